//! The encoded listing of every instrument, which the relay repeats and a spin gives on request.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::Projection;
use crate::cboe::{BookKind, Message, Symbol};

const MAPPING_LEN: usize = 38;

/// Where an instrument comes in a lap: series, then strategies, each by symbol.
pub(super) type Key = (bool, Symbol);

#[derive(Default)]
struct Unit {
    series: BTreeMap<Symbol, [u8; MAPPING_LEN]>,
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
            Ok(mapping) => _ = series.insert(symbol, mapping),
            Err(_) if message.is_empty() => {
                _ = (series.remove(&symbol), strategies.remove(&symbol))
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
        let from = |strategy| match after {
            Some((is_strategy, symbol)) if is_strategy == strategy => (Excluded(symbol), Unbounded),
            _ => (Unbounded, Unbounded),
        };
        let series = series.range(from(false)).map(|(&at, bytes)| ((false, at), &bytes[..]));
        let strategies = strategies.range(from(true)).map(|(&at, bytes)| ((true, at), &bytes[..]));
        let series = series.take_while(move |_| !matches!(after, Some((true, _))));
        series.chain(strategies.take_while(move |_| book == BookKind::Complex))
    }
}
