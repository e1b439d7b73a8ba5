//! Legwork's matching engine: the EDGX and BZX options rules as a pure state machine.
//!
//! [`Command`]s with timestamps go into an [`Engine`] and [`Event`]s come out. The engine has no
//! clock, socket, thread or float, and its results depend on nothing but its commands.

#![forbid(unsafe_code)]
#![allow(dead_code, unused_imports)]

mod api;
mod engine;
mod meter;
mod ruling;
mod settings;
mod types;

pub use api::*;
pub use engine::Engine;
pub use meter::{RiskMeter, Usage};
pub use ruling::{Execution, Finding, Review, Ruling, RulingError, Transaction, Verdict};
pub use settings::{
    ClassSettings, DuplicateAction, DuplicateLimit, Limits, Measure, PortKind, PortSettings,
    RiskOwner, RiskProfile, RiskRule, RiskScope, Rulebook, SettingError, Ticks,
};
pub use types::*;
