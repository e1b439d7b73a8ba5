//! Puts the messages of several copies of one unit's feed in order, each exactly once.

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::ops::Range;

use rustc_hash::FxBuildHasher;

use crate::cboe::Packet;
use crate::cboe::packet::position_of;

/// Messages held back behind a gap. Past this, the oldest are given up and a spin is needed.
const MAX_HELD: usize = 1_000_000;

/// The feed has started afresh if for this long it stayed below the highest number seen.
const STALE_NS: u64 = 2_500_000_000;

/// So it has after this long a silence, even if its numbers seem to carry on. The venue may first
/// finish the old day, so without another sign the new one is taken to begin [`STALE_NS`] later.
const NIGHT_NS: u64 = 6 * 3_600_000_000_000;

/// Delivered messages whose fingerprints are kept. No copy is reordered by more than this.
const FINGERPRINTS: u64 = 4096;

/// Where a packet came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    A,
    B,
    Gap,
}

/// What is known of one real-time copy.
#[derive(Clone, Copy, Debug, Default)]
struct Line {
    /// The position of its last packet.
    last: u64,
    /// It has yet to follow the other copy into the new day.
    in_old_day: bool,
}

#[derive(Debug)]
pub(super) struct Arbiter {
    /// The position of the next message to deliver.
    next: u64,
    /// The position after the last message known to have been sent.
    end: u64,
    held: BTreeMap<u64, Box<[u8]>>,
    /// The position and the hash of recent messages, at the position modulo the length.
    fingerprints: Vec<(u64, u64)>,
    lines: [Line; 2],
    stale_since_ns: Option<u64>,
    heard_ns: Option<u64>,
    /// When a night's silence ended. Until the new day begins, only an unbroken run is delivered.
    dawn_ns: Option<u64>,
    /// When the numbers last started afresh, and how far they had come.
    old_day: Option<(u64, u64)>,
}

impl Default for Arbiter {
    fn default() -> Self {
        Self {
            next: 1,
            end: 1,
            held: BTreeMap::new(),
            fingerprints: vec![(0, 0); FINGERPRINTS as usize],
            lines: Default::default(),
            stale_since_ns: None,
            heard_ns: None,
            dawn_ns: None,
            old_day: None,
        }
    }
}

impl Arbiter {
    pub(super) fn next(&self) -> u64 {
        self.next
    }

    pub(super) fn end(&self) -> u64 {
        self.end
    }

    pub(super) fn awaits_new_day(&self) -> bool {
        self.dawn_ns.is_some()
    }

    /// Whether this looks like one of the old day's last packets, overtaken by the new day's first.
    /// It is to be dropped. If it was the new day's after all, a later one shows the gap.
    pub(super) fn is_straggler(&self, packet: &Packet, now_ns: u64) -> bool {
        self.old_day.is_some_and(|(ended_ns, old_end)| {
            let position = position_of(packet.sequence, old_end);
            let distance = position.abs_diff(old_end);
            now_ns - ended_ns < STALE_NS
                && distance <= FINGERPRINTS
                && position > self.end + distance
        })
    }

    /// Notices that the numbers have started afresh, and if so forgets the old ones. The packet
    /// numbered 1 may be lost, so the signs are a number that is used again for another message, a
    /// copy that goes far back, or a night's silence. Call it before [`Self::accept`] with each sequenced packet.
    pub(super) fn restarts(&mut self, source: Source, packet: &Packet, now_ns: u64) -> bool {
        let Some(line) = self.lines.get_mut(source as usize) else { return false };
        let position = position_of(packet.sequence, self.end);
        let went_back = position < line.last;
        let went_far_back = position + FINGERPRINTS < line.last;
        line.last = position;
        if self.heard_ns.replace(now_ns).is_some_and(|heard_ns| now_ns - heard_ns >= NIGHT_NS) {
            self.dawn_ns = Some(now_ns);
        }
        if line.in_old_day && self.dawn_ns.is_none() {
            line.in_old_day = !went_back && position > self.end;
            return false;
        }
        if position + u64::from(packet.count) >= self.end {
            self.stale_since_ns = None;
        } else {
            self.stale_since_ns.get_or_insert(now_ns);
        }
        let mut doubts = self.stale_since_ns.iter().chain(&self.dawn_ns);
        let stale = doubts.any(|since_ns| now_ns - since_ns >= STALE_NS);
        let differs = (position..).zip(packet.messages()).any(|(position, message)| {
            let (known, hash) = self.fingerprints[(position % FINGERPRINTS) as usize];
            known == position && hash != FxBuildHasher.hash_one(message)
        });
        if !(stale || went_far_back || differs) {
            return false;
        }
        let mut lines = self.lines.map(|line| Line { in_old_day: !stale, ..line });
        lines[source as usize].in_old_day = false;
        let (heard_ns, old_day) = (Some(now_ns), Some((now_ns, self.end)));
        *self = Self { lines, heard_ns, old_day, ..Self::default() };
        true
    }

