//! Members who send random orders, quotes and spreads over BOE.

use fastrand::Rng;
use legwork_core::Price;
use legwork_net::boe::code::{Capacity, Side};
use legwork_net::boe::{CancelOrder, ComplexInstrumentAccepted, ModifyOrder, NewComplexInstrument};
use legwork_net::boe::{NewOrder, QuoteUpdate, Report};
use legwork_net::client::Client;

use super::member;
use crate::harness::{PATIENCE, Venue, wait_for};

/// The nearest 50 and 55 calls of XYZ and of ABC.
const CALLS: [[&str; 2]; 2] = [["000001", "000003"], ["00000V", "00000X"]];
/// They may send as fast as they like.
pub const UNLIMITED: &str = "boe.rate-limits = false\n";

pub struct Traders {
    random: Rng,
    /// Two that send orders, and one that quotes.
    clients: [Client; 3],
    spreads: [String; 2],
    prefix: u64,
    sent: usize,
}

impl Traders {
    pub fn log_in(venue: &Venue, seed: u64) -> Self {
        let mut clients = ["BD01", "BD02", "MM01"].map(|name| member(venue, name));
        let spreads = CALLS.map(|[low, high]| {
            let spread = NewComplexInstrument::new(format!("{seed}{low}"));
            clients[0].send(&spread.leg(Side::BUY, 1, low).leg(Side::SELL, 1, high)).unwrap();
            clients[0].expect::<ComplexInstrumentAccepted>(PATIENCE).unwrap().symbol.to_string()
        });
        Self { random: Rng::with_seed(seed), clients, spreads, prefix: seed, sent: 0 }
    }

    /// Sends so many messages, in bursts, and calls `meanwhile` as it waits for each to be answered.
    pub fn trade(&mut self, messages: usize, mut meanwhile: impl FnMut()) {
        for _ in 0..messages / 10 {
            (0..10).for_each(|_| self.send_one());
            for client in &mut self.clients {
                // An order that cannot trade, and whose end comes through the matcher.
                let last =
                    NewOrder::buy(format!("{}.{}.last", self.prefix, self.sent), 1, "000002");
                let last = last.limit(Price::CENT).capacity(Capacity::MARKET_MAKER).ioc();
                client.send(&last).unwrap();
                wait_for("a burst to be answered", || {
                    meanwhile();
                    std::iter::from_fn(|| client.poll().unwrap()).find(|report| match report {
                        Report::OrderCancelled(it) => it.cl_ord_id == last.cl_ord_id,
                        Report::OrderRejected(it) => it.cl_ord_id == last.cl_ord_id,
                        _ => false,
                    })
                });
            }
        }
    }

    fn send_one(&mut self) {
        self.sent += 1;
        let (random, name) = (&mut self.random, |n: usize| format!("{}.{n}", self.prefix));
        let (id, earlier) =
            (name(self.sent), name(self.sent.saturating_sub(2 * random.usize(1..15))));
        let (class, leg, qty) = (random.usize(..2), random.usize(..2), random.u32(1..30));
        let (side, away) = if random.bool() { (Side::BUY, -1) } else { (Side::SELL, 1) };
        let off_middle = away * random.i64(-2..8);
        let (symbol, price) = (CALLS[class][leg], Price::cents([200, 100][leg] + off_middle));
        let capacity = if random.bool() { Capacity::CUSTOMER } else { Capacity::FIRM };
        let client = &mut self.clients[self.sent % 2];
        match random.u32(..10) {
            0 => client.send(&CancelOrder::of(earlier)),
            1 => client.send(&ModifyOrder::new(id, earlier, qty, price)),
            2 => self.clients[2].send(&QuoteUpdate::new(id).quote(symbol, side, qty, price)),
            3 | 4 => {
                let order = NewOrder::new(id, side, qty, &self.spreads[class]).capacity(capacity);
                client.send(&order.limit(Price::cents(100 + off_middle)).complex(2))
            }
            _ => client.send(&NewOrder::new(id, side, qty, symbol).capacity(capacity).limit(price)),
        }
        .unwrap();
    }
}
