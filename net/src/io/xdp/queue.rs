//! Memory shared with the kernel: the four kinds of AF_XDP ring.

use std::marker::PhantomData;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{io, mem, ptr};

use socket2::Socket;

use crate::io::sockets::checked;

pub(super) struct Mapping {
    pub start: *mut u8,
    len: usize,
}

// SAFETY: it is only an address range. Its users say who may touch which bytes.
unsafe impl Send for Mapping {}
// SAFETY: as for `Send`.
unsafe impl Sync for Mapping {}

impl Mapping {
    /// Part of a descriptor's memory, or with none, zeroed memory of our own.
    pub fn new(len: usize, of: Option<(RawFd, u64)>) -> io::Result<Self> {
        let (flags, fd, offset) = match of {
            Some((fd, offset)) => (libc::MAP_SHARED, fd, offset as libc::off_t),
            None => (libc::MAP_PRIVATE | libc::MAP_ANONYMOUS, -1, 0),
        };
        let (access, flags) = (libc::PROT_READ | libc::PROT_WRITE, flags | libc::MAP_POPULATE);
        // SAFETY: the kernel picks an unused range.
        match unsafe { libc::mmap(ptr::null_mut(), len, access, flags, fd, offset) } {
            libc::MAP_FAILED => Err(io::Error::last_os_error()),
            start => Ok(Self { start: start.cast(), len }),
        }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the range is ours, and what borrowed from it has gone.
        unsafe { libc::munmap(self.start.cast(), self.len) };
    }
}

pub(super) fn set_option<T>(socket: &Socket, name: i32, value: &T) -> io::Result<()> {
    let (value, len) = (ptr::from_ref(value).cast(), size_of::<T>() as u32);
    // SAFETY: the value is as long as stated.
    checked(unsafe { libc::setsockopt(socket.as_raw_fd(), libc::SOL_XDP, name, value, len) })?;
    Ok(())
}

/// # Safety
/// `T` is made of integers.
pub(super) unsafe fn get_option<T>(socket: &Socket, name: i32) -> io::Result<T> {
    // SAFETY: any bits are a `T`, and the kernel writes at most `len` bytes.
    unsafe {
        let (mut value, mut len) = (mem::zeroed::<T>(), size_of::<T>() as u32);
        let place = ptr::from_mut(&mut value).cast();
        checked(libc::getsockopt(socket.as_raw_fd(), libc::SOL_XDP, name, place, &mut len))?;
        Ok(value)
    }
}

/// A ring with us at one end and the kernel at the other.
pub(super) struct Queue<T> {
    mapping: Mapping,
    offsets: libc::xdp_ring_offset,
    size: u32,
    entry: PhantomData<T>,
}

impl<T: Copy> Queue<T> {
    /// `kind` is the socket option that makes the ring, and `size` is a power of two.
    pub fn new(socket: &Socket, kind: i32, size: u32) -> io::Result<Self> {
        set_option(socket, kind, &size)?;
        // SAFETY: the offsets are integers.
        let all: libc::xdp_mmap_offsets = unsafe { get_option(socket, libc::XDP_MMAP_OFFSETS)? };
        let (offsets, page) = match kind {
            libc::XDP_RX_RING => (all.rx, libc::XDP_PGOFF_RX_RING as u64),
            libc::XDP_TX_RING => (all.tx, libc::XDP_PGOFF_TX_RING as u64),
            libc::XDP_UMEM_FILL_RING => (all.fr, libc::XDP_UMEM_PGOFF_FILL_RING),
            _ => (all.cr, libc::XDP_UMEM_PGOFF_COMPLETION_RING),
        };
        let len = offsets.desc as usize + size as usize * size_of::<T>();
        let mapping = Mapping::new(len, Some((socket.as_raw_fd(), page)))?;
        Ok(Self { mapping, offsets, size, entry: PhantomData })
    }

    /// Entries that the consumer has not taken.
    #[inline]
    pub fn len(&self) -> u32 {
        self.producer().load(Acquire).wrapping_sub(self.consumer().load(Acquire))
    }

    /// The caller has made sure of room.
    #[inline]
    pub fn push(&mut self, entry: T) {
        assert!(self.len() < self.size, "an AF_XDP ring overflowed");
        let position = self.producer().load(Relaxed);
        // SAFETY: the consumer has passed this entry, and will not read it until the store below.
        unsafe { self.entry(position).write(entry) };
        self.producer().store(position.wrapping_add(1), Release);
    }

    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        if self.len() == 0 {
            return None;
        }
        let position = self.consumer().load(Relaxed);
        // SAFETY: the producer has published this entry, and leaves it until the store below.
        let entry = unsafe { self.entry(position).read() };
        self.consumer().store(position.wrapping_add(1), Release);
        Some(entry)
    }

    #[inline]
    fn entry(&self, position: u32) -> *mut T {
        let entries = self.mapping.start.wrapping_add(self.offsets.desc as usize).cast::<T>();
        entries.wrapping_add((position & (self.size - 1)) as usize)
    }

    #[inline]
    fn producer(&self) -> &AtomicU32 {
        // SAFETY: the kernel gave this offset of an aligned counter that it changes atomically.
        unsafe { &*self.mapping.start.add(self.offsets.producer as usize).cast() }
    }

    #[inline]
    fn consumer(&self) -> &AtomicU32 {
        // SAFETY: as for `producer`.
        unsafe { &*self.mapping.start.add(self.offsets.consumer as usize).cast() }
    }
}
