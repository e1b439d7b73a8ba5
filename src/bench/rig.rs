//! Sets the scene: the venue's config and process, the echo's process, and the link to them.

use std::fmt::{self, Write};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, ensure};
use clap::ValueEnum;
use legwork_bench::wire::{Load, Member, PASSWORD, Process, Round, login_name};
use legwork_feed::Feed;
use legwork_net::io::netns::{self, Host};
use legwork_net::io::{Network, NetworkSettings, UdpEndpoint, UdpReceiver};
use serde::Serialize;
use tempfile::TempDir;

#[derive(Clone, clap::Args, Serialize)]
pub(super) struct Setup {
    /// When the journal lets an acknowledgment go
    #[arg(long, value_enum, default_value_t = Durability::Process)]
    durability: Durability,
    /// The venue's threads. Dedicated needs a core for each, and one for the member
    #[arg(long, value_enum, default_value_t = Layout::Compact)]
    layout: Layout,
    /// The venue's transport. The member and the echo always use kernel sockets
    #[arg(long, value_enum, default_value_t = Transport::Auto)]
    transport: Transport,
    /// With io_uring, NAPI busy polling for this many microseconds a poll
    #[arg(long, value_name = "US", default_value_t = 0)]
    busy_poll_us: u32,
    /// Cross a veth pair between two network namespaces, not loopback. Needs root, ip and ethtool
    #[arg(long, required_if_eq("transport", "af-xdp"))]
    veth: bool,
    /// Where to make the venue's temporary data folder [default: the system's temporary folder]
    #[arg(long, value_name = "DIR")]
    #[serde(skip)]
    pub data: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Durability {
    Process,
    Disk,
}

#[derive(Clone, Copy, ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Layout {
    Compact,
    Dedicated,
}

#[derive(Clone, Copy, PartialEq, ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Transport {
    Auto,
    IoUring,
    Epoll,
    AfXdp,
}

