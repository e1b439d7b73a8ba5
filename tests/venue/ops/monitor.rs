//! Metrics, logs and what systemd is told.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixDatagram;
use std::time::Duration;

use super::{ctl, trade};
use crate::harness::{PATIENCE, Venue, wait_for};
use crate::member::{Member, buy};

fn get(venue: &Venue, path: &str) -> String {
    let (mut stream, mut response) =
        (TcpStream::connect(venue.address("metrics")).unwrap(), String::new());
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    write!(stream, "GET {path} HTTP/1.1\r\nHost: venue\r\n\r\n").unwrap();
    stream.read_to_string(&mut response).unwrap();
    response
}

#[test]
fn metrics_count_trades_and_rejects_and_time_each_stage() {
    let venue = Venue::start("metrics.listen = '127.0.0.1:0'");
    let _silent = TcpStream::connect(venue.address("metrics")).unwrap();
    let [mut buyer, mut seller] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    trade(&mut buyer, &mut seller, "1", 7, "1.00");
    buyer.rejected(&buy("off-tick", 1, "3.01"));
    let page = wait_for("the reject", || {
        Some(get(&venue, "/metrics")).filter(|page| page.contains("off-tick"))
    });
    let value = |name: &str| {
        let line = page
            .lines()
            .find_map(|line| line.strip_prefix("legwork_")?.strip_prefix(name)?.strip_prefix(' '));
        line.unwrap_or_else(|| panic!("no {name} in {page}")).parse::<f64>().unwrap()
    };
    assert_eq!(
        ["orders_total", "contracts_total", "rejects_total{reason=\"off-tick\"}", "boe_sessions"]
            .map(value),
        [2.0, 7.0, 1.0, 2.0]
    );
    assert!(value("stage_latency_seconds_bucket{stage=\"matcher\",le=\"+Inf\"}") >= 3.0);
    assert!(value("stage_latency_seconds_sum{stage=\"gateway\"}") > 0.0);
    assert!(value("journal_lag_records{unit=\"1\"}") <= value("journal_records_total{unit=\"1\"}"));
    assert_eq!(value("ring_depth_bytes{unit=\"1\",direction=\"input\",stage=\"gateway\"}"), 0.0);
    assert!(value("clock_offset_seconds").abs() < 60.0);
    assert!(get(&venue, "/").starts_with("HTTP/1.1 404"));
    assert!(ctl(&venue, "metrics").contains("legwork_trades_total 1\n"));
}

#[test]
fn the_log_can_be_json_and_names_the_operator() {
    let mut venue = Venue::new("");
    let mut command = venue.serve();
    command.args(["--log-format", "json"]);
    venue.start_with(command);
    ctl(&venue, "halt ABC");
    let said = venue.stop();
    let lines: Vec<serde_json::Value> = said
        .lines()
        .filter(|line| line.starts_with('{'))
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let action = lines.iter().find(|line| line["action"] == "halt ABC").unwrap();
    assert!(action["level"] == "INFO" && action["operator"].as_str().unwrap().contains("uid"));
    assert!(lines.iter().any(|line| line["message"] == "snapshot written"));
}

/// The service manager's end of the notify socket.
struct Manager(UnixDatagram);

impl Manager {
    fn next(&self, patience: Duration) -> Option<String> {
        let mut buffer = [0; 256];
        self.0.set_read_timeout(Some(patience)).unwrap();
        self.0
            .recv(&mut buffer)
            .ok()
            .map(|len| String::from_utf8_lossy(&buffer[..len]).into_owned())
    }

    #[track_caller]
    fn wait_for(&self, state: &str) {
        while !self.next(PATIENCE).expect(state).contains(state) {}
    }

