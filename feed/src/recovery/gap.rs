//! The Gap Request Proxy (PITCH 1.7 and 3), with the limits of the options feeds (9.2.1).

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::ops::Range;

use legwork_net::io::{Network, UdpSender};

use super::backfill::{Desk, Wanted};
use super::history::History;
use super::sessions::{Authority, Event, Member, Sessions};
use crate::cboe::packet::{position_of, sequence_of};
use crate::cboe::{GapStatus, PacketBuilder, SessionMessage};
use crate::settings::for_unit;
use crate::{EASTERN_NS, Feed, Projection, Settings};

const MAX_COUNT: u16 = 100;
pub(super) const WITHIN_RANGE: u64 = 1_000_000;
/// Requests that come within this time of each other are answered with one replay.
const RESPONSE_DELAY_NS: u64 = 2_000_000;
const SECOND_NS: u64 = 1_000_000_000;
/// For each period: its length in seconds, the requests allowed in it, and the refusal past that.
const ALLOWANCES: [(u64, u32, GapStatus); 3] = [
    (86_400, 100_000, GapStatus::DailyLimit),
    (60, 1_500, GapStatus::MinuteLimit),
    (1, 320, GapStatus::SecondLimit),
];

pub(super) struct GapProxy {
    pub sessions: Sessions,
    /// The feed of each listener.
    feeds: Vec<Feed>,
    units: u8,
    /// For each listener, each unit. A channel's index is also its endpoint's in `sender`.
    channels: Vec<Channel>,
    sender: UdpSender,
    pub desk: Option<Desk>,
    /// For each period, its number and the requests made in it. They outlast a connection.
    used: BTreeMap<Member, [(u64, u32); 3]>,
}

struct Channel {
    unit: u8,
    history: History,
    past: Past,
    wanted: Vec<Range<u64>>,
    due_ns: u64,
    sent_at_ns: u64,
}

/// Today's messages from before the venue started.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Past {
    InTheJournal(Wanted),
    BeingRead(Wanted),
    /// They are in the history, or there are none to be had.
    Settled,
}

impl GapProxy {
    /// `None` if no feed has one.
    pub fn open(
        settings: &Settings,
        network: &Network,
        projections: &[Projection],
        authority: Authority,
    ) -> io::Result<Option<Self>> {
        let (mut feeds, mut addresses, mut channels, mut endpoints) =
            (vec![], vec![], vec![], vec![]);
        for (feed, line) in settings.lines() {
            let (Some(gap), Some(address)) = (&line.gap, line.gap_proxy) else { continue };
            feeds.push(feed);
            addresses.push(address);
            for (unit, projection) in (1..).zip(projections) {
                let end = projection.position(feed) + 1;
                let history = History::starting_at(end);
                let past = Past::InTheJournal(Wanted { feed, unit, day: projection.day(), end });
                channels.push(Channel {
                    unit,
                    history,
                    past,
                    wanted: vec![],
                    due_ns: 0,
                    sent_at_ns: 0,
                });
                endpoints.push(for_unit(gap, settings.port_step, unit));
            }
        }
        if feeds.is_empty() {
            return Ok(None);
        }
        let sessions = Sessions::listen(network, &addresses, authority)?;
        let (sender, units) = (network.udp_sender(&endpoints)?, projections.len() as u8);
        Ok(Some(Self {
            sessions,
            feeds,
            units,
            channels,
            sender,
            desk: None,
            used: BTreeMap::new(),
        }))
    }

    pub fn addresses(&self) -> impl Iterator<Item = (Feed, SocketAddr)> {
        self.feeds.iter().copied().zip(self.sessions.tcp.local_addresses().iter().copied())
    }

    /// Keeps the messages of a packet that has been sent.
    pub fn record(&mut self, feed: Feed, unit: u8, position: u64, messages: &[u8]) {
        let listener = self.feeds.iter().position(|&each| each == feed);
        let Some(Channel { history, past, wanted, .. }) =
            listener.and_then(|at| self.channel(at, unit))
        else {
            return;
        };
        if position != history.range().end {
            *history = History::starting_at(position);
            *past = Past::Settled;
            wanted.clear();
        }
        history.push(messages);
        history.forget_before(history.range().end.saturating_sub(WITHIN_RANGE));
    }

    /// Takes in what members have asked for. [`Self::answer`] comes next.
    pub fn listen(&mut self, now_ns: u64, events: &mut Vec<Event>) -> io::Result<usize> {
        self.sessions.poll(now_ns, events)
    }

