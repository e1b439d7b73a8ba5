//! The engine's deadlines.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{AuctionId, Engine, OrderId, Reason, StrategyId, Time};

/// What happens at a deadline. One that has lost its purpose stays, and does nothing.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Timer {
    EndAuction(AuctionId),
    DrillThrough(OrderId),
    Expire(OrderId),
    OpenStrategy(StrategyId),
    Indicate,
}

/// A deadline, its place among those of the same instant, and its timer.
type Entry = (Time, u64, Timer);

/// With fewer timers than this, those without a purpose are not worth clearing out.
const FEW: usize = 1 << 12;

/// A repeating timer that is further behind than this, as after a restart, does not catch up.
const MOST_LAG: Duration = Duration::from_secs(60);

#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub(crate) struct Timers {
    heap: BinaryHeap<Reverse<Entry>>,
    set: u64,
    clear_out_at: usize,
    /// The time of the command that the due timers run before.
    horizon: Time,
}

/// The same in a defined order.
#[derive(Serialize, Deserialize)]
struct Stored(Vec<Entry>, u64, usize);

impl From<Timers> for Stored {
    fn from(timers: Timers) -> Self {
        let entries = timers.heap.into_sorted_vec().into_iter().map(|entry| entry.0);
        Self(entries.collect(), timers.set, timers.clear_out_at)
    }
}

impl From<Stored> for Timers {
    fn from(Stored(entries, set, clear_out_at): Stored) -> Self {
        let mut heap = BinaryHeap::with_capacity(2 * FEW);
        heap.extend(entries.into_iter().map(Reverse));
        Self { heap, set, clear_out_at, horizon: Time(0) }
    }
}

impl Timers {
    pub fn new() -> Self {
        Stored(Vec::new(), 0, FEW).into()
    }

    #[inline]
    pub fn next(&self) -> Option<Time> {
        self.heap.peek().map(|entry| entry.0.0)
    }
}

impl Engine {
    pub(crate) fn set_timer(&mut self, deadline: Time, timer: Timer) {
        if self.timers.heap.len() >= self.timers.clear_out_at {
            let mut heap = std::mem::take(&mut self.timers.heap);
            heap.retain(|&Reverse((deadline, _, timer))| self.has_purpose(deadline, timer));
            (self.timers.clear_out_at, self.timers.heap) = (FEW.max(heap.len() * 2), heap);
        }
        self.timers.set += 1;
        self.timers.heap.push(Reverse((deadline, self.timers.set, timer)));
    }

    /// The end of a period that starts now, for a timer that repeats.
    pub(crate) fn next_period(&self, period: Duration) -> Time {
        let horizon = self.timers.horizon;
        if self.now + MOST_LAG < horizon { horizon + period } else { self.now + period }
    }

    fn has_purpose(&self, deadline: Time, timer: Timer) -> bool {
        let extra = |id| self.books.find(id).map(|slot| self.books.extra(slot));
        match timer {
            Timer::EndAuction(auction) => self.auctions.get(auction).is_some(),
            Timer::DrillThrough(id) => {
                extra(id).and_then(|it| it.drill?.deadline) == Some(deadline)
            }
            Timer::Expire(id) => extra(id).and_then(|extra| extra.expiry) == Some(deadline),
            Timer::OpenStrategy(strategy) => self.market[strategy].opening.is_some(),
            Timer::Indicate => true,
        }
    }

    /// Runs each timer that is due by `time`, at its own deadline.
    #[inline(never)]
    pub(super) fn run_timers(&mut self, time: Time) {
        self.timers.horizon = time;
        while self.timers.next().is_some_and(|deadline| deadline <= time)
            && let Some(Reverse((deadline, _, timer))) = self.timers.heap.pop()
        {
            self.now = self.now.max(deadline);
            if self.has_purpose(deadline, timer) {
                self.fire(timer);
                self.settle();
            }
            // Time has run out for good, so a repeating timer must not come round again.
            if deadline == Time(u64::MAX) {
                break;
            }
        }
    }

    fn fire(&mut self, timer: Timer) {
        let slot = |id| self.books.find(id).expect("a timer with a purpose has its order");
        match timer {
            Timer::EndAuction(auction) => self.conclude(auction, crate::AuctionEnd::Deadline),
            Timer::DrillThrough(id) => self.end_drill_period(slot(id)),
            Timer::Expire(id) => self.cancel(slot(id), Reason::Expired),
            Timer::OpenStrategy(strategy) => self.try_to_open_strategy(strategy),
            Timer::Indicate => self.indicate(),
        }
    }
}
