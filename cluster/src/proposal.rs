//! What an entry of the Raft log holds. This is a stored format: add variants only at the end.

use legwork_core::Time;
use legwork_journal::{Input, Record, Source};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(crate) enum Proposal {
    /// Inputs follow, each after its unit's index and its length.
    Inputs,
    /// Each unit's log gets a marker, at which the nodes compare what they have journaled.
    Check { with_state: bool },
    /// What the leader found at an earlier check, for each unit.
    Hashes(Probe, Vec<u64>),
}

/// One comparison between the nodes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Probe {
    /// The check's entry.
    pub index: u64,
    /// Of the engines' states, or else of the journals.
    pub of_state: bool,
}

impl Proposal {
    pub fn encode(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("a vector has room")
    }
}

pub(crate) fn push_input(batch: &mut Vec<u8>, unit: usize, input: &[u8]) {
    batch.push(unit as u8);
    batch.extend((input.len() as u32).to_le_bytes());
    batch.extend(input);
}

/// The first input's unit and bytes, and the rest.
pub(crate) fn split_input(batch: &[u8]) -> Option<(usize, &[u8], &[u8])> {
    let (unit, rest) = batch.split_first()?;
    let (len, rest) = rest.split_first_chunk()?;
    let (input, rest) = rest.split_at_checked(u32::from_le_bytes(*len) as usize)?;
    Some(((*unit).into(), input, rest))
}

/// The inputs that a check stands for. They take the time of the input before, so no timer fires.
pub(crate) fn markers(index: u64, units: usize) -> Vec<u8> {
    let attachment = &index.to_le_bytes();
    let input = Input { time: Time(0), source: Source::Cluster, command: None, attachment };
    let (record, mut batch) = (Record::Input(input).to_vec(), Vec::new());
    (0..units).for_each(|unit| push_input(&mut batch, unit, &record));
    batch
}

/// The check that an encoded input is the marker of.
pub(crate) fn marked_check(record: &[u8]) -> Option<u64> {
    // Most inputs are told by their first fields.
    let ((_, _, Source::Cluster), _) = postcard::take_from_bytes::<(u8, Time, _)>(record).ok()?
    else {
        return None;
    };
    let Record::Input(input) = Record::decode(record).ok()? else { return None };
    input.attachment.try_into().ok().map(u64::from_le_bytes)
}
