//! The journal's blocking work, as two background stages: one prepares segments, one syncs them.
//! They are two so that preparing a segment never delays a sync that acknowledgments wait for.

use std::collections::VecDeque;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::mpsc::{Receiver, Sender, SyncSender};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::thread::Thread;

use legwork_pin::{Stage, StageError};
use zerocopy::IntoBytes;

use crate::error::{During, Error, Result};
use crate::folder::UnitFolder;
use crate::format::{Place, Preamble, SEGMENT_MAGIC};
use crate::settings::{Durability, Settings};
use crate::storage::{Pen, Segment, Upkeep};

const RETRY_NS: u64 = 1_000_000_000;
/// With `process` durability, how often the journal is synced all the same: it bounds what a power
/// loss takes, and finds a failing disk.
const LAZY_SYNC_NS: u64 = 1_000_000_000;
/// The kernel write-protects pages as it writes them back, so those ahead of the writer are faulted
/// in again, this often and this far.
const PREFAULT_NS: u64 = 50_000_000;
const PREFAULT_LEN: usize = 4 << 20;

/// How far a unit's journal has come, in records. Reading it does not disturb the writer.
pub struct Progress {
    pub(crate) written: AtomicU64,
    pub(crate) synced: AtomicU64,
    pub(crate) released: AtomicU64,
    /// The writer's segment and offset, in the upper and lower half.
    place: AtomicU64,
    syncer: OnceLock<Thread>,
    sync_failure: OnceLock<String>,
    preparation_failure: Mutex<Option<String>>,
}

impl Progress {
    pub(crate) fn new(place: Place, position: u64) -> Self {
        let progress = Self {
            written: position.into(),
            synced: position.into(),
            released: position.into(),
            place: AtomicU64::new(0),
            syncer: OnceLock::new(),
            sync_failure: OnceLock::new(),
            preparation_failure: Mutex::new(None),
        };
        progress.set_place(place);
        progress
    }

    /// Records in the kernel's hands.
    pub fn written(&self) -> u64 {
        self.written.load(Acquire)
    }

    /// Records that are on the disk.
    pub fn synced(&self) -> u64 {
        self.synced.load(Acquire)
    }

    /// Records that members and feeds may see.
    pub fn released(&self) -> u64 {
        self.released.load(Acquire)
    }

    /// Why no further segment can be made, if that is so. The venue stops when the current one is full.
    pub fn preparation_failure(&self) -> Option<String> {
        self.preparation_failure.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(crate) fn place(&self) -> Place {
        let packed = self.place.load(Acquire);
        Place { segment: packed >> 32, offset: packed as u32 as usize }
    }

    pub(crate) fn set_place(&self, place: Place) {
        self.place.store(place.segment << 32 | place.offset as u64, Release);
    }

    pub(crate) fn wake_syncer(&self) {
        self.syncer.get().inspect(|thread| thread.unpark());
    }

    pub(crate) fn check_syncs(&self) -> Result<()> {
        self.sync_failure.get().map_or(Ok(()), |cause| Err(Error::Stopped { cause: cause.clone() }))
    }

    pub(crate) fn check_preparation(&self) -> Result<()> {
        self.preparation_failure().map_or(Ok(()), |cause| Err(Error::Stopped { cause }))
    }
}

/// Keeps one segment ready ahead of the writer: allocated, mapped and faulted in.
pub(crate) struct Preparer {
    folder: UnitFolder,
    settings: Settings,
    progress: Arc<Progress>,
    next: u64,
    retry_at_ns: u64,
    spares: SyncSender<Box<dyn Pen>>,
    finished: Receiver<Box<dyn Pen>>,
    upkeeps: Sender<Box<dyn Upkeep>>,
}

impl Preparer {
    pub(crate) fn new(
        folder: &UnitFolder,
        settings: &Settings,
        progress: &Arc<Progress>,
        spares: SyncSender<Box<dyn Pen>>,
        finished: Receiver<Box<dyn Pen>>,
        upkeeps: Sender<Box<dyn Upkeep>>,
    ) -> Self {
        let (folder, settings, progress) = (folder.clone(), settings.clone(), Arc::clone(progress));
        Self {
            next: progress.place().segment,
            retry_at_ns: 0,
            folder,
            settings,
            progress,
            spares,
            finished,
            upkeeps,
        }
    }

    pub(crate) fn prepare(&mut self) -> Result<Box<dyn Pen>> {
        let (path, len) = (self.folder.segment(self.next), self.settings.segment_len());
        let preamble = Preamble::new(SEGMENT_MAGIC, self.folder.unit);
        let Segment { pen, upkeep } =
            self.folder.storage().create(&path, preamble.as_bytes(), len).during("make", &path)?;
        match self.settings.durability {
            Durability::Process | Durability::Quorum => upkeep.prefault(0..len),
            // Each sync write-protects the writer's page, so faults cannot be avoided.
            Durability::Disk => {
                self.folder.sync(&path).inspect_err(|_| drop(self.folder.remove(&path)))?
            }
        }
        // A closed channel means that the venue is stopping.
        let _ = self.upkeeps.send(upkeep);
        self.next += 1;
        Ok(pen)
    }

