//! What a thread does after a turn without work.

use std::time::{Duration, Instant};
use std::{fmt, hint, thread};

use serde::{Deserialize, Serialize};

/// Backing off spins for this long, since the next message often follows the last one closely.
const SPIN_FOR: Duration = Duration::from_micros(200);
/// It then yields, until it has been idle for this long.
const YIELD_UNTIL: Duration = Duration::from_millis(3);
/// The longest sleep. It bounds how late a sleeping thread sees an order or an auction's end.
const LONGEST_SLEEP: Duration = Duration::from_micros(500);

/// How a thread waits for work.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Idle {
    /// Never gives up the core: the lowest latency.
    Spin,
    /// Offers the core to other threads after each empty turn.
    Yield,
    /// Spins, then yields, then sleeps for up to half a millisecond at a time.
    #[default]
    BackOff,
    /// Sleeps at once, for up to half a millisecond at a time. For work off the hot path.
    Sleep,
}

impl fmt::Display for Idle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Spin => "spinning",
            Self::Yield => "yielding",
            Self::BackOff => "backing off",
            Self::Sleep => "sleeping",
        })
    }
}

/// Carries out an [`Idle`] choice in a polling loop.
#[derive(Debug)]
pub struct Idler {
    idle: Idle,
    idle_since: Option<Instant>,
}

impl Idler {
    /// Starts as if there had just been work.
    pub fn new(idle: Idle) -> Self {
        Self { idle, idle_since: None }
    }

    /// Call after each turn with the work that it did. Returns at once if there was any, and
    /// early if the thread is unparked.
    #[inline]
    pub fn after(&mut self, work: usize) {
        if work > 0 {
            self.idle_since = None;
            return;
        }
        match self.idle {
            Idle::Spin => hint::spin_loop(),
            Idle::Yield => thread::yield_now(),
            Idle::BackOff | Idle::Sleep => self.back_off(),
        }
    }

    fn back_off(&mut self) {
        let idle_for = self.idle_since.get_or_insert_with(Instant::now).elapsed();
        if self.idle == Idle::Sleep || idle_for >= YIELD_UNTIL {
            thread::park_timeout((idle_for / 32).clamp(LONGEST_SLEEP / 5, LONGEST_SLEEP));
        } else if idle_for >= SPIN_FOR {
            thread::yield_now();
        } else {
            hint::spin_loop();
        }
    }
}
