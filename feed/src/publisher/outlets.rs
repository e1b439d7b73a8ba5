//! Where the publisher's bytes go. A step of any size is taken whole: what does not fit waits
//! here, and the publisher reads no more of the log until it has gone.

use std::collections::VecDeque;
use std::io;

use legwork_net::io::UdpSender;
use legwork_pin::{Reader, Writer};
use serde::{Deserialize, Serialize, Serializer};

use crate::Feed;
use crate::cboe::Symbol;

const TAP_BYTES: usize = 8 << 20;
/// A note is at most a packet and a few numbers.
const MAX_NOTE_BYTES: usize = 1536;

pub(super) struct Datagrams {
    pub sender: UdpSender,
    waiting: VecDeque<(usize, Box<[u8]>)>,
}

impl Datagrams {
    pub fn new(sender: UdpSender) -> Self {
        Self { sender, waiting: VecDeque::new() }
    }

    #[inline]
    pub fn send(&mut self, endpoint: usize, packet: &[u8]) {
        if self.sender.room() == 0 {
            // A lasting error shows again in the next `flush`.
            _ = self.sender.flush();
        }
        if !self.waiting.is_empty() || self.sender.send(endpoint, packet).is_err() {
            self.waiting.push_back((endpoint, packet.into()));
        }
    }

    #[inline]
    pub fn flush(&mut self) -> io::Result<usize> {
        while let Some((endpoint, packet)) = self.waiting.front()
            && self.sender.send(*endpoint, packet).is_ok()
        {
            self.waiting.pop_front();
        }
        self.sender.flush()
    }

    #[inline]
    pub fn is_backed_up(&self) -> bool {
        !self.waiting.is_empty()
    }
}

/// What the publisher tells a background stage.
#[derive(Serialize, Deserialize)]
pub(crate) enum Note<'a> {
    /// The messages of a sequenced packet.
    Sent {
        feed: Feed,
        unit: u8,
        position: u64,
        #[serde(serialize_with = "whole")]
        messages: &'a [u8],
    },
    /// An instrument's encoded listing, or nothing if it is gone.
    Listing { unit: u8, symbol: Symbol, message: &'a [u8] },
    /// So many datagrams were dropped since the last such note, as when a link is down.
    Refused { datagrams: u64, why: &'a str },
    /// A message for OPRA, encoded for its input.
    Opra(&'a [u8]),
}

/// One copy, where serde would go byte by byte.
fn whole<S: Serializer>(bytes: &&[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bytes(bytes)
}

impl<'a> Note<'a> {
    pub fn decode(bytes: &'a [u8]) -> Self {
        postcard::from_bytes(bytes).expect("the publisher encoded it")
    }
}

/// A ring of notes to a background stage.
pub(super) struct Tap {
    writer: Writer,
    waiting: VecDeque<Vec<u8>>,
}

impl Tap {
    pub fn new() -> (Self, Reader) {
        let (writer, reader) = legwork_pin::ring(TAP_BYTES);
        (Self { writer, waiting: VecDeque::new() }, reader)
    }

    #[inline]
    pub fn send(&mut self, note: &Note) {
        match self.writer.reserve(MAX_NOTE_BYTES) {
            Ok(mut slot) if self.waiting.is_empty() => {
                let len =
                    postcard::to_slice(note, &mut slot).expect("the slot fits any note").len();
                slot.hold(len);
            }
            _ => self.waiting.push_back(postcard::to_stdvec(note).expect("a vector fits any note")),
        }
    }

    /// Shows the reader what has been sent, and says whether that was everything.
    #[inline]
    pub fn flush(&mut self) -> bool {
        while self.waiting.front().is_some_and(|note| self.writer.push(note).is_ok()) {
            self.waiting.pop_front();
        }
        self.writer.publish();
        self.waiting.is_empty()
    }
}