    pub fn answer(&mut self, now_ns: u64, events: &mut Vec<Event>) -> io::Result<usize> {
        for event in events.drain(..) {
            if let Event::Request(conn, member, request) = event
                && let SessionMessage::GapRequest { unit, sequence, count } = request
            {
                let status = self.judge(member, unit, sequence, count, now_ns);
                let response = SessionMessage::GapResponse { unit, sequence, count, status };
                self.sessions.say(conn, &response);
            }
        }
        for (wanted, older) in self.desk.iter().flat_map(|desk| desk.histories.try_iter()) {
            if let Some(channel) =
                self.channels.iter_mut().find(|it| it.past == Past::BeingRead(wanted))
            {
                older.into_iter().for_each(|older| channel.history.prepend(older));
                channel.past = Past::Settled;
            }
        }
        for (endpoint, channel) in self.channels.iter_mut().enumerate() {
            channel.send(&mut self.sender, endpoint, now_ns);
        }

        Ok(self.sessions.tcp.flush()? + self.sender.flush()?)
    }

    fn channel(&mut self, listener: usize, unit: u8) -> Option<&mut Channel> {
        let index = listener * usize::from(self.units) + usize::from(unit).checked_sub(1)?;
        self.channels.get_mut(index).filter(|channel| channel.unit == unit)
    }

    fn judge(
        &mut self,
        member: Member,
        unit: u8,
        first: u32,
        count: u16,
        now_ns: u64,
    ) -> GapStatus {
        let has_journal = self.desk.is_some();
        let Some(channel) = self.channel(member.listener, unit) else {
            return GapStatus::InvalidUnit;
        };
        let kept = channel.history.range();
        let first = position_of(first, kept.end);
        let wanted = first..first + u64::from(count);
        if count > MAX_COUNT {
            return GapStatus::CountLimit;
        }
        let start = if has_journal && channel.past != Past::Settled { 1 } else { kept.start };
        let oldest = start.max(kept.end.saturating_sub(WITHIN_RANGE));
        if wanted.is_empty() || wanted.start < oldest || wanted.end > kept.end {
            return GapStatus::OutOfRange;
        }
        let used = self.used.entry(member).or_default();
        for ((period, requests), (seconds, allowed, refusal)) in used.iter_mut().zip(ALLOWANCES) {
            let now = now_ns.saturating_sub(EASTERN_NS) / (seconds * SECOND_NS);
            if *period != now {
                (*period, *requests) = (now, 0);
            } else if *requests >= allowed {
                return refusal;
            }
        }
        used.iter_mut().for_each(|(_, requests)| *requests += 1);
        let orders = self.desk.as_ref().map(|desk| desk.orders.clone());
        if let Some(channel) = self.channel(member.listener, unit) {
            if let (Past::InTheJournal(past), Some(orders)) = (channel.past, orders)
                && wanted.start < kept.start
            {
                channel.past =
                    if orders.send(past).is_ok() { Past::BeingRead(past) } else { Past::Settled };
            }
            if channel.wanted.is_empty() {
                channel.due_ns = now_ns + RESPONSE_DELAY_NS;
            }
            if !channel.wanted.contains(&wanted) {
                channel.wanted.push(wanted);
            }
        }
        GapStatus::Accepted
    }
}

impl Channel {
    /// Sends the union of what is wanted, as far as the sender has room.
    fn send(&mut self, sender: &mut UdpSender, endpoint: usize, now_ns: u64) {
        if now_ns >= self.due_ns {
            self.wanted.sort_unstable_by_key(|range| range.start);
            let (mut done_to, mut is_full) = (0, false);
            self.wanted.retain_mut(|range| {
                if matches!(self.past, Past::BeingRead(_))
                    && range.start < self.history.range().start
                {
                    return true;
                }
                range.start = range.start.max(done_to);
                while !is_full && !range.is_empty() {
                    let mut messages = self.history.messages(range.clone()).peekable();
                    let Some(&(first, _)) = messages.peek() else { return false };
                    let mut packet = PacketBuilder::new(self.unit, sequence_of(first));
                    messages.all(|(_, message)| packet.push(message));
                    is_full = sender.send(endpoint, packet.bytes()).is_err();
                    if !is_full {
                        range.start = first + u64::from(packet.count());
                        (done_to, self.sent_at_ns) = (range.start, now_ns);
                    }
                }
                !range.is_empty()
            });
        }
        if now_ns >= self.sent_at_ns + SECOND_NS
            && sender.send(endpoint, PacketBuilder::new(self.unit, 0).bytes()).is_ok()
        {
            self.sent_at_ns = now_ns;
        }
    }
}
