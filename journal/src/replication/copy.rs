//! Copying a unit's journal and snapshots from a running node to one that lacks them.
//!
//! Nodes journal only what is committed, so one node's journal is the start of another's. A copy
//! therefore goes on from where the receiver is, and one that was cut short loses nothing.

use serde::{Deserialize, Serialize};

use crate::error::{During, Error, Result};
use crate::folder::{Folder, UnitFolder};
use crate::format::{self, PREAMBLE_LEN, Place};
use crate::reader::Reader;
use crate::settings::{Durability, Settings};
use crate::storage::ReadAt;
use crate::upkeep::Preparer;
use crate::writer::{Writer, cut};

const PIECE_BYTES: usize = 48 << 10;

/// A part of a copy. Only an [`Import`] can read it.
#[derive(Serialize, Deserialize)]
pub struct Piece(Part);

#[derive(Serialize, Deserialize)]
enum Part {
    /// The sender's journal does not reach back to the receiver's. A snapshot at this position follows.
    StartOver(u64),
    Snapshot {
        position: u64,
        bytes: Vec<u8>,
        is_last: bool,
    },
    Records(Vec<u8>),
}

/// The sending end. Each call reads a little from the disk.
pub struct Export {
    files: UnitFolder,
    reader: Reader,
    starts_over: bool,
    /// The receiver needs no snapshot before this.
    next_snapshot: u64,
    /// The snapshot that is being sent, and how many of its bytes have been.
    sending: Option<(u64, Box<dyn ReadAt>, usize)>,
}

impl Export {
    /// For a receiver that has the unit's first `held` records.
    pub fn open(folder: &Folder, unit: u8, held: u64) -> Result<Self> {
        let files = folder.unit(unit);
        let reader = match Reader::at(folder, unit, held) {
            Err(missing @ Error::Missing { .. }) => {
                let later = files.snapshots()?.into_iter().filter(|position| *position > held);
                later.into_iter().find_map(|at| Reader::at(folder, unit, at).ok()).ok_or(missing)?
            }
            reader => reader?,
        };
        let start = reader.position();
        let starts_over = start != held;
        let mut export =
            Self { files, reader, starts_over, next_snapshot: held + 1, sending: None };
        if starts_over {
            export.begin_snapshot(start)?;
        }
        Ok(export)
    }

    /// The next piece toward the first `end` records, which the journal holds. `end` may grow.
    pub fn next(&mut self, end: u64) -> Result<Option<Piece>> {
        if std::mem::take(&mut self.starts_over) {
            return Ok(Some(Piece(Part::StartOver(self.reader.position()))));
        }
        if self.sending.is_none() && self.reader.position() >= end {
            let wanted = self.next_snapshot..=end;
            let due = self.files.snapshots()?.into_iter().find(|at| wanted.contains(at));
            let Some(position) = due else { return Ok(None) };
            self.begin_snapshot(position)?;
        }
        if let Some((position, file, offset)) = self.sending.take() {
            let mut bytes = vec![0; PIECE_BYTES];
            let len = file.read_at(offset, &mut bytes).during("read", &self.files.path)?;
            bytes.truncate(len);
            let is_last = len < PIECE_BYTES;
            self.sending = (!is_last).then_some((position, file, offset + len));
            return Ok(Some(Piece(Part::Snapshot { position, bytes, is_last })));
        }
        let mut records = Vec::new();
        while records.len() < PIECE_BYTES && self.reader.position() < end {
            match self.reader.next_bytes()? {
                Some(record) => format::push_record(&mut records, record),
                None => return Err(self.reader.missing()),
            }
        }
        Ok(Some(Piece(Part::Records(records))))
    }

    fn begin_snapshot(&mut self, position: u64) -> Result<()> {
        let path = self.files.snapshot(position);
        let file = self.files.storage().open(&path).during("open", &path)?;
        (self.sending, self.next_snapshot) = (Some((position, file, 0)), position + 1);
        Ok(())
    }
}

/// The receiving end, on a folder where no venue runs. Each call blocks.
pub struct Import {
    files: UnitFolder,
    settings: Settings,
    end: Place,
    position: u64,
    writer: Option<(Writer, Preparer)>,
    snapshot: Vec<u8>,
}

impl Import {
    /// Finds the end of what the unit's journal holds.
    pub fn open(folder: &Folder, unit: u8, settings: &Settings) -> Result<Self> {
        let files = folder.unit(unit);
        let newest = files.snapshots()?.pop().and_then(|at| Reader::at(folder, unit, at).ok());
        let mut reader = newest.map_or_else(|| Reader::open(folder, unit), Ok)?;
        while reader.next_bytes()?.is_some() {}
        let mut import = Self {
            files,
            settings: Settings { durability: Durability::Quorum, ..settings.clone() },
            end: reader.place(),
            position: reader.position(),
            writer: None,
            snapshot: Vec::new(),
        };
        if import.position == 0 {
            import.start_over(0)?;
        }
        Ok(import)
    }

    /// How many records the unit has.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Stores the next piece.
    pub fn take(&mut self, Piece(part): Piece) -> Result<()> {
        match part {
            Part::StartOver(position) => self.start_over(position),
            Part::Records(records) => self.append(&records),
            Part::Snapshot { position, bytes, is_last } => {
                self.snapshot.extend(bytes);
                if !is_last {
                    return Ok(());
                }
                // A snapshot must not outlast the records before it.
                self.files.sync_segments(0..=u64::MAX)?;
                let (path, whole) =
                    (self.files.snapshot(position), std::mem::take(&mut self.snapshot));
                self.files.storage().replace(&path, &whole).during("write", &path)
            }
        }
    }

    /// Makes the copy durable.
    pub fn finish(mut self) -> Result<()> {
        self.append(&[])?;
        self.files.sync_segments(0..=u64::MAX)
    }

    /// Segments go first and from the back, so that a crash leaves a journal that is only shorter.
    fn start_over(&mut self, position: u64) -> Result<()> {
        (self.end, self.position) = (Place { segment: 0, offset: PREAMBLE_LEN }, position);
        cut(&self.files, self.end)?;
        let mut snapshots = self.files.snapshots()?.into_iter();
        snapshots.try_for_each(|at| self.files.remove(&self.files.snapshot(at)))
    }

    fn append(&mut self, mut records: &[u8]) -> Result<()> {
        let (writer, preparer) = match &mut self.writer {
            Some(open) => open,
            unopened => {
                cut(&self.files, self.end)?;
                let (writer, preparer, _) =
                    Writer::open(&self.files, &self.settings, self.end, self.position)?;
                unopened.insert((writer, preparer))
            }
        };
        let mut commit = |writer: &mut Writer| {
            while writer.has_open_frame() && !writer.commit()? {
                preparer.keep_ahead(0);
            }
            Ok::<_, Error>(())
        };
        while let Some(record) = format::first_record(records) {
            while !writer.append(&records[record.clone()])? {
                commit(writer)?;
            }
            records = &records[record.end..];
            self.position += 1;
        }
        commit(writer)
    }
}
