//! The nodes of a simulated cluster, and what befalls them.

use std::net::{IpAddr, SocketAddr};
use std::sync::mpsc::Receiver;

use legwork::{Config, Host, Stepped, Wiring};
use legwork_cluster::{Handle, Joiner, NodeId, Request};
use legwork_feed::Text;
use legwork_feed::cboe::{PacketBuilder, SessionMessage};
use legwork_journal::{FakeDisk, Folder};
use legwork_net::io::{FakeNetwork, Faults, TcpEvent, TcpLimits, UdpEndpoint, UdpReceiver};
use legwork_pin::ControlledClock;
use tempfile::NamedTempFile;

use super::member::Member;
use crate::cluster::{KEY, SPIN_PORT};
use crate::history::Published;

const MS: u64 = 1_000_000;
/// Noon in New York on 2 March 2027.
const START_NS: u64 = 1_804_006_800_000 * MS;
const PATIENCE_MS: u64 = 60_000;

enum Process {
    /// Until this time.
    Down(u64),
    Joining(Box<Joiner>),
    Running(Box<Stepped>),
}

struct Node {
    id: u8,
    config: Config,
    disk: FakeDisk,
    clock: ControlledClock,
    process: Process,
    frozen_until_ms: u64,
}

fn ip(node: u8) -> IpAddr {
    [10, 0, 0, node].into()
}

impl Node {
    fn cluster(&self) -> Option<&Handle> {
        let Process::Running(venue) = &self.process else { return None };
        venue.status().cluster()
    }

    /// Does what `legwork serve` does.
    fn step(
        &mut self,
        now_ms: u64,
        network: &FakeNetwork,
        starve: &mut impl FnMut() -> bool,
    ) -> anyhow::Result<()> {
        match &mut self.process {
            _ if now_ms < self.frozen_until_ms => {}
            Process::Down(until_ms) if now_ms < *until_ms => {}
            Process::Down(_) => {
                self.disk.restart();
                let network = network.of_host(ip(self.id)).network();
                let host = Host::new(Folder::fake(&self.disk), network, self.clock.clock());
                self.process = match host.joiner(&self.config)? {
                    Some(joiner) => Process::Joining(Box::new(joiner)),
                    None => Process::Running(Box::new(Wiring::new(&self.config, host)?.stepped()?)),
                };
            }
            Process::Joining(joiner) if joiner.is_done() => self.process = Process::Down(0),
            Process::Joining(joiner) => _ = joiner.poll(self.clock.now_ns())?,
            Process::Running(venue) => _ = venue.turn_of(|_| !starve())?,
        }
        Ok(())
    }
}

pub struct World {
    random: fastrand::Rng,
    now_ms: u64,
    network: FakeNetwork,
    nodes: Vec<Node>,
    members: Vec<Member>,
    feed: UdpReceiver,
    published: Published,
    key: NamedTempFile,
    /// The part of the config that all nodes share.
    shared: String,
    /// The chance that a stage misses a turn.
    starvation: f64,
    cut_until_ms: u64,
    /// The node that is to be replaced once the leader has it out of its list, and the new number.
    replacement: Option<(u8, u8)>,
    next_id: u8,
    has_spin_servers: bool,
}

impl World {
    pub fn new(seed: u64) -> Self {
        Self::build(seed, false)
    }

    pub fn with_spin_servers(seed: u64) -> Self {
        Self::build(seed, true)
    }

