//! The Sequenced Unit Header, which frames everything on the feeds and the recovery services.

use arrayvec::ArrayVec;

use super::{DecodeError, Encoded};

pub(crate) const HEADER_LEN: usize = 8;

/// What fits in an MTU of 1500 after the IP and UDP headers.
pub(crate) const MAX_PACKET_LEN: usize = 1472;

/// Sequence numbers go from this one back to 1, since 0 means "unsequenced".
const LAST_SEQUENCE: u64 = u32::MAX as u64;

/// The wire's sequence number for the `position`th message of the day. Position 0 is unsequenced.
#[inline]
pub(crate) fn sequence_of(position: u64) -> u32 {
    match u32::try_from(position) {
        Ok(sequence) => sequence,
        Err(_) => ((position - 1) % LAST_SEQUENCE + 1) as u32,
    }
}

/// The position nearest to `near` that has this sequence number.
pub(crate) fn position_of(sequence: u32, near: u64) -> u64 {
    let sequence = u64::from(sequence);
    let laps = (near + LAST_SEQUENCE / 2).saturating_sub(sequence) / LAST_SEQUENCE;
    if sequence == 0 { 0 } else { sequence + laps * LAST_SEQUENCE }
}

/// A header and the messages under it, checked to be whole. A heartbeat has no messages.
#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    /// The matching unit.
    pub unit: u8,
    /// The sequence number of the first message, or 0 if the messages are unsequenced. In a
    /// heartbeat it is that of the next message to come.
    pub sequence: u32,
    /// The number of messages.
    pub count: u8,
    body: &'a [u8],
}

impl<'a> Packet<'a> {
    /// Reads a datagram.
    pub fn parse(datagram: &'a [u8]) -> Result<Self, DecodeError> {
        match Self::split(datagram)? {
            Some((packet, [])) => Ok(packet),
            _ => Err(DecodeError::PacketLength),
        }
    }

    /// Reads the first packet of a TCP stream and returns the rest, or `None` if it is not all
    /// there yet.
    pub fn split(stream: &'a [u8]) -> Result<Option<(Self, &'a [u8])>, DecodeError> {
        let Some(&[len0, len1, count, unit, sequence @ ..]) = stream.first_chunk::<HEADER_LEN>()
        else {
            return Ok(None);
        };
        let len = usize::from(u16::from_le_bytes([len0, len1]));
        let Some((whole, rest)) = stream.split_at_checked(len) else { return Ok(None) };
        let body = whole.get(HEADER_LEN..).ok_or(DecodeError::PacketLength)?;
        let packet = Self { unit, sequence: u32::from_le_bytes(sequence), count, body };
        let (found, used) = packet.messages().fold((0, 0), |(n, len), m| (n + 1, len + m.len()));
        if found != usize::from(count) || used != body.len() {
            return Err(DecodeError::PacketLength);
        }
        Ok(Some((packet, rest)))
    }

    /// Each message, from its length byte on.
    pub fn messages(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        messages_in(self.body)
    }
}

/// Splits messages that lie end to end, up to the first impossible length.
pub(crate) fn messages_in(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let len = bytes.first().copied().filter(|&len| len >= 2)?;
        let (message, rest) = bytes.split_at_checked(len.into())?;
        bytes = rest;
        Some(message)
    })
}

/// Fills one packet with messages.
#[derive(Clone, Debug)]
pub struct PacketBuilder(ArrayVec<u8, MAX_PACKET_LEN>);

impl PacketBuilder {
    /// A packet without messages, which is a heartbeat.
    pub fn new(unit: u8, sequence: u32) -> Self {
        let mut packet = Self(ArrayVec::new());
        packet.0.extend([0, 0, 0, unit, 0, 0, 0, 0]);
        packet.restart(sequence);
        packet
    }

    /// A packet of a recovery service, with one message.
    pub fn unsequenced(message: &Encoded) -> Self {
        let mut packet = Self::new(0, 0);
        let fits = packet.push(message);
        debug_assert!(fits);
        packet
    }

    /// Empties the packet. Its first message will have this sequence number.
    #[inline]
    pub fn restart(&mut self, sequence: u32) {
        self.0.truncate(HEADER_LEN);
        self.0[..3].copy_from_slice(&[HEADER_LEN as u8, 0, 0]);
        self.0[4..].copy_from_slice(&sequence.to_le_bytes());
    }

    /// Appends a message, and says whether there was room for it.
    #[inline]
    #[must_use]
    pub fn push(&mut self, message: &[u8]) -> bool {
        if self.count() == u8::MAX || self.0.try_extend_from_slice(message).is_err() {
            return false;
        }
        let len = self.0.len() as u16;
        self.0[..2].copy_from_slice(&len.to_le_bytes());
        self.0[2] += 1;
        true
    }

    /// The number of messages so far.
    #[inline]
    pub fn count(&self) -> u8 {
        self.0[2]
    }

    /// The packet as it goes on the wire.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sequence_numbers_roll_over_to_one() {
        let last = LAST_SEQUENCE;
        assert_eq!([0, 1, last, last + 1, 2 * last + 2].map(sequence_of), [0, 1, u32::MAX, 1, 2]);
    }

    #[test]
    fn a_sequence_number_is_placed_on_the_nearest_lap() {
        for position in [1, 9, LAST_SEQUENCE, LAST_SEQUENCE + 1, 3 * LAST_SEQUENCE + 7] {
            for near in [position.saturating_sub(1_000_000), position, position + 1_000_000] {
                assert_eq!(position_of(sequence_of(position), near), position);
            }
        }
        assert_eq!(position_of(u32::MAX, 1), LAST_SEQUENCE);
    }

    #[test]
    fn a_packet_is_full_at_the_mtu_or_at_255_messages() {
        for (message, fit) in [(&[2, 0x86][..], 255), (&[26; 26][..], 56)] {
            let mut builder = PacketBuilder::new(3, 77);
            while builder.push(message) {}
            let packet = Packet::parse(builder.bytes()).unwrap();
            assert_eq!((packet.unit, packet.sequence, packet.count), (3, 77, fit));
            assert!(packet.messages().all(|each| each == message));
        }
    }

    #[test]
    fn a_stream_yields_a_packet_only_once_it_is_whole() {
        let mut builder = PacketBuilder::new(0, 0);
        assert!(builder.push(&[3, 2, b'A']));
        let stream = [builder.bytes(), &[9]].concat();
        for cut in 0..builder.bytes().len() {
            assert!(Packet::split(&stream[..cut]).unwrap().is_none());
        }
        assert_eq!(Packet::split(&stream).unwrap().unwrap().1, [9]);
    }

    #[test]
    fn a_packet_whose_lengths_disagree_is_refused() {
        let too_short = &[7, 0, 0, 1, 1, 0, 0, 0][..];
        let missing_message = &[8, 0, 1, 1, 1, 0, 0, 0];
        let empty_message = &[10, 0, 1, 1, 1, 0, 0, 0, 0, 0];
        let overlong_message = &[10, 0, 1, 1, 1, 0, 0, 0, 3, 0];
        for bytes in [too_short, missing_message, empty_message, overlong_message] {
            assert_eq!(Packet::parse(bytes).unwrap_err(), DecodeError::PacketLength);
        }
    }
}
