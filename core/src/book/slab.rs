//! An array of values, linked by 32-bit indices.
//!
//! This is the engine's only unsafe code. Reading a slab without checking the index makes an order
//! about a tenth faster. Builds with debug assertions, which the tests and fuzzers use, still check.

#![expect(unsafe_code, reason = "a benchmark pays for it")]

use std::fmt;
use std::marker::PhantomData;
use std::num::NonZeroU32;
use std::ops::{Index, IndexMut};

/// A position in a [`Slab`] of `T`. An `Option` of it is four bytes.
pub(crate) struct Idx<T>(NonZeroU32, PhantomData<fn() -> T>);

impl<T> Idx<T> {
    /// For a field that holds indices of several types. Cast one back to its own before any use.
    #[inline(always)]
    pub(super) fn cast<U>(self) -> Idx<U> {
        Idx(self.0, PhantomData)
    }

    /// `other` if there is one, and else this, without a branch.
    #[inline(always)]
    pub fn unless(self, other: Option<Self>) -> Self {
        std::hint::select_unpredictable(other.is_some(), other, Some(self)).unwrap_or(self)
    }

    /// Counted from 1.
    #[inline(always)]
    fn numbered(number: usize) -> Self {
        let number = u32::try_from(number).ok().and_then(NonZeroU32::new);
        Self(number.expect("limits keep a slab within 32 bits"), PhantomData)
    }

    #[inline(always)]
    fn position(self) -> usize {
        self.0.get() as usize - 1
    }
}

impl<T> Clone for Idx<T> {
    #[inline(always)]
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Idx<T> {}

impl<T> PartialEq for Idx<T> {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for Idx<T> {}

impl<T> fmt::Debug for Idx<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{}", self.position())
    }
}

/// A freed value stays readable until its place is given out again, the last freed first.
pub(crate) struct Slab<T> {
    values: Vec<T>,
    free: Vec<Idx<T>>,
}

impl<T> Slab<T> {
    pub fn with_capacity(capacity: usize) -> Self {
        Self { values: Vec::with_capacity(capacity), free: Vec::with_capacity(capacity) }
    }

    /// Moves `values` into a slab that has never held any, and gives their indices in order.
    pub fn adopt(&mut self, values: Vec<T>) -> Vec<Idx<T>> {
        assert!(self.values.is_empty());
        let capacity = std::mem::replace(&mut self.values, values).capacity();
        self.reserve_total(capacity);
        (1..=self.values.len()).map(Idx::numbered).collect()
    }

    /// The number of values in use.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.values.len() - self.free.len()
    }

    /// A place that holds whatever was freed there, or else `fresh()`.
    #[inline(always)]
    pub fn reuse(&mut self, fresh: impl FnOnce() -> T) -> Idx<T> {
        match self.free.pop() {
            Some(idx) => idx,
            None => self.grow(fresh()),
        }
    }

    #[inline(always)]
    pub fn insert(&mut self, value: T) -> Idx<T>
    where
        T: Copy,
    {
        let idx = self.reuse(|| value);
        self[idx] = value;
        idx
    }

    #[inline(always)]
    fn grow(&mut self, value: T) -> Idx<T> {
        self.values.push(value);
        Idx::numbered(self.values.len())
    }

    #[inline(always)]
    pub fn free(&mut self, idx: Idx<T>) {
        self.free.push(idx);
    }

    pub fn reserve_total(&mut self, capacity: usize) {
        self.values.reserve_exact(capacity.saturating_sub(self.values.len()));
        self.free.reserve_exact(capacity.saturating_sub(self.free.len()));
    }
}

impl<T> Index<Idx<T>> for Slab<T> {
    type Output = T;
    #[inline(always)]
    fn index(&self, idx: Idx<T>) -> &T {
        debug_assert!(idx.position() < self.values.len());
        // SAFETY: only `grow` and `adopt` make an index, and a slab never shrinks. An engine has one
        // slab of each type, and no index leaves the engine or is stored in a snapshot.
        unsafe { self.values.get_unchecked(idx.position()) }
    }
}

impl<T> IndexMut<Idx<T>> for Slab<T> {
    #[inline(always)]
    fn index_mut(&mut self, idx: Idx<T>) -> &mut T {
        debug_assert!(idx.position() < self.values.len());
        // SAFETY: as for `index`.
        unsafe { self.values.get_unchecked_mut(idx.position()) }
    }
}
