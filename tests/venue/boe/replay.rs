//! What a login replays, also after a kill.

use legwork_net::boe::code::Reason;
use legwork_net::boe::*;

use crate::harness::Venue;
use crate::member::*;

const UNLIMITED: &str = "boe.rate-limits = false\n";

/// Enters `ids` in one burst, and returns the bytes of their acknowledgments.
fn burst(member: &mut Member, ids: std::ops::Range<usize>) -> Vec<Vec<u8>> {
    ids.clone().for_each(|id| member.0.queue(&buy(id, 1, "1.00")).unwrap());
    member.frames(ids.len())
}

fn replayed(venue: &Venue, only_these_units: bool, units: &[(u8, u32)]) -> Vec<ClOrdId> {
    let mut request = login_request("BD01", "demo");
    let units = units.iter().map(|&(unit, number)| UnitSequence { unit, number }).collect();
    request.params.received = Some(Received { only_these_units, units });
    let mut socket = Socket::open(venue.address("boe"));
    socket.write(&[bytes_of(&request, 0), bytes_of(&LogoutRequest {}, 0)].concat());
    let reports: Vec<_> = std::iter::from_fn(|| socket.next()).collect();
    assert!(matches!(
        reports[..],
        [Report::LoginResponse(_), .., Report::ReplayComplete(_), Report::Logout(_)]
    ));
    reports
        .into_iter()
        .filter_map(|report| Some(OrderAck::try_from(report).ok()?.cl_ord_id))
        .collect()
}

#[test]
fn each_unit_has_its_own_numbers_and_replays_from_where_the_member_says() {
    let venue = Venue::start(TWO_UNITS);
    let mut member = Member::login(&venue, "BD01");
    for id in ["x1", "x2"] {
        member.enter(&buy(id, 1, "1.00"));
    }
    member.rejected(&buy("x1", 1, "1.00"));
    // Symbols are given in the order of the list, whichever unit a series is on.
    assert!(
        member.rejected(&NewOrder::buy("x1", 1, BZX_CALL).limit(price("1.00"))).starts_with('D')
    );
    member.enter(&NewOrder::buy("a1", 1, BZX_CALL).limit(price("1.00")));
    member.0.logout().unwrap();

    assert_eq!(replayed(&venue, false, &[]), ["a1", "x1", "x2"]);
    assert_eq!(replayed(&venue, false, &[(2, 1)]), ["a1", "x2"]);
    assert_eq!(replayed(&venue, true, &[(2, 1)]), ["x2"]);
    assert!(replayed(&venue, true, &[]).is_empty());
}

#[test]
fn a_member_gets_what_it_missed_and_nothing_twice() {
    let venue = Venue::start("");
    let mut member = Member::login(&venue, "BD01");
    member.enter(&buy("a", 5, "1.00"));
    member.0.disconnect();
    let mut other = Member::login(&venue, "BD02");
    other.enter(&sell("s", 2, "1.00"));
    assert_eq!(member.0.connect().unwrap().last_received, 1);
    assert_eq!(member.expect::<OrderExecution>().leaves_qty, 3);
    member.expect_nothing();
}

#[test]
fn an_order_sent_during_a_replay_is_rejected() {
    let venue = Venue::start("");
    let mut member = Member::login(&venue, "BD01");
    member.enter(&buy("a", 1, "1.00"));
    member.0.logout().unwrap();
    // The clerk cannot have answered before the gateway reads what came with the login.
    let mut socket = Socket::open(venue.address("boe"));
    socket.write(
        &[bytes_of(&login_request("BD01", "demo"), 0), bytes_of(&buy("b", 1, "1.00"), 2)].concat(),
    );
    socket.expect::<LoginResponse>();
    socket.expect::<OrderAck>();
    socket.expect::<ReplayComplete>();
    assert_eq!(socket.expect::<OrderRejected>().reason, Reason::IN_REPLAY);
}

#[test]
fn a_replay_far_larger_than_any_buffer_gives_the_same_bytes_across_snapshots_and_kills() {
    let mut venue = Venue::start(&format!("{UNLIMITED}journal.snapshot-records = 9000"));
    let mut sent = burst(&mut Member::login(&venue, "BD01"), 0..5000);
    venue.kill();
    venue.restart();
    let mut member = Member::login(&venue, "BD01");
    sent.extend(burst(&mut member, 5000..6000));
    member.0.logout().unwrap();
    assert!(sent.concat().len() > 2 << 20);

    assert_eq!(
        replayed(&venue, false, &[(1, 4990)]),
        (4990..6000).map(Text::truncated).collect::<Vec<_>>()
    );
    // Other bitfields now do not change what was sent before.
    let plain = legwork_net::client::Session::new(Credentials::new("BD01", "demo").unwrap());
    let mut member = Member::resume(venue.address("boe"), plain);
    assert!(member.frames(sent.len()) == sent);
    member.expect_nothing();
}

#[test]
fn after_a_kill_in_mid_burst_every_acknowledged_order_is_back_in_its_place() {
    for durability in ["process", "disk"] {
        let mut venue = Venue::start(&format!("{UNLIMITED}journal.durability = '{durability}'"));
        let mut member = Member::login(&venue, "BD01");
        let order = |id| NewOrder::buy(id, 1, BZX_CALL).limit(price("1.00"));
        (0..3000).for_each(|id| member.0.queue(&order(id)).unwrap());
        let acknowledged = member.frames(200);
        venue.kill();
        venue.restart();

        let mut again = Member::resume(venue.address("boe"), Member::session("BD01"));
        let kept = again.0.logout().unwrap().len();
        let mut again = Member::resume(venue.address("boe"), Member::session("BD01"));
        assert!(again.frames(kept)[..200] == acknowledged);
        Member::login(&venue, "BD02")
            .enter(&NewOrder::sell("s", 3000, BZX_CALL).limit(price("1.00")).ioc());
        (0..kept).for_each(|id| {
            assert_eq!(again.expect::<OrderExecution>().cl_ord_id, Text::truncated(id))
        });
        again.expect_nothing();
    }
}
