//! The displayed orders of a unit, and the best prices that they make.

use legwork_core::{ClientId, Displayed, Efid, Instrument, OrderId, Price, Qty, Side};
use legwork_pin::Table;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::cboe::Level;

const FIRST_CAPACITY: usize = 1 << 14;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Resting {
    pub instrument: Instrument,
    pub price: Price,
    /// Its place in time. It is the order's whole priority as far as the feeds tell.
    pub arrival: u64,
    pub qty: Qty,
    pub side: Side,
    pub customer: bool,
    pub efid: Option<Efid>,
    pub client: Option<ClientId>,
}

impl Resting {
    #[inline]
    pub fn new(order: &Displayed, arrival: u64) -> Self {
        let Displayed { instrument, side, price, qty, customer, efid, client, .. } = *order;
        Self { instrument, price, arrival, qty, side, customer, efid, client }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Orders {
    pub by_id: Table<OrderId, Resting, FxBuildHasher>,
}

impl Default for Orders {
    fn default() -> Self {
        Self { by_id: Table::with_capacity(FIRST_CAPACITY) }
    }
}

impl Orders {
    /// Oldest first.
    pub fn in_time_order(&self) -> Vec<(&OrderId, &Resting)> {
        let mut orders: Vec<_> = self.by_id.iter().collect();
        orders.sort_unstable_by_key(|(_, order)| order.arrival);
        orders
    }
}

impl Serialize for Orders {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.in_time_order().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Orders {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut orders = Self::default();
        for (id, order) in Vec::<(OrderId, Resting)>::deserialize(deserializer)? {
            orders.by_id.insert(id, order);
        }
        Ok(orders)
    }
}

/// One side's displayed size at each price. The best is last, where most changes are.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Ladder(Vec<Rung>);

/// Its sums are wider than the wire's, so that they are still right once they fit again.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Rung {
    price: Price,
    qty: u64,
    customer_qty: u64,
}

impl Ladder {
    #[inline]
    fn find(&self, order: &Resting) -> Result<usize, usize> {
        self.0.binary_search_by(|rung| match order.side {
            Side::Buy => rung.price.cmp(&order.price),
            Side::Sell => order.price.cmp(&rung.price),
        })
    }

    #[inline]
    pub fn add(&mut self, order: &Resting) {
        let at = self.find(order).unwrap_or_else(|at| {
            if self.0.capacity() == 0 {
                // Most sides of a million series never have a second price.
                self.0.reserve_exact(1);
            }
            self.0.insert(at, Rung { price: order.price, qty: 0, customer_qty: 0 });
            at
        });
        self.0[at].qty += u64::from(order.qty.0);
        self.0[at].customer_qty += u64::from(order.qty.0) * u64::from(order.customer);
    }

    #[inline]
    pub fn take(&mut self, order: &Resting, qty: Qty) {
        let Ok(at) = self.find(order) else { return };
        self.0[at].qty -= u64::from(qty.0);
        self.0[at].customer_qty -= u64::from(qty.0) * u64::from(order.customer);
        if self.0[at].qty == 0 {
            self.0.remove(at);
        }
    }

    #[inline]
    pub fn best(&self) -> Level {
        let narrow = |sum: u64| Qty(sum.try_into().unwrap_or(u32::MAX));
        self.0.last().map_or_else(Level::default, |rung| Level {
            price: rung.price,
            qty: narrow(rung.qty),
            customer_qty: narrow(rung.customer_qty),
        })
    }
}
