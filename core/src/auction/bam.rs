//! Starting and ending a BAM auction, and customer crosses: EDGX 21.19(a), (b)(1), (b)(2) and (c).

use arrayvec::ArrayVec;
use serde::{Deserialize, Serialize};

use super::Auction;
use crate::book::{Order, Origin, Place, Slot};
use crate::engine::Party;
use crate::{
    AuctionId, AuctionKind, Capacity, Cross, CrossMode, Engine, Event, Handling, Instrument,
    MtpAction, NewOrder, OrderId, PortKind, Price, Qty, Reason, SeriesId, Side, Sides, Status,
    Tier, TimeInForce, TradeKind, ensure,
};

/// Agency orders below this size have stricter rules.
const SMALL: Qty = Qty(50);

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Bam {
    pub mode: CrossMode,
    pub initial_nbbo: Sides<Option<Price>>,
    pub contras: ArrayVec<OrderId, 10>,
}

impl Auction {
    /// (b)(1)(L): in BAM, a price through the Initial NBBO counts as that bid or offer. Only an
    /// ISO's stop price can lie further out, and then that is the bound.
    pub(super) fn within_initial_nbbo(&self, price: Price) -> Price {
        let own_side = self.bam.as_ref().and_then(|bam| bam.initial_nbbo[self.side]);
        own_side.map_or(price, |it| self.side.bolder(price, self.side.milder(it, self.price)))
    }
}

/// What a cross that passes its checks leads to.
enum Course {
    Auction,
    Immediate,
    /// (c)(2).
    Cancelled,
}

impl Engine {
    pub(crate) fn new_cross(&mut self, cross: &Cross) {
        let (series, stop, course) = match self.check_cross(cross) {
            Ok(checked) => checked,
            Err(reason) => {
                self.reject(&cross.agency, reason);
                for contra in &cross.contras {
                    self.emit(Event::Rejected {
                        order: contra.id,
                        port: contra.sender.port,
                        reason,
                    });
                }
                return;
            }
        };
        let mut slots = self.lists.take();
        for new in [cross.agency].into_iter().chain(initiating_orders(cross)) {
            slots.push(self.admit(&new, Origin::Order));
            self.accept(slots[slots.len() - 1]);
        }
        match course {
            Course::Auction => self.start_bam(cross, series, stop, &slots),
            Course::Immediate => self.cross_customers(stop, &slots),
            Course::Cancelled => return self.cancel_all(slots, Reason::StopBehindBook),
        }
        self.lists.give_back(slots);
    }

    fn check_cross(&mut self, cross: &Cross) -> Result<(SeriesId, Price, Course), Reason> {
        let agency = &cross.agency;
        let (class, status) = self.check_entry(agency)?;
        let auctions = self.market[class].settings.choices().simple_auctions;
        let (Instrument::Series(series), true) = (agency.instrument, auctions) else {
            return Err(Reason::NoAuctions);
        };
        let stop = self.check_parties(cross)?;
        self.check_auction_price(series, agency.side, stop)?;
        // (a)(5).
        ensure(status != Status::Halted, Reason::Halted)?;
        ensure(status == Status::Open, Reason::NotOpen)?;
        ensure(!self.market[series].is_crossed(), Reason::CrossedMarket)?;
        let customers = cross.contras.iter().all(|contra| contra.sender.capacity.is_customer());
        let course = match customers && agency.sender.capacity.is_customer() {
            true => self.check_customer_cross(series, agency.side, stop)?,
            false => Course::Auction,
        };
        if matches!(course, Course::Auction) {
            self.check_stop_price(series, agency, stop)?;
            // (a)(3).
            let is_small = |auction: &Auction| auction.bam.is_some() && auction.qty < SMALL;
            let running =
                self.auctions_in(series.into()).iter().any(|&id| is_small(&self.auctions[id]));
            ensure(agency.qty >= SMALL || !running, Reason::AuctionRunning)?;
        }
        Ok((series, stop, course))
    }

    /// The form of a cross, and its initiating orders. Returns the stop price.
    fn check_parties(&mut self, cross: &Cross) -> Result<Price, Reason> {
        let agency = &cross.agency;
        ensure(
            self.members[agency.sender.port].settings.kind == PortKind::Order,
            Reason::NotOnQuotingPort,
        )?;
        let plain = NewOrder { attribution: Default::default(), ..*agency };
        let sound = !plain.has_rare_instructions()
            && (agency.tif, agency.handling, agency.respond_to)
                == (TimeInForce::Day, Handling::BookOnly, None)
            && cross.contras.iter().map(|contra| contra.qty).sum::<Qty>() == agency.qty;
        let stop = agency.limit.filter(|_| sound).ok_or(Reason::BadCross)?;
        let cancels_one =
            |action| matches!(action, MtpAction::CancelNewest | MtpAction::CancelOldest);
        ensure(agency.mtp.is_none_or(|mtp| cancels_one(mtp.action)), Reason::BadMtp)?;
        if let CrossMode::AutoMatch(Some(limit)) = cross.mode {
            let valid =
                limit.is_whole_cents() && limit >= Price::ZERO && agency.side.reaches(stop, limit);
            ensure(valid, Reason::BadAutoMatch)?;
        }
        let room = (self.limits.orders as usize).saturating_sub(self.books.order_count());
        ensure(cross.contras.len() < room, Reason::BookFull)?;
        for (at, contra) in initiating_orders(cross).enumerate() {
            let repeated =
                contra.id == agency.id || cross.contras[..at].iter().any(|it| it.id == contra.id);
            ensure(!repeated, Reason::DuplicateId)?;
            self.check_entry(&contra)?;
            // (a)(6).
            ensure(contra.sender.capacity != Capacity::MarketMaker, Reason::SolicitedMarketMaker)?;
        }
        Ok(stop)
    }

