//! `legwork password`: hashes a login's password for the config.

use std::io::{BufRead, IsTerminal, Read, Write};
use std::process::ExitCode;

use anyhow::{Context, ensure};
use legwork_net::boe::Text;
use legwork_net::gateway::PasswordHash;

/// The password is the first line of standard input, so that it stays out of the process list.
#[derive(clap::Args)]
pub struct Args {}

impl Args {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let input = std::io::stdin().lock();
        if input.is_terminal() {
            write!(std::io::stderr(), "Password (shown as you type): ")?;
        }
        let mut line = String::new();
        input.take(256).read_line(&mut line).context("cannot read the password")?;
        let password: Text<10> =
            line.trim_end_matches(['\r', '\n']).parse().context("bad password")?;
        ensure!(!password.is_empty(), "the password is empty; give it on standard input");
        writeln!(std::io::stdout(), "password-hash = \"{}\"", PasswordHash::of(password)?)?;
        Ok(ExitCode::SUCCESS)
    }
}
