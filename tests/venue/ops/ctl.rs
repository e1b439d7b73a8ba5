//! `legwork ctl`.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;

use legwork_net::boe::code::{LoginStatus, Reason};
use legwork_net::boe::{LoginResponse, Logout, NewOrder, OrderCancelled, OrderExecution};

use super::{ctl, on_data, refused, rows, trade};
use crate::harness::{Venue, legwork, text, wait_for};
use crate::member::{
    BZX_CALL, Member, Socket, TWO_UNITS, buy, bytes_of, login_request, price, sell,
};

#[test]
fn a_halt_outlasts_a_kill_and_its_reopening_trades_what_has_queued() {
    let mut venue = Venue::start(TWO_UNITS);
    assert_eq!(ctl(&venue, "halt xyz"), "halt XYZ: 30 series halted");
    venue.kill();
    venue.restart();
    let [mut buyer, mut seller] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    buyer.enter(&buy("b", 5, "1.00"));
    seller.enter(&sell("s", 5, "1.00"));
    let status: serde_json::Value = serde_json::from_str(&ctl(&venue, "status --json")).unwrap();
    assert_eq!(
        [&status["units"][0]["series"]["open"], &status["units"][1]["series"]["halted"]],
        [30, 30]
    );
    assert_eq!(status["units"][1]["trades"], 0);
    assert_eq!(ctl(&venue, "resume XYZ"), "resume XYZ: 30 series open");
    assert_eq!(buyer.find::<OrderExecution>().qty, 5);
    assert_eq!(rows(&venue, "actions", "action"), ["halt XYZ", "resume XYZ"]);
    // SAFETY: `getuid` takes nothing and cannot fail.
    let uid = format!("(uid {}, pid ", unsafe { libc::getuid() });
    assert!(rows(&venue, "actions", "operator").iter().all(|operator| operator.contains(&uid)));
}

#[test]
fn an_operator_opens_and_closes_a_day_and_starts_the_next() {
    let venue = Venue::start("schedule.mode = 'manual'");
    let mut member = Member::login(&venue, "BD01");
    assert_eq!(ctl(&venue, "open"), "open all: 60 series open");
    assert_eq!(ctl(&venue, "resume"), "resume all: no series changed");
    member.enter(&buy("day", 1, "1.00"));
    assert_eq!(ctl(&venue, "limit-state XYZ on"), "limit-state XYZ on: done");
    assert!(member.rejected(&sell("market", 1, "1.00").market()).contains("limit or straddle"));
    assert_eq!(ctl(&venue, "close"), "close all: 60 series closed, 1 cancelled");
    assert_eq!(member.expect::<OrderCancelled>().cl_ord_id, "day");
    assert!(member.rejected(&buy("late", 1, "1.00")).contains("closed"));
    assert_eq!(ctl(&venue, "queue 000001").rsplit(": ").next(), Some("1 series queuing"));
    assert!(refused(&venue, "start-day 2001-01-02").contains("already started"));
    assert!(refused(&venue, "start-day 2206-01-02").contains("add --skip-ahead"));
    let tomorrow = jiff::Zoned::now().date() + jiff::Span::new().days(2);
    assert!(ctl(&venue, &format!("start-day {tomorrow}")).ends_with("series queuing"));
    assert!(ctl(&venue, "status").contains(&format!("trading day {tomorrow}")));
}

#[test]
fn a_series_listed_during_the_day_trades_and_stays_after_a_restart() {
    let mut venue = Venue::start(TWO_UNITS);
    assert_eq!(
        ctl(&venue, "list xyz,3/20/2099,$52.5,P"),
        "00000z  XYZ 2099-03-20 52.50 put\n1 series listed, 0 already were"
    );
    std::fs::write(venue.path("more.csv"), "\u{feff}underlying;expiry;strike;type\r\nXYZ;2099-03-20;52,5;put\r\nABC;2099-03-20;7;c\r\n").unwrap();
    assert!(
        ctl(&venue, &format!("list --file {}", venue.path("more.csv").display()))
            .ends_with("1 series listed, 1 already were")
    );
    assert!(refused(&venue, "delist XYZ-50-call").contains("is not a series such as XYZ,"));
    assert!(refused(&venue, "list NOPE,2099-03-20,5,call").contains("no class NOPE"));
    assert!(refused(&venue, "list XYZ,2001-03-20,5,call").contains("has expired"));
    venue.kill();
    venue.restart();
    let mut member = Member::login(&venue, "BD01");
    member.enter(&NewOrder::buy("new", 1, "00000z").limit(price("1.00")));
    assert_eq!(
        ctl(&venue, "series XYZ,2099-03-20,52.5,put"),
        "00000z  XYZ 2099-03-20 52.50 put  open"
    );
    assert!(ctl(&venue, "delist 00000z").ends_with("1 cancelled"));
    assert!(refused(&venue, "halt 00000z").contains("nothing is listed"));
}

