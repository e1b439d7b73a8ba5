//! `legwork demo`.

use std::process::Stdio;

use crate::harness::{legwork, run, text};

/// The numbers on the summary's line that starts so.
#[track_caller]
fn figures(output: &str, start: &str) -> Vec<f64> {
    let line = output
        .lines()
        .rfind(|line| line.starts_with(start))
        .unwrap_or_else(|| panic!("no {start} in {output}"));
    line.split([' ', ',']).filter_map(|word| word.parse().ok()).collect()
}

#[test]
fn the_demo_trades_spreads_runs_all_three_auctions_and_reports_what_the_journal_holds() {
    let dir = tempfile::tempdir().unwrap();
    let data = dir.path().to_str().unwrap();
    // Whichever starts second finds the built-in ports taken.
    let beside = legwork()
        .args(["demo", "--seconds", "2"])
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let output = run(&["demo", "--seconds", "6", "--data", data]);
    let beside = beside.wait_with_output().unwrap();
    assert!(
        output.status.success() && beside.status.success(),
        "{}{}",
        text(&output.stderr),
        text(&beside.stderr)
    );
    let said = text(&output.stdout);
    assert!(!said.contains('\x1b'));
    let all = ["trades:", "spreads:", "auctions:", "latency:"].map(|start| figures(&said, start));
    assert!(all.iter().flatten().all(|figure| *figure > 0.0) && all[2].len() == 3, "{said}");

    let days = text(&run(&["journal", "--data", data, "days", "--format", "jsonl"]).stdout);
    let days = days.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    assert_eq!(days.map(|day| day["contracts"].as_f64().unwrap()).sum::<f64>(), all[0][1]);
    assert!(text(&run(&["demo", "--data", data]).stderr).contains("is not empty"));
}
