//! One unit of a subscription: its image, and the choice between waiting, a gap request and a spin.

use std::collections::{BTreeMap, BTreeSet};

use super::arbiter::{Arbiter, Source};
use super::link::Link;
use super::{Counts, Update};
use crate::Image;
use crate::cboe::packet::{position_of, sequence_of};
use crate::cboe::{BookKind, Message, Packet, SessionMessage, SpinStatus, Symbol};

/// How long the other copy gets to fill a gap before anything is asked for.
const OTHER_COPY_NS: u64 = 5_000_000;
/// When a gap request is made again: its replay may have been lost too.
const ASK_AGAIN_NS: u64 = 100_000_000;
/// With no progress for this long, gap requests give way to a spin.
const PATIENCE_NS: u64 = 1_000_000_000;
/// A Spin Server that stays behind the feed for this long is another history's, or cut off.
const SPIN_WAIT_NS: u64 = 5_000_000_000;
/// The specification's limit for one request.
const MAX_GAP_COUNT: u64 = 100;
/// Requests made at one time. Past this, a spin is cheaper than the session's allowance.
const MAX_REQUESTS: usize = 30;

pub(super) struct Unit {
    pub(super) market: Market,
    pub(super) arbiter: Arbiter,
    pub(super) spin_link: Option<Link>,
    /// Whether any sequenced packet or heartbeat has come.
    heard: bool,
    /// Messages were given up for want of a server, so the image may be wrong.
    damaged: bool,
    /// The position that delivery is stuck at, and since when.
    stuck: Option<(u64, u64)>,
    /// The end of the last gap that was asked for, and when the first was.
    asked: (u64, u64),
    /// The position that a spin must reach, and since when it is wanted.
    wants_spin: Option<(u64, u64)>,
    wants_instruments: bool,
    step: Step,
}

/// What a unit's messages build.
pub(super) struct Market {
    unit: u8,
    book: BookKind,
    pub(super) image: Image,
    pub(super) listings: BTreeMap<Symbol, Message>,
    dawn: Dawn,
}

/// After a night, numbers that seem to carry on may be the new day's, and then come again.
#[derive(Default)]
struct Dawn {
    is_now: bool,
    /// The executions that were told while the day was in doubt.
    told: BTreeSet<u64>,
}

impl Dawn {
    fn set(&mut self, is_now: bool) {
        if is_now && !self.is_now {
            self.told.clear();
        }
        self.is_now = is_now;
    }

    fn is_news(&mut self, execution: u64) -> bool {
        if self.is_now { self.told.insert(execution) } else { !self.told.contains(&execution) }
    }
}

/// What the Spin Server has been asked for.
enum Step {
    Nothing,
    Instruments,
    Spin,
    Loading(Box<Image>),
}

impl Market {
    pub(super) fn take(&mut self, bytes: &[u8], position: u64, out: &mut dyn FnMut(Update)) {
        // A message that cannot be read still has its number, so it is passed over like one of an
        // unknown type.
        let unreadable = Message::Unknown { kind: bytes[1] };
        let message = Message::decode(self.book, bytes).unwrap_or(unreadable);
        self.list(&message);
        let trade = self.image.apply(&message).filter(|print| self.dawn.is_news(print.execution));
        out(Update { unit: self.unit, sequence: sequence_of(position), message: &message, trade });
    }

    fn list(&mut self, message: &Message) {
        if let Message::SymbolMapping { symbol, .. } | Message::Definition { symbol, .. } = message
        {
            self.listings.insert(*symbol, message.clone());
        }
    }
}

impl Unit {
    pub(super) fn new(unit: u8, book: BookKind, spin_link: Option<Link>) -> Self {
        let (image, listings, dawn) = Default::default();
        Self {
            market: Market { unit, book, image, listings, dawn },
            arbiter: Arbiter::default(),
            wants_instruments: spin_link.is_some(),
            spin_link,
            heard: false,
            damaged: false,
            stuck: None,
            asked: (0, 0),
            wants_spin: None,
            step: Step::Nothing,
        }
    }

    pub(super) fn use_spin_server(&mut self, link: Option<Link>) {
        (self.wants_instruments, self.step) = (link.is_some(), Step::Nothing);
        self.wants_spin = None;
        self.spin_link = link;
    }

