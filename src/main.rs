//! The `legwork` command: one module a subcommand.
//!
//! A subcommand's module has a `clap::Args` struct named `Args`, with a method
//! `run(self) -> anyhow::Result<ExitCode>`.

// These macros panic when their reader has left: see `legwork::console`.
#![warn(clippy::print_stderr, clippy::print_stdout)]

mod bench;
mod check;
mod ctl;
mod demo;
mod doctor;
mod drill;
mod manual;
mod order;
mod password;
mod serve;
mod sim;
mod watch;

use std::io::ErrorKind;
use std::process::ExitCode;

use clap::Parser;
use legwork::console::note;

#[global_allocator]
static ALLOCATOR: legwork_pin::HugePages = legwork_pin::HugePages;

/// The exit status when a command could not do its work: a bad file, a refused connection.
const COULD_NOT_RUN: u8 = 2;

/// A low-latency US options exchange: Cboe BOE order entry, PITCH feeds, EDGX and BZX rules.
#[derive(Parser)]
#[command(name = "legwork", version)]
enum Cli {
    /// Runs the built-in venue with simulated members, and shows the market
    Demo(demo::Args),
    /// Runs the venue, recovering from its data folder
    Serve(serve::Args),
    /// Validates a config or a series list, and prints the series as understood
    Check(check::Args),
    /// Logs in as a member, sends one message and prints the replies
    Order(order::Args),
    /// Acts on a running venue: status, halts, listings, logins, risk, rulings
    Ctl(ctl::Args),
    /// Lists, verifies, searches and exports what a data folder has recorded
    Journal(legwork::History),
    /// Hashes a login's password for the config
    Password(password::Args),
    /// Measures order-to-acknowledgment latency, beside a bare TCP echo
    Bench(bench::Args),
    /// Checks the host, and says how to mend each finding
    Doctor(doctor::Args),
    /// Plays rule scenarios, explains each fill and checks their expectations
    Sim(sim::Args),
    /// Shows the market live, from the feeds
    ///
    /// On a terminal it shows the option chain, depth, strategies, auctions and trades. Otherwise it
    /// prints a line for each trade and auction.
    Watch(watch::Args),
    /// Prints shell completions or the man page
    Manual(manual::Args),
}

impl Cli {
    fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Demo(args) => args.run(),
            Self::Ctl(args) => args.run(),
            Self::Journal(args) => args.run(),
            Self::Serve(args) => args.run(),
            Self::Check(args) => args.run(),
            Self::Order(args) => args.run(),
            Self::Password(args) => args.run(),
            Self::Bench(args) => args.run(),
            Self::Doctor(args) => args.run(),
            Self::Sim(args) => args.run(),
            Self::Watch(args) => args.run(),
            Self::Manual(args) => args.run(),
        }
    }
}

fn main() -> ExitCode {
    match Cli::parse().run() {
        Ok(status) => status,
        Err(error) if reader_left(&error) => ExitCode::SUCCESS,
        Err(error) => {
            note(format_args!("legwork: {error:#}"));
            ExitCode::from(COULD_NOT_RUN)
        }
    }
}

/// Whether the error is only that our output's reader has seen enough, as `head` does.
fn reader_left(error: &anyhow::Error) -> bool {
    // An error that was given a context is about something else, such as a socket.
    let mut causes = error.chain();
    let first = causes.next().and_then(|cause| cause.downcast_ref::<std::io::Error>());
    first.is_some_and(|cause| cause.kind() == ErrorKind::BrokenPipe)
}
