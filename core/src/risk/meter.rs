//! Counting toward one risk limit: rule 21.16.

use serde::{Deserialize, Serialize};

use crate::{Measure, Price, Qty, RiskRule, Time};

/// Percentages are counted in billionths, each rounded up, so that three thirds make a whole.
const PER_PERCENT: u64 = 1_000_000_000;

/// Something that counts toward risk limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Usage {
    /// An execution in a series, a leg of a complex order included.
    Execution {
        /// Its contracts.
        qty: Qty,
        /// Its price.
        price: Price,
    },
    /// A part of an order was filled. A complex order counts in its own units, not its legs'.
    Share {
        /// The part.
        filled: Qty,
        /// The order's size.
        of: Qty,
    },
    /// A limit on one underlying tripped.
    Trip,
}

/// The running count of one [`RiskRule`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RiskMeter {
    rule: RiskRule,
    total: u64,
    since: Option<Time>,
}

impl RiskMeter {
    /// A count of nothing.
    pub fn new(rule: RiskRule) -> Self {
        Self { rule, total: 0, since: None }
    }

    /// The limit that it counts toward.
    pub fn rule(&self) -> RiskRule {
        self.rule
    }

    /// Counts `usage`, and returns whether that reaches the limit.
    pub fn record(&mut self, now: Time, usage: Usage) -> bool {
        let amount = match (self.rule.measure, usage) {
            (Measure::Volume, Usage::Execution { qty, .. }) => qty.0.into(),
            (Measure::Count, Usage::Execution { .. }) | (Measure::Trips, Usage::Trip) => 1,
            (Measure::Notional, Usage::Execution { qty, price }) => {
                (price * i64::from(qty.0)).in_cents().unsigned_abs()
            }
            (Measure::Percent, Usage::Share { filled, of }) => {
                let share = u64::from(filled.0).saturating_mul(100 * PER_PERCENT);
                share.div_ceil(of.0.max(1).into())
            }
            _ => return false,
        };
        if self.since.zip(self.rule.window).is_some_and(|(since, window)| now >= since + window) {
            self.clear();
        }
        self.since.get_or_insert(now);
        self.total = self.total.saturating_add(amount);
        self.is_reached()
    }

    /// Whether the count has reached the limit.
    pub fn is_reached(&self) -> bool {
        let scale = match self.rule.measure {
            Measure::Notional => 100,
            Measure::Percent => PER_PERCENT,
            _ => 1,
        };
        self.total >= self.rule.limit.saturating_mul(scale)
    }

    /// Adds the count of another meter, if it is of the same rule and its window is still open.
    pub fn add(&mut self, now: Time, other: &Self) {
        let is_open = |since: &Time| self.rule.window.is_none_or(|window| now < *since + window);
        if let Some(since) = other.since.filter(is_open).filter(|_| other.rule == self.rule) {
            self.since = Some(self.since.map_or(since, |own| own.min(since)));
            self.total = self.total.saturating_add(other.total);
        }
    }

    /// Starts again from nothing.
    pub fn clear(&mut self) {
        *self = Self::new(self.rule);
    }
}
