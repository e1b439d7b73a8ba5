//! Amounts that depend on a price, such as a protection's buffer.

use std::fmt;
use std::str::FromStr;

use arrayvec::ArrayVec;

use crate::{ParseError, Price};

const MOST_BANDS: usize = 12;

/// An amount for each band of prices, or `off`.
///
/// As text: bands split by `/`, each `TOP:AMOUNT`, and a last amount for all higher prices. An
/// amount is dollars (`0.50`), a share of the price (`4%`), or a share held between two amounts
/// (`5%[0.02..0.25]`).
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Table {
    bands: ArrayVec<(Price, Amount), MOST_BANDS>,
    above: Option<Amount>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Amount {
    Fixed(Price),
    /// The percentage has four decimals, like a price.
    Percent(Price, Option<(Price, Price)>),
}

impl Table {
    /// The amount for `price`, whatever its sign. `None` if the table is off.
    #[inline]
    pub fn at(&self, price: Price) -> Option<Price> {
        let above = self.above?;
        let price = price.abs();
        let band = self.bands.iter().find(|(top, _)| price <= *top);
        Some(match band.map_or(above, |band| band.1) {
            Amount::Fixed(amount) => amount,
            Amount::Percent(percent, bounds) => {
                let share = Price::from_raw((price * percent.raw()).raw() / 1_000_000);
                bounds.map_or(share, |(least, most)| share.clamp(least, most))
            }
        })
    }
}

fn amount_in_range(text: &str) -> Option<Price> {
    text.trim().parse().ok().filter(|amount| (Price::ZERO..=Price::MAX).contains(amount))
}

impl Amount {
    fn read(text: &str) -> Option<Self> {
        let Some((percent, bounds)) = text.trim().split_once('%') else {
            return amount_in_range(text).map(Self::Fixed);
        };
        let percent = amount_in_range(percent)?;
        if bounds.is_empty() {
            return Some(Self::Percent(percent, None));
        }
        let (least, most) = bounds.strip_prefix('[')?.strip_suffix(']')?.split_once("..")?;
        let (least, most) = (amount_in_range(least)?, amount_in_range(most)?);
        (least <= most).then_some(Self::Percent(percent, Some((least, most))))
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(amount) => write!(f, "{amount}"),
            Self::Percent(percent, None) => write!(f, "{percent}%"),
            Self::Percent(percent, Some((least, most))) => write!(f, "{percent}%[{least}..{most}]"),
        }
    }
}

impl FromStr for Table {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let read = || {
            let mut table = Self { bands: ArrayVec::new(), above: None };
            if text.eq_ignore_ascii_case("off") {
                return Some(table);
            }
            let mut parts = text.split('/');
            table.above = Some(Amount::read(parts.next_back()?)?);
            for band in parts {
                let (top, amount) = band.split_once(':')?;
                table.bands.try_push((amount_in_range(top)?, Amount::read(amount)?)).ok()?;
            }
            table.bands.is_sorted_by(|low, high| low.0 < high.0).then_some(table)
        };
        let expected = "off, an amount, or rising bands such as 5:0.10/20:0.20/4%";
        read().ok_or_else(|| ParseError::new(expected, text))
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(above) = self.above else { return f.write_str("off") };
        self.bands.iter().try_for_each(|(top, amount)| write!(f, "{top}:{amount}/"))?;
        write!(f, "{above}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_band_includes_its_top_and_a_share_is_held_in_bounds() {
        let table: Table = "1.99:0.50/5:0.75/5%[0.30..1]".parse().unwrap();
        let at = |cents| table.at(Price::cents(cents)).unwrap().in_cents();
        assert_eq!([199, 200, -500, 501, 1000, 9000].map(at), [50, 75, 75, 30, 50, 100]);
        assert_eq!(table.to_string().parse(), Ok(table));
    }

    #[test]
    fn a_table_that_is_out_of_order_or_unfinished_is_refused() {
        for text in ["", "5:0.1/2:0.2/1", "5:0.1", "-1", "5%[2..1]", "5%x"] {
            assert!(text.parse::<Table>().is_err(), "{text}");
        }
    }
}
