//! A member's feed handler: it joins one feed, and keeps each unit's book whatever packets are lost.

mod arbiter;
mod link;
mod unit;

use std::collections::VecDeque;
use std::io;
use std::net::{SocketAddr, SocketAddrV4};
use std::time::Instant;

use arbiter::Source;
use legwork_net::io::{Network, Transport, UdpEndpoint, UdpReceiver};
use link::Link;
use unit::Unit;

use crate::cboe::{GapStatus, Message, Packet, SessionMessage, Symbol};
use crate::settings::{for_unit, spin_for_unit};
use crate::{Feed, Image, Print, Settings, Text};

/// The Gap Request Proxy's session is given up after this long without a gap.
const PROXY_IDLE_NS: u64 = 3_000_000_000;
/// Unsequenced messages remembered, to tell the other copy's from new ones.
const REMEMBERED: usize = 1024;

/// Where a feed is, and how to recover it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Subscription {
    /// The feed.
    pub feed: Feed,
    /// The number of matching units.
    pub units: u8,
    /// The first unit's A copy. A port of 0 takes any free one: see [`Subscriber::addresses`].
    pub a: UdpEndpoint,
    /// Its B copy.
    pub b: Option<UdpEndpoint>,
    /// Where its missed messages are sent again.
    pub gap: Option<UdpEndpoint>,
    /// What each further unit adds to those three ports.
    pub port_step: u16,
}

impl Subscription {
    /// One copy of one unit.
    pub fn new(feed: Feed, a: UdpEndpoint) -> Self {
        Self { feed, units: 1, a, b: None, gap: None, port_step: 1 }
    }

    /// `feed` as a venue with these settings sends it, or `None` if it is off.
    pub fn of(settings: &Settings, feed: Feed, units: u8) -> Option<Self> {
        let (line, port_step) = (settings.line(feed)?.clone(), settings.port_step);
        Some(Self { feed, units, a: line.a, b: line.b, gap: line.gap, port_step })
    }
}

/// The recovery servers of one feed, on each node of a venue, and a login for them.
#[derive(Clone)]
#[non_exhaustive]
pub struct Servers {
    /// Each node's Gap Request Proxy.
    pub gap_proxies: Vec<SocketAddr>,
    /// For each unit, each node's Spin Server.
    pub spins: Vec<Vec<SocketAddr>>,
    login: SessionMessage,
}

impl Servers {
    /// A login, and no servers yet.
    pub fn new(username: &str, session_sub_id: &str, password: &str) -> Self {
        let login = SessionMessage::Login {
            session_sub_id: Text::new(session_sub_id),
            username: Text::new(username),
            password: Text::new(password),
        };
        Self { gap_proxies: Vec::new(), spins: Vec::new(), login }
    }

    /// Adds a node. `spin` is its first unit's, and each further unit's is on the next port.
    pub fn add_node(&mut self, gap_proxy: Option<SocketAddr>, spin: Option<SocketAddr>, units: u8) {
        self.gap_proxies.extend(gap_proxy);
        self.spins.resize(self.spins.len().max(units.into()), Vec::new());
        for (unit, spins) in (1..=units).zip(&mut self.spins) {
            spins.extend(spin.map(|spin| spin_for_unit(spin, unit)));
        }
    }
}

/// A message, delivered once and in order. Those that a spin stands in for are not delivered.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Update<'a> {
    /// The matching unit.
    pub unit: u8,
    /// Its sequence number, or 0.
    pub sequence: u32,
    /// The message, which the unit's image has already taken in.
    pub message: &'a Message,
    /// The trade that it tells of.
    pub trade: Option<Print>,
}

/// What has happened to a subscriber.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Packets received, on all addresses.
    pub packets: u64,
    /// Datagrams that were not packets, or were of a unit outside the subscription.
    pub strays: u64,
    /// Gap requests made.
    pub gap_requests: u64,
    /// Packets of replayed messages received.
    pub replays: u64,
    /// Spins that replaced an image.
    pub spins: u64,
    /// Messages given up because no server could be asked.
    pub lost: u64,
}

