//! The series that the feeds have named, arranged as option chains.

use std::collections::{BTreeMap, HashMap};

use legwork_core::Price;
use legwork_feed::Text;
use legwork_feed::cboe::{Leg, Message, Symbol};

/// An instrument, with its matching unit.
pub(super) type Key = (u8, Symbol);

/// The series of one root and expiry.
pub(super) struct Chain {
    pub root: Text<6>,
    /// As YYYY-MM-DD.
    pub expiry: String,
    /// Each strike, from the lowest, with its call and its put.
    pub rows: Vec<(Price, [Option<Key>; 2])>,
}

#[derive(Clone, Copy)]
struct Series {
    root: Text<6>,
    /// As YYMMDD.
    expiry: u32,
    strike: Price,
    is_put: bool,
}

#[derive(Default)]
pub(super) struct Catalog {
    pub chains: Vec<Chain>,
    series: HashMap<Symbol, Series>,
}

impl Series {
    fn of(osi: Text<21>) -> Option<Self> {
        let number = |digits: &[u8]| str::from_utf8(digits).ok()?.parse::<u32>().ok();
        let strike = Price::from_raw(i64::from(number(&osi.0[13..])?) * 10);
        let (root, expiry) = (osi.resize(), number(&osi.0[6..12])?);
        Some(Self { root, expiry, strike, is_put: osi.0[12] == b'P' })
    }

    fn month_and_day(&self) -> String {
        format!("{:02}/{:02}", self.expiry / 100 % 100, self.expiry % 100)
    }

    /// Such as `52.5P`.
    fn strike_and_right(&self) -> String {
        format!("{}{}", strike(self.strike), if self.is_put { 'P' } else { 'C' })
    }
}

/// Without the zeros after the point.
pub(super) fn strike(price: Price) -> String {
    price.to_string().trim_end_matches('0').trim_end_matches('.').to_owned()
}

impl Catalog {
    pub fn of<'a>(listings: impl Iterator<Item = (u8, &'a Message)>) -> Self {
        let (mut all, mut chains) = (HashMap::new(), BTreeMap::<_, BTreeMap<_, [_; 2]>>::new());
        for (unit, message) in listings {
            let &Message::SymbolMapping { symbol, osi, .. } = message else { continue };
            let Some(series) = Series::of(osi) else { continue };
            let row = chains.entry((series.root, series.expiry)).or_default().entry(series.strike);
            row.or_default()[usize::from(series.is_put)] = Some((unit, symbol));
            all.insert(symbol, series);
        }
        let chains = chains.into_iter().map(|((root, date), rows)| {
            let expiry =
                format!("20{:02}-{:02}-{:02}", date / 10_000, date / 100 % 100, date % 100);
            Chain { root, expiry, rows: rows.into_iter().collect() }
        });
        Self { chains: chains.collect(), series: all }
    }

    /// Such as `XYZ 06/18 50C`.
    pub fn series_name(&self, symbol: Symbol) -> Option<String> {
        let series = self.series.get(&symbol)?;
        Some(format!("{} {} {}", series.root, series.month_and_day(), series.strike_and_right()))
    }

    /// Such as `XYZ 06/18 +50C -2x55C`. An expiry is given where it changes.
    pub fn strategy_name(&self, legs: &[Leg]) -> Option<String> {
        let (mut name, mut expiry) = (String::new(), None);
        for leg in legs {
            let series = self.series.get(&leg.symbol.resize())?;
            if name.is_empty() {
                name = series.root.to_string();
            }
            if expiry.replace(series.expiry) != Some(series.expiry) {
                name = format!("{name} {}", series.month_and_day());
            }
            let (sign, ratio) = (if leg.ratio < 0 { '-' } else { '+' }, leg.ratio.unsigned_abs());
            let times = if ratio == 1 { String::new() } else { format!("{ratio}x") };
            name = format!("{name} {sign}{times}{}", series.strike_and_right());
        }
        Some(name)
    }
}
