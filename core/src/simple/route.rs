//! Routing to away exchanges: rule 21.9 and EDGX 21.18(c)(4).
//!
//! While any of an order is away, all of it is off the book, so nothing can fill it twice.

use super::Arrival;
use crate::book::{Order, Place, Route, Slot};
use crate::engine::{Party, next};
use crate::{
    Engine, Event, Handling, Instrument, Price, Qty, Reason, RouteId, Routed, Status, Tier,
    TradeKind, ensure,
};

/// An away quote that has turned an order down this often in a row is not tried again.
const MOST_EMPTY_ROUTES: u8 = 3;

impl Engine {
    pub(super) fn is_routable(&self, slot: Slot) -> bool {
        let extra = self.books.extra(slot);
        self.books[slot].handling == Handling::Route
            && self.can_route
            && extra.min_qty.is_zero()
            && extra.empty_routes < MOST_EMPTY_ROUTES
    }

    /// Sends no more than the away size, at the away price.
    pub(super) fn route(&mut self, slot: Slot, price: Price) {
        let Order { id: order, sender, side, leaves, .. } = self.books[slot];
        let series = self.books[slot].series();
        let qty = leaves.min(self.market[series].away_size[side.opposite()]);
        let route = next(&mut self.counters.route);
        self.hide(slot);
        self.books[slot].place = Place::Routed;
        self.books.extra_mut(slot).route =
            Some(Route { id: route, price, qty, filled: Qty::ZERO, owes_answer: false });
        self.routes.insert(route, slot);
        self.emit(Event::Routed(Routed { route, order, sender, series, side, price, qty }));
    }

    #[inline(never)]
    pub(crate) fn cancel_on_return(&mut self, slot: Slot, reason: Reason) {
        self.books.extra_mut(slot).pending_cancel.get_or_insert(reason);
    }

    fn route_of(&mut self, slot: Slot) -> &mut Route {
        self.books.extra_mut(slot).route.as_mut().expect("a routed order has its route")
    }

    /// Only one cancel waits for the answer of the away exchange.
    #[inline(never)]
    pub(crate) fn await_answer(&mut self, slot: Slot) -> Result<(), Reason> {
        ensure(!std::mem::replace(&mut self.route_of(slot).owes_answer, true), Reason::PendingFill)
    }

    pub(crate) fn has_routes_out(&self, instrument: Instrument) -> bool {
        self.routes.values().any(|&slot| self.books[slot].instrument == instrument)
    }

    pub(crate) fn route_filled(
        &mut self,
        id: RouteId,
        total: Qty,
        price: Price,
    ) -> Result<(), Reason> {
        let slot = *self.routes.get(&id).ok_or(Reason::UnknownRoute)?;
        let Order { id: order, sender, side, instrument, .. } = self.books[slot];
        let route = self.route_of(slot);
        ensure(total <= route.qty, Reason::UnknownRoute)?;
        ensure(price > Price::ZERO && side.reaches(route.price, price), Reason::PriceRange)?;
        let qty = total.less(route.filled);
        if qty.is_zero() {
            return Ok(());
        }
        route.filled = total;
        let owes_answer = route.owes_answer;
        let deal = self.deal(instrument, side, price, TradeKind::Routed);
        self.consume(slot, qty, false);
        self.print(&deal, Party(slot, Tier::Taker), None, qty, None);
        if !self.books[slot].is_live() {
            self.routes.remove(&id);
            self.retire(slot);
            if owes_answer {
                self.emit(Event::CancelRejected {
                    order,
                    port: sender.port,
                    reason: Reason::TooLate,
                });
            }
            self.delist_if_expired(instrument);
        }
        Ok(())
    }

    /// What comes back trades here, or is routed again to a better price.
    pub(crate) fn route_done(&mut self, id: RouteId) -> Result<(), Reason> {
        // A route that filled its whole order has ended already.
        ensure((1..=self.counters.route).contains(&id.get()), Reason::UnknownRoute)?;
        let Some(&slot) = self.routes.get(&id) else { return Ok(()) };
        let instrument = self.books[slot].instrument;
        let status = self.market.status(instrument);
        match self.recall(slot) {
            Some(reason) => self.cancel(slot, reason),
            None if status != Status::Open => self.queue(slot, status),
            None => {
                self.work(slot, Arrival::Returned);
                self.restate_price(slot, None);
            }
        }
        if self.books[slot].place == Place::Book {
            let extra = self.books.extra_mut(slot);
            extra.empty_routes = 0;
            extra.was_repriced &= status != Status::Open;
        }
        self.delist_if_expired(instrument);
        Ok(())
    }

    /// Ends an order's route, and returns the cancel that waited for it.
    pub(crate) fn recall(&mut self, slot: Slot) -> Option<Reason> {
        self.books[slot].place = Place::Working;
        let extra = self.books.extra_mut(slot);
        let route = extra.route.take().expect("a routed order has its route");
        extra.empty_routes = if route.filled.is_zero() { extra.empty_routes + 1 } else { 0 };
        self.routes.remove(&route.id);
        extra.pending_cancel.take()
    }
}
