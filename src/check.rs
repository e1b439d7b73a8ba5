//! `legwork check`: reads a config or a series list as `serve` would, and starts nothing.

use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use legwork::Config;
use legwork_core::Right;
use legwork_pin::Clock;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The config. Without one, the built-in venue's
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// A series list (CSV: underlying,expiry,strike,type; or OSI symbols), in place of the config's
    #[arg(long, value_name = "FILE")]
    series: Option<PathBuf>,
}

impl Args {
    /// The series go to standard output, as a list that reads back the same.
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let mut config =
            self.config.as_deref().map_or_else(|| Ok(Config::default()), Config::load)?;
        if let Some(path) = self.series {
            config.set_series(path);
        }
        let (summary, series) = config.describe(Clock::system().now_ns())?;
        let mut out = BufWriter::new(std::io::stdout().lock());
        writeln!(out, "underlying,expiry,strike,type")?;
        for contract in series {
            let right = if contract.right == Right::Call { "call" } else { "put" };
            writeln!(out, "{},{},{},{right}", contract.root, contract.expiry, contract.strike)?;
        }
        out.flush()?;
        eprintln!("ok: {summary}");
        Ok(ExitCode::SUCCESS)
    }
}
