//! What other threads may see of a node, and ask of it.

use std::net::SocketAddr;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use legwork_pin::Lead;
use serde::Serialize;

use crate::{Error, Member, NodeId};

/// A node's role, its view of the cluster and its requests. Any thread may hold a clone.
///
/// A node takes the lead in steps, in the order of the first three fields, and loses them all at once.
#[derive(Clone)]
#[non_exhaustive]
pub struct Handle {
    /// Raft has made it the leader, and it has been through all that earlier leaders committed.
    /// From here on it publishes, and its inputs are replicated.
    pub caught_up: Lead,
    /// Set by the venue, once its config has taken effect in this term.
    pub prepared: Lead,
    /// It serves members.
    pub serving: Lead,
    /// It leads or is level with a leader, or did or was a moment ago. Otherwise its books may be
    /// another day's.
    pub in_step: Lead,
    shared: Arc<Shared>,
}

/// A request, and where its answer goes.
type Asked = (Request, Sender<Result<(), String>>);

#[derive(Default)]
struct Shared {
    report: Mutex<Report>,
    requests: Mutex<Vec<Asked>>,
    restarts: AtomicBool,
}

/// What an operator may ask of the leader.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Request {
    /// Makes this node the leader, or else the follower that is furthest along.
    HandOver(Option<NodeId>),
    /// Takes a node out of the cluster, and puts a new one in.
    Replace(NodeId, Member),
    /// Has all nodes compare their engines' states.
    Compare,
}

/// The cluster as one node sees it.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The cluster's name.
    pub name: String,
    /// The node that reports.
    pub node: Option<NodeId>,
    /// The leader, if it knows of one.
    pub leader: Option<NodeId>,
    /// Raft's term.
    pub term: u64,
    /// The last entry that is known to be on a majority.
    pub committed: u64,
    /// The last entry at which this node's journals were compared with the leader's.
    pub journals_agree_at: Option<u64>,
    /// The same for its engines' states.
    pub states_agree_at: Option<u64>,
    /// Whether one node is still replacing another.
    pub is_changing: bool,
    /// Each node.
    pub nodes: Vec<NodeReport>,
}

/// One node, as another sees it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct NodeReport {
    /// Its number.
    pub id: NodeId,
    /// Where the other nodes reach it.
    pub address: SocketAddr,
    /// Where members reach it.
    pub boe: Option<SocketAddr>,
    /// `leader`, `follower`, `joining`, `unreachable`, `refused` or `diverged`.
    pub role: &'static str,
    /// The last entry that it has handed to its matchers.
    pub applied: Option<u64>,
    /// The last entry at which its engines' states were compared with the leader's.
    pub states_agree_at: Option<u64>,
    /// Why it is refused, or how it has diverged.
    pub fault: Option<String>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Default for Handle {
    /// That of a follower.
    fn default() -> Self {
        let [caught_up, prepared, serving, in_step] = std::array::from_fn(|_| Lead::vacant());
        Self { caught_up, prepared, serving, in_step, shared: Arc::default() }
    }
}

impl Handle {
    /// As of the node's last tick.
    pub fn report(&self) -> Report {
        lock(&self.shared.report).clone()
    }

    /// The answer says whether the node has begun to do it. [`report`](Self::report) shows the outcome.
    pub fn ask(&self, request: Request) -> Receiver<Result<(), String>> {
        let (reply, answer) = channel();
        lock(&self.shared.requests).push((request, reply));
        answer
    }

    /// The error with which a stage stops the venue, so that it is joined and wired again.
    pub fn restart(&self, why: &'static str) -> Error {
        self.shared.restarts.store(true, Release);
        Error::Restart(why)
    }

    /// Whether the node has stopped the venue so that it is joined and wired again.
    pub fn wants_restart(&self) -> bool {
        self.shared.restarts.load(Acquire)
    }

    pub(crate) fn publish(&self, report: Report) {
        *lock(&self.shared.report) = report;
    }

    pub(crate) fn take_requests(&self) -> Vec<Asked> {
        std::mem::take(&mut lock(&self.shared.requests))
    }
}
