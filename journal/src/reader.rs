//! Reading a unit's journal from first record to last, also while a venue writes it.

use std::ops::Range;
use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::folder::{Folder, UnitFolder};
use crate::format::{self, FIRST_FRAME, FRAME_ALIGN, HEAD_LEN, PREAMBLE_LEN, Place};
use crate::record::Record;
use crate::segment::SegmentFile;

/// Streams the records of one unit in constant memory, checking each checksum.
///
/// The journal ends at a torn write. A bad frame that the venue is known to have gone on from is
/// damage, and an error.
pub struct Reader {
    folder: UnitFolder,
    /// `None` while the unit has no segment in use.
    segment: Option<SegmentFile>,
    /// Of the next frame.
    offset: usize,
    /// The records of the current frame, and how many of their bytes have been handed out.
    records: Vec<u8>,
    taken: usize,
    position: u64,
    end_is_checked: bool,
    bytes_behind: u64,
    bytes_in_all: u64,
}

impl Reader {
    /// Starts at the oldest record that retention has kept.
    pub fn open(folder: &Folder, unit: u8) -> Result<Self> {
        let folder = folder.unit(unit);
        let numbers = folder.segments()?;
        let mut reader = Self::new(folder);
        if let Some(&oldest) = numbers.first() {
            reader.start_in(oldest, u64::MAX)?;
        }
        reader.count_bytes(&numbers);
        Ok(reader)
    }

    /// Starts after the first `position` records.
    pub fn at(folder: &Folder, unit: u8, position: u64) -> Result<Self> {
        let folder = folder.unit(unit);
        let numbers = folder.segments()?;
        let mut reader = Self::new(folder);
        for &number in numbers.iter().rev() {
            if reader.start_in(number, position)? {
                break;
            }
        }
        reader.count_bytes(&numbers);
        // With no segment that starts early enough, this finds out whether there should be one.
        if reader.segment.is_none() && reader.witness()?.is_some() {
            return Err(reader.diagnose(numbers[0])?);
        }
        while reader.position < position {
            if reader.advance()?.is_none() {
                return Err(if reader.segment.is_some() {
                    reader.damaged(reader.place())
                } else {
                    reader.missing()
                });
            }
        }
        Ok(reader)
    }

    /// The place after the first `position` records, where the next is damaged.
    pub(crate) fn end_before_damage(folder: &Folder, unit: u8, position: u64) -> Result<Place> {
        match position {
            0 => Ok(Self::new(folder.unit(unit)).place()),
            _ => Self::at(folder, unit, position).map(|reader| reader.place()),
        }
    }

    fn new(folder: UnitFolder) -> Self {
        Self {
            folder,
            segment: None,
            offset: PREAMBLE_LEN,
            records: Vec::new(),
            taken: 0,
            position: 0,
            end_is_checked: false,
            bytes_behind: 0,
            bytes_in_all: 0,
        }
    }

    /// Moves to the start of a segment, if it is in use and starts no later than record `latest`.
    fn start_in(&mut self, number: u64, latest: u64) -> Result<bool> {
        let Some(mut segment) = SegmentFile::open(&self.folder, number)? else { return Ok(false) };
        let Some(first) = segment.first()?.filter(|first| *first <= latest) else {
            return Ok(false);
        };
        (self.segment, self.offset, self.position) = (Some(segment), FIRST_FRAME, first);
        Ok(true)
    }

    fn count_bytes(&mut self, numbers: &[u64]) {
        let current = self.place().segment;
        for &number in numbers.iter().filter(|number| **number >= current) {
            // A file that cannot be opened is reported when its turn comes.
            let size = self
                .folder
                .storage()
                .open(&self.folder.segment(number))
                .and_then(|file| file.size());
            self.bytes_in_all += size.unwrap_or(0) as u64;
        }
    }

    /// How many records the unit had written before the next one that this reader gives.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// The bytes read so far, and the size of the files when the reader was opened.
    pub fn progress(&self) -> (u64, u64) {
        ((self.bytes_behind + self.offset as u64).min(self.bytes_in_all), self.bytes_in_all)
    }

    /// The next record, still encoded. After `None`, a later call gives what has been written since.
    pub fn next_bytes(&mut self) -> Result<Option<&[u8]>> {
        Ok(self.advance()?.map(|range| &self.records[range]))
    }

