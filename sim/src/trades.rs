//! The operator's record of trades, for rulings under rule 20.6.

use legwork_core::{
    Amendment, ClassSettings, Event, Execution, OrderId, Price, Review, Transaction,
};

use crate::Report;

/// The trades that have not been busted or adjusted.
#[derive(Default)]
pub struct Trades {
    done: Vec<Transaction>,
    step: Vec<Execution>,
}

impl Trades {
    /// Takes the engine's next event.
    pub fn record(&mut self, event: &Event) {
        match *event {
            Event::Trade(trade) => self.step.push(Execution { trade, fills: Default::default() }),
            Event::Fill(fill) => {
                self.step.last_mut().expect("a fill follows its trade").fills.push(fill)
            }
            _ => {}
        }
    }

    /// Call after the last event of a command.
    pub fn end_step(&mut self) {
        let wholes = self.step.iter().filter(|it| it.trade.package.is_none());
        self.done.extend(wholes.filter_map(|it| Transaction::containing(it.trade.id, &self.step)));
        self.step.clear();
    }

    /// The verdict on an order's latest trade, and what the engine must publish.
    pub fn rule(
        &mut self,
        order: OrderId,
        class: &ClassSettings,
        review: Review,
        theoretical: Option<Price>,
    ) -> Result<(Report, Vec<Amendment>), String> {
        let latest = self.done.iter().rposition(|transaction| {
            transaction.executions().flat_map(|it| &it.fills).any(|fill| fill.order == order)
        });
        let latest = latest.ok_or("the order has no trade to rule on")?;
        let ruling = self.done[latest].rule(review, |_| class, |_| theoretical);
        let ruling = ruling.map_err(|error| error.to_string())?;
        if !ruling.amendments.is_empty() {
            self.done.remove(latest);
        }
        Ok((Report::Note(format!("the ruling: {}", ruling.verdict)), ruling.amendments))
    }
}
