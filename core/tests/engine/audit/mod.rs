//! What must hold after every command, whatever the commands were.
//!
//! The audit keeps its own picture of the market from commands and events, as a member or a
//! subscriber would, and judges each event and the engine's state against it.

mod answers;
mod auctions;
mod complex;
mod ledger;
mod market;
mod public;
mod resting;
mod risk;
mod simple;

use std::collections::BTreeSet;

use legwork_core::*;

use crate::seeds::{Step, small_engine};
use auctions::Auctions;
use ledger::Ledger;
use market::Market;
use public::PublicBook;
use risk::Risk;

/// Checks a run, and gives the kinds of trade, tier, restatement and auction end that it had.
pub fn audit(steps: &[Step]) -> BTreeSet<String> {
    let mut engine = small_engine();
    let mut audit = Audit::default();
    for (time, command) in steps {
        // What timers cause is judged apart from the command, which has not happened yet.
        if engine.next_deadline().is_some_and(|deadline| deadline <= *time) {
            audit.step(&mut engine, *time, &Command::Tick);
        }
        audit.step(&mut engine, *time, command);
    }
    audit.seen
}

#[derive(Default)]
struct Audit {
    market: Market,
    ledger: Ledger,
    public: PublicBook,
    auctions: Auctions,
    risk: Risk,
    last_trade: u64,
    seen: BTreeSet<String>,
}

/// A trade with its fills.
struct Execution {
    trade: Trade,
    fills: Vec<Fill>,
}

impl Execution {
    /// Every execution in `events`, in order.
    fn all(events: &[Event]) -> impl Iterator<Item = Self> {
        events.iter().enumerate().filter_map(|(place, event)| {
            let Event::Trade(trade) = *event else { return None };
            let fills = events[place + 1..].iter().map_while(|event| match event {
                Event::Fill(fill) => Some(*fill),
                _ => None,
            });
            Some(Self { trade, fills: fills.collect() })
        })
    }
}

impl Audit {
    fn step(&mut self, engine: &mut Engine, time: Time, command: &Command) {
        let events = engine.apply(time, command).to_vec();
        answers::check(command, &events, &self.ledger);
        if !events.iter().any(|event| matches!(event, Event::Refused(_))) {
            self.market.command(engine.now(), command);
            self.risk.command(command);
        }
        for (place, event) in events.iter().enumerate() {
            if let Event::Trade(_) = event {
                self.execution(&events[place..]);
            }
            self.auctions.event(event, &events, command, &self.market);
            self.risk.event(event, command, &self.market);
            self.ledger.event(event, command, &self.market);
            self.public.event(event, &self.market);
            self.market.event(event);
            self.note(event);
        }
        self.ledger.compare(engine);
        self.public.compare(engine, &self.market);
        self.auctions.check(engine);
        self.risk.check(engine, &self.market);
        self.check_resting(engine);
    }

    /// Judges the execution that `events` starts with, against the market just before it.
    fn execution(&mut self, events: &[Event]) {
        let mut executions = Execution::all(events);
        let execution = executions.next().unwrap();
        let Execution { trade, fills } = &execution;
        self.last_trade += 1;
        assert_eq!(trade.id.get(), self.last_trade, "trades are counted from 1");
        assert!(!trade.qty.is_zero(), "{trade:?} is for nothing");
        for fill in fills {
            let terms = (fill.trade, fill.instrument, fill.price, fill.qty);
            assert_eq!(terms, (trade.id, trade.instrument, trade.price, trade.qty));
        }
        let routed = trade.kind == TradeKind::Routed;
        if routed || trade.legged && trade.instrument.is_complex() {
            assert_eq!(fills.len(), 1, "{trade:?}");
        } else {
            let [one, other] = fills[..] else { panic!("{trade:?} needs two fills") };
            assert_ne!(one.side, other.side, "{trade:?} needs a buyer and a seller");
            assert_ne!(one.order, other.order, "an order traded with itself");
            assert!(trade.price.is_whole_cents(), "{trade:?} is not in whole cents");
            let customer = fills.iter().any(|fill| fill.sender.capacity.is_customer());
            assert_eq!(trade.customer, customer, "{trade:?} has the wrong customer mark");
        }
        match trade.instrument {
            _ if routed => {}
            Instrument::Series(series) => self.check_simple(series, &execution),
            Instrument::Strategy(strategy) => {
                let legs = executions.take_while(|leg| leg.trade.package == Some(trade.id));
                self.check_package(strategy, &execution, &legs.collect::<Vec<_>>());
            }
        }
    }

    fn note(&mut self, event: &Event) {
        let seen = match event {
            Event::Trade(trade) if trade.legged => "Legged".into(),
            Event::Trade(trade) if trade.instrument.is_complex() => {
                format!("Complex {:?}", trade.kind)
            }
            Event::Trade(trade) => format!("{:?}", trade.kind),
            Event::Fill(fill) => format!("{:?}", fill.tier),
            Event::AuctionEnded { kind, end, .. } => format!("{kind:?} {end:?}"),
            Event::Cancelled(cancelled) => format!("{:?}", cancelled.reason),
            Event::Restated(restated) => format!("{:?}", restated.why).split('(').take(1).collect(),
            _ => return,
        };
        self.seen.insert(seen);
    }
}
