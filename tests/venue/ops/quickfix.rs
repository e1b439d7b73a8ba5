//! The drop copy, with QuickFIX as the client.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};

use legwork_net::boe::TradeCancelOrCorrect;

use super::drop_copy::CONFIG;
use super::{ctl, trade};
use crate::harness::{PATIENCE, Venue, text};
use crate::member::Member;

struct QuickFix {
    child: Child,
    lines: Receiver<String>,
    seen: Vec<String>,
}

impl QuickFix {
    fn build(venue: &Venue) {
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/venue/ops/quickfix.cpp");
        let mut compiler = Command::new("g++");
        compiler
            .args(["-std=c++14", "-w", source, "-lquickfix", "-lpthread", "-o"])
            .arg(venue.path("client"));
        let output = compiler.output().unwrap();
        assert!(output.status.success(), "{}", text(&output.stderr));
    }

    fn start(venue: &Venue, arguments: &[&str]) -> Self {
        let dictionary = std::env::var("LEGWORK_FIX_DICTIONARY").map_or_else(
            |_| "UseDataDictionary=N".to_owned(),
            |path| format!("DataDictionary={path}\nValidateUserDefinedFields=N"),
        );
        let settings = format!(
            "[SESSION]\nConnectionType=initiator\nBeginString=FIX.4.2\nSenderCompID=BACK\nTargetCompID=LEGWORK\nHeartBtInt=3\n\
             StartTime=00:00:00\nEndTime=00:00:00\n{dictionary}\nSocketConnectHost=127.0.0.1\nSocketConnectPort={}\nFileStorePath={}\n",
            venue.address("drop copy").port(),
            venue.path("store").display(),
        );
        std::fs::write(venue.path("client.cfg"), settings).unwrap();
        let mut command = Command::new(venue.path("client"));
        let mut child = command
            .arg(venue.path("client.cfg"))
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (output, (sender, lines)) = (BufReader::new(child.stdout.take().unwrap()), channel());
        std::thread::spawn(move || {
            output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Self { child, lines, seen: Vec::new() }
    }

    #[track_caller]
    fn wait_for(&mut self, line: &str) {
        while !self.seen.iter().any(|seen| seen == line) {
            self.seen.push(
                self.lines
                    .recv_timeout(PATIENCE)
                    .unwrap_or_else(|_| panic!("no {line:?} in {:?}", self.seen)),
            );
        }
    }

    /// Logs out, and returns the reports. Neither side may have rejected anything.
    #[track_caller]
    fn finish(mut self) -> Vec<String> {
        drop(self.child.stdin.take());
        self.wait_for("got 5");
        assert!(self.child.wait().unwrap().success());
        assert!(
            !self.seen.iter().any(|line| line == "sent 3" || line == "got 3"),
            "{:?}",
            self.seen
        );
        self.seen
            .iter()
            .filter_map(|line| line.strip_prefix("report "))
            .map(str::to_owned)
            .collect()
    }
}

impl Drop for QuickFix {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[test]
#[ignore = "needs g++ and libquickfix-dev"]
fn quickfix_logs_on_takes_reports_and_heartbeats_and_recovers_by_resend_after_a_kill() {
    let mut venue = Venue::start(CONFIG);
    QuickFix::build(&venue);
    let mut client = QuickFix::start(&venue, &[]);
    client.wait_for("logon");
    let [mut buyer, mut seller] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    let first = trade(&mut buyer, &mut seller, "1", 1, "1.00");
    client.wait_for("report 0 b-1 1");
    client.wait_for("got 0");
    client.wait_for("sent 0");
    ctl(&venue, &format!("bust {}", first.exec_id));
    client.wait_for("report 1 b-1 1");
    buyer.expect::<TradeCancelOrCorrect>();
    seller.expect::<TradeCancelOrCorrect>();
    assert_eq!(client.finish(), ["0 b-1 1", "1 b-1 1"]);

    trade(&mut buyer, &mut seller, "2", 2, "1.00");
    venue.kill();
    venue.restart();
    let mut client = QuickFix::start(&venue, &[]);
    client.wait_for("report 0 b-2 2");
    assert_eq!(client.finish(), ["0 b-2 2"]);

    let mut client = QuickFix::start(&venue, &["1"]);
    client.wait_for("report 0 b-2 2 again");
    client.wait_for("got 4");
    assert_eq!(client.finish(), ["0 b-1 1 again", "1 b-1 1 again", "0 b-2 2 again"]);
}
