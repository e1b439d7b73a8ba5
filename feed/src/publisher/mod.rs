//! The feed stage: from the output logs to the network.

mod opra_line;
mod outlets;
mod packer;
mod packets;

use std::io;
use std::ops::Range;

use legwork_net::io::Network;
use legwork_pin::{Lead, Reader, Stage, StageError};
pub use opra_line::OpraLine;
pub(crate) use outlets::Note;
use outlets::{Datagrams, Tap};
use packer::Packer;
pub use packets::Packets;

use crate::cboe::packet::HEADER_LEN;
use crate::cboe::{BookKind, Message, Symbol};
use crate::recovery::{self, Authority, Relay, SpinServer};
use crate::settings::for_unit;
use crate::skim::{Skimmed, Skimmer};
use crate::{Feed, Projection, Settings, Sink, opra};

const HEARTBEAT_NS: u64 = 1_000_000_000;
/// How often idle feeds are looked at.
const HEARTBEAT_CHECK_NS: u64 = 10_000_000;
/// Records of one unit in one poll.
const BATCH: usize = 2048;
/// How long a stopping venue waits for the network to take its last packets.
const FINISH_NS: u64 = 2_000_000_000;

/// The stages that send a venue's market data. All but the publisher belong on background threads.
#[non_exhaustive]
pub struct Stages {
    /// Sends the real-time feeds.
    pub publisher: Publisher,
    /// Repeats listings and serves gap requests, if any feed is on.
    pub relay: Option<Relay>,
    /// Serves spins, if any feed has them. It should not share the relay's thread.
    pub spin: Option<SpinServer>,
    /// Reports to OPRA, if that is set.
    pub opra: Option<OpraLine>,
}

impl Stages {
    /// Opens the sockets. `units` has each unit's recovered projection and its output log, in order.
    pub fn open(
        settings: &Settings,
        network: &Network,
        units: Vec<(Projection, Reader)>,
        authority: Authority,
    ) -> io::Result<Self> {
        settings.validate(units.len() as u8).map_err(io::Error::other)?;
        let (projections, logs): (Vec<_>, Vec<_>) = units.into_iter().unzip();
        let (mut relay, mut spin, mut opra) = (None, None, None);
        let (mut recovery_tap, mut opra_tap) = (None, None);
        if settings.lines().next().is_some() {
            let (tap, notes) = Tap::new();
            let opened =
                recovery::open(settings, &network.kernel(), &projections, notes, authority)?;
            (relay, spin, recovery_tap) = (Some(opened.0), opened.1, Some(tap));
        }
        if let Some(line) = &settings.opra {
            let (tap, notes) = Tap::new();
            opra = Some(OpraLine::open(line, &network.kernel(), &projections, notes)?);
            opra_tap = Some((tap, line.participant as u8));
        }
        let mut endpoints = Vec::new();
        let mut units = Vec::new();
        for (mut projection, log) in projections.into_iter().zip(logs) {
            projection.keep_only(settings.lines().map(|(feed, _)| feed), opra.is_some());
            let channels = Feed::ALL.map(|feed| {
                let (line, unit, first) =
                    (settings.line(feed)?, projection.unit(), endpoints.len());
                endpoints
                    .extend(line.copies().map(|copy| for_unit(copy, settings.port_step, unit)));
                let is_tapped = line.gap.is_some() || line.spin.is_some();
                let copies = first..endpoints.len();
                let route = Route { feed, unit, copies, is_tapped, sent_at_ns: 0 };
                Some((Packer::new(unit, next_position(&projection, feed)), route))
            });
            units.push(Unit { projection, log, channels });
        }
        let datagrams = Datagrams::new(network.udp_sender(&endpoints)?);
        let publisher = Publisher {
            units,
            outlets: Outlets {
                lead: Lead::default(),
                datagrams,
                recovery: recovery_tap,
                opra: opra_tap,
                now_ns: 0,
            },
            skimmer: Skimmer::new(Projection::is_public),
            is_backed_up: false,
            check_at_ns: 0,
            refusals: (0, 0),
            give_up_at_ns: None,
        };
        Ok(Self { publisher, relay, spin, opra })
    }

    /// Publishes only while `lead` is held, and serves gaps and spins only while `in_step` is.
    pub fn under(mut self, lead: &Lead, in_step: &Lead) -> Self {
        self.relay.iter_mut().for_each(|relay| relay.serve_while(in_step));
        self.spin.iter_mut().for_each(|spin| spin.serve_while(in_step));
        self.publisher.outlets.lead = lead.clone();
        self.relay.iter_mut().for_each(|relay| relay.lead = lead.clone());
        self.opra.iter_mut().for_each(|opra| opra.lead = lead.clone());
        self
    }
}

fn next_position(projection: &Projection, feed: Feed) -> u64 {
    if feed.is_sequenced() { projection.position(feed) + 1 } else { 0 }
}

/// The hot stage. Each poll packs what the logs have and sends it at once, so packets fill up under
/// load and never wait when the market is quiet.
pub struct Publisher {
    units: Vec<Unit>,
    outlets: Outlets,
    skimmer: Skimmer,
    is_backed_up: bool,
    check_at_ns: u64,
    /// How many refused datagrams have been reported, and when the last were.
    refusals: (u64, u64),
    give_up_at_ns: Option<u64>,
}

struct Unit {
    projection: Projection,
    log: Reader,
    channels: Channels,
}

type Channels = [Option<(Packer, Route)>; Feed::ALL.len()];

/// Where one unit's packets of one feed go.
struct Route {
    feed: Feed,
    unit: u8,
    copies: Range<usize>,
    is_tapped: bool,
    sent_at_ns: u64,
}

