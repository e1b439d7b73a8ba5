//! What systemd is told: readiness, the watchdog, and the stop. Without `NOTIFY_SOCKET` it does nothing.

use std::time::{Duration, Instant};

use legwork_pin::Progress;
use sd_notify::NotifyState;

use crate::venue::Status;

/// The watchdog may be fed this many times in its period, so one slow turn does not trip it.
const FEEDS_A_PERIOD: u32 = 8;
const LOOK_EVERY: Duration = Duration::from_millis(100);

/// Speaks to the service manager for a venue that is ready.
pub struct Notifier {
    stages: Vec<Progress>,
    /// Each stage's turns when the watchdog was last fed.
    turns: Vec<u64>,
    fed: Instant,
    period: Option<Duration>,
    has_warned: bool,
}

impl Notifier {
    /// Reports that the venue has recovered and serves members.
    pub fn ready(status: &Status) -> Self {
        tell(&[NotifyState::Ready, NotifyState::Status("serving")]);
        let stages = status.stages().to_vec();
        let turns = stages.iter().map(Progress::turns).collect();
        Self {
            stages,
            turns,
            fed: Instant::now(),
            period: sd_notify::watchdog_enabled(),
            has_warned: false,
        }
    }

    /// Feeds the watchdog if every stage has had a turn since it was last fed. Returns how soon to call again.
    pub fn watch(&mut self) -> Duration {
        let Some(period) = self.period else { return LOOK_EVERY };
        match self.stages.iter().zip(&self.turns).find(|(stage, turns)| stage.turns() == **turns) {
            None if self.fed.elapsed() >= period / FEEDS_A_PERIOD => {
                tell(&[NotifyState::Watchdog]);
                if std::mem::take(&mut self.has_warned) {
                    tell(&[NotifyState::Status("serving")]);
                }
                (self.turns, self.fed) =
                    (self.stages.iter().map(Progress::turns).collect(), Instant::now());
            }
            Some((stuck, _)) if !self.has_warned && self.fed.elapsed() >= period / 2 => {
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
