//! Ids, times and codes as people read them.

use std::fmt::Debug;

use jiff::Timestamp;
use legwork_core::Time;

/// A wire id in decimal has at least this many digits, and in base 36 always fewer.
const DECIMAL_DIGITS: usize = 13;

pub(crate) fn timestamp(time: Time) -> Timestamp {
    Timestamp::from_nanosecond(time.0.into())
        .expect("any 64-bit count of nanoseconds is a timestamp")
}

/// RFC 3339 in Eastern time, to the nanosecond.
pub(crate) fn eastern_time(time: Time) -> String {
    timestamp(time)
        .to_zoned(crate::day::EASTERN.clone())
        .strftime("%Y-%m-%dT%H:%M:%S%.9f%:z")
        .to_string()
}

/// An order's or execution's id as a drop copy gives it.
pub(crate) fn base36(id: u64) -> String {
    let places = std::iter::successors(Some(id), |rest| Some(rest / 36).filter(|rest| *rest > 0));
    let digits: Vec<char> =
        places.filter_map(|rest| char::from_digit((rest % 36) as u32, 36)).collect();
    format!("{:0>9}", digits.iter().rev().collect::<String>().to_ascii_uppercase())
}

/// Reads an id in decimal, as BOE has it, or in base 36.
pub(crate) fn parse_id(text: &str) -> Option<u64> {
    u64::from_str_radix(text, if text.len() >= DECIMAL_DIGITS { 10 } else { 36 }).ok()
}

/// A variant's name in lower case with hyphens, such as `market-maker`.
pub(crate) fn word(variant: impl Debug) -> String {
    let mut word = String::new();
    for letter in format!("{variant:?}").chars().take_while(char::is_ascii_alphanumeric) {
        if letter.is_ascii_uppercase() && !word.is_empty() {
            word.push('-');
        }
        word.push(letter.to_ascii_lowercase());
    }
    word
}

#[cfg(test)]
mod tests {
    use legwork_core::{OrderId, TradeId};

    use super::*;

    #[test]
    fn ids_convert_as_in_the_boe_specification_and_read_back_in_either_base() {
        assert_eq!([28_294_005_440_239, 728_557_228_187].map(base36), ["A1234B567", "09AP05V2Z"]);
        for id in [TradeId::new(1).on_wire(1), OrderId::new(1 << 50).on_wire(255)] {
            assert_eq!([parse_id(&id.to_string()), parse_id(&base36(id))], [Some(id); 2]);
        }
    }

    #[test]
    fn an_execution_id_has_nine_places_in_base_36_on_every_unit() {
        for (unit, trade) in [(1, TradeId::new(1)), (32, TradeId::new((1 << 40) - 1))] {
            assert_eq!(base36(trade.on_wire(unit)).len(), 9);
            assert_eq!(TradeId::from_wire(trade.on_wire(unit)), Some((unit, trade)));
        }
    }
}
