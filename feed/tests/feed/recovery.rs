//! The Gap Request Proxy and the Spin Server, as a member's own handler meets them.

use std::net::SocketAddr;

use legwork_feed::cboe::SessionMessage::*;
use legwork_feed::cboe::{
    GapStatus, LoginStatus, Packet, PacketBuilder, SessionMessage, SpinStatus,
};
use legwork_feed::{Feed, Text};
use legwork_net::io::{ConnId, Tcp, TcpEvent, TcpLimits, UdpReceiver};
use legwork_pin::Lead;

use crate::rig::{MS, Rig, SECOND, settings};

struct Member {
    tcp: Tcp,
    conn: ConnId,
    is_closed: bool,
    heartbeats: usize,
}

impl Member {
    fn connect(rig: &Rig, address: SocketAddr) -> Self {
        let mut tcp = rig.fake.network().tcp(&[], TcpLimits::default()).unwrap();
        let conn = tcp.connect(address).unwrap();
        Self { tcp, conn, is_closed: false, heartbeats: 0 }
    }

    fn log_in(rig: &mut Rig, address: SocketAddr, password: &str) -> (Self, Vec<SessionMessage>) {
        Self::log_in_as(rig, address, "BD01", password)
    }

    fn log_in_as(
        rig: &mut Rig,
        address: SocketAddr,
        username: &str,
        password: &str,
    ) -> (Self, Vec<SessionMessage>) {
        let mut member = Self::connect(rig, address);
        let (session_sub_id, username) = (Text::new("0001"), Text::new(username));
        let answers =
            member.ask(rig, &[Login { session_sub_id, username, password: Text::new(password) }]);
        (member, answers)
    }

    fn at_proxy(rig: &mut Rig) -> Self {
        let (member, answers) = Self::log_in(rig, proxy(rig), "demo");
        assert_eq!(answers, [LoginResponse { status: LoginStatus::Accepted }]);
        member
    }

    fn say(&mut self, request: &SessionMessage) {
        self.tcp.send(self.conn, PacketBuilder::unsequenced(&request.encode()).bytes()).unwrap();
        self.tcp.flush().unwrap();
    }

    /// What comes back within 5 ms. Feed messages are `Unknown`, with their type.
    fn ask(&mut self, rig: &mut Rig, requests: &[SessionMessage]) -> Vec<SessionMessage> {
        requests.iter().for_each(|request| self.say(request));
        let mut answers = Vec::new();
        for _ in 0..50 {
            self.tcp.poll(rig.now_ns).unwrap();
            rig.turn(MS / 10);
            while let Some((packet, _)) = Packet::split(self.tcp.received(self.conn)).unwrap() {
                assert_eq!((packet.unit, packet.sequence), (0, 0));
                self.heartbeats += usize::from(packet.count == 0);
                answers.extend(packet.messages().map(|m| SessionMessage::decode(m).unwrap()));
                let len = 8 + packet.messages().map(<[u8]>::len).sum::<usize>();
                self.tcp.consume(self.conn, len);
            }
            while let Some(event) = self.tcp.next_event() {
                self.is_closed |= matches!(event, TcpEvent::Closed { .. });
            }
        }
        answers
    }

    fn statuses(&mut self, rig: &mut Rig, requests: &[(u8, u32, u16)]) -> Vec<GapStatus> {
        let request = |&(unit, sequence, count)| GapRequest { unit, sequence, count };
        let answers = self.ask(rig, &requests.iter().map(request).collect::<Vec<_>>());
        assert_eq!(answers.len(), requests.len());
        let status = |(answer, asked)| match answer {
            GapResponse { unit, sequence, count, status } if asked == &(unit, sequence, count) => {
                status
            }
            other => panic!("{other:?} does not answer {asked:?}"),
        };
        answers.into_iter().zip(requests).map(status).collect()
    }
}

fn proxy(rig: &Rig) -> SocketAddr {
    rig.settings.pitch.as_ref().unwrap().gap_proxy.unwrap()
}

/// PITCH has carried `Time` and so many orders.
fn with_orders(count: u64) -> Rig {
    let mut rig = Rig::empty(1, settings());
    rig.display_orders(count);
    rig.run(MS);
    rig
}

/// The sequenced messages that have come, each with its number.
fn numbered(receiver: &mut UdpReceiver) -> Vec<(u32, Vec<u8>)> {
    let mut messages = Vec::new();
    let mut take = |_, bytes: &[u8]| {
        let packet = Packet::parse(bytes).unwrap();
        let numbered = (packet.sequence..).zip(packet.messages().map(<[u8]>::to_vec));
        messages.extend(numbered.filter(|_| packet.sequence != 0));
    };
    while receiver.poll(&mut take).unwrap() > 0 {}
    messages
}

