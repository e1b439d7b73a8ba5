//! TCP and UDP for stages: polled, never blocking, and the same on every transport.
//!
//! A [`Network`] is io_uring, epoll, AF_XDP or a [`FakeNetwork`]. It opens [`Tcp`], [`UdpSender`]
//! and [`UdpReceiver`]. Each of those may move between threads until it is first polled or
//! flushed, and must then stay on that thread.

mod buffers;
mod endpoint;
mod epoll;
mod fake;
mod links;
pub mod netns;
mod network;
mod sockets;
mod tcp;
mod udp;
mod uring;
mod xdp;

pub use endpoint::UdpEndpoint;
pub use fake::{FakeNetwork, Faults};
pub use legwork_pin::Full;
pub use network::{Network, NetworkSettings, Transport};
pub use tcp::{ConnId, Tcp, TcpEvent, TcpLimits};
pub use udp::{MAX_DATAGRAM_BYTES, UdpReceiver, UdpSender};

/// Puts what was being done in front of the host's reason for refusing it.
fn context(doing: impl std::fmt::Display, error: std::io::Error) -> std::io::Error {
    std::io::Error::new(error.kind(), format!("{doing}: {error}"))
}
