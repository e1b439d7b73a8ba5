//! A failover on one machine: `legwork demo --cluster` shows it, and `legwork bench --cluster` times it.
//!
//! The nodes are real `legwork serve` processes on loopback addresses, and the members are
//! ordinary clients that know nothing but the three BOE addresses.

pub(crate) mod bench;
pub(crate) mod demo;

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use legwork_bench::wire::Process;
use legwork_core::Price;
use legwork_net::boe::code::Side;
use legwork_net::boe::{Credentials, NewOrder, Report};
use legwork_net::client::{Client, Session};
use tempfile::TempDir;

const NODES: usize = 3;
const PASSWORD: &str = "demo";
const SYMBOL: &str = "000001";
const BOE_PORT: u16 = 9400;
const PATIENCE: Duration = Duration::from_secs(60);
/// A node sends a heartbeat each second.
const SILENCE: Duration = Duration::from_millis(1500);

/// Venues on loopback addresses of their own, so that they meet no other on this machine.
struct Hosts {
    /// Dropped before their folder.
    processes: Vec<Option<Process>>,
    folder: TempDir,
    subnet: [u8; 2],
}

impl Hosts {
    fn new(parent: Option<&Path>) -> anyhow::Result<Self> {
        let parent = parent.map_or_else(std::env::temp_dir, Path::to_owned);
        let folder = TempDir::with_prefix_in("legwork-cluster-", &parent)
            .with_context(|| format!("cannot make a folder in {}", parent.display()))?;
        let mut key = [0; 32];
        std::io::Read::read_exact(&mut std::fs::File::open("/dev/urandom")?, &mut key)?;
        std::fs::write(folder.path().join("key"), key.map(|byte| format!("{byte:02x}")).concat())?;
        let [low, high, ..] = std::process::id().to_le_bytes();
        Ok(Self { processes: Vec::new(), folder, subnet: [1 + high % 250, low] })
    }

    /// Hosts count from 1, and the first three are the cluster's nodes.
    fn ip(&self, host: usize) -> Ipv4Addr {
        [127, self.subnet[0], self.subnet[1], host as u8].into()
    }

    fn boe(&self, host: usize) -> SocketAddr {
        (self.ip(host), BOE_PORT).into()
    }

    fn cluster_table(&self, node: usize) -> String {
        let nodes =
            (1..=NODES).map(|id| format!("{{ id = {id}, address = '{}:9500' }}", self.ip(id)));
        let nodes = nodes.collect::<Vec<_>>().join(", ");
        format!("[cluster]\nname = 'drill'\nnode = {node}\nkey-file = 'key'\nnodes = [{nodes}]\n")
    }

    /// Starts the next host, with `tables` at the end of its config.
    fn add(&mut self, tables: &str) -> anyhow::Result<usize> {
        self.processes.push(None);
        let host = self.processes.len();
        let boe = format!("[boe]\nlisten = '{}'\nrate-limits = false", self.boe(host));
        let config = format!("[threads]\npin = false\nlayout = 'compact'\n{boe}\n{tables}");
        std::fs::write(self.folder.path().join(format!("{host}.toml")), config)?;
        self.start(host).map(|()| host)
    }

    /// It returns before the host is ready, since a new cluster's first node waits for the others.
    fn start(&mut self, host: usize) -> anyhow::Result<()> {
        let (mut serve, path) = (Command::new(std::env::current_exe()?), self.folder.path());
        serve.arg("serve").arg("--config").arg(path.join(format!("{host}.toml")));
        serve.arg("--data").arg(path.join(host.to_string())).env_remove("NOTIFY_SOCKET");
        let process =
            Process::start(serve, |line| line.starts_with("network").then(|| self.boe(host)));
        self.processes[host - 1] =
            Some(process.with_context(|| format!("host {host} did not start"))?);
        Ok(())
    }

    /// SIGKILL.
    fn kill(&mut self, host: usize) {
        self.processes[host - 1] = None;
    }

    fn login(
        &self,
        hosts: impl IntoIterator<Item = usize>,
        session: Session,
    ) -> anyhow::Result<Member> {
        let addresses: Vec<_> = hosts.into_iter().map(|host| self.boe(host)).collect();
        let client = Client::new(&addresses, session);
        let mut client = client.with_patience(PATIENCE).with_failover(SILENCE);
        client.connect().context("the member cannot log in")?;
        Ok(Member { client, sent: 0, reports: Vec::new() })
    }
}

fn session(login: &str) -> anyhow::Result<Session> {
    Ok(Session::new(Credentials::new(login, PASSWORD)?))
}

/// Trades one order at a time.
struct Member {
    client: Client,
    sent: u64,
    /// The bytes of each sequenced report.
    reports: Vec<Vec<u8>>,
}

impl Member {
    fn host(&self) -> usize {
        match self.client.address() {
            Some(SocketAddr::V4(address)) => address.ip().octets()[3].into(),
            _ => unreachable!("a client with failover stays logged in, or fails"),
        }
    }

    /// Buys and sells in turn, so that every second order trades.
    fn next_order(&mut self) -> NewOrder {
        self.sent += 1;
        let side = if self.sent % 2 == 1 { Side::BUY } else { Side::SELL };
        NewOrder::new(self.sent, side, 1, SYMBOL).limit(Price::cents(100))
    }

    /// Returns the time to the acknowledgment. If a failover comes between, it sends a new order.
    fn order(&mut self) -> anyhow::Result<Duration> {
        let start = Instant::now();
        loop {
            let order = self.next_order();
            self.client.send(&order)?;
            loop {
                match self.next_report(PATIENCE)? {
                    Report::OrderAck(ack) if ack.cl_ord_id == order.cl_ord_id => {
                        return Ok(start.elapsed());
                    }
                    Report::OrderRejected(rejected) => {
                        bail!("an order was rejected: {}", rejected.text)
                    }
                    Report::LoginResponse(_) => break,
                    _ => {}
                }
            }
        }
    }

    fn next_report(
        &mut self,
        timeout: Duration,
    ) -> Result<Report, legwork_net::client::ClientError> {
        let frame = self.client.recv_frame(timeout)?;
        self.reports.extend((frame.sequence().number > 0).then(|| frame.bytes().to_vec()));
        Ok(Report::decode(frame)?)
    }
}