    /// The next record. After `None`, a later call gives what has been written since.
    pub fn next_record(&mut self) -> Result<Option<Record<'_>>> {
        self.advance()?.map(|range| self.decode(range)).transpose()
    }

    /// The next record, which is known to have been written.
    pub(crate) fn expect_record(&mut self) -> Result<Record<'_>> {
        let range = self.advance()?.ok_or_else(|| self.missing())?;
        self.decode(range)
    }

    fn decode(&self, range: Range<usize>) -> Result<Record<'_>> {
        Record::decode(&self.records[range]).map_err(|cause| Error::Undecodable {
            path: self.path(),
            record: self.position - 1,
            cause: cause.to_string(),
        })
    }

    /// The segment that is being read.
    pub(crate) fn path(&self) -> PathBuf {
        self.folder.segment(self.place().segment)
    }

    /// Where the next frame is, or would be.
    pub(crate) fn place(&self) -> Place {
        Place {
            segment: self.segment.as_ref().map_or(0, |segment| segment.number),
            offset: self.offset,
        }
    }

    fn advance(&mut self) -> Result<Option<Range<usize>>> {
        while self.taken == self.records.len() {
            if !self.step()? && !self.look_again()? {
                return Ok(None);
            }
        }
        let record = format::first_record(&self.records[self.taken..])
            .ok_or_else(|| self.damaged(self.place()))?;
        let record = self.taken + record.start..self.taken + record.end;
        self.taken = record.end;
        self.position += 1;
        Ok(Some(record))
    }

    /// Loads the next frame, or moves to the next segment. False if neither is there.
    fn step(&mut self) -> Result<bool> {
        if let Some(segment) = &mut self.segment
            && let Some((head, records)) = segment.frame(self.offset)?
            && head.first.get() == self.position
        {
            records.clone_into(&mut self.records);
            self.taken = 0;
            self.offset += (HEAD_LEN + self.records.len()).next_multiple_of(FRAME_ALIGN);
            return Ok(true);
        }
        let Some(mut next) = SegmentFile::open(&self.folder, self.place().segment + 1)? else {
            return Ok(false);
        };
        if next.first()? != Some(self.position) {
            return Ok(false);
        }
        if let Some(finished) = self.segment.replace(next) {
            self.bytes_behind += finished.size()? as u64;
        }
        self.offset = FIRST_FRAME;
        Ok(true)
    }

    /// Tells the journal's end from damage, and both from a write that was under way.
    fn look_again(&mut self) -> Result<bool> {
        if self.step_afresh()? {
            return Ok(true);
        }
        // The search reads the rest of the segment, which is too much for each look at a quiet journal.
        let is_blank = self
            .segment
            .as_mut()
            .map_or(Ok(true), |segment| segment.is_blank_at(self.offset, HEAD_LEN))?;
        if self.end_is_checked && is_blank {
            return Ok(false);
        }
        if let Some(witness) = self.witness()? {
            return if self.step_afresh()? { Ok(true) } else { Err(self.diagnose(witness)?) };
        }
        self.end_is_checked = true;
        Ok(false)
    }

    fn step_afresh(&mut self) -> Result<bool> {
        self.segment.iter_mut().for_each(SegmentFile::refresh);
        self.step()
    }

    /// A segment with a frame further on that was written after the next record had been released.
    fn witness(&self) -> Result<Option<u64>> {
        let here = self.place();
        for number in self.folder.segments()?.into_iter().filter(|number| *number >= here.segment) {
            let from = if number == here.segment { here.offset } else { PREAMBLE_LEN };
            if let Some(mut segment) = SegmentFile::open(&self.folder, number)?
                && segment.attests(from, self.position)?
            {
                return Ok(Some(number));
            }
        }
        Ok(None)
    }

    /// Finds which file is at fault, when a released record is not where it should be.
    fn diagnose(&self, witness: u64) -> Result<Error> {
        let here = self.place();
        if witness == here.segment {
            return Ok(self.damaged(here));
        }
        let Some(mut next) = SegmentFile::open(&self.folder, here.segment + 1)? else {
            return Ok(self.missing());
        };
        Ok(match next.first()? {
            None => self.damaged(Place { segment: next.number, offset: PREAMBLE_LEN }),
            Some(_) if self.segment.is_none() => self.missing(),
            Some(_) => self.damaged(here),
        })
    }

    fn damaged(&self, place: Place) -> Error {
        Error::Damaged {
            path: self.folder.segment(place.segment),
            offset: place.offset,
            record: self.position,
        }
    }

    pub(crate) fn missing(&self) -> Error {
        Error::Missing { path: self.folder.path.clone(), record: self.position }
    }
}
