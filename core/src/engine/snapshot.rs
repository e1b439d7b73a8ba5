//! The engine's state as data, and back.
//!
//! A snapshot holds no slab positions or links. Each order has its place and time stamp, and the
//! queues are rebuilt from those, so equal states give equal bytes.

use serde::de::{SeqAccess, Visitor};
use serde::ser::SerializeSeq;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Counters, Timers};
use crate::auction::Auction;
use crate::book::{Extra, Order, Place, Slot};
use crate::complex::Created;
use crate::market::Market;
use crate::risk::{Duplicates, Members, Monitors};
use crate::session::Queues;
use crate::{Date, Engine, Limits, Time};

/// The same fields serve for writing, as references, and for reading.
#[derive(Serialize, Deserialize)]
struct Snapshot<Parts, Auctions, Orders> {
    unit: u8,
    limits: Limits,
    now: Time,
    today: Option<Date>,
    can_route: bool,
    counters: Counters,
    parts: Parts,
    auctions: Auctions,
    /// By account, and in each the newest first.
    orders: Orders,
}

type Parts = (Market, Members, Monitors, Duplicates, Queues, Created, Timers);
/// The orders, and apart from them the extras of those that have one, by position.
#[derive(Default)]
struct StoredOrders(Vec<Order>, Vec<(usize, Extra)>);

impl<'de> Visitor<'de> for StoredOrders {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a list of orders")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        self.0.reserve_exact(list.size_hint().unwrap_or(0).min(Limits::MOST_ORDERS as usize));
        while let Some((order, extra)) = list.next_element::<(Order, Option<Extra>)>()? {
            self.1.extend(extra.map(|extra| (self.0.len(), extra)));
            self.0.push(order);
        }
        Ok(self)
    }
}

impl<'de> Deserialize<'de> for StoredOrders {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_seq(Self::default())
    }
}

struct Orders<'a>(&'a Engine);

impl Serialize for Orders<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let books = &self.0.books;
        let mut list = to.serialize_seq(Some(books.order_count()))?;
        for slot in self.0.slots() {
            list.serialize_element(&(&books[slot], books[slot].extra.map(|_| books.extra(slot))))?;
        }
        list.end()
    }
}

impl Serialize for Engine {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let Self { unit, limits, now, today, can_route, counters, .. } = *self;
        let Self { market, members, monitors, duplicates, queues, complex, timers, .. } = self;
        let parts = (market, members, monitors, duplicates, queues, &complex.created, timers);
        let (auctions, orders) = (self.auctions.in_order(), Orders(self));
        Snapshot { unit, limits, now, today, can_route, counters, parts, auctions, orders }
            .serialize(to)
    }
}

/// Trusts its input to be what an engine wrote: a snapshot file is checksummed.
impl<'de> Deserialize<'de> for Engine {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let stored = Snapshot::<Parts, Vec<Auction>, StoredOrders>::deserialize(from)?;
        let Snapshot { now, today, can_route, counters, .. } = stored;
        let (market, members, monitors, duplicates, queues, created, timers) = stored.parts;
        let mut engine = Self::new(stored.unit, stored.limits);
        engine = Self { now, today, can_route, counters, market, members, monitors, ..engine };
        engine = Self { duplicates, queues, timers, ..engine };
        engine.complex.created = created;
        engine.market.reindex();
        engine.members.reindex();
        stored.auctions.into_iter().for_each(|auction| engine.register_auction(auction));
        engine.restore_orders(stored.orders);
        Ok(engine)
    }
}

impl Engine {
    fn restore_orders(&mut self, StoredOrders(orders, extras): StoredOrders) {
        let mut slots = self.books.adopt(orders);
        slots.iter().rev().for_each(|&slot| self.members.add_order(&mut self.books, slot));
        for (position, extra) in extras {
            *self.books.extra_mut(slots[position]) = extra;
        }
        self.books.sort_by_time(&mut slots);
        slots.into_iter().for_each(|slot| self.restore_place(slot));
        while self.watches.next_changed(&mut self.market).is_some() {}
    }

    fn restore_place(&mut self, slot: Slot) {
        let extra = *self.books.extra(slot);
        match self.books[slot].place {
            Place::Book => self.link(slot),
            Place::Stopped => self.hold_stop(slot),
            Place::Responding => self.file_response(slot),
            Place::Routed => self.routes.extend(extra.route.map(|route| (route.id, slot))),
            Place::Working | Place::Auctioned | Place::Initiating => {}
        }
        if let Some(price) = extra.locked_at {
            self.wait_behind(slot, price);
        }
    }

    /// A hash of the whole state. Engines that had the same commands have the same hash, whether
    /// or not they were restored from a snapshot on the way. It reads every order.
    pub fn state_hash(&self) -> u64 {
        let hashing = postcard::serialize_with_flavor(self, Fnv(0xcbf2_9ce4_8422_2325));
        hashing.expect("hashing cannot fail")
    }
}

/// FNV-1a, which is the same on every host and in every release.
struct Fnv(u64);

impl postcard::ser_flavors::Flavor for Fnv {
    type Output = u64;

    #[inline]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0 = (self.0 ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        Ok(())
    }

    fn finalize(self) -> postcard::Result<u64> {
        Ok(self.0)
    }
}
