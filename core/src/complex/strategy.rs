//! Creating strategies in canonical form: EDGX 21.20(a)(5) and (7), BZX 16.1 and 21.18(a).

use super::{Shape, gcd};
use crate::{
    ClassSettings, Efid, Engine, Event, Legs, Limits, NewOrder, PortId, Price, Reason, Reserve,
    Status, StrategyAccepted, StrategyId, StrategyListing, Symbol, ensure,
};

/// The most that the two largest ratios may multiply to. It bounds the search for leg prices.
const MOST_RATIO_PRODUCT: u64 = 1 << 16;

/// The first symbol that starts with `z`.
const FIRST_SYMBOL: u64 = 61 * 62_u64.pow(5);

impl Engine {
    pub(crate) fn request_strategy(
        &mut self,
        port: PortId,
        efid: Efid,
        legs: &Legs,
    ) -> Result<StrategyAccepted, Reason> {
        let answer = self.find_or_create(port, efid, legs);
        self.emit(answer.map_or_else(
            |reason| Event::StrategyRejected { port, reason },
            Event::StrategyAccepted,
        ));
        answer
    }

    pub(crate) fn new_order_with_legs(&mut self, legs: &Legs, order: &NewOrder) {
        let strategy = self.request_strategy(order.sender.port, order.sender.efid, legs);
        match strategy.and_then(|strategy| in_canonical_terms(order, strategy)) {
            Ok(order) => self.new_order(&order),
            Err(reason) => self.reject(order, reason),
        }
    }

    fn find_or_create(
        &mut self,
        port: PortId,
        efid: Efid,
        given: &Legs,
    ) -> Result<StrategyAccepted, Reason> {
        let (legs, multiple) = self.canonical(given)?;
        let revised = legs != *given;
        let mut created = self.complex.created.get(&efid).copied().unwrap_or(0);
        let strategy = match self.market.find_legs(&legs) {
            Some(strategy) => strategy,
            None => {
                let room = self.market.strategy_count() < self.limits.strategies as usize
                    && self.market.next_strategy() < Limits::MOST_STRATEGIES
                    && created < self.limits.strategies_per_efid;
                ensure(room, Reason::TooManyStrategies)?;
                created += 1;
                self.complex.created.insert(efid, created);
                self.list_strategy(legs)
            }
        };
        Ok(StrategyAccepted { port, strategy, multiple, revised, created })
    }

    /// The legs in canonical form, and what they were divided by.
    fn canonical(&self, given: &Legs) -> Result<(Legs, i32), Reason> {
        ensure(given.len() >= 2, Reason::BadLegs)?;
        for leg in given {
            self.market.lookup(leg.series.into())?;
            ensure(leg.ratio != 0 && leg.ratio != i32::MIN, Reason::BadRatio)?;
        }
        let mut legs = given.clone();
        legs.sort_unstable_by_key(|leg| self.market.terms(leg.series).contract);
        let kin = |series| {
            let class = self.market.class_of(series);
            (class.underlying, class.settings.rules)
        };
        let fit = |pair: &[crate::Leg]| {
            pair[0].series != pair[1].series && kin(pair[0].series) == kin(pair[1].series)
        };
        ensure(legs.windows(2).all(fit), Reason::BadLegs)?;
        let divisor = legs.iter().fold(0, |divisor, leg| gcd(divisor, leg.size().into()));
        let multiple = divisor as i32 * legs[0].ratio.signum();
        legs.iter_mut().for_each(|leg| leg.ratio /= multiple);

        let mut sizes: arrayvec::ArrayVec<u64, { crate::MAX_LEGS }> =
            legs.iter().map(|leg| leg.size().into()).collect();
        sizes.sort_unstable();
        ensure(
            sizes.iter().rev().take(2).product::<u64>() <= MOST_RATIO_PRODUCT,
            Reason::BadRatio,
        )?;
        let shape = Shape::of(&legs, &self.market);
        legs.iter()
            .try_for_each(|leg| check_allowed(self.market.settings(leg.series), &legs, &shape))?;
        Ok((legs, multiple))
    }

    /// With no orders to match, a strategy whose legs are open needs no opening.
    fn list_strategy(&mut self, legs: Legs) -> StrategyId {
        let status: Status = self.status_of_legs(&legs);
        let id = self.market.add_strategy(legs, status);
        self.emit(Event::StrategyListed(Box::new(self.strategy_listing(id))));
        self.emit(Event::Status { instrument: id.into(), status });
        id
    }

    pub(crate) fn strategy_listing(&self, strategy: StrategyId) -> StrategyListing {
        let number =
            u64::from(self.unit) * u64::from(Limits::MOST_STRATEGIES) + u64::from(strategy.0);
        StrategyListing {
            strategy,
            symbol: Symbol::from_number(FIRST_SYMBOL + number),
            underlying: self.market.underlying_of(strategy).name,
            legs: self.market[strategy].legs.clone(),
        }
    }
}

/// Whether a class trades such a strategy.
pub(super) fn check_allowed(
    class: &ClassSettings,
    legs: &Legs,
    shape: &Shape,
) -> Result<(), Reason> {
    ensure(class.complex, Reason::NoComplexOrders)?;
    ensure(legs.len() <= class.max_legs as usize, Reason::TooManyLegs)?;
    ensure(shape.conforming || class.choices().any_ratio, Reason::BadRatio)
}

/// One unit of the member's legs is `multiple` of the strategy's, at that many times the price.
fn in_canonical_terms(order: &NewOrder, found: StrategyAccepted) -> Result<NewOrder, Reason> {
    let (multiple, times) = (i64::from(found.multiple), found.multiple.unsigned_abs());
    let per_unit = |price: Option<Price>, divisor: i64| {
        ensure(price.is_none_or(|price| price.raw() % divisor == 0), Reason::OffTick)?;
        Ok(price.map(|price| Price::from_raw(price.raw() / divisor)))
    };
    let scaled = |it: Reserve| Reserve { show: it.show.times(times), range: it.range.times(times) };
    Ok(NewOrder {
        instrument: found.strategy.into(),
        side: if multiple > 0 { order.side } else { order.side.opposite() },
        qty: order.qty.times(times),
        limit: per_unit(order.limit, multiple)?,
        drill_through: per_unit(order.drill_through, multiple.abs())?,
        reserve: order.reserve.map(scaled),
        ..*order
    })
}
