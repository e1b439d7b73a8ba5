//! Reads no more of a log's record than market data needs.

use legwork_core::{Event, Time};
use legwork_journal::{Record, RecordError, Source};
use serde::Deserialize;

/// The start of a [`Record`], which postcard lays out the same way.
#[derive(Deserialize)]
enum Head {
    Input(Time, Source),
    Event(u32),
    End,
}

/// What a reader needs of a record.
pub(crate) enum Skimmed {
    Input(Time, Source),
    Event(Event),
    End,
    Unwanted,
}

/// Decodes an event of each kind once, and passes over that kind from then on if it is unwanted.
pub(crate) struct Skimmer {
    is_wanted: fn(&Event) -> bool,
    unwanted_kinds: u128,
}

impl Skimmer {
    /// `is_wanted` must look only at the event's variant.
    pub(crate) fn new(is_wanted: fn(&Event) -> bool) -> Self {
        Self { is_wanted, unwanted_kinds: 0 }
    }

    #[inline]
    pub(crate) fn skim(&mut self, bytes: &[u8]) -> Result<Skimmed, RecordError> {
        let kind = match postcard::take_from_bytes(bytes) {
            Ok((Head::Input(time, source), _)) => return Ok(Skimmed::Input(time, source)),
            Ok((Head::End, _)) => return Ok(Skimmed::End),
            Ok((Head::Event(kind), _)) => 1_u128.checked_shl(kind).unwrap_or(0),
            Err(_) => 0,
        };
        if self.unwanted_kinds & kind == 0 {
            match Record::decode(bytes)? {
                Record::Event(event) if (self.is_wanted)(&event) => {
                    return Ok(Skimmed::Event(event));
                }
                _ => self.unwanted_kinds |= kind,
            }
        }
        Ok(Skimmed::Unwanted)
    }
}
