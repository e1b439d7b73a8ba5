//! The bytes of a segment. docs/journal.md describes them for readers in other languages.
//!
//! A segment is a preamble, a frame without records that says where in the log the segment starts,
//! frames with records, and zeros.

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// The version of segments, of the records in them and of snapshots.
pub const FORMAT_VERSION: u32 = 1;

pub(crate) const SEGMENT_MAGIC: [u8; 8] = *b"LEGWORKJ";
pub(crate) const PREAMBLE_LEN: usize = size_of::<Preamble>();
pub(crate) const HEAD_LEN: usize = size_of::<FrameHead>();
/// Where a segment's first frame with records is.
pub(crate) const FIRST_FRAME: usize = PREAMBLE_LEN + HEAD_LEN;
/// Frames start at multiples of this, so a search for frames behind damage has few places to try.
pub(crate) const FRAME_ALIGN: usize = 8;
pub(crate) const MAX_FRAME_LEN: usize = 256 << 10;
/// The most that a record's length takes in front of it.
pub(crate) const MAX_PREFIX_LEN: usize = 3;

/// The start of a segment or a snapshot.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct Preamble {
    pub(crate) magic: [u8; 8],
    pub(crate) version: U32,
    pub(crate) unit: U32,
}

impl Preamble {
    pub(crate) fn new(magic: [u8; 8], unit: u8) -> Self {
        Self { magic, version: FORMAT_VERSION.into(), unit: u32::from(unit).into() }
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct FrameHead {
    /// Covers the frame's place and the rest of the frame.
    checksum: U32,
    /// Of the whole frame, without the padding after it.
    len: U32,
    /// How many records the log holds before this frame.
    pub(crate) first: U64,
    /// How many records had been released when this frame was written. To lose one of those is
    /// damage; to lose a later one is a torn tail.
    pub(crate) released: U64,
}

impl FrameHead {
    /// The frame's length, if it is one that a frame can have.
    pub(crate) fn frame_len(&self) -> Option<usize> {
        Some(self.len.get() as usize).filter(|len| (HEAD_LEN..=MAX_FRAME_LEN).contains(len))
    }

    pub(crate) fn vouches_for(&self, frame: &[u8], place: Place) -> bool {
        self.frame_len() == Some(frame.len()) && self.checksum.get() == checksum(frame, place)
    }
}

/// A byte of a unit's journal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub(crate) segment: u64,
    pub(crate) offset: usize,
}

/// Fills in the head of `frame`, whose records follow the room for it.
pub(crate) fn seal(frame: &mut [u8], place: Place, first: u64, released: u64) {
    let len = (frame.len() as u32).into();
    let head =
        FrameHead { checksum: U32::ZERO, len, first: first.into(), released: released.into() };
    frame[..HEAD_LEN].copy_from_slice(head.as_bytes());
    let checksum = checksum(frame, place);
    frame[..4].copy_from_slice(&checksum.to_le_bytes());
}

/// Seeded with the place, so that a frame which was copied or misplaced does not pass.
fn checksum(frame: &[u8], place: Place) -> u32 {
    crc32c::crc32c_append((place.segment as u32).rotate_left(16) ^ place.offset as u32, &frame[4..])
}

/// Appends a record to a frame, after its length in LEB128.
pub(crate) fn push_record(frame: &mut Vec<u8>, record: &[u8]) {
    let mut len = record.len();
    while len >= 0x80 {
        frame.push(len as u8 | 0x80);
        len >>= 7;
    }
    frame.push(len as u8);
    frame.extend_from_slice(record);
}

/// Where in `records` the first record's bytes are.
pub(crate) fn first_record(records: &[u8]) -> Option<std::ops::Range<usize>> {
    let (len, rest) = postcard::take_from_bytes::<u32>(records).ok()?;
    let start = records.len() - rest.len();
    (len as usize <= rest.len()).then_some(start..start + len as usize)
}
