//! One TCP connection in smoltcp.
//!
//! smoltcp searches a whole socket set for each packet. With a set for each connection, the cost
//! of a packet does not grow with the number of members.

use std::io::ErrorKind;
use std::net::SocketAddrV4;

use smoltcp::iface::{Interface, PollResult, SocketHandle, SocketSet};
use smoltcp::socket::tcp::{CongestionControl, RecvError, Socket, SocketBuffer, State};
use smoltcp::time::Instant;

use super::channel::Transmitter;
use super::frame::{Device, Ethernet};
use crate::io::links::Links;

const RECEIVE_BYTES: usize = 64 << 10;
const SEND_BYTES: usize = 128 << 10;

/// The peer, and which of our listeners it came to.
pub(super) type Key = (SocketAddrV4, usize);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Free,
    /// In the handshake, which must end by this time.
    Opening(Instant),
    /// Carries this link.
    Linked(usize),
    /// Has no link any more, and may deliver its last bytes until this time.
    Leaving(Instant),
}

pub(super) struct Stream {
    pub sockets: SocketSet<'static>,
    handle: SocketHandle,
    pub key: Key,
    pub header: Ethernet,
    pub role: Role,
    /// When smoltcp next has something to send.
    pub due: Option<Instant>,
}

impl Stream {
    pub fn new(key: Key, header: Ethernet) -> Self {
        let buffer = |len| SocketBuffer::new(vec![0; len]);
        let mut socket = Socket::new(buffer(RECEIVE_BYTES), buffer(SEND_BYTES));
        socket.set_nagle_enabled(false);
        let mut sockets = SocketSet::new(Vec::new());
        let handle = sockets.add(socket);
        Self { sockets, handle, key, header, role: Role::Free, due: None }
    }

    #[inline]
    pub fn socket(&mut self) -> &mut Socket<'static> {
        self.sockets.get_mut(self.handle)
    }

    pub fn is_sending(&self) -> bool {
        let socket: &Socket = self.sockets.get(self.handle);
        self.role != Role::Free && socket.state() != State::Closed && socket.send_queue() > 0
    }

    /// Forgets the last connection, and waits for one to `port`.
    pub fn listen(&mut self, port: u16) {
        self.socket().abort();
        self.socket().listen(port).expect("the socket is closed and the port is not 0");
        self.socket().set_congestion_control(CongestionControl::Reno);
    }

    /// Moves bytes between smoltcp's buffers and the link's.
    #[inline]
    pub fn exchange(&mut self, links: &mut Links, index: usize) {
        let socket = self.socket();
        while !links[index].flags.ended {
            let deliver = |bytes: &mut [u8]| {
                let len = links.deliver(index, bytes);
                (len, len)
            };
            match socket.recv(deliver) {
                Ok(0) => break,
                Ok(_) => {}
                Err(RecvError::Finished) => links.end(index, None),
                Err(RecvError::InvalidState) => links.fail(index, ErrorKind::ConnectionReset),
            }
        }
        while links[index].outbox.len() > 0 && !links[index].flags.broken {
            match socket.send_slice(links[index].outbox.front()) {
                Ok(0) => break,
                Ok(len) => links[index].outbox.consume(len),
                Err(_) => links.fail(index, ErrorKind::ConnectionReset),
            }
        }
    }

    /// Queues every segment that is due.
    #[inline]
    pub fn transmit(&mut self, stack: &mut Interface, transmitter: &mut Transmitter, now: Instant) {
        let mut device = Device { transmitter, header: self.header, packet: None };
        while stack.poll_egress(now, &mut device, &mut self.sockets) != PollResult::None {}
        self.due = stack.poll_at(now, &self.sockets);
    }
}