    fn build(seed: u64, has_spin_servers: bool) -> Self {
        let (mut random, network) = (fastrand::Rng::with_seed(seed), FakeNetwork::new(seed));
        let key = NamedTempFile::new().unwrap();
        std::fs::write(&key, KEY).unwrap();
        let shared = format!(
            "limits = {{ orders = 5000, strategies = 0, responses = 16 }}
            journal = {{ segment-kib = 128, snapshot-records = {} }}
            matching = {{ split-at = {}, input-ring-kib = 128, output-ring-kib = 128 }}
            feeds.pitch.a = '239.0.0.1:30001'
            [cluster]\nname = 'simulated'\nelection-timeout-ms = 100\ncompare-seconds = 2\nlog-kib = {}\n",
            [0, 500][random.usize(..2)],
            ["[]", "['N']"][random.usize(..2)],
            [16, 1024][random.usize(..2)],
        );
        let feed = [30_001, 30_002].map(|port| {
            UdpEndpoint::from(std::net::SocketAddrV4::new([239, 0, 0, 1].into(), port))
        });
        let count = if random.u8(..4) == 0 { 5 } else { 3 };
        let mut world = Self {
            now_ms: 0,
            nodes: Vec::new(),
            members: ["BD01", "BD02"].map(|login| Member::new(login, &network.network())).into(),
            feed: network.network().udp_receiver(&feed).unwrap(),
            published: Published::default(),
            key,
            shared,
            starvation: [0.0, 0.1, 0.4][random.usize(..3)],
            cut_until_ms: 0,
            replacement: None,
            next_id: count + 1,
            has_spin_servers,
            random,
            network,
        };
        let ids: Vec<_> = (1..=count).collect();
        world.nodes = ids.iter().map(|id| world.new_node(*id, &ids)).collect();
        world
    }

    fn new_node(&mut self, id: u8, ids: &[u8]) -> Node {
        let nodes: Vec<_> =
            ids.iter().map(|id| format!("{{ id = {id}, address = '{}:9500' }}", ip(*id))).collect();
        let spin =
            self.has_spin_servers.then(|| format!("feeds.pitch.spin = '{}:{SPIN_PORT}'\n", ip(id)));
        let config = format!(
            "{}{}node = {id}\nkey-file = {:?}\nnodes = [{}]
            [boe]\nlisten = '{}:9400'\nrate-limits = false\nmax-connections = 16",
            spin.unwrap_or_default(),
            self.shared,
            self.key.path(),
            nodes.join(", "),
            ip(id),
        );
        Node {
            id,
            config: Config::parse(&config).unwrap(),
            disk: FakeDisk::new(self.random.u64(..)),
            // No two hosts agree on the time.
            clock: ControlledClock::new(START_NS + (self.now_ms + self.random.u64(..2_000)) * MS),
            process: Process::Down(0),
            frozen_until_ms: 0,
        }
    }

    pub fn elapsed_ms(&self) -> u64 {
        self.now_ms
    }

    pub fn acknowledged(&self) -> usize {
        self.members.iter().map(|member| member.reports.acknowledged()).sum()
    }

    pub fn folders(&self) -> Vec<Folder> {
        self.nodes.iter().map(|node| Folder::fake(&node.disk)).collect()
    }

    pub fn term(&self) -> u64 {
        self.nodes.iter().filter_map(Node::cluster).map(|it| it.report().term).max().unwrap_or(0)
    }

    /// Whether every node has joined, and runs.
    pub fn is_whole(&self) -> bool {
        self.nodes.iter().all(|node| node.cluster().is_some())
    }

    pub fn stop(&mut self, id: usize) {
        self.nodes[id - 1].process = Process::Down(u64::MAX);
    }

    pub fn start(&mut self, id: usize) {
        self.nodes[id - 1].process = Process::Down(0);
    }

    /// Starts a node on a new disk.
    pub fn empty(&mut self, id: usize) {
        self.start(id);
        self.nodes[id - 1].disk = FakeDisk::new(self.random.u64(..));
    }

    pub fn leader(&self) -> Option<usize> {
        self.nodes.iter().position(|node| node.cluster().is_some_and(|it| it.serving.is_held()))
    }

    fn ask(&self, request: Request) -> Option<Receiver<Result<(), String>>> {
        Some(self.nodes[self.leader()?].cluster()?.ask(request))
    }

