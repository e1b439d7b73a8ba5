//! The AF_XDP transport: frames go between the network card and our memory, past the kernel.
//!
//! The kernel keeps the interface and its address, and still answers ARP, ICMP and IGMP. A small
//! XDP program hands us only the TCP and UDP ports that we have opened. For each of those we also
//! hold a kernel socket, which reserves the port and any multicast membership.

mod channel;
mod frame;
mod interface;
mod program;
mod queue;
mod stream;
mod tcp;
mod udp;

use std::io::{self, ErrorKind};
use std::net::Ipv4Addr;
use std::sync::Mutex;

use channel::Umem;
use interface::Interface;
use program::Steering;
pub(super) use tcp::listen;
pub(super) use udp::{XdpReceiver, XdpSender};

/// The bits of the capabilities that it needs, and what for.
const CAPABILITIES: [(u32, &str); 3] = [
    (13, "CAP_NET_RAW (to open the socket)"),
    (12, "CAP_NET_ADMIN (to attach the XDP program)"),
    (39, "CAP_BPF (to load the XDP program)"),
];

/// One queue of one interface, shared by every socket opened on it.
pub(super) struct Port {
    interface: Interface,
    /// Changed only when a socket opens or closes.
    steering: Mutex<Steering>,
    umem: Umem,
}

impl Port {
    pub fn open(name: &str, queue: Option<u32>) -> io::Result<Self> {
        check_capabilities()?;
        let interface = Interface::find(name, queue)?;
        let steering = Steering::attach(&interface)?;
        let umem = Umem::bind(&interface)?;
        Ok(Self { interface, steering: Mutex::new(steering), umem })
    }

    pub fn check(name: &str, queue: Option<u32>) -> io::Result<()> {
        Interface::find(name, queue).and_then(|_| check_capabilities())
    }

    pub fn address(&self) -> Ipv4Addr {
        self.interface.address
    }

    pub fn description(&self) -> String {
        let Interface { name, address, queue, .. } = &self.interface;
        let mode = if self.umem.is_zero_copy() { "zero copy" } else { "copy mode" };
        format!("AF_XDP ({mode}) for {address} on {name} queue {queue}")
    }
}

fn check_capabilities() -> io::Result<()> {
    // Without /proc the system calls will still refuse, in their own words.
    let status = std::fs::read_to_string("/proc/thread-self/status").unwrap_or_default();
    let effective = status.lines().find_map(|line| line.strip_prefix("CapEff:"));
    let held = effective.and_then(|hex| u64::from_str_radix(hex.trim(), 16).ok()).unwrap_or(!0);
    let missing = CAPABILITIES.iter().filter(|(bit, _)| held & 1 << bit == 0);
    let missing: Vec<_> = missing.map(|&(_, name)| name).collect();
    if missing.is_empty() {
        return Ok(());
    }
    let advice = "grant them with AmbientCapabilities= in the unit, or with setcap";
    let message = format!("this process lacks {}; {advice}", missing.join(", "));
    Err(io::Error::new(ErrorKind::PermissionDenied, message))
}