#[test]
fn overlapping_requests_are_replayed_once_with_the_bytes_first_sent() {
    let mut rig = Rig::empty(1, settings());
    let line = rig.settings.pitch.clone().unwrap();
    let [mut live, mut gap] =
        [line.a, line.gap.unwrap()].map(|at| rig.fake.network().udp_receiver(&[at]).unwrap());
    rig.display_orders(300);
    let mut member = Member::at_proxy(&mut rig);
    let requests = [(1, 150, 100), (1, 100, 100), (1, 100, 100), (1, 1, 1)];
    assert_eq!(member.statuses(&mut rig, &requests), [GapStatus::Accepted; 4]);
    let sent = numbered(&mut live);
    assert_eq!(numbered(&mut gap), [&sent[..1], &sent[99..249]].concat());
}

#[test]
fn a_request_that_cannot_be_served_says_why() {
    let mut rig = with_orders(200);
    let requests =
        [(2, 1, 1), (0, 1, 1), (1, 1, 101), (1, 201, 2), (1, 0, 1), (1, 5, 0), (1, 201, 1)];
    let statuses = Member::at_proxy(&mut rig).statuses(&mut rig, &requests);
    assert_eq!(statuses.into_iter().map(u8::from).collect::<Vec<_>>(), b"IICOOOA");
}

#[test]
fn the_allowances_are_renewed_by_the_clock_and_not_by_reconnecting() {
    let mut rig = with_orders(1);
    let ask = |rig: &mut Rig| {
        let statuses = Member::at_proxy(rig).statuses(rig, &[(1, 1, 1); 321]);
        rig.run(MS);
        (statuses.iter().filter(|&&status| status == GapStatus::Accepted).count(), statuses[320])
    };
    assert_eq!(ask(&mut rig), (320, GapStatus::SecondLimit));
    assert_eq!(ask(&mut rig), (0, GapStatus::SecondLimit));
    for expected in [320, 320, 320] {
        rig.now_ns += SECOND;
        assert_eq!(ask(&mut rig).0, expected);
    }
    rig.now_ns += SECOND;
    assert_eq!(ask(&mut rig), (220, GapStatus::MinuteLimit));
    let mut accepted = 1_500;
    while accepted < 100_000 {
        rig.now_ns += 15 * SECOND + 60 * SECOND * u64::from(accepted == 1_500);
        accepted += ask(&mut rig).0;
    }
    rig.now_ns += 60 * SECOND;
    assert_eq!((accepted, ask(&mut rig)), (100_000, (0, GapStatus::DailyLimit)));
}

#[test]
fn a_wrong_password_is_refused_and_slows_the_next_try() {
    let mut rig = with_orders(1);
    let address = proxy(&rig);
    let (member, answers) = Member::log_in(&mut rig, address, "guess");
    assert_eq!(answers, [LoginResponse { status: LoginStatus::NotAuthorized }]);
    assert!(member.is_closed);
    let (mut member, answers) = Member::log_in(&mut rig, address, "demo");
    assert_eq!(answers, []);
    rig.run(SECOND);
    assert_eq!(member.ask(&mut rig, &[]), [LoginResponse { status: LoginStatus::Accepted }]);
}

#[test]
fn a_session_can_be_used_once_at_a_time() {
    let mut rig = with_orders(1);
    let (_first, address) = (Member::at_proxy(&mut rig), proxy(&rig));
    let (second, answers) = Member::log_in(&mut rig, address, "demo");
    assert_eq!(
        (answers, second.is_closed),
        (vec![LoginResponse { status: LoginStatus::InUse }], true)
    );
}

#[test]
fn a_member_that_keeps_logging_in_is_slowed_and_no_other_is() {
    let mut rig = with_orders(1);
    let (address, in_use) = (proxy(&rig), [LoginResponse { status: LoginStatus::InUse }]);
    // Four logins for each of the four proxies: half are accepted, and half find it in use.
    (0..7).for_each(|_| _ = Member::at_proxy(&mut rig));
    let _holder = Member::at_proxy(&mut rig);
    (0..8).for_each(|_| assert_eq!(Member::log_in(&mut rig, address, "demo").1, in_use));
    let (mut slowed, answers) = Member::log_in(&mut rig, address, "demo");
    assert_eq!(answers, []);
    let (_, answers) = Member::log_in_as(&mut rig, address, "BD02", "demo");
    assert_eq!(answers, [LoginResponse { status: LoginStatus::Accepted }]);
    rig.run(SECOND);
    assert_eq!(slowed.ask(&mut rig, &[]), in_use);
}

