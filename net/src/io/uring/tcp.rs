//! TCP on io_uring: multishot accept and receive, and one send in flight a connection.
//!
//! A connection's index is not reused until all its operations have completed, so a completion
//! always belongs to the connection that holds the index.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::net::{Shutdown, SocketAddr};
use std::ops::Range;
use std::os::fd::{AsRawFd, FromRawFd};

use io_uring::types::Fd;
use io_uring::{cqueue, opcode, squeue};
use socket2::Socket;

use super::buffers::BufferGroup;
use super::{Ring, error_of};
use crate::io::links::{Links, TcpDriver};
use crate::io::sockets::{self, ACCEPT_PAUSE_NS};

/// Each connection has buffers of its own, so one that floods cannot starve the others.
const BUFFERS: u16 = 8;
const BUFFER_BYTES: usize = 4096;
const COMPLETIONS: u32 = 2048;

const ACCEPT: u64 = 0;
const CONNECT: u64 = 1;
const RECEIVE: u64 = 2;
const SEND: u64 = 3;

#[derive(Default)]
struct Slot {
    socket: Option<Socket>,
    buffers: Option<BufferGroup>,
    /// Received bytes for which the inbox had no room.
    held: VecDeque<(u16, Range<usize>)>,
    /// The stream's end, which waits behind the held bytes.
    end: Option<Option<ErrorKind>>,
    /// A bit for each kind of operation in flight.
    in_flight: u8,
    released: bool,
}

pub(crate) struct UringTcp {
    ring: Ring,
    listeners: Vec<Socket>,
    /// Listeners with no accept in flight.
    resting: Vec<usize>,
    accept_from_ns: u64,
    slots: Vec<Slot>,
    now_ns: u64,
    /// Completions handled since the last poll.
    work: usize,
    /// A failure of the ring, kept for the next call that can report it.
    failure: Option<io::Error>,
}

impl UringTcp {
    pub fn new(listeners: Vec<Socket>, connections: usize, busy_poll_us: u32) -> io::Result<Self> {
        Ok(Self {
            ring: Ring::new(256, COMPLETIONS, busy_poll_us)?,
            resting: (0..listeners.len()).collect(),
            listeners,
            accept_from_ns: 0,
            slots: (0..connections).map(|_| Slot::default()).collect(),
            now_ns: 0,
            work: 0,
            failure: None,
        })
    }

    #[inline]
    fn start(&mut self, kind: u64, index: usize, entry: squeue::Entry) {
        if kind != ACCEPT {
            self.slots[index].in_flight |= 1 << kind;
        }
        // SAFETY: a socket and its link's buffers are kept until nothing of theirs is in flight.
        let pushed = unsafe { self.ring.push(entry.user_data((index as u64) << 2 | kind)) };
        if let Err(error) = pushed {
            self.failure = Some(error);
        }
    }

    /// The socket, if an operation of this kind may start on it.
    #[inline]
    fn idle_socket(&self, kind: u64, index: usize) -> Option<Fd> {
        let slot = &self.slots[index];
        let socket = slot.socket.as_ref().filter(|_| !slot.released)?;
        (slot.in_flight & 1 << kind == 0).then(|| Fd(socket.as_raw_fd()))
    }

    fn adopt(&mut self, index: usize, socket: Socket) -> io::Result<()> {
        let slot = &mut self.slots[index];
        if slot.buffers.is_none() {
            slot.buffers = Some(BufferGroup::new(&self.ring, index as u16, BUFFERS, BUFFER_BYTES)?);
            slot.held.reserve(BUFFERS.into());
        }
        slot.socket = Some(socket);
        Ok(())
    }

    #[inline]
    fn reap(&mut self, links: &mut Links) -> io::Result<()> {
        for _ in 0..COMPLETIONS {
            let Some(done) = self.ring.completion() else { break };
            let (kind, index) = (done.user_data() & 3, (done.user_data() >> 2) as usize);
            self.work += 1;
            if kind == ACCEPT {
                self.accepted(links, index, &done);
                continue;
            }
            if !cqueue::more(done.flags()) {
                self.slots[index].in_flight &= !(1 << kind);
            }
            match kind {
                RECEIVE => self.received(links, index, &done),
                _ if self.slots[index].released => {}
                SEND => self.sent(links, index, done.result()),
                _ => self.connected(links, index),
            }
            self.free_if_done(links, index);
        }
        self.failure.take().map_or(Ok(()), Err)
    }

    fn accepted(&mut self, links: &mut Links, listener: usize, done: &cqueue::Entry) {
        if !cqueue::more(done.flags()) {
            self.resting.push(listener);
        }
        if done.result() < 0 {
            self.accept_from_ns = self.now_ns + ACCEPT_PAUSE_NS;
            return;
        }
        // SAFETY: the result of an accept is a new descriptor.
        let socket = unsafe { Socket::from_raw_fd(done.result()) };
        let peer = socket.peer_addr().ok().and_then(|peer| peer.as_socket());
        if let Some(index) = peer.and_then(|peer| links.accept(listener, peer)) {
            match self.adopt(index, socket) {
                Ok(()) => self.resume(links, index),
                Err(error) => links.fail(index, error.kind()),
            }
        }
    }

