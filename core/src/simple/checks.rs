//! What a simple order must pass: BZX 21.17(a) and (c)(1).

use crate::{
    Engine, Handling, NewOrder, Price, Reason, Right, SeriesId, Side, Status, TimeInForce, ensure,
};

impl Engine {
    /// Returns the limit that the order comes in with.
    #[inline]
    pub(crate) fn check_simple(
        &self,
        new: &NewOrder,
        series: SeriesId,
        status: Status,
    ) -> Result<Option<Price>, Reason> {
        let plain = matches!(new.tif, TimeInForce::Day | TimeInForce::Ioc | TimeInForce::Gtc)
            & (new.handling == Handling::BookOnly)
            & !new.iso;
        if !plain || new.has_rare_instructions() {
            self.check_simple_instructions(new, status)?;
        }
        let Some(limit) = new.limit else { return self.check_market_order(new, series, status) };
        self.check_tick(series, limit)?;
        self.check_buy_put(series, new.side, limit)?;
        if new.stop.is_some() {
            return Ok(new.limit);
        }
        if status == Status::Queuing {
            self.check_fat_finger(new, limit, self.market.terms(series).close, 2)?;
        } else if let Some(national) = self.market[series].national(new.side.opposite())
            && new.side.betters(limit, national)
        {
            self.check_fat_finger(new, limit, Some(national), 1)?;
        }
        Ok(new.limit)
    }

    #[inline(never)]
    fn check_simple_instructions(&self, new: &NewOrder, status: Status) -> Result<(), Reason> {
        self.check_common_instructions(new, status)?;
        ensure(
            new.handling != Handling::ComplexOnly && new.on_halt.is_none(),
            Reason::BadHandling,
        )?;
        ensure(new.drill_through.is_none(), Reason::BadDrillThrough)?;
        if new.handling == Handling::PostOnly {
            ensure(new.limit.is_some() && new.expose != Some(true), Reason::BadHandling)?;
            ensure(!new.tif.is_immediate(), Reason::BadTimeInForce)?;
        }
        let sweeps = new.limit.is_some() && new.handling != Handling::Route && new.stop.is_none();
        ensure(!new.iso || sweeps, Reason::BadIso)?;
        let least = new.min_qty.filter(|_| new.tif == TimeInForce::Ioc);
        ensure(least.is_none_or(|least| least <= new.qty), Reason::BadMinQty)?;
        let Some(stop) = new.stop else { return Ok(()) };
        let waits = new.tif == TimeInForce::Day || new.tif.persists();
        ensure(waits && is_option_price(stop) && stop.is_whole_cents(), Reason::BadStop)
    }

    /// Rule 21.5.
    #[inline]
    pub(crate) fn check_tick(&self, series: SeriesId, price: Price) -> Result<(), Reason> {
        ensure(is_option_price(price), Reason::PriceRange)?;
        ensure(self.market.settings(series).ticks.allows(price), Reason::OffTick)
    }

    /// A price in a simple auction, where every cent is valid.
    pub(crate) fn check_auction_price(
        &self,
        series: SeriesId,
        side: Side,
        price: Price,
    ) -> Result<(), Reason> {
        ensure(is_option_price(price), Reason::PriceRange)?;
        ensure(price.is_whole_cents(), Reason::OffTick)?;
        self.check_buy_put(series, side, price)
    }

    /// BZX 21.17(a)(2).
    #[inline]
    fn check_buy_put(&self, series: SeriesId, side: Side, price: Price) -> Result<(), Reason> {
        let too_high =
            self.put_strike(series).is_some_and(|strike| side == Side::Buy && price >= strike);
        ensure(!too_high, Reason::PutAboveStrike)
    }

    /// The strike, if the buy put check applies to the series.
    #[inline]
    pub(crate) fn put_strike(&self, series: SeriesId) -> Option<Price> {
        let contract = &self.market.terms(series).contract;
        (contract.right == Right::Put && !self.market.settings(series).adjusted)
            .then_some(contract.strike)
    }

    /// BZX 21.17(a)(1) and (4), and rule 21.1(d)(5) on limit states.
    #[inline(never)]
    fn check_market_order(
        &self,
        new: &NewOrder,
        series: SeriesId,
        status: Status,
    ) -> Result<Option<Price>, Reason> {
        if new.stop.is_some() {
            return Ok(None);
        }
        ensure(!self.market.underlying_of(series).limit_state, Reason::LimitState)?;
        if status != Status::Open {
            return Ok(None);
        }
        let limit = self.market_order_limit(series, new.side)?;
        let nbbo = self.market[series].nbbo();
        if let (None, Some(ask)) = (limit, nbbo[Side::Sell]) {
            let bid = nbbo[Side::Buy].unwrap_or_default();
            let widest = self.market.settings(series).market_width.at(bid.midpoint(ask));
            ensure(widest.is_none_or(|widest| ask - bid <= widest), Reason::MarketTooWide)?;
        }
        Ok(limit)
    }

    /// BZX 21.17(a)(4): with no bid, a market sell of a cheap option becomes a limit order.
    pub(super) fn market_order_limit(
        &self,
        series: SeriesId,
        side: Side,
    ) -> Result<Option<Price>, Reason> {
        let (nbbo, settings) = (self.market[series].nbbo(), self.market.settings(series));
        match (side, nbbo[side.opposite()], nbbo[Side::Sell]) {
            (_, Some(_), _) => Ok(None),
            (Side::Sell, None, Some(ask)) if ask <= settings.no_bid_offer => {
                Ok(Some(settings.ticks.lowest()))
            }
            _ => Err(Reason::NoMarket),
        }
    }
}

#[inline]
pub(super) fn is_option_price(price: Price) -> bool {
    price > Price::ZERO && price <= Price::MAX
}
