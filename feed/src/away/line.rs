//! Merges the two copies of one OPRA line, and notices its gaps and its silence.

use std::ops::Range;

use arrayvec::ArrayVec;
use legwork_core::Time;

use super::Counters;
use crate::cboe::packet::position_of;
use crate::opra::{Block, Body, Control, Message};

/// How long the other copy has to bring what one copy skipped.
const OTHER_COPY_NS: u64 = 50_000_000;

/// Nothing waits for a missing message. If it comes late it gets the stamp that it would have had,
/// and the market passes over it where it has something newer.
#[derive(Default)]
pub(super) struct Line {
    /// The position of the next message, once one has come.
    next: Option<u64>,
    /// Added to a position, it gives a stamp that rises even when the numbers start afresh.
    base: u64,
    /// The time of the newest block.
    newest: Time,
    /// The position of each copy's last block.
    last: [u64; 2],
    /// Positions that were skipped, each with when to give up on them.
    missing: ArrayVec<(Range<u64>, u64), 32>,
    heard_at_ns: Option<u64>,
}

impl Line {
    /// Delivers each message that is new, with its stamp.
    #[inline]
    pub fn accept<'a>(
        &mut self,
        copy: usize,
        block: &Block<'a>,
        now_ns: u64,
        counters: &Counters,
        mut deliver: impl FnMut(Message<'a>, u64),
    ) {
        let mut messages = block.messages().peekable();
        let is_integrity = matches!(
            messages.peek(),
            Some(Ok(Message { body: Body::Control(Control::OutputIntegrity), .. }))
        );
        let is_reset = matches!(
            messages.peek(),
            Some(Ok(Message { body: Body::Control(Control::ResetSequence), .. }))
        );
        // Line Integrity repeats the last number.
        let first = position_of(block.sequence, self.next.unwrap_or(0)) + u64::from(is_integrity);
        let end = first + if is_integrity { 0 } else { block.count.into() };
        if !block.retransmitted && !self.place(copy, first..end, block.time, is_reset) {
            return;
        }
        let Some(next) = self.next else { return };
        if !block.retransmitted {
            if first > next {
                self.miss(next..first, now_ns + OTHER_COPY_NS, counters);
            }
            self.next = Some(next.max(end));
            if end >= next {
                self.hear(now_ns, counters);
            }
        }
        for (position, message) in (first..end).zip(messages) {
            if (position >= next && !block.retransmitted) || self.claim(position, counters) {
                if position < next {
                    self.hear(now_ns, counters);
                }
                counters.messages.add(1);
                match message {
                    Ok(message) => deliver(message, self.base + position),
                    Err(_) => counters.bad.add(1),
                }
            }
        }
    }

    /// Only a block that brings something, or repeats the latest number, shows that the quotes are
    /// being kept up.
    #[inline]
    fn hear(&mut self, now_ns: u64, counters: &Counters) {
        self.heard_at_ns = Some(now_ns);
        if counters.is_silent() {
            counters.changes.add(1);
        }
    }

    /// Follows the numbers when they start afresh: with Start of Day, with a reset, or with neither
    /// if that was lost. False for a block that a lagging copy brings from before such a start.
    #[inline]
    fn place(&mut self, copy: usize, block: Range<u64>, time: Time, is_reset: bool) -> bool {
        let (is_newest, is_older) = (time > self.newest, time < self.newest);
        let went_back = block.start < std::mem::replace(&mut self.last[copy], block.start);
        self.newest = self.newest.max(time);
        let starts_afresh = self.next.is_none_or(|next| {
            let is_missing = self.missing.iter().any(|(gap, _)| gap.contains(&block.start));
            let is_behind =
                block.start < next && !is_missing && (is_newest || went_back && is_reset);
            !is_older && (is_behind || is_reset && block.start > next)
        });
        if starts_afresh {
            self.base += self.next.unwrap_or(0) + 1;
            self.next = Some(block.start);
            self.missing.clear();
        }
        !is_older || self.next.is_some_and(|next| block.start <= next)
    }

    /// Gives up on overdue gaps. True once when the line has been quiet for too long.
    #[inline]
    pub fn falls_silent(&mut self, now_ns: u64, silence_ns: u64, counters: &Counters) -> bool {
        while self.missing.first().is_some_and(|&(_, due_ns)| now_ns >= due_ns) {
            give_up(&self.missing.remove(0).0, counters);
        }
        let quiet_ns = now_ns.saturating_sub(*self.heard_at_ns.get_or_insert(now_ns));
        let falls = quiet_ns > silence_ns && !counters.is_silent();
        if falls {
            // A time far in the future may be why no block has been taken.
            self.newest = Time::default();
            counters.changes.add(1);
        }
        falls
    }

    #[cold]
    fn miss(&mut self, gap: Range<u64>, due_ns: u64, counters: &Counters) {
        if self.missing.is_full() {
            give_up(&self.missing.remove(0).0, counters);
        }
        self.missing.push((gap, due_ns));
    }

    /// Whether the position was missing. Those before it in its gap will not come now.
    fn claim(&mut self, position: u64, counters: &Counters) -> bool {
        let Some(at) = self.missing.iter().position(|(gap, _)| gap.contains(&position)) else {
            return false;
        };
        let gap = &mut self.missing[at].0;
        give_up(&(gap.start..position), counters);
        gap.start = position + 1;
        if gap.is_empty() {
            self.missing.remove(at);
        }
        true
    }
}

fn give_up(gap: &Range<u64>, counters: &Counters) {
    counters.gaps.add(u64::from(!gap.is_empty()));
    counters.missed.add(gap.end - gap.start);
}
