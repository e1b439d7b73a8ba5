//! The benchmark's C types.

use std::ffi::c_void;

use legwork_core::Price;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// A new order, or a modify, which has the same layout and no `ioc`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct OrderMessage {
    pub(crate) id: u64,
    pub(crate) sequence: u64,
    pub(crate) ticks: i64,
    pub(crate) qty: u32,
    pub(crate) side: u8,
    pub(crate) ioc: u8,
}

/// A cancel.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct CancelMessage {
    pub(crate) id: u64,
    pub(crate) sequence: u64,
}

/// One message of a run.
#[repr(C, u8)]
pub enum Message {
    /// A new order.
    New(OrderMessage) = 0,
    /// A cancel.
    Cancel(CancelMessage) = 1,
    /// A modify.
    Modify(OrderMessage) = 2,
}

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    OrderAck,
    Trade,
    CancelAck,
    ModifyAck,
    CancelReject,
    ModifyReject,
}

/// A report as it crosses our ring: what the benchmark's has, without its padding.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C, packed)]
pub(crate) struct Outcome {
    pub sequence: u64,
    pub order: u64,
    pub maker: u64,
    /// In ten-thousandths of a dollar.
    pub price: i64,
    pub qty: u32,
    pub kind: u16,
    pub side: u16,
}

/// A report as the benchmark reads it.
#[repr(C)]
pub struct Report {
    kind: u8,
    side: u8,
    sequence: u64,
    order: u64,
    ticks: i64,
    qty: u32,
    maker: u64,
    taker: u64,
    padding: u64,
}

const _: () = assert!(size_of::<Report>() == 64 && size_of::<Message>() == 40);

impl From<Outcome> for Report {
    #[inline]
    fn from(Outcome { sequence, order, maker, price, qty, kind, side }: Outcome) -> Self {
        let ticks = Price::from_raw(price).in_cents();
        let taker = if kind == Kind::Trade as u16 { order } else { 0 };
        Self {
            kind: kind as u8,
            side: side as u8,
            sequence,
            order,
            ticks,
            qty,
            maker,
            taker,
            padding: 0,
        }
    }
}

/// The queue between the matching thread and the benchmark's draining thread.
#[repr(C)]
pub struct Transport {
    pub(crate) create: unsafe extern "C" fn(u32) -> *mut c_void,
    pub(crate) push: unsafe extern "C" fn(*mut c_void, *const Report) -> i32,
    pub(crate) drain: unsafe extern "C" fn(*mut c_void, *mut Report, u32) -> u32,
    pub(crate) flush: unsafe extern "C" fn(*mut c_void),
    pub(crate) destroy: unsafe extern "C" fn(*mut c_void),
}
