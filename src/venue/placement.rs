//! Which unit a class is on, and which symbol a new series gets.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use legwork_core::{Root, Symbol};

/// The matching unit of each underlying and class, as of the venue's start.
#[derive(Clone, Debug, Default)]
pub struct Placement {
    /// The first underlying of each unit after the first.
    splits: Vec<Root>,
    underlyings: BTreeMap<Root, u8>,
    classes: BTreeMap<Root, u8>,
}

impl Placement {
    pub(super) fn new(splits: Vec<Root>) -> Self {
        Self { splits, ..Self::default() }
    }

    /// Records where a class is. An underlying stays on the unit that has its history, even if the
    /// config's ranges have moved.
    pub(super) fn pin(&mut self, root: Root, underlying: Root, unit: u8) {
        self.underlyings.entry(underlying).or_insert(unit);
        self.classes.entry(root).or_insert(unit);
    }

    /// The unit, from 1, of a class's root or of an underlying, listed or not.
    pub fn unit_of(&self, name: Root) -> u8 {
        self.classes.get(&name).copied().unwrap_or_else(|| self.unit_of_underlying(name))
    }

    pub(super) fn unit_of_underlying(&self, underlying: Root) -> u8 {
        let by_range = || self.splits.partition_point(|first| *first <= underlying) as u8 + 1;
        self.underlyings.get(&underlying).copied().unwrap_or_else(by_range)
    }
}

/// Gives out series symbols that the venue has never used. Clones share the count.
#[derive(Clone, Debug)]
pub struct Symbols(Arc<AtomicU64>);

impl Symbols {
    /// Goes on after `last`, or starts at `000001`.
    pub(super) fn after(last: Option<Symbol>) -> Self {
        let digit = |byte: u8| match byte {
            b'0'..=b'9' => byte - b'0',
            b'A'..=b'Z' => byte - b'A' + 10,
            b'a'..=b'z' => byte - b'a' + 36,
            _ => 0,
        };
        let number = last.map_or(0, |last| {
            last.bytes().into_iter().fold(0, |n, byte| n * 62 + u64::from(digit(byte)))
        });
        Self(Arc::new(AtomicU64::new(number + 1)))
    }

    /// Goes on after `last`, which another node has given out.
    pub(super) fn skip_past(&self, last: Option<Symbol>) {
        self.0.fetch_max(Self::after(last).0.load(Ordering::Relaxed), Ordering::Relaxed);
    }

    /// A new symbol.
    pub fn next(&self) -> Symbol {
        Symbol::from_number(self.0.fetch_add(1, Ordering::Relaxed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn symbols_go_on_after_the_last() {
        assert_eq!(Symbols::after(None).next().as_str(), "000001");
        assert_eq!(Symbols::after("00Azzz".parse().ok()).next().as_str(), "00B000");
    }

    #[test]
    fn an_underlying_stays_where_it_was_and_a_new_one_goes_by_range() {
        let name = |text: &str| text.parse().unwrap();
        let mut placement = Placement::new(vec![name("N")]);
        placement.pin(name("XYZ1"), name("XYZ"), 1);
        assert_eq!(
            ["MZZ", "N", "XYZ", "XYZ1", "XYZA"].map(|root| placement.unit_of(name(root))),
            [1, 2, 1, 1, 2]
        );
    }
}
