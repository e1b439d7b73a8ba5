//! From committed entries to the matchers, and from the matchers' output to checkpoints.

use protobuf::Message as _;
use raft::eraftpb::{ConfChangeV2, Entry, EntryType};

use super::{Lane, Node};
use crate::error::{Error, Result};
use crate::keeper::{Job, Outcome};
use crate::message::Message;
use crate::proposal::{Probe, Proposal, markers, split_input};
use crate::state::{Checkpoint, Vote};

const RECORDS_PER_POLL: usize = 8192;
const ENTRIES_PER_POLL: usize = 256;

/// An entry's inputs, of which `done` bytes are in the rings.
pub(super) struct Batch {
    entry: Entry,
    done: usize,
}

impl Lane {
    /// False if the ring is full.
    fn feed(&mut self, input: &[u8]) -> bool {
        let is_taken = self.fed < self.recovered || self.unit.committed.push(input).is_ok();
        self.fed += u64::from(is_taken);
        is_taken
    }
}

impl Node {
    pub(super) fn apply(&mut self) -> Result<usize> {
        let (before, mut work) = (self.applied, 0);
        while work < ENTRIES_PER_POLL && !self.has_ended {
            if let Some(Batch { entry, done }) = &mut self.batch {
                while let Some((unit, input, rest)) = split_input(&entry.data[*done..])
                    && self.lanes[unit].feed(input)
                {
                    *done = entry.data.len() - rest.len();
                }
                if *done < entry.data.len() {
                    break;
                }
                (self.applied, self.batch) = (entry.index, None);
            }
            let Some(entry) = self.committed.pop_front() else { break };
            self.batch = Some(self.unpack(entry)?);
            work += 1;
        }
        if self.applied != before {
            self.raft.advance_apply_to(self.applied);
        }
        Ok(work)
    }

    /// Does what an entry asks of the node itself, and returns what it has for the matchers.
    fn unpack(&mut self, mut entry: Entry) -> Result<Batch> {
        let (index, term, mut done) = (entry.index, entry.term, entry.data.len());
        if entry.entry_type == EntryType::EntryConfChangeV2 {
            self.change_members(&entry)?;
        } else if !entry.data.is_empty() {
            match postcard::take_from_bytes(&entry.data)
                .map_err(|error| self.bad_entry(index, error))?
            {
                (Proposal::Inputs, inputs) => done -= inputs.len(),
                (Proposal::Hashes(probe, hashes), _) => self.comparer.leaders(probe, hashes),
                (Proposal::Check { with_state }, _) => {
                    let (membership, units) = (self.membership.clone(), Vec::new());
                    self.checks
                        .push_back((Checkpoint { index, term, membership, units }, with_state));
                    (entry.data, done) = (markers(index, self.lanes.len()).into(), 0);
                }
            }
        }
        Ok(Batch { entry, done })
    }

    fn bad_entry(&self, index: u64, error: impl std::fmt::Display) -> Error {
        let cause = format!("entry {index} is not understood ({error})");
        Error::Log { path: self.site.folder.path().to_owned(), cause }
    }

    /// A replacement is two entries. The first names the new members, and starts a time in which
    /// both they and the old ones must agree. The second, which Raft proposes, ends that time.
    fn change_members(&mut self, entry: &Entry) -> Result<()> {
        let (index, vote) = (entry.index, self.raft.store().vote);
        self.store_vote(Vote { commit: vote.commit.max(index), ..vote })?;
        let change = ConfChangeV2::parse_from_bytes(&entry.data)
            .map_err(|error| self.bad_entry(index, error))?;
        let voters =
            self.raft.apply_conf_change(&change).map_err(|error| self.bad_entry(index, error))?;
        if !entry.context.is_empty() {
            self.membership = postcard::from_bytes(&entry.context)
                .map_err(|error| self.bad_entry(index, error))?;
            self.mesh.members.clone_from(&self.membership.members);
        }
        self.membership.outgoing = voters.voters_outgoing;
        if self.membership.outgoing.is_empty() {
            if self.membership.replaced.contains(&self.id) {
                return self.end(None, Error::Replaced);
            }
            for node in self.membership.replaced.clone() {
                self.tell(node, &Message::Replaced);
            }
        }
        Ok(())
    }

    pub(super) fn follow_logs(&mut self) -> usize {
        let follow = |Lane { unit, trail, .. }: &mut Lane| {
            let next = |_: &usize| {
                unit.log.peek().map(|record| trail.follow(record)).is_some_and(|()| {
                    unit.log.pop();
                    true
                })
            };
            (0..RECORDS_PER_POLL).take_while(next).count()
        };
        self.lanes.iter_mut().map(follow).sum()
    }

    /// Completes each check that has come through all units.
    pub(super) fn audit(&mut self) -> usize {
        let (work, before) = (self.follow_logs(), self.checkpoint.index);
        while self.lanes.iter().all(|lane| !lane.trail.marks.is_empty())
            && let Some((mut checkpoint, with_state)) = self.checks.pop_front()
        {
            let marks = self.lanes.iter_mut().filter_map(|lane| lane.trail.marks.pop_front());
            let (indices, units): (Vec<_>, _) = marks.unzip();
            if indices.iter().any(|index| *index != checkpoint.index) {
                self.comparer.mismatch = Some("its journals do not follow its Raft log".to_owned());
                break;
            }
            checkpoint.units = units;
            self.found(Probe { index: checkpoint.index, of_state: false }, checkpoint.hashes());
            if with_state {
                _ = self.jobs.send(Job::HashStates(checkpoint.clone()));
            }
            self.unsaved.push_back(checkpoint.clone());
            self.checkpoint = checkpoint;
        }
        if self.checkpoint.index != before {
            // A new leader may be waiting to hear it.
            self.show();
            self.mesh.announce();
        }
        while let Ok(outcome) = self.outcomes.try_recv() {
            match outcome {
                Outcome::Saved(index) => self.saved = index,
                Outcome::Hashed(index, hashes) => {
                    self.found(Probe { index, of_state: true }, hashes)
                }
            }
        }
        work
    }

    /// A new leader's word counts only once it has been held against its predecessor's.
    fn found(&mut self, probe: Probe, hashes: Vec<u64>) {
        if self.handle.caught_up.is_held() {
            self.propose(Proposal::Hashes(probe, hashes.clone()).encode());
        }
        self.comparer.ours(probe, hashes);
    }

    /// A restart goes on from the saved checkpoint, so the Raft log before it may go.
    pub(super) fn save_checkpoint(&mut self) {
        let lanes = &self.lanes;
        let is_synced = |checkpoint: &mut Checkpoint| {
            lanes
                .iter()
                .zip(&checkpoint.units)
                .all(|(lane, at)| lane.unit.journal.synced() >= at.position)
        };
        let newest = std::iter::from_fn(|| self.unsaved.pop_front_if(is_synced)).last();
        let most_bytes = (self.site.settings.log_kib as usize) << 10;
        let needed = self.raft.mut_store().trim(self.saved, most_bytes);
        if let Some(checkpoint) = newest {
            _ = self.jobs.send(Job::Save(checkpoint, needed));
        }
    }
}
