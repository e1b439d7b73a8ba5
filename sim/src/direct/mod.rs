//! A scenario on the engine itself.

mod commands;
mod reports;

use std::collections::{HashMap, HashSet};
use std::io;

use legwork_core::{
    AuctionId, Command, Engine, Instrument, Limits, OrderId, OrderState, Price, Qty, SeriesId,
    Sides, Status, StrategyId, Time,
};

use crate::step::UNLISTED;
use crate::{
    Action, Exchange, OrderKey, Place, Report, Scenario, SeriesKey, Standing, StrategyKey, Traded,
    Trades,
};

/// The engine under a simulated clock, with a route to an away exchange.
pub struct Direct<'a> {
    scenario: &'a Scenario,
    engine: Engine,
    now: Time,
    series: HashMap<SeriesKey, SeriesId>,
    strategies: HashMap<StrategyKey, StrategyId>,
    /// Quotes take new ids as they come. Other orders have the ids of their keys, below these.
    next_quote_id: u64,
    quote_keys: HashMap<OrderId, OrderKey>,
    quote_ids: HashMap<OrderKey, OrderId>,
    /// Each order's latest auction.
    auctions: HashMap<OrderKey, AuctionId>,
    /// The display ids that the feeds would show with an EFID.
    attributed: HashSet<OrderId>,
    indicatives: HashMap<Instrument, (Price, Sides<Qty>)>,
    trades: Trades,
}

impl<'a> Direct<'a> {
    /// An empty market before the open of [`Scenario::FIRST_DAY`].
    pub fn new(scenario: &'a Scenario) -> Self {
        let mut limits = Limits::default();
        limits.orders = scenario.most_orders();
        let mut engine = Engine::new(1, limits);
        engine.apply(Scenario::START, &Command::StartDay(Scenario::FIRST_DAY));
        engine.apply(Scenario::START, &Command::RouteLink(true));
        Self {
            scenario,
            engine,
            now: Scenario::START,
            series: HashMap::new(),
            strategies: HashMap::new(),
            next_quote_id: scenario.orders.len() as u64,
            quote_keys: HashMap::new(),
            quote_ids: HashMap::new(),
            auctions: HashMap::new(),
            attributed: HashSet::new(),
            indicatives: HashMap::new(),
            trades: Trades::default(),
        }
    }

    /// The engine, for a caller that inspects it or puts a restored copy in its place.
    pub fn engine(&mut self) -> &mut Engine {
        &mut self.engine
    }

    fn series_id(&self, series: SeriesKey) -> SeriesId {
        self.series.get(&series).copied().unwrap_or(UNLISTED)
    }

    fn instrument(&self, traded: Traded) -> Option<Instrument> {
        match traded {
            Traded::Series(key) => self.series.get(&key).copied().map(Instrument::from),
            Traded::Strategy(key) => self.strategies.get(&key).copied().map(Instrument::from),
        }
    }

    fn id(&self, order: OrderKey) -> OrderId {
        self.quote_ids.get(&order).copied().unwrap_or(order.id())
    }

    fn key(&self, id: OrderId) -> OrderKey {
        self.quote_keys.get(&id).copied().unwrap_or(OrderKey::of(id))
    }

    fn apply(&mut self, command: &Command, action: Option<&Action>) -> Vec<Report> {
        let events = self.engine.apply(self.now, command).to_vec();
        self.reports(&events, action)
    }
}

impl Exchange for Direct<'_> {
    fn act(&mut self, action: &Action) -> io::Result<Vec<Report>> {
        let mut reports = Vec::new();
        if let Action::Day(_, start) = action {
            reports = self.act(&Action::Close)?;
            self.now = *start;
        }
        match self.commands(action, &mut reports) {
            Ok(commands) => {
                reports.extend(commands.iter().flat_map(|it| self.apply(it, Some(action))));
            }
            Err(cause) => reports.push(Report::Impossible(cause)),
        }
        Ok(reports)
    }

    fn advance(&mut self, until: Time) -> io::Result<(Time, Vec<Report>)> {
        let due = self.engine.next_deadline().filter(|&due| due > self.now);
        self.now = due.map_or(until, |due| due.min(until));
        Ok((self.now, self.apply(&Command::Tick, None)))
    }

    fn standing(&self, order: OrderKey) -> Option<Standing> {
        let view = self.engine.order(self.id(order))?;
        let place = match view.state {
            OrderState::Resting { price, shown } => {
                let attributed = view.display.is_some_and(|id| self.attributed.contains(&id));
                Place::Resting { price, shown, attributed }
            }
            OrderState::Stopped => Place::Unelected,
            OrderState::Auctioning(_) => Place::Auctioning,
            OrderState::Responding(_) => Place::Responding,
            OrderState::Routed { price, qty, .. } => Place::Routed(qty, price),
            _ => Place::Queued(view.limit),
        };
        Some(Standing { leaves: view.leaves, place })
    }

    fn bbo(&self, traded: Traded) -> Sides<Option<(Price, Qty)>> {
        let bbo = self.instrument(traded).map(|it| self.engine.bbo(it)).unwrap_or_default();
        Sides::from_fn(|side| bbo[side].map(|level| (level.price, level.qty)))
    }

    fn sbbo(&self, strategy: StrategyKey) -> Sides<Option<Price>> {
        self.strategies.get(&strategy).map(|&id| self.engine.sbbo(id)).unwrap_or_default()
    }

    fn status(&self, traded: Traded) -> Option<Status> {
        self.engine.status(self.instrument(traded)?)
    }

    fn indicative(&self, traded: Traded) -> Option<(Price, Sides<Qty>)> {
        self.indicatives.get(&self.instrument(traded)?).copied()
    }
}
