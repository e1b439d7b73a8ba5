//! Auctions start and end once and on time, and an agency order is filled in full.

use std::collections::BTreeMap;

use legwork_core::*;

use super::{Execution, Market};

#[derive(Default)]
pub(super) struct Auctions {
    running: BTreeMap<AuctionId, AuctionNotice>,
    /// The away quote on the other side when each BAM auction started, unless it was swept.
    initial_away: BTreeMap<AuctionId, Price>,
}

impl Auctions {
    /// `events` are all those of the command, `event` among them.
    pub fn event(&mut self, event: &Event, events: &[Event], command: &Command, market: &Market) {
        match *event {
            Event::AuctionStarted(notice) => self.start(notice, command, market),
            Event::AuctionEnded { auction, kind, instrument, end } => {
                let notice = self.running.remove(&auction).expect("only a running auction ends");
                assert_eq!((kind, instrument), (notice.kind, notice.instrument));
                let early = end == AuctionEnd::Deadline && market.now < notice.deadline;
                assert!(!early, "{notice:?} ran out early");
                if kind == AuctionKind::Bam {
                    self.check_agency(&notice, end, events, command);
                }
            }
            _ => {}
        }
    }

    fn start(&mut self, notice: AuctionNotice, command: &Command, market: &Market) {
        assert!(market.is_open(notice.instrument), "{notice:?} is in a market that is not open");
        assert!(notice.kind == AuctionKind::Coa || market.is_edgx(notice.instrument));
        if let (Command::Cross(cross), AuctionKind::Bam) = (command, notice.kind) {
            assert_eq!((notice.price, notice.qty), (cross.agency.limit, cross.agency.qty));
            let small = |it: &AuctionNotice| it.kind == AuctionKind::Bam && it.qty < Qty(50);
            let mut others = self.running.values().filter(|it| it.instrument == notice.instrument);
            assert!(!(small(&notice) && others.any(small)), "two small auctions overlap");
            if let (Instrument::Series(series), false) = (notice.instrument, cross.agency.iso) {
                let away = market.away(series, notice.side.opposite());
                self.initial_away.extend(away.map(|away| (notice.auction, away)));
            }
        }
        assert_eq!(self.running.insert(notice.auction, notice), None);
    }

    /// EDGX 21.19(b)(2) and (4). The ledger holds each fill to the stop price.
    fn check_agency(
        &self,
        notice: &AuctionNotice,
        end: AuctionEnd,
        events: &[Event],
        by: &Command,
    ) {
        let mut filled = Qty::ZERO;
        let mut guaranteed = Qty::ZERO;
        for Execution { trade, fills } in Execution::all(events) {
            if trade.auction == Some(notice.auction) {
                assert!(fills.iter().any(|fill| fill.order == notice.order), "{trade:?}");
                let away = self.initial_away.get(&notice.auction);
                let through = away.is_some_and(|&away| notice.side.betters(trade.price, away));
                assert!(!through, "{trade:?} is through the Initial NBBO");
                filled += trade.qty;
                if fills.iter().any(|fill| fill.tier == Tier::Initiator) {
                    guaranteed += trade.qty;
                }
            }
        }
        if end == AuctionEnd::Cancelled {
            assert!(matches!(by, Command::Halt(_) | Command::Delist(_)), "{notice:?} was dropped");
            assert_eq!(filled, Qty::ZERO);
        } else {
            assert_eq!(filled, notice.qty, "the agency order of {notice:?} was not filled in full");
            assert!(guaranteed.0 <= notice.qty.0 / 2, "the initiator was given more than half");
        }
    }

    /// No auction is past its deadline, and no order waits for one that is over.
    pub fn check(&self, engine: &Engine) {
        for notice in self.running.values() {
            let next = engine.next_deadline();
            assert!(next.is_some_and(|next| next <= notice.deadline), "{notice:?} has no timer");
            let state = engine.order(notice.order).map(|order| order.state);
            assert_eq!(state, Some(OrderState::Auctioning(notice.auction)), "{notice:?}");
            assert_eq!(engine.status(notice.instrument), Some(Status::Open), "{notice:?}");
        }
        for order in engine.orders() {
            if let OrderState::Auctioning(auction) | OrderState::Responding(auction) = order.state {
                assert!(self.running.contains_key(&auction), "{order:?} outlived its auction");
            }
        }
    }
}
