//! Price levels in order.
//!
//! A shallow side is a short list. One that outgrows it gets a trie, in which finding, adding and
//! removing a level take constant time. Memory follows the levels in use, not the price range.

use super::trie::{NodeId, Tries};
use super::{Idx, Slab, Slot};
use crate::{Price, Side};

pub(crate) type LevelId = Idx<Level>;

/// A list is not searched further than this.
const MOST_LISTED: usize = 8;

/// The queue at one price.
#[derive(Clone, Copy)]
pub(crate) struct Level {
    pub price: Price,
    pub first: Option<Slot>,
    pub last: Option<Slot>,
    /// Where customers go ahead of others, the last of them.
    pub last_customer: Option<Slot>,
    key: u32,
    /// In a list, the next level. In a trie, its leaf node.
    link: Option<Idx<()>>,
}

impl Level {
    #[inline]
    fn new(price: Price, key: u32, link: Option<Idx<()>>) -> Self {
        Self { price, first: None, last: None, last_customer: None, key, link }
    }

    #[inline]
    fn leaf(&self) -> NodeId {
        self.link.expect("a level in a trie knows its leaf").cast()
    }
}

/// The levels of one side.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Ladder {
    best_price: Option<Price>,
    best: Option<LevelId>,
    trie: Option<NodeId>,
}

impl Ladder {
    #[inline]
    pub fn best_price(&self) -> Option<Price> {
        self.best_price
    }

    #[inline]
    pub fn best(&self) -> Option<LevelId> {
        self.best
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.best.is_none()
    }
}

/// Whole cents as 24 bits, with the most aggressive lowest.
#[inline]
fn key(side: Side, price: Price) -> u32 {
    let key = (1 << 23) - price.in_cents() * side.sign();
    debug_assert!(price.is_whole_cents() && (0..1 << 24).contains(&key));
    key as u32
}

/// The levels of every ladder.
pub(crate) struct Levels {
    slab: Slab<Level>,
    tries: Tries,
}

impl Levels {
    pub fn new() -> Self {
        Self { slab: Slab::with_capacity(0), tries: Tries::with_capacity(1 << 12) }
    }

    pub fn reserve_total(&mut self, levels: usize) {
        self.slab.reserve_total(levels);
    }

    /// The level at `price`. A new one is empty, and must be given an order.
    #[inline]
    pub fn find_or_add(&mut self, ladder: &mut Ladder, side: Side, price: Price) -> LevelId {
        let key = key(side, price);
        let level = match ladder.trie {
            Some(root) => self.in_trie(root, price, key),
            None => self.in_list(ladder, price, key),
        };
        if ladder.best_price.is_none_or(|best| side.betters(price, best)) {
            (ladder.best, ladder.best_price) = (Some(level), Some(price));
        }
        level
    }

    #[inline]
    fn in_trie(&mut self, root: NodeId, price: Price, key: u32) -> LevelId {
        let leaf = self.tries.leaf(root, key);
        self.tries.get(leaf, key).unwrap_or_else(|| {
            let level = self.slab.insert(Level::new(price, key, Some(leaf.cast())));
            self.tries.set(leaf, key, level);
            level
        })
    }

    #[inline]
    fn in_list(&mut self, ladder: &mut Ladder, price: Price, key: u32) -> LevelId {
        let (mut before, mut after, mut passed) = (None, ladder.best, 0);
        while let Some(level) = after.filter(|&level| self.slab[level].key <= key) {
            if self.slab[level].key == key {
                return level;
            }
            passed += 1;
            if passed == MOST_LISTED {
                let root = self.build_trie(ladder);
                return self.in_trie(root, price, key);
            }
            (before, after) = (after, self.slab[level].link.map(Idx::cast));
        }
        let level = self.slab.insert(Level::new(price, key, after.map(Idx::cast)));
        if let Some(before) = before {
            self.slab[before].link = Some(level.cast());
        }
        level
    }

    #[cold]
    fn build_trie(&mut self, ladder: &mut Ladder) -> NodeId {
        let root = self.tries.new_node();
        let mut next = ladder.best;
        while let Some(level) = next {
            let key = self.slab[level].key;
            let leaf = self.tries.leaf(root, key);
            self.tries.set(leaf, key, level);
            next = self.slab[level].link.replace(leaf.cast()).map(Idx::cast);
        }
        *ladder.trie.insert(root)
    }

    /// The next level, less aggressive.
    #[inline]
    pub fn after(&self, ladder: &Ladder, level: LevelId) -> Option<LevelId> {
        let level = &self.slab[level];
        match ladder.trie {
            Some(root) => self.tries.after(root, level.leaf(), level.key),
            None => level.link.map(Idx::cast),
        }
    }

    #[inline]
    pub fn remove(&mut self, ladder: &mut Ladder, level: LevelId) {
        if ladder.best == Some(level) {
            ladder.best = self.after(ladder, level);
            ladder.best_price = ladder.best.map(|best| self.slab[best].price);
        } else if ladder.trie.is_none() {
            self.unlist(ladder, level);
        }
        if let Some(root) = ladder.trie {
            self.tries.remove(root, self.slab[level].leaf(), self.slab[level].key);
            if ladder.is_empty() {
                ladder.trie = None;
            }
        }
        self.slab.free(level);
    }

    /// Takes a level that is not the best out of a list, unless the list is too long to search.
    fn unlist(&mut self, ladder: &mut Ladder, level: LevelId) {
        let listed = std::iter::successors(ladder.best, |&level| self.after(ladder, level));
        let before = listed.take(MOST_LISTED).find(|&at| self.slab[at].link == Some(level.cast()));
        match before {
            Some(before) => self.slab[before].link = self.slab[level].link,
            None => _ = self.build_trie(ladder),
        }
    }

    /// The ladder's levels, best first.
    pub fn iter(&self, ladder: Ladder) -> impl Iterator<Item = LevelId> {
        std::iter::successors(ladder.best, move |&level| self.after(&ladder, level))
    }
}

impl std::ops::Index<LevelId> for Levels {
    type Output = Level;
    #[inline]
    fn index(&self, level: LevelId) -> &Level {
        &self.slab[level]
    }
}

impl std::ops::IndexMut<LevelId> for Levels {
    #[inline]
    fn index_mut(&mut self, level: LevelId) -> &mut Level {
        &mut self.slab[level]
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn levels_stay_in_order_however_deep_or_sparse() {
        let mut random = fastrand::Rng::with_seed(1);
        for (side, spread) in [(Side::Buy, 6), (Side::Sell, 40), (Side::Buy, 5_000_000)] {
            let (mut levels, mut ladder, mut model) =
                (Levels::new(), Ladder::default(), BTreeMap::new());
            for step in 0..6_000 {
                if random.u32(..100) < [70, 20][step / 150 % 2] {
                    let price = Price::cents(random.i64(-spread..=spread));
                    let level = levels.find_or_add(&mut ladder, side, price);
                    assert_eq!(*model.entry(-side.rank(price)).or_insert(level), level);
                } else if let Some(&key) = random.choice(model.keys()) {
                    levels.remove(&mut ladder, model.remove(&key).unwrap());
                }
                assert!(levels.iter(ladder).eq(model.values().copied()));
                assert_eq!(
                    ladder.best_price(),
                    model.values().next().map(|&best| levels[best].price)
                );
            }
        }
    }
}
