//! Storage for the projection: rows that keep their place, indexes over them, and short blobs.
//!
//! Nothing is ever read in the order of an index, so its random hash keys cannot show in a report.

use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;

use hashbrown::DefaultHashBuilder;
use legwork_pin::RowIndex;
use serde::{Deserialize, Serialize};

/// Rows by number. The last row freed is the first used again, while it is still in the cache.
#[derive(Serialize, Deserialize)]
pub(super) struct Rows<T> {
    rows: Vec<Option<T>>,
    free: Vec<u32>,
}

impl<T> Default for Rows<T> {
    fn default() -> Self {
        Self { rows: Vec::new(), free: Vec::new() }
    }
}

impl<T> Rows<T> {
    /// Room that is never used is never touched, and so costs no memory.
    pub fn reserve(&mut self, capacity: usize) {
        self.rows.reserve(capacity.saturating_sub(self.rows.len()));
        self.free.reserve(capacity.saturating_sub(self.free.len()));
    }

    #[inline]
    pub fn add(&mut self, row: T) -> u32 {
        let at = self.free.pop().unwrap_or_else(|| {
            self.rows.push(None);
            self.rows.len() as u32 - 1
        });
        self.rows[at as usize] = Some(row);
        at
    }

    #[inline]
    pub fn remove(&mut self, at: u32) -> T {
        self.free.push(at);
        self.rows[at as usize].take().expect("an indexed row is in use")
    }

    pub fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        (0..).zip(&self.rows).filter_map(|(at, row)| Some((at, row.as_ref()?)))
    }
}

impl<T> std::ops::Index<u32> for Rows<T> {
    type Output = T;

    #[inline]
    fn index(&self, at: u32) -> &T {
        self.rows[at as usize].as_ref().expect("an indexed row is in use")
    }
}

impl<T> std::ops::IndexMut<u32> for Rows<T> {
    #[inline]
    fn index_mut(&mut self, at: u32) -> &mut T {
        self.rows[at as usize].as_mut().expect("an indexed row is in use")
    }
}

/// Finds rows by a key that they hold themselves.
pub(super) struct Index<K> {
    rows: RowIndex,
    hasher: DefaultHashBuilder,
    key: PhantomData<K>,
}

impl<K> Default for Index<K> {
    fn default() -> Self {
        Self { rows: RowIndex::default(), hasher: DefaultHashBuilder::default(), key: PhantomData }
    }
}

impl<K: Hash + Eq> Index<K> {
    pub fn reserve(&mut self, capacity: usize) {
        self.rows.reserve(capacity);
    }

    #[inline]
    pub fn find(&self, key: K, key_of: impl Fn(u32) -> K) -> Option<u32> {
        self.rows.find(self.hasher.hash_one(&key), |at| key_of(at) == key)
    }

    #[inline]
    pub fn insert(&mut self, at: u32, key: K) {
        self.rows.insert(at, self.hasher.hash_one(key));
    }

    #[inline]
    pub fn remove(&mut self, at: u32) {
        self.rows.remove(at);
    }
}

/// Blobs take up a multiple of this.
const GRAIN_BYTES: usize = 16;

/// Bytes in [`Blobs`]. The empty one takes no room.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Blob {
    grain: u32,
    len: u16,
}

/// Short byte strings in one buffer, with a free list for each size.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Blobs {
    grains: Vec<[u8; GRAIN_BYTES]>,
    free: Vec<Vec<u32>>,
}

impl Blobs {
    pub fn reserve(&mut self, grains: usize) {
        self.grains.reserve(grains.saturating_sub(self.grains.len()));
    }

    #[inline]
    pub fn add(&mut self, bytes: &[u8]) -> Blob {
        if bytes.is_empty() {
            return Blob::default();
        }
        let size = bytes.len().div_ceil(GRAIN_BYTES);
        let grain = self.free.get_mut(size).and_then(Vec::pop).unwrap_or_else(|| {
            self.grains.resize(self.grains.len() + size, [0; GRAIN_BYTES]);
            (self.grains.len() - size) as u32
        });
        self.grains[grain as usize..].as_flattened_mut()[..bytes.len()].copy_from_slice(bytes);
        Blob { grain, len: bytes.len() as u16 }
    }

    #[inline]
    pub fn get(&self, blob: Blob) -> &[u8] {
        &self.grains[blob.grain as usize..].as_flattened()[..usize::from(blob.len)]
    }

    #[inline]
    pub fn remove(&mut self, blob: Blob) {
        let size = usize::from(blob.len).div_ceil(GRAIN_BYTES);
        if size > 0 {
            self.free.resize_with(self.free.len().max(size + 1), Vec::new);
            self.free[size].push(blob.grain);
        }
    }
}
