//! The transport for hosts that refuse io_uring: non-blocking sockets, and epoll with no timeout.

use std::io::{self, ErrorKind, Read};
use std::net::{Shutdown, SocketAddr};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

use socket2::Socket;

use super::links::{Links, TcpDriver};
use super::sockets::{self, ACCEPT_PAUSE_NS, checked};
use super::udp::{BATCH, Datagram, Outcome, RECEIVE_BUFFER_BYTES, ReceiveDriver, SendDriver};

const EVENTS_PER_POLL: usize = 64;
/// Marks a listener's token. A connection's is its index.
const LISTENER: u64 = 1 << 32;
const READ: u32 = libc::EPOLLIN as u32;
const WRITE: u32 = libc::EPOLLOUT as u32;

struct Epoll(OwnedFd);

impl Epoll {
    fn new() -> io::Result<Self> {
        // SAFETY: the call takes no pointers, and the descriptor that it returns is new.
        Ok(Self(unsafe {
            OwnedFd::from_raw_fd(checked(libc::epoll_create1(libc::EPOLL_CLOEXEC))?)
        }))
    }

    /// With no interest a socket leaves the set, where a hang-up would be reported for ever.
    fn change(&self, socket: &Socket, token: u64, from: u32, to: u32) -> io::Result<()> {
        let operation = match (from, to) {
            _ if from == to => return Ok(()),
            (0, _) => libc::EPOLL_CTL_ADD,
            (_, 0) => libc::EPOLL_CTL_DEL,
            _ => libc::EPOLL_CTL_MOD,
        };
        let (set, mut event) = (self.0.as_raw_fd(), libc::epoll_event { events: to, u64: token });
        // SAFETY: `event` outlives the call.
        checked(unsafe { libc::epoll_ctl(set, operation, socket.as_raw_fd(), &mut event) })?;
        Ok(())
    }

    /// The tokens of the sockets that are ready.
    fn ready(&self) -> io::Result<impl ExactSizeIterator<Item = u64> + use<>> {
        let mut events = [libc::epoll_event { events: 0, u64: 0 }; EVENTS_PER_POLL];
        let (set, room) = (self.0.as_raw_fd(), EVENTS_PER_POLL as i32);
        // SAFETY: the kernel writes at most `room` events.
        let count = match checked(unsafe { libc::epoll_wait(set, events.as_mut_ptr(), room, 0) }) {
            Err(error) if error.kind() == ErrorKind::Interrupted => 0,
            count => count? as usize,
        };
        Ok(events.into_iter().take(count).map(|event| event.u64))
    }
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

struct Connection {
    socket: Socket,
    interest: u32,
}

pub(super) struct EpollTcp {
    epoll: Epoll,
    listeners: Vec<Socket>,
    connections: Vec<Option<Connection>>,
    accept_from_ns: u64,
}

impl EpollTcp {
    pub fn new(listeners: Vec<Socket>, connections: usize) -> io::Result<Self> {
        let epoll = Epoll::new()?;
        for (token, listener) in (LISTENER..).zip(&listeners) {
            listener.set_nonblocking(true)?;
            epoll.change(listener, token, 0, READ)?;
        }
        let connections = (0..connections).map(|_| None).collect();
        Ok(Self { epoll, listeners, connections, accept_from_ns: 0 })
    }

    fn accept(&mut self, links: &mut Links, listener: usize, now_ns: u64) {
        match self.listeners[listener].accept4(libc::SOCK_CLOEXEC | libc::SOCK_NONBLOCK) {
            Ok((socket, peer)) => {
                if let Some(index) = peer.as_socket().and_then(|at| links.accept(listener, at)) {
                    self.connections[index] = Some(Connection { socket, interest: 0 });
                    self.watch(links, index);
                }
            }
            Err(error) if is_transient(&error) => {}
            Err(_) => self.accept_from_ns = now_ns + ACCEPT_PAUSE_NS,
        }
    }

    fn serve(&mut self, links: &mut Links, index: usize) {
        let Some(Connection { socket, interest }) = &mut self.connections[index] else { return };
        if links[index].flags.connecting {
            match sockets::connect_error(socket) {
                Some(error) => links.fail(index, error),
                None => links.connected(index),
            }
        } else if *interest & READ != 0 && !links.spare(index).is_empty() {
            match socket.read(links.spare(index)) {
                Ok(0) => links.end(index, None),
                Ok(len) => links.fill(index, len),
                Err(error) if is_transient(&error) => {}
                Err(error) => links.fail(index, error.kind()),
            }
        }
        self.write(links, index);
    }

