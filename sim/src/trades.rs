//! The operator's record of trades, for rulings under rule 20.6.

use legwork_core::{
    Amendment, ClassSettings, Event, Execution, OrderId, Price, Review, Transaction,
};

use crate::Report;

/// The trades that have not been busted or adjusted.
#[derive(Default)]
pub struct Trades(Vec<Transaction>);

impl Trades {
    /// Takes the engine's next event.
    pub fn record(&mut self, event: &Event) {
        // A trade in a strategy comes before those in its legs, and each trade before its fills.
        match *event {
            Event::Trade(trade) => {
                let execution = Execution { trade, fills: Default::default() };
                match self.0.last_mut() {
                    Some(last) if trade.package.is_some() => last.legs.push(execution),
                    _ => self.0.push(match trade.instrument.is_complex() {
                        true => Transaction { package: Some(execution), legs: Vec::new() },
                        false => Transaction { package: None, legs: vec![execution] },
                    }),
                }
            }
            Event::Fill(fill) => {
                let last = self.0.last_mut();
                let execution = last.and_then(|it| it.legs.last_mut().or(it.package.as_mut()));
                execution.expect("a fill follows its trade").fills.push(fill);
            }
            _ => {}
        }
    }

    /// The verdict on an order's latest trade, and what the engine must publish.
    pub fn rule(
        &mut self,
        order: OrderId,
        class: &ClassSettings,
        review: Review,
        theoretical: Option<Price>,
    ) -> Result<(Report, Vec<Amendment>), String> {
        let latest = self.0.iter().rposition(|transaction| {
            transaction.executions().flat_map(|it| &it.fills).any(|fill| fill.order == order)
        });
        let latest = latest.ok_or("the order has no trade to rule on")?;
        let ruling = self.0[latest].rule(review, |_| class, |_| theoretical);
        let ruling = ruling.map_err(|error| error.to_string())?;
        if !ruling.amendments.is_empty() {
            self.0.remove(latest);
        }
        Ok((Report::Note(format!("the ruling: {}", ruling.verdict)), ruling.amendments))
    }
}