    fn connected(&mut self, links: &mut Links, index: usize) {
        if let Some(error) = self.slots[index].socket.as_ref().and_then(sockets::connect_error) {
            return links.fail(index, error);
        }
        links.connected(index);
        self.resume(links, index);
        self.write(links, index);
    }

    #[inline]
    fn received(&mut self, links: &mut Links, index: usize, done: &cqueue::Entry) {
        let (slot, result) = (&mut self.slots[index], done.result());
        if let Some(id) = cqueue::buffer_select(done.flags()) {
            slot.held.push_back((id, 0..result.max(0) as usize));
        }
        match -result {
            0 => slot.end = Some(None),
            ..0 | libc::ENOBUFS | libc::EINTR | libc::EAGAIN => {}
            _ => slot.end = Some(Some(error_of(result))),
        }
        if !slot.released {
            self.resume(links, index);
        }
    }

    #[inline]
    fn sent(&mut self, links: &mut Links, index: usize, result: i32) {
        match -result {
            ..=0 => links[index].outbox.consume(result as usize),
            libc::EINTR | libc::EAGAIN => {}
            _ => links.fail(index, error_of(result)),
        }
        self.write(links, index);
    }

    #[inline]
    fn free_if_done(&mut self, links: &mut Links, index: usize) {
        let slot = &mut self.slots[index];
        if slot.released && slot.in_flight == 0 {
            if let Some(buffers) = &mut slot.buffers {
                slot.held.drain(..).for_each(|(id, _)| buffers.give_back(id));
            }
            (slot.socket, slot.end, slot.released) = (None, None, false);
            links.free(index);
        }
    }
}

impl TcpDriver for UringTcp {
    fn poll(&mut self, links: &mut Links, now_ns: u64) -> io::Result<usize> {
        self.now_ns = now_ns;
        while let Some(listener) = self.resting.pop_if(|_| now_ns >= self.accept_from_ns) {
            let accept = opcode::AcceptMulti::new(Fd(self.listeners[listener].as_raw_fd()));
            self.start(ACCEPT, listener, accept.flags(libc::SOCK_CLOEXEC).build());
        }
        self.ring.poll()?;
        self.reap(links)?;
        Ok(std::mem::take(&mut self.work))
    }

    fn connect(&mut self, _links: &mut Links, index: usize, peer: SocketAddr) -> io::Result<()> {
        let socket = sockets::start_connect(peer)?;
        socket.set_nonblocking(false)?;
        let writable = opcode::PollAdd::new(Fd(socket.as_raw_fd()), libc::POLLOUT as u32);
        self.adopt(index, socket)?;
        self.start(CONNECT, index, writable.build());
        Ok(())
    }

    fn write(&mut self, links: &mut Links, index: usize) {
        let bytes = links[index].outbox.front();
        if !bytes.is_empty()
            && !links[index].flags.broken
            && let Some(socket) = self.idle_socket(SEND, index)
        {
            let send = opcode::Send::new(socket, bytes.as_ptr(), bytes.len() as u32);
            self.start(SEND, index, send.flags(libc::MSG_NOSIGNAL).build());
        }
    }

    fn submit(&mut self, links: &mut Links) -> io::Result<()> {
        self.ring.sync()?;
        self.reap(links)
    }

    /// Delivers what is held, and receives again once nothing is.
    fn resume(&mut self, links: &mut Links, index: usize) {
        let Slot { buffers: Some(buffers), held, end, .. } = &mut self.slots[index] else { return };
        while let Some((id, range)) = held.front_mut() {
            if !links[index].flags.ended {
                range.start += links.deliver(index, &buffers.get(*id)[range.clone()]);
                if range.start < range.end {
                    return;
                }
            }
            buffers.give_back(*id);
            held.pop_front();
        }
        if let Some(error) = *end {
            links.end(index, error);
        } else if let Some(socket) = self.idle_socket(RECEIVE, index) {
            self.start(RECEIVE, index, opcode::RecvMulti::new(socket, index as u16).build());
        }
    }

    fn shutdown(&mut self, index: usize) {
        if let Some(socket) = &self.slots[index].socket {
            let _ = socket.shutdown(Shutdown::Write);
        }
    }

    fn release(&mut self, links: &mut Links, index: usize) {
        let slot = &mut self.slots[index];
        if let Some(socket) = &slot.socket {
            if links[index].outbox.len() > 0 {
                sockets::reset_on_close(socket);
            }
            // Unlike a cancel, this also ends an operation that is already running.
            let _ = socket.shutdown(Shutdown::Both);
        }
        slot.released = true;
        self.free_if_done(links, index);
    }
}

impl Drop for UringTcp {
    /// The kernel tears a ring down in its own time, and holds the ring's sockets open until then.
    fn drop(&mut self) {
        let connections = self.slots.iter().filter_map(|slot| slot.socket.as_ref());
        for socket in self.listeners.iter().chain(connections) {
            let _ = socket.shutdown(Shutdown::Both);
        }
    }
}
