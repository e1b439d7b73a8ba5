//! State that is a function of a unit's log, and how to get it back from the data folder.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::folder::Folder;
use crate::reader::Reader;
use crate::record::Record;
use crate::snapshot;

/// What one consumer of a unit's log has to remember: sequence numbers, open orders and the like.
///
/// It depends on the records alone, never on the config, so that it comes out the same after a
/// restart and on another node.
pub trait Projection: Serialize + DeserializeOwned + Send + 'static {
    /// Its section of a snapshot: up to 16 bytes, and never changed.
    const NAME: &'static str;

    /// The state before the unit's first record.
    fn new(unit: u8) -> Self;

    /// Follows one record without sending anything.
    fn replay(&mut self, record: &Record<'_>);
}

/// The newest saved state that `accept`s, and a reader of the records after it. For working out
/// again what was sent earlier. If no snapshot will do, it starts from the unit's first record.
pub fn rerun<P: Projection>(
    folder: &Folder,
    unit: u8,
    accept: impl Fn(&P) -> bool,
) -> Result<(P, Reader)> {
    start_from(folder, unit, P::NAME, u64::MAX, || P::new(unit), accept)
}

/// The state after the unit's first `position` records.
pub fn restore<P: Projection>(folder: &Folder, unit: u8, position: u64) -> Result<P> {
    let (mut state, mut reader) =
        start_from(folder, unit, P::NAME, position, || P::new(unit), |_| true)?;
    while reader.position() < position {
        state.replay(&reader.expect_record()?);
    }
    Ok(state)
}

/// The newest sound section `name` of at most `latest` records that is accepted, or else `fresh`.
pub(crate) fn start_from<S: DeserializeOwned>(
    folder: &Folder,
    unit: u8,
    name: &str,
    latest: u64,
    fresh: impl FnOnce() -> S,
    accept: impl Fn(&S) -> bool,
) -> Result<(S, Reader)> {
    let files = folder.unit(unit);
    let mut damage = None;
    for position in files.snapshots()?.into_iter().rev().filter(|position| *position <= latest) {
        match snapshot::read(&files, position, name) {
            Ok(Some(state)) if accept(&state) => {
                return Ok((state, Reader::at(folder, unit, position)?));
            }
            Ok(_) => {}
            // Retention has removed it since the folder was listed.
            Err(Error::Io { cause, .. }) if cause.kind() == std::io::ErrorKind::NotFound => {}
            Err(error @ Error::Snapshot { .. }) => {
                tracing::warn!(%error, "going back to an earlier snapshot, or to the journal's start");
                damage.get_or_insert(error);
            }
            Err(error) => return Err(error),
        }
    }
    match Reader::at(folder, unit, 0) {
        Ok(reader) => Ok((fresh(), reader)),
        Err(error) => Err(damage.unwrap_or(error)),
    }
}
