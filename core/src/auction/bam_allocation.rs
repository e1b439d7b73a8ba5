//! Allocating a BAM auction: EDGX 21.19(b)(4) and (5).

use super::{Auction, Bam};
use crate::book::{Part, Slot};
use crate::engine::Deal;
use crate::{AuctionId, CrossMode, Engine, Price, Qty, Reason, Tier, TradeKind};

impl Engine {
    /// Fills the agency order in full, from the best price to the stop price. A risk trip waits
    /// until it is done.
    pub(super) fn conclude_bam(&mut self, id: AuctionId, agency: Slot) {
        let Auction { instrument, side, price: stop, .. } = self.auctions[id];
        let bam = self.auctions[id].bam.clone().expect("a BAM auction has its terms");
        let kind = if self.books[agency].iso { TradeKind::BamIso } else { TradeKind::Bam };
        while self.books[agency].is_live() {
            let best = self.best_contra(id).map(|best| self.auctions[id].within_initial_nbbo(best));
            let price = best.map_or(stop, |best| side.milder(best, stop));
            self.allocator.start(self.books[agency].leaves);
            self.claim_contras(id, price);
            self.allocate_bam_price(id, &bam, price);
            let deal = Deal {
                auction: Some(id),
                nbbo: bam.initial_nbbo,
                ..self.deal(instrument, side, price, kind)
            };
            for at in 0..self.allocator.shares.len() {
                self.trade_share(&deal, agency, self.allocator.shares[at]);
            }
        }
        self.refill();
        self.disband(id, Reason::AuctionOver);
    }

    fn allocate_bam_price(&mut self, id: AuctionId, bam: &Bam, price: Price) {
        let (auction, books, allocator) = (&self.auctions[id], &self.books, &mut self.allocator);
        let side = auction.side;
        let member = |slot: Slot| u64::from(books[slot].firm.0);

        // (b)(1)(H) and (I).
        let competitors = allocator.cap_by_owner(member, |_| auction.qty);
        let (others, balance) = (allocator.claimed(), allocator.left);
        let matching = match bam.mode {
            CrossMode::AutoMatch(limit) => limit.is_none_or(|limit| side.reaches(price, limit)),
            CrossMode::SinglePrice | CrossMode::LastPriority => false,
        };
        let is_final = price == auction.price || matching && others.times(2) >= balance;

        // (b)(4)(A).
        allocator.customers(Part::Shown, Tier::Customer);

        // (b)(4)(B)(i) and (ii).
        let percent = if competitors > 1 { 40 } else { 50 };
        let (entitled, tier) = match (is_final, bam.mode) {
            (true, CrossMode::LastPriority) => (Qty::ZERO, Tier::Initiator),
            (true, _) => (Qty(auction.qty.0 * percent / 100).min(allocator.left), Tier::Initiator),
            (false, _) => (if matching { others } else { Qty::ZERO }, Tier::AutoMatch),
        };
        allocator.left -= entitled;

        // (b)(4)(B)(iii).
        if bam.initial_nbbo[side.opposite()].is_some_and(|national| side.reaches(national, price)) {
            allocator.pro_rata_by_owner(Tier::Priority, member, |slot| {
                auction.priority_of(books[slot].firm)
            });
        }

        // (b)(4)(B)(iv).
        allocator.pro_rata_by_owner(Tier::ProRata, member, |_| auction.qty);
        allocator.reserve_pro_rata();

        // Several initiating orders share the initiator's part in proportion.
        let remainder = if is_final { allocator.left } else { Qty::ZERO };
        allocator.resume(entitled);
        let contras = bam.contras.iter().filter_map(|&contra| books.find(contra));
        contras.for_each(|slot| allocator.add(slot, &books[slot]));
        allocator.pro_rata(Part::Shown, tier);
        allocator.left = remainder;
        allocator.pro_rata(Part::Shown, Tier::Remainder);
    }
}
