//! The Complex Order Auction: EDGX 21.20(d) and .02, BZX 21.18(b)(2) and (d).

use super::Auction;
use crate::book::{Order, Place, Slot};
use crate::market::UnderlyingId;
use crate::settings::{Allocation, Lifetime};
use crate::{AuctionId, AuctionKind, Engine, Handling, Instrument, Price, Qty, Reason, Tier};

impl Engine {
    /// EDGX 21.20(b)(2), (d)(1) and .02, BZX 21.18(b)(2).
    pub(crate) fn is_coa_eligible(&self, slot: Slot) -> bool {
        let order = &self.books[slot];
        let (side, id) = (order.side, order.strategy());
        let (strategy, class) = (&self.market[id], self.market.settings(id));
        let by_default = order.lifetime != Lifetime::Ioc && order.handling != Handling::PostOnly;
        // The least that it must bid is the most that a seller could be booked at.
        let least = self.booking_bound(id, side.opposite());
        order.expose.unwrap_or(by_default)
            && class.coa_capacities.has(order.sender.capacity)
            && class.coa_lifetimes.has(order.lifetime)
            && strategy.legs.len() <= class.coa_max_legs as usize
            && least.is_none_or(|least| side.reaches(order.cap, least))
            && strategy.book[side].best_price().is_none_or(|top| side.betters(order.cap, top))
    }

    /// EDGX 21.20(d)(2), BZX 21.18(d)(1) and (d)(5)(C).
    pub(crate) fn start_coa(&mut self, slot: Slot) {
        let Order { side, cap, limit, .. } = self.books[slot];
        let strategy = self.books[slot].strategy();
        let synthetic = self.market.sbbo(strategy, side.opposite()).filter(|_| limit.is_none());
        let price = synthetic.map_or(cap, |synthetic| side.milder(cap, synthetic));
        if price.abs() > Price::MAX {
            return self.cancel(slot, Reason::NoMarket);
        }
        self.books.extra_mut(slot).coa_eligible = true;
        let id =
            self.begin(slot, AuctionKind::Coa, price, self.market.settings(strategy).coa_period);
        if self.market.settings(strategy).choices().coa_pro_rata {
            for leg in self.market[strategy].legs.clone() {
                let (series, contra) = (&self.market[leg.series], leg.side(side).opposite());
                self.note_priority(id, series.book[contra], series.national(contra), Qty::max);
            }
        }
    }

    /// EDGX 21.20(d)(5)(C)(i), BZX 21.18(d)(3)(A): a better order on the same side.
    pub(crate) fn end_coas_behind(&mut self, slot: Slot) {
        let Order { instrument, side, cap, .. } = self.books[slot];
        self.conclude_early(|engine, due| {
            let behind =
                |auction: &Auction| auction.side == side && side.betters(cap, auction.price);
            due.extend(
                engine.auctions_in(instrument).iter().filter(|&&id| behind(&engine.auctions[id])),
            );
        });
    }

    /// EDGX 21.20(d)(5)(C)(ii) and (iii), BZX 21.18(d)(3)(B), for an order in a leg that is about to
    /// be posted at `price`.
    pub(super) fn leg_order_ends_coa(&self, id: AuctionId, order: &Order, price: Price) -> bool {
        let auction = &self.auctions[id];
        let Instrument::Strategy(strategy) = auction.instrument else { return false };
        let (side, series) = (auction.side, order.series());
        let choices = self.market.settings(strategy).choices();
        let on_its_side = |leg: &crate::Leg| leg.series == series && leg.side(side) == order.side;
        if !self.market[strategy].legs.iter().any(on_its_side) {
            return false;
        }
        let customer = order.is_customer() && !choices.always_improves_sbbo;
        let before = self.market.sbbo_component(choices, series, order.side);
        let counts =
            before.is_none_or(|it| order.side.betters(price, it) || customer && price == it);
        let after = self.market.net_price(strategy, side, |leg, side| match leg == series {
            true => Some(price),
            false => self.market.sbbo_component(choices, leg, side),
        });
        let equal_ends = customer || choices.always_improves_sbbo;
        counts
            && after.is_some_and(|after| {
                side.betters(after, auction.price) || equal_ends && after == auction.price
            })
    }

    /// EDGX 21.20(d)(8), BZX 21.18(j): a limit state ends the COAs of market orders without a trade.
    pub(crate) fn cancel_market_coas(&mut self, underlying: UnderlyingId) {
        let mut slots = self.lists.take();
        for auction in self.auctions.in_order().into_iter().filter(|it| it.kind == AuctionKind::Coa)
        {
            let slot = self.auctioned_order(auction.id);
            if self.books[slot].limit.is_none()
                && self.market.class_of(auction.instrument).underlying == underlying
            {
                slots.push(slot);
            }
        }
        self.cancel_all(slots, Reason::LimitState);
    }

    /// EDGX 21.20(d)(5), BZX 21.18(d)(5).
    pub(super) fn conclude_coa(&mut self, id: AuctionId, slot: Slot) {
        self.trade_complex(slot, Some(id));
        self.disband(id, Reason::AuctionOver);
        if self.books[slot].is_live() {
            // A response at a price with no leg prices may have stood in front of the book.
            self.trade_and_book(slot, None);
        }
    }

    /// Shares `qty` at `price` among the responses and unrelated orders, which start at `best`.
    pub(crate) fn allocate_coa(
        &mut self,
        id: AuctionId,
        best: Price,
        price: Price,
        qty: Qty,
        tiers: CoaTiers,
    ) {
        self.allocator.start(qty);
        if !self.market.settings(self.auctions[id].instrument).choices().coa_pro_rata {
            // EDGX 21.20(d)(7): by original limit, wherever an order is managed, and (B): by time.
            self.claim_contras(id, price);
            self.allocator.sort_by_limit(&self.books);
            return self.allocator.share(Allocation::Time);
        }
        self.claim_contras(id, best);
        let (auction, books, allocator) = (&self.auctions[id], &self.books, &mut self.allocator);
        // BZX 21.18(d)(4)(B): an EFID's responses count as one. An unrelated order stands alone.
        let responds = |slot: Slot| books[slot].place == Place::Responding;
        let owner = |slot| {
            if responds(slot) {
                books[slot].sender.efid.packed()
            } else {
                1 << 63 | books[slot].stamp
            }
        };
        allocator.cap_by_owner(owner, |slot| if responds(slot) { auction.qty } else { Qty::MAX });
        if tiers != CoaTiers::AfterLegs {
            // BZX 21.18(d)(5)(A)(i).
            let member = |slot: Slot| u64::from(books[slot].firm.0);
            allocator.pro_rata_by_owner(Tier::Priority, member, |slot| {
                auction.priority_of(books[slot].firm)
            });
        }
        if tiers != CoaTiers::BeforeLegs {
            // BZX 21.18(d)(5)(A)(iii) and (h)(4).
            allocator.pro_rata_by_owner(Tier::ProRata, owner, |_| Qty(u32::MAX));
            allocator.pro_rata(crate::book::Part::Hidden, Tier::Reserve);
        }
    }
}

/// Which of BZX's tiers of complex interest to run at a price. The legs come between the two.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum CoaTiers {
    Both,
    BeforeLegs,
    AfterLegs,
}
