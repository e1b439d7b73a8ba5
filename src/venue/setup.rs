//! The stage that sends the config and the schedule into the logs, and opens and closes a run.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};

use legwork_core::{Command, Event, Root, Time};
use legwork_journal::{Input, Record, Source};
use legwork_pin::{Depth, Reader, Stage, StageError, Writer};

use super::plan::{Mark, Planner, Step};
use super::send;
use super::status::Status;
use crate::day::{Schedule, eastern};

const SECOND_NS: u64 = 1_000_000_000;
const RECORDS_PER_POLL: usize = 1024;

/// The stage's ends of one unit's rings.
pub(super) struct Link {
    pub(super) ring: Writer,
    pub(super) backlog: Depth,
    /// Read only until the start's last input shows.
    pub(super) log: Option<Reader>,
    /// The classes that the unit had before, and which of them the step being read changes.
    pub(super) known: BTreeSet<Root>,
    pub(super) class: Option<Root>,
}

enum Phase {
    Starting,
    Running {
        look_at_ns: u64,
    },
    Stopping,
    /// Holds how many units have been sent their last input.
    Closing(usize),
}

pub(super) struct Setup {
    planner: Planner,
    schedule: Schedule,
    links: Vec<Link>,
    status: Arc<Status>,
    phase: Phase,
    /// How many of the venue's rings have been seen empty, one after the other.
    drained: usize,
}

impl Setup {
    pub(super) fn new(
        planner: Planner,
        schedule: Schedule,
        links: Vec<Link>,
        status: Arc<Status>,
    ) -> Self {
        Self { planner, schedule, links, status, phase: Phase::Starting, drained: 0 }
    }

    /// Takes up new plans, as a node does that is elected.
    pub(super) fn run(&mut self, planner: Planner, now_ns: u64) {
        (self.planner, self.phase) =
            (planner, Phase::Running { look_at_ns: now_ns + SECOND_NS / 10 });
        self.forget_drained();
    }

    pub(super) fn forget_drained(&mut self) {
        self.drained = 0;
    }

    /// Sends up to `most` steps to each unit that has taken those before.
    pub(super) fn send_steps(&mut self, now_ns: u64, most: usize) -> usize {
        let mut sent = 0;
        for (link, plan) in self.links.iter_mut().zip(&mut self.planner.plans) {
            if plan.steps.is_empty() || link.backlog.bytes() > 0 {
                continue;
            }
            let count = plan
                .steps
                .iter()
                .take(most)
                .take_while(|step| send_step(&mut link.ring, step, now_ns))
                .count();
            plan.steps.drain(..count);
            if plan.steps.is_empty() {
                plan.steps.shrink_to_fit();
            }
            sent += count;
        }
        sent
    }

    /// Whether each reader of each ring has passed what was in the rings before the first call.
    /// Input rings come first in the list.
    pub(super) fn has_drained(&mut self) -> bool {
        let rest = &self.status.rings()[self.drained..];
        let empty = rest.iter().take_while(|ring| ring.depth.bytes() == 0).count();
        self.drained += empty;
        empty == rest.len()
    }

    fn start(&mut self, now_ns: u64) -> Result<usize, StageError> {
        let mut work = self.send_steps(now_ns, RECORDS_PER_POLL);
        for link in &mut self.links {
            work += link.watch_start()?;
        }
        if self.links.iter().all(|link| link.log.is_none()) && self.has_drained() {
            (self.phase, self.drained) =
                (Phase::Running { look_at_ns: now_ns + SECOND_NS / 10 }, 0);
            self.status.is_ready.store(true, Release);
            work += 1;
        }
        Ok(work)
    }

    fn close(&mut self, sent: usize, now_ns: u64) -> usize {
        let last =
            Input { time: Time(now_ns), source: Source::Stop, command: None, attachment: &[] };
        if let Some(link) = self.links.get_mut(sent) {
            self.phase = Phase::Closing(sent + usize::from(send(&mut link.ring, &last).is_ok()));
        } else if self.has_drained() {
            self.status.is_closed.store(true, Release);
            return 0;
        }
        1
    }
}

fn send_step(ring: &mut Writer, step: &Step, now_ns: u64) -> bool {
    let mut buffer = [0; 16];
    let (command, attachment) = match step {
        Step::Command(command) => (Some(Command::clone(command)), &[][..]),
        Step::List(symbol, contract) => {
            (Some(Command::ListSeries { symbol: *symbol, contract: *contract }), &[][..])
        }
        Step::Mark(mark) => {
            (None, &*postcard::to_slice(mark, &mut buffer).expect("a mark is a few bytes"))
        }
    };
    send(ring, &Input { time: Time(now_ns), source: Source::Setup, command, attachment }).is_ok()
}

impl Link {
    /// A class setting that the engine refuses stops the venue, which must not run on other rules
    /// than its config says.
    fn watch_start(&mut self) -> Result<usize, StageError> {
        for read in 0..RECORDS_PER_POLL {
            let Some(log) = &mut self.log else { return Ok(read) };
            let Some(bytes) = log.peek() else { return Ok(read) };
            match (Record::decode(bytes)?, self.class) {
                (Record::Input(Input { command: Some(Command::SetClass { root, .. }), .. }), _) => {
                    self.class = self.known.get(&root).copied()
                }
                (
                    Record::Input(Input {
                        source: Source::Setup, command: None, attachment, ..
                    }),
                    _,
                ) if matches!(postcard::from_bytes(attachment), Ok(Mark::Started)) => {
                    self.log = None;
                    return Ok(read + 1);
                }
                (Record::Event(Event::Refused(reason)), Some(root)) => {
                    let rule = "its underlying cannot change, and its `rules` and `tick` only while it has no orders";
                    return Err(format!(
                        "class {root} cannot take its new settings ({}): {rule}",
                        reason.text()
                    )
                    .into());
                }
                (Record::End, _) => self.class = None,
                _ => {}
            }
            log.pop();
        }
        Ok(RECORDS_PER_POLL)
    }
}

impl Stage for Setup {
    fn poll(&mut self, now_ns: u64) -> Result<usize, StageError> {
        Ok(match self.phase {
            Phase::Starting => self.start(now_ns)?,
            Phase::Running { look_at_ns } => {
                if now_ns >= look_at_ns {
                    // The schedule's times are whole seconds.
                    self.phase =
                        Phase::Running { look_at_ns: (now_ns + 1).next_multiple_of(SECOND_NS) };
                    if let Some((today, hours)) = self.schedule.at(eastern(now_ns)) {
                        self.planner.advance(today, hours);
                    }
                }
                self.send_steps(now_ns, 1)
            }
            Phase::Stopping if self.status.is_closing.load(Acquire) => self.close(0, now_ns),
            Phase::Stopping => 0,
            Phase::Closing(sent) => self.close(sent, now_ns),
        })
    }

    /// What is left of the plans is worked out again at the next start.
    fn stop(&mut self, _now_ns: u64) {
        self.links.iter_mut().for_each(|link| link.log = None);
        (self.phase, self.drained) = (Phase::Stopping, 0);
    }
}
