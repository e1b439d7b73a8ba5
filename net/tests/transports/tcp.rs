use std::io::ErrorKind;

use legwork_net::io::{Full, TcpEvent, TcpLimits};
use legwork_pin::CountingAllocator;

use crate::rig::{Ends, Rig, wait_until};

/// Odd sizes, so that the queues wrap at every offset.
const SMALL: TcpLimits = TcpLimits { connections: 16, receive_bytes: 3001, send_bytes: 5003 };

fn noise(seed: usize, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed as u64).fill(&mut bytes);
    bytes
}

pub fn bytes_arrive_whole_and_in_order_on_many_connections(rig: &Rig) {
    let mut ends = rig.ends(SMALL);
    let conns: Vec<_> = (0..8).map(|_| ends.connect()).collect();
    let sent: Vec<_> = (0..8).map(|seed| noise(seed, 100_000)).collect();
    let mut unsent: Vec<_> = sent.iter().map(Vec::as_slice).collect();
    let mut echoed = vec![Vec::new(); 8];
    ends.until(|server, client| {
        for (n, &(at_server, at_client)) in conns.iter().enumerate() {
            client.offer(at_client, &mut unsent[n]);
            let input = server.tcp.received(at_server).to_vec();
            let len = input.len().min(server.tcp.send_room(at_server)).min(1777);
            server.tcp.send(at_server, &input[..len]).unwrap();
            server.tcp.consume(at_server, len);
            echoed[n].extend(client.take(at_client));
        }
        echoed.iter().all(|bytes| bytes.len() >= 100_000)
    });
    assert!(echoed == sent);
}

pub fn a_close_delivers_the_last_bytes_even_with_input_unread(rig: &Rig) {
    let mut ends = rig.ends(SMALL);
    let (at_server, at_client) = ends.connect();
    ends.client.tcp.send(at_client, &noise(1, 20_000)).unwrap();
    ends.until(|server, _| !server.tcp.received(at_server).is_empty());
    ends.server.tcp.send(at_server, &noise(2, 5000)).unwrap();
    ends.server.tcp.close(at_server);
    ends.until(|_, client| client.closed == [at_client]);
    assert!(ends.client.take(at_client) == noise(2, 5000));
    assert!(!ends.server.tcp.is_closing());
}

pub fn a_peer_that_does_not_read_delays_nobody_else(rig: &Rig) {
    let mut ends = rig.ends(TcpLimits::default());
    let ((deaf, deaf_client), (at_server, at_client)) = (ends.connect(), ends.connect());
    let (block, mut refusals) = (vec![7; 400_000], 0);
    ends.until(|server, _| {
        refusals = if server.tcp.send(deaf, &block) == Err(Full) { refusals + 1 } else { 0 };
        refusals > 100
    });
    ends.server.tcp.send(at_server, b"ack").unwrap();
    ends.until(|_, client| client.tcp.received(at_client) == b"ack");
    ends.server.tcp.abort(deaf);
    ends.until(|_, client| {
        client.take(deaf_client);
        // If the reset is lost, this draws another.
        let _ = client.tcp.send(deaf_client, b"?");
        client.closed == [deaf_client]
    });
}

pub fn unconsumed_input_holds_the_peer_back_and_nothing_is_lost(rig: &Rig) {
    let mut ends = rig.ends(SMALL);
    let ((flooded, flooder), (at_server, at_client)) = (ends.connect(), ends.connect());
    let flood = noise(3, 200_000);
    ends.client.tcp.send(flooder, &flood).unwrap();
    ends.until(|server, _| server.tcp.received(flooded).len() == SMALL.receive_bytes);
    ends.client.tcp.send(at_client, b"order").unwrap();
    ends.until(|server, _| server.tcp.received(at_server) == b"order");
    let mut received = Vec::new();
    ends.until(|server, client| {
        if client.tcp.unsent(flooder) == 0 {
            client.tcp.close(flooder);
        }
        received.extend(server.take(flooded));
        server.closed == [flooded]
    });
    assert!(received == flood);
}

pub fn a_stale_id_cannot_reach_the_next_connection(rig: &Rig) {
    let mut ends = rig.ends(TcpLimits { connections: 2, ..SMALL });
    let (mut stale, _) = ends.connect();
    for _ in 0..20 {
        ends.server.tcp.abort(stale);
        let (at_server, at_client) = ends.connect();
        ends.server.tcp.send(stale, b"old").unwrap();
        ends.server.tcp.close(stale);
        ends.server.tcp.send(at_server, b"new").unwrap();
        ends.until(|_, client| client.tcp.received(at_client).len() >= 3);
        assert_eq!(ends.client.take(at_client), b"new");
        stale = at_server;
    }
}

pub fn a_connection_past_the_limit_is_closed(rig: &Rig) {
    let mut ends = rig.ends(TcpLimits { connections: 1, ..SMALL });
    ends.connect();
    let extra = ends.dial();
    ends.until(|_, client| client.closed == [extra]);
    assert_eq!((ends.server.accepted.len(), ends.server.tcp.refused()), (1, 1));
}

pub fn a_dropped_server_ends_its_connections_and_frees_its_port(rig: &Rig) {
    let mut ends = rig.ends(SMALL);
    let (_, at_client) = ends.connect();
    let Ends { server, mut client } = ends;
    let address = server.tcp.local_addresses()[0];
    drop(server);
    wait_until(|| {
        client.poll();
        client.closed == [at_client]
    });
    let (conn, mut event) = (client.tcp.connect(address).unwrap(), None);
    wait_until(|| {
        client.tcp.poll(0).unwrap();
        event = client.tcp.next_event();
        event.is_some()
    });
    assert_eq!(event, Some(TcpEvent::Closed { conn, error: Some(ErrorKind::ConnectionRefused) }));
    // A child that another test is starting holds a copy of every socket for a moment.
    wait_until(|| rig.at_venue(|network| network.tcp(&[address], SMALL)).is_ok());
}

pub fn a_port_in_use_is_an_error_that_names_it(rig: &Rig) {
    let ends = rig.ends(SMALL);
    let address = ends.server.tcp.local_addresses()[0];
    let error = rig.at_venue(|network| network.tcp(&[address], SMALL)).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::AddrInUse);
    assert!(error.to_string().contains(&address.to_string()));
}

pub fn a_warm_echo_allocates_nothing(rig: &Rig) {
    let mut ends = rig.ends(SMALL);
    let (at_server, at_client) = ends.connect();
    let mut echo = || {
        ends.client.tcp.send(at_client, b"ping").unwrap();
        ends.until(|server, _| server.tcp.received(at_server) == b"ping");
        ends.server.tcp.consume(at_server, 4);
        ends.server.tcp.send(at_server, b"pong").unwrap();
        ends.until(|_, client| client.tcp.received(at_client) == b"pong");
        ends.client.tcp.consume(at_client, 4);
    };
    echo();
    assert_eq!(CountingAllocator::count(|| (0..200).for_each(|_| echo())), 0);
}
