//! Trading a complex order with the complex book and the legs: EDGX 21.20(c) and (d)(7),
//! BZX 21.18(d)(5) and (e).

use crate::auction::CoaTiers;
use crate::book::{Drill, Order, Slot};
use crate::engine::Deal;
use crate::settings::Allocation;
use crate::simple::Arrival;
use crate::{
    AuctionId, Engine, Handling, Price, Reason, Side, StrategyId, Ticks, TradeKind, ensure,
};

/// If no leg prices make up a resting order's price, this many cents beyond it are tried.
const MOST_STEPS: i64 = 8;

impl Engine {
    /// A complex order comes to a strategy that is open: EDGX 21.20(c)(5)(A), BZX 21.18(i).
    #[inline(never)]
    pub(crate) fn enter_complex(&mut self, slot: Slot, arrival: Arrival) {
        self.set_complex_drill_through(slot);
        if let Err(reason) = self.check_arrival(slot) {
            return self.cancel(slot, reason);
        }
        if arrival == Arrival::New {
            if self.is_coa_eligible(slot) {
                return self.start_coa(slot);
            }
            self.end_coas_behind(slot);
        }
        self.trade_complex(slot, None);
        if self.books[slot].is_live() {
            self.book_complex(slot);
        }
    }

    /// BZX 21.18(b)(2) and (5), (h)(3) and (j).
    fn check_arrival(&self, slot: Slot) -> Result<(), Reason> {
        let order = &self.books[slot];
        let (side, id) = (order.side, order.strategy());
        ensure(
            order.limit.is_some() || !self.market.underlying_of(id).limit_state,
            Reason::LimitState,
        )?;
        if order.handling != Handling::PostOnly {
            return Ok(());
        }
        ensure(order.expose != Some(true) && order.cap.abs() <= Price::MAX, Reason::BadHandling)?;
        let contra = side.opposite();
        let best =
            contra.best(self.market[id].book[contra].best_price(), self.market.sbbo(id, contra));
        ensure(best.is_none_or(|best| !side.reaches(order.cap, best)), Reason::WouldRemove)
    }

    /// BZX 21.17(b)(6)(A), EDGX 21.20.04(f).
    fn set_complex_drill_through(&mut self, slot: Slot) {
        let (side, id) = (self.books[slot].side, self.books[slot].strategy());
        let Some(reference) = self.market.snbbo(id)[side.opposite()] else { return };
        let by_class = || self.market.settings(id).complex_drill_through.at(reference);
        if let Some(buffer) = self.books.extra(slot).own_buffer.or_else(by_class) {
            self.drill_complex_from(slot, reference, Ticks::CENT.round_milder(Side::Buy, buffer));
        }
    }

    fn drill_complex_from(&mut self, slot: Slot, from: Price, buffer: Price) {
        let order = &mut self.books[slot];
        let furthest = order.full_reach();
        order.cap = order.side.milder(furthest, order.side.advance(from, buffer));
        let drill = (order.cap != furthest).then_some(Drill { buffer, deadline: None });
        if drill.is_some() || order.extra.is_some() {
            self.books.extra_mut(slot).drill = drill;
        }
    }

    /// BZX 21.17(b)(6)(B), EDGX 21.20.04(f).
    pub(crate) fn end_complex_drill_period(&mut self, slot: Slot, buffer: Price) {
        let steps = self.market.settings(self.books[slot].instrument).choices().drill_through_steps;
        if !steps || self.books.extra(slot).own_buffer.is_some() {
            return self.cancel(slot, Reason::DrillThrough);
        }
        self.drill_complex_from(slot, self.books[slot].cap, buffer);
        match self.check_arrival(slot) {
            Err(Reason::WouldRemove) => self.cancel(slot, Reason::WouldRemove),
            _ => self.reconsider(slot),
        }
    }

    /// Trades an order, incoming, resting or at the end of its COA, as far as its cap.
    pub(crate) fn trade_complex(&mut self, slot: Slot, auction: Option<AuctionId>) {
        let Order { side, cap, instrument, handling, .. } = self.books[slot];
        let (id, contra) = (self.books[slot].strategy(), side.opposite());
        let choices = self.market.settings(id).choices();
        let kind = auction.map_or(TradeKind::Regular, |_| TradeKind::Coa);
        let mut priority_served_at = None;
        while self.books[slot].is_live() && handling != Handling::PostOnly {
            let best = auction
                .map_or(self.market[id].book[contra].best_price(), |id| self.best_contra(id));
            let best = best.filter(|&best| side.reaches(cap, best));
            let on_book = best.and_then(|best| self.first_tradable_price(id, side, best, cap));
            let in_legs = self.legging_offer(slot);
            let Some(price) = on_book.or(in_legs.map(|(price, _)| price)) else { break };
            if let Err(reason) = self.check_market_price(slot, price) {
                return self.cancel(slot, reason);
            }
            let deal = Deal { auction, ..self.deal(instrument, side, price, kind) };
            let legs_first = |&(at, _): &(Price, _)| {
                on_book.is_none() || at == price && choices.legs_before_book
            };
            let tiers = match (in_legs.filter(legs_first), priority_served_at == Some(price)) {
                (None, false) => CoaTiers::Both,
                (None, true) => CoaTiers::AfterLegs,
                (Some(_), false) if auction.is_some() && on_book.is_some() => CoaTiers::BeforeLegs,
                (Some((_, units)), _) => {
                    // EDGX 21.20(d)(7)(A): customers hold up complex interest only until they are filled.
                    let held_up = !choices.legs_before_book
                        && best.is_some_and(|best| side.reaches(price, best));
                    let needed = self.units_for_customers(id, side).filter(|_| held_up);
                    self.leg(&deal, slot, needed.map_or(units, |needed| needed.min(units)));
                    continue;
                }
            };
            priority_served_at = Some(price).filter(|_| tiers != CoaTiers::Both);
            let leaves = self.books[slot].leaves;
            match auction.zip(best) {
                Some((auction, best)) => self.allocate_coa(auction, best, price, leaves, tiers),
                None => {
                    let level =
                        self.market[id].book[contra].best().expect("the price is the book's");
                    self.allocator.start(leaves);
                    self.allocator.share_level(&self.books, level, Allocation::Time, |_| true);
                }
            }
            self.trade_shares(&deal, slot, false);
        }
    }

    /// The best price for an order on `side` at which it can trade with one priced at `best`.
    /// It leaves that price's leg prices ready.
    fn first_tradable_price(
        &mut self,
        id: StrategyId,
        side: Side,
        best: Price,
        cap: Price,
    ) -> Option<Price> {
        let edges = [self.market.sbbo(id, side), self.market.furthest_net(id, side)];
        let from = edges.into_iter().flatten().fold(best, |from, edge| side.bolder(from, edge));
        let to = self
            .market
            .sbbo(id, side.opposite())
            .map_or(cap, |other_side| side.milder(cap, other_side));
        let prices = (0..=MOST_STEPS).map(|cents| side.advance(from, Price::cents(cents)));
        prices
            .take_while(|&price| side.reaches(to, price))
            .find(|&price| self.find_leg_prices(id, price))
    }
}
