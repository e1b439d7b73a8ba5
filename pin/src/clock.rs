//! Time as Unix nanoseconds.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Instant, SystemTime};

/// Unix nanoseconds that never run backward. Clones agree with each other on any thread.
#[derive(Clone, Debug)]
pub struct Clock(Source);

#[derive(Clone, Debug)]
enum Source {
    System { origin: Instant, origin_ns: Arc<AtomicU64> },
    Controlled(ControlledClock),
}

impl Clock {
    /// The wall clock as of now, carried forward by the monotonic clock: it follows the slewing
    /// of NTP or PTP and ignores their steps. The kernel's vDSO answers without a system call.
    pub fn system() -> Self {
        let since_epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self::starting_at(since_epoch.as_nanos() as u64)
    }

    /// A clock that runs at the real rate from `origin_ns`.
    pub fn starting_at(origin_ns: u64) -> Self {
        Self(Source::System { origin: Instant::now(), origin_ns: Arc::new(origin_ns.into()) })
    }

    /// Jumps forward to `time_ns`, if it is behind that. So do its clones.
    pub fn catch_up(&self, time_ns: u64) {
        match &self.0 {
            Source::System { origin, origin_ns } => {
                let elapsed_ns = origin.elapsed().as_nanos() as u64;
                origin_ns.fetch_max(time_ns.saturating_sub(elapsed_ns), Ordering::Relaxed);
            }
            Source::Controlled(clock) => clock.advance_to(time_ns),
        }
    }

    /// The time now.
    #[inline]
    pub fn now_ns(&self) -> u64 {
        match &self.0 {
            Source::System { origin, origin_ns } => {
                origin_ns.load(Ordering::Relaxed) + origin.elapsed().as_nanos() as u64
            }
            Source::Controlled(clock) => clock.now_ns(),
        }
    }
}

/// A time that moves only when it is told to. Clones share it.
#[derive(Clone, Debug)]
pub struct ControlledClock(Arc<AtomicU64>);

impl ControlledClock {
    /// Starts at `now_ns`.
    pub fn new(now_ns: u64) -> Self {
        Self(Arc::new(AtomicU64::new(now_ns)))
    }

    /// A [`Clock`] that reads this time.
    pub fn clock(&self) -> Clock {
        Clock(Source::Controlled(self.clone()))
    }

    /// The time now.
    pub fn now_ns(&self) -> u64 {
        self.0.load(Ordering::Acquire)
    }

    /// Moves forward by `step_ns`.
    pub fn advance(&self, step_ns: u64) {
        self.0.fetch_add(step_ns, Ordering::AcqRel);
    }

    /// Moves forward to `now_ns`. An earlier time changes nothing.
    pub fn advance_to(&self, now_ns: u64) {
        self.0.fetch_max(now_ns, Ordering::AcqRel);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_system_clock_starts_at_the_wall_clock() {
        let wall_ns = || SystemTime::UNIX_EPOCH.elapsed().unwrap().as_nanos() as u64;
        let before = wall_ns();
        let now = Clock::system().now_ns();
        assert!((before..=wall_ns()).contains(&now));
    }

    #[test]
    fn a_controlled_clock_never_goes_back() {
        let control = ControlledClock::new(100);
        let clock = control.clock();
        control.advance(5);
        control.advance_to(50);
        assert_eq!(clock.now_ns(), 105);
        control.advance_to(200);
        assert_eq!(clock.now_ns(), 200);
    }
}
