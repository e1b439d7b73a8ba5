//! A real capture of `legwork demo`, taken in a network namespace.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Stdio};

use legwork_feed::{Feed, Settings};
use legwork_net::io::netns::{self, Host};
use pcap_file::pcap::PcapReader;

use super::capture::Capture;
use super::judge::Judge;
use super::protocol::Protocol;
use crate::harness::{text, wait_for};

const LEGWORK: &str = env!("CARGO_BIN_EXE_legwork");
const BOE_PORT: u16 = 9400;

/// It does not outlive a test that fails.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// Runs the demo, with an operator who causes the rarer messages. Returns the away market's port.
fn run_demo(host: &Host, data: &Path) -> u16 {
    let mut demo = host.command(LEGWORK);
    demo.args(["demo", "--seconds", "15", "--data"]).arg(data);
    let mut demo = Running(demo.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().unwrap());
    let mut lines = BufReader::new(demo.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    let port = |line: String| line.strip_prefix("away on 127.0.0.1:")?.parse().ok();
    let away_port = lines.find_map(port).unwrap();
    assert!(lines.any(|line| line.contains(" trade ")));
    let story = std::thread::spawn(move || lines.for_each(drop));
    operate(host, data);
    story.join().unwrap();
    assert!(demo.0.wait().unwrap().success());
    away_port
}

fn operate(host: &Host, data: &Path) {
    let run = |line: &str| {
        let mut command = host.command(LEGWORK);
        let output = command.args(line.split(' ')).env("LEGWORK_DATA", data).output().unwrap();
        assert!(output.status.success(), "{line}: {}", text(&output.stderr));
    };
    // The unit's first trade.
    run(&format!("ctl bust {}", legwork_core::TradeId::new(1).on_wire(1)));
    run("ctl halt ABC");
    run("order buy 5 00000V 2.00");
    run("order sell 5 00000V 2.00 --login BD02");
    // Indicative prices come every five seconds.
    std::thread::sleep(std::time::Duration::from_millis(5_500));
    run("ctl resume ABC");
}

/// The frames of each protocol, by their ports.
fn sort(file: &Path, away_port: u16) -> Vec<Capture> {
    let mut wanted = vec![(Protocol::OpraOutput, away_port)];
    for (feed, line) in Settings::built_in().lines() {
        wanted.push((Protocol::Feed(feed), line.a.address.port()));
        let spin = line.spin.filter(|_| feed != Feed::Pitch);
        wanted.extend(spin.map(|spin| (Protocol::Spin(feed), spin.port())));
    }
    wanted.push((Protocol::Boe, BOE_PORT));
    let mut captures: Vec<_> =
        wanted.iter().map(|&(protocol, _)| Capture::of(protocol, &[])).collect();
    let mut reader = PcapReader::new(File::open(file).unwrap()).unwrap();
    while let Some(frame) = reader.next_packet().map(|packet| packet.unwrap().data) {
        for (capture, &(_, port)) in captures.iter_mut().zip(&wanted) {
            capture.take_if_at(port, &frame);
        }
    }
    captures
}

#[test]
#[ignore = "needs root, tshark and LEGWORK_DISSECTORS"]
fn the_dissectors_read_a_capture_of_the_demo() {
    let Some(judge) = Judge::find() else { return };
    let (dir, (host, _)) = (tempfile::tempdir().unwrap(), netns::pair().unwrap());
    let file = dir.path().join("demo.pcap");
    let mut dumpcap = host.command("dumpcap");
    dumpcap.args(["-q", "-P", "-i", "lo", "-B", "64", "-f", "ip", "-a", "duration:600", "-w", "-"]);
    let mut dumpcap = Running(dumpcap.stdout(File::create(&file).unwrap()).spawn().unwrap());
    wait_for("the capture to start", || (file.metadata().unwrap().len() > 0).then_some(()));
    let away_port = run_demo(&host, &dir.path().join("data"));

    // The capture has everything once it has a datagram that was sent last.
    let last = b"the end of the capture";
    wait_for("the capture to catch up", || {
        host.run(|| std::net::UdpSocket::bind("127.0.0.1:0")?.send_to(last, "127.0.0.1:9"))
            .unwrap();
        std::thread::sleep(std::time::Duration::from_millis(100));
        std::fs::read(&file).unwrap().ends_with(last).then_some(())
    });
    // SAFETY: `kill` takes no memory, and the child has not been waited for, so the id is its own.
    unsafe { libc::kill(dumpcap.0.id() as libc::pid_t, libc::SIGTERM) };
    dumpcap.0.wait().unwrap();

    for capture in sort(&file, away_port) {
        let capture = if capture.protocol.is_tcp() { capture.resegmented() } else { capture };
        assert!(judge.read(&capture).len() >= 2, "{:?} was not busy", capture.protocol);
    }
}
