//! `legwork sim`, on the engine and on the wire.

use std::path::Path;

use crate::harness::{run, text};

const SCENARIO: &str = "class XYZ rules=edgx tick=0.01
series C50 XYZ 2027-03-19 50 call
member MMA market-maker
member F1 firm
open
a: MMA sell 30 C50 @ 1.05
t: F1 buy 25 C50 @ 1.05
";

/// The exit status, the story and the errors.
fn sim(flags: &[&str], last_line: &str) -> (Option<i32>, String, String) {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("case.scn");
    std::fs::write(&file, format!("{SCENARIO}{last_line}")).unwrap();
    let output = run(&[&["sim"], flags, &[file.to_str().unwrap()]].concat());
    (output.status.code(), text(&output.stdout), text(&output.stderr))
}

#[test]
fn the_exit_status_tells_a_failed_expectation_from_an_unreadable_file() {
    for flags in [&[][..], &["--wire"]] {
        let (status, story, errors) = sim(flags, "expect a rests 5@1.05");
        assert_eq!((status, &*errors), (Some(0), ""));
        assert!(story.contains("t buys 25 C50 at 1.05 from a"), "{story}");

        let (status, _, errors) = sim(flags, "expect a fills 30@1.05");
        assert_eq!(status, Some(1));
        assert!(
            errors.ends_with("case.scn:8: `expect a fills 30@1.05` failed: a has fills 25@1.05\n"),
            "{errors}"
        );

        let (status, _, errors) = sim(flags, "expect a fills lots");
        assert_eq!(status, Some(2));
        assert!(errors.contains("case.scn:8: expected a whole number"), "{errors}");
    }
    let missing = run(&["sim", "no-such-file.scn"]);
    assert_eq!(missing.status.code(), Some(2));
    assert!(text(&missing.stderr).starts_with("no-such-file.scn: "));
}

#[test]
fn odd_values_end_the_same_way_on_the_engine_and_on_the_wire() {
    let lines = "z: F1 buy 0 C50 @ 1\nexpect z refused
        huge: F1 buy 4294967295 C50 @ 1\nexpect huge refused
        dear: F1 sell 1 C50 @ 900000000000000\nexpect dear refused
        free: F1 buy 1 C50 @ 0\nexpect free refused
        owed: MMA quote C50 -1x1 1.055x1\nexpect owed.bid refused\nexpect owed.ask refused
        past: F1 buy 1 C50 @ 1 gtd=0s\nexpect past refused
        lone: F1 buy 1 C50 @ 1 respond=a\nexpect lone refused
        strategy ONE +1 C50\none: F1 buy 1 ONE @ 1\nexpect one refused\ncancel one
        strategy LONG{legs}\nlong: F1 buy 1 LONG @ 1\nexpect long rejected too-many-legs
        wait 0ms\nwait 24h\nday 2099-12-31\nexpect a cancelled
        gone: F1 buy 1 C50 @ 1\nexpect gone refused\nexpect C50 bbo - -";
    let lines = lines.replace("{legs}", &" +1 C50".repeat(17));
    for flags in [&[][..], &["--wire"]] {
        let (status, story, errors) = sim(flags, &lines);
        assert_eq!(status, Some(0), "{story}{errors}");
    }
}

#[test]
fn every_scenario_holds_on_the_wire() {
    let scenarios = Path::new(env!("CARGO_MANIFEST_DIR")).join("scenarios");
    let totals = |flags: &[&str]| {
        let output = run(&[&["sim", "--quiet"], flags, &[scenarios.to_str().unwrap()]].concat());
        assert!(output.status.success(), "{}", text(&output.stderr));
        text(&output.stdout)
    };
    assert_eq!(totals(&["--wire"]), totals(&[]));
}
