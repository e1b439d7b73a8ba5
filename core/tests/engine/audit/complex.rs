//! Trades in a strategy: whole packages, at leg prices that the simple book allows.

use legwork_core::*;

use super::{Audit, Execution};

impl Audit {
    pub(super) fn check_package(&self, id: StrategyId, package: &Execution, done: &[Execution]) {
        let Execution { trade, fills } = package;
        let legs = self.market.legs(id);
        let open = legs.iter().all(|leg| self.market.is_open(leg.series.into()));
        assert!(open, "{trade:?} has a leg that is not open");
        for fill in fills {
            let mut net = 0;
            for leg in legs {
                let mut contracts = 0;
                let parts = done.iter().flat_map(|leg| &leg.fills);
                for part in
                    parts.filter(|it| (it.order, it.instrument) == (fill.order, leg.series.into()))
                {
                    assert_eq!((part.side, part.package), (leg.side(fill.side), Some(trade.id)));
                    assert_eq!(part.leaves, fill.leaves);
                    contracts += u64::from(part.qty.0);
                    net += i128::from(part.price.raw() * i64::from(leg.ratio.signum()))
                        * i128::from(part.qty.0);
                }
                let wanted = u64::from(trade.qty.0) * u64::from(leg.size());
                assert_eq!(contracts, wanted, "{trade:?} is out of ratio in {leg:?}");
            }
            let paid = i128::from(trade.price.raw()) * i128::from(trade.qty.0);
            assert_eq!(net, paid, "the legs of {trade:?} do not sum to its price");
        }
        let is_leg =
            |it: &Execution| legs.iter().any(|leg| it.trade.instrument == leg.series.into());
        assert!(done.iter().all(|leg| is_leg(leg) && leg.trade.legged == trade.legged));
        if trade.legged {
            let order = self.ledger.get(fills[0].order).expect("a live order");
            let customer = order.sender.capacity.is_customer();
            assert!(self.may_leg(id, order.handling, customer), "{trade:?} may not leg");
            done.iter().for_each(|leg| self.check_prevention(&leg.fills));
        } else {
            self.check_leg_prices(id, trade, done);
            if trade.kind == TradeKind::Regular {
                self.check_prevention(fills);
                self.check_complex_priority(trade, fills);
            }
        }
    }

    /// EDGX 21.20(c)(1), BZX 21.18(f)(2).
    fn check_leg_prices(&self, id: StrategyId, package: &Trade, done: &[Execution]) {
        let (mut at_customer, mut improved) = (false, false);
        for Execution { trade, .. } in done {
            let Instrument::Series(series) = trade.instrument else { unreachable!() };
            let best = Sides::from_fn(|side| self.public.best(series, side));
            for side in Side::BOTH {
                let through = best[side].is_some_and(|best| side.betters(best, trade.price));
                assert!(!through, "{trade:?} is outside its book, {best:?}");
            }
            at_customer |= self.public.has_customer(series, trade.price);
            improved |= Side::BOTH.iter().all(|&side| best[side] != Some(trade.price));
        }
        let sizes = || self.market.legs(id).iter().map(|leg| u64::from(leg.size()));
        if sizes().max() > sizes().min().map(|smallest| 3 * smallest) {
            assert!(!at_customer, "{package:?} is beyond three to one, and passed a customer");
        }
        // One leg must improve on the customers' side of the package.
        for side in Side::BOTH.into_iter().filter(|_| at_customer && !improved) {
            let (mut passed, mut improved) = (false, false);
            for (leg, Execution { trade, .. }) in self.market.legs(id).iter().zip(done) {
                let top = self.public.top(leg.series, leg.side(side));
                let met = top.first().is_some_and(|order| order.price == trade.price);
                passed |= met && top.iter().any(|order| order.customer);
                improved |= !met;
            }
            assert!(improved || !passed, "{package:?} passed a customer and improved no leg");
        }
    }

    /// Both complex books are price-time. An order that ranks ahead of the price may give its reserve too.
    fn check_complex_priority(&self, trade: &Trade, fills: &[Fill]) {
        let maker = fills.iter().find(|fill| fill.side != trade.taker).expect("two fills");
        let rank = self.ledger.get(maker.order).and_then(|live| live.booked.or(live.limit));
        if trade.displayed.is_none() && rank.is_some_and(|it| maker.side.betters(it, trade.price)) {
            return;
        }
        let first = self.public.side(trade.instrument, trade.taker.opposite()).first();
        if let Some(first) = first.filter(|first| first.price == trade.price) {
            assert_eq!(trade.displayed, Some(first.display), "{trade:?} passed {first:?}");
        }
    }

    /// EDGX 21.20(c)(2)(F), BZX 21.18(g). `exempt` is a customer's COA-eligible order.
    pub(super) fn may_leg(&self, id: StrategyId, handling: Handling, exempt: bool) -> bool {
        let legs = self.market.legs(id);
        let default = if self.market.is_edgx(id.into()) { 4 } else { 16 };
        let most = self.market.setting(id.into(), "max-legging-legs").parse().unwrap_or(default);
        let one_way = legs.iter().all(|leg| leg.ratio > 0);
        let right = |place: usize| self.market.contract(legs[place].series).right;
        let restricted = match legs.len() {
            2 => one_way && right(0) == right(1) && !exempt,
            3 | 4 => one_way,
            _ => false,
        };
        handling == Handling::BookOnly && legs.len() <= most && !restricted
    }
}
