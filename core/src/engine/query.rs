//! What can be asked between commands.

use crate::book::{Order, Place, Slot};
use crate::settings::Lifetime;
use crate::{
    ClassSettings, Contract, Date, Engine, Event, Instrument, Level, Limits, OrderId, OrderState,
    OrderView, PortId, PortSettings, Price, RiskProfile, Root, SeriesId, SeriesListing, Side,
    Sides, Status, StrategyId, StrategyListing, Symbol, Time, TimeInForce,
};

impl Engine {
    /// The events of the last command.
    pub fn events(&self) -> &[Event] {
        &self.events
    }

    /// The time of the last command.
    pub fn now(&self) -> Time {
        self.now
    }

    /// When a `Tick` is next needed.
    #[inline]
    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.next()
    }

    /// The trading day.
    pub fn today(&self) -> Option<Date> {
        self.today
    }

    /// The unit's capacities.
    pub fn limits(&self) -> Limits {
        self.limits
    }

    /// A live order.
    #[inline]
    pub fn order(&self, id: OrderId) -> Option<OrderView> {
        self.books.find(id).map(|slot| self.view(slot))
    }

    /// Every live order.
    pub fn orders(&self) -> impl Iterator<Item = OrderView> {
        self.slots().map(|slot| self.view(slot))
    }

    /// Every live order: by account, and in each the newest first.
    pub(crate) fn slots(&self) -> impl Iterator<Item = Slot> {
        self.members.accounts(None).flat_map(|id| self.members.orders(&self.books, id))
    }

    /// The number of live orders.
    pub fn order_count(&self) -> usize {
        self.books.order_count()
    }

    /// One side's displayed orders, best price first, in the order of their priority.
    pub fn depth(&self, instrument: Instrument, side: Side) -> impl Iterator<Item = OrderView> {
        let open = self.status(instrument) == Some(Status::Open);
        let ladder = if open { self.market.book(instrument)[side] } else { Default::default() };
        self.books.all(ladder).map(|slot| self.view(slot))
    }

    /// The size displayed at one price. It reads the orders of no other price.
    pub fn size_at(&self, instrument: Instrument, side: Side, price: Price) -> u64 {
        if self.status(instrument) != Some(Status::Open) {
            return 0;
        }
        let levels = self.books.levels_reaching(self.market.book(instrument)[side], side, price);
        let queue = levels.filter(|level| level.1 == price).flat_map(|it| self.books.queue(it.0));
        queue.map(|slot| u64::from(self.books[slot].shown.0)).sum()
    }

    /// Our displayed bid and offer.
    pub fn bbo(&self, instrument: Instrument) -> Sides<Option<Level>> {
        if self.status(instrument) != Some(Status::Open) {
            return Sides::default();
        }
        Sides::from_fn(|side| {
            let ladder = &self.market.book(instrument)[side];
            let qty = self.books.at_best(ladder).map(|order| order.shown).sum();
            ladder.best_price().map(|price| Level { price, qty })
        })
    }

    /// A series' NBBO, or a strategy's SNBBO.
    pub fn nbbo(&self, instrument: Instrument) -> Sides<Option<Price>> {
        match instrument {
            _ if self.status(instrument).is_none() => Sides::default(),
            Instrument::Series(series) => self.market[series].nbbo(),
            Instrument::Strategy(strategy) => self.market.snbbo(strategy),
        }
    }

    /// A strategy's SBBO.
    pub fn sbbo(&self, strategy: StrategyId) -> Sides<Option<Price>> {
        Sides::from_fn(|side| {
            self.status(strategy.into()).and_then(|_| self.market.sbbo(strategy, side))
        })
    }

    /// A listed instrument's status.
    pub fn status(&self, instrument: Instrument) -> Option<Status> {
        self.market.lookup(instrument).ok().map(|(_, status)| status)
    }

    /// Every class.
    pub fn classes(&self) -> impl Iterator<Item = (Root, &ClassSettings)> {
        self.market.class_ids().map(|id| (self.market[id].root, &self.market[id].settings))
    }

    /// A port's settings, if they were set.
    pub fn port(&self, port: PortId) -> Option<&PortSettings> {
        self.members.port(port).filter(|port| port.is_set).map(|port| &port.settings)
    }

    /// Every risk profile.
    pub fn risk_profiles(&self) -> impl Iterator<Item = RiskProfile> {
        self.monitors.profiles()
    }

    /// Every listed series.
    pub fn listings(&self) -> impl Iterator<Item = SeriesListing> {
        self.market.series_ids().filter_map(|series| self.series(series))
    }

    /// A listed series.
    pub fn series(&self, series: SeriesId) -> Option<SeriesListing> {
        self.status(series.into())?;
        let (terms, underlying) =
            (self.market.terms(series), self.market.underlying_of(series).name);
        Some(SeriesListing { series, symbol: terms.symbol, contract: terms.contract, underlying })
    }

    /// The series with these terms.
    pub fn find_series(&self, contract: &Contract) -> Option<SeriesId> {
        self.market.find_contract(contract)
    }

    /// The series with this symbol.
    pub fn find_symbol(&self, symbol: Symbol) -> Option<SeriesId> {
        self.market.find_symbol(symbol)
    }

    /// A strategy.
    pub fn strategy(&self, strategy: StrategyId) -> Option<StrategyListing> {
        self.status(strategy.into()).map(|_| self.strategy_listing(strategy))
    }

    #[inline]
    fn view(&self, slot: Slot) -> OrderView {
        let (order, extra) = (&self.books[slot], self.books.extra(slot));
        let state = match (order.place, extra.route) {
            (Place::Routed, Some(route)) => OrderState::Routed {
                route: route.id,
                price: route.price,
                qty: route.qty - route.filled,
            },
            (Place::Stopped, _) => OrderState::Stopped,
            (Place::Auctioned | Place::Initiating, _) => {
                OrderState::Auctioning(self.auction_of(slot))
            }
            (Place::Responding, _) => OrderState::Responding(self.auction_of(slot)),
            _ if order.displayed => OrderState::Resting { price: order.price, shown: order.shown },
            _ => OrderState::Queued,
        };
        let tif = match order.lifetime {
            Lifetime::Day => TimeInForce::Day,
            Lifetime::Ioc if extra.fill_or_kill => TimeInForce::Fok,
            Lifetime::Ioc => TimeInForce::Ioc,
            Lifetime::Gtc | Lifetime::Gtd => {
                extra.expiry.map_or(TimeInForce::Gtc, TimeInForce::Gtd)
            }
            Lifetime::AtOpen => TimeInForce::AtOpen,
        };
        let Order { id, sender, instrument, side, limit, qty, leaves, .. } = *order;
        let display = order.displayed.then(|| self.display_id(slot));
        OrderView { id, display, sender, instrument, side, limit, tif, qty, leaves, state }
    }
}
