//! What can be seen only of a venue that runs inside the test.

use std::io::{Read, Write};
use std::net::TcpStream;

use legwork::{Config, Host, Wiring};
use legwork_core::{Command, Time};
use legwork_journal::{Input, Record, Source};
use legwork_net::boe::code::{LogoutReason, Side};
use legwork_net::boe::*;
use legwork_net::client::{Client, ClientError};
use legwork_pin::CountingAllocator;
use tempfile::TempDir;

use crate::harness::{Venue, wait_for};
use crate::member::*;

fn wiring(dir: &TempDir) -> Wiring {
    let boe = "boe = { listen = '127.0.0.1:0', silence-timeout-ms = 0, rate-limits = false }";
    let rest = "threads.pin = false\nfeeds = {}\nmatching.input-ring-kib = 128";
    let config = Config::parse(&format!("{rest}\n{boe}")).unwrap();
    Wiring::new(&config, Host::real(&config, dir.path()).unwrap()).unwrap()
}

#[test]
fn a_follower_ends_its_sessions_and_names_the_leader_and_the_client_moves_over() {
    let (dir, leader) = (TempDir::new().unwrap(), Venue::start(""));
    let node = wiring(&dir).start().unwrap();
    let (address, switch) =
        (node.status().address("boe").unwrap(), node.status().gateway().unwrap().clone());
    let mut maker = Member::resume(address, Member::session("MM01"));
    maker.ask::<QuoteUpdateAck>(&QuoteUpdate::new("q").quote(CALL, Side::BUY, 1, price("1.00")));

    switch.follow(None);
    assert_eq!(maker.expect::<Logout>().reason, LogoutReason::ADMIN);
    let mut impatient = Client::new(&[address], Member::session("BD01"))
        .with_patience(std::time::Duration::from_secs(1));
    assert!(matches!(
        impatient.connect(),
        Err(ClientError::Refused { .. } | ClientError::Silent(_))
    ));
    switch.follow(Some(leader.address("boe")));
    maker.0.connect().unwrap();
    assert_eq!(maker.0.address(), Some(leader.address("boe")));

    switch.lead();
    let mut member = wait_for("the node to lead", || {
        Some(Member::resume(address, Member::session("BD02")))
            .filter(|member| member.0.address() == Some(address))
    });
    member.enter(&sell("s", 1, "1.00").ioc());
    assert_eq!(member.expect::<OrderCancelled>().cl_ord_id, "s", "the quote went with its session");
    node.stop().unwrap();
}

#[test]
fn the_gateway_allocates_nothing_once_warm() {
    let dir = TempDir::new().unwrap();
    let mut venue = wiring(&dir).stepped().unwrap();
    venue.settle().unwrap();
    let switch = venue.status().gateway().unwrap().clone();
    let mut sockets = ["BD01", "MM01"].map(|username| {
        let mut socket = TcpStream::connect(venue.status().address("boe").unwrap()).unwrap();
        let mut request = login_request(username, "demo");
        request.params.returns = ReturnBitfields::all();
        socket.write_all(&bytes_of(&request, 0)).unwrap();
        socket.set_nonblocking(true).unwrap();
        socket.set_nodelay(true).unwrap();
        socket
    });
    let quote = QuoteUpdate::new("q").quote(CALL, Side::BUY, 5, price("0.90")).quote(
        CALL,
        Side::SELL,
        5,
        price("1.10"),
    );
    let orders = [
        bytes_of(&buy("a", 5, "1.00").with(|f| f.echo_text = field("some text")), 0),
        bytes_of(&ModifyOrder::new("b", "a", 4, price("1.01")), 0),
        bytes_of(&CancelOrder::of("b"), 0),
        bytes_of(&buy("c", 5, "1.10"), 0),
        bytes_of(&buy("d", 0, "1.10"), 0),
        bytes_of(&CancelOrder::all("m"), 0),
    ];
    // The reports that each causes, the mass cancel's acknowledgment apart.
    let round = [(1, bytes_of(&quote, 0), 1), (0, orders.concat(), 7)];

    let (mut reports, mut allocations, mut bytes) = (0, Vec::new(), vec![0; 1 << 16]);
    for _ in 0..200 {
        let mut count = 0;
        for (socket, messages, replies) in &round {
            sockets[*socket].write_all(messages).unwrap();
            reports += replies;
            wait_for("the reports", || {
                for _ in 0..4 {
                    count += CountingAllocator::count(|| {
                        _ = venue.turn_of(|name| name == "gateway").unwrap()
                    });
                    venue.turn_of(|name| name != "gateway").unwrap();
                }
                sockets.iter_mut().for_each(|socket| _ = socket.read(&mut bytes));
                (switch.reports() >= reports).then_some(())
            });
        }
        allocations.push(count);
    }
    assert_eq!(allocations[5..].iter().sum::<u64>(), 0, "{allocations:?}");
}