#[test]
fn a_disabled_login_is_logged_out_and_stays_out_until_it_is_enabled() {
    let mut venue = Venue::start(TWO_UNITS);
    let mut member = Member::login(&venue, "BD01");
    assert_eq!(ctl(&venue, "disable BD01"), "disable BD01/0001: done");
    member.expect::<Logout>();
    venue.kill();
    venue.restart();
    let mut socket = Socket::open(venue.address("boe"));
    socket.write(&bytes_of(&login_request("BD01", "demo"), 0));
    assert_eq!(socket.expect::<LoginResponse>().status, LoginStatus::DISABLED);
    assert!(ctl(&venue, "status").ends_with("disabled: BD01/0001"));
    ctl(&venue, "enable BD01/0001");
    let _member = wait_for("the login", || {
        let mut client =
            legwork_net::client::Client::new(&[venue.address("boe")], Member::session("BD01"));
        client.connect().ok().map(|_| client)
    });
    assert!(refused(&venue, "disable ZZ99").contains("no login"));
}

#[test]
fn a_kill_reaches_every_unit_spares_other_members_and_locks_out_until_a_reset() {
    let venue = Venue::start(TWO_UNITS);
    let [mut member, mut other] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    member.enter(&buy("xyz", 1, "1.00"));
    member.enter(&NewOrder::buy("abc", 1, BZX_CALL).limit(price("1.00")));
    other.enter(&buy("spared", 1, "1.00"));
    assert_eq!(
        ctl(&venue, "kill --firm BD01 --lockout"),
        "kill firm BD01 with lockout: 2 cancelled"
    );
    assert_eq!([(); 2].map(|()| member.expect::<OrderCancelled>().reason), [Reason(b'A'); 2]);
    assert!(member.rejected(&buy("locked", 1, "1.00")).starts_with("f:"));
    ctl(&venue, "risk reset --firm BD01");
    member.enter(&buy("again", 1, "1.00"));
    assert_eq!(ctl(&venue, "kill --efid BD02 --underlying ABC"), "kill EFID BD02 on ABC: done");
    assert_eq!(ctl(&venue, "kill --login BD02"), "kill login BD02/0001: 1 cancelled");
    assert!(refused(&venue, "kill --efid BD99").contains("no login has the EFID"));
}

#[test]
fn a_risk_limit_set_by_the_operator_outlasts_a_restart_and_trips() {
    let mut venue = Venue::start("");
    ctl(&venue, "risk set --efid BD01 --underlying XYZ --count 100 --window 10s");
    ctl(&venue, "risk set --efid BD01 --underlying XYZ --volume 5");
    venue.stop();
    venue.restart();
    let [mut buyer, mut seller] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    trade(&mut buyer, &mut seller, "1", 5, "1.00");
    assert!(buyer.rejected(&buy("tripped", 1, "1.00")).starts_with("s:"));
    let shown = "EFID BD01 on XYZ: count 100 in 10s, volume 5 a day\nEFID BD01 on XYZ: tripped";
    wait_for("the trip to show", || (ctl(&venue, "risk show") == shown).then_some(()));
    ctl(&venue, "risk reset --efid BD01 --underlying XYZ");
    ctl(&venue, "risk set --efid BD01 --underlying XYZ --volume 0");
    assert_eq!(ctl(&venue, "risk show"), "EFID BD01 on XYZ: count 100 in 10s");
    trade(&mut buyer, &mut seller, "2", 9, "1.00");
    buyer.enter(&buy("free", 1, "1.00"));
}

#[test]
fn a_snapshot_on_request_is_what_the_next_start_recovers_from() {
    let mut venue = Venue::start("");
    let answer = ctl(&venue, "snapshot");
    let records =
        answer.strip_prefix("unit 1: snapshot of ").unwrap().strip_suffix(" records").unwrap();
    venue.kill();
    venue.restart();
    wait_for("the log's line", || {
        venue.said().contains(&format!("snapshot={records} ")).then_some(())
    });
}

#[test]
fn the_socket_is_its_owners_alone_and_bad_callers_disturb_nobody() {
    let mut venue = Venue::start("");
    let path = venue.data().join("control.sock");
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let _silent = UnixStream::connect(&path).unwrap();
    for request in [&b"halt\n"[..], b"\xff\n", br#"{"action":{"kill":{"owner":{}}}}"#] {
        let mut stream = UnixStream::connect(&path).unwrap();
        stream.write_all(&[request, b"\n"].concat()).unwrap();
        let answer = BufReader::new(stream).lines().next().unwrap().unwrap();
        assert!(answer.starts_with(r#"{"refused":"#), "{answer}");
    }
    assert!(ctl(&venue, "status").contains("60 open"));
    venue.stop();
    let output = on_data("ctl", &venue, "status");
    assert_eq!(output.status.code(), Some(2));
    assert!(text(&output.stderr).contains("is the venue running"));
}

#[test]
fn the_socket_may_be_for_a_group_and_at_the_end_of_a_long_path() {
    let folder = "x".repeat(120);
    let mut venue =
        Venue::new(&format!("control = {{ socket = '{folder}/ctl', group-access = true }}"));
    std::fs::create_dir(venue.path(&folder)).unwrap();
    let path = venue.path(&folder).join("ctl");
    std::fs::write(&path, "not ours").unwrap();
    assert!(venue.refusal().contains("not a socket"));
    std::fs::remove_file(&path).unwrap();
    venue.restart();
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o660);
    assert!(
        legwork().args(["ctl", "status", "--socket"]).arg(&path).output().unwrap().status.success()
    );
}
