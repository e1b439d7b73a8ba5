//! The values of a series list, as people and spreadsheets write them. An error is the cause alone;
//! the caller adds the file and the line.

use jiff::civil::Date;
use legwork_core::{Price, Right, Root};

const MAX_STRIKE_MILLS: u64 = Price::MAX.in_cents() as u64 * 10;

/// A cell without the spaces and invisible marks around it, or the `="..."` that keeps a
/// spreadsheet from reformatting it.
pub(super) fn trim(cell: &str) -> &str {
    let cell =
        cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
    let quoted = cell.strip_prefix('=').unwrap_or(cell);
    quoted.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, str::trim)
}

/// An underlying's symbol or a class's root, in capitals.
pub(crate) fn root(cell: &str) -> Result<Root, String> {
    let is_sound = cell.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'.')
        && !cell.starts_with('.')
        && !cell.ends_with('.');
    let root = cell.to_ascii_uppercase().parse().ok().filter(|_| is_sound);
    root.ok_or_else(|| {
        format!("the symbol {cell:?} is not 1 to 6 letters or digits, or one such as BRK.B")
    })
}

pub(super) fn right(cell: &str) -> Result<Right, String> {
    let is_any = |words: [&str; 3]| words.iter().any(|word| cell.eq_ignore_ascii_case(word));
    match () {
        () if is_any(["c", "call", "calls"]) => Ok(Right::Call),
        () if is_any(["p", "put", "puts"]) => Ok(Right::Put),
        () => Err(format!("the type {cell:?} is not call, put, C or P")),
    }
}

pub(super) fn expiry(cell: &str) -> Result<Date, String> {
    legwork_text::date(cell).map_err(|cause| format!("the expiry {cause}"))
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The decimal mark that a strike must have, if it can be read in only one way.
pub(super) fn decimal_mark(cell: &str) -> Option<char> {
    let text = without_currency(cell);
    let at = text.rfind(['.', ','])?;
    let mark = char::from(text.as_bytes()[at]);
    let (before, after) = (&text[..at], &text[at + 1..]);
    if before.contains(mark) {
        return Some(other_mark(mark));
    }
    let could_group =
        after.len() == 3 && (1..=3).contains(&before.len()) && !before.starts_with('0');
    (!could_group).then_some(mark)
}

fn other_mark(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}

fn without_currency(cell: &str) -> &str {
    let text = ["USD", "usd", "US$"]
        .iter()
        .fold(cell, |text, name| text.trim_start_matches(name).trim_end_matches(name));
    text.trim_matches(|c: char| c == '$' || c.is_whitespace())
}

/// A strike in thousandths. `file_mark` settles one such as `1,250`, which could be read in two ways.
pub(super) fn strike(cell: &str, file_mark: Option<char>) -> Result<u64, String> {
    let wrong = || format!("the strike {cell:?} is not a price such as 52.50");
    let text = without_currency(cell);
    let mark = match decimal_mark(cell).or(file_mark) {
        Some(mark) => mark,
        None if text.contains(['.', ',']) => {
            return Err(format!(
                "the strike {cell:?} may have a decimal mark or a thousands mark; write it with no thousands mark, \
                 and with two or four decimals"
            ));
        }
        None => '.',
    };
    let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
    let mut groups = whole.split([other_mark(mark), ' ', '\u{a0}', '\u{202f}', '\'']);
    let is_grouped = groups.next().is_some_and(is_digits)
        && groups.all(|group| group.len() == 3 && is_digits(group));
    if !is_grouped || !is_digits(fraction) || whole.is_empty() && fraction.is_empty() {
        return Err(wrong());
    }
    if fraction.trim_end_matches('0').len() > 3 {
        return Err(format!("the strike {cell:?} has more than three decimals"));
    }
    let digits =
        whole.bytes().filter(u8::is_ascii_digit).chain(fraction.bytes().chain(*b"000").take(3));
    let mills = digits
        .fold(0_u64, |sum, digit| sum.saturating_mul(10).saturating_add((digit - b'0').into()));
    in_range(mills, cell)
}

fn in_range(mills: u64, cell: &str) -> Result<u64, String> {
    let is_in_range = (1..=MAX_STRIKE_MILLS).contains(&mills);
    is_in_range
        .then_some(mills)
        .ok_or_else(|| format!("the strike in {cell:?} is not from 0.001 to {}", Price::MAX))
}

/// Whether a cell has the shape of an OSI symbol: a root, `YYMMDD`, `C` or `P`, and eight digits.
pub(super) fn is_osi(cell: &str) -> bool {
    let Some((root, tail)) = cell.as_bytes().split_last_chunk::<15>() else { return false };
    let digits = tail[..6].iter().chain(&tail[7..]).all(u8::is_ascii_digit);
    digits && !root.is_empty() && tail[6].is_ascii_alphabetic()
}

/// Whether a cell is meant as an OSI symbol, if perhaps a faulty one: it has a date, a type and digits.
pub(super) fn resembles_osi(cell: &str) -> bool {
    let is_core = |part: &[u8]| {
        part[..6].iter().chain(&part[7..]).all(u8::is_ascii_digit) && b"CPcp".contains(&part[6])
    };
    is_osi(cell) || cell.len() <= 24 && cell.as_bytes().windows(9).any(is_core)
}

/// The root, expiry, strike in thousandths and type of an OSI symbol, padded or not.
pub(super) fn osi(cell: &str) -> Result<(Root, Date, u64, Right), String> {
    if !is_osi(cell) {
        return Err(format!("{cell:?} is not an OSI symbol such as XYZ270115C00050000"));
    }
    let (name, tail) = cell.split_at(cell.len() - 15);
    let expiry = expiry(&format!("20{}", &tail[..6]))?;
    let mills = in_range(tail[7..].parse().unwrap_or(0), cell)?;
    Ok((root(name.trim_end())?, expiry, mills, right(&tail[6..7])?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_strike_may_have_a_dollar_sign_and_either_decimal_mark() {
        for spelling in [
            "1052.5",
            "$1052.50",
            "1052,5",
            "$ 1,052.50",
            "1.052,50 $",
            "1 052,50",
            "1052.5000",
            "1052.500",
        ] {
            assert_eq!(strike(spelling, None), Ok(1_052_500), "{spelling}");
        }
    }

    #[test]
    fn three_digits_after_a_mark_follow_the_rest_of_the_file() {
        assert_eq!(strike("1,250", Some('.')), Ok(1_250_000));
        assert_eq!(strike("1,250", Some(',')), Ok(1_250));
        assert!(strike("1,250", None).unwrap_err().contains("decimal mark or a thousands mark"));
    }

    #[test]
    fn a_strike_that_no_series_can_have_is_refused() {
        for cell in [
            "",
            "0",
            "-5",
            "1e3",
            "50.0001",
            "100000",
            "5.0.0",
            "1,25.0",
            "99999999999999999999999",
            ".",
        ] {
            assert!(strike(cell, Some('.')).is_err(), "{cell}");
        }
    }
}