#[test]
fn a_member_gets_its_turn_while_another_keeps_the_input_ring_full() {
    const UPDATES: usize = 1000;
    let dir = TempDir::new().unwrap();
    let mut venue = wiring(&dir).stepped().unwrap();
    venue.settle().unwrap();
    let mut members = ["MM01", "BD01"].map(|username| {
        let mut socket = TcpStream::connect(venue.status().address("boe").unwrap()).unwrap();
        socket.write_all(&bytes_of(&login_request(username, "demo"), 0)).unwrap();
        socket.set_nonblocking(true).unwrap();
        (socket, Vec::new())
    });
    let mut turn = |members: &mut [(TcpStream, Vec<u8>); 2], kinds: [u8; 2]| {
        venue.turn_of(|_| true).unwrap();
        [0, 1].map(|at| {
            let (socket, heard) = &mut members[at];
            _ = socket.read_to_end(heard);
            Frame::iter(heard).filter(|frame| frame.message_type() == kinds[at]).count()
        })
    };
    wait_for("the logins", || {
        (turn(&mut members, [ReplayComplete::TYPE; 2]) == [1, 1]).then_some(())
    });

    let update = |number: usize| {
        let sides = (1..=9).flat_map(|n| [(n, Side::BUY, "0.90"), (n, Side::SELL, "1.10")]);
        let update = sides.fold(QuoteUpdate::new(number), |update, (series, side, limit)| {
            update.quote(format!("{series:06}"), side, 1 + number as u32, price(limit))
        });
        bytes_of(&update, 0)
    };
    let flood: Vec<_> = (0..UPDATES).flat_map(update).collect();
    let (mut unsent, mut order) = (&flood[..], Some(bytes_of(&buy("b", 1, "0.50"), 0)));
    let updates_before = wait_for("the order's acknowledgment", || {
        unsent = &unsent[members[0].0.write(unsent).unwrap_or(0)..];
        let [updates, orders] = turn(&mut members, [QuoteUpdateAck::TYPE, OrderAck::TYPE]);
        if let Some(order) = order.take_if(|_| updates > UPDATES / 4) {
            members[1].0.write_all(&order).unwrap();
        }
        (orders == 1).then_some(updates)
    });
    assert!(updates_before < UPDATES * 3 / 4, "{updates_before}");
}

#[test]
fn a_message_that_crosses_the_start_of_a_day_leaves_its_number_behind() {
    let dir = TempDir::new().unwrap();
    let mut wiring = wiring(&dir);
    let mut operator = wiring.inputs("operator").remove(0);
    let mut venue = wiring.stepped().unwrap();
    venue.settle().unwrap();
    let (address, gateway) =
        (venue.status().address("boe").unwrap(), venue.status().gateway().unwrap().clone());
    let log_in = |venue: &mut legwork::Stepped| {
        let (mut socket, mut heard) = (TcpStream::connect(address).unwrap(), Vec::new());
        socket.write_all(&bytes_of(&login_request("BD01", "demo"), 0)).unwrap();
        socket.set_nonblocking(true).unwrap();
        wait_for("the login", || {
            venue.turn_of(|_| true).unwrap();
            _ = socket.read_to_end(&mut heard);
            Frame::iter(&heard).find(|it| it.message_type() == ReplayComplete::TYPE).map(drop)
        });
        (socket, LoginResponse::decode(Frame::iter(&heard).next().unwrap()).unwrap())
    };
    let (mut socket, _) = log_in(&mut venue);
    let later = jiff::Zoned::now().date() + jiff::Span::new().days(2);
    let command = Some(Command::StartDay(later.to_string().parse().unwrap()));
    let input = Input { time: Time(0), source: Source::Control, command, attachment: &[] };
    operator.push(&Record::Input(input).to_vec()).unwrap();
    socket.write_all(&bytes_of(&buy("late", 1, "1.00"), 7)).unwrap();
    wait_for("the order to be read", || {
        venue.turn_of(|name| name == "gateway").unwrap();
        (gateway.requests() == 1).then_some(())
    });
    venue.settle().unwrap();
    assert_eq!(log_in(&mut venue).1.last_received, 0);
}
