//! `legwork watch`.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use legwork_core::Price;
use legwork_feed::Feed;
use legwork_net::boe::code::{Capacity, Side};
use legwork_net::boe::{ComplexInstrumentAccepted, NewComplexInstrument, NewOrder, NewOrderCross};
use legwork_net::boe::{OrderAck, OrderExecution};

use super::{Listeners, member};
use crate::harness::{PATIENCE, Venue, legwork, text};

/// A venue with these feeds, and a command that watches it.
fn start(feeds: &[Feed]) -> (Venue, impl Fn() -> Command + use<>) {
    // The listeners only find free ports.
    let mut config = Listeners::on_free_ports(feeds, 1).config();
    let venue = Venue::start(&config);
    for feed in feeds.iter().filter(|feed| feed.is_sequenced()) {
        for server in ["gap proxy", "spin 1"] {
            let address = venue.address(&format!("{feed} {server}"));
            config = config.replacen("'127.0.0.1:0'", &format!("'{address}'"), 1);
        }
    }
    let path = venue.path("watch.toml");
    std::fs::write(&path, config).unwrap();
    (venue, move || {
        let mut command = legwork();
        command.arg("watch").arg("--config").arg(&path).stdin(Stdio::null());
        command
    })
}

/// The lines of the screen, with each run of spaces and borders as one space.
fn screen(mut watch: Command) -> Vec<String> {
    let output = watch.arg("--once").output().unwrap();
    assert!(output.status.success(), "{}", text(&output.stderr));
    let shown = text(&output.stdout);
    let end_of = |word: &str| {
        let line = shown.lines().find(|line| line.contains(word)).unwrap();
        line[..line.find(word).unwrap()].chars().count() + word.len()
    };
    assert_eq!(["  45", "  50", "  55"].map(end_of), [end_of("strike"); 3], "{shown}");
    let words = |line: &str| {
        line.replace(|c: char| !c.is_ascii(), " ").split_whitespace().collect::<Vec<_>>().join(" ")
    };
    shown.lines().map(words).collect()
}

#[track_caller]
fn assert_has(screen: &[String], wanted: &str) {
    assert!(
        screen.iter().any(|line| line.contains(wanted)),
        "no {wanted:?} in\n{}",
        screen.join("\n")
    );
}

#[test]
fn it_joins_late_and_shows_the_chain_the_depth_and_the_strategies() {
    for feeds in [&Feed::ALL[..], &[Feed::Pitch, Feed::ComplexPitch]] {
        let (venue, watch) = start(feeds);
        let mut client = member(&venue, "BD01");
        let spread = NewComplexInstrument::new("spread").leg(Side::BUY, 1, "000001");
        client.send(&spread.leg(Side::SELL, 2, "000003")).unwrap();
        client.expect::<ComplexInstrumentAccepted>(PATIENCE).unwrap();
        for order in [
            NewOrder::buy(1, 10, "000001").limit(Price::cents(105)).capacity(Capacity::CUSTOMER),
            NewOrder::buy(2, 7, "000001").limit(Price::cents(101)),
            NewOrder::sell(3, 20, "000001").limit(Price::cents(115)),
            NewOrder::sell(4, 3, "000002").limit(Price::cents(90)),
        ] {
            client.send(&order).unwrap();
            client.expect::<OrderAck>(PATIENCE).unwrap();
        }
        let screen = screen(watch());
        for wanted in
            ["*10 1.05 1.15 20 50 0.90 3", "7 1.01", "50C", "Strategies: 1", "+50C -2x55C"]
        {
            assert_has(&screen, wanted);
        }
        let output = watch().args(["--once", "--symbol", "NOPE"]).output().unwrap();
        assert!(text(&output.stderr).contains("no series or strategy as \"NOPE\""));
        assert!(watch().args(["--once", "--symbol", "000002"]).output().unwrap().status.success());
    }
}

#[test]
fn without_a_terminal_it_prints_each_auction_and_trade() {
    let (venue, watch) = start(&Feed::ALL);
    let mut child = watch()
        .args(["--seconds", "120"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut notes = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(notes.any(|note| note.unwrap().contains("following")));
    let mut client = member(&venue, "BD01");
    client.send(&NewOrderCross::new("bam", Side::BUY, 60, "000001", Price::cents(105))).unwrap();
    while OrderExecution::try_from(client.recv(PATIENCE).unwrap()).is_err() {}
    let lines = BufReader::new(child.stdout.take().unwrap()).lines().take(2);
    let lines: Vec<_> = lines.map(Result::unwrap).collect();
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(
        lines[0].contains(" BAM XYZ ") && lines[0].ends_with("50C: buy 60 at 1.05 customer"),
        "{lines:?}"
    );
    assert!(lines[1].contains(" trade XYZ ") && lines[1].ends_with(" at 1.05 BAM"), "{lines:?}");
}

#[test]
fn it_says_what_is_wrong_when_it_has_no_complete_book() {
    let (mut venue, watch) = start(&[Feed::Pitch]);
    let complaint = |mut watch: Command| {
        let output = watch.args(["--once", "--seconds", "1"]).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        text(&output.stderr)
    };
    let mut too_long = watch();
    too_long.args(["--login", "TRADER"]);
    assert!(complaint(too_long).contains("--login has at most 4 characters"));
    venue.stop();
    assert!(complaint(watch()).contains("is the venue running?"));
}
