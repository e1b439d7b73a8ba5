//! Buffers that the kernel picks from as bytes arrive.

use std::io;
use std::sync::atomic::{AtomicU16, Ordering::Release};

use super::{Ring, explain};

/// `struct io_uring_buf`. The first entry's last field doubles as the ring's tail.
#[derive(Default)]
#[repr(C)]
struct Entry {
    address: u64,
    len: u32,
    id: u16,
    tail: AtomicU16,
}

#[repr(C, align(4096))]
struct Page([Entry; 256]);

/// A buffer is the kernel's from [`give_back`](Self::give_back) until a completion names it.
pub(super) struct BufferGroup {
    page: Box<Page>,
    bytes: Box<[u8]>,
    count: u16,
    size: usize,
    tail: u16,
}

impl BufferGroup {
    /// `count` is a power of two up to 256. The ring must not be entered once the group is gone.
    pub fn new(ring: &Ring, group: u16, count: u16, size: usize) -> io::Result<Self> {
        let page = Box::new(Page(std::array::from_fn(|_| Entry::default())));
        let bytes = vec![1; usize::from(count) * size].into();
        let mut buffers = Self { page, bytes, count, size, tail: 0 };
        (0..count).for_each(|id| buffers.give_back(id));
        let address = buffers.page.0.as_ptr() as u64;
        // SAFETY: the page holds `count` entries, and the kernel uses it only during an enter.
        unsafe { ring.ring.submitter().register_buf_ring_with_flags(address, count, group, 0) }
            .map_err(explain)?;
        Ok(buffers)
    }

    #[inline]
    pub fn get(&self, id: u16) -> &[u8] {
        &self.bytes[usize::from(id) * self.size..][..self.size]
    }

    #[inline]
    pub fn give_back(&mut self, id: u16) {
        let address = self.bytes[usize::from(id) * self.size..].as_mut_ptr() as u64;
        let entry = &mut self.page.0[usize::from(self.tail & (self.count - 1))];
        (entry.address, entry.len, entry.id) = (address, self.size as u32, id);
        self.tail = self.tail.wrapping_add(1);
        self.page.0[0].tail.store(self.tail, Release);
    }
}
