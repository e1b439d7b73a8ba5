//! What a node of a cluster keeps in its data folder, and how one folder is copied into another.
//!
//! `cluster.state` says what the node is to its cluster. `cluster/` holds its vote and the Raft log.

mod copy;
mod log;

use std::io::ErrorKind;
use std::path::PathBuf;

pub use copy::{Export, Import, Piece};
pub use log::RaftLog;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{During, Error, Result};
use crate::folder::{Folder, RAFT_UNIT};
use crate::format::FORMAT_VERSION;
use crate::replica::Replica;

const MAX_NOTE_BYTES: usize = 1 << 20;

/// A small file that is replaced whole: a checksum, the format version and a value.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Note {
    /// `cluster.state`.
    State,
    /// `cluster/vote`.
    Vote,
}

impl Note {
    /// They are in different folders, so two threads may each replace one.
    fn path(self, folder: &Folder) -> PathBuf {
        match self {
            Self::State => folder.path().join("cluster.state"),
            Self::Vote => folder.unit(RAFT_UNIT).path.join("vote"),
        }
    }

    /// `None` if there is no such file.
    pub fn read<T: DeserializeOwned>(self, folder: &Folder) -> Result<Option<T>> {
        let path = self.path(folder);
        let file = match folder.unit(RAFT_UNIT).storage().open(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            file => file.during("open", &path)?,
        };
        let mut bytes = vec![0; file.size().during("read", &path)?.min(MAX_NOTE_BYTES)];
        file.read_at(0, &mut bytes).during("read", &path)?;
        let sound = bytes.split_first_chunk().and_then(|(checksum, rest)| {
            let (version, value) = rest.split_first_chunk()?;
            (u32::from_le_bytes(*checksum) == crc32c::crc32c(rest))
                .then_some((u32::from_le_bytes(*version), value))
        });
        match sound {
            Some((found, _)) if found != FORMAT_VERSION => {
                Err(Error::Version { path, found, known: FORMAT_VERSION })
            }
            _ => sound
                .and_then(|(_, value)| postcard::from_bytes(value).ok())
                .map(Some)
                .ok_or(Error::Note { path }),
        }
    }

    /// Replaces the file durably.
    pub fn write(self, folder: &Folder, value: &impl Serialize) -> Result<()> {
        let path = self.path(folder);
        let rest = postcard::to_extend(value, FORMAT_VERSION.to_le_bytes().to_vec())
            .map_err(std::io::Error::other)
            .during("encode", &path)?;
        let bytes = [&crc32c::crc32c(&rest).to_le_bytes()[..], &rest].concat();
        folder.unit(RAFT_UNIT).storage().replace(&path, &bytes).during("write", &path)
    }
}

/// The engine's state hash after the unit's first `position` records, from the folder alone.
pub fn state_hash(folder: &Folder, unit: u8, position: u64) -> Result<u64> {
    Ok(Replica::at(folder, unit, position)?.engine.state_hash())
}
