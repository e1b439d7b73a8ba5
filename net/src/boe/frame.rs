//! The ten-byte header (section 2.1), and cutting a byte stream into messages.

use super::wire::Wire;

const START: [u8; 2] = [0xBA, 0xBA];
const HEADER_LEN: usize = 10;

/// Why bytes are not a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// The stream is not at the start of a message.
    #[error("StartOfMessage is not 0xBA 0xBA")]
    BadStart,
    /// The length ends before the message's fields do.
    #[error("MessageLength is too short for the message's fields")]
    TooShort,
    /// The length runs past the fields of a member's message, or past the receiver's limit.
    #[error("MessageLength is too long for the message's fields")]
    TooLong,
    /// The type is not one that travels in this direction.
    #[error("MessageType 0x{0:02X} is not supported")]
    UnknownType(u8),
    /// A bit names a field that options exchanges do not use.
    #[error("{0} is not supported")]
    ForeignField(&'static str),
    /// A bit names no field.
    #[error("Bitfield {byte} bit {bit} is reserved")]
    ReservedBit {
        /// The bitfield, counted from 1.
        byte: usize,
        /// The value of the bit, 1 to 128.
        bit: u8,
    },
    /// A repeating group has more entries than the specification allows.
    #[error("{field} is above {limit}")]
    TooMany {
        /// The name of the count.
        field: &'static str,
        /// Its largest value.
        limit: usize,
    },
    /// A login's parameter group is malformed or repeated.
    #[error("Parameter group 0x{0:02X} is malformed or repeated")]
    BadParamGroup(u8),
}

/// A message's place in a sequence.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Sequence {
    /// The matching unit that made the message; 0 if none did.
    pub unit: u8,
    /// Its number, counted from 1; 0 if it has none.
    pub number: u32,
}

impl Sequence {
    /// For session messages and unsequenced reports.
    pub const NONE: Self = Self { unit: 0, number: 0 };

    /// For a member's application message.
    pub const fn inbound(number: u32) -> Self {
        Self { unit: 0, number }
    }
}

/// The bytes of one whole message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Frame<'a>(&'a [u8]);

impl<'a> Frame<'a> {
    /// The message at the start of `stream`, or `None` if its end has not arrived.
    #[inline]
    pub fn split(stream: &'a [u8]) -> Result<Option<Self>, DecodeError> {
        Self::split_within(stream, usize::MAX)
    }

    /// As [`split`](Self::split), but refuses a length above `max_len` without waiting for it.
    #[inline]
    pub(crate) fn split_within(
        stream: &'a [u8],
        max_len: usize,
    ) -> Result<Option<Self>, DecodeError> {
        match declared_len(stream)? {
            Some(len) if len > max_len => Err(DecodeError::TooLong),
            len => Ok(len.and_then(|len| stream.get(..len)).map(Frame)),
        }
    }

    /// The whole messages at the start of `stream`.
    pub fn iter(mut stream: &'a [u8]) -> impl Iterator<Item = Frame<'a>> {
        std::iter::from_fn(move || {
            let frame = Self::split(stream).ok()??;
            stream = &stream[frame.0.len()..];
            Some(frame)
        })
    }

    /// All of it, header included.
    pub fn bytes(self) -> &'a [u8] {
        self.0
    }

    /// MessageType.
    pub fn message_type(self) -> u8 {
        self.0[4]
    }

    /// MatchingUnit and SequenceNumber.
    pub fn sequence(self) -> Sequence {
        let number = u32::from_le_bytes([self.0[6], self.0[7], self.0[8], self.0[9]]);
        Sequence { unit: self.0[5], number }
    }

    /// The message, or as much of it as fits `buffer`, with its length changed to match.
    pub(crate) fn shortened(self, buffer: &'a mut [u8]) -> &'a [u8] {
        let Some(start) = self.0.get(..buffer.len()) else { return self.0 };
        buffer.copy_from_slice(start);
        buffer[2..4].copy_from_slice(&((start.len() - START.len()) as u16).to_le_bytes());
        buffer
    }

    pub(crate) fn body(self) -> &'a [u8] {
        &self.0[HEADER_LEN..]
    }
}

#[inline]
fn declared_len(stream: &[u8]) -> Result<Option<usize>, DecodeError> {
    match *stream {
        [0xBA, 0xBA, low, high, ..] => {
            let len = START.len() + usize::from(u16::from_le_bytes([low, high]));
            if len < HEADER_LEN { Err(DecodeError::TooShort) } else { Ok(Some(len)) }
        }
        [] | [0xBA] | [0xBA, 0xBA, ..] => Ok(None),
        _ => Err(DecodeError::BadStart),
    }
}

/// Appends a header and the body that `body` writes.
#[inline]
pub(super) fn put(kind: u8, at: Sequence, out: &mut Vec<u8>, body: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.extend_from_slice(&[START[0], START[1], 0, 0, kind, at.unit]);
    at.number.put(out);
    body(out);
    let len = u16::try_from(out.len() - start - START.len()).expect("every message is bounded");
    out[start + 2..start + 4].copy_from_slice(&len.to_le_bytes());
}
