//! The choice of transport.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::epoll::{EpollReceiver, EpollTcp, PlainSender};
use super::links::TcpDriver;
use super::udp::{ReceiveDriver, SendDriver};
use super::uring::{self, UringReceiver, UringSender, UringTcp};
use super::xdp::{self, Port, XdpReceiver, XdpSender};
use super::{FakeNetwork, Tcp, TcpLimits, UdpEndpoint, UdpReceiver, UdpSender, context, sockets};

/// How bytes reach the network.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Transport {
    /// io_uring, or epoll where the kernel refuses that.
    #[default]
    Auto,
    /// io_uring, or an error.
    #[serde(alias = "io_uring")]
    IoUring,
    /// Non-blocking sockets and epoll.
    Epoll,
    /// Kernel bypass on one interface. Addresses that are not on it are served as by `Auto`.
    #[serde(alias = "af_xdp")]
    AfXdp,
}

/// The network section of the config.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct NetworkSettings {
    /// How bytes reach the network.
    pub transport: Transport,
    /// With io_uring, how long a poll may drive the network card's receive queue itself (NAPI
    /// busy polling, Linux 6.9). Zero leaves the card to its interrupts.
    pub busy_poll_us: u32,
    /// With AF_XDP, the interface's name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interface: Option<String>,
    /// With AF_XDP, the interface's receive queue. Needed only if it has several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub queue: Option<u32>,
}

impl NetworkSettings {
    /// Whether the settings go together. It does not look at the host.
    pub fn check(&self) -> io::Result<()> {
        let is_xdp = self.transport == Transport::AfXdp;
        if is_xdp && self.interface.is_none() {
            Err(invalid("the af-xdp transport needs `interface`"))
        } else if !is_xdp && (self.interface.is_some() || self.queue.is_some()) {
            Err(invalid("`interface` and `queue` are only for the af-xdp transport"))
        } else if self.busy_poll_us > 0 && (is_xdp || self.transport == Transport::Epoll) {
            Err(invalid("`busy-poll-us` is only for the io-uring transport"))
        } else if self.busy_poll_us > 1000 {
            Err(invalid("`busy-poll-us` is at most 1000"))
        } else {
            Ok(())
        }
    }

    /// Whether this process and the interface are fit for AF_XDP. It attaches nothing, so it may
    /// run beside a venue.
    pub fn check_bypass(&self) -> io::Result<()> {
        self.interface.as_ref().map_or(Ok(()), |name| Port::check(name, self.queue))
    }
}

fn invalid(message: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidInput, message.into())
}

impl From<Transport> for NetworkSettings {
    fn from(transport: Transport) -> Self {
        Self { transport, ..Self::default() }
    }
}

#[derive(Clone)]
enum Sockets {
    Uring { busy_poll_us: u32 },
    Epoll,
    Fake(FakeNetwork),
}

/// Opens sockets on one transport. Clones share it.
#[derive(Clone)]
pub struct Network {
    sockets: Sockets,
    bypass: Option<Arc<Port>>,
    description: Arc<str>,
}

impl Network {
    /// Checks that the host allows the transport.
    pub fn open(settings: &NetworkSettings) -> io::Result<Self> {
        settings.check()?;
        sockets::raise_descriptor_limit();
        let busy_poll_us = settings.busy_poll_us;
        let (sockets, mut description) = match settings.transport {
            Transport::Epoll => (Sockets::Epoll, "epoll".into()),
            transport => match uring::probe(busy_poll_us) {
                Ok(()) => (Sockets::Uring { busy_poll_us }, "io_uring".into()),
                Err(error) if transport == Transport::IoUring || busy_poll_us > 0 => {
                    return Err(context("cannot use io_uring", error));
                }
                Err(error) => {
                    (Sockets::Epoll, format!("epoll, because io_uring is refused: {error}"))
                }
            },
        };
        let mut bypass = None;
        if let Some(name) = &settings.interface {
            let port = Port::open(name, settings.queue)
                .map_err(|error| context(format_args!("cannot use AF_XDP on {name}"), error))?;
            description = format!("{}; elsewhere {description}", port.description());
            bypass = Some(Arc::new(port));
        }
        Ok(Self { sockets, bypass, description: description.into() })
    }

