//! Codecs for Cboe's multicast feeds and their recovery services. Nothing here allocates.
//!
//! They follow PITCH 2.41.29, Complex PITCH 2.1.61, TOP 1.2.54, Complex TOP 1.1.54, Auction 1.1.39
//! and Complex Auction 2.2.41.
//!
//! ```
//! use legwork_feed::cboe::{BookKind, Message, Packet};
//!
//! let datagram = [14, 0, 1, 1, 7, 0, 0, 0, 6, 0x20, 0x98, 0x85, 0, 0];
//! let packet = Packet::parse(&datagram)?;
//! assert_eq!((packet.unit, packet.sequence), (1, 7));
//! for bytes in packet.messages() {
//!     assert_eq!(Message::decode(BookKind::Simple, bytes)?, Message::Time { seconds: 34_200 });
//! }
//! # Ok::<(), legwork_feed::cboe::DecodeError>(())
//! ```

mod field;
mod message;
pub(crate) mod packet;
mod session;

pub use field::Encoded;
pub use message::{
    AuctionKind, Condition, DISPLAYED, KEEPS_PRIORITY, Leg, Legs, Level, Message, OpeningKind,
    Status, Symbol,
};
pub use packet::{Packet, PacketBuilder};
pub use session::{GapStatus, LoginStatus, SessionMessage, SpinStatus};

/// The book that a feed tells of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum BookKind {
    /// Single series.
    Simple,
    /// Strategies, whose prices may be zero or negative.
    Complex,
}

/// Why bytes are not a packet or a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// The header's length or count does not match the messages.
    #[error("the packet's length or count does not match its messages")]
    PacketLength,
    /// A message ends before its last field.
    #[error("a message is too short for its type")]
    ShortMessage,
    /// A side is neither `B` nor `S`.
    #[error("side {0:#04x} is neither B nor S")]
    Side(u8),
    /// A strategy has more than 16 legs.
    #[error("a strategy has {0} legs, and the limit is 16")]
    TooManyLegs(u8),
}
