//! `legwork bench` and `legwork doctor`. Nothing here asserts on speed.

use serde_json::Value;

use crate::harness::{run, text};

const BRIEF: [&str; 7] = ["bench", "--rate", "400", "--rounds", "2", "--round-ms", "100"];

/// `None` on a host with one core, which the command refuses.
fn bench(args: &[&str]) -> Option<String> {
    let output = run(&[&BRIEF, args].concat());
    if legwork_pin::allowed_cores().len() < 2 {
        assert!(text(&output.stderr).contains("needs two cores"));
        return None;
    }
    assert!(output.status.success(), "{}", text(&output.stderr));
    Some(text(&output.stdout))
}

fn assert_measured(figures: &Value) {
    let ns = |key: &str| figures[key].as_u64().unwrap();
    for path in ["ack", "feed", "echo"] {
        let (p50, p99) = (ns(&format!("{path}_p50_ns")), ns(&format!("{path}_p99_ns")));
        assert!(0 < p50 && p50 <= p99, "{figures}");
    }
    assert_eq!(ns("samples"), 2 * 36);
}

#[test]
fn bench_times_the_venue_its_feed_and_the_echo_and_leaves_only_the_plot() {
    let folder = tempfile::tempdir().unwrap();
    let (data, plot) = (folder.path().to_str().unwrap(), folder.path().join("latency.svg"));
    let args = ["--json", "--connections", "1,4", "--data", data, "--plot", plot.to_str().unwrap()];
    let Some(json) = bench(&args) else { return };
    let report: Value = serde_json::from_str(&json).unwrap();
    assert_measured(&report);
    assert_measured(&report["loads"][1]);
    assert_eq!(
        (&report["durability"], &report["loads"][1]["connections"]),
        (&"process".into(), &4.into())
    );
    assert!(std::fs::read_to_string(&plot).unwrap().contains("order to feed"));
    assert_eq!(std::fs::read_dir(data).unwrap().count(), 1);
}

#[test]
#[ignore = "needs root, ip and ethtool"]
fn bench_crosses_a_veth_pair_on_each_transport() {
    for transport in ["io-uring", "af-xdp"] {
        let Some(json) = bench(&["--json", "--veth", "--transport", transport]) else { return };
        assert_measured(&serde_json::from_str(&json).unwrap());
    }
}

#[test]
fn bench_passes_on_why_the_venue_would_not_start() {
    let output = run(&["bench", "--transport", "epoll", "--busy-poll-us", "5"]);
    assert_eq!(output.status.code(), Some(2));
    let said = text(&output.stderr);
    assert!(said.contains("`busy-poll-us` is only for") || said.contains("two cores"), "{said}");
}

#[test]
fn doctor_gives_a_remedy_for_each_finding_and_fails_if_there_is_one() {
    let output = run(&["doctor", "--interface", "nonesuch0"]);
    let said = text(&output.stdout);
    assert_eq!(output.status.code(), Some(1));
    assert!(said.contains("-> no interface \"nonesuch0\""), "{said}");
    assert_eq!(said.matches("mend  ").count(), said.matches("  -> ").count());
}

#[test]
fn each_case_runs_to_its_last_figure() {
    if legwork_pin::allowed_cores().len() < 2 {
        return;
    }
    for (case, key) in [
        ("memory", "peak_with_a_snapshot_bytes"),
        ("soak", "after_100_percent_bytes"),
        ("stalls", "replay_longest_wait_ns"),
        ("timers", "late_least_ns"),
    ] {
        let output = run(&["bench", "--json", "--case", case, "--size", "100"]);
        assert!(output.status.success(), "{case}: {}", text(&output.stderr));
        let findings: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert!(findings[key].as_i64().unwrap() > 0, "{findings}");
    }
}
