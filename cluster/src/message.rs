//! What nodes say to each other.

use std::net::SocketAddr;

use legwork_journal::replication::Piece;
use serde::{Deserialize, Serialize, Serializer};

use crate::NodeId;
use crate::state::Checkpoint;

#[derive(Serialize, Deserialize)]
pub(crate) enum Message<'a> {
    /// The first on each connection, and its heartbeat.
    Standing(Standing),
    /// In the `raft` crate's own encoding.
    Raft(#[serde(serialize_with = "whole")] &'a [u8]),
    /// The leader's log no longer reaches back to yours. Unless you have this entry, take a copy
    /// that includes it.
    Behind {
        index: u64,
        term: u64,
    },
    /// You are no longer in the cluster.
    Replaced,
    /// Asks for each unit's journal past these positions.
    WantCopy {
        held: Vec<u64>,
        is_amnesiac: bool,
    },
    Piece {
        unit: u8,
        piece: Piece,
    },
    /// The copy ends at this checkpoint. The sender is in this term.
    Copied {
        checkpoint: Checkpoint,
        term: u64,
    },
    NoCopy(String),
}

/// One copy, where serde would go byte by byte.
fn whole<S: Serializer>(bytes: &&[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bytes(bytes)
}

/// Who a node is, and how it is doing.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Standing {
    /// A checksum of the format version and the units' ranges.
    pub shape: u32,
    pub node: NodeId,
    /// Differs from one start to the next.
    pub run: u64,
    pub history: Option<u64>,
    pub condition: Condition,
    pub boe: Option<SocketAddr>,
    /// Whether its Raft log goes past the founding.
    pub has_entries: bool,
    pub checkpoint: u64,
    pub applied: u64,
    pub states_agree_at: Option<u64>,
    /// Of each unit's journal at the checkpoint.
    pub hashes: Vec<u64>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Condition {
    /// It has no data, or only part of a copy.
    Empty,
    /// It has the data of a single host.
    Alone,
    /// It has founded the cluster, which has not had a leader yet.
    Founder,
    Follower,
    Leader,
    Diverged(String),
}

impl Condition {
    pub fn runs_raft(&self) -> bool {
        matches!(self, Self::Founder | Self::Follower | Self::Leader)
    }
}
