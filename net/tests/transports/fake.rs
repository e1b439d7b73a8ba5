//! The fake network's faults.

use std::net::SocketAddrV4;

use legwork_net::io::{FakeNetwork, Faults, TcpEvent, TcpLimits};

fn datagrams_received(seed: u64, faults: Faults) -> Vec<u8> {
    let fake = FakeNetwork::new(seed);
    fake.set_faults(faults);
    let endpoints = ["239.1.1.1:30001".parse::<SocketAddrV4>().unwrap().into()];
    let mut receiver = fake.network().udp_receiver(&endpoints).unwrap();
    let mut sender = fake.network().udp_sender(&endpoints).unwrap();
    (0..200).for_each(|n| sender.send(0, &[n]).unwrap());
    sender.flush().unwrap();
    let mut received = Vec::new();
    while receiver.poll(|_, bytes| received.extend(bytes)).unwrap() > 0 {}
    received
}

#[test]
fn datagram_faults_follow_the_seed() {
    let lossy = Faults { loss: 0.25, ..Faults::default() };
    assert!((125..175).contains(&datagrams_received(1, lossy).len()));
    assert_eq!(datagrams_received(1, lossy), datagrams_received(1, lossy));
    assert_ne!(datagrams_received(1, lossy), datagrams_received(2, lossy));
    assert_eq!(datagrams_received(1, Faults { duplicate: 1.0, ..Faults::default() }).len(), 400);
    assert!(!datagrams_received(1, Faults { reorder: 0.1, ..Faults::default() }).is_sorted());
}

#[test]
fn a_random_disconnect_leaves_a_prefix_and_tells_both_ends() {
    let fake = FakeNetwork::new(3);
    fake.set_faults(Faults { disconnect: 0.05, window_bytes: 4, ..Faults::default() });
    let (address, limits) = ("127.0.0.1:9400".parse().unwrap(), TcpLimits::default());
    let mut server = fake.network().tcp(&[address], limits).unwrap();
    let mut client = fake.network().tcp(&[], limits).unwrap();
    let (conn, sent) = (client.connect(address).unwrap(), b"0123456789".repeat(1000));
    client.send(conn, &sent).unwrap();
    while client.poll(0).unwrap() + server.poll(0).unwrap() > 0 {}
    for mut tcp in [client, server] {
        let last = std::iter::from_fn(|| tcp.next_event()).last();
        let Some(TcpEvent::Closed { conn, error: Some(_) }) = last else { panic!("{last:?}") };
        assert!(tcp.received(conn).len() < sent.len() && sent.starts_with(tcp.received(conn)));
    }
}
