//! Members, and the protections that they and the venue have against mistakes.

mod checks;
mod duplicates;
mod members;
mod meter;
mod monitor;
mod mtp;
mod purge;

pub(crate) use duplicates::Duplicates;
pub(crate) use members::{AccountId, Members, Port};
pub use meter::{RiskMeter, Usage};
pub(crate) use monitor::Monitors;
pub(crate) use mtp::same_party;
