//! Moving an order on and off a book, and keeping the public book in step.

use super::next;
use crate::book::{Adjusted, Order, Place, Ranked, Slot};
use crate::settings::Allocation;
use crate::{
    Cancelled, Displayed, Engine, Event, Instrument, OrderId, Price, Qty, Reason, Reserve,
    Restated, Restatement, Status, StrategyId,
};

impl Engine {
    /// Puts a working order at the back of the queue at `price`, and displays it.
    #[inline]
    pub(crate) fn post(&mut self, slot: Slot, price: Price) {
        let shown = match self.books.extra(slot).reserve {
            Some(reserve) => reserve.show.min(self.books[slot].leaves),
            None => self.books[slot].leaves,
        };
        let order = &mut self.books[slot];
        (order.price, order.shown, order.stamp) = (price, shown, next(&mut self.counters.stamp));
        self.link(slot);
        self.display(slot);
    }

    /// Puts an order in its book's queue at its ranked price.
    #[inline]
    pub(crate) fn link(&mut self, slot: Slot) {
        let order = &mut self.books[slot];
        order.place = Place::Book;
        let (at, customer) = ((order.side, order.price), order.is_customer());
        match order.instrument {
            Instrument::Series(id) => {
                let in_front = customer
                    && self.market.settings(id).choices().allocation
                        == Allocation::CustomerThenProRata;
                let series = &mut self.market[id];
                self.books.enqueue::<Ranked>(&mut series.book[at.0], at, slot, in_front);
                self.watches.touch(id, series);
            }
            Instrument::Strategy(id) => {
                self.books.enqueue::<Ranked>(&mut self.market[id].book[at.0], at, slot, false);
                self.watches.follow_legs(&mut self.market, id);
                self.note_queue_change(id);
            }
        }
    }

    #[inline]
    fn display(&mut self, slot: Slot) {
        let display = self.display_id(slot);
        let attribution = self.books.extra(slot).attribution;
        let order = &mut self.books[slot];
        let (instrument, price, qty) = (order.instrument, order.price, order.shown);
        if std::mem::replace(&mut order.displayed, true) {
            return self.emit(Event::Changed {
                display,
                instrument,
                price,
                qty,
                kept_priority: false,
            });
        }
        let (side, customer) = (order.side, order.is_customer());
        let (efid, client) = (attribution.efid.then_some(order.sender.efid), attribution.client);
        let displayed = Displayed { display, instrument, side, price, qty, customer, efid, client };
        self.emit(Event::Displayed(displayed));
    }

    #[inline]
    pub(crate) fn display_id(&self, slot: Slot) -> OrderId {
        self.books.extra(slot).display.unwrap_or(self.books[slot].id)
    }

    /// Takes an order off the public book, if it is there.
    #[inline]
    pub(crate) fn hide(&mut self, slot: Slot) {
        if std::mem::take(&mut self.books[slot].displayed) {
            let (display, instrument) = (self.display_id(slot), self.books[slot].instrument);
            self.emit(Event::Removed { display, instrument });
            let Order { limit, price, leaves, .. } = self.books[slot];
            if limit != Some(price) && !leaves.is_zero() {
                self.books.extra_mut(slot).was_repriced = true;
            }
        }
    }

    /// Takes an order out of whatever it waits in. It stays displayed until it is posted again,
    /// hidden or traded, so that a move between prices is one message on the feed.
    #[inline]
    pub(crate) fn lift(&mut self, slot: Slot) {
        if self.books[slot].extra.is_some() {
            self.stop_waiting(slot);
        }
        if self.books[slot].place == Place::Book {
            self.unlink(slot);
        }
        self.books[slot].place = Place::Working;
    }

    #[inline]
    pub(crate) fn unlink(&mut self, slot: Slot) {
        let Order { instrument, side, .. } = self.books[slot];
        match instrument {
            Instrument::Series(id) => {
                let series = &mut self.market[id];
                self.books.dequeue::<Ranked>(&mut series.book[side], slot);
                self.watches.touch(id, series);
            }
            Instrument::Strategy(id) => {
                let strategy = &mut self.market[id];
                self.books.dequeue::<Ranked>(&mut strategy.book[side], slot);
                strategy.managed[side].take_if(|_| strategy.book[side].is_empty());
                self.note_queue_change(id);
            }
        }
    }

    /// A strategy that is waiting to open tries again when its orders change, as when a leg does.
    fn note_queue_change(&mut self, id: StrategyId) {
        if self.market[id].opening.is_some() {
            let leg = self.market[id].legs[0].series;
            self.watches.touch(leg, &self.market[leg]);
        }
    }

    #[inline(never)]
    fn stop_waiting(&mut self, slot: Slot) {
        let order = self.books[slot];
        let extra = self.books.extra_mut(slot);
        extra.drill = None;
        if extra.locked_at.take().is_some() {
            let watch = self.watches.of(&mut self.market[order.series()]);
            self.books.dequeue::<Adjusted>(watch.adjusted(&order), slot);
        }
        match order.place {
            Place::Stopped => {
                let series = &mut self.market[order.series()];
                self.books.dequeue::<Ranked>(self.watches.of(series).stopped(&order), slot);
                self.watches.touch(order.series(), series);
            }
            Place::Responding => self.withdraw_response(slot),
            _ => {}
        }
    }

