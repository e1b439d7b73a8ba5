//! Executions, busts and adjustments on PITCH, on TOP and to OPRA.

use legwork_core::{Amendment, Side, Trade, TradeKind};

use super::book::Resting;
use super::instruments::Last;
use super::{Projection, Sink, book_of};
use crate::Feed;
use crate::cboe::{Condition, Message};
use crate::opra::Body;

/// PITCH 5.1: hidden interest trades under an id that leads back to no order. It is the execution
/// id with these bits, which no order's or refill's id has.
const OBFUSCATED: u64 = 0b11 << 50;
/// OPRA's type for a last sale that is cancelled.
const CANCELLED: u8 = b'A';
const REOPENING: u8 = b'J';

/// PITCH section 10.
fn condition(trade: &Trade) -> Condition {
    match trade.kind {
        _ if trade.legged => Condition::Legged,
        _ if trade.package.is_some() => Condition::Complex,
        TradeKind::Opening | TradeKind::Reopening => Condition::Opening,
        _ if trade.instrument.is_complex() => Condition::Complex,
        TradeKind::Iso => Condition::Sweep,
        TradeKind::Bam => Condition::Auction,
        TradeKind::BamIso => Condition::AuctionSweep,
        TradeKind::CustomerCross => Condition::Cross,
        _ => Condition::Electronic,
    }
}

/// OPRA has no letter for an opening.
fn opra_condition(trade: &Trade) -> u8 {
    match condition(trade) {
        Condition::Opening if trade.kind == TradeKind::Reopening => REOPENING,
        Condition::Opening => Condition::Electronic.into(),
        other => other.into(),
    }
}

impl Projection {
    /// The away exchange reports a routed order's trade itself.
    #[inline]
    pub(super) fn trade(&mut self, trade: &Trade, sink: &mut impl Sink) {
        self.last_trade = self.last_trade.max(trade.id.get());
        if trade.kind != TradeKind::Routed {
            let displayed = trade.displayed.and_then(|id| Some((id, self.execute(id, trade.qty)?)));
            self.print(trade, displayed.map(|(id, was)| (id.on_wire(self.unit), was)), sink);
            if let Some(auction) = trade.auction.filter(|_| trade.package.is_none()) {
                self.auction_trade(auction, trade, sink);
            }
        }
    }

    /// An adjustment is a break and then a trade at the new price, under the same execution id.
    /// An earlier day's trade is on no feed of today's. The complex feeds have no breaks.
    pub(super) fn amend(&mut self, amendment: &Amendment, sink: &mut impl Sink) {
        let trade @ Trade { instrument, price, qty, .. } = amendment.trade;
        let is_told = trade.kind != TradeKind::Routed && trade.id.get() > self.last_old_trade;
        let Some(entry) = self.instruments.get_mut(instrument).filter(|_| is_told) else { return };
        if instrument.is_complex() {
            let busted = if amendment.price.is_none() { qty.0 } else { 0 };
            entry.volume = entry.volume.saturating_sub(busted);
            return;
        }
        let execution = trade.id.on_wire(self.unit);
        self.streams.send(Feed::Pitch, sink, |offset| Message::TradeBreak { offset, execution });
        let (volume, condition) = (entry.volume.saturating_sub(qty.0), Condition::Break);
        self.top_trade(&trade, Last { price, execution, qty, volume, condition }, CANCELLED, sink);
        if let Some(price) = amendment.price {
            self.print(&Trade { price, ..trade }, None, sink);
        }
    }

    #[inline]
    fn print(&mut self, trade: &Trade, displayed: Option<(u64, Resting)>, sink: &mut impl Sink) {
        let Trade { instrument, price, qty, .. } = *trade;
        let Some(entry) = self.instruments.get(instrument) else { return };
        let (execution, condition) = (trade.id.on_wire(self.unit), condition(trade));
        self.streams.send(Feed::of(book_of(instrument))[0], sink, |offset| match displayed {
            Some((order, was)) if was.price == price => {
                Message::Executed { offset, order, qty, execution, condition }
            }
            Some((order, was)) => {
                let remaining = was.qty.less(qty);
                Message::ExecutedAt { offset, order, qty, remaining, execution, price, condition }
            }
            None => {
                let (order, side, symbol) = (execution | OBFUSCATED, Side::Buy, entry.symbol);
                Message::Trade { offset, order, side, qty, symbol, price, execution, condition }
            }
        });
        let volume = entry.volume.saturating_add(qty.0);
        let last = Last { price, execution, qty, volume, condition };
        self.top_trade(trade, last, opra_condition(trade), sink);
    }

    #[inline]
    fn top_trade(&mut self, trade: &Trade, last: Last, for_opra: u8, sink: &mut impl Sink) {
        let Some(entry) = self.instruments.get_mut(trade.instrument) else { return };
        (entry.volume, entry.last) = (last.volume, Some(last));
        let (symbol, Last { price, execution, qty, volume, condition }) = (entry.symbol, last);
        self.streams.send(Feed::of(entry.book())[1], sink, |offset| Message::TopTrade {
            offset,
            symbol,
            qty,
            price,
            execution,
            volume,
            condition,
        });
        if self.streams.opra_is_on()
            && let Some(contract) = entry.opra_contract()
        {
            sink.opra(&Body::Sale { contract, condition: for_opra, qty, price });
        }
    }
}