    pub fn step(&mut self) {
        let step_ms = self.random.u64(1..4);
        self.now_ms += step_ms;
        if self.now_ms >= self.cut_until_ms {
            self.network.set_cuts(&[]);
        }
        for node in &mut self.nodes {
            node.clock.advance(step_ms * MS);
            let outcome =
                node.step(self.now_ms, &self.network, &mut || self.random.f64() < self.starvation);
            if let Err(error) = &outcome {
                let is_expected = node.disk.is_killed()
                    || node.cluster().is_some_and(Handle::wants_restart)
                    || self.replacement.is_some_and(|(old, _)| old == node.id);
                assert!(is_expected, "node {} at {} ms: {error:#}", node.id, self.now_ms);
            }
            if outcome.is_err() || node.disk.is_killed() {
                node.process = Process::Down(self.now_ms + self.random.u64(..300));
                node.disk.restart();
            }
        }
        self.complete_replacement();
        let addresses: Vec<SocketAddr> =
            self.nodes.iter().map(|node| (ip(node.id), 9400).into()).collect();
        self.members
            .iter_mut()
            .for_each(|member| member.step(self.now_ms, &addresses, &mut self.random));
        while self.feed.poll(|_, datagram| self.published.take(datagram)).unwrap() > 0 {}
    }

    #[track_caller]
    pub fn run_until(&mut self, what: &str, mut is_done: impl FnMut(&Self) -> bool) {
        let deadline_ms = self.now_ms + PATIENCE_MS;
        while !is_done(self) {
            let reports = || {
                self.nodes.iter().map(|node| node.cluster().map(Handle::report)).collect::<Vec<_>>()
            };
            assert!(self.now_ms < deadline_ms, "waited in vain for {what}: {:?}", reports());
            self.step();
        }
    }

    /// About three faults a second, half of them aimed at the leader.
    pub fn maybe_strike(&mut self) {
        if self.random.u32(..150) > 0 {
            return;
        }
        let any = self.random.usize(..self.nodes.len());
        let at = self.leader().filter(|_| self.random.bool()).unwrap_or(any);
        let longest_ms = [200, 2_500][self.random.usize(..2)];
        let until_ms = self.now_ms + self.random.u64(..longest_ms);
        // A node loses its disk only while the others are whole, as Raft requires.
        let is_whole = self.replacement.is_none() && self.is_whole();
        let (id, node) = (self.nodes[at].id, &mut self.nodes[at]);
        match self.random.u8(..12) {
            0 | 1 => node.process = Process::Down(until_ms),
            2 => node.disk.kill_after(self.random.u64(..20)),
            3 => {
                let all = self.random.u8(..3) == 0;
                for node in self.nodes.iter_mut().filter(|node| all || node.id == id) {
                    node.process = Process::Down(until_ms.min(self.now_ms + 300));
                    node.disk.lose_power();
                }
            }
            4 => node.frozen_until_ms = until_ms,
            5 | 6 => self.cut(id, until_ms),
            7 if is_whole => {
                (node.process, node.disk) =
                    (Process::Down(until_ms), FakeDisk::new(self.random.u64(..)));
            }
            8 => _ = self.ask(Request::HandOver(None)),
            9 if is_whole && self.replacement.is_none() => {
                self.replacement = Some((self.nodes[any].id, self.next_id));
                self.next_id += 1;
            }
            10 => self.network.disconnect((ip(id), 9500).into()),
            _ => {
                let [short, stall] = [(); 2].map(|()| self.random.f64() / 3.0);
                self.network.set_faults(Faults {
                    short,
                    stall,
                    disconnect: 0.0005,
                    ..Faults::default()
                });
            }
        }
    }

    /// Cuts a node off from some or all of the others, one way or both. Members still reach it.
    fn cut(&mut self, id: u8, until_ms: u64) {
        let is_total = self.random.bool();
        let others = self.nodes.iter().filter(|node| node.id != id).map(|node| ip(node.id));
        let ways = others.flat_map(|other| [(ip(id), other), (other, ip(id))]);
        self.network.set_cuts(&ways.filter(|_| is_total || self.random.bool()).collect::<Vec<_>>());
        self.cut_until_ms = until_ms;
    }

    /// Cuts a node off from all the others for this long.
    pub fn isolate(&mut self, id: u8, period_ms: u64) {
        let others = self.nodes.iter().filter(|node| node.id != id).map(|node| ip(node.id));
        self.network.set_cuts(&Vec::from_iter(others.flat_map(|it| [(ip(id), it), (it, ip(id))])));
        self.cut_until_ms = self.now_ms + period_ms;
    }

