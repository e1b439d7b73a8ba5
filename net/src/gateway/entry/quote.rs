//! Quote Update, in both forms (sections 4.1.7 and 4.1.8).

use legwork_core::{Adjust, Command, Instrument, OrderId, Qty, QuoteEntry};

use super::values::{self, Refusal};
use super::{Call, Entry};
use crate::boe::QuoteUpdate;
use crate::boe::code::{DisplayIndicator, OpenClose, PostingInstruction, QuoteReason};

fn as_reason(reason: QuoteReason) -> impl Fn(Refusal) -> Refusal {
    move |refusal| refusal.coded(reason.0)
}

impl Entry {
    pub(super) fn quote(&mut self, call: Call<'_>, message: &QuoteUpdate) -> Result<(), Refusal> {
        let mut update = self.quote_header(call.port, message)?;
        let mut home = None;
        for quote in &message.quotes {
            let found = self
                .units
                .by_symbol(&quote.symbol.0)
                .map(|(unit, l)| (unit, l.underlying, l.instrument));
            let Some((unit, underlying, Instrument::Series(series))) = found else {
                return Err(Refusal::new(QuoteReason::SYMBOL.0, "Symbol is not a listed series"));
            };
            match *home.get_or_insert((unit, underlying)) {
                first if first == (unit, underlying) => {}
                (first, _) if first == unit => {
                    return Err(Refusal::new(QuoteReason::MIXED_ROOTS.0, "Several risk roots"));
                }
                _ => {
                    return Err(Refusal::new(QuoteReason::MIXED_UNITS.0, "Several matching units"));
                }
            }
            if quote.open_close != OpenClose(0) && quote.open_close.meaning().is_none() {
                return Err(Refusal::invalid("OpenClose").coded(QuoteReason::OPEN_CLOSE.0));
            }
            let side = values::side(quote.side, "Side").map_err(as_reason(QuoteReason::SIDE))?;
            update.entries.push(QuoteEntry {
                series,
                side,
                price: quote.price,
                qty: Qty(quote.qty),
            });
        }
        let (unit, _) =
            home.ok_or_else(|| Refusal::invalid("QuoteCnt").coded(QuoteReason::COUNT.0))?;
        update.first_id = self.units.take_ids(unit, update.entries.len());
        self.send(call, unit, Command::Quote(update));
        Ok(())
    }

    fn quote_header(
        &self,
        port: u16,
        message: &QuoteUpdate,
    ) -> Result<legwork_core::QuoteUpdate, Refusal> {
        let port = self.port(port);
        values::identifier(message.quote_update_id, "QuoteUpdateID")
            .map_err(as_reason(QuoteReason::UPDATE_ID))?;
        values::session(message.session_eligibility)
            .map_err(as_reason(QuoteReason::SESSION_ELIGIBILITY))?;
        values::printable(Some(message.account), "Account")
            .and(values::printable(Some(message.clearing_account), "ClearingAccount"))
            .map_err(as_reason(QuoteReason::ADMIN))?;
        let efid = port
            .efid(message.clearing_firm, "ClearingFirm")
            .map_err(as_reason(QuoteReason::EFID))?;
        let sender =
            port.sender(efid, message.capacity).map_err(as_reason(QuoteReason::CAPACITY))?;
        let sliding = match DisplayIndicator(port.login.default_display.0[0]) {
            DisplayIndicator::MULTIPLE_PRICE_ADJUST => Adjust::Multiple,
            _ => Adjust::Single,
        };
        let mut update = legwork_core::QuoteUpdate::new(OrderId::new(0), sender);
        (update.post_only, update.adjust) = match message.posting {
            PostingInstruction::POST_ONLY => (true, sliding),
            PostingInstruction::BOOK_ONLY => (false, sliding),
            PostingInstruction::POST_ONLY_NO_SLIDE => (true, Adjust::Never),
            PostingInstruction::BOOK_ONLY_NO_SLIDE => (false, Adjust::Never),
            _ => return Err(Refusal::invalid("PostingInstruction").coded(QuoteReason::POSTING.0)),
        };
        update.mtp = values::mtp(port.login.default_mtp).map_err(as_reason(QuoteReason::ADMIN))?;
        update.group = values::group(message.custom_group_id);
        Ok(update)
    }
}
