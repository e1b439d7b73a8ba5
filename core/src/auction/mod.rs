//! The frame that SUM, BAM and COA share: an id, a notice, responses, a deadline and an end.

mod bam;
mod bam_allocation;
mod coa;
mod response;
mod sum;

use std::time::Duration;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use self::bam::Bam;
pub(crate) use self::coa::CoaTiers;
use crate::book::{Ladder, Order, Place, Slot};
use crate::engine::{Timer, next};
use crate::{
    AuctionEnd, AuctionId, AuctionKind, AuctionNotice, Engine, Event, FirmId, Instrument, OrderId,
    Price, Qty, Reason, Side, Status,
};

#[derive(Serialize, Deserialize)]
pub(crate) struct Auction {
    id: AuctionId,
    kind: AuctionKind,
    instrument: Instrument,
    side: Side,
    order: OrderId,
    /// BAM's stop price, a COA's price, or the away price that SUM last saw.
    price: Price,
    /// The order's size at the start.
    qty: Qty,
    #[serde(skip)]
    responses: Ladder,
    #[serde(skip)]
    response_count: u32,
    /// Members with priority and their sizes, in the order of their ids.
    priority: Vec<(FirmId, Qty)>,
    bam: Option<Bam>,
}

impl Auction {
    /// The size up to which a member has priority.
    fn priority_of(&self, firm: FirmId) -> Qty {
        let found = self.priority.binary_search_by_key(&firm, |entry| entry.0);
        found.map_or(Qty::ZERO, |at| self.priority[at].1)
    }
}

/// The running auctions.
pub(crate) struct Auctions {
    running: FxHashMap<AuctionId, Auction>,
    spare_priority: Vec<Vec<(FirmId, Qty)>>,
    due: Vec<AuctionId>,
}

impl Auctions {
    pub fn new() -> Self {
        let running = FxHashMap::with_capacity_and_hasher(256, Default::default());
        Self { running, spare_priority: Vec::with_capacity(256), due: Vec::with_capacity(256) }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.running.is_empty()
    }

    pub fn get(&self, id: AuctionId) -> Option<&Auction> {
        self.running.get(&id)
    }

    /// Oldest first.
    pub fn in_order(&self) -> Vec<&Auction> {
        let mut auctions: Vec<_> = self.running.values().collect();
        auctions.sort_unstable_by_key(|auction| auction.id);
        auctions
    }
}

impl std::ops::Index<AuctionId> for Auctions {
    type Output = Auction;
    fn index(&self, id: AuctionId) -> &Auction {
        &self.running[&id]
    }
}

impl std::ops::IndexMut<AuctionId> for Auctions {
    fn index_mut(&mut self, id: AuctionId) -> &mut Auction {
        self.running.get_mut(&id).expect("the auction is running")
    }
}

impl Engine {
    /// Starts an auction of a working order, and publishes its notice.
    fn begin(
        &mut self,
        slot: Slot,
        kind: AuctionKind,
        price: Price,
        period: Duration,
    ) -> AuctionId {
        self.hide(slot);
        let id = next(&mut self.counters.auction);
        self.books[slot].place = Place::Auctioned;
        let Order { id: order, instrument, side, leaves, sender, .. } = self.books[slot];
        let extra = self.books.extra_mut(slot);
        extra.auction = Some(id);
        let (reserve, attribution) = (extra.reserve, extra.attribution);
        let priced = kind != AuctionKind::Coa || self.market.settings(instrument).coa_shows_price;
        let deadline = self.now + period;
        self.emit(Event::AuctionStarted(AuctionNotice {
            auction: id,
            kind,
            order,
            instrument,
            side,
            price: priced.then_some(price),
            qty: reserve.map_or(leaves, |reserve| reserve.show.min(leaves)),
            capacity: sender.capacity,
            efid: attribution.efid.then_some(sender.efid),
            client: attribution.client,
            deadline,
        }));
        let priority = self.auctions.spare_priority.pop().unwrap_or_default();
        let (responses, response_count, qty, bam) = (Ladder::default(), 0, leaves, None);
        self.register_auction(Auction {
            id,
            kind,
            instrument,
            side,
            order,
            price,
            qty,
            responses,
            response_count,
            priority,
            bam,
        });
        self.set_timer(deadline, Timer::EndAuction(id));
        id
    }

    pub(crate) fn register_auction(&mut self, auction: Auction) {
        self.auction_list(auction.instrument).push(auction.id);
        if let Instrument::Strategy(strategy) = auction.instrument {
            self.watches.follow_legs(&mut self.market, strategy);
        }
        self.auctions.running.insert(auction.id, auction);
    }

    fn auction_list(&mut self, instrument: Instrument) -> &mut Vec<AuctionId> {
        match instrument {
            Instrument::Series(series) => &mut self.watches.of(&mut self.market[series]).auctions,
            Instrument::Strategy(strategy) => &mut self.market[strategy].auctions,
        }
    }

    /// An instrument's auctions, oldest first.
    pub(crate) fn auctions_in(&self, instrument: Instrument) -> &[AuctionId] {
        match instrument {
            Instrument::Series(series) => {
                self.watches.get(&self.market[series]).map_or(&[], |it| &it.auctions)
            }
            Instrument::Strategy(strategy) => &self.market[strategy].auctions,
        }
    }

