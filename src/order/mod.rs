//! `legwork order`: logs in as a member, sends one message and prints the replies.

mod request;
mod show;

use std::io::Write;
use std::net::{SocketAddr, ToSocketAddrs};
use std::process::ExitCode;
use std::time::{Duration, Instant, SystemTime};

use anyhow::Context;
use legwork::console::Verdicts;
use legwork_net::boe::{Credentials, Report, ReturnBitfields, Text};
use legwork_net::client::{Client, ClientError, Session};

use request::Action;

const PASSWORD_VARIABLE: &str = "LEGWORK_PASSWORD";

/// Exit status 1 means that the venue rejected the message.
#[derive(clap::Args)]
#[command(after_help = "The password is read from LEGWORK_PASSWORD, and is `demo` without it.")]
pub struct Args {
    /// The venue's BOE address. Repeat it for the nodes of a cluster
    #[arg(long, global = true, default_value = "127.0.0.1:9400", value_name = "HOST:PORT")]
    venue: Vec<String>,
    /// The username
    #[arg(long, global = true, default_value = "BD01")]
    login: Text<4>,
    /// The session sub-id
    #[arg(long, global = true, default_value = "0001")]
    session: Text<4>,
    /// The EFID, if not the login's default
    #[arg(long, global = true)]
    efid: Option<Text<4>>,
    /// The id to send, by which an order is cancelled or modified later [default: from the clock]
    #[arg(long, global = true)]
    id: Option<Text<20>>,
    /// Stays logged in for this many seconds, and prints what else happens
    #[arg(long, global = true, default_value = "0", value_name = "SECONDS", value_parser = seconds)]
    wait: Duration,
    #[command(subcommand)]
    action: Action,
}

fn seconds(text: &str) -> anyhow::Result<Duration> {
    Ok(Duration::try_from_secs_f64(text.parse()?)?)
}

impl Args {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let mut client = self.connect()?;
        let id = self.id.unwrap_or_else(id_from_clock);
        self.action.send(id, self.efid, &mut client)?;

        let (mut was_rejected, mut out) = (false, Verdicts::default());
        let mut print = |report: &Report| {
            was_rejected |= show::is_reject(report);
            writeln!(out, "{}", show::line(report))
        };
        let start = Instant::now();
        loop {
            match client.recv(self.wait.saturating_sub(start.elapsed())) {
                Ok(report) => print(&report)?,
                Err(ClientError::Timeout) => break,
                Err(error) => return Err(error).context("the session ended"),
            }
        }
        // The venue answers all that came before a logout.
        client.logout().context("no answer to the logout")?.iter().try_for_each(&mut print)?;
        Ok(ExitCode::from(u8::from(was_rejected)))
    }

    fn connect(&self) -> anyhow::Result<Client> {
        let mut addresses: Vec<SocketAddr> = Vec::new();
        for venue in &self.venue {
            addresses.extend(venue.to_socket_addrs().with_context(|| format!("--venue {venue}"))?);
        }
        let password = std::env::var(PASSWORD_VARIABLE).unwrap_or_else(|_| "demo".into());
        let password = password.parse().context(PASSWORD_VARIABLE)?;
        let credentials =
            Credentials { session_sub_id: self.session, username: self.login, password };
        let mut session = Session::new(credentials).returning(ReturnBitfields::all());
        if !matches!(self.action, Action::Replay) {
            session = session.skipping_history();
        }
        let mut client = Client::new(&addresses, session);
        let venues = self.venue.join(", ");
        client.connect().with_context(|| format!("cannot log in to {venues} as {}", self.login))?;
        Ok(client)
    }
}

fn id_from_clock() -> Text<20> {
    let since_epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    Text::truncated(format_args!("{:X}", since_epoch.as_micros()))
}
