//! Minimum increments: rule 21.5.

use crate::{Price, Side};

/// The prices at which simple orders may be entered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ticks {
    below: Price,
    above: Price,
}

/// Where the larger increment starts.
const BREAK: Price = Price::cents(300);

impl Ticks {
    /// 0.05 below $3 and 0.10 from there.
    pub const STANDARD: Self = Self { below: Price::cents(5), above: Price::cents(10) };
    /// 0.01 below $3 and 0.05 from there.
    pub const PENNY: Self = Self { below: Price::CENT, above: Price::cents(5) };
    /// 0.01 at every price, as in auctions and on the complex book.
    pub const CENT: Self = Self { below: Price::CENT, above: Price::CENT };

    /// One increment at every price, from 0.01 to 1.00 in whole cents.
    pub fn uniform(tick: Price) -> Option<Self> {
        let valid = tick.is_whole_cents() && (Price::CENT..=Price::cents(100)).contains(&tick);
        valid.then_some(Self { below: tick, above: tick })
    }

    /// The increment at `price`.
    #[inline]
    pub fn at(self, price: Price) -> Price {
        if price < BREAK { self.below } else { self.above }
    }

    /// The lowest price above zero.
    pub fn lowest(self) -> Price {
        self.below
    }

    /// Whether `price` is a whole number of increments.
    #[inline]
    pub fn allows(self, price: Price) -> bool {
        let tick = self.at(price);
        price.is_whole_cents() && (tick == Price::CENT || price.raw() % tick.raw() == 0)
    }

    /// The nearest valid price that is at least as aggressive for `side`.
    pub(crate) fn round_bolder(self, side: Side, price: Price) -> Price {
        match side {
            Side::Buy => price.ceil(self.at(price)),
            Side::Sell => price.floor(self.at(price)),
        }
    }

    /// The nearest valid price that is no more aggressive for `side`.
    pub(crate) fn round_milder(self, side: Side, price: Price) -> Price {
        self.round_bolder(side.opposite(), price)
    }

    /// The nearest valid price that is less aggressive for `side`.
    pub(crate) fn behind(self, side: Side, price: Price) -> Price {
        self.round_milder(side, side.retreat(price, Price::from_raw(1)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_tick_behind_changes_size_at_three_dollars() {
        let behind = |side, cents| Ticks::STANDARD.behind(side, Price::cents(cents)).in_cents();
        assert_eq!([behind(Side::Buy, 300), behind(Side::Buy, 310)], [295, 300]);
        assert_eq!([behind(Side::Sell, 295), behind(Side::Sell, 300)], [300, 310]);
        assert_eq!([behind(Side::Buy, 203), behind(Side::Sell, 203)], [200, 205]);
    }
}
