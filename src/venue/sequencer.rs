//! The step that puts a unit's inputs in order. The [`Matcher`](super::matcher::Matcher) applies them.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use crossbeam_utils::CachePadded;
use legwork_journal::Record;
use legwork_pin::Reader;

/// BZX 21.14(e): how long an auction's end waits for messages that were received before it.
const LONGEST_WAIT_NS: u64 = 100_000_000;

/// Where a matcher gets its inputs from, in their final order.
pub(crate) trait InputOrder {
    /// The next input, an encoded record. It stays the next until [`pop`](Self::pop).
    /// `deadline_ns` is the engine's next timer.
    fn peek(&mut self, now_ns: u64, deadline_ns: u64) -> Option<&[u8]>;

    /// Moves past the input that [`peek`](Self::peek) gave.
    fn pop(&mut self);

    /// Whether inputs are waiting that `peek` does not give yet.
    fn is_busy(&self) -> bool;
}

/// A time before which a source has handed over all that it received.
#[derive(Clone, Default)]
pub(crate) struct Watermark(Arc<CachePadded<AtomicU64>>);

impl Watermark {
    pub(crate) fn raise(&self, now_ns: u64) {
        self.0.store(now_ns, Release);
    }

    fn has_reached(&self, time_ns: u64) -> bool {
        self.0.load(Acquire) >= time_ns
    }
}

/// Merges the sources' rings by receive time.
///
/// It takes what is there at once, except that an input which would end an auction waits until each
/// source on the hot path has handed over what it received before the auction's end.
pub(crate) struct Sequencer {
    rings: Vec<Reader>,
    watermarks: Vec<Watermark>,
    chosen: Option<usize>,
    is_waiting: bool,
}

impl Sequencer {
    /// Of inputs with one time, those of the earlier ring go first.
    pub(crate) fn new(rings: Vec<Reader>, watermarks: Vec<Watermark>) -> Self {
        Self { rings, watermarks, chosen: None, is_waiting: false }
    }

    /// For a cluster's leader, which orders inputs before the engine has set the deadlines that they
    /// may pass. So each input waits as if it ended an auction.
    pub(crate) fn peek_in_strict_order(&mut self, now_ns: u64) -> Option<&[u8]> {
        let (time_ns, _) = self.earliest()?;
        self.peek(now_ns, time_ns)
    }

    /// Drops all inputs, and returns how many there were.
    pub(crate) fn clear(&mut self) -> usize {
        self.chosen = None;
        let clear = |ring: &mut Reader| {
            std::iter::from_fn(|| ring.peek().is_some().then(|| ring.pop())).count()
        };
        self.rings.iter_mut().map(clear).sum()
    }

    /// The time and the ring of the earliest input.
    #[inline]
    fn earliest(&mut self) -> Option<(u64, usize)> {
        let heads = self.rings.iter_mut().enumerate();
        heads.filter_map(|(ring, reader)| Some((receive_time(reader.peek()?), ring))).min()
    }

    #[inline]
    fn choose(&mut self, now_ns: u64, deadline_ns: u64) -> Option<usize> {
        self.is_waiting = false;
        let (time_ns, ring) = self.earliest()?;
        if time_ns < deadline_ns {
            return Some(ring);
        }
        self.is_waiting = now_ns < deadline_ns.saturating_add(LONGEST_WAIT_NS)
            && !self.watermarks.iter().all(|watermark| watermark.has_reached(deadline_ns));
        // A source may have written between the first look and the look at its watermark.
        if self.is_waiting { None } else { self.earliest().map(|(_, ring)| ring) }
    }
}

/// What is not an input goes first, for the matcher to report.
#[inline]
fn receive_time(record: &[u8]) -> u64 {
    Record::input_time(record).map_or(0, |time| time.0)
}

impl InputOrder for Sequencer {
    #[inline]
    fn peek(&mut self, now_ns: u64, deadline_ns: u64) -> Option<&[u8]> {
        if self.chosen.is_none() {
            self.chosen = self.choose(now_ns, deadline_ns);
        }
        self.rings[self.chosen?].peek()
    }

    #[inline]
    fn pop(&mut self) {
        if let Some(ring) = self.chosen.take() {
            self.rings[ring].pop();
        }
    }

    fn is_busy(&self) -> bool {
        self.is_waiting
    }
}
