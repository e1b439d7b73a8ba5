//! The Unix socket: one line of JSON from the caller, and one back.

use std::ffi::CStr;
use std::fs::{File, Permissions};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail, ensure};
use legwork_pin::{Stage, StageError, spawn_background};
use serde::{Deserialize, Serialize};
use socket2::{Domain, SockAddr, Type};

use super::{Action, Office};

const MAX_REQUEST_BYTES: u64 = 16 << 20;
const MAX_CALLERS: usize = 32;
/// How long a caller may take to send its request, or to take a part of the answer.
const CALLER_PATIENCE: Duration = Duration::from_secs(10);
/// A socket's address has room for 108 bytes.
const LONGEST_PATH: usize = 100;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
struct Request {
    action: Action,
    /// The caller's own word for who is behind its user.
    sudo_user: Option<String>,
}

/// The venue's answer to an [`Action`], in words.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Answer {
    /// It is done, and in the journal.
    Done(String),
    /// It is not.
    Refused(String),
}

/// Sends an action to the venue at `socket`, and waits for the answer.
pub fn ask(socket: &Path, mut action: Action) -> anyhow::Result<Answer> {
    action.read_series()?;
    let line =
        serde_json::to_string(&Request { action, sudo_user: std::env::var("SUDO_USER").ok() })?
            + "\n";
    ensure!(
        line.len() as u64 <= MAX_REQUEST_BYTES,
        "the request is larger than {MAX_REQUEST_BYTES} bytes"
    );
    let mut stream = by_short_path(socket, |path| UnixStream::connect(path)).map_err(|cause| {
        let advice = match cause.kind() {
            io::ErrorKind::PermissionDenied => "run this as the venue's user, or as root",
            _ => "is the venue running, and is --data or --socket right?",
        };
        anyhow!("cannot reach a venue at {}: {cause}; {advice}", socket.display())
    })?;
    // A venue that turns the caller away does not read, but says why.
    let _ = stream.write_all(line.as_bytes());
    let mut answer = String::new();
    BufReader::new(stream).read_line(&mut answer).context("cannot read the venue's answer")?;
    serde_json::from_str(&answer).map_err(|_| anyhow!("the venue stopped before it answered"))
}

/// A path that is too long for a socket's address is reached through its open folder.
fn by_short_path<T>(path: &Path, use_it: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    match (path.parent(), path.file_name()) {
        (Some(folder), Some(name)) if path.as_os_str().len() > LONGEST_PATH => {
            let folder = File::open(folder)?;
            use_it(&Path::new("/proc/self/fd").join(folder.as_raw_fd().to_string()).join(name))
        }
        _ => use_it(path),
    }
}

/// The stage that accepts callers. Each gets a thread, so that a long search delays no halt.
pub(crate) struct Socket {
    listener: UnixListener,
    path: PathBuf,
    office: Arc<Office>,
    /// Each caller's thread holds a clone.
    callers: Arc<()>,
}

impl Socket {
    /// Takes the place of a socket that a killed venue left, and of nothing else.
    pub fn bind(path: &Path, group_access: bool, office: Arc<Office>) -> anyhow::Result<Self> {
        if let Ok(found) = path.symlink_metadata() {
            ensure!(found.file_type().is_socket(), "a file that is not a socket is there");
            match by_short_path(path, |path| UnixStream::connect(path)) {
                Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => {
                    std::fs::remove_file(path)?
                }
                _ => bail!("another venue is listening there"),
            }
        }
        let socket = socket2::Socket::new(Domain::UNIX, Type::STREAM, None)?;
        by_short_path(path, |path| socket.bind(&SockAddr::unix(path)?))?;
        // Nobody can connect until it listens.
        std::fs::set_permissions(
            path,
            Permissions::from_mode(if group_access { 0o660 } else { 0o600 }),
        )?;
        socket.listen(MAX_CALLERS as i32)?;
        socket.set_nonblocking(true)?;
        Ok(Self {
            listener: OwnedFd::from(socket).into(),
            path: path.to_owned(),
            office,
            callers: Arc::default(),
        })
    }
}

impl Stage for Socket {
    fn poll(&mut self, _now_ns: u64) -> Result<usize, StageError> {
        Ok(0)
    }

