//! Starts the real binary on a temporary folder and free ports.

use std::io::{BufRead, BufReader, Read};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use tempfile::TempDir;
use toml::{Table, Value};

/// How long anything may take, on a machine that is very busy.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// What keeps venues that run at the same time out of each other's way.
const BASE_CONFIG: &str = r#"
threads.pin = false
journal.segment-kib = 1024
boe.listen = "127.0.0.1:0"
boe.silence-timeout-ms = 0
feeds = {}
"#;

/// A variable with TOML for every venue, beneath its test's own.
pub const EXTRA_CONFIG: &str = "LEGWORK_TEST_CONFIG";
/// A variable with the path of a network namespace, in which every venue then runs.
pub const VENUE_NAMESPACE: &str = "LEGWORK_TEST_NAMESPACE";

/// The binary under test.
pub fn legwork() -> Command {
    Command::new(env!("CARGO_BIN_EXE_legwork"))
}

/// Runs the binary to its end.
pub fn run(args: &[&str]) -> Output {
    legwork().args(args).stdin(Stdio::null()).output().unwrap()
}

/// Some output as text.
pub fn text(output: &[u8]) -> String {
    String::from_utf8_lossy(output).into_owned()
}

/// Asks until there is an answer.
#[track_caller]
pub fn wait_for<T>(what: &str, mut answer: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(answer) = answer() {
            return answer;
        }
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// A venue's config and data folder, and the `legwork serve` that runs on them, if one does.
pub struct Venue {
    dir: TempDir,
    process: Option<Process>,
}

impl Venue {
    /// Starts the built-in venue, with the TOML in `config` laid over it, and waits until it is ready.
    #[track_caller]
    pub fn start(config: &str) -> Self {
        let mut venue = Self::new(config);
        venue.restart();
        venue
    }

    /// A venue that has not run yet.
    pub fn new(config: &str) -> Self {
        let venue = Self { dir: TempDir::new().unwrap(), process: None };
        venue.configure(config);
        venue
    }

    /// Replaces the config, for the next start.
    pub fn configure(&self, config: &str) {
        let mut table = BASE_CONFIG.parse().unwrap();
        lay_over(&mut table, std::env::var(EXTRA_CONFIG).unwrap_or_default().parse().unwrap());
        lay_over(&mut table, config.parse().unwrap());
        std::fs::write(self.path("legwork.toml"), table.to_string()).unwrap();
    }

    /// A file beside the config.
    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn data(&self) -> PathBuf {
        self.path("data")
    }

    /// Kills it, and replaces parts of one folder beside the config with those of another. Saving the
    /// journal and putting it back later is a power loss that takes what was written in between.
    pub fn kill_and_copy(&mut self, parts: &[&str], from: &str, to: &str) {
        self.kill();
        std::fs::create_dir_all(self.path(to)).unwrap();
        for part in parts {
            let [from, to] = [from, to].map(|folder| self.path(folder).join(part));
            _ = std::fs::remove_dir_all(&to);
            assert!(Command::new("cp").arg("-r").args([from, to]).status().unwrap().success());
        }
    }

    /// The command that runs this venue.
    pub fn serve(&self) -> Command {
        let mut command = legwork();
        if let Ok(namespace) = std::env::var(VENUE_NAMESPACE) {
            command = Command::new("nsenter");
            command.arg(format!("--net={namespace}")).arg(legwork().get_program());
        }
        command
            .arg("serve")
            .arg("--config")
            .arg(self.path("legwork.toml"))
            .arg("--data")
            .arg(self.data());
        command
    }

    /// Starts it on what the data folder holds. Its ports are new.
    #[track_caller]
    pub fn restart(&mut self) {
        self.start_with(self.serve());
    }

    /// Starts it with a changed [`serve`](Self::serve) command.
    #[track_caller]
    pub fn start_with(&mut self, command: Command) {
        self.spawn(command);
        self.wait_until_ready();
    }

    /// Starts it without waiting, as the nodes of a new cluster need.
    #[track_caller]
    pub fn spawn(&mut self, command: Command) {
        assert!(self.process.is_none(), "the venue is running");
        self.process = Some(Process::spawn(command));
    }

    #[track_caller]
    pub fn wait_until_ready(&mut self) {
        let process = self.process.as_mut().expect("the venue is not running");
        wait_for("the venue to be ready", || {
            let has_ended = process.child.try_wait().unwrap().is_some();
            let is_ready = process.said().lines().any(|line| line.starts_with("ready"));
            assert!(is_ready || !has_ended, "the venue did not start:\n{}", process.end().1);
            is_ready.then_some(())
        });
    }

    /// What `serve` says when it refuses to start.
    #[track_caller]
    pub fn refusal(&self) -> String {
        let (status, said) = Process::spawn(self.serve()).end();
        assert_eq!(status.code(), Some(2), "{said}");
        said
    }

    /// Where a service listens, by the name that `serve` prints, such as `boe`.
    #[track_caller]
    pub fn address(&self, service: &str) -> SocketAddr {
        let (said, prefix) = (self.said(), format!("{service} on "));
        let address = said.lines().find_map(|line| line.strip_prefix(&prefix)?.parse().ok());
        address.unwrap_or_else(|| panic!("no address of {service} in:\n{said}"))
    }

    /// The running process's output and log so far.
    pub fn said(&self) -> String {
        self.process.as_ref().expect("the venue is not running").said()
    }

    pub fn pid(&self) -> u32 {
        self.process.as_ref().expect("the venue is not running").child.id()
    }

    pub fn signal(&self, signal: libc::c_int) {
        let pid = self.pid();
        // SAFETY: `kill` takes no memory, and the child has not been waited for, so the id is its own.
        assert_eq!(unsafe { libc::kill(pid as libc::pid_t, signal) }, 0);
    }

    /// SIGKILL.
    pub fn kill(&mut self) {
        self.signal(libc::SIGKILL);
        self.end();
    }

    /// SIGTERM, which must end in a clean stop. Returns all that the venue said.
    #[track_caller]
    pub fn stop(&mut self) -> String {
        self.signal(libc::SIGTERM);
        let (status, said) = self.end();
        assert!(status.success(), "{status}:\n{said}");
        said
    }

    /// Waits until the process has ended.
    pub fn end(&mut self) -> (ExitStatus, String) {
        self.process.take().expect("the venue is not running").end()
    }
}

struct Process {
    child: Child,
    said: Arc<Mutex<String>>,
    listeners: Vec<JoinHandle<()>>,
}

impl Process {
    fn spawn(mut command: Command) -> Self {
        let mut child = command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let said = Arc::default();
        let listeners = vec![
            listen(child.stdout.take().unwrap(), &said),
            listen(child.stderr.take().unwrap(), &said),
        ];
        Self { child, said, listeners }
    }

    fn said(&self) -> String {
        self.said.lock().unwrap().clone()
    }

    fn end(&mut self) -> (ExitStatus, String) {
        let status = wait_for("the venue to end", || self.child.try_wait().unwrap());
        self.listeners.drain(..).for_each(|listener| listener.join().unwrap());
        (status, self.said())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("the venue said:\n{}", self.said());
        }
    }
}

fn listen(pipe: impl Read + Send + 'static, said: &Arc<Mutex<String>>) -> JoinHandle<()> {
    let said = Arc::clone(said);
    std::thread::spawn(move || {
        for line in BufReader::new(pipe).split(b'\n').map_while(Result::ok) {
            said.lock().unwrap().push_str(&(text(&line) + "\n"));
        }
    })
}

fn lay_over(base: &mut Table, top: Table) {
    for (key, value) in top {
        match (base.get_mut(&key), value) {
            (Some(Value::Table(base)), Value::Table(top)) => lay_over(base, top),
            (_, value) => drop(base.insert(key, value)),
        }
    }
}
