//! Leg prices for a trade between complex orders: EDGX 21.20(c)(1) and (c)(2)(E), BZX 21.18(f)(2).

use arrayvec::ArrayVec;

use super::solver::Span;
use crate::engine::{Deal, Party};
use crate::{Engine, Leg, MAX_LEGS, Price, Qty, SeriesId, Side, Sides, StrategyId, TradeId};

/// What bounds one leg's price.
struct LegMarket {
    ratio: i64,
    own: Sides<Option<Price>>,
    national: Sides<Option<Price>>,
    customer: Sides<bool>,
}

impl LegMarket {
    /// The prices at or inside our quote, or with `national` the NBBO, and a cent inside our quote
    /// on each side that is to be improved.
    fn span(&self, national: bool, improve: Sides<bool>) -> Span {
        let edge = |side: Side| {
            let step = if improve[side] { Price::CENT } else { Price::ZERO };
            let own = self.own[side].map(|own| side.advance(own, step));
            side.best(own, self.national[side].filter(|_| national))
        };
        let low = edge(Side::Buy).unwrap_or(Price::CENT).in_cents();
        let high = edge(Side::Sell).unwrap_or(Price::MAX).in_cents();
        let midpoint = self.national.both().map(|(bid, ask)| bid.midpoint(ask));
        let fair = midpoint.or(self.national[Side::Sell]).map_or(low, Price::in_cents);
        Span { ratio: self.ratio, low, high, at: fair.min(high).max(low) }
    }
}

impl Engine {
    /// Looks for leg prices that add up to `net`, and keeps them for the trade. It prefers prices
    /// inside the NBBO, away from customers, and near each leg's midpoint.
    pub(super) fn find_leg_prices(&mut self, id: StrategyId, net: Price) -> bool {
        let (choices, conforming) =
            (self.market.settings(id).choices(), self.market[id].shape.conforming);
        // BZX 21.18(f)(2)(D)(i): at the SBBO, no leg could improve on its price.
        let must_improve = choices.always_improves_sbbo && conforming;
        let outside = |side: Side| {
            let synthetic = self.market.sbbo(id, side);
            synthetic.is_some_and(|it| side.betters(it, net) || must_improve && it == net)
        };
        if Side::BOTH.into_iter().any(outside) {
            return false;
        }
        let legs: ArrayVec<_, MAX_LEGS> =
            self.market[id].legs.iter().map(|leg| self.leg_market(*leg, conforming)).collect();
        let any_customer = legs.iter().any(|leg| leg.customer != Sides::default());
        let same_markets = legs.iter().all(|leg| leg.own == leg.national);

        // EDGX 21.20(c)(1)(B): a leg may trade at a customer's price if another is inside its quote.
        // BZX 21.18(f)(2)(D)(ii): beyond three to one, none may.
        let improved_legs = 0..if any_customer && conforming { legs.len() } else { 0 };
        for national in [true, false].into_iter().skip(same_markets.into()) {
            for improved in [None].into_iter().chain(improved_legs.clone().map(Some)) {
                let span = |(at, leg): (usize, &LegMarket)| {
                    leg.span(
                        national,
                        improved.map_or(leg.customer, |it| Sides::new(it == at, it == at)),
                    )
                };
                let mut spans: ArrayVec<_, MAX_LEGS> = legs.iter().enumerate().map(span).collect();
                if self.complex.solver.solve(&mut spans, net.in_cents()) {
                    self.complex.leg_prices =
                        spans.iter().map(|span| Price::cents(span.at)).collect();
                    return true;
                }
            }
        }
        false
    }

    /// Customers count where the book puts them in front, and in any book beyond three to one.
    fn leg_market(&self, leg: Leg, conforming: bool) -> LegMarket {
        let series = &self.market[leg.series];
        let customer = |side: Side| match conforming {
            true => self.books.customer_in_front(&series.book[side]),
            false => self.books.at_best(&series.book[side]).any(|order| order.is_customer()),
        };
        LegMarket {
            ratio: leg.ratio.into(),
            own: Sides::from_fn(|side| series.own(side)),
            national: series.nbbo(),
            customer: Sides::from_fn(customer),
        }
    }

    /// The deal of one leg of `package`.
    pub(super) fn leg_deal(
        &self,
        package: &Deal,
        series: SeriesId,
        taker: Side,
        price: Price,
    ) -> Deal {
        Deal {
            instrument: series.into(),
            price,
            taker,
            nbbo: self.market[series].nbbo(),
            ..*package
        }
    }

    /// Publishes the legs of a trade between complex orders, at the prices last found.
    pub(crate) fn print_legs(
        &mut self,
        deal: &Deal,
        package: TradeId,
        taker: Party,
        maker: Party,
        units: Qty,
    ) {
        let (id, package) =
            (self.books[taker.0].strategy(), Deal { package: Some(package), ..*deal });
        for at in 0..self.market[id].legs.len() {
            let leg = self.market[id].legs[at];
            let deal = self.leg_deal(
                &package,
                leg.series,
                leg.side(package.taker),
                self.complex.leg_prices[at],
            );
            self.print(&deal, taker, Some(maker), units.times(leg.size()), None);
        }
    }
}
