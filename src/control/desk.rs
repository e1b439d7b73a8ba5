//! The stage between the operator's threads and the logs. It keeps the ledgers and the metrics' counts.

use std::collections::VecDeque;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{anyhow, ensure};
use legwork_core::{Command, Event, Reason, Status, Time};
use legwork_journal::{Input, Projection, Record, Source};
use legwork_pin::{Lead, Reader, Stage, StageError, Writer};

use super::Memo;
use crate::ledger::Ledger;
use crate::monitor::Tally;
use crate::venue::send;

const RECORDS_A_POLL: usize = 4_096;
/// How long an input may take to come back through the journal.
const PATIENCE: Duration = Duration::from_secs(60);
/// An input with its memo must fit the smallest ring.
const MAX_INPUT_BYTES: usize = 60 << 10;

/// One input for one unit.
pub(super) struct Order {
    pub unit: u8,
    pub command: Option<Command>,
    pub memo: Memo,
}

/// What came of one input. Timers that were due at that moment count too.
#[derive(Clone, Debug, Default)]
pub(super) struct Outcome {
    pub refused: Option<Reason>,
    pub cancelled: u32,
    /// The status that each series that changed was left in.
    pub statuses: Vec<Status>,
}

struct Request {
    unit: usize,
    command: Option<Command>,
    attachment: Vec<u8>,
    reply: Sender<Outcome>,
}

impl Request {
    fn input(&self, time: Time) -> Input<'_> {
        Input {
            time,
            source: Source::Control,
            command: self.command.clone(),
            attachment: &self.attachment,
        }
    }
}

/// What the stage has read so far.
pub(crate) struct Books {
    pub ledgers: Vec<Ledger>,
    pub tally: Tally,
}

/// The other threads' end of the stage.
#[derive(Clone)]
pub(crate) struct Desk {
    books: Arc<Mutex<Books>>,
    requests: Sender<Request>,
    /// Outcomes that their callers have stopped waiting for.
    overdue: Arc<Mutex<Vec<Receiver<Outcome>>>>,
}

impl Desk {
    pub fn new(
        ledgers: Vec<Ledger>,
        inputs: Vec<Writer>,
        logs: Vec<Reader>,
        lead: Lead,
    ) -> (Self, DeskStage) {
        let (requests, inbox) = mpsc::channel();
        let desk = Self {
            books: Arc::new(Mutex::new(Books { ledgers, tally: Tally::default() })),
            requests,
            overdue: Arc::default(),
        };
        let units = inputs.into_iter().zip(logs).map(|(input, log)| Unit {
            input,
            log,
            awaited: VecDeque::new(),
            step: None,
        });
        let stage = DeskStage {
            desk: desk.clone(),
            inbox,
            next: None,
            units: units.collect(),
            is_behind: false,
            is_stopping: false,
            term: lead.term(),
            lead,
        };
        (desk, stage)
    }

    /// The logs are not read while this is held, and a full log holds matching back. Be brief.
    pub fn books(&self) -> MutexGuard<'_, Books> {
        self.books.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits until each order has passed the journal.
    pub(super) fn submit(&self, orders: Vec<Order>) -> anyhow::Result<Vec<Outcome>> {
        self.submit_within(PATIENCE, orders)
    }

    fn submit_within(
        &self,
        patience: Duration,
        orders: Vec<Order>,
    ) -> anyhow::Result<Vec<Outcome>> {
        let (mut requests, mut replies) = (Vec::new(), Vec::new());
        for Order { unit, command, memo } in orders {
            let (reply, outcome) = mpsc::channel();
            let request = Request {
                unit: usize::from(unit) - 1,
                command,
                attachment: postcard::to_stdvec(&memo)?,
                reply,
            };
            let len = request.input(Time(u64::MAX)).encoded_len();
            ensure!(
                len <= MAX_INPUT_BYTES,
                "the action needs a record of {len} bytes, and the most is {MAX_INPUT_BYTES}"
            );
            requests.push(request);
            replies.push(outcome);
        }
        let unknown = |what| {
            anyhow!("{what}; `legwork journal actions` shows whether the action took effect")
        };
        for request in requests {
            self.requests.send(request).map_err(|_| unknown("the venue has stopped"))?;
        }
        let mut outcomes = Vec::new();
        let mut replies = replies.into_iter();
        while let Some(reply) = replies.next() {
            match reply.recv_timeout(patience) {
                Ok(outcome) => outcomes.push(outcome),
                Err(error) => {
                    self.overdue().extend(std::iter::once(reply).chain(replies));
                    return Err(unknown(match error {
                        RecvTimeoutError::Timeout => "the journal does not answer",
                        _ => "the venue is stopping, or has lost the lead",
                    }));
                }
            }
        }
        Ok(outcomes)
    }

    fn overdue(&self) -> MutexGuard<'_, Vec<Receiver<Outcome>>> {
        self.overdue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether the ledgers lack no action that was given up on and may yet take effect.
    pub(super) fn is_settled(&self) -> bool {
        let mut overdue = self.overdue();
        overdue.retain(|reply| matches!(reply.try_recv(), Err(TryRecvError::Empty)));
        overdue.is_empty()
    }
}

struct Unit {
    input: Writer,
    log: Reader,
    /// The inputs that are on their way, in order, each with its attachment.
    awaited: VecDeque<(Vec<u8>, Sender<Outcome>)>,
    /// Of the first of them, once it has shown.
    step: Option<Outcome>,
}

