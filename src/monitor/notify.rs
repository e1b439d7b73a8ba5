//! What systemd is told: readiness, the watchdog, and the stop. Without `NOTIFY_SOCKET` it does nothing.

use std::time::{Duration, Instant};

use legwork_pin::Progress;
use sd_notify::NotifyState;

use crate::venue::Status;

/// The watchdog may be fed this many times in its period, so one slow turn does not trip it.
const FEEDS_A_PERIOD: u32 = 8;
/// How many periods a stage has for a turn if it may read a whole snapshot in one.
const PERIODS_A_LONG_TURN: u32 = 12;
const LOOK_EVERY: Duration = Duration::from_millis(100);

/// A stage, with its turns when they were last seen to have risen.
struct Watched {
    progress: Progress,
    turns: u64,
    since: Instant,
}

impl Watched {
    fn new(progress: &Progress) -> Self {
        Self { progress: progress.clone(), turns: progress.turns(), since: Instant::now() }
    }

    fn has_moved(&self) -> bool {
        self.progress.turns() != self.turns
    }

    fn is_stuck(&self, period: Duration) -> bool {
        let has_time_left = self.progress.has_long_turns()
            && self.since.elapsed() < period * (PERIODS_A_LONG_TURN - 1);
        !self.has_moved() && !has_time_left
    }
}

/// Speaks to the service manager for a venue that is ready.
pub struct Notifier {
    stages: Vec<Watched>,
    fed: Instant,
    period: Option<Duration>,
    has_warned: bool,
}

impl Notifier {
    /// Reports that the venue has recovered and serves members.
    pub fn ready(status: &Status) -> Self {
        tell(&[NotifyState::Ready, NotifyState::Status("serving")]);
        Self {
            stages: status.stages().iter().map(Watched::new).collect(),
            fed: Instant::now(),
            period: sd_notify::watchdog_enabled(),
            has_warned: false,
        }
    }

    /// Feeds the watchdog if every stage has had a turn since it was last fed. Returns how soon to call again.
    pub fn watch(&mut self) -> Duration {
        let Some(period) = self.period else { return LOOK_EVERY };
        match self.stages.iter().find(|stage| stage.is_stuck(period)) {
            None if self.fed.elapsed() >= period / FEEDS_A_PERIOD => {
                tell(&[NotifyState::Watchdog]);
                if std::mem::take(&mut self.has_warned) {
                    tell(&[NotifyState::Status("serving")]);
                }
                for stage in self.stages.iter_mut().filter(|stage| stage.has_moved()) {
                    *stage = Watched::new(&stage.progress);
                }
                self.fed = Instant::now();
            }
            Some(Watched { progress: stuck, .. })
                if !self.has_warned && self.fed.elapsed() >= period / 2 =>
            {
                tracing::error!(
                    stage = stuck.name(),
                    "a stage makes no progress, so the watchdog is not fed"
                );
                tell(&[NotifyState::Status(&format!(
                    "the {} stage makes no progress",
                    stuck.name()
                ))]);
                self.has_warned = true;
            }
            _ => {}
        }
        LOOK_EVERY.min(period / FEEDS_A_PERIOD)
    }

    /// Reports that a stop has begun. systemd then goes by its stop timeout, and not by the watchdog.
    pub fn stopping(self) {
        tell(&[NotifyState::Stopping, NotifyState::Status("writing the last snapshot")]);
    }
}

fn tell(states: &[NotifyState<'_>]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::warn!(%error, "cannot reach the service manager");
    }
}
