//! A node's blocking work: saving checkpoints, removing old segments and hashing the engines.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;

use legwork_journal::Folder;
use legwork_journal::replication::{RaftLog, state_hash};
use legwork_pin::{StageError, spawn_background};

use crate::error::Error;
use crate::state::{Checkpoint, Stage, State};
use crate::{NodeId, Site};

pub(crate) enum Job {
    /// The journals are synced as far as the checkpoint. The Raft log is needed from the position on.
    Save(Checkpoint, u64),
    HashStates(Checkpoint),
    /// Stores why the node ends, if that must outlast it, and stops the venue.
    End(Option<Stage>, Error),
}

pub(crate) enum Outcome {
    Saved(u64),
    Hashed(u64, Vec<u64>),
}

type Hashed = Result<Outcome, legwork_journal::Error>;

pub(crate) struct Keeper {
    folder: Folder,
    node: NodeId,
    history: u64,
    jobs: Receiver<Job>,
    outcomes: Sender<Outcome>,
    pruned_to: u64,
    /// Whether states are hashed in the poll, as a simulation needs, and not on a thread.
    is_inline: bool,
    unhashed: Option<Checkpoint>,
    hasher: Option<JoinHandle<Hashed>>,
}

impl Keeper {
    pub fn new(
        site: &Site,
        history: u64,
        is_inline: bool,
    ) -> (Self, Sender<Job>, Receiver<Outcome>) {
        let ((job_sender, jobs), (outcomes, outcome_receiver)) = (channel(), channel());
        let (folder, node) = (site.folder.clone(), site.settings.node);
        (
            Self {
                folder,
                node,
                history,
                jobs,
                outcomes,
                pruned_to: 0,
                is_inline,
                unhashed: None,
                hasher: None,
            },
            job_sender,
            outcome_receiver,
        )
    }

    fn conclude(&self, hashed: Hashed) -> Result<(), Error> {
        match hashed {
            Ok(outcome) => _ = self.outcomes.send(outcome),
            Err(error @ legwork_journal::Error::Diverged { .. }) => {
                let why = format!("its snapshot and its journal disagree ({error})");
                self.save(Stage::Diverged(why.clone()))?;
                return Err(Error::Diverged(why));
            }
            Err(error) => tracing::error!(%error, "this node's state cannot be hashed"),
        }
        Ok(())
    }

    fn save(&self, stage: Stage) -> Result<(), Error> {
        State { node: self.node, history: self.history, stage }.save(&self.folder)
    }
}

impl legwork_pin::Stage for Keeper {
    /// Of several jobs of one kind, only the last is worth doing.
    fn poll(&mut self, _now_ns: u64) -> Result<usize, StageError> {
        let mut save = None;
        for job in self.jobs.try_iter() {
            match job {
                Job::Save(checkpoint, position) => save = Some((checkpoint, position)),
                Job::HashStates(checkpoint) => self.unhashed = Some(checkpoint),
                Job::End(stage, error) => {
                    stage.into_iter().try_for_each(|stage| self.save(stage))?;
                    return Err(error.into());
                }
            }
        }
        let work = usize::from(save.is_some());
        // A closed channel means that the venue is stopping.
        if let Some((checkpoint, position)) = save {
            let index = checkpoint.index;
            self.save(Stage::Member(checkpoint))?;
            if std::mem::replace(&mut self.pruned_to, position) != position {
                RaftLog::prune(&self.folder, position)?;
            }
            _ = self.outcomes.send(Outcome::Saved(index));
        }
        if let Some(hasher) = self.hasher.take_if(|hasher| hasher.is_finished()) {
            self.conclude(hasher.join().map_err(|_| "the thread that hashes states panicked")?)?;
        }
        if let Some(checkpoint) = self.unhashed.take_if(|_| self.hasher.is_none()) {
            let folder = self.folder.clone();
            if self.is_inline {
                self.conclude(hash_states(&folder, checkpoint))?;
            } else {
                self.hasher =
                    Some(spawn_background("compare", move || hash_states(&folder, checkpoint))?);
            }
        }
        Ok(work)
    }

    fn can_wait(&self) -> bool {
        self.hasher.is_none()
    }
}

fn hash_states(folder: &Folder, Checkpoint { index, units, .. }: Checkpoint) -> Hashed {
    let hashes = (1..).zip(units).map(|(unit, at)| state_hash(folder, unit, at.position));
    Ok(Outcome::Hashed(index, hashes.collect::<Result<_, _>>()?))
}
