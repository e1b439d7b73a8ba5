//! Responses to auctions: EDGX 21.18(b), 21.19(b)(1), 21.20(d)(4) and BZX 21.18(d)(4).

use super::Auction;
use crate::book::{Order, Origin, Place, Ranked, Slot};
use crate::engine::next;
use crate::risk::same_party;
use crate::settings::Lifetime;
use crate::{
    AuctionId, AuctionKind, Engine, Handling, Instrument, MtpAction, NewOrder, Reason, Status,
    TimeInForce, ensure,
};

impl Engine {
    #[inline(never)]
    pub(crate) fn new_response(&mut self, new: &NewOrder, id: AuctionId) -> Result<(), Reason> {
        let auction = self.auctions.get(id).filter(|auction| auction.instrument == new.instrument);
        let auction = auction.ok_or(Reason::UnknownAuction)?;
        ensure(auction.response_count < self.limits.responses, Reason::TooManyResponses)?;
        self.check_response(new, id)?;
        let slot = self.admit(new, Origin::Order);
        self.books.extra_mut(slot).auction = Some(id);
        self.accept(slot);
        self.enter_response(slot);
        Ok(())
    }

    pub(crate) fn check_response(&self, new: &NewOrder, id: AuctionId) -> Result<(), Reason> {
        let auction = &self.auctions[id];
        let plain = new.stop.is_none() && new.reserve.is_none() && new.drill_through.is_none();
        let min_qty = new.tif == TimeInForce::Ioc && new.min_qty.is_some();
        let here = new.handling != Handling::Route && !new.iso;
        let price = new.limit.filter(|_| plain && here && !min_qty).ok_or(Reason::BadResponse)?;
        self.check_common_instructions(new, Status::Open)?;
        match new.instrument {
            Instrument::Series(series) => self.check_auction_price(series, new.side, price)?,
            Instrument::Strategy(strategy) => self.check_net_price(strategy, price)?,
        }
        let mtp = new.mtp.map(|mtp| mtp.action);
        match auction.kind {
            AuctionKind::Sum => {
                ensure(new.tif != TimeInForce::Fok, Reason::BadTimeInForce)?;
                ensure(new.qty <= auction.qty, Reason::ResponseTooLarge)
            }
            AuctionKind::Bam => {
                let initiator = self.books[self.auctioned_order(id)].firm;
                ensure(
                    self.members[new.sender.port].settings.firm != initiator,
                    Reason::OwnAuction,
                )?;
                ensure(mtp.is_none_or(|action| action == MtpAction::CancelNewest), Reason::BadMtp)
            }
            AuctionKind::Coa => {
                ensure(mtp.is_none_or(MtpAction::only_cancels_whole), Reason::BadMtp)
            }
        }
    }

    /// A new or changed response takes its place, with a new time stamp.
    pub(crate) fn enter_response(&mut self, slot: Slot) {
        let id = self.auction_of(slot);
        let auctioned = self.auctioned_order(id);
        if let Err(reason) = self.is_valid_response(slot, auctioned, &self.auctions[id]) {
            return self.cancel(slot, reason);
        }
        let (kind, limit) = (self.auctions[id].kind, self.books[slot].full_reach());
        let response = &mut self.books[slot];
        (response.price, response.cap) = (self.auctions[id].within_initial_nbbo(limit), limit);
        response.stamp = next(&mut self.counters.stamp);
        self.file_response(slot);
        if same_party(&self.books[slot], &self.books[auctioned]) {
            self.prevent_match(slot, auctioned);
        }
        if kind == AuctionKind::Sum && self.books[slot].is_live() {
            self.step_up(id, slot);
        }
        if self.books[slot].is_live() && self.books[slot].lifetime == Lifetime::Ioc {
            self.cancel(slot, Reason::NoLiquidity);
        }
    }

    /// EDGX 21.19(b)(1)(K) and 21.20(d)(4): what is cancelled as soon as it is accepted.
    fn is_valid_response(
        &self,
        slot: Slot,
        auctioned: Slot,
        auction: &Auction,
    ) -> Result<(), Reason> {
        let response = &self.books[slot];
        ensure(response.side != auction.side, Reason::BadResponse)?;
        ensure(
            response.lifetime != Lifetime::Ioc || auction.kind == AuctionKind::Sum,
            Reason::BadTimeInForce,
        )?;
        let poor = !auction.side.reaches(self.books[auctioned].full_reach(), response.full_reach());
        let cancels = self.market.settings(auction.instrument).choices().coa_cancels_poor_responses;
        ensure(!(poor && cancels && auction.kind == AuctionKind::Coa), Reason::PoorResponse)
    }

    pub(crate) fn file_response(&mut self, slot: Slot) {
        let id = self.auction_of(slot);
        let auction = &mut self.auctions[id];
        auction.response_count += 1;
        self.books[slot].place = Place::Responding;
        let Order { side, price, .. } = self.books[slot];
        self.books.enqueue::<Ranked>(&mut auction.responses, (side, price), slot, false);
    }

    pub(crate) fn withdraw_response(&mut self, slot: Slot) {
        let id = self.auction_of(slot);
        let auction = &mut self.auctions[id];
        auction.response_count -= 1;
        self.books.dequeue::<Ranked>(&mut auction.responses, slot);
    }

    /// The best price among an auction's responses and the unrelated orders on its book.
    pub(crate) fn best_contra(&self, id: AuctionId) -> Option<crate::Price> {
        let auction = &self.auctions[id];
        let contra = auction.side.opposite();
        contra.best(
            auction.responses.best_price(),
            self.market.book(auction.instrument)[contra].best_price(),
        )
    }

    /// Has the responses and unrelated orders at `price` or better claim shares, in time order.
    pub(crate) fn claim_contras(&mut self, id: AuctionId, price: crate::Price) {
        let auction = &self.auctions[id];
        let contra = auction.side.opposite();
        for ladder in [auction.responses, self.market.book(auction.instrument)[contra]] {
            for (level, _) in self.books.levels_reaching(ladder, contra, price) {
                self.allocator.add_level(&self.books, level);
            }
        }
        self.allocator.sort_by_time(&self.books);
    }
}
