//! OPRA's two binary interfaces: the consolidated output feed (6.3a) and participant input (5.0i).
//!
//! Nothing in the codec allocates. [`AwayMarket`] speaks the output feed for a simulated exchange.

mod block;
mod message;
mod simulated;

pub use block::{Block, BlockBuilder};
pub use message::{Best, Body, Contract, Control, Encoded, Interest, Message, Quote, QuoteKind};
pub use simulated::AwayMarket;

/// Which of OPRA's interfaces the bytes belong to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interface {
    /// From OPRA to recipients, over UDP.
    Output,
    /// Between an exchange and OPRA, over TCP.
    Input,
}

/// Why bytes are not a block or a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// The separator or the version is not this interface's.
    #[error("the block is not of this version of the interface")]
    Version,
    /// The block's size does not match its bytes, or a message runs past its end.
    #[error("the block's size does not match its messages")]
    Length,
    /// The checksum is wrong.
    #[error("the block's checksum is wrong")]
    Checksum,
    /// The message's category is unknown, and so is its length.
    #[error("message category {0:#04x} is unknown")]
    Category(u8),
    /// A field has a value that it cannot have.
    #[error("a message has a bad {0}")]
    Value(&'static str),
}