struct Outlets {
    lead: Lead,
    datagrams: Datagrams,
    recovery: Option<Tap>,
    /// With this exchange's letter.
    opra: Option<(Tap, u8)>,
    now_ns: u64,
}

impl Outlets {
    #[inline]
    fn send(&mut self, route: &mut Route, position: u64, packet: &[u8]) {
        if self.lead.is_held() {
            route.copies.clone().for_each(|endpoint| self.datagrams.send(endpoint, packet));
            route.sent_at_ns = self.now_ns;
        }
        if let Some(tap) = self.recovery.as_mut().filter(|_| route.is_tapped && position != 0) {
            let (feed, unit, messages) = (route.feed, route.unit, &packet[HEADER_LEN..]);
            tap.send(&Note::Sent { feed, unit, position, messages });
        }
    }

    /// Says whether everything has gone.
    #[inline]
    fn flush_taps(&mut self) -> bool {
        self.recovery.as_mut().is_none_or(Tap::flush)
            & self.opra.as_mut().is_none_or(|(tap, _)| tap.flush())
    }
}

struct UnitSink<'a> {
    unit: u8,
    channels: &'a mut Channels,
    outlets: &'a mut Outlets,
}

impl Sink for UnitSink<'_> {
    #[inline]
    fn message(&mut self, feed: Feed, position: u64, message: &[u8]) {
        if let Some((packer, route)) = &mut self.channels[feed as usize] {
            packer.push(position, message, &mut |at, packet| self.outlets.send(route, at, packet));
        }
    }

    fn opra(&mut self, &body: &opra::Body) {
        // The line may read this after a takeover, and would take a sale of the old leader's for new.
        let is_ours = !matches!(body, opra::Body::Sale { .. }) || self.outlets.lead.is_held();
        if let Some((tap, participant)) = self.outlets.opra.as_mut().filter(|_| is_ours) {
            let message = opra::Message { participant: *participant, body };
            tap.send(&Note::Opra(&message.encode(opra::Interface::Input)));
        }
    }

    fn listing(&mut self, symbol: Symbol, message: Option<&Message>) {
        if let Some(tap) = &mut self.outlets.recovery {
            let message = message.map(|message| message.encode(BookKind::Complex));
            let message = message.as_deref().unwrap_or_default();
            tap.send(&Note::Listing { unit: self.unit, symbol, message });
        }
    }
}

impl Unit {
    #[inline]
    fn publish(
        &mut self,
        skimmer: &mut Skimmer,
        outlets: &mut Outlets,
    ) -> Result<usize, StageError> {
        let mut sink =
            UnitSink { unit: self.projection.unit(), channels: &mut self.channels, outlets };
        let mut records = 0;
        while records < BATCH
            && let Some(bytes) = self.log.peek()
        {
            match skimmer.skim(bytes)? {
                Skimmed::Input(time, source) => self.projection.begin_step(time, source, &mut sink),
                Skimmed::Event(event) => self.projection.event(&event, &mut sink),
                Skimmed::End => self.projection.end_step(&mut sink),
                Skimmed::Unwanted => {}
            }
            self.log.pop();
            records += 1;
        }
        if records > 0 {
            for (packer, route) in self.channels.iter_mut().flatten() {
                packer.flush(&mut |position, packet| outlets.send(route, position, packet));
            }
        }
        Ok(records)
    }
}

impl Publisher {
    /// Has the relay log it, at most once a second.
    #[cold]
    fn report_refusals(&mut self, now_ns: u64) {
        let ((total, kind), (reported, at_ns)) =
            (self.outlets.datagrams.sender.failures(), self.refusals);
        if let (Some(tap), Some(kind)) = (&mut self.outlets.recovery, kind)
            && total > reported
            && now_ns >= at_ns + HEARTBEAT_NS
        {
            tap.send(&Note::Refused { datagrams: total - reported, why: &kind.to_string() });
            self.is_backed_up = !tap.flush();
            self.refusals = (total, now_ns);
        }
    }

    #[cold]
    fn send_heartbeats(&mut self, now_ns: u64) {
        self.check_at_ns = now_ns + HEARTBEAT_CHECK_NS;
        let channels = self.units.iter_mut().flat_map(|unit| unit.channels.iter_mut().flatten());
        for (packer, route) in channels {
            if self.check_at_ns >= route.sent_at_ns + HEARTBEAT_NS {
                self.outlets.send(route, 0, packer.heartbeat());
            }
        }
    }
}

impl Stage for Publisher {
    fn poll(&mut self, now_ns: u64) -> Result<usize, StageError> {
        self.outlets.now_ns = now_ns;
        let mut work = 0;
        if !self.is_backed_up {
            for unit in &mut self.units {
                work += unit.publish(&mut self.skimmer, &mut self.outlets)?;
            }
            if now_ns >= self.check_at_ns {
                self.send_heartbeats(now_ns);
                self.report_refusals(now_ns);
            }
        }
        // The taps go first, so that what a member has seen is already there to be asked for.
        let taps_are_clear = (work == 0 && !self.is_backed_up) || self.outlets.flush_taps();
        work += self.outlets.datagrams.flush()?;
        self.is_backed_up = !taps_are_clear || self.outlets.datagrams.is_backed_up();
        Ok(work)
    }

    fn is_busy(&self) -> bool {
        self.is_backed_up
    }

    fn finish(&mut self, now_ns: u64) -> Result<bool, StageError> {
        let is_done = self.poll(now_ns)? == 0 && self.outlets.datagrams.sender.unsent() == 0;
        Ok(is_done || now_ns >= *self.give_up_at_ns.get_or_insert(now_ns + FINISH_NS))
    }
}