/// Receives one feed. It merges the A and B copies, asks for what both lost, takes a spin when it
/// joins late or is too far behind, and moves to another node's servers when one stops answering.
///
/// ```no_run
/// use legwork_feed::{Feed, Servers, Settings, Subscriber, Subscription};
///
/// let venue = Settings::built_in();
/// let mut subscriber = Subscriber::open(&Subscription::of(&venue, Feed::Pitch, 1).unwrap())?;
/// let (line, mut servers) = (venue.line(Feed::Pitch).unwrap(), Servers::new("BD01", "0001", "demo"));
/// servers.add_node(line.gap_proxy, line.spin, 1);
/// subscriber.recover_from(servers)?;
/// loop {
///     subscriber.poll(|update| println!("{:?}", update.message))?;
/// }
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Subscriber {
    feed: Feed,
    network: Network,
    receiver: UdpReceiver,
    /// What each of the receiver's endpoints is.
    sources: Vec<Source>,
    units: Vec<Unit>,
    proxy: Option<Link>,
    last_gap_ns: Option<u64>,
    twins: Twins,
    counts: Counts,
    started: Instant,
}

/// Unsequenced messages have no number, so the two copies are matched by their bytes.
struct Twins {
    /// Unsequenced messages that one copy has brought and the other has not yet.
    unmatched: VecDeque<(Source, u8, Box<[u8]>)>,
    has_two_copies: bool,
}

impl Subscriber {
    /// Binds the addresses and joins those that are multicast groups. Other listeners may share them.
    pub fn open(subscription: &Subscription) -> io::Result<Self> {
        Self::open_on(&Network::open(&Transport::Epoll.into())?, subscription)
    }

    /// The same on a given network, such as a fake one.
    pub fn open_on(network: &Network, subscription: &Subscription) -> io::Result<Self> {
        let &Subscription { feed, units, ref a, ref b, ref gap, port_step } = subscription;
        let copies = [(Source::A, Some(a)), (Source::B, b.as_ref()), (Source::Gap, gap.as_ref())];
        let (sources, endpoints): (_, Vec<_>) = (1..=if port_step == 0 { 1 } else { units })
            .flat_map(|unit| {
                copies.map(|(source, at)| Some((source, for_unit(at?, port_step, unit))))
            })
            .flatten()
            .unzip();
        Ok(Self {
            feed,
            network: network.clone(),
            receiver: network.udp_receiver(&endpoints)?,
            sources,
            units: (1..=units).map(|unit| Unit::new(unit, feed.book(), None)).collect(),
            proxy: None,
            last_gap_ns: None,
            twins: Twins { unmatched: VecDeque::new(), has_two_copies: b.is_some() },
            counts: Counts::default(),
            started: Instant::now(),
        })
    }

    /// The addresses listened on: the first unit's A, B and gap, then the next unit's.
    pub fn addresses(&self) -> &[SocketAddrV4] {
        self.receiver.local_addresses()
    }

    /// Names the servers to recover from. Without any, a lost message is passed over and counted.
    pub fn recover_from(&mut self, servers: Servers) -> io::Result<()> {
        let Servers { gap_proxies, spins, login } = servers;
        self.proxy = Link::open(&self.network, gap_proxies, &login)?;
        for (unit, spins) in self.units.iter_mut().zip(spins) {
            unit.use_spin_server(Link::open(&self.network, spins, &login)?);
        }
        Ok(())
    }

    /// Reads what has come and does what recovery is due. It never blocks. Returns the number of
    /// datagrams read.
    pub fn poll(&mut self, on_update: impl FnMut(Update)) -> io::Result<usize> {
        self.poll_at(self.started.elapsed().as_nanos() as u64, on_update)
    }

