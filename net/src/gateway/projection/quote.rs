//! The reports of quotes (sections 4.2.3, 4.2.9, 4.2.12 and 4.2.16).

use arrayvec::ArrayVec;
use legwork_core::{
    Cancelled, Fill, OrderId, QuoteEntry, QuoteResult, Reason, Restated, Restatement,
};

use super::live::Quote;
use super::{Doing, Projection, Sink};
use crate::boe::code::{self, QuoteReason, RestatementReason, SubLiquidity};
use crate::boe::{
    QuoteCancelled, QuoteExecution, QuoteOutcome, QuoteRestated, QuoteUpdateAck, Text,
};

/// Where ClearingAccount is in the body of both forms of Quote Update.
const CLEARING_ACCOUNT: std::ops::Range<usize> = 20..24;

/// The update being applied, and its acknowledgment so far.
#[derive(Default)]
pub(super) struct Quoting {
    entries: ArrayVec<QuoteEntry, 20>,
    clearing_account: Text<4>,
    ack: QuoteUpdateAck,
    is_owed: bool,
}

impl Projection {
    pub(super) fn begin_quoting(&mut self, update: &legwork_core::QuoteUpdate) {
        let account = self.step.frame().and_then(|frame| frame.body().get(CLEARING_ACCOUNT));
        let (quote_update_id, account) =
            (self.step.name(), Text::from_bytes(account.unwrap_or_default()));
        let Quoting { entries, clearing_account, ack, is_owed } = &mut self.step.quoting;
        entries.clone_from(&update.entries);
        ack.quotes.clear();
        (ack.time, ack.quote_update_id, ack.reason) =
            (self.step.time, quote_update_id, QuoteReason::NONE);
        (*clearing_account, *is_owed) = (account, true);
    }

    /// The member hears of an entry's fills only after the acknowledgment of all entries.
    #[inline]
    pub(super) fn on_quoted(
        &mut self,
        entry: u8,
        order: Option<OrderId>,
        result: QuoteResult,
        sink: &mut impl Sink,
    ) {
        let Quoting { entries, clearing_account, ack, .. } = &mut self.step.quoting;
        let Some(&QuoteEntry { series, side, .. }) = entries.get(usize::from(entry)) else {
            return;
        };
        if self.step.doing != Doing::Quote {
            return;
        }
        self.out.hold(self.step.port);
        let is_live = !matches!(result, QuoteResult::Cancelled | QuoteResult::Rejected(_));
        match order {
            Some(id) if is_live => {
                self.quotes.set(Quote {
                    id,
                    update: ack.quote_update_id,
                    clearing_account: *clearing_account,
                    series,
                    side,
                });
            }
            Some(id) => _ = self.quotes.remove(id),
            None => {}
        }
        if let QuoteResult::Rejected(reason) = result {
            sink.rejected(code::Reason(reason.code()));
        }
        // An entry that pulls a quote out of another's way may be answered out of turn.
        ack.quotes.extend((ack.quotes.len()..entries.len()).map(|_| QuoteOutcome::default()));
        ack.quotes[usize::from(entry)] = QuoteOutcome {
            order_id: order.map_or(0, |id| id.on_wire(self.out.unit)),
            result: result_code(result),
            sub_liquidity: if is_live { SubLiquidity::NORMAL } else { SubLiquidity::NOT_ON_BOOK },
        };
    }

    pub(super) fn on_quote_rejected(&mut self, reason: Reason, sink: &mut impl Sink) {
        sink.rejected(code::Reason(reason.code()));
        self.step.quoting.ack.reason = match reason {
            Reason::NotQuotingPort => QuoteReason::NOT_ENABLED,
            Reason::MixedUnderlyings => QuoteReason::MIXED_ROOTS,
            Reason::UnknownInstrument => QuoteReason::SYMBOL,
            Reason::CapacityChanged => QuoteReason::CAPACITY,
            Reason::RiskUnderlying => QuoteReason::ROOT_RISK,
            Reason::RiskAcross => QuoteReason::FIRM_RISK,
            Reason::WouldRemove => QuoteReason::INVALID_REMOVE,
            _ => QuoteReason::ADMIN,
        };
        self.ack_quotes(sink);
    }

