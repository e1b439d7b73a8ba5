//! Price levels in order.
//!
//! A shallow side is a short list. One that outgrows it gets a trie, in which finding, adding and
//! removing a level take constant time. A new best level stays in front of the trie until it is
//! bettered, since most are gone again first. Memory follows the levels in use, not the price range.

use std::cmp::Ordering;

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
    /// Its leaf node, if it is in a trie.
    leaf: Option<NodeId>,
    /// The next level, if it is not.
    pub(super) next: Option<LevelId>,
}

impl Level {
    #[inline]
    fn new(price: Price, key: u32, leaf: Option<NodeId>, next: Option<LevelId>) -> Self {
        Self { price, first: None, last: None, last_customer: None, key, leaf, next }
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
    #[inline(always)]
    pub fn find_or_add(&mut self, ladder: &mut Ladder, side: Side, price: Price) -> LevelId {
        let key = key(side, price);
        if let Some(id) = ladder.best {
            let best = &self.slab[id];
            // The trie finds the best level too, which spares a branch that is hard to predict.
            if let Some(root) = ladder.trie.filter(|_| best.leaf.is_some() & (key >= best.key)) {
                return self.in_trie(root, id, price, key);
            }
            match (key.cmp(&best.key), ladder.trie) {
                (Ordering::Equal, _) => return id,
                (Ordering::Greater, Some(root)) => return self.in_trie(root, id, price, key),
                (Ordering::Greater, None) => return self.in_list(ladder, id, price, key),
                (Ordering::Less, Some(root)) if best.leaf.is_none() => self.enter_trie(root, id),
                (Ordering::Less, _) => {}
            }
        }
        let level = self.slab.insert(Level::new(price, key, None, ladder.best));
        (ladder.best, ladder.best_price) = (Some(level), Some(price));
        level
    }

    /// A level behind `best`.
    #[inline(always)]
    fn in_trie(&mut self, root: NodeId, best: LevelId, price: Price, key: u32) -> LevelId {
        let leaf = self.tries.leaf(root, key);
        if let Some(level) = self.tries.get(leaf, key) {
            return level;
        }
        let level = self.slab.insert(Level::new(price, key, Some(leaf), None));
        self.tries.set(leaf, key, level);
        let Level { leaf, next, .. } = self.slab[best];
        if leaf.is_none() && next.is_none_or(|next| key < self.slab[next].key) {
            self.slab[best].next = Some(level);
        }
        level
    }

    #[inline(never)]
    fn in_list(&mut self, ladder: &mut Ladder, best: LevelId, price: Price, key: u32) -> LevelId {
        let mut before = best;
        for _ in 0..MOST_LISTED {
            let next = self.slab[before].next;
            match next.map(|next| (next, self.slab[next].key.cmp(&key))) {
                Some((next, Ordering::Less)) => before = next,
                Some((next, Ordering::Equal)) => return next,
                _ => {
                    let level = self.slab.insert(Level::new(price, key, None, next));
                    return *self.slab[before].next.insert(level);
                }
            }
        }
        let root = self.build_trie(ladder);
        self.in_trie(root, best, price, key)
    }

    #[inline(never)]
    fn enter_trie(&mut self, root: NodeId, id: LevelId) {
        let level = &mut self.slab[id];
        let leaf = self.tries.leaf(root, level.key);
        self.tries.set(leaf, level.key, id);
        (level.leaf, level.next) = (Some(leaf), None);
    }

    #[cold]
    fn build_trie(&mut self, ladder: &mut Ladder) -> NodeId {
        let root = self.tries.new_node();
        let mut next = ladder.best;
        while let Some(level) = next {
            next = self.slab[level].next;
            self.enter_trie(root, level);
        }
        *ladder.trie.insert(root)
    }

    /// The next level, less aggressive.
    #[inline(always)]
    pub fn after(&self, ladder: &Ladder, level: LevelId) -> Option<LevelId> {
        let level = &self.slab[level];
        match level.leaf.zip(ladder.trie) {
            Some((leaf, root)) => self.tries.after(root, leaf, level.key),
            None => level.next,
        }
    }

    #[inline(always)]
    pub fn remove(&mut self, ladder: &mut Ladder, level: LevelId) {
        let best = ladder.best.expect("the level is in the ladder");
        if best == level {
            ladder.best = self.after(ladder, level);
            ladder.best_price = ladder.best.map(|best| self.slab[best].price);
        } else if self.slab[best].next == Some(level) {
            self.slab[best].next = self.after(ladder, level);
        } else if ladder.trie.is_none() {
            self.unlist(ladder, level);
        }
        if let Some(root) = ladder.trie {
            let Level { leaf, key, .. } = self.slab[level];
            if let Some(leaf) = leaf {
                self.tries.remove(root, leaf, key);
            }
            if ladder.is_empty() {
                self.tries.free_root(root);
                ladder.trie = None;
            }
        }
        self.slab.free(level);
    }

    /// Takes a level that is not the best out of a list, unless the list is too long to search.
    #[inline(never)]
    fn unlist(&mut self, ladder: &mut Ladder, level: LevelId) {
        let listed = std::iter::successors(ladder.best, |&level| self.slab[level].next);
        match listed.take(MOST_LISTED).find(|&at| self.slab[at].next == Some(level)) {
            Some(before) => self.slab[before].next = self.slab[level].next,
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
