//! Real nodes, on loopback addresses of their own or in network namespaces.

use std::net::{Ipv4Addr, SocketAddr};
use std::process::Output;

use legwork_net::io::netns::{self, Host};
use serde_json::Value;

use crate::harness::{Venue, legwork, text, wait_for};

pub const KEY: &str = "a secret that all the nodes of this test share\n";
pub const GAP_PROXY_PORT: u16 = 9601;
pub const SPIN_PORT: u16 = 9610;

pub struct Cluster {
    nodes: Vec<Venue>,
    /// The first three bytes of each node's address.
    subnet: [u8; 3],
    /// One for each node, and the last for the members.
    hosts: Option<Vec<Host>>,
    /// Where PITCH goes, and where its gaps are sent again.
    pub feed: [SocketAddr; 2],
    /// The numbers in the nodes' `cluster.nodes`.
    pub members: Vec<usize>,
    pub extra: String,
}

impl Cluster {
    /// Nodes that have not run yet, with `extra` in their configs.
    pub fn on_loopback(nodes: usize, extra: &str) -> Self {
        let subnet = [127, fastrand::u8(1..255), fastrand::u8(..)];
        // Every listener on this host hears a broadcast, so the ports must be this test's own.
        let port = 10_000 + 4 * fastrand::u16(..5_000);
        let feed = [port, port + 2].map(|port| ([127, 255, 255, 255], port).into());
        Self::new(nodes, subnet, None, feed, extra)
    }

    /// Moves the calling thread to a host of its own on the nodes' network.
    pub fn in_namespaces(nodes: usize, extra: &str) -> Self {
        let hosts = netns::lan(nodes as u8 + 1).unwrap();
        hosts[nodes].enter().unwrap();
        let feed = [30_001, 30_101].map(|port| ([239, 77, 0, 1], port).into());
        Self::new(nodes, [10, 77, 0], Some(hosts), feed, extra)
    }

    fn new(
        count: usize,
        subnet: [u8; 3],
        hosts: Option<Vec<Host>>,
        feed: [SocketAddr; 2],
        extra: &str,
    ) -> Self {
        let (members, extra) = ((1..=count).collect(), extra.to_owned());
        let mut cluster = Self { nodes: Vec::new(), subnet, hosts, feed, members, extra };
        (0..count).for_each(|_| cluster.add_node());
        cluster
    }

    pub fn add_node(&mut self) {
        let node = Venue::new(&self.config(self.nodes.len() + 1));
        std::fs::write(node.path("key"), KEY).unwrap();
        self.nodes.push(node);
    }

    /// All of a node's config but `[cluster]`.
    pub fn single_host_config(&self, node: usize) -> String {
        let (ip, [a, gap]) = (self.ip(node), self.feed);
        let login = |name| {
            format!(
                "{{ username = '{name}', password = 'demo', cancel-on-disconnect = 'none', allow = ['10.77.0.0/24', '127.0.0.0/8'] }}"
            )
        };
        let logins = ["BD01", "BD02", "BD03"].map(login).join(", ");
        format!(
            "{}\nlimits.orders = 100000\nthreads.idle = 'sleep'
            boe = {{ listen = '{ip}:9400', rate-limits = false, login = [{logins}] }}
            feeds.pitch = {{ a = '{a}', gap = '{gap}', gap-proxy = '{ip}:{GAP_PROXY_PORT}', spin = '{ip}:{SPIN_PORT}' }}\n",
            self.extra
        )
    }

    pub fn config(&self, node: usize) -> String {
        let member = |id: &usize| format!("{{ id = {id}, address = '{}' }}", self.peer(*id));
        let members = self.members.iter().map(member).collect::<Vec<_>>().join(", ");
        format!(
            "{}cluster.name = 'test'\ncluster.node = {node}\ncluster.key-file = 'key'\ncluster.nodes = [{members}]\n",
            self.single_host_config(node)
        )
    }

    pub fn ip(&self, node: usize) -> Ipv4Addr {
        let [a, b, c] = self.subnet;
        [a, b, c, node as u8].into()
    }

    pub fn peer(&self, node: usize) -> SocketAddr {
        (self.ip(node), 9500).into()
    }

    pub fn boe(&self, node: usize) -> SocketAddr {
        (self.ip(node), 9400).into()
    }

    pub fn node(&mut self, node: usize) -> &mut Venue {
        &mut self.nodes[node - 1]
    }

    /// Starts all nodes, and waits until they are ready.
    pub fn started(mut self) -> Self {
        self.members.clone().into_iter().for_each(|node| self.spawn(node));
        self.nodes.iter_mut().for_each(Venue::wait_until_ready);
        self
    }

    pub fn spawn(&mut self, node: usize) {
        let plain = self.node(node).serve();
        let command = self.hosts.as_ref().map(|hosts| hosts[node - 1].command(plain.get_program()));
        let command = command.map(|mut command| {
            command.args(plain.get_args());
            command
        });
        self.node(node).spawn(command.unwrap_or(plain));
    }

    pub fn start(&mut self, node: usize) {
        self.spawn(node);
        self.node(node).wait_until_ready();
    }

    pub fn cut_off(&self, node: usize, is_cut: bool) {
        self.hosts.as_ref().unwrap()[node - 1].set_loss(if is_cut { 100 } else { 0 }).unwrap();
    }

    pub fn ctl(&self, node: usize, words: &str) -> Output {
        let data = self.nodes[node - 1].data();
        legwork().arg("ctl").arg("--data").arg(data).args(words.split(' ')).output().unwrap()
    }

    /// What `ctl cluster --json` says on a node, or null if it cannot be asked.
    pub fn report(&self, node: usize) -> Value {
        serde_json::from_slice(&self.ctl(node, "cluster --json").stdout).unwrap_or_default()
    }

    /// Asks each node until one does it, since the lead may move on a busy machine.
    pub fn ask_leader(&self, words: &str) -> String {
        wait_for(words, || {
            let mut answers = self.members.iter().map(|node| self.ctl(*node, words));
            answers.find(|answer| answer.status.success()).map(|answer| text(&answer.stdout))
        })
    }

    /// Waits until every node has found its engines' states the same as the leader's.
    pub fn compare(&self) {
        let answer = self.ask_leader("cluster compare");
        assert!(answer.starts_with(&format!("all {} nodes agree", self.members.len())), "{answer}");
    }
}
