//! A unit's market as one feed shows it, built from that feed's messages.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use legwork_core::{Price, Qty, Side};
use rustc_hash::FxHashMap;

use crate::Text;
use crate::cboe::{Condition, KEEPS_PRIORITY, Level, Message, Status, Symbol};

/// The orders, best prices and trading states that a feed has told of. PITCH gives it orders, and
/// TOP gives it best prices and volumes.
#[derive(Clone, Debug, Default)]
pub struct Image {
    seconds: Option<u32>,
    orders: FxHashMap<u64, Order>,
    /// Counts up each time an order goes to the back of a queue.
    arrivals: u64,
    statuses: FxHashMap<Symbol, Status>,
    tops: FxHashMap<Symbol, [Level; 2]>,
    /// Each instrument's last trade on TOP, with the day's volume.
    lasts: FxHashMap<Symbol, (Print, u32)>,
}

/// A displayed order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Order {
    /// Its id on the feed.
    pub id: u64,
    /// The series or strategy.
    pub symbol: Symbol,
    /// Buy or sell.
    pub side: Side,
    /// The displayed price.
    pub price: Price,
    /// The displayed size.
    pub qty: Qty,
    /// Whether it is a Priority Customer's.
    pub customer: bool,
    /// The EFID of an attributed order.
    pub participant: Text<4>,
    /// The Client ID of an attributed order.
    pub client: Text<4>,
    flags: u8,
    arrival: u64,
}

/// A trade, as a feed tells of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Print {
    /// The series or strategy.
    pub symbol: Symbol,
    /// The price.
    pub price: Price,
    /// The size.
    pub qty: Qty,
    /// The execution id.
    pub execution: u64,
    /// How it came about.
    pub condition: Condition,
}

/// An instrument's displayed size at each price, best first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Depth {
    /// The bids.
    pub bids: Vec<Level>,
    /// The offers.
    pub offers: Vec<Level>,
}

impl Image {
    /// Takes in the feed's next message, and returns the trade if it tells of one. A message about
    /// an order that is not there changes nothing.
    pub fn apply(&mut self, message: &Message) -> Option<Print> {
        match *message {
            Message::Time { seconds } => self.seconds = Some(seconds),
            Message::UnitClear { .. } => {
                self.orders.clear();
                self.tops.clear();
            }
            Message::TradingStatus { symbol, status, .. } => {
                self.statuses.insert(symbol.resize(), status);
            }
            Message::Add { .. } | Message::AddExpanded { .. } => self.add(message),
            Message::Executed { order, qty, execution, condition, .. } => {
                let Order { symbol, price, .. } = self.reduce(order, qty)?;
                return Some(Print { symbol, price, qty, execution, condition });
            }
            Message::ExecutedAt { order, qty, remaining, execution, price, condition, .. } => {
                let was = *self.orders.get(&order)?;
                let keeps_priority = was.qty.0.checked_sub(qty.0) == Some(remaining.0);
                self.modify(order, remaining, was.price, keeps_priority);
                return Some(Print { symbol: was.symbol, price, qty, execution, condition });
            }
            Message::Reduce { order, qty, .. } => _ = self.reduce(order, qty),
            Message::Modify { order, qty, price, flags, .. } => {
                self.modify(order, qty, price, flags & KEEPS_PRIORITY != 0);
            }
            Message::Delete { order, .. } => _ = self.orders.remove(&order),
            Message::Trade { qty, symbol, price, execution, condition, .. } => {
                return Some(Print { symbol, price, qty, execution, condition });
            }
            Message::OneSide { symbol, side, level, .. } => {
                self.tops.entry(symbol).or_default()[usize::from(side == Side::Sell)] = level;
            }
            Message::TwoSides { symbol, bid, offer, .. } => {
                _ = self.tops.insert(symbol, [bid, offer])
            }
            Message::TopTrade { symbol, qty, price, execution, volume, condition, .. } => {
                let print = Print { symbol, price, qty, execution, condition };
                self.lasts.insert(symbol, (print, volume));
                return Some(print).filter(|_| condition != Condition::Break);
            }
            _ => {}
        }
        None
    }

    /// The last `Time`, in seconds since midnight Eastern time.
    pub fn seconds(&self) -> Option<u32> {
        self.seconds
    }

    /// The order with this id.
    pub fn order(&self, id: u64) -> Option<&Order> {
        self.orders.get(&id)
    }

    /// The number of orders.
    pub fn order_count(&self) -> usize {
        self.orders.len()
    }

    /// One side of an instrument, by price and then by time. It looks at every order of the unit.
    pub fn queue(&self, symbol: Symbol, side: Side) -> Vec<Order> {
        let on_side = |order: &&Order| order.symbol == symbol && order.side == side;
        let mut queue: Vec<Order> = self.orders.values().filter(on_side).copied().collect();
        match side {
            Side::Buy => queue.sort_by_key(|order| (Reverse(order.price), order.arrival)),
            Side::Sell => queue.sort_by_key(|order| (order.price, order.arrival)),
        }
        queue
    }

