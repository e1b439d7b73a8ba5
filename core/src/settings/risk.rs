//! Limits for the Risk Monitor Mechanism: rule 21.16.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Efid, FirmId, PortId, Root};

/// Whose executions are counted together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum RiskOwner {
    /// One EFID, on any port.
    Efid(Efid),
    /// One port.
    Port(PortId),
    /// All of a firm's ports.
    Firm(FirmId),
}

/// Which options are counted together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum RiskScope {
    /// Those on one underlying.
    Underlying(Root),
    /// Those on each underlying that has no profile of its own, separately.
    EachUnderlying,
    /// All in the matching unit.
    All,
}

/// What is counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Measure {
    /// Contracts.
    Volume,
    /// Price times contracts, as BOE reckons it: without the 100 shares of a contract.
    Notional,
    /// Executions.
    Count,
    /// The sum of each execution's percentage of its order's size.
    Percent,
    /// Trips of the same owner's limits on single underlyings.
    Trips,
}

/// One limit. It trips on being reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RiskRule {
    /// What is counted.
    pub measure: Measure,
    /// In contracts, dollars, executions, percent or trips.
    pub limit: u64,
    /// The period, which starts with an execution. `None` counts over the trading day.
    pub window: Option<Duration>,
}

/// All the limits of one owner and scope.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RiskProfile {
    /// Whose executions.
    pub owner: RiskOwner,
    /// In which options.
    pub scope: RiskScope,
    /// The limits. With none, the profile is removed.
    pub rules: Vec<RiskRule>,
}
