//! Framing, sequence numbers, heartbeats, and members that misbehave.

use std::io::Write;

use legwork_net::boe::code::{LogoutReason, Reason};
use legwork_net::boe::*;

use crate::harness::{Venue, wait_for};
use crate::member::*;

#[test]
fn messages_split_or_joined_at_any_byte_are_understood() {
    let venue = Venue::start("");
    let mut socket = Socket::open(venue.address("boe"));
    let start =
        [bytes_of(&login_request("BD01", "demo"), 0), bytes_of(&buy("first", 1, "1.00"), 1)];
    start.concat().iter().for_each(|byte| socket.write(&[*byte]));
    socket.expect::<LoginResponse>();
    socket.expect::<ReplayComplete>();
    assert_eq!(socket.expect::<OrderAck>().cl_ord_id, "first");

    // Each acknowledgment shows that the venue has read the cut piece after it.
    let mut rest = Vec::new();
    for cut in 1..bytes_of(&buy("", 1, "1.00"), 0).len() {
        let (whole, split) =
            (bytes_of(&buy(cut, 1, "1.00"), 0), bytes_of(&buy(cut + 100, 1, "1.00"), 0));
        socket.write(&[&rest, &whole, &split[..cut]].concat());
        if !rest.is_empty() {
            assert_eq!(socket.expect::<OrderAck>().cl_ord_id, Text::truncated(cut + 99));
        }
        assert_eq!(socket.expect::<OrderAck>().cl_ord_id, Text::truncated(cut));
        rest = split[cut..].to_vec();
    }
}

#[test]
fn a_broken_frame_logs_out_that_member_alone_after_its_replies() {
    let venue = Venue::start("");
    let mut other = Member::login(&venue, "BD08");
    let order = bytes_of(&buy("b", 1, "1.00"), 9);
    let changed = |at: usize, byte| [&order[..at], &[byte], &order[at + 1..]].concat();
    let broken = [
        (changed(0, 0), "StartOfMessage"),
        (changed(2, 40), "too short"),
        (changed(3, 0xFF), "too long"),
        (changed(4, 0x77), "MessageType 0x77"),
        (changed(5, 1), "MatchingUnit"),
        (changed(6, 5), "SequenceNumber 5 is not above 5"),
        (bytes_of(&login_request("BD01", "demo"), 0), "MessageType 0x37"),
    ];
    for (n, (bytes, why)) in (1..).zip(broken) {
        let mut socket = Socket::login(&venue, &format!("BD0{n}"));
        socket.write(&[bytes_of(&buy("a", 1, "1.00"), 5), bytes].concat());
        socket.expect::<OrderAck>();
        let logout: Logout = socket.expect();
        assert_eq!((logout.reason, logout.last_received), (LogoutReason::VIOLATION, 5));
        assert!(logout.text.to_string().contains(why), "{logout:?}");
        assert!(socket.next().is_none());
        other.enter(&buy(n, 1, "1.00"));
    }
}

#[test]
fn a_logout_follows_all_replies_and_gives_both_sides_last_numbers() {
    let venue = Venue::start(TWO_UNITS);
    let mut socket = Socket::login(&venue, "BD01");
    let (first, second) = (bytes_of(&buy("a", 1, "1.00"), 3), bytes_of(&buy("b", 1, "1.00"), 70));
    socket.write(
        &[first, second, bytes_of(&LogoutRequest {}, 0), bytes_of(&buy("c", 1, "1.00"), 71)]
            .concat(),
    );
    socket.expect::<OrderAck>();
    socket.expect::<OrderAck>();
    let logout: Logout = socket.expect();
    assert_eq!((logout.reason, logout.last_received), (LogoutReason::USER, 70));
    assert_eq!(logout.units[..], [UnitSequence { unit: 2, number: 2 }]);
    assert!(socket.next().is_none());
}

#[test]
fn a_silent_member_gets_heartbeats_and_then_a_logout_and_one_that_never_logs_in_is_dropped() {
    let venue = Venue::start("boe.silence-timeout-ms = 1500");
    let mut stranger = Socket::open(venue.address("boe"));
    stranger.write(&[0xBA]);
    let mut socket = Socket::login(&venue, "BD01");
    assert!(matches!(socket.any(), Some(Report::ServerHeartbeat(_))));
    assert_eq!(socket.expect::<Logout>().text, "No message or heartbeat in time");
    assert!(socket.next().is_none() && stranger.any().is_none());
}

