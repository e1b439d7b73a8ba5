//! `legwork ctl`: an operator's actions on a running venue.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use legwork::console::note;
use legwork::control::{Action, Answer, ask, socket_in};

#[derive(clap::Args)]
#[command(
    after_help = "Exit status: 0 if it was done, 1 if the venue refused, 2 if it could not be asked."
)]
pub(crate) struct Args {
    /// The venue's data folder
    #[arg(
        long,
        global = true,
        value_name = "DIR",
        env = "LEGWORK_DATA",
        default_value = "legwork-data"
    )]
    data: PathBuf,
    /// The venue's control socket, if its config puts that outside the data folder
    #[arg(long, global = true, value_name = "FILE")]
    socket: Option<PathBuf>,
    #[command(flatten)]
    action: Action,
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        match ask(&self.socket.unwrap_or_else(|| socket_in(&self.data)), self.action)? {
            Answer::Done(text) => {
                writeln!(std::io::stdout(), "{}", text.trim_end())?;
                Ok(ExitCode::SUCCESS)
            }
            Answer::Refused(why) => {
                note(format_args!("legwork: {why}"));
                Ok(ExitCode::FAILURE)
            }
        }
    }
}
