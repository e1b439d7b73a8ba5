//! Where reports go: the venue's own ring, or the benchmark's queue.

use std::ffi::c_void;

use legwork_pin::{Reader, Writer, ring};
use zerocopy::{FromBytes, IntoBytes};

use crate::abi::{Outcome, Report, Transport};

/// Reports cross the ring in records of this many, and of fewer at a flush.
const BATCH: usize = 64;

/// A handle of [`OWN_RING`]. The matching thread takes the writer before it matches anything.
struct Ends {
    writer: Option<Writer>,
    reader: Reader,
    /// How much of the reader's next record has been drained.
    drained: usize,
}

pub(crate) static OWN_RING: Transport = Transport { create, push, drain, flush, destroy };

extern "C" fn create(capacity: u32) -> *mut c_void {
    let (writer, reader) = ring((capacity as usize * size_of::<Outcome>() + 1).next_power_of_two());
    Box::into_raw(Box::new(Ends { writer: Some(writer), reader, drained: 0 })).cast()
}

/// Reports reach this ring through its writer, so a push from outside finds it full.
extern "C" fn push(_: *mut c_void, _: *const Report) -> i32 {
    0
}

unsafe extern "C" fn drain(handle: *mut c_void, out: *mut Report, most: u32) -> u32 {
    let ends = handle.cast::<Ends>();
    // SAFETY: the handle is from `create`, and only the draining thread touches these two fields.
    let (reader, drained) = unsafe { (&mut (*ends).reader, &mut (*ends).drained) };
    let Some(record) = reader.peek() else { return 0 };
    let outcomes = <[Outcome]>::ref_from_bytes(record).expect("the ring holds only outcomes");
    let rest = &outcomes[*drained..];
    let count = rest.len().min(most as usize);
    for (at, &outcome) in rest[..count].iter().enumerate() {
        // SAFETY: the caller has room for `most` reports.
        unsafe { out.add(at).write(outcome.into()) };
    }
    *drained += count;
    if *drained == outcomes.len() {
        *drained = 0;
        reader.pop();
    }
    count as u32
}

/// The engine's own flush, which comes first, has published everything.
extern "C" fn flush(_: *mut c_void) {}

unsafe extern "C" fn destroy(handle: *mut c_void) {
    // SAFETY: the handle is from `create`, and is not used again.
    drop(unsafe { Box::from_raw(handle.cast::<Ends>()) });
}

enum Queue {
    Ring(Writer),
    Harness(&'static Transport, *mut c_void),
}

pub(crate) struct Outlet {
    held: [Outcome; BATCH],
    count: usize,
    queue: Queue,
}

impl Outlet {
    /// # Safety
    /// `handle` is from `transport`'s `create`, and outlives the outlet.
    pub unsafe fn new(transport: &'static Transport, handle: *mut c_void) -> Self {
        let queue = if std::ptr::eq(transport, &OWN_RING) {
            // SAFETY: the handle is ours, and the draining thread never touches its writer.
            let writer = unsafe { (*handle.cast::<Ends>()).writer.take() };
            Queue::Ring(writer.expect("a ring serves one engine"))
        } else {
            Queue::Harness(transport, handle)
        };
        Self { held: [Outcome::default(); BATCH], count: 0, queue }
    }

    #[inline(always)]
    pub fn send(&mut self, outcome: Outcome) {
        self.held[self.count % BATCH] = outcome;
        self.count += 1;
        if self.count == BATCH {
            self.flush();
        }
    }

    /// Hands over what is held, waiting for room if need be.
    #[inline(never)]
    pub fn flush(&mut self) {
        let held = &self.held[..std::mem::take(&mut self.count)];
        match &mut self.queue {
            Queue::Ring(_) if held.is_empty() => {}
            Queue::Ring(writer) => {
                while writer.push(held.as_bytes()).is_err() {
                    std::hint::spin_loop();
                }
            }
            Queue::Harness(transport, handle) => {
                for report in held.iter().copied().map(Report::from) {
                    // SAFETY: `new` was promised that the handle is the transport's and is alive.
                    while unsafe { (transport.push)(*handle, &report) } == 0 {
                        std::hint::spin_loop();
                    }
                }
            }
        }
    }
}