#[test]
fn connections_that_never_log_in_cannot_keep_a_member_out() {
    let venue = Venue::start("boe.max-connections = 16");
    let mut strangers: Vec<_> = (0..8).map(|_| Socket::open(venue.address("boe"))).collect();
    for n in 1..=7 {
        Member::login(&venue, &format!("BD0{n}")).enter(&buy("a", 1, "1.00"));
        strangers.push(Socket::open(venue.address("boe")));
    }
}

#[test]
fn refused_connections_that_stay_open_cannot_keep_a_member_out() {
    let venue = Venue::start("boe.max-connections = 32");
    let refused = (0..100).map(|_| {
        let mut socket = Socket::open(venue.address("boe"));
        socket.write(b"not a login");
        socket.expect::<LoginResponse>();
        assert!(socket.next().is_none());
        socket
    });
    let _open: Vec<_> = refused.collect();
    Socket::login(&venue, "BD01");
}

#[test]
fn a_member_that_stops_reading_is_dropped_while_others_trade() {
    let venue = Venue::start("boe.max-unsent-bytes = 65536\nboe.rate-limits = false");
    let (mut other, mut deaf) = (Member::login(&venue, "BD02"), Socket::open(venue.address("boe")));
    let mut request = login_request("BD01", "demo");
    request.params.returns = ReturnBitfields::all();
    deaf.write(&bytes_of(&request, 0));
    let burst = bytes_of(&NewOrder::buy("a", 1, "nosuch"), 0).repeat(500);
    let was_dropped = (0..2000).any(|n| {
        other.enter(&buy(n, 1, "1.00"));
        deaf.0.write_all(&burst).is_err()
    });
    assert!(was_dropped);
    Member::login(&venue, "BD01").enter(&buy("back", 1, "1.00"));
}

#[test]
fn a_member_that_sends_heartbeats_and_takes_no_bytes_is_dropped_in_time() {
    let limits = "max-unsent-bytes = 1_000_000_000, silence-timeout-ms = 2000, rate-limits = false";
    let venue = Venue::start(&format!("boe = {{ {limits} }}"));
    let mut deaf = Socket::open(venue.address("boe"));
    let mut request = login_request("BD01", "demo");
    request.params.returns = ReturnBitfields::all();
    deaf.write(&bytes_of(&request, 0));
    // The rejects are more than the kernel's buffers hold.
    let _ = deaf.0.write_all(&bytes_of(&NewOrder::buy("a", 1, "nosuch"), 0).repeat(30_000));
    wait_for("the disconnect", || deaf.0.write_all(&bytes_of(&ClientHeartbeat {}, 0)).err());
}

#[test]
fn past_the_rate_limit_orders_are_rejected_modifies_cancel_and_cancels_work() {
    let venue = Venue::start(&login_table("BD01", "rate-limit = 3"));
    let mut member = Member::login(&venue, "BD01");
    ["a", "b", "c", "d"].iter().for_each(|id| member.0.queue(&buy(id, 1, "1.00")).unwrap());
    member.0.queue(&ModifyOrder::new("a2", "a", 5, price("1.01"))).unwrap();
    member.send(&CancelOrder::of("b"));
    (0..3).for_each(|_| _ = member.expect::<OrderAck>());
    assert_eq!(member.expect::<OrderRejected>().reason, Reason::RATE);
    assert_eq!(["a", "b"].map(|id| member.expect::<OrderCancelled>().cl_ord_id == id), [true; 2]);
    std::thread::sleep(std::time::Duration::from_secs(1));
    member.enter(&buy("e", 1, "1.00"));
}

#[test]
fn a_clean_stop_logs_members_out() {
    let mut venue = Venue::start("");
    let mut member = Member::login(&venue, "BD01");
    venue.stop();
    assert_eq!(member.expect::<Logout>().text, "The venue is stopping");
}
