//! Starts stages on their threads, and stops them in good order.

use std::sync::atomic::Ordering;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{io, mem};

use crate::layout::{Plan, ThreadPlan};
use crate::worker::{Drain, Entry, Phase, SharedPhase, Worker};
use crate::{Clock, LayoutError, Place, Progress, Stage, StageError, ThreadSettings, cores};

/// How long a stop waits for the stages to drain, and then again for them to finish.
const STOP_PATIENCE: Duration = Duration::from_secs(30);
const STOP_CHECK_EVERY: Duration = Duration::from_micros(200);

/// Why the stages did not start, or did not end cleanly.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RunError {
    /// The thread settings cannot be met.
    #[error(transparent)]
    Layout(#[from] LayoutError),
    /// A thread could not be started or pinned.
    #[error("cannot start the {thread} thread")]
    Thread {
        /// The thread's name.
        thread: String,
        /// What the host said.
        source: io::Error,
    },
    /// A stage could not be built, or failed while it ran.
    #[error("the {stage} stage failed")]
    Stage {
        /// The stage's name.
        stage: String,
        /// Its own error.
        source: StageError,
    },
    /// A stage was halted before it had finished.
    #[error("the {stage} stage did not finish in time")]
    Unfinished {
        /// The stage's name.
        stage: String,
    },
    /// A thread panicked.
    #[error("the {thread} thread panicked")]
    Panicked {
        /// The thread's name.
        thread: String,
    },
}

type Build = Box<dyn FnOnce() -> Result<Box<dyn Stage>, StageError> + Send>;

struct Recipe {
    place: Place,
    progress: Progress,
    build: Build,
}

/// The stages of a venue that has not started yet.
pub struct Runner {
    clock: Clock,
    recipes: Vec<Recipe>,
}

impl Runner {
    /// No stages yet. They will all take their time from `clock`.
    pub fn new(clock: Clock) -> Self {
        Self { clock, recipes: Vec::new() }
    }

    /// Adds a stage, which `build` makes on the stage's own thread, once that is pinned.
    /// Stages that share a thread are polled in the order in which they were added.
    pub fn add<S: Stage + 'static>(
        &mut self,
        name: &str,
        place: Place,
        build: impl FnOnce() -> Result<S, StageError> + Send + 'static,
    ) -> Progress {
        let progress = Progress::new(name);
        let build: Build = Box::new(|| Ok(Box::new(build()?)));
        self.recipes.push(Recipe { place, progress: progress.clone(), build });
        progress
    }

    /// Starts the threads. No stage is polled until all have been built, and then this returns.
    pub fn start(mut self, settings: &ThreadSettings) -> Result<Running, RunError> {
        let places = self.recipes.iter().map(|recipe| &recipe.place);
        let plan = Plan::new(settings, places, cores::allowed_cores())?;
        let mut running = Running {
            description: plan.to_string(),
            progress: self.recipes.iter().map(|recipe| recipe.progress.clone()).collect(),
            cores: plan.threads.iter().filter_map(|thread| thread.core).collect(),
            phase: Arc::default(),
            threads: Vec::new(),
        };
        running.cores.iter().copied().for_each(cores::mark_taken);
        let (built, all_built) = mpsc::channel();
        for thread in plan.threads {
            let is_its = |recipe: &mut Recipe| thread.places.contains(&recipe.place);
            let recipes = self.recipes.extract_if(.., is_its).collect();
            running.spawn(thread, recipes, self.clock.clone(), built.clone())?;
        }
        drop(built);
        if all_built.iter().count() < running.threads.len() {
            running.phase.advance(Phase::Halted);
            running.join()?;
        }
        running.phase.advance(Phase::Running);
        Ok(running)
    }
}

struct Thread {
    name: String,
    drain: Arc<Drain>,
    handle: JoinHandle<Result<(), RunError>>,
}

/// Stages at work. If one fails, all halt. Dropping this halts them too, without draining.
pub struct Running {
    description: String,
    progress: Vec<Progress>,
    cores: Vec<usize>,
    phase: Arc<SharedPhase>,
    threads: Vec<Thread>,
}

impl Running {
    /// The layout that was picked, as a line for the log.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// Every stage's counters.
    pub fn progress(&self) -> &[Progress] {
        &self.progress
    }