    pub(super) fn is_current(&self) -> bool {
        let is_in_doubt = self.damaged || self.arbiter.awaits_new_day();
        self.heard && !is_in_doubt && !self.wants_instruments && !self.has_gap()
    }

    pub(super) fn has_gap(&self) -> bool {
        self.arbiter.next() < self.arbiter.end()
    }

    /// Takes a packet with a sequence number.
    pub(super) fn accept(
        &mut self,
        source: Source,
        packet: &Packet,
        now_ns: u64,
        out: &mut dyn FnMut(Update),
    ) {
        if self.arbiter.is_straggler(packet, now_ns) {
            return;
        }
        self.heard |= source != Source::Gap;
        if self.arbiter.restarts(source, packet, now_ns) {
            let (arbiter, mut link) = (std::mem::take(&mut self.arbiter), self.spin_link.take());
            link.iter_mut().for_each(Link::close);
            let mut fresh = Self::new(self.market.unit, self.market.book, link);
            fresh.market.dawn = std::mem::take(&mut self.market.dawn);
            *self = Self { arbiter, heard: true, ..fresh };
        }
        self.market.dawn.set(self.arbiter.awaits_new_day());
        self.arbiter.accept(source, packet, &mut |at, bytes| self.market.take(bytes, at, out));
    }

    /// The Gap Request Proxy will not help.
    pub(super) fn refused(&mut self, now_ns: u64) {
        if self.has_gap() && self.spin_link.is_some() {
            self.wants_spin.get_or_insert((self.arbiter.end() - 1, now_ns));
        }
    }

    pub(super) fn mend(
        &mut self,
        proxy: Option<&mut Link>,
        now_ns: u64,
        counts: &mut Counts,
        out: &mut dyn FnMut(Update),
    ) {
        if self.has_gap() {
            self.close_gap(proxy, now_ns, counts, out);
        } else {
            (self.stuck, self.wants_spin) = (None, None);
        }
        if let Some(mut link) = self.spin_link.take() {
            self.talk(&mut link, now_ns, counts, out);
            self.spin_link = Some(link);
        }
    }

    fn close_gap(
        &mut self,
        proxy: Option<&mut Link>,
        now_ns: u64,
        counts: &mut Counts,
        out: &mut dyn FnMut(Update),
    ) {
        let next = self.arbiter.next();
        let since_ns = self.stuck.filter(|&(at, _)| at == next).map_or(now_ns, |(_, since)| since);
        self.stuck = Some((next, since_ns));
        let waited_ns = now_ns - since_ns;
        if waited_ns < OTHER_COPY_NS || self.wants_spin.is_some() {
            return;
        }
        let first_gap = self.arbiter.gaps().next().unwrap_or(next..next);
        let is_small = first_gap.end - next <= MAX_GAP_COUNT * MAX_REQUESTS as u64;
        // With nothing else to turn to, gap requests are given longer.
        let patience_ns = if self.spin_link.is_some() { PATIENCE_NS } else { 30 * PATIENCE_NS };
        match proxy {
            Some(proxy) if (is_small || self.spin_link.is_none()) && waited_ns < patience_ns => {
                self.ask(proxy, now_ns, counts)
            }
            _ if self.spin_link.is_some() => self.refused(now_ns),
            _ => {
                counts.lost += first_gap.end - next;
                self.damaged = true;
                self.arbiter.skip_to(first_gap.end, &mut |at, m| self.market.take(m, at, out));
            }
        }
    }

    fn ask(&mut self, proxy: &mut Link, now_ns: u64, counts: &mut Counts) {
        let (asked_to, asked_at_ns) = self.asked;
        if !proxy.is_ready()
            || self.arbiter.next() < asked_to && now_ns < asked_at_ns + ASK_AGAIN_NS
        {
            return;
        }
        let pieces = self.arbiter.gaps().flat_map(|gap| {
            let starts = gap.clone().step_by(MAX_GAP_COUNT as usize);
            starts.map(move |start| start..gap.end.min(start + MAX_GAP_COUNT))
        });
        for piece in pieces.take(MAX_REQUESTS) {
            let (sequence, count) = (sequence_of(piece.start), (piece.end - piece.start) as u16);
            proxy.send(&SessionMessage::GapRequest { unit: self.market.unit, sequence, count });
            counts.gap_requests += 1;
            self.asked = (piece.end, now_ns);
        }
    }

