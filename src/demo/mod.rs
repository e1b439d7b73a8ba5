//! `legwork demo`: the built-in venue, with simulated members and a simulated away market.
//!
//! Nothing here reaches into the venue. The members speak BOE, the away market speaks OPRA, the screen
//! is made from the feeds, and the closing figures are what the members saw.

mod away;
mod crowd;
mod member;
mod prices;
mod stage;
mod takers;

use std::io::{IsTerminal, Write};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::anyhow;
use legwork::{StopSignals, Watch};
use legwork_feed::Servers;

use crowd::Crowd;
use member::Tally;
use stage::Stage;

/// The password of the built-in logins.
const PASSWORD: &str = "demo";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// How long it runs [default: 60 on a terminal, where q ends it; otherwise 10]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=86_400))]
    seconds: Option<u32>,
    /// Keep the journal in this folder, for `legwork journal` and `legwork ctl`. It must be new or empty
    #[arg(long, value_name = "DIR")]
    data: Option<std::path::PathBuf>,
    /// Show a failover instead: three nodes trade, and the leader is killed [default length: 9 seconds]
    #[arg(long, conflicts_with = "data")]
    cluster: bool,
}

/// What the members' thread shares with the screen's.
#[derive(Default)]
struct Shared {
    tally: Mutex<Tally>,
    is_over: AtomicBool,
}

impl Shared {
    fn tally(&self) -> std::sync::MutexGuard<'_, Tally> {
        self.tally.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        if self.cluster {
            return crate::drill::demo::run(Duration::from_secs(self.seconds.unwrap_or(9).into()));
        }
        let signals = StopSignals::block()?;
        let mut out = std::io::stdout();
        let is_terminal = out.is_terminal() && std::io::stdin().is_terminal();
        let length =
            Duration::from_secs(self.seconds.unwrap_or(if is_terminal { 60 } else { 10 }).into());
        let stage = Stage::open(self.data.as_deref())?;
        write!(out, "{stage}")?;

        let mut watch = Watch::open(&stage.config, &Servers::new("BD01", "0001", PASSWORD), &[])?;
        let shared = Arc::new(Shared::default());
        let crowd = Crowd::gather(&stage, shared.clone())?;
        let members = legwork_pin::spawn_background("members", move || crowd.trade(length))?;
        let start = Instant::now();
        let goes_on =
            || !members.is_finished() && !stage.has_failed() && !signals.wait(Duration::ZERO);
        let shown = if is_terminal {
            let left = || length.saturating_sub(start.elapsed()).as_secs();
            watch.show(|| {
                goes_on().then(|| format!("{} s left. {}", left(), shared.tally().headline()))
            })
        } else {
            print_lines(&mut watch, goes_on)
        };
        shared.is_over.store(true, Relaxed);
        let traded = members.join().map_err(|_| anyhow!("the members' thread panicked"))?;
        let seconds = start.elapsed().min(length).as_secs_f64();
        stage.close()?;
        shown?;
        traded?;
        write!(out, "\nafter {seconds:.1} s, as the members saw it\n{}", shared.tally())?;
        if cfg!(debug_assertions) {
            writeln!(
                out,
                "this is a debug build; `cargo run --release -- demo` is many times faster"
            )?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn print_lines(watch: &mut Watch, goes_on: impl Fn() -> bool) -> std::io::Result<()> {
    let mut out = std::io::stdout();
    while goes_on() {
        watch.lines().iter().try_for_each(|line| writeln!(out, "{line}"))?;
        watch.poll()?;
    }
    write!(out, "\n{}", watch.text(120, 32))
}
