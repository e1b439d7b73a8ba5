//! Real files. A segment is written through a shared mapping, so an append is a copy into the page cache.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::{Arc, Once};

use super::{Pen, ReadAt, Segment, Storage, Upkeep};

/// Segments are zeroed in pieces this small so that the page cache holds them in small folios:
/// a sync writes a whole folio, however little of it has changed.
static ZEROS: [u8; 16 << 10] = [0; 16 << 10];

pub(crate) struct Files;

impl Storage for Files {
    fn list(&self, dir: &Path) -> io::Result<Vec<String>> {
        match fs::read_dir(dir) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
            entries => entries?
                .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()))
                .collect(),
        }
    }

    fn open(&self, path: &Path) -> io::Result<Box<dyn ReadAt>> {
        Ok(Box::new(File::open(path)?))
    }

    fn create(&self, path: &Path, start: &[u8], len: usize) -> io::Result<Segment> {
        make_parent(path)?;
        let file = File::options().read(true).write(true).create_new(true).open(path)?;
        let mapping = Arc::new(remove_on_error(
            path,
            fill(&file, start, len).and_then(|()| Mapping::new(&file, len)),
        )?);
        Ok(Segment { pen: Box::new(Writable(Arc::clone(&mapping))), upkeep: Box::new(mapping) })
    }

    fn replace(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        make_parent(path)?;
        let partial = path.with_file_name("partial");
        let mut file = File::create(&partial)?;
        remove_on_error(&partial, file.write_all(bytes).and_then(|()| file.sync_all()))?;
        fs::rename(&partial, path)?;
        sync_parent(path)
    }

    fn sync(&self, path: &Path) -> io::Result<()> {
        File::open(path)?.sync_all()?;
        sync_parent(path)
    }

    fn truncate(&self, path: &Path, len: usize) -> io::Result<()> {
        File::options().write(true).open(path)?.set_len(len as u64)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)?;
        sync_parent(path)
    }
}

/// Writes real zeros: space that was only reserved would cost each sync a metadata update.
fn fill(mut file: &File, start: &[u8], len: usize) -> io::Result<()> {
    for offset in (0..len).step_by(ZEROS.len()) {
        file.write_all(&ZEROS[..ZEROS.len().min(len - offset)])?;
    }
    file.write_all_at(start, 0)
}

/// Gives back the space of a file that could not be finished. The first error is the one to report.
fn remove_on_error<T>(path: &Path, result: io::Result<T>) -> io::Result<T> {
    result.inspect_err(|_| drop(fs::remove_file(path)))
}

fn make_parent(path: &Path) -> io::Result<()> {
    match path.parent() {
        Some(dir) if !dir.is_dir() => fs::create_dir(dir).and_then(|()| sync_parent(dir)),
        _ => Ok(()),
    }
}

fn sync_parent(path: &Path) -> io::Result<()> {
    File::open(path.parent().unwrap_or(path))?.sync_all()
}

impl ReadAt for File {
    fn size(&self) -> io::Result<usize> {
        Ok(self.metadata()?.len() as usize)
    }

    fn read_at(&self, offset: usize, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match FileExt::read_at(self, &mut buffer[filled..], (offset + filled) as u64) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }
}

/// A whole file, mapped shared and writable.
struct Mapping {
    base: *mut u8,
    len: usize,
}

// SAFETY: the mapping belongs to no thread.
unsafe impl Send for Mapping {}
// SAFETY: only the one `Writable` touches the bytes; shared use is by system calls alone.
unsafe impl Sync for Mapping {}

impl Mapping {
    fn new(file: &File, len: usize) -> io::Result<Self> {
        explain_bus_errors();
        let access = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: a new mapping at an address of the kernel's choice aliases nothing.
        let base = unsafe {
            libc::mmap(std::ptr::null_mut(), len, access, libc::MAP_SHARED, file.as_raw_fd(), 0)
        };
        if base == libc::MAP_FAILED {
            Err(io::Error::last_os_error())
        } else {
            Ok(Self { base: base.cast(), len })
        }
    }

    /// The address and length of the pages that hold `range`, as far as it is in the mapping.
    fn pages(&self, range: Range<usize>) -> (*mut libc::c_void, usize) {
        // SAFETY: `sysconf` only reads.
        let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
        let end = range.end.min(self.len);
        let start = range.start.min(end) / page * page;
        (self.base.wrapping_add(start).cast(), end - start)
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and no reference into it exists.
        unsafe { libc::munmap(self.base.cast(), self.len) };
    }
}

struct Writable(Arc<Mapping>);

impl Pen for Writable {
    fn write(&mut self, offset: usize, bytes: &[u8]) {
        assert!(
            offset <= self.0.len && bytes.len() <= self.0.len - offset,
            "a write runs past its segment"
        );
        // SAFETY: the range is inside the mapping, which nothing else in this process reads or writes.
        unsafe {
            std::ptr::copy_nonoverlapping(bytes.as_ptr(), self.0.base.add(offset), bytes.len())
        };
        legwork_pin::prefetch_for_write(self.0.base.wrapping_add(offset), bytes.len());
    }
}

impl Upkeep for Arc<Mapping> {
    fn sync(&self, range: Range<usize>) -> io::Result<()> {
        let (address, len) = self.pages(range);
        // SAFETY: the pages are in the mapping, and `msync` does not change them.
        if unsafe { libc::msync(address, len, libc::MS_SYNC) } == 0 {
            Ok(())
        } else {
            Err(io::Error::last_os_error())
        }
    }

    fn prefault(&self, range: Range<usize>) {
        let (address, len) = self.pages(range);
        // SAFETY: the pages are in the mapping, and populating does not change them. Where the kernel
        // refuses (before Linux 5.14), the writer takes the faults itself.
        unsafe { libc::madvise(address, len, libc::MADV_POPULATE_WRITE) };
    }
}

/// A disk that fails under a mapped write raises SIGBUS. The venue must stop then, and should say why.
fn explain_bus_errors() {
    extern "C" fn explain(_signal: libc::c_int) {
        const TEXT: &str = "legwork: the journal cannot be written, so nothing more is acknowledged: \
            its disk is full or failing (SIGBUS); free space or mend the disk, then start the venue again\n";
        // SAFETY: both calls are allowed in a signal handler.
        unsafe {
            libc::write(libc::STDERR_FILENO, TEXT.as_ptr().cast(), TEXT.len());
            libc::_exit(2);
        }
    }
    static INSTALL: Once = Once::new();
    // SAFETY: the handler has the signature that `signal` asks for.
    INSTALL.call_once(|| unsafe {
        libc::signal(libc::SIGBUS, explain as extern "C" fn(libc::c_int) as libc::sighandler_t);
    });
}
