//! OPRA, in both directions.

use std::net::{TcpListener, UdpSocket};

use legwork_core::{Price, Qty, Time};
use legwork_feed::cboe::{Message, Status};
use legwork_feed::opra::{AwayMarket, Body, Contract};
use legwork_feed::{Feed, Text};
use legwork_journal::{Folder, Replayed};
use legwork_net::boe::NewOrder;

use super::{Listeners, member};
use crate::harness::{Venue, wait_for};
use crate::opra_input::listen_until;

const AWAY: &str = "away.lines = [{ a = '127.0.0.1:0' }]\n";

/// The engine that the journal gives, asked about series 000001.
fn ask<T>(
    venue: &Venue,
    question: impl FnOnce(&legwork_core::Engine, legwork_core::SeriesId) -> T,
) -> T {
    let replayed = Replayed::new(&Folder::open(venue.data()).unwrap(), 1).unwrap();
    question(replayed.engine(), replayed.engine().find_symbol("000001".parse().unwrap()).unwrap())
}

fn contract(venue: &Venue) -> Contract {
    ask(venue, |engine, series| Contract::of(&engine.series(series).unwrap().contract).unwrap())
}

#[track_caller]
fn wait_for_offer(venue: &Venue, cents: Option<i64>) {
    let offer =
        || ask(venue, |engine, series| engine.nbbo(series.into())[legwork_core::Side::Sell]);
    wait_for("the national best offer", || (offer() == cents.map(Price::cents)).then_some(()));
}

fn send(venue: &Venue, datagram: &[u8]) {
    UdpSocket::bind("127.0.0.2:0").unwrap().send_to(datagram, venue.address("away")).unwrap();
}

fn offer(cents: i64) -> Option<(Price, Qty)> {
    Some((Price::cents(cents), Qty(10)))
}

#[test]
fn an_away_offer_keeps_our_bid_below_it_and_a_followed_halt_halts_us() {
    let mut listeners = Listeners::on_free_ports(&[Feed::Pitch], 1);
    let config = format!("{AWAY}away.silence-ms = 600000\naway.follow-halts = ['N']\n");
    let mut venue = Venue::start(&(config + &listeners.config()));
    let (mut line, series) = (AwayMarket::default(), contract(&venue));
    send(&venue, line.quote(Time(1), b'C', series, None, offer(105)));
    wait_for_offer(&venue, Some(105));
    let mut client = member(&venue, "BD01");
    client.send(&NewOrder::buy("bid", 5, "000001").limit(Price::cents(110)).routing("B")).unwrap();
    let add = listeners.expect(Feed::Pitch, |it| matches!(it, Message::Add { .. }));
    assert!(matches!(add, Message::Add { price, .. } if price == Price::cents(104)), "{add:?}");

    let is = |wanted| move |it: &_| matches!(it, Message::TradingStatus { status, .. } if *status == wanted);
    send(&venue, line.halt(Time(2), b'N', series));
    listeners.expect(Feed::Pitch, is(Status::Halted));
    send(&venue, line.quote(Time(3), b'N', series, None, offer(120)));
    listeners.expect(Feed::Pitch, is(Status::Trading));

    // No quote outlives a restart, even one into a config with no away market.
    venue.kill();
    venue.configure("");
    venue.restart();
    wait_for_offer(&venue, None);
}

#[test]
fn a_gap_and_a_silent_feed_are_reported_and_its_quotes_forgotten() {
    let venue = Venue::start(&format!("{AWAY}away.silence-ms = 1500"));
    let (mut line, series) = (AwayMarket::default(), contract(&venue));
    for n in 1..=5 {
        let datagram = line.quote(Time(n), b'C', series, None, offer(100 + n as i64));
        if n == 1 || n == 5 {
            send(&venue, datagram);
        }
    }
    wait_for("the away offer", || {
        send(&venue, line.heartbeat(Time(9)));
        ask(&venue, |engine, series| engine.nbbo(series.into())[legwork_core::Side::Sell])
            .filter(|it| it.in_cents() == 105)
    });
    wait_for_offer(&venue, None);
    let has = |words: &[&str]| {
        venue.said().lines().any(|line| words.iter().all(|word| line.contains(word)))
    };
    wait_for("the reports", || {
        (has(&["gap in OPRA", "3"]) && has(&["OPRA's feed is silent"])).then_some(())
    });
}

#[test]
fn opra_is_sent_our_best_quote_and_our_trade() {
    let listener = TcpListener::bind("127.0.0.2:0").unwrap();
    let address = listener.local_addr().unwrap();
    let venue =
        Venue::start(&format!("feeds.opra = {{ addresses = ['{address}'], participant = 'E' }}"));
    let mut client = member(&venue, "BD01");
    client.send(&NewOrder::buy("bid", 10, "000001").limit(Price::cents(105))).unwrap();
    member(&venue, "BD02")
        .send(&NewOrder::sell("offer", 4, "000001").limit(Price::cents(105)))
        .unwrap();

    let (mut has_sale, mut bid) = (false, Qty::ZERO);
    listen_until(&listener, |body| {
        match *body {
            Body::Sale { contract, qty, price, .. } => {
                assert_eq!((contract.root, qty, price.in_cents()), (Text::new("XYZ"), Qty(4), 105));
                has_sale = true;
            }
            Body::Quote(quote) => bid = quote.bid.qty,
            _ => {}
        }
        has_sale && bid == Qty(6)
    });
}
