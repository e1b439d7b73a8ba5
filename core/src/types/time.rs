//! Timestamps and periods.

use std::ops::Add;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::ParseError;

/// Nanoseconds since the Unix epoch.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Time(pub u64);

impl Time {
    /// Days since 1970 by New York's standard time. Summer time moves no trading hour to another day.
    pub(crate) fn day(self) -> u64 {
        const HOUR_NS: u64 = 3_600_000_000_000;
        self.0.saturating_sub(5 * HOUR_NS) / (24 * HOUR_NS)
    }
}

impl Add<Duration> for Time {
    type Output = Self;
    fn add(self, period: Duration) -> Self {
        Self(self.0.saturating_add(u64::try_from(period.as_nanos()).unwrap_or(u64::MAX)))
    }
}

/// Reads a period such as `250us`, `100ms`, `1.5s`, `10m` or `2h`.
pub fn parse_duration(text: &str) -> Result<Duration, ParseError> {
    const UNITS_NS: [(&str, u128); 7] = [
        ("ns", 1),
        ("us", 1_000),
        ("µs", 1_000),
        ("ms", 1_000_000),
        ("s", 1_000_000_000),
        ("m", 60_000_000_000),
        ("h", 3_600_000_000_000),
    ];
    let read = || {
        let (number, unit) = text.split_at(text.find(char::is_alphabetic)?);
        let (_, unit_ns) = UNITS_NS.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit))?;
        let number = number.trim_end();
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let digits: u64 = format!("{whole}{fraction}").parse().ok()?;
        let scale = 10_u128.checked_pow(fraction.len().try_into().ok()?)?;
        u64::try_from(u128::from(digits) * unit_ns / scale).ok().map(Duration::from_nanos)
    };
    read().ok_or_else(|| ParseError::new("a period such as 100ms or 1s", text))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_period_needs_a_number_and_a_unit() {
        assert_eq!(parse_duration("1.5S"), Ok(Duration::from_millis(1500)));
        assert_eq!(parse_duration("250 us"), Ok(Duration::from_micros(250)));
        for text in ["100", "ms", "-1s", "1d", "99999999999999999h"] {
            assert!(parse_duration(text).is_err(), "{text}");
        }
    }
}
