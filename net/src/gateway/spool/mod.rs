//! The day's sequenced messages, kept on disk for replay.
//!
//! The spool is a cache of what the log implies. Each message has a fixed offset in its stream,
//! so the live gateway and a rerun of the journal can fill in different parts of one file. It is
//! never synced, and a new run starts it empty.

mod shelf;

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use legwork_pin::{Reader, Stage, StageError};
use serde::{Deserialize, Serialize};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::boe::Frame;
use crate::queue::Queue;
use shelf::Shelf;

const RING_BYTES: usize = 4 << 20;
/// A stream's messages are written out in pieces of about this size.
const WRITE_BYTES: usize = 32 << 10;
/// The distance between the offsets that are remembered, and so the longest search.
const INDEX_BYTES: u64 = 1 << 20;
const MESSAGES_PER_POLL: usize = 4096;

/// One port's messages from one unit on one trading day.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, FromBytes, IntoBytes, Immutable, KnownLayout,
)]
#[repr(C)]
pub(crate) struct Stream {
    pub unit: u16,
    pub port: u16,
    pub day: u32,
}

/// A place in a stream: after this many messages, which take up this many bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Mark {
    pub number: u32,
    pub offset: u64,
}

/// The gateway's end of the spool.
pub(crate) struct Feeder(Queue);

impl Feeder {
    #[inline]
    pub fn push(&mut self, stream: Stream, offset: u64, message: &[u8]) {
        let len = 16 + message.len();
        self.0.push(len, |record| {
            record[..8].copy_from_slice(stream.as_bytes());
            record[8..16].copy_from_slice(&offset.to_ne_bytes());
            record[16..].copy_from_slice(message);
            len
        });
    }

    /// Whether the spool can see all that has been pushed.
    #[inline]
    pub fn is_clear(&mut self) -> bool {
        self.0.is_clear() || self.0.has_room(0)
    }
}

/// The background stage that moves sequenced messages from the gateway to disk.
#[derive(Clone)]
pub struct Spool(Arc<Mutex<(Reader, Files)>>);

impl Spool {
    /// A spool in `dir`, or in memory.
    pub(crate) fn open(dir: Option<&Path>) -> io::Result<(Self, Feeder)> {
        let shelf = dir.map_or(Ok(Shelf::Memory(BTreeMap::new())), Shelf::folder)?;
        let (writer, reader) =
            legwork_pin::ring(if dir.is_some() { RING_BYTES } else { RING_BYTES / 64 });
        let files = Files { shelf, streams: BTreeMap::new() };
        Ok((Self(Arc::new(Mutex::new((reader, files)))), Feeder(Queue::new(writer))))
    }

    fn lock(&self) -> MutexGuard<'_, (Reader, Files)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn drain(&self, limit: usize) -> io::Result<usize> {
        let (ring, files) = &mut *self.lock();
        for count in 0..limit {
            let Some(record) = ring.peek() else { return Ok(count) };
            if let Ok((stream, rest)) = Stream::read_from_prefix(record)
                && let Ok((offset, message)) = u64::read_from_prefix(rest)
            {
                files.add(stream, offset, message)?;
            }
            ring.pop();
        }
        Ok(limit)
    }

    /// Adds a message that was sent before this run.
    pub(crate) fn restore(&self, stream: Stream, offset: u64, message: &[u8]) -> io::Result<()> {
        self.lock().1.add(stream, offset, message)
    }

    /// The nearest known place at or before the end of message `number`.
    pub(crate) fn seek(&self, stream: Stream, number: u32) -> io::Result<Mark> {
        // Every message takes up more than 32 bytes, so this takes all that is in the ring now.
        self.drain(RING_BYTES / 32)?;
        let guard = self.lock();
        let index = guard.1.streams.get(&stream).map(|file| &file.index);
        let found = index.and_then(|index| index.range(..=number).next_back());
        found.map(|(&number, &offset)| Mark { number, offset }).ok_or(ErrorKind::NotFound.into())
    }

    /// Fills `into` from `offset`, which a [`seek`](Self::seek) has led to.
    pub(crate) fn read(&self, stream: Stream, offset: u64, into: &mut [u8]) -> io::Result<()> {
        let Files { shelf, streams } = &mut self.lock().1;
        streams.get_mut(&stream).ok_or(ErrorKind::NotFound)?.write_out(stream, shelf)?;
        shelf.read(stream, offset, into)
    }
}

impl Stage for Spool {
    fn poll(&mut self, _now_ns: u64) -> Result<usize, StageError> {
        Ok(self.drain(MESSAGES_PER_POLL)?)
    }

    fn can_wait(&self) -> bool {
        !self.lock().0.is_pressed()
    }
}

struct Files {
    shelf: Shelf,
    streams: BTreeMap<Stream, File>,
}

#[derive(Default)]
struct File {
    /// Offsets by the number of the message that ends there.
    index: BTreeMap<u32, u64>,
    unwritten: Vec<u8>,
    unwritten_offset: u64,
}

impl Files {
    fn add(&mut self, stream: Stream, offset: u64, message: &[u8]) -> io::Result<()> {
        if !self.streams.contains_key(&stream) {
            self.streams.retain(|other, _| {
                let is_over = other.unit == stream.unit && other.day < stream.day;
                if is_over {
                    self.shelf.remove(*other);
                }
                !is_over
            });
        }
        let file = self.streams.entry(stream).or_default();
        let end = offset + message.len() as u64;
        let follows = offset == file.unwritten_offset + file.unwritten.len() as u64;
        if !follows || file.unwritten.len() >= WRITE_BYTES {
            file.write_out(stream, &mut self.shelf)?;
            file.unwritten_offset = offset;
        }
        if (!follows || offset == 0 || offset / INDEX_BYTES != end / INDEX_BYTES)
            && let Some(frame) = Frame::iter(message).next()
        {
            file.index.insert(frame.sequence().number.wrapping_sub(1), offset);
        }
        file.unwritten.extend_from_slice(message);
        Ok(())
    }
}

impl File {
    fn write_out(&mut self, stream: Stream, shelf: &mut Shelf) -> io::Result<()> {
        if !self.unwritten.is_empty() {
            shelf.write(stream, self.unwritten_offset, &self.unwritten)?;
            self.unwritten_offset += self.unwritten.len() as u64;
            self.unwritten.clear();
        }
        Ok(())
    }
}
