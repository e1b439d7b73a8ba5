//! A subscriber to one feed, with every trade that it has been told of.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};

use legwork_feed::{Feed, Print, Servers, Subscriber, Subscription};
use legwork_net::io::Network;

pub struct Watcher {
    pub feed: Feed,
    pub subscriber: Subscriber,
    /// By execution id.
    pub prints: BTreeMap<u64, Print>,
    units: u8,
}

impl Watcher {
    /// Listens on free ports, which all units share.
    pub fn new(feed: Feed, units: u8, network: &Network) -> Self {
        let any = || SocketAddrV4::new(Ipv4Addr::LOCALHOST, 0).into();
        let mut subscription = Subscription::new(feed, any());
        (subscription.b, subscription.gap) = (Some(any()), Some(any()));
        (subscription.units, subscription.port_step) = (units, 0);
        let subscriber = Subscriber::open_on(network, &subscription).unwrap();
        Self { feed, subscriber, prints: BTreeMap::new(), units }
    }

    /// The venue's config for this feed.
    pub fn config(&self) -> String {
        let (feed, any) = (self.feed, "127.0.0.1:0");
        let [a, b, gap] = self.subscriber.addresses() else { unreachable!() };
        format!(
            "feeds.{feed} = {{ a = '{a}', b = '{b}', gap = '{gap}', gap-proxy = '{any}', spin = '{any}' }}\n"
        )
    }

    /// Points the subscriber at a restarted venue's recovery servers.
    pub fn locate(&mut self, address_of: &impl Fn(&str) -> SocketAddr) {
        let mut servers = Servers::new("BD08", "0001", "demo");
        servers.gap_proxies = vec![address_of(&format!("{} gap proxy", self.feed))];
        let spin = |unit| vec![address_of(&format!("{} spin {unit}", self.feed))];
        servers.spins = (1..=self.units).map(spin).collect();
        self.subscriber.recover_from(servers).unwrap();
    }

    pub fn poll(&mut self, now_ns: u64) {
        let Self { feed, subscriber, prints, .. } = self;
        let polled = subscriber.poll_at(now_ns, |update| {
            let earlier = update.trade.and_then(|print| prints.insert(print.execution, print));
            assert_eq!(earlier, None, "{feed} told of a trade twice");
        });
        polled.unwrap();
    }
}