#[test]
fn a_name_is_the_same_however_it_is_padded() {
    let mut rig = with_orders(1);
    let spellings = [("AB", "1"), ("AB\0", "1"), ("AB", "1 \0")].map(|(username, sub_id)| {
        let (session_sub_id, username) = (Text::new(sub_id), Text::new(username));
        let mut member = Member::connect(&rig, proxy(&rig));
        let login = Login { session_sub_id, username, password: Text::new("demo") };
        (member.ask(&mut rig, &[login]), member)
    });
    let statuses = [LoginStatus::Accepted, LoginStatus::InUse, LoginStatus::InUse];
    assert_eq!(spellings.map(|it| it.0), statuses.map(|status| [LoginResponse { status }]));
}

#[test]
fn a_request_before_the_login_or_a_broken_frame_ends_the_connection() {
    let mut rig = with_orders(1);
    let mut hasty = Member::connect(&rig, proxy(&rig));
    assert_eq!(hasty.ask(&mut rig, &[GapRequest { unit: 1, sequence: 1, count: 1 }]), []);
    let mut broken = Member::at_proxy(&mut rig);
    broken.tcp.send(broken.conn, &[3, 0, 0, 0, 0, 0, 0, 0]).unwrap();
    assert_eq!(broken.ask(&mut rig, &[]), []);
    assert!(hasty.is_closed && broken.is_closed);
}

#[test]
fn a_quiet_member_gets_heartbeats_until_it_has_missed_two_of_its_own() {
    let mut rig = with_orders(1);
    let mut member = Member::at_proxy(&mut rig);
    rig.run(9_500 * MS);
    member.ask(&mut rig, &[]);
    assert_eq!((member.heartbeats, member.is_closed), (9, false));
    rig.run(SECOND);
    member.ask(&mut rig, &[]);
    assert!(member.is_closed);
}

fn spin_of(sequence: u32, orders: u32) -> Vec<SessionMessage> {
    let response = SpinResponse { sequence, orders, status: SpinStatus::Accepted };
    let adds = vec![Unknown { kind: 0x22 }; orders as usize];
    [vec![response, Unknown { kind: 0x20 }], adds, vec![SpinFinished { sequence }]].concat()
}

#[test]
fn a_spin_is_of_the_first_announced_sequence_that_is_not_before_the_request() {
    let mut rig = with_orders(2);
    let address = rig.spin_address();
    let (mut member, answers) = Member::log_in(&mut rig, address, "demo");
    assert_eq!(answers[1], SpinAvailable { sequence: 3 });
    rig.display_orders(3);
    rig.run(SECOND);
    assert_eq!(member.ask(&mut rig, &[]), [SpinAvailable { sequence: 6 }]);
    assert_eq!(member.ask(&mut rig, &[SpinRequest { sequence: 3 }]), spin_of(3, 2));
    assert_eq!(member.ask(&mut rig, &[SpinRequest { sequence: 4 }]), spin_of(6, 5));
    for _ in 0..2 {
        rig.run(5_500 * MS);
        member.tcp.send(member.conn, PacketBuilder::new(0, 0).bytes()).unwrap();
        member.ask(&mut rig, &[]);
    }
    assert_eq!(member.ask(&mut rig, &[SpinRequest { sequence: 3 }]), spin_of(6, 5));
}

#[test]
fn a_spin_from_the_future_waits_for_one_announcement() {
    let mut rig = with_orders(2);
    let address = rig.spin_address();
    let (mut member, _) = Member::log_in(&mut rig, address, "demo");
    let refusal = |sequence, status| SpinResponse { sequence, orders: 0, status };
    let requests = [SpinRequest { sequence: 4 }, SpinRequest { sequence: 3 }];
    assert_eq!(member.ask(&mut rig, &requests), [refusal(3, SpinStatus::InProgress)]);
    rig.display_orders(1);
    rig.run(SECOND);
    assert_eq!(member.ask(&mut rig, &[SpinRequest { sequence: 9 }])[1..], spin_of(4, 3));
    rig.run(SECOND);
    assert_eq!(member.ask(&mut rig, &[])[1..], [refusal(9, SpinStatus::OutOfRange)]);
}

