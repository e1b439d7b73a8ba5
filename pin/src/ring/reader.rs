//! The reading ends of a ring.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::{Buffer, Depth, FIRST, GONE, HEADER_BYTES, SKIP, WRITTEN, footprint};

/// Walks the records behind the cursor `ahead`. Its owner keeps a cursor at or before `position`.
struct Walk {
    buffer: Arc<Buffer>,
    ahead: usize,
    position: u64,
    /// The last value seen of the cursor ahead. It spares a look at that cache line.
    limit: u64,
}

impl Walk {
    /// Where the next record's header is, and the record's length.
    #[inline(always)]
    fn next(&mut self) -> Option<(u64, usize)> {
        if self.position == self.limit {
            self.limit = self.buffer.cursors[self.ahead].load(Acquire);
            if self.position == self.limit {
                return None;
            }
        }
        let header = |position| {
            // SAFETY: cursors stop only between records, so a whole one is published from here,
            // together with any skip before it. Our own cursor is not past it.
            let bytes = unsafe { self.buffer.read(position, HEADER_BYTES) };
            u32::from_ne_bytes([bytes[0], bytes[1], bytes[2], bytes[3]])
        };
        Some(match header(self.position) {
            SKIP => {
                let start = self.position + self.buffer.until_end(self.position) as u64;
                (start, header(start) as usize)
            }
            len => (self.position, len as usize),
        })
    }

    #[inline]
    fn peek(&mut self) -> Option<&[u8]> {
        let (start, len) = self.next()?;
        // SAFETY: the record is published, and our cursor cannot move while it is borrowed.
        Some(unsafe { self.buffer.read(start + HEADER_BYTES as u64, len) })
    }

    #[inline]
    fn pop(&mut self) {
        if let Some((start, len)) = self.next() {
            self.position = start + footprint(len) as u64;
        }
    }
}

/// Reads each record once, in order.
pub struct Reader {
    walk: Walk,
    cursor: usize,
}

impl Reader {
    pub(super) fn new(buffer: Arc<Buffer>, ahead: usize, cursor: usize) -> Self {
        Self { walk: Walk { buffer, ahead, position: 0, limit: 0 }, cursor }
    }

    /// The next record, which stays the next until [`pop`](Self::pop).
    #[inline]
    pub fn peek(&mut self) -> Option<&[u8]> {
        self.walk.peek()
    }

    /// Moves past the next record, if there is one, and gives its space back.
    #[inline]
    pub fn pop(&mut self) {
        self.walk.pop();
        self.walk.buffer.cursors[self.cursor].store(self.walk.position, Release);
    }

    /// Whether so much is unread that the writer may soon be held up.
    pub fn is_pressed(&self) -> bool {
        let Walk { buffer, position, .. } = &self.walk;
        let unread = buffer.cursors[WRITTEN].load(Relaxed).saturating_sub(*position);
        unread > buffer.capacity() as u64 / 8
    }

    /// A gauge of this reader's backlog.
    pub fn depth(&self) -> Depth {
        Depth { buffer: self.walk.buffer.clone(), cursor: self.cursor }
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        // A plain ring fills up instead, so that its writer does not write into the void.
        if self.cursor != FIRST {
            self.walk.buffer.cursors[self.cursor].store(GONE, Release);
        }
    }
}

/// A place between two records of one output log.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    log: u64,
    bytes: u64,
}

/// The first reader of an output log. It may read ahead of what it has released to the others.
pub struct Gate {
    walk: Walk,
    log: u64,
}

impl Gate {
    pub(super) fn new(buffer: Arc<Buffer>) -> Self {
        static LOGS: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);
        let walk = Walk { buffer, ahead: WRITTEN, position: 0, limit: 0 };
        Self { walk, log: LOGS.fetch_add(1, Relaxed) }
    }

    /// The next record, which stays the next until [`pop`](Self::pop).
    #[inline]
    pub fn peek(&mut self) -> Option<&[u8]> {
        self.walk.peek()
    }

    /// Moves past the next record, if there is one, without releasing it.
    #[inline]
    pub fn pop(&mut self) {
        self.walk.pop();
    }

    /// The place just after the last record popped.
    #[inline]
    pub fn position(&self) -> Position {
        Position { log: self.log, bytes: self.walk.position }
    }

    /// Lets the readers see every record before `position`. An earlier position changes nothing.
    ///
    /// # Panics
    /// If the position is another gate's.
    #[inline]
    pub fn release(&mut self, position: Position) {
        assert_eq!(position.log, self.log, "a position of another log");
        let released = &self.walk.buffer.cursors[FIRST];
        if position.bytes > released.load(Relaxed) {
            released.store(position.bytes, Release);
        }
    }

    /// A gauge of what is written and not yet released.
    pub fn depth(&self) -> Depth {
        Depth { buffer: self.walk.buffer.clone(), cursor: FIRST }
    }
}