    pub(super) fn ack_quotes(&mut self, sink: &mut impl Sink) {
        let Quoting { ack, is_owed, .. } = &mut self.step.quoting;
        if std::mem::take(is_owed) {
            if ack.quotes.is_empty() && ack.reason == QuoteReason::NONE {
                ack.reason = QuoteReason::ADMIN;
            }
            self.out.release_after(self.step.port, ack, sink);
        }
    }

    pub(super) fn on_quote_restated(&mut self, restated: &Restated, sink: &mut impl Sink) {
        let Some(quote) = self.quotes.get(restated.order) else { return };
        let report = QuoteRestated {
            time: self.step.time,
            quote_update_id: quote.update,
            order_id: quote.id.on_wire(self.out.unit),
            leaves_qty: restated.leaves.0,
            working_price: restated.booked.unwrap_or_default(),
            symbol: self.symbol(quote.series.into()),
            side: quote.side.into(),
            reason: match restated.why {
                Restatement::Repriced => RestatementReason::QUOTE_REPRICE,
                Restatement::Decremented(_) => RestatementReason::WASH,
                _ => RestatementReason::LIQUIDITY,
            },
        };
        self.out.sequenced(restated.port.0, &report, sink);
    }

    pub(super) fn on_quote_cancelled(
        &mut self,
        cancelled: &Cancelled,
        is_quiet: bool,
        sink: &mut impl Sink,
    ) {
        let Some(quote) = self.quotes.remove(cancelled.order).filter(|_| !is_quiet) else { return };
        let report = QuoteCancelled {
            time: self.step.time,
            quote_update_id: quote.update,
            order_id: quote.id.on_wire(self.out.unit),
            symbol: self.symbol(quote.series.into()),
            side: quote.side.into(),
            reason: code::Reason(cancelled.reason.code()),
        };
        self.out.unsequenced(cancelled.port.0, &report, sink);
    }

    pub(super) fn on_quote_fill(&mut self, fill: &Fill, sink: &mut impl Sink) {
        let quote = if fill.leaves.is_zero() {
            self.quotes.remove(fill.order)
        } else {
            self.quotes.get(fill.order)
        };
        let Some(quote) = quote else { return };
        let report = QuoteExecution {
            time: self.step.time,
            quote_update_id: quote.update,
            order_id: quote.id.on_wire(self.out.unit),
            exec_id: fill.trade.on_wire(self.out.unit),
            symbol: self.symbol(fill.instrument),
            clearing_firm: Text(fill.sender.efid.bytes()),
            qty: fill.qty.0,
            price: fill.price,
            leaves_qty: fill.leaves.0,
            contra_trader: fill.contra.map_or(Text::EMPTY, |(efid, _)| Text(efid.bytes())),
            contra_capacity: fill.contra.map(|(_, capacity)| capacity.into()).unwrap_or_default(),
            side: fill.side.into(),
            liquidity: fill.liquidity.into(),
            sub_liquidity: fill.kind.into(),
            ..QuoteExecution::default()
        };
        self.out.sequenced(fill.sender.port.0, &report, sink);
    }
}

fn result_code(result: QuoteResult) -> code::QuoteResult {
    use code::QuoteResult as Code;
    match result {
        QuoteResult::New { may_remove: false } => Code::NEW,
        QuoteResult::New { may_remove: true } => Code::NEW_MAY_REMOVE,
        QuoteResult::Replaced { may_remove: false } => Code::MODIFIED,
        QuoteResult::Replaced { may_remove: true } => Code::MODIFIED_MAY_REMOVE,
        QuoteResult::Reduced => Code::REDUCED,
        QuoteResult::Unchanged => Code::UNCHANGED,
        QuoteResult::Cancelled => Code::CANCELLED,
        QuoteResult::Rejected(Reason::WouldLock | Reason::TradeThrough) => Code::CANNOT_POST,
        QuoteResult::Rejected(Reason::WouldRemove) => Code::INVALID_REMOVE,
        QuoteResult::Rejected(Reason::UnknownInstrument) => Code::SYMBOL,
        QuoteResult::Rejected(
            Reason::PriceRange | Reason::OffTick | Reason::FatFinger | Reason::PutAboveStrike,
        ) => Code::PRICE,
        QuoteResult::Rejected(Reason::RiskUnderlying) => Code::ROOT_RISK,
        QuoteResult::Rejected(Reason::RiskAcross) => Code::FIRM_RISK,
        QuoteResult::Rejected(Reason::Closed | Reason::Halted) => Code::ADMIN,
        _ => Code::OTHER,
    }
}
