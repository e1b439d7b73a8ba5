//! Rulings on a scenario's trades: rule 20.6.

use legwork_core::{Amendment, Event, Execution, Price, Review, Ruling, Transaction};

use super::Direct;
use crate::{OrderKey, Report, Traded};

impl Direct<'_> {
    /// A trade in a strategy comes before those in its legs, and each trade before its fills.
    pub(super) fn record_trade(&mut self, event: &Event) {
        match *event {
            Event::Trade(trade) => {
                let execution = Execution { trade, fills: Default::default() };
                match self.transactions.last_mut() {
                    Some(last) if trade.package.is_some() => last.legs.push(execution),
                    _ => self.transactions.push(match trade.instrument.is_complex() {
                        true => Transaction { package: Some(execution), legs: Vec::new() },
                        false => Transaction { package: None, legs: vec![execution] },
                    }),
                }
            }
            Event::Fill(fill) => {
                let last = self.transactions.last_mut();
                let execution = last.and_then(|it| it.legs.last_mut().or(it.package.as_mut()));
                execution.expect("a fill follows its trade").fills.push(fill);
            }
            _ => {}
        }
    }

    pub(super) fn rule(
        &mut self,
        order: OrderKey,
        review: Review,
        theoretical: Option<Price>,
    ) -> Result<Ruling, String> {
        let named = &self.scenario[order];
        let latest = self.transactions.iter().rposition(|transaction| {
            transaction.executions().flat_map(|it| &it.fills).any(|it| self.key(it.order) == order)
        });
        let latest = latest.ok_or_else(|| format!("{} has no trade to rule on", named.name))?;
        let series = match named.traded {
            Traded::Series(series) => series,
            Traded::Strategy(strategy) => self.scenario[strategy].legs[0].0,
        };
        let root = self.scenario[series].contract.root;
        let (_, class) = self.engine.classes().find(|it| it.0 == root).expect("a class stays");
        let ruling = self.transactions[latest].rule(review, |_| class, |_| theoretical);
        let ruling = ruling.map_err(|error| error.to_string())?;
        if !ruling.amendments.is_empty() {
            self.transactions.remove(latest);
        }
        Ok(ruling)
    }

    pub(super) fn amended(&self, amendment: &Amendment) -> Vec<Report> {
        let Amendment { trade, fills, price: to } = amendment;
        let series = self.series_key(trade.instrument);
        let orders = fills.iter().map(|fill| self.key(fill.order));
        let (qty, from, to) = (trade.qty, trade.price, *to);
        orders.map(|order| Report::Amended { order, series, qty, from, to }).collect()
    }
}
