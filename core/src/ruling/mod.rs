//! Obvious and catastrophic errors: rule 20.6 and its policy .04.
//!
//! A ruling is a function of what was recorded when the trade happened. The engine takes no part
//! until the [`Amendment`]s come back to it in a command.

#[cfg(test)]
mod tests;

use std::fmt;

use arrayvec::ArrayVec;
use serde::{Deserialize, Serialize};

use crate::{Amendment, ClassSettings, Fill, OrderId, Price, Qty, Side, Trade, TradeId, TradeKind};

/// A trade with its fills, as they were recorded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Execution {
    /// The trade.
    pub trade: Trade,
    /// Its fills.
    pub fills: ArrayVec<Fill, 2>,
}

/// What is ruled on as a whole: one simple trade, or a trade in a strategy with those in its legs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transaction {
    /// The trade in the strategy.
    pub package: Option<Execution>,
    /// The trades in series.
    pub legs: Vec<Execution>,
}

/// The paragraph under which a party asks for a review.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Review {
    /// Rule 20.6(c).
    Obvious,
    /// Rule 20.6(d).
    Catastrophic,
}

/// The outcome of a review.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ruling {
    /// The trades in series that are errors.
    pub findings: Vec<Finding>,
    /// What is done, and why.
    pub verdict: Verdict,
    /// What the engine must publish. Empty if the transaction stands.
    pub amendments: Vec<Amendment>,
}

/// A trade that is far enough from its theoretical price to be an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// The trade.
    pub trade: TradeId,
    /// The side that paid too much, or got too little.
    pub side: Side,
    /// The national best offer for a buyer or bid for a seller, unless an official gave another.
    pub theoretical: Price,
    /// The least distance from it that is an error.
    pub threshold: Price,
    /// The price to adjust to, unless that would be worse for the side in error.
    pub adjusted: Option<Price>,
}

/// What becomes of a transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// No trade is far enough from its theoretical price.
    NoError,
    /// Policy .04(b): a leg is an error, but the strategy traded close to a narrow market.
    FairNetPrice,
    /// The adjustment would leave the side in error worse off.
    NoBetterPrice,
    /// The trades in error get new prices.
    Adjusted,
    /// Rule 20.6(c)(4)(B): an obvious error with a customer.
    BustedForCustomer,
    /// Rule 20.6(d)(3) and policy .04(a): the adjustment would break a customer's limit.
    BustedForLimit,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoError => "stands: it is not far enough from the theoretical price",
            Self::FairNetPrice => {
                "stands: the net price is close to a narrow National Spread Market (20.6.04(b))"
            }
            Self::NoBetterPrice => "stands: the adjustment would be worse for the side in error",
            Self::Adjusted => "adjusted",
            Self::BustedForCustomer => "busted: a customer is a party (20.6(c)(4)(B))",
            Self::BustedForLimit => "busted: the adjustment would break a customer's limit",
        })
    }
}

/// Why there is no ruling.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RulingError {
    /// It was routed.
    #[error("the trade happened on another exchange, which must rule on it")]
    Away,
    /// Rule 20.6(b): no quote, a crossed one, or a wide one in an opening.
    #[error("the recorded NBBO gives no theoretical price (20.6(b))")]
    NoTheoreticalPrice(TradeId),
}

impl Transaction {
    /// The transaction that a trade is part of, among all the executions of one command.
    ///
    /// Rule 20.6(b): an order that trades at several prices is judged by the NBBO before its first
    /// trade, so each trade gets the NBBO of its taker's first in that instrument.
    pub fn containing(trade: TradeId, executions: &[Execution]) -> Option<Self> {
        let whole = |it: &Execution| it.trade.package.unwrap_or(it.trade.id);
        let wanted = whole(executions.iter().find(|it| it.trade.id == trade)?);
        let parts = executions.iter().filter(|it| whole(it) == wanted).map(|part| {
            let is_alike = |it: &&Execution| {
                it.trade.instrument == part.trade.instrument && it.taker() == part.taker()
            };
            let first = executions.iter().find(is_alike).unwrap_or(part);
            Execution {
                trade: Trade { nbbo: first.trade.nbbo, ..part.trade },
                fills: part.fills.clone(),
            }
        });
        let (mut packages, legs): (Vec<_>, _) =
            parts.partition(|it| it.trade.instrument.is_complex());
        Some(Self { package: packages.pop(), legs })
    }

