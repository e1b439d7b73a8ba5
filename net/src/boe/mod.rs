//! Cboe Binary Order Entry 2.10.11 for US options, in both directions.
//!
//! Each message is a plain struct that implements [`Message`]. [`Request`] and [`Report`] hold
//! any message from a member and to a member. Nothing here allocates, apart from growing the
//! caller's output buffer, and no input panics.
//!
//! The codec checks structure only. Coded values are open sets (see [`code`]), so that the
//! gateway can name a bad one in its reject and a member can pass over a new one.
//!
//! ```
//! use legwork_net::boe::{CancelOrder, Frame, Message, Request, Sequence};
//!
//! let cancel = CancelOrder { orig_cl_ord_id: "A1".parse()?, ..Default::default() };
//! let mut bytes = Vec::new();
//! cancel.encode(Sequence::inbound(7), &mut bytes);
//!
//! let frame = Frame::split(&bytes)?.expect("a whole frame");
//! assert_eq!(Request::decode(frame)?, Request::CancelOrder(cancel));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod code;
mod engine;
mod fields;
mod frame;
mod group;
mod layout;
mod message;
mod report;
mod request;
mod session;
#[cfg(test)]
mod tests;
mod text;
mod wire;

pub use fields::{Field, Fields};
pub use frame::{DecodeError, Frame, Sequence};
pub use group::{Allocation, Leg, Party, Quote, QuoteOutcome, ShortQuote, UnitSequence};
pub use layout::Bitfields;
pub use message::Message;
pub use report::*;
pub use request::*;
pub use session::*;
pub use text::{Text, TextError};

pub(crate) use fields::FieldSet;

/// A member's name for an order, a cross or a mass cancel.
pub type ClOrdId = Text<20>;
