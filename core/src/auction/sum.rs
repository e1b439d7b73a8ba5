//! The Step Up Mechanism: EDGX 21.18.

use crate::book::{Order, Slot};
use crate::engine::{Deal, Party};
use crate::risk::same_party;
use crate::simple::Arrival;
use crate::{
    AuctionEnd, AuctionId, AuctionKind, Engine, Handling, Price, Reason, SeriesId, Tier, TradeKind,
};

impl Engine {
    /// 21.18(a) and .02, for an order that is marketable against the away market.
    pub(crate) fn is_for_sum(&self, slot: Slot, arrival: Arrival) -> bool {
        let order = &self.books[slot];
        let (side, series) = (order.side, &self.market[order.series()]);
        let class = self.market.settings(order.instrument);
        let marketable_here =
            series.own(side.opposite()).is_some_and(|own| side.reaches(order.cap, own));
        let improves = series.own(side).is_none_or(|own| side.betters(order.cap, own));
        arrival != Arrival::Returned
            && order.expose.unwrap_or(order.handling == Handling::Route)
            && self.books.extra(slot).min_qty.is_zero()
            && class.sum.unwrap_or(class.choices().simple_auctions)
            && (class.sum_min_size..=class.sum_max_size).contains(&order.qty)
            && class.sum_capacities.has(order.sender.capacity)
            && class.sum_order_types.has(order.limit)
            && (marketable_here || improves)
            && !series.is_crossed()
    }

    /// 21.18(b)(1).
    pub(crate) fn expose(&mut self, slot: Slot, national: Price) {
        let period = self.market.settings(self.books[slot].instrument).sum_period;
        self.begin(slot, AuctionKind::Sum, national, period);
    }

    /// The worst price that an exposed order may trade at now: 21.18(c)(5).
    fn exposed_reach(&self, order: &Order) -> Price {
        let away = self.market[order.series()].away[order.side.opposite()];
        away.map_or(order.cap, |away| order.side.milder(order.cap, away))
    }

    /// The trade of an exposed order with interest priced at `price`, kept from trading through
    /// the order's own side of the NBBO.
    fn exposed_deal(&self, id: AuctionId, order: &Order, price: Price) -> Deal {
        let side = order.side;
        let own_side = self.market[order.series()].national(side);
        let price =
            side.milder(side.bolder(price, own_side.unwrap_or(price)), self.exposed_reach(order));
        // When the away market crosses an order of ours, that order still trades at its own price.
        let own = self.market[order.series()].own(side.opposite());
        let price = own.map_or(price, |own| side.milder(price, own));
        Deal { auction: Some(id), ..self.deal(order.instrument, side, price, TradeKind::Sum) }
    }

    /// 21.18(c)(1): a response at the NBBO or better trades at once.
    pub(super) fn step_up(&mut self, id: AuctionId, response: Slot) {
        let slot = self.auctioned_order(id);
        let (order, Order { price, leaves, .. }) = (self.books[slot], self.books[response]);
        if order.side.reaches(self.exposed_reach(&order), price) {
            let deal = self.exposed_deal(id, &order, price);
            self.trade(
                &deal,
                Party(slot, Tier::Taker),
                Party(response, Tier::Response),
                leaves.min(order.leaves),
            );
            self.end_if_filled(id, slot);
            self.enforce_trips();
        }
    }

    /// The exposed orders that an incoming order could trade with at the NBBO, and that price.
    pub(crate) fn exposed_to(&self, incoming: Slot) -> impl Iterator<Item = (Slot, Price)> {
        let order = &self.books[incoming];
        let (side, nbbo) = (order.side, self.market[order.series()].nbbo());
        let no_better_bid =
            |price| nbbo[side.opposite()].is_none_or(|it| !side.opposite().betters(it, price));
        let price =
            nbbo[side].filter(|&price| side.reaches(order.cap, price) && no_better_bid(price));
        let auctions = self.auctions_in(order.instrument).iter().map(|&id| &self.auctions[id]);
        let exposed = auctions.filter(move |it| it.kind == AuctionKind::Sum && it.side != side);
        exposed.filter_map(move |auction| {
            let slot = self.auctioned_order(auction.id);
            price
                .filter(|&price| auction.side.reaches(self.books[slot].cap, price))
                .map(|price| (slot, price))
        })
    }

    /// 21.18(c)(2): an unrelated order trades at the NBBO price, and the exposure goes on.
    pub(crate) fn trade_with_exposed(&mut self, incoming: Slot, atomic: bool) {
        while self.books[incoming].is_live() {
            let Some((slot, price)) = self.exposed_to(incoming).next() else { break };
            let (id, order) = (self.auction_of(slot), self.books[slot]);
            if same_party(&self.books[incoming], &order) {
                self.prevent_match(incoming, slot);
                continue;
            }
            let (deal, qty) = (
                self.exposed_deal(id, &order, price),
                order.leaves.min(self.books[incoming].leaves),
            );
            self.trade(&deal, Party(slot, Tier::Taker), Party(incoming, Tier::Unrelated), qty);
            self.end_if_filled(id, slot);
            if !atomic {
                self.enforce_trips();
            }
        }
    }

    fn end_if_filled(&mut self, id: AuctionId, slot: Slot) {
        if !self.books[slot].is_live() && self.auctions.get(id).is_some() {
            self.announce_end(id, AuctionEnd::Filled);
            self.disband(id, Reason::AuctionOver);
        }
    }

    /// 21.18(c)(3): responses and unrelated orders, by price and then by the class's allocation.
    fn trade_exposed(&mut self, id: AuctionId, slot: Slot) {
        while let order = self.books[slot]
            && order.is_live()
            && let Some(price) = self.best_contra(id)
            && order.side.reaches(self.exposed_reach(&order), price)
        {
            self.allocator.start(order.leaves);
            self.claim_contras(id, price);
            self.allocator.share(self.market.settings(order.instrument).choices().allocation);
            let deal = self.exposed_deal(id, &order, price);
            self.trade_shares(&deal, slot, false);
        }
    }

    /// 21.18(c)(3) and (d), after a change in the series.
    pub(crate) fn review_exposures(&mut self, series: SeriesId) {
        let mut last = None;
        while let Some(&id) = self
            .auctions_in(series.into())
            .iter()
            .find(|&&id| Some(id) > last && self.auctions[id].kind == AuctionKind::Sum)
        {
            last = Some(id);
            let slot = self.auctioned_order(id);
            self.trade_exposed(id, slot);
            self.end_if_filled(id, slot);
            if self.books[slot].is_live() && self.exposure_is_overtaken(id, slot) {
                self.conclude(id, AuctionEnd::Early);
            }
        }
    }

    fn exposure_is_overtaken(&mut self, id: AuctionId, slot: Slot) -> bool {
        let Order { side, cap, .. } = self.books[slot];
        let series = &self.market[self.books[slot].series()];
        // (d)(1): it is no longer marketable.
        let Some(away) = series.away[side.opposite()].filter(|&away| side.reaches(cap, away))
        else {
            return true;
        };
        // (d)(2): the away market has moved to lock or cross an order on its side.
        let moved = std::mem::replace(&mut self.auctions[id].price, away) != away;
        moved && series.own(side).is_some_and(|own| side.reaches(own, away))
    }

    /// 21.18(b)(3)(C), (c)(3) and (4).
    pub(super) fn conclude_sum(&mut self, id: AuctionId, slot: Slot) {
        self.trade_exposed(id, slot);
        self.disband(id, Reason::AuctionOver);
        if self.books[slot].is_live() {
            self.work(slot, Arrival::Returned);
            self.restate_price(slot, None);
        }
    }
}