    /// Ends an order.
    #[inline]
    pub(crate) fn retire(&mut self, slot: Slot) {
        self.lift(slot);
        self.hide(slot);
        self.members.remove_order(&mut self.books, slot);
        self.books.free(slot);
    }

    #[inline]
    pub(crate) fn cancel(&mut self, slot: Slot, reason: Reason) {
        self.cancel_against(slot, reason, None);
    }

    /// Cancels an order, with the auction that it is in. A routed order goes once it is back.
    #[inline]
    pub(crate) fn cancel_against(&mut self, slot: Slot, reason: Reason, contra: Option<OrderId>) {
        let Order { id, sender, side, limit, leaves, place, .. } = self.books[slot];
        match place {
            Place::Routed => return self.cancel_on_return(slot, reason),
            Place::Auctioned => self.call_off(self.auction_of(slot), Reason::AuctionOver),
            _ => {}
        }
        let cancelled =
            Cancelled { order: id, port: sender.port, side, limit, qty: leaves, reason, contra };
        self.emit(Event::Cancelled(cancelled));
        self.retire(slot);
    }

    /// Cancels those of a list's orders that are still live, and takes the list back.
    pub(crate) fn cancel_all(&mut self, slots: Vec<Slot>, reason: Reason) {
        for &slot in &slots {
            if self.books[slot].is_live() {
                self.cancel(slot, reason);
            }
        }
        self.lists.give_back(slots);
    }

    /// Cuts an order's open size where it stands, from its reserve first.
    pub(crate) fn shrink(&mut self, slot: Slot, leaves: Qty) {
        self.books[slot].leaves = leaves;
        if self.books[slot].shown > leaves {
            self.show_less(slot, leaves);
        }
        // Less size at a leg's best price is a change that complex orders look at.
        match self.books[slot].instrument {
            Instrument::Series(id) => self.watches.touch(id, &self.market[id]),
            Instrument::Strategy(id) => self.note_queue_change(id),
        }
    }

    /// Lowers an order's displayed size without a trade on the feed.
    pub(crate) fn show_less(&mut self, slot: Slot, qty: Qty) {
        let order = &mut self.books[slot];
        order.shown = qty;
        if qty.is_zero() || order.place != Place::Book {
            self.hide(slot);
        } else if order.displayed {
            let (instrument, price, display) =
                (order.instrument, order.price, self.display_id(slot));
            self.emit(Event::Changed { display, instrument, price, qty, kept_priority: true });
        }
    }

    /// Refills the reserve orders that have run out. Each goes to the back under a new id.
    #[inline]
    pub(crate) fn refill(&mut self) {
        if !self.to_refill.is_empty() {
            self.refill_each();
        }
    }

    #[inline(never)]
    fn refill_each(&mut self) {
        for at in 0..self.to_refill.len() {
            let slot = self.to_refill[at];
            let Order { leaves, shown, place, instrument, .. } = self.books[slot];
            let waiting = place == Place::Book && shown.is_zero() && !leaves.is_zero();
            if !waiting || self.market.status(instrument) != Status::Open {
                continue;
            }
            let shown =
                self.books.extra(slot).reserve.map_or(leaves, |it| self.draw(it).min(leaves));
            let display = OrderId::FIRST_DISPLAY.get() + next::<u64>(&mut self.counters.display);
            self.books.extra_mut(slot).display = Some(display.into());
            self.unlink(slot);
            let order = &mut self.books[slot];
            (order.shown, order.stamp) = (shown, next(&mut self.counters.stamp));
            self.link(slot);
            self.restate(slot, Restatement::Refilled(display.into()));
            self.display(slot);
        }
        self.to_refill.clear();
    }

    /// The size of a refill. The generator is SplitMix64, spelled out because journals replay it.
    fn draw(&mut self, Reserve { show, range }: Reserve) -> Qty {
        if range.is_zero() {
            return show;
        }
        self.counters.random = self.counters.random.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mut bits = self.counters.random;
        bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        show - range + Qty(((bits ^ bits >> 31) % (2 * u64::from(range.0) + 1)) as u32)
    }

    /// The price at which an order is displayed.
    #[inline]
    pub(crate) fn booked(&self, slot: Slot) -> Option<Price> {
        let order = &self.books[slot];
        order.displayed.then_some(order.price)
    }

    pub(crate) fn restate(&mut self, slot: Slot, why: Restatement) {
        let Order { id, sender, qty, leaves, place, price, instrument, .. } = self.books[slot];
        let resting = place == Place::Book && self.market.status(instrument) == Status::Open;
        let booked = resting.then_some(price);
        self.emit(Event::Restated(Restated {
            order: id,
            port: sender.port,
            why,
            qty,
            leaves,
            booked,
        }));
    }

    /// Tells the member if its order now rests somewhere other than at `known`.
    pub(crate) fn restate_price(&mut self, slot: Slot, known: Option<Price>) {
        if self.booked(slot).is_some_and(|price| Some(price) != known) {
            self.restate(slot, Restatement::Repriced);
        }
    }
}
