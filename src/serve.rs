//! `legwork serve`: runs the venue until it is told to stop.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use legwork::{
    Config, Host, LogFormat, LogLevel, Notifier, Status, StopSignals, Wiring, start_logs,
};

const SIGNAL_CHECK_EVERY: Duration = Duration::from_millis(100);
const JOIN_NAP: Duration = Duration::from_millis(1);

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
        while join_cluster(&config, &host, &signals)? && trade(&config, &host, &signals)? {}
        say(format_args!("stopped"));
        Ok(ExitCode::SUCCESS)
    }
}

/// In a cluster, the folder may first need a copy from another node. False if a signal comes first.
fn join_cluster(config: &Config, host: &Host, signals: &StopSignals) -> anyhow::Result<bool> {
    let Some(mut joiner) = host.joiner(config)? else { return Ok(true) };
    let mut said = String::new();
    while !joiner.is_done() {
        let is_idle = joiner.poll(host.clock.now_ns())? == 0;
        if said != joiner.activity() {
            joiner.activity().clone_into(&mut said);
            say(format_args!("{said}"));
        }
        if signals.wait(if is_idle { JOIN_NAP } else { Duration::ZERO }) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Runs the venue to its end. True if it is a cluster's node that must join and recover again.
fn trade(config: &Config, host: &Host, signals: &StopSignals) -> anyhow::Result<bool> {
    let wiring = unless_stopped(signals, || Wiring::new(config, host.clone()))?;
    let status = wiring.status().clone();
    let outcome = wiring.start().and_then(|venue| {
        say(format_args!("{}", venue.layout()));
        for (service, address) in status.addresses() {
            say(format_args!("{service} on {address}"));
        }
        say(format_args!("ready"));
        let mut notifier = Notifier::ready(venue.status());
        while !venue.has_failed() && !signals.wait(notifier.watch()) {}
        notifier.stopping();
        let has_failed = venue.has_failed();
        // A signal stands, even if the node has asked for a restart since.
        venue.stop().or_else(|error| {
            if has_failed || !wants_restart(&status) { Err(error) } else { Ok(()) }
        })
    });
    match outcome {
        // Under systemd the process ends instead, since its watchdog would not wait for a copy.
        Err(error) if wants_restart(&status) && std::env::var_os("NOTIFY_SOCKET").is_none() => {
            say(format_args!("{}", error.root_cause()))
        }
        outcome => return outcome.map(|()| false),
    }
    Ok(true)
}

/// Recovery may take minutes, and is safe to end at any moment, so a signal does not wait for it.
fn unless_stopped<T>(signals: &StopSignals, recover: impl FnOnce() -> T) -> T {
    let (recovering, recovered) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while recovered.recv_timeout(SIGNAL_CHECK_EVERY) == Err(RecvTimeoutError::Timeout) {
                if signals.wait(Duration::ZERO) {
                    say(format_args!("interrupted during recovery"));
                    std::process::exit(0);
                }
            }
        });
        let _recovering = recovering;
        recover()
    })
}

fn wants_restart(status: &Status) -> bool {
    status.cluster().is_some_and(|cluster| cluster.wants_restart())
}

/// The venue trades on if nobody reads its output.
fn say(line: std::fmt::Arguments<'_>) {
    let _ = writeln!(std::io::stdout(), "{line}");
}
