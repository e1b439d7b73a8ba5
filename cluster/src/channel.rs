//! A connection's bytes: the Noise protocol under a shared key, through the `snow` crate.
//!
//! Each side proves that it has the key and the cluster's name, and all that follows is encrypted
//! and authenticated. A frame is a 16-bit length and one Noise message.

use snow::params::HashChoice;
use snow::resolvers::{CryptoResolver, DefaultResolver};
use snow::{Builder, HandshakeState, TransportState};

const PATTERN: &str = "Noise_NNpsk0_25519_ChaChaPoly_BLAKE2s";
/// Nodes whose messages differ must differ in this.
const PROTOCOL: &str = "legwork cluster 1 ";
const TAG_BYTES: usize = 16;
/// A message goes in parts of this size, and ends with one that is shorter.
const PART_BYTES: usize = u16::MAX as usize - TAG_BYTES;
const HANDSHAKE_BYTES: usize = 32 + TAG_BYTES;
const MAX_MESSAGE_BYTES: usize = 1 << 20;

#[derive(Clone)]
pub(crate) struct Key {
    prologue: Vec<u8>,
    shared: [u8; 32],
}

impl Key {
    pub fn new(cluster: &str, secret: &[u8]) -> Self {
        let mut hash = DefaultResolver.resolve_hash(&HashChoice::Blake2s).expect("it is built in");
        let mut shared = [0; 32];
        hash.input(secret);
        hash.result(&mut shared);
        Self { prologue: [PROTOCOL, cluster].concat().into(), shared }
    }
}

/// The peer does not have the key, or its bytes were changed on the way.
#[derive(Debug, PartialEq)]
pub(crate) struct Forged;

impl From<snow::Error> for Forged {
    fn from(_: snow::Error) -> Self {
        Self
    }
}

#[derive(Debug, PartialEq)]
pub(crate) enum Read {
    /// The next frame is not all there.
    Starved,
    Part,
    Opened,
    Message(Vec<u8>),
}

pub(crate) struct Channel {
    handshake: Option<HandshakeState>,
    transport: Option<TransportState>,
    message: Vec<u8>,
    /// Frames for the network.
    pub unsent: std::collections::VecDeque<u8>,
}

impl Channel {
    pub fn new(key: &Key, is_dialled: bool) -> Result<Self, Forged> {
        let builder =
            Builder::new(PATTERN.parse()?).prologue(&key.prologue)?.psk(0, &key.shared)?;
        let handshake =
            if is_dialled { builder.build_initiator() } else { builder.build_responder() }?;
        let (message, unsent) = Default::default();
        let mut channel = Self { handshake: Some(handshake), transport: None, message, unsent };
        channel.shake_hands()?;
        Ok(channel)
    }

    fn shake_hands(&mut self) -> Result<(), Forged> {
        if let Some(handshake) = self.handshake.as_mut().filter(|it| it.is_my_turn())
            && !handshake.is_handshake_finished()
        {
            let mut frame = [0; HANDSHAKE_BYTES];
            let len = handshake.write_message(&[], &mut frame)?;
            self.queue(&frame[..len]);
        }
        if let Some(finished) = self.handshake.take_if(|it| it.is_handshake_finished()) {
            self.transport = Some(finished.into_transport_mode()?);
        }
        Ok(())
    }

    fn queue(&mut self, frame: &[u8]) {
        self.unsent.extend((frame.len() as u16).to_be_bytes());
        self.unsent.extend(frame);
    }

    /// Before the channel has opened, the message is dropped.
    pub fn write(&mut self, message: &[u8]) {
        let last = message.len().is_multiple_of(PART_BYTES).then_some(&[][..]);
        for part in message.chunks(PART_BYTES).chain(last) {
            let Some(transport) = &mut self.transport else { return };
            let mut frame = vec![0; part.len() + TAG_BYTES];
            transport.write_message(part, &mut frame).expect("the part fits a Noise message");
            self.queue(&frame);
        }
    }

    /// Takes one frame from the start of `received`, and says how many bytes that was.
    pub fn read(&mut self, received: &[u8]) -> Result<(Read, usize), Forged> {
        let Some((len, rest)) = received.split_first_chunk() else { return Ok((Read::Starved, 0)) };
        let len = usize::from(u16::from_be_bytes(*len));
        if self.handshake.is_some() && len != HANDSHAKE_BYTES {
            return Err(Forged);
        }
        let Some(frame) = rest.get(..len) else { return Ok((Read::Starved, 0)) };
        let Some(transport) = &mut self.transport else {
            self.handshake.as_mut().ok_or(Forged)?.read_message(frame, &mut [])?;
            return self.shake_hands().map(|()| (Read::Opened, 2 + len));
        };
        let start = self.message.len();
        self.message.resize(start + len, 0);
        let part = transport.read_message(frame, &mut self.message[start..])?;
        self.message.truncate(start + part);
        match part {
            _ if self.message.len() > MAX_MESSAGE_BYTES => Err(Forged),
            PART_BYTES => Ok((Read::Part, 2 + len)),
            _ => Ok((Read::Message(std::mem::take(&mut self.message)), 2 + len)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn carry(from: &mut Channel, to: &mut Channel) -> Result<Read, Forged> {
        loop {
            let (read, len) = to.read(from.unsent.make_contiguous())?;
            from.unsent.drain(..len);
            if read != Read::Part {
                return Ok(read);
            }
        }
    }

    fn open(near: &Key, far: &Key) -> Result<(Channel, Channel), Forged> {
        let (mut near, mut far) = (Channel::new(near, true)?, Channel::new(far, false)?);
        assert_eq!(carry(&mut near, &mut far)?, Read::Opened);
        assert_eq!(carry(&mut far, &mut near)?, Read::Opened);
        Ok((near, far))
    }

    #[test]
    fn messages_of_any_length_arrive_whole() {
        let key = Key::new("east", b"secret");
        let (mut near, mut far) = open(&key, &key).unwrap();
        for len in [0, 1, PART_BYTES - 1, PART_BYTES, PART_BYTES + 1, 3 * PART_BYTES] {
            near.write(&vec![7; len]);
            assert_eq!(carry(&mut near, &mut far), Ok(Read::Message(vec![7; len])));
        }
    }

    #[test]
    fn another_key_or_another_name_is_refused() {
        let key = Key::new("east", b"secret");
        assert!(open(&key, &Key::new("east", b"other")).is_err());
        assert!(open(&key, &Key::new("west", b"secret")).is_err());
    }

    #[test]
    fn a_changed_or_repeated_frame_is_refused() {
        let key = Key::new("east", b"secret");
        let (mut near, mut far) = open(&key, &key).unwrap();
        near.write(b"order");
        let mut frame = Vec::from(near.unsent.clone());
        assert!(far.read(&frame).is_ok());
        assert_eq!(far.read(&frame), Err(Forged));
        frame[4] ^= 1;
        assert_eq!(open(&key, &key).unwrap().1.read(&frame), Err(Forged));
    }
}
