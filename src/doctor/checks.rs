//! What a production host should look like. A check of something that the host does not have,
//! such as a frequency governor in a virtual machine, is left out.

use std::fmt;

use super::host::{Cores, Disk, Host};

const CPU: &str = "sys/devices/system/cpu";
const MIN_DESCRIPTORS: u64 = 4096;
/// What the UDP sockets ask for.
const MIN_SOCKET_BUFFER_BYTES: u64 = 8 << 20;
const MIN_FREE_GIB: u64 = 10;

pub(super) struct Check {
    pub name: &'static str,
    found: String,
    /// What to do, if anything.
    pub mend: Option<String>,
}

impl Check {
    pub fn new(
        name: &'static str,
        found: impl Into<String>,
        is_well: bool,
        mend: impl Into<String>,
    ) -> Self {
        Self { name, found: found.into(), mend: (!is_well).then(|| mend.into()) }
    }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, found, mend } = self;
        match mend {
            None => write!(f, "ok    {name:<16}{found}"),
            Some(mend) => write!(f, "mend  {name:<16}{found}\n{:22}-> {mend}", ""),
        }
    }
}

/// Every check that only reads /proc and /sys.
pub(super) fn of_files(host: &Host, cores: &Cores) -> Vec<Check> {
    let checks = [
        spare_core(host, cores),
        boot_setting(host, cores, "isolation", "isolated", "isolcpus=managed_irq,domain,"),
        boot_setting(host, cores, "timer ticks", "nohz_full", "nohz_full="),
        interrupts(host, cores),
        siblings(host, cores),
        governor(host, cores),
        clock_source(host),
        huge_pages(host),
        swap(host),
        locked_memory(host),
        descriptors(host),
        socket_buffers(host),
    ];
    checks.into_iter().flatten().collect()
}

fn spare_core(host: &Host, cores: &Cores) -> Option<Check> {
    let online = Some(host.cores(format!("{CPU}/online"))).filter(|online| !online.is_empty())?;
    let mend = "leave at least one core to the kernel and to the venue's background work";
    let found = format!("stages on {cores}, of {online}");
    Some(Check::new("cores", found, !online.without(cores).is_empty(), mend))
}

fn boot_setting(
    host: &Host,
    cores: &Cores,
    name: &'static str,
    file: &str,
    parameter: &str,
) -> Option<Check> {
    host.text(format!("{CPU}/online"))?;
    let missing = cores.without(&host.cores(format!("{CPU}/{file}")));
    let found = match missing.is_empty() {
        true => format!("{file}: {cores}"),
        false => format!("not {file}: {missing}"),
    };
    let mend = format!("boot with {parameter}{cores} (see legwork-grub.cfg)");
    Some(Check::new(name, found, missing.is_empty(), mend))
}

fn interrupts(host: &Host, cores: &Cores) -> Option<Check> {
    let all = Some(host.entries("proc/irq")).filter(|all| !all.is_empty())?;
    let lands_there =
        |irq: &&std::path::PathBuf| host.cores(irq.join("effective_affinity_list")).meets(cores);
    let count = all.iter().filter(lands_there).count();
    let mend = "stop irqbalance, and enable legwork-tune.service to move them";
    Some(Check::new("interrupts", format!("{count} routed to {cores}"), count == 0, mend))
}

fn siblings(host: &Host, cores: &Cores) -> Option<Check> {
    let threads = |core| host.cores(format!("{CPU}/cpu{core}/topology/thread_siblings_list"));
    cores.iter().find(|&core| !threads(core).is_empty())?;
    let shared = cores.those(|core| threads(core).iter().count() > 1);
    let found = match shared.is_empty() {
        true => "each stage has a whole core".to_owned(),
        false => format!("a second thread shares the core of {shared}"),
    };
    let mend = "boot with nosmt (see legwork-grub.cfg)";
    Some(Check::new("hyperthreads", found, shared.is_empty(), mend))
}

