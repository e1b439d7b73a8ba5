//! `legwork order`.

use crate::harness::{Venue, run, text};
use crate::member::nearest_expiry;

/// The exit status, and what it printed.
fn order(venue: &Venue, args: &str) -> (i32, String) {
    let address = venue.address("boe").to_string();
    let output =
        run(&[&["order", "--venue", &address][..], &args.split(' ').collect::<Vec<_>>()].concat());
    (output.status.code().unwrap(), text(&output.stdout) + &text(&output.stderr))
}

#[track_caller]
fn check(venue: &Venue, args: &str, status: i32, words: &str) -> String {
    let (code, said) = order(venue, args);
    assert!(code == status && said.contains(words), "{args}: {code}: {said}");
    said
}

#[test]
fn orders_are_entered_traded_changed_and_cancelled_from_the_command_line() {
    let venue = Venue::start("");
    check(&venue, "buy 10 000001 1.05 --id a", 0, "buy 10 000001 at 1.05");
    let osi = format!("XYZ{}C00050000", nearest_expiry() % 1_000_000);
    check(
        &venue,
        &format!("--login BD02 sell 4 {osi} 1.05 --tif ioc"),
        0,
        "filled: sell 4 XYZ at 1.05 (removed), 0 left",
    );
    check(&venue, "modify a 8 1.04 --id b", 0, "b modified: 4 left at 1.04");
    check(&venue, "cancel a", 1, "cancel rejected (unknown order)");
    check(&venue, "cancel-all", 0, "b cancelled: user requested\n1 cancelled in all");
    check(&venue, "replay", 0, "a filled: buy 4 000001 at 1.05 (added), 6 left");
    check(&venue, "--login MM01 quote 000001 0.95x30 1.05x30", 0, "quotes: new; new");
    check(&venue, "--login PB01 purge", 0, "0 cancelled in all");
    check(&venue, "reset-risk XYZ", 0, "risk reset: done");
    check(&venue, "buy 1 000001 1.001", 1, "Price is not a valid increment");
    check(&venue, "--login NONE buy 1 000001 1", 2, "login refused (not authorized)");
}

#[test]
fn crosses_and_strategies_are_sent_from_the_command_line() {
    let venue = Venue::start("");
    check(&venue, "cross buy 100 000001 1.05", 0, "accepted: auction");
    let said = check(&venue, "strategy buy:1:000001 sell:1:000003", 0, "sell 1 000003");
    let symbol = said.split([' ', ':']).nth(1).unwrap();
    check(&venue, &format!("buy 1 {symbol} 0.50 --legs 2"), 0, "accepted");
}
