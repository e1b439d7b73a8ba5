//! `legwork doctor`: checks the host, and says how to mend each finding. It changes nothing.

mod checks;
mod host;
#[cfg(test)]
mod tests;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::ensure;
use legwork::console::Verdicts;
use legwork_net::io::{Network, NetworkSettings, Transport};

use checks::Check;
pub(crate) use host::Disk;
use host::{Cores, Host};

#[derive(clap::Args)]
#[command(after_help = "Exit status: 0 if all is well, 1 if there is something to mend.")]
pub(crate) struct Args {
    /// The cores of the stages, such as 2-6 [default: the isolated cores, or else the highest]
    #[arg(long, value_name = "LIST")]
    cores: Option<Cores>,
    /// Also check the disk under this data folder
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Also check that AF_XDP could use this interface
    #[arg(long, value_name = "NAME")]
    interface: Option<String>,
    /// The interface's receive queue, if it has several
    #[arg(long, value_name = "N", requires = "interface")]
    queue: Option<u32>,
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let host = Host::at("/");
        let online = host.cores("sys/devices/system/cpu/online");
        let cores = self.cores.unwrap_or_else(|| host.likely_stage_cores());
        let absent = cores.without(&online);
        ensure!(absent.is_empty() || online.is_empty(), "no core {absent}: this host has {online}");

        let mut checks = vec![io_uring()];
        checks.extend(checks::of_files(&host, &cores));
        checks.push(checks::clock_discipline(host::clock_is_synchronised()));
        if let Some(data) = &self.data {
            checks.push(checks::disk(&Disk::under(data)?));
        }
        checks.extend(self.interface.map(|interface| af_xdp(interface, self.queue)));

        let mut out = Verdicts::default();
        checks.iter().try_for_each(|check| writeln!(out, "{check}"))?;
        let findings = checks.iter().filter(|check| check.mend.is_some()).count();
        if findings == 0 {
            writeln!(out, "\nNothing to mend.")?;
            return Ok(ExitCode::SUCCESS);
        }
        writeln!(out, "\n{findings} of {} to mend before production.", checks.len())?;
        writeln!(out, "The files named are in deploy/systemd/, or /usr/share/legwork/.")?;
        Ok(ExitCode::FAILURE)
    }
}

fn io_uring() -> Check {
    match Network::open(&Transport::IoUring.into()) {
        Ok(_) => Check::new("io_uring", "available", true, ""),
        Err(error) => {
            let mend = "allow it: `sysctl kernel.io_uring_disabled=0`, or in Docker a seccomp \
                        profile with the io_uring calls; until then the venue runs on epoll";
            Check::new("io_uring", error.to_string(), false, mend)
        }
    }
}

fn af_xdp(interface: String, queue: Option<u32>) -> Check {
    let mut settings = NetworkSettings::from(Transport::AfXdp);
    (settings.interface, settings.queue) = (Some(interface), queue);
    match settings.check_bypass() {
        Ok(()) => Check::new("AF_XDP", "the interface and the capabilities will do", true, ""),
        Err(error) => Check::new("AF_XDP", "not possible yet", false, error.to_string()),
    }
}
