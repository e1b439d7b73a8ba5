//! `legwork bench`: order-to-acknowledgment latency of a real venue, beside a bare TCP echo.

mod cases;
mod rig;
mod table;

use std::io::Write;
use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::value_parser;
use legwork::StopSignals;
use legwork::console::note;
use legwork_bench::wire::{Figures, Load, Tally, plot_percentiles, serve_echo};
use serde::Serialize;

use cases::Case;
use rig::{Rig, Setup};

const MAX_RATE: u32 = 10_000_000;
/// Rounds at high rates are cut short, which bounds the journal and the member's memory.
const MAX_ROUND_MESSAGES: u32 = 250_000;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Messages a second, over all connections
    #[arg(long, default_value_t = 10_000, value_parser = value_parser!(u32).range(100..=MAX_RATE.into()))]
    rate: u32,
    /// Connections; with a list such as 1,200 each is measured in turn
    #[arg(long, value_name = "N", default_value = "1", value_delimiter = ',', value_parser = value_parser!(u16).range(1..=1000))]
    connections: Vec<u16>,
    /// Pairs of rounds: one for the venue and one for the echo
    #[arg(long, value_name = "N", default_value_t = 11, value_parser = value_parser!(u16).range(1..=1000))]
    rounds: u16,
    /// The length of a round
    #[arg(long, value_name = "MS", default_value_t = 500, value_parser = value_parser!(u16).range(10..=10_000))]
    round_ms: u16,
    /// Keep doubling the rate until the venue falls behind
    #[arg(long)]
    sweep: bool,
    /// Measure something other than latency
    #[arg(long, value_enum, conflicts_with_all = ["rate", "connections", "rounds", "round_ms", "sweep", "plot"])]
    case: Option<Case>,
    /// The size of the case, in place of its own
    #[arg(long, value_name = "N", requires = "case", value_parser = value_parser!(u32).range(100..=1_000_000_000))]
    size: Option<u32>,
    #[command(flatten)]
    setup: Setup,
    /// Time `quorum` durability beside the others, and then as many failovers as there are rounds
    #[arg(long, conflicts_with_all = ["rate", "connections", "sweep", "plot", "durability", "layout", "transport", "busy_poll_us", "veth"])]
    cluster: bool,
    /// Print one JSON object instead of a table
    #[arg(long)]
    json: bool,
    /// Write the first load's latency by percentile to this SVG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Be the echo's process
    #[arg(long, hide = true, value_name = "ADDRESS")]
    echo_on: Option<SocketAddr>,
}

/// The first load's figures are also at the top level, which is all there is to a plain run.
#[derive(Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    first: &'a Figures,
    #[serde(flatten)]
    setup: &'a Setup,
    rounds: u16,
    optimised_build: bool,
    loads: &'a [Figures],
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        if let Some(address) = self.echo_on {
            return self.be_echo(address);
        }
        if cfg!(debug_assertions) {
            note("legwork: this is a debug build, many times slower than `--release`");
        }
        if self.cluster {
            let length = Duration::from_millis(self.round_ms.into());
            return crate::drill::bench::run(
                self.rounds,
                length,
                self.setup.data.as_deref(),
                self.json,
            );
        }
        let (signals, rig) = (StopSignals::block()?, Rig::new(&self.setup)?);
        let mut out = std::io::stdout().lock();
        if let Some(case) = self.case {
            let findings = case.run(&rig, self.size, &signals)?;
            if self.json {
                writeln!(out, "{}", serde_json::to_string_pretty(&findings)?)?;
            } else {
                write!(out, "{rig}\n\n{findings}")?;
            }
            return Ok(ExitCode::SUCCESS);
        }
        if !self.json {
            writeln!(out, "{rig}\n{}", table::heading(self.rounds))?;
        }
        let mut loads: Vec<Figures> = Vec::new();
        for &connections in &self.connections {
            let doublings = std::iter::successors(Some(self.rate), |rate| Some(rate * 2));
            for rate in doublings.take_while(|&rate| rate <= MAX_RATE) {
                let tally = self.measure(&rig, rate, connections.into(), &signals)?;
                if let Some(path) = self.plot.as_ref().filter(|_| loads.is_empty()) {
                    std::fs::write(path, plot_percentiles(&tally)?)
                        .with_context(|| format!("cannot write {}", path.display()))?;
                }
                let figures = tally.figures();
                if !self.json {
                    writeln!(out, "{}", table::row(&figures))?;
                }
                let is_last = !self.sweep || figures.is_saturated();
                loads.push(figures);
                if is_last {
                    break;
                }
            }
        }
        if self.json {
            let (first, setup, rounds) = (&loads[0], &self.setup, self.rounds);
            let optimised_build = !cfg!(debug_assertions);
            let report = Report { first, setup, rounds, optimised_build, loads: &loads };
            writeln!(out, "{}", serde_json::to_string_pretty(&report)?)?;
        }
        Ok(ExitCode::SUCCESS)
    }

    fn measure(
        &self,
        rig: &Rig,
        rate: u32,
        connections: usize,
        signals: &StopSignals,
    ) -> anyhow::Result<Tally> {
        let longest = Duration::from_secs(MAX_ROUND_MESSAGES.into()) / rate;
        let duration = Duration::from_millis(self.round_ms.into()).min(longest);
        let load = Load { rate, connections, duration };
        let (mut contest, mut tally) = (rig.start(connections)?, Tally::new(load));
        rig.as_member(|| {
            for _ in 0..self.rounds {
                let pair = contest.pair_of_rounds(load);
                ensure!(!signals.wait(Duration::ZERO), "interrupted");
                let (venue, echo) = pair?;
                tally.add(&venue, &echo);
            }
            Ok(tally)
        })
    }

    fn be_echo(&self, address: SocketAddr) -> anyhow::Result<ExitCode> {
        let listener = TcpListener::bind(address)?;
        legwork_pin::pin_to_core(rig::cores()?.1)?;
        writeln!(std::io::stdout(), "{}", listener.local_addr()?)?;
        serve_echo(&listener, self.connections[0].into())?;
        Ok(ExitCode::SUCCESS)
    }
}
