use std::fs;

use super::checks::{self, Check};
use super::host::{Cores, Disk, Host};

/// A file, what it holds on a tuned host and on an untuned one, and the check that notices.
const FILES: [[&str; 4]; 11] = [
    ["sys/devices/system/cpu/isolated", "2-3", "2", "isolation"],
    ["sys/devices/system/cpu/nohz_full", "1-3", "(null)", "timer ticks"],
    ["proc/irq/24/effective_affinity_list", "0", "3", "interrupts"],
    ["sys/devices/system/cpu/cpu3/topology/thread_siblings_list", "3", "1,3", "hyperthreads"],
    [
        "sys/devices/system/cpu/cpu2/cpufreq/scaling_governor",
        "performance",
        "powersave",
        "clock speed",
    ],
    [
        "sys/devices/system/clocksource/clocksource0/current_clocksource",
        "tsc",
        "hpet",
        "clock source",
    ],
    [
        "sys/kernel/mm/transparent_hugepage/enabled",
        "[madvise] never",
        "madvise [never]",
        "huge pages",
    ],
    ["proc/meminfo", "SwapTotal:  0 kB", "SwapTotal:  8388604 kB", "swap"],
    [
        "proc/self/limits",
        "Max locked memory unlimited",
        "Max locked memory 8388608",
        "locked memory",
    ],
    ["proc/self/limits", "Max locked memory unlimited", "Max open files 1024 1024", "open files"],
    ["proc/sys/net/core/rmem_max", "67108864", "212992", "socket buffers"],
];

fn findings(change: Option<(&str, &str)>) -> Vec<Check> {
    let root = tempfile::tempdir().unwrap();
    let fixed = [
        ("sys/devices/system/cpu/online", "0-3"),
        ("proc/sys/vm/swappiness", "60"),
        ("proc/sys/net/core/wmem_max", "67108864"),
    ];
    for (path, text) in
        FILES.map(|[path, tuned, ..]| (path, tuned)).into_iter().chain(fixed).chain(change)
    {
        let path = root.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, format!("{text}\n")).unwrap();
    }
    let mut checks = checks::of_files(&Host::at(root.path()), &"2-3".parse().unwrap());
    checks.retain(|check| check.mend.is_some());
    checks
}

#[test]
fn a_tuned_host_has_no_findings_and_each_fault_has_its_own() {
    assert!(findings(None).is_empty());
    for [path, _, untuned, name] in FILES {
        let names: Vec<_> =
            findings(Some((path, untuned))).iter().map(|check| check.name).collect();
        assert_eq!(names, [name]);
    }
}

#[test]
fn a_finding_says_what_to_type() {
    let finding = findings(Some(("sys/devices/system/cpu/isolated", "2")))[0].to_string();
    assert!(finding.contains("not isolated: 3"));
    assert!(finding.contains("-> boot with isolcpus=managed_irq,domain,2-3"));
}

#[test]
fn what_a_container_hides_is_left_out() {
    let empty = tempfile::tempdir().unwrap();
    assert!(checks::of_files(&Host::at(empty.path()), &"1".parse().unwrap()).is_empty());
}

#[test]
fn a_journal_in_memory_or_on_a_nearly_full_disk_is_a_finding() {
    let is_well = |free_bytes, is_memory| {
        checks::disk(&Disk { free_bytes, is_memory, is_writable: true }).mend.is_none()
    };
    assert!(is_well(50 << 30, false) && !is_well(50 << 30, true) && !is_well(1 << 30, false));
}

#[test]
fn core_lists_read_and_print_as_the_kernels_do() {
    assert_eq!("6, 0,2-5".parse::<Cores>().unwrap().to_string(), "0,2-6");
    for bad in ["", "3-1", "a", "0-99999999999"] {
        assert!(bad.parse::<Cores>().is_err(), "{bad}");
    }
}
