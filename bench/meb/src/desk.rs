//! The benchmark's messages as commands, and the engine's events as its reports.

use std::mem::ManuallyDrop;

use legwork_core::{
    Capacity, ClassSettings, Command, Contract, Date, Efid, Engine, Event, FirmId, Limits,
    Liquidity, Modify, NewOrder, OrderId, PortId, PortKind, PortSettings, Price, Qty, Right, Root,
    Scope, Sender, SeriesId, Side, Symbol, Time, TimeInForce,
};

use crate::abi::{CancelMessage, Kind, OrderMessage, Outcome};
use crate::outlet::Outlet;

const SERIES: SeriesId = SeriesId(0);
const PORT: PortId = PortId(0);

/// One series under BZX rules, with a cent for each of the benchmark's ticks.
pub(crate) struct Desk {
    engine: Engine,
    sender: Sender,
    pub outlet: Outlet,
}

#[inline]
fn side(code: u8) -> Side {
    if code == 0 { Side::Buy } else { Side::Sell }
}

impl Desk {
    pub fn new(outlet: Outlet) -> Self {
        // The benchmark expects every order to be taken at its price, however far through.
        let pairs =
            [("rules", "bzx"), ("tick", "0.01"), ("fat-finger", "off"), ("drill-through", "off")];
        let settings = Box::new(ClassSettings::from_pairs(pairs).expect("valid settings"));
        let root = Root::new(b"MEB").expect("a name");
        let expiry = Date::new(2099, 1, 16).expect("a date");
        let contract = Contract { root, expiry, strike: Price::cents(100), right: Right::Call };
        let mut port = PortSettings::new(FirmId(0), PortKind::Order);
        let mut limits = Limits::default();
        (limits.orders, port.max_open_orders) = (1 << 20, 1 << 20);
        let mut engine = Engine::new(1, limits);
        for command in [
            Command::SetClass { root, settings },
            Command::ListSeries { symbol: Symbol::from_number(1), contract },
            Command::SetPort { port: PORT, settings: port },
            Command::Open(Scope::All),
        ] {
            engine.apply(Time(0), &command);
        }
        let efid = Efid::new(b"MEB").expect("a name");
        Self { engine, sender: Sender { port: PORT, efid, capacity: Capacity::Firm }, outlet }
    }

    #[inline(always)]
    pub fn new_order(&mut self, message: &OrderMessage) {
        let (id, limit) = (OrderId::new(message.id), Some(Price::cents(message.ticks)));
        let mut order =
            NewOrder::new(id, self.sender, SERIES, side(message.side), Qty(message.qty), limit);
        order.tif = if message.ioc == 0 { TimeInForce::Day } else { TimeInForce::Ioc };
        self.apply(message.sequence, Command::New(order), message.side);
    }

    #[inline(always)]
    pub fn cancel(&mut self, message: &CancelMessage) {
        self.apply(
            message.sequence,
            Command::Cancel { order: OrderId::new(message.id), port: PORT },
            0,
        );
    }

    /// The benchmark gives a new open size. BOE, and so the engine, takes a new total.
    #[inline(always)]
    pub fn modify(&mut self, message: &OrderMessage) {
        let id = OrderId::new(message.id);
        let filled = self.engine.order(id).map_or(Qty::ZERO, |order| order.qty - order.leaves);
        let modify =
            Modify::new(id, PORT, filled + Qty(message.qty), Some(Price::cents(message.ticks)));
        self.apply(message.sequence, Command::Modify(modify), message.side);
    }

    #[inline(always)]
    fn apply(&mut self, sequence: u64, command: Command, side: u8) {
        // None of the three commands owns memory.
        let command = &ManuallyDrop::new(command);
        let report = |kind: Kind, order: OrderId, side: u16, price: Option<Price>, qty: Qty| {
            let price = price.unwrap_or_default().raw();
            Outcome {
                sequence,
                order: order.get(),
                maker: 0,
                price,
                qty: qty.0,
                kind: kind as u16,
                side,
            }
        };
        let mut maker = 0;
        for event in self.engine.apply(Time(sequence), command) {
            let outcome = match *event {
                Event::Accepted(it) => {
                    report(Kind::OrderAck, it.order, it.side as u16, it.limit, it.qty)
                }
                Event::Cancelled(it) => {
                    report(Kind::CancelAck, it.order, it.side as u16, it.limit, it.qty)
                }
                Event::Modified(it) => {
                    report(Kind::ModifyAck, it.order, side.into(), it.limit, it.leaves)
                }
                Event::CancelRejected { order, .. } => {
                    report(Kind::CancelReject, order, 0, None, Qty::ZERO)
                }
                Event::ModifyRejected { order, .. } => {
                    report(Kind::ModifyReject, order, 0, None, Qty::ZERO)
                }
                Event::Fill(ref it) if it.liquidity == Liquidity::Added => {
                    maker = it.order.get();
                    continue;
                }
                Event::Fill(ref it) => Outcome {
                    maker,
                    ..report(Kind::Trade, it.order, it.side as u16, Some(it.price), it.qty)
                },
                _ => continue,
            };
            self.outlet.send(outcome);
        }
    }

    pub fn best(&self, side: Side) -> Option<i64> {
        self.engine.nbbo(SERIES.into())[side].map(Price::in_cents)
    }

    pub fn depth_at(&self, ticks: i64, code: u8) -> u64 {
        self.engine.size_at(SERIES.into(), side(code), Price::cents(ticks))
    }
}
