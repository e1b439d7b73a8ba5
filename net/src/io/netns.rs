//! Hosts in network namespaces, for tests and benchmarks that need a real link.
//!
//! This needs root and the `ip` and `ethtool` commands, and `nft` for loss and partitions. The
//! namespaces have no names and no way out, and vanish with their last user, even after a crash.

use std::fs::File;
use std::net::Ipv4Addr;
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::{ffi, io, panic, process, thread};

use super::context;
use super::sockets::checked;

/// Every host's interface.
pub const INTERFACE: &str = "lan0";

/// A network namespace with an address in 10.77.0.0/24 on [`INTERFACE`], where multicast goes too.
#[derive(Debug)]
pub struct Host {
    namespace: File,
    address: Ipv4Addr,
    /// Keeps the bridge's namespace alive.
    _switch: Option<File>,
}

/// Two hosts on the ends of a veth pair.
pub fn pair() -> io::Result<(Host, Host)> {
    let (first, second) = (Host::new(1)?, Host::new(2)?);
    first.link(INTERFACE, &second)?;
    first.bring_up()?;
    second.bring_up()?;
    Ok((first, second))
}

/// `count` hosts on a bridge.
pub fn lan(count: u8) -> io::Result<Vec<Host>> {
    let switch = Host::new(0)?;
    switch.execute("ip link add name switch up type bridge mcast_snooping 0")?;
    let attach = |number| {
        let host = Host { _switch: Some(switch.namespace.try_clone()?), ..Host::new(number)? };
        switch.link(&format!("port{number}"), &host)?;
        switch.execute(&format!("ip link set dev port{number} master switch up"))?;
        host.bring_up()?;
        Ok(host)
    };
    (1..=count).map(attach).collect()
}

impl Host {
    fn new(number: u8) -> io::Result<Self> {
        let namespace = on_another_thread(|| {
            // SAFETY: the call takes no pointers, and changes only this short-lived thread.
            checked(unsafe { libc::unshare(libc::CLONE_NEWNET) })
                .map_err(|error| context("a network namespace needs CAP_SYS_ADMIN", error))?;
            File::open("/proc/thread-self/ns/net")
        })?;
        Ok(Self { namespace, address: Ipv4Addr::new(10, 77, 0, number), _switch: None })
    }

    fn link(&self, name: &str, peer: &Self) -> io::Result<()> {
        let there = format!("/proc/{}/fd/{}", process::id(), peer.namespace.as_raw_fd());
        self.execute(&format!(
            "ip link add name {name} type veth peer name {INTERFACE} netns {there}"
        ))
    }

    fn bring_up(&self) -> io::Result<()> {
        self.execute("ip link set dev lo up")?;
        self.execute(&format!("ip address add {}/24 broadcast + dev {INTERFACE}", self.address))?;
        // Otherwise veth passes on unfinished checksums and frames over the MTU, as no wire does.
        self.execute(&format!("ethtool -K {INTERFACE} tx off"))?;
        self.execute(&format!("ip link set dev {INTERFACE} up"))?;
        self.execute(&format!("ip route add 224.0.0.0/4 dev {INTERFACE}"))
    }

    /// The host's address.
    pub fn address(&self) -> Ipv4Addr {
        self.address
    }

    /// Moves the calling thread here for good, with the threads and processes it starts later.
    pub fn enter(&self) -> io::Result<()> {
        // SAFETY: the call takes no pointers.
        checked(unsafe { libc::setns(self.namespace.as_raw_fd(), libc::CLONE_NEWNET) }).map(drop)
    }

    /// Does `work` on this host. The sockets that it opens stay here, whichever thread uses them.
    ///
    /// # Panics
    /// If `work` does, or the process has since lost the right to enter a namespace.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        on_another_thread(|| {
            self.enter().expect("the namespace is this process's own");
            work()
        })
    }

    /// A command that runs on this host. Spawn it while the host exists.
    pub fn command(&self, program: impl AsRef<ffi::OsStr>) -> Command {
        let (mut command, namespace) = (Command::new(program), self.namespace.as_raw_fd());
        // SAFETY: `setns` is a plain system call, which is safe between fork and exec.
        unsafe {
            command.pre_exec(move || checked(libc::setns(namespace, libc::CLONE_NEWNET)).map(drop))
        };
        command
    }

    /// Drops this share of the IPv4 packets that the host's kernel receives from its link, and of
    /// those it sends there, at random. 100 cuts the host off and 0 mends it.
    pub fn set_loss(&self, percent: u8) -> io::Result<()> {
        self.execute("nft flush ruleset")?;
        let draw = match percent {
            0 => return Ok(()),
            100.. => String::new(),
            _ => format!("numgen random mod 100 < {percent}"),
        };
        self.execute("nft add table netdev loss")?;
        for hook in ["ingress", "egress"] {
            let chain = format!("netdev loss on_{hook}");
            let kind = format!("type filter hook {hook} device {INTERFACE} priority 0 ;");
            self.execute(&format!("nft add chain {chain} {{ {kind} }}"))?;
            self.execute(&format!("nft add rule {chain} meta protocol ip {draw} drop"))?;
        }
        Ok(())
    }

    fn execute(&self, line: &str) -> io::Result<()> {
        let mut words = line.split_whitespace();
        let output = self.command(words.next().unwrap_or_default()).args(words).output();
        let output = output.map_err(|error| context(format_args!("cannot run `{line}`"), error))?;
        if output.status.success() {
            return Ok(());
        }
        let reason = String::from_utf8_lossy(&output.stderr);
        Err(io::Error::other(format!("`{line}` failed: {}", reason.trim())))
    }
}

fn on_another_thread<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(work).join()).unwrap_or_else(|why| panic::resume_unwind(why))
}
