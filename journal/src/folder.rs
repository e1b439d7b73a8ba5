//! The data folder: which file is where, and the lock that keeps a second venue out.

use std::fs::{DirBuilder, File, TryLockError};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{During, Error, Result};
use crate::storage::{FakeDisk, Files, Storage};

/// The Raft log is stored as a unit's journal is, under a number that no unit has.
pub(crate) const RAFT_UNIT: u8 = 0;
const UNIT_PREFIX: &str = "unit-";
const SEGMENT_SUFFIX: &str = ".journal";
const SNAPSHOT_SUFFIX: &str = ".snapshot";

/// A venue's data folder. Clones share its lock, if it holds one.
#[derive(Clone)]
pub struct Folder {
    storage: Arc<dyn Storage>,
    root: PathBuf,
    _lock: Option<Arc<File>>,
}

impl Folder {
    /// Opens a folder for reading. A venue may be running on it.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let root = path.as_ref().to_owned();
        std::fs::read_dir(&root).during("read the data folder", &root)?;
        Ok(Self { storage: Arc::new(Files), root, _lock: None })
    }

    /// Opens a folder for a venue to run on, and makes it if it is not there. The kernel holds the
    /// lock, so it ends with the process, however that ends.
    pub fn lock(path: impl AsRef<Path>) -> Result<Self> {
        let root = path.as_ref().to_owned();
        let whole = std::path::absolute(&root).during("find the data folder", &root)?;
        let new = whole.ancestors().take_while(|dir| !dir.exists()).count();
        DirBuilder::new()
            .recursive(true)
            .mode(0o750)
            .create(&root)
            .during("make the data folder", &root)?;
        // A power loss must not take the folder's name, and with it all that was synced inside.
        for dir in whole.ancestors().take(new) {
            Files.sync(dir).during("sync", dir)?;
        }
        let lock_path = root.join("lock");
        let lock = File::create(&lock_path).during("write", &lock_path)?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { storage: Arc::new(Files), root, _lock: Some(Arc::new(lock)) }),
            Err(TryLockError::WouldBlock) => Err(Error::Locked { path: root }),
            Err(TryLockError::Error(cause)) => Err(cause).during("lock", &lock_path),
        }
    }

    /// A folder on a fake disk.
    pub fn fake(disk: &FakeDisk) -> Self {
        Self { storage: Arc::new(disk.clone()), root: PathBuf::from("fake"), _lock: None }
    }

    /// Where the folder is.
    pub fn path(&self) -> &Path {
        &self.root
    }

    /// The numbers of the matching units that have files here, in order.
    pub fn units(&self) -> Result<Vec<u8>> {
        numbered(&*self.storage, &self.root, |name| name.strip_prefix(UNIT_PREFIX))
    }

    pub(crate) fn unit(&self, unit: u8) -> UnitFolder {
        let name =
            if unit == RAFT_UNIT { "cluster".into() } else { format!("{UNIT_PREFIX}{unit}") };
        UnitFolder { folder: self.clone(), unit, path: self.root.join(name) }
    }
}

/// The files of one matching unit.
#[derive(Clone)]
pub(crate) struct UnitFolder {
    folder: Folder,
    pub(crate) unit: u8,
    pub(crate) path: PathBuf,
}

impl UnitFolder {
    pub(crate) fn storage(&self) -> &dyn Storage {
        &*self.folder.storage
    }

    pub(crate) fn segment(&self, number: u64) -> PathBuf {
        self.path.join(format!("{number:010}{SEGMENT_SUFFIX}"))
    }

    /// A snapshot is named by the count of records that it covers.
    pub(crate) fn snapshot(&self, position: u64) -> PathBuf {
        self.path.join(format!("{position:020}{SNAPSHOT_SUFFIX}"))
    }

    pub(crate) fn segments(&self) -> Result<Vec<u64>> {
        numbered(self.storage(), &self.path, |name| name.strip_suffix(SEGMENT_SUFFIX))
    }

    pub(crate) fn snapshots(&self) -> Result<Vec<u64>> {
        numbered(self.storage(), &self.path, |name| name.strip_suffix(SNAPSHOT_SUFFIX))
    }

    pub(crate) fn sync(&self, path: &Path) -> Result<()> {
        self.storage().sync(path).during("sync", path)
    }

    /// Syncs those of the segments that exist.
    pub(crate) fn sync_segments(&self, numbers: std::ops::RangeInclusive<u64>) -> Result<()> {
        let existing = self.segments()?.into_iter().filter(|number| numbers.contains(number));
        existing.into_iter().try_for_each(|number| self.sync(&self.segment(number)))
    }

    pub(crate) fn remove(&self, path: &Path) -> Result<()> {
        self.storage().remove(path).during("remove", path)
    }
}

/// The numbers in the names of a folder's files of one kind, in order.
fn numbered<N>(
    storage: &dyn Storage,
    dir: &Path,
    digits: fn(&str) -> Option<&str>,
) -> Result<Vec<N>>
where
    N: Ord + std::str::FromStr,
{
    let names = storage.list(dir).during("list", dir)?;
    let mut numbers: Vec<N> = names.iter().filter_map(|name| digits(name)?.parse().ok()).collect();
    numbers.sort_unstable();
    Ok(numbers)
}
