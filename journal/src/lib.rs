//! The log, snapshots and recovery of Legwork.

mod record;

pub use record::{Input, Record, RecordError, Source};
