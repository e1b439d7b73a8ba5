//! The short way for what members send most: an order, modify, cancel or quote that has no special
//! instruction, passes every check, and meets nothing.
//!
//! Each function here decides before it changes anything. If it returns false, the command takes
//! the general way, which is the only one that rejects. Both must give the same events and the same
//! state: a restored engine has no idle watches, so it may take the short way where another does not.

use super::next;
use crate::book::{Order, Origin, Place, Ranked, Slot};
use crate::market::{Class, Market};
use crate::risk::Port;
use crate::settings::Allocation;
use crate::{
    Accepted, Cancelled, Displayed, Engine, Event, Handling, Instrument, Modified, Modify,
    NewOrder, OrderId, PortId, Price, Qty, Reason, Right, SeriesId, Side, Status, TimeInForce,
};

impl Market {
    /// The series' class, if it is open, nothing waits on it, and an order of this size and price
    /// is valid, clear of the NBBO, and below a put's strike.
    #[inline(always)]
    fn admits_passively(
        &self,
        id: SeriesId,
        port: &Port,
        side: Side,
        price: Price,
        qty: Qty,
    ) -> Option<&Class> {
        let series = self.get_series(id)?;
        let class = &self[series.class];
        let passes = series.status == Status::Open
            && series.watch.is_none()
            && !qty.is_zero()
            && qty <= class.settings.max_size.min(port.settings.max_size)
            && port.settings.max_notional.is_none()
            && (Price::CENT..=Price::MAX).contains(&price)
            && class.settings.ticks.allows(price)
            && side.falls_short(price, series.book[side.opposite()].best_price())
            && side.falls_short(price, series.away[side.opposite()])
            && (series.listed == Some(Right::Call) || price < self.terms(id).contract.strike);
        passes.then_some(class)
    }
}

impl Class {
    #[inline(always)]
    fn puts_in_front(&self, order: &Order) -> bool {
        order.is_customer() && self.settings.choices().allocation == Allocation::CustomerThenProRata
    }
}

impl Engine {
    #[inline(always)]
    pub(super) fn new_passive(&mut self, new: &NewOrder) -> bool {
        let NewOrder { id, sender, instrument, side, qty, limit, tif, .. } = *new;
        let (Instrument::Series(series), Some(price)) = (instrument, limit) else { return false };
        let Some(port) = self.members.port(sender.port) else { return false };
        let Some(class) = self.market.admits_passively(series, port, side, price, qty) else {
            return false;
        };
        let plain = matches!(tif, TimeInForce::Day | TimeInForce::Ioc | TimeInForce::Gtc)
            && matches!(new.handling, Handling::BookOnly | Handling::Route)
            && !new.iso
            && new.respond_to.is_none()
            && !new.has_rare_instructions()
            && port.takes_orders_unchecked()
            && !self.monitors.any_locked()
            && self.check_id(id).is_ok();
        if !plain {
            return false;
        }
        let firm = port.settings.firm;
        let account = self.members.account(sender, class.underlying);
        let accepted = Accepted { order: id, sender, instrument, side, qty, limit, booked: None };
        if tif == TimeInForce::Ioc {
            let (port, reason) = (sender.port, Reason::NoLiquidity);
            self.emit(Event::Accepted(accepted));
            self.emit(Event::Cancelled(Cancelled {
                order: id,
                port,
                side,
                limit,
                qty,
                reason,
                contra: None,
            }));
            return true;
        }
        let stamp = next(&mut self.counters.stamp);
        let order = Order {
            place: Place::Book,
            displayed: true,
            stamp,
            ..Order::new(new, firm, account, Origin::Order)
        };
        let (in_front, customer) = (class.puts_in_front(&order), order.is_customer());
        let slot = self.books.insert(order);
        self.members.add_order(&mut self.books, slot);
        self.books.enqueue::<Ranked>(
            &mut self.market[series].book[side],
            (side, price),
            slot,
            in_front,
        );
        self.emit(Event::Accepted(Accepted { booked: limit, ..accepted }));
        let displayed = Displayed {
            display: id,
            instrument,
            side,
            price,
            qty,
            customer,
            efid: None,
            client: None,
        };
        self.emit(Event::Displayed(displayed));
        true
    }

    /// The series of a displayed simple order that has no special instruction.
    #[inline(always)]
    fn plain_series(order: &Order) -> Option<SeriesId> {
        match order.instrument {
            Instrument::Series(series) if order.displayed && order.extra.is_none() => Some(series),
            _ => None,
        }
    }

    #[inline(always)]
    pub(super) fn cancel_plain(&mut self, id: OrderId, port: PortId) -> bool {
        let Some(slot) = self.books.find(id) else { return false };
        let order = &self.books[slot];
        let Some(series) = Self::plain_series(order).filter(|_| order.sender.port == port) else {
            return false;
        };
        let Order { instrument, side, limit, leaves: qty, .. } = *order;
        let reason = Reason::Requested;
        self.emit(Event::Cancelled(Cancelled {
            order: id,
            port,
            side,
            limit,
            qty,
            reason,
            contra: None,
        }));
        self.emit(Event::Removed { display: id, instrument });
        let book = &mut self.market[series];
        self.books.dequeue::<Ranked>(&mut book.book[side], slot);
        self.watches.touch(series, book);
        self.members.remove_order(&mut self.books, slot);
        self.books.free(slot);
        true
    }

    /// A modify that loses priority.
    #[inline(always)]
    pub(super) fn modify_passive(&mut self, modify: &Modify) -> bool {
        let Modify { order: id, port, qty, limit, .. } = *modify;
        let (Some(slot), Some(price), None, None) =
            (self.books.find(id), limit, modify.stop, modify.show)
        else {
            return false;
        };
        let order = &self.books[slot];
        let leaves = (order.leaves + qty).less(order.qty);
        let plain = order.sender.port == port
            && !leaves.is_zero()
            && (limit != order.limit || qty >= order.qty);
        let Some(in_front) = plain.then(|| self.may_move(slot, price, qty)).flatten() else {
            return false;
        };
        self.emit(Event::Modified(Modified {
            order: id,
            port,
            qty,
            leaves,
            limit,
            booked: limit,
            kept_priority: false,
        }));
        self.move_passive(slot, price, (qty, leaves), in_front);
        true
    }

    /// If an order can move passively to this price and total size, whether it goes in front.
    #[inline(always)]
    pub(crate) fn may_move(&self, slot: Slot, price: Price, qty: Qty) -> Option<bool> {
        let order = &self.books[slot];
        let series = Self::plain_series(order).filter(|_| !self.monitors.any_locked())?;
        let class = self.market.admits_passively(
            series,
            &self.members[order.sender.port],
            order.side,
            price,
            qty,
        )?;
        Some(class.puts_in_front(order))
    }

    #[inline(always)]
    pub(crate) fn move_passive(
        &mut self,
        slot: Slot,
        price: Price,
        (total, leaves): (Qty, Qty),
        in_front: bool,
    ) {
        let order = &mut self.books[slot];
        (order.price, order.cap, order.limit) = (price, price, Some(price));
        (order.qty, order.leaves, order.shown) = (total, leaves, leaves);
        order.stamp = next(&mut self.counters.stamp);
        let Order { id: display, instrument, side, .. } = *order;
        let ladder = &mut self.market[order.series()].book[side];
        self.books.dequeue::<Ranked>(ladder, slot);
        self.books.enqueue::<Ranked>(ladder, (side, price), slot, in_front);
        self.emit(Event::Changed { display, instrument, price, qty: leaves, kept_priority: false });
    }
}
