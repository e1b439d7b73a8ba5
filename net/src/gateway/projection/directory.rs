//! What a unit lists, by id, by symbol and by terms.

use std::collections::BTreeMap;

use legwork_core::{Contract, Event, Instrument, Leg, Root, SeriesId, Status, StrategyId, Symbol};
use serde::{Deserialize, Serialize};

use super::table::Index;

#[derive(Serialize, Deserialize)]
struct Series {
    symbol: Symbol,
    underlying: Root,
    contract: Contract,
    is_closed: bool,
}

#[derive(Serialize, Deserialize)]
struct Strategy {
    symbol: Symbol,
    underlying: Root,
    legs: Box<[Leg]>,
}

/// A series or a strategy.
#[derive(Clone, Copy)]
pub(crate) struct Listing<'a> {
    pub instrument: Instrument,
    pub symbol: Symbol,
    pub underlying: Root,
    pub contract: Option<&'a Contract>,
    pub legs: &'a [Leg],
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Directory {
    series: Vec<Option<Series>>,
    strategies: Vec<Option<Strategy>>,
    /// The underlying of each class, and of each underlying.
    underlyings: BTreeMap<Root, Root>,
    /// Series that take orders.
    open: u32,
    #[serde(skip)]
    series_by_symbol: Index<Symbol>,
    #[serde(skip)]
    series_by_contract: Index<Contract>,
    #[serde(skip)]
    strategies_by_symbol: Index<Symbol>,
}

fn place<T>(list: &mut Vec<Option<T>>, at: u32) -> &mut Option<T> {
    list.resize_with(list.len().max(at as usize + 1), || None);
    &mut list[at as usize]
}

#[inline]
fn key<T, K>(list: &[Option<T>], read: impl Fn(&T) -> K) -> impl Fn(u32) -> K {
    move |at| read(list[at as usize].as_ref().expect("an indexed row is in use"))
}

impl Directory {
    pub(super) fn rebuild_indexes(&mut self) {
        (0..self.series.len() as u32).for_each(|at| self.index_series(at));
        (0..self.strategies.len() as u32).for_each(|at| self.index_strategy(at));
    }

    fn index_series(&mut self, at: u32) {
        if let Some(series) = &self.series[at as usize] {
            self.series_by_symbol.insert(at, series.symbol);
            self.series_by_contract.insert(at, series.contract);
        }
    }

    fn index_strategy(&mut self, at: u32) {
        if let Some(strategy) = &self.strategies[at as usize] {
            self.strategies_by_symbol.insert(at, strategy.symbol);
        }
    }

    pub(super) fn apply(&mut self, event: &Event) {
        match event {
            Event::SeriesListed(listing) => {
                let legwork_core::SeriesListing { series, symbol, contract, underlying } = *listing;
                self.delist(series.into());
                *place(&mut self.series, series.0) =
                    Some(Series { symbol, underlying, contract, is_closed: true });
                self.index_series(series.0);
                self.underlyings.entry(contract.root).or_insert(underlying);
                self.underlyings.insert(underlying, underlying);
            }
            Event::StrategyListed(listing) => {
                let (symbol, underlying, legs) =
                    (listing.symbol, listing.underlying, listing.legs[..].into());
                self.delist(listing.strategy.into());
                *place(&mut self.strategies, listing.strategy.0) =
                    Some(Strategy { symbol, underlying, legs });
                self.index_strategy(listing.strategy.0);
            }
            Event::Delisted(instrument) => self.delist(*instrument),
            Event::Status { instrument: Instrument::Series(id), status } => {
                if let Some(series) = place(&mut self.series, id.0) {
                    let was_closed =
                        std::mem::replace(&mut series.is_closed, *status == Status::Closed);
                    self.open = self.open + u32::from(was_closed) - u32::from(series.is_closed);
                }
            }
            _ => {}
        }
    }

    fn delist(&mut self, instrument: Instrument) {
        match instrument {
            Instrument::Series(SeriesId(at)) => {
                if let Some(series) = place(&mut self.series, at).take() {
                    self.series_by_symbol.remove(at);
                    self.series_by_contract.remove(at);
                    self.open -= u32::from(!series.is_closed);
                }
            }
            Instrument::Strategy(StrategyId(at)) => {
                if place(&mut self.strategies, at).take().is_some() {
                    self.strategies_by_symbol.remove(at);
                }
            }
        }
    }

    /// Whether no series takes orders.
    pub(super) fn is_closed(&self) -> bool {
        self.open == 0
    }

    #[inline]
    pub fn get(&self, instrument: Instrument) -> Option<Listing<'_>> {
        Some(match instrument {
            Instrument::Series(SeriesId(at)) => {
                let Series { symbol, underlying, contract, .. } =
                    self.series.get(at as usize)?.as_ref()?;
                Listing {
                    instrument,
                    symbol: *symbol,
                    underlying: *underlying,
                    contract: Some(contract),
                    legs: &[],
                }
            }
            Instrument::Strategy(StrategyId(at)) => {
                let Strategy { symbol, underlying, legs } =
                    self.strategies.get(at as usize)?.as_ref()?;
                Listing {
                    instrument,
                    symbol: *symbol,
                    underlying: *underlying,
                    contract: None,
                    legs,
                }
            }
        })
    }

    #[inline]
    pub fn by_symbol(&self, symbol: Symbol) -> Option<Listing<'_>> {
        let series = self.series_by_symbol.find(symbol, key(&self.series, |series| series.symbol));
        self.get(series.map(|at| SeriesId(at).into()).or_else(|| {
            let symbol_of = key(&self.strategies, |strategy| strategy.symbol);
            self.strategies_by_symbol.find(symbol, symbol_of).map(|at| StrategyId(at).into())
        })?)
    }

    pub fn by_contract(&self, contract: &Contract) -> Option<Listing<'_>> {
        let at =
            self.series_by_contract.find(*contract, key(&self.series, |series| series.contract))?;
        self.get(SeriesId(at).into())
    }

    pub fn underlying(&self, root: Root) -> Option<Root> {
        self.underlyings.get(&root).copied()
    }
}
