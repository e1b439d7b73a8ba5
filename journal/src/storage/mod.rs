//! What the journal needs from a disk: real files, or a fake that loses what a real disk may lose.

mod fake;
mod files;

use std::io;
use std::ops::Range;
use std::path::Path;

pub use fake::FakeDisk;
pub(crate) use files::Files;

/// A file system. Every method may block, so none is called on the hot path.
pub(crate) trait Storage: Send + Sync {
    /// The names in a folder, in any order. A folder that does not exist is empty.
    fn list(&self, dir: &Path) -> io::Result<Vec<String>>;
    fn open(&self, path: &Path) -> io::Result<Box<dyn ReadAt>>;
    /// Makes a file of `len` bytes, `start` and then zeros, with all of its space allocated.
    fn create(&self, path: &Path, start: &[u8], len: usize) -> io::Result<Segment>;
    /// Makes a whole file durably. After a crash it is there in full or not at all.
    fn replace(&self, path: &Path, bytes: &[u8]) -> io::Result<()>;
    /// Makes a file's content and name survive a power loss.
    fn sync(&self, path: &Path) -> io::Result<()>;
    fn truncate(&self, path: &Path, len: usize) -> io::Result<()>;
    /// Removes a file durably.
    fn remove(&self, path: &Path) -> io::Result<()>;
}

/// A file open for reading, which someone else may still be writing.
pub(crate) trait ReadAt: Send {
    fn size(&self) -> io::Result<usize>;
    /// Fills `buffer` from `offset`, short only at the end of the file.
    fn read_at(&self, offset: usize, buffer: &mut [u8]) -> io::Result<usize>;
}

/// A segment open for writing, as two halves for two threads.
pub(crate) struct Segment {
    pub(crate) pen: Box<dyn Pen>,
    pub(crate) upkeep: Box<dyn Upkeep>,
}

/// The hot path's half of a segment.
pub(crate) trait Pen: Send {
    /// Hands bytes to the kernel without a system call. They then survive the death of the process.
    fn write(&mut self, offset: usize, bytes: &[u8]);
}

/// The half of a segment that blocks.
pub(crate) trait Upkeep: Send {
    /// Makes written bytes survive a power loss.
    fn sync(&self, range: Range<usize>) -> io::Result<()>;
    /// Takes the page faults that writing `range` would take.
    fn prefault(&self, range: Range<usize>);
}