    /// Stays connected to the Spin Server only while something is wanted of it.
    fn talk(
        &mut self,
        link: &mut Link,
        now_ns: u64,
        counts: &mut Counts,
        out: &mut dyn FnMut(Update),
    ) {
        if self.wants_spin.is_none() && !self.wants_instruments {
            self.step = Step::Nothing;
            return link.close();
        }
        let mut request = None;
        link.poll(now_ns, |bytes| request = self.hear(bytes, counts, out).or(request.take()));
        if !link.is_ready() {
            self.step = Step::Nothing;
        } else if let Some(request) = request {
            link.send(&request);
        } else if let (Step::Nothing, Some((_, since_ns))) = (&self.step, &mut self.wants_spin)
            && now_ns > *since_ns + SPIN_WAIT_NS
        {
            *since_ns = now_ns;
            link.move_on(&"its book is behind the feed", now_ns);
        }
    }

    /// Takes a message of the Spin Server, and returns what to ask it for next.
    fn hear(
        &mut self,
        bytes: &[u8],
        counts: &mut Counts,
        out: &mut dyn FnMut(Update),
    ) -> Option<SessionMessage> {
        let end = self.arbiter.end();
        match (SessionMessage::decode(bytes).ok()?, &mut self.step) {
            (SessionMessage::SpinAvailable { sequence }, Step::Nothing) => {
                let needed = self.wants_spin.map(|(position, _)| position);
                if needed.is_some_and(|needed| position_of(sequence, end) >= needed) {
                    self.step = Step::Spin;
                    return Some(SessionMessage::SpinRequest { sequence });
                } else if self.wants_instruments {
                    self.step = Step::Instruments;
                    return Some(SessionMessage::InstrumentRequest { sequence: 0 });
                }
            }
            (SessionMessage::SpinResponse { status: SpinStatus::Accepted, .. }, Step::Spin) => {
                self.step = Step::Loading(Box::default());
            }
            (SessionMessage::SpinResponse { .. }, Step::Spin) => self.step = Step::Nothing,
            (SessionMessage::SpinFinished { sequence }, Step::Loading(image)) => {
                let next = position_of(sequence, end) + 1;
                if next > self.arbiter.next() {
                    self.market.image = std::mem::take(image);
                    self.arbiter.skip_to(next, &mut |at, m| self.market.take(m, at, out));
                    counts.spins += 1;
                }
                (self.step, self.wants_spin) = (Step::Nothing, None);
            }
            (SessionMessage::InstrumentFinished {}, Step::Instruments) => {
                (self.step, self.wants_instruments) = (Step::Nothing, false);
            }
            (SessionMessage::Unknown { .. }, step) => {
                let message = Message::decode(self.market.book, bytes).ok()?;
                self.market.list(&message);
                if let Step::Loading(image) = step {
                    image.apply(&message);
                }
            }
            _ => {}
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use legwork_core::{Price, Qty, Side};

    use super::*;
    use crate::cboe::{Condition, PacketBuilder};

    #[test]
    fn a_new_days_trade_whose_number_seems_to_carry_on_is_told_once() {
        const HOUR_NS: u64 = 3_600_000_000_000;
        let (mut unit, mut told) = (Unit::new(1, BookKind::Simple, None), Vec::new());
        let trade = |execution| Message::Trade {
            offset: 0,
            order: 1,
            side: Side::Buy,
            qty: Qty(1),
            symbol: Symbol::BLANK,
            price: Price::CENT,
            execution,
            condition: Condition::Complex,
        };
        // The new day's first packet is lost, and is replayed with the second.
        for (hours, source, sequence, execution) in [
            (0, Source::A, 1, 10),
            (20, Source::A, 2, 21),
            (21, Source::A, 3, 22),
            (21, Source::Gap, 1, 20),
            (21, Source::Gap, 2, 21),
        ] {
            let mut builder = PacketBuilder::new(1, sequence);
            assert!(builder.push(&trade(execution).encode(BookKind::Simple)));
            let packet = Packet::parse(builder.bytes()).unwrap();
            unit.accept(source, &packet, hours * HOUR_NS, &mut |update| {
                told.extend(update.trade.map(|print| print.execution))
            });
        }
        assert_eq!(told, [10, 21, 20, 22]);
    }
}
