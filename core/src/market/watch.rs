//! Who cares when a series changes. Most series have nobody, and pay nothing.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Market, Series};
use crate::book::{Idx, Ladder, Order, Slab};
use crate::{AuctionId, Handling, Price, SeriesId, Side, Sides, StrategyId};

/// What waits on one series. Its ladders rank the next to wake first, so they are kept in the
/// order of the side opposite to their orders'.
#[derive(Default)]
pub(crate) struct Watch {
    /// Adjusted orders that wait for the away market to move, by the price that they would lock.
    pub behind_away: Sides<Ladder>,
    /// Adjusted Post Only orders, which wait for our own book too.
    pub behind_nbbo: Sides<Ladder>,
    pub stops: Sides<Ladder>,
    pub stop_limits: Sides<Ladder>,
    /// The highest and the lowest sale that stops have not yet been tested against.
    pub sales: Sides<Option<Price>>,
    /// Its running SUM and BAM auctions, oldest first.
    pub auctions: Vec<AuctionId>,
    /// Strategies with orders or auctions on this leg, and some that no longer have.
    pub strategies: Vec<StrategyId>,
    changed: bool,
}

impl Watch {
    /// Watches pass from series to series, so each has room for the usual needs of any.
    fn new() -> Self {
        Self {
            auctions: Vec::with_capacity(4),
            strategies: Vec::with_capacity(8),
            ..Self::default()
        }
    }

    pub fn adjusted(&mut self, order: &Order) -> &mut Ladder {
        match order.handling {
            Handling::PostOnly => &mut self.behind_nbbo[order.side],
            _ => &mut self.behind_away[order.side],
        }
    }

    pub fn stopped(&mut self, order: &Order) -> &mut Ladder {
        match order.limit {
            Some(_) => &mut self.stop_limits[order.side],
            None => &mut self.stops[order.side],
        }
    }

    fn is_idle(&self) -> bool {
        let ladders = [self.behind_away, self.behind_nbbo, self.stops, self.stop_limits];
        !self.changed
            && self.auctions.is_empty()
            && self.strategies.is_empty()
            && ladders.iter().all(|sides| Side::BOTH.iter().all(|&side| sides[side].is_empty()))
    }
}

/// Every watch, and which of their series have changed.
pub(crate) struct Watches {
    slab: Slab<Watch>,
    /// Lowest first, so that the order does not depend on which idle watches linger.
    changed: BinaryHeap<Reverse<SeriesId>>,
}

impl Watches {
    pub fn new() -> Self {
        Self { slab: Slab::with_capacity(1 << 12), changed: BinaryHeap::with_capacity(1 << 12) }
    }

    #[inline]
    pub fn get(&self, series: &Series) -> Option<&Watch> {
        series.watch.map(|watch| &self.slab[watch])
    }

    /// A series' watch, made if it has none. A freed watch is empty, and keeps its buffers.
    pub fn of(&mut self, series: &mut Series) -> &mut Watch {
        let watch = *series.watch.get_or_insert_with(|| self.slab.reuse(Watch::new));
        &mut self.slab[watch]
    }

    /// Notes that a series' book, away quote or status has changed.
    #[inline]
    pub fn touch(&mut self, id: SeriesId, series: &Series) {
        if let Some(watch) = series.watch {
            self.mark(id, watch);
        }
    }

    #[inline(never)]
    fn mark(&mut self, id: SeriesId, watch: Idx<Watch>) {
        if !std::mem::replace(&mut self.slab[watch].changed, true) {
            self.changed.push(Reverse(id));
        }
    }

    /// Notes a last sale.
    #[inline]
    pub fn sale(&mut self, id: SeriesId, series: &Series, price: Price) {
        if let Some(watch) = series.watch {
            let sales = &mut self.slab[watch].sales;
            *sales = Sides::from_fn(|side| side.best(sales[side], Some(price)));
            self.mark(id, watch);
        }
    }

    #[inline]
    pub fn any_changed(&self) -> bool {
        !self.changed.is_empty()
    }

    pub fn next_changed(&mut self, market: &mut Market) -> Option<SeriesId> {
        let Reverse(id) = self.changed.pop()?;
        self.of(&mut market[id]).changed = false;
        Some(id)
    }

    /// Has a strategy's legs report their changes to it.
    pub fn follow_legs(&mut self, market: &mut Market, id: StrategyId) {
        for leg in 0..market[id].legs.len() {
            if market[id].watching & 1 << leg == 0 {
                market[id].watching |= 1 << leg;
                let series = market[id].legs[leg].series;
                self.of(&mut market[series]).strategies.push(id);
            }
        }
    }

    /// Forgets a series' strategies that have nothing at stake, and its watch if that was all.
    pub fn tidy(&mut self, market: &mut Market, id: SeriesId) {
        let Some(watch) = market[id].watch else { return };
        self.slab[watch].strategies.retain(|&strategy| {
            let strategy = &mut market[strategy];
            let active = strategy.is_active();
            if !active && let Some(leg) = strategy.legs.iter().position(|leg| leg.series == id) {
                strategy.watching &= !(1 << leg);
            }
            active
        });
        if self.slab[watch].is_idle() {
            market[id].watch = None;
            self.slab.free(watch);
        }
    }
}
