//! Managed interest and continual evaluation: EDGX 21.20(c)(4) and (5), BZX 21.18(h) and (i).

use crate::book::{Order, Place, Slot};
use crate::settings::Lifetime;
use crate::{Adjust, Engine, Handling, Price, Reason, Side, Status, StrategyId, ensure};

impl Engine {
    /// The most aggressive price at which an order on `side` may be booked: the other side of the
    /// SBBO, or a cent short of it. EDGX 21.20(c)(4)(A), BZX 21.18(h)(1).
    pub(crate) fn booking_bound(&self, id: StrategyId, side: Side) -> Option<Price> {
        let contra = side.opposite();
        let synthetic = self.market.sbbo(id, contra)?;
        let customer = |leg: &crate::Leg| {
            self.books.customer_in_front(&self.market[leg.series].book[leg.side(contra)])
        };
        let improves = self.market.settings(id).choices().always_improves_sbbo
            || self.market[id].legs.iter().any(customer);
        Some(if improves { side.retreat(synthetic, Price::CENT) } else { synthetic })
    }

    /// Whether the class lets an order rest on the complex book.
    pub(crate) fn check_may_rest(&self, slot: Slot) -> Result<(), Reason> {
        let order = &self.books[slot];
        let class = self.market.settings(order.instrument);
        let eligible = class.cob_capacities.has(order.sender.capacity)
            && class.cob_lifetimes.has(order.lifetime);
        ensure(eligible, Reason::NotEligibleToRest)
    }

    fn booking_price(&self, slot: Slot) -> Result<Price, Reason> {
        let order = &self.books[slot];
        ensure(order.lifetime != Lifetime::Ioc, Reason::NoLiquidity)?;
        self.check_may_rest(slot)?;
        let bound = self.booking_bound(order.strategy(), order.side);
        let price = bound.map_or(order.cap, |bound| order.side.milder(order.cap, bound));
        if price != order.cap {
            // BZX 21.18(h)(3).
            ensure(order.handling != Handling::PostOnly, Reason::WouldRemove)?;
            ensure(order.adjust != Adjust::Never, Reason::WouldLock)?;
        }
        self.check_market_price(slot, price)?;
        ensure(price.abs() <= Price::MAX, Reason::PriceRange)?;
        Ok(price)
    }

    /// Books, re-prices or cancels an order that has traded all that it can.
    pub(crate) fn book_complex(&mut self, slot: Slot) {
        let price = match self.booking_price(slot) {
            Ok(price) => price,
            Err(reason) => return self.cancel(slot, reason),
        };
        let Order { place, price: booked, cap, side, .. } = self.books[slot];
        if (place, booked) != (Place::Book, price) {
            if place == Place::Book {
                self.unlink(slot);
            }
            self.post(slot, price);
        }
        if price == cap {
            return self.start_drill_period(slot);
        }
        let managed = &mut self.market[self.books[slot].strategy()].managed[side];
        *managed = side.opposite().best(*managed, Some(price));
    }

    /// Trades, re-prices or cancels a resting order.
    pub(super) fn reconsider(&mut self, slot: Slot) {
        self.trade_and_book(slot, Some(self.books[slot].price));
    }

    /// The member is told if what is left rests somewhere other than at `known`.
    pub(crate) fn trade_and_book(&mut self, slot: Slot, known: Option<Price>) {
        self.trade_complex(slot, None);
        if self.books[slot].is_live() {
            self.book_complex(slot);
            self.restate_price(slot, known);
        }
    }

    /// Looks again at the strategies whose legs have changed. Within a book orders go in their
    /// priority, and between books that share a leg the older goes first.
    pub(crate) fn evaluate_strategies(&mut self) {
        let mut strategies = std::mem::take(&mut self.complex.to_evaluate);
        strategies.sort_unstable();
        strategies.dedup();
        for &id in &strategies {
            if self.market[id].status == Status::Open {
                Side::BOTH.into_iter().for_each(|side| self.find_candidates(id, side));
            }
        }
        self.complex.candidates.sort_unstable_by_key(|&(stamp, turn, _)| (stamp, turn));
        for at in 0..self.complex.candidates.len() {
            let slot = self.complex.candidates[at].2;
            if self.books[slot].is_live() {
                self.reconsider(slot);
            }
        }
        self.complex.candidates.clear();
        strategies.drain(..).for_each(|id| self.try_to_open_strategy(id));
        self.complex.to_evaluate = strategies;
    }

    /// Only orders that are managed, or that reach the SBBO or the other side, can be affected.
    fn find_candidates(&mut self, id: StrategyId, side: Side) {
        let (ladder, contra) = (self.market[id].book[side], side.opposite());
        if ladder.is_empty() {
            return;
        }
        let managed = self.market[id].managed[side].take();
        let reached =
            contra.best(self.booking_bound(id, side), self.market[id].book[contra].best_price());
        let Some(threshold) = contra.best(managed, reached) else { return };
        let (books, candidates) = (&self.books, &mut self.complex.candidates);
        let mut latest = 0;
        for slot in
            books.levels_reaching(ladder, side, threshold).flat_map(|(level, _)| books.queue(level))
        {
            latest = books[slot].stamp.max(latest);
            candidates.push((latest, candidates.len(), slot));
        }
    }
}