    /// The depth of each instrument that has orders and is `wanted`, from one look at every order.
    pub fn depths(&self, mut wanted: impl FnMut(Symbol) -> bool) -> BTreeMap<Symbol, Depth> {
        let mut levels = BTreeMap::<_, Level>::new();
        for order in self.orders.values().filter(|order| wanted(order.symbol)) {
            let sells = order.side == Side::Sell;
            let rank = if sells { order.price.raw() } else { !order.price.raw() };
            let level = levels.entry((order.symbol, sells, rank)).or_default();
            let customer_qty = if order.customer { order.qty.0 } else { 0 };
            level.price = order.price;
            level.qty.0 = level.qty.0.saturating_add(order.qty.0);
            level.customer_qty.0 = level.customer_qty.0.saturating_add(customer_qty);
        }
        let mut depths = BTreeMap::<_, Depth>::new();
        for ((symbol, sells, _), level) in levels {
            let depth = depths.entry(symbol).or_default();
            if sells { &mut depth.offers } else { &mut depth.bids }.push(level);
        }
        depths
    }

    /// The best bid and the best offer that TOP gave.
    pub fn top(&self, symbol: Symbol) -> [Option<Level>; 2] {
        let top = self.tops.get(&symbol).copied().unwrap_or_default();
        top.map(|level| Some(level).filter(|level| level.qty.0 > 0))
    }

    /// The last trade or break that TOP gave, and the day's volume.
    pub fn last(&self, symbol: Symbol) -> Option<(Print, u32)> {
        self.lasts.get(&symbol).copied()
    }

    /// The trading state, if the feed has given one.
    pub fn status(&self, symbol: Symbol) -> Option<Status> {
        self.statuses.get(&symbol).copied()
    }

    /// Gives the messages that build this image from an empty one, as a spin carries them.
    pub(crate) fn spin(&self, mut send: impl FnMut(&Message)) {
        if let Some(seconds) = self.seconds {
            send(&Message::Time { seconds });
        }
        for (symbol, status) in sorted(&self.statuses) {
            send(&Message::TradingStatus { offset: 0, symbol: symbol.resize(), status: *status });
        }
        let mut orders: Vec<&Order> = self.orders.values().collect();
        orders.sort_unstable_by_key(|order| order.arrival);
        orders.into_iter().for_each(|order| send(&order.add()));
        for (&symbol, &[bid, offer]) in sorted(&self.tops) {
            send(&Message::TwoSides { offset: 0, symbol, flags: 0, bid, offer });
        }
        for (&symbol, &(print, volume)) in sorted(&self.lasts) {
            let Print { qty, price, execution, condition, .. } = print;
            send(&Message::TopTrade {
                offset: 0,
                symbol,
                qty,
                price,
                execution,
                volume,
                condition,
            });
        }
    }

    fn add(&mut self, message: &Message) {
        let (Message::Add { order: id, side, qty, price, flags, .. }
        | Message::AddExpanded { order: id, side, qty, price, flags, .. }) = *message
        else {
            return;
        };
        let (symbol, customer, participant, client) = match *message {
            Message::AddExpanded { symbol, customer, participant, client, .. } => {
                (symbol.resize(), customer, participant, client)
            }
            Message::Add { symbol, .. } => (symbol, false, Text::BLANK, Text::BLANK),
            _ => return,
        };
        self.arrivals += 1;
        let arrival = self.arrivals;
        let order =
            Order { id, symbol, side, price, qty, customer, participant, client, flags, arrival };
        self.orders.insert(id, order);
    }

    /// Returns the order as it was.
    fn reduce(&mut self, id: u64, by: Qty) -> Option<Order> {
        let was = *self.orders.get(&id)?;
        self.modify(id, Qty(was.qty.0.saturating_sub(by.0)), was.price, true);
        Some(was)
    }

    fn modify(&mut self, id: u64, qty: Qty, price: Price, keeps_priority: bool) {
        if qty.0 == 0 {
            self.orders.remove(&id);
        } else if let Some(order) = self.orders.get_mut(&id) {
            (order.qty, order.price) = (qty, price);
            if !keeps_priority {
                self.arrivals += 1;
                order.arrival = self.arrivals;
            }
        }
    }
}

impl Order {
    fn add(&self) -> Message {
        let Self {
            id: order, symbol, side, price, qty, customer, participant, client, flags, ..
        } = *self;
        let (offset, wide) = (0, symbol.resize());
        if customer || participant != Text::BLANK || client != Text::BLANK {
            let symbol = wide;
            Message::AddExpanded {
                offset,
                order,
                side,
                qty,
                symbol,
                price,
                flags,
                participant,
                customer,
                client,
            }
        } else {
            Message::Add { offset, order, side, qty, symbol, price, flags }
        }
    }
}

fn sorted<T>(map: &FxHashMap<Symbol, T>) -> Vec<(&Symbol, &T)> {
    let mut entries: Vec<_> = map.iter().collect();
    entries.sort_unstable_by_key(|&(symbol, _)| *symbol);
    entries
}
