//! Moving series through the day.

use crate::book::{Place, Slot};
use crate::market::Session;
use crate::{Date, Engine, Event, Reason, Root, Scope, SeriesId, Side, Status, StrategyId, ensure};

impl Engine {
    pub(crate) fn queue_for_opening(&mut self, scope: Scope) -> Result<(), Reason> {
        self.change_sessions(scope, |session| {
            if session.phase == Status::Closed {
                session.phase = Status::Queuing;
            }
        })
    }

    pub(crate) fn open(&mut self, scope: Scope) -> Result<(), Reason> {
        self.change_sessions(scope, |session| session.phase = Status::Open)
    }

    pub(crate) fn set_halted(&mut self, scope: Scope, halted: bool) -> Result<(), Reason> {
        self.change_sessions(scope, |session| session.halted = halted)
    }

    /// Running auctions are allocated first: EDGX 21.19(b)(2)(D). Series on their last day go.
    pub(crate) fn close(&mut self, scope: Scope) -> Result<(), Reason> {
        let mut series = self.series_in(scope)?;
        let could_route = std::mem::take(&mut self.can_route);
        self.conclude_early(|engine, due| {
            let strategies = engine.strategies_with_any(&series).into_iter().map(Into::into);
            let instruments = series.iter().map(|&id| id.into()).chain(strategies);
            due.extend(instruments.flat_map(|instrument| engine.auctions_in(instrument)));
        });
        self.can_route = could_route;
        for &id in &series {
            if self.market[id].status != Status::Closed {
                let midpoint = self.market[id].nbbo().both().map(|(bid, ask)| bid.midpoint(ask));
                self.market.terms_mut(id).close = midpoint;
            }
        }
        self.change_sessions(scope, |session| session.phase = Status::Closed)?;
        for &id in &series {
            let mut slots = self.orders_off_the_book(id);
            slots.retain(|&slot| !self.books[slot].lifetime.persists());
            self.cancel_all(slots, Reason::Expired);
        }
        series.retain(|&id| self.may_expire(id));
        self.delist(&series);
        Ok(())
    }

    pub(crate) fn start_day(&mut self, date: Date) -> Result<(), Reason> {
        ensure(self.today < Some(date), Reason::PastDay)?;
        self.market.start_day();
        if self.today.is_some() {
            self.close(Scope::All)?;
            let idle = self.market.strategy_ids().filter(|&id| !self.market[id].is_active());
            self.delist_strategies(&idle.collect::<Vec<_>>());
            self.clear_away();
        }
        let expired =
            self.market.series_ids().filter(|&id| self.market.terms(id).contract.expiry < date);
        self.delist(&expired.collect::<Vec<_>>());
        self.today = Some(date);
        self.monitors.start_day();
        self.duplicates = Default::default();
        self.complex.created.clear();
        self.emit(Event::DayStarted(date));
        self.queue_for_opening(Scope::All)
    }

    pub(crate) fn set_limit_state(&mut self, name: Root, on: bool) -> Result<(), Reason> {
        let underlying = self.market.find_underlying(name).ok_or(Reason::UnknownClass)?;
        self.market[underlying].limit_state = on;
        if on {
            self.cancel_market_coas(underlying);
        }
        for id in self.series_in(Scope::Underlying(name))? {
            self.watches.touch(id, &self.market[id]);
        }
        Ok(())
    }

    fn series_in(&self, scope: Scope) -> Result<Vec<SeriesId>, Reason> {
        let classes = self.market.classes_in(scope)?;
        let alone = if let Scope::Series(id) = scope { Some(id) } else { None };
        Ok(classes
            .iter()
            .flat_map(|&class| &self.market[class].series)
            .copied()
            .chain(alone)
            .collect())
    }

    /// The strategies with a leg among `series`, in order.
    pub(super) fn strategies_with_any(&self, series: &[SeriesId]) -> Vec<StrategyId> {
        let mut found: Vec<_> =
            series.iter().flat_map(|&id| self.market.strategies_with(id)).copied().collect();
        found.sort_unstable();
        found.dedup();
        found
    }

    /// Changes the session of each series in a scope. Strategies follow once all their legs have.
    fn change_sessions(
        &mut self,
        scope: Scope,
        change: impl Fn(&mut Session),
    ) -> Result<(), Reason> {
        for class in self.market.classes_in(scope)? {
            change(&mut self.market[class].session);
        }
        let series = self.series_in(scope)?;
        for &id in &series {
            let session = &mut self.market.terms_mut(id).session;
            change(session);
            match (session.status(), self.market[id].status) {
                (Status::Open, Status::Open) => {}
                (Status::Open, _) => self.open_series(id),
                (status, _) => self.suspend(id.into(), status),
            }
        }
        self.strategies_with_any(&series).into_iter().for_each(|id| self.follow_status_of_legs(id));
        Ok(())
    }

    /// A series' stops and routed orders, by id, in a list to be given back.
    pub(super) fn orders_off_the_book(&mut self, id: SeriesId) -> Vec<Slot> {
        let mut slots = self.lists.take();
        if let Some(watch) = self.watches.get(&self.market[id]) {
            let ladders = Side::BOTH
                .into_iter()
                .flat_map(|side| [watch.stops[side], watch.stop_limits[side]]);
            slots.extend(ladders.flat_map(|ladder| self.books.all(ladder)));
        }
        if !self.routes.is_empty() {
            slots.extend(
                self.routes.values().filter(|&&slot| self.books[slot].instrument == id.into()),
            );
        }
        debug_assert!(slots.iter().all(|&slot| self.books[slot].place != Place::Book));
        slots.sort_unstable_by_key(|&slot| self.books[slot].id);
        slots
    }
}
