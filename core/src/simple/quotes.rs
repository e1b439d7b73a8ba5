//! Bulk messages: rule 21.6(a), BZX 21.17(a)(5) and (c)(2), and BOE 4.1.7.

use super::Arrival;
use crate::book::{Origin, Place, QuoteKey, Slot};
use crate::market::UnderlyingId;
use crate::risk::AccountId;
use crate::{
    Adjust, Capacity, Engine, Event, Handling, NewOrder, OrderId, PortKind, QuoteEntry,
    QuoteResult, QuoteUpdate, Reason, Status, ensure,
};

impl Engine {
    pub(crate) fn update_quotes(&mut self, update: &QuoteUpdate) {
        self.members.meet(update.sender.port);
        let underlying = match self.check_update(update) {
            Ok(underlying) => underlying,
            Err(reason) => return self.reject_update(update, reason),
        };
        let account = self.members.account(update.sender, underlying);
        let quote =
            |it: &QuoteEntry| (quote_key(account, it), self.market[it.series].book[it.side].best());
        self.books.warm_quotes(update.entries.iter().map(quote));
        for at in 0..update.entries.len() {
            self.update_quote(update, account, at);
        }
    }

    fn check_update(&self, update: &QuoteUpdate) -> Result<UnderlyingId, Reason> {
        let sender = update.sender;
        ensure(
            self.members[sender.port].settings.kind == PortKind::Quoting,
            Reason::NotQuotingPort,
        )?;
        ensure(update.mtp.is_none_or(|mtp| mtp.action.only_cancels_whole()), Reason::BadMtp)?;
        let underlying_of = |entry: &QuoteEntry| {
            self.market.lookup(entry.series.into()).map(|(class, _)| self.market[class].underlying)
        };
        let first = update.entries.first().ok_or(Reason::ZeroSize)?;
        let underlying = underlying_of(first)?;
        for entry in &update.entries[1..] {
            ensure(underlying_of(entry)? == underlying, Reason::MixedUnderlyings)?;
        }
        self.check_standing(sender, first.series.into(), update.group)?;
        Ok(underlying)
    }

    /// BZX 21.17(c)(2): the quotes that a refused update would have changed do not stay.
    #[cold]
    fn reject_update(&mut self, update: &QuoteUpdate, reason: Reason) {
        self.emit(Event::QuoteRejected { port: update.sender.port, reason });
        for entry in &update.entries {
            let Ok((class, _)) = self.market.lookup(entry.series.into()) else { continue };
            let account = self.members.account(update.sender, self.market[class].underlying);
            let old = self.find_quote(account, entry);
            if let Some(old) = old.filter(|&old| self.books[old].origin == Origin::Quote) {
                self.cancel(old, reason);
            }
        }
    }

    #[inline]
    fn find_quote(&self, account: AccountId, entry: &QuoteEntry) -> Option<Slot> {
        self.books.find_quote(quote_key(account, entry))
    }

    #[inline]
    fn update_quote(&mut self, update: &QuoteUpdate, account: AccountId, at: usize) {
        let entry = &update.entries[at];
        let old = self.find_quote(account, entry);
        if old.is_some_and(|old| self.books[old].origin != Origin::Quote) {
            return self.answer(update, at, None, QuoteResult::Rejected(Reason::AlreadyQuoted));
        }
        if old.is_some_and(|old| self.requote_passive(update, at, old)) {
            return;
        }
        let result = if entry.qty.is_zero() {
            QuoteResult::Cancelled
        } else {
            self.make_way(update, account, at);
            match self.check_quote(update, at, old) {
                Ok(()) => return self.place_quote(update, at, old),
                Err(reason) => QuoteResult::Rejected(reason),
            }
        };
        self.answer(update, at, old, result);
        if let Some(old) = old {
            self.retire(old);
        }
    }

    /// The short way for a quote that only moves, and meets nothing.
    #[inline(always)]
    fn requote_passive(&mut self, update: &QuoteUpdate, at: usize, slot: Slot) -> bool {
        let (QuoteEntry { price, qty, .. }, quote) = (update.entries[at], &self.books[slot]);
        let moves = (quote.limit != Some(price) || qty > quote.leaves)
            && (quote.sender, quote.handling, quote.adjust)
                == (update.sender, handling(update), update.adjust)
            && (quote.mtp, quote.group) == (update.mtp, update.group);
        let Some(in_front) = moves.then(|| self.may_move(slot, price, qty)).flatten() else {
            return false;
        };
        self.answer(update, at, Some(slot), QuoteResult::Replaced { may_remove: false });
        self.move_passive(slot, price, (qty, qty), in_front);
        true
    }

    #[inline]
    fn answer(&mut self, update: &QuoteUpdate, at: usize, slot: Option<Slot>, result: QuoteResult) {
        let order = slot.map(|slot| self.books[slot].id);
        self.emit(Event::Quoted { port: update.sender.port, entry: at as u8, order, result });
    }

