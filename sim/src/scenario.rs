//! A parsed scenario, and the things that it names.

use std::ops::Index;

use legwork_core::{
    Capacity, Contract, CrossMode, Date, Efid, FirmId, OrderId, PortId, PortKind, Price, Qty, Root,
    Rulebook, Sender, Side, Sides, Symbol, Time,
};

use crate::step::Line;

/// A scenario whose names are all resolved. Index it with a key.
#[derive(Debug, Default)]
pub struct Scenario {
    pub(crate) lines: Vec<Line>,
    pub(crate) series: Vec<Series>,
    pub(crate) strategies: Vec<Strategy>,
    pub(crate) members: Vec<Member>,
    pub(crate) orders: Vec<OrderName>,
}

impl Scenario {
    /// The trading day on which every scenario starts.
    pub const FIRST_DAY: Date = Date::new(2027, 1, 4).expect("the calendar has it");
    /// Nine in the morning of that day, in New York.
    pub const START: Time = Time(1_799_071_200_000_000_000);

    /// What it does, in order.
    pub fn actions(&self) -> impl Iterator<Item = &crate::Action> {
        self.lines.iter().filter_map(Line::action)
    }

    /// More than the orders that it can have live at once.
    pub fn most_orders(&self) -> u32 {
        self.orders.len() as u32 + 16
    }

    /// Its members.
    pub fn members(&self) -> &[Member] {
        &self.members
    }

    pub(crate) fn name(&self, traded: Traded) -> &str {
        match traded {
            Traded::Series(key) => &self[key].name,
            Traded::Strategy(key) => &self[key].name,
        }
    }

    /// A series, or a strategy's first leg.
    pub fn lead(&self, traded: Traded) -> &Series {
        match traded {
            Traded::Series(key) => &self[key],
            Traded::Strategy(key) => &self[self[key].legs[0].0],
        }
    }

    /// The series with this symbol.
    pub fn series_with(&self, symbol: &[u8]) -> Option<SeriesKey> {
        (0..self.series.len()).map(SeriesKey).find(|key| Symbol::new(symbol) == Some(key.symbol()))
    }

    pub(crate) fn scale(&self, traded: Traded) -> Scale {
        match traded {
            Traded::Series(_) => Scale(1),
            Traded::Strategy(key) => Scale(self[key].multiple),
        }
    }
}

macro_rules! keys {
    ($($key:ident $field:ident $item:ident,)*) => {$(
        #[doc = concat!("The place of a [`", stringify!($item), "`] in its scenario, from 0.")]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $key(pub usize);

        impl Index<$key> for Scenario {
            type Output = $item;
            fn index(&self, key: $key) -> &$item {
                &self.$field[key.0]
            }
        }
    )*};
}

keys! {
    SeriesKey series Series,
    StrategyKey strategies Strategy,
    MemberKey members Member,
    OrderKey orders OrderName,
}

impl SeriesKey {
    /// The symbol that it is listed under.
    pub fn symbol(self) -> Symbol {
        Symbol::from_number(self.0 as u64 + 1)
    }
}

impl OrderKey {
    /// The id in its order's terms.
    pub fn id(self) -> OrderId {
        OrderId::new(self.0 as u64)
    }

    /// The order with that id.
    pub fn of(id: OrderId) -> Self {
        Self(id.get() as usize)
    }
}

/// A series or a strategy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Traded {
    /// On the simple book.
    Series(SeriesKey),
    /// On the complex book.
    Strategy(StrategyKey),
}

/// A listed series.
#[derive(Debug)]
pub struct Series {
    /// What the scenario calls it.
    pub name: String,
    /// Its terms.
    pub contract: Contract,
    /// Its class's underlying.
    pub underlying: Root,
    /// Its class's rulebook.
    pub rules: Rulebook,
}

/// A strategy as the scenario wrote it.
#[derive(Debug)]
pub struct Strategy {
    /// What the scenario calls it.
    pub name: String,
    /// Each series with its ratio. There is at least one.
    pub legs: Vec<(SeriesKey, i32)>,
    /// One unit of it is this many of the exchange's canonical strategy; negative if it is sold.
    pub multiple: i32,
}

impl Strategy {
    /// A size and a price of it, as a size and a price of the canonical strategy.
    pub fn canonical(&self, qty: Qty, price: Option<Price>) -> (Qty, Option<Price>) {
        let price = price.map(|price| Price::from_raw(price.raw() / i64::from(self.multiple)));
        (qty.times(self.multiple.unsigned_abs()), price)
    }
}

/// A member, with one EFID, an order port and a quoting port.
#[derive(Debug)]
pub struct Member {
    /// What the scenario calls it.
    pub name: String,
    /// Its own place.
    pub key: MemberKey,
    /// The firm that owns its ports.
    pub firm: FirmId,
    /// Whose account its orders are for.
    pub capacity: Capacity,
}

impl Member {
    /// Its EFID, which is made from its place because names may be longer than four characters.
    pub fn efid(&self) -> Efid {
        format!("M{:03}", self.key.0).parse().expect("a scenario has under 1,000 members")
    }

    /// One of its two ports.
    pub fn port(&self, kind: PortKind) -> PortId {
        PortId(2 * self.key.0 as u16 + u16::from(kind == PortKind::Quoting))
    }

    /// It as the sender of an order through one of them.
    pub fn sender(&self, kind: PortKind) -> Sender {
        Sender { port: self.port(kind), efid: self.efid(), capacity: self.capacity }
    }
}

/// An order, one side of a quote, or an initiating order.
#[derive(Debug)]
pub struct OrderName {
    /// What the scenario calls it.
    pub name: String,
    /// Who sends it.
    pub member: MemberKey,
    /// The port that it goes through.
    pub port: PortKind,
    /// What it trades.
    pub traded: Traded,
    /// Its side, in the scenario's terms.
    pub side: Side,
    /// Whether it is one side of a quote.
    pub is_quote: bool,
    /// For an initiating order, how it takes part.
    pub initiates: Option<CrossMode>,
}

/// Restates what the exchange says of a canonical strategy in the terms that a scenario gave it.
#[derive(Clone, Copy)]
pub(crate) struct Scale(i32);

impl Scale {
    pub fn price(self, price: Price) -> Price {
        price * self.0.into()
    }

    /// A strategy that is not in lowest terms can fill a part of a unit.
    pub fn qty(self, qty: Qty) -> f64 {
        f64::from(qty.0) / f64::from(self.0.unsigned_abs())
    }

    pub fn side(self, side: Side) -> Side {
        if self.0 < 0 { side.opposite() } else { side }
    }

    pub fn sides<T: Copy>(self, sides: Sides<T>) -> Sides<T> {
        Sides::from_fn(|side| sides[self.side(side)])
    }

    /// Such as `10@1.05`.
    pub fn lot(self, qty: Qty, price: Price) -> String {
        format!("{}@{}", self.qty(qty), self.price(price))
    }
}
