//! Live orders and quotes: what their reports need and the engine does not know.

use legwork_core::{Capacity, Efid, Instrument, OrderId, Price, SeriesId, Side};
use serde::{Deserialize, Serialize};

use super::table::{Blob, Blobs, Index, Rows};
use crate::boe::code::OpenClose;
use crate::boe::{ClOrdId, Fields, Text};

/// Contracts traded, and their prices added up.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Traded {
    pub qty: u32,
    value: i64,
}

impl Traded {
    pub fn add(&mut self, qty: u32, price: Price) {
        self.qty = self.qty.saturating_add(qty);
        self.value = self.value.saturating_add((price * qty.into()).raw());
    }

    pub fn since(self, earlier: Self) -> Self {
        Self { qty: self.qty - earlier.qty, value: self.value.saturating_sub(earlier.value) }
    }

    pub fn average(self) -> Price {
        Price::from_raw(self.value.checked_div(self.qty.into()).unwrap_or(0))
    }
}

/// Each leg's LegPositionEffect, in two bits.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Effects(u32);

impl Effects {
    const CODES: [OpenClose; 4] =
        [OpenClose(0), OpenClose::OPEN, OpenClose::CLOSE, OpenClose::NONE];

    pub fn of(legs: &[OpenClose]) -> Self {
        let bits = |leg| Self::CODES.iter().position(|code| code == leg).unwrap_or(0) as u32;
        Self(legs.iter().rev().fold(0, |all, leg| all << 2 | bits(leg)))
    }

    pub fn leg(self, index: usize) -> OpenClose {
        Self::CODES[(self.0.checked_shr(2 * index as u32).unwrap_or(0) & 3) as usize]
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Order {
    pub id: OrderId,
    pub name: ClOrdId,
    pub port: u16,
    pub efid: Efid,
    pub capacity: Capacity,
    pub instrument: Instrument,
    pub side: Side,
    pub qty: u32,
    pub leaves: u32,
    pub limit: Option<Price>,
    pub booked: Option<Price>,
    pub traded: Traded,
    pub traded_before_today: Traded,
    /// The other optional fields of its message.
    pub echo: Blob,
    pub effects: Effects,
    /// In a cross, how many parties follow it if it is the agency order.
    pub contras: u8,
    pub is_stop: bool,
    pub was_routed: bool,
    pub persists: bool,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Orders {
    rows: Rows<Order>,
    echoes: Blobs,
    #[serde(skip)]
    by_id: Index<OrderId>,
    #[serde(skip)]
    by_name: Index<(u16, ClOrdId)>,
    #[serde(skip)]
    scratch: Vec<u8>,
}

impl Orders {
    pub fn reserve(&mut self, capacity: usize) {
        self.rows.reserve(capacity);
        self.echoes.reserve(capacity);
        self.by_id.reserve(capacity);
        self.by_name.reserve(capacity);
    }

    pub fn rebuild_indexes(&mut self) {
        for (at, order) in self.rows.iter() {
            self.by_id.insert(at, order.id);
            self.by_name.insert(at, (order.port, order.name));
        }
    }

    #[inline]
    pub fn add(&mut self, mut order: Order, echo: &Fields) -> u32 {
        order.echo = self.store(echo);
        let at = self.rows.add(order);
        self.by_id.insert(at, order.id);
        self.by_name.insert(at, (order.port, order.name));
        at
    }

    #[inline]
    fn store(&mut self, echo: &Fields) -> Blob {
        self.scratch.clear();
        echo.pack(&mut self.scratch);
        self.echoes.add(&self.scratch)
    }

    #[inline]
    pub fn remove(&mut self, at: u32) {
        let order = self.rows.remove(at);
        self.by_id.remove(at);
        self.by_name.remove(at);
        self.echoes.remove(order.echo);
    }

    pub fn rename(&mut self, at: u32, name: ClOrdId) {
        let order = &mut self.rows[at];
        order.name = name;
        self.by_name.remove(at);
        self.by_name.insert(at, (order.port, order.name));
    }

    #[inline]
    pub fn echo(&self, order: &Order) -> &[u8] {
        self.echoes.get(order.echo)
    }

    pub fn change_echo(&mut self, at: u32, change: impl FnOnce(&mut Fields)) {
        let mut echo = Fields::default();
        echo.unpack(self.echo(&self.rows[at]));
        change(&mut echo);
        self.echoes.remove(self.rows[at].echo);
        self.rows[at].echo = self.store(&echo);
    }

    #[inline]
    pub fn by_id(&self, id: OrderId) -> Option<u32> {
        self.by_id.find(id, |at| self.rows[at].id)
    }

    #[inline]
    pub fn by_name(&self, port: u16, name: ClOrdId) -> Option<u32> {
        self.by_name.find((port, name), |at| (self.rows[at].port, self.rows[at].name))
    }

    /// The rows of those that are `chosen`, oldest first.
    pub fn in_order(&self, chosen: impl Fn(&Order) -> bool) -> Vec<u32> {
        let mut rows: Vec<_> =
            self.rows.iter().filter(|(_, order)| chosen(order)).map(|(at, _)| at).collect();
        rows.sort_unstable_by_key(|at| self.rows[*at].id);
        rows
    }
}

impl std::ops::Index<u32> for Orders {
    type Output = Order;

    #[inline]
    fn index(&self, at: u32) -> &Order {
        &self.rows[at]
    }
}

impl std::ops::IndexMut<u32> for Orders {
    #[inline]
    fn index_mut(&mut self, at: u32) -> &mut Order {
        &mut self.rows[at]
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Quote {
    pub id: OrderId,
    /// The update that last touched it.
    pub update: Text<16>,
    pub clearing_account: Text<4>,
    pub series: SeriesId,
    pub side: Side,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Quotes {
    rows: Rows<Quote>,
    #[serde(skip)]
    by_id: Index<OrderId>,
}

impl Quotes {
    pub fn reserve(&mut self, capacity: usize) {
        self.rows.reserve(capacity);
        self.by_id.reserve(capacity);
    }

    pub fn rebuild_index(&mut self) {
        self.rows.iter().for_each(|(at, quote)| self.by_id.insert(at, quote.id));
    }

    #[inline]
    pub fn get(&self, id: OrderId) -> Option<Quote> {
        self.by_id.find(id, |at| self.rows[at].id).map(|at| self.rows[at])
    }

    #[inline]
    pub fn set(&mut self, quote: Quote) {
        match self.by_id.find(quote.id, |at| self.rows[at].id) {
            Some(at) => self.rows[at] = quote,
            None => {
                let at = self.rows.add(quote);
                self.by_id.insert(at, quote.id);
            }
        }
    }

    #[inline]
    pub fn remove(&mut self, id: OrderId) -> Option<Quote> {
        let at = self.by_id.find(id, |at| self.rows[at].id)?;
        self.by_id.remove(at);
        Some(self.rows.remove(at))
    }
}
