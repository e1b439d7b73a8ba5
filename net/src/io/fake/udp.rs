//! Datagrams of the fake network.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddrV4;

use super::{FakeNetwork, World, reaches};
use crate::io::udp::{BATCH, Datagram, Outcome, ReceiveDriver, SendDriver};
use crate::io::{UdpEndpoint, UdpReceiver};

/// Past this many waiting datagrams a receiver loses new ones, as a full socket does.
const MAILBOX_DATAGRAMS: usize = 1 << 16;

pub(super) struct Mailbox {
    addresses: Vec<SocketAddrV4>,
    waiting: VecDeque<(usize, Vec<u8>)>,
}

struct FakeSender {
    network: FakeNetwork,
    addresses: Vec<SocketAddrV4>,
}

struct FakeReceiver {
    network: FakeNetwork,
    mailbox: u64,
}

impl FakeNetwork {
    pub(in crate::io) fn udp_sender(&self, endpoints: &[UdpEndpoint]) -> Box<dyn SendDriver> {
        let addresses = endpoints.iter().map(|endpoint| endpoint.address).collect();
        Box::new(FakeSender { network: self.clone(), addresses })
    }

    pub(in crate::io) fn udp_receiver(&self, endpoints: &[UdpEndpoint]) -> UdpReceiver {
        let mut world = self.world();
        let bind = |UdpEndpoint { address, .. }: &UdpEndpoint| {
            SocketAddrV4::new(*address.ip(), world.or_new_port(address.port()))
        };
        let addresses: Vec<_> = endpoints.iter().map(bind).collect();
        let mailbox = world.new_id();
        world
            .mailboxes
            .insert(mailbox, Mailbox { addresses: addresses.clone(), waiting: [].into() });
        UdpReceiver::new(Box::new(FakeReceiver { network: self.clone(), mailbox }), addresses)
    }
}

impl World {
    fn post(&mut self, to: SocketAddrV4, bytes: &[u8]) {
        let (faults, mut mailboxes) = (self.faults, std::mem::take(&mut self.mailboxes));
        for Mailbox { addresses, waiting } in mailboxes.values_mut() {
            for endpoint in (0..addresses.len()).filter(|&at| reaches(to, addresses[at])) {
                if self.happens(faults.loss) || waiting.len() >= MAILBOX_DATAGRAMS {
                    continue;
                }
                for _ in 0..=u8::from(self.happens(faults.duplicate)) {
                    let overtaken = usize::from(self.happens(faults.reorder));
                    waiting
                        .insert(waiting.len().saturating_sub(overtaken), (endpoint, bytes.into()));
                }
            }
        }
        self.mailboxes = mailboxes;
    }
}

impl SendDriver for FakeSender {
    fn send(&mut self, batch: &mut [Datagram]) -> io::Result<()> {
        let mut world = self.network.world();
        let stall = world.faults.stall;
        if !world.happens(stall) {
            for datagram in batch {
                world.post(self.addresses[datagram.endpoint], datagram.bytes());
                datagram.outcome = Outcome::Sent;
            }
        }
        Ok(())
    }
}

impl ReceiveDriver for FakeReceiver {
    fn receive(&mut self, deliver: &mut dyn FnMut(usize, &[u8])) -> io::Result<usize> {
        // The lock is not held during a delivery, which may itself send.
        let next = || self.network.world().mailboxes.get_mut(&self.mailbox)?.waiting.pop_front();
        let datagrams = std::iter::from_fn(next).take(BATCH);
        Ok(datagrams.map(|(endpoint, bytes)| deliver(endpoint, &bytes)).count())
    }
}

impl Drop for FakeReceiver {
    fn drop(&mut self) {
        self.network.world().mailboxes.remove(&self.mailbox);
    }
}
