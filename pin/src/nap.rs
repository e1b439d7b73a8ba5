//! The long sleeps of background threads, and how to cut them short.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};
use std::thread::{self, Thread};
use std::time::Duration;

/// One list for the process, since whoever waits does not know which thread it waits for.
static NAPPERS: Mutex<Vec<Thread>> = Mutex::new(Vec::new());
static HAS_NAPPERS: AtomicBool = AtomicBool::new(false);

/// Sleeps for `length`, or until [`end_naps`] or an unpark.
pub(crate) fn nap(length: Duration) {
    let (lock, own) =
        (|| NAPPERS.lock().unwrap_or_else(PoisonError::into_inner), thread::current());
    lock().push(own.clone());
    HAS_NAPPERS.store(true, Relaxed);
    thread::park_timeout(length);
    lock().retain(|napper| napper.id() != own.id());
}

/// Wakes the threads whose stages [can wait](crate::Stage::can_wait). It is for a stage that is held
/// up by one of them. It never blocks, and makes a system call only for a thread that sleeps.
#[cold]
pub fn end_naps() {
    if HAS_NAPPERS.load(Relaxed)
        && let Ok(nappers) = NAPPERS.try_lock()
    {
        HAS_NAPPERS.store(false, Relaxed);
        nappers.iter().for_each(Thread::unpark);
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_writer_that_finds_its_ring_full_ends_a_nap() {
        let (mut writer, mut reader) = crate::ring(64);
        while writer.push(b"record").is_ok() {}
        let napper = thread::spawn(move || {
            nap(Duration::MAX);
            assert!(reader.peek().is_some());
            reader.pop();
        });
        while writer.push(b"record").is_err() {
            thread::yield_now();
        }
        napper.join().unwrap();
    }
}
