//! The messages of a round, encoded before it starts.
//!
//! Each connection has a login and a series of its own. It adds an order that improves the best
//! bid, and then cancels it or, one time in ten, sells to it. So every message changes both the
//! depth and the top of the book.

use legwork_core::{Price, Symbol};
use legwork_net::boe::{CancelOrder, NewOrder};
use legwork_net::client::Session;

/// The password of every login that the member uses.
pub const PASSWORD: &str = "bench";
/// Orders that rest on each side of each series throughout.
const DEPTH: i64 = 10;

/// The login of a connection, counted from 0. It trades the series numbered one higher.
pub fn login_name(connection: usize) -> String {
    format!("B{connection:03}")
}

/// What one connection sends.
#[derive(Default)]
pub(super) struct Script {
    pub bytes: Vec<u8>,
    /// Where each message ends.
    pub ends: Vec<usize>,
}

fn symbol(connection: usize) -> Symbol {
    Symbol::from_number(connection as u64 + 1)
}

fn cents(cents: i64) -> Price {
    Price::from_raw(cents * 100)
}

impl Script {
    /// Orders away from where the rounds trade, so that the book is never empty.
    pub fn depth(session: &mut Session, connection: usize) -> Self {
        let (mut script, symbol) = (Self::default(), symbol(connection));
        for level in 0..DEPTH {
            let bid =
                NewOrder::buy(format_args!("bid{level}"), 10, symbol).limit(cents(99 - level));
            let offer = NewOrder::sell(format_args!("offer{level}"), 10, symbol);
            for order in [bid, offer.limit(cents(110 + level))] {
                session.send(&order, &mut script.bytes);
                script.ends.push(script.bytes.len());
            }
        }
        script
    }

    /// `pairs` orders, each followed by the message that removes it.
    pub fn churn(session: &mut Session, connection: usize, round: u32, pairs: usize) -> Self {
        let (mut script, symbol) = (Self::default(), symbol(connection));
        for pair in 0..pairs {
            let (id, price) = (format!("{round}-{pair}"), cents(100 + pair as i64 % 5));
            session.send(&NewOrder::buy(&id, 10, symbol).limit(price), &mut script.bytes);
            script.ends.push(script.bytes.len());
            if (pair + connection) % 10 == 9 {
                let sell = NewOrder::sell(format_args!("{id}s"), 10, symbol).limit(price).ioc();
                session.send(&sell, &mut script.bytes);
            } else {
                session.send(&CancelOrder::of(&id), &mut script.bytes);
            }
            script.ends.push(script.bytes.len());
        }
        script
    }
}
