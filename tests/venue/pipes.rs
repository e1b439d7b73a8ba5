//! Commands whose reader has left, as in `legwork ... 2>&1 | head`.

use crate::harness::{Venue, legwork};

/// The exit status, with nobody reading standard output or standard error.
fn unread(args: &[&str]) -> Option<i32> {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = legwork();
    command.args(args).stdout(writer.try_clone().unwrap()).stderr(writer).status().unwrap().code()
}

#[test]
fn a_closed_pipe_changes_no_exit_status() {
    let mut venue = Venue::start("");
    let path = |name| venue.path(name).display().to_string();
    let (data, scenario) = (venue.data().display().to_string(), path("wrong.scn"));
    let story = "class XYZ\nseries C XYZ 2027-03-19 50 call\nexpect C open\n";
    std::fs::write(&scenario, story).unwrap();
    assert_eq!(unread(&["sim", &scenario]), Some(1));
    assert_eq!(unread(&["check", "--series", &path("missing.csv")]), Some(2));
    assert_eq!(unread(&["ctl", "--data", &data, "halt", "NOPE"]), Some(1));

    let address = venue.address("boe").to_string();
    assert_eq!(unread(&["order", "--venue", &address, "buy", "1", "000001", "1.00"]), Some(0));
    assert_eq!(unread(&["order", "--venue", &address, "buy", "1", "NOPE", "1.00"]), Some(1));

    venue.stop();
    assert_eq!(unread(&["journal", "--data", &data, "verify"]), Some(0));
    std::fs::write(venue.data().join("unit-1/0000000001.journal"), [7; 4096]).unwrap();
    assert_eq!(unread(&["journal", "--data", &data, "verify"]), Some(1));
}
