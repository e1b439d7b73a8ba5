//! Driving the `raft` crate: its ticks, its messages and its disk.

use legwork_journal::replication::Note;
use protobuf::Message as _;
use raft::eraftpb::{self, MessageType};
use raft::{RaftLog, RawNode, StateRole, Storage};

use super::Node;
use crate::error::{Error, Result};
use crate::mesh::News;
use crate::message::Message;
use crate::settings::ELECTION_TICKS;
use crate::state::{Stage, Vote};
use crate::store::Store;
use crate::{NodeId, Site};

/// A round of Raft's output, and the messages that wait until its entries are on the disk.
pub(super) struct Unsynced {
    number: u64,
    position: u64,
    messages: Vec<eraftpb::Message>,
}

pub(super) fn start(site: &Site, store: Store, applied: u64) -> Result<RawNode<Store>> {
    let config = raft::Config {
        id: site.settings.node.get(),
        election_tick: ELECTION_TICKS,
        heartbeat_tick: 1,
        applied,
        max_size_per_msg: 48 << 10,
        max_inflight_msgs: 128,
        max_committed_size_per_ready: 1 << 20,
        // A leader that is cut off steps down, and a node that comes back deposes nobody.
        check_quorum: true,
        pre_vote: true,
        ..raft::Config::default()
    };
    RawNode::new(&config, store, &slog::Logger::root(slog::Discard, slog::o!())).map_err(|error| {
        Error::Log { path: site.folder.path().to_owned(), cause: error.to_string() }
    })
}

/// Whether a copy may take the log's place. One that has the entry must stay, since the leader may
/// yet count this node's acknowledgment of those after it.
fn lacks(log: &RaftLog<impl Storage>, index: u64, term: u64) -> bool {
    log.committed < index && !log.match_term(index, term)
}

impl Node {
    pub(super) fn leader(&self) -> Option<NodeId> {
        NodeId::new(self.raft.raft.leader_id)
    }

    pub(super) fn last_index(&self) -> u64 {
        self.raft.raft.raft_log.last_index()
    }

    pub(super) fn tick_raft(&mut self) {
        // The crate would draw from the thread's generator, which a simulation cannot seed.
        if self.raft.raft.election_elapsed == 0 {
            self.election_ticks = self.random.usize(ELECTION_TICKS + 1..2 * ELECTION_TICKS);
        }
        self.raft.raft.set_randomized_election_timeout(self.election_ticks);
        self.raft.tick();
        let (index, term) = self.raft.store().oldest();
        for node in self.raft.store().behind.take().into_iter().filter_map(NodeId::new) {
            self.tell(node, &Message::Behind { index, term });
        }
    }

    pub(super) fn hear_peers(&mut self) -> Result<usize> {
        let mut work = 0;
        while let Some(news) = self.mesh.next_news().filter(|_| !self.has_ended) {
            work += 1;
            let (node, conn, bytes) = match news {
                News::Met(node) => {
                    self.meet(node);
                    continue;
                }
                News::Said(node, conn, bytes) => (node, conn, bytes),
            };
            match postcard::from_bytes(&bytes) {
                Ok(Message::Raft(bytes)) => self.step(node, bytes),
                Ok(Message::WantCopy { held, is_amnesiac }) => {
                    self.begin_copy(node, conn, held, is_amnesiac)
                }
                Ok(Message::Behind { index, term })
                    if self.leader() == Some(node)
                        && lacks(&self.raft.raft.raft_log, index, term) =>
                {
                    let why = "it is too far behind for the leader's Raft log, and needs a copy";
                    self.end(Some(Stage::Copying(Some(index))), self.handle.restart(why))?
                }
                Ok(Message::Replaced) => self.end(None, Error::Replaced)?,
                _ => {}
            }
        }
        Ok(work)
    }

    /// The node may have been emptied since it was last heard, so the leader assumes nothing of its log.
    fn meet(&mut self, node: NodeId) {
        if self.membership.replaced.contains(&node) && self.membership.outgoing.is_empty() {
            self.tell(node, &Message::Replaced);
        }
        let next = self.last_index() + 1;
        if self.raft.raft.state == StateRole::Leader
            && let Some(progress) = self.raft.raft.mut_prs().get_mut(node.get())
        {
            progress.matched = 0;
            progress.become_probe();
            progress.next_idx = next;
        }
    }