    pub fn run_for(&mut self, period_ms: u64) {
        let end_ms = self.now_ms + period_ms;
        self.run_until("time to pass", |world| world.now_ms >= end_ms);
    }

    /// Whether a node's Spin Server answers a login, or else hangs up.
    pub fn serves_spins(&mut self, id: u8) -> bool {
        let limits = TcpLimits { connections: 1, ..TcpLimits::default() };
        let mut tcp = self.network.network().tcp(&[], limits).unwrap();
        let conn = tcp.connect((ip(id), SPIN_PORT).into()).unwrap();
        let (session_sub_id, username) = (Text::new("0001"), Text::new("BD01"));
        let login = SessionMessage::Login { session_sub_id, username, password: Text::new("demo") };
        tcp.send(conn, PacketBuilder::unsequenced(&login.encode()).bytes()).unwrap();
        self.run_until("the Spin Server", |_| {
            tcp.poll(0).unwrap();
            let is_closed = std::iter::from_fn(|| tcp.next_event())
                .any(|it| matches!(it, TcpEvent::Closed { .. }));
            is_closed || !tcp.received(conn).is_empty()
        });
        !tcp.received(conn).is_empty()
    }

    /// Keeps asking, as an operator would, and swaps the hosts once the cluster has agreed.
    fn complete_replacement(&mut self) {
        let Some((old, new)) = self.replacement.filter(|_| self.random.u8(..20) == 0) else {
            return;
        };
        let Some(report) = self.leader().and_then(|at| Some(self.nodes[at].cluster()?.report()))
        else {
            return;
        };
        let [old_id, new_id] = [old, new].map(|id| NodeId::new(id.into()).unwrap());
        if report.node == Some(old_id) {
            self.ask(Request::HandOver(None));
        } else if report.nodes.iter().any(|node| node.id == old_id) {
            let member = legwork_cluster::Member { id: new_id, address: (ip(new), 9500).into() };
            self.ask(Request::Replace(old_id, member));
        } else if !report.is_changing {
            self.nodes.retain(|node| node.id != old);
            let ids: Vec<_> = self.nodes.iter().map(|node| node.id).chain([new]).collect();
            let node = self.new_node(new, &ids);
            self.nodes.push(node);
            self.replacement = None;
        }
    }

    pub fn heal(&mut self) {
        self.network.set_faults(Faults::default());
        self.nodes.iter().for_each(|node| node.disk.restart());
        let calm_ms = self.now_ms.max(self.cut_until_ms);
        self.run_until("every node to be back", |world| {
            let is_back =
                |node: &Node| node.cluster().is_some() && world.now_ms >= node.frozen_until_ms;
            world.now_ms >= calm_ms
                && world.replacement.is_none()
                && world.nodes.iter().all(is_back)
        });
    }

    /// Each member must get back all that it was ever sent. Returns how many orders were acknowledged.
    pub fn replay_the_day(&mut self) -> usize {
        self.members.iter_mut().for_each(|member| member.is_trading = false);
        let quiet_ms = self.now_ms + 300;
        self.run_until("the last auction to end", |world| world.now_ms > quiet_ms);
        let seen: Vec<_> = self.members.iter_mut().map(Member::forget).collect();
        self.run_until("the replays", |world| world.members.iter().all(|member| member.is_live));
        seen.iter()
            .zip(&self.members)
            .for_each(|(seen, member)| seen.assert_kept_in(&member.reports));
        self.acknowledged()
    }

    pub fn compare_states(&mut self) {
        let reports = |world: &Self| {
            world.nodes.iter().map(|node| Some(node.cluster()?.report())).collect::<Vec<_>>()
        };
        let before = reports(self).iter().flatten().map(|report| report.committed).max();
        let mut ask_at_ms = 0;
        self.run_until("the nodes to compare their states", |world| {
            if world.now_ms >= ask_at_ms {
                ask_at_ms = world.now_ms + 500;
                world.ask(Request::Compare);
            }
            reports(world)
                .iter()
                .all(|report| report.as_ref().is_some_and(|it| it.states_agree_at > before))
        });
    }
}
