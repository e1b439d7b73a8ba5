//! What only AF_XDP promises.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, SocketAddrV4, TcpListener, TcpStream, UdpSocket};
use std::process::Stdio;

use legwork_net::io::netns::{self, Host, INTERFACE};
use legwork_net::io::{Network, NetworkSettings, TcpLimits, Transport};

use crate::rig::{Rig, wait_until};

pub fn settings() -> NetworkSettings {
    let mut settings = NetworkSettings::from(Transport::AfXdp);
    settings.interface = Some(INTERFACE.to_owned());
    settings
}

fn output(host: &Host, program: &str, args: &[&str]) -> String {
    String::from_utf8(host.command(program).args(args).output().unwrap().stdout).unwrap()
}

fn has_program(host: &Host) -> bool {
    output(host, "ip", &["link", "show", INTERFACE]).contains("xdp")
}

/// A counter of the host's own TCP/IP stack.
fn kernel_count(host: &Host, protocol: &str, name: &str) -> u64 {
    let snmp = output(host, "cat", &["/proc/net/snmp"]);
    let mut rows = snmp.lines().filter(|line| line.starts_with(protocol)).map(|row| row.split(' '));
    let mut columns = rows.next().unwrap().zip(rows.next().unwrap());
    columns.find(|&(column, _)| column == name).unwrap().1.parse().unwrap()
}

#[test]
#[ignore = "needs root, ip and ethtool"]
fn our_ports_bypass_the_kernel_and_other_traffic_reaches_it() {
    let rig = Rig::veth(settings(), 0);
    let venue = &rig.hosts.as_ref().unwrap().0;
    let mut ends = rig.ends(TcpLimits::default());
    ends.connect();
    crate::udp::multicast_crosses_the_link_both_ways(&rig);
    for (protocol, name) in [("Tcp:", "InSegs"), ("Udp:", "InDatagrams"), ("Udp:", "OutDatagrams")]
    {
        assert_eq!(kernel_count(venue, protocol, name), 0, "{name}");
    }

    let listener = venue.run(|| TcpListener::bind((rig.venue_ip, 0))).unwrap();
    TcpStream::connect(listener.local_addr().unwrap()).unwrap().write_all(b"ssh").unwrap();
    let mut text = String::new();
    listener.accept().unwrap().0.read_to_string(&mut text).unwrap();
    assert_eq!(text, "ssh");
    let same_number = ends.server.tcp.local_addresses()[0];
    let socket = venue.run(|| UdpSocket::bind(same_number)).unwrap();
    UdpSocket::bind("0.0.0.0:0").unwrap().send_to(b"ntp", same_number).unwrap();
    assert_eq!(socket.recv(&mut [0; 8]).unwrap(), 3);
}

#[test]
#[ignore = "needs root, ip and ethtool"]
fn frames_are_reused_long_after_each_has_been_used_once() {
    let rig = Rig::veth(settings(), 0);
    let mut ends = rig.ends(TcpLimits::default());
    let (at_server, at_client) = ends.connect();
    for _ in 0..10_000 {
        ends.client.tcp.send(at_client, b"?").unwrap();
        ends.until(|server, _| server.take(at_server) == b"?");
        ends.server.tcp.send(at_server, b"!").unwrap();
        ends.until(|_, client| client.take(at_client) == b"!");
    }
}

#[test]
#[ignore = "needs root, ip and ethtool"]
fn endpoints_off_the_interface_are_still_served() {
    let rig = Rig::veth(settings(), 0);
    rig.at_venue(|network| {
        let local = "127.0.0.1:0".parse::<SocketAddrV4>().unwrap();
        let mut receiver = network.udp_receiver(&[local.into()]).unwrap();
        let mut sender = network.udp_sender(&[receiver.local_addresses()[0].into()]).unwrap();
        sender.send(0, b"quote").unwrap();
        sender.flush().unwrap();
        wait_until(|| receiver.poll(|_, bytes| assert_eq!(bytes, b"quote")).unwrap() == 1);
        let anywhere = [SocketAddr::from(([0; 4], 0))];
        let error = network.tcp(&anywhere, TcpLimits::default()).err().unwrap();
        assert_eq!(error.to_string(), "with AF_XDP, listen on 10.77.0.1 and nowhere else");
    });
}

/// Runs `test` again in a process of its own, where it takes this branch.
fn is_child() -> bool {
    std::env::var_os("LEGWORK_TEST_CHILD").is_some()
}

fn child_args(test: &str) -> Vec<String> {
    let program = std::env::current_exe().unwrap().display().to_string();
    ["env", "LEGWORK_TEST_CHILD=1", &program, "--ignored", "--nocapture", test]
        .map(Into::into)
        .into()
}

