//! Counting toward one risk limit: rule 21.16.

use serde::{Deserialize, Serialize};

use crate::{Measure, Price, Qty, RiskRule, Time};

/// Shares of the underlying in one contract.
pub(crate) const MULTIPLIER: i64 = 100;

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
        let (amount, scale) = match (self.rule.measure, usage) {
            (Measure::Volume, Usage::Execution { qty, .. }) => (qty.0.into(), 1),
            (Measure::Count, Usage::Execution { .. }) | (Measure::Trips, Usage::Trip) => (1, 1),
            (Measure::Notional, Usage::Execution { qty, price }) => {
                ((price * i64::from(qty.0) * MULTIPLIER).in_cents().unsigned_abs(), 100)
            }
            (Measure::Percent, Usage::Share { filled, of }) => {
                let share = u64::from(filled.0).saturating_mul(100 * PER_PERCENT);
                (share.div_ceil(of.0.max(1).into()), PER_PERCENT)
            }
            _ => return false,
        };
        if self.since.zip(self.rule.window).is_some_and(|(since, window)| now >= since + window) {
            self.clear();
        }
        self.since.get_or_insert(now);
        self.total = self.total.saturating_add(amount);
        self.total >= self.rule.limit.saturating_mul(scale)
    }

    /// Starts again from nothing.
    pub fn clear(&mut self) {
        *self = Self::new(self.rule);
    }
}
