//! A strategy follows its legs through the day: EDGX 21.20(c)(2)(A) to (D) and .05,
//! BZX 21.18(c) and (k).

use crate::book::Slot;
use crate::engine::Timer;
use crate::market::StrategyOpening;
use crate::{Engine, Legs, OnHalt, Price, Reason, Side, Status, StrategyId, Ticks};

impl Engine {
    /// The status of the leg that is furthest from trading.
    pub(super) fn status_of_legs(&self, legs: &Legs) -> Status {
        let any =
            |status: &Status| legs.iter().any(|leg| self.market[leg.series].status == *status);
        [Status::Closed, Status::Halted, Status::Queuing]
            .into_iter()
            .find(any)
            .unwrap_or(Status::Open)
    }

    /// Brings a strategy into line with its legs' status.
    pub(crate) fn follow_status_of_legs(&mut self, id: StrategyId) {
        let legs = self.status_of_legs(&self.market[id].legs);
        let strategy = &mut self.market[id];
        if legs != Status::Open {
            strategy.opening = None;
            strategy.reopening = legs == Status::Halted;
            return self.suspend(id.into(), legs);
        }
        if strategy.status == Status::Open || strategy.opening.is_some() {
            return;
        }
        let class = self.market.settings(id);
        let earliest = self.now + class.complex_open_delay;
        let latest = earliest + class.complex_open_wait;
        self.market[id].opening = Some(StrategyOpening { earliest, latest });
        self.try_to_open_strategy(id);
        if self.market[id].status != Status::Open {
            self.suspend(id.into(), Status::Queuing);
            self.set_timer(earliest, Timer::OpenStrategy(id));
            self.set_timer(latest, Timer::OpenStrategy(id));
        }
    }

    /// EDGX 21.20.05(a), BZX 21.18(k)(1).
    pub(crate) fn is_cancelled_by_halt(&self, slot: Slot) -> bool {
        let order = &self.books[slot];
        let chosen = self
            .books
            .extra(slot)
            .on_halt
            .or(self.members[order.sender.port].settings.complex_on_halt);
        let by_default = self.market.settings(order.instrument).choices().halt_cancels_complex;
        order.instrument.is_complex()
            && chosen.map_or(by_default, |chosen| chosen == OnHalt::Cancel)
    }

    /// Opens a waiting strategy if its orders match at a valid price, if none match, or if it has
    /// waited long enough.
    pub(crate) fn try_to_open_strategy(&mut self, id: StrategyId) {
        let Some(opening) = self.market[id].opening.filter(|it| self.now >= it.earliest) else {
            return;
        };
        self.cancel_market_orders_in_limit_state(id.into());
        let mut price = None;
        if self.is_crossed(id.into()) {
            price = self.valid_opening_price(id);
            if price.is_none() && self.now < opening.latest {
                return;
            }
        }
        let strategy = &mut self.market[id];
        strategy.opening = None;
        let reopening = std::mem::take(&mut strategy.reopening);
        self.open_at(id.into(), price, reopening);
    }

    /// EDGX 21.20(c)(2)(C), BZX 21.18(c)(2)(A).
    pub(crate) fn complex_equilibrium(&mut self, id: StrategyId) -> Option<Price> {
        let has_limit = |side| {
            self.books.levels(self.market[id].book[side]).any(|(_, it)| it.abs() <= Price::MAX)
        };
        if !Side::BOTH.into_iter().any(has_limit) {
            return None;
        }
        let midpoint = self.market.snbbo(id).both().map(|(bid, ask)| bid.midpoint(ask));
        let price = self.equilibrium(id.into(), Ticks::CENT, Default::default(), midpoint)?;
        let at_sbbo = Side::BOTH
            .into_iter()
            .find(|side| self.market.sbbo(id, side.opposite()) == Some(price));
        Some(at_sbbo.and_then(|side| self.booking_bound(id, side)).unwrap_or(price))
    }

    /// The equilibrium, if it is inside the SNBBO, trades something, and has leg prices. Market
    /// orders that may not trade there are cancelled first.
    fn valid_opening_price(&mut self, id: StrategyId) -> Option<Price> {
        let price = self.complex_equilibrium(id)?;
        let snbbo = self.market.snbbo(id);
        let inside = |side: Side| snbbo[side].is_none_or(|quote| !side.betters(quote, price));
        let trades = |side| !self.interest_at(id.into(), side, price).is_zero();
        if !Side::BOTH.into_iter().all(|side| inside(side) && trades(side))
            || !self.find_leg_prices(id, price)
        {
            return None;
        }
        let mut barred = self.lists.take();
        let queued =
            Side::BOTH.into_iter().flat_map(|side| self.books.all(self.market[id].book[side]));
        barred.extend(queued.filter(|&slot| self.check_market_price(slot, price).is_err()));
        let reason = barred.first().and_then(|&slot| self.check_market_price(slot, price).err());
        self.cancel_all(barred, reason.unwrap_or(Reason::MaxValue));
        if reason.is_some() { self.valid_opening_price(id) } else { Some(price) }
    }
}
