//! What trades: option series, and strategies made of them.

use std::fmt;

use arrayvec::ArrayVec;
use serde::{Deserialize, Serialize};

use super::{Date, Price, Root, Side};

/// A series within a matching unit. The engine numbers them densely from 0, and gives out an
/// expired one's number again on a later day.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct SeriesId(pub u32);

/// A strategy within a matching unit, numbered like a [`SeriesId`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct StrategyId(pub u32);

/// Something with a book.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Instrument {
    /// On the simple book.
    Series(SeriesId),
    /// On the complex order book.
    Strategy(StrategyId),
}

impl Instrument {
    /// Whether it is a strategy.
    #[inline]
    pub fn is_complex(self) -> bool {
        matches!(self, Self::Strategy(_))
    }
}

impl From<SeriesId> for Instrument {
    #[inline]
    fn from(series: SeriesId) -> Self {
        Self::Series(series)
    }
}

impl From<StrategyId> for Instrument {
    #[inline]
    fn from(strategy: StrategyId) -> Self {
        Self::Strategy(strategy)
    }
}

/// Call or put.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Right {
    /// The right to buy.
    Call,
    /// The right to sell.
    Put,
}

/// The terms of an option series.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Contract {
    /// Its class.
    pub root: Root,
    /// Its last trading day.
    pub expiry: Date,
    /// Its exercise price.
    pub strike: Price,
    /// Call or put.
    pub right: Right,
}

impl fmt::Display for Contract {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let right = match self.right {
            Right::Call => "call",
            Right::Put => "put",
        };
        write!(f, "{} {} {} {right}", self.root, self.expiry, self.strike)
    }
}

/// The most legs in a strategy.
pub const MAX_LEGS: usize = 16;

/// A strategy's legs.
pub type Legs = ArrayVec<Leg, MAX_LEGS>;

/// One series of a strategy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Leg {
    /// The series.
    pub series: SeriesId,
    /// Contracts that the strategy's buyer buys for each unit; negative if the buyer sells them.
    pub ratio: i32,
}

impl Leg {
    /// The side taken in this leg by an order on `side` of the strategy.
    #[inline]
    pub fn side(self, side: Side) -> Side {
        if self.ratio > 0 { side } else { side.opposite() }
    }

    /// Contracts for each unit of the strategy.
    #[inline]
    pub fn size(self) -> u32 {
        self.ratio.unsigned_abs()
    }
}