#[test]
fn a_member_that_keeps_asking_for_spins_does_not_starve_another() {
    let mut rig = with_orders(2);
    let (address, request) = (rig.spin_address(), SpinRequest { sequence: 3 });
    let [mut greedy, mut other] =
        ["BD01", "BD02"].map(|name| Member::log_in_as(&mut rig, address, name, "demo").0);
    other.say(&request);
    for _ in 0..10 {
        greedy.say(&request);
        rig.turn(MS);
    }
    other.tcp.poll(rig.now_ns).unwrap();
    // Only what has come by now counts.
    rig.node = None;
    assert_eq!(other.ask(&mut rig, &[]), spin_of(3, 2));
}

#[test]
fn the_instruments_are_given_for_sequence_zero_only() {
    let mut rig = with_orders(0);
    let address = rig.spin_address();
    let (mut member, _) = Member::log_in(&mut rig, address, "demo");
    let response = |instruments, status| InstrumentResponse { sequence: 0, instruments, status };
    let answers = member
        .ask(&mut rig, &[InstrumentRequest { sequence: 1 }, InstrumentRequest { sequence: 0 }]);
    let (refused, accepted) =
        (response(0, SpinStatus::OutOfRange), response(1, SpinStatus::Accepted));
    assert_eq!(answers, [refused, accepted, Unknown { kind: 0x2E }, InstrumentFinished {}]);
}

#[test]
fn a_late_subscriber_takes_a_spin_while_another_member_reads_nothing_of_its_own() {
    let mut rig = with_orders(20_000);
    rig.run(100 * MS);
    let address = rig.spin_address();
    let (mut idle, _) = Member::log_in(&mut rig, address, "demo");
    idle.say(&SpinRequest { sequence: 20_001 });
    let late = rig.subscribe(Feed::Pitch);
    rig.catch_up(late, Feed::Pitch);
    let late = &rig.subscribers[late];
    assert_eq!((late.image(1).order_count(), late.listings(1).count()), (20_000, 1));
    assert_eq!((late.counts().spins, late.counts().gap_requests), (1, 0));
}

#[test]
fn a_subscriber_moves_over_to_the_servers_of_another_node() {
    let mut rig = with_orders(10);
    let mut servers = rig.servers(Feed::Pitch, "BD01");
    let index = rig.subscribe(Feed::Pitch);
    let other: [SocketAddr; 2] = ["127.0.0.2:1", "127.0.0.2:2"].map(|at| at.parse().unwrap());
    servers.add_node(Some(other[0]), Some(other[1]), 1);
    rig.subscribers[index].recover_from(servers).unwrap();
    rig.catch_up(index, Feed::Pitch);

    // The first node dies with five orders journaled and not sent.
    rig.node = None;
    rig.display_orders(5);
    let line = rig.settings.pitch.as_mut().unwrap();
    (line.gap_proxy, line.spin) = (Some(other[0]), Some(other[1]));
    rig.restart();
    rig.catch_up(index, Feed::Pitch);
    assert_eq!(rig.subscribers[index].image(1).order_count(), 15);
}

#[test]
fn a_node_that_is_out_of_step_serves_nobody_until_it_is_back() {
    let (mut rig, in_step) = (with_orders(10), Lead::default());
    rig.node = rig.node.take().map(|(log, stages)| (log, stages.under(&Lead::default(), &in_step)));
    let addresses = [proxy(&rig), rig.spin_address()];
    let members = addresses.map(|address| Member::log_in(&mut rig, address, "demo").0);
    in_step.set(None);
    for (mut member, address) in members.into_iter().zip(addresses) {
        let requests = [GapRequest { unit: 1, sequence: 1, count: 1 }, SpinRequest { sequence: 1 }];
        assert_eq!((member.ask(&mut rig, &requests), member.is_closed), (vec![], true));
        let (newcomer, answers) = Member::log_in(&mut rig, address, "demo");
        assert_eq!((answers, newcomer.is_closed), (vec![], true));
    }
    let late = rig.subscribe(Feed::Pitch);
    rig.run(3 * SECOND);
    assert!(!rig.subscribers[late].is_current());
    in_step.set(Some(2));
    rig.catch_up(late, Feed::Pitch);
}

#[test]
fn a_subscriber_without_servers_counts_what_it_lost_and_carries_on() {
    let mut settings = settings();
    let line = settings.pitch.as_mut().unwrap();
    (line.gap, line.gap_proxy, line.spin) = (None, None, None);
    let mut rig = Rig::empty(1, settings);
    rig.display_orders(4);
    rig.run(MS);
    let index = rig.subscribe(Feed::Pitch);
    rig.display_orders(2);
    rig.run(20 * MS);
    let subscriber = &rig.subscribers[index];
    assert_eq!((subscriber.counts().lost, subscriber.image(1).order_count()), (5, 2));
    assert!(!subscriber.is_current());
}
