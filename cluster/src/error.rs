//! Why a node cannot go on. Each message says what to do.

use std::io;
use std::path::PathBuf;

use crate::NodeId;

/// A fault of this node.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message describes it and its fields")]
pub enum Error {
    #[error(transparent)]
    Folder(#[from] legwork_journal::Error),
    #[error(transparent)]
    Network(#[from] io::Error),
    #[error("cannot use the cluster's key in {path}: {cause}")]
    Key { path: PathBuf, cause: String },
    #[error("{path} is the folder of node {found}, and cluster.node is {configured}")]
    OtherNode { path: PathBuf, found: NodeId, configured: NodeId },
    #[error(
        "{path} holds a venue of its own, and so does node {other}; only one folder can start a \
         cluster, so give this node an empty one"
    )]
    TwoHistories { path: PathBuf, other: NodeId },
    #[error("{path} has not joined its cluster yet")]
    NotJoined { path: PathBuf },
    #[error(
        "the Raft log in {path} cannot be used: {cause}; start this node on an empty data folder, \
         and it takes a copy from the leader"
    )]
    Log { path: PathBuf, cause: String },
    #[error(
        "this node never leads, because {0}; keep its data folder to find the cause, and start it \
         on an empty one"
    )]
    Diverged(String),
    #[error("this node has been replaced, and is no longer in the cluster")]
    Replaced,
    #[error("this node starts again, because {0}")]
    Restart(&'static str),
}

pub(crate) type Result<T> = std::result::Result<T, Error>;
