//! Who gets in.

use std::io::{Read, Write};
use std::process::Stdio;
use std::time::{Duration, Instant};

use legwork_net::boe::code::{LoginStatus, LogoutReason};
use legwork_net::boe::*;

use crate::harness::{Venue, legwork, text};
use crate::member::*;

fn answer_to(venue: &Venue, bytes: &[u8]) -> LoginResponse {
    let mut socket = Socket::open(venue.address("boe"));
    socket.write(bytes);
    let response: LoginResponse = socket.expect();
    if response.status == LoginStatus::ACCEPTED {
        socket.write(&bytes_of(&LogoutRequest {}, 0));
        while socket.next().is_some() {}
    } else {
        assert!(response.units.is_empty() && socket.next().is_none());
    }
    response
}

fn status_of(venue: &Venue, username: &str, password: &str) -> LoginStatus {
    answer_to(venue, &bytes_of(&login_request(username, password), 0)).status
}

#[test]
fn a_login_is_answered_with_its_parameter_groups_and_every_unit() {
    let venue = Venue::start(TWO_UNITS);
    let mut request = login_request("BD01", "demo");
    request.params.received = Some(Received {
        only_these_units: true,
        units: [UnitSequence { unit: 2, number: 0 }].into_iter().collect(),
    });
    request.params.returns =
        ReturnBitfields::default().with::<OrderAck>(Bitfields::returning(&[Field::Symbol]));
    let response = answer_to(&venue, &bytes_of(&request, 0));
    assert_eq!((response.status, response.last_received), (LoginStatus::ACCEPTED, 0));
    assert_eq!(response.units[..], [1, 2].map(|unit| UnitSequence { unit, number: 0 }));
    assert_eq!(response.params, request.params);
}

#[test]
fn parameter_groups_come_back_in_their_own_order_with_unknown_ones() {
    let venue = Venue::start("");
    let groups = b"\x03\x06\x00\x81\x25\x01\x04\x04\x00\x99\x07\x05\x00\x80\x01\x00";
    let mut request = [&bytes_of(&login_request("BD01", "demo"), 0)[..28], groups].concat();
    request[2] = request.len() as u8 - 2;
    let mut socket = Socket::open(venue.address("boe"));
    socket.write(&request);
    let mut response = vec![0; 82 + groups.len()];
    socket.0.read_exact(&mut response).unwrap();
    assert_eq!((response[10], response[71], &response[82..]), (b'A', 1, &groups[..]));
    socket.expect::<ReplayComplete>();
}

#[test]
fn the_return_bitfields_of_the_specifications_example_are_honoured() {
    let venue = Venue::start("");
    let example = Bitfields::from_bytes(&[0x00, 0x41, 0x07, 0x00, 0x40, 0x00, 0x01]).unwrap();
    let returns = ReturnBitfields::default().with::<OrderExecution>(example);
    let mut member =
        Member::resume(venue.address("boe"), Member::session("BD01").returning(returns));
    Member::login(&venue, "BD02").enter(&sell("s", 1, "1.00"));
    member.enter(&buy("b", 2, "1.00"));
    let fields = member.expect::<OrderExecution>().fields;
    assert_eq!(fields.base_liquidity_indicator, Some(code::Liquidity::REMOVED));
}

#[test]
fn each_fault_of_a_login_has_its_status() {
    let venue = Venue::start(
        &(login_table("BD01", "")
            + &login_table("BUSY", "")
            + &login_table("OFF", "enabled = false")),
    );
    let _busy = Member::login(&venue, "BUSY");
    let changed = |change: &dyn Fn(&mut LoginRequest)| {
        let mut request = login_request("BD01", "demo");
        change(&mut request);
        answer_to(&venue, &bytes_of(&request, 0))
    };
    let after = |unit, number| {
        let units: UnitSequences = [UnitSequence { unit, number }].into_iter().collect();
        changed(&|r| {
            r.params.received = Some(Received { only_these_units: false, units: units.clone() })
        })
        .status
    };
    assert_eq!(status_of(&venue, "BD01", "wrong"), LoginStatus::NOT_AUTHORIZED);
    assert_eq!(status_of(&venue, "WHO", "demo"), LoginStatus::NOT_AUTHORIZED);
    assert_eq!(status_of(&venue, "OFF", "demo"), LoginStatus::DISABLED);
    assert_eq!(status_of(&venue, "BUSY", "demo"), LoginStatus::IN_USE);
    assert_eq!(
        changed(&|r| r.credentials.session_sub_id = Text::truncated("0002")).status,
        LoginStatus::INVALID_SESSION
    );
    assert_eq!(after(1, 1), LoginStatus::SEQUENCE_AHEAD);
    assert_eq!((after(0, 0), after(2, 0)), (LoginStatus::INVALID_UNIT, LoginStatus::INVALID_UNIT));

    let currency =
        ReturnBitfields::default().with::<OrderAck>(Bitfields::from_bytes(&[0, 4]).unwrap());
    let response = changed(&|r| r.params.returns = currency.clone());
    assert_eq!(response.status, LoginStatus::INVALID_BITFIELD);
    assert_eq!(response.text, "Message type 0x25 cannot return byte 2 bit 4");

    let mut missing_group = bytes_of(&login_request("BD01", "demo"), 0);
    missing_group[28] = 1;
    for malformed in [missing_group, bytes_of(&buy("a", 1, "1"), 1), b"GET / HTTP/1.1\r\n".to_vec()]
    {
        assert_eq!(answer_to(&venue, &malformed).status, LoginStatus::MALFORMED);
    }
    assert_eq!(status_of(&venue, "BD01", "demo"), LoginStatus::ACCEPTED);
}

