//! Makes sure that each matcher gets an input when a timer of its engine is due.

use std::sync::Arc;
use std::sync::atomic::Ordering::Acquire;

use legwork_core::{Command, Time};
use legwork_journal::{Input, Source};
use legwork_pin::{Depth, Stage, StageError, Writer};

use super::send;
use super::status::UnitStatus;

pub(super) struct Timer {
    alarms: Vec<Alarm>,
    is_stopping: bool,
}

/// One unit's ticks.
pub(super) struct Alarm {
    unit: Arc<UnitStatus>,
    ring: Writer,
    backlog: Depth,
    /// How far the unit had come when the last tick was sent.
    sent_at: Option<u64>,
}

impl Alarm {
    pub(super) fn new(unit: Arc<UnitStatus>, ring: Writer, backlog: Depth) -> Self {
        Self { unit, ring, backlog, sent_at: None }
    }

    #[inline]
    fn ring_if_due(&mut self, now_ns: u64) -> bool {
        let is_due = || now_ns >= self.unit.deadline_ns.load(Acquire);
        // The last tick must have been applied, and the deadline is read again after that.
        if !is_due()
            || self.backlog.bytes() > 0
            || self.sent_at == Some(self.unit.applied())
            || !is_due()
        {
            return false;
        }
        self.sent_at = Some(self.unit.applied());
        let tick = Input {
            time: Time(now_ns),
            source: Source::Timer,
            command: Some(Command::Tick),
            attachment: &[],
        };
        send(&mut self.ring, &tick).is_ok()
    }
}

impl Timer {
    pub(super) fn new(alarms: Vec<Alarm>) -> Self {
        Self { alarms, is_stopping: false }
    }
}

impl Stage for Timer {
    fn poll_input(&mut self, now_ns: u64) -> Result<usize, StageError> {
        if self.is_stopping {
            return Ok(0);
        }
        Ok(self.alarms.iter_mut().map(|alarm| usize::from(alarm.ring_if_due(now_ns))).sum())
    }

    fn poll(&mut self, _now_ns: u64) -> Result<usize, StageError> {
        Ok(0)
    }

    fn stop(&mut self, _now_ns: u64) {
        self.is_stopping = true;
    }
}
