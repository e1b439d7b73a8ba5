//! The io_uring transport.
//!
//! Rings defer their work to the polling thread and raise a flag in shared memory when there is
//! some. So an idle poll makes no system call, and the kernel touches our buffers only while that
//! thread is inside `io_uring_enter`.

mod buffers;
mod tcp;
mod udp;

use std::io::{self, ErrorKind};

use io_uring::types::{Napi, SubmitArgs, Timespec};
use io_uring::{IoUring, cqueue, squeue};
pub(super) use tcp::UringTcp;
pub(super) use udp::{UringReceiver, UringSender};

use super::context;

/// Checks for everything that the transport uses.
pub(super) fn probe(busy_poll_us: u32) -> io::Result<()> {
    buffers::BufferGroup::new(&Ring::new(2, 4, busy_poll_us)?, 0, 1, 64).map(drop)
}

fn explain(error: io::Error) -> io::Error {
    let cause = match error.raw_os_error() {
        Some(libc::EPERM | libc::EACCES | libc::ENOSYS) => {
            "a seccomp profile, such as Docker's, or kernel.io_uring_disabled forbids it"
        }
        Some(libc::EINVAL) => "it needs Linux 6.1 or later",
        Some(libc::ENOMEM) => "locked memory has run out; raise `ulimit -l` or LimitMEMLOCK",
        _ => return error,
    };
    context(cause, error)
}

fn error_of(result: i32) -> ErrorKind {
    io::Error::from_raw_os_error(-result).kind()
}

struct Ring {
    ring: IoUring,
    /// The first thread to enter the ring becomes its only one.
    enabled: bool,
    busy_poll: Option<Timespec>,
}

impl Ring {
    fn new(submissions: u32, completions: u32, busy_poll_us: u32) -> io::Result<Self> {
        let mut builder = IoUring::builder();
        builder.setup_single_issuer().setup_defer_taskrun().setup_taskrun_flag();
        builder.setup_r_disabled().setup_submit_all().setup_cqsize(completions);
        let ring = builder.build(submissions).map_err(explain)?;
        let mut busy_poll = None;
        if busy_poll_us > 0 {
            let napi = Napi::new().set_busy_poll_timeout(busy_poll_us);
            let registered = ring.submitter().register_napi(&mut napi.set_prefer_busy_poll(true));
            registered.map_err(|error| context("`busy-poll-us` needs Linux 6.9", error))?;
            busy_poll = Some(std::time::Duration::from_micros(busy_poll_us.into()).into());
        }
        Ok(Self { ring, enabled: false, busy_poll })
    }

    /// Queues an operation, after submitting those before it if there is no room.
    ///
    /// # Safety
    /// The descriptor and memory that it names stay valid until it completes or the ring is
    /// entered for the last time.
    #[inline]
    unsafe fn push(&mut self, entry: squeue::Entry) -> io::Result<()> {
        // SAFETY: by the caller's promise.
        while unsafe { self.ring.submission().push(&entry) }.is_err() {
            self.enter()?;
        }
        Ok(())
    }

    /// Enters the kernel if either side has something for the other.
    #[inline]
    fn sync(&mut self) -> io::Result<()> {
        let queue = self.ring.submission();
        let is_needed = queue.taskrun() || !queue.is_empty() || queue.cq_overflow();
        drop(queue);
        if is_needed { self.enter() } else { Ok(()) }
    }

    /// As `sync`, but with nothing to do it drives the network card, if that was asked for.
    #[inline]
    fn poll(&mut self) -> io::Result<()> {
        self.sync()?;
        match &self.busy_poll {
            Some(timeout) if self.enabled && self.ring.completion().is_empty() => {
                let args = SubmitArgs::new().timespec(timeout);
                tolerate(self.ring.submitter().submit_with_args(1, &args))
            }
            _ => Ok(()),
        }
    }

    fn enter(&mut self) -> io::Result<()> {
        if !self.enabled {
            self.ring.submitter().register_enable_rings()?;
            self.enabled = true;
        }
        tolerate(self.ring.submit())
    }

    #[inline]
    fn completion(&mut self) -> Option<cqueue::Entry> {
        self.ring.completion().next()
    }
}

fn tolerate(entered: io::Result<usize>) -> io::Result<()> {
    let Err(error) = entered else { return Ok(()) };
    match error.raw_os_error() {
        Some(libc::EINTR | libc::EAGAIN | libc::EBUSY | libc::ETIME) => Ok(()),
        Some(libc::EEXIST) => Err(context("an io_uring socket moved to another thread", error)),
        _ => Err(context("io_uring failed", error)),
    }
}
