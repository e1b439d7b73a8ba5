//! Ethernet framing, and the transmit ring as a device for smoltcp.
//!
//! smoltcp sees bare IP packets. A reply goes to the hardware address that its connection came
//! from, so no ARP is needed.

use smoltcp::phy::{self, DeviceCapabilities, Medium};
use smoltcp::time::Instant;

use super::channel::Transmitter;

pub(super) const MTU: usize = 1500;
pub(super) const ETHERNET_BYTES: usize = 14;

pub(super) type Mac = [u8; 6];
pub(super) type Ethernet = [u8; ETHERNET_BYTES];

pub(super) fn ethernet(to: Mac, from: Mac) -> Ethernet {
    let mut header = [0; ETHERNET_BYTES];
    header[..6].copy_from_slice(&to);
    header[6..12].copy_from_slice(&from);
    header[12..].copy_from_slice(&0x0800_u16.to_be_bytes());
    header
}

/// A frame's sender and its IP packet.
pub(super) fn split(frame: &[u8]) -> Option<(Mac, &[u8])> {
    Some((*frame.get(6..)?.first_chunk()?, frame.get(ETHERNET_BYTES..)?))
}

/// The way to one peer, and at most one packet from it.
pub(super) struct Device<'a> {
    pub transmitter: &'a mut Transmitter,
    pub header: Ethernet,
    pub packet: Option<&'a [u8]>,
}

pub(super) struct Incoming<'a>(&'a [u8]);

pub(super) struct Outgoing<'a>(&'a mut Transmitter, &'a Ethernet);

impl phy::Device for Device<'_> {
    type RxToken<'a>
        = Incoming<'a>
    where
        Self: 'a;
    type TxToken<'a>
        = Outgoing<'a>
    where
        Self: 'a;

    fn receive(&mut self, _now: Instant) -> Option<(Incoming<'_>, Outgoing<'_>)> {
        Some((Incoming(self.packet.take()?), Outgoing(self.transmitter, &self.header)))
    }

    fn transmit(&mut self, _now: Instant) -> Option<Outgoing<'_>> {
        self.transmitter.has_room().then_some(Outgoing(self.transmitter, &self.header))
    }

    fn capabilities(&self) -> DeviceCapabilities {
        let mut capabilities = DeviceCapabilities::default();
        (capabilities.medium, capabilities.max_transmission_unit) = (Medium::Ip, MTU);
        capabilities
    }
}

impl phy::RxToken for Incoming<'_> {
    fn consume<R, F: FnOnce(&[u8]) -> R>(self, read: F) -> R {
        read(self.0)
    }
}

impl phy::TxToken for Outgoing<'_> {
    fn consume<R, F: FnOnce(&mut [u8]) -> R>(self, len: usize, write: F) -> R {
        if !self.0.has_room() {
            // Only a bare answer to a packet gets here. TCP recovers from its loss.
            return write(&mut [0; MTU][..len]);
        }
        self.0.push(ETHERNET_BYTES + len, |frame| {
            let (header, packet) = frame.split_at_mut(ETHERNET_BYTES);
            header.copy_from_slice(self.1);
            write(packet)
        })
    }
}
