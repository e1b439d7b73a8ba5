//! The encoded listing of every instrument, which the relay repeats and a spin gives on request.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::Projection;
use crate::cboe::{BookKind, Message, Symbol};

const MAPPING_LEN: usize = 38;

/// Where an instrument comes in a lap: series, then strategies, each by symbol.
pub(super) type Key = (bool, Symbol);

/// Symbol mappings in order. Symbols are given out in turn, so those that differ only in their last
/// character are kept together: a tree with an entry for each would take twice the memory.
#[derive(Default)]
struct Mappings(BTreeMap<Symbol, Vec<Mapping>>);

type Mapping = (Symbol, [u8; MAPPING_LEN]);

impl Mappings {
    fn group_of(mut symbol: Symbol) -> Symbol {
        symbol.0[symbol.0.len() - 1] = 0;
        symbol
    }

    fn set(&mut self, symbol: Symbol, bytes: Option<[u8; MAPPING_LEN]>) {
        let group = self.0.entry(Self::group_of(symbol)).or_default();
        group.retain(|(other, _)| *other != symbol);
        if let Some(bytes) = bytes {
            group.insert(group.partition_point(|(other, _)| *other < symbol), (symbol, bytes));
        } else if group.is_empty() {
            self.0.remove(&Self::group_of(symbol));
        }
    }

    fn after(&self, symbol: Option<Symbol>) -> impl Iterator<Item = &Mapping> {
        let first = symbol.map_or(Unbounded, |symbol| Included(Self::group_of(symbol)));
        let mappings = self.0.range((first, Unbounded)).flat_map(|(_, group)| group);
        mappings.skip_while(move |(other, _)| Some(*other) <= symbol)
    }
}

#[derive(Default)]
struct Unit {
    series: Mappings,
    strategies: BTreeMap<Symbol, Box<[u8]>>,
}

pub(super) struct Directory(Vec<Unit>);

#[derive(Clone)]
pub(super) struct SharedDirectory(Arc<Mutex<Directory>>);

impl SharedDirectory {
    pub fn of(projections: &[Projection]) -> Self {
        let mut directory = Directory(projections.iter().map(|_| Unit::default()).collect());
        for (unit, projection) in (1..).zip(projections) {
            for message in projection.listings() {
                if let Message::SymbolMapping { symbol, .. } | Message::Definition { symbol, .. } =
                    message
                {
                    directory.set(unit, symbol, &message.encode(BookKind::Complex));
                }
            }
        }
        Self(Arc::new(Mutex::new(directory)))
    }

    pub fn lock(&self) -> MutexGuard<'_, Directory> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Directory {
    /// An empty message removes the instrument.
    pub fn set(&mut self, unit: u8, symbol: Symbol, message: &[u8]) {
        let Unit { series, strategies } = &mut self.0[usize::from(unit) - 1];
        // A strategy's definition has two legs or more, so it is longer than a mapping.
        match message.try_into() {
            Ok(mapping) => series.set(symbol, Some(mapping)),
            Err(_) if message.is_empty() => {
                series.set(symbol, None);
                strategies.remove(&symbol);
            }
            Err(_) => _ = strategies.insert(symbol, message.into()),
        }
    }

    /// What the feeds of `book` list, from `after` on.
    pub fn listings(
        &self,
        unit: u8,
        book: BookKind,
        after: Option<Key>,
    ) -> impl Iterator<Item = (Key, &[u8])> {
        let Unit { series, strategies } = &self.0[usize::from(unit) - 1];
        let last = |strategy| after.filter(|key| key.0 == strategy).map(|(_, symbol)| symbol);
        let series = series.after(last(false)).map(|(at, bytes)| ((false, *at), &bytes[..]));
        let strategies = strategies.range((last(true).map_or(Unbounded, Excluded), Unbounded));
        let strategies = strategies.map(|(&at, bytes)| ((true, at), &bytes[..]));
        let series = series.take_while(move |_| !matches!(after, Some((true, _))));
        series.chain(strategies.take_while(move |_| book == BookKind::Complex))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mappings_stay_in_order_whatever_order_they_come_and_go_in() {
        let (mut mappings, mut tree) = (Mappings::default(), BTreeMap::new());
        let symbol = |number: u32| Symbol::new(format!("{:06}", number * 7919 % 61));
        for step in 0..400 {
            let bytes = (step % 7 < 4).then_some([step as u8; MAPPING_LEN]);
            mappings.set(symbol(step), bytes);
            tree.insert(symbol(step), bytes);
            let last = (step % 5 > 0).then(|| symbol(step * 3));
            let rest = tree.iter().filter(|(at, _)| Some(**at) > last);
            let rest = rest.filter_map(|(at, bytes)| Some((*at, (*bytes)?)));
            assert!(mappings.after(last).copied().eq(rest));
        }
    }
}
