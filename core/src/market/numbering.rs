//! Dense numbers that come back into use.

use serde::{Deserialize, Serialize};

/// A number is reused only after the next day has started, so that an order still on its way
/// cannot reach an instrument that it did not mean.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Numbering {
    next: u32,
    free: Vec<u32>,
    retired: Vec<u32>,
}

impl Numbering {
    pub fn peek(&self) -> u32 {
        self.free.last().copied().unwrap_or(self.next)
    }

    pub fn take(&mut self) -> u32 {
        self.free.pop().unwrap_or_else(|| {
            self.next += 1;
            self.next - 1
        })
    }

    pub fn retire(&mut self, number: u32) {
        self.retired.push(number);
    }

    pub fn start_day(&mut self) {
        self.free.append(&mut self.retired);
    }
}
