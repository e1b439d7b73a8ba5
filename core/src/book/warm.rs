//! Bringing a bulk message's quotes into the cache.
//!
//! Among a million series each step from a series to its levels and orders is a cache miss. Taking
//! one step for all the entries at a time lets their misses overlap.

use std::hint::black_box;

use super::{Books, LevelId, QuoteKey, Slot};

/// The entries of one bulk message.
const MOST: usize = 20;

/// How far to follow each entry's links.
const STEPS: usize = 3;

/// What is next to be read for one entry.
#[derive(Clone, Copy, Default)]
struct Trail {
    /// Along the index's chain.
    quote: Option<Slot>,
    /// Down from the best level.
    level: Option<LevelId>,
    /// The last order of the level before, which the quote may come to stand behind.
    last: Option<Slot>,
}

impl Books {
    /// Takes each quote's key, with the best level of its side.
    #[inline]
    pub fn warm_quotes(&self, quotes: impl Iterator<Item = (QuoteKey, Option<LevelId>)>) {
        let (mut trails, mut count) = ([Trail::default(); MOST], 0);
        for (trail, (key, level)) in trails.iter_mut().zip(quotes) {
            (trail.quote, trail.level) = (self.quotes.first(key), level);
            count += 1;
        }
        // A missing link reads a stand-in, because a mispredicted branch would wait for the miss.
        let trails = &mut trails[..count];
        let Some((any_order, any_level)) = trails.first().and_then(|it| it.quote.zip(it.level))
        else {
            return;
        };
        let mut sum = 0;
        for _ in 0..STEPS {
            for trail in trails.iter_mut() {
                let quote = &self[trail.quote.unwrap_or(any_order)];
                let level = &self.levels[trail.level.unwrap_or(any_level)];
                sum ^= quote.leaves.0 ^ self[trail.last.unwrap_or(any_order)].leaves.0;
                *trail = Trail { quote: quote.next_by_quote, level: level.next, last: level.last };
            }
        }
        black_box(sum);
    }
}
