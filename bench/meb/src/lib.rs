//! Legwork's engine behind the C interface of `flash1-dev/matching-engine-benchmark`.
//!
//! Each message goes through [`Engine::apply`](legwork_core::Engine::apply), as in the venue.
//! Reports cross the venue's own ring, or with `LEGWORK_MEB_QUEUE=harness` the benchmark's queue.
//!
//! # Safety
//! The benchmark calls every `engine_` function from one thread, between `engine_init` and
//! `engine_shutdown`, with pointers to valid messages.

mod abi;
mod desk;
mod outlet;

use std::ffi::c_void;
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

pub use abi::Message;
use abi::{CancelMessage, OrderMessage, Transport};
use desk::Desk;
use legwork_core::Side;
use outlet::{OWN_RING, Outlet};

#[global_allocator]
static ALLOCATOR: legwork_pin::HugePages = legwork_pin::HugePages;

static DESK: AtomicPtr<Desk> = AtomicPtr::new(ptr::null_mut());

#[inline(always)]
fn with_desk<T>(work: impl FnOnce(&mut Desk) -> T) -> T {
    // SAFETY: one thread makes all the calls, and none of them is made within another.
    work(unsafe { DESK.load(Relaxed).as_mut() }.expect("engine_init comes first"))
}

#[unsafe(no_mangle)]
extern "C" fn engine_get_transport() -> Option<&'static Transport> {
    std::env::var_os("LEGWORK_MEB_QUEUE")
        .is_none_or(|queue| queue != "harness")
        .then_some(&OWN_RING)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn engine_init(_seed: u64, transport: &'static Transport, handle: *mut c_void) {
    // SAFETY: the benchmark made the handle with this transport, and destroys it after shutdown.
    let desk = Desk::new(unsafe { Outlet::new(transport, handle) });
    DESK.store(Box::into_raw(Box::new(desk)), Relaxed);
}

#[unsafe(no_mangle)]
extern "C" fn engine_shutdown() {
    let desk = DESK.swap(ptr::null_mut(), Relaxed);
    if !desk.is_null() {
        // SAFETY: it is from `engine_init`, and nothing else refers to it now.
        drop(unsafe { Box::from_raw(desk) });
    }
}

#[unsafe(no_mangle)]
extern "C" fn engine_on_new_order(message: &OrderMessage) {
    with_desk(|desk| desk.new_order(message));
}

#[unsafe(no_mangle)]
extern "C" fn engine_on_cancel(message: &CancelMessage) {
    with_desk(|desk| desk.cancel(message));
}

#[unsafe(no_mangle)]
extern "C" fn engine_on_modify(message: &OrderMessage) {
    with_desk(|desk| desk.modify(message));
}

/// Takes a run of messages one by one, as the venue's matcher takes them from its ring.
#[unsafe(no_mangle)]
unsafe extern "C" fn engine_on_batch(messages: *const Message, count: u32) {
    // SAFETY: the benchmark passes `count` valid messages.
    let messages = unsafe { std::slice::from_raw_parts(messages, count as usize) };
    with_desk(|desk| {
        for message in messages {
            match message {
                Message::New(order) => desk.new_order(order),
                Message::Cancel(cancel) => desk.cancel(cancel),
                Message::Modify(modify) => desk.modify(modify),
            }
        }
    });
}

#[unsafe(no_mangle)]
extern "C" fn engine_flush() {
    with_desk(|desk| desk.outlet.flush());
}

#[unsafe(no_mangle)]
extern "C" fn engine_query_best_bid() -> i64 {
    with_desk(|desk| desk.best(Side::Buy)).unwrap_or(i64::MIN)
}

#[unsafe(no_mangle)]
extern "C" fn engine_query_best_ask() -> i64 {
    with_desk(|desk| desk.best(Side::Sell)).unwrap_or(i64::MAX)
}

#[unsafe(no_mangle)]
extern "C" fn engine_query_depth_at(ticks: i64, side: u8) -> u64 {
    with_desk(|desk| desk.depth_at(ticks, side))
}
