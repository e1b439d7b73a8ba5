//! A member's cancel or modify.

use crate::book::{Order, Origin, Place, Slot};
use crate::simple::Arrival;
use crate::{
    Engine, Event, Modified, Modify, NewOrder, OrderId, PortId, Price, Qty, Reason, Reserve,
    Status, ensure,
};

impl Engine {
    /// Another port's order looks like no order at all.
    #[inline]
    fn own_order(&self, id: OrderId, port: PortId) -> Result<Slot, Reason> {
        let slot = self.books.find(id).filter(|&slot| self.books[slot].sender.port == port);
        let slot = slot.ok_or(Reason::UnknownOrder)?;
        // EDGX 21.19(b)(1)(A).
        ensure(!self.is_in_bam(slot), Reason::InAuction)?;
        Ok(slot)
    }

    #[inline]
    pub(crate) fn cancel_request(&mut self, order: OrderId, port: PortId) {
        let found = self.own_order(order, port).and_then(|slot| match self.books[slot].place {
            Place::Routed => self.await_answer(slot).map(|()| slot),
            _ => Ok(slot),
        });
        match found {
            Ok(slot) => self.cancel(slot, Reason::Requested),
            Err(reason) => self.emit(Event::CancelRejected { order, port, reason }),
        }
    }

    #[inline]
    pub(crate) fn modify(&mut self, modify: &Modify) {
        let Modify { order, port, .. } = *modify;
        let slot = self.own_order(order, port);
        if let Err(reason) = slot.and_then(|slot| self.try_modify(slot, modify)) {
            self.emit(Event::ModifyRejected { order, port, reason });
            // BZX 21.17(c)(2) for a quote.
            if let Ok(slot) = slot
                && (modify.cancel_on_reject || self.books[slot].origin == Origin::Quote)
            {
                self.cancel(slot, reason);
            }
        }
    }

    #[inline]
    fn try_modify(&mut self, slot: Slot, modify: &Modify) -> Result<(), Reason> {
        let Order { place, qty, leaves, limit, instrument, .. } = self.books[slot];
        ensure(place != Place::Routed, Reason::PendingFill)?;
        ensure(place != Place::Auctioned, Reason::InAuction)?;
        let status = self.market.status(instrument);
        ensure(status != Status::Closed, Reason::Closed)?;
        let new_leaves = (leaves + modify.qty).less(qty);
        if new_leaves.is_zero() {
            self.cancel(slot, Reason::Requested);
            return Ok(());
        }
        let restyled = modify.stop.is_some() || modify.show.is_some();
        let kept_priority =
            modify.limit == limit && (modify.qty < qty || modify.qty == qty && restyled);
        let new = self.as_modified(slot, modify)?;
        let limit = if kept_priority && !restyled {
            limit
        } else {
            self.check_modified(slot, &new, status, kept_priority)?
        };

        let ack = self.events.len();
        let (order, port, qty) = (modify.order, modify.port, modify.qty);
        let modified =
            Modified { order, port, qty, leaves: new_leaves, limit, booked: None, kept_priority };
        self.emit(Event::Modified(modified));
        self.books[slot].qty = qty;
        if kept_priority {
            self.shrink(slot, new_leaves);
            self.restyle(slot, &new);
        } else {
            self.lift(slot);
            let order = &mut self.books[slot];
            (order.leaves, order.shown, order.limit) = (new_leaves, new_leaves, limit);
            if restyled {
                self.restyle(slot, &new);
            }
            match place {
                Place::Responding => self.enter_response(slot),
                _ => self.start(slot, status, Arrival::New),
            }
        }
        let price = self.booked(slot);
        if let Event::Modified(modified) = &mut self.events[ack] {
            modified.booked = price;
        }
        Ok(())
    }

    /// The order as if it had come in with the change, for the same checks.
    #[inline]
    fn as_modified(&self, slot: Slot, modify: &Modify) -> Result<NewOrder, Reason> {
        let order = &self.books[slot];
        let mut new = NewOrder::new(
            order.id,
            order.sender,
            order.instrument,
            order.side,
            modify.qty,
            modify.limit,
        );
        (new.handling, new.iso, new.group) = (order.handling, order.iso, order.group);
        let extra = self.books.extra(slot);
        ensure(modify.stop.is_none() || extra.stop.is_some(), Reason::BadStop)?;
        new.stop = modify.stop.or(extra.stop);
        ensure(modify.show.is_none() || order.origin != Origin::Quote, Reason::BadReserve)?;
        new.reserve = match modify.show {
            None => extra.reserve,
            Some(Qty::ZERO) => None,
            Some(show) => {
                Some(Reserve { show, range: extra.reserve.map_or(Qty::ZERO, |old| old.range) })
            }
        };
        Ok(new)
    }

    #[inline]
    fn check_modified(
        &self,
        slot: Slot,
        new: &NewOrder,
        status: Status,
        kept_priority: bool,
    ) -> Result<Option<Price>, Reason> {
        self.check_size(new.sender.port, new.instrument, new.side, new.qty, new.limit)?;
        self.check_standing(new.sender, new.instrument, new.group)?;
        if self.books[slot].place == Place::Responding {
            return self.check_response(new, self.auction_of(slot)).map(|()| new.limit);
        }
        let limit = self.check_terms(new, status)?;
        Ok(if kept_priority { new.limit } else { limit })
    }

    /// Gives an order its new stop price and displayed size.
    #[inline(never)]
    fn restyle(&mut self, slot: Slot, new: &NewOrder) {
        let old = self.books.extra(slot);
        if (old.stop, old.reserve) == (new.stop, new.reserve) {
            return;
        }
        let stopped = self.books[slot].place == Place::Stopped;
        if stopped {
            self.lift(slot);
        }
        let extra = self.books.extra_mut(slot);
        (extra.stop, extra.reserve) = (new.stop, new.reserve);
        if stopped {
            self.hold_stop(slot);
        }
    }
}
