//! The unit of work that a thread polls.

use std::error::Error;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Acquire, Ordering::Release};

use crossbeam_utils::CachePadded;

/// Why a stage cannot go on: any typed error, so `?` works in a stage. It stops the venue.
pub type StageError = Box<dyn Error + Send + Sync>;

/// A step of the venue that does a bounded amount of work each time it is polled.
///
/// Stages that share a thread take turns: first every [`poll_input`](Self::poll_input), then every
/// [`poll`](Self::poll), each in the order in which the stages were added. A stage takes the time
/// only from `now_ns`, in Unix nanoseconds, and never blocks.
///
/// A clean stop has three steps. Every stage is told to [`stop`](Self::stop). Turns go on until no
/// stage has work or [`is_busy`](Self::is_busy). Then [`finish`](Self::finish) is called in place
/// of the polls until it returns true.
pub trait Stage {
    /// Does some work and returns how much, in any unit. Zero means idle.
    fn poll(&mut self, now_ns: u64) -> Result<usize, StageError>;

    /// The early half of a turn, for a stage that both feeds the matcher and reads its output.
    fn poll_input(&mut self, _now_ns: u64) -> Result<usize, StageError> {
        Ok(0)
    }

    /// Whether its work, as things stand, can wait for some tens of milliseconds. A sleeping thread
    /// whose stages all say so works in batches, and seldom takes a core or a cache line from anyone.
    fn can_wait(&self) -> bool {
        false
    }

    /// Whether one poll may take seconds, as when it reads a snapshot. Only for a background stage.
    fn takes_long_turns(&self) -> bool {
        false
    }

    /// The venue is stopping: take no new input from outside.
    fn stop(&mut self, _now_ns: u64) {}

    /// Whether work is under way that a poll does not count, such as a sync on another thread.
    fn is_busy(&self) -> bool {
        false
    }

    /// Says the stage's last words, once every ring has drained. Returns true when done.
    fn finish(&mut self, _now_ns: u64) -> Result<bool, StageError> {
        Ok(true)
    }
}

/// One turn of `stages` on the calling thread, in the order of the `compact` layout.
pub fn turn(stages: &mut [&mut dyn Stage], now_ns: u64) -> Result<usize, StageError> {
    let mut work = 0;
    for stage in stages.iter_mut() {
        work += stage.poll_input(now_ns)?;
    }
    for stage in stages {
        work += stage.poll(now_ns)?;
    }
    Ok(work)
}

/// A running stage's counters, for a watchdog and for metrics. Clones share them.
#[derive(Clone, Debug)]
pub struct Progress {
    name: Arc<str>,
    counters: Arc<CachePadded<Counters>>,
}

#[derive(Debug, Default)]
struct Counters {
    turns: AtomicU64,
    has_long_turns: AtomicBool,
    work: AtomicU64,
    busy_ns: AtomicU64,
    /// Polls that did work: under [`SHORTEST_POLL_NS`], under twice that, and so on.
    busy_polls: [AtomicU64; POLL_BUCKETS],
}

const SHORTEST_POLL_NS: u64 = 256;
const POLL_BUCKETS: usize = 21;

impl Progress {
    pub(crate) fn new(name: &str) -> Self {
        Self { name: name.into(), counters: Arc::default() }
    }

    /// The stage's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Turns completed. It rises even when the stage is idle, and stands still if it is stuck.
    pub fn turns(&self) -> u64 {
        self.counters.turns.load(Acquire)
    }

    /// Whether a stage on its thread [takes long turns](Stage::takes_long_turns).
    pub fn has_long_turns(&self) -> bool {
        self.counters.has_long_turns.load(Acquire)
    }

    /// The sum of the work counts that the stage has returned.
    pub fn work(&self) -> u64 {
        self.counters.work.load(Acquire)
    }

    /// Time spent in polls that did work.
    pub fn busy_ns(&self) -> u64 {
        self.counters.busy_ns.load(Acquire)
    }

    /// How many polls that did work took less than each time, and not less than the one before.
    /// The last count has no bound.
    pub fn busy_polls(&self) -> impl Iterator<Item = (Option<u64>, u64)> {
        let bounds_ns = (0..POLL_BUCKETS - 1).map(|n| Some(SHORTEST_POLL_NS << n)).chain([None]);
        bounds_ns.zip(self.counters.busy_polls.iter().map(|count| count.load(Acquire)))
    }

    // Only the stage's own thread writes, so a load and a store do without a locked instruction.

    pub(crate) fn expect_long_turns(&self) {
        self.counters.has_long_turns.store(true, Release);
    }

    pub(crate) fn count_turn(&self) {
        self.counters.turns.store(self.turns() + 1, Release);
    }

    pub(crate) fn count_work(&self, work: usize, busy_ns: u64) {
        self.counters.work.store(self.work() + work as u64, Release);
        self.counters.busy_ns.store(self.busy_ns() + busy_ns, Release);
        let doublings = (u64::BITS - (busy_ns / SHORTEST_POLL_NS).leading_zeros()) as usize;
        let polls = &self.counters.busy_polls[doublings.min(POLL_BUCKETS - 1)];
        polls.store(polls.load(Acquire) + 1, Release);
    }
}
