//! Rings of byte records of any length, written and read in place.
//!
//! No operation allocates or blocks, and none makes a system call while there is room. Each record is
//! contiguous, and each reader gets every record once, in order. A full ring says so, wakes a reader
//! that naps, and loses nothing.

mod buffer;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use buffer::{Buffer, HEADER_BYTES};
pub use reader::{Gate, Position, Reader};
pub use writer::{Full, Slot, Writer};

/// The writer's cursor.
const WRITTEN: usize = 0;
/// The cursor of the gate, or of a plain ring's only reader.
const FIRST: usize = 1;
/// In place of a length: the rest of the buffer is unused, and the next record is at its start.
const SKIP: u32 = u32::MAX;
/// The cursor of a log reader that has been dropped, which holds nobody back.
const GONE: u64 = u64::MAX;

/// Bytes that a record of `len` takes up.
#[inline]
fn footprint(len: usize) -> usize {
    HEADER_BYTES + len.next_multiple_of(HEADER_BYTES)
}

fn buffer(capacity_bytes: usize, cursors: usize) -> Arc<Buffer> {
    Arc::new(Buffer::new(capacity_bytes.clamp(16, 1 << 31).next_power_of_two(), cursors))
}

/// A ring with one writer and one reader. The capacity is rounded up to a power of two, and is at
/// most 2 GiB.
///
/// ```
/// let (mut writer, mut reader) = legwork_pin::ring(1024);
/// let mut slot = writer.reserve(100)?;
/// slot[..5].copy_from_slice(b"order");
/// slot.commit(5);
/// assert_eq!(reader.peek(), Some(&b"order"[..]));
/// reader.pop();
/// assert_eq!(reader.peek(), None);
/// # Ok::<(), legwork_pin::Full>(())
/// ```
pub fn ring(capacity_bytes: usize) -> (Writer, Reader) {
    let buffer = buffer(capacity_bytes, FIRST + 1);
    (Writer::new(buffer.clone()), Reader::new(buffer, WRITTEN, FIRST))
}

/// A ring whose `readers` see a record only after the [`Gate`] has released it. The slowest of
/// them holds the writer back, unless it is dropped.
///
/// ```
/// let (mut writer, mut gate, mut readers) = legwork_pin::output_log(1024, 2);
/// writer.push(b"trade")?;
/// assert_eq!(gate.peek(), Some(&b"trade"[..]));
/// gate.pop();
/// assert_eq!(readers[0].peek(), None);
/// gate.release(gate.position());
/// assert_eq!(readers[0].peek(), Some(&b"trade"[..]));
/// # Ok::<(), legwork_pin::Full>(())
/// ```
pub fn output_log(capacity_bytes: usize, readers: usize) -> (Writer, Gate, Vec<Reader>) {
    let buffer = buffer(capacity_bytes, FIRST + 1 + readers);
    let readers = (1..=readers).map(|n| Reader::new(buffer.clone(), FIRST, FIRST + n)).collect();
    (Writer::new(buffer.clone()), Gate::new(buffer), readers)
}

/// How far behind the writer a reader or gate is. Any thread may ask.
#[derive(Clone)]
pub struct Depth {
    buffer: Arc<Buffer>,
    cursor: usize,
}

impl Depth {
    /// Bytes written that the reader has not passed, or the gate not released.
    pub fn bytes(&self) -> usize {
        let behind = self.buffer.cursors[self.cursor].load(Relaxed);
        let depth = self.buffer.cursors[WRITTEN].load(Relaxed).saturating_sub(behind);
        (depth as usize).min(self.capacity_bytes())
    }

    /// The size of the ring.
    pub fn capacity_bytes(&self) -> usize {
        self.buffer.capacity()
    }
}
