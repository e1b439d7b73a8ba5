//! SUM, BAM, COA and openings. Responses are never told of until they trade.

use legwork_core::{self as core, AuctionId, AuctionNotice, Indicative, Instrument, Trade};
use legwork_core::{Price, Qty, Side};

use super::instruments::text;
use super::{Projection, Sink, book_of};
use crate::Feed;
use crate::cboe::{AuctionKind, Message, OpeningKind};

impl Projection {
    pub(super) fn announce(&mut self, notice: &AuctionNotice, sink: &mut impl Sink) {
        let Some(entry) = self.instruments.get(notice.instrument) else { return };
        self.auctions.push((notice.auction, notice.qty));
        let message = Message::AuctionNotice {
            offset: self.streams.offset,
            symbol: entry.symbol,
            auction: notice.auction.on_wire(self.unit),
            kind: match notice.kind {
                core::AuctionKind::Sum => AuctionKind::Sum,
                core::AuctionKind::Bam => AuctionKind::Bam,
                _ => AuctionKind::Coa,
            },
            side: notice.side,
            price: notice.price.unwrap_or(Price::ZERO),
            qty: notice.qty,
            customer: notice.capacity.is_customer(),
            participant: text(notice.efid),
            end_offset: self.streams.offset_of(notice.deadline),
            client: text(notice.client),
        };
        if notice.instrument.is_complex() {
            // That feed cannot be recovered, so each notice comes with its definition.
            self.streams.send(Feed::ComplexAuction, sink, |_| entry.listing(0));
        }
        self.tell_of_auction(notice.instrument, &message, sink);
    }

    pub(super) fn auction_trade(&mut self, id: AuctionId, trade: &Trade, sink: &mut impl Sink) {
        if let Some((_, left)) = self.auctions.iter_mut().find(|(running, _)| *running == id) {
            *left = left.less(trade.qty);
        }
        let message = Message::AuctionTrade {
            offset: self.streams.offset,
            auction: id.on_wire(self.unit),
            execution: trade.id.on_wire(self.unit),
            price: trade.price,
            qty: trade.qty,
        };
        self.tell_of_auction(trade.instrument, &message, sink);
    }

    /// PITCH 4.18: what an auction leaves over is cancelled, once its last trades are told.
    pub(super) fn cancel_ended_auctions(&mut self, sink: &mut impl Sink) {
        for at in 0..self.ended.len() {
            let (id, instrument, filled) = self.ended[at];
            let found = self.auctions.iter().position(|&(running, _)| running == id);
            if found.is_some_and(|at| !self.auctions.swap_remove(at).1.is_zero()) && !filled {
                let (offset, auction) = (self.streams.offset, id.on_wire(self.unit));
                self.tell_of_auction(instrument, &Message::AuctionCancel { offset, auction }, sink);
            }
        }
        self.ended.clear();
    }

    pub(super) fn indicate(&mut self, indicative: &Indicative, sink: &mut impl Sink) {
        let Some(entry) = self.instruments.get(indicative.instrument) else { return };
        let price = indicative.price.unwrap_or(Price::ZERO);
        // The complex feeds use only the indicative price and the sizes.
        let (simple_price, condition) =
            if indicative.instrument.is_complex() { (Price::ZERO, 0) } else { (price, b'O') };
        let message = Message::OpeningUpdate {
            offset: self.streams.offset,
            symbol: entry.symbol.resize(),
            kind: opening_kind(indicative.reopening),
            reference_price: simple_price,
            buy_qty: indicative.interest[Side::Buy],
            sell_qty: indicative.interest[Side::Sell],
            indicative_price: price,
            auction_only_price: simple_price,
            condition,
            composite_bid: Price::ZERO,
            composite_offer: Price::ZERO,
        };
        self.tell_of_opening(indicative.instrument, &message, sink);
    }

    pub(super) fn summarise(
        &mut self,
        instrument: Instrument,
        (price, qty): (Price, Qty),
        reopening: bool,
        sink: &mut impl Sink,
    ) {
        let Some(entry) = self.instruments.get(instrument) else { return };
        let (offset, symbol, kind) =
            (self.streams.offset, entry.symbol.resize(), opening_kind(reopening));
        let message = Message::OpeningSummary { offset, symbol, kind, price, qty };
        self.tell_of_opening(instrument, &message, sink);
    }

    fn tell_of_auction(&mut self, instrument: Instrument, message: &Message, sink: &mut impl Sink) {
        let [pitch, _, auction] = Feed::of(book_of(instrument));
        for feed in [auction, pitch] {
            self.streams.send(feed, sink, |_| message.clone());
        }
    }

    fn tell_of_opening(&mut self, instrument: Instrument, message: &Message, sink: &mut impl Sink) {
        for feed in Feed::of(book_of(instrument)) {
            self.streams.send(feed, sink, |_| message.clone());
        }
    }
}

fn opening_kind(reopening: bool) -> OpeningKind {
    if reopening { OpeningKind::Reopening } else { OpeningKind::Opening }
}