    /// Rules on the transaction. `class` gives the settings that a trade happened under, and
    /// `official` the theoretical price that an official has set for it, if any.
    pub fn rule<'a>(
        &self,
        review: Review,
        class: impl Fn(&Trade) -> &'a ClassSettings,
        official: impl Fn(&Trade) -> Option<Price>,
    ) -> Result<Ruling, RulingError> {
        if self.is_away() {
            return Err(RulingError::Away);
        }
        let mut findings = Vec::new();
        for Execution { trade, .. } in &self.legs {
            findings.extend(examine(trade, review, class(trade), official(trade))?);
        }
        let adjustments = findings.iter().filter_map(|found| Some((found.trade, found.adjusted?)));
        let prices: Vec<_> = adjustments.collect();
        let package = self.package.as_ref().map(|package| &package.trade);
        let legged = package.is_some_and(|package| package.legged);
        let verdict = if findings.is_empty() {
            Verdict::NoError
        } else if package.is_some_and(|net| !legged && is_fair(net, class(&self.legs[0].trade))) {
            Verdict::FairNetPrice
        } else if review == Review::Obvious && !legged && self.fills().any(is_customer) {
            Verdict::BustedForCustomer
        } else if prices.is_empty() {
            Verdict::NoBetterPrice
        } else if self.breaks_a_customers_limit(&prices) {
            Verdict::BustedForLimit
        } else {
            Verdict::Adjusted
        };
        let amendments = match verdict {
            Verdict::Adjusted => self.adjust(&prices),
            Verdict::BustedForCustomer | Verdict::BustedForLimit => self.bust(),
            Verdict::NoError | Verdict::FairNetPrice | Verdict::NoBetterPrice => Vec::new(),
        };
        Ok(Ruling { findings, verdict, amendments })
    }

    /// Whether it happened on another exchange.
    pub fn is_away(&self) -> bool {
        self.legs.iter().any(|leg| leg.trade.kind == TradeKind::Routed)
    }

    /// The trade in the strategy, then those in series.
    pub fn executions(&self) -> impl Iterator<Item = &Execution> {
        self.package.iter().chain(&self.legs)
    }

    /// Nullifies all of it.
    pub fn bust(&self) -> Vec<Amendment> {
        self.executions().map(|execution| execution.amended(None)).collect()
    }

    /// Gives trades in series new prices, and the trade in the strategy the net price that follows.
    pub fn adjust(&self, prices: &[(TradeId, Price)]) -> Vec<Amendment> {
        let net = self.package.iter().filter_map(|package| {
            let fill = package.fills.first()?;
            let each = self.extra_cost(fill, prices) / i128::from(fill.qty.0.max(1));
            let price = fill.side.advance(fill.price, Price::from_raw(each.try_into().ok()?));
            (price != fill.price).then(|| package.amended(Some(price)))
        });
        let legs = self.legs.iter();
        net.chain(legs.filter_map(|leg| Some(leg.amended(Some(new_price(leg.trade.id, prices)?)))))
            .collect()
    }

    fn fills(&self) -> impl Iterator<Item = &Fill> {
        self.executions().flat_map(|execution| &execution.fills)
    }

    /// How much more an order's fill costs at the new prices: in raw price times contracts.
    fn extra_cost(&self, fill: &Fill, prices: &[(TradeId, Price)]) -> i128 {
        let is_part = |part: &&Fill| {
            part.order == fill.order
                && (part.trade == fill.trade || part.package == Some(fill.trade))
        };
        let extra = |part: &Fill| Some(cost(part, new_price(part.trade, prices)? - part.price));
        self.fills().filter(is_part).filter_map(extra).sum()
    }

    /// A complex order's limit is on its net price, so its fills in legs are not looked at alone.
    fn breaks_a_customers_limit(&self, prices: &[(TradeId, Price)]) -> bool {
        let in_package = |fill: &Fill| {
            let mut parties = self.package.iter().flat_map(|package| &package.fills);
            !fill.instrument.is_complex() && parties.any(|party| party.order == fill.order)
        };
        self.fills().filter(|fill| is_customer(fill) && !in_package(fill)).any(|fill| {
            fill.limit
                .is_some_and(|limit| self.extra_cost(fill, prices) > cost(fill, limit - fill.price))
        })
    }
}

