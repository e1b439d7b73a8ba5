//! The venue's process, or the echo's.

use std::io::{self, BufRead, BufReader};
use std::net::SocketAddr;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, bail};

/// A server that can be frozen while another has its core. It dies with its owner.
pub struct Process {
    child: Child,
    /// Where it listens.
    pub address: SocketAddr,
}

impl Process {
    /// Starts `command`, and reads its output until `announcement` finds its address in a line.
    pub fn start(
        mut command: Command,
        announcement: impl Fn(&str) -> Option<SocketAddr>,
    ) -> Result<Self> {
        let die_with_parent = || {
            // SAFETY: the call takes no pointers.
            unsafe { libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL) };
            Ok(())
        };
        // SAFETY: the closure makes one plain system call, which is safe between fork and exec.
        unsafe { command.pre_exec(die_with_parent) };
        let (output, writer) = io::pipe()?;
        let mut child =
            command.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer).spawn()?;
        drop(command);
        let (mut output, mut said) = (BufReader::new(output), String::new());
        while output.read_line(&mut said)? > 0 {
            if let Some(address) = said.lines().next_back().and_then(&announcement) {
                // A full pipe would stall it.
                std::thread::spawn(move || io::copy(&mut output, &mut io::sink()));
                return Ok(Self { child, address });
            }
        }
        child.wait()?;
        bail!("{}", said.trim())
    }

    /// One of the kernel's measures of its memory, such as `VmRSS`, in bytes.
    pub fn memory(&self, measure: &str) -> Result<u64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let rest = status.lines().find_map(|line| line.strip_prefix(measure)?.strip_prefix(':'));
        let kib = rest.and_then(|rest| rest.split_whitespace().next()?.parse::<u64>().ok());
        Ok(kib.context("the process has ended")? << 10)
    }

    /// Runs `work` with every thread of the process stopped.
    pub fn frozen<T>(&self, work: impl FnOnce() -> T) -> T {
        self.signal(libc::SIGSTOP);
        let outcome = work();
        self.signal(libc::SIGCONT);
        outcome
    }

    fn signal(&self, signal: i32) {
        // SAFETY: the call takes no pointers, and the id is the child's until we wait for it.
        unsafe { libc::kill(self.child.id() as i32, signal) };
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
