use std::net::{Ipv4Addr, SocketAddrV4};

use legwork_net::io::netns::INTERFACE;
use legwork_net::io::{Full, MAX_DATAGRAM_BYTES, UdpEndpoint, UdpReceiver, UdpSender};

use crate::rig::{Rig, wait_until};

fn any_port(ip: Ipv4Addr) -> UdpEndpoint {
    SocketAddrV4::new(ip, 0).into()
}

fn endpoints(receiver: &UdpReceiver) -> Vec<UdpEndpoint> {
    receiver.local_addresses().iter().map(|&address| address.into()).collect()
}

fn collect(from: &mut UdpSender, to: &mut UdpReceiver, count: usize) -> Vec<(usize, Vec<u8>)> {
    let mut received = Vec::new();
    wait_until(|| {
        from.flush().unwrap();
        to.poll(|endpoint, bytes| received.push((endpoint, bytes.to_vec()))).unwrap();
        received.len() >= count
    });
    received
}

pub fn datagrams_reach_their_own_endpoints_in_order(rig: &Rig) {
    let listen = [any_port(rig.venue_ip), any_port(rig.venue_ip)];
    let mut receiver = rig.at_venue(|network| network.udp_receiver(&listen)).unwrap();
    let mut sender = rig.member.udp_sender(&endpoints(&receiver)).unwrap();
    for round in 0..200 {
        let datagram = |n: usize| (n / 10, vec![n as u8; MAX_DATAGRAM_BYTES - n * round % 1472]);
        let sent: Vec<_> = (0..20).map(datagram).collect();
        sent.iter().for_each(|(endpoint, bytes)| sender.send(*endpoint, bytes).unwrap());
        let mut received = collect(&mut sender, &mut receiver, sent.len());
        received.sort_by_key(|(endpoint, _)| *endpoint);
        assert!(received == sent);
    }
}

pub fn every_listener_gets_a_broadcast(rig: &Rig) {
    let first = rig.member.udp_receiver(&[any_port(rig.broadcast_ip)]).unwrap();
    let address = endpoints(&first);
    let second = rig.member.udp_receiver(&address).unwrap();
    let mut sender = rig.at_venue(|network| network.udp_sender(&address)).unwrap();
    sender.send(0, b"add").unwrap();
    for mut receiver in [first, second] {
        assert_eq!(collect(&mut sender, &mut receiver, 1), [(0, b"add".to_vec())]);
    }
}

pub fn a_late_listener_misses_nothing_sent_after_it_came(rig: &Rig) {
    let listen = |at: &[UdpEndpoint]| rig.at_venue(|network| network.udp_receiver(at));
    let address = endpoints(&listen(&[any_port(rig.venue_ip)]).unwrap());
    let mut sender = rig.member.udp_sender(&address).unwrap();
    sender.send(0, b"unheard").unwrap();
    wait_until(|| sender.flush().unwrap() == 1);
    // A command that another test is just starting may hold the first socket for a moment.
    let mut receiver = None;
    wait_until(|| {
        receiver = listen(&address).ok();
        receiver.is_some()
    });
    let mut receiver = receiver.unwrap();
    sender.send(0, b"heard").unwrap();
    wait_until(|| collect(&mut sender, &mut receiver, 1).contains(&(0, b"heard".to_vec())));
    assert_eq!(sender.failures(), (0, None));
}

pub fn a_full_queue_refuses_and_loses_nothing(rig: &Rig) {
    let mut receiver = rig.member.udp_receiver(&[any_port(rig.broadcast_ip)]).unwrap();
    let address = endpoints(&receiver);
    let mut sender = rig.at_venue(|network| network.udp_sender(&address)).unwrap();
    let sent: Vec<_> = (0..sender.room()).map(|n| (0, vec![n as u8])).collect();
    for _ in 0..10 {
        sent.iter().for_each(|(_, bytes)| sender.send(0, bytes).unwrap());
        assert_eq!(sender.send(0, b"one more"), Err(Full));
        assert_eq!(collect(&mut sender, &mut receiver, sent.len()), sent);
    }
}

pub fn multicast_crosses_the_link_both_ways(rig: &Rig) {
    let group = |last| {
        let mut endpoint = UdpEndpoint::from(SocketAddrV4::new([239, 1, 1, last].into(), 30001));
        endpoint.interface = Some(INTERFACE.to_owned());
        endpoint
    };
    let (feeds, away) = ([group(1), group(2)], [group(3), group(4)]);
    let at_member = rig.member.udp_receiver(&feeds[1..]).unwrap();
    let at_venue = rig.at_venue(|network| network.udp_receiver(&away[1..])).unwrap();
    let from_venue = rig.at_venue(|network| network.udp_sender(&feeds)).unwrap();
    let from_member = rig.member.udp_sender(&away).unwrap();
    for (mut sender, mut receiver) in [(from_venue, at_member), (from_member, at_venue)] {
        sender.send(0, b"not joined").unwrap();
        sender.send(1, b"joined").unwrap();
        assert_eq!(collect(&mut sender, &mut receiver, 1), [(0, b"joined".to_vec())]);
    }
}
