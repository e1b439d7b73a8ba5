//! A whole venue in memory, for the targets that fuzz a session and not only a codec.

use legwork::{Config, Host, Stepped, Wiring};
use legwork_journal::{FakeDisk, Folder};
use legwork_net::io::{ConnId, FakeNetwork, Tcp, TcpLimits};
use legwork_pin::ControlledClock;

/// 10:00 in New York on 2027-01-04.
const START_NS: u64 = 1_799_074_800_000_000_000;

const SMALL: &str = "
limits.orders = 200
journal.segment-kib = 128
matching.input-ring-kib = 128
matching.output-ring-kib = 128
boe.max-connections = 8
";

/// A venue and a client of its services. Whatever the client sends, the venue must go on.
pub struct Rig {
    venue: Stepped,
    clock: ControlledClock,
    client: Tcp,
}

impl Rig {
    /// The built-in venue with `config` laid over it.
    pub fn new(config: &str) -> Self {
        Self::on(Folder::fake(&FakeDisk::new(0)), config)
    }

    /// The same with its journal in `folder`.
    pub fn on(folder: Folder, config: &str) -> Self {
        let (network, clock) = (FakeNetwork::new(0).network(), ControlledClock::new(START_NS));
        let config = Config::parse(&format!("{SMALL}{config}")).unwrap();
        let client =
            network.tcp(&[], TcpLimits { connections: 4, ..TcpLimits::default() }).unwrap();
        let wiring = Wiring::new(&config, Host::new(folder, network, clock.clock())).unwrap();
        let mut venue = wiring.stepped().unwrap();
        venue.settle().unwrap();
        Self { venue, clock, client }
    }

    /// Connects to a service, by the name that `legwork serve` prints.
    pub fn connect(&mut self, service: &str) -> ConnId {
        self.client.connect(self.venue.status().address(service).expect(service)).unwrap()
    }

    /// Sends bytes, lets 30 ms pass, and gives what has come back on that connection.
    pub fn send(&mut self, conn: ConnId, bytes: &[u8]) -> Vec<u8> {
        _ = self.client.send(conn, bytes);
        self.client.poll(self.clock.now_ns()).unwrap();
        self.clock.advance(30_000_000);
        self.venue.settle().unwrap();
        self.client.poll(self.clock.now_ns()).unwrap();
        let answer = self.client.received(conn).to_vec();
        self.client.consume(conn, answer.len());
        answer
    }

    /// A clean stop, which writes a snapshot.
    pub fn stop(self) {
        self.venue.stop().unwrap();
    }
}

/// Reads the fuzzer's bytes as a run of valid messages, each with a few bytes changed, so that
/// it gets past framing and login at once. Gives each with the position of its template.
pub fn mutants<'a>(
    mut bytes: &'a [u8],
    templates: &'a [Vec<u8>],
) -> impl Iterator<Item = (usize, Vec<u8>)> + 'a {
    std::iter::from_fn(move || {
        let ([choice, count], rest) = bytes.split_first_chunk()?;
        let (changes, rest) = rest.split_at_checked(usize::from(count % 8) * 2)?;
        let place = usize::from(*choice) % templates.len();
        let mut message = templates[place].clone();
        for change in changes.chunks(2) {
            let at = usize::from(change[0]) % message.len();
            message[at] = change[1];
        }
        bytes = rest;
        Some((place, message))
    })
}