    /// Whether a quote at this price reaches the other side of our book.
    #[inline]
    fn would_remove(&self, entry: &QuoteEntry) -> bool {
        let own = self.market[entry.series].own(entry.side.opposite());
        own.is_some_and(|own| entry.side.reaches(entry.price, own))
    }

    /// Pulls the sender's own quote on the other side, if this entry would meet it and a later
    /// entry replaces it.
    #[inline]
    fn make_way(&mut self, update: &QuoteUpdate, account: AccountId, at: usize) {
        let entry = &update.entries[at];
        let opposes =
            |later: &&QuoteEntry| later.series == entry.series && later.side != entry.side;
        if self.would_remove(entry)
            && let Some(later) = update.entries[at + 1..].iter().find(opposes)
            && let Some(other) = self.find_quote(account, later)
            && self.books[other].origin == Origin::Quote
            && entry.side.reaches(entry.price, self.books[other].price)
        {
            self.lift(other);
            self.hide(other);
        }
    }

    #[inline]
    fn check_quote(
        &self,
        update: &QuoteUpdate,
        at: usize,
        old: Option<Slot>,
    ) -> Result<(), Reason> {
        let (sender, entry) = (update.sender, &update.entries[at]);
        let QuoteEntry { series, side, price, qty } = *entry;
        let status = self.market[series].status;
        ensure(status != Status::Closed, Reason::Closed)?;
        self.check_tick(series, price)?;
        self.check_size(sender.port, series.into(), side, qty, Some(price))?;
        // An earlier entry's trade may have tripped a limit.
        self.check_standing(sender, series.into(), update.group)?;
        match old {
            Some(old) => ensure(self.books[old].sender == sender, Reason::CapacityChanged)?,
            None => self.check_id(quote_id(update, at))?,
        }
        let national = self.market[series].national(side.opposite());
        let Some(national) =
            national.filter(|&it| status == Status::Open && side.reaches(price, it))
        else {
            return Ok(());
        };
        let buffer = self.market.settings(series).quote_fat_finger.at(national);
        ensure(
            buffer.is_none_or(|buffer| side.reaches(side.advance(national, buffer), price)),
            Reason::FatFinger,
        )?;
        // It may neither trade nor slide.
        ensure(!update.post_only || update.adjust != Adjust::Never, Reason::WouldLock)?;
        let may_remove = update.post_only || sender.capacity == Capacity::MarketMaker;
        ensure(may_remove || !self.would_remove(entry), Reason::WouldRemove)
    }

    #[inline]
    fn place_quote(&mut self, update: &QuoteUpdate, at: usize, old: Option<Slot>) {
        let entry = &update.entries[at];
        let QuoteEntry { series, side, price, qty } = *entry;
        let handling = handling(update);
        let may_remove = !update.post_only && self.would_remove(entry);
        let slot = old.unwrap_or_else(|| {
            let new =
                NewOrder::new(quote_id(update, at), update.sender, series, side, qty, Some(price));
            self.admit(&new, Origin::Quote)
        });
        let quote = &mut self.books[slot];
        let same_terms =
            (quote.limit, quote.handling, quote.adjust) == (Some(price), handling, update.adjust);
        (quote.qty, quote.mtp, quote.group) = (qty, update.mtp, update.group);
        if quote.place == Place::Book && same_terms && qty <= quote.leaves {
            let result =
                if qty < quote.leaves { QuoteResult::Reduced } else { QuoteResult::Unchanged };
            self.answer(update, at, old, result);
            return self.shrink(slot, qty);
        }
        let result =
            old.map_or(QuoteResult::New { may_remove }, |_| QuoteResult::Replaced { may_remove });
        self.answer(update, at, Some(slot), result);
        self.lift(slot);
        // Price Adjust may have given it one, which would keep it off the short way.
        self.books.drop_extra(slot);
        let quote = &mut self.books[slot];
        (quote.leaves, quote.shown, quote.limit) = (qty, qty, Some(price));
        (quote.handling, quote.adjust) = (handling, update.adjust);
        self.start(slot, self.market[series].status, Arrival::New);
        self.restate_price(slot, Some(price));
    }
}

#[inline]
fn quote_key(account: AccountId, entry: &QuoteEntry) -> QuoteKey {
    QuoteKey { account, instrument: entry.series.into(), side: entry.side }
}

#[inline]
fn handling(update: &QuoteUpdate) -> Handling {
    if update.post_only { Handling::PostOnly } else { Handling::BookOnly }
}

#[inline]
fn quote_id(update: &QuoteUpdate, at: usize) -> OrderId {
    OrderId::new(update.first_id.get().saturating_add(at as u64))
}
