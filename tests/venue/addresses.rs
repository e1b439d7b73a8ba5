//! Logins from another host.

use std::net::SocketAddr;

use legwork_net::boe::LoginResponse;
use legwork_net::boe::code::LoginStatus;
use legwork_net::io::netns;

use crate::harness::Venue;
use crate::member::{Socket, bytes_of, login_request, login_table};

#[test]
#[ignore = "needs root, for network namespaces"]
fn a_built_in_login_is_refused_from_another_host_and_an_allowed_one_is_not() {
    let (home, other) = netns::pair().unwrap();
    let allowed = login_table("BD01", &format!("allow = ['{}']", other.address()));
    for (logins, from_afar, from_loopback) in [
        ("", LoginStatus::NOT_AUTHORIZED, LoginStatus::ACCEPTED),
        (&*allowed, LoginStatus::ACCEPTED, LoginStatus::NOT_AUTHORIZED),
    ] {
        let venue = home.run(|| Venue::start(&format!("boe.listen = '0.0.0.0:0'\n{logins}")));
        let status = |address: std::net::Ipv4Addr| {
            let mut socket = Socket::open(SocketAddr::from((address, venue.address("boe").port())));
            socket.write(&bytes_of(&login_request("BD01", "demo"), 0));
            socket.expect::<LoginResponse>().status
        };
        assert_eq!(other.run(|| status(home.address())), from_afar);
        assert_eq!(home.run(|| status([127, 0, 0, 1].into())), from_loopback);
    }
}