    pub(super) fn fake(network: FakeNetwork) -> Self {
        Self { sockets: Sockets::Fake(network), bypass: None, description: "a fake network".into() }
    }

    /// The transport in use, and why if it is a fallback, as a line for the log.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// The same network without kernel bypass or busy polling, for work off the hot path.
    pub fn kernel(&self) -> Self {
        let mut network = Self { bypass: None, ..self.clone() };
        if let Sockets::Uring { busy_poll_us } = &mut network.sockets {
            *busy_poll_us = 0;
        }
        network
    }

    /// Listens on each of `addresses`. With none, the [`Tcp`] only makes connections.
    pub fn tcp(&self, addresses: &[SocketAddr], limits: TcpLimits) -> io::Result<Tcp> {
        if limits.connections > u16::MAX.into() || limits.receive_bytes.min(limits.send_bytes) == 0
        {
            return Err(invalid("TCP needs buffers, and at most 65535 connections"));
        }
        if let Some(port) = &self.bypass {
            let is_bypassed = |address: &SocketAddr| address.ip() == port.address();
            if addresses.iter().any(|at| is_bypassed(at) || at.ip().is_unspecified()) {
                if !addresses.iter().all(is_bypassed) {
                    let ip = port.address();
                    return Err(invalid(format!("with AF_XDP, listen on {ip} and nowhere else")));
                }
                let ports: Vec<_> = addresses.iter().map(SocketAddr::port).collect();
                return xdp::listen(port, &ports, limits);
            }
        }
        if let Sockets::Fake(network) = &self.sockets {
            return network.tcp(addresses, limits);
        }
        let listeners: Vec<_> = all(addresses, |&address| sockets::listen(address))?;
        let addresses = all(&listeners, sockets::local_address)?;
        let driver: Box<dyn TcpDriver> = match self.sockets {
            Sockets::Uring { busy_poll_us } => {
                Box::new(UringTcp::new(listeners, limits.connections, busy_poll_us)?)
            }
            _ => Box::new(EpollTcp::new(listeners, limits.connections)?),
        };
        Ok(Tcp::new(driver, addresses, limits))
    }

    /// A sender to each of `endpoints`.
    pub fn udp_sender(&self, endpoints: &[UdpEndpoint]) -> io::Result<UdpSender> {
        if let Some(port) = &self.bypass {
            return Ok(UdpSender::new(Box::new(XdpSender::new(port, endpoints)?), endpoints.len()));
        }
        let sockets = || all(endpoints, sockets::udp_sender);
        let driver: Box<dyn SendDriver> = match &self.sockets {
            Sockets::Uring { .. } => Box::new(UringSender::new(sockets()?)?),
            Sockets::Epoll => Box::new(PlainSender(sockets()?)),
            Sockets::Fake(network) => network.udp_sender(endpoints),
        };
        Ok(UdpSender::new(driver, endpoints.len()))
    }

    /// A receiver on each of `endpoints`. It joins those that are multicast groups.
    pub fn udp_receiver(&self, endpoints: &[UdpEndpoint]) -> io::Result<UdpReceiver> {
        if let Sockets::Fake(network) = &self.sockets {
            return Ok(network.udp_receiver(endpoints));
        }
        let (sockets, addresses): (_, Vec<_>) =
            all(endpoints, sockets::udp_receiver)?.into_iter().unzip();
        let driver: Box<dyn ReceiveDriver> = match (&self.bypass, &self.sockets) {
            (Some(port), _) => Box::new(XdpReceiver::new(port, endpoints, sockets, &addresses)?),
            (_, &Sockets::Uring { busy_poll_us }) => {
                Box::new(UringReceiver::new(sockets, busy_poll_us)?)
            }
            _ => Box::new(EpollReceiver::new(sockets)?),
        };
        Ok(UdpReceiver::new(driver, addresses))
    }
}

fn all<T, U>(items: &[T], open: impl FnMut(&T) -> io::Result<U>) -> io::Result<Vec<U>> {
    items.iter().map(open).collect()
}
