//! The memory and the cursors that a ring's ends share.

use std::cell::UnsafeCell;
use std::slice;
#[cfg(not(loom))]
use std::sync::atomic::AtomicU64;

use crossbeam_utils::CachePadded;
#[cfg(loom)]
use loom::sync::atomic::AtomicU64;

/// Records start at multiples of this, so a header never straddles the end of the buffer.
pub(super) const HEADER_BYTES: usize = 4;

/// Cursors count bytes since the start and never wrap. Cursor 0 is the writer's, and every other
/// trails it. A byte belongs to the writer once all the others have passed it, and is read-only
/// from when the writer's cursor passes it until then.
pub(super) struct Buffer {
    bytes: Box<[UnsafeCell<u8>]>,
    pub cursors: Box<[CachePadded<AtomicU64>]>,
    /// Stands in for each word of `bytes`, so that loom sees every access.
    #[cfg(loom)]
    shadow: Box<[loom::cell::UnsafeCell<()>]>,
}

// SAFETY: the bytes are reached only through `read` and `write`, whose callers keep to the rule
// of ownership above, and hand bytes over by release stores and acquire loads of the cursors.
unsafe impl Sync for Buffer {}

impl Buffer {
    pub fn new(capacity: usize, cursors: usize) -> Self {
        assert!(capacity.is_power_of_two() && capacity > HEADER_BYTES);
        // Not zero, which the allocator would leave for the first lap to fault in.
        let bytes = Box::into_raw(vec![0xFF_u8; capacity].into_boxed_slice());
        Self {
            // SAFETY: `UnsafeCell<u8>` has the layout of `u8`, and the box was just given up.
            bytes: unsafe { Box::from_raw(bytes as *mut [UnsafeCell<u8>]) },
            cursors: (0..cursors).map(|_| CachePadded::new(AtomicU64::new(0))).collect(),
            #[cfg(loom)]
            shadow: (0..capacity / HEADER_BYTES).map(|_| Default::default()).collect(),
        }
    }

    #[inline]
    pub fn capacity(&self) -> usize {
        self.bytes.len()
    }

    /// Bytes from `position` to the end of the buffer.
    #[inline]
    pub fn until_end(&self, position: u64) -> usize {
        self.capacity() - self.offset(position)
    }

    /// # Safety
    /// Nobody writes to these bytes while they are in use: they are published and the caller keeps
    /// a cursor behind them, or the caller is the writer.
    #[inline]
    pub unsafe fn read(&self, position: u64, len: usize) -> &[u8] {
        #[cfg(loom)]
        self.shadow(position, len).iter().for_each(|word| word.with(|_| ()));
        // SAFETY: the range is in bounds, and by the caller's promise nobody writes to it.
        unsafe { slice::from_raw_parts(self.start(position, len), len) }
    }

    /// # Safety
    /// The caller is the writer, owns these bytes, and holds no other reference to them.
    #[inline]
    #[expect(clippy::mut_from_ref, reason = "the cursors make the access exclusive")]
    pub unsafe fn write(&self, position: u64, len: usize) -> &mut [u8] {
        #[cfg(loom)]
        self.shadow(position, len).iter().for_each(|word| word.with_mut(|_| ()));
        // SAFETY: the range is in bounds, and by the caller's promise nobody else uses it.
        unsafe { slice::from_raw_parts_mut(self.start(position, len), len) }
    }

    #[inline]
    fn offset(&self, position: u64) -> usize {
        position as usize & (self.capacity() - 1)
    }

    #[inline]
    fn start(&self, position: u64, len: usize) -> *mut u8 {
        UnsafeCell::raw_get(self.bytes[self.offset(position)..][..len].as_ptr())
    }

    #[cfg(loom)]
    fn shadow(&self, position: u64, len: usize) -> &[loom::cell::UnsafeCell<()>] {
        &self.shadow[self.offset(position) / HEADER_BYTES..][..len.div_ceil(HEADER_BYTES)]
    }
}
