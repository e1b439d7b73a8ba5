//! A seeded disk in memory, for simulations.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{Pen, ReadAt, Segment, Storage, Upkeep};

/// A disk writes this many bytes as a whole, and such pieces in any order.
const SECTOR: usize = 512;

/// A disk in memory that loses exactly what a real one may. The same seed gives the same losses.
///
/// Clones are the same disk.
#[derive(Clone)]
pub struct FakeDisk(Arc<Mutex<Disk>>);

struct Disk {
    files: BTreeMap<PathBuf, File>,
    /// As on a real disk, a segment's folder is made durably and outlasts its files.
    folders: BTreeSet<PathBuf>,
    random: fastrand::Rng,
    changes_until_kill: Option<u64>,
    killed: bool,
    failure: Option<ErrorKind>,
}

struct File {
    /// What a reader sees.
    cached: Vec<u8>,
    /// What is sure to survive a power loss; `None` until the file's name is.
    synced: Option<Vec<u8>>,
}

impl FakeDisk {
    /// An empty disk.
    pub fn new(seed: u64) -> Self {
        let random = fastrand::Rng::with_seed(seed);
        let disk = Disk {
            folders: BTreeSet::new(),
            files: BTreeMap::new(),
            random,
            changes_until_kill: None,
            killed: false,
            failure: None,
        };
        Self(Arc::new(Mutex::new(disk)))
    }

    /// Lets `changes` more writes, syncs and removals through, and kills the process during the next:
    /// a write is then torn, and nothing after it has any effect.
    pub fn kill_after(&self, changes: u64) {
        self.disk().changes_until_kill = Some(changes);
    }

    /// Whether the process has died. Whatever it has done since, nobody has seen.
    pub fn is_killed(&self) -> bool {
        self.disk().killed
    }

    /// Lets a new process use the disk, with the page cache as the old one left it.
    pub fn restart(&self) {
        let mut disk = self.disk();
        (disk.changes_until_kill, disk.killed) = (None, false);
    }

    /// Restarts the host. Each sector and file that was not synced is kept or lost at random.
    pub fn lose_power(&self) {
        self.restart();
        let Disk { files, random, .. } = &mut *self.disk();
        files.retain(|_, file| file.synced.is_some() || random.bool());
        for file in files.values_mut() {
            let mut kept =
                file.synced.take().unwrap_or_else(|| vec![0; random.usize(..=file.cached.len())]);
            for (old, new) in kept.chunks_mut(SECTOR).zip(file.cached.chunks(SECTOR)) {
                if random.bool() {
                    old.iter_mut().zip(new).for_each(|(old, new)| *old = *new);
                }
            }
            *file = File { cached: kept.clone(), synced: Some(kept) };
        }
    }

    /// Makes the disk fail from now on, or mends it. `StorageFull` refuses new files; any other kind
    /// refuses syncs and removals too.
    pub fn set_failure(&self, failure: Option<ErrorKind>) {
        self.disk().failure = failure;
    }

    fn disk(&self) -> MutexGuard<'_, Disk> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The disk, if one more change may be made to it.
    fn change(&self, takes_space: bool) -> io::Result<MutexGuard<'_, Disk>> {
        let mut disk = self.disk();
        if !disk.survives_change() {
            return Err(io::Error::other("the process was killed"));
        }
        match disk.failure {
            Some(kind) if takes_space || kind != ErrorKind::StorageFull => Err(kind.into()),
            _ => Ok(disk),
        }
    }

    fn handle(&self, path: &Path) -> Box<Handle> {
        Box::new(Handle { disk: self.clone(), path: path.to_owned() })
    }
}

impl Disk {
    fn survives_change(&mut self) -> bool {
        self.killed |= self.changes_until_kill == Some(0);
        self.changes_until_kill = self.changes_until_kill.map(|left| left.saturating_sub(1));
        !self.killed
    }

    fn file(&mut self, path: &Path) -> io::Result<&mut File> {
        self.files.get_mut(path).ok_or_else(|| ErrorKind::NotFound.into())
    }
}

impl Storage for FakeDisk {
    fn list(&self, dir: &Path) -> io::Result<Vec<String>> {
        let disk = self.disk();
        let paths = disk.files.keys().chain(&disk.folders);
        let children = paths.filter_map(|path| path.strip_prefix(dir).ok()?.iter().next());
        let mut names: Vec<_> = children.map(|name| name.to_string_lossy().into_owned()).collect();
        names.sort();
        names.dedup();
        Ok(names)
    }

    fn open(&self, path: &Path) -> io::Result<Box<dyn ReadAt>> {
        self.disk().file(path)?;
        Ok(self.handle(path))
    }

    fn create(&self, path: &Path, start: &[u8], len: usize) -> io::Result<Segment> {
        let mut cached = vec![0; len];
        cached[..start.len()].copy_from_slice(start);
        let mut disk = self.change(true)?;
        disk.folders.extend(path.parent().map(Path::to_owned));
        disk.files.insert(path.to_owned(), File { cached, synced: None });
        Ok(Segment { pen: self.handle(path), upkeep: self.handle(path) })
    }

    fn replace(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        self.change(true)?
            .files
            .insert(path.to_owned(), File { cached: bytes.to_vec(), synced: Some(bytes.to_vec()) });
        Ok(())
    }

    fn sync(&self, path: &Path) -> io::Result<()> {
        self.change(false)?.file(path).map(|file| file.synced = Some(file.cached.clone()))
    }

    fn truncate(&self, path: &Path, len: usize) -> io::Result<()> {
        self.change(false)?.file(path).map(|file| file.cached.truncate(len))
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.change(false)?.files.remove(path).map(drop).ok_or_else(|| ErrorKind::NotFound.into())
    }
}

struct Handle {
    disk: FakeDisk,
    path: PathBuf,
}

impl ReadAt for Handle {
    fn size(&self) -> io::Result<usize> {
        Ok(self.disk.disk().file(&self.path)?.cached.len())
    }

    fn read_at(&self, offset: usize, buffer: &mut [u8]) -> io::Result<usize> {
        let mut disk = self.disk.disk();
        let rest = disk.file(&self.path)?.cached.get(offset..).unwrap_or_default();
        let count = rest.len().min(buffer.len());
        buffer[..count].copy_from_slice(&rest[..count]);
        Ok(count)
    }
}

impl Pen for Handle {
    fn write(&mut self, offset: usize, bytes: &[u8]) {
        let mut disk = self.disk.disk();
        if disk.killed {
            return;
        }
        let count =
            if disk.survives_change() { bytes.len() } else { disk.random.usize(..=bytes.len()) };
        if let Ok(file) = disk.file(&self.path) {
            file.cached[offset..][..count].copy_from_slice(&bytes[..count]);
        }
    }
}

impl Upkeep for Handle {
    fn sync(&self, range: Range<usize>) -> io::Result<()> {
        let mut disk = self.disk.change(false)?;
        if let Ok(File { cached, synced: Some(synced) }) = disk.file(&self.path) {
            let range = range.start..range.end.min(cached.len());
            synced[range.clone()].copy_from_slice(&cached[range]);
        }
        Ok(())
    }

    fn prefault(&self, _range: Range<usize>) {}
}
