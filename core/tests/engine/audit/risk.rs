//! Rule 21.16: once an owner has tripped, it has no orders and gets no new ones until a reset.

use std::collections::BTreeSet;

use legwork_core::*;

use super::Market;

/// Each owner that has tripped, on one underlying or on all.
#[derive(Default)]
pub(super) struct Risk(BTreeSet<(RiskOwner, Option<Root>)>);

impl Risk {
    pub fn command(&mut self, command: &Command) {
        if let Command::SetPort { .. } = command {
            // The port may now belong to another firm than its orders do.
            self.0.retain(|(owner, _)| !matches!(owner, RiskOwner::Firm(_)));
        }
    }

    pub fn event(&mut self, event: &Event, command: &Command, market: &Market) {
        match *event {
            Event::RiskTripped { owner, underlying, .. } => _ = self.0.insert((owner, underlying)),
            Event::RiskReset(reset) => match reset {
                RiskReset::Underlying(owner, root) => _ = self.0.remove(&(owner, Some(root))),
                RiskReset::Across(owner) => _ = self.0.remove(&(owner, None)),
                RiskReset::Everything(owner) => self.0.retain(|tripped| tripped.0 != owner),
                _ => {}
            },
            Event::DayStarted(_) => self.0.clear(),
            Event::Accepted(Accepted { sender, instrument, .. }) => {
                assert!(!self.covers(sender, instrument, market), "{event:?} follows a trip");
            }
            Event::Quoted { entry, result: QuoteResult::New { .. }, .. } => {
                let Command::Quote(update) = command else { return };
                let series = update.entries[usize::from(entry)].series;
                assert!(
                    !self.covers(update.sender, series.into(), market),
                    "{event:?} follows a trip"
                );
            }
            _ => {}
        }
    }

    fn covers(&self, sender: Sender, instrument: Instrument, market: &Market) -> bool {
        self.0.iter().any(|&(owner, underlying)| {
            let owns = match owner {
                RiskOwner::Efid(efid) => efid == sender.efid,
                RiskOwner::Port(port) => port == sender.port,
                _ => market.firm(sender.port).map(RiskOwner::Firm) == Some(owner),
            };
            owns && underlying.is_none_or(|root| root == market.underlying(instrument))
        })
    }

    /// Only orders in an auction or at an away exchange outlast a trip.
    pub fn check(&self, engine: &Engine, market: &Market) {
        for order in engine.orders() {
            let held = matches!(order.state, OrderState::Auctioning(_) | OrderState::Routed { .. });
            let tripped = !held && self.covers(order.sender, order.instrument, market);
            assert!(!tripped, "{order:?} outlived a trip");
        }
    }
}
