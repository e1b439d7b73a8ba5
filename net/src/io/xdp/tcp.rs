//! TCP listeners on AF_XDP, through smoltcp.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind};
use std::net::{SocketAddr, SocketAddrV4};
use std::sync::Arc;

use smoltcp::iface::{Config, Interface, SocketSet};
use smoltcp::socket::tcp::State;
use smoltcp::time::{Duration, Instant};
use smoltcp::wire::{HardwareAddress, IpCidr, IpProtocol, Ipv4Packet, TcpPacket};
use socket2::{Domain, Socket, Type};

use super::Port;
use super::channel::{self, Receiver, Transmitter};
use super::frame::{self, Device, Ethernet, Mac};
use super::program::Flow;
use super::stream::{Key, Role, Stream};
use crate::io::links::{Links, TcpDriver};
use crate::io::{Tcp, TcpLimits, context, sockets};

/// smoltcp never retransmits in under a second. Its clock runs this much faster than ours, which
/// makes that Linux's 200 ms. The durations below are in its time.
const CLOCK_RATE: u64 = 5;
const SWEEP_EVERY: Duration = Duration::from_millis(CLOCK_RATE);
/// How long a handshake may take, and a closed connection's last bytes.
const PATIENCE: Duration = Duration::from_secs(10 * CLOCK_RATE);
/// Streams beyond the limit on connections, for those that are opening or leaving.
const EXTRA_STREAMS: usize = 256;
const FRAMES_PER_POLL: usize = 64;

struct XdpTcp {
    receiver: Receiver,
    streams: Streams,
    _reserved: Vec<Socket>,
}

struct Streams {
    stack: Interface,
    transmitter: Transmitter,
    mac: Mac,
    ports: Vec<u16>,
    all: Vec<Stream>,
    max: usize,
    free: Vec<usize>,
    by_key: HashMap<Key, usize>,
    by_link: Vec<usize>,
    now: Instant,
    next_sweep: Instant,
}

/// Listens on `ports` of the interface's address.
pub(crate) fn listen(port: &Arc<Port>, ports: &[u16], limits: TcpLimits) -> io::Result<Tcp> {
    let (mut reserved, mut addresses) = (Vec::new(), Vec::new());
    for &number in ports {
        let address = SocketAddrV4::new(port.address(), number);
        let socket = reserve(address)
            .map_err(|error| context(format_args!("cannot listen on {address}"), error))?;
        addresses.push(SocketAddrV4::new(port.address(), sockets::local_address(&socket)?.port()));
        reserved.push(socket);
    }
    let flows = addresses.iter().map(|&address| Flow::new(IpProtocol::Tcp, address)).collect();
    let (receiver, mut transmitter) = channel::open(port, flows)?;
    let mut config = Config::new(HardwareAddress::Ip);
    config.random_seed = RandomState::new().hash_one(ports);
    let mut device = Device { transmitter: &mut transmitter, header: [0; _], packet: None };
    let mut stack = Interface::new(config, &mut device, Instant::ZERO);
    stack.update_ip_addrs(|list| list.extend([IpCidr::new(port.address().into(), 0)]));
    let max = limits.connections + EXTRA_STREAMS;
    let streams = Streams {
        stack,
        transmitter,
        mac: port.interface.mac,
        ports: addresses.iter().map(SocketAddrV4::port).collect(),
        all: Vec::with_capacity(max),
        max,
        free: Vec::with_capacity(max),
        by_key: HashMap::with_capacity(2 * max),
        by_link: vec![0; limits.connections],
        now: Instant::ZERO,
        next_sweep: Instant::ZERO,
    };
    let driver = Box::new(XdpTcp { receiver, streams, _reserved: reserved });
    Ok(Tcp::new(driver, addresses.into_iter().map(SocketAddr::V4).collect(), limits))
}

/// Bound but not listening, so a connection that misses our queue is refused at once.
fn reserve(address: SocketAddrV4) -> io::Result<Socket> {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
    // A kernel may remember that a port was bound for reuse, and then let a second venue have it
    // too. So reuse is only for taking the port from an earlier run's closing connections.
    if socket.bind(&address.into()).is_err() {
        socket.set_reuse_address(true)?;
        socket.bind(&address.into())?;
        socket.set_reuse_address(false)?;
    }
    Ok(socket)
}

impl Streams {
    #[inline]
    fn receive(&mut self, links: &mut Links, frame: &[u8]) -> Option<()> {
        let (from, packet) = frame::split(frame)?;
        let ip = Ipv4Packet::new_checked(packet).ok()?;
        let segment = TcpPacket::new_checked(ip.payload()).ok()?;
        let listener = self.ports.iter().position(|&port| port == segment.dst_port())?;
        let key = (SocketAddrV4::new(ip.src_addr(), segment.src_port()), listener);
        let header = frame::ethernet(from, self.mac);
        let at = match self.by_key.get(&key) {
            None if segment.syn() && !segment.ack() => Some(self.open(key, header)?),
            known => known.copied(),
        };
        let mut device =
            Device { transmitter: &mut self.transmitter, header, packet: Some(packet) };
        let Some(at) = at else {
            // With no socket, smoltcp answers with a reset.
            self.stack.poll_ingress_single(self.now, &mut device, &mut SocketSet::new(Vec::new()));
            return None;
        };
        self.stack.poll_ingress_single(self.now, &mut device, &mut self.all[at].sockets);
        self.serve(links, at);
        Some(())
    }

