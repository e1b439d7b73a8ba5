//! The table of connections that [`Tcp`](super::Tcp) shares with its driver.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::net::SocketAddr;

use super::buffers::{Inbox, Outbox};
use super::{ConnId, TcpEvent, TcpLimits};

/// Moves bytes between the [`Links`] and one kind of network. A link is named by its index.
pub(super) trait TcpDriver: Send {
    /// Accepts, receives, and goes on with unfinished sends. Returns how much it did.
    fn poll(&mut self, links: &mut Links, now_ns: u64) -> io::Result<usize>;

    /// Starts to connect, and later calls [`Links::connected`] or [`Links::fail`].
    fn connect(&mut self, links: &mut Links, index: usize, peer: SocketAddr) -> io::Result<()>;

    /// Starts to send the outbox, and keeps at it until it is empty.
    fn write(&mut self, links: &mut Links, index: usize);

    /// Makes the calls that `write` put off in order to batch them.
    fn submit(&mut self, _links: &mut Links) -> io::Result<()> {
        Ok(())
    }

    /// An inbox that [`Links::spare`] found full has room again.
    fn resume(&mut self, _links: &mut Links, _index: usize) {}

    /// Tells the peer that no more bytes will come.
    fn shutdown(&mut self, index: usize);

    /// Drops the connection, and calls [`Links::free`] once nothing uses its buffers.
    fn release(&mut self, links: &mut Links, index: usize);

    /// Whether the driver holds bytes of a closed connection that would die with the process.
    fn is_draining(&self, _links: &Links) -> bool {
        false
    }
}

#[derive(Default)]
pub(super) struct Link {
    /// Rises when the owner lets go, which makes its [`ConnId`] stale.
    pub generation: u32,
    pub inbox: Inbox,
    pub outbox: Outbox,
    pub flags: Flags,
}

#[derive(Default)]
pub(super) struct Flags {
    /// The owner holds this link's id.
    pub owned: bool,
    pub connecting: bool,
    /// Nothing more will be received.
    pub ended: bool,
    /// Nothing more can be sent.
    pub broken: bool,
    /// The driver waits for room in the inbox.
    pub stalled: bool,
    /// A `Readable` event is queued.
    pub announced: bool,
    /// The link is on the list for the next flush.
    pub dirty: bool,
}

pub(super) struct Links {
    links: Vec<Link>,
    free: Vec<usize>,
    pub limits: TcpLimits,
    pub events: VecDeque<TcpEvent>,
    pub refused: u64,
}

impl Links {
    pub fn new(limits: TcpLimits) -> Self {
        let count = limits.connections;
        Self {
            links: (0..count).map(|_| Link::default()).collect(),
            free: (0..count).rev().collect(),
            limits,
            events: VecDeque::with_capacity(3 * count),
            refused: 0,
        }
    }

    /// The link of an id that is not stale.
    #[inline]
    pub fn get(&self, conn: ConnId) -> Option<&Link> {
        let link = self.links.get(conn.index())?;
        (link.flags.owned && link.generation == conn.generation).then_some(link)
    }

    #[inline]
    pub fn id(&self, index: usize) -> ConnId {
        ConnId { index: index as u32, generation: self.links[index].generation }
    }

    /// Takes a free link. Its buffers are made on first use and then kept.
    pub fn take(&mut self) -> Option<usize> {
        let index = self.free.pop()?;
        let link = &mut self.links[index];
        if link.outbox.room() == 0 {
            link.inbox = Inbox::new(self.limits.receive_bytes);
            link.outbox = Outbox::new(self.limits.send_bytes);
        }
        link.flags = Flags { owned: true, dirty: link.flags.dirty, ..Flags::default() };
        Some(index)
    }

    /// Whether a few more peers would fill the table.
    pub fn is_crowded(&self) -> bool {
        self.free.len() <= self.limits.connections / 8
    }

    /// Takes a link for a new peer. Without one, the driver drops the connection.
    pub fn accept(&mut self, listener: usize, peer: SocketAddr) -> Option<usize> {
        let Some(index) = self.take() else {
            self.refused += 1;
            return None;
        };
        self.events.push_back(TcpEvent::Accepted { conn: self.id(index), listener, peer });
        Some(index)
    }

    pub fn connected(&mut self, index: usize) {
        self.links[index].flags.connecting = false;
        self.events.push_back(TcpEvent::Connected(self.id(index)));
    }

    /// Room to read into. If there is none, the driver is resumed once there is.
    #[inline]
    pub fn spare(&mut self, index: usize) -> &mut [u8] {
        let link = &mut self.links[index];
        let spare = link.inbox.spare();
        link.flags.stalled = spare.is_empty();
        spare
    }

    /// The driver has put `len` bytes into [`spare`](Self::spare).
    #[inline]
    pub fn fill(&mut self, index: usize, len: usize) {
        let conn = self.id(index);
        let link = &mut self.links[index];
        // Input after a close is read only to be dropped: left unread, it would cause a reset.
        if link.flags.owned {
            link.inbox.fill(len);
            if !std::mem::replace(&mut link.flags.announced, true) {
                self.events.push_back(TcpEvent::Readable(conn));
            }
        }
    }

    /// Copies in as much of `bytes` as fits, and says how much that was.
    #[inline]
    pub fn deliver(&mut self, index: usize, bytes: &[u8]) -> usize {
        let mut taken = 0;
        while taken < bytes.len() {
            let spare = self.spare(index);
            let len = spare.len().min(bytes.len() - taken);
            if len == 0 {
                break;
            }
            spare[..len].copy_from_slice(&bytes[taken..][..len]);
            self.fill(index, len);
            taken += len;
        }
        taken
    }

    /// Nothing more will be received.
    pub fn end(&mut self, index: usize, error: Option<ErrorKind>) {
        let conn = self.id(index);
        let flags = &mut self.links[index].flags;
        flags.broken |= error.is_some();
        if !std::mem::replace(&mut flags.ended, true) && flags.owned {
            self.events.push_back(TcpEvent::Closed { conn, error });
        }
    }

    /// Nothing more will be sent or received.
    pub fn fail(&mut self, index: usize, error: ErrorKind) {
        self.end(index, Some(error));
    }

    pub fn disown(&mut self, index: usize) {
        let link = &mut self.links[index];
        link.flags.owned = false;
        link.generation = link.generation.wrapping_add(1);
        link.inbox.consume(usize::MAX);
    }

    pub fn free(&mut self, index: usize) {
        let outbox = &mut self.links[index].outbox;
        outbox.consume(outbox.len());
        self.free.push(index);
    }
}

impl std::ops::Index<usize> for Links {
    type Output = Link;

    #[inline]
    fn index(&self, index: usize) -> &Link {
        &self.links[index]
    }
}

impl std::ops::IndexMut<usize> for Links {
    #[inline]
    fn index_mut(&mut self, index: usize) -> &mut Link {
        &mut self.links[index]
    }
}