#[test]
fn a_login_that_is_refused_for_its_sequence_numbers_cancels_nothing() {
    let mut venue = Venue::start(&login_table("BD01", "cancel-on-disconnect = 'none'"));
    Member::login(&venue, "BD01").enter(&buy("kept", 1, "1.00"));
    venue.stop();
    venue.configure(&login_table("BD01", "cancel-on-disconnect = 'all'"));
    venue.restart();
    let mut request = login_request("BD01", "demo");
    let units = [UnitSequence { unit: 1, number: 99 }].into_iter().collect();
    request.params.received = Some(Received { only_these_units: false, units });
    assert_eq!(answer_to(&venue, &bytes_of(&request, 0)).status, LoginStatus::SEQUENCE_AHEAD);
    Member::login(&venue, "BD01").ask::<OrderCancelled>(&CancelOrder::of("kept"));
}

#[test]
fn a_hashed_password_lets_its_owner_in_and_is_in_no_file_or_log() {
    let mut hashing =
        legwork().arg("password").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    hashing.stdin.take().unwrap().write_all(b"s3cr3tw0rd\n").unwrap();
    let line = text(&hashing.wait_with_output().unwrap().stdout);
    let mut venue = Venue::start(&format!("[[boe.login]]\nusername = 'ACME'\n{line}"));
    assert_eq!(status_of(&venue, "ACME", "s3cr3tw0rx"), LoginStatus::NOT_AUTHORIZED);
    assert_eq!(status_of(&venue, "ACME", "s3cr3tw0rd"), LoginStatus::ACCEPTED);
    assert_eq!(status_of(&venue, "BD01", "demo"), LoginStatus::NOT_AUTHORIZED);

    assert!(!venue.stop().contains("s3cr3t"));
    let mut paths = vec![venue.data()];
    while let Some(path) = paths.pop() {
        match std::fs::read_dir(&path) {
            Ok(entries) => paths.extend(entries.map(|entry| entry.unwrap().path())),
            Err(_) => assert!(
                !text(&std::fs::read(&path).unwrap_or_default()).contains("s3cr3t"),
                "{path:?}"
            ),
        }
    }
}

#[test]
fn a_login_works_only_from_its_allowed_addresses() {
    let here = login_table("HERE", "allow = ['10.0.0.0/8', '127.0.0.0/8', '192.0.2.1']");
    let venue = Venue::start(&(here + &login_table("FAR", "allow = ['198.51.100.7']")));
    assert_eq!(status_of(&venue, "FAR", "demo"), LoginStatus::NOT_AUTHORIZED);
    assert_eq!(status_of(&venue, "HERE", "demo"), LoginStatus::ACCEPTED);
}

#[test]
fn retries_after_a_wrong_password_are_slowed() {
    let venue = Venue::start("");
    let start = Instant::now();
    for _ in 0..3 {
        assert_eq!(status_of(&venue, "BD01", "guess"), LoginStatus::NOT_AUTHORIZED);
    }
    assert_eq!(status_of(&venue, "BD01", "demo"), LoginStatus::ACCEPTED);
    assert!(start.elapsed() >= Duration::from_millis(250 + 500 + 1000));
}

#[test]
fn a_disabled_login_is_logged_out_and_stays_out_across_a_restart_until_it_is_enabled() {
    let mut venue = Venue::start("");
    let mut member = Member::login(&venue, "BD01");
    ctl(&venue, &["disable", "BD01"]);
    assert_eq!(member.expect::<Logout>().reason, LogoutReason::ADMIN);
    venue.kill();
    venue.restart();
    assert_eq!(status_of(&venue, "BD01", "demo"), LoginStatus::DISABLED);
    ctl(&venue, &["enable", "BD01"]);
    crate::harness::wait_for("the login", || {
        (status_of(&venue, "BD01", "demo") == LoginStatus::ACCEPTED).then_some(())
    });
}

#[test]
fn a_login_keeps_its_orders_and_reports_when_others_come_and_go_in_the_config() {
    let keeps = "cancel-on-disconnect = 'none'";
    let mut venue = Venue::start(&(login_table("A", keeps) + &login_table("B", keeps)));
    Member::login(&venue, "A").enter(&buy("of-a", 1, "1.00"));
    Member::login(&venue, "B").enter(&buy("of-b", 2, "1.00"));
    venue.stop();
    venue.configure(&(login_table("C", keeps) + &login_table("B", keeps)));
    venue.restart();

    let mut newcomer = Member::resume(venue.address("boe"), Member::session("C"));
    newcomer.ask::<CancelRejected>(&CancelOrder::of("of-a"));
    let mut b = Member::resume(venue.address("boe"), Member::session("B"));
    assert_eq!(b.expect::<OrderAck>().cl_ord_id, "of-b");
    assert_eq!(b.ask::<OrderCancelled>(&CancelOrder::of("of-b")).fields.order_qty, Some(2));
}
