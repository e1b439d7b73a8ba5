//! What is listed, how it trades, and what the other exchanges show.

use std::collections::{BTreeMap, BTreeSet};

use legwork_core::*;

#[derive(Default)]
pub(super) struct Market {
    pub now: Time,
    pub statuses: BTreeMap<Instrument, Status>,
    series: BTreeMap<SeriesId, SeriesListing>,
    strategies: BTreeMap<StrategyId, Legs>,
    classes: BTreeMap<Root, BTreeMap<String, String>>,
    ports: BTreeMap<PortId, PortSettings>,
    away: BTreeMap<SeriesId, AwayQuote>,
    limit_states: BTreeSet<Root>,
}

impl Market {
    /// Takes in a command that was not refused.
    pub fn command(&mut self, now: Time, command: &Command) {
        self.now = now;
        match command {
            Command::SetClass { root, settings } => {
                self.classes.insert(*root, (**settings).clone().into());
            }
            Command::SetPort { port, settings } => _ = self.ports.insert(*port, settings.clone()),
            Command::Away { series, quote } => _ = self.away.insert(*series, *quote),
            Command::ClearAway => self.away.clear(),
            Command::LimitState { underlying, on: true } => {
                _ = self.limit_states.insert(*underlying)
            }
            Command::LimitState { underlying, on: false } => {
                _ = self.limit_states.remove(underlying)
            }
            _ => {}
        }
    }

    pub fn event(&mut self, event: &Event) {
        match event {
            Event::Status { instrument, status } => _ = self.statuses.insert(*instrument, *status),
            Event::SeriesListed(listing) => {
                self.series.insert(listing.series, *listing);
                self.away.remove(&listing.series);
            }
            Event::StrategyListed(listing) => {
                self.strategies.insert(listing.strategy, listing.legs.clone());
                self.check_canonical(&listing.legs);
            }
            Event::Delisted(instrument) => _ = self.statuses.remove(instrument),
            Event::DayStarted(_) => {
                self.away.clear();
            }
            _ => {}
        }
    }

    fn check_canonical(&self, legs: &Legs) {
        assert!(legs.len() >= 2 && legs[0].ratio > 0, "{legs:?}");
        assert!(legs.is_sorted_by(|a, b| self.contract(a.series) < self.contract(b.series)));
        let smallest = legs.iter().map(|leg| leg.size()).min().unwrap();
        let divides = |factor| legs.iter().all(|leg| leg.size().is_multiple_of(factor));
        assert!(smallest > 0 && !(2..=smallest).any(divides), "{legs:?} is not in lowest terms");
    }

    pub fn is_open(&self, instrument: Instrument) -> bool {
        self.statuses.get(&instrument) == Some(&Status::Open)
    }

    pub fn legs(&self, strategy: StrategyId) -> &Legs {
        &self.strategies[&strategy]
    }

    pub fn contract(&self, series: SeriesId) -> Contract {
        self.series[&series].contract
    }

    /// The series, or the strategy's first leg.
    fn listing(&self, instrument: Instrument) -> &SeriesListing {
        match instrument {
            Instrument::Series(series) => &self.series[&series],
            Instrument::Strategy(strategy) => &self.series[&self.legs(strategy)[0].series],
        }
    }

    pub fn underlying(&self, instrument: Instrument) -> Root {
        self.listing(instrument).underlying
    }

    pub fn setting(&self, instrument: Instrument, key: &str) -> &str {
        &self.classes[&self.listing(instrument).contract.root][key]
    }

    pub fn is_edgx(&self, instrument: Instrument) -> bool {
        self.setting(instrument, "rules") == "edgx"
    }

    pub fn in_limit_state(&self, instrument: Instrument) -> bool {
        self.limit_states.contains(&self.underlying(instrument))
    }

    pub fn firm(&self, port: PortId) -> Option<FirmId> {
        self.ports.get(&port).map(|port| port.firm)
    }

    pub fn is_quoting(&self, port: PortId) -> bool {
        self.ports.get(&port).is_some_and(|port| port.kind == PortKind::Quoting)
    }

    /// The other exchanges' bid or offer. A fraction of a cent is rounded away from the market.
    pub fn away(&self, series: SeriesId, side: Side) -> Option<Price> {
        let (price, qty) = self.away.get(&series)?[side]?;
        let cents = (price + Price::from_raw(if side == Side::Buy { 0 } else { 99 })).in_cents();
        let valid = (1..=Price::MAX.in_cents()).contains(&cents) && !qty.is_zero();
        valid.then_some(Price::cents(cents))
    }
}
