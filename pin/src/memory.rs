//! Memory that is ready before the hot path touches it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::{io, ptr};

const PAGE_BYTES: usize = 4096;
const HUGE_PAGE_BYTES: usize = 2 << 20;

/// A global allocator that backs each allocation of 2 MiB or more with transparent huge pages,
/// where the kernel offers them, and faults it in at once. Smaller ones go to the system's.
///
/// A table sized at start thus costs no page fault later, but is resident in full from the start.
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: legwork_pin::HugePages = legwork_pin::HugePages;
///
/// let table = vec![0_u8; 4 << 20];
/// assert_eq!(table.as_ptr() as usize % (2 << 20), 0);
/// ```
#[derive(Debug)]
pub struct HugePages;

fn is_large(layout: Layout) -> bool {
    layout.size() >= HUGE_PAGE_BYTES && layout.align() <= HUGE_PAGE_BYTES
}

/// Maps `size` zeroed and resident bytes at a huge page boundary, or returns null.
fn map_large(size: usize) -> *mut u8 {
    let size = size.next_multiple_of(HUGE_PAGE_BYTES);
    let protection = libc::PROT_READ | libc::PROT_WRITE;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: the mapping is new and private. It is a huge page longer than needed, and what is
    // unmapped again lies before and after the aligned part, which alone is advised and written.
    unsafe {
        // No access at first: under `mlockall` it would fill with small pages before the advice.
        let base = libc::mmap(ptr::null_mut(), size + HUGE_PAGE_BYTES, 0, flags, -1, 0);
        if base == libc::MAP_FAILED {
            return ptr::null_mut();
        }
        let head = base.addr().next_multiple_of(HUGE_PAGE_BYTES) - base.addr();
        let start = base.byte_add(head);
        if head > 0 {
            libc::munmap(base, head);
        }
        libc::munmap(start.byte_add(size), HUGE_PAGE_BYTES - head);
        libc::madvise(start, size, libc::MADV_HUGEPAGE);
        if libc::mprotect(start, size, protection) != 0 {
            libc::munmap(start, size);
            return ptr::null_mut();
        }
        if libc::madvise(start, size, libc::MADV_POPULATE_WRITE) != 0 {
            for offset in (0..size).step_by(PAGE_BYTES) {
                start.cast::<u8>().add(offset).write_volatile(0);
            }
        }
        start.cast()
    }
}

// SAFETY: a layout is always sent the same way by `is_large`, so each block is freed as it was
// made, and `map_large` returns zeroed memory with at least the size and alignment asked for.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that `System` needs.
        if is_large(layout) { map_large(layout.size()) } else { unsafe { System.alloc(layout) } }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if is_large(layout) {
            return map_large(layout.size());
        }
        // SAFETY: as for `alloc`.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block came from `alloc` with this layout.
        unsafe {
            if is_large(layout) {
                libc::munmap(block.cast(), layout.size().next_multiple_of(HUGE_PAGE_BYTES));
            } else {
                System.dealloc(block, layout);
            }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        // SAFETY: the caller promises that the new size is valid for the alignment and that the
        // block has `layout`. The copy is no longer than either block.
        unsafe {
            let new_layout = Layout::from_size_align_unchecked(new_size, layout.align());
            if !is_large(layout) && !is_large(new_layout) {
                return System.realloc(block, layout, new_size);
            }
            let moved = self.alloc(new_layout);
            if !moved.is_null() {
                ptr::copy_nonoverlapping(block, moved, layout.size().min(new_size));
                self.dealloc(block, layout);
            }
            moved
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
