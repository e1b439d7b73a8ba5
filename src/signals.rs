//! Waiting for the signals that ask a venue to stop.

use std::io;
use std::mem::MaybeUninit;
use std::time::Duration;

/// SIGTERM, SIGINT and SIGHUP, held back so that they can be waited for.
pub struct StopSignals(libc::sigset_t);

impl StopSignals {
    /// Holds them back from this thread and from those that it starts later, so call it first.
    pub fn block() -> io::Result<Self> {
        let mut set = MaybeUninit::uninit();
        // SAFETY: `sigemptyset` initialises the set, and the other calls only use it.
        let (set, error) = unsafe {
            libc::sigemptyset(set.as_mut_ptr());
            for signal in [libc::SIGTERM, libc::SIGINT, libc::SIGHUP]
                .into_iter()
                .filter(|s| !is_ignored_hangup(*s))
            {
                libc::sigaddset(set.as_mut_ptr(), signal);
            }
            (
                set.assume_init(),
                libc::pthread_sigmask(libc::SIG_BLOCK, set.as_ptr(), std::ptr::null_mut()),
            )
        };
        if error == 0 { Ok(Self(set)) } else { Err(io::Error::from_raw_os_error(error)) }
    }

    /// Whether one arrives within `timeout`.
    pub fn wait(&self, timeout: Duration) -> bool {
        let timeout = libc::timespec {
            tv_sec: timeout.as_secs() as _,
            tv_nsec: timeout.subsec_nanos().into(),
        };
        // SAFETY: both pointers are to live values, and the signal's details are not asked for.
        unsafe { libc::sigtimedwait(&self.0, std::ptr::null_mut(), &timeout) > 0 }
    }
}

/// A signal that is held back arrives even if it is ignored, which would defeat `nohup`.
fn is_ignored_hangup(signal: libc::c_int) -> bool {
    let mut action = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: the call only fills in `action`, for which zeros are a valid value too.
    signal == libc::SIGHUP
        && unsafe {
            libc::sigaction(signal, std::ptr::null(), action.as_mut_ptr());
            action.assume_init().sa_sigaction == libc::SIG_IGN
        }
}
