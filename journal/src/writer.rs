//! Appending records. Nothing here blocks: segments are prepared and synced elsewhere (see `upkeep`).

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use crate::error::{During, Error, Result};
use crate::folder::UnitFolder;
use crate::format::{
    self, FIRST_FRAME, FRAME_ALIGN, HEAD_LEN, MAX_FRAME_LEN, MAX_PREFIX_LEN, PREAMBLE_LEN, Place,
};
use crate::settings::{Durability, Settings};
use crate::storage::Pen;
use crate::upkeep::{Preparer, Progress, Syncer};

/// Gathers records into a frame, and copies the frame into the current segment.
pub(crate) struct Writer {
    durability: Durability,
    segment_len: usize,
    pen: Box<dyn Pen>,
    place: Place,
    spares: Receiver<Box<dyn Pen>>,
    /// Unmapping a finished segment is slow, so the preparer does it.
    finished: SyncSender<Box<dyn Pen>>,
    frame: Vec<u8>,
    frame_limit: usize,
    /// How many records the log holds, without and with those in `frame`.
    written: u64,
    appended: u64,
    progress: Arc<Progress>,
}

impl Writer {
    /// Goes on in a new segment after `end`, which [`cut`] has made the journal's end.
    pub(crate) fn open(
        folder: &UnitFolder,
        settings: &Settings,
        end: Place,
        position: u64,
    ) -> Result<(Self, Preparer, Syncer)> {
        let place = Place { segment: end.segment + 1, offset: FIRST_FRAME };
        let progress = Arc::new(Progress::new(place, position));
        let (spare_sender, spares) = sync_channel(2);
        let (finished, finished_receiver) = sync_channel(2);
        let (upkeep_sender, upkeeps) = std::sync::mpsc::channel();
        let syncer = Syncer::new(folder, settings, &progress, upkeeps);
        let mut preparer = Preparer::new(
            folder,
            settings,
            &progress,
            spare_sender,
            finished_receiver,
            upkeep_sender,
        );
        let frame_limit = MAX_FRAME_LEN.min(settings.segment_len() - FIRST_FRAME);
        let mut frame = vec![1; frame_limit];
        frame.truncate(HEAD_LEN);
        let mut writer = Self {
            durability: settings.durability,
            segment_len: settings.segment_len(),
            pen: preparer.prepare()?,
            place,
            spares,
            finished,
            frame,
            frame_limit,
            written: position,
            appended: position,
            progress,
        };
        writer.start_segment();
        Ok((writer, preparer, syncer))
    }

    pub(crate) fn progress(&self) -> &Arc<Progress> {
        &self.progress
    }

    /// Adds a record to the open frame. False if the frame must be committed first.
    #[inline]
    pub(crate) fn append(&mut self, record: &[u8]) -> Result<bool> {
        if self.frame.len() + MAX_PREFIX_LEN + record.len() > self.frame_limit {
            return if self.has_open_frame() {
                Ok(false)
            } else {
                Err(Error::TooLong { len: record.len() })
            };
        }
        format::push_record(&mut self.frame, record);
        self.appended += 1;
        Ok(true)
    }

    pub(crate) fn has_open_frame(&self) -> bool {
        self.appended != self.written
    }

    /// Writes the open frame. False if it must wait for the next segment to be prepared.
    pub(crate) fn commit(&mut self) -> Result<bool> {
        self.progress.check_syncs()?;
        if self.place.offset + self.frame.len() > self.segment_len && !self.turn_segment()? {
            return Ok(false);
        }
        let released = self.vouched();
        format::seal(&mut self.frame, self.place, self.written, released);
        self.pen.write(self.place.offset, &self.frame);
        self.place.offset += self.frame.len().next_multiple_of(FRAME_ALIGN);
        self.frame.truncate(HEAD_LEN);
        self.written = self.appended;
        self.progress.set_place(self.place);
        self.progress.written.store(self.written, Release);
        if self.durability == Durability::Disk {
            self.progress.wake_syncer();
        }
        Ok(true)
    }

    pub(crate) fn written(&self) -> u64 {
        self.written
    }

    /// How many records are as safe as the durability asks.
    pub(crate) fn durable(&self) -> u64 {
        match self.durability {
            // Under Raft, only what is committed comes this far.
            Durability::Process | Durability::Quorum => self.written,
            Durability::Disk => self.progress.synced.load(Acquire),
        }
    }

    /// How many records it would be damage to lose. A node gets back from the Raft log whatever
    /// a power loss takes.
    #[inline]
    fn vouched(&self) -> u64 {
        match self.durability {
            Durability::Process => self.written,
            Durability::Disk | Durability::Quorum => self.progress.synced.load(Acquire),
        }
    }

    #[cold]
    fn turn_segment(&mut self) -> Result<bool> {
        let Ok(spare) = self.spares.try_recv() else {
            legwork_pin::end_naps();
            return self.progress.check_preparation().map(|()| false);
        };
        // If the preparer is gone, the segment is unmapped here instead.
        let _ = self.finished.try_send(std::mem::replace(&mut self.pen, spare));
        self.place = Place { segment: self.place.segment + 1, offset: FIRST_FRAME };
        self.start_segment();
        Ok(true)
    }

    fn start_segment(&mut self) {
        let mut head = [0; HEAD_LEN];
        format::seal(
            &mut head,
            Place { offset: PREAMBLE_LEN, ..self.place },
            self.written,
            self.vouched(),
        );
        self.pen.write(PREAMBLE_LEN, &head);
    }
}

/// Makes `end` the journal's end, durably: drops a torn tail, unused space and unused segments.
pub(crate) fn cut(folder: &UnitFolder, end: Place) -> Result<()> {
    // From the back, so that a crash on the way leaves no gap.
    for number in folder.segments()?.into_iter().rev() {
        let path = folder.segment(number);
        if number > end.segment {
            folder.remove(&path)?;
        } else if number == end.segment {
            folder.storage().truncate(&path, end.offset).during("shorten", &path)?;
            folder.sync(&path)?;
        }
    }
    Ok(())
}