    fn poll_input(&mut self, _now_ns: u64) -> Result<usize, StageError> {
        // An error here is the caller's, or a lack of descriptors that will pass.
        let Ok((stream, _)) = self.listener.accept() else { return Ok(0) };
        if Arc::strong_count(&self.callers) > MAX_CALLERS {
            reply(&stream, &Answer::Refused(format!("{MAX_CALLERS} other requests are under way")));
            return Ok(1);
        }
        let (office, seat) = (self.office.clone(), self.callers.clone());
        let serve = move || {
            let answer = answer(&stream, &office)
                .map_or_else(|error| Answer::Refused(format!("{error:#}")), Answer::Done);
            reply(&stream, &answer);
            drop(seat);
        };
        if let Err(error) = spawn_background("operator", serve) {
            tracing::warn!(%error, "no thread for an operator's request");
        }
        Ok(1)
    }

    fn can_wait(&self) -> bool {
        Arc::strong_count(&self.callers) == 1
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
    }
}

/// A stream whose reads share one deadline.
struct Until<'a>(&'a UnixStream, Instant);

impl Read for Until<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let left = self.1.saturating_duration_since(Instant::now());
        if left.is_zero() {
            return Err(io::ErrorKind::TimedOut.into());
        }
        self.0.set_read_timeout(Some(left))?;
        self.0.read(buffer)
    }
}

fn read_request(stream: &UnixStream, patience: Duration) -> io::Result<String> {
    let (stream, mut line) = (Until(stream, Instant::now() + patience), String::new());
    BufReader::new(stream.take(MAX_REQUEST_BYTES)).read_line(&mut line)?;
    Ok(line)
}

fn answer(stream: &UnixStream, office: &Office) -> anyhow::Result<String> {
    let line = read_request(stream, CALLER_PATIENCE).context("no request came")?;
    let Request { action, sudo_user } =
        serde_json::from_str(&line).context("the request is not understood")?;
    let mut operator = peer(stream)?;
    if let Some(name) = sudo_user {
        operator +=
            &format!(", by sudo from {}", name.chars().take(32).collect::<String>().escape_debug());
    }
    office.perform(&operator, action)
}

fn reply(mut stream: &UnixStream, answer: &Answer) {
    let line = serde_json::to_string(answer).expect("text can be written as JSON") + "\n";
    // What was done stays done if the caller has left.
    let _ = stream
        .set_write_timeout(Some(CALLER_PATIENCE))
        .and_then(|()| stream.write_all(line.as_bytes()));
}

/// Such as `alice (uid 1000, pid 4242)`.
fn peer(stream: &UnixStream) -> io::Result<String> {
    let (mut peer, mut len) =
        (libc::ucred { pid: 0, uid: 0, gid: 0 }, size_of::<libc::ucred>() as libc::socklen_t);
    // SAFETY: the kernel writes at most `len` bytes to `peer`, which has that many.
    if unsafe {
        libc::getsockopt(
            stream.as_raw_fd(),
            libc::SOL_SOCKET,
            libc::SO_PEERCRED,
            (&raw mut peer).cast(),
            &mut len,
        )
    } != 0
    {
        return Err(io::Error::last_os_error());
    }
    let (mut entry, mut strings, mut found) =
        (std::mem::MaybeUninit::uninit(), [0; 4_096], std::ptr::null_mut());
    // SAFETY: `found` is null, or points to `entry`, whose name is a C string inside `strings`.
    let name = unsafe {
        libc::getpwuid_r(
            peer.uid,
            entry.as_mut_ptr(),
            strings.as_mut_ptr(),
            strings.len(),
            &mut found,
        );
        found.as_ref().map(|entry| CStr::from_ptr(entry.pw_name).to_string_lossy())
    };
    Ok(format!("{} (uid {}, pid {})", name.as_deref().unwrap_or("unnamed"), peer.uid, peer.pid))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_that_trickles_in_gets_no_more_time() {
        let ((venue, mut caller), pause) = (UnixStream::pair().unwrap(), Duration::from_millis(5));
        let trickle = std::thread::spawn(move || {
            (0..1_000).try_for_each(|_| caller.write_all(b" ").map(|()| std::thread::sleep(pause)))
        });
        assert!(read_request(&venue, 20 * pause).is_err());
        drop(venue);
        _ = trickle.join().unwrap();
    }
}
