//! TCP connections, accepted or made.

use std::io::{self, ErrorKind};
use std::mem;
use std::net::SocketAddr;

use super::Full;
use super::links::{Links, TcpDriver};

/// How long a closed connection may take to deliver its last bytes.
const LINGER_NS: u64 = 5_000_000_000;

/// Names a connection from its first event until [`Tcp::close`] or [`Tcp::abort`]. After that it
/// is stale: it has no events, and every call with it does nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ConnId {
    pub(super) index: u32,
    pub(super) generation: u32,
}

impl ConnId {
    /// A number below [`TcpLimits::connections`] that no other live connection has.
    #[inline]
    pub fn index(self) -> usize {
        self.index as usize
    }
}

/// What happened to a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TcpEvent {
    /// A peer has connected.
    Accepted {
        /// The new connection.
        conn: ConnId,
        /// Which of [`Tcp::local_addresses`] it came to.
        listener: usize,
        /// Where it came from.
        peer: SocketAddr,
    },
    /// A [`Tcp::connect`] has succeeded.
    Connected(ConnId),
    /// [`Tcp::received`] has grown. Bytes left unconsumed are not announced again.
    Readable(ConnId),
    /// Nothing more will arrive. What has arrived can be read until the owner calls
    /// [`Tcp::close`], which it must.
    Closed {
        /// The connection.
        conn: ConnId,
        /// Why, unless the peer ended it in good order.
        error: Option<ErrorKind>,
    },
}

/// The sizes of a [`Tcp`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TcpLimits {
    /// Connections at a time, at most 65,535. One more is closed as soon as it is accepted.
    pub connections: usize,
    /// Unconsumed bytes a connection, and so the longest message. Past it, TCP holds the peer back.
    pub receive_bytes: usize,
    /// Unsent bytes a connection. Past it, [`Tcp::send`] refuses.
    pub send_bytes: usize,
}

impl Default for TcpLimits {
    fn default() -> Self {
        Self { connections: 1024, receive_bytes: 128 << 10, send_bytes: 512 << 10 }
    }
}

/// A connection that its owner has closed, and that is still sending.
struct Lingering {
    index: usize,
    deadline_ns: Option<u64>,
    shut_down: bool,
}

/// Listeners and connections, with a queue in each direction for each connection.
///
/// ```
/// use legwork_net::io::{FakeNetwork, TcpEvent, TcpLimits};
///
/// let network = FakeNetwork::new(1).network();
/// let mut server = network.tcp(&["127.0.0.1:0".parse()?], TcpLimits::default())?;
/// let mut client = network.tcp(&[], TcpLimits::default())?;
/// let conn = client.connect(server.local_addresses()[0])?;
/// client.send(conn, b"ping")?;
/// while client.received(conn).is_empty() {
///     client.poll(0)?;
///     server.poll(0)?;
///     while let Some(event) = server.next_event() {
///         match event {
///             TcpEvent::Readable(conn) if server.received(conn) == b"ping" => {
///                 server.consume(conn, 4);
///                 server.send(conn, b"pong")?;
///             }
///             TcpEvent::Closed { conn, .. } => server.close(conn),
///             _ => {}
///         }
///     }
///     server.flush()?;
/// }
/// assert_eq!(client.received(conn), b"pong");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Tcp {
    // Dropped before the links, whose buffers the kernel may be using.
    driver: Box<dyn TcpDriver>,
    links: Links,
    addresses: Vec<SocketAddr>,
    dirty: Vec<usize>,
    lingering: Vec<Lingering>,
}

impl Tcp {
    pub(super) fn new(
        driver: Box<dyn TcpDriver>,
        addresses: Vec<SocketAddr>,
        limits: TcpLimits,
    ) -> Self {
        let dirty = Vec::with_capacity(limits.connections);
        let lingering = Vec::with_capacity(limits.connections);
        Self { driver, links: Links::new(limits), addresses, dirty, lingering }
    }

    /// The addresses listened on, with any port 0 filled in.
    pub fn local_addresses(&self) -> &[SocketAddr] {
        &self.addresses
    }

    /// Starts to connect. `Connected` or `Closed` follows; the caller keeps its own timeout.
    /// Bytes may be queued at once.
    pub fn connect(&mut self, peer: SocketAddr) -> io::Result<ConnId> {
        let index = self.links.take().ok_or_else(|| io::Error::other("too many connections"))?;
        self.links[index].flags.connecting = true;
        if let Err(error) = self.driver.connect(&mut self.links, index, peer) {
            self.links.fail(index, error.kind());
        }
        Ok(self.links.id(index))
    }

    /// Flushes, accepts and receives. Returns how much it did; take the events next.
    /// An error is the host's, never one connection's.
    #[inline]
    pub fn poll(&mut self, now_ns: u64) -> io::Result<usize> {
        let work = self.flush()? + self.driver.poll(&mut self.links, now_ns)?;
        if !self.lingering.is_empty() {
            self.linger(now_ns);
        }
        Ok(work)
    }

