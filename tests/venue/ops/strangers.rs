//! Connections that never say who they are, on the fake network.

use legwork::{Config, Host, Wiring};
use legwork_journal::{FakeDisk, Folder};
use legwork_net::io::{FakeNetwork, TcpEvent, TcpLimits};
use legwork_pin::ControlledClock;

use super::drop_copy;
use crate::stepped::eastern;

const CONFIG: &str = "
journal.segment-kib = 128
limits.orders = 1000
metrics.listen = '127.0.0.1:0'";

/// More strangers than the service's table holds come one by one, each from its own address.
fn assert_the_newest_keep_half_of(service: &str, table: u16) {
    let (fake, clock) = (FakeNetwork::new(0), ControlledClock::new(eastern("2027-03-02 12:00")));
    let host = Host::new(Folder::fake(&FakeDisk::new(0)), fake.network(), clock.clock());
    let config = Config::parse(&format!("{CONFIG}{}", drop_copy::CONFIG)).unwrap();
    let mut venue = Wiring::new(&config, host).unwrap().stepped().unwrap();
    venue.settle().unwrap();
    let address = venue.status().address(service).unwrap();
    let limits = TcpLimits { connections: 1, receive_bytes: 64, send_bytes: 64 };
    let connect = |number: u16| {
        let [high, low] = number.to_be_bytes();
        let mut tcp = fake.of_host([127, 1, high, low].into()).network().tcp(&[], limits).unwrap();
        tcp.connect(address).unwrap();
        venue.turn().unwrap();
        tcp
    };
    let strangers: Vec<_> = (0..table + 2).map(connect).collect();
    let open = (0..).zip(strangers).filter_map(|(number, mut tcp)| {
        tcp.poll(0).unwrap();
        let mut events = std::iter::from_fn(|| tcp.next_event());
        (!events.any(|event| matches!(event, TcpEvent::Closed { .. }))).then_some(number)
    });
    assert_eq!(Vec::<u16>::from_iter(open), Vec::from_iter(table / 2 + 2..table + 2));
}

#[test]
fn the_oldest_stranger_gives_way_at_the_recovery_servers() {
    assert_the_newest_keep_half_of("pitch gap proxy", 512);
    assert_the_newest_keep_half_of("pitch spin 1", 512);
}

#[test]
fn the_oldest_stranger_gives_way_at_the_drop_copy() {
    assert_the_newest_keep_half_of("drop copy", 256);
}

#[test]
fn the_oldest_stranger_gives_way_at_the_metrics() {
    assert_the_newest_keep_half_of("metrics", 16);
}
