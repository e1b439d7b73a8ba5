//! `legwork manual`: shell completions and man pages, generated from the command line's definition.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::CommandFactory;
use clap_complete::Shell;

use crate::Cli;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    what: What,
}

#[derive(clap::Subcommand)]
enum What {
    /// Prints the completion script for a shell
    Completions { shell: Shell },
    /// Prints the man page
    Man {
        /// Write a page for each subcommand into this folder instead
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let mut text = Vec::new();
        match self.what {
            What::Completions { shell } => {
                clap_complete::generate(shell, &mut Cli::command(), "legwork", &mut text)
            }
            What::Man { out: None } => clap_mangen::Man::new(Cli::command()).render(&mut text)?,
            What::Man { out: Some(dir) } => std::fs::create_dir_all(&dir)
                .and_then(|()| clap_mangen::generate_to(Cli::command(), &dir))
                .with_context(|| format!("cannot write man pages into {}", dir.display()))?,
        }
        std::io::stdout().write_all(&text)?;
        Ok(ExitCode::SUCCESS)
    }
}
