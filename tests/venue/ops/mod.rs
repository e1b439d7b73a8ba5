//! The operator's side: the control socket, rulings, the drop copy, history, monitoring and the demo.

mod ctl;
mod demo;
mod deploy;
mod drop_copy;
mod history;
mod monitor;
mod quickfix;
mod rulings;
mod strangers;

use legwork_net::boe::code::{Capacity, Side};
use legwork_net::boe::{ComplexInstrumentAccepted, NewComplexInstrument, NewOrder, OrderExecution};
use serde_json::Value;

use crate::harness::{Venue, run, text};
use crate::member::{CALL, HIGHER_CALL, Member, buy, price, sell};

/// Lets an order trade far through the market, as an error does.
const UNPROTECTED: &str = "class-defaults = { fat-finger = 'off', drill-through = 'off', complex-drill-through = 'off' }\n";

fn on_data(command: &str, venue: &Venue, words: &str) -> std::process::Output {
    let data = venue.data();
    run(&[command, "--data", data.to_str().unwrap()]
        .into_iter()
        .chain(words.split(' '))
        .collect::<Vec<_>>())
}

#[track_caller]
fn succeed(command: &str, venue: &Venue, words: &str) -> String {
    let output = on_data(command, venue, words);
    assert!(output.status.success(), "{words}: {}{}", text(&output.stdout), text(&output.stderr));
    text(&output.stdout)
}

#[track_caller]
fn ctl(venue: &Venue, words: &str) -> String {
    succeed("ctl", venue, words).trim_end().to_owned()
}

/// Why the venue refuses an action.
#[track_caller]
fn refused(venue: &Venue, words: &str) -> String {
    let output = on_data("ctl", venue, words);
    assert_eq!(
        output.status.code(),
        Some(1),
        "{words}: {}{}",
        text(&output.stdout),
        text(&output.stderr)
    );
    text(&output.stderr)
}

/// Some columns of a `legwork journal` query, a line of words for each row.
#[track_caller]
fn rows(venue: &Venue, query: &str, columns: &str) -> Vec<String> {
    let row = |line: &str| {
        let row: Value = serde_json::from_str(line).unwrap();
        let cells = columns
            .split(' ')
            .map(|name| row[name].as_str().map_or_else(|| row[name].to_string(), str::to_owned));
        cells.collect::<Vec<_>>().join(" ")
    };
    succeed("journal", venue, &format!("{query} --format jsonl")).lines().map(row).collect()
}

/// The seller rests, and the buyer takes it all.
#[track_caller]
fn trade(
    buyer: &mut Member,
    seller: &mut Member,
    name: &str,
    qty: u32,
    limit: &str,
) -> OrderExecution {
    seller.enter(&sell(format!("s-{name}"), qty, limit));
    buyer.enter(&buy(format!("b-{name}"), qty, limit));
    seller.expect::<OrderExecution>();
    buyer.expect()
}

/// `buyer` legs into one call spread: it buys at 3.00 and sells at 1.00. Returns its three executions.
fn leg_into_spread(
    buyer: &mut Member,
    maker: &mut Member,
    capacity: Capacity,
) -> [OrderExecution; 3] {
    maker.enter(&sell("near", 2, "3.00").capacity(capacity));
    maker.enter(&NewOrder::buy("far", 2, HIGHER_CALL).limit(price("1.00")));
    let legs =
        NewComplexInstrument::new("legs").leg(Side::BUY, 1, CALL).leg(Side::SELL, 1, HIGHER_CALL);
    let strategy: ComplexInstrumentAccepted = buyer.ask(&legs);
    buyer.enter(&NewOrder::buy("spread", 2, strategy.symbol).limit(price("2.00")).ioc().complex(2));
    (0..2).for_each(|_| _ = maker.expect::<OrderExecution>());
    [(); 3].map(|()| buyer.expect())
}
