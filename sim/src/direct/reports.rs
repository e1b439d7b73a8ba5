//! From the engine's events to a scenario's reports.

use legwork_core::{
    Amendment, AuctionEnd, Event, Fill, Instrument, OrderId, QuoteResult, Reason, Restatement,
    RiskOwner, Root, Side, Status, Tier, Trade,
};

use super::Direct;
use crate::basis::explain;
use crate::narrate::{auction_word, status_word};
use crate::{Action, OrderKey, Party, Report, SeriesKey, Traded, Why};

impl Direct<'_> {
    pub(super) fn reports(&mut self, events: &[Event], action: Option<&Action>) -> Vec<Report> {
        let mut reports = Vec::new();
        for (at, event) in events.iter().enumerate() {
            self.follow(event, action);
            match (event, action) {
                (Event::Trade(trade), _) => reports.push(self.trade(trade, &events[at + 1..])),
                (Event::Amended(amendment), _) => reports.extend(self.amended(amendment)),
                (&Event::Quoted { entry, order, result, .. }, Some(Action::Quote(quote))) => {
                    let key = quote.changed().nth(entry.into()).expect("the entry was sent");
                    self.quoted(key, order, result, &mut reports);
                }
                (&Event::QuoteRejected { reason, .. }, Some(Action::Quote(quote))) => {
                    reports.extend(quote.changed().map(|key| Report::Rejected(key, reason.into())));
                }
                // An order's own reject says it.
                (Event::StrategyRejected { .. }, Some(Action::Order(..))) => {}
                _ => reports.extend(self.of_order(event).or_else(|| self.of_market(event))),
            }
        }
        self.trades.end_step();
        reports
    }

    /// Keeps the ids and the public facts that later lines ask about.
    fn follow(&mut self, event: &Event, action: Option<&Action>) {
        self.trades.record(event);
        match (event, action) {
            (Event::SeriesListed(listing), Some(Action::List(key))) => {
                self.series.insert(*key, listing.series);
            }
            (Event::StrategyAccepted(accepted), Some(Action::Create(key, _))) => {
                self.strategies.insert(*key, accepted.strategy);
            }
            (Event::StrategyAccepted(accepted), Some(Action::Order(order, _))) => {
                if let Traded::Strategy(key) = self.scenario[OrderKey::of(order.id)].traded {
                    self.strategies.insert(key, accepted.strategy);
                }
            }
            (&Event::Delisted(gone), _) => {
                self.series.retain(|_, id| gone != Instrument::from(*id));
                self.strategies.retain(|_, id| gone != Instrument::from(*id));
            }
            (Event::AuctionStarted(notice), _) => {
                self.auctions.insert(self.key(notice.order), notice.auction);
            }
            (Event::Displayed(displayed), _) if displayed.efid.is_some() => {
                self.attributed.insert(displayed.display);
            }
            (Event::Indicative(now), _) => {
                self.indicatives.remove(&now.instrument);
                self.indicatives.extend(now.price.map(|it| (now.instrument, (it, now.interest))));
            }
            _ => {}
        }
    }

    fn quoted(
        &mut self,
        key: OrderKey,
        id: Option<OrderId>,
        result: QuoteResult,
        reports: &mut Vec<Report>,
    ) {
        let before = id.and_then(|id| self.quote_keys.get(&id).copied());
        let cancelled = |why| before.map(|before| Report::Cancelled(before, why));
        match result {
            QuoteResult::Cancelled => reports.extend(cancelled(Reason::Requested.into())),
            QuoteResult::Rejected(reason) => {
                reports.push(Report::Rejected(key, reason.into()));
                reports.extend(cancelled(reason.into()));
            }
            _ => {
                if let Some(before) = before.filter(|&before| before != key) {
                    self.quote_ids.remove(&before);
                    reports.push(Report::Cancelled(before, Why::replaced()));
                }
                self.quote_keys.extend(id.map(|id| (id, key)));
                self.quote_ids.extend(id.map(|id| (key, id)));
                reports.push(Report::Accepted(key));
            }
        }
    }

    fn trade(&self, trade: &Trade, after: &[Event]) -> Report {
        let fills = after.iter().map_while(|event| match event {
            Event::Fill(fill) => Some(fill),
            _ => None,
        });
        let mut fills: Vec<&Fill> = fills.collect();
        fills.sort_by_key(|fill| (fill.tier != Tier::Taker, fill.side != trade.taker));
        let party = |fill: &Fill| {
            let order = self.key(fill.order);
            let named = &self.scenario[order];
            let basis =
                explain(self.scenario.lead(named.traded).rules, trade, fill, named.initiates);
            Party { order, side: fill.side, leaves: fill.leaves, basis }
        };
        let parties = fills.into_iter().map(party).collect();
        let series = self.series_key(trade.instrument);
        Report::Trade { series, price: trade.price, qty: trade.qty, parties }
    }

    fn amended(&self, amendment: &Amendment) -> Vec<Report> {
        let Amendment { trade, fills, price: to } = amendment;
        let series = self.series_key(trade.instrument);
        let orders = fills.iter().map(|fill| self.key(fill.order));
        let (qty, from, to) = (trade.qty, trade.price, *to);
        orders.map(|order| Report::Amended { order, series, qty, from, to }).collect()
    }

    fn of_order(&self, event: &Event) -> Option<Report> {
        Some(match *event {
            Event::Accepted(it) => Report::Accepted(self.key(it.order)),
            Event::Rejected { order, reason, .. } => {
                Report::Rejected(self.key(order), reason.into())
            }
            Event::Cancelled(it) => Report::Cancelled(self.key(it.order), it.reason.into()),
            Event::CancelRejected { order, reason, .. }
            | Event::ModifyRejected { order, reason, .. } => {
                Report::ChangeRejected(self.key(order), reason.into())
            }
            Event::Restated(it) if it.why == Restatement::Elected => {
                Report::Note(format!("{} is elected", self.scenario[self.key(it.order)].name))
            }
            Event::Modified(it) => Report::Changed(self.key(it.order)),
            Event::Restated(it) => Report::Changed(self.key(it.order)),
            Event::Routed(it) => Report::Changed(self.key(it.order)),
            Event::Displayed(it) if it.display < OrderId::FIRST_DISPLAY => {
                Report::Changed(self.key(it.display))
            }
            Event::AuctionStarted(it) => {
                let order = self.key(it.order);
                Report::Auction { order, kind: it.kind, qty: it.qty, price: it.price }
            }
            _ => return None,
        })
    }

    fn of_market(&self, event: &Event) -> Option<Report> {
        Some(Report::Note(match *event {
            Event::AuctionEnded { auction, kind, end, .. } => {
                let (order, _) = self.auctions.iter().find(|(_, id)| **id == auction)?;
                let how = match end {
                    AuctionEnd::Early => " early",
                    AuctionEnd::Cancelled => " without an allocation",
                    _ => "",
                };
                format!("{} ends{how} for {}", auction_word(kind), self.scenario[*order].name)
            }
            Event::Status { instrument, status } if status != Status::Queuing => {
                format!(
                    "{} is {}",
                    self.scenario.name(self.traded(instrument)?),
                    status_word(status)
                )
            }
            Event::Indicative(now) => {
                let traded = self.traded(now.instrument)?;
                let scale = self.scenario.scale(traded);
                let [buy, sell] = Side::BOTH.map(|side| scale.qty(now.interest[scale.side(side)]));
                let (name, price) = (self.scenario.name(traded), scale.price(now.price?));
                format!("{name} would open at {price}, with {buy} to buy and {sell} to sell")
            }
            Event::StrategyRejected { reason, .. } => format!("the strategy is refused: {reason}"),
            Event::RiskTripped { owner, underlying, measure } => {
                let measure = format!("{measure:?}").to_lowercase();
                let (owner, scope) = (self.owner(owner)?, underlying.as_ref().map(Root::as_str));
                format!("{owner} reaches its {measure} limit in {} [21.16]", scope.unwrap_or("all"))
            }
            Event::Refused(reason) => return Some(Report::Impossible(reason.text().into())),
            _ => return None,
        }))
    }

    fn series_key(&self, instrument: Instrument) -> Option<SeriesKey> {
        self.series.iter().find(|(_, id)| instrument == Instrument::from(**id)).map(|it| *it.0)
    }

    /// The first name that the scenario gave it.
    fn traded(&self, instrument: Instrument) -> Option<Traded> {
        let names = self.strategies.iter().filter(|(_, id)| instrument == Instrument::from(**id));
        let strategy = names.map(|it| *it.0).min().map(Traded::Strategy);
        strategy.or_else(|| self.series_key(instrument).map(Traded::Series))
    }

    fn owner(&self, owner: RiskOwner) -> Option<&str> {
        let member = self.scenario.members.iter().find(|member| match owner {
            RiskOwner::Efid(efid) => efid == member.efid(),
            RiskOwner::Port(port) => usize::from(port.0 / 2) == member.key.0,
            _ => owner == RiskOwner::Firm(member.firm),
        });
        member.map(|member| member.name.as_str())
    }
}
