//! The latest sequenced messages of one unit's feed.

use std::collections::VecDeque;
use std::ops::Range;

use crate::cboe::packet::messages_in;

const BLOCK_BYTES: usize = 16 * 1024;

/// Messages by their position in the day, which is their sequence number without the rollover.
pub(super) struct History {
    blocks: VecDeque<Block>,
    /// The position of the next message.
    end: u64,
}

struct Block {
    first: u64,
    messages: Vec<u8>,
}

impl History {
    pub(super) fn starting_at(position: u64) -> Self {
        Self { blocks: VecDeque::new(), end: position }
    }

    /// The positions that it has.
    pub(super) fn range(&self) -> Range<u64> {
        self.blocks.front().map_or(self.end, |block| block.first)..self.end
    }

    /// Adds the messages of one packet.
    pub(super) fn push(&mut self, messages: &[u8]) {
        if self.blocks.back().is_none_or(|last| last.messages.len() + messages.len() > BLOCK_BYTES)
        {
            self.blocks
                .push_back(Block { first: self.end, messages: Vec::with_capacity(BLOCK_BYTES) });
        }
        if let Some(last) = self.blocks.back_mut() {
            last.messages.extend(messages);
        }
        self.end += messages_in(messages).count() as u64;
    }

    /// Puts older messages in front, if they end where these start.
    pub(super) fn prepend(&mut self, mut older: Self) {
        if older.end == self.range().start {
            older.blocks.append(&mut self.blocks);
            self.blocks = older.blocks;
        }
    }

    /// Lets go of what comes before `position`, a block at a time.
    pub(super) fn forget_before(&mut self, position: u64) {
        while self.blocks.get(1).is_some_and(|second| second.first <= position) {
            self.blocks.pop_front();
        }
    }

    /// Those of the `wanted` messages that it has, each with its position.
    pub(super) fn messages(&self, wanted: Range<u64>) -> impl Iterator<Item = (u64, &[u8])> {
        let start = self.blocks.partition_point(|block| block.first <= wanted.start);
        self.blocks
            .range(start.saturating_sub(1)..)
            .flat_map(|block| (block.first..).zip(messages_in(&block.messages)))
            .skip_while(move |&(position, _)| position < wanted.start)
            .take_while(move |&(position, _)| position < wanted.end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_are_found_across_blocks_until_they_are_forgotten() {
        let message = |position: u64| [&[10, 0][..], &position.to_le_bytes()].concat();
        let mut history = History::starting_at(7);
        (7..10_000).for_each(|position| history.push(&message(position)));
        history.forget_before(5_000);
        assert!((3_000..=5_000).contains(&history.range().start));
        let found: Vec<_> = history.messages(5_000..20_000).collect();
        assert_eq!(found.len(), 5_000);
        assert!(found.iter().all(|&(position, bytes)| bytes == message(position)));
        assert_eq!(history.messages(7..100).count(), 0);
    }
}
