//! What `--case` measures: memory, stalls and timers, all through a real venue's sockets.

mod flow;
mod memory;
mod stalls;
mod timers;

use std::fmt;
use std::time::Duration;

use anyhow::{Result, ensure};
use legwork::StopSignals;
use serde::{Serialize, Serializer};

use super::rig::Rig;

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Case {
    /// Resident memory with 1,400,000 series and 16 quotes for every 7 of them
    Memory,
    /// Memory over 100,000,000 orders and cancels
    Soak,
    /// Another member's longest wait while 100,000 series open, as many quotes are cancelled at
    /// once, and ten times as many messages are replayed
    Stalls,
    /// How late 2,000 auctions end
    Timers,
}

/// Named figures, in order. A name ends in its unit.
#[derive(Default)]
pub(super) struct Findings(Vec<(String, i64)>);

/// What each case works with.
struct Bench<'a> {
    rig: &'a Rig,
    signals: &'a StopSignals,
}

impl Case {
    pub fn run(self, rig: &Rig, size: Option<u32>, signals: &StopSignals) -> Result<Findings> {
        let (usual, most) = match self {
            Self::Memory => (1_400_000, 10_000_000),
            Self::Soak => (100_000_000, 1_000_000_000),
            Self::Stalls => (100_000, 1_000_000),
            Self::Timers => (2_000, 1_000_000),
        };
        let (bench, size) = (Bench { rig, signals }, size.unwrap_or(usual) as usize);
        ensure!(size <= most, "--size is at most {most} for this case");
        match self {
            Self::Memory => memory::of_a_large_market(&bench, size),
            Self::Soak => memory::over_a_long_run(&bench, size),
            Self::Stalls => stalls::measure(&bench, size),
            Self::Timers => timers::measure(&bench, size),
        }
    }
}

impl Bench<'_> {
    fn go_on(&self) -> Result<()> {
        ensure!(!self.signals.wait(Duration::ZERO), "interrupted");
        Ok(())
    }
}

impl Findings {
    fn add(&mut self, name: impl Into<String>, value: impl TryInto<i64>) {
        self.0.push((name.into(), value.try_into().unwrap_or(i64::MAX)));
    }
}

impl Serialize for Findings {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (name, value) in &self.0 {
            let (name, value) = match name.rsplit_once('_') {
                Some((name, "ns")) => (name, format!("{:12.3} ms", *value as f64 / 1e6)),
                Some((name, "bytes")) => (name, format!("{:12.1} MiB", *value as f64 / 1048576.0)),
                _ => (name.as_str(), format!("{value:12}")),
            };
            writeln!(f, "{:32}{value}", name.replace('_', " "))?;
        }
        Ok(())
    }
}
