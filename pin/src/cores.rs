//! Which cores the process may use, and which of them stages have taken.

use std::sync::{Mutex, OnceLock, PoisonError};
use std::thread::{self, JoinHandle};
use std::{io, mem};

use core_affinity::CoreId;

/// Cores with a pinned thread, which background threads keep off.
static TAKEN: Mutex<Vec<usize>> = Mutex::new(Vec::new());

/// The cores that the process was allowed before it pinned any thread, in rising order.
pub fn allowed_cores() -> &'static [usize] {
    static ALLOWED: OnceLock<Vec<usize>> = OnceLock::new();
    ALLOWED.get_or_init(|| {
        core_affinity::get_core_ids().unwrap_or_default().iter().map(|core| core.id).collect()
    })
}

/// Pins the calling thread to `core`.
pub fn pin_to_core(core: usize) -> io::Result<()> {
    let allowed = allowed_cores();
    if core < libc::CPU_SETSIZE as usize && core_affinity::set_for_current(CoreId { id: core }) {
        return Ok(());
    }
    let message = format!("cannot pin to core {core}; this process may use cores {allowed:?}");
    Err(io::Error::new(io::ErrorKind::InvalidInput, message))
}

/// Starts a thread for work off the hot path.
///
/// A thread inherits its parent's affinity, so one started by a stage would compete with that
/// stage for its core. This one runs on the cores that no stage has taken, if there are any.
pub fn spawn_background<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<JoinHandle<T>> {
    thread::Builder::new().name(name.to_owned()).spawn(|| {
        avoid_taken_cores();
        work()
    })
}

pub(crate) fn mark_taken(core: usize) {
    TAKEN.lock().unwrap_or_else(PoisonError::into_inner).push(core);
}

pub(crate) fn mark_free(core: usize) {
    let mut taken = TAKEN.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(at) = taken.iter().position(|&other| other == core) {
        taken.swap_remove(at);
    }
}

pub(crate) fn avoid_taken_cores() {
    let taken = TAKEN.lock().unwrap_or_else(PoisonError::into_inner).clone();
    let allowed = allowed_cores();
    let all_taken = allowed.iter().all(|core| taken.contains(core));
    // SAFETY: a zeroed `cpu_set_t` is an empty set, each core came out of such a set and so fits
    // in one, and the size passed is the set's own. On failure the affinity stays as it was.
    unsafe {
        let mut set: libc::cpu_set_t = mem::zeroed();
        for &core in allowed.iter().filter(|core| all_taken || !taken.contains(core)) {
            libc::CPU_SET(core, &mut set);
        }
        libc::sched_setaffinity(0, size_of::<libc::cpu_set_t>(), &set);
    }
}
