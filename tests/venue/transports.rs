//! The gateway's and the feeds' tests again, unchanged, on other transports and threads.
//!
//! Each test here runs this test program once more, with variables that the harness reads.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::process::Command;

use legwork_net::io::netns::{self, Host, INTERFACE};

use crate::harness::{EXTRA_CONFIG, VENUE_NAMESPACE, text};

const GATEWAY_AND_FEEDS: [&str; 3] = ["boe::", "feed::", "kills::"];

/// These listen on the venue's address themselves.
const NOT_FOR_TWO_HOSTS: &[&str] = &["boe::embedded::", "survival::"];

fn pass(mut tests: Command, config: &str) {
    let output = tests.env(EXTRA_CONFIG, config).output().unwrap();
    let said = text(&output.stdout) + &text(&output.stderr);
    assert!(output.status.success() && !said.contains(" 0 passed"), "{said}");
    println!("{}", said.lines().rfind(|line| line.starts_with("test result")).unwrap());
}

fn on_this_host(config: &str) {
    let mut tests = Command::new(std::env::current_exe().unwrap());
    tests.args(GATEWAY_AND_FEEDS);
    pass(tests, config);
}

/// The link takes over the loopback range, with the venue's host as 127.0.0.1. So every address
/// in the tests, and the built-in logins, now work across it. A test's own sockets bind
/// 127.0.0.2.
fn across_af_xdp(filters: &[&str], loss_percent: u8) {
    let (venue, member) = netns::pair().unwrap();
    for (host, address) in [(&venue, "127.0.0.1"), (&member, "127.0.0.2")] {
        let script = format!(
            "echo 1 > /proc/sys/net/ipv4/conf/{INTERFACE}/route_localnet
             ip -4 address flush dev lo
             ip -4 address flush dev {INTERFACE}
             ip address add {address}/8 broadcast + scope global dev {INTERFACE}"
        );
        shell(host, &script);
    }
    if loss_percent > 0 {
        member.set_loss(loss_percent).unwrap();
    }
    let namespace = venue.run(|| File::open("/proc/thread-self/ns/net")).unwrap();
    let mut tests = member.command(std::env::current_exe().unwrap());
    // An interface takes one venue at a time.
    tests.args(filters).args(["--test-threads", "1"]);
    tests.args(NOT_FOR_TWO_HOSTS.iter().flat_map(|test| ["--skip", test]));
    tests
        .env(VENUE_NAMESPACE, format!("/proc/{}/fd/{}", std::process::id(), namespace.as_raw_fd()));
    pass(tests, &format!("network = {{ transport = 'af-xdp', interface = '{INTERFACE}' }}"));
}

fn shell(host: &Host, script: &str) {
    assert!(host.command("sh").args(["-ec", script]).status().unwrap().success());
}

#[test]
#[ignore = "repeats other tests"]
fn they_pass_on_epoll() {
    on_this_host("network.transport = 'epoll'");
}

#[test]
#[ignore = "repeats other tests"]
fn they_pass_on_dedicated_threads() {
    on_this_host("threads = { layout = 'dedicated', idle = 'yield' }");
}

#[test]
#[ignore = "needs root, ip, ethtool and nsenter"]
fn they_pass_on_af_xdp_against_kernel_sockets() {
    across_af_xdp(&GATEWAY_AND_FEEDS, 0);
}

/// The feed tests that expect one particular datagram are left out.
#[test]
#[ignore = "needs root, ip, ethtool, nft and nsenter"]
fn they_pass_on_af_xdp_with_packet_loss() {
    across_af_xdp(&["boe::", "kills::", "feed::books::two_units", "feed::books::a_feed_that"], 2);
}
