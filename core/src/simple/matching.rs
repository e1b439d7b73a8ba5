//! Working an order: rule 21.8 here, then SUM, routing or the book.

use super::Arrival;
use crate::book::{Order, Slot};
use crate::risk::same_party;
use crate::settings::Lifetime;
use crate::{Capacity, Engine, Handling, MtpAction, PortKind, Price, Qty, Reason, Side, TradeKind};

/// What an order may take from our book.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Appetite {
    Anything,
    /// BOE 1.6.10: an EDGX market maker on a quoting port.
    NotMarketMakers,
    Nothing,
}

impl Appetite {
    #[inline]
    fn takes(self, order: &Order) -> bool {
        match self {
            Self::Anything => true,
            Self::NotMarketMakers => order.sender.capacity != Capacity::MarketMaker,
            Self::Nothing => false,
        }
    }
}

impl Engine {
    /// An order comes to a series that is open.
    #[inline]
    pub(crate) fn enter_simple(&mut self, slot: Slot, arrival: Arrival) {
        let order = &mut self.books[slot];
        let (side, cap, series) = (order.side, order.cap, &self.market[order.series()]);
        let national = series.national(side.opposite());
        if order.limit.is_none() {
            return self.enter_market(slot, national, arrival);
        }
        // Most orders meet nothing and concern nobody.
        let passive = side.falls_short(cap, national);
        if passive && order.lifetime != Lifetime::Ioc && series.watch.is_none() {
            order.iso = false;
            return self.post(slot, cap);
        }
        self.set_drill_through(slot, national);
        self.work(slot, arrival);
    }

    /// BOE makes a market order IOC. BOE3 1.6.7.2 lets a Day one step through its drill-through
    /// prices, which it does if that protection is all that keeps it from more of our book.
    #[inline(never)]
    fn enter_market(&mut self, slot: Slot, national: Option<Price>, arrival: Arrival) {
        self.set_drill_through(slot, national);
        let Order { side, cap, lifetime, .. } = self.books[slot];
        let contra = side.opposite();
        let ladder = self.market[self.books[slot].series()].book[contra];
        let steps = lifetime == Lifetime::Day
            && self.locked_away_price(slot).is_none()
            && (self.books.levels_reaching(ladder, contra, self.furthest_price(slot)))
                .any(|(_, price)| side.betters(price, cap));
        if !steps {
            self.books[slot].lifetime = Lifetime::Ioc;
        }
        self.work(slot, arrival);
    }

    /// Trades an order as far as its cap and the away market allow, and disposes of the rest.
    #[inline(never)]
    pub(crate) fn work(&mut self, slot: Slot, arrival: Arrival) {
        let Order { side, cap, leaves, limit, .. } = self.books[slot];
        let series = self.books[slot].series();
        if limit.is_none() && self.market.underlying_of(series).limit_state {
            return self.cancel(slot, Reason::LimitState);
        }
        let away = self.locked_away_price(slot);
        let reach = away.unwrap_or(cap);
        let appetite = self.appetite(slot, arrival);
        let least = self.books.extra(slot).min_qty.min(leaves);
        if !least.is_zero() && !self.can_fill(slot, reach, appetite, least) {
            return self.cancel(slot, Reason::NoLiquidity);
        }
        let atomic = !least.is_zero();
        if !self.auctions.is_empty() {
            self.meet_auctions(slot, arrival, appetite, atomic);
        }
        self.take(slot, reach, appetite, atomic);
        self.enforce_trips();
        if !self.books[slot].is_live() {
            return;
        }
        if let Some(away) = away {
            if self.is_for_sum(slot, arrival) {
                return self.expose(slot, away);
            } else if self.is_routable(slot) {
                return self.route(slot, away);
            }
        }
        if self.books[slot].lifetime != Lifetime::Ioc {
            return self.rest(slot);
        }
        let own = self.market[series].own(side.opposite());
        let stopped_short = own.is_some_and(|own| side.reaches(self.books[slot].full_reach(), own));
        let reason =
            if stopped_short { self.why_stopped_short(slot, away) } else { Reason::NoLiquidity };
        self.cancel(slot, reason);
    }

    /// Why an IOC order left something within its limit on our book.
    #[cold]
    fn why_stopped_short(&self, slot: Slot, away: Option<Price>) -> Reason {
        let order = &self.books[slot];
        let own = self.market[order.series()].own(order.side.opposite());
        match away {
            _ if own.is_some_and(|own| order.side.reaches(away.unwrap_or(order.cap), own)) => {
                Reason::WouldRemove
            }
            Some(_) => Reason::TradeThrough,
            None if self.books.extra(slot).drill.is_some() => Reason::DrillThrough,
            None => Reason::PutAboveStrike,
        }
    }

