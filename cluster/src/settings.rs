//! The `[cluster]` table of the config.

use std::collections::BTreeSet;
use std::fmt;
use std::io::Read;
use std::net::SocketAddr;
use std::num::NonZeroU16;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use legwork_journal::{FORMAT_VERSION, Folder};
use legwork_net::io::Network;
use serde::{Deserialize, Serialize};

use crate::channel::Key;
use crate::error::{Error, Result};

/// An election timeout has this many ticks.
pub(crate) const ELECTION_TICKS: usize = 10;
const KEY_BYTES: std::ops::RangeInclusive<usize> = 32..=4096;

/// A node's number, from 1. That of a node that was replaced is never used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct NodeId(NonZeroU16);

impl NodeId {
    /// `None` for 0, and past 65,535.
    pub fn new(number: u64) -> Option<Self> {
        NonZeroU16::new(number.try_into().ok()?).map(Self)
    }

    /// The number.
    pub fn get(self) -> u64 {
        self.0.get().into()
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::str::FromStr for NodeId {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        text.parse().map(Self).map_err(|_| "a node's number is from 1 to 65535")
    }
}

/// A node, and where the others reach it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Member {
    /// Its number.
    pub id: NodeId,
    /// Where it listens for the other nodes.
    pub address: SocketAddr,
}

/// This node's place in a cluster.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// The cluster's name. A node with another is refused.
    pub name: String,
    /// Which of `nodes` this is.
    pub node: NodeId,
    /// Three or five. Once a node has joined, it knows the others from the Raft log.
    pub nodes: Vec<Member>,
    /// A file with the secret that all nodes share.
    pub key_file: PathBuf,
    /// A follower that hears no leader for one to two times this calls an election.
    #[serde(default = "default::<250>")]
    pub election_timeout_ms: u32,
    /// How much of the applied Raft log is kept. A node that is further behind takes a copy.
    #[serde(default = "default::<{ 128 << 10 }>")]
    pub log_kib: u32,
    /// How often the engines' whole states are compared. With 0, only when the operator asks.
    #[serde(default = "default::<300>")]
    pub compare_seconds: u32,
}

fn default<const VALUE: u32>() -> u32 {
    VALUE
}

impl Settings {
    /// Says which value cannot be used, if one cannot.
    pub fn validate(&self) -> std::result::Result<(), &'static str> {
        let ids: BTreeSet<_> = self.nodes.iter().map(|node| node.id).collect();
        let addresses: BTreeSet<_> = self.nodes.iter().map(|node| node.address).collect();
        let checks = [
            ((1..=64).contains(&self.name.len()), "cluster.name must have 1 to 64 characters"),
            (matches!(self.nodes.len(), 3 | 5), "cluster.nodes must have three or five nodes"),
            (ids.len() == self.nodes.len(), "cluster.nodes has an id twice"),
            (addresses.len() == self.nodes.len(), "cluster.nodes has an address twice"),
            (
                addresses.iter().all(is_reachable),
                "each address in cluster.nodes needs a host and a port that the others can reach",
            ),
            (ids.contains(&self.node), "cluster.node is not an id in cluster.nodes"),
            (
                (20..=60_000).contains(&self.election_timeout_ms),
                "cluster.election-timeout-ms must be from 20 to 60000",
            ),
            (
                (16..=16 << 20).contains(&self.log_kib),
                "cluster.log-kib must be from 16 to 16777216",
            ),
        ];
        checks.into_iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, fault)| Err(fault))
    }

    pub(crate) fn tick_ns(&self) -> u64 {
        u64::from(self.election_timeout_ms) * 1_000_000 / ELECTION_TICKS as u64
    }
}

pub(crate) fn is_reachable(address: &SocketAddr) -> bool {
    address.port() != 0 && !address.ip().is_unspecified()
}

/// What a node runs on, and what must be alike on all nodes.
pub struct Site {
    pub(crate) settings: Settings,
    pub(crate) journal: legwork_journal::Settings,
    pub(crate) folder: Folder,
    pub(crate) network: Network,
    pub(crate) units: u8,
    pub(crate) shape: u32,
    pub(crate) key: Key,
}

impl Site {
    /// Reads the key. `splits` has the first underlying of each matching unit after the first.
    pub fn open(
        settings: &Settings,
        journal: &legwork_journal::Settings,
        splits: &[legwork_core::Root],
        folder: &Folder,
        network: &Network,
    ) -> Result<Self> {
        let path = &settings.key_file;
        let secret = read_secret(path).map_err(|cause| Error::Key { path: path.clone(), cause })?;
        if std::fs::metadata(path).is_ok_and(|file| file.mode() & 0o006 != 0) {
            tracing::warn!(path = %path.display(), "every user can reach the cluster's key; `chmod o= FILE` mends it");
        }
        let shape = postcard::to_stdvec(&(FORMAT_VERSION, splits)).expect("a vector has room");
        Ok(Self {
            settings: settings.clone(),
            journal: journal.clone(),
            folder: folder.clone(),
            network: network.kernel(),
            units: splits.len() as u8 + 1,
            shape: crc32c::crc32c(&shape),
            key: Key::new(&settings.name, &secret),
        })
    }
}

/// White space around it does not count, since editors add and remove line ends.
fn read_secret(path: &Path) -> std::result::Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(*KEY_BYTES.end() as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| error.to_string())?;
    let secret = bytes.trim_ascii();
    if KEY_BYTES.contains(&secret.len()) && KEY_BYTES.contains(&bytes.len()) {
        Ok(secret.to_vec())
    } else {
        Err("it must have 32 to 4096 bytes; `head -c 32 /dev/urandom | base64` makes one"
            .to_owned())
    }
}
