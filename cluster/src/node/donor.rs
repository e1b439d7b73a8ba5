//! Giving a copy of the data folder to a node that joins, a piece a turn, while trading goes on.

use legwork_journal::replication::Export;
use legwork_net::io::ConnId;

use super::Node;
use crate::NodeId;
use crate::message::{Condition, Message};

/// The next piece waits while this much is unsent, so Raft's messages never queue behind much.
const MAX_UNSENT_BYTES: usize = 128 << 10;

pub(super) struct Copy {
    conn: ConnId,
    held: Vec<u64>,
    /// The copy starts once the checkpoint has reached this entry.
    after: u64,
    exports: Vec<Export>,
}

impl Node {
    /// A node that has lost its memory may have acknowledged entries. A check that the others
    /// commit without it proves that this node still leads, and so has them all.
    pub(super) fn begin_copy(
        &mut self,
        node: NodeId,
        conn: ConnId,
        held: Vec<u64>,
        is_amnesiac: bool,
    ) {
        let after = if self.membership.find(node).is_none() {
            Err(format!(
                "node {node} is not in the cluster; `legwork ctl cluster replace` puts it in"
            ))
        } else if !is_amnesiac || self.mesh.standing.condition == Condition::Founder {
            Ok(0)
        } else if self.reign.is_some() && !self.handle.caught_up.is_held() {
            Err("no majority has yet borne out its journals".to_owned())
        } else {
            self.propose_check(false).ok_or_else(|| "it does not lead".to_owned())
        };
        match after {
            Ok(after) => {
                _ = self.copies.insert(node, Copy { conn, held, after, exports: Vec::new() })
            }
            Err(why) => self.mesh.send(conn, &Message::NoCopy(why)),
        }
    }

    pub(super) fn give_copies(&mut self) -> usize {
        let mut work = 0;
        for (node, mut copy) in std::mem::take(&mut self.copies) {
            let Some(unsent) = self.mesh.unsent(copy.conn) else { continue };
            let is_due = self.checkpoint.index >= copy.after;
            let message = match is_due {
                // The copy would count as a second witness of what may be a fault.
                _ if self.is_contradicted() => {
                    Some(Message::NoCopy("another node's journals differ from its own".to_owned()))
                }
                false if self.reign.is_none() => {
                    Some(Message::NoCopy("it no longer leads".to_owned()))
                }
                true if unsent < MAX_UNSENT_BYTES => {
                    Some(self.next_of(&mut copy).unwrap_or_else(|error| {
                        tracing::error!(%node, %error, "a copy of the data folder has failed");
                        Message::NoCopy(error.to_string())
                    }))
                }
                _ => None,
            };
            if let Some(message) = &message {
                self.mesh.send(copy.conn, message);
                work += 1;
            }
            if matches!(message, None | Some(Message::Piece { .. })) {
                self.copies.insert(node, copy);
            }
        }
        work
    }

    /// The copy follows the checkpoint as that moves, so it ends within reach of the Raft log.
    fn next_of(&self, copy: &mut Copy) -> Result<Message<'static>, legwork_journal::Error> {
        let marks = &self.checkpoint.units;
        if copy.held.len() != marks.len()
            || copy.held.iter().zip(marks).any(|(held, at)| *held > at.position)
        {
            return Ok(Message::NoCopy(
                "its last checkpoint is behind this node's journal".to_owned(),
            ));
        }
        if copy.exports.is_empty() {
            let exports = (1..)
                .zip(&copy.held)
                .map(|(unit, held)| Export::open(&self.site.folder, unit, *held));
            copy.exports = exports.collect::<Result<_, _>>()?;
        }
        for (unit, (export, mark)) in (0..).zip(copy.exports.iter_mut().zip(marks)) {
            if let Some(piece) = export.next(mark.position)? {
                return Ok(Message::Piece { unit, piece });
            }
        }
        Ok(Message::Copied { checkpoint: self.checkpoint.clone(), term: self.raft.raft.term })
    }
}
