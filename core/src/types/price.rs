//! Fixed-point prices.

use std::fmt;
use std::num::NonZeroU64;
use std::ops::{Add, Mul, Neg, Sub};
use std::str::FromStr;

use super::{ParseError, text_or_raw};

/// Dollars with four decimals, as on the wire. A strategy's price may be zero or negative.
///
/// Arithmetic saturates, so no price that a member sends can overflow.
///
/// ```
/// # use legwork_core::Price;
/// let price: Price = "1.05".parse().unwrap();
/// assert_eq!(price, Price::cents(105));
/// assert_eq!((-price).to_string(), "-1.05");
/// ```
// Stored with the sign bit flipped, which keeps the order and makes `Option<Price>` eight bytes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Price(NonZeroU64);

const SIGN: u64 = 1 << 63;
const PER_CENT: i64 = 100;
const PER_DOLLAR: i64 = 10_000;

impl Price {
    /// Zero.
    pub const ZERO: Self = Self::from_raw(0);
    /// One cent: the smallest increment that trades.
    pub const CENT: Self = Self::cents(1);
    /// The highest price of an order, $50,000. The lowest net price is its negative.
    pub const MAX: Self = Self::cents(5_000_000);

    /// From ten-thousandths of a dollar.
    #[inline]
    pub const fn from_raw(raw: i64) -> Self {
        match NonZeroU64::new(raw as u64 ^ SIGN) {
            Some(biased) => Self(biased),
            None => Self(NonZeroU64::MIN),
        }
    }

    /// In ten-thousandths of a dollar.
    #[inline]
    pub const fn raw(self) -> i64 {
        (self.0.get() ^ SIGN) as i64
    }

    /// A number in the order of prices, which is zero only for no price.
    #[inline]
    pub(super) fn ordinal(price: Option<Self>) -> u64 {
        price.map_or(0, |price| price.0.get())
    }

    /// From whole cents.
    #[inline]
    pub const fn cents(cents: i64) -> Self {
        Self::from_raw(cents.saturating_mul(PER_CENT))
    }

    /// In cents, without any fraction of a cent.
    #[inline]
    pub const fn in_cents(self) -> i64 {
        self.raw() / PER_CENT
    }

    /// Whether there is no fraction of a cent.
    #[inline]
    pub const fn is_whole_cents(self) -> bool {
        self.raw() % PER_CENT == 0
    }

    /// The distance from zero.
    pub const fn abs(self) -> Self {
        Self::from_raw(self.raw().abs())
    }

    /// Halfway to `other`.
    pub const fn midpoint(self, other: Self) -> Self {
        Self::from_raw(self.raw().midpoint(other.raw()))
    }

    /// The nearest multiple of `step` at or below.
    pub(crate) fn floor(self, step: Self) -> Self {
        self - Self::from_raw(self.raw().rem_euclid(step.raw()))
    }

    /// The nearest multiple of `step` at or above.
    pub(crate) fn ceil(self, step: Self) -> Self {
        -(-self).floor(step)
    }
}

impl Default for Price {
    fn default() -> Self {
        Self::ZERO
    }
}

impl Add for Price {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self::from_raw(self.raw().saturating_add(other.raw()))
    }
}

impl Sub for Price {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        Self::from_raw(self.raw().saturating_sub(other.raw()))
    }
}

impl Neg for Price {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        Self::from_raw(-self.raw())
    }
}

impl Mul<i64> for Price {
    type Output = Self;
    #[inline]
    fn mul(self, times: i64) -> Self {
        Self::from_raw(self.raw().saturating_mul(times))
    }
}

impl fmt::Display for Price {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.raw() < 0 { "-" } else { "" };
        let (dollars, fraction) = (self.raw().abs() / PER_DOLLAR, self.raw().abs() % PER_DOLLAR);
        let text = format!("{sign}{dollars}.{fraction:04}");
        let spare_zeros = text.bytes().rev().take(2).take_while(|&digit| digit == b'0').count();
        f.pad(&text[..text.len() - spare_zeros])
    }
}

impl fmt::Debug for Price {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Price {
    type Err = ParseError;

    /// Reads `1.05`, `-0.1` or `$50`, with at most four decimals that are not zero.
    fn from_str(text: &str) -> Result<Self, ParseError> {
        let read = || {
            let (sign, rest) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
            let rest = rest.strip_prefix('$').unwrap_or(rest);
            let (whole, fraction) = rest.split_once('.').unwrap_or((rest, ""));
            let mut digits = whole.bytes().chain(fraction.bytes()).peekable();
            digits.peek()?;
            let fraction = fraction.trim_end_matches('0');
            if !digits.all(|digit| digit.is_ascii_digit()) || fraction.len() > 4 {
                return None;
            }
            format!("{whole}{fraction:0<4}").parse::<i64>().ok().map(|raw| raw * sign)
        };
        read().map(Self::from_raw).ok_or_else(|| ParseError::new("a price such as 1.05", text))
    }
}

text_or_raw!([] Price, i64, Price::raw, |raw| Some(Price::from_raw(raw)));

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_reads_back_as_it_was_written() {
        for text in ["0.00", "1.05", "-0.10", "12.345", "0.0001", "50000.00"] {
            assert_eq!(text.parse::<Price>().unwrap().to_string(), text);
        }
    }

    #[test]
    fn what_is_not_a_price_is_refused() {
        for text in ["", ".", "-", "1.00001", "1e3", "1.2.3", "+1", "99999999999999999999", "1,5"] {
            assert!(text.parse::<Price>().is_err(), "{text}");
        }
    }

    #[test]
    fn extremes_saturate_and_keep_their_order() {
        let (low, high) = (Price::from_raw(i64::MIN), Price::from_raw(i64::MAX));
        assert!(low < -Price::CENT && -Price::CENT < Price::ZERO && Price::ZERO < high);
        assert_eq!((-low, high + high, low - high, low * 2), (high, high, low, low));
    }
}
