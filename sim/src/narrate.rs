//! What happened, in a trader's words.

use std::collections::HashMap;

use legwork_core::{AuctionKind, Price, Qty, Side, Status};

use crate::{Exchange, OrderKey, Party, Place, Report, Scenario, SeriesKey, Standing, Traded};

pub(crate) struct Narrator<'a> {
    scenario: &'a Scenario,
    /// What was last said of each order's standing, so that it is not said twice.
    told: HashMap<OrderKey, Standing>,
}

impl<'a> Narrator<'a> {
    pub fn new(scenario: &'a Scenario) -> Self {
        Self { scenario, told: HashMap::new() }
    }

    /// A sentence for each report, then one for each order that they left somewhere new.
    pub fn tell(&mut self, reports: &[Report], exchange: &dyn Exchange) -> Vec<String> {
        let mut sentences: Vec<_> = reports.iter().filter_map(|it| self.sentence(it)).collect();
        for order in reports.iter().flat_map(orders_in) {
            let Some(standing) = exchange.standing(order) else {
                self.told.remove(&order);
                continue;
            };
            if self.told.insert(order, standing) != Some(standing) {
                let standing = describe_standing(self.scenario, order, standing);
                sentences.push(format!("{} {standing}", self.scenario[order].name));
            }
        }
        sentences
    }

    fn sentence(&self, report: &Report) -> Option<String> {
        let name = |order: &OrderKey| &self.scenario[*order].name;
        Some(match report {
            Report::Accepted(_) | Report::Changed(_) | Report::Impossible(_) => return None,
            Report::Rejected(order, why) => format!("{} is rejected: {why}", name(order)),
            Report::Cancelled(order, why) => format!("{} is cancelled: {why}", name(order)),
            Report::ChangeRejected(order, why) => format!("{} is unchanged: {why}", name(order)),
            Report::Trade { series, price, qty, parties } => {
                self.trade(*series, *price, *qty, parties)?
            }
            Report::Auction { order, kind, qty, price } => {
                let named = &self.scenario[*order];
                let scale = self.scenario.scale(named.traded);
                format!(
                    "{} starts for {}: {} {} {}{}",
                    auction_word(*kind),
                    named.name,
                    if named.side == Side::Buy { "buy" } else { "sell" },
                    scale.qty(*qty),
                    self.scenario.name(named.traded),
                    price.map(|price| format!(" at {}", scale.price(price))).unwrap_or_default(),
                )
            }
            Report::Amended { order, series, qty, from, to } => {
                let traded = series.map_or(self.scenario[*order].traded, Traded::Series);
                let scale = self.scenario.scale(traded);
                let now = to.map_or("busted".into(), |to| format!("now at {}", scale.price(to)));
                let (lot, traded) = (scale.lot(*qty, *from), self.scenario.name(traded));
                format!("{}'s {lot} in {traded} is {now}", name(order))
            }
            Report::Note(note) => note.clone(),
        })
    }

    fn trade(
        &self,
        series: Option<SeriesKey>,
        price: Price,
        qty: Qty,
        parties: &[Party],
    ) -> Option<String> {
        let name = |party: &Party| &self.scenario[party.order].name;
        let first = parties.first()?;
        let own = self.scenario[first.order].traded;
        let traded = series.map_or(own, Traded::Series);
        let scale = self.scenario.scale(traded);
        let is_leg = parties.iter().any(|party| self.scenario[party.order].traded != traded);
        let (verb, link) =
            if scale.side(first.side) == Side::Buy { ("buys", "from") } else { ("sells", "to") };
        let mut sentence = format!(
            "{}{} {verb} {} {} at {}",
            if is_leg && series.is_some() { "  leg: " } else { "" },
            name(first),
            scale.qty(qty),
            self.scenario.name(traded),
            scale.price(price),
        );
        if let Some(other) = parties.get(1) {
            sentence += &format!(" {link} {}", name(other));
        }
        let bases: Vec<_> = parties.iter().map(|party| party.basis.as_deref()).collect();
        Some(match bases[..] {
            [Some(one), Some(other)] if one != other => {
                format!(
                    "{sentence}: for {}, {one}; for {}, {other}",
                    name(first),
                    name(&parties[1])
                )
            }
            [Some(basis), ..] | [_, Some(basis)] => format!("{sentence}: {basis}"),
            _ => sentence,
        })
    }
}

fn orders_in(report: &Report) -> Vec<OrderKey> {
    match report {
        Report::Accepted(order)
        | Report::Changed(order)
        | Report::Cancelled(order, _)
        | Report::Auction { order, .. } => vec![*order],
        Report::Trade { parties, .. } => parties.iter().map(|party| party.order).collect(),
        _ => Vec::new(),
    }
}

/// What follows the order's name.
pub(crate) fn describe_standing(scenario: &Scenario, order: OrderKey, now: Standing) -> String {
    let scale = scenario.scale(scenario[order].traded);
    let leaves = scale.qty(now.leaves);
    match now.place {
        Place::Resting { price, shown, attributed } => format!(
            "rests {}{}{}",
            scale.lot(now.leaves, price),
            if shown < now.leaves { format!(", showing {}", scale.qty(shown)) } else { "".into() },
            if attributed { ", attributed" } else { "" },
        ),
        Place::Queued(_) => format!("queues {leaves} for the opening"),
        Place::Unelected => "waits for its stop price".into(),
        Place::Auctioning => format!("has {leaves} in the auction"),
        Place::Responding => format!("responds with {leaves}, unseen"),
        Place::Routed(qty, price) => format!("is routed away: {}", scale.lot(qty, price)),
    }
}

pub(crate) fn auction_word(kind: AuctionKind) -> &'static str {
    match kind {
        AuctionKind::Sum => "SUM",
        AuctionKind::Bam => "BAM",
        _ => "COA",
    }
}

pub(crate) fn status_word(status: Status) -> &'static str {
    match status {
        Status::Queuing => "queuing",
        Status::Open => "open",
        Status::Halted => "halted",
        _ => "closed",
    }
}
