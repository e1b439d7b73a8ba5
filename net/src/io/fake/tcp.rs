//! Connections of the fake network.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddr};

use super::{FakeNetwork, World};
use crate::io::links::{Links, TcpDriver};
use crate::io::{Tcp, TcpLimits, context};

const CLIENT: usize = 0;
const SERVER: usize = 1;

/// One connection. Each array is indexed by the side that sends.
pub(super) struct Wire {
    pub addresses: [SocketAddr; 2],
    pub is_reset: bool,
    in_flight: [VecDeque<u8>; 2],
    finished: [bool; 2],
    gone: [bool; 2],
}

#[derive(Clone, Copy)]
struct End {
    wire: u64,
    side: usize,
}

struct FakeTcp {
    network: FakeNetwork,
    addresses: Vec<SocketAddr>,
    ends: BTreeMap<usize, End>,
}

impl FakeNetwork {
    pub(in crate::io) fn tcp(&self, listen: &[SocketAddr], limits: TcpLimits) -> io::Result<Tcp> {
        let mut driver = FakeTcp { network: self.clone(), addresses: vec![], ends: [].into() };
        for mut address in listen.iter().copied() {
            let mut world = self.world();
            address.set_port(world.or_new_port(address.port()));
            if world.listeners.contains_key(&address) {
                let in_use = ErrorKind::AddrInUse.into();
                return Err(context(format_args!("cannot listen on {address}"), in_use));
            }
            world.listeners.insert(address, VecDeque::new());
            driver.addresses.push(address);
        }
        let addresses = driver.addresses.clone();
        Ok(Tcp::new(Box::new(driver), addresses, limits))
    }
}

impl World {
    fn wire(&mut self, end: End) -> &mut Wire {
        self.wires.get_mut(&end.wire).expect("a wire lasts until both its ends are gone")
    }

    /// How many of `len` bytes the faults let through.
    fn allow(&mut self, end: End, len: usize) -> usize {
        if len == 0 || self.happens(self.faults.stall) {
            0
        } else if self.happens(self.faults.disconnect) {
            self.wire(end).is_reset = true;
            0
        } else if self.happens(self.faults.short) {
            self.random.usize(1..=len)
        } else {
            len
        }
    }

    fn write(&mut self, links: &mut Links, index: usize, end: End) -> usize {
        let (window, link) = (self.faults.window_bytes, &mut links[index]);
        let wire = self.wire(end);
        wire.is_reset |= wire.gone[1 - end.side] && link.outbox.len() > 0;
        if wire.is_reset {
            return 0;
        }
        let room = window.saturating_sub(wire.in_flight[end.side].len());
        let len = self.allow(end, room.min(link.outbox.front().len()));
        self.wire(end).in_flight[end.side].extend(&link.outbox.front()[..len]);
        link.outbox.consume(len);
        len
    }

    fn read(&mut self, links: &mut Links, index: usize, end: End) -> usize {
        let (peer, hosts) = (1 - end.side, self.wire(end).addresses.map(|at| at.ip()));
        if self.cuts.contains(&(hosts[peer], hosts[end.side])) {
            return 0;
        }
        let waiting = self.wire(end).in_flight[peer].as_slices().0.len();
        let len = self.allow(end, waiting);
        let (wire, had_ended) = (self.wire(end), links[index].flags.ended);
        if wire.is_reset {
            links.fail(index, ErrorKind::ConnectionReset);
            return usize::from(!had_ended);
        }
        let len = links.deliver(index, &wire.in_flight[peer].as_slices().0[..len]);
        wire.in_flight[peer].drain(..len);
        if wire.finished[peer] && wire.in_flight[peer].is_empty() && !had_ended {
            links.end(index, None);
            return len + 1;
        }
        len
    }

    fn leave(&mut self, end: End, reset: bool) {
        let wire = self.wire(end);
        (wire.gone[end.side], wire.finished[end.side]) = (true, true);
        wire.is_reset |= reset;
        if wire.gone == [true; 2] {
            self.wires.remove(&end.wire);
        }
    }
}

impl TcpDriver for FakeTcp {
    fn poll(&mut self, links: &mut Links, _now_ns: u64) -> io::Result<usize> {
        let (mut world, mut work) = (self.network.world(), 0);
        for (listener, address) in self.addresses.iter().enumerate() {
            while let Some(wire) = world.listeners.get_mut(address).and_then(VecDeque::pop_front) {
                let end = End { wire, side: SERVER };
                match links.accept(listener, world.wire(end).addresses[CLIENT]) {
                    Some(index) => _ = self.ends.insert(index, end),
                    None => world.leave(end, false),
                }
                work += 1;
            }
        }
        for (&index, &end) in &self.ends {
            if links[index].flags.connecting {
                links.connected(index);
                work += 1;
            }
            work += usize::from(world.write(links, index, end) + world.read(links, index, end) > 0);
        }
        Ok(work)
    }

    fn connect(&mut self, _links: &mut Links, index: usize, peer: SocketAddr) -> io::Result<()> {
        let mut world = self.network.world();
        let (wire, port) = (world.new_id(), world.or_new_port(0));
        let any = SocketAddr::from((Ipv4Addr::UNSPECIFIED, peer.port()));
        let address = if world.listeners.contains_key(&peer) { peer } else { any };
        world.listeners.get_mut(&address).ok_or(ErrorKind::ConnectionRefused)?.push_back(wire);
        let addresses = [(self.network.1, port).into(), peer];
        let (is_reset, in_flight, finished, gone) = Default::default();
        world.wires.insert(wire, Wire { addresses, is_reset, in_flight, finished, gone });
        self.ends.insert(index, End { wire, side: CLIENT });
        Ok(())
    }

    fn write(&mut self, links: &mut Links, index: usize) {
        if let Some(&end) = self.ends.get(&index) {
            self.network.world().write(links, index, end);
        }
    }

    fn shutdown(&mut self, index: usize) {
        if let Some(&end) = self.ends.get(&index) {
            self.network.world().wire(end).finished[end.side] = true;
        }
    }

    fn release(&mut self, links: &mut Links, index: usize) {
        if let Some(end) = self.ends.remove(&index) {
            self.network.world().leave(end, links[index].outbox.len() > 0);
        }
        links.free(index);
    }
}

impl Drop for FakeTcp {
    fn drop(&mut self) {
        let mut world = self.network.world();
        for address in &self.addresses {
            for wire in world.listeners.remove(address).unwrap_or_default() {
                world.leave(End { wire, side: SERVER }, true);
            }
        }
        for &end in self.ends.values() {
            // What was closed in good order is the kernel's to deliver, even after a crash.
            let is_open = !world.wire(end).finished[end.side];
            world.leave(end, is_open);
        }
    }
}
