//! Calendar dates.

use std::fmt;
use std::str::FromStr;

use super::{ParseError, text_or_raw};

/// A trading day or an expiry, from 1970 to 9999.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Date(u32);

impl Date {
    /// The date, if the calendar has it.
    pub const fn new(year: u16, month: u8, day: u8) -> Option<Self> {
        let leap =
            year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
        let days = match month {
            1 | 3 | 5 | 7 | 8 | 10 | 12 => 31,
            4 | 6 | 9 | 11 => 30,
            2 => 28 + leap as u8,
            _ => return None,
        };
        if year < 1970 || year > 9999 || day == 0 || day > days {
            return None;
        }
        Some(Self(year as u32 * 10_000 + month as u32 * 100 + day as u32))
    }

    /// From the number `YYYYMMDD`, as BOE has it.
    pub fn from_number(number: u32) -> Option<Self> {
        let year = u16::try_from(number / 10_000).ok()?;
        Self::new(year, (number / 100 % 100) as u8, (number % 100) as u8)
    }

    /// As the number `YYYYMMDD`.
    pub const fn number(self) -> u32 {
        self.0
    }

    /// The year.
    pub const fn year(self) -> u16 {
        (self.0 / 10_000) as u16
    }

    /// The month, from 1.
    pub const fn month(self) -> u8 {
        (self.0 / 100 % 100) as u8
    }

    /// The day of the month, from 1.
    pub const fn day(self) -> u8 {
        (self.0 % 100) as u8
    }

    pub(crate) fn days_since_1970(self) -> u64 {
        // Years that start in March have their leap day last.
        let months = u64::from(self.year()) * 12 + u64::from(self.month()) - 3;
        let (year, month) = (months / 12, months % 12);
        let leap_days = year / 4 - year / 100 + year / 400;
        year * 365 + leap_days + (153 * month + 2) / 5 + u64::from(self.day()) - 719_469
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{:02}-{:02}", self.year(), self.month(), self.day())
    }
}

impl fmt::Debug for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Date {
    type Err = ParseError;

    /// Reads `YYYY-MM-DD`.
    fn from_str(text: &str) -> Result<Self, ParseError> {
        let read = || {
            let (year, rest) = text.split_once('-')?;
            let (month, day) = rest.split_once('-')?;
            Self::new(year.parse().ok()?, month.parse().ok()?, day.parse().ok()?)
        };
        read().ok_or_else(|| ParseError::new("a date such as 2027-03-19", text))
    }
}

text_or_raw!([] Date, u32, Date::number, Date::from_number);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_date_is_one_day_after_the_last() {
        let dates = (19_700_101..21_010_000).filter_map(Date::from_number);
        assert!(dates.zip(0..).all(|(date, days)| date.days_since_1970() == days));
    }
}
