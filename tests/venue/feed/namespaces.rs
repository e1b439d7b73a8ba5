//! Real multicast, from a venue on one host to subscribers on another.

use legwork_feed::{Feed, Line, Settings, Subscription};
use legwork_net::io::UdpEndpoint;
use legwork_net::io::netns::{self, Host, INTERFACE};

use super::traders::{Traders, UNLIMITED};
use super::{BOOK_FEEDS, Listeners};
use crate::harness::Venue;

fn settings(host: &Host, has_b: bool) -> Settings {
    let mut settings = Settings::default();
    for (feed, n) in BOOK_FEEDS.into_iter().zip(1..) {
        let group = |copy| {
            let mut group =
                UdpEndpoint::from(std::net::SocketAddrV4::new([239, 77, copy, n].into(), 30_001));
            group.interface = Some(INTERFACE.to_owned());
            group
        };
        let server = |port| Some((host.address(), port + 100 * u16::from(n)).into());
        let line = settings.line_mut(feed).insert(Line::new(group(1)));
        (line.b, line.gap) = (has_b.then(|| group(2)), Some(group(3)));
        (line.gap_proxy, line.spin) = (server(31_000), server(31_001));
    }
    settings
}

/// The venue and its members are on one host, and this thread's subscribers on the other.
fn trade_through_loss(has_b: bool) -> Listeners {
    let (exchange, firm) = netns::pair().unwrap();
    let settings = settings(&exchange, has_b);
    let logins = ["BD01", "BD02", "BD07", "BD08", "MM01"].map(|name| {
        let (port, cancels) = if name == "MM01" { ("quoting", "all") } else { ("order", "none") };
        let rest = "password = 'demo'\nallow = ['127.0.0.1', '10.77.0.0/24']";
        format!("[[boe.login]]\nusername = '{name}'\nport = '{port}'\ncancel-on-disconnect = '{cancels}'\n{rest}\n")
    });
    let feeds = toml::to_string(&toml::Table::from_iter([(
        "feeds".into(),
        toml::Value::try_from(&settings).unwrap(),
    )]));
    let mut venue = Venue::new(&format!(
        "{UNLIMITED}matching.split-at = ['M']\n{}{}",
        logins.concat(),
        feeds.unwrap()
    ));
    let join = |venue: &Venue, login| {
        let subscribe = |feed| Subscription::of(&settings, feed, 2).unwrap();
        let mut listeners = Listeners::of(BOOK_FEEDS.into_iter().map(subscribe));
        listeners.recover_from(venue, login);
        listeners
    };
    firm.enter().unwrap();
    exchange.run(|| venue.restart());
    let mut early = join(&venue, "BD07");
    early.agree_with_the_engine(&venue);
    firm.set_loss(5).unwrap();

    let mut traders = exchange.run(|| Traders::log_in(&venue, 1));
    traders.trade(2_000, || early.poll());
    assert!(early.agree_with_the_engine(&venue) > 100);
    let mut late = join(&venue, "BD08");
    assert!(late.agree_with_the_engine(&venue) > 100);

    venue.kill();
    exchange.run(|| venue.restart());
    let mut traders = exchange.run(|| Traders::log_in(&venue, 2));
    traders.trade(1_000, || [&mut early, &mut late].into_iter().for_each(Listeners::poll));
    // Timers may still change the book between the two, so each is held against the engine alone.
    assert!(early.agree_with_the_engine(&venue) > 100);
    assert!(late.agree_with_the_engine(&venue) > 100);
    for (feed, subscriber) in &early.subscribers {
        println!("{feed}: {:?}", subscriber.counts());
        assert_eq!((subscriber.counts().lost, subscriber.counts().strays), (0, 0));
    }
    early
}

#[test]
#[ignore = "needs root, for network namespaces"]
fn gap_requests_mend_one_multicast_copy_that_loses_5_percent_and_a_venue_restart() {
    let listeners = trade_through_loss(false);
    let (feed, subscriber) = &listeners.subscribers[0];
    assert!(*feed == Feed::Pitch && subscriber.counts().replays > 5);
}

#[test]
#[ignore = "needs root, for network namespaces"]
fn two_multicast_copies_that_each_lose_5_percent_give_the_engines_book() {
    trade_through_loss(true);
}
