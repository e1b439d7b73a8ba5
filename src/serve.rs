//! `legwork serve`: runs the venue until it is told to stop.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use legwork::{Config, Host, LogFormat, LogLevel, Notifier, StopSignals, Wiring, start_logs};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The config. Without one, the built-in venue runs
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The folder of the journal and the snapshots. The venue recovers from what it holds
    #[arg(long, value_name = "DIR", env = "LEGWORK_DATA", default_value = "legwork-data")]
    data: PathBuf,
    /// Give up all that the journal holds after a damaged record, acknowledged orders and trades too
    #[arg(long)]
    discard_after_damage: bool,
    /// How the log on standard error is written
    #[arg(long, value_enum, default_value_t)]
    log_format: LogFormat,
    /// The least that is logged
    #[arg(long, value_enum, default_value_t)]
    log_level: LogLevel,
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let signals = StopSignals::block()?;
        let _logs = start_logs(self.log_format, self.log_level)?;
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
        let mut notifier = Notifier::ready(venue.status());
        while !venue.has_failed() && !signals.wait(notifier.watch()) {}
        notifier.stopping();
        venue.stop()?;
        say(format_args!("stopped"));
        Ok(ExitCode::SUCCESS)
    }
}

/// The venue trades on if nobody reads its output.
fn say(line: std::fmt::Arguments<'_>) {
    let _ = writeln!(std::io::stdout(), "{line}");
}
