//! Turning an allocation into trades.

use super::next;
use crate::book::{Place, Share, Slot};
use crate::risk::same_party;
use crate::{
    AuctionId, Engine, Event, Fill, Instrument, Liquidity, OrderId, Price, Qty, Side, Sides, Tier,
    Trade, TradeId, TradeKind, Usage,
};

/// What the trades of one allocation have in common.
#[derive(Clone, Copy)]
pub(crate) struct Deal {
    pub instrument: Instrument,
    pub price: Price,
    pub taker: Side,
    pub kind: TradeKind,
    pub auction: Option<AuctionId>,
    /// For a leg, the trade in the strategy.
    pub package: Option<TradeId>,
    pub legged: bool,
    pub nbbo: Sides<Option<Price>>,
}

/// An order on one side of a trade, and what put it there.
#[derive(Clone, Copy)]
pub(crate) struct Party(pub Slot, pub Tier);

impl Engine {
    #[inline]
    pub(crate) fn deal(
        &self,
        instrument: Instrument,
        taker: Side,
        price: Price,
        kind: TradeKind,
    ) -> Deal {
        let nbbo = match instrument {
            Instrument::Series(series) => self.market[series].nbbo(),
            Instrument::Strategy(strategy) => self.market.snbbo(strategy),
        };
        Deal { instrument, price, taker, kind, auction: None, package: None, legged: false, nbbo }
    }

    /// Trades the allocator's shares with `taker`. It stops early, leaving the rest to be allocated
    /// afresh, when match trade prevention or a risk trip has changed who is there. An `atomic`
    /// allocation leaves trips for later.
    #[inline]
    pub(crate) fn trade_shares(&mut self, deal: &Deal, taker: Slot, atomic: bool) {
        let mut at = 0;
        while let Some(&first) = self.allocator.shares.get(at) {
            let end = self.end_of_step(at);
            if self.books[taker].mtp.is_some() && self.prevent_among(taker, at..end) {
                break;
            }
            self.trade_share(deal, taker, first);
            (at + 1..end).for_each(|at| self.trade_share(deal, taker, self.allocator.shares[at]));
            if !atomic && self.enforce_trips() {
                break;
            }
            at = end;
        }
        self.refill();
    }

    /// Shares in time order trade one by one. Those of another tier trade as one step.
    #[inline]
    pub(crate) fn end_of_step(&self, at: usize) -> usize {
        let shares = &self.allocator.shares;
        match shares[at].tier {
            Tier::Time | Tier::Customer => at + 1,
            tier => at + shares[at..].iter().take_while(|share| share.tier == tier).count(),
        }
    }

    /// Returns whether any of these shares was the taker's own.
    #[inline(never)]
    fn prevent_among(&mut self, taker: Slot, shares: std::ops::Range<usize>) -> bool {
        let mut any = false;
        for at in shares {
            let maker = self.allocator.shares[at].slot;
            let (one, other) = (&self.books[taker], &self.books[maker]);
            if one.is_live() && other.is_live() && same_party(one, other) {
                self.prevent_match(taker, maker);
                any = true;
            }
        }
        any
    }

    #[inline]
    pub(crate) fn trade_share(&mut self, deal: &Deal, taker: Slot, share: Share) {
        if !share.qty.is_zero() {
            self.trade(deal, Party(taker, Tier::Taker), Party(share.slot, share.tier), share.qty);
        }
    }

    /// One execution between two orders in their own instrument. Between complex orders the legs
    /// follow, at the prices last found for them.
    pub(crate) fn trade(&mut self, deal: &Deal, taker: Party, maker: Party, qty: Qty) {
        self.consume(taker.0, qty, false);
        let displayed = self.consume(maker.0, qty, true);
        let id = self.print(deal, taker, Some(maker), qty, displayed);
        if deal.instrument.is_complex() {
            self.print_legs(deal, id, taker, maker, qty);
        }
        self.retire_if_filled(maker.0);
        self.retire_if_filled(taker.0);
    }

