//! The cost of one command on a book with 100 levels a side and 10 orders a level.

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::Criterion;
use legwork_core::{
    Capacity, Command, Modify, NewOrder, Price, Scope, SeriesId, Side, TimeInForce,
};
use legwork_engine_bench::{Desk, broker};

const SERIES: SeriesId = SeriesId(0);
const BEST_BID: i64 = 1_000;
const BEST_ASK: i64 = 1_020;
const BATCH: u64 = 256;

fn order(desk: &mut Desk, number: u64, side: Side, cents: i64) -> NewOrder {
    desk.order(broker(number as u16, Capacity::Firm), SERIES, side, 10 + number as u32 % 7, cents)
}

/// An order that joins one of the book's levels.
fn passive(desk: &mut Desk, number: u64) -> NewOrder {
    let depth = (number / 2 * 37 % 100) as i64;
    match number % 2 {
        0 => order(desk, number, Side::Buy, BEST_BID - depth),
        _ => order(desk, number, Side::Sell, BEST_ASK + depth),
    }
}

fn book(rules: &str) -> Desk {
    let mut desk = Desk::new(rules, 1, 1 << 16);
    desk.must(&Command::Open(Scope::All));
    for number in 0..2_000 {
        let order = passive(&mut desk, number);
        desk.must(&Command::New(order));
    }
    desk
}

fn cancel(order: &NewOrder) -> Command {
    Command::Cancel { order: order.id, port: order.sender.port }
}

/// Commands to apply before the clock starts, while it runs, and after it stops.
type Round = [Vec<Command>; 3];

fn bench(criterion: &mut Criterion, name: &str, rules: &str, round: impl Fn(&mut Desk) -> Round) {
    let mut desk = book(rules);
    criterion.bench_function(name, |bencher| {
        bencher.iter_custom(|wanted| {
            let (mut done, mut spent) = (0, Duration::ZERO);
            while done < wanted {
                let [before, timed, after] = round(&mut desk);
                before.iter().for_each(|command| _ = desk.must(command));
                let start = Instant::now();
                timed.iter().for_each(|command| _ = black_box(desk.apply(command)));
                spent += start.elapsed();
                done += timed.len() as u64;
                after.iter().for_each(|command| _ = desk.must(command));
                assert_eq!(desk.engine.order_count(), 2_000, "a round leaves the book as it was");
            }
            spent.mul_f64(wanted as f64 / done as f64)
        });
    });
}

/// A batch of passive orders, with the commands that add and cancel them.
fn batch(desk: &mut Desk) -> (Vec<NewOrder>, Vec<Command>, Vec<Command>) {
    let orders: Vec<_> = (0..BATCH).map(|number| passive(desk, number)).collect();
    let (adds, cancels) = orders.iter().map(|order| (Command::New(*order), cancel(order))).unzip();
    (orders, adds, cancels)
}

/// Twenty offers inside the market, at `levels` prices.
fn offers(desk: &mut Desk, levels: u64) -> Vec<NewOrder> {
    (0..20).map(|it| order(desk, it, Side::Sell, BEST_ASK - 1 - (it % levels) as i64)).collect()
}

fn take(desk: &mut Desk, qty: u32) -> Command {
    let mut order = desk.order(broker(0, Capacity::Firm), SERIES, Side::Buy, qty, BEST_ASK - 1);
    order.tif = TimeInForce::Ioc;
    Command::New(order)
}

fn main() {
    let mut criterion =
        Criterion::default().measurement_time(Duration::from_secs(2)).configure_from_args();
    bench(&mut criterion, "add", "bzx", |desk| {
        let (_, adds, cancels) = batch(desk);
        [vec![], adds, cancels]
    });
    bench(&mut criterion, "cancel", "bzx", |desk| {
        let (_, adds, cancels) = batch(desk);
        [adds, cancels, vec![]]
    });
    bench(&mut criterion, "modify", "bzx", |desk| {
        let (orders, adds, cancels) = batch(desk);
        let moved = |it: &NewOrder| {
            Modify::new(it.id, it.sender.port, it.qty, it.limit.map(|at| at + Price::CENT))
        };
        [adds, orders.iter().map(moved).map(Command::Modify).collect(), cancels]
    });
    bench(&mut criterion, "sweep of 20 orders at 5 prices", "bzx", |desk| {
        let adds = offers(desk, 5).into_iter().map(Command::New).collect();
        [adds, vec![take(desk, 1_000)], vec![]]
    });
    bench(&mut criterion, "pro rata among 20 orders", "edgx", |desk| {
        let (adds, cancels) =
            offers(desk, 1).iter().map(|it| (Command::New(*it), cancel(it))).unzip();
        [adds, (0..4).map(|_| take(desk, 47)).collect(), cancels]
    });
    criterion.final_summary();
}
