//! UDP on AF_XDP. Endpoints that are not on its interface keep their kernel sockets.

use std::io;
use std::net::{SocketAddr, SocketAddrV4};
use std::sync::Arc;

use smoltcp::phy::ChecksumCapabilities;
use smoltcp::wire::{IPV4_HEADER_LEN, IpProtocol, Ipv4Packet, Ipv4Repr, UdpPacket, UdpRepr};
use socket2::Socket;

use super::Port;
use super::channel::{self, Receiver, Transmitter};
use super::frame::{self, ETHERNET_BYTES, Ethernet};
use super::program::Flow;
use crate::io::epoll::{EpollReceiver, send_plainly};
use crate::io::udp::{BATCH, Datagram, Outcome, ReceiveDriver, SendDriver};
use crate::io::{UdpEndpoint, sockets};

/// The headers of an endpoint's datagrams.
struct Headers {
    ethernet: Ethernet,
    ip: Ipv4Repr,
    udp: UdpRepr,
}

impl Headers {
    /// Only for groups and broadcasts, whose hardware address follows from their IP address.
    fn new(port: &Port, endpoint: &UdpEndpoint, socket: &Socket) -> io::Result<Option<Self>> {
        let (to, interface) = (*endpoint.address.ip(), &port.interface);
        let from = match sockets::local_address(socket)? {
            SocketAddr::V4(from) if *from.ip() == interface.address => from,
            _ => return Ok(None),
        };
        let (mac, hop_limit) = match to.octets() {
            [_, b, c, d] if to.is_multicast() => {
                ([0x01, 0x00, 0x5e, b & 0x7f, c, d], endpoint.ttl.unwrap_or(1))
            }
            _ if to.is_broadcast() || to == interface.broadcast => ([0xff; 6], 64),
            _ => return Ok(None),
        };
        let (src_addr, next_header) = (interface.address, IpProtocol::Udp);
        Ok(Some(Self {
            ethernet: frame::ethernet(mac, interface.mac),
            ip: Ipv4Repr { src_addr, dst_addr: to, next_header, payload_len: 0, hop_limit },
            udp: UdpRepr { src_port: from.port(), dst_port: endpoint.address.port() },
        }))
    }

    #[inline]
    fn send(&self, transmitter: &mut Transmitter, bytes: &[u8]) {
        let ip = Ipv4Repr { payload_len: self.udp.header_len() + bytes.len(), ..self.ip };
        transmitter.push(ETHERNET_BYTES + IPV4_HEADER_LEN + ip.payload_len, |frame| {
            let (header, packet) = frame.split_at_mut(ETHERNET_BYTES);
            header.copy_from_slice(&self.ethernet);
            let (mut packet, sums) = (Ipv4Packet::new_unchecked(packet), Default::default());
            ip.emit(&mut packet, &sums);
            let (from, to) = (ip.src_addr.into(), ip.dst_addr.into());
            let mut datagram = UdpPacket::new_unchecked(packet.payload_mut());
            let fill = |payload: &mut [u8]| payload.copy_from_slice(bytes);
            self.udp.emit(&mut datagram, &from, &to, bytes.len(), fill, &sums);
        });
    }
}

pub(crate) struct XdpSender {
    transmitter: Transmitter,
    routes: Vec<(Socket, Option<Headers>)>,
}

impl XdpSender {
    pub fn new(port: &Arc<Port>, endpoints: &[UdpEndpoint]) -> io::Result<Self> {
        let route = |endpoint| {
            let socket = sockets::udp_sender(endpoint)?;
            let headers = Headers::new(port, endpoint, &socket)?;
            Ok((socket, headers))
        };
        let routes = endpoints.iter().map(route).collect::<io::Result<_>>()?;
        Ok(Self { transmitter: channel::open(port, Vec::new())?.1, routes })
    }
}

impl SendDriver for XdpSender {
    fn send(&mut self, batch: &mut [Datagram]) -> io::Result<()> {
        for datagram in batch {
            match &self.routes[datagram.endpoint] {
                (socket, None) => datagram.outcome = send_plainly(socket, datagram.bytes()),
                (_, Some(headers)) if self.transmitter.has_room() => {
                    headers.send(&mut self.transmitter, datagram.bytes());
                    datagram.outcome = Outcome::Sent;
                }
                _ => {}
            }
            if datagram.outcome == Outcome::Waiting {
                break;
            }
        }
        self.transmitter.kick()
    }

    fn idle(&mut self) -> io::Result<()> {
        self.transmitter.kick()
    }
}

pub(crate) struct XdpReceiver {
    receiver: Receiver,
    addresses: Vec<SocketAddrV4>,
    kernel: EpollReceiver,
    /// Polling the kernel's sockets costs a system call, so it is done only if some are in use.
    uses_kernel: bool,
}

impl XdpReceiver {
    pub fn new(
        port: &Arc<Port>,
        endpoints: &[UdpEndpoint],
        sockets: Vec<Socket>,
        addresses: &[SocketAddrV4],
    ) -> io::Result<Self> {
        let mut flows = Vec::new();
        for (endpoint, &address) in endpoints.iter().zip(addresses) {
            if [*address.ip(), sockets::interface_of(endpoint)?].contains(&port.address()) {
                flows.push(Flow::new(IpProtocol::Udp, address));
            }
        }
        Ok(Self {
            uses_kernel: flows.len() < endpoints.len(),
            receiver: channel::open(port, flows)?.0,
            addresses: addresses.to_vec(),
            kernel: EpollReceiver::new(sockets)?,
        })
    }
}

/// A frame's destination and payload, if its lengths and checksums are right.
fn parse(frame: &[u8]) -> Option<(SocketAddrV4, &[u8])> {
    let sums = ChecksumCapabilities::default();
    let packet = Ipv4Packet::new_checked(frame::split(frame)?.1).ok()?;
    let ip = Ipv4Repr::parse(&packet, &sums).ok()?;
    let datagram = UdpPacket::new_checked(packet.payload()).ok()?;
    let udp = UdpRepr::parse(&datagram, &ip.src_addr.into(), &ip.dst_addr.into(), &sums).ok()?;
    Some((SocketAddrV4::new(ip.dst_addr, udp.dst_port), datagram.payload()))
}

impl ReceiveDriver for XdpReceiver {
    fn receive(&mut self, deliver: &mut dyn FnMut(usize, &[u8])) -> io::Result<usize> {
        let mut count = 0;
        while count < BATCH
            && let Some(frame) = self.receiver.next()
        {
            if let Some((to, bytes)) = parse(frame)
                && let Some(endpoint) = self.addresses.iter().position(|&address| address == to)
            {
                deliver(endpoint, bytes);
            }
            count += 1;
        }
        if self.uses_kernel {
            count += self.kernel.receive(deliver)?;
        }
        Ok(count)
    }
}
