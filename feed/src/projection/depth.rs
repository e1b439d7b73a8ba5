//! Orders on PITCH (sections 4.6 and 4.7).

use legwork_core::{Displayed, Instrument, OrderId, Price, Qty};

use super::book::Resting;
use super::instruments::text;
use super::{Projection, Sink, book_of};
use crate::Feed;
use crate::cboe::{DISPLAYED, KEEPS_PRIORITY, Message, Symbol};

/// Rule 21.15(c)(2): only the expanded form can mark a Priority Customer.
#[inline(always)]
pub(super) fn add(order: u64, resting: &Resting, symbol: Symbol, offset: u32) -> Message {
    let Resting { side, qty, price, customer, efid, client, .. } = *resting;
    // The byte is reserved on the complex book.
    let flags = if resting.instrument.is_complex() { 0 } else { DISPLAYED };
    if !customer && efid.is_none() && client.is_none() {
        return Message::Add { offset, order, side, qty, symbol, price, flags };
    }
    let (symbol, participant, client) = (symbol.resize(), text(efid), text(client));
    Message::AddExpanded {
        offset,
        order,
        side,
        qty,
        symbol,
        price,
        flags,
        participant,
        customer,
        client,
    }
}

impl Projection {
    #[inline]
    pub(super) fn display(&mut self, order: &Displayed, sink: &mut impl Sink) {
        let book = book_of(order.instrument);
        let entry = self.instruments.get(order.instrument);
        let Some(entry) = entry.filter(|_| self.streams.needs_orders(book)) else { return };
        self.arrivals += 1;
        let (id, resting) = (order.display.on_wire(self.unit), Resting::new(order, self.arrivals));
        self.streams
            .send(Feed::of(book)[0], sink, |offset| add(id, &resting, entry.symbol, offset));
        self.orders.by_id.insert(order.display, resting);
        if let Some(ladder) = self.ladder(&resting) {
            ladder.add(&resting);
        }
    }

    #[inline]
    pub(super) fn change(
        &mut self,
        id: OrderId,
        instrument: Instrument,
        (price, qty): (Price, Qty),
        kept_priority: bool,
        sink: &mut impl Sink,
    ) {
        let Some(resting) = self.orders.by_id.get_mut(&id) else { return };
        let was = *resting;
        if kept_priority && (price, qty) == (was.price, was.qty) {
            return;
        }
        self.arrivals += u64::from(!kept_priority);
        let arrival = if kept_priority { was.arrival } else { self.arrivals };
        let now = Resting { price, qty, arrival, ..was };
        *resting = now;
        let order = id.on_wire(self.unit);
        self.streams.send(Feed::of(book_of(instrument))[0], sink, |offset| {
            if kept_priority && price == was.price && qty < was.qty {
                return Message::Reduce { offset, order, qty: was.qty - qty };
            }
            let flags = if kept_priority { DISPLAYED | KEEPS_PRIORITY } else { DISPLAYED };
            Message::Modify { offset, order, qty, price, flags }
        });
        if let Some(ladder) = self.ladder(&was) {
            ladder.take(&was, was.qty);
            ladder.add(&now);
        }
    }

    #[inline]
    pub(super) fn remove(&mut self, id: OrderId, instrument: Instrument, sink: &mut impl Sink) {
        let Some(was) = self.orders.by_id.remove(&id) else { return };
        let (pitch, order) = (Feed::of(book_of(instrument))[0], id.on_wire(self.unit));
        self.streams.send(pitch, sink, |offset| Message::Delete { offset, order });
        if let Some(ladder) = self.ladder(&was) {
            ladder.take(&was, was.qty);
        }
    }

    /// Takes a trade's size off a displayed order, and returns the order as it was.
    #[inline]
    pub(super) fn execute(&mut self, id: OrderId, qty: Qty) -> Option<Resting> {
        let orders = &mut self.orders.by_id;
        let resting = orders.get_mut(&id)?;
        let was = *resting;
        resting.qty = was.qty.less(qty);
        if resting.qty.is_zero() {
            orders.remove(&id);
        }
        if let Some(ladder) = self.ladder(&was) {
            ladder.take(&was, qty.min(was.qty));
        }
        Some(was)
    }
}
