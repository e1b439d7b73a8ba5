//! Starting and stopping `legwork serve`, and `legwork check`.

use legwork_net::boe::Credentials;
use legwork_net::client::Client;

use crate::harness::{Venue, run, text, wait_for};

#[test]
fn a_clean_stop_leaves_nothing_to_replay() {
    let mut venue = Venue::start("");
    assert!(venue.stop().lines().any(|line| line == "stopped"));
    let folder = legwork_journal::Folder::open(venue.data()).unwrap();
    let mut reader = legwork_journal::Reader::open(&folder, 1).unwrap();
    while reader.next_bytes().unwrap().is_some() {}
    assert!(venue.data().join(format!("unit-1/{:020}.snapshot", reader.position())).exists());
    venue.restart();
    venue.kill();
    venue.restart();
    venue.stop();
}

#[test]
fn a_second_venue_on_the_same_folder_is_refused() {
    let venue = Venue::start("");
    assert!(venue.refusal().contains("is in use by another venue"));
}

#[test]
fn the_dedicated_layout_gives_each_stage_a_thread() {
    let mut venue = Venue::start(
        "threads = { layout = 'dedicated', idle = 'yield' }\nmatching.split-at = ['N']",
    );
    let said = venue.stop();
    for stage in ["matcher-1", "matcher-2", "journal-1", "journal-2", "timer"] {
        assert!(said.contains(&format!(" {stage} on any core")), "{said}");
    }
}

#[test]
fn a_folder_of_two_units_is_not_run_as_one() {
    let mut venue = Venue::start("matching.split-at = ['N']");
    venue.kill();
    venue.configure("");
    assert!(venue.refusal().contains("holds 2 matching units and the config has 1"));
}

#[test]
fn an_unknown_key_stops_serve_and_check_and_is_named() {
    let venue = Venue::new("journal.durabilty = 'disk'");
    assert!(venue.refusal().contains("unknown key `durabilty`"));
    assert!(!venue.data().exists());
    let output = run(&["check", "--config", venue.path("legwork.toml").to_str().unwrap()]);
    assert_eq!(output.status.code(), Some(2));
    assert!(text(&output.stderr).contains("unknown key `durabilty`"));
}

#[test]
fn check_prints_a_spreadsheets_utf16_list_as_understood() {
    let venue = Venue::new("series = 'list.txt'");
    let saved = "\u{feff}Our series\r\n\r\nUnderlying\tExpiry\tStrike\tType\r\nfoo\t1/15/2088\t$52,50\tP\r\n";
    std::fs::write(
        venue.path("list.txt"),
        saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    )
    .unwrap();
    let output = run(&["check", "--config", venue.path("legwork.toml").to_str().unwrap()]);
    assert_eq!(text(&output.stdout), "underlying,expiry,strike,type\nFOO,2088-01-15,52.50,put\n");
    assert!(output.status.success());
}

#[test]
fn check_keeps_an_adjusted_class_under_its_underlying_and_warns_of_what_has_no_effect() {
    let venue = Venue::new(
        "series = 'list.csv'\nrisk = [{ efid = 'MM1', count = 1 }, { efid = 'mm01', count = 1 }, \
         { efid = 'MM01', underlying = 'XZY', count = 1 }]",
    );
    let list = "underlying,expiry,strike,type,root\n\
                XYZ,2088-01-16,50.00,call,XYZ1\nXYZ,2020-01-17,50.00,put,XYZ\n";
    std::fs::write(venue.path("list.csv"), list).unwrap();
    let output = run(&["check", "--config", venue.path("legwork.toml").to_str().unwrap()]);
    assert_eq!(text(&output.stdout), list);
    assert_eq!(
        text(&output.stderr)
            .lines()
            .filter_map(|it| it.strip_prefix("warning: "))
            .collect::<Vec<_>>(),
        [
            "[[risk]] number 1: no login has the EFID MM1",
            "[[risk]] number 3: no class has the underlying XZY",
            "1 expired series will not be listed, such as XYZ 2020-01-17 50.00 put"
        ]
    );
    assert!(output.status.success());
}

#[test]
fn memory_that_cannot_be_locked_stops_the_venue_with_advice() {
    let venue = Venue::new("matching.lock-memory = true");
    let serve = venue.serve();
    let mut limited = std::process::Command::new("sh");
    limited
        .args(["-c", "ulimit -S -l 64; exec timeout 60 \"$@\"", "sh"])
        .arg(serve.get_program())
        .args(serve.get_args());
    let output = limited.output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(text(&output.stderr).contains("LimitMEMLOCK=infinity"), "{}", text(&output.stderr));
}

#[test]
fn a_signal_does_not_wait_for_a_long_recovery() {
    let mut venue = Venue::new("series = 'pipe.csv'");
    // Nothing is ever written to it, so the start would never end.
    assert!(
        std::process::Command::new("mkfifo")
            .arg(venue.path("pipe.csv"))
            .status()
            .unwrap()
            .success()
    );
    venue.spawn(venue.serve());
    wait_for("the start", || venue.said().contains("network through").then_some(()));
    assert!(venue.stop().contains("interrupted during recovery"));
}

#[test]
fn a_refused_login_is_logged_by_name_only_if_the_config_has_that_name() {
    let venue = Venue::start("");
    for name in ["SHHH", "BD01"] {
        assert!(
            Client::login(venue.address("boe"), Credentials::new(name, "wrong").unwrap()).is_err()
        );
    }
    wait_for("the log", || venue.said().contains("login refused login=BD01/0001").then_some(()));
    assert!(!venue.said().contains("SHHH"));
}
