//! Counts of what has passed the journal since the venue started.

use std::collections::{BTreeMap, HashMap};

use legwork_core::{AuctionKind, Event, QuoteResult, Reason, TradeKind};
use legwork_journal::{Record, Source};

#[derive(Clone, Default)]
pub(crate) struct Tally {
    pub(super) inputs: Vec<(Source, u64)>,
    pub(super) orders: u64,
    pub(super) quotes: u64,
    pub(super) trades: u64,
    pub(super) contracts: u64,
    pub(super) routed: u64,
    pub(super) risk_trips: u64,
    pub(super) auctions: HashMap<AuctionKind, u64>,
    pub(super) rejects: BTreeMap<Reason, u64>,
    pub(super) cancels: BTreeMap<Reason, u64>,
}

impl Tally {
    pub fn count(&mut self, record: &Record<'_>) {
        match record {
            Record::Input(input) => {
                match self.inputs.iter_mut().find(|(source, _)| *source == input.source) {
                    Some((_, count)) => *count += 1,
                    None => self.inputs.push((input.source, 1)),
                }
            }
            Record::Event(event) => self.count_event(event),
            Record::End => {}
        }
    }

    fn count_event(&mut self, event: &Event) {
        match *event {
            Event::Accepted(_) => self.orders += 1,
            Event::Rejected { reason, .. }
            | Event::CancelRejected { reason, .. }
            | Event::ModifyRejected { reason, .. }
            | Event::QuoteRejected { reason, .. }
            | Event::StrategyRejected { reason, .. }
            | Event::Quoted { result: QuoteResult::Rejected(reason), .. } => {
                *self.rejects.entry(reason).or_default() += 1
            }
            Event::Quoted { .. } => self.quotes += 1,
            Event::Cancelled(cancelled) => *self.cancels.entry(cancelled.reason).or_default() += 1,
            Event::Trade(trade)
                if !trade.instrument.is_complex() && trade.kind != TradeKind::Routed =>
            {
                self.trades += 1;
                self.contracts += u64::from(trade.qty.0);
            }
            Event::Routed(_) => self.routed += 1,
            Event::RiskTripped { .. } => self.risk_trips += 1,
            Event::AuctionStarted(notice) => *self.auctions.entry(notice.kind).or_default() += 1,
            _ => {}
        }
    }
}
