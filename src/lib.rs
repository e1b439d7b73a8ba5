//! Legwork as a library: the config, and the wiring of stages into a venue.
//!
//! `legwork serve` is [`Config::load`], [`Wiring::new`] and [`Wiring::start`]. With a [`Host`] of
//! fakes and [`Wiring::stepped`], the same venue runs on one thread under a simulation's control.

#![warn(clippy::print_stderr, clippy::print_stdout)]

mod config;
pub mod console;
pub mod control;
mod day;
mod drop_copy;
mod history;
mod ledger;
mod monitor;
mod series;
mod signals;
mod venue;
mod view;

pub use config::{Config, Description};
pub use history::History;
pub use monitor::{LogFormat, LogLevel, Notifier, start_logs};
pub use series::SeriesList;
pub use signals::StopSignals;
pub use venue::{
    Host, Placement, RingDepth, SnapshotTicket, Status, Stepped, Symbols, UnitStatus, Venue, Wiring,
};
pub use view::Watch;
