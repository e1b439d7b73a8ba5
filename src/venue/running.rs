//! A venue at work: on threads of its own, or stepped by its caller.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use legwork_journal::Archive;
use legwork_pin::{Clock, Place, Runner, Running, Stage, StageError, ThreadSettings};

use super::sequencer::Watermark;
use super::snapshots;
use super::status::Status;
use super::supervised::Supervised;

const READY_CHECK_EVERY: Duration = Duration::from_millis(1);
/// How many turns a stepped venue gets to come to rest.
const MAX_TURNS: usize = 1_000_000;

type Build = Box<dyn FnOnce() -> Result<Box<dyn Stage>, StageError> + Send>;

/// How to make a stage, and where it runs.
pub(super) struct Recipe {
    pub(super) name: String,
    pub(super) place: Place,
    pub(super) watermark: Option<Watermark>,
    pub(super) build: Build,
}

/// All of a venue's stages, in the order in which they are polled.
pub(super) struct Assembled {
    pub(super) recipes: Vec<Recipe>,
    pub(super) archives: Vec<Archive>,
    pub(super) status: Arc<Status>,
    pub(super) clock: Clock,
}

/// A venue on its own threads. Dropping it halts them at once, which loses as little as a kill.
pub struct Venue {
    running: Running,
    archives: Vec<Archive>,
    status: Arc<Status>,
    clock: Clock,
}

impl Venue {
    pub(super) fn start(assembled: Assembled, threads: &ThreadSettings) -> anyhow::Result<Self> {
        let Assembled { recipes, archives, status, clock } = assembled;
        let mut runner = Runner::new(clock.clone());
        let stages = recipes.into_iter().map(|Recipe { name, place, watermark, build }| {
            let status = status.clone();
            runner.add(&name, place, || Ok(Supervised::new(build()?, status, watermark)))
        });
        status.stages.get_or_init(|| stages.collect());
        let running = runner.start(threads)?;
        while !status.is_ready() {
            if running.has_failed() {
                running.stop()?;
                bail!("the venue stopped while it was starting");
            }
            std::thread::sleep(READY_CHECK_EVERY);
        }
        Ok(Self { running, archives, status, clock })
    }

    /// Its counters and addresses.
    pub fn status(&self) -> &Arc<Status> {
        &self.status
    }

    /// Which threads it runs on, as a line for the log.
    pub fn layout(&self) -> &str {
        self.running.description()
    }

    /// Whether a stage has failed, which halts all. [`stop`](Self::stop) then says why.
    pub fn has_failed(&self) -> bool {
        self.running.has_failed()
    }

    /// Stops taking input, finishes what it has taken, and writes a snapshot.
    pub fn stop(self) -> anyhow::Result<()> {
        self.running.stop()?;
        write_last_snapshot(&self.archives, &self.status, &self.clock)
    }
}

fn write_last_snapshot(archives: &[Archive], status: &Status, clock: &Clock) -> anyhow::Result<()> {
    snapshots::write_last(archives, status, clock.now_ns())
        .context("the journal is complete, but the last snapshot could not be written")
}

/// A venue whose stages run only when they are told to, on the caller's thread. Dropping it is a kill.
pub struct Stepped {
    stages: Vec<(String, Supervised)>,
    /// The stages of the turn under way.
    chosen: Vec<usize>,
    archives: Vec<Archive>,
    status: Arc<Status>,
    clock: Clock,
}

impl Stepped {
    pub(super) fn new(assembled: Assembled) -> anyhow::Result<Self> {
        let Assembled { recipes, archives, status, clock } = assembled;
        let stages = recipes.into_iter().map(|Recipe { name, watermark, build, .. }| {
            let stage = build().map_err(|error| failure(&name, error))?;
            Ok((name, Supervised::new(stage, status.clone(), watermark)))
        });
        Ok(Self {
            stages: stages.collect::<anyhow::Result<_>>()?,
            chosen: Vec::new(),
            archives,
            status,
            clock,
        })
    }

    /// Its counters and addresses.
    pub fn status(&self) -> &Arc<Status> {
        &self.status
    }

    /// The stages' names, in the order in which they are polled.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.stages.iter().map(|(name, _)| name.as_str())
    }

    /// Polls each stage once, and returns how much work they did.
    pub fn turn(&mut self) -> anyhow::Result<usize> {
        self.turn_of(|_| true)
    }

    /// A turn in which only the stages whose names are `chosen` run, and the others fall behind.
    pub fn turn_of(&mut self, mut chosen: impl FnMut(&str) -> bool) -> anyhow::Result<usize> {
        let (now_ns, mut work) = (self.clock.now_ns(), 0);
        self.chosen.clear();
        self.chosen.extend((0..self.stages.len()).filter(|at| chosen(&self.stages[*at].0)));
        for poll in [Supervised::poll_input, Supervised::poll] {
            for &at in &self.chosen {
                let (name, stage) = &mut self.stages[at];
                work += poll(stage, now_ns).map_err(|error| failure(name, error))?;
            }
        }
        Ok(work)
    }

    /// Turns until nothing more happens at the clock's present time. A new venue is then ready.
    pub fn settle(&mut self) -> anyhow::Result<()> {
        // One stage's last step may give another something to do, without counting as work.
        let mut idle_turns = 0;
        for _ in 0..MAX_TURNS {
            idle_turns = if self.turn()? == 0 { idle_turns + 1 } else { 0 };
            if idle_turns == 2 {
                return Ok(());
            }
        }
        bail!("the venue does not come to rest")
    }

    /// A clean stop, as [`Venue::stop`] makes one. A stage that waits for time to pass is cut short.
    pub fn stop(mut self) -> anyhow::Result<()> {
        let now_ns = self.clock.now_ns();
        self.stages.iter_mut().for_each(|(_, stage)| stage.stop(now_ns));
        self.settle()?;
        for _ in 0..MAX_TURNS.isqrt() {
            for (name, mut stage) in std::mem::take(&mut self.stages) {
                if !stage.finish(now_ns).map_err(|error| failure(&name, error))? {
                    self.stages.push((name, stage));
                }
            }
        }
        write_last_snapshot(&self.archives, &self.status, &self.clock)
    }
}

fn failure(stage: &str, error: StageError) -> anyhow::Error {
    anyhow!(error).context(format!("the {stage} stage failed"))
}
