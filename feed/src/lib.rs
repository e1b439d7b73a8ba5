//! Legwork's market data: Cboe's six multicast feeds with their recovery servers, and OPRA.
//!
//! - [`cboe`] and [`opra`] are the codecs.
//! - A [`Projection`] turns a unit's log into messages. It does no I/O, so the bytes come out the
//!   same after a restart, on another node and in an export ([`Packets`]).
//! - [`Stages`] sends them: a [`Publisher`] on the hot path, and the rest in the background.
//! - A [`Subscriber`] is the member's side. It keeps an [`Image`] of each unit.
//! - [`away`] reads other exchanges' quotes from OPRA into commands.

pub mod away;
pub mod cboe;
mod codes;
mod feed;
mod image;
pub mod opra;
mod projection;
mod publisher;
mod recovery;
mod settings;
mod skim;
mod subscriber;
mod text;

pub use feed::{Feed, UnknownFeed};
pub use image::{Depth, Image, Order, Print};
pub use projection::{Projection, Sink};
pub use publisher::{OpraLine, Packets, Publisher, Stages};
pub use recovery::{Authority, Backfill, Credentials, Relay, SpinServer};
pub use settings::{Line, OpraSettings, Settings, SettingsError};
pub use subscriber::{Counts, Servers, Subscriber, Subscription, Update};
pub use text::Text;

/// How far Eastern Standard Time is behind UTC. Its midnight renews the day's gap allowance, and
/// falls between OPRA's days.
const EASTERN_NS: u64 = 5 * 3_600_000_000_000;
