//! Hash tables for the hot path.
//!
//! A table that is sized for the worst case misses the cache at every new key, and one that doubles
//! stops its thread to rehash. These grow one bucket at a time, so they do neither.

use std::fmt;
use std::hash::{BuildHasher, Hash};

const FIRST_BUCKETS: usize = 1 << 10;
const END: u32 = u32::MAX;

/// Finds numbered rows, which the caller keeps, by the hash of their keys. It is a linear hash table.
#[derive(Clone, Debug)]
pub struct RowIndex {
    buckets: Vec<u32>,
    /// By row.
    links: Vec<Link>,
    /// One less than the power of two that covers the buckets.
    mask: usize,
    len: usize,
}

#[derive(Clone, Copy, Debug)]
struct Link {
    next: u32,
    hash: u32,
}

impl Default for RowIndex {
    fn default() -> Self {
        let buckets = vec![END; FIRST_BUCKETS];
        Self { buckets, links: Vec::with_capacity(FIRST_BUCKETS), mask: FIRST_BUCKETS - 1, len: 0 }
    }
}

impl RowIndex {
    /// Makes room for rows numbered below `rows`.
    pub fn reserve(&mut self, rows: usize) {
        self.buckets.reserve(rows.saturating_sub(self.buckets.len()));
        self.links.reserve(rows.saturating_sub(self.links.len()));
    }

    #[inline]
    fn bucket(&self, hash: u32) -> usize {
        let bucket = hash as usize & self.mask;
        if bucket < self.buckets.len() { bucket } else { bucket & self.mask >> 1 }
    }

    /// A row with this hash that `has_key`.
    #[inline]
    pub fn find(&self, hash: u64, has_key: impl Fn(u32) -> bool) -> Option<u32> {
        let mut row = self.buckets[self.bucket(hash as u32)];
        loop {
            let link = self.links.get(row as usize)?;
            if link.hash == hash as u32 && has_key(row) {
                return Some(row);
            }
            row = link.next;
        }
    }

    /// Adds a row that is not in the index.
    #[inline]
    pub fn insert(&mut self, row: u32, hash: u64) {
        if self.links.len() <= row as usize {
            self.links.resize(row as usize + 1, Link { next: END, hash: 0 });
        }
        self.len += 1;
        if self.len > self.buckets.len() {
            self.split();
        }
        self.chain(row, hash as u32);
    }

    #[inline]
    fn chain(&mut self, row: u32, hash: u32) {
        let bucket = self.bucket(hash);
        let next = std::mem::replace(&mut self.buckets[bucket], row);
        self.links[row as usize] = Link { next, hash };
    }

    fn split(&mut self) {
        let new = self.buckets.len();
        self.buckets.push(END);
        self.mask = self.buckets.len().next_power_of_two() - 1;
        let mut row = std::mem::replace(&mut self.buckets[new & self.mask >> 1], END);
        while let Some(&Link { next, hash }) = self.links.get(row as usize) {
            self.chain(row, hash);
            row = next;
        }
    }

    /// Takes a row out.
    ///
    /// # Panics
    /// If it is not in the index.
    #[inline]
    pub fn remove(&mut self, row: u32) {
        let Link { next, hash } = self.links[row as usize];
        let bucket = self.bucket(hash);
        let mut link = &mut self.buckets[bucket];
        while *link != row {
            let before = *link as usize;
            link = &mut self.links[before].next;
        }
        *link = next;
        self.len -= 1;
    }
}

/// A map over a [`RowIndex`]. The last row freed is the first used again, while it is in the cache.
#[derive(Clone)]
pub struct Table<K, V, S> {
    rows: Vec<Option<(K, V)>>,
    free: Vec<u32>,
    index: RowIndex,
    hasher: S,
}

impl<K: Hash + Eq, V, S: BuildHasher + Default> Table<K, V, S> {
    /// A table that allocates nothing until it holds more than `capacity` entries.
    pub fn with_capacity(capacity: usize) -> Self {
        let (rows, free, index, hasher) = Default::default();
        let mut table = Self { rows, free, index, hasher };
        table.reserve(capacity);
        table
    }

    /// Makes room for `capacity` entries in all.
    pub fn reserve(&mut self, capacity: usize) {
        self.rows.reserve(capacity.saturating_sub(self.rows.len()));
        self.free.reserve(capacity.saturating_sub(self.free.len()));
        self.index.reserve(capacity);
    }

    /// The number of entries.
    #[inline]
    pub fn count(&self) -> usize {
        self.index.len
    }

    #[inline]
    fn find(&self, hash: u64, key: &K) -> Option<u32> {
        self.index.find(hash, |row| self.rows[row as usize].as_ref().is_some_and(|it| it.0 == *key))
    }

    /// The key's value.
    #[inline]
    pub fn get(&self, key: &K) -> Option<&V> {
        let row = self.find(self.hasher.hash_one(key), key)?;
        self.rows[row as usize].as_ref().map(|(_, value)| value)
    }

    /// The key's value, to be changed.
    #[inline]
    pub fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        let row = self.find(self.hasher.hash_one(key), key)?;
        self.rows[row as usize].as_mut().map(|(_, value)| value)
    }

    /// Sets the key's value.
    #[inline]
    pub fn insert(&mut self, key: K, value: V) {
        let hash = self.hasher.hash_one(&key);
        let row = self.find(hash, &key).unwrap_or_else(|| {
            let row = self.free.pop().unwrap_or_else(|| {
                self.rows.push(None);
                self.rows.len() as u32 - 1
            });
            self.index.insert(row, hash);
            row
        });
        self.rows[row as usize] = Some((key, value));
    }

    /// Takes the key's value out.
    #[inline]
    pub fn remove(&mut self, key: &K) -> Option<V> {
        let row = self.find(self.hasher.hash_one(key), key)?;
        self.index.remove(row);
        self.free.push(row);
        self.rows[row as usize].take().map(|(_, value)| value)
    }

    /// Every entry, in no useful order.
    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.rows.iter().flatten().map(|(key, value)| (key, value))
    }
}

impl<K: fmt::Debug, V: fmt::Debug, S> fmt::Debug for Table<K, V, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.rows.iter().flatten()).finish()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::hash::{BuildHasherDefault, DefaultHasher};

    use super::*;

    #[test]
    fn a_table_holds_what_a_tree_does_while_it_grows_and_shrinks() {
        let mut table = Table::<_, _, BuildHasherDefault<DefaultHasher>>::with_capacity(0);
        let mut tree = BTreeMap::new();
        for step in 0..60_000_u64 {
            let drawn = table.hasher.hash_one(step);
            let key = drawn % 9_000;
            if (drawn >> 32) % 10 < [8, 2][step as usize / 20_000 % 2] {
                table.insert(key, step);
                tree.insert(key, step);
            } else {
                assert_eq!(table.remove(&key), tree.remove(&key));
            }
            assert_eq!((table.get(&(key + 1)), table.count()), (tree.get(&(key + 1)), tree.len()));
        }
        assert_eq!(table.iter().map(|(k, v)| (*k, *v)).collect::<BTreeMap<_, _>>(), tree);
    }

    #[test]
    fn rows_with_one_hash_are_told_apart() {
        let mut index = RowIndex::default();
        [3, 0, 7].into_iter().for_each(|row| index.insert(row, 5));
        index.remove(0);
        let found = [0, 3, 7].map(|wanted| index.find(5, |row| row == wanted));
        assert_eq!(found, [None, Some(3), Some(7)]);
    }
}
