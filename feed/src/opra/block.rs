//! Transmission blocks (output specification, section 3; input specification, section 4).

use arrayvec::ArrayVec;
use legwork_core::Time;

use super::{DecodeError, Interface, Message};

const HEADER_LEN: usize = 21;
const COUNT_AT: usize = 10;
const CHECKSUM_AT: usize = 19;
const MAX_BLOCK_LEN: usize = 1000;
const NANOS_PER_SECOND: u64 = 1_000_000_000;

impl Interface {
    fn version(self) -> u8 {
        match self {
            Self::Output => 6,
            Self::Input => 4,
        }
    }

    /// What goes before each block, and is not part of it.
    fn separator(self) -> &'static [u8] {
        match self {
            Self::Output => &[],
            Self::Input => &[0xA5, 0x5A],
        }
    }
}

fn checksum(block: &[u8]) -> u16 {
    let summed = block[..CHECKSUM_AT].iter().chain(&block[HEADER_LEN..]);
    summed.fold(0, |sum, &byte| sum.wrapping_add(byte.into()))
}

/// A block whose version, size and checksum are right.
#[derive(Clone, Copy, Debug)]
pub struct Block<'a> {
    /// On the output, the number of the first message. On the input, the number of the block.
    pub sequence: u32,
    /// The number of messages.
    pub count: u8,
    /// Whether it is sent again at some recipient's request.
    pub retransmitted: bool,
    /// When it was made.
    pub time: Time,
    interface: Interface,
    body: &'a [u8],
}

impl<'a> Block<'a> {
    /// Reads a datagram of the output feed.
    pub fn parse(datagram: &'a [u8]) -> Result<Self, DecodeError> {
        match Self::split(Interface::Output, datagram)? {
            Some((block, [])) => Ok(block),
            _ => Err(DecodeError::Length),
        }
    }

    /// Reads the first block of a stream and returns the rest, or `None` if it is not all there.
    pub fn split(
        interface: Interface,
        stream: &'a [u8],
    ) -> Result<Option<(Self, &'a [u8])>, DecodeError> {
        let Some((separator, stream)) = stream.split_at_checked(interface.separator().len()) else {
            return Ok(None);
        };
        let Some(header) = stream.first_chunk::<HEADER_LEN>() else { return Ok(None) };
        let half = |at: usize| u16::from_be_bytes([header[at], header[at + 1]]);
        let word = |at: usize| u32::from(half(at)) << 16 | u32::from(half(at + 2));
        if separator != interface.separator() || header[0] != interface.version() {
            return Err(DecodeError::Version);
        }
        let len = usize::from(half(1));
        if !(HEADER_LEN..=MAX_BLOCK_LEN).contains(&len) {
            return Err(DecodeError::Length);
        }
        let Some((whole, rest)) = stream.split_at_checked(len) else { return Ok(None) };
        if checksum(whole) != half(CHECKSUM_AT) {
            return Err(DecodeError::Checksum);
        }
        let block = Self {
            sequence: word(6),
            count: header[COUNT_AT],
            retransmitted: header[4] == b'V',
            time: Time(u64::from(word(11)) * NANOS_PER_SECOND + u64::from(word(15))),
            interface,
            body: &whole[HEADER_LEN..],
        };
        Ok(Some((block, rest)))
    }

    /// Each message. Only its category gives a message's length, so an unknown category is an
    /// error that ends the block. A bad value spoils only its own message.
    pub fn messages(&self) -> impl Iterator<Item = Result<Message<'a>, DecodeError>> + use<'a> {
        let (interface, mut left) = (self.interface, Some(self.body));
        (0..self.count).map_while(move |_| {
            Some(Message::split(interface, left.take()?).and_then(|(message, rest)| {
                left = Some(rest);
                Message::decode(interface, message)
            }))
        })
    }
}

/// Fills one block with messages.
#[derive(Clone, Debug)]
pub struct BlockBuilder {
    interface: Interface,
    bytes: ArrayVec<u8, MAX_BLOCK_LEN>,
}

impl BlockBuilder {
    /// A block without messages.
    pub fn new(interface: Interface) -> Self {
        let mut builder = Self { interface, bytes: ArrayVec::new() };
        builder.clear();
        builder
    }

    /// Empties the block.
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.bytes.extend(self.interface.separator().iter().copied().chain([0; HEADER_LEN]));
    }

    /// The number of messages so far.
    pub fn count(&self) -> u8 {
        self.bytes[self.interface.separator().len() + COUNT_AT]
    }

    /// Appends a message from [`Message::encode`], and says whether there was room for it.
    #[must_use]
    pub fn push(&mut self, message: &[u8]) -> bool {
        let fits = self.bytes.try_extend_from_slice(message).is_ok();
        self.bytes[self.interface.separator().len() + COUNT_AT] += u8::from(fits);
        fits
    }

    /// The block as it goes on the wire. Call [`clear`](Self::clear) before the next `push`.
    pub fn finish(&mut self, sequence: u32, time: Time) -> &[u8] {
        if self.bytes.len() % 2 == 1 {
            self.bytes.push(0);
        }
        let block = &mut self.bytes[self.interface.separator().len()..];
        let len = block.len() as u16;
        block[0] = self.interface.version();
        block[1..3].copy_from_slice(&len.to_be_bytes());
        if self.interface == Interface::Output {
            block[3..5].copy_from_slice(b"O ");
        }
        block[6..10].copy_from_slice(&sequence.to_be_bytes());
        block[11..15].copy_from_slice(&((time.0 / NANOS_PER_SECOND) as u32).to_be_bytes());
        block[15..19].copy_from_slice(&((time.0 % NANOS_PER_SECOND) as u32).to_be_bytes());
        let sum = checksum(block);
        block[CHECKSUM_AT..HEADER_LEN].copy_from_slice(&sum.to_be_bytes());
        &self.bytes
    }
}
