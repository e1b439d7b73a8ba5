//! Pinned threads, rings, clock and huge pages for Legwork.
//!
//! A venue is a set of [`Stage`]s joined by [`ring`]s and an [`output_log`]. A [`Runner`] gives
//! the stages their threads and cores, and hands them the time from a [`Clock`].

mod clock;
mod cores;
mod idle;
mod layout;
mod lead;
mod memory;
mod nap;
mod ring;
mod runner;
mod stage;
mod table;
mod worker;

pub use clock::{Clock, ControlledClock};
pub use cores::{allowed_cores, pin_to_core, spawn_background};
pub use idle::{Idle, Idler};
pub use layout::{Layout, LayoutError, Place, ThreadSettings};
pub use lead::Lead;
pub use memory::{CountingAllocator, HugePages, lock_memory, prefetch_for_write};
pub use nap::end_naps;
pub use ring::{Depth, Full, Gate, Position, Reader, Slot, Writer, output_log, ring};
pub use runner::{RunError, Runner, Running};
pub use stage::{Progress, Stage, StageError, turn};
pub use table::{RowIndex, Table};