    fn watch(&mut self, links: &mut Links, index: usize) {
        let Some(Connection { socket, interest }) = &mut self.connections[index] else { return };
        let (flags, unsent) = (&links[index].flags, links[index].outbox.len());
        let read = if flags.ended || flags.stalled || flags.connecting { 0 } else { READ };
        let write = if !flags.broken && (flags.connecting || unsent > 0) { WRITE } else { 0 };
        match self.epoll.change(socket, index as u64, *interest, read | write) {
            Ok(()) => *interest = read | write,
            Err(error) => links.fail(index, error.kind()),
        }
    }
}

impl TcpDriver for EpollTcp {
    fn poll(&mut self, links: &mut Links, now_ns: u64) -> io::Result<usize> {
        let mut work = 0;
        for token in self.epoll.ready()? {
            match token.checked_sub(LISTENER) {
                Some(_) if now_ns < self.accept_from_ns => continue,
                Some(listener) => self.accept(links, listener as usize, now_ns),
                None => self.serve(links, token as usize),
            }
            work += 1;
        }
        Ok(work)
    }

    fn connect(&mut self, links: &mut Links, index: usize, peer: SocketAddr) -> io::Result<()> {
        let socket = sockets::start_connect(peer)?;
        self.connections[index] = Some(Connection { socket, interest: 0 });
        self.watch(links, index);
        Ok(())
    }

    fn write(&mut self, links: &mut Links, index: usize) {
        let Some(Connection { socket, .. }) = &self.connections[index] else { return };
        let link = &mut links[index];
        if link.outbox.len() > 0 && !link.flags.broken {
            match socket.send_with_flags(link.outbox.front(), libc::MSG_NOSIGNAL) {
                Ok(len) => link.outbox.consume(len),
                Err(error) if is_transient(&error) => {}
                Err(error) => links.fail(index, error.kind()),
            }
        }
        self.watch(links, index);
    }

    fn resume(&mut self, links: &mut Links, index: usize) {
        self.watch(links, index);
    }

    fn shutdown(&mut self, index: usize) {
        if let Some(Connection { socket, .. }) = &self.connections[index] {
            let _ = socket.shutdown(Shutdown::Write);
        }
    }

    fn release(&mut self, links: &mut Links, index: usize) {
        if let Some(Connection { socket, interest }) = self.connections[index].take() {
            // Closing would not do it while a forked child holds a copy of the descriptor.
            let _ = self.epoll.change(&socket, 0, interest, 0);
            if links[index].outbox.len() > 0 {
                sockets::reset_on_close(&socket);
            }
        }
        links.free(index);
    }
}

pub(super) fn send_plainly(socket: &Socket, bytes: &[u8]) -> Outcome {
    match Outcome::of(socket.send(bytes)) {
        // The first try may only have collected the error left by an earlier datagram.
        Outcome::Waiting => Outcome::of(socket.send(bytes)),
        outcome => outcome,
    }
}

pub(super) struct PlainSender(pub Vec<Socket>);

impl SendDriver for PlainSender {
    fn send(&mut self, batch: &mut [Datagram]) -> io::Result<()> {
        for datagram in batch {
            datagram.outcome = send_plainly(&self.0[datagram.endpoint], datagram.bytes());
            if datagram.outcome == Outcome::Waiting {
                break;
            }
        }
        Ok(())
    }
}

pub(super) struct EpollReceiver {
    epoll: Epoll,
    sockets: Vec<Socket>,
    buffer: [u8; RECEIVE_BUFFER_BYTES],
}

impl EpollReceiver {
    pub fn new(sockets: Vec<Socket>) -> io::Result<Self> {
        let epoll = Epoll::new()?;
        for (token, socket) in (0..).zip(&sockets) {
            socket.set_nonblocking(true)?;
            epoll.change(socket, token, 0, READ)?;
        }
        Ok(Self { epoll, sockets, buffer: [0; _] })
    }
}

impl ReceiveDriver for EpollReceiver {
    fn receive(&mut self, deliver: &mut dyn FnMut(usize, &[u8])) -> io::Result<usize> {
        let ready = self.epoll.ready()?;
        let (share, mut count) = (BATCH / ready.len().max(1), 0);
        for endpoint in ready.map(|token| token as usize) {
            for _ in 0..share {
                match self.sockets[endpoint].read(&mut self.buffer) {
                    Ok(len) => deliver(endpoint, &self.buffer[..len]),
                    Err(error) if is_transient(&error) => break,
                    Err(error) => return Err(error),
                }
                count += 1;
            }
        }
        Ok(count)
    }
}
