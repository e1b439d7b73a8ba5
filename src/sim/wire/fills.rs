//! Members' executions, paired into trades, and what corrections make of them.

use std::collections::BTreeMap;

use legwork_core::{Price, Qty, Side};
use legwork_sim::{OrderKey, Party, Report, SeriesKey};

/// One member's report of an execution.
pub(super) struct Fill {
    pub execution: u64,
    /// For a leg, the execution in the strategy.
    pub package: Option<u64>,
    /// What traded, unless it is the order's strategy.
    pub series: Option<SeriesKey>,
    pub price: Price,
    pub qty: Qty,
    pub is_taker: bool,
    pub party: Party,
}

#[derive(Default)]
pub(super) struct Fills {
    /// By execution and order, without those that were busted.
    all: BTreeMap<(u64, OrderKey), Fill>,
    untold: Vec<(u64, OrderKey)>,
}

impl Fills {
    pub fn add(&mut self, fill: Fill) {
        let key = (fill.execution, fill.party.order);
        self.untold.push(key);
        self.all.insert(key, fill);
    }

    /// The trades since the last call, in the order in which they happened.
    pub fn take_trades(&mut self) -> Vec<Report> {
        let mut fills: Vec<_> =
            self.untold.drain(..).filter_map(|key| self.all.get(&key)).collect();
        fills.sort_by_key(|fill| (fill.execution, !fill.is_taker));
        let trade = |fills: &[&Fill]| {
            let Fill { series, price, qty, .. } = *fills[0];
            let parties = fills.iter().map(|fill| fill.party.clone()).collect();
            Report::Trade { series, price, qty, parties }
        };
        // Parties that were told different things of one execution each keep what they were told.
        let terms = |fill: &Fill| (fill.execution, fill.series, fill.price, fill.qty);
        fills.chunk_by(|one, other| terms(one) == terms(other)).map(trade).collect()
    }

    /// BOE corrects only legs, so the member works out what becomes of the net price.
    pub fn correct(&mut self, execution: u64, order: OrderKey, to: Option<Price>) -> Vec<Report> {
        let Some(leg) = self.all.get(&(execution, order)) else { return Vec::new() };
        let package = leg.package.and_then(|package| self.all.get(&(package, order)));
        let net = package.map(|package| {
            let sign = if (leg.party.side == Side::Buy) == (package.party.side == Side::Buy) {
                1
            } else {
                -1
            };
            let rise = |to: Price| {
                (to - leg.price).raw() * i64::from(leg.qty.0) / i64::from(package.qty.0)
            };
            (package.execution, to.map(|to| package.price + Price::from_raw(sign * rise(to))))
        });
        let changes = [(execution, to)].into_iter().chain(net);
        changes.filter_map(|(execution, to)| self.reprice((execution, order), to)).collect()
    }

    fn reprice(&mut self, key: (u64, OrderKey), to: Option<Price>) -> Option<Report> {
        let fill = self.all.remove(&key)?;
        let Fill { series, qty, price: from, .. } = fill;
        self.all.extend(to.map(|price| (key, Fill { price, ..fill })));
        Some(Report::Amended { order: key.1, series, qty, from, to })
    }
}
