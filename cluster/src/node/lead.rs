//! What the leader does: it takes over, proposes inputs and checks, and hands over.

use raft::StateRole;

use super::Node;
use crate::NodeId;
use crate::audit::majority;
use crate::message::Standing;
use crate::proposal::{Probe, Proposal, push_input};
use crate::settings::ELECTION_TICKS;

/// An entry takes no further input once it is this long.
const BATCH_BYTES: usize = 32 << 10;
/// Entries that are proposed and not yet applied. Past this, inputs wait and make larger batches.
const MAX_IN_FLIGHT: u64 = 32;
const CHECK_EVERY_NS: u64 = 1_000_000_000;
/// How long a handover may hold inputs back before the leader carries on.
const HANDOVER_TICKS: usize = 3 * ELECTION_TICKS;

/// One term of leading.
pub(super) struct Reign {
    term: u64,
    /// Once this check has come through the matchers, so has all that earlier leaders committed.
    barrier: u64,
    /// A node has been found to differ at the barrier.
    is_disputed: bool,
    pub handover: Option<Handover>,
    /// Whether inputs have been proposed since the last check, and since the last of the states.
    is_unchecked: bool,
    is_uncompared: bool,
    check_at_ns: u64,
    compare_at_ns: u64,
}

pub(super) struct Handover {
    to: NodeId,
    ticks: usize,
    /// Whether the last tick found all that was proposed in the journals.
    is_drained: bool,
}

impl Node {
    /// Brings the gateway and the other stages in line with Raft's state.
    pub(super) fn take_role(&mut self, now_ns: u64) {
        let term = (self.raft.raft.state == StateRole::Leader).then_some(self.raft.raft.term);
        if self.reign.as_ref().map(|reign| reign.term) != term {
            self.step_down();
            if let Some(term) = term.filter(|_| !self.is_stopping) {
                self.begin_reign(term, now_ns);
            }
        }
        let Some(Reign { term, barrier, .. }) = self.reign else {
            let redirect = self.leader().and_then(|leader| self.mesh.peer(leader)?.boe);
            if std::mem::replace(&mut self.redirect, redirect) != redirect {
                self.gateway.follow(redirect);
            }
            return;
        };
        if !self.handle.caught_up.is_held()
            && self.checkpoint.index >= barrier
            && self.is_borne_out()
            && self.lanes.iter().flat_map(|lane| &lane.unit.publisher).all(|it| it.bytes() == 0)
        {
            // Time goes on from the last leader's, if that one's clock was ahead.
            self.clock
                .catch_up(self.lanes.iter().map(|lane| lane.trail.time_ns).max().unwrap_or(0));
            self.lanes.iter_mut().for_each(|lane| _ = lane.unit.inputs.discard());
            self.handle.caught_up.set(Some(term));
            let probe = Probe { index: self.checkpoint.index, of_state: false };
            self.propose(Proposal::Hashes(probe, self.checkpoint.hashes()).encode());
        }
        if !self.handle.serving.is_held() && self.handle.prepared.term() == Some(term) {
            self.handle.serving.set(Some(term));
            self.gateway.lead();
            tracing::info!(node = %self.id, term, "this node leads");
        }
    }

    /// A node may have diverged since the last check, so it leads only once a majority has the same
    /// journals as it has. If a majority has others, the fault is its own.
    fn is_borne_out(&mut self) -> bool {
        let (index, ours) = (self.checkpoint.index, self.checkpoint.hashes());
        let peers = self.mesh.others().filter_map(|node| self.mesh.peer(node));
        let found: Vec<_> = peers.filter_map(|peer| self.hashes_of(peer)).chain([&ours]).collect();
        let Some(&agreed) = majority(&found, self.membership.members.len()) else {
            if self.is_contradicted()
                && let Some(reign) = &mut self.reign
                && !std::mem::replace(&mut reign.is_disputed, true)
            {
                tracing::error!(
                    entry = index,
                    "the nodes' journals differ, and trading waits for a majority that agrees"
                );
            }
            return false;
        };
        let (is_ours, agreed) = (*agreed == ours, agreed.clone());
        self.comparer.leaders(Probe { index, of_state: false }, agreed);
        is_ours
    }

