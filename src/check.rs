//! `legwork check`: reads a config or a series list as `serve` would, and starts nothing.

use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use legwork::Config;
use legwork::console::note;
use legwork_core::{Contract, Right};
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
        let venue = config.describe(Clock::system().now_ns())?;
        let has_roots = venue.series.iter().any(|it| venue.underlying(it.root) != it.root);
        let mut out = BufWriter::new(std::io::stdout().lock());
        writeln!(out, "underlying,expiry,strike,type{}", if has_roots { ",root" } else { "" })?;
        for Contract { root, expiry, strike, right } in &venue.series {
            let right = if *right == Right::Call { "call" } else { "put" };
            write!(out, "{},{expiry},{strike},{right}", venue.underlying(*root))?;
            if has_roots { writeln!(out, ",{root}") } else { writeln!(out) }?;
        }
        out.flush()?;
        venue.warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
        note(format_args!("ok: {}", venue.summary));
        Ok(ExitCode::SUCCESS)
    }
}
