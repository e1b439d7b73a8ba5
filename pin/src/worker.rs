//! The loop of one thread of stages.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use crate::{Clock, Idle, Idler, Progress, RunError, Stage, StageError};

/// How long a thread sleeps when all its stages [can wait](Stage::can_wait).
const NAP: Duration = Duration::from_millis(25);
/// A stage that was in a hurry is likely to be so again, and gets no nap for this long.
const CALM_AFTER: Duration = Duration::from_millis(50);

/// Where the venue is in its life. It only moves forward.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    Starting,
    Running,
    Draining,
    Finishing,
    Halted,
}

/// The [`Phase`] that all threads follow.
#[derive(Debug, Default)]
pub(crate) struct SharedPhase(CachePadded<AtomicU8>);

impl SharedPhase {
    pub fn get(&self) -> Phase {
        match self.0.load(Ordering::Acquire) {
            0 => Phase::Starting,
            1 => Phase::Running,
            2 => Phase::Draining,
            3 => Phase::Finishing,
            _ => Phase::Halted,
        }
    }

    pub fn advance(&self, phase: Phase) {
        self.0.fetch_max(phase as u8, Ordering::AcqRel);
    }
}

/// What a thread reports while the venue drains.
#[derive(Debug, Default)]
pub(crate) struct Drain {
    pub turns: AtomicU64,
    pub busy_turns: AtomicU64,
}

pub(crate) struct Entry {
    pub stage: Box<dyn Stage>,
    pub progress: Progress,
}

impl Entry {
    fn failed(&self, source: StageError) -> RunError {
        RunError::Stage { stage: self.progress.name().to_owned(), source }
    }

    /// Counts the outcome of a poll. The clock is read again only if the poll took any time.
    #[inline]
    fn account(
        &self,
        outcome: Result<usize, StageError>,
        clock: &Clock,
        now_ns: &mut u64,
    ) -> Result<usize, RunError> {
        let work = outcome.map_err(|source| self.failed(source))?;
        if work > 0 {
            let began_ns = std::mem::replace(now_ns, clock.now_ns());
            self.progress.count_work(work, *now_ns - began_ns);
        }
        Ok(work)
    }
}

pub(crate) struct Worker {
    pub entries: Vec<Entry>,
    pub clock: Clock,
    pub phase: Arc<SharedPhase>,
    pub drain: Arc<Drain>,
}

impl Worker {
    pub fn run(mut self, idle: Idle) -> Result<(), RunError> {
        if self.entries.iter().any(|entry| entry.stage.takes_long_turns()) {
            self.entries.iter().for_each(|entry| entry.progress.expect_long_turns());
        }
        let mut idler = Idler::new(Idle::Sleep);
        while self.phase.get() == Phase::Starting {
            idler.after(0);
        }
        let mut idler = Idler::new(idle);
        let mut hurried_at = Instant::now();
        while self.phase.get() == Phase::Running {
            let work = self.turn()?;
            if idle == Idle::Sleep && self.has_leisure(&mut hurried_at) {
                crate::nap::nap(NAP);
                // What has piled up in one nap shows whether there is time for another.
                self.has_leisure(&mut hurried_at);
            } else {
                idler.after(work);
            }
        }
        if self.phase.get() != Phase::Halted {
            let now_ns = self.clock.now_ns();
            self.entries.iter_mut().for_each(|entry| entry.stage.stop(now_ns));
        }
        while self.phase.get() == Phase::Draining {
            idler.after(self.draining_turn()?);
        }
        while self.phase.get() == Phase::Finishing && !self.entries.is_empty() {
            self.finishing_turn()?;
            idler.after(0);
        }
        match self.entries.first() {
            Some(entry) => Err(RunError::Unfinished { stage: entry.progress.name().to_owned() }),
            None => Ok(()),
        }
    }

    /// Whether every stage has been able to wait for a while now.
    fn has_leisure(&self, hurried_at: &mut Instant) -> bool {
        if !self.entries.iter().all(|entry| entry.stage.can_wait()) {
            *hurried_at = Instant::now();
        }
        hurried_at.elapsed() >= CALM_AFTER
    }

    fn turn(&mut self) -> Result<usize, RunError> {
        let mut now_ns = self.clock.now_ns();
        let mut work = 0;
        for entry in &mut self.entries {
            let outcome = entry.stage.poll_input(now_ns);
            work += entry.account(outcome, &self.clock, &mut now_ns)?;
        }
        for entry in &mut self.entries {
            let outcome = entry.stage.poll(now_ns);
            work += entry.account(outcome, &self.clock, &mut now_ns)?;
            entry.progress.count_turn();
        }
        Ok(work)
    }

    fn draining_turn(&mut self) -> Result<usize, RunError> {
        let work = self.turn()?;
        if work > 0 || self.entries.iter().any(|entry| entry.stage.is_busy()) {
            self.drain.busy_turns.fetch_add(1, Ordering::SeqCst);
        }
        self.drain.turns.fetch_add(1, Ordering::SeqCst);
        Ok(work)
    }

    fn finishing_turn(&mut self) -> Result<(), RunError> {
        let now_ns = self.clock.now_ns();
        let mut at = 0;
        while let Some(entry) = self.entries.get_mut(at) {
            entry.progress.count_turn();
            if entry.stage.finish(now_ns).map_err(|source| entry.failed(source))? {
                self.entries.remove(at);
            } else {
                at += 1;
            }
        }
        Ok(())
    }
}
