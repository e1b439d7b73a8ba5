//! What an operator sets: capacities, classes, ports and risk limits.

mod class;
mod port;
mod risk;
mod rulebook;
mod table;
mod ticks;
mod value;

use serde::{Deserialize, Serialize};

pub use class::{ClassSettings, SettingError};
pub use port::{DuplicateAction, DuplicateLimit, PortKind, PortSettings};
pub use risk::{Measure, RiskOwner, RiskProfile, RiskRule, RiskScope};
pub use rulebook::Rulebook;
pub(crate) use rulebook::{Allocation, Choices};
pub(crate) use table::Table;
pub use ticks::Ticks;
pub(crate) use value::Lifetime;

/// The capacities of one matching unit. A command that needs more is rejected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Limits {
    /// Live orders and quote sides, at most 67 million. Memory for them is reserved at the start.
    pub orders: u32,
    /// Strategies, at most two million.
    pub strategies: u32,
    /// Strategies that one EFID may create in a day.
    pub strategies_per_efid: u32,
    /// Responses to one auction.
    pub responses: u32,
}

impl Limits {
    /// Larger settings count as these.
    pub(crate) const MOST_ORDERS: u32 = 1 << 26;
    pub(crate) const MOST_STRATEGIES: u32 = 1 << 21;
}

impl Default for Limits {
    fn default() -> Self {
        Self { orders: 1 << 18, strategies: 200_000, strategies_per_efid: 20_000, responses: 1_000 }
    }
}
