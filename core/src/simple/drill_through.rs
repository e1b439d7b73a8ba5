//! Drill-through protection: BZX 21.17(a)(3), as BOE3 1.6.7.2 describes it. The periods serve
//! complex orders too.

use super::Arrival;
use crate::book::{Drill, Order, Origin, Slot};
use crate::engine::Timer;
use crate::{Engine, Price, Reason, Side};

impl Engine {
    /// Caps an order one buffer through `reference`, the other side of the NBBO.
    #[inline]
    pub(super) fn set_drill_through(&mut self, slot: Slot, reference: Option<Price>) {
        let furthest = self.furthest_price(slot);
        let order = &mut self.books[slot];
        order.cap = furthest;
        let table = &self.market.settings(order.instrument).drill_through;
        if let Some(reference) =
            reference.filter(|&reference| order.side.betters(furthest, reference))
            && let Some(buffer) = table.at(reference).filter(|_| order.origin != Origin::Quote)
        {
            self.drill_from(slot, reference, buffer);
        }
    }

    /// The cap is one buffer through `from`, widened to a valid price, if the limit is further.
    pub(super) fn drill_from(&mut self, slot: Slot, from: Price, buffer: Price) {
        let furthest = self.furthest_price(slot);
        let order = &mut self.books[slot];
        let ticks = self.market.settings(order.instrument).ticks;
        order.cap = order
            .side
            .milder(furthest, ticks.round_bolder(order.side, order.side.advance(from, buffer)));
        if order.cap != furthest {
            self.books.extra_mut(slot).drill = Some(Drill { buffer, deadline: None });
        }
    }

    /// An order's limit. For a market order, the last valid price: BZX 21.17(a)(2) for a put.
    #[inline]
    pub(super) fn furthest_price(&self, slot: Slot) -> Price {
        let order = &self.books[slot];
        order.limit.unwrap_or_else(|| {
            let ticks = self.market.settings(order.instrument).ticks;
            let above = self.put_strike(order.series()).unwrap_or(Price::MAX).min(Price::MAX);
            match order.side {
                Side::Buy => ticks.behind(Side::Buy, above),
                Side::Sell => ticks.lowest(),
            }
        })
    }

    /// Starts the period of an order that has just come to rest at its drill-through price.
    pub(crate) fn start_drill_period(&mut self, slot: Slot) {
        let Some(Drill { buffer, deadline: None }) = self.books.extra(slot).drill else { return };
        let Order { id, instrument, .. } = self.books[slot];
        let deadline = self.next_period(self.market.settings(instrument).drill_through_period);
        self.books.extra_mut(slot).drill = Some(Drill { buffer, deadline: Some(deadline) });
        self.set_timer(deadline, Timer::DrillThrough(id));
    }

    /// The order goes one buffer further.
    pub(crate) fn end_drill_period(&mut self, slot: Slot) {
        let Order { price, cap, instrument, .. } = self.books[slot];
        let buffer = self.books.extra(slot).drill.map(|drill| drill.buffer).unwrap_or_default();
        if buffer == Price::ZERO {
            self.cancel(slot, Reason::DrillThrough);
        } else if instrument.is_complex() {
            self.end_complex_drill_period(slot, buffer);
        } else {
            self.lift(slot);
            self.drill_from(slot, cap, buffer);
            self.work(slot, Arrival::Again);
            self.restate_price(slot, Some(price));
        }
    }
}
