//! One flow of limit orders, IOC orders and cancels through Legwork, `matchcore` and `orderbook-rs`.
//!
//! All three must end with the same best bid and offer. Runs alternate, and ratios are medians.

use std::hint::black_box;
use std::time::Instant;

use legwork_core::{
    Capacity, Command, NewOrder, OrderId, Price, Qty, Scope, SeriesId, Side, TimeInForce,
};
use legwork_engine_bench::{Desk, broker, is_filtered, median};

const MESSAGES: usize = 200_000;
const ROUNDS: usize = 11;

#[derive(Clone, Copy)]
enum Message {
    New { id: u64, buy: bool, cents: u64, qty: u32, ioc: bool },
    Cancel(u64),
}

/// A book of about 2,000 orders within a dollar of $10. One message in twenty takes liquidity.
fn flow() -> Vec<Message> {
    let (mut random, mut live) = (fastrand::Rng::with_seed(1), Vec::new());
    let message = |id: u64| {
        let (buy, qty, ioc) = (random.bool(), random.u32(1..100), random.u32(..20) == 0);
        if !ioc && random.usize(..4_000) < live.len() {
            return Message::Cancel(live.swap_remove(random.usize(..live.len())));
        }
        let behind = if ioc { -5 } else { 1 + random.i64(0..10) * random.i64(0..10) };
        live.extend((!ioc).then_some(id));
        Message::New {
            id,
            buy,
            cents: (1_000 + if buy { -behind } else { behind }) as u64,
            qty,
            ioc,
        }
    };
    (0..MESSAGES as u64).map(message).collect()
}

/// Nanoseconds a message, and the best bid and offer at the end.
type Outcome = (f64, [Option<u64>; 2]);

fn timed(flow: &[Message], mut apply: impl FnMut(u64, Message)) -> f64 {
    let start = Instant::now();
    (0..).zip(flow).for_each(|(sequence, message)| apply(sequence, *message));
    start.elapsed().as_nanos() as f64 / flow.len() as f64
}

fn legwork(flow: &[Message]) -> Outcome {
    let (mut desk, sender) = (Desk::new("bzx", 1, 1 << 16), broker(0, Capacity::Firm));
    desk.must(&Command::Open(Scope::All));
    let cost = timed(flow, |_, message| {
        let command = match message {
            Message::New { id, buy, cents, qty, ioc } => {
                let (side, limit) =
                    (if buy { Side::Buy } else { Side::Sell }, Some(Price::cents(cents as i64)));
                let mut order =
                    NewOrder::new(OrderId::new(id), sender, SeriesId(0), side, Qty(qty), limit);
                order.tif = if ioc { TimeInForce::Ioc } else { TimeInForce::Day };
                Command::New(order)
            }
            Message::Cancel(id) => Command::Cancel { order: OrderId::new(id), port: sender.port },
        };
        black_box(desk.apply(&command));
    });
    let best = desk.engine.nbbo(SeriesId(0).into());
    (cost, Side::BOTH.map(|side| best[side].map(|price| price.in_cents() as u64)))
}

fn matchcore(flow: &[Message]) -> Outcome {
    use matchcore::{
        CancelCmd, Command, CommandKind, CommandMeta, LimitOrder, NewOrder, OrderBook, OrderFlags,
        OrderId, OrderKind, Price, Quantity, QuantityPolicy, SequenceNumber, Side, SubmitCmd,
        TimeInForce, Timestamp,
    };
    let mut book = OrderBook::new("XYZ");
    // It numbers an order by the command that brought it, as the flow does.
    let cost = timed(flow, |sequence, message| {
        let kind = match message {
            Message::New { buy, cents, qty, ioc, .. } => {
                let tif = if ioc { TimeInForce::Ioc } else { TimeInForce::Gtc };
                let flags = OrderFlags::new(if buy { Side::Buy } else { Side::Sell }, false, tif);
                let quantity = QuantityPolicy::Standard { quantity: Quantity(qty.into()) };
                CommandKind::Submit(SubmitCmd {
                    order: NewOrder::Limit(LimitOrder::new(Price(cents), quantity, flags)),
                })
            }
            Message::Cancel(id) => CommandKind::Cancel(CancelCmd {
                order_id: OrderId(id),
                order_kind: OrderKind::Limit,
            }),
        };
        let meta = CommandMeta {
            sequence_number: SequenceNumber(sequence),
            timestamp: Timestamp(sequence),
        };
        black_box(book.execute(&Command { meta, kind }));
    });
    (cost, [book.best_bid_price(), book.best_ask_price()].map(|best| best.map(|price| price.0)))
}

fn orderbook_rs(flow: &[Message]) -> Outcome {
    use orderbook_rs::{Id, OrderBook, Side, TimeInForce};
    let book = OrderBook::<()>::new("XYZ");
    let cost = timed(flow, |_, message| match message {
        Message::New { id, buy, cents, qty, ioc } => {
            let side = if buy { Side::Buy } else { Side::Sell };
            let tif = if ioc { TimeInForce::Ioc } else { TimeInForce::Gtc };
            _ = black_box(book.add_limit_order(
                Id::sequential(id),
                cents.into(),
                qty.into(),
                side,
                tif,
                None,
            ));
        }
        Message::Cancel(id) => _ = black_box(book.cancel_order(Id::sequential(id))),
    });
    (cost, [book.best_bid(), book.best_ask()].map(|best| best.map(|price| price as u64)))
}

fn main() {
    if is_filtered() {
        return;
    }
    let flow = flow();
    let rounds: Vec<_> =
        (0..ROUNDS).map(|_| [legwork, matchcore, orderbook_rs].map(|run| run(&flow))).collect();
    for (engine, name) in ["Legwork", "matchcore", "orderbook-rs"].into_iter().enumerate() {
        assert_eq!(rounds[0][engine].1, rounds[0][0].1, "{name} ends with another market");
        let cost = median(rounds.iter().map(|round| round[engine].0).collect());
        let ratio = median(rounds.iter().map(|round| round[engine].0 / round[0].0).collect());
        println!("{name}: {cost:.0} ns a message, {ratio:.1} times Legwork's");
    }
}
