//! The log, snapshots and recovery of Legwork.
//!
//! A [`Folder`] holds each matching unit's [`Record`]s and snapshots. [`Replayed`] gets a unit back
//! from it, and leads to the stages that write on. A [`Reader`] streams the records, also beside a
//! running venue. An [`Archive`] writes snapshots of the engine and of each [`Projection`].

mod archive;
mod audit;
mod error;
mod folder;
mod format;
mod gate;
mod projection;
mod reader;
mod record;
mod recovery;
mod replica;
pub mod replication;
mod segment;
mod settings;
mod snapshot;
mod storage;
mod upkeep;
mod writer;

pub use archive::Archive;
pub use audit::{earliest, replay_and_compare};
pub use error::Error;
pub use folder::Folder;
pub use format::FORMAT_VERSION;
pub use projection::{Projection, rerun, restore};
pub use reader::Reader;
pub use record::{Input, Record, RecordError, Source};
pub use recovery::{Appender, Replayed, Resumed, discard_after_damage};
pub use settings::{Durability, Settings};
pub use storage::FakeDisk;
pub use upkeep::Progress;