#[test]
#[ignore = "needs root, ip and ethtool"]
fn nothing_stays_attached_after_a_kill() {
    if is_child() {
        let network = Network::open(&settings()).unwrap();
        println!("{}", network.description());
        let _ = std::io::stdin().read(&mut [0]);
        return;
    }
    let (venue, _member) = netns::pair().unwrap();
    let mut command = venue.command("env");
    command.args(child_args("nothing_stays_attached")).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().contains("AF_XDP (copy mode) for 10.77.0.1")));
    assert!(has_program(&venue));
    let second = venue.run(|| Network::open(&settings())).err().unwrap();
    assert!(second.to_string().contains("lan0 already has an XDP program"), "{second}");
    child.kill().unwrap();
    child.wait().unwrap();
    wait_until(|| !has_program(&venue));
    venue.run(|| Network::open(&settings())).unwrap();
}

#[test]
#[ignore = "needs root, ip, ethtool and setpriv"]
fn a_missing_capability_is_named_and_those_named_are_enough() {
    if is_child() {
        return match Network::open(&settings()) {
            Ok(network) => println!("{}", network.description()),
            Err(error) => println!("{error}"),
        };
    }
    let (venue, _member) = netns::pair().unwrap();
    let with = |capabilities: &str| {
        let mut command = venue.command("setpriv");
        command.args(["--inh-caps=-all", &format!("--bounding-set=-all,{capabilities}")]);
        let output = command.args(child_args("a_missing_capability")).output().unwrap();
        String::from_utf8(output.stdout).unwrap()
    };
    assert!(with("+net_raw,+net_admin").contains("lacks CAP_BPF (to load the XDP program);"));
    assert!(with("+net_admin,+bpf").contains("lacks CAP_NET_RAW"));
    assert!(with("+net_raw,+bpf").contains("lacks CAP_NET_ADMIN"));
    let enough = with("+net_raw,+net_admin,+bpf,+ipc_lock");
    assert!(enough.contains("AF_XDP (copy mode)"), "{enough}");
}

#[test]
fn settings_that_would_do_nothing_are_refused() {
    let mut settings = settings();
    settings.transport = Transport::Epoll;
    assert!(settings.check().unwrap_err().to_string().contains("only for the af-xdp"));
    let no_interface = NetworkSettings::from(Transport::AfXdp).check().unwrap_err();
    assert!(no_interface.to_string().contains("needs `interface`"));
}

#[test]
#[ignore = "needs root, ip, ethtool and nft"]
fn bad_segments_and_unfinished_handshakes_keep_no_member_out() {
    use smoltcp::wire::TcpPacket;
    use socket2::{Domain, Protocol, Socket, Type};

    let rig = Rig::veth(settings(), 0);
    let mut ends = rig.ends(TcpLimits { connections: 4, ..TcpLimits::default() });
    let (at_server, at_client) = ends.connect();
    let (venue, member) = (ends.server.tcp.local_addresses()[0], &rig.hosts.as_ref().unwrap().1);
    // The member's kernel would end each of these handshakes with a reset.
    for rule in [
        "add table ip test",
        "add chain ip test out { type filter hook output priority 0 ; }",
        "add rule ip test out tcp sport < 2000 tcp flags rst tcp window 0 drop",
    ] {
        assert!(member.command("nft").args(rule.split(' ')).status().unwrap().success());
    }
    let raw = Socket::new(Domain::IPV4, Type::from(libc::SOCK_RAW), Some(Protocol::TCP)).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    for n in 0..20_000 {
        let mut bytes = vec![0; if n < 1000 { 20 } else { random.usize(20..80) }];
        random.fill(&mut bytes);
        let mut segment = TcpPacket::new_unchecked(&mut bytes);
        segment.set_src_port(if n < 1000 { n } else { random.u16(..1000) });
        segment.set_dst_port(venue.port());
        if n < 1000 || random.bool() {
            segment.clear_flags();
            segment.set_syn(true);
        }
        if n < 1000 {
            segment.set_header_len(20);
        }
        segment.fill_checksum(&member.address().into(), &rig.venue_ip.into());
        bytes.truncate(if n % 10 == 9 { random.usize(4..20) } else { 80 });
        raw.send_to(&bytes, &venue.into()).unwrap();
        ends.server.poll();
    }
    ends.connect();
    ends.server.tcp.send(at_server, b"ack").unwrap();
    ends.until(|_, client| client.tcp.received(at_client) == b"ack");
    assert_eq!((ends.server.accepted.len(), ends.server.closed.len()), (2, 0));
}
