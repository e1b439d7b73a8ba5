//! The writing end of a ring.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::{Buffer, FIRST, HEADER_BYTES, SKIP, WRITTEN, footprint};

/// The ring has no room until its readers move on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the ring is full")]
pub struct Full;

/// The only writer of a ring.
pub struct Writer {
    buffer: Arc<Buffer>,
    position: u64,
    /// Bytes before this are known to be free. It spares a look at the readers' cache lines.
    limit: u64,
}

impl Writer {
    pub(super) fn new(buffer: Arc<Buffer>) -> Self {
        Self { limit: buffer.capacity() as u64, position: 0, buffer }
    }

    /// The longest record: just under half the ring, so that it fits an empty one at any offset.
    #[inline]
    pub fn max_record_bytes(&self) -> usize {
        self.buffer.capacity() / 2 - HEADER_BYTES
    }

    /// Whether a record of `len` bytes fits now. It then fits until the next write.
    #[inline]
    pub fn has_room(&mut self, len: usize) -> bool {
        len <= self.max_record_bytes() && self.owns(self.start_of(len) + footprint(len) as u64)
    }

    /// Space for a record of up to `max_len` bytes. Dropping the slot writes nothing.
    ///
    /// # Panics
    /// If `max_len` is over [`max_record_bytes`](Self::max_record_bytes): it would never fit.
    #[inline]
    pub fn reserve(&mut self, max_len: usize) -> Result<Slot<'_>, Full> {
        assert!(max_len <= self.max_record_bytes(), "a record is too long for its ring");
        if !self.has_room(max_len) {
            return Err(Full);
        }
        Ok(Slot { start: self.start_of(max_len), max_len, writer: self })
    }

    /// Copies `record` in and publishes it. Panics as [`reserve`](Self::reserve) does.
    #[inline]
    pub fn push(&mut self, record: &[u8]) -> Result<(), Full> {
        let mut slot = self.reserve(record.len())?;
        slot.copy_from_slice(record);
        slot.commit(record.len());
        Ok(())
    }

    /// Shows readers the records left by [`Slot::hold`].
    #[inline]
    pub fn publish(&mut self) {
        self.buffer.cursors[WRITTEN].store(self.position, Release);
    }

    #[inline]
    fn start_of(&self, len: usize) -> u64 {
        let until_end = self.buffer.until_end(self.position);
        self.position + if footprint(len) <= until_end { 0 } else { until_end as u64 }
    }

    #[inline]
    fn owns(&mut self, end: u64) -> bool {
        if end > self.limit {
            let cursors = self.buffer.cursors[FIRST..].iter();
            let slowest = cursors.fold(self.position, |min, cursor| min.min(cursor.load(Acquire)));
            self.limit = slowest + self.buffer.capacity() as u64;
            if end > self.limit {
                crate::end_naps();
            }
        }
        end <= self.limit
    }
}

/// Space in the ring for one record. It holds stale bytes until they are overwritten.
pub struct Slot<'a> {
    writer: &'a mut Writer,
    start: u64,
    max_len: usize,
}

impl Slot<'_> {
    /// Makes the first `len` bytes a record and publishes it, with any held before it.
    #[inline]
    pub fn commit(mut self, len: usize) {
        self.seal(len);
        self.writer.publish();
    }

    /// Makes the first `len` bytes a record that readers see only after the next
    /// [`commit`](Self::commit) or [`Writer::publish`]. A batch then crosses cores once.
    #[inline]
    pub fn hold(mut self, len: usize) {
        self.seal(len);
    }

    #[inline]
    fn seal(&mut self, len: usize) {
        assert!(len <= self.max_len, "a record is longer than its slot");
        let Writer { buffer, position, .. } = &mut *self.writer;
        // SAFETY: `reserve` found that the writer owns everything from its position to the end of
        // the slot, and none of that is published yet.
        unsafe {
            if self.start != *position {
                buffer.write(*position, HEADER_BYTES).copy_from_slice(&SKIP.to_ne_bytes());
            }
            let header = buffer.write(self.start, HEADER_BYTES);
            header.copy_from_slice(&(len as u32).to_ne_bytes());
            crate::prefetch_for_write(header.as_ptr(), footprint(len));
        }
        *position = self.start + footprint(len) as u64;
    }
}

impl Deref for Slot<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: only the writer can change these bytes, and the slot has borrowed it.
        unsafe { self.writer.buffer.read(self.start + HEADER_BYTES as u64, self.max_len) }
    }
}

impl DerefMut for Slot<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: `reserve` found that the writer owns these bytes, and the slot has borrowed it.
        unsafe { self.writer.buffer.write(self.start + HEADER_BYTES as u64, self.max_len) }
    }
}
