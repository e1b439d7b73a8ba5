//! Resting without locking or crossing the NBBO: Price Adjust, rule 21.1(i).

use super::Arrival;
use super::checks::is_option_price;
use crate::book::{Adjusted, Order, Place, Slot};
use crate::{Adjust, Engine, Handling, Price, Reason, SeriesId, Side, Status, ensure};

impl Engine {
    /// Where the rest of an order would be posted, and the price that it is kept from, if any.
    pub(super) fn resting_price(&self, slot: Slot) -> Result<(Price, Option<Price>), Reason> {
        let order = &self.books[slot];
        let (side, series) = (order.side, order.series());
        // A market buy that has drilled as far as it may.
        if order.limit.is_none() && side == Side::Buy && self.books.extra(slot).drill.is_none() {
            return Err(self
                .put_strike(series)
                .map_or(Reason::NoLiquidity, |_| Reason::PutAboveStrike));
        }
        let own = self.market[series].own(side.opposite());
        let own =
            own.filter(|&own| order.handling == Handling::PostOnly && side.reaches(order.cap, own));
        let Some(locking) = side.opposite().best(own, self.locked_away_price(slot)) else {
            return Ok((order.cap, None));
        };
        let ticks = self.market.settings(series).ticks;
        let price = ticks.behind(side, locking);
        let reason = if own == Some(locking) { Reason::WouldRemove } else { Reason::WouldLock };
        ensure(order.adjust != Adjust::Never && is_option_price(price), reason)?;
        Ok((price, Some(ticks.round_bolder(side, locking))))
    }

    /// Posts what an order has left, or cancels it.
    pub(super) fn rest(&mut self, slot: Slot) {
        let (price, locking) = match self.resting_price(slot) {
            Ok(found) => found,
            Err(reason) => return self.cancel(slot, reason),
        };
        let (side, series) = (self.books[slot].side, self.books[slot].series());
        // What its quoting port would not let it take is still there.
        if self.market[series].own(side.opposite()).is_some_and(|own| side.reaches(price, own)) {
            return self.cancel(slot, Reason::WouldRemove);
        }
        if !self.auctions.is_empty() {
            self.end_auctions_before_posting(slot, price);
            if !self.books[slot].is_live() {
                return;
            }
        }
        // A sweep vouches only for the away quotes of its moment.
        self.books[slot].iso = false;
        self.post(slot, price);
        match locking {
            Some(locking) => self.wait_behind(slot, locking),
            None => self.start_drill_period(slot),
        }
    }

    /// Has a resting order woken once `locking` would no longer lock.
    pub(crate) fn wait_behind(&mut self, slot: Slot, locking: Price) {
        let order = self.books[slot];
        self.books.extra_mut(slot).locked_at = Some(locking);
        let ladder = self.watches.of(&mut self.market[order.series()]).adjusted(&order);
        self.books.enqueue::<Adjusted>(ladder, (order.side.opposite(), locking), slot, false);
    }

    /// Moves up the adjusted orders that the market has made room for, in their time priority.
    /// It reads no other order.
    pub(crate) fn wake_adjusted(&mut self, id: SeriesId) {
        if self.market[id].status != Status::Open {
            return;
        }
        let mut woken = self.lists.take();
        for side in Side::BOTH {
            let series = &mut self.market[id];
            let (away, national) = (series.away[side.opposite()], series.national(side.opposite()));
            let watch = self.watches.of(series);
            for (ladder, contra) in
                [(&mut watch.behind_away[side], away), (&mut watch.behind_nbbo[side], national)]
            {
                while let Some((slot, locking)) = self.books.front(ladder).zip(ladder.best_price())
                    && contra.is_none_or(|contra| !side.reaches(locking, contra))
                {
                    self.books.dequeue::<Adjusted>(ladder, slot);
                    self.books.extra_mut(slot).locked_at = None;
                    self.books[slot].cap = locking;
                    woken.push(slot);
                }
            }
        }
        self.books.sort_by_time(&mut woken);
        for &slot in &woken {
            if self.books[slot].place == Place::Book {
                self.move_up(slot);
            }
        }
        self.lists.give_back(woken);
    }

    /// Single: up to the price that it first locked, which is its cap now. Multiple: up to its limit.
    fn move_up(&mut self, slot: Slot) {
        let Order { side, price, adjust, limit, .. } = self.books[slot];
        self.lift(slot);
        if adjust == Adjust::Multiple || limit.is_none() {
            let national = self.market[self.books[slot].series()].national(side.opposite());
            self.set_drill_through(slot, national);
        }
        self.work(slot, Arrival::Returned);
        self.restate_price(slot, Some(price));
    }
}
