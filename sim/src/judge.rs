//! Whether an expectation holds. Both what is expected and what is so are put in the scenario's
//! own notation, and compared in it.

use std::collections::BTreeMap;

use legwork_core::{Price, Qty, Side, Sides};

use crate::ledger::Ledger;
use crate::narrate::{describe_standing, status_word};
use crate::step::{Expectation, OfMarket, OfOrder, State};
use crate::{Exchange, OrderKey, Place, Scenario, Traded};

pub(crate) struct Judge<'a> {
    pub scenario: &'a Scenario,
    pub ledger: &'a Ledger<'a>,
    pub exchange: &'a dyn Exchange,
}

impl Judge<'_> {
    /// The error says what is so instead.
    pub fn check(&self, expectation: &Expectation) -> Result<(), String> {
        match expectation {
            Expectation::Order(order, claim) => self
                .check_order(*order, claim)
                .map_err(|truth| format!("{} {truth}", self.scenario[*order].name)),
            Expectation::Market(traded, claim) => self
                .check_market(*traded, claim)
                .map_err(|truth| format!("{} {truth}", self.scenario.name(*traded))),
        }
    }

    fn check_order(&self, order: OrderKey, claim: &OfOrder) -> Result<(), String> {
        let scale = self.scenario.scale(self.scenario[order].traded);
        let entry = self.ledger.entry(order);
        let standing = self.exchange.standing(order);
        let place = standing.map(|standing| standing.place);
        let lot = |qty: Qty, price: Price| format!("{qty}@{price}");
        let holds = match *claim {
            OfOrder::Fills(leg, ref lots) => {
                let scale = leg.map_or(scale, |leg| self.scenario.scale(Traded::Series(leg)));
                let fills = entry.fills.iter().filter(|((series, _), _)| *series == leg);
                let actual = fills.map(|(&(_, price), &qty)| (scale.price(price), scale.qty(qty)));
                let expected = lots.iter().map(|&(qty, price)| (price, qty.0.into()));
                return agree("has fills", totals(expected), totals(actual));
            }
            OfOrder::Notice(qty, price) => {
                let (actual_qty, actual_price) = entry.notice.ok_or("has had no auction")?;
                let actual_price = actual_price.map(|price| scale.price(price));
                let actual = notice(scale.qty(actual_qty), actual_price);
                return agree("has the notice", notice(qty.0.into(), price), actual);
            }
            OfOrder::Rests(qty, price) => standing.is_some_and(|standing| {
                matches!(standing.place, Place::Resting { price: at, .. } | Place::Queued(Some(at))
                    if scale.lot(standing.leaves, at) == lot(qty, price))
            }),
            OfOrder::Shows(ref range) => {
                let range = f64::from(*range.start())..=f64::from(*range.end());
                matches!(place, Some(Place::Resting { shown, .. }) if range.contains(&scale.qty(shown)))
            }
            OfOrder::Routed(qty, price) => place == Some(Place::Routed(qty, price)),
            OfOrder::Attributed(expected) => {
                matches!(place, Some(Place::Resting { attributed, .. }) if attributed == expected)
            }
            OfOrder::Is(state, reason) => {
                let why = entry.rejected.as_ref().or(entry.cancelled.as_ref());
                let is_in_state = match state {
                    State::Filled => entry.is_filled,
                    State::Cancelled => entry.cancelled.is_some(),
                    State::Rejected => entry.rejected.is_some(),
                    State::Refused => {
                        entry.rejected.is_some() || why.is_some() && entry.fills.is_empty()
                    }
                    State::Auctioning => place == Some(Place::Auctioning),
                    State::Responding => place == Some(Place::Responding),
                    State::Queued => matches!(place, Some(Place::Queued(_))),
                    State::Unelected => place == Some(Place::Unelected),
                };
                is_in_state
                    && reason
                        .is_none_or(|reason| why.is_some_and(|why| why.reasons.contains(&reason)))
            }
        };
        if holds { Ok(()) } else { Err(self.describe(order)) }
    }

    fn describe(&self, order: OrderKey) -> String {
        let entry = self.ledger.entry(order);
        match (self.exchange.standing(order), &entry.rejected, &entry.cancelled) {
            (Some(standing), ..) => describe_standing(self.scenario, order, standing),
            (_, Some(why), _) => format!("was rejected: {why}"),
            (.., Some(why)) if entry.fills.is_empty() => format!("was cancelled: {why}"),
            (.., Some(why)) => format!("was cancelled after a fill: {why}"),
            _ if entry.is_filled => "is filled".into(),
            _ => "is not live".into(),
        }
    }

    fn check_market(&self, traded: Traded, claim: &OfMarket) -> Result<(), String> {
        let scale = self.scenario.scale(traded);
        match *claim {
            OfMarket::Bbo(expected) => {
                let actual = pair(scale.sides(self.exchange.bbo(traded)), |(price, qty)| {
                    format!("{}x{}", scale.price(price), scale.qty(qty))
                });
                agree(
                    "has the bbo",
                    pair(expected, |(price, qty)| format!("{price}x{qty}")),
                    actual,
                )
            }
            OfMarket::Sbbo(expected) => {
                let Traded::Strategy(strategy) = traded else { return Err("has no legs".into()) };
                let actual = scale.sides(self.exchange.sbbo(strategy));
                let actual = pair(actual, |price| scale.price(price).to_string());
                agree("has the sbbo", pair(expected, |price| price.to_string()), actual)
            }
            OfMarket::Status(expected) => {
                let actual = self.exchange.status(traded).map_or("not listed", status_word);
                agree("is", status_word(expected).into(), actual.into())
            }
            OfMarket::Indicative(expected) => {
                let expected = expected.map(|(price, sizes)| {
                    format!("{price} {} {}", sizes[Side::Buy], sizes[Side::Sell])
                });
                let actual = self.exchange.indicative(traded).map(|(price, sizes)| {
                    let [buy, sell] = Side::BOTH.map(|side| scale.qty(sizes[scale.side(side)]));
                    format!("{} {buy} {sell}", scale.price(price))
                });
                let [expected, actual] = [expected, actual].map(|it| it.unwrap_or("none".into()));
                agree("has the indicative", expected, actual)
            }
        }
    }
}

fn agree(verb: &str, expected: String, actual: String) -> Result<(), String> {
    if expected == actual { Ok(()) } else { Err(format!("{verb} {actual}")) }
}

fn totals(lots: impl Iterator<Item = (Price, f64)>) -> String {
    let mut by_price = BTreeMap::<Price, f64>::new();
    for (price, qty) in lots {
        *by_price.entry(price).or_default() += qty;
    }
    let lots: Vec<_> = by_price.iter().map(|(price, qty)| format!("{qty}@{price}")).collect();
    if lots.is_empty() { "none".into() } else { lots.join(" ") }
}

fn notice(qty: f64, price: Option<Price>) -> String {
    price.map_or(qty.to_string(), |price| format!("{qty}@{price}"))
}

fn pair<T: Copy>(sides: Sides<Option<T>>, show: impl Fn(T) -> String) -> String {
    Side::BOTH.map(|side| sides[side].map_or("-".into(), &show)).join(" ")
}
