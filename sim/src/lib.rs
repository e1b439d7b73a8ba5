//! Scenarios: short stories of a market with the right answers in them (docs/scenarios.md).
//!
//! A [`Scenario`] is parsed whole, then [`play`]ed on an [`Exchange`]: the engine itself
//! ([`Direct`]), or a venue behind its sockets. One judge and one narrator serve both.
//!
//! ```
//! use legwork_sim::{Direct, Scenario, play};
//!
//! let scenario: Scenario = "
//!     class XYZ
//!     series C50 XYZ 2027-03-19 50 call
//!     member F1 firm
//!     open
//!     a: F1 buy 10 C50 @ 1.05
//!     expect C50 bbo 1.05x10 -"
//!     .parse()?;
//! let outcome = play(&scenario, &mut Direct::new(&scenario), &mut std::io::stdout())?;
//! assert_eq!((outcome.held, outcome.failures.len()), (1, 0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]

mod basis;
mod direct;
mod exchange;
mod judge;
mod ledger;
mod narrate;
mod parse;
mod play;
mod scenario;
mod step;
mod trades;

pub use direct::Direct;
pub use exchange::{Exchange, Party, Place, Report, Standing, Why};
pub use parse::{ScenarioError, find_scenarios};
pub use play::{Failure, Outcome, play};
pub use scenario::{
    Member, MemberKey, OrderKey, OrderName, Scenario, Series, SeriesKey, Strategy, StrategyKey,
    Traded,
};
pub use step::{Action, Area, Quote, Reset};
pub use trades::Trades;
