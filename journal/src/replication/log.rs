//! The Raft log on disk: segments like a unit's, whose records are entries.

use std::collections::VecDeque;

use legwork_pin::Stage;

use crate::archive::Archive;
use crate::error::Result;
use crate::folder::{Folder, RAFT_UNIT};
use crate::reader::Reader;
use crate::settings::{Durability, Settings};
use crate::writer::{Writer, cut};

/// Appends records, which another thread syncs in groups. Nothing here blocks once it is open.
pub struct RaftLog {
    writer: Writer,
    /// Records that wait for the next segment.
    waiting: VecDeque<Vec<u8>>,
    position: u64,
}

impl RaftLog {
    /// Shows each record to `visit` with its position, and goes on after the last. The two stages
    /// block: the first prepares segments, and the second syncs and needs a thread to itself.
    pub fn open<Visit: FnMut(u64, &[u8])>(
        folder: &Folder,
        settings: &Settings,
        mut visit: Visit,
    ) -> Result<(Self, [Box<dyn Stage + Send>; 2])> {
        let (files, mut reader) = (folder.unit(RAFT_UNIT), Reader::open(folder, RAFT_UNIT)?);
        let mut position = reader.position();
        while let Some(record) = reader.next_bytes()? {
            visit(position, record);
            position += 1;
        }
        let end = reader.place();
        cut(&files, end)?;
        files.sync_segments(0..=end.segment)?;
        let settings = Settings { durability: Durability::Disk, ..settings.clone() };
        let (writer, preparer, syncer) = Writer::open(&files, &settings, end, position)?;
        let log = Self { writer, waiting: VecDeque::new(), position };
        Ok((log, [Box::new(preparer), Box::new(syncer)]))
    }

    /// Adds a record, which [`flush`](Self::flush) writes.
    pub fn push(&mut self, record: Vec<u8>) {
        self.waiting.push_back(record);
        self.position += 1;
    }

    /// Writes as much as the prepared segments take.
    pub fn flush(&mut self) -> Result<()> {
        loop {
            while let Some(record) = self.waiting.front()
                && self.writer.append(record)?
            {
                self.waiting.pop_front();
            }
            if !self.writer.has_open_frame() || !self.writer.commit()? {
                return Ok(());
            }
        }
    }

    /// How many records have been pushed, ever.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// How many of them are on the disk.
    pub fn synced(&self) -> u64 {
        self.writer.durable()
    }

    /// Removes the segments that hold only records before `position`. It blocks.
    pub fn prune(folder: &Folder, position: u64) -> Result<()> {
        let files = folder.unit(RAFT_UNIT);
        let needed = Archive::new(folder, RAFT_UNIT, &Settings::default()).segment_of(position)?;
        let mut old = files.segments()?.into_iter().take_while(|number| *number < needed);
        old.try_for_each(|number| files.remove(&files.segment(number)))
    }

    /// Removes a log that is not open.
    pub fn remove(folder: &Folder) -> Result<()> {
        let files = folder.unit(RAFT_UNIT);
        files.segments()?.into_iter().try_for_each(|number| files.remove(&files.segment(number)))
    }
}
