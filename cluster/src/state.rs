//! What a node stores beside its Raft log. These are stored formats: add variants only at the end.

use legwork_journal::Folder;
use legwork_journal::replication::Note;
use raft::eraftpb::ConfState;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::{Member, NodeId, Site};

/// What a data folder is to its cluster.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct State {
    pub node: NodeId,
    /// Drawn when the cluster is founded. It tells this history from any other of the same name.
    pub history: u64,
    pub stage: Stage,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Stage {
    /// The journals, once recovered, are the start of the cluster's.
    Founding,
    /// The node needs a copy that reaches this entry. With none, it has no memory of its votes and
    /// entries, and needs a copy of all that the cluster has committed.
    Copying(Option<u64>),
    Member(Checkpoint),
    Diverged(String),
}

impl State {
    pub fn load(site: &Site) -> Result<Option<Self>> {
        let (path, configured) = (site.folder.path().to_owned(), site.settings.node);
        match Note::State.read::<Self>(&site.folder)? {
            Some(Self { node, .. }) if node != configured => {
                Err(Error::OtherNode { path, found: node, configured })
            }
            Some(Self { stage: Stage::Diverged(why), .. }) => Err(Error::Diverged(why)),
            state => Ok(state),
        }
    }

    pub fn save(&self, folder: &Folder) -> Result<()> {
        Ok(Note::State.write(folder, self)?)
    }
}

/// An entry of the Raft log, and where each unit's journal is after it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    pub index: u64,
    pub term: u64,
    pub membership: Membership,
    pub units: Vec<Mark>,
}

impl Checkpoint {
    pub fn hashes(&self) -> Vec<u64> {
        self.units.iter().map(|mark| mark.hash.into()).collect()
    }
}

/// A place in a unit's journal.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Mark {
    pub position: u64,
    /// Of all records since the cluster was founded.
    pub hash: u32,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Membership {
    pub members: Vec<Member>,
    pub replaced: Vec<NodeId>,
    /// While one node replaces another, the voters from before, whose majority counts too.
    pub outgoing: Vec<u64>,
}

impl Membership {
    pub fn find(&self, id: NodeId) -> Option<&Member> {
        self.members.iter().find(|member| member.id == id)
    }

    pub fn for_raft(&self) -> ConfState {
        ConfState {
            voters: self.members.iter().map(|member| member.id.get()).collect(),
            voters_outgoing: self.outgoing.clone(),
            auto_leave: !self.outgoing.is_empty(),
            ..ConfState::default()
        }
    }
}

/// Raft's hard state.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Vote {
    pub term: u64,
    pub vote: u64,
    /// The last change of members that was applied. A restart must not go back on it.
    pub commit: u64,
}
