//! Going through all that retention has kept, from the oldest record that can be understood.

use crate::error::{Error, Result};
use crate::folder::Folder;
use crate::projection::{Projection, start_from};
use crate::reader::Reader;
use crate::replica::Replica;

/// The first position with a known state that the kept segments go on from.
fn earliest_position(folder: &Folder, unit: u8) -> Result<u64> {
    let oldest = Reader::open(folder, unit)?.position();
    if oldest == 0 {
        return Ok(0);
    }
    let files = folder.unit(unit);
    let snapshot = files.snapshots()?.into_iter().find(|position| *position >= oldest);
    snapshot.ok_or(Error::Missing { path: files.path, record: 0 })
}

/// The oldest state that the kept journal goes on from, and a reader of the records after it.
pub fn earliest<P: Projection>(folder: &Folder, unit: u8) -> Result<(P, Reader)> {
    start_from(folder, unit, P::NAME, earliest_position(folder, unit)?, || P::new(unit), |_| true)
}

/// Runs a unit's recorded commands through this version's engine, and fails at the first event that
/// differs from the recorded one. `watch` is called after each record. Returns how many there were.
pub fn replay_and_compare(
    folder: &Folder,
    unit: u8,
    mut watch: impl FnMut(&Reader),
) -> Result<u64> {
    let (mut replica, mut reader) = Replica::load(folder, unit, earliest_position(folder, unit)?)?;
    let first = reader.position();
    while replica.follow(&mut reader)? {
        watch(&reader);
    }
    Ok(reader.position() - first)
}