    fn open(&mut self, key: Key, header: Ethernet) -> Option<usize> {
        if self.free.is_empty() && self.all.len() < self.max {
            self.free.push(self.all.len());
            self.all.push(Stream::new(key, header));
        } else if self.free.is_empty() {
            // Handshakes that never finish must not keep a member out.
            let deadline = |(at, stream): (usize, &Stream)| match stream.role {
                Role::Opening(deadline) | Role::Leaving(deadline) => Some((deadline, at)),
                _ => None,
            };
            self.forget(self.all.iter().enumerate().filter_map(deadline).min()?.1);
        }
        let at = self.free.pop()?;
        let stream = &mut self.all[at];
        (stream.key, stream.header, stream.role) =
            (key, header, Role::Opening(self.now + PATIENCE));
        stream.listen(self.ports[key.1]);
        self.by_key.insert(key, at);
        Some(at)
    }

    fn forget(&mut self, at: usize) {
        self.by_key.remove(&self.all[at].key);
        (self.all[at].role, self.all[at].due) = (Role::Free, None);
        self.free.push(at);
    }

    /// Does all that a stream's state now calls for.
    #[inline]
    fn serve(&mut self, links: &mut Links, at: usize) {
        let stream = &mut self.all[at];
        let is_open = matches!(stream.socket().state(), State::Established | State::CloseWait);
        if is_open && matches!(stream.role, Role::Opening(_)) {
            match links.accept(stream.key.1, stream.key.0.into()) {
                Some(index) => (stream.role, self.by_link[index]) = (Role::Linked(index), at),
                None => stream.socket().abort(),
            }
        }
        match stream.role {
            Role::Linked(index) => stream.exchange(links, index),
            Role::Opening(deadline) | Role::Leaving(deadline) => {
                // Input that nobody will read draws a reset, as it does from a kernel.
                if self.now >= deadline || stream.socket().can_recv() {
                    stream.socket().abort();
                }
            }
            Role::Free => return,
        }
        stream.transmit(&mut self.stack, &mut self.transmitter, self.now);
        let state = stream.socket().state();
        let is_over = matches!(state, State::Closed | State::Listen | State::TimeWait);
        if is_over && !matches!(stream.role, Role::Linked(_)) {
            self.forget(at);
        }
    }

    fn sweep(&mut self, links: &mut Links) {
        self.next_sweep = self.now + SWEEP_EVERY;
        for at in 0..self.all.len() {
            let is_due = match self.all[at].role {
                Role::Free => false,
                Role::Opening(deadline) | Role::Leaving(deadline) if self.now >= deadline => true,
                _ => self.all[at].due.is_some_and(|due| due <= self.now),
            };
            if is_due {
                self.serve(links, at);
            }
        }
    }
}

impl TcpDriver for XdpTcp {
    fn poll(&mut self, links: &mut Links, now_ns: u64) -> io::Result<usize> {
        self.streams.now = Instant::from_micros((now_ns / 1000 * CLOCK_RATE) as i64);
        let mut work = 0;
        while work < FRAMES_PER_POLL
            && let Some(frame) = self.receiver.next()
        {
            self.streams.receive(links, frame);
            work += 1;
        }
        if work == 0 && self.streams.now >= self.streams.next_sweep
            || self.streams.now >= self.streams.next_sweep + SWEEP_EVERY
        {
            self.streams.sweep(links);
        }
        self.streams.transmitter.kick()?;
        Ok(work)
    }

    fn connect(&mut self, _links: &mut Links, _index: usize, _peer: SocketAddr) -> io::Result<()> {
        Err(io::Error::new(ErrorKind::Unsupported, "AF_XDP listeners make no connections"))
    }

    fn write(&mut self, links: &mut Links, index: usize) {
        self.streams.serve(links, self.streams.by_link[index]);
    }

    fn submit(&mut self, _links: &mut Links) -> io::Result<()> {
        self.streams.transmitter.kick()
    }

    fn resume(&mut self, links: &mut Links, index: usize) {
        self.write(links, index);
    }

    fn shutdown(&mut self, index: usize) {
        let Streams { all, by_link, stack, transmitter, now, .. } = &mut self.streams;
        all[by_link[index]].socket().close();
        all[by_link[index]].transmit(stack, transmitter, *now);
    }

    fn release(&mut self, links: &mut Links, index: usize) {
        let at = self.streams.by_link[index];
        // A link whose `connect` was refused has no stream.
        if let Some(stream) = self.streams.all.get_mut(at)
            && stream.role == Role::Linked(index)
        {
            stream.role = Role::Leaving(self.streams.now + PATIENCE);
            match links[index].outbox.len() {
                0 => stream.socket().close(),
                _ => stream.socket().abort(),
            }
            self.streams.serve(links, at);
        }
        links.free(index);
    }

    fn is_draining(&self, links: &Links) -> bool {
        self.streams.all.iter().filter(|stream| stream.is_sending()).any(|stream| {
            match stream.role {
                Role::Linked(index) => !links[index].flags.owned,
                _ => true,
            }
        })
    }
}

impl Drop for Streams {
    fn drop(&mut self) {
        for stream in self.all.iter_mut().filter(|stream| stream.role != Role::Free) {
            if stream.socket().may_send() {
                stream.socket().abort();
            }
            stream.transmit(&mut self.stack, &mut self.transmitter, self.now);
            let _ = self.transmitter.kick();
        }
    }
}