    /// Delivers the packet's new messages if it is their turn, and holds them otherwise.
    pub(super) fn accept(
        &mut self,
        source: Source,
        packet: &Packet,
        deliver: &mut impl FnMut(u64, &[u8]),
    ) {
        let first = position_of(packet.sequence, self.end);
        let end = first + u64::from(packet.count);
        match self.lines.get(source as usize) {
            _ if self.awaits_new_day() && first > self.next => return,
            Some(line) if line.in_old_day => return,
            Some(_) => self.end = self.end.max(end),
            // A replay says nothing new about how far the feed has come.
            None if end > self.end => return,
            None => {}
        }
        for (position, message) in (first..).zip(packet.messages()) {
            if position >= self.next {
                let hash = FxBuildHasher.hash_one(message);
                self.fingerprints[(position % FINGERPRINTS) as usize] = (position, hash);
            }
            if position == self.next {
                self.next += 1;
                deliver(position, message);
            } else if position > self.next {
                self.held.entry(position).or_insert_with(|| message.into());
            }
        }
        while self.held.len() > MAX_HELD {
            self.held.pop_first();
        }
        self.skip_to(self.next, deliver);
    }

    /// Carries on from `position`, as after a spin.
    pub(super) fn skip_to(&mut self, position: u64, deliver: &mut impl FnMut(u64, &[u8])) {
        self.next = position;
        while let Some(entry) = self.held.first_entry().filter(|entry| *entry.key() <= self.next) {
            let (position, message) = entry.remove_entry();
            if position == self.next {
                self.next += 1;
                deliver(position, &message);
            }
        }
        self.end = self.end.max(self.next);
    }

