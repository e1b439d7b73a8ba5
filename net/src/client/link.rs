//! One non-blocking TCP connection, with heartbeats.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};

use super::ClientError;
use crate::boe::{ClientHeartbeat, DecodeError, Frame, Message, Sequence};

const HEARTBEAT: Duration = Duration::from_secs(1);
const READ_BYTES: usize = 64 << 10;

#[derive(Debug)]
pub(super) struct Link {
    stream: TcpStream,
    pub(super) address: SocketAddr,
    pub(super) unsent: Vec<u8>,
    scratch: Box<[u8]>,
    sent_at: Instant,
    heard_at: Instant,
}

impl Link {
    pub(super) fn open(address: SocketAddr, timeout: Duration) -> io::Result<Self> {
        let stream = TcpStream::connect_timeout(&address, timeout)?;
        stream.set_nodelay(true)?;
        stream.set_nonblocking(true)?;
        let (unsent, scratch) = (Vec::with_capacity(READ_BYTES), vec![0; READ_BYTES].into());
        let now = Instant::now();
        Ok(Self { stream, address, unsent, scratch, sent_at: now, heard_at: now })
    }

    /// Writes as much as the socket takes.
    pub(super) fn flush(&mut self) -> io::Result<()> {
        if self.unsent.is_empty() {
            return Ok(());
        }
        match self.stream.write(&self.unsent) {
            Ok(len) => {
                self.unsent.drain(..len);
                self.sent_at = Instant::now();
                Ok(())
            }
            Err(error) if is_transient(&error) => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// Reads once into `inbox`, and keeps the session alive.
    pub(super) fn pump(
        &mut self,
        inbox: &mut Inbox,
        patience: Duration,
    ) -> Result<(), ClientError> {
        let now = Instant::now();
        if self.unsent.is_empty() && now - self.sent_at >= HEARTBEAT {
            ClientHeartbeat {}.encode(Sequence::NONE, &mut self.unsent);
        }
        // A failed write is left for the read to find, after the venue's last words.
        let _ = self.flush();
        match self.stream.read(&mut self.scratch) {
            Ok(0) => return Err(ClientError::Closed),
            Ok(len) => {
                inbox.extend(&self.scratch[..len]);
                self.heard_at = now;
            }
            Err(error) if !is_transient(&error) => return Err(error.into()),
            Err(_) if now - self.heard_at > patience => return Err(ClientError::Silent(patience)),
            Err(_) => {}
        }
        Ok(())
    }

    /// Sleeps until there may be something to pump, or for `timeout`.
    pub(super) fn wait(&self, timeout: Duration) {
        let events = libc::POLLIN | if self.unsent.is_empty() { 0 } else { libc::POLLOUT };
        let mut watched = libc::pollfd { fd: self.stream.as_raw_fd(), events, revents: 0 };
        let timeout_ms = timeout.min(HEARTBEAT / 4).as_micros().div_ceil(1000) as i32;
        // SAFETY: the pointer is to one live `pollfd`, and the count is 1.
        unsafe { libc::poll(&raw mut watched, 1, timeout_ms) };
    }
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

/// Holds received bytes until they have been taken as whole messages.
#[derive(Debug)]
pub(super) struct Inbox {
    bytes: Vec<u8>,
    taken: usize,
}

impl Inbox {
    pub(super) fn new(capacity: usize) -> Self {
        Self { bytes: Vec::with_capacity(capacity), taken: 0 }
    }

    pub(super) fn extend(&mut self, received: &[u8]) {
        self.bytes.drain(..std::mem::take(&mut self.taken));
        self.bytes.extend_from_slice(received);
    }

    pub(super) fn peek(&self) -> Result<Option<Frame<'_>>, DecodeError> {
        Frame::split(&self.bytes[self.taken..])
    }

    pub(super) fn take(&mut self) -> Result<Option<Frame<'_>>, DecodeError> {
        let frame = Frame::split(&self.bytes[self.taken..])?;
        self.taken += frame.map_or(0, |frame| frame.bytes().len());
        Ok(frame)
    }

    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.taken = 0;
    }
}