impl Unit {
    fn read(&mut self, ledger: &mut Ledger, tally: &mut Tally) -> Result<usize, StageError> {
        for read in 0..RECORDS_A_POLL {
            let Some(bytes) = self.log.peek() else { return Ok(read) };
            let record = Record::decode(bytes)?;
            ledger.replay(&record);
            tally.count(&record);
            match (&record, &mut self.step) {
                (Record::Input(Input { source: Source::Control, attachment, .. }), step) => {
                    *step = self
                        .awaited
                        .front()
                        .filter(|(ours, _)| ours == attachment)
                        .map(|_| Outcome::default());
                }
                (Record::Event(Event::Refused(reason)), Some(step)) => step.refused = Some(*reason),
                (Record::Event(Event::Cancelled(_)), Some(step)) => step.cancelled += 1,
                (Record::Event(Event::Status { instrument, status }), Some(step))
                    if !instrument.is_complex() =>
                {
                    step.statuses.push(*status);
                }
                (Record::End, step @ Some(_)) => {
                    // The operator may have stopped waiting.
                    let _ = self
                        .awaited
                        .pop_front()
                        .zip(step.take())
                        .map(|((_, reply), outcome)| reply.send(outcome));
                }
                _ => {}
            }
            self.log.pop();
        }
        Ok(RECORDS_A_POLL)
    }
}

pub(crate) struct DeskStage {
    desk: Desk,
    inbox: Receiver<Request>,
    /// A request that is waiting for its turn, or for room in its ring.
    next: Option<Request>,
    units: Vec<Unit>,
    /// The last poll left records unread.
    is_behind: bool,
    is_stopping: bool,
    lead: Lead,
    term: Option<u64>,
}

impl Stage for DeskStage {
    fn poll_input(&mut self, now_ns: u64) -> Result<usize, StageError> {
        let term = self.lead.term();
        if std::mem::replace(&mut self.term, term) != term {
            // What was on its way may never come back.
            self.units.iter_mut().for_each(|unit| (unit.awaited, unit.step) = Default::default());
        }
        for sent in 0..RECORDS_A_POLL {
            let Some(request) = self.next.take().or_else(|| self.inbox.try_recv().ok()) else {
                return Ok(sent);
            };
            let unit = &mut self.units[request.unit];
            if self.is_stopping || term.is_none() {
                continue;
            }
            // Sent together, a whole market's classes would all go ahead of any member's order.
            let must_wait = matches!(request.command, Some(Command::Open(_) | Command::Close(_)))
                && !unit.awaited.is_empty();
            if must_wait || send(&mut unit.input, &request.input(Time(now_ns))).is_err() {
                self.next = Some(request);
                return Ok(sent);
            }
            unit.awaited.push_back((request.attachment, request.reply));
        }
        Ok(RECORDS_A_POLL)
    }

    fn poll(&mut self, _now_ns: u64) -> Result<usize, StageError> {
        let mut books = self.desk.books();
        let Books { ledgers, tally } = &mut *books;
        let read =
            self.units.iter_mut().zip(ledgers).map(|(unit, ledger)| unit.read(ledger, tally));
        let work = read.sum::<Result<usize, _>>()?;
        self.is_behind = work >= RECORDS_A_POLL;
        Ok(work)
    }

    fn stop(&mut self, _now_ns: u64) {
        self.is_stopping = true;
    }

    fn can_wait(&self) -> bool {
        let is_calm = |unit: &Unit| unit.awaited.is_empty() && !unit.log.is_pressed();
        self.next.is_none() && !self.is_behind && self.units.iter().all(is_calm)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_class_opens_only_once_the_last_has() {
        let ((input, mut matcher), (mut journal, log)) =
            (legwork_pin::ring(4096), legwork_pin::ring(4096));
        let (desk, mut stage) =
            Desk::new(vec![Ledger::new(1)], vec![input], vec![log], Lead::default());
        let opens = ["ABC", "XYZ"]
            .map(|root| Some(Command::Open(legwork_core::Scope::Class(root.parse().unwrap()))));
        let orders = opens.clone().map(|command| Order { unit: 1, command, memo: Memo::default() });
        assert!(desk.submit_within(Duration::ZERO, orders.into()).is_err());
        for open in opens {
            (0..2).for_each(|_| _ = legwork_pin::turn(&mut [&mut stage], 1).unwrap());
            let sent = matcher.peek().unwrap();
            assert!(matches!(Record::decode(sent), Ok(Record::Input(it)) if it.command == open));
            journal.push(sent).unwrap();
            journal.push(&Record::End.to_vec()).unwrap();
            matcher.pop();
            assert_eq!(matcher.peek(), None);
        }
    }

    #[test]
    fn an_action_that_was_given_up_on_is_unsettled_until_it_has_passed_the_journal() {
        let ((input, mut matcher), (mut journal, log)) =
            (legwork_pin::ring(4096), legwork_pin::ring(4096));
        let (desk, mut stage) =
            Desk::new(vec![Ledger::new(1)], vec![input], vec![log], Lead::default());
        let order = Order { unit: 1, command: None, memo: Memo::default() };
        assert!(desk.submit_within(Duration::ZERO, vec![order]).is_err());
        legwork_pin::turn(&mut [&mut stage], 1).unwrap();
        assert!(!desk.is_settled());

        journal.push(matcher.peek().unwrap()).unwrap();
        journal.push(&Record::End.to_vec()).unwrap();
        legwork_pin::turn(&mut [&mut stage], 2).unwrap();
        assert!(desk.is_settled());
    }
}