fn governor(host: &Host, cores: &Cores) -> Option<Check> {
    let of = |core| host.text(format!("{CPU}/cpu{core}/cpufreq/scaling_governor"));
    let governors = cores.iter().filter_map(of);
    let worst = governors.max_by_key(|governor| governor != "performance")?;
    let mend = "enable legwork-tune.service, or run `cpupower frequency-set -g performance`";
    Some(Check::new("clock speed", format!("{worst} governor"), worst == "performance", mend))
}

fn clock_source(host: &Host) -> Option<Check> {
    let source = host.text("sys/devices/system/clocksource/clocksource0/current_clocksource")?;
    let is_cheap = ["tsc", "kvm-clock", "arch_sys_counter", "hyperv_clocksource_tsc_page"];
    let mend = "each reading of this clock is a system call; boot with clocksource=tsc";
    Some(Check::new("clock source", &source, is_cheap.contains(&source.as_str()), mend))
}

fn huge_pages(host: &Host) -> Option<Check> {
    let file = "sys/kernel/mm/transparent_hugepage/enabled";
    let choices = host.text(file)?;
    let chosen = choices.split(['[', ']']).nth(1)?;
    let mend = format!("`echo madvise > /{file}` (see legwork-grub.cfg)");
    Some(Check::new("huge pages", format!("transparent: {chosen}"), chosen != "never", mend))
}

fn swap(host: &Host) -> Option<Check> {
    let kib: u64 = host.labelled("proc/meminfo", "SwapTotal:")?.parse().ok()?;
    let swappiness = host.text("proc/sys/vm/swappiness")?;
    let found = format!("{} MiB, swappiness {swappiness}", kib >> 10);
    let mend = "`swapoff -a`, or `sysctl vm.swappiness=0` (see 60-legwork.conf)";
    Some(Check::new("swap", found, kib == 0 || swappiness == "0", mend))
}

fn locked_memory(host: &Host) -> Option<Check> {
    let limit = host.labelled("proc/self/limits", "Max locked memory")?;
    let found = limit.parse::<u64>().map_or(limit.clone(), |bytes| format!("{} KiB", bytes >> 10));
    let mend = "`ulimit -l unlimited`; legwork.service sets LimitMEMLOCK=infinity for itself";
    Some(Check::new("locked memory", found, limit == "unlimited", mend))
}

fn descriptors(host: &Host) -> Option<Check> {
    // Opening the network has already raised the soft limit to the hard one.
    let limit: u64 = host.labelled("proc/self/limits", "Max open files")?.parse().ok()?;
    let mend = "`ulimit -n 65536`; legwork.service sets LimitNOFILE for itself";
    Some(Check::new("open files", format!("up to {limit}"), limit >= MIN_DESCRIPTORS, mend))
}

fn socket_buffers(host: &Host) -> Option<Check> {
    let limit = |name| host.text(format!("proc/sys/net/core/{name}"))?.parse::<u64>().ok();
    let bytes = limit("rmem_max")?.min(limit("wmem_max")?);
    let mend = "bursts of UDP will be lost; copy 60-legwork.conf to /etc/sysctl.d/ and run \
                `sysctl --system`";
    let found = format!("up to {} KiB", bytes >> 10);
    Some(Check::new("socket buffers", found, bytes >= MIN_SOCKET_BUFFER_BYTES, mend))
}

pub(super) fn clock_discipline(is_synchronised: Option<bool>) -> Check {
    let found = match is_synchronised {
        Some(true) => "synchronised",
        Some(false) => "not synchronised",
        None => "the kernel will not say whether it is synchronised",
    };
    let mend = "timestamps and the trading schedule follow it; run chrony or ptp4l";
    Check::new("time of day", found, is_synchronised == Some(true), mend)
}

pub(super) fn disk(disk: &Disk) -> Check {
    let free_gib = disk.free_bytes >> 30;
    let (found, mend) = if !disk.is_writable {
        ("not a folder that this user can write".into(), "choose another, or `chown` it")
    } else if disk.is_memory {
        ("in memory (tmpfs), so a reboot loses the journal".into(), "choose a folder on a disk")
    } else {
        (format!("{free_gib} GiB free"), "a full disk stops trading; keep at least 10 GiB free")
    };
    let is_well = disk.is_writable && !disk.is_memory && free_gib >= MIN_FREE_GIB;
    Check::new("data folder", found, is_well, mend)
}
