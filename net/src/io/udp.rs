//! Datagrams: unicast, broadcast and multicast, over IPv4.

use std::io;
use std::net::SocketAddrV4;

use super::Full;

/// The longest datagram sent: what fits a 1,500-byte MTU.
pub const MAX_DATAGRAM_BYTES: usize = 1472;
/// A datagram that fills a buffer of this size may have been cut short, and is dropped.
pub(super) const RECEIVE_BUFFER_BYTES: usize = 2048;
/// Datagrams that a sender queues, and that a receiver hands over in one poll.
pub(super) const BATCH: usize = 256;

/// A queued datagram.
pub(super) struct Datagram {
    pub endpoint: usize,
    pub outcome: Outcome,
    len: usize,
    bytes: [u8; MAX_DATAGRAM_BYTES],
}

impl Datagram {
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Outcome {
    Waiting,
    Sent,
    Failed(io::ErrorKind),
}

impl Outcome {
    pub fn of<T>(result: io::Result<T>) -> Self {
        use io::ErrorKind::{ConnectionRefused, Interrupted, WouldBlock};
        match result.map_err(|error| error.kind()) {
            Ok(_) => Self::Sent,
            // A refusal is news of an earlier datagram that nobody listened for.
            Err(WouldBlock | Interrupted | ConnectionRefused) => Self::Waiting,
            Err(kind) => Self::Failed(kind),
        }
    }
}

pub(super) trait SendDriver: Send {
    /// Sets the outcome of each datagram that it is done with.
    fn send(&mut self, batch: &mut [Datagram]) -> io::Result<()>;

    /// A flush with nothing queued.
    fn idle(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) trait ReceiveDriver: Send {
    /// Hands over up to [`BATCH`] datagrams, each with its endpoint's index.
    fn receive(&mut self, deliver: &mut dyn FnMut(usize, &[u8])) -> io::Result<usize>;
}

/// Sends datagrams to a fixed list of endpoints, in batches.
pub struct UdpSender {
    driver: Box<dyn SendDriver>,
    endpoints: usize,
    queue: Box<[Datagram]>,
    queued: usize,
    failed: u64,
    last_error: Option<io::ErrorKind>,
}

impl UdpSender {
    pub(super) fn new(driver: Box<dyn SendDriver>, endpoints: usize) -> Self {
        let empty = |_| Datagram { endpoint: 0, outcome: Outcome::Sent, len: 0, bytes: [1; _] };
        let queue = (0..BATCH).map(empty).collect();
        Self { driver, endpoints, queue, queued: 0, failed: 0, last_error: None }
    }

    /// Queues a datagram for the next flush. `endpoint` counts in the list given at opening.
    ///
    /// # Panics
    /// If there is no such endpoint, or the datagram is over [`MAX_DATAGRAM_BYTES`].
    #[inline]
    pub fn send(&mut self, endpoint: usize, bytes: &[u8]) -> Result<(), Full> {
        assert!(endpoint < self.endpoints, "no such endpoint");
        let datagram = self.queue.get_mut(self.queued).ok_or(Full)?;
        datagram.bytes[..bytes.len()].copy_from_slice(bytes);
        (datagram.endpoint, datagram.len) = (endpoint, bytes.len());
        datagram.outcome = Outcome::Waiting;
        self.queued += 1;
        Ok(())
    }

    /// How many more datagrams [`send`](Self::send) would take now, of 256.
    #[inline]
    pub fn room(&self) -> usize {
        self.queue.len() - self.queued
    }

    /// Datagrams that the network has not taken yet.
    #[inline]
    pub fn unsent(&self) -> usize {
        self.queued
    }

    /// Hands the queue to the network, and returns how many datagrams left it. Those for which the
    /// network has no room stay for the next flush, so call this on every poll.
    #[inline]
    pub fn flush(&mut self) -> io::Result<usize> {
        if self.queued == 0 {
            return self.driver.idle().map(|()| 0);
        }
        self.driver.send(&mut self.queue[..self.queued])?;
        let batch = std::mem::take(&mut self.queued);
        for at in 0..batch {
            match self.queue[at].outcome {
                Outcome::Sent => {}
                Outcome::Failed(kind) => {
                    (self.failed, self.last_error) = (self.failed + 1, Some(kind));
                }
                Outcome::Waiting => {
                    self.queue.swap(self.queued, at);
                    self.queued += 1;
                }
            }
        }
        Ok(batch - self.queued)
    }

    /// Datagrams that the host refused for good, as when a link is down, and the latest reason.
    pub fn failures(&self) -> (u64, Option<io::ErrorKind>) {
        (self.failed, self.last_error)
    }
}

/// Receives datagrams on a fixed list of endpoints.
pub struct UdpReceiver {
    driver: Box<dyn ReceiveDriver>,
    addresses: Vec<SocketAddrV4>,
    oversize: u64,
}

impl UdpReceiver {
    pub(super) fn new(driver: Box<dyn ReceiveDriver>, addresses: Vec<SocketAddrV4>) -> Self {
        Self { driver, addresses, oversize: 0 }
    }

    /// The addresses listened on, with any port 0 filled in.
    pub fn local_addresses(&self) -> &[SocketAddrV4] {
        &self.addresses
    }

    /// Hands over a bounded batch of datagrams, each with its endpoint's index, and returns how many.
    #[inline]
    pub fn poll(&mut self, mut deliver: impl FnMut(usize, &[u8])) -> io::Result<usize> {
        self.driver.receive(&mut |endpoint, bytes| {
            if bytes.len() < RECEIVE_BUFFER_BYTES {
                deliver(endpoint, bytes);
            } else {
                self.oversize += 1;
            }
        })
    }

    /// Datagrams dropped for being 2,048 bytes or longer.
    pub fn oversize(&self) -> u64 {
        self.oversize
    }
}
