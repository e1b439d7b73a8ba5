//! `legwork serve`: runs the venue until it is told to stop.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use legwork::{Config, Host, StopSignals, Wiring};

const LOOK_EVERY: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The config. Without one, the built-in venue runs
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The folder of the journal and the snapshots. The venue recovers from what it holds
    #[arg(long, value_name = "DIR", default_value = "legwork-data")]
    data: PathBuf,
    /// Give up all that the journal holds after a damaged record, acknowledged orders and trades too
    #[arg(long)]
    discard_after_damage: bool,
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let signals = StopSignals::block()?;
        let config = self.config.as_deref().map_or_else(|| Ok(Config::default()), Config::load)?;
        let host = Host::real(&config, &self.data)?;
        if self.discard_after_damage {
            for unit in host.folder.units()? {
                if let Some(kept) = legwork_journal::discard_after_damage(&host.folder, unit)? {
                    say(format_args!("unit {unit}: discarded all after its first {kept} records"));
                }
            }
        }
        say(format_args!("data in {}", self.data.display()));
        say(format_args!("network through {}", host.network.description()));
        let venue = Wiring::new(&config, host)?.start()?;
        say(format_args!("{}", venue.layout()));
        for (service, address) in venue.status().addresses() {
            say(format_args!("{service} on {address}"));
        }
        say(format_args!("ready"));
        while !venue.has_failed() && !signals.wait(LOOK_EVERY) {}
        venue.stop()?;
        say(format_args!("stopped"));
        Ok(ExitCode::SUCCESS)
    }
}

/// The venue trades on if nobody reads its output.
fn say(line: std::fmt::Arguments<'_>) {
    let _ = writeln!(std::io::stdout(), "{line}");
}
