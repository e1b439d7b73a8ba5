//! Trades in one series: no trade-through, and priority on the book.

use legwork_core::*;

use super::{Audit, Execution};

impl Audit {
    pub(super) fn check_simple(&self, series: SeriesId, execution: &Execution) {
        let Execution { trade, fills } = execution;
        assert!(trade.price > Price::ZERO, "{trade:?} is at no price");
        if trade.package.is_some() && !trade.legged {
            return;
        }
        if matches!(trade.kind, TradeKind::Opening | TradeKind::Reopening) && !trade.legged {
            return Side::BOTH.into_iter().for_each(|side| self.check_away(series, side, trade));
        }
        assert!(self.market.is_open(series.into()), "{trade:?} is in a series that is not open");
        let taker = fills.iter().find(|fill| fill.side == trade.taker).unwrap();
        match trade.kind {
            // Held to the Initial NBBO instead.
            TradeKind::Bam | TradeKind::BamIso => {}
            // Complex orders trade without regard to other exchanges.
            _ if trade.legged => self.check_priority(series, trade, taker),
            TradeKind::CustomerCross => {
                assert!(
                    !self.public.has_customer(series, trade.price),
                    "{trade:?} passed a customer"
                );
                for side in Side::BOTH {
                    self.check_own_book(series, side, trade);
                }
                self.check_away(series, trade.taker, trade);
            }
            TradeKind::Sum => {
                self.check_own_book(series, trade.taker, trade);
                self.check_away(series, trade.taker, trade);
            }
            _ => {
                self.check_priority(series, trade, taker);
                self.check_away(series, trade.taker, trade);
                self.check_prevention(fills);
            }
        }
    }

    /// The party on `side` could not have done better away, unless it swept those quotes itself
    /// or the other exchanges have crossed each other.
    fn check_away(&self, series: SeriesId, side: Side, trade: &Trade) {
        let away = Sides::from_fn(|side| self.market.away(series, side));
        let crossed = away.both().is_some_and(|(bid, ask)| bid > ask);
        let through = away[side.opposite()].is_some_and(|away| side.betters(trade.price, away));
        let swept = trade.kind == TradeKind::Iso;
        assert!(!through || crossed || swept, "{trade:?} trades through {away:?}");
    }

    /// The party on `side` could not have done better on our own book.
    fn check_own_book(&self, series: SeriesId, side: Side, trade: &Trade) {
        let best = self.public.best(series, side.opposite());
        let through = best.is_some_and(|best| side.betters(trade.price, best));
        assert!(!through, "{trade:?} trades through our own {best:?}");
    }

    /// Rule 21.8: price, then displayed size, by time on BZX and customers first on EDGX.
    fn check_priority(&self, series: SeriesId, trade: &Trade, taker: &Fill) {
        self.check_own_book(series, trade.taker, trade);
        let top = self.public.top(series, taker.side.opposite());
        let queue = || top.iter().filter(|order| order.price == trade.price);
        let edgx = self.market.is_edgx(series.into());
        let Some(display) = trade.displayed else {
            // BOE 1.6.10: on EDGX a quoting port passes over market makers.
            let choosy = edgx && self.market.is_quoting(taker.sender.port);
            let passed = queue().find(|order| order.customer || !choosy);
            return assert_eq!(passed, None, "{trade:?} took reserve before display");
        };
        assert!(
            queue().any(|order| order.display == display),
            "{trade:?} is off its order's price"
        );
        let first = queue().find(|order| order.customer || !edgx);
        assert!(first.is_none_or(|first| first.display == display), "{trade:?} passed {first:?}");
    }

    /// Rule 21.1(g): two orders of one party that both ask for it never trade.
    pub(super) fn check_prevention(&self, fills: &[Fill]) {
        let mtp =
            |fill: &Fill| self.ledger.get(fill.order).and_then(|live| Some((live.mtp?, live)));
        let [Some((ours, us)), Some((theirs, them))] = [mtp(&fills[0]), mtp(&fills[1])] else {
            return;
        };
        let party = match (ours.level, theirs.level) {
            (MtpLevel::Efid, MtpLevel::Efid) => us.sender.efid == them.sender.efid,
            (MtpLevel::Firm, MtpLevel::Firm) => us.firm.is_some() && us.firm == them.firm,
            _ => false,
        };
        let group = ours.group.zip(theirs.group).is_none_or(|(ours, theirs)| ours == theirs);
        assert!(!(party && group), "match trade prevention let {fills:?} through");
    }
}