    /// As systemd does, the command names its own process as the one that is watched.
    fn serve(venue: &Venue) -> (Self, std::process::Command) {
        let (serve, mut shell) = (venue.serve(), std::process::Command::new("sh"));
        shell
            .args(["-c", r#"WATCHDOG_PID=$$ exec "$0" "$@""#])
            .arg(serve.get_program())
            .args(serve.get_args());
        shell.env("NOTIFY_SOCKET", venue.path("notify")).env("WATCHDOG_USEC", "800000");
        (Self(UnixDatagram::bind(venue.path("notify")).unwrap()), shell)
    }
}

#[test]
fn systemd_hears_of_readiness_after_recovery_then_the_watchdog_then_the_stop() {
    let mut venue = Venue::start("");
    ctl(&venue, "halt XYZ");
    venue.kill();
    let (manager, command) = Manager::serve(&venue);
    venue.start_with(command);
    assert!(manager.next(PATIENCE).unwrap().starts_with("READY=1"));
    assert!(ctl(&venue, "status").contains("30 halted"));
    (0..2).for_each(|_| manager.wait_for("WATCHDOG=1"));
    venue.signal(libc::SIGTERM);
    manager.wait_for("STOPPING=1");
    assert!(venue.end().0.success());
}

#[test]
fn a_venue_that_cannot_start_is_never_ready() {
    let venue = Venue::new("no-such-key = 1");
    let (manager, mut command) = Manager::serve(&venue);
    assert_eq!(command.output().unwrap().status.code(), Some(2));
    assert_eq!(manager.next(Duration::from_millis(1)), None);
}

/// One of the venue's threads under ptrace. Dropping it lets the thread go.
struct Traced(libc::pid_t);

impl Traced {
    fn stop(venue: &Venue, name: &str) -> Self {
        let tasks = std::fs::read_dir(format!("/proc/{}/task", venue.pid())).unwrap();
        let task = tasks.map(|task| task.unwrap()).find(|task| {
            std::fs::read_to_string(task.path().join("comm")).is_ok_and(|it| it.trim_end() == name)
        });
        let thread = Self(task.unwrap().file_name().to_str().unwrap().parse().unwrap());
        thread.request(libc::PTRACE_SEIZE);
        thread.interrupt();
        thread
    }

    fn try_request(&self, request: libc::c_uint) -> bool {
        // SAFETY: these requests take no memory, and the thread is our own child's.
        unsafe { libc::ptrace(request, self.0, 0_usize, 0_usize) == 0 }
    }

    fn request(&self, request: libc::c_uint) {
        assert!(self.try_request(request));
    }

    fn interrupt(&self) {
        self.request(libc::PTRACE_INTERRUPT);
        // SAFETY: a null status is allowed.
        unsafe { libc::waitpid(self.0, std::ptr::null_mut(), libc::__WALL) };
    }
}

impl Drop for Traced {
    /// Only a thread that is stopped can be let go.
    fn drop(&mut self) {
        if !self.try_request(libc::PTRACE_DETACH) {
            self.interrupt();
            self.request(libc::PTRACE_DETACH);
        }
    }
}

#[test]
#[ignore = "needs ptrace"]
fn a_stage_that_reads_snapshots_has_longer_before_the_watchdog_goes_hungry() {
    let mut venue = Venue::new("");
    let (manager, command) = Manager::serve(&venue);
    venue.start_with(command);
    manager.wait_for("WATCHDOG=1");
    let _clerk = Traced::stop(&venue, "clerk");
    let heard = std::iter::repeat_with(|| manager.next(PATIENCE).unwrap()).take(200);
    let is_named = |state: &String| state.contains("the clerk stage makes no progress");
    let before = heard.take_while(|state| !is_named(state)).count();
    assert!((10..200).contains(&before), "{before}");
}

#[test]
#[ignore = "needs ptrace"]
fn the_watchdog_goes_hungry_while_one_stage_is_stuck() {
    let mut venue = Venue::new("threads.layout = 'dedicated'");
    let (manager, command) = Manager::serve(&venue);
    venue.start_with(command);
    manager.wait_for("WATCHDOG=1");
    let matcher = Traced::stop(&venue, "matcher");
    let is_named =
        || manager.next(PATIENCE).unwrap().contains("the matcher stage makes no progress");
    let was_named = (0..100).any(|_| is_named());
    let heard = manager.next(Duration::from_secs(1));
    drop(matcher);
    assert_eq!((was_named, heard), (true, None));
    manager.wait_for("WATCHDOG=1");
}

#[test]
#[ignore = "needs ptrace"]
fn a_spinning_matcher_makes_no_system_call() {
    let cores = legwork_pin::allowed_cores();
    let (Some(others), Some(own)) = (cores.first(), cores.get(1)) else { return };
    let shared = ["gateway", "journal", "timer"].map(|name| format!("{name} = {others}"));
    let shared = shared.join(", ");
    let venue = Venue::start(&format!(
        "threads = {{ pin = true, idle = 'spin', cores = {{ matcher = {own}, {shared} }} }}"
    ));
    let [mut buyer, mut seller] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    trade(&mut buyer, &mut seller, "warm", 1, "1.00");

    // From here on, its next system call stops it for good, and nothing more would trade.
    let matcher = Traced::stop(&venue, "matcher");
    matcher.request(libc::PTRACE_SYSCALL);
    (0..50).for_each(|number| _ = trade(&mut buyer, &mut seller, &number.to_string(), 3, "1.00"));
    // SAFETY: a null status is allowed.
    let stopped =
        unsafe { libc::waitpid(matcher.0, std::ptr::null_mut(), libc::__WALL | libc::WNOHANG) };
    assert_eq!(stopped, 0);
}