/// As on the command line, which is also as in the config.
fn name(choice: impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

/// The member's core, and the one on which the venue and the echo take turns.
pub(super) fn cores() -> anyhow::Result<(usize, usize)> {
    match *legwork_pin::allowed_cores() {
        [member, .., server] => Ok((member, server)),
        _ => anyhow::bail!("the member and the venue both spin, so this needs two cores"),
    }
}

pub(super) struct Rig {
    setup: Setup,
    /// The venue's host and the member's.
    hosts: Option<(Host, Host)>,
    cores: (usize, usize),
}

/// What a new venue has, beside the [`Setup`].
#[derive(Default)]
pub(super) struct Market {
    /// Series, in classes of 1,000. The first class is `XYZ`.
    pub series: usize,
    /// Logins for orders, named by [`login_name`].
    pub traders: usize,
    /// Further lines at the top of the config.
    pub config: String,
}

/// The logins for quotes.
pub(super) const MAKERS: [&str; 2] = ["M000", "M001"];
pub(super) const CLASS_SERIES: usize = 1000;

/// A `legwork serve` on a temporary folder.
pub(super) struct Venue {
    pub process: Process,
    folder: TempDir,
}

/// A new venue, an echo, and the member that times them.
pub(super) struct Contest {
    member: Member,
    venue: Venue,
    echo: Process,
}

impl Rig {
    pub fn new(setup: &Setup) -> anyhow::Result<Self> {
        let hosts = setup.veth.then(netns::pair).transpose().context("--veth")?;
        if let Some((_, member)) = &hosts {
            member.enter()?;
        }
        Ok(Self { setup: setup.clone(), hosts, cores: cores()? })
    }

    /// Runs `work` on the member's core. The caller stays unpinned, for the processes it starts.
    pub fn as_member<T: Send>(
        &self,
        work: impl FnOnce() -> anyhow::Result<T> + Send,
    ) -> anyhow::Result<T> {
        let pinned =
            || legwork_pin::pin_to_core(self.cores.0).map_or_else(|e| Err(e.into()), |()| work());
        let outcome = std::thread::scope(|scope| scope.spawn(pinned).join());
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    /// Where the data folders go.
    pub fn parent_folder(&self) -> PathBuf {
        self.setup.data.clone().unwrap_or_else(std::env::temp_dir)
    }

    /// Starts a venue with all six feeds, and a receiver of its PITCH.
    pub fn serve(&self, market: &Market) -> anyhow::Result<(Venue, UdpReceiver)> {
        let parent = self.parent_folder();
        ensure!(parent.is_dir(), "{} is not a folder", parent.display());
        let folder = TempDir::with_prefix_in("legwork-bench-", parent)?;

        // The kernel picks a free port for each feed. The member then listens only to PITCH.
        let group = if self.setup.veth { [239, 77, 0, 1] } else { [127, 255, 255, 255] };
        let any_port = UdpEndpoint::from(SocketAddrV4::new(group.into(), 0));
        let network = Network::open(&NetworkSettings::default())?;
        let pitch = network.udp_receiver(std::slice::from_ref(&any_port))?;
        let others = network.udp_receiver(&vec![any_port; Feed::ALL.len() - 1])?;
        let feeds = [pitch.local_addresses(), others.local_addresses()].concat();
        drop(others);

        let config = self.write_config(folder.path(), market, &feeds)?;
        let mut serve = self.command()?;
        serve
            .arg("serve")
            .arg("--config")
            .arg(config)
            .arg("--data")
            .arg(folder.path().join("data"));
        let venue = Process::start(serve, |line| line.strip_prefix("boe on ")?.parse().ok());
        Ok((Venue { process: venue.context("the venue did not start")?, folder }, pitch))
    }

    pub fn start(&self, connections: usize) -> anyhow::Result<Contest> {
        let market = Market { series: connections, traders: connections, ..Market::default() };
        let (venue, pitch) = self.serve(&market)?;
        let mut echo = self.command()?;
        echo.args(["bench", "--echo-on", &format!("{}:0", self.venue_ip())]);
        echo.args(["--connections", &connections.to_string()]);
        let echo =
            Process::start(echo, |line| line.parse().ok()).context("the echo did not start")?;
        Ok(Contest { member: Member::new(pitch), venue, echo })
    }

    fn venue_ip(&self) -> Ipv4Addr {
        self.hosts.as_ref().map_or(Ipv4Addr::LOCALHOST, |(venue, _)| venue.address())
    }

    fn command(&self) -> anyhow::Result<Command> {
        let program = std::env::current_exe()?;
        let mut command = match &self.hosts {
            Some((venue, _)) => venue.command(program),
            None => Command::new(program),
        };
        command.env_remove("NOTIFY_SOCKET");
        Ok(command)
    }

    fn write_config(
        &self,
        folder: &Path,
        market: &Market,
        feeds: &[SocketAddrV4],
    ) -> anyhow::Result<PathBuf> {
        let mut series = String::from("underlying,expiry,strike,type\n");
        let next_year = jiff::Timestamp::now().to_zoned(jiff::tz::TimeZone::UTC).year() + 1;
        for number in 0..market.series {
            let (class, strike) = (number / CLASS_SERIES, number % CLASS_SERIES + 1);
            let root = if class == 0 { "XYZ".to_owned() } else { format!("C{class}") };
            writeln!(series, "{root},{next_year}-12-15,{strike},call")?;
        }
        std::fs::write(folder.join("series.csv"), series)?;

        let Setup { durability, layout, transport, busy_poll_us, .. } = self.setup;
        let mut text =
            format!("series = 'series.csv'\n{}\n[class.XYZ]\nrules = 'edgx'\n", market.config);
        writeln!(text, "[journal]\ndurability = '{}'", name(durability))?;
        writeln!(text, "[threads]\nlayout = '{}'\nidle = 'spin'", name(layout))?;
        writeln!(text, "[network]\ntransport = '{}'", name(transport))?;
        writeln!(text, "busy-poll-us = {busy_poll_us}")?;
        if transport == Transport::AfXdp {
            writeln!(text, "interface = '{}'", netns::INTERFACE)?;
        }
        for (feed, address) in Feed::ALL.into_iter().zip(feeds) {
            writeln!(text, "[feeds.{feed}]\na = '{address}'")?;
        }
        writeln!(text, "[boe]\nlisten = '{}:0'\nmax-connections = 2048", self.venue_ip())?;
        writeln!(text, "silence-timeout-ms = 0")?;
        let member_ip = self.hosts.as_ref().map_or(Ipv4Addr::LOCALHOST, |hosts| hosts.1.address());
        let traders = (0..market.traders).map(|number| (login_name(number), "order", "none"));
        let makers = MAKERS.map(|name| (name.to_owned(), "quoting", "all"));
        for (username, port, cancels) in traders.chain(makers) {
            writeln!(text, "[[boe.login]]\nusername = '{username}'\npassword = '{PASSWORD}'")?;
            writeln!(text, "port = '{port}'\ncancel-on-disconnect = '{cancels}'")?;
            writeln!(text, "allow = ['{member_ip}']\nrate-limit = 0\nmax-open-orders = 60000000")?;
        }
        let path = folder.join("legwork.toml");
        std::fs::write(&path, text)?;
        Ok(path)
    }
}

impl fmt::Display for Rig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Setup { durability, layout, transport, veth, .. } = self.setup;
        let (durability, layout, transport) = (name(durability), name(layout), name(transport));
        let link = if veth { "a veth pair" } else { "loopback" };
        write!(f, "Over {link}: {transport} transport, {layout} layout, ")?;
        write!(f, "{durability} durability, six feeds.")
    }
}

impl Venue {
    /// A `legwork ctl` for this venue.
    pub fn control(&self, args: &[&str]) -> anyhow::Result<Command> {
        let mut command = Command::new(std::env::current_exe()?);
        command.arg("ctl").arg("--data").arg(self.folder.path().join("data")).args(args);
        Ok(command)
    }
}

impl Contest {
    /// The venue is frozen during the echo's round, and the echo sleeps during the venue's.
    pub fn pair_of_rounds(&mut self, load: Load) -> anyhow::Result<(Round, Round)> {
        let venue =
            self.member.time_venue(self.venue.process.address, load).context("the venue")?;
        let echo = self.venue.process.frozen(|| self.member.time_echo(self.echo.address, load));
        Ok((venue, echo.context("the echo")?))
    }
}
