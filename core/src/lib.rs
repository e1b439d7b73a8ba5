//! Legwork's matching engine: the EDGX and BZX options rules as a pure state machine.
//!
//! [`Command`]s with timestamps go into an [`Engine`] and [`Event`]s come out. The engine has no
//! clock, socket, thread or float, and its results depend on nothing but its commands.

#![deny(unsafe_code)]

mod api;
mod auction;
mod book;
mod complex;
mod engine;
mod market;
mod risk;
mod ruling;
mod session;
mod settings;
mod simple;
mod types;

pub use api::*;
pub use engine::Engine;
pub use risk::{RiskMeter, Usage};
pub use ruling::{Execution, Finding, Review, Ruling, RulingError, Transaction, Verdict};
pub use settings::{
    ClassSettings, DuplicateAction, DuplicateLimit, Limits, Measure, PortKind, PortSettings,
    RiskOwner, RiskProfile, RiskRule, RiskScope, Rulebook, SettingError, Ticks,
};
pub use types::*;

/// A step of a check: `reason` unless the condition holds.
#[inline]
fn ensure(holds: bool, reason: Reason) -> Result<(), Reason> {
    if holds { Ok(()) } else { Err(reason) }
}