    /// The away price that an order would lock or cross. It may not trade here at a worse one.
    #[inline]
    pub(super) fn locked_away_price(&self, slot: Slot) -> Option<Price> {
        let order = &self.books[slot];
        let away = self.market[order.series()].away[order.side.opposite()];
        away.filter(|&away| !order.iso && order.side.reaches(order.cap, away))
    }

    /// BOE 1.6.10. Once an order has rested, its port no longer limits it.
    #[inline]
    pub(super) fn appetite(&self, slot: Slot, arrival: Arrival) -> Appetite {
        let order = &self.books[slot];
        if order.handling == Handling::PostOnly {
            return Appetite::Nothing;
        }
        if arrival != Arrival::New
            || self.members[order.sender.port].settings.kind == PortKind::Order
        {
            return Appetite::Anything;
        }
        let freely = self.market.settings(order.instrument).choices().quoting_port_takes_freely;
        match (freely, order.sender.capacity) {
            (true, _) => Appetite::Anything,
            (false, Capacity::MarketMaker) => Appetite::NotMarketMakers,
            (false, _) => Appetite::Nothing,
        }
    }

    /// Trades with exposed orders, and ends the auctions that the order is about to post through.
    /// Those were here first, so they get the book's liquidity before it does.
    #[inline(never)]
    fn meet_auctions(&mut self, slot: Slot, arrival: Arrival, appetite: Appetite, atomic: bool) {
        self.trade_with_exposed(slot, atomic);
        let Order { cap, leaves, lifetime, .. } = self.books[slot];
        if leaves.is_zero() || lifetime == Lifetime::Ioc {
            return;
        }
        let away = self.locked_away_price(slot);
        let goes_elsewhere =
            away.is_some() && (self.is_for_sum(slot, arrival) || self.is_routable(slot));
        if !goes_elsewhere
            && !self.can_fill(slot, away.unwrap_or(cap), appetite, leaves)
            && let Ok((price, _)) = self.resting_price(slot)
        {
            self.end_auctions_before_posting(slot, price);
        }
    }

    /// Rule 21.8: the best price first, and each price by the class's allocation.
    #[inline]
    fn take(&mut self, slot: Slot, reach: Price, appetite: Appetite, atomic: bool) {
        let Order { side, instrument, iso, .. } = self.books[slot];
        let series = self.books[slot].series();
        let kind = if iso { TradeKind::Iso } else { TradeKind::Regular };
        while appetite != Appetite::Nothing
            && self.books[slot].is_live()
            && let ladder = &self.market[series].book[side.opposite()]
            && let Some((level, price)) = ladder.best().zip(ladder.best_price())
            && side.reaches(reach, price)
        {
            let allocation = self.market.settings(series).choices().allocation;
            self.allocator.start(self.books[slot].leaves);
            self.allocator
                .share_level(&self.books, level, allocation, |order| appetite.takes(order));
            if self.allocator.shares.is_empty() {
                break;
            }
            let deal = self.deal(instrument, side, price, kind);
            self.trade_shares(&deal, slot, atomic);
        }
    }

    /// Whether working the order now would fill at least `least`.
    fn can_fill(&mut self, slot: Slot, reach: Price, appetite: Appetite, least: Qty) -> bool {
        let taker = self.books[slot];
        let clears_own = taker.mtp.is_some_and(|mtp| mtp.action == MtpAction::CancelOldest);
        let mut found = Qty::ZERO;
        for (exposed, _) in self.exposed_to(slot) {
            match same_party(&taker, &self.books[exposed]) {
                false => found += self.books[exposed].leaves,
                true if clears_own => {}
                true => return found >= least,
            }
        }
        let contra: Side = taker.side.opposite();
        let ladder = self.market[taker.series()].book[contra];
        let allocation = self.market.settings(taker.instrument).choices().allocation;
        let mut next = ladder.best();
        while found < least
            && let Some(level) =
                next.filter(|&level| contra.reaches(self.books.price_of(level), reach))
        {
            let eligible =
                |order: &Order| appetite.takes(order) && !(clears_own && same_party(&taker, order));
            self.allocator.start(taker.leaves - found);
            self.allocator.share_level(&self.books, level, allocation, eligible);
            let mut at = 0;
            while at < self.allocator.shares.len() {
                let step = &self.allocator.shares[at..self.end_of_step(at)];
                if step.iter().any(|share| same_party(&taker, &self.books[share.slot])) {
                    return found >= least;
                }
                found += step.iter().map(|share| share.qty).sum();
                at += step.len();
            }
            if found < least
                && self.books.queue(level).any(|slot| !appetite.takes(&self.books[slot]))
            {
                break;
            }
            next = self.books.level_after(&ladder, level);
        }
        found >= least
    }
}
