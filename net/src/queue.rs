//! The writing end of a ring, for a writer that cannot take back what it has decided to say.

use std::collections::VecDeque;

use legwork_pin::Writer;

/// Keeps, in order, the records that find the ring full. Its owner takes no more work until the
/// queue [`is_clear`](Self::is_clear), so the overflow holds the records of one step at most.
pub(crate) struct Queue {
    ring: Writer,
    overflow: VecDeque<Box<[u8]>>,
}

impl Queue {
    pub fn new(ring: Writer) -> Self {
        Self { ring, overflow: VecDeque::new() }
    }

    /// Adds a record of at most `max_len` bytes. `write` fills it in and returns its length.
    #[inline]
    pub fn push(&mut self, max_len: usize, write: impl FnOnce(&mut [u8]) -> usize) {
        if self.overflow.is_empty()
            && let Ok(mut slot) = self.ring.reserve(max_len)
        {
            let len = write(&mut slot);
            return slot.commit(len);
        }
        let mut record = vec![0; max_len];
        let len = write(&mut record);
        self.overflow.push_back(record[..len].into());
    }

    /// Moves what fits into the ring, and says whether `len` more bytes would go straight in.
    #[inline]
    pub fn has_room(&mut self, len: usize) -> bool {
        while self.overflow.front().is_some_and(|record| self.ring.push(record).is_ok()) {
            self.overflow.pop_front();
        }
        self.is_clear() && self.ring.has_room(len)
    }

    pub fn forget_overflow(&mut self) {
        self.overflow.clear();
    }

    #[inline]
    pub fn is_clear(&self) -> bool {
        self.overflow.is_empty()
    }
}
