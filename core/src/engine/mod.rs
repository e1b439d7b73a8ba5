//! The engine's interface. It refuses every command until its rules are in place.

use serde::{Deserialize, Serialize};

use crate::*;

/// One matching unit. Its serde form is its snapshot.
#[derive(Serialize, Deserialize)]
pub struct Engine {
    unit: u8,
    limits: Limits,
    now: Time,
    events: Vec<Event>,
}

impl Engine {
    /// An engine with no classes, for the matching unit numbered `unit` from 1.
    pub fn new(unit: u8, limits: Limits) -> Self {
        Self { unit, limits, now: Time(0), events: Vec::new() }
    }
    /// Touches the memory reserved for orders, so that using it causes no page fault.
    pub fn prefault(&mut self) {}
    /// Fires what is due by `time`, then applies the command. An earlier `time` counts as now.
    pub fn apply(&mut self, time: Time, _command: &Command) -> &[Event] {
        self.now = self.now.max(time);
        self.events = vec![Event::Refused(Reason::Closed)];
        &self.events
    }
    /// The events of the last command.
    pub fn events(&self) -> &[Event] {
        &self.events
    }
    /// The time of the last command.
    pub fn now(&self) -> Time {
        self.now
    }
    /// When a `Tick` is next needed.
    pub fn next_deadline(&self) -> Option<Time> {
        None
    }
    /// The trading day.
    pub fn today(&self) -> Option<Date> {
        None
    }
    /// The unit's capacities.
    pub fn limits(&self) -> Limits {
        self.limits
    }
    /// A hash of the whole state. Engines that had the same commands have the same hash.
    pub fn state_hash(&self) -> u64 {
        self.now.0
    }
    /// A live order.
    pub fn order(&self, _id: OrderId) -> Option<OrderView> {
        None
    }
    /// Every live order.
    pub fn orders(&self) -> impl Iterator<Item = OrderView> {
        std::iter::empty()
    }
    /// The number of live orders.
    pub fn order_count(&self) -> usize {
        0
    }
    /// One side's displayed orders, best price first, in the order of their priority.
    pub fn depth(&self, _instrument: Instrument, _side: Side) -> impl Iterator<Item = OrderView> {
        std::iter::empty()
    }
    /// Our displayed bid and offer.
    pub fn bbo(&self, _instrument: Instrument) -> Sides<Option<Level>> {
        Sides::default()
    }
    /// A series' NBBO, or a strategy's SNBBO.
    pub fn nbbo(&self, _instrument: Instrument) -> Sides<Option<Price>> {
        Sides::default()
    }
    /// A strategy's SBBO.
    pub fn sbbo(&self, _strategy: StrategyId) -> Sides<Option<Price>> {
        Sides::default()
    }
    /// A listed instrument's status.
    pub fn status(&self, _instrument: Instrument) -> Option<Status> {
        None
    }
    /// Every class.
    pub fn classes(&self) -> impl Iterator<Item = (Root, &ClassSettings)> {
        std::iter::empty()
    }
    /// A port's settings, if they were set.
    pub fn port(&self, _port: PortId) -> Option<&PortSettings> {
        None
    }
    /// Every risk profile.
    pub fn risk_profiles(&self) -> impl Iterator<Item = RiskProfile> {
        std::iter::empty()
    }
    /// Every listed series.
    pub fn listings(&self) -> impl Iterator<Item = SeriesListing> {
        std::iter::empty()
    }
    /// A listed series.
    pub fn series(&self, _series: SeriesId) -> Option<SeriesListing> {
        None
    }
    /// The series with these terms.
    pub fn find_series(&self, _contract: &Contract) -> Option<SeriesId> {
        None
    }
    /// The series with this symbol.
    pub fn find_symbol(&self, _symbol: Symbol) -> Option<SeriesId> {
        None
    }
    /// A strategy.
    pub fn strategy(&self, _strategy: StrategyId) -> Option<StrategyListing> {
        None
    }
}
