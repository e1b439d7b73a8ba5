//! A network in memory, with faults drawn from a seed.

mod tcp;
mod udp;

use std::collections::{BTreeMap, VecDeque};
use std::net::{IpAddr, Ipv4Addr, SocketAddr, SocketAddrV4};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::Network;

/// How a [`FakeNetwork`] misbehaves. Chances are from 0 to 1. The default has no faults.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Faults {
    /// The chance that a TCP read or write moves only some of its bytes.
    pub short: f64,
    /// The chance that a TCP read or write, or a UDP flush, moves nothing on this poll.
    pub stall: f64,
    /// The chance that a TCP read or write resets its connection and loses what is in flight.
    pub disconnect: f64,
    /// Bytes in flight each way on a connection. A reader that is slow holds its peer to this.
    pub window_bytes: usize,
    /// The chance that a listener misses a datagram.
    pub loss: f64,
    /// The chance that a listener gets a datagram twice.
    pub duplicate: f64,
    /// The chance that a datagram overtakes one that is still waiting to be received.
    pub reorder: f64,
}

impl Default for Faults {
    fn default() -> Self {
        let [short, stall, disconnect, loss, duplicate, reorder] = [0.0; _];
        Self { short, stall, disconnect, window_bytes: 64 << 10, loss, duplicate, reorder }
    }
}

/// A network in memory. Clones share it. The same seed and calls give the same run.
///
/// Any address may be listened on. Dropping a socket is a crash: its connections are reset, and
/// its address is free again.
#[derive(Clone)]
pub struct FakeNetwork(Arc<Mutex<World>>, IpAddr);

struct World {
    random: fastrand::Rng,
    faults: Faults,
    next_id: u64,
    /// Connections that wait to be accepted.
    listeners: BTreeMap<SocketAddr, VecDeque<u64>>,
    wires: BTreeMap<u64, tcp::Wire>,
    mailboxes: BTreeMap<u64, udp::Mailbox>,
    /// From which host to which no TCP byte gets through.
    cuts: Vec<(IpAddr, IpAddr)>,
}

impl World {
    fn happens(&mut self, chance: f64) -> bool {
        chance > 0.0 && self.random.f64() < chance
    }

    fn new_id(&mut self) -> u64 {
        self.next_id += 1;
        self.next_id
    }

    fn or_new_port(&mut self, port: u16) -> u16 {
        if port == 0 { 40_000 + (self.new_id() % 20_000) as u16 } else { port }
    }
}

impl FakeNetwork {
    /// A network with no faults yet.
    pub fn new(seed: u64) -> Self {
        let (faults, listeners, wires, mailboxes, cuts) = Default::default();
        let random = fastrand::Rng::with_seed(seed);
        Self(
            Arc::new(Mutex::new(World {
                random,
                faults,
                next_id: 0,
                listeners,
                wires,
                mailboxes,
                cuts,
            })),
            Ipv4Addr::LOCALHOST.into(),
        )
    }

    /// The same network, for a host whose connections come from `address`.
    pub fn of_host(&self, address: IpAddr) -> Self {
        Self(self.0.clone(), address)
    }

    /// Holds up all TCP traffic from the first host of each pair to the second, until the next call.
    pub fn set_cuts(&self, cuts: &[(IpAddr, IpAddr)]) {
        self.world().cuts = cuts.to_vec();
    }

    /// The handle that opens sockets on it.
    pub fn network(&self) -> Network {
        Network::fake(self.clone())
    }

    /// Changes the faults from now on.
    pub fn set_faults(&self, faults: Faults) {
        self.world().faults = faults;
    }

    /// Resets every connection that has an end at `address`.
    pub fn disconnect(&self, address: SocketAddr) {
        let mut world = self.world();
        let wires = world.wires.values_mut().filter(|wire| wire.addresses.contains(&address));
        wires.for_each(|wire| wire.is_reset = true);
    }

    fn world(&self) -> MutexGuard<'_, World> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn reaches(to: SocketAddrV4, listener: SocketAddrV4) -> bool {
    to.port() == listener.port() && (to.ip() == listener.ip() || listener.ip().is_unspecified())
}
