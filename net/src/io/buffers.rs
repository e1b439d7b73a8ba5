//! A connection's two byte queues. Both start over at their first byte whenever they empty, so a
//! quiet connection keeps to a few cache lines.

/// Received bytes, always contiguous.
#[derive(Default)]
pub(super) struct Inbox {
    bytes: Box<[u8]>,
    start: usize,
    end: usize,
}

impl Inbox {
    pub fn new(capacity: usize) -> Self {
        Self { bytes: vec![0; capacity].into(), start: 0, end: 0 }
    }

    #[inline]
    pub fn filled(&self) -> &[u8] {
        &self.bytes[self.start..self.end]
    }

    #[inline]
    pub fn consume(&mut self, len: usize) {
        self.start += len.min(self.end - self.start);
        if self.start == self.end {
            (self.start, self.end) = (0, 0);
        }
    }

    /// Room to read into. It is empty only if the whole inbox is full.
    #[inline]
    pub fn spare(&mut self) -> &mut [u8] {
        if self.end == self.bytes.len() && self.start > 0 {
            self.bytes.copy_within(self.start.., 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        &mut self.bytes[self.end..]
    }

    #[inline]
    pub fn fill(&mut self, len: usize) {
        self.end += len;
    }
}

/// Bytes to send. They never move once queued, since the kernel may be reading them.
#[derive(Default)]
pub(super) struct Outbox {
    bytes: Box<[u8]>,
    start: usize,
    len: usize,
}

impl Outbox {
    pub fn new(capacity: usize) -> Self {
        Self { bytes: vec![0; capacity].into(), start: 0, len: 0 }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn room(&self) -> usize {
        self.bytes.len() - self.len
    }

    /// The caller has checked [`room`](Self::room).
    #[inline]
    pub fn push(&mut self, bytes: &[u8]) {
        let end = self.wrap(self.start + self.len);
        let (first, second) = bytes.split_at(bytes.len().min(self.bytes.len() - end));
        self.bytes[end..][..first.len()].copy_from_slice(first);
        self.bytes[..second.len()].copy_from_slice(second);
        self.len += bytes.len();
    }

    /// The oldest bytes, up to the end of the buffer.
    #[inline]
    pub fn front(&self) -> &[u8] {
        &self.bytes[self.start..self.bytes.len().min(self.start + self.len)]
    }

    #[inline]
    pub fn consume(&mut self, len: usize) {
        self.len -= len;
        self.start = if self.len == 0 { 0 } else { self.wrap(self.start + len) };
    }

    #[inline]
    fn wrap(&self, offset: usize) -> usize {
        if offset >= self.bytes.len() { offset - self.bytes.len() } else { offset }
    }
}