    /// Returns how much it did. A failure is left for the writer to find when it needs the segment.
    pub(crate) fn keep_ahead(&mut self, now_ns: u64) -> usize {
        let unmapped = self.finished.try_iter().count();
        if self.next > self.progress.place().segment + 1 || now_ns < self.retry_at_ns {
            return unmapped;
        }
        let failure = self.prepare().map(|pen| drop(self.spares.try_send(pen))).err();
        if let Some(error) = &failure {
            if self.progress.preparation_failure().is_none() {
                tracing::error!(%error, "no further journal segment: the venue stops when the current one is full");
            }
            self.retry_at_ns = now_ns + RETRY_NS;
        }
        *self.progress.preparation_failure.lock().unwrap_or_else(PoisonError::into_inner) =
            failure.map(|error| error.to_string());
        unmapped + 1
    }
}

impl Stage for Preparer {
    fn takes_long_turns(&self) -> bool {
        true
    }

    fn poll(&mut self, now_ns: u64) -> std::result::Result<usize, StageError> {
        Ok(self.keep_ahead(now_ns))
    }

    fn can_wait(&self) -> bool {
        self.next > self.progress.place().segment + 1
    }
}

/// Syncs what the writer has written. With `disk` durability the writer wakes its thread, which
/// should therefore park when idle; whatever is written during one sync shares the next.
pub(crate) struct Syncer {
    folder: UnitFolder,
    settings: Settings,
    progress: Arc<Progress>,
    arriving: Receiver<Box<dyn Upkeep>>,
    /// The segments from `synced.segment` on.
    segments: VecDeque<Box<dyn Upkeep>>,
    synced: Place,
    sync_at_ns: u64,
    prefault_at_ns: u64,
}

impl Syncer {
    pub(crate) fn new(
        folder: &UnitFolder,
        settings: &Settings,
        progress: &Arc<Progress>,
        arriving: Receiver<Box<dyn Upkeep>>,
    ) -> Self {
        Self {
            folder: folder.clone(),
            settings: settings.clone(),
            progress: Arc::clone(progress),
            arriving,
            segments: VecDeque::new(),
            synced: Place { offset: 0, ..progress.place() },
            sync_at_ns: 0,
            prefault_at_ns: 0,
        }
    }

    /// Syncs all that has been written.
    pub(crate) fn sync(&mut self) -> Result<()> {
        // After a failed sync the kernel may call the pages clean, so a second try would prove nothing.
        self.progress.check_syncs()?;
        // In this order: the place is then at or past the end of the records counted.
        let (written, place) = (self.progress.written(), self.progress.place());
        self.segments.extend(self.arriving.try_iter());
        if written == self.progress.synced() {
            return Ok(());
        }
        if let Err(error) = self.sync_to(place) {
            self.progress.sync_failure.get_or_init(|| error.to_string());
            return self.progress.check_syncs();
        }
        self.progress.synced.store(written, Release);
        Ok(())
    }

    fn sync_to(&mut self, end: Place) -> Result<()> {
        while self.synced.segment < end.segment {
            self.sync_segment_to(self.settings.segment_len())?;
            self.segments.pop_front();
            self.synced = Place { segment: self.synced.segment + 1, offset: 0 };
        }
        self.sync_segment_to(end.offset)
    }

    fn sync_segment_to(&mut self, end: usize) -> Result<()> {
        let path = self.folder.segment(self.synced.segment);
        if self.synced.offset == 0 && self.settings.durability != Durability::Disk {
            // Its name and size have not been synced yet either.
            self.folder.sync(&path)?;
        } else {
            self.segments[0].sync(self.synced.offset..end).during("sync", &path)?;
        }
        self.synced.offset = end;
        Ok(())
    }

    fn prefault(&mut self) {
        let place = self.progress.place();
        self.segments.extend(self.arriving.try_iter());
        let current = (place.segment - self.synced.segment) as usize;
        let end = place.offset + PREFAULT_LEN;
        self.segments[current].prefault(place.offset..end);
        if let Some(next) = self.segments.get(current + 1) {
            next.prefault(0..end.saturating_sub(self.settings.segment_len()));
        }
    }
}

impl Stage for Syncer {
    fn poll(&mut self, now_ns: u64) -> std::result::Result<usize, StageError> {
        self.progress.syncer.get_or_init(std::thread::current);
        let is_lazy = self.settings.durability != Durability::Disk;
        let is_due = self.progress.written() != self.progress.synced()
            && (!is_lazy || now_ns >= self.sync_at_ns);
        if is_due {
            self.sync()?;
            self.sync_at_ns = now_ns + LAZY_SYNC_NS;
        }
        if is_lazy && (is_due || now_ns >= self.prefault_at_ns) {
            self.prefault();
            self.prefault_at_ns = now_ns + PREFAULT_NS;
        }
        Ok(usize::from(is_due))
    }

    fn finish(&mut self, _now_ns: u64) -> std::result::Result<bool, StageError> {
        Ok(self.sync().map(|()| true)?)
    }

    fn can_wait(&self) -> bool {
        // A writer that waits for a sync wakes the thread.
        true
    }
}