    /// Gives priority to the members displaying at `price`, if that is our best on a leg's side.
    fn note_priority(
        &mut self,
        id: AuctionId,
        ladder: Ladder,
        price: Option<Price>,
        combine: fn(Qty, Qty) -> Qty,
    ) {
        let auction = &mut self.auctions[id];
        if !self.market.settings(auction.instrument).priority_orders || ladder.best_price() != price
        {
            return;
        }
        auction.priority.extend(self.books.at_best(&ladder).map(|order| (order.firm, order.shown)));
        auction.priority.sort_unstable();
        auction.priority.dedup_by(|later, kept| {
            let same = later.0 == kept.0;
            kept.1 = if same { combine(kept.1, later.1) } else { kept.1 };
            same
        });
    }

    /// The auction that an order is in or answers.
    pub(crate) fn auction_of(&self, slot: Slot) -> AuctionId {
        self.books.extra(slot).auction.expect("the order is in an auction")
    }

    fn auctioned_order(&self, id: AuctionId) -> Slot {
        self.books.find(self.auctions[id].order).expect("an auction ends with its order")
    }

    /// Ends an auction with its allocation.
    pub(crate) fn conclude(&mut self, id: AuctionId, end: AuctionEnd) {
        let slot = self.auctioned_order(id);
        self.announce_end(id, end);
        match self.auctions[id].kind {
            AuctionKind::Sum => self.conclude_sum(id, slot),
            AuctionKind::Bam => self.conclude_bam(id, slot),
            AuctionKind::Coa => self.conclude_coa(id, slot),
        }
        self.enforce_trips();
    }

    /// From here the auction cannot end again, and its orders are in the engine's hands.
    fn announce_end(&mut self, id: AuctionId, end: AuctionEnd) {
        let Auction { kind, instrument, order, ref bam, .. } = self.auctions[id];
        for &party in bam.iter().flat_map(|bam| &bam.contras).chain([&order]) {
            if let Some(slot) = self.books.find(party) {
                self.books[slot].place = Place::Working;
                self.books.extra_mut(slot).auction = None;
            }
        }
        self.auction_list(instrument).retain(|&other| other != id);
        if let Instrument::Series(series) = instrument {
            self.watches.touch(series, &self.market[series]);
        }
        self.emit(Event::AuctionEnded { auction: id, kind, instrument, end });
    }

    /// Cancels what is left of the responses and initiating orders, and forgets the auction.
    fn disband(&mut self, id: AuctionId, reason: Reason) {
        let auction = &self.auctions[id];
        let mut slots = self.lists.take();
        slots.extend(self.books.all(auction.responses));
        slots.extend(
            auction.bam.iter().flat_map(|bam| &bam.contras).filter_map(|&id| self.books.find(id)),
        );
        self.cancel_all(slots, reason);
        if let Some(Auction { mut priority, .. }) = self.auctions.running.remove(&id) {
            priority.clear();
            self.auctions.spare_priority.push(priority);
        }
    }

    /// Ends an auction without a trade. Its order is then the caller's.
    #[inline(never)]
    pub(crate) fn call_off(&mut self, id: AuctionId, reason: Reason) {
        self.announce_end(id, AuctionEnd::Cancelled);
        self.disband(id, reason);
    }

    /// EDGX 21.19(b)(2)(E), 21.20.05(b), BZX 21.18(k)(2): trading has stopped. An agency order is
    /// cancelled, and any other queues.
    pub(crate) fn suspend_auctions(
        &mut self,
        instrument: Instrument,
        status: Status,
        reason: Reason,
    ) {
        while let Some(&id) = self.auctions_in(instrument).first() {
            let (slot, kind) = (self.auctioned_order(id), self.auctions[id].kind);
            self.call_off(id, reason);
            match kind {
                AuctionKind::Bam => self.cancel(slot, reason),
                AuctionKind::Sum | AuctionKind::Coa => self.queue(slot, status),
            }
        }
    }

    /// Concludes the auctions that `select` picks, in the order in which they began.
    pub(crate) fn conclude_early(&mut self, select: impl FnOnce(&Self, &mut Vec<AuctionId>)) {
        let mut due = std::mem::take(&mut self.auctions.due);
        select(self, &mut due);
        due.sort_unstable();
        due.dedup();
        for id in due.drain(..) {
            // An earlier one's trades may have tripped a limit and so ended this one.
            if self.auctions.get(id).is_some() {
                self.conclude(id, AuctionEnd::Early);
            }
        }
        self.auctions.due = due;
    }

    /// Ends the BAM auctions and COAs that a simple order would post ahead of at `price`.
    /// An order that is moving there from another price protects that price meanwhile.
    pub(crate) fn end_auctions_before_posting(&mut self, slot: Slot, price: Price) {
        let moving = self.books[slot].displayed;
        if moving {
            self.link(slot);
        }
        self.conclude_early(|engine, due| {
            let order = &engine.books[slot];
            let Some(watch) = engine.watches.get(&engine.market[order.series()]) else { return };
            let coas = watch.strategies.iter().flat_map(|&id| &engine.market[id].auctions);
            due.extend(watch.auctions.iter().filter(|&&id| engine.ends_bam(id, order, price)));
            due.extend(coas.filter(|&&id| engine.leg_order_ends_coa(id, order, price)));
        });
        if moving && self.books[slot].is_live() {
            self.unlink(slot);
            self.books[slot].place = Place::Working;
        }
    }
}