    /// (a)(1), (a)(2) and (b)(6).
    fn check_stop_price(&self, id: SeriesId, agency: &NewOrder, stop: Price) -> Result<(), Reason> {
        let (side, series) = (agency.side, &self.market[id]);
        let nbbo = series.nbbo();
        let penny_wide = nbbo.both().is_some_and(|(bid, ask)| ask - bid == Price::CENT);
        let improvement = match agency.qty < SMALL && penny_wide {
            true => self.market.settings(id).bam_improvement,
            false => Price::ZERO,
        };
        let worst =
            nbbo[side.opposite()].filter(|_| !agency.iso).map(|it| side.retreat(it, improvement));
        ensure(worst.is_none_or(|worst| side.reaches(worst, stop)), Reason::StopOutsideMarket)?;
        if let Some(own) = series.own(side) {
            let may_join = agency.sender.capacity.is_customer()
                && !self.books.customer_in_front(&series.book[side]);
            ensure(side.betters(stop, own) || stop == own && may_join, Reason::StopBehindBook)?;
        }
        ensure(
            agency.iso || nbbo[side].is_none_or(|own_side| side.reaches(stop, own_side)),
            Reason::StopOutsideMarket,
        )
    }

    /// (c)(1) to (3).
    fn check_customer_cross(
        &self,
        id: SeriesId,
        side: Side,
        price: Price,
    ) -> Result<Course, Reason> {
        let series = &self.market[id];
        let through =
            |side: Side| series.national(side).is_some_and(|quote| side.betters(quote, price));
        ensure(!Side::BOTH.into_iter().any(through), Reason::TradeThrough)?;
        let customer_at = |side| {
            series.own(side) == Some(price) && self.books.customer_in_front(&series.book[side])
        };
        Ok(match (customer_at(side), customer_at(side.opposite())) {
            (true, _) => Course::Cancelled,
            (false, true) => Course::Auction,
            (false, false) => Course::Immediate,
        })
    }

    fn cross_customers(&mut self, price: Price, slots: &[Slot]) {
        let Order { instrument, side, .. } = self.books[slots[0]];
        let deal = self.deal(instrument, side, price, TradeKind::CustomerCross);
        for &contra in &slots[1..] {
            self.trade(
                &deal,
                Party(slots[0], Tier::Taker),
                Party(contra, Tier::Initiator),
                self.books[contra].leaves,
            );
        }
    }

    /// (b)(1)(C) and (D).
    fn start_bam(&mut self, cross: &Cross, series: SeriesId, stop: Price, slots: &[Slot]) {
        let initial_nbbo = self.market[series].nbbo();
        let id =
            self.begin(slots[0], AuctionKind::Bam, stop, self.market.settings(series).bam_period);
        for &contra in &slots[1..] {
            self.books[contra].place = Place::Initiating;
            self.books.extra_mut(contra).auction = Some(id);
        }
        // (b)(1)(B)(ii).
        let customers = slots.iter().all(|&slot| self.books[slot].is_customer());
        let mode = match cross.mode {
            CrossMode::LastPriority if customers => CrossMode::SinglePrice,
            mode => mode,
        };
        let contras = cross.contras.iter().map(|contra| contra.id).collect();
        self.auctions[id].bam = Some(Bam { mode, initial_nbbo, contras });
        let contra = cross.agency.side.opposite();
        self.note_priority(
            id,
            self.market[series].book[contra],
            initial_nbbo[contra],
            |one, other| one + other,
        );
    }

    /// Whether an order is the agency order or an initiating order of a running auction.
    #[inline]
    pub(crate) fn is_in_bam(&self, slot: Slot) -> bool {
        match self.books[slot].place {
            Place::Initiating => true,
            Place::Auctioned => self.auctions[self.auction_of(slot)].bam.is_some(),
            _ => false,
        }
    }

    /// (b)(2)(B) and (C), for an order that is about to be posted at `price`.
    pub(super) fn ends_bam(&self, id: AuctionId, order: &Order, price: Price) -> bool {
        let Auction { kind, side, price: stop, .. } = self.auctions[id];
        kind == AuctionKind::Bam
            && order.side == side
            && (side.betters(price, stop) || price == stop && order.is_customer())
    }
}

/// An initiating order's limit is as far as it has agreed to go.
fn initiating_orders(cross: &Cross) -> impl Iterator<Item = NewOrder> {
    let agency = &cross.agency;
    let limit = match cross.mode {
        CrossMode::AutoMatch(limit) => limit,
        CrossMode::SinglePrice | CrossMode::LastPriority => agency.limit,
    };
    let side = agency.side.opposite();
    cross
        .contras
        .iter()
        .map(move |it| NewOrder::new(it.id, it.sender, agency.instrument, side, it.qty, limit))
}
