//! A new order, from its checks to its first resting place.

use super::Timer;
use crate::book::{Order, Origin, Place, QuoteKey, Slot};
use crate::simple::Arrival;
use crate::{
    Accepted, Engine, Event, Instrument, NewOrder, PortKind, Reason, Status, TimeInForce, ensure,
};

impl Engine {
    #[inline]
    pub(crate) fn new_order(&mut self, new: &NewOrder) {
        if let Err(reason) = self.try_new_order(new) {
            self.reject(new, reason);
        }
    }

    #[cold]
    pub(crate) fn reject(&mut self, new: &NewOrder, reason: Reason) {
        self.emit(Event::Rejected { order: new.id, port: new.sender.port, reason });
    }

    #[inline]
    fn try_new_order(&mut self, new: &NewOrder) -> Result<(), Reason> {
        let (class, status) = self.check_entry(new)?;
        if let Some(auction) = new.respond_to {
            return self.new_response(new, auction);
        }
        let limit = self.check_terms(new, status)?;
        let port = &self.members[new.sender.port].settings;
        let duplicates = port.duplicates;
        let origin = match port.kind {
            PortKind::Order => Origin::Order,
            PortKind::Quoting => self.check_on_quoting_port(new)?,
        };
        if let Some(duplicates) = duplicates {
            self.duplicates.admit(self.now, duplicates, new, class)?;
        }
        let slot = self.admit(new, origin);
        self.books[slot].limit = limit;
        let ack = self.events.len();
        self.accept(slot);
        self.start(slot, status, Arrival::New);
        let price = self.booked(slot);
        if let Event::Accepted(accepted) = &mut self.events[ack] {
            accepted.booked = price;
        }
        Ok(())
    }

    /// Checks an order's instructions and price, and returns the limit that it comes in with.
    #[inline]
    pub(crate) fn check_terms(
        &self,
        new: &NewOrder,
        status: Status,
    ) -> Result<Option<crate::Price>, Reason> {
        match new.instrument {
            Instrument::Series(series) => self.check_simple(new, series, status),
            Instrument::Strategy(strategy) => {
                self.check_complex(new, strategy, status).map(|()| new.limit)
            }
        }
    }

    /// Rule 21.6(a) and BOE 1.6.10.
    #[inline(never)]
    fn check_on_quoting_port(&mut self, new: &NewOrder) -> Result<Origin, Reason> {
        use crate::Handling::{PostOnly, Route};
        let class = self.market.class_of(new.instrument);
        // In summer, a trading day that starts at midnight is an hour ahead of standard time.
        let today = self.today.map_or(0, crate::Date::days_since_1970).max(self.now.day());
        let for_the_day = match new.tif {
            TimeInForce::Gtd(expiry) => expiry.day() <= today,
            tif => tif == TimeInForce::Day,
        };
        let allowed = (for_the_day || class.settings.choices().quoting_port_takes_freely)
            && (new.handling == PostOnly || !new.instrument.is_complex())
            && new.handling != Route
            && new.stop.is_none();
        ensure(allowed, Reason::NotOnQuotingPort)?;
        if new.tif.is_immediate() {
            return Ok(Origin::Order);
        }
        let account = self.members.account(new.sender, class.underlying);
        let key = QuoteKey { account, instrument: new.instrument, side: new.side };
        ensure(self.books.find_quote(key).is_none(), Reason::AlreadyQuoted)?;
        Ok(Origin::QuotingPort)
    }

    /// Makes an order that has passed its checks live.
    #[inline]
    pub(crate) fn admit(&mut self, new: &NewOrder, origin: Origin) -> Slot {
        let underlying = self.market.class_of(new.instrument).underlying;
        let account = self.members.account(new.sender, underlying);
        let firm = self.members[new.sender.port].settings.firm;
        let slot = self.books.insert(Order::new(new, firm, account, origin));
        self.members.add_order(&mut self.books, slot);
        if new.has_rare_instructions() {
            self.note_rare_instructions(slot, new);
        }
        slot
    }

    #[inline(never)]
    fn note_rare_instructions(&mut self, slot: Slot, new: &NewOrder) {
        let extra = self.books.extra_mut(slot);
        extra.reserve = new.reserve;
        extra.stop = new.stop;
        extra.attribution = new.attribution;
        extra.on_halt = new.on_halt;
        extra.own_buffer = new.drill_through;
        match new.tif {
            TimeInForce::Ioc => extra.min_qty = new.min_qty.unwrap_or_default(),
            TimeInForce::Fok => (extra.min_qty, extra.fill_or_kill) = (new.qty, true),
            TimeInForce::Gtd(expiry) => {
                extra.expiry = Some(expiry);
                self.set_timer(expiry, Timer::Expire(new.id));
            }
            _ => {}
        }
    }

    #[inline]
    pub(crate) fn accept(&mut self, slot: Slot) {
        let Order { id, sender, instrument, side, qty, limit, .. } = self.books[slot];
        let accepted = Accepted { order: id, sender, instrument, side, qty, limit, booked: None };
        self.emit(Event::Accepted(accepted));
    }

    /// Sends a new or changed order on its way.
    #[inline]
    pub(crate) fn start(&mut self, slot: Slot, status: Status, arrival: Arrival) {
        debug_assert_eq!(self.books[slot].place, Place::Working);
        let order = &mut self.books[slot];
        order.cap = order.full_reach();
        if self.books.extra(slot).stop.is_some() {
            self.books[slot].stamp = super::next(&mut self.counters.stamp);
            self.hold_stop(slot);
        } else if status != Status::Open {
            self.queue(slot, status);
        } else if self.books[slot].instrument.is_complex() {
            self.enter_complex(slot, arrival);
        } else {
            self.enter_simple(slot, arrival);
        }
    }
}

impl NewOrder {
    /// Whether it needs an `Extra`.
    #[inline(always)]
    pub(crate) fn has_rare_instructions(&self) -> bool {
        self.reserve.is_some()
            | self.stop.is_some()
            | self.min_qty.is_some()
            | self.on_halt.is_some()
            | self.drill_through.is_some()
            | self.attribution.efid
            | self.attribution.client.is_some()
            | matches!(self.tif, TimeInForce::Fok | TimeInForce::Gtd(_))
    }
}
