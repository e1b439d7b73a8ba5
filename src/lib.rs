//! Legwork as a library: the config, and the wiring of stages into a venue.
//!
//! `legwork serve` is [`Config::load`], [`Wiring::new`] and [`Wiring::start`]. With a [`Host`] of
//! fakes and [`Wiring::stepped`], the same venue runs on one thread under a simulation's control.

mod config;
mod day;
mod series;
mod signals;
mod venue;
mod view;

pub use config::Config;
pub use series::SeriesList;
pub use signals::StopSignals;
pub use venue::{
    Host, Placement, RingDepth, SnapshotTicket, Status, Stepped, Symbols, UnitStatus, Venue, Wiring,
};
pub use view::Watch;
