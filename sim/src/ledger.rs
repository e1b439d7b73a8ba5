//! What has become of each order so far.

use std::collections::BTreeMap;

use legwork_core::{Price, Qty};

use crate::{OrderKey, Report, Scenario, SeriesKey, Traded, Why};

/// One order's history. A quote keeps its fills when it is replaced under the same name.
#[derive(Clone, Default)]
pub(crate) struct Entry {
    /// Totals by leg, or `None` for the order's own instrument, and by price.
    pub fills: BTreeMap<(Option<SeriesKey>, Price), Qty>,
    pub is_filled: bool,
    /// A quote whose update is rejected is cancelled as well.
    pub rejected: Option<Why>,
    pub cancelled: Option<Why>,
    pub notice: Option<(Qty, Option<Price>)>,
}

pub(crate) struct Ledger<'a> {
    scenario: &'a Scenario,
    entries: Vec<Entry>,
}

impl<'a> Ledger<'a> {
    pub fn new(scenario: &'a Scenario) -> Self {
        Self { scenario, entries: vec![Entry::default(); scenario.orders.len()] }
    }

    pub fn entry(&self, order: OrderKey) -> &Entry {
        &self.entries[order.0]
    }

    fn leg(&self, order: OrderKey, series: Option<SeriesKey>) -> Option<SeriesKey> {
        series.filter(|&series| self.scenario[order].traded != Traded::Series(series))
    }

    pub fn record(&mut self, report: &Report) {
        match report {
            Report::Accepted(order) => {
                let entry = &mut self.entries[order.0];
                (entry.is_filled, entry.rejected, entry.cancelled) = (false, None, None);
            }
            Report::Rejected(order, why) => self.entries[order.0].rejected = Some(why.clone()),
            Report::Cancelled(order, why) => self.entries[order.0].cancelled = Some(why.clone()),
            Report::Trade { series, price, qty, parties } => {
                for party in parties {
                    let leg = self.leg(party.order, *series);
                    let entry = &mut self.entries[party.order.0];
                    *entry.fills.entry((leg, *price)).or_default() += *qty;
                    entry.is_filled |= leg.is_none() && party.leaves.is_zero();
                }
            }
            Report::Amended { order, series, qty, from, to } => {
                let leg = self.leg(*order, *series);
                let fills = &mut self.entries[order.0].fills;
                let left = fills.remove(&(leg, *from)).unwrap_or_default().less(*qty);
                fills.extend((!left.is_zero()).then_some(((leg, *from), left)));
                if let Some(to) = to {
                    *fills.entry((leg, *to)).or_default() += *qty;
                }
            }
            Report::Auction { order, qty, price, .. } => {
                self.entries[order.0].notice = Some((*qty, *price));
            }
            Report::ChangeRejected(..)
            | Report::Changed(_)
            | Report::Note(_)
            | Report::Impossible(_) => {}
        }
    }
}
