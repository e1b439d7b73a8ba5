//! Memory that is ready before the hot path touches it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io;

const HUGE_PAGE_BYTES: usize = 2 << 20;
const MOST_PREFAULTED_BYTES: usize = 64 << 20;

/// A global allocator that asks for transparent huge pages behind each block of 2 MiB or more.
/// Where the kernel offers none, it is the system's allocator.
///
/// It faults in the first 64 MiB of such a block at once. The rest of a larger table may never be
/// used, and is left until it is, or until [`lock_memory`].
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: legwork_pin::HugePages = legwork_pin::HugePages;
///
/// let is_advised = || std::fs::read_to_string("/proc/self/smaps").unwrap().contains(" hg");
/// assert!(!is_advised());
/// let _table = std::hint::black_box(vec![0_u8; 4 << 20]);
/// assert_eq!(is_advised(), std::fs::exists("/sys/kernel/mm/transparent_hugepage").unwrap());
/// ```
#[derive(Debug)]
pub struct HugePages;

#[inline]
fn advised(block: *mut u8, size: usize, prefault: bool) -> *mut u8 {
    if size >= HUGE_PAGE_BYTES && !block.is_null() {
        // SAFETY: the advice changes no byte. It covers whole pages, the allocator's header
        // included, so that the mapping stays in one piece and can grow without a copy.
        unsafe {
            let head = block.addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
            let (start, len) = (block.wrapping_sub(head).cast(), head + size);
            libc::madvise(start, len, libc::MADV_HUGEPAGE);
            if prefault {
                libc::madvise(start, len.min(MOST_PREFAULTED_BYTES), libc::MADV_POPULATE_WRITE);
            }
        }
    }
    block
}

// SAFETY: every block comes from `System` and goes back to it.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that `System` needs.
        advised(unsafe { System.alloc(layout) }, layout.size(), true)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as for `alloc`.
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size(), true)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as for `alloc`.
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        // A table that only doubles is growing in use, and must not stall its thread.
        let is_reservation = new_size / 2 > layout.size();
        // SAFETY: as for `alloc`.
        advised(unsafe { System.realloc(block, layout, new_size) }, new_size, is_reservation)
    }
}

/// How far ahead of a writer its memory is fetched.
const PREFETCH_AHEAD_BYTES: usize = 1024;
const CACHE_LINE_BYTES: usize = 64;

/// Tells the cache that a writer who has just filled `len` bytes at `written` will go on from there.
///
/// The processor's own prefetcher does not follow a writer that comes by only now and then, so each
/// record would wait for memory. No byte is read or changed, and any address will do.
#[inline]
pub fn prefetch_for_write(written: *const u8, len: usize) {
    for offset in (0..len.min(PREFETCH_AHEAD_BYTES)).step_by(CACHE_LINE_BYTES) {
        let _line = written.wrapping_add(PREFETCH_AHEAD_BYTES + offset);
        // SAFETY: a prefetch is a hint that cannot fault.
        #[cfg(all(target_arch = "x86_64", not(miri)))]
        unsafe {
            std::arch::asm!("prefetchw [{}]", in(reg) _line, options(nostack, preserves_flags, readonly));
        }
    }
}

/// Keeps all of the process's memory, present and future, out of swap.
///
/// Refuses under a finite limit on locked memory, where some later allocation would fail instead.
pub fn lock_memory() -> io::Result<()> {
    const ADVICE: &str = "set LimitMEMLOCK=infinity in the unit, or run `ulimit -l unlimited`";
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limit` is a valid place for the answer.
    unsafe { libc::getrlimit(libc::RLIMIT_MEMLOCK, &mut limit) };
    if limit.rlim_cur != libc::RLIM_INFINITY {
        let message = format!("locked memory is limited to {} KiB; {ADVICE}", limit.rlim_cur >> 10);
        return Err(io::Error::new(io::ErrorKind::PermissionDenied, message));
    }
    // SAFETY: the call takes no pointers.
    match unsafe { libc::mlockall(libc::MCL_CURRENT | libc::MCL_FUTURE) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

thread_local! {
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

/// A global allocator for tests that counts each thread's allocations.
///
/// ```
/// use legwork_pin::CountingAllocator;
///
/// #[global_allocator]
/// static ALLOCATOR: CountingAllocator = CountingAllocator;
///
/// let mut queue = Vec::with_capacity(1);
/// assert_eq!(CountingAllocator::count(|| queue.push(1_u64)), 0);
/// assert_eq!(CountingAllocator::count(|| queue.push(2)), 1);
/// ```
#[derive(Debug)]
pub struct CountingAllocator;

impl CountingAllocator {
    /// How often the calling thread allocates or reallocates during `work`.
    ///
    /// # Panics
    /// If this is not the global allocator, since the count would be a false zero.
    pub fn count(work: impl FnOnce()) -> u64 {
        let unprobed = ALLOCATIONS.get();
        drop(std::hint::black_box(Box::new(0_u8)));
        let before = ALLOCATIONS.get();
        assert!(before > unprobed, "CountingAllocator is not the #[global_allocator]");
        work();
        ALLOCATIONS.get() - before
    }
}

// SAFETY: every block comes from `System` and goes back to it. The provided `realloc` and
// `alloc_zeroed` go through these two methods.
unsafe impl GlobalAlloc for CountingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are those that `System` needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block came from `System` with this layout.
        unsafe { System.dealloc(block, layout) }
    }
}
