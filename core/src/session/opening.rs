//! The opening auction: rule 21.7 for a series, and the part of a strategy's that is the same.

use super::equilibrium;
use crate::engine::Party;
use crate::settings::{Allocation, Lifetime};
use crate::simple::Arrival;
use crate::{
    Engine, Event, Instrument, Price, Qty, Reason, SeriesId, Side, Sides, Status, Ticks, TradeKind,
};

impl Engine {
    pub(super) fn open_series(&mut self, id: SeriesId) {
        self.cancel_market_orders_in_limit_state(id.into());
        let mut price = self.simple_equilibrium(id);
        // BZX 21.17(a)(2): no market order buys a put at or above its strike.
        if price.zip(self.put_strike(id)).is_some_and(|(price, strike)| price >= strike) {
            let mut slots = self.book_in_time_order(id.into());
            slots.retain(|&slot| {
                (self.books[slot].side, self.books[slot].limit) == (Side::Buy, None)
            });
            self.cancel_all(slots, Reason::PutAboveStrike);
            price = self.simple_equilibrium(id);
        }
        self.open_at(id.into(), price, self.market[id].status == Status::Halted);
    }

    pub(crate) fn cancel_market_orders_in_limit_state(&mut self, instrument: Instrument) {
        if self.market.underlying_of(instrument).limit_state {
            let mut slots = self.book_in_time_order(instrument);
            slots.retain(|&slot| self.books[slot].limit.is_none());
            self.cancel_all(slots, Reason::LimitState);
        }
    }

    /// Never through the away market.
    pub(super) fn simple_equilibrium(&mut self, id: SeriesId) -> Option<Price> {
        let (away, ticks) = (self.market[id].away, self.market.settings(id).ticks);
        let midpoint = away.both().map(|(bid, ask)| bid.midpoint(ask));
        self.equilibrium(id.into(), ticks, away, midpoint).filter(|&price| price > Price::ZERO)
    }

    /// Whether any queued orders match.
    pub(crate) fn is_crossed(&self, instrument: Instrument) -> bool {
        let book = self.market.book(instrument);
        Sides::from_fn(|side| book[side].best_price()).both().is_some_and(|(bid, ask)| bid >= ask)
    }

    pub(crate) fn equilibrium(
        &mut self,
        instrument: Instrument,
        ticks: Ticks,
        collar: Sides<Option<Price>>,
        midpoint: Option<Price>,
    ) -> Option<Price> {
        if !self.is_crossed(instrument) {
            return None;
        }
        let (books, interest) = (&self.books, &mut self.queues.interest);
        for side in Side::BOTH {
            let size = |level| books.queue(level).map(|slot| u64::from(books[slot].leaves.0)).sum();
            interest[side].clear();
            interest[side].extend(
                books
                    .levels(self.market.book(instrument)[side])
                    .map(|(it, price)| (price, size(it))),
            );
        }
        interest[Side::Buy].reverse();
        equilibrium::find(interest, ticks, collar, midpoint)
    }

    /// The size on one side that would trade at `price`.
    pub(crate) fn interest_at(&self, instrument: Instrument, side: Side, price: Price) -> Qty {
        let levels = self.books.levels_reaching(self.market.book(instrument)[side], side, price);
        levels
            .flat_map(|(level, _)| self.books.queue(level))
            .map(|slot| self.books[slot].leaves)
            .sum()
    }

    /// Trades at the opening price if there is one, then lets the rest in, in time priority.
    pub(crate) fn open_at(
        &mut self,
        instrument: Instrument,
        price: Option<Price>,
        reopening: bool,
    ) {
        if let Some(price) = price {
            self.uncross(instrument, price, reopening);
        }
        let slots = self.book_in_time_order(instrument);
        slots.iter().for_each(|&slot| self.lift(slot));
        self.set_status(instrument, Status::Open);
        self.enforce_trips();
        for &slot in &slots {
            let order = &self.books[slot];
            if order.is_live() && order.lifetime == Lifetime::AtOpen {
                self.cancel(slot, Reason::Expired);
            } else if order.is_live() {
                let mut known = order.limit;
                self.start(slot, Status::Open, Arrival::Again);
                if self.booked(slot).is_some() && self.books.extra(slot).was_repriced {
                    (self.books.extra_mut(slot).was_repriced, known) = (false, None);
                }
                self.restate_price(slot, known);
            }
        }
        self.lists.give_back(slots);
    }

    /// Each side is allocated by price and then as its book is, and the two are paired off.
    fn uncross(&mut self, instrument: Instrument, price: Price, reopening: bool) {
        let size = |side| self.interest_at(instrument, side, price);
        let qty = size(Side::Buy).min(size(Side::Sell));
        let allocation = match instrument {
            Instrument::Series(series) => self.market.settings(series).choices().allocation,
            Instrument::Strategy(_) => Allocation::Time,
        };
        self.allocator.start(Qty::ZERO);
        let mut next = Sides::from_fn(|side| {
            let start = self.allocator.shares.len();
            self.allocator.left = qty;
            for (level, _) in
                self.books.levels_reaching(self.market.book(instrument)[side], side, price)
            {
                self.allocator.resume(self.allocator.left);
                self.allocator.share_level(&self.books, level, allocation, |_| true);
            }
            start
        });
        let kind = if reopening { TradeKind::Reopening } else { TradeKind::Opening };
        let deal = self.deal(instrument, Side::Buy, price, kind);
        let mut left = qty;
        while !left.is_zero() {
            let shares = &mut self.allocator.shares;
            for side in Side::BOTH {
                next[side] +=
                    shares[next[side]..].iter().take_while(|share| share.qty.is_zero()).count();
            }
            let (buy, sell) = (shares[next[Side::Buy]], shares[next[Side::Sell]]);
            let traded = buy.qty.min(sell.qty);
            Side::BOTH.into_iter().for_each(|side| shares[next[side]].qty -= traded);
            left -= traded;
            self.trade(&deal, Party(buy.slot, buy.tier), Party(sell.slot, sell.tier), traded);
        }
        self.refill();
        self.emit(Event::Opened { instrument, price, qty, reopening });
    }
}
