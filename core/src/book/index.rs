//! Finding an order by a key.

use std::marker::PhantomData;

use super::{Order, Slab, Slot};
use crate::risk::AccountId;
use crate::{Instrument, OrderId, Side};

/// A way to find orders, with a chain that runs through them.
pub(crate) trait Key: Copy + PartialEq {
    /// Whether the index is often asked for keys that it does not have.
    const IS_OFTEN_NEW: bool;

    fn of(order: &Order) -> Self;
    fn hash(self) -> usize;
    fn next(order: &Order) -> Option<Slot>;
    fn next_mut(order: &mut Order) -> &mut Option<Slot>;
}

/// Senders count their ids up, so the low bits spread them, and recent ones share cache lines.
impl Key for OrderId {
    const IS_OFTEN_NEW: bool = true;

    #[inline(always)]
    fn of(order: &Order) -> Self {
        order.id
    }
    #[inline(always)]
    fn hash(self) -> usize {
        (self.get() ^ self.get() >> 24) as usize
    }
    #[inline(always)]
    fn next(order: &Order) -> Option<Slot> {
        order.next_by_id
    }
    #[inline(always)]
    fn next_mut(order: &mut Order) -> &mut Option<Slot> {
        &mut order.next_by_id
    }
}

/// What a quoting port may have one of: rule 21.6(a).
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct QuoteKey {
    pub account: AccountId,
    pub instrument: Instrument,
    pub side: Side,
}

/// One account's quotes in neighbouring series are neighbours here too.
impl Key for QuoteKey {
    const IS_OFTEN_NEW: bool = false;

    #[inline(always)]
    fn of(order: &Order) -> Self {
        Self { account: order.account, instrument: order.instrument, side: order.side }
    }
    #[inline(always)]
    fn hash(self) -> usize {
        let number = match self.instrument {
            Instrument::Series(series) => series.0,
            Instrument::Strategy(strategy) => !strategy.0,
        };
        let spread = u64::from(self.account.0).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        (spread + u64::from(number) * 2 + self.side as u64) as usize
    }
    #[inline(always)]
    fn next(order: &Order) -> Option<Slot> {
        order.next_by_quote
    }
    #[inline(always)]
    fn next_mut(order: &mut Order) -> &mut Option<Slot> {
        &mut order.next_by_quote
    }
}

/// A linear hash table. It grows one bucket at a time, so it never stops to rehash, and it is
/// only as large as the book has been, so a small book stays in cache.
pub(crate) struct Index<K> {
    buckets: Vec<Option<Slot>>,
    /// For each bucket, the [`mark`]s of its keys since it was last empty. They take a quarter of the
    /// cache that the buckets do, and tell most new keys without a look at a bucket or an order.
    marks: Vec<u8>,
    /// One less than the power of two that covers the buckets.
    mask: usize,
    len: usize,
    key: PhantomData<K>,
}

const FIRST_BUCKETS: usize = 1 << 14;

/// Each order met in a chain is a cache miss, so a table that fits in cache anyway is kept sparse.
#[inline(always)]
fn buckets_for(orders: usize) -> usize {
    (orders * 2).max((orders * 4).min(1 << 17))
}

#[inline(always)]
fn mark(key: impl Key) -> u8 {
    1 << ((key.hash() as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 61)
}

impl<K: Key> Index<K> {
    pub fn new() -> Self {
        Self {
            buckets: vec![None; FIRST_BUCKETS],
            marks: vec![0; if K::IS_OFTEN_NEW { FIRST_BUCKETS } else { 0 }],
            mask: FIRST_BUCKETS - 1,
            len: 0,
            key: PhantomData,
        }
    }

    pub fn reserve_total(&mut self, orders: usize) {
        self.buckets.reserve_exact(buckets_for(orders).saturating_sub(self.buckets.len()));
        if K::IS_OFTEN_NEW {
            self.marks.reserve_exact(self.buckets.capacity() - self.marks.len());
        }
    }

    #[inline(always)]
    fn bucket(&self, key: K) -> usize {
        let bucket = key.hash() & self.mask;
        let unsplit = bucket & self.mask >> 1;
        std::hint::select_unpredictable(bucket < self.buckets.len(), bucket, unsplit)
    }

    /// The first order of the chain that `key` is in.
    #[inline(always)]
    pub fn first(&self, key: K) -> Option<Slot> {
        self.buckets[self.bucket(key)]
    }

    #[inline(always)]
    pub fn find(&self, orders: &Slab<Order>, key: K) -> Option<Slot> {
        let mut slot = self.first(key)?;
        while K::of(&orders[slot]) != key {
            slot = K::next(&orders[slot])?;
        }
        Some(slot)
    }

    /// As [`find`](Self::find), for a key that is not expected.
    #[inline(always)]
    pub fn has(&self, orders: &Slab<Order>, key: K) -> bool {
        let may_have = !K::IS_OFTEN_NEW || self.marks[self.bucket(key)] & mark(key) != 0;
        may_have && self.find(orders, key).is_some()
    }

    #[inline(always)]
    pub fn insert(&mut self, orders: &mut Slab<Order>, slot: Slot) {
        self.len += 1;
        while self.buckets.len() < buckets_for(self.len) {
            self.split(orders);
        }
        self.chain(orders, slot);
    }

    #[inline(always)]
    fn chain(&mut self, orders: &mut Slab<Order>, slot: Slot) {
        let order = &mut orders[slot];
        let bucket = self.bucket(K::of(order));
        let mut first = &self.buckets[bucket];
        if K::IS_OFTEN_NEW {
            // Reading an empty bucket would wait for memory, and writing it does not.
            first = std::hint::select_unpredictable(self.marks[bucket] == 0, &None, first);
            self.marks[bucket] |= mark(K::of(order));
        }
        *K::next_mut(order) = *first;
        self.buckets[bucket] = Some(slot);
    }

    #[inline(never)]
    fn split(&mut self, orders: &mut Slab<Order>) {
        let new = self.buckets.len();
        self.buckets.push(None);
        self.mask = self.buckets.len().next_power_of_two() - 1;
        let old = new & self.mask >> 1;
        if K::IS_OFTEN_NEW {
            self.marks.push(0);
            self.marks[old] = 0;
        }
        let mut next = self.buckets[old].take();
        while let Some(slot) = next {
            next = K::next(&orders[slot]);
            self.chain(orders, slot);
        }
    }

    #[inline(always)]
    pub fn remove(&mut self, orders: &mut Slab<Order>, slot: Slot) {
        self.len -= 1;
        let (bucket, after) = (self.bucket(K::of(&orders[slot])), K::next(&orders[slot]));
        let mut link = &mut self.buckets[bucket];
        while *link != Some(slot) {
            let before = link.expect("an order is in its bucket");
            link = K::next_mut(&mut orders[before]);
        }
        *link = after;
        if K::IS_OFTEN_NEW {
            self.marks[bucket] *= u8::from(self.buckets[bucket].is_some());
        }
    }
}
