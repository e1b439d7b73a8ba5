//! The stage that runs Raft.
//!
//! `consensus` drives the `raft` crate, `lead` proposes inputs and changes the node's role, `apply`
//! hands committed entries to the matchers and audits the outcome, `donor` copies the folder to a
//! node that needs it, and `operate` serves the operator.

mod apply;
mod consensus;
mod donor;
mod lead;
mod operate;

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender};

use legwork_journal::Progress;
use legwork_journal::replication::Note;
use legwork_net::gateway;
use legwork_pin::{Clock, Depth, Reader, StageError, Writer};
use raft::RawNode;
use raft::eraftpb::Entry;

use crate::audit::{Comparer, Trail};
use crate::error::{Error, Result};
use crate::keeper::{Job, Keeper, Outcome};
use crate::mesh::Mesh;
use crate::message::Condition;
use crate::state::{Checkpoint, Mark, Membership, Stage, State, Vote};
use crate::store::Store;
use crate::{Handle, NodeId, Site};
use apply::Batch;
use consensus::Unsynced;
use donor::Copy;
use lead::Reign;

/// The founder's journals stand for this entry, in this term.
const FOUNDING: u64 = 1;
/// How long a node counts as in step after it was last level. A usual election is shorter.
const IN_STEP_NS: u64 = 2_000_000_000;

/// A unit's sequencer, as the node sees it.
pub trait Inputs: Send {
    /// The next input, an encoded record. It stays the next until [`pop`](Self::pop).
    fn peek(&mut self, now_ns: u64) -> Option<&[u8]>;

    /// Moves past the input that [`peek`](Self::peek) gave.
    fn pop(&mut self);

    /// Drops all inputs, as a follower does. Returns how many there were.
    fn discard(&mut self) -> usize;
}

/// The node's links to one matching unit.
pub struct Unit {
    /// What this node would have the unit do.
    pub inputs: Box<dyn Inputs>,
    /// What the cluster has decided that it does. The matcher reads this ring.
    pub committed: Writer,
    /// The unit's output log, from the end of its recovered journal.
    pub log: Reader,
    /// How far the feeds are behind that log. They must pass what earlier leaders committed in
    /// silence, since those may have reported it.
    pub publisher: Option<Depth>,
    /// How far its journal has come.
    pub journal: Arc<Progress>,
}

struct Lane {
    unit: Unit,
    trail: Trail,
    /// How many inputs the Raft log has had for the unit since the checkpoint that the node
    /// started from. The journal held the first `recovered` of them already.
    fed: u64,
    recovered: u64,
}

/// Stages that block, and so run beside a [`Node`] on background threads.
#[non_exhaustive]
pub struct Helpers {
    /// Prepares the Raft log's segments.
    pub segments: Box<dyn legwork_pin::Stage + Send>,
    /// Syncs the Raft log. Acknowledgments wait for it, so it needs a thread to itself.
    pub sync: Box<dyn legwork_pin::Stage + Send>,
    /// Saves checkpoints and hashes states.
    pub keeper: Box<dyn legwork_pin::Stage + Send>,
}

/// One node of a cluster. It blocks only to store a vote, and to read the disk for a copy.
pub struct Node {
    site: Site,
    id: NodeId,
    raft: RawNode<Store>,
    mesh: Mesh,
    lanes: Vec<Lane>,
    handle: Handle,
    gateway: gateway::Handle,
    clock: Clock,
    membership: Membership,
    reign: Option<Reign>,
    /// The leader's BOE address, as the gateway was last told it.
    redirect: Option<SocketAddr>,
    in_step_until_ns: u64,

    unsynced: VecDeque<Unsynced>,
    committed: VecDeque<Entry>,
    /// The first of them, while its inputs go into the rings.
    batch: Option<Batch>,
    applied: u64,

    /// Checks that are on their way through the matchers, and whether they compare states.
    checks: VecDeque<(Checkpoint, bool)>,
    /// The last that has come through, those whose journals are not synced yet, and the last saved.
    checkpoint: Checkpoint,
    unsaved: VecDeque<Checkpoint>,
    saved: u64,
    comparer: Comparer,
    jobs: Sender<Job>,
    outcomes: Receiver<Outcome>,
    copies: BTreeMap<NodeId, Copy>,

    random: fastrand::Rng,
    election_ticks: usize,
    next_tick_ns: u64,
    is_stopping: bool,
    has_ended: bool,
}

