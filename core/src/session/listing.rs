//! Classes and series coming and going.

use crate::book::Place;
use crate::{
    ClassSettings, Contract, Engine, Event, Instrument, Price, Reason, Root, SeriesId, Status,
    StrategyId, Symbol, ensure,
};

/// The highest strike that BOE carries.
const MOST_STRIKE: Price = Price::cents(99_999_999);

impl Engine {
    pub(crate) fn set_class(&mut self, root: Root, settings: &ClassSettings) -> Result<(), Reason> {
        let Some(id) = self.market.find_class(root) else {
            return self.market.add_class(root, settings.clone());
        };
        let (old, underlying) = (&self.market[id].settings, self.market[id].underlying);
        ensure(old.underlying(root) == settings.underlying(root), Reason::ClassInUse)?;
        if (old.rules, old.ticks) != (settings.rules, settings.ticks) {
            let mut accounts = self.members.accounts(Some(underlying));
            ensure(
                accounts.all(|it| self.members.orders(&self.books, it).next().is_none()),
                Reason::ClassInUse,
            )?;
        }
        self.market[id].settings = settings.clone();
        // Resting complex orders may be able to leg now.
        for &series in &self.market[id].series {
            self.watches.touch(series, &self.market[series]);
        }
        Ok(())
    }

    pub(crate) fn list_series(&mut self, symbol: Symbol, contract: Contract) -> Result<(), Reason> {
        let class = self.market.find_class(contract.root).ok_or(Reason::UnknownClass)?;
        let valid = Some(contract.expiry) >= self.today
            && (Price::from_raw(1)..=MOST_STRIKE).contains(&contract.strike)
            && !symbol.as_str().starts_with('z');
        ensure(valid, Reason::BadListing)?;
        let known = self.market.find_symbol(symbol).or(self.market.find_contract(&contract));
        ensure(known.is_none(), Reason::AlreadyListed)?;
        let id = self.market.add_series(class, symbol, contract);
        self.emit(Event::SeriesListed(self.series(id).expect("it is listed")));
        self.emit(Event::Status { instrument: id.into(), status: self.market[id].status });
        Ok(())
    }

    pub(crate) fn delist_one(&mut self, id: SeriesId) -> Result<(), Reason> {
        self.market.lookup(id.into())?;
        ensure(!self.has_routes_out(id.into()), Reason::PendingFill)?;
        self.delist(&[id]);
        Ok(())
    }

    /// A series goes at the close of its last day, or once its last routed order is back.
    pub(super) fn may_expire(&self, id: SeriesId) -> bool {
        Some(self.market.terms(id).contract.expiry) <= self.today
            && self.market[id].status == Status::Closed
            && !self.has_routes_out(id.into())
    }

    pub(crate) fn delist_if_expired(&mut self, instrument: Instrument) {
        if let Instrument::Series(id) = instrument
            && self.may_expire(id)
        {
            self.delist(&[id]);
        }
    }

    pub(super) fn delist(&mut self, series: &[SeriesId]) {
        self.delist_strategies(&self.strategies_with_any(series));
        for &id in series {
            let slots = self.orders_off_the_book(id);
            for &slot in &slots {
                if self.books[slot].place == Place::Routed {
                    self.recall(slot);
                }
            }
            self.cancel_all(slots, Reason::Delisted);
            self.empty(id.into());
        }
        self.market.remove_series(series);
    }

    pub(super) fn delist_strategies(&mut self, strategies: &[StrategyId]) {
        for &id in strategies {
            self.market[id].opening = None;
            self.empty(id.into());
            for leg in self.market[id].legs.clone() {
                self.watches.tidy(&mut self.market, leg.series);
            }
        }
        self.market.remove_strategies(strategies);
    }

    fn empty(&mut self, instrument: Instrument) {
        self.suspend(instrument, Status::Closed);
        let slots = self.book_in_time_order(instrument);
        self.cancel_all(slots, Reason::Delisted);
        self.emit(Event::Delisted(instrument));
    }
}
