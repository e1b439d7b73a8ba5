//! `legwork watch`: a live view of the market.

use std::io::{IsTerminal, Write, stdout};
use std::net::IpAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{bail, ensure};
use legwork::console::note;
use legwork::{Config, StopSignals, Watch};
use legwork_feed::Servers;

/// How long the feeds get to be heard and recovered before the user is told what is wrong.
const PATIENCE: Duration = Duration::from_secs(15);
/// The columns and lines of `--once`.
const PAGE: (u16, u16) = (140, 41);

#[derive(clap::Args)]
#[command(after_help = "The password is read from LEGWORK_PASSWORD, and is `demo` without it.")]
pub(crate) struct Args {
    /// The venue's config, for its feeds' addresses [default: the built-in venue]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The address of a node whose gap and spin servers to use; repeat it for a cluster
    #[arg(long, value_name = "IP")]
    node: Vec<IpAddr>,
    /// The login for those servers
    #[arg(long, value_name = "NAME", default_value = "BD01")]
    login: String,
    /// Its session sub-id
    #[arg(long, value_name = "ID", default_value = "0001")]
    session: String,
    /// The series or strategy to start on, such as 000001
    #[arg(long)]
    symbol: Option<String>,
    /// Stops after this long
    #[arg(long, value_name = "N")]
    seconds: Option<u32>,
    /// Prints the screen as text, once the books are complete or after --seconds, and stops
    #[arg(long)]
    once: bool,
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let password = std::env::var("LEGWORK_PASSWORD").unwrap_or_else(|_| "demo".into());
        for (name, value, most) in [
            ("--login", &self.login, 4),
            ("--session", &self.session, 4),
            ("LEGWORK_PASSWORD", &password, 10),
        ] {
            ensure!(value.len() <= most, "{name} has at most {most} characters");
        }
        let config = self.config.as_deref().map_or_else(|| Ok(Config::default()), Config::load)?;
        let login = Servers::new(&self.login, &self.session, &password);
        let mut watch = Watch::open(&config, &login, &self.node)?;
        self.symbol.iter().for_each(|symbol| watch.select(symbol));
        let (signals, started) = (StopSignals::block()?, Instant::now());
        let limit = self.seconds.map(|seconds| Duration::from_secs(seconds.into()));
        let is_over =
            || signals.wait(Duration::ZERO) || limit.is_some_and(|it| started.elapsed() >= it);
        if self.once {
            let is_settled = |watch: &Watch| watch.is_current() || started.elapsed() > PATIENCE;
            while !(is_over() || limit.is_none() && is_settled(&watch)) {
                watch.poll()?;
            }
            if let Some(trouble) = watch.trouble() {
                bail!(trouble);
            }
            let page = watch.text(PAGE.0, PAGE.1);
            if let Some(missing) = watch.missing() {
                bail!(missing);
            }
            write!(stdout(), "{page}")?;
        } else if stdout().is_terminal() {
            watch.show(|| (!is_over()).then(String::new))?;
        } else {
            print_lines(&mut watch, is_over)?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn print_lines(watch: &mut Watch, is_over: impl Fn() -> bool) -> anyhow::Result<()> {
    let (mut current_at, mut has_complained, mut was_current) = (Instant::now(), false, false);
    while !is_over() {
        watch.lines().iter().try_for_each(|line| writeln!(stdout(), "{line}"))?;
        watch.poll()?;
        if watch.is_current() {
            if !was_current || has_complained {
                note("legwork: following the feeds");
            }
            (current_at, has_complained, was_current) = (Instant::now(), false, true);
        } else if current_at.elapsed() > PATIENCE && !std::mem::replace(&mut has_complained, true) {
            note(format_args!("legwork: {}", watch.trouble().unwrap_or_default()));
        }
    }
    match watch.trouble() {
        Some(trouble) if !was_current => bail!(trouble),
        _ => Ok(()),
    }
}
