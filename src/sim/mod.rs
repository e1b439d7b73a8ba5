//! `legwork sim`: plays scenarios and checks their expectations.

mod wire;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use legwork::console::{Verdicts, note};
use legwork_sim::{Direct, Scenario, find_scenarios, play};

use crate::COULD_NOT_RUN;
use wire::Wire;

/// The exit status when an expectation did not hold.
const FAILED: u8 = 1;

#[derive(clap::Args)]
#[command(after_help = "Exit status: 0 if every expectation held, 1 if one failed, \
                        2 if a file could not be read.")]
pub struct Args {
    /// Scenario files, or folders to search for .scn files
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Plays them against a whole venue, through its BOE and OPRA sockets, and judges them from
    /// members' reports and the feeds
    #[arg(long)]
    wire: bool,
    /// Prints only failures and the totals
    #[arg(short, long)]
    quiet: bool,
}

#[derive(Default)]
struct Totals {
    scenarios: usize,
    held: usize,
    failed: usize,
    unreadable: usize,
}

impl Args {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let mut totals = Totals::default();
        let mut out = Verdicts { is_muted: self.quiet };
        for path in &self.files {
            match find_scenarios(path) {
                Ok(files) if files.is_empty() => {
                    totals.unreadable(path, None, "no .scn files here")
                }
                Ok(files) => {
                    files.iter().try_for_each(|it| self.play(it, &mut out, &mut totals))?
                }
                Err(error) => totals.unreadable(path, None, &error.to_string()),
            }
        }
        let Totals { scenarios, held, failed, unreadable } = totals;
        out.is_muted = scenarios == 0;
        let (scenarios, held) = (count(scenarios, "scenario"), count(held, "expectation"));
        writeln!(out, "{scenarios}: {held} held, {failed} failed")?;
        Ok(match (unreadable, failed) {
            (0, 0) => ExitCode::SUCCESS,
            (0, _) => FAILED.into(),
            _ => COULD_NOT_RUN.into(),
        })
    }

    fn play(&self, path: &Path, out: &mut Verdicts, totals: &mut Totals) -> anyhow::Result<()> {
        let scenario = match Scenario::read(path) {
            Ok(scenario) => scenario,
            Err(error) => {
                totals.unreadable(path, error.line, &error.cause);
                return Ok(());
            }
        };
        writeln!(out, "{}", path.display())?;
        let outcome = if self.wire {
            Wire::start(&scenario).and_then(|mut wire| play(&scenario, &mut wire, out))
        } else {
            play(&scenario, &mut Direct::new(&scenario), out)
        };
        let outcome = match outcome {
            Ok(outcome) => outcome,
            Err(error) => {
                totals.unreadable(path, None, &format!("it cannot be played to its end: {error}"));
                return Ok(());
            }
        };
        writeln!(out)?;
        for failure in &outcome.failures {
            note(format_args!("{}:{}: {}", path.display(), failure.line, failure.message));
        }
        totals.scenarios += 1;
        totals.held += outcome.held;
        totals.failed += outcome.failures.len();
        Ok(())
    }
}

impl Totals {
    fn unreadable(&mut self, path: &Path, line: Option<usize>, cause: &str) {
        let line = line.map(|line| format!(":{line}")).unwrap_or_default();
        note(format_args!("{}{line}: {cause}", path.display()));
        self.unreadable += 1;
    }
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
