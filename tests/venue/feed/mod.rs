//! Market data through the real binary.

mod away;
mod books;
mod namespaces;
mod traders;
mod watch;

use std::fmt::Write;
use std::net::{Ipv4Addr, SocketAddrV4};

use legwork_core::{Instrument, OrderState, Side, StrategyId};
use legwork_feed::cboe::{BookKind, Level, Message};
use legwork_feed::{Feed, Image, Servers, Subscriber, Subscription, Text};
use legwork_journal::{Folder, Replayed};
use legwork_net::boe::Credentials;
use legwork_net::client::Client;

use crate::harness::{Venue, wait_for};

const BOOK_FEEDS: [Feed; 4] = [Feed::Pitch, Feed::Top, Feed::ComplexPitch, Feed::ComplexTop];

fn member(venue: &Venue, name: &str) -> Client {
    Client::login(venue.address("boe"), Credentials::new(name, "demo").unwrap()).unwrap()
}

/// A subscriber to each of some feeds, and all that they have been given.
struct Listeners {
    units: u8,
    subscribers: Vec<(Feed, Subscriber)>,
    seen: Vec<(Feed, Message)>,
}

impl Listeners {
    /// On free ports of the loopback range. [`Self::config`] sends the feeds there.
    fn on_free_ports(feeds: &[Feed], units: u8) -> Self {
        let any = || SocketAddrV4::new(Ipv4Addr::new(127, 255, 255, 255), 0).into();
        Self::of(feeds.iter().map(|&feed| {
            let mut subscription = Subscription::new(feed, any());
            (subscription.units, subscription.port_step) = (units, 0);
            subscription.gap = feed.is_sequenced().then(any);
            subscription
        }))
    }

    fn of(subscriptions: impl Iterator<Item = Subscription>) -> Self {
        let mut listeners = Self { units: 0, subscribers: Vec::new(), seen: Vec::new() };
        for subscription in subscriptions {
            listeners.units = subscription.units;
            listeners
                .subscribers
                .push((subscription.feed, Subscriber::open(&subscription).unwrap()));
        }
        listeners
    }

    fn config(&self) -> String {
        let mut config = "[feeds]\nport-step = 0\n".to_owned();
        for (feed, subscriber) in &self.subscribers {
            writeln!(config, "[feeds.{feed}]\na = '{}'", subscriber.addresses()[0]).unwrap();
            if let Some(gap) = subscriber.addresses().get(1) {
                writeln!(config, "gap = '{gap}'\ngap-proxy = '127.0.0.1:0'\nspin = '127.0.0.1:0'")
                    .unwrap();
            }
        }
        config
    }

    /// Uses the servers that the venue says it has.
    fn recover_from(&mut self, venue: &Venue, login: &str) {
        for (feed, subscriber) in self.subscribers.iter_mut().filter(|it| it.0.is_sequenced()) {
            let mut servers = Servers::new(login, "0001", "demo");
            servers.gap_proxies.push(venue.address(&format!("{feed} gap proxy")));
            let spin = |unit| vec![venue.address(&format!("{feed} spin {unit}"))];
            servers.spins.extend((1..=self.units).map(spin));
            subscriber.recover_from(servers).unwrap();
        }
    }

    fn poll(&mut self) {
        for (feed, subscriber) in &mut self.subscribers {
            while subscriber.poll(|update| self.seen.push((*feed, update.message.clone()))).unwrap()
                > 0
            {}
        }
    }

    /// Waits for a message, and forgets the feed's messages up to it.
    #[track_caller]
    fn expect(&mut self, feed: Feed, is_it: impl Fn(&Message) -> bool) -> Message {
        wait_for(&format!("a message on {feed}"), || {
            self.poll();
            let at = self.seen.iter().position(|(on, message)| *on == feed && is_it(message))?;
            let found = self.seen[at].1.clone();
            let earlier: Vec<_> = self.seen.drain(..=at).filter(|(on, _)| *on != feed).collect();
            self.seen.splice(..0, earlier);
            Some(found)
        })
    }

    /// Waits until each image is the book of the engine that the venue's journal gives. Returns the
    /// number of orders on it.
    #[track_caller]
    fn agree_with_the_engine(&mut self, venue: &Venue) -> usize {
        wait_for("the subscribers to have the engine's book", || {
            self.poll();
            self.subscribers.iter().all(|(_, subscriber)| subscriber.is_current()).then_some(())?;
            let (folder, mut orders) = (Folder::open(venue.data()).unwrap(), 0);
            for unit in 1..=self.units {
                let replayed = Replayed::new(&folder, unit).unwrap();
                self.poll();
                for (feed, subscriber) in &self.subscribers {
                    orders +=
                        agreed_orders(subscriber.image(unit), *feed, replayed.engine(), unit)?;
                }
            }
            Some(orders)
        })
    }
}

/// The orders on a PITCH image, or `None` if the image is not the engine's book.
fn agreed_orders(
    image: &Image,
    feed: Feed,
    engine: &legwork_core::Engine,
    unit: u8,
) -> Option<usize> {
    let instruments: Vec<(Instrument, _)> = match feed.book() {
        BookKind::Simple => engine.listings().map(|it| (it.series.into(), it.symbol)).collect(),
        BookKind::Complex => {
            let strategies = (0..100).filter_map(|n| engine.strategy(StrategyId(n)));
            strategies.map(|it| (it.strategy.into(), it.symbol)).collect()
        }
    };
    let mut count = 0;
    for ((instrument, symbol), side) in
        instruments.into_iter().flat_map(|it| Side::BOTH.map(|side| (it, side)))
    {
        let displayed = engine.depth(instrument, side).map(|order| {
            let OrderState::Resting { price, shown } = order.state else { panic!("{order:?}") };
            (
                price,
                order.sender.capacity.is_customer(),
                order.display.unwrap().on_wire(unit),
                shown,
            )
        });
        let (symbol, mut displayed) = (Text(symbol.bytes()), displayed.collect::<Vec<_>>());
        if matches!(feed, Feed::Top | Feed::ComplexTop) {
            let best = displayed.chunk_by(|a, b| a.0 == b.0).next().map(|orders| Level {
                price: orders[0].0,
                qty: orders.iter().map(|order| order.3).sum(),
                customer_qty: orders.iter().filter(|order| order.1).map(|order| order.3).sum(),
            });
            (image.top(symbol)[side as usize] == best).then_some(())?;
            continue;
        }
        let queue = image.queue(symbol, side);
        let mut queue: Vec<_> =
            queue.iter().map(|it| (it.price, it.customer, it.id, it.qty)).collect();
        // The feed gives time priority, and a class may put customers ahead of it.
        [&mut queue, &mut displayed]
            .into_iter()
            .for_each(|orders| orders.sort_by_key(|it| (it.0, it.1)));
        (queue == displayed).then_some(())?;
        count += queue.len();
    }
    (image.order_count() == count).then_some(count)
}
