//! Reading the frames of one segment.

use std::io::ErrorKind;
use std::path::PathBuf;

use zerocopy::{FromBytes, IntoBytes};

use crate::error::{During, Error, Result};
use crate::folder::UnitFolder;
use crate::format::{
    FORMAT_VERSION, FRAME_ALIGN, FrameHead, HEAD_LEN, PREAMBLE_LEN, Place, Preamble, SEGMENT_MAGIC,
};
use crate::storage::ReadAt;

const READ_AHEAD: usize = 64 << 10;
static BLANK: [u8; 4096] = [0; 4096];

/// A segment that may still be growing, or be torn or damaged anywhere.
pub(crate) struct SegmentFile {
    pub(crate) number: u64,
    pub(crate) path: PathBuf,
    file: Box<dyn ReadAt>,
    window: Vec<u8>,
    window_offset: usize,
}

impl SegmentFile {
    /// `None` if there is no such file.
    pub(crate) fn open(folder: &UnitFolder, number: u64) -> Result<Option<Self>> {
        let path = folder.segment(number);
        let file = match folder.storage().open(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            file => file.during("open", &path)?,
        };
        let mut segment = Self { number, path, file, window: Vec::new(), window_offset: 0 };
        segment.check_preamble(folder.unit)?;
        Ok(Some(segment))
    }

    fn check_preamble(&mut self, unit: u8) -> Result<()> {
        let ours = Preamble::new(SEGMENT_MAGIC, unit);
        let found = self.bytes(0, PREAMBLE_LEN)?;
        // A crash while the segment was being prepared leaves zeros in place of some of it.
        if found.iter().zip(ours.as_bytes()).all(|(found, ours)| found == ours || *found == 0) {
            return Ok(());
        }
        Err(match Preamble::read_from_bytes(found) {
            Ok(found) if found.magic == ours.magic && found.version != ours.version => {
                Error::Version {
                    path: self.path.clone(),
                    found: found.version.get(),
                    known: FORMAT_VERSION,
                }
            }
            _ => Error::Foreign { path: self.path.clone(), unit },
        })
    }

    /// The number of the segment's first record; `None` if the segment has not been taken into use.
    pub(crate) fn first(&mut self) -> Result<Option<u64>> {
        Ok(self.frame(PREAMBLE_LEN)?.map(|(head, _)| head.first.get()))
    }

    pub(crate) fn size(&self) -> Result<usize> {
        self.file.size().during("read", &self.path)
    }

    /// The head and the records of the frame at `offset`, if a sound one is there.
    pub(crate) fn frame(&mut self, offset: usize) -> Result<Option<(FrameHead, &[u8])>> {
        let place = Place { segment: self.number, offset };
        let Ok(head) = FrameHead::read_from_bytes(self.bytes(offset, HEAD_LEN)?) else {
            return Ok(None);
        };
        let Some(len) = head.frame_len() else { return Ok(None) };
        let frame = self.bytes(offset, len)?;
        Ok(head.vouches_for(frame, place).then(|| (head, &frame[HEAD_LEN..])))
    }

    pub(crate) fn is_blank_at(&mut self, offset: usize, len: usize) -> Result<bool> {
        let bytes = self.bytes(offset, len)?;
        Ok(*bytes == BLANK[..bytes.len()])
    }

    /// Whether some sound frame from `offset` on was written after `record` had been released.
    pub(crate) fn attests(&mut self, mut offset: usize, record: u64) -> Result<bool> {
        let size = self.size()?;
        while offset < size {
            let block_end = (offset + 1).next_multiple_of(BLANK.len());
            if !self.is_blank_at(offset, BLANK.len())? || !self.is_blank_at(block_end, HEAD_LEN)? {
                for offset in (offset..block_end).step_by(FRAME_ALIGN) {
                    if self.frame(offset)?.is_some_and(|(head, _)| head.released.get() > record) {
                        return Ok(true);
                    }
                }
            }
            offset = block_end;
        }
        Ok(false)
    }

    /// Forgets what was read ahead, which a writer may have filled in since.
    pub(crate) fn refresh(&mut self) {
        self.window.clear();
    }

    /// Up to `len` bytes from `offset`; fewer at the end of the file.
    fn bytes(&mut self, offset: usize, len: usize) -> Result<&[u8]> {
        if offset < self.window_offset || offset + len > self.window_offset + self.window.len() {
            self.window.resize(len.max(READ_AHEAD), 0);
            self.window_offset = offset;
            let count = self.file.read_at(offset, &mut self.window);
            self.window.truncate(*count.as_ref().unwrap_or(&0));
            count.during("read", &self.path)?;
        }
        let rest = &self.window[offset - self.window_offset..];
        Ok(&rest[..len.min(rest.len())])
    }
}
