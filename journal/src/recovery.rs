//! Getting a unit back from its folder: the last snapshot, the journal since, and a new segment.

use std::sync::Arc;
use std::sync::atomic::Ordering::Release;

use legwork_core::Engine;
use legwork_pin::{Gate, Stage};

use crate::error::{Error, Result};
use crate::folder::Folder;
use crate::gate::Journal;
use crate::reader::Reader;
use crate::replica::Replica;
use crate::settings::Settings;
use crate::upkeep::{Preparer, Progress, Syncer};
use crate::writer::{Writer, cut};

/// A unit that has been read and checked. Nothing in its folder has changed yet.
pub struct Replayed {
    folder: Folder,
    unit: u8,
    replica: Replica,
    reader: Reader,
    first_segment: u64,
    snapshot: u64,
}

impl Replayed {
    /// Loads the unit's last snapshot and replays the rest, comparing each event.
    pub fn new(folder: &Folder, unit: u8) -> Result<Self> {
        let (mut replica, mut reader) = Replica::load(folder, unit, u64::MAX)?;
        let (first_segment, snapshot) = (reader.place().segment, reader.position());
        while replica.follow(&mut reader)? {}
        Ok(Self { folder: folder.clone(), unit, replica, reader, first_segment, snapshot })
    }

    /// The engine after the last input that the journal holds.
    pub fn engine(&self) -> &Engine {
        &self.replica.engine
    }

    /// Drops a torn tail, writes what the last input's step still lacks, and makes all of it durable.
    pub fn resume(self, settings: &Settings) -> Result<Resumed> {
        let (files, end) = (self.folder.unit(self.unit), self.reader.place());
        cut(&files, end)?;
        files.sync_segments(self.first_segment..=end.segment)?;
        let (mut writer, mut preparer, mut syncer) =
            Writer::open(&files, settings, end, self.reader.position())?;
        let mut commit = |writer: &mut Writer| {
            while writer.has_open_frame() && !writer.commit()? {
                preparer.keep_ahead(0);
            }
            Ok::<_, Error>(())
        };
        for record in self.replica.rest_of_step() {
            while !writer.append(&record.to_vec())? {
                commit(&mut writer)?;
            }
        }
        commit(&mut writer)?;
        syncer.sync()?;
        writer.progress().released.store(writer.written(), Release);
        Ok(Resumed {
            engine: self.replica.engine,
            day_start: self.replica.day_start,
            snapshot: self.snapshot,
            files: Appender { writer, preparer, syncer },
        })
    }
}

/// A unit that is ready to go on.
#[non_exhaustive]
pub struct Resumed {
    /// The engine after the journal's last record.
    pub engine: Engine,
    /// How many records came before the current trading day; 0 on the first day.
    pub day_start: u64,
    /// How many records the snapshot that was loaded covers.
    pub snapshot: u64,
    /// The journal, open for writing.
    pub files: Appender,
}

/// A unit's journal, open for writing.
pub struct Appender {
    writer: Writer,
    preparer: Preparer,
    syncer: Syncer,
}

impl Appender {
    /// How far the journal has come.
    pub fn progress(&self) -> Arc<Progress> {
        Arc::clone(self.writer.progress())
    }

    /// Three stages. The first is for the hot path and keeps `gate`. The others block: one prepares
    /// segments, and one syncs them and should have a thread to itself.
    pub fn into_stages(
        self,
        gate: Gate,
    ) -> (impl Stage + Send, impl Stage + Send, impl Stage + Send) {
        (Journal::new(self.writer, gate), self.preparer, self.syncer)
    }
}

/// Gives up a unit's journal from its first damaged record on, with the snapshots past that point.
/// Returns how many records are left, if there was damage.
pub fn discard_after_damage(folder: &Folder, unit: u8) -> Result<Option<u64>> {
    let record = match Replayed::new(folder, unit) {
        Err(Error::Damaged { record, .. }) => record,
        other => return other.map(|_| None),
    };
    let files = folder.unit(unit);
    let end = Reader::end_before_damage(folder, unit, record)?;
    for position in files.snapshots()?.into_iter().rev().filter(|position| *position > record) {
        files.remove(&files.snapshot(position))?;
    }
    cut(&files, end).map(|()| Some(record))
}
