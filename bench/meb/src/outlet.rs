//! Where reports go: the venue's own ring, or the benchmark's queue.

use std::ffi::c_void;

use legwork_pin::{Reader, Writer, ring};
use zerocopy::{FromBytes, IntoBytes};

use crate::abi::{Outcome, Report, Transport};

/// A report and its header, in the ring.
const RECORD_BYTES: usize = size_of::<Outcome>() + 8;

/// The ring is published when it has this many new reports, and at a flush.
const BATCH: u32 = 64;

/// A handle of [`OWN_RING`]. The matching thread takes the writer before it matches anything.
struct Ends {
    writer: Option<Writer>,
    reader: Reader,
}

pub(crate) static OWN_RING: Transport = Transport { create, push, drain, flush, destroy };

extern "C" fn create(capacity: u32) -> *mut c_void {
    let (writer, reader) = ring((capacity as usize * RECORD_BYTES).next_power_of_two());
    Box::into_raw(Box::new(Ends { writer: Some(writer), reader })).cast()
}

/// Reports reach this ring through its writer, so a push from outside finds it full.
extern "C" fn push(_: *mut c_void, _: *const Report) -> i32 {
    0
}

unsafe extern "C" fn drain(handle: *mut c_void, out: *mut Report, most: u32) -> u32 {
    // SAFETY: the handle is from `create`, and only the draining thread touches its reader.
    let reader = unsafe { &mut (*handle.cast::<Ends>()).reader };
    let mut count = 0;
    while count < most
        && let Some(record) = reader.peek()
    {
        let outcome = Outcome::read_from_bytes(record).expect("the ring holds only outcomes");
        // SAFETY: the caller has room for `most` reports.
        unsafe { out.add(count as usize).write(outcome.into()) };
        reader.pop();
        count += 1;
    }
    count
}

/// The engine's own flush, which comes first, has published everything.
extern "C" fn flush(_: *mut c_void) {}

unsafe extern "C" fn destroy(handle: *mut c_void) {
    // SAFETY: the handle is from `create`, and is not used again.
    drop(unsafe { Box::from_raw(handle.cast::<Ends>()) });
}

pub(crate) enum Outlet {
    Ring { writer: Writer, held: u32 },
    Queue { transport: &'static Transport, handle: *mut c_void },
}

impl Outlet {
    /// # Safety
    /// `handle` is from `transport`'s `create`, and outlives the outlet.
    pub unsafe fn new(transport: &'static Transport, handle: *mut c_void) -> Self {
        if !std::ptr::eq(transport, &OWN_RING) {
            return Self::Queue { transport, handle };
        }
        // SAFETY: the handle is ours, and the draining thread never touches its writer.
        let writer = unsafe { (*handle.cast::<Ends>()).writer.take() };
        Self::Ring { writer: writer.expect("a ring serves one engine"), held: 0 }
    }

    /// Waits for room if need be.
    #[inline(always)]
    pub fn send(&mut self, outcome: Outcome) {
        match self {
            Self::Ring { writer, held } => {
                loop {
                    if let Ok(mut slot) = writer.reserve(size_of::<Outcome>()) {
                        slot.copy_from_slice(outcome.as_bytes());
                        break slot.hold(size_of::<Outcome>());
                    }
                    writer.publish();
                    std::hint::spin_loop();
                }
                *held = held.wrapping_add(1);
                if held.is_multiple_of(BATCH) {
                    writer.publish();
                }
            }
            Self::Queue { transport, handle } => {
                let report = Report::from(outcome);
                // SAFETY: `new` was promised that the handle is the transport's and is alive.
                while unsafe { (transport.push)(*handle, &report) } == 0 {
                    std::hint::spin_loop();
                }
            }
        }
    }

    pub fn flush(&mut self) {
        if let Self::Ring { writer, .. } = self {
            writer.publish();
        }
    }
}
