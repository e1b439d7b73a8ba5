//! A venue's network and a member's, and the ways to wait on them.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use legwork_net::io::netns::{self, Host};
use legwork_net::io::{
    ConnId, FakeNetwork, Faults, Network, NetworkSettings, Tcp, TcpEvent, TcpLimits, Transport,
};
use legwork_pin::Clock;

pub struct Rig {
    venue: Network,
    /// The test's own thread is on the member's host.
    pub member: Network,
    pub hosts: Option<(Host, Host)>,
    pub venue_ip: Ipv4Addr,
    pub broadcast_ip: Ipv4Addr,
}

impl Rig {
    fn local(network: Network) -> Self {
        let (venue_ip, broadcast_ip) = (Ipv4Addr::LOCALHOST, Ipv4Addr::new(127, 255, 255, 255));
        Self { venue: network.clone(), member: network, hosts: None, venue_ip, broadcast_ip }
    }

    pub fn loopback(transport: Transport) -> Self {
        Self::local(Network::open(&transport.into()).unwrap())
    }

    pub fn fake() -> Self {
        let network = FakeNetwork::new(7);
        network.set_faults(Faults { short: 0.5, stall: 0.2, ..Faults::default() });
        Self::local(network.network())
    }

    pub fn veth(settings: NetworkSettings, loss_percent: u8) -> Self {
        let (venue_host, member_host) = netns::pair().unwrap();
        if loss_percent > 0 {
            member_host.set_loss(loss_percent).unwrap();
        }
        member_host.enter().unwrap();
        Self {
            venue: venue_host.run(|| Network::open(&settings)).unwrap(),
            member: Network::open(&Transport::Epoll.into()).unwrap(),
            venue_ip: venue_host.address(),
            broadcast_ip: Ipv4Addr::new(10, 77, 0, 255),
            hosts: Some((venue_host, member_host)),
        }
    }

    pub fn at_venue<T: Send>(&self, open: impl FnOnce(&Network) -> T + Send) -> T {
        match &self.hosts {
            Some((venue_host, _)) => venue_host.run(|| open(&self.venue)),
            None => open(&self.venue),
        }
    }

    pub fn ends(&self, limits: TcpLimits) -> Ends {
        let any_port = SocketAddr::from((self.venue_ip, 0));
        let server = self.at_venue(|network| network.tcp(&[any_port], limits)).unwrap();
        let client = self.member.tcp(&[], TcpLimits::default()).unwrap();
        Ends { server: End::new(server), client: End::new(client) }
    }
}

pub fn wait_until(mut done: impl FnMut() -> bool) {
    let began = Instant::now();
    while !done() {
        assert!(began.elapsed() < Duration::from_secs(120), "waited two minutes");
        if began.elapsed() > Duration::from_millis(5) {
            std::thread::sleep(Duration::from_micros(100));
        }
    }
}

pub struct End {
    pub tcp: Tcp,
    pub accepted: Vec<ConnId>,
    pub closed: Vec<ConnId>,
    clock: Clock,
}

impl End {
    fn new(tcp: Tcp) -> Self {
        Self { tcp, accepted: vec![], closed: vec![], clock: Clock::system() }
    }

    pub fn poll(&mut self) {
        self.tcp.poll(self.clock.now_ns()).unwrap();
        while let Some(event) = self.tcp.next_event() {
            match event {
                TcpEvent::Accepted { conn, .. } => self.accepted.push(conn),
                TcpEvent::Closed { conn, .. } => self.closed.push(conn),
                TcpEvent::Connected(_) | TcpEvent::Readable(_) => {}
            }
        }
    }

    pub fn take(&mut self, conn: ConnId) -> Vec<u8> {
        let bytes = self.tcp.received(conn).to_vec();
        self.tcp.consume(conn, bytes.len());
        bytes
    }

    /// Queues as much of `rest` as fits.
    pub fn offer(&mut self, conn: ConnId, rest: &mut &[u8]) {
        let len = self.tcp.send_room(conn).min(rest.len());
        self.tcp.send(conn, rest.split_off(..len).unwrap()).unwrap();
    }
}

pub struct Ends {
    pub server: End,
    pub client: End,
}

impl Ends {
    pub fn until(&mut self, mut done: impl FnMut(&mut End, &mut End) -> bool) {
        wait_until(|| {
            self.server.poll();
            self.client.poll();
            done(&mut self.server, &mut self.client)
        });
    }

    pub fn dial(&mut self) -> ConnId {
        self.client.tcp.connect(self.server.tcp.local_addresses()[0]).unwrap()
    }

    /// The server's id and the client's for a new connection.
    pub fn connect(&mut self) -> (ConnId, ConnId) {
        let (before, at_client) = (self.server.accepted.len(), self.dial());
        // A byte completes the handshake even if its last packet was lost.
        self.client.tcp.send(at_client, b"!").unwrap();
        self.until(|server, _| {
            server.accepted.get(before).copied().is_some_and(|conn| server.take(conn) == b"!")
        });
        (self.server.accepted[before], at_client)
    }
}
