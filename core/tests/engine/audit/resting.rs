//! Between commands, nothing that could trade, expire or be elected is left waiting.

use std::collections::BTreeSet;

use legwork_core::*;

use super::Audit;

impl Audit {
    pub(super) fn check_resting(&self, engine: &Engine) {
        assert!(
            engine.next_deadline().is_none_or(|next| next >= engine.now()),
            "a timer is overdue"
        );
        let orders: Vec<_> = engine.orders().collect();
        orders.iter().for_each(|order| self.check_order(order, engine));
        for &instrument in self.market.statuses.keys().filter(|&&it| self.market.is_open(it)) {
            let best = Sides::from_fn(|side| self.public.best(instrument, side));
            let crossed = best.both().filter(|(bid, ask)| bid >= ask);
            match instrument {
                Instrument::Series(_) => assert_eq!(crossed, None, "{instrument:?} is crossed"),
                Instrument::Strategy(strategy) => {
                    let priced = |price| self.has_leg_prices(strategy, price);
                    let executable = crossed.filter(|&(bid, ask)| priced(bid) && priced(ask));
                    assert_eq!(executable, None, "{instrument:?} is crossed, and could trade");
                    for order in orders.iter().filter(|order| order.instrument == instrument) {
                        assert!(!self.could_leg(strategy, order, &orders), "{order:?} could leg");
                    }
                }
            }
        }
    }

    fn check_order(&self, order: &OrderView, engine: &Engine) {
        let status = self.market.statuses.get(&order.instrument).copied();
        let open = status == Some(Status::Open);
        match order.state {
            OrderState::Resting { price, shown } => {
                assert!(open && !shown.is_zero() && shown <= order.leaves, "{order:?}");
                assert!(order.limit.is_none_or(|it| order.side.reaches(it, price)), "{order:?}");
                assert!(order.tif != TimeInForce::AtOpen, "{order:?} outlived the opening");
            }
            OrderState::Queued => assert!(!open, "{order:?} missed the opening"),
            OrderState::Stopped => {
                let Instrument::Series(series) = order.instrument else { panic!("{order:?}") };
                let stop = self.ledger.get(order.id).and_then(|live| live.stop).unwrap();
                let quote = self.public.national(&self.market, series, order.side);
                let reached = quote.is_some_and(|quote| order.side.reaches(quote, stop));
                let held = !open || self.market.in_limit_state(order.instrument);
                assert!(!reached || held, "{order:?} should have been elected by {quote:?}");
            }
            // These end when the auction does, or when the away exchange answers.
            _ => return,
        }
        assert!(status.is_some(), "{order:?} outlived its instrument");
        assert!(!order.tif.is_immediate(), "{order:?} is left waiting");
        assert!(
            status != Some(Status::Closed) || order.tif.persists(),
            "{order:?} outlived the close"
        );
        if let TimeInForce::Gtd(expiry) = order.tif {
            assert!(
                engine.next_deadline().is_some_and(|next| next <= expiry),
                "{order:?} has no end"
            );
        }
    }

    /// By brute force: whole-cent leg prices strictly inside each leg's NBBO that sum to `net`.
    /// Every rule allows those, so orders that meet at `net` must trade.
    fn has_leg_prices(&self, strategy: StrategyId, net: Price) -> bool {
        let mut sums = BTreeSet::from([0]);
        for leg in self.market.legs(strategy) {
            let quote = |side| self.public.national(&self.market, leg.series, side);
            let low = quote(Side::Buy).map_or(1, |bid| bid.in_cents() + 1);
            let high = quote(Side::Sell).map_or(i64::MAX, |ask| ask.in_cents() - 1);
            let prices = || (low..=high).take(40).map(|cents| cents * i64::from(leg.ratio));
            sums = sums.iter().flat_map(|sum| prices().map(move |part| sum + part)).collect();
        }
        sums.contains(&net.in_cents())
    }

    /// Whether the legs' best prices reach the order's own, in its ratio, and no rule forbids it.
    fn could_leg(&self, strategy: StrategyId, order: &OrderView, all: &[OrderView]) -> bool {
        let OrderState::Resting { price, .. } = order.state else { return false };
        let live = self.ledger.get(order.id).unwrap();
        if !self.may_leg(strategy, live.handling, false) {
            return false;
        }
        let mut net = Price::ZERO;
        for leg in self.market.legs(strategy) {
            let side = leg.side(order.side).opposite();
            let Some(best) = self.public.best(leg.series, side) else { return false };
            let at_best = all.iter().filter(|other| {
                (other.instrument, other.side) == (leg.series.into(), side)
                    && matches!(other.state, OrderState::Resting { price, .. } if price == best)
            });
            if at_best.map(|other| other.leaves).sum::<Qty>() < Qty(leg.size()) {
                return false;
            }
            net = net + best * i64::from(leg.ratio);
        }
        // A drill-through price may hold an order back, and only the engine knows that price.
        let undrilled = self.market.setting(order.instrument, "complex-drill-through") == "off"
            && !live.has_own_buffer;
        let reach = order.limit.filter(|_| undrilled).unwrap_or(price);
        order.side.reaches(reach, net) && !self.zero_quote_forbids(strategy, order.side)
    }

    /// BZX 21.18(h)(2).
    fn zero_quote_forbids(&self, strategy: StrategyId, side: Side) -> bool {
        let legs = self.market.legs(strategy);
        let has = |side_taken| legs.iter().any(|leg| leg.side(side) == side_taken);
        let missing = |quote| {
            legs.iter().any(|leg| self.public.national(&self.market, leg.series, quote).is_none())
        };
        !self.market.is_edgx(strategy.into())
            && Side::BOTH.into_iter().any(|quote| missing(quote) && has(quote.opposite()))
    }
}
