//! What a complex order must pass: BZX 21.17(b) and 21.18(b), EDGX 21.20(b), .04 and .06.

use super::shape::Nature;
use super::strategy::check_allowed;
use crate::book::Slot;
use crate::{
    Capacity, Engine, Handling, NewOrder, Price, Reason, Side, Status, StrategyId, TimeInForce,
    ensure,
};

impl Engine {
    #[inline(never)]
    pub(crate) fn check_complex(
        &self,
        new: &NewOrder,
        id: StrategyId,
        status: Status,
    ) -> Result<(), Reason> {
        check_allowed(self.market.settings(id), &self.market[id].legs, &self.market[id].shape)?;
        self.check_complex_instructions(new, id, status)?;
        let Some(limit) = new.limit else {
            // EDGX 21.20(d)(8), BZX 21.18(j).
            return ensure(!self.market.underlying_of(id).limit_state, Reason::LimitState);
        };
        self.check_net_price(id, limit)?;
        self.check_buy_strategy(id, new.side, limit)?;
        let reference =
            self.market.snbbo(id)[new.side.opposite()].filter(|_| status == Status::Open);
        self.check_fat_finger(new, limit, reference, 1)
    }

    fn check_complex_instructions(
        &self,
        new: &NewOrder,
        id: StrategyId,
        status: Status,
    ) -> Result<(), Reason> {
        let class = self.market.settings(id);
        let extended = class.choices().complex_post_only_and_reserve;
        self.check_common_instructions(new, status)?;
        ensure(
            new.tif != TimeInForce::Fok && class.complex_lifetimes.has(new.tif),
            Reason::BadTimeInForce,
        )?;
        ensure(new.stop.is_none(), Reason::BadStop)?;
        ensure(!new.iso, Reason::BadIso)?;
        ensure(new.min_qty.is_none() || new.tif != TimeInForce::Ioc, Reason::BadMinQty)?;
        ensure(new.reserve.is_none() || extended && new.limit.is_some(), Reason::BadReserve)?;
        ensure(new.mtp.is_none_or(|mtp| mtp.action.only_cancels_whole()), Reason::BadMtp)?;
        let sound =
            |buffer: Price| buffer.is_whole_cents() && (Price::ZERO..=Price::MAX).contains(&buffer);
        ensure(new.drill_through.is_none_or(sound), Reason::BadDrillThrough)?;
        let allowed = match new.handling {
            Handling::BookOnly => true,
            Handling::PostOnly => extended,
            Handling::Route => false,
            Handling::ComplexOnly => {
                new.sender.capacity == Capacity::MarketMaker
                    && matches!(new.tif, TimeInForce::Day | TimeInForce::Ioc)
            }
        };
        ensure(allowed, Reason::BadHandling)
    }

    /// The checks of a limit that orders and responses share: BZX 21.17(b)(3) and (5). They are the
    /// same on both sides, since selling a debit strategy is buying a credit strategy.
    pub(crate) fn check_net_price(&self, id: StrategyId, price: Price) -> Result<(), Reason> {
        ensure(price.abs() <= Price::MAX, Reason::PriceRange)?;
        ensure(price.is_whole_cents(), Reason::OffTick)?;
        self.check_debit_credit(id, price)?;
        self.check_max_value(id, price)
    }

    /// `price` with the sign that it ought to have made positive, if the legs tell.
    fn as_value(&self, id: StrategyId, price: Price) -> Option<Price> {
        let (class, shape) = (self.market.settings(id), &self.market[id].shape);
        let european = class.european_index && class.choices().european_legs_stay_loners;
        let nature = if european { shape.european_nature } else { shape.nature };
        nature.map(|nature| if nature == Nature::Debit { price } else { -price })
    }

    fn check_debit_credit(&self, id: StrategyId, price: Price) -> Result<(), Reason> {
        let least = -self.market.settings(id).debit_credit_buffer;
        ensure(self.as_value(id, price).is_none_or(|value| value >= least), Reason::DebitCredit)
    }

    fn check_max_value(&self, id: StrategyId, price: Price) -> Result<(), Reason> {
        let buffer = self.market.settings(id).max_value_buffer;
        let known = self.as_value(id, price).zip(self.market[id].shape.max_value);
        ensure(
            known.is_none_or(|(value, most)| (-buffer..=most + buffer).contains(&value)),
            Reason::MaxValue,
        )
    }

    /// BZX 21.17(b)(4), EDGX 21.20.04(d).
    fn check_buy_strategy(&self, id: StrategyId, side: Side, price: Price) -> Result<(), Reason> {
        let strategy = &self.market[id];
        if side == Side::Sell || !strategy.shape.one_way {
            return Ok(());
        }
        let contracts: i64 = strategy.legs.iter().map(|leg| i64::from(leg.ratio)).sum();
        let tolerated_credit =
            price < Price::ZERO && -price <= self.market.settings(id).buy_strategy_buffer;
        ensure(price >= Price::cents(contracts) || tolerated_credit, Reason::BuyStrategy)
    }

    /// Whether a market order may trade at `price`: BZX 21.17(b)(2), (3) and (5).
    pub(super) fn check_market_price(&self, slot: Slot, price: Price) -> Result<(), Reason> {
        let order = &self.books[slot];
        if order.limit.is_some() {
            return Ok(());
        }
        ensure(price.abs() <= Price::MAX, Reason::NoMarket)?;
        if order.side.betters(price, Price::ZERO) {
            ensure(!self.books.extra(slot).took_credit, Reason::CreditToDebit)?;
            self.check_debit_credit(order.strategy(), price)?;
        }
        self.check_max_value(order.strategy(), price)
    }

    /// Remembers that a market order has traded at a credit.
    pub(crate) fn note_credit(&mut self, slot: Slot, price: Price) {
        let order = &self.books[slot];
        if order.limit.is_none() && order.side.betters(Price::ZERO, price) {
            self.books.extra_mut(slot).took_credit = true;
        }
    }
}