    /// The runs of positions that were sent and have not come, oldest first.
    pub(super) fn gaps(&self) -> impl Iterator<Item = Range<u64>> + '_ {
        let mut from = self.next;
        self.held.keys().copied().chain([self.end]).filter_map(move |position| {
            let gap = std::mem::replace(&mut from, position + 1)..position;
            (!gap.is_empty()).then_some(gap)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Source::{A, B, Gap};
    use super::*;
    use crate::cboe::PacketBuilder;

    #[derive(Default)]
    struct Rig {
        arbiter: Arbiter,
        now_ns: u64,
        /// It makes one day's messages differ from another's.
        day: u8,
        /// The low byte of each delivered sequence number, and 0 for a restart.
        seen: Vec<u8>,
    }

    impl Rig {
        fn receive(&mut self, source: Source, sequences: &[u32]) {
            let mut builder = PacketBuilder::new(1, sequences[0]);
            assert!(sequences.iter().all(|&sequence| builder.push(&[3, sequence as u8, self.day])));
            self.take(source, &builder);
        }

        fn take(&mut self, source: Source, builder: &PacketBuilder) {
            let packet = Packet::parse(builder.bytes()).unwrap();
            if self.arbiter.is_straggler(&packet, self.now_ns) {
                return;
            }
            if self.arbiter.restarts(source, &packet, self.now_ns) {
                self.seen.push(0);
            }
            self.arbiter.accept(source, &packet, &mut |_, message| self.seen.push(message[1]));
        }

        fn gaps(&self) -> Vec<(u64, u64)> {
            self.arbiter.gaps().map(|gap| (gap.start, gap.end)).collect()
        }
    }

    #[test]
    fn two_copies_with_different_framing_and_losses_make_one_stream() {
        let mut rig = Rig::default();
        rig.receive(A, &[1, 2]);
        rig.receive(A, &[5]);
        rig.receive(B, &[2, 3]);
        assert_eq!(rig.gaps(), [(4, 5)]);
        rig.receive(B, &[4, 5, 6]);
        assert_eq!((rig.gaps(), rig.seen), (vec![], vec![1, 2, 3, 4, 5, 6]));
    }

    #[test]
    fn a_heartbeat_reveals_a_lost_tail_and_a_replay_fills_it() {
        let mut rig = Rig::default();
        rig.receive(A, &[2]);
        rig.take(A, &PacketBuilder::new(1, 5));
        assert_eq!(rig.gaps(), [(1, 2), (3, 5)]);
        rig.receive(Gap, &[1, 2, 3, 4]);
        assert_eq!((rig.gaps(), rig.seen), (vec![], vec![1, 2, 3, 4]));
    }

    #[test]
    fn messages_stay_in_order_across_the_rollover() {
        let mut rig = Rig::default();
        rig.arbiter.skip_to(u64::from(u32::MAX) - 2, &mut |_, _| {});
        rig.receive(A, &[u32::MAX - 2]);
        rig.receive(A, &[3]);
        rig.receive(Gap, &[u32::MAX - 1, u32::MAX, 1, 2]);
        assert_eq!(rig.seen, [253, 254, 255, 1, 2, 3]);
    }

    #[test]
    fn a_new_day_restarts_once_though_one_copy_lags() {
        let mut rig = Rig::default();
        rig.receive(A, &[1, 2, 3]);
        rig.receive(B, &[1, 2, 3]);
        rig.receive(A, &[4]);
        rig.day = 1;
        rig.receive(A, &[1]);
        rig.day = 0;
        rig.receive(B, &[4]);
        rig.day = 1;
        rig.receive(B, &[1, 2]);
        assert_eq!((rig.gaps(), rig.seen), (vec![], vec![1, 2, 3, 4, 0, 1, 2]));
    }

    #[test]
    fn a_first_packet_that_comes_late_or_twice_is_no_new_day() {
        let mut rig = Rig::default();
        for sequence in [2, 1, 3, 1] {
            rig.receive(A, &[sequence]);
        }
        assert_eq!(rig.seen, [1, 2, 3]);
    }

    #[test]
    fn a_new_day_whose_first_packet_was_lost_is_noticed_at_once() {
        let mut rig = Rig::default();
        rig.receive(A, &[1, 2, 3]);
        rig.day = 1;
        rig.receive(A, &[3, 4]);
        assert_eq!((rig.gaps(), rig.seen), (vec![(1, 3)], vec![1, 2, 3, 0]));
    }

    #[test]
    fn a_straggler_from_the_old_day_makes_no_gap_and_no_second_restart() {
        let mut rig = Rig::default();
        rig.receive(A, &[1, 2, 3, 4]);
        rig.day = 1;
        rig.receive(A, &[1]);
        rig.receive(A, &[5]);
        for _ in 0..2 {
            rig.take(A, &PacketBuilder::new(1, 2));
            assert_eq!((rig.gaps(), &rig.seen[4..]), (vec![], &[0, 1][..]));
            rig.now_ns += STALE_NS;
        }
        rig.receive(A, &[5]);
        assert_eq!(rig.gaps(), [(2, 5)]);
    }

    #[test]
    fn a_very_late_straggler_does_not_leave_a_gap_for_good() {
        let mut rig = Rig::default();
        rig.receive(A, &[1, 2, 3, 4]);
        rig.day = 1;
        rig.receive(A, &[1]);
        rig.now_ns += STALE_NS;
        rig.receive(A, &[5]);
        for _ in 0..2 {
            rig.take(A, &PacketBuilder::new(1, 2));
            rig.now_ns += STALE_NS;
        }
        rig.receive(Gap, &[1]);
        assert_eq!((rig.gaps(), &rig.seen[4..]), (vec![], &[0, 1, 0, 1][..]));
    }

    #[test]
    fn numbers_that_seem_to_carry_on_after_a_night_are_a_new_days() {
        let mut rig = Rig::default();
        rig.receive(A, &[1, 2]);
        rig.now_ns += NIGHT_NS;
        rig.receive(A, &[3]);
        rig.receive(A, &[5]);
        assert_eq!(rig.gaps(), []);
        rig.now_ns += STALE_NS;
        rig.receive(B, &[6]);
        assert_eq!((rig.gaps(), rig.seen), (vec![(1, 6)], vec![1, 2, 3, 0]));
    }

    #[test]
    fn a_feed_that_stays_behind_has_started_afresh() {
        let mut rig = Rig::default();
        rig.receive(A, &[1, 2, 3, 4, 5, 6]);
        rig.receive(A, &[2]);
        rig.now_ns += STALE_NS;
        rig.receive(A, &[3]);
        assert_eq!((rig.gaps(), rig.seen), (vec![(1, 3)], vec![1, 2, 3, 4, 5, 6, 0]));
    }
}
