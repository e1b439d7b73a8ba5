//! Subscribers on the loopback range.

use legwork_core::{Price, Qty};
use legwork_feed::cboe::Message;
use legwork_feed::{Feed, Servers, Text};
use legwork_net::boe::{NewOrder, OrderAck, OrderExecution};

use super::traders::{Traders, UNLIMITED};
use super::{BOOK_FEEDS, Listeners, member};
use crate::harness::{PATIENCE, Venue, wait_for};

#[test]
fn an_order_and_its_trade_are_on_the_feeds_under_the_ids_that_boe_gave() {
    let mut listeners = Listeners::on_free_ports(&Feed::ALL, 1);
    let mut venue = Venue::start(&(UNLIMITED.to_owned() + &listeners.config()));
    let (mut client, price) = (member(&venue, "BD01"), Price::cents(105));
    client.send(&NewOrder::buy("bid", 10, "000001").limit(price)).unwrap();
    let ack: OrderAck = client.expect(PATIENCE).unwrap();
    member(&venue, "BD02").send(&NewOrder::sell("offer", 4, "000001").limit(price)).unwrap();
    let fill: OrderExecution = client.expect(PATIENCE).unwrap();

    let mapping = listeners.expect(Feed::Pitch, |it| matches!(it, Message::SymbolMapping { .. }));
    let Message::SymbolMapping { symbol, osi, .. } = mapping else { unreachable!() };
    assert_eq!(
        (symbol, &osi.0[..6], &osi.0[12..]),
        (Text::new("000001"), &b"XYZ   "[..], &b"C00050000"[..])
    );
    let add = listeners.expect(Feed::Pitch, |it| matches!(it, Message::Add { .. }));
    let (offset, order, side) =
        ((ack.time % 1_000_000_000) as u32, ack.order_id, legwork_core::Side::Buy);
    assert_eq!(add, Message::Add { offset, order, side, qty: Qty(10), symbol, price, flags: 1 });
    let is_fill = |id: &u64| *id == fill.exec_id;
    listeners.expect(
        Feed::Pitch,
        |it| matches!(it, Message::Executed { qty: Qty(4), execution, .. } if is_fill(execution)),
    );
    listeners.expect(
        Feed::Top,
        |it| matches!(it, Message::TopTrade { volume: 4, execution, .. } if is_fill(execution)),
    );

    venue.stop();
    for feed in Feed::ALL {
        listeners.expect(feed, |it| matches!(it, Message::EndOfSession { .. }));
    }
}

#[test]
fn two_units_books_are_the_engines_under_random_flow_and_after_a_kill() {
    let mut listeners = Listeners::on_free_ports(&BOOK_FEEDS, 2);
    let mut venue =
        Venue::start(&format!("{UNLIMITED}matching.split-at = ['M']\n{}", listeners.config()));
    listeners.recover_from(&venue, "BD08");
    let mut traders = Traders::log_in(&venue, 1);
    traders.trade(600, || listeners.poll());
    assert!(listeners.agree_with_the_engine(&venue) > 40);

    venue.kill();
    venue.restart();
    listeners.recover_from(&venue, "BD08");
    let mut traders = Traders::log_in(&venue, 2);
    traders.trade(200, || listeners.poll());
    assert!(listeners.agree_with_the_engine(&venue) > 40);
}

#[test]
fn a_gap_request_after_a_restart_gets_the_messages_that_were_sent_before_it() {
    let mut first = Listeners::on_free_ports(&[Feed::Pitch], 1);
    let mut venue = Venue::start(&(UNLIMITED.to_owned() + &first.config()));
    Traders::log_in(&venue, 1).trade(200, || first.poll());
    first.agree_with_the_engine(&venue);
    venue.stop();
    first.poll();

    let mut second = Listeners::on_free_ports(&[Feed::Pitch], 1);
    venue.configure(&second.config());
    venue.restart();
    let mut servers = Servers::new("BD08", "0001", "demo");
    servers.gap_proxies.push(venue.address("pitch gap proxy"));
    second.subscribers[0].1.recover_from(servers).unwrap();
    second.agree_with_the_engine(&venue);
    for listeners in [&mut first, &mut second] {
        listeners.seen.retain(|(_, message)| !matches!(message, Message::SymbolMapping { .. }));
    }
    assert!(first.seen.len() > 200);
    assert_eq!(first.seen, second.seen[..first.seen.len()]);
}

#[test]
fn a_feed_that_is_switched_on_after_a_restart_can_be_joined_by_a_spin() {
    let mut venue = Venue::start(UNLIMITED);
    Traders::log_in(&venue, 1).trade(300, || {});
    venue.stop();
    let mut listeners = Listeners::on_free_ports(&BOOK_FEEDS, 1);
    venue.configure(&(UNLIMITED.to_owned() + &listeners.config()));
    venue.restart();
    for (feed, subscriber) in &mut listeners.subscribers {
        let mut servers = Servers::new("BD08", "0001", "demo");
        servers.add_node(None, Some(venue.address(&format!("{feed} spin 1"))), 1);
        subscriber.recover_from(servers).unwrap();
    }
    assert!(listeners.agree_with_the_engine(&venue) > 20);
    for (feed, subscriber) in &listeners.subscribers {
        let strategies = if matches!(feed, Feed::Pitch | Feed::Top) { 0 } else { 2 };
        assert_eq!((subscriber.counts().spins, subscriber.listings(1).len()), (1, 60 + strategies));
    }
}

#[test]
fn the_recovery_servers_take_only_the_logins_of_order_entry() {
    let mut listeners = Listeners::on_free_ports(&[Feed::Pitch], 1);
    let venue = Venue::start(&listeners.config());
    let subscriber = &mut listeners.subscribers[0].1;
    let mut disabled = crate::member::Member::login(&venue, "BD02");
    crate::member::ctl(&venue, &["disable", "BD02"]);
    disabled.expect::<legwork_net::boe::Logout>();
    for (user, session, password, status) in [
        ("BD02", "0001", "demo", "NotAuthorized"),
        ("BD01", "0002", "demo", "InvalidSession"),
        ("BD01", "0001", "wrong", "NotAuthorized"),
        ("NONE", "0001", "demo", "NotAuthorized"),
    ] {
        let mut servers = Servers::new(user, session, password);
        servers.add_node(None, Some(venue.address("pitch spin 1")), 1);
        subscriber.recover_from(servers).unwrap();
        let fault = wait_for("a refusal", || {
            subscriber.poll(|_| {}).unwrap();
            subscriber.fault().filter(|fault| fault.contains("refused")).map(String::from)
        });
        assert!(fault.contains(status), "{fault}");
    }
    assert!(!venue.said().contains("wrong"));
}

#[test]
fn a_wrong_feed_setting_stops_the_start_and_is_named() {
    for (config, complaint) in [
        (
            "feeds.pitch = { a = '127.0.0.1:1', gap = '127.0.0.1:2' }",
            "`feeds.pitch.gap` needs `gap-proxy`",
        ),
        ("feeds.depth.a = '127.0.0.1:1'", "depth"),
        ("away.silence-ms = 0", "`away.silence-ms` must be more than 0"),
    ] {
        let refusal = Venue::new(config).refusal();
        assert!(refusal.contains(complaint), "{refusal}");
    }
}
