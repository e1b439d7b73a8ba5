//! What is listed: underlyings, classes, series and strategies, each with its book.

mod numbering;
mod watch;

use std::hash::BuildHasher;
use std::ops::{Index, IndexMut};

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::{Deserialize, Serialize};

use self::numbering::Numbering;
pub(crate) use self::watch::{Watch, Watches};
use crate::book::{Idx, Ladder};
use crate::complex::Shape;
use crate::{
    AuctionId, ClassSettings, Contract, Instrument, Legs, Price, Qty, Reason, Right, Root, Scope,
    SeriesId, Side, Sides, Status, StrategyId, Symbol, Time,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ClassId(u16);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct UnderlyingId(pub u16);

#[derive(Serialize, Deserialize)]
pub(crate) struct Underlying {
    pub name: Root,
    /// In a limit or straddle state.
    pub limit_state: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Class {
    pub root: Root,
    pub underlying: UnderlyingId,
    pub settings: ClassSettings,
    /// The session that a newly listed series joins.
    pub session: Session,
    pub series: Vec<SeriesId>,
}

/// Where the day stands for a series or a class. A halt outlasts the close.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Session {
    /// `Closed`, `Queuing` or `Open`.
    pub phase: Status,
    pub halted: bool,
}

impl Session {
    pub fn status(self) -> Status {
        if self.halted && self.phase != Status::Closed { Status::Halted } else { self.phase }
    }
}

/// All that an order reads of its series, in one cache line.
#[derive(Serialize, Deserialize)]
#[repr(align(64))]
pub(crate) struct Series {
    #[serde(skip)]
    pub book: Sides<Ladder>,
    pub away: Sides<Option<Price>>,
    pub away_size: Sides<Qty>,
    #[serde(skip)]
    pub watch: Option<Idx<Watch>>,
    pub class: ClassId,
    pub status: Status,
    /// Call or put, until it is delisted.
    pub listed: Option<Right>,
}

const _: () = assert!(size_of::<Series>() == 64);

impl Series {
    /// Our best displayed price.
    #[inline]
    pub fn own(&self, side: Side) -> Option<Price> {
        self.book[side].best_price().filter(|_| self.status == Status::Open)
    }

    /// The better of ours and the away market's.
    #[inline]
    pub fn national(&self, side: Side) -> Option<Price> {
        side.best(self.own(side), self.away[side])
    }

    #[inline]
    pub fn nbbo(&self) -> Sides<Option<Price>> {
        Sides::from_fn(|side| self.national(side))
    }

    pub fn is_crossed(&self) -> bool {
        self.nbbo().both().is_some_and(|(bid, ask)| bid > ask)
    }
}

/// The rest of a series.
#[derive(Serialize, Deserialize)]
pub(crate) struct Terms {
    pub contract: Contract,
    pub symbol: Symbol,
    pub session: Session,
    /// The midpoint of the NBBO at the last close.
    pub close: Option<Price>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Strategy {
    #[serde(skip)]
    pub book: Sides<Ladder>,
    pub legs: Legs,
    pub class: ClassId,
    pub status: Status,
    pub listed: bool,
    #[serde(skip)]
    pub shape: Shape,
    /// The least aggressive price at which the managed interest process holds an order.
    pub managed: Sides<Option<Price>>,
    pub opening: Option<StrategyOpening>,
    /// Its next opening follows a halt.
    pub reopening: bool,
    /// Its running COAs, oldest first.
    #[serde(skip)]
    pub auctions: Vec<AuctionId>,
    /// A bit for each leg whose watch lists it.
    #[serde(skip)]
    pub watching: u16,
}

/// The wait of a strategy whose legs are all open.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct StrategyOpening {
    pub earliest: Time,
    pub latest: Time,
}

impl Strategy {
    /// Whether a change in a leg can matter to it.
    pub fn is_active(&self) -> bool {
        !self.auctions.is_empty() || Side::BOTH.iter().any(|&side| !self.book[side].is_empty())
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Market {
    underlyings: Vec<Underlying>,
    classes: Vec<Class>,
    series: Vec<Series>,
    terms: Vec<Terms>,
    strategies: Vec<Strategy>,
    series_numbers: Numbering,
    strategy_numbers: Numbering,
    #[serde(skip)]
    lookups: Lookups,
}

#[derive(Default)]
struct Lookups {
    underlyings: FxHashMap<Root, UnderlyingId>,
    classes: FxHashMap<Root, ClassId>,
    contracts: HashTable<SeriesId>,
    symbols: HashTable<SeriesId>,
    legs: HashTable<StrategyId>,
    /// Every strategy that a series is a leg of, in no order that matters.
    uses: FxHashMap<SeriesId, Vec<StrategyId>>,
}

fn hash(key: impl std::hash::Hash) -> u64 {
    FxBuildHasher.hash_one(key)
}

/// Stores a value at a number that is in use already, or is the next.
fn put<T>(values: &mut Vec<T>, number: u32, value: T) {
    match values.get_mut(number as usize) {
        Some(place) => *place = value,
        None => values.push(value),
    }
}

impl Market {
    /// Rebuilds what a snapshot leaves out.
    pub fn reindex(&mut self) {
        let numbered = self.underlyings.iter().zip(0..=u16::MAX);
        self.lookups.underlyings = numbered.map(|(one, n)| (one.name, UnderlyingId(n))).collect();
        self.lookups.classes = self.class_ids().map(|class| (self[class].root, class)).collect();
        self.series_ids().collect::<Vec<_>>().into_iter().for_each(|id| self.index_series(id));
        self.strategy_ids().collect::<Vec<_>>().into_iter().for_each(|id| self.index_strategy(id));
    }

    pub fn class_ids(&self) -> impl Iterator<Item = ClassId> + use<> {
        (0..=u16::MAX).take(self.classes.len()).map(ClassId)
    }

    pub fn series_ids(&self) -> impl Iterator<Item = SeriesId> {
        self.series
            .iter()
            .zip(0..)
            .filter(|(series, _)| series.listed.is_some())
            .map(|(_, n)| SeriesId(n))
    }

    pub fn strategy_ids(&self) -> impl Iterator<Item = StrategyId> {
        self.strategies.iter().zip(0..).filter(|(one, _)| one.listed).map(|(_, n)| StrategyId(n))
    }

    pub fn strategy_count(&self) -> usize {
        self.lookups.legs.len()
    }

    pub fn find_underlying(&self, name: Root) -> Option<UnderlyingId> {
        self.lookups.underlyings.get(&name).copied()
    }

    pub fn find_class(&self, root: Root) -> Option<ClassId> {
        self.lookups.classes.get(&root).copied()
    }

    pub fn find_contract(&self, contract: &Contract) -> Option<SeriesId> {
        let found = |&id: &SeriesId| self.terms(id).contract == *contract;
        self.lookups.contracts.find(hash(contract), found).copied()
    }

    pub fn find_symbol(&self, symbol: Symbol) -> Option<SeriesId> {
        self.lookups.symbols.find(hash(symbol), |&id| self.terms(id).symbol == symbol).copied()
    }

    pub fn find_legs(&self, legs: &Legs) -> Option<StrategyId> {
        self.lookups.legs.find(hash(legs), |&id| self[id].legs == *legs).copied()
    }

    pub fn strategies_with(&self, series: SeriesId) -> &[StrategyId] {
        self.lookups.uses.get(&series).map_or(&[], Vec::as_slice)
    }

    #[inline]
    pub fn get_series(&self, series: SeriesId) -> Option<&Series> {
        self.series.get(series.0 as usize)
    }

    #[inline]
    pub fn terms(&self, series: SeriesId) -> &Terms {
        &self.terms[series.0 as usize]
    }

    pub fn terms_mut(&mut self, series: SeriesId) -> &mut Terms {
        &mut self.terms[series.0 as usize]
    }

    /// The class and status of an instrument that is listed.
    #[inline]
    pub fn lookup(&self, instrument: Instrument) -> Result<(ClassId, Status), Reason> {
        let found = match instrument {
            Instrument::Series(id) => {
                self.get_series(id).map(|one| (one.listed.is_some(), one.class, one.status))
            }
            Instrument::Strategy(id) => {
                self.strategies.get(id.0 as usize).map(|one| (one.listed, one.class, one.status))
            }
        };
        match found {
            Some((true, class, status)) => Ok((class, status)),
            _ => Err(Reason::UnknownInstrument),
        }
    }

    #[inline]
    pub fn status(&self, instrument: Instrument) -> Status {
        match instrument {
            Instrument::Series(series) => self[series].status,
            Instrument::Strategy(strategy) => self[strategy].status,
        }
    }

    #[inline]
    pub fn class_of(&self, instrument: impl Into<Instrument>) -> &Class {
        match instrument.into() {
            Instrument::Series(series) => &self[self[series].class],
            Instrument::Strategy(strategy) => &self[self[strategy].class],
        }
    }

    #[inline]
    pub fn settings(&self, instrument: impl Into<Instrument>) -> &ClassSettings {
        &self.class_of(instrument).settings
    }

    pub fn underlying_of(&self, instrument: impl Into<Instrument>) -> &Underlying {
        &self[self.class_of(instrument).underlying]
    }

    #[inline]
    pub fn book(&self, instrument: Instrument) -> &Sides<Ladder> {
        match instrument {
            Instrument::Series(series) => &self[series].book,
            Instrument::Strategy(strategy) => &self[strategy].book,
        }
    }

    /// The classes that a scope covers whole.
    pub fn classes_in(&self, scope: Scope) -> Result<Vec<ClassId>, Reason> {
        let found = match scope {
            Scope::All => Some(self.class_ids().collect()),
            Scope::Class(root) => self.find_class(root).map(|class| vec![class]),
            Scope::Underlying(name) => self.find_underlying(name).map(|underlying| {
                self.class_ids().filter(|&class| self[class].underlying == underlying).collect()
            }),
            Scope::Series(series) => return self.lookup(series.into()).map(|_| Vec::new()),
        };
        found.ok_or(Reason::UnknownClass)
    }

    pub fn add_class(&mut self, root: Root, settings: ClassSettings) -> Result<(), Reason> {
        let class = ClassId(self.classes.len().try_into().map_err(|_| Reason::TooManyClasses)?);
        let name = settings.underlying(root);
        let underlying = *self.lookups.underlyings.entry(name).or_insert_with(|| {
            self.underlyings.push(Underlying { name, limit_state: false });
            UnderlyingId((self.underlyings.len() - 1) as u16)
        });
        let session = Session { phase: Status::Queuing, halted: false };
        self.classes.push(Class { root, underlying, settings, session, series: Vec::new() });
        self.lookups.classes.insert(root, class);
        Ok(())
    }

    pub fn add_series(&mut self, class: ClassId, symbol: Symbol, contract: Contract) -> SeriesId {
        let id = SeriesId(self.series_numbers.take());
        let session = self[class].session;
        let (book, away, away_size) = Default::default();
        let status = session.status();
        let series = Series {
            book,
            away,
            away_size,
            watch: None,
            class,
            status,
            listed: Some(contract.right),
        };
        put(&mut self.series, id.0, series);
        put(&mut self.terms, id.0, Terms { contract, symbol, session, close: None });
        self[class].series.push(id);
        self.index_series(id);
        id
    }

    fn index_series(&mut self, id: SeriesId) {
        let terms = |id: &SeriesId| &self.terms[id.0 as usize];
        let (contract, symbol) =
            (|id: &_| hash(terms(id).contract), |id: &_| hash(terms(id).symbol));
        self.lookups.contracts.insert_unique(contract(&id), id, contract);
        self.lookups.symbols.insert_unique(symbol(&id), id, symbol);
    }

    /// Removes series that have no orders and no strategies.
    pub fn remove_series(&mut self, gone: &[SeriesId]) {
        let mut classes = Vec::new();
        for &id in gone {
            let Terms { contract, symbol, .. } = *self.terms(id);
            remove(&mut self.lookups.contracts, hash(contract), id);
            remove(&mut self.lookups.symbols, hash(symbol), id);
            self.lookups.uses.remove(&id);
            self[id].listed = None;
            self.series_numbers.retire(id.0);
            classes.push(self[id].class.0);
        }
        classes.sort_unstable();
        classes.dedup();
        for class in classes {
            self.classes[usize::from(class)]
                .series
                .retain(|id| self.series[id.0 as usize].listed.is_some());
        }
    }

    /// The number that the next strategy will get.
    pub fn next_strategy(&self) -> u32 {
        self.strategy_numbers.peek()
    }

    pub fn add_strategy(&mut self, legs: Legs, status: Status) -> StrategyId {
        let id = StrategyId(self.strategy_numbers.take());
        let strategy = Strategy {
            book: Sides::default(),
            class: self[legs[0].series].class,
            legs,
            status,
            listed: true,
            shape: Shape::default(),
            managed: Sides::default(),
            opening: None,
            reopening: status == Status::Halted,
            auctions: Vec::new(),
            watching: 0,
        };
        put(&mut self.strategies, id.0, strategy);
        self.index_strategy(id);
        id
    }

    fn index_strategy(&mut self, id: StrategyId) {
        self[id].shape = Shape::of(&self[id].legs, self);
        let legs = |id: &StrategyId| &self.strategies[id.0 as usize].legs;
        self.lookups.legs.insert_unique(hash(legs(&id)), id, |id| hash(legs(id)));
        for leg in legs(&id) {
            self.lookups.uses.entry(leg.series).or_default().push(id);
        }
    }

    /// Removes strategies that have no orders.
    pub fn remove_strategies(&mut self, gone: &[StrategyId]) {
        let mut legs = Vec::new();
        for &id in gone {
            let strategy = &mut self.strategies[id.0 as usize];
            remove(&mut self.lookups.legs, hash(&strategy.legs), id);
            legs.extend(strategy.legs.iter().map(|leg| leg.series));
            strategy.listed = false;
            self.strategy_numbers.retire(id.0);
        }
        legs.sort_unstable();
        legs.dedup();
        for series in legs {
            let uses = self.lookups.uses.entry(series).or_default();
            uses.retain(|id| self.strategies[id.0 as usize].listed);
        }
    }

    /// Lets the numbers of what was removed before today be given out again.
    pub fn start_day(&mut self) {
        self.series_numbers.start_day();
        self.strategy_numbers.start_day();
    }
}

fn remove<T: PartialEq>(table: &mut HashTable<T>, hash: u64, value: T) {
    if let Ok(entry) = table.find_entry(hash, |other| *other == value) {
        entry.remove();
    }
}

macro_rules! index_by {
    ($($id:ty => $field:ident: $type:ty),*) => {$(
        impl Index<$id> for Market {
            type Output = $type;
            #[inline]
            fn index(&self, id: $id) -> &$type {
                &self.$field[id.0 as usize]
            }
        }

        impl IndexMut<$id> for Market {
            #[inline]
            fn index_mut(&mut self, id: $id) -> &mut $type {
                &mut self.$field[id.0 as usize]
            }
        }
    )*};
}

index_by!(
    UnderlyingId => underlyings: Underlying,
    ClassId => classes: Class,
    SeriesId => series: Series,
    StrategyId => strategies: Strategy
);
