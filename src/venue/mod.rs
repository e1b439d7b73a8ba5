//! A venue: stages, the rings between them, and its life from recovery to a clean stop.
//!
//! `wiring` puts it together, with one file in `parts` for each service. An input's way through a
//! unit is `sequencer`, `matcher` and the journal's gate. `setup` turns the config and the schedule
//! into inputs, `timer` wakes the matcher, and `firm_risk` totals limits across units.

mod firm_risk;
mod matcher;
mod parts;
mod placement;
mod plan;
mod running;
mod sequencer;
mod setup;
mod snapshots;
mod standby;
mod status;
mod supervised;
mod timer;
mod wiring;

use legwork_journal::Input;
use legwork_pin::{Full, Writer};

pub use placement::{Placement, Symbols};
pub use running::{Stepped, Venue};
pub use status::{RingDepth, SnapshotTicket, Status, UnitStatus};
pub use wiring::{Host, Wiring};

/// Hands an input to a unit's sequencer.
pub(crate) fn send(ring: &mut Writer, input: &Input<'_>) -> Result<(), Full> {
    let mut slot = ring.reserve(input.encoded_len())?;
    let len = input.encode(&mut slot).expect("the slot was measured");
    slot.commit(len);
    Ok(())
}
