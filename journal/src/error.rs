//! What can go wrong with a data folder. Each message says where, and what to do.

use std::io;
use std::path::{Path, PathBuf};

/// A fault of the data folder or of the disk under it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message describes it and its fields")]
pub enum Error {
    #[error("cannot {action} {path}: {cause}")]
    Io { action: &'static str, path: PathBuf, cause: io::Error },
    #[error(
        "{path} is in use by another venue; stop that one, or choose another folder with --data"
    )]
    Locked { path: PathBuf },
    #[error(
        "{path} is damaged at byte {offset} (record {record}), and the venue had gone on from there; \
         nothing was changed: restore the file from a copy, or give up all that follows the damage \
         with `legwork serve --discard-after-damage`"
    )]
    Damaged { path: PathBuf, offset: usize, record: u64 },
    #[error("{path} is not part of unit {unit}'s journal; move it out of the data folder")]
    Foreign { path: PathBuf, unit: u8 },
    #[error(
        "{path} has format version {found}, and this release reads version {known}; use the release that wrote it"
    )]
    Version { path: PathBuf, found: u32, known: u32 },
    #[error(
        "record {record} is not in the journal in {path}; restore its missing segments from a copy"
    )]
    Missing { path: PathBuf, record: u64 },
    #[error(
        "record {record} in {path} cannot be understood: {cause}; use the release that wrote it"
    )]
    Undecodable { path: PathBuf, record: u64, cause: String },
    #[error(
        "{path} is damaged; start this node on an empty data folder, and it takes a copy from the leader"
    )]
    Note { path: PathBuf },
    #[error("snapshot {path} is damaged: {cause}")]
    Snapshot { path: PathBuf, cause: String },
    #[error(
        "replaying {path} gives another result at record {record}: the journal has {recorded}, the engine gives \
         {replayed}; nothing was changed: start the release that wrote it, stop it cleanly, and then upgrade"
    )]
    Diverged { path: PathBuf, record: u64, recorded: String, replayed: String },
    #[error("a record of {len} bytes does not fit a journal segment; raise journal.segment-kib")]
    TooLong { len: usize },
    #[error(
        "the journal cannot be written, so nothing more is acknowledged: {cause}; \
         free space or mend the disk, then start the venue again"
    )]
    Stopped { cause: String },
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Names the action and the file that an I/O error belongs to.
pub(crate) trait During<T> {
    fn during(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T> During<T> for io::Result<T> {
    fn during(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::Io { action, path: path.to_owned(), cause })
    }
}
