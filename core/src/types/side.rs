//! The two sides of a market, and the comparisons that let them share one code path.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

use super::Price;

/// Buy or sell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Side {
    /// The bid side.
    Buy,
    /// The offer side.
    Sell,
}

impl Side {
    /// Buy, then sell.
    pub const BOTH: [Self; 2] = [Self::Buy, Self::Sell];

    /// The other side.
    #[inline]
    pub const fn opposite(self) -> Self {
        match self {
            Self::Buy => Self::Sell,
            Self::Sell => Self::Buy,
        }
    }

    /// One for a buyer, minus one for a seller.
    #[inline]
    pub(crate) const fn sign(self) -> i64 {
        1 - 2 * self as i64
    }

    /// A number that grows as `price` gets more aggressive for this side.
    #[inline]
    pub(crate) const fn rank(self, price: Price) -> i64 {
        price.raw().wrapping_mul(self.sign())
    }

    /// Whether `price` is more aggressive than `other`: higher for a buyer, lower for a seller.
    #[inline]
    pub const fn betters(self, price: Price, other: Price) -> bool {
        self.rank(price) > self.rank(other)
    }

    /// Whether an order of this side with `limit` may trade at `price`.
    #[inline]
    pub const fn reaches(self, limit: Price, price: Price) -> bool {
        self.rank(limit) >= self.rank(price)
    }

    /// Whether an order of this side at `price` does not reach `contra`, if there is one. Sides
    /// alternate at random, so this is written to compile without a branch.
    #[inline(always)]
    pub(crate) fn falls_short(self, price: Price, contra: Option<Price>) -> bool {
        let sell = self as u64;
        let key =
            |price| Price::ordinal(price).wrapping_add(sell).wrapping_sub(1) ^ sell.wrapping_neg();
        key(Some(price)) < key(contra)
    }

    /// The more aggressive of two prices.
    #[inline]
    pub(crate) const fn bolder(self, price: Price, other: Price) -> Price {
        if self.betters(price, other) { price } else { other }
    }

    /// The less aggressive of two prices.
    #[inline]
    pub(crate) const fn milder(self, price: Price, other: Price) -> Price {
        if self.betters(price, other) { other } else { price }
    }

    /// The more aggressive of two prices that may be absent.
    #[inline]
    pub(crate) fn best(self, price: Option<Price>, other: Option<Price>) -> Option<Price> {
        match (price, other) {
            (Some(price), Some(other)) => Some(self.bolder(price, other)),
            _ => price.or(other),
        }
    }

    /// `price` made more aggressive by `amount`.
    #[inline]
    pub(crate) fn advance(self, price: Price, amount: Price) -> Price {
        price + amount * self.sign()
    }

    /// `price` made less aggressive by `amount`.
    #[inline]
    pub(crate) fn retreat(self, price: Price, amount: Price) -> Price {
        price - amount * self.sign()
    }
}

/// One value for each side, such as a bid and an offer. Index it with a [`Side`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sides<T>([T; 2]);

impl<T> Sides<T> {
    /// From the two values.
    pub const fn new(bid: T, ask: T) -> Self {
        Self([bid, ask])
    }

    /// From a function of the side.
    #[inline]
    pub fn from_fn(value: impl FnMut(Side) -> T) -> Self {
        Self(Side::BOTH.map(value))
    }
}

impl<T: Copy> Sides<Option<T>> {
    /// The bid and the offer, if there are both.
    pub fn both(&self) -> Option<(T, T)> {
        self.0[0].zip(self.0[1])
    }
}

impl<T> Index<Side> for Sides<T> {
    type Output = T;
    #[inline]
    fn index(&self, side: Side) -> &T {
        &self.0[side as usize]
    }
}

impl<T> IndexMut<Side> for Sides<T> {
    #[inline]
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self.0[side as usize]
    }
}
