//! The days on which the US options markets are closed or close early, by their standing rules.

use jiff::ToSpan;
use jiff::civil::{Date, Weekday, date};

/// Whether the markets are closed on a weekday for a holiday.
pub(crate) fn is_holiday(day: Date) -> bool {
    let year = day.year();
    let nth = |month, nth, weekday| date(year, month, 1).nth_weekday_of_month(nth, weekday).ok();
    // New Year's Day on a Saturday is not made up for: the Friday before ends an accounting year.
    [
        Some(observed(date(year, 1, 1))),
        nth(1, 3, Weekday::Monday),
        nth(2, 3, Weekday::Monday),
        Some(easter(year).saturating_sub(2.days())),
        nth(5, -1, Weekday::Monday),
        Some(observed(date(year, 6, 19))),
        Some(observed(date(year, 7, 4))),
        nth(9, 1, Weekday::Monday),
        thanksgiving(year),
        Some(observed(date(year, 12, 25))),
    ]
    .contains(&Some(day))
}

/// Whether the markets close early, if they open at all: July 3, the day after Thanksgiving and
/// Christmas Eve.
pub(crate) fn closes_early(day: Date) -> bool {
    matches!((day.month(), day.day()), (7, 3) | (12, 24))
        || day.yesterday().ok() == thanksgiving(day.year())
}

pub(crate) fn is_weekend(day: Date) -> bool {
    matches!(day.weekday(), Weekday::Saturday | Weekday::Sunday)
}

fn thanksgiving(year: i16) -> Option<Date> {
    date(year, 11, 1).nth_weekday_of_month(4, Weekday::Thursday).ok()
}

/// The weekday nearest to a holiday.
fn observed(holiday: Date) -> Date {
    match holiday.weekday() {
        Weekday::Saturday => holiday.saturating_sub(1.day()),
        Weekday::Sunday => holiday.saturating_add(1.day()),
        _ => holiday,
    }
}

/// Easter Sunday, by the Gregorian computus.
fn easter(year: i16) -> Date {
    let (cycle, century, in_century) = (year % 19, year / 100, year % 100);
    let lunar_shift = (century - (century + 8) / 25 + 1) / 3;
    let to_full_moon = (19 * cycle + century - century / 4 - lunar_shift + 15) % 30;
    let to_sunday =
        (32 + 2 * (century % 4) + 2 * (in_century / 4) - to_full_moon - in_century % 4) % 7;
    let late = (cycle + 11 * to_full_moon + 22 * to_sunday) / 451;
    date(year, 3, 22).saturating_add((to_full_moon + to_sunday - 7 * late).days())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn weekdays_of(year: i16, keep: impl Fn(Date) -> bool) -> Vec<String> {
        let days = date(year, 1, 1).series(1.day()).take_while(|day| day.year() == year);
        days.filter(|day| !is_weekend(*day) && keep(*day))
            .map(|day| day.strftime("%m-%d").to_string())
            .collect()
    }

    #[test]
    fn holidays_on_a_weekend_move_to_the_nearest_weekday() {
        let expected = [
            "01-01", "01-18", "02-15", "03-26", "05-31", "06-18", "07-05", "09-06", "11-25",
            "12-24",
        ];
        assert_eq!(weekdays_of(2027, is_holiday), expected);
    }

    #[test]
    fn a_new_year_on_a_saturday_closes_no_weekday() {
        assert!(!is_holiday(date(2027, 12, 31)));
        assert_eq!(weekdays_of(2028, is_holiday)[0], "01-17");
    }

    #[test]
    fn the_eves_of_three_holidays_close_early() {
        assert_eq!(
            weekdays_of(2025, |day| !is_holiday(day) && closes_early(day)),
            ["07-03", "11-28", "12-24"]
        );
        assert_eq!(
            weekdays_of(2026, |day| !is_holiday(day) && closes_early(day)),
            ["11-27", "12-24"]
        );
    }

    #[test]
    fn easter_is_right_at_its_extremes() {
        assert_eq!(
            [2008, 2025, 2038].map(easter),
            [date(2008, 3, 23), date(2025, 4, 20), date(2038, 4, 25)]
        );
    }
}