    /// The same by the caller's own clock, which must not run backward.
    pub fn poll_at(&mut self, now_ns: u64, mut out: impl FnMut(Update)) -> io::Result<usize> {
        let read = self.receiver.poll(|endpoint, datagram| {
            let source = self.sources[endpoint];
            let Some((packet, unit)) = Packet::parse(datagram).ok().and_then(|packet| {
                Some((packet, self.units.get_mut(usize::from(packet.unit).checked_sub(1)?)?))
            }) else {
                return self.counts.strays += 1;
            };
            self.counts.packets += 1;
            if packet.sequence != 0 {
                self.counts.replays += u64::from(source == Source::Gap);
                return unit.accept(source, &packet, now_ns, &mut out);
            }
            for message in packet.messages() {
                if self.twins.is_first(source, packet.unit, message) {
                    unit.market.take(message, 0, &mut out);
                }
            }
        })?;
        for unit in &mut self.units {
            unit.mend(self.proxy.as_mut(), now_ns, &mut self.counts, &mut out);
        }
        self.poll_proxy(now_ns);
        Ok(read)
    }

    /// The market of a unit, counted from 1.
    ///
    /// # Panics
    /// Like the other methods that take a unit, if the subscription does not have it.
    pub fn image(&self, unit: u8) -> &Image {
        &self.units[usize::from(unit) - 1].market.image
    }

    /// A unit's `SymbolMapping` and `Definition` messages, by symbol.
    pub fn listings(
        &self,
        unit: u8,
    ) -> impl ExactSizeIterator<Item = &Message> + DoubleEndedIterator {
        self.units[usize::from(unit) - 1].market.listings.values()
    }

    /// The `SymbolMapping` or `Definition` of a symbol.
    pub fn listing(&self, unit: u8, symbol: Symbol) -> Option<&Message> {
        self.units[usize::from(unit) - 1].market.listings.get(&symbol)
    }

    /// How many of the day's sequenced messages a unit's image has taken in.
    pub fn position(&self, unit: u8) -> u64 {
        self.units[usize::from(unit) - 1].arbiter.next() - 1
    }

    /// Whether every unit has been heard from and nothing is known to be missing.
    pub fn is_current(&self) -> bool {
        if self.feed.is_sequenced() {
            self.units.iter().all(Unit::is_current)
        } else {
            self.counts.packets > 0
        }
    }

    /// Why a recovery server could not be used, if that is so.
    pub fn fault(&self) -> Option<&str> {
        let links = self.units.iter().flat_map(|unit| &unit.spin_link).chain(&self.proxy);
        links.filter_map(|link| link.fault.as_deref()).next()
    }

    /// What has happened so far.
    pub fn counts(&self) -> Counts {
        self.counts
    }

    fn poll_proxy(&mut self, now_ns: u64) {
        let Some(proxy) = &mut self.proxy else { return };
        if self.units.iter().any(Unit::has_gap) {
            self.last_gap_ns = Some(now_ns);
        }
        if self.last_gap_ns.is_none_or(|last_ns| now_ns > last_ns + PROXY_IDLE_NS) {
            return proxy.close();
        }
        proxy.poll(now_ns, |bytes| {
            if let Ok(SessionMessage::GapResponse { unit, status, .. }) =
                SessionMessage::decode(bytes)
                && status != GapStatus::Accepted
                && let Some(unit) = self.units.get_mut(usize::from(unit).wrapping_sub(1))
            {
                unit.refused(now_ns);
            }
        });
    }
}

impl Twins {
    fn is_first(&mut self, source: Source, unit: u8, message: &[u8]) -> bool {
        if !self.has_two_copies {
            return true;
        }
        let twin =
            |seen: &(_, _, Box<_>)| seen.0 != source && seen.1 == unit && *seen.2 == *message;
        if let Some(at) = self.unmatched.iter().position(twin) {
            self.unmatched.remove(at);
            return false;
        }
        if self.unmatched.len() == REMEMBERED {
            self.unmatched.pop_front();
        }
        self.unmatched.push_back((source, unit, message.into()));
        true
    }
}