    /// Takes `qty` off an order. With `by_trade`, returns its display id if the trade itself can
    /// tell the feed so; otherwise the feed is told here.
    #[inline]
    pub(crate) fn consume(&mut self, slot: Slot, qty: Qty, by_trade: bool) -> Option<OrderId> {
        let order = &mut self.books[slot];
        order.leaves -= qty;
        let on_book = order.place == Place::Book;
        let shown = if on_book { order.shown.less(qty) } else { order.leaves };
        if shown.is_zero() && order.is_live() {
            self.to_refill.push(slot);
        }
        if !order.displayed {
            order.shown = shown;
        } else if by_trade && on_book && qty <= order.shown {
            (order.shown, order.displayed) = (shown, !shown.is_zero());
            return Some(self.display_id(slot));
        } else {
            self.show_less(slot, shown);
        }
        None
    }

    #[inline]
    pub(crate) fn retire_if_filled(&mut self, slot: Slot) {
        if !self.books[slot].is_live() {
            self.retire(slot);
        }
    }

    /// Publishes a trade and its fills, after the orders' sizes have been cut.
    #[inline]
    pub(crate) fn print(
        &mut self,
        deal: &Deal,
        taker: Party,
        maker: Option<Party>,
        qty: Qty,
        displayed: Option<OrderId>,
    ) -> TradeId {
        let id = next(&mut self.counters.trade);
        let Deal { instrument, price, kind, auction, package, legged, nbbo, .. } = *deal;
        let is_customer = |party: Party| self.books[party.0].is_customer();
        let customer = is_customer(taker) || maker.is_some_and(is_customer);
        self.emit(Event::Trade(Trade {
            id,
            instrument,
            price,
            qty,
            taker: deal.taker,
            kind,
            displayed,
            auction,
            package,
            legged,
            customer,
            nbbo,
        }));
        if let Some(maker) = maker {
            self.report_fill(deal, id, qty, maker, deal.taker.opposite(), Some(taker.0));
        }
        self.report_fill(deal, id, qty, taker, deal.taker, maker.map(|maker| maker.0));
        if let Instrument::Series(series) = instrument
            && kind != TradeKind::Routed
        {
            self.note_sale(series, price, package.is_some(), nbbo);
        }
        id
    }

    #[inline]
    fn report_fill(
        &mut self,
        deal: &Deal,
        trade: TradeId,
        qty: Qty,
        Party(slot, tier): Party,
        side: Side,
        contra: Option<Slot>,
    ) {
        let order = &self.books[slot];
        let Deal { instrument, price, kind, .. } = *deal;
        let is_leg = order.instrument != instrument;
        let liquidity = match kind {
            TradeKind::Opening | TradeKind::Reopening => Liquidity::Opening,
            TradeKind::Routed => Liquidity::Routed,
            _ if side == deal.taker => Liquidity::Removed,
            _ => Liquidity::Added,
        };
        let contra = contra.map(|slot| self.books[slot].sender);
        let of = order.qty;
        self.emit(Event::Fill(Fill {
            trade,
            package: deal.package.filter(|_| is_leg),
            order: order.id,
            sender: order.sender,
            instrument,
            side,
            price,
            qty,
            leaves: order.leaves,
            limit: order.limit,
            liquidity,
            kind,
            tier,
            contra: contra.map(|sender| (sender.efid, sender.capacity)),
        }));
        if instrument.is_complex() {
            self.note_credit(slot, price);
        }
        if self.monitors.is_counting() {
            // BZX 21.16(f): legs count as executions, and the complex order as a percentage.
            let usages = [Usage::Execution { qty, price }, Usage::Share { filled: qty, of }];
            self.count_risk(
                slot,
                &usages[usize::from(instrument.is_complex())..2 - usize::from(is_leg)],
            );
        }
    }
}