    fn step(&mut self, node: NodeId, bytes: &[u8]) {
        if let Ok(message) = eraftpb::Message::parse_from_bytes(bytes)
            && (message.from, message.to) == (node.get(), self.id.get())
            && !matches!(message.msg_type, MessageType::MsgPropose | MessageType::MsgSnapshot)
        {
            // It fails only for a node that is not a member.
            _ = self.raft.step(message);
        }
    }

    pub(super) fn tell(&mut self, node: NodeId, message: &Message<'_>) {
        self.mesh.conn(node).into_iter().for_each(|conn| self.mesh.send(conn, message));
    }

    fn send_all(&mut self, messages: Vec<eraftpb::Message>) {
        for message in messages {
            let runs_raft =
                |node: &NodeId| self.mesh.peer(*node).is_some_and(|it| it.condition.runs_raft());
            if let Some(node) = NodeId::new(message.to).filter(runs_raft) {
                let bytes = message.write_to_bytes().expect("a message has no required field");
                self.tell(node, &Message::Raft(&bytes));
            } else {
                self.raft.report_unreachable(message.to);
            }
        }
    }

    /// Takes Raft's output. The leader sends entries while it syncs them itself.
    pub(super) fn advance_raft(&mut self) -> Result<usize> {
        let mut work = self.release_synced();
        if self.raft.has_ready() {
            let mut ready = self.raft.ready();
            if let Some(hard) = ready.hs() {
                self.store_vote(Vote {
                    term: hard.term,
                    vote: hard.vote,
                    ..self.raft.store().vote
                })?;
            }
            ready.entries().iter().for_each(|entry| self.raft.mut_store().append(entry.clone()));
            self.committed.extend(ready.take_committed_entries());
            // A slow disk must not look like a dead node.
            let (beats, messages) = (ready.take_persisted_messages().into_iter())
                .partition(|message| message.msg_type == MessageType::MsgHeartbeatResponse);
            let (number, position) = (ready.number(), self.raft.store().disk.position());
            self.unsynced.push_back(Unsynced { number, position, messages });
            let at_once = ready.take_messages();
            self.raft.advance_append_async(ready);
            self.send_all(at_once);
            self.send_all(beats);
            work += 1 + self.release_synced();
        }
        self.raft.mut_store().disk.flush()?;
        Ok(work)
    }

    fn release_synced(&mut self) -> usize {
        let (synced, mut work) = (self.raft.store().disk.synced(), 0);
        while let Some(round) = self.unsynced.pop_front_if(|round| round.position <= synced) {
            self.raft.on_persist_ready(round.number);
            self.send_all(round.messages);
            work += 1;
        }
        work
    }

    pub(super) fn store_vote(&mut self, vote: Vote) -> Result<()> {
        if vote != self.raft.store().vote {
            Note::Vote.write(&self.site.folder, &vote)?;
            self.raft.mut_store().vote = vote;
        }
        Ok(())
    }

    /// Sends what is left, such as the vote for a successor, and takes nothing new.
    pub(super) fn linger(&mut self, now_ns: u64) -> Result<()> {
        if !self.has_ended {
            self.advance_raft()?;
        }
        self.mesh.flush()?;
        self.mesh.poll(now_ns)?;
        while self.mesh.next_news().is_some() {}
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_log_that_has_the_leaders_oldest_entry_is_not_given_up_for_a_copy() {
        let logger = slog::Logger::root(slog::Discard, slog::o!());
        let mut log = RaftLog::new(raft::storage::MemStorage::new(), logger);
        log.append(&[1, 2, 3].map(|index| eraftpb::Entry { index, term: 2, ..Default::default() }));
        log.commit_to(1);
        assert!(!lacks(&log, 2, 2));
        assert!(lacks(&log, 2, 3), "its entry 2 is not the leader's");
        assert!(lacks(&log, 4, 2));
    }
}