    /// Whether a stage has failed. [`stop`](Self::stop) then returns its error.
    pub fn has_failed(&self) -> bool {
        self.phase.get() == Phase::Halted
    }

    /// Stops input, lets the stages drain and finish, and waits for their threads.
    pub fn stop(mut self) -> Result<(), RunError> {
        self.phase.advance(Phase::Draining);
        let deadline = Instant::now() + STOP_PATIENCE;
        while !self.stays_idle(deadline) {}
        self.phase.advance(Phase::Finishing);
        let finished = || self.threads.iter().all(|thread| thread.handle.is_finished());
        self.wait_until(Instant::now() + STOP_PATIENCE, finished);
        self.phase.advance(Phase::Halted);
        self.join()
    }

    /// Watches each thread through a whole turn. If none had work, nothing is left between them.
    /// Also true when there is no use in waiting longer.
    fn stays_idle(&self, deadline: Instant) -> bool {
        let drains = || self.threads.iter().map(|thread| &thread.drain);
        let busy = || drains().map(|drain| drain.busy_turns.load(Ordering::SeqCst)).sum::<u64>();
        let turns = || drains().map(|drain| drain.turns.load(Ordering::SeqCst));
        let busy_before = busy();
        let turns_before: Vec<u64> = turns().collect();
        // The turn under way may have begun earlier, so the one after it is the first that counts.
        let turned = || turns().zip(&turns_before).all(|(now, before)| now >= before + 2);
        !self.wait_until(deadline, turned) || busy() == busy_before
    }

    fn wait_until(&self, deadline: Instant, done: impl Fn() -> bool) -> bool {
        while !self.has_failed() && Instant::now() < deadline {
            if done() {
                return true;
            }
            thread::sleep(STOP_CHECK_EVERY);
        }
        false
    }

    fn spawn(
        &mut self,
        plan: ThreadPlan,
        recipes: Vec<Recipe>,
        clock: Clock,
        built: mpsc::Sender<()>,
    ) -> Result<(), RunError> {
        let (name, drain) = (plan.name.clone(), Arc::<Drain>::default());
        let (phase, its_drain) = (self.phase.clone(), drain.clone());
        let body = move || {
            let halt = HaltOnDrop(phase.clone());
            match plan.core {
                Some(core) => cores::pin_to_core(core)
                    .map_err(|source| RunError::Thread { thread: plan.name, source })?,
                None => cores::avoid_taken_cores(),
            }
            let entries = recipes.into_iter().map(Recipe::build).collect::<Result<_, _>>()?;
            let _ = built.send(());
            drop(built);
            Worker { entries, clock, phase, drain: its_drain }.run(plan.idle)?;
            halt.disarm();
            Ok(())
        };
        match thread::Builder::new().name(name.clone()).spawn(body) {
            Ok(handle) => self.threads.push(Thread { name, drain, handle }),
            Err(source) => return Err(RunError::Thread { thread: name, source }),
        }
        Ok(())
    }

    /// Waits for every thread. A failure is reported ahead of the stages that it cut short.
    fn join(&mut self) -> Result<(), RunError> {
        let outcomes = self.threads.drain(..).map(|Thread { name, handle, .. }| {
            handle.join().unwrap_or(Err(RunError::Panicked { thread: name }))
        });
        let errors = outcomes.filter_map(Result::err);
        errors.min_by_key(|error| matches!(error, RunError::Unfinished { .. })).map_or(Ok(()), Err)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.phase.advance(Phase::Halted);
        let _ = self.join();
        mem::take(&mut self.cores).into_iter().for_each(cores::mark_free);
    }
}

impl Recipe {
    fn build(self) -> Result<Entry, RunError> {
        match (self.build)() {
            Ok(stage) => Ok(Entry { stage, progress: self.progress }),
            Err(source) => Err(RunError::Stage { stage: self.progress.name().to_owned(), source }),
        }
    }
}

/// Halts every thread when one leaves early, by an error or by a panic.
struct HaltOnDrop(Arc<SharedPhase>);

impl HaltOnDrop {
    fn disarm(mut self) {
        self.0 = Arc::default();
    }
}

impl Drop for HaltOnDrop {
    fn drop(&mut self) {
        self.0.advance(Phase::Halted);
    }
}
