//! Best prices on TOP and to OPRA. Each is told once, as it stands at the end of a step.

use legwork_core::{Instrument, Side, Status};

use super::book::{Ladder, Resting};
use super::instruments::{Entry, Terms};
use super::{Projection, Sink, book_of};
use crate::Feed;
use crate::cboe::{Level, Message};
use crate::opra::{Best, Body, Contract, Interest, Quote, QuoteKind};

impl Projection {
    /// The ladder that an order is on, to change, unless nothing needs best prices.
    #[inline]
    pub(super) fn ladder(&mut self, order: &Resting) -> Option<&mut Ladder> {
        Some(&mut self.touch(order.instrument)?.ladders[order.side as usize])
    }

    /// Remembers the top as it is before this step changes it.
    #[inline]
    pub(super) fn touch(&mut self, instrument: Instrument) -> Option<&mut Entry> {
        let is_needed = self.streams.needs_tops(book_of(instrument));
        let entry = self.instruments.get_mut(instrument).filter(|_| is_needed)?;
        if !std::mem::replace(&mut entry.touched, true) {
            self.touched.push((instrument, entry.top(), entry.is_halted()));
        }
        Some(entry)
    }

    pub(super) fn tell_tops(&mut self, sink: &mut impl Sink) {
        for (instrument, was, was_halted) in self.touched.drain(..) {
            let Some(entry) = self.instruments.get_mut(instrument) else { continue };
            entry.touched = false;
            let (symbol, flags, now @ [bid, offer]) = (entry.symbol, 0, entry.top());
            if now != was {
                self.streams.send(Feed::of(entry.book())[1], sink, |offset| {
                    let (side, level) = match (bid != was[0], offer != was[1]) {
                        (true, true) => {
                            return Message::TwoSides { offset, symbol, flags, bid, offer };
                        }
                        (true, false) => (Side::Buy, bid),
                        (false, _) => (Side::Sell, offer),
                    };
                    Message::OneSide { offset, symbol, side, flags, level }
                });
            }
            let seen_by_opra =
                |top: [Level; 2]| top.map(|l| (interest(l), l.customer_qty.is_zero()));
            if self.streams.opra_is_on()
                && (seen_by_opra(now) != seen_by_opra(was) || entry.is_halted() != was_halted)
                && let Some(quote) = entry.opra_quote()
            {
                sink.opra(&Body::Quote(quote));
            }
        }
    }

    /// The latest quote of each series that has one.
    pub(crate) fn opra_quotes(&self) -> impl Iterator<Item = Quote> {
        self.instruments.iter().filter_map(Entry::opra_quote).filter(|quote| !quote.is_empty())
    }
}

fn interest(level: Level) -> Interest {
    Interest { price: level.price, qty: level.qty }
}

impl Entry {
    #[inline]
    fn is_halted(&self) -> bool {
        self.status == Some(Status::Halted)
    }

    /// `None` for a strategy, and for a series that OPRA cannot name.
    pub fn opra_contract(&self) -> Option<Contract> {
        match &self.terms {
            Terms::Series(contract) => Contract::of(contract),
            Terms::Strategy(_) => None,
        }
    }

    fn opra_quote(&self) -> Option<Quote> {
        let [bid, offer] = self.top();
        let kind = match (bid.customer_qty.is_zero(), offer.customer_qty.is_zero()) {
            _ if self.is_halted() => QuoteKind::Halted,
            (true, true) => QuoteKind::Automatic,
            (false, true) => QuoteKind::CustomerBid,
            (true, false) => QuoteKind::CustomerOffer,
            (false, false) => QuoteKind::CustomerBoth,
        };
        let (bid, offer, best_bid, best_offer) =
            (interest(bid), interest(offer), Best::Unchanged, Best::Unchanged);
        Some(Quote { contract: self.opra_contract()?, kind, bid, offer, best_bid, best_offer })
    }
}
