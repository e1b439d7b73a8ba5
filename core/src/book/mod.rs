//! Orders in queues at prices. It knows no rule but the order of a queue.

mod allocate;
mod index;
mod ladder;
mod order;
mod slab;
mod trie;
mod warm;

use std::hint::select_unpredictable;
use std::ops::{Index, IndexMut};

pub(crate) use allocate::{Allocator, Part, Share};
pub(crate) use index::QuoteKey;
use ladder::Levels;
pub(crate) use ladder::{Ladder, LevelId};
pub(crate) use order::{Drill, Extra, Link, Order, Origin, Place, Route, Slot};
pub(crate) use slab::{Idx, Slab};

use crate::{OrderId, Price, Qty, Side};

/// One of the two queues that an order can be in at once.
pub(crate) trait Chain {
    fn link(books: &mut Books, slot: Slot) -> &mut Link;
}

/// A book, a series' stops, or an auction's responses.
pub(crate) struct Ranked;

impl Chain for Ranked {
    #[inline(always)]
    fn link(books: &mut Books, slot: Slot) -> &mut Link {
        &mut books[slot].link
    }
}

/// The orders that Price Adjust holds back.
pub(crate) struct Adjusted;

impl Chain for Adjusted {
    fn link(books: &mut Books, slot: Slot) -> &mut Link {
        &mut books.extra_mut(slot).link
    }
}

/// The memory behind every book of a unit: orders, levels, and the indices of both.
pub(crate) struct Books {
    orders: Slab<Order>,
    extras: Slab<Extra>,
    by_id: index::Index<OrderId>,
    quotes: index::Index<QuoteKey>,
    levels: Levels,
}

impl Books {
    pub fn new() -> Self {
        Self {
            orders: Slab::with_capacity(0),
            extras: Slab::with_capacity(0),
            by_id: index::Index::new(),
            quotes: index::Index::new(),
            levels: Levels::new(),
        }
    }

    /// Reserves memory for this many orders. Extras beyond one order in eight grow their slab.
    pub fn reserve_total(&mut self, orders: usize) {
        self.orders.reserve_total(orders);
        self.extras.reserve_total(orders / 8);
        self.by_id.reserve_total(orders);
        self.quotes.reserve_total(orders);
        self.levels.reserve_total(orders);
    }

    #[inline(always)]
    pub fn order_count(&self) -> usize {
        self.orders.len()
    }

    #[inline(always)]
    pub fn find(&self, id: OrderId) -> Option<Slot> {
        self.by_id.find(&self.orders, id)
    }

    #[inline(always)]
    pub fn has(&self, id: OrderId) -> bool {
        self.by_id.has(&self.orders, id)
    }

    #[inline(always)]
    pub fn find_quote(&self, key: QuoteKey) -> Option<Slot> {
        self.quotes.find(&self.orders, key)
    }

    #[inline(always)]
    pub fn insert(&mut self, order: Order) -> Slot {
        let slot = self.orders.insert(order);
        self.enter(slot, order.origin);
        slot
    }

    /// Takes the first orders of all, without copying them.
    pub fn adopt(&mut self, orders: Vec<Order>) -> Vec<Slot> {
        let slots = self.orders.adopt(orders);
        slots.iter().for_each(|&slot| self.enter(slot, self[slot].origin));
        slots
    }

    #[inline(always)]
    fn enter(&mut self, slot: Slot, origin: Origin) {
        self.by_id.insert(&mut self.orders, slot);
        if origin != Origin::Order {
            self.quotes.insert(&mut self.orders, slot);
        }
    }

    /// Ends an order that is in no queue.
    #[inline(always)]
    pub fn free(&mut self, slot: Slot) {
        let order = &mut self.orders[slot];
        (order.leaves, order.place, order.displayed) = (Qty::ZERO, Place::Working, false);
        if order.origin != Origin::Order {
            self.quotes.remove(&mut self.orders, slot);
        }
        self.drop_extra(slot);
        self.by_id.remove(&mut self.orders, slot);
        self.orders.free(slot);
    }

    #[inline(always)]
    pub fn extra(&self, slot: Slot) -> &Extra {
        self[slot].extra.map_or(&Extra::NONE, |extra| &self.extras[extra])
    }

    /// Frees the extra of an order that no longer needs one.
    #[inline(always)]
    pub fn drop_extra(&mut self, slot: Slot) {
        if let Some(extra) = self.orders[slot].extra.take() {
            self.extras.free(extra);
        }
    }