impl Node {
    /// Starts as a follower on a folder that has joined. `boe` is where members reach `gateway`.
    /// A node that `is_stepped` starts no thread.
    pub fn open(
        site: Site,
        units: Vec<Unit>,
        handle: Handle,
        (gateway, boe): (gateway::Handle, SocketAddr),
        clock: Clock,
        is_stepped: bool,
    ) -> Result<(Self, Helpers)> {
        let (id, now_ns) = (site.settings.node, clock.now_ns());
        let (history, checkpoint) = match State::load(&site)? {
            Some(State { history, stage: Stage::Member(checkpoint), .. }) => (history, checkpoint),
            Some(State { history, stage: Stage::Founding, .. }) => {
                (history, found(&site, history, &units)?)
            }
            _ => return Err(Error::NotJoined { path: site.folder.path().to_owned() }),
        };
        if checkpoint.units.len() != units.len() {
            let cause = "it is for another number of matching units".to_owned();
            return Err(Error::Log { path: site.folder.path().to_owned(), cause });
        }
        let lanes = (1..).zip(units).zip(&checkpoint.units).map(|((number, unit), mark)| {
            let trail = Trail::recover(&site.folder, number, *mark, unit.journal.written())?;
            Ok(Lane { unit, fed: 0, recovered: trail.inputs, trail })
        });
        let lanes = lanes.collect::<Result<_>>()?;
        let (store, [segments, sync]) = Store::open(&site, &checkpoint)?;
        let (keeper, jobs, outcomes) = Keeper::new(&site, history, is_stepped);

        // Apart from the joiner's run, also under a clock that stands still.
        let mut mesh = Mesh::open(&site, Some(history), !now_ns)?;
        let host = if boe.ip().is_unspecified() { mesh.address().ip() } else { boe.ip() };
        mesh.standing.boe = Some(SocketAddr::new(host, boe.port()));
        mesh.members.clone_from(&checkpoint.membership.members);
        gateway.follow(None);
        let mut node = Self {
            raft: consensus::start(&site, store, checkpoint.index)?,
            site,
            id,
            mesh,
            lanes,
            handle,
            gateway,
            clock,
            membership: checkpoint.membership.clone(),
            reign: None,
            redirect: None,
            in_step_until_ns: 0,
            unsynced: VecDeque::new(),
            committed: VecDeque::new(),
            batch: None,
            applied: checkpoint.index,
            checks: VecDeque::new(),
            saved: checkpoint.index,
            checkpoint,
            unsaved: VecDeque::new(),
            comparer: Comparer::default(),
            jobs,
            outcomes,
            copies: BTreeMap::new(),
            random: fastrand::Rng::with_seed(now_ns ^ id.get()),
            election_ticks: crate::settings::ELECTION_TICKS,
            next_tick_ns: 0,
            is_stopping: false,
            has_ended: false,
        };
        node.show();
        Ok((node, Helpers { segments, sync, keeper: Box::new(keeper) }))
    }

    /// Where it listens for the other nodes.
    pub fn address(&self) -> SocketAddr {
        self.mesh.address()
    }

    fn tick(&mut self, now_ns: u64) {
        self.next_tick_ns = now_ns + self.site.settings.tick_ns();
        self.tick_raft();
        self.tick_reign(now_ns);
        self.save_checkpoint();
        self.serve_operator();
        self.show();
        self.show_step(now_ns);
        self.mesh.tick();
    }

    /// A follower is level once the leader's last check has come through its own matchers.
    fn show_step(&mut self, now_ns: u64) {
        let leader = self.leader().and_then(|leader| self.mesh.peer(leader));
        let is_level = leader.is_some_and(|it| {
            it.condition == Condition::Leader && it.checkpoint <= self.checkpoint.index
        });
        if is_level || self.handle.caught_up.is_held() {
            self.in_step_until_ns = now_ns + IN_STEP_NS;
        }
        self.handle.in_step.set((now_ns < self.in_step_until_ns).then_some(self.raft.raft.term));
    }

    /// Leaves the cluster at once. The keeper stores `stage`, and then stops the venue.
    fn end(&mut self, stage: Option<Stage>, error: Error) -> Result<()> {
        self.has_ended = true;
        self.handle.in_step.set(None);
        self.step_down();
        if let Error::Diverged(why) = &error {
            self.mesh.standing.condition = Condition::Diverged(why.clone());
            self.mesh.announce();
        }
        self.mesh.flush()?;
        // A closed channel means that the venue is stopping anyway.
        _ = self.jobs.send(Job::End(stage, error));
        Ok(())
    }

    fn turn(&mut self, now_ns: u64) -> Result<usize> {
        let mut work = self.audit() + self.mesh.poll(now_ns)?;
        if let Some(why) = self.comparer.mismatch.take() {
            self.end(Some(Stage::Diverged(why.clone())), Error::Diverged(why))?;
        }
        work += self.hear_peers()?;
        if self.has_ended {
            return Ok(work);
        }
        if now_ns >= self.next_tick_ns {
            self.tick(now_ns);
        }
        self.take_role(now_ns);
        work += self.propose_inputs(now_ns) + self.advance_raft()?;
        // A leader that has just been deposed must not publish what its successor committed.
        self.take_role(now_ns);
        work += self.apply()? + self.give_copies();
        Ok(work + self.mesh.flush()?)
    }
}

/// Makes the recovered journals the start of the cluster's history.
fn found(site: &Site, history: u64, units: &[Unit]) -> Result<Checkpoint> {
    let (members, replaced, outgoing) = (site.settings.nodes.clone(), Vec::new(), Vec::new());
    let checkpoint = Checkpoint {
        index: FOUNDING,
        term: FOUNDING,
        membership: Membership { members, replaced, outgoing },
        units: units
            .iter()
            .map(|unit| Mark { position: unit.journal.written(), hash: 0 })
            .collect(),
    };
    Note::Vote.write(&site.folder, &Vote { term: FOUNDING, ..Vote::default() })?;
    let stage = Stage::Member(checkpoint.clone());
    State { node: site.settings.node, history, stage }.save(&site.folder)?;
    Ok(checkpoint)
}

impl legwork_pin::Stage for Node {
    fn poll(&mut self, now_ns: u64) -> std::result::Result<usize, StageError> {
        // A follower that is stopping would otherwise never come to rest.
        if self.has_ended || self.is_stopping && self.reign.is_none() {
            let discarded: usize =
                self.lanes.iter_mut().map(|lane| lane.unit.inputs.discard()).sum();
            self.linger(now_ns)?;
            return Ok(discarded + self.follow_logs());
        }
        Ok(self.turn(now_ns)?)
    }

    /// A leader first hands over, so that members need not wait for an election.
    fn stop(&mut self, _now_ns: u64) {
        self.is_stopping = true;
        if self.reign.is_some() && self.hand_over(None).is_err() {
            self.step_down();
        }
    }

    fn is_busy(&self) -> bool {
        self.reign.is_some()
    }
}
