//! The demo's venue: the built-in one on its usual ports, or on free ones if another venue has those.

use std::fmt::{self, Write};
use std::io::ErrorKind;
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use legwork::{Config, Host, Venue, Wiring};
use legwork_core::{Contract, Symbol};
use legwork_feed::{Feed, Settings, Subscription};
use legwork_pin::Clock;
use tempfile::TempDir;

/// What differs from the built-in venue. Threads that never sleep answer as they would in production.
const CONFIG: &str = "threads.idle = 'yield'\naway.lines = [{ a = '127.0.0.1:0' }]\n";
const BROADCAST: Ipv4Addr = Ipv4Addr::new(127, 255, 255, 255);

pub(super) struct Stage {
    venue: Venue,
    /// With the addresses that the venue has.
    pub config: Config,
    pub series: Vec<(Symbol, Contract)>,
    network: String,
    data: PathBuf,
    has_usual_ports: bool,
    _scratch: Option<TempDir>,
}

impl Stage {
    pub fn open(data: Option<&Path>) -> anyhow::Result<Self> {
        let scratch = data
            .is_none()
            .then(|| TempDir::with_prefix("legwork-demo-"))
            .transpose()
            .context("cannot make a data folder")?;
        let data = data
            .or(scratch.as_ref().map(TempDir::path))
            .context("there is a data folder")?
            .to_owned();
        let is_unused = std::fs::read_dir(&data).map_or(true, |mut files| files.next().is_none());
        ensure!(
            is_unused,
            "{} is not empty, and the demo's trades must not get into a real journal",
            data.display()
        );

        let mut config = Config::parse(CONFIG)?;
        let mut started = start(&config, &data);
        let has_usual_ports = !started.as_ref().is_err_and(is_port_taken);
        if !has_usual_ports {
            let (free, any) = (free_ports()?, SocketAddr::from((Ipv4Addr::LOCALHOST, 0)));
            let (venue, network) = start(&elsewhere(&free, |_| any)?, &data)?;
            config = elsewhere(&free, |service| venue.status().address(service).unwrap_or(any))?;
            started = Ok((venue, network));
        }
        let (venue, network) = started?;
        // In a new folder, symbols count up in the config's order.
        let contracts = config.describe(Clock::system().now_ns())?.series;
        let series = (1..).map(Symbol::from_number).zip(contracts).collect();
        Ok(Self { venue, config, series, network, data, has_usual_ports, _scratch: scratch })
    }

    pub fn address(&self, service: &str) -> anyhow::Result<SocketAddr> {
        self.venue.status().address(service).with_context(|| format!("the venue has no {service}"))
    }

    pub fn subscription(&self, feed: Feed) -> anyhow::Result<Subscription> {
        Ok(Subscription::new(
            feed,
            std::net::SocketAddrV4::new(BROADCAST, self.address(feed.name())?.port()).into(),
        ))
    }

    pub fn has_failed(&self) -> bool {
        self.venue.has_failed()
    }

    pub fn close(self) -> anyhow::Result<()> {
        self.venue.stop()
    }
}

/// Also returns the transport's description.
fn start(config: &Config, data: &Path) -> anyhow::Result<(Venue, String)> {
    let host = Host::real(config, data)?;
    let network = host.network.description().to_string();
    Ok((Wiring::new(config, host)?.start()?, network))
}

fn is_port_taken(error: &anyhow::Error) -> bool {
    error
        .chain()
        .filter_map(|cause| cause.downcast_ref::<std::io::Error>())
        .any(|cause| cause.kind() == ErrorKind::AddrInUse)
}

/// Two UDP ports for each feed.
fn free_ports() -> anyhow::Result<Vec<u16>> {
    let sockets = (0..2 * Feed::ALL.len())
        .map(|_| UdpSocket::bind((BROADCAST, 0)))
        .collect::<Result<Vec<_>, _>>()?;
    sockets.iter().map(|socket| Ok(socket.local_addr()?.port())).collect()
}

/// The same venue with its feeds on `udp_ports`, and each TCP service where `tcp` says.
fn elsewhere(udp_ports: &[u16], tcp: impl Fn(&str) -> SocketAddr) -> anyhow::Result<Config> {
    let mut text = format!("{CONFIG}boe.listen = '{}'\n", tcp("boe"));
    for ((feed, line), ports) in Settings::built_in().lines().zip(udp_ports.chunks(2)) {
        writeln!(text, "[feeds.{feed}]\na = '{BROADCAST}:{}'", ports[0])?;
        if line.gap.is_some() {
            let (proxy, spin) = (tcp(&format!("{feed} gap proxy")), tcp(&format!("{feed} spin 1")));
            writeln!(
                text,
                "gap = '{BROADCAST}:{}'\ngap-proxy = '{proxy}'\nspin = '{spin}'",
                ports[1]
            )?;
        }
    }
    Config::parse(&text)
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "a venue of {} series: XYZ under EDGX rules, ABC under BZX rules",
            self.series.len()
        )?;
        if !self.has_usual_ports {
            writeln!(f, "the built-in ports are in use, so it has taken free ones")?;
        }
        writeln!(
            f,
            "data in {}\nnetwork through {}\n{}",
            self.data.display(),
            self.network,
            self.venue.layout()
        )?;
        for service in ["boe", "away"].into_iter().chain(Feed::ALL.map(Feed::name)) {
            self.address(service)
                .iter()
                .try_for_each(|address| writeln!(f, "{service} on {address}"))?;
        }
        writeln!(f, "logins BD01, BD02, MM01 and MM02 are free for `legwork order`")
    }
}