    /// The oldest event not yet taken.
    #[inline]
    pub fn next_event(&mut self) -> Option<TcpEvent> {
        loop {
            let event = self.links.events.pop_front()?;
            let (TcpEvent::Accepted { conn, .. }
            | TcpEvent::Connected(conn)
            | TcpEvent::Readable(conn)
            | TcpEvent::Closed { conn, .. }) = event;
            if self.links.get(conn).is_some() {
                self.links[conn.index()].flags.announced &= event != TcpEvent::Readable(conn);
                return Some(event);
            }
        }
    }

    /// Every byte received and not yet consumed, in one piece.
    #[inline]
    pub fn received(&self, conn: ConnId) -> &[u8] {
        self.links.get(conn).map_or(&[], |link| link.inbox.filled())
    }

    /// Drops the first `len` bytes of [`received`](Self::received).
    #[inline]
    pub fn consume(&mut self, conn: ConnId, len: usize) {
        if self.links.get(conn).is_some() && len > 0 {
            self.links[conn.index()].inbox.consume(len);
            self.resume(conn.index());
        }
    }

    /// Queues all of `bytes` for the next flush, or none of them. Bytes for a connection that has
    /// failed or is stale are dropped.
    #[inline]
    pub fn send(&mut self, conn: ConnId, bytes: &[u8]) -> Result<(), Full> {
        if bytes.is_empty() || self.links.get(conn).is_none_or(|link| link.flags.broken) {
            return Ok(());
        }
        let link = &mut self.links[conn.index()];
        if bytes.len() > link.outbox.room() {
            return Err(Full);
        }
        link.outbox.push(bytes);
        if !mem::replace(&mut link.flags.dirty, true) {
            self.dirty.push(conn.index());
        }
        Ok(())
    }

    /// The most bytes that [`send`](Self::send) would take now.
    #[inline]
    pub fn send_room(&self, conn: ConnId) -> usize {
        self.links.limits.send_bytes - self.unsent(conn)
    }

    /// Bytes queued that the network has not taken yet.
    #[inline]
    pub fn unsent(&self, conn: ConnId) -> usize {
        let link = self.links.get(conn).filter(|link| !link.flags.broken);
        link.map_or(0, |link| link.outbox.len())
    }

    /// Hands what is queued to the network, in one batch. Returns the number of connections.
    #[inline]
    pub fn flush(&mut self) -> io::Result<usize> {
        let work = self.dirty.len();
        if work > 0 {
            for index in self.dirty.drain(..) {
                let link = &mut self.links[index];
                link.flags.dirty = false;
                if link.outbox.len() > 0 && !link.flags.connecting && !link.flags.broken {
                    self.driver.write(&mut self.links, index);
                }
            }
            self.driver.submit(&mut self.links)?;
        }
        Ok(work)
    }

    /// Closes once the queued bytes are delivered, or after five seconds of polls. A listener whose
    /// table is nearly full does not wait for the peer's own close.
    pub fn close(&mut self, conn: ConnId) {
        if self.links.get(conn).is_some() {
            let index = conn.index();
            self.links.disown(index);
            self.resume(index);
            self.lingering.push(Lingering { index, deadline_ns: None, shut_down: false });
        }
    }

    /// Closes at once, and drops what is queued.
    pub fn abort(&mut self, conn: ConnId) {
        if self.links.get(conn).is_some() {
            self.links.disown(conn.index());
            self.release(conn.index());
        }
    }

    /// Whether a closed connection still has bytes to hand over. Poll until not, before exiting.
    pub fn is_closing(&self) -> bool {
        let is_sending = |entry: &Lingering| {
            self.links[entry.index].outbox.len() > 0 && !self.links[entry.index].flags.broken
        };
        self.lingering.iter().any(is_sending) || self.driver.is_draining(&self.links)
    }

    /// Connections turned away because the table was full.
    pub fn refused(&self) -> u64 {
        self.links.refused
    }

    #[inline]
    fn resume(&mut self, index: usize) {
        if mem::take(&mut self.links[index].flags.stalled) {
            self.driver.resume(&mut self.links, index);
        }
    }

    fn release(&mut self, index: usize) {
        self.links[index].flags.broken = true;
        self.driver.release(&mut self.links, index);
    }

    /// Waits for the peer's own close too: a reset could overtake the last bytes that we sent.
    fn linger(&mut self, now_ns: u64) {
        let is_crowded = !self.addresses.is_empty() && self.links.is_crowded();
        for at in (0..self.lingering.len()).rev() {
            let entry = &mut self.lingering[at];
            let (index, link) = (entry.index, &self.links[entry.index]);
            let sent = link.outbox.len() == 0;
            let is_late = now_ns >= *entry.deadline_ns.get_or_insert(now_ns + LINGER_NS);
            let gives_way = entry.shut_down && is_crowded;
            if is_late || gives_way || link.flags.broken || (sent && link.flags.ended) {
                self.lingering.swap_remove(at);
                self.release(index);
            } else if sent && !link.flags.connecting && !mem::replace(&mut entry.shut_down, true) {
                self.driver.shutdown(index);
            }
        }
    }
}
