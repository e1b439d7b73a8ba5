//! Dates.

use jiff::civil::Date;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// A date with the year first, a US date, or one that names its month. An error is the cause
/// alone; the caller adds the file and the line.
pub fn date(cell: &str) -> Result<Date, String> {
    let wrong = || format!("{cell:?} is not a date such as 2027-01-15 or 1/15/2027");
    let text = without_time(cell);
    let mut words = text.split(['-', '/', '.', ' ', ',']).filter(|word| !word.is_empty());
    let (year, month, day) = match (words.next(), words.next(), words.next(), words.next()) {
        (Some(digits), None, ..) if digits.len() == 8 && digits.is_ascii() => {
            (&digits[..4], &digits[4..6], &digits[6..])
        }
        (Some(month), Some(day), Some(year), None) if month_named(month).is_some() => {
            (year, month, day)
        }
        (Some(year), Some(month), Some(day), None) if year.len() == 4 => (year, month, day),
        (Some(day), Some(month), Some(year), None) if month_named(month).is_some() => {
            (year, month, day)
        }
        // Points mostly put the day first, but not for everyone.
        (Some(day), Some(month), Some(year), None) if text.contains('.') && year.len() == 4 => {
            if number(day).is_some_and(|day| day <= 12) && number(day) != number(month) {
                return Err(format!(
                    "{cell:?} may have the day or the month first; write it as YYYY-MM-DD"
                ));
            }
            (year, month, day)
        }
        (Some(month), Some(day), Some(year), None) if year.len() == 4 || text.contains('/') => {
            if number(month).is_some_and(|month| month > 12) {
                return Err(format!("{cell:?} is not month/day/year; write it as YYYY-MM-DD"));
            }
            (year, month, day)
        }
        _ => return Err(wrong()),
    };
    let year = number(year).ok_or_else(wrong)? + if year.len() == 2 { 2000 } else { 0 };
    let (month, day) = month_named(month).or(number(month)).zip(number(day)).ok_or_else(wrong)?;
    let date = i8::try_from(month)
        .ok()
        .zip(i8::try_from(day).ok())
        .and_then(|(m, d)| Date::new(year, m, d).ok());
    let date = date.ok_or_else(|| format!("{cell:?} is not a day of the calendar"))?;
    let is_in_range = (2000..2100).contains(&year);
    is_in_range.then_some(date).ok_or_else(|| format!("{cell:?} is not in the years 2000 to 2099"))
}

/// Spreadsheets and databases add a time of day to a date.
fn without_time(cell: &str) -> &str {
    let before_colon = cell.split_once(':').map(|(before, _)| before);
    before_colon
        .and_then(|before| before.rsplit_once([' ', 'T', 't']))
        .map_or(cell, |(date, _)| date)
}

fn number(digits: &str) -> Option<i16> {
    Some(digits).filter(|digits| digits.len() <= 4 && is_digits(digits))?.parse().ok()
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn month_named(word: &str) -> Option<i16> {
    let starts = |name: &&str| {
        word.len() >= 3 && name.get(..word.len()).is_some_and(|s| s.eq_ignore_ascii_case(word))
    };
    MONTHS.iter().position(starts).map(|index| index as i16 + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_may_be_iso_us_or_name_its_month() {
        let spellings = "2027-01-15|2027/1/15|20270115|1/15/2027|01/15/27|01-15-2027|15-Jan-27|Jan 15, 2027|\
                         15 JANUARY 2027|15.01.2027|2027-01-15 00:00:00|2027-01-15T00:00:00Z|1/15/2027 12:00 AM";
        for spelling in spellings.split('|') {
            assert_eq!(date(spelling), Ok(jiff::civil::date(2027, 1, 15)), "{spelling}");
        }
    }

    #[test]
    fn a_doubtful_date_is_refused_with_its_cause() {
        for (cell, cause) in [
            ("15/01/2027", "not month/day/year"),
            ("05.03.2027", "day or the month first"),
            ("2027-02-30", "not a day of the calendar"),
            ("27-01-15", "not a date"),
            ("46402", "not a date"),
            ("1999-01-15", "2000 to 2099"),
            ("é2027011", "not a date"),
        ] {
            assert!(date(cell).unwrap_err().contains(cause), "{cell}");
        }
    }
}
