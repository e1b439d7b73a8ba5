//! The step that applies a unit's inputs, and writes each with its events to the output log.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};

use legwork_core::{Command, Engine, Time};
use legwork_journal::{Input, Record};
use legwork_pin::{Stage, StageError, Writer};

use super::sequencer::InputOrder;
use super::status::UnitStatus;

/// A poll ends once it has written this many records, so that the stages it shares a thread with
/// get their turn, also within one large step.
const RECORDS_PER_POLL: usize = 512;
/// The most that an input grows by when its time is changed.
const TIME_BYTES: usize = 10;

pub(super) struct Matcher<O> {
    inputs: O,
    engine: Engine,
    log: Writer,
    status: Arc<UnitStatus>,
    /// How many records the unit's log holds.
    position: u64,
    /// While a step is not all in the log: how many of its events are.
    written: Option<usize>,
    deadline_ns: u64,
    /// Timers that were due before this run began are not counted as late.
    started_ns: u64,
}

impl<O: InputOrder> Matcher<O> {
    pub(super) fn new(
        inputs: O,
        engine: Engine,
        log: Writer,
        status: Arc<UnitStatus>,
        now_ns: u64,
    ) -> Self {
        let (position, deadline_ns) = (status.applied(), deadline_of(&engine));
        status.deadline_ns.store(deadline_ns, Release);
        Self {
            inputs,
            engine,
            log,
            status,
            position,
            written: None,
            deadline_ns,
            started_ns: now_ns,
        }
    }

    /// Applies the next input, if there is one and the log has room for it.
    #[inline]
    fn begin_step(&mut self, now_ns: u64) -> Result<bool, StageError> {
        let Some(bytes) = self.inputs.peek(now_ns, self.deadline_ns) else { return Ok(false) };
        if bytes.len() + TIME_BYTES > self.log.max_record_bytes() {
            return Err(format!(
                "an input of {} bytes needs a larger matching.output-ring-kib",
                bytes.len()
            )
            .into());
        }
        let Ok(mut slot) = self.log.reserve(bytes.len() + TIME_BYTES) else { return Ok(false) };
        let record = Record::decode(bytes);
        let Ok(Record::Input(input)) = &record else {
            return Err(format!("not an input: {record:?}").into());
        };
        let time = input.time.max(self.engine.now());
        if time == input.time {
            slot[..bytes.len()].copy_from_slice(bytes);
            slot.hold(bytes.len());
        } else {
            let len = Input { time, ..input.clone() }.encode(&mut slot)?;
            slot.hold(len);
        }
        if time >= Time(self.deadline_ns) && self.deadline_ns >= self.started_ns {
            self.status
                .timer_lateness_ns
                .fetch_max(now_ns.saturating_sub(self.deadline_ns), Relaxed);
        }
        let today = self.engine.today();
        self.engine.apply(time, input.command.as_ref().unwrap_or(&Command::Tick));
        if today.is_some() && self.engine.today() != today {
            self.status.day_start.store(self.position, Release);
        }
        self.position += 1;
        self.written = Some(0);
        Ok(true)
    }

    /// Writes the step's events from `from` on and its end, as far as there is room before `limit`.
    #[inline]
    fn end_step(&mut self, from: usize, limit: u64) -> Result<bool, StageError> {
        let events = self.engine.events();
        for index in from..=events.len() {
            let slot =
                self.log.reserve(Record::MAX_EVENT_BYTES).ok().filter(|_| self.position < limit);
            let Some(mut slot) = slot else {
                self.written = Some(index);
                self.log.publish();
                return Ok(false);
            };
            let len = match events.get(index) {
                Some(event) => Record::encode_event(event, &mut slot)?,
                None => Record::End.encode(&mut slot)?,
            };
            slot.hold(len);
            self.position += 1;
        }
        self.log.publish();
        self.written = None;
        self.status.applied.store(self.position, Release);
        let deadline_ns = deadline_of(&self.engine);
        if std::mem::replace(&mut self.deadline_ns, deadline_ns) != deadline_ns {
            self.status.deadline_ns.store(deadline_ns, Release);
        }
        // Only now, so that an empty ring means that its inputs are all in the log.
        self.inputs.pop();
        Ok(true)
    }
}

#[inline]
fn deadline_of(engine: &Engine) -> u64 {
    engine.next_deadline().map_or(u64::MAX, |time| time.0)
}

impl<O: InputOrder> Stage for Matcher<O> {
    fn poll(&mut self, now_ns: u64) -> Result<usize, StageError> {
        let start = self.position;
        let limit = start + RECORDS_PER_POLL as u64;
        while match self.written {
            Some(from) => self.end_step(from, limit)?,
            None => self.position < limit && self.begin_step(now_ns)?,
        } {}
        Ok((self.position - start) as usize)
    }

    fn is_busy(&self) -> bool {
        self.written.is_some() || self.inputs.is_busy()
    }
}