    pub fn extra_mut(&mut self, slot: Slot) -> &mut Extra {
        let extra = self.orders[slot].extra.get_or_insert_with(|| self.extras.insert(Extra::NONE));
        &mut self.extras[*extra]
    }

    /// Puts an order last at `price`, or with `as_customer`, last of the customers in front.
    #[inline(always)]
    pub fn enqueue<C: Chain>(
        &mut self,
        ladder: &mut Ladder,
        (side, price): (Side, Price),
        slot: Slot,
        as_customer: bool,
    ) {
        let id = self.levels.find_or_add(ladder, side, price);
        let level = &mut self.levels[id];
        let ahead = if as_customer { level.last_customer.replace(slot) } else { level.last };
        let behind = match ahead {
            Some(ahead) => C::link(self, ahead).behind.replace(slot),
            None => level.first.replace(slot),
        };
        match behind {
            Some(behind) => C::link(self, behind).ahead = Some(slot),
            None => self.levels[id].last = Some(slot),
        }
        *C::link(self, slot) = Link { level: Some(id), ahead, behind };
    }

    #[inline(always)]
    pub fn dequeue<C: Chain>(&mut self, ladder: &mut Ladder, slot: Slot) {
        let Link { level, ahead, behind } = *C::link(self, slot);
        let id = level.expect("the order is in a queue");
        if ahead.is_none() && behind.is_none() {
            return self.levels.remove(ladder, id);
        }
        // Whether an order has neighbours is a coin's toss, so this does not branch on it. In place
        // of one that is missing, the order is given the link that it has already.
        let level = &mut self.levels[id];
        for (end, neighbour) in [
            (&mut level.first, behind),
            (&mut level.last, ahead),
            (&mut level.last_customer, ahead),
        ] {
            *end = select_unpredictable(*end == Some(slot), neighbour, *end);
        }
        C::link(self, slot.unless(ahead)).behind = behind;
        C::link(self, slot.unless(behind)).ahead = ahead;
    }

    /// The ladder's levels, best first, with their prices.
    pub fn levels(&self, ladder: Ladder) -> impl Iterator<Item = (LevelId, Price)> {
        self.levels.iter(ladder).map(|level| (level, self.levels[level].price))
    }

    /// The levels of `side` that would trade at `price`.
    pub fn levels_reaching(
        &self,
        ladder: Ladder,
        side: Side,
        price: Price,
    ) -> impl Iterator<Item = (LevelId, Price)> {
        self.levels(ladder).take_while(move |level| side.reaches(level.1, price))
    }

    #[inline(always)]
    pub fn level_after(&self, ladder: &Ladder, level: LevelId) -> Option<LevelId> {
        self.levels.after(ladder, level)
    }

    #[inline(always)]
    pub fn price_of(&self, level: LevelId) -> Price {
        self.levels[level].price
    }

    /// The first order at the ladder's best price.
    pub fn front(&self, ladder: &Ladder) -> Option<Slot> {
        self.levels[ladder.best()?].first
    }

    /// The orders of a [`Ranked`] level, in the order of its queue.
    #[inline(always)]
    pub fn queue(&self, level: LevelId) -> impl Iterator<Item = Slot> {
        std::iter::successors(self.levels[level].first, |&slot| self[slot].link.behind)
    }

    /// The orders at a [`Ranked`] ladder's best price.
    pub fn at_best(&self, ladder: &Ladder) -> impl Iterator<Item = &Order> + use<'_> {
        ladder.best().into_iter().flat_map(|level| self.queue(level)).map(|slot| &self[slot])
    }

    /// All the orders of a [`Ranked`] ladder, best first.
    pub fn all(&self, ladder: Ladder) -> impl Iterator<Item = Slot> {
        self.levels.iter(ladder).flat_map(|level| self.queue(level))
    }

    /// Whether a customer stands in front at the best price.
    #[inline(always)]
    pub fn customer_in_front(&self, ladder: &Ladder) -> bool {
        ladder.best().is_some_and(|level| self.levels[level].last_customer.is_some())
    }

    /// Puts orders in time priority.
    pub fn sort_by_time(&self, slots: &mut [Slot]) {
        slots.sort_unstable_by_key(|&slot| self[slot].stamp);
    }
}

impl Index<Slot> for Books {
    type Output = Order;
    #[inline(always)]
    fn index(&self, slot: Slot) -> &Order {
        &self.orders[slot]
    }
}

impl IndexMut<Slot> for Books {
    #[inline(always)]
    fn index_mut(&mut self, slot: Slot) -> &mut Order {
        &mut self.orders[slot]
    }
}
