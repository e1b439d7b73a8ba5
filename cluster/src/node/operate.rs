//! What the operator and the other nodes see of this node, and the operator's requests.

use raft::eraftpb::{ConfChangeSingle, ConfChangeType, ConfChangeV2};

use super::{FOUNDING, Node};
use crate::message::Condition;
use crate::settings::is_reachable;
use crate::{Member, NodeId, NodeReport, Report, Request};

impl Node {
    pub(super) fn show(&mut self) {
        // Others take the founder's vote with their copy, so only the founder is without one.
        let (vote, has_entries) = (self.raft.store().vote, self.last_index() > FOUNDING);
        let is_founder = !has_entries && [0, self.id.get()].contains(&vote.vote);
        let standing = &mut self.mesh.standing;
        standing.condition = match self.reign {
            Some(_) => Condition::Leader,
            None if is_founder => Condition::Founder,
            None => Condition::Follower,
        };
        standing.has_entries = has_entries;
        (standing.checkpoint, standing.applied) = (self.checkpoint.index, self.applied);
        standing.hashes = self.checkpoint.hashes();
        standing.states_agree_at = self.comparer.states_agree_at;
        self.handle.publish(Report {
            name: self.site.settings.name.clone(),
            node: Some(self.id),
            leader: self.leader(),
            term: self.raft.raft.term,
            committed: self.raft.raft.raft_log.committed,
            journals_agree_at: self.comparer.journals_agree_at,
            states_agree_at: self.comparer.states_agree_at,
            is_changing: !self.membership.outgoing.is_empty(),
            nodes: self.membership.members.iter().map(|member| self.describe(*member)).collect(),
        });
    }

    fn describe(&self, Member { id, address }: Member) -> NodeReport {
        let own = (id == self.id).then_some(&self.mesh.standing);
        let (now, last) = (own.or(self.mesh.peer(id)), own.or(self.mesh.last_heard(id)));
        let (role, fault) = match last.map(|last| &last.condition) {
            Some(Condition::Diverged(why)) => ("diverged", Some(why.clone())),
            Some(Condition::Empty | Condition::Alone) if now.is_some() => ("joining", None),
            _ if now.is_some() && self.leader() == Some(id) => ("leader", None),
            _ if now.is_some() => ("follower", None),
            _ => self
                .mesh
                .refusal(id)
                .map_or(("unreachable", None), |why| ("refused", Some(why.to_owned()))),
        };
        let running = now.filter(|now| now.condition.runs_raft());
        NodeReport {
            id,
            address,
            boe: last.and_then(|last| last.boe),
            role,
            applied: running.map(|now| now.applied),
            states_agree_at: running.and_then(|now| now.states_agree_at),
            fault,
        }
    }

    pub(super) fn serve_operator(&mut self) {
        for (request, reply) in self.handle.take_requests() {
            // The operator may have stopped waiting.
            _ = reply.send(self.serve(request));
        }
    }

    fn serve(&mut self, request: Request) -> Result<(), String> {
        match (&self.reign, self.leader()) {
            (Some(reign), _) if reign.handover.is_none() && self.handle.serving.is_held() => {}
            (Some(_), _) => {
                return Err("the lead is changing hands; ask again in a moment".to_owned());
            }
            (None, Some(leader)) => {
                return Err(format!("this node follows; ask node {leader}, which leads"));
            }
            (None, None) => {
                return Err("the cluster has no leader that this node can reach".to_owned());
            }
        }
        match request {
            Request::HandOver(to) if to == Some(self.id) => {
                Err(format!("node {} leads already", self.id))
            }
            Request::HandOver(to) => self.hand_over(to),
            Request::Replace(old, new) => self.replace(old, new),
            Request::Compare => self
                .propose_check(true)
                .map(drop)
                .ok_or_else(|| "the lead is changing hands".to_owned()),
        }
    }

    fn replace(&mut self, old: NodeId, new: Member) -> Result<(), String> {
        let mut next = self.membership.clone();
        next.members.retain(|member| member.id != old);
        let staying =
            next.members.iter().filter(|it| it.id == self.id || self.is_up(it.id)).count();
        let faults = [
            (self.membership.find(old).is_none(), format!("the cluster has no node {old}")),
            (old == self.id, format!("node {old} leads; hand over first")),
            (
                self.membership.find(new.id).is_some() || next.replaced.contains(&new.id),
                format!("the number {} has been used; give the new node one of its own", new.id),
            ),
            (
                !is_reachable(&new.address)
                    || next.members.iter().any(|it| it.address == new.address),
                format!("the new node cannot have the address {}", new.address),
            ),
            (
                self.raft.raft.has_pending_conf() || !next.outgoing.is_empty(),
                "another replacement is under way".to_owned(),
            ),
            (
                2 * staying <= self.membership.members.len(),
                format!("without node {old} too few nodes are up, and trading would stop"),
            ),
        ];
        if let Some((_, fault)) = faults.into_iter().find(|(holds, _)| *holds) {
            return Err(fault);
        }
        next.members.push(new);
        next.replaced.push(old);
        let single = |change_type, node: NodeId| ConfChangeSingle {
            change_type,
            node_id: node.get(),
            ..ConfChangeSingle::default()
        };
        let changes =
            vec![single(ConfChangeType::RemoveNode, old), single(ConfChangeType::AddNode, new.id)];
        let change = ConfChangeV2 { changes: changes.into(), ..ConfChangeV2::default() };
        let context = postcard::to_stdvec(&next).expect("a vector has room");
        self.raft.propose_conf_change(context, change).map_err(|error| error.to_string())?;
        tracing::info!(%old, new = %new.id, address = %new.address, "a node is being replaced");
        Ok(())
    }
}
