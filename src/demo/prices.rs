//! What the simulated traders think each series is worth. It only has to look like a market.

use std::collections::BTreeMap;

use legwork_core::{Contract, Price, Right, Root, Side, Symbol};

/// Each underlying starts here, in dollars, and is drawn back to it.
const USUAL_SPOT: f64 = 50.0;
/// Penny classes trade in nickels from here up.
const NICKELS_FROM_CENTS: i64 = 300;

#[derive(Clone, Copy)]
pub(super) struct Series {
    pub symbol: Symbol,
    pub contract: Contract,
    /// In cents.
    pub worth: i64,
    months: f64,
}

impl Series {
    /// The valid price that is at least `cents` on `side`'s passive side of the worth. A negative
    /// distance reaches across it.
    pub fn away_from_worth(&self, side: Side, cents: i64) -> Price {
        let wanted = if side == Side::Buy { self.worth - cents } else { self.worth + cents }.max(1);
        let tick = if wanted < NICKELS_FROM_CENTS { 1 } else { 5 };
        Price::cents(if side == Side::Buy { wanted } else { wanted + tick - 1 } / tick * tick)
    }

    /// Whether there is room for pennies on both sides.
    pub fn trades_in_pennies(&self) -> bool {
        (30..NICKELS_FROM_CENTS - 30).contains(&self.worth)
    }
}

pub(super) struct Prices {
    pub series: Vec<Series>,
    spots: BTreeMap<Root, f64>,
}

impl Prices {
    pub fn new(listed: &[(Symbol, Contract)]) -> Self {
        let expiries: std::collections::BTreeSet<_> =
            listed.iter().map(|(_, contract)| contract.expiry).collect();
        let series = listed.iter().map(|&(symbol, contract)| Series {
            symbol,
            contract,
            worth: 0,
            months: expiries.range(..=contract.expiry).count() as f64,
        });
        let spots = listed.iter().map(|(_, contract)| (contract.root, USUAL_SPOT)).collect();
        let mut prices = Self { series: series.collect(), spots };
        prices.appraise();
        prices
    }

    /// Moves each underlying by up to two cents.
    pub fn drift(&mut self, dice: &mut fastrand::Rng) {
        self.spots
            .values_mut()
            .for_each(|spot| *spot += (dice.f64() - 0.5) * 0.04 + (USUAL_SPOT - *spot) * 0.002);
        self.appraise();
    }

    /// A smoothed payoff, which keeps put-call parity and every spread within its bounds.
    fn appraise(&mut self) {
        for series in &mut self.series {
            let gain = self.spots[&series.contract.root]
                - series.contract.strike.in_cents() as f64 / 100.0;
            let gain = if series.contract.right == Right::Call { gain } else { -gain };
            let spread = 2.6 * series.months.sqrt();
            series.worth = (spread * (gain / spread).exp().ln_1p() * 100.0).round() as i64 + 15;
        }
    }

    pub fn find(&self, symbol: &[u8]) -> Option<&Series> {
        self.series.iter().find(|series| series.symbol.as_str().as_bytes() == symbol)
    }
}
