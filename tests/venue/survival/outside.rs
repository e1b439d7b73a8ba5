//! Everyone who is connected to the venue.

use std::net::SocketAddr;

use fastrand::Rng;
use legwork_core::{Qty, SeriesListing, Time};
use legwork_feed::Feed;
use legwork_feed::opra::{AwayMarket, Contract};
use legwork_net::boe::code::Side;
use legwork_net::io::{Network, UdpSender};

use super::member::Member;
use super::recipient::Recipient;
use super::trader::Trader;
use super::watcher::Watcher;

/// Built-in logins. The quoting ones lose their quotes when they are disconnected.
pub const LOGINS: [&str; 5] = ["BD01", "BD02", "BD03", "MM01", "MM02"];

pub struct Outside {
    pub members: Vec<Member>,
    pub watchers: Vec<Watcher>,
    pub recipient: Recipient,
    is_night: bool,
    rng: Rng,
    network: Network,
    units: u8,
    away_market: AwayMarket,
    trader: Option<Trader>,
    venue: Option<Doors>,
}

/// Where the running venue listens.
struct Doors {
    boe: SocketAddr,
    drop_copy: SocketAddr,
    opra: UdpSender,
}

impl Outside {
    pub fn new(seed: u64, units: u8, network: Network) -> Self {
        let feeds = [Feed::Pitch, Feed::ComplexPitch, Feed::Top];
        Self {
            members: LOGINS.map(|name| Member::new(name, &network)).into(),
            watchers: feeds.map(|feed| Watcher::new(feed, units, &network)).into(),
            recipient: Recipient::new(&network),
            is_night: false,
            rng: Rng::with_seed(seed),
            network,
            units,
            away_market: AwayMarket::default(),
            trader: None,
            venue: None,
        }
    }

    /// The part of the venue's config that connects it to them.
    pub fn config(&self) -> String {
        let split = if self.units == 2 { "matching.split-at = ['N']\n" } else { "" };
        let feeds: String = self.watchers.iter().map(Watcher::config).collect();
        let away = "away.lines = [{ a = '127.0.0.1:0' }]\naway.follow-halts = ['C']\n";
        format!("{split}feeds.port-step = 0\n{feeds}{away}{}", Recipient::config(&LOGINS))
    }

    /// The venue has started, on new ports.
    pub fn locate(&mut self, address_of: impl Fn(&str) -> SocketAddr) {
        self.watchers.iter_mut().for_each(|watcher| watcher.locate(&address_of));
        let SocketAddr::V4(opra) = address_of("away") else { unreachable!() };
        let opra = self.network.udp_sender(&[opra.into()]).unwrap();
        self.venue =
            Some(Doors { boe: address_of("boe"), drop_copy: address_of("drop copy"), opra });
    }

    /// Lets the members start to trade.
    pub fn learn(&mut self, listings: Vec<SeriesListing>) {
        self.trader = Some(Trader::new(self.rng.u64(..), listings));
    }

    /// Everyone but the subscribers leaves for the night.
    pub fn go_home(&mut self) {
        self.is_night = true;
        self.members.iter_mut().for_each(|member| member.yesterday = member.forget());

        self.recipient.forget();
    }

    pub fn come_back(&mut self) {
        self.is_night = false;
    }

    pub fn poll(&mut self, now_ns: u64) {
        let Some(venue) = &mut self.venue else { return };
        venue.opra.flush().unwrap();
        self.watchers.iter_mut().for_each(|watcher| watcher.poll(now_ns));
        if self.is_night {
            return;
        }
        for member in &mut self.members {
            member.poll(venue.boe, now_ns, |report| {
                self.trader.iter_mut().for_each(|it| it.hear(report))
            });
        }
        self.recipient.poll(venue.drop_copy, now_ns);
    }

    /// One member sends this many messages, or else another exchange quotes.
    pub fn act(&mut self, messages: usize, now_ns: u64) {
        let (Some(trader), Some(venue)) = (&mut self.trader, &mut self.venue) else { return };
        if let Some(member) = self.members.get_mut(self.rng.usize(..=LOGINS.len())) {
            if member.is_ready() {
                (0..messages).for_each(|_| trader.act(member));
            }
            return;
        }
        let (now, contract) = (Time(now_ns), Contract::of(&trader.series().contract).unwrap());
        let [bid, offer] =
            [Side::BUY, Side::SELL].map(|side| Some((trader.price(side, 0), Qty(10))));
        let datagram = match self.rng.u8(..40) {
            0 => self.away_market.halt(now, b'C', contract),
            _ => self.away_market.quote(now, b'C', contract, bid, offer),
        };
        _ = venue.opra.send(0, datagram);
    }
}