impl Execution {
    fn taker(&self) -> Option<OrderId> {
        self.fills.iter().find(|fill| fill.side == self.trade.taker).map(|fill| fill.order)
    }

    fn amended(&self, price: Option<Price>) -> Amendment {
        Amendment { trade: self.trade, fills: self.fills.clone(), price }
    }
}

fn is_customer(fill: &Fill) -> bool {
    fill.sender.capacity.is_customer()
}

fn new_price(trade: TradeId, prices: &[(TradeId, Price)]) -> Option<Price> {
    prices.iter().find(|(id, _)| *id == trade).map(|(_, price)| *price)
}

fn cost(fill: &Fill, rise: Price) -> i128 {
    i128::from(fill.side.rank(rise)) * i128::from(fill.qty.0)
}

/// Rule 20.6(c)(1) and (d)(1).
fn examine(
    trade: &Trade,
    review: Review,
    class: &ClassSettings,
    official: Option<Price>,
) -> Result<Option<Finding>, RulingError> {
    let table = match review {
        Review::Obvious => &class.obvious_error,
        Review::Catastrophic => &class.catastrophic_error,
    };
    let mut lacks_a_price = false;
    for side in Side::BOTH {
        let Some(theoretical) = official.or_else(|| theoretical_price(trade, side, class)) else {
            // At or beyond one side of the NBBO, a trade cannot be an error of the other side.
            let own = theoretical_price(trade, side.opposite(), class);
            lacks_a_price |= own.is_none_or(|own| side.betters(trade.price, own));
            continue;
        };
        let Some(threshold) = table.at(theoretical) else { continue };
        if side.reaches(trade.price, side.advance(theoretical, threshold)) {
            let amount = match review {
                Review::Obvious => obvious_adjustment(theoretical, trade.qty, class),
                Review::Catastrophic => threshold,
            };
            let price = side.advance(theoretical, amount.ceil(Price::CENT));
            let adjusted = side.betters(trade.price, price).then_some(price);
            return Ok(Some(Finding { trade: trade.id, side, theoretical, threshold, adjusted }));
        }
    }
    if lacks_a_price { Err(RulingError::NoTheoreticalPrice(trade.id)) } else { Ok(None) }
}

/// Rule 20.6(b). A series with an offer and no bid is bid at zero, except in an opening.
fn theoretical_price(trade: &Trade, side: Side, class: &ClassSettings) -> Option<Price> {
    let is_opening = matches!(trade.kind, TradeKind::Opening | TradeKind::Reopening);
    match trade.nbbo.both() {
        Some((bid, offer)) if bid > offer || is_opening && is_wide(bid, offer, class) => None,
        None if is_opening => None,
        None if side == Side::Sell && trade.nbbo[Side::Sell].is_some() => Some(Price::ZERO),
        _ => trade.nbbo[side.opposite()],
    }
}

/// Rule 20.6(b)(3).
fn is_wide(bid: Price, offer: Price, class: &ClassSettings) -> bool {
    class.wide_quote.at(bid).is_some_and(|width| offer - bid >= width)
}

/// Rule 20.6(c)(4)(A), with the Size Adjustment Modifier.
fn obvious_adjustment(theoretical: Price, qty: Qty, class: &ClassSettings) -> Price {
    let halves = match qty.0 {
        ..=50 => 2,
        51..=250 => 4,
        251..=1_000 => 5,
        _ => 6,
    };
    (class.obvious_adjustment.at(theoretical).unwrap_or_default() * halves).midpoint(Price::ZERO)
}

/// Policy .04(b): neither of its two conditions holds. A market that lacks a side is wide.
fn is_fair(package: &Trade, class: &ClassSettings) -> bool {
    let Some((bid, offer)) = package.nbbo.both() else { return false };
    let is_through = |side: Side, far: Price| {
        let amount = class.obvious_error.at(far);
        amount.is_some_and(|amount| side.reaches(package.price, side.advance(far, amount)))
    };
    // A strategy and its reverse must agree, so the width goes by the side nearer to zero.
    let (bid_as_debit, offer_as_debit) =
        if bid.abs() > offer.abs() { (-offer, -bid) } else { (bid, offer) };
    !is_wide(bid_as_debit, offer_as_debit, class)
        && !is_through(Side::Buy, offer)
        && !is_through(Side::Sell, bid)
}
