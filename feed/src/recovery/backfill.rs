//! Makes the messages from before a restart again, from the journal, when a member asks for one.

use std::sync::mpsc::{Receiver, Sender, channel};

use legwork_journal::{Folder, Reader, Record, rerun};
use legwork_pin::{Stage, StageError};

use super::gap::WITHIN_RANGE;
use super::history::History;
use crate::{Feed, Projection, Sink};

const RECORDS_PER_POLL: usize = 16_384;

/// The messages of one unit's feed before `end`, which is where the venue started.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Wanted {
    pub feed: Feed,
    pub unit: u8,
    pub day: u32,
    pub end: u64,
}

/// The Gap Request Proxy's end of a [`Backfill`]. A history is `None` if it could not be made.
pub(super) struct Desk {
    pub orders: Sender<Wanted>,
    pub histories: Receiver<(Wanted, Option<History>)>,
}

/// The background stage that reads the journal for the Gap Request Proxy. It blocks, so it must not
/// share the relay's thread.
pub struct Backfill {
    folder: Folder,
    orders: Receiver<Wanted>,
    histories: Sender<(Wanted, Option<History>)>,
    job: Option<Job>,
}

struct Job {
    wanted: Wanted,
    projection: Projection,
    reader: Reader,
    history: History,
}

impl Sink for History {
    fn message(&mut self, _: Feed, position: u64, message: &[u8]) {
        if position != 0 {
            if position != self.range().end {
                *self = Self::starting_at(position);
            }
            self.push(message);
            self.forget_before(position.saturating_sub(WITHIN_RANGE));
        }
    }
}

impl Backfill {
    pub(super) fn new(folder: Folder) -> (Self, Desk) {
        let ((orders, taken), (made, histories)) = (channel(), channel());
        (Self { folder, orders: taken, histories: made, job: None }, Desk { orders, histories })
    }

    fn start(&self, wanted: Wanted) -> Result<Job, StageError> {
        let Wanted { feed, unit, day, end } = wanted;
        let is_early_enough = |at: &Projection| {
            (at.day(), at.position(feed)) <= (day, end.saturating_sub(WITHIN_RANGE + 1))
        };
        let (mut projection, reader) = rerun(&self.folder, unit, is_early_enough)?;
        projection.keep_only([feed].into_iter(), false);
        Ok(Job { wanted, projection, reader, history: History::starting_at(1) })
    }
}

impl Job {
    /// True once the history reaches the venue's start.
    fn advance(&mut self) -> Result<bool, StageError> {
        let Wanted { feed, day, end, .. } = self.wanted;
        for _ in 0..RECORDS_PER_POLL {
            let record = self.reader.next_record()?.ok_or("the journal ends too early")?;
            self.projection.apply(&record, &mut self.history);
            let reached = (self.projection.day(), self.projection.position(feed) + 1);
            if matches!(record, Record::End) && reached >= (day, end) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Stage for Backfill {
    fn takes_long_turns(&self) -> bool {
        true
    }

    fn poll(&mut self, _now_ns: u64) -> Result<usize, StageError> {
        let (wanted, job) = match self.job.take() {
            Some(job) => (job.wanted, Ok(job)),
            None => match self.orders.try_recv() {
                Ok(wanted) => (wanted, self.start(wanted)),
                Err(_) => return Ok(0),
            },
        };
        let history = match job.and_then(|mut job| Ok((job.advance()?, job))) {
            Ok((true, job)) => Some(job.history),
            Ok((false, job)) => {
                self.job = Some(job);
                return Ok(1);
            }
            Err(error) => {
                tracing::warn!(feed = %wanted.feed, %error, "cannot replay from before the start");
                None
            }
        };
        // It fails only once the venue is stopping.
        _ = self.histories.send((wanted, history));
        Ok(1)
    }
}