    /// A node's journal hashes, if it is at this node's checkpoint.
    fn hashes_of<'a>(&self, peer: &'a Standing) -> Option<&'a Vec<u64>> {
        let is_here = peer.condition.runs_raft() && peer.checkpoint == self.checkpoint.index;
        is_here.then_some(&peer.hashes)
    }

    /// A node's word stands after it has gone down.
    pub(super) fn is_contradicted(&self) -> bool {
        let ours = self.checkpoint.hashes();
        let peers = self.mesh.others().filter_map(|node| self.mesh.last_heard(node));
        peers.filter_map(|peer| self.hashes_of(peer)).any(|hashes| *hashes != ours)
    }

    fn begin_reign(&mut self, term: u64, now_ns: u64) {
        self.gateway.follow(None);
        self.redirect = None;
        self.reign = Some(Reign {
            term,
            barrier: self.propose_check(false).unwrap_or(u64::MAX),
            is_disputed: false,
            handover: None,
            is_unchecked: false,
            is_uncompared: false,
            check_at_ns: now_ns + CHECK_EVERY_NS,
            compare_at_ns: self.next_comparison(now_ns),
        });
    }

    pub(super) fn step_down(&mut self) {
        if let Some(Reign { term, .. }) = self.reign.take() {
            self.handle.serving.set(None);
            self.handle.caught_up.set(None);
            self.gateway.follow(None);
            tracing::info!(node = %self.id, term, "this node no longer leads");
        }
    }

    fn next_comparison(&self, now_ns: u64) -> u64 {
        match self.site.settings.compare_seconds {
            0 => u64::MAX,
            seconds => now_ns + u64::from(seconds) * 1_000_000_000,
        }
    }

    /// Returns the entry's index. Raft takes nothing during a handover, or from a follower.
    pub(super) fn propose(&mut self, data: Vec<u8>) -> Option<u64> {
        let is_leader = self.raft.raft.state == StateRole::Leader;
        (is_leader && self.raft.propose(Vec::new(), data).is_ok()).then(|| self.last_index())
    }

    pub(super) fn propose_check(&mut self, with_state: bool) -> Option<u64> {
        self.propose(Proposal::Check { with_state }.encode())
    }

    /// Puts what each sequencer has into one entry.
    pub(super) fn propose_inputs(&mut self, now_ns: u64) -> usize {
        let in_flight = self.last_index() - self.applied;
        let Some(reign) = self.reign.as_mut().filter(|_| self.handle.caught_up.is_held()) else {
            return self.lanes.iter_mut().map(|lane| lane.unit.inputs.discard()).sum();
        };
        let is_handing_over = reign.handover.is_some() || self.raft.raft.lead_transferee.is_some();
        if is_handing_over || in_flight >= MAX_IN_FLIGHT {
            return 0;
        }
        let (mut batch, mut count, mut idle) = (Vec::new(), 0, 0);
        for unit in (0..self.lanes.len()).cycle() {
            if idle == self.lanes.len() || batch.len() >= BATCH_BYTES {
                break;
            }
            let inputs = &mut self.lanes[unit].unit.inputs;
            let Some(input) = inputs.peek(now_ns) else {
                idle += 1;
                continue;
            };
            if batch.is_empty() {
                batch = Proposal::Inputs.encode();
            }
            push_input(&mut batch, unit, input);
            inputs.pop();
            (count, idle) = (count + 1, 0);
        }
        if count > 0 {
            (reign.is_unchecked, reign.is_uncompared) = (true, true);
            self.propose(batch).expect("a leader that is not handing over takes proposals");
        }
        count
    }

    pub(super) fn tick_reign(&mut self, now_ns: u64) {
        let next_comparison = self.next_comparison(now_ns);
        let Some(reign) = &mut self.reign else { return };
        if reign.handover.is_some() {
            return self.tick_handover();
        }
        let with_state = reign.is_uncompared && now_ns >= reign.compare_at_ns;
        if with_state {
            (reign.is_uncompared, reign.compare_at_ns) = (false, next_comparison);
        }
        if with_state || reign.is_unchecked && now_ns >= reign.check_at_ns {
            (reign.is_unchecked, reign.check_at_ns) = (false, now_ns + CHECK_EVERY_NS);
            self.propose_check(with_state);
        }
    }

    /// Stops taking inputs. Those already taken are answered and published here first.
    pub(super) fn hand_over(&mut self, to: Option<NodeId>) -> Result<(), String> {
        let matched = |node: &NodeId| self.raft.raft.prs().get(node.get()).map(|it| it.matched);
        let fit =
            self.mesh.others().filter(|node| self.is_up(*node) && to.is_none_or(|to| to == *node));
        let best = fit.max_by_key(matched).ok_or_else(|| match to {
            Some(node) => format!("node {node} is not a follower that this node can reach"),
            None => "this node can reach no follower".to_owned(),
        })?;
        if let Some(reign) = &mut self.reign {
            reign.handover = Some(Handover { to: best, ticks: 0, is_drained: false });
        }
        Ok(())
    }

    fn tick_handover(&mut self) {
        let is_drained = self.applied == self.last_index()
            && self.lanes.iter().all(|lane| lane.trail.inputs >= lane.fed);
        let Some(reign) = &mut self.reign else { return };
        let Some(handover) = &mut reign.handover else { return };
        handover.ticks += 1;
        if handover.ticks > HANDOVER_TICKS {
            tracing::warn!(to = %handover.to, "the handover did not come about");
            reign.handover = None;
            if self.is_stopping {
                self.step_down();
            }
        } else if std::mem::replace(&mut handover.is_drained, is_drained) && is_drained {
            self.raft.transfer_leader(handover.to.get());
        }
    }

    pub(super) fn is_up(&self, node: NodeId) -> bool {
        self.mesh.peer(node).is_some_and(|peer| peer.condition.runs_raft())
    }
}
