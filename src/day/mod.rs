//! The trading day: Eastern time, the holidays and the schedule.

mod calendar;
mod schedule;

use std::sync::LazyLock;

use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::tz::{TimeZone, TimeZoneDatabase};

pub(crate) use calendar::is_holiday;
pub(crate) use schedule::{Hours, Schedule};

/// The binary carries the zone, so a host without zone files has it too.
pub(crate) static EASTERN: LazyLock<TimeZone> = LazyLock::new(|| {
    TimeZoneDatabase::bundled().get("America/New_York").expect("the bundle has New York")
});

/// The time on a clock in New York.
pub(crate) fn eastern(now_ns: u64) -> DateTime {
    EASTERN.to_datetime(
        Timestamp::from_nanosecond(now_ns.into()).expect("64 bits of nanoseconds end in 2554"),
    )
}

/// Days before 1970, which only a fake clock can reach, count as its first.
pub(crate) fn engine_date(date: Date) -> legwork_core::Date {
    let date = date.max(jiff::civil::date(1970, 1, 1));
    legwork_core::Date::new(date.year() as u16, date.month() as u8, date.day() as u8)
        .expect("both calendars agree")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn eastern_time_follows_daylight_saving() {
        let at = |utc: &str| {
            eastern(utc.parse::<Timestamp>().unwrap().as_nanosecond() as u64).to_string()
        };
        assert_eq!(at("2027-03-12T14:30Z"), "2027-03-12T09:30:00");
        assert_eq!(at("2027-03-15T13:30Z"), "2027-03-15T09:30:00");
    }
}
