//! Short ways to write the usual messages.
//!
//! An id is anything that displays, such as a counter, and is cut at the width of its field.
//! All fields of the messages are public, for whatever has no method here.

use std::fmt::Display;

use legwork_core::Price;

use crate::boe::code::{Capacity, CrossType, OpenClose, OrdType, PostingInstruction, PutOrCall};
use crate::boe::code::{SessionEligibility, Side, TimeInForce};
use crate::boe::{CancelOrder, Fields, Leg, ModifyOrder, NewComplexInstrument, NewComplexOrder};
use crate::boe::{NewOrder, NewOrderCross, Party, Quote, QuoteUpdate, Text};

impl NewOrder {
    /// A firm's Day order. It needs a [`limit`](Self::limit), or to be made a
    /// [`market`](Self::market) order.
    pub fn new(id: impl Display, side: Side, qty: u32, symbol: impl Display) -> Self {
        let mut order = Self { cl_ord_id: Text::truncated(id), side, qty, ..Self::default() };
        order.fields.symbol = Some(Text::truncated(symbol));
        order.capacity(Capacity::FIRM)
    }

    /// As [`new`](Self::new), to buy.
    pub fn buy(id: impl Display, qty: u32, symbol: impl Display) -> Self {
        Self::new(id, Side::BUY, qty, symbol)
    }

    /// As [`new`](Self::new), to sell.
    pub fn sell(id: impl Display, qty: u32, symbol: impl Display) -> Self {
        Self::new(id, Side::SELL, qty, symbol)
    }

    /// Sets any optional fields.
    pub fn with(mut self, set: impl FnOnce(&mut Fields)) -> Self {
        set(&mut self.fields);
        self
    }

    /// Sets the limit price.
    pub fn limit(self, price: Price) -> Self {
        self.with(|f| f.price = Some(price))
    }

    /// Makes it a market order.
    pub fn market(self) -> Self {
        self.with(|f| (f.ord_type, f.price) = (Some(OrdType::MARKET), None))
    }

    /// Makes it a stop limit order if it has a limit already, and a stop order if not.
    pub fn stop(self, trigger: Price) -> Self {
        let kind = if self.fields.price.is_some() { OrdType::STOP_LIMIT } else { OrdType::STOP };
        self.with(|f| (f.ord_type, f.stop_px) = (Some(kind), Some(trigger)))
    }

    /// Takes the symbol as an OSI root, and names the series in it. `expiry` is `YYYYMMDD`.
    pub fn osi(self, expiry: u32, strike: Price, right: PutOrCall) -> Self {
        self.with(|f| {
            (f.maturity_date, f.strike_price, f.put_or_call) =
                (Some(expiry), Some(strike), Some(right));
        })
    }

    /// Sets for whom it trades.
    pub fn capacity(self, capacity: Capacity) -> Self {
        self.with(|f| f.capacity = Some(capacity))
    }

    /// Sets how long it lives.
    pub fn time_in_force(self, time_in_force: TimeInForce) -> Self {
        self.with(|f| f.time_in_force = Some(time_in_force))
    }

    /// Makes it immediate or cancel.
    pub fn ioc(self) -> Self {
        self.time_in_force(TimeInForce::IOC)
    }

    /// Sets RoutingInst: `B` book only, `P` post only, `R` routable or `D` complex only; then
    /// `S` to be exposed in an auction, or `L` not to be.
    pub fn routing(self, instruction: &str) -> Self {
        self.with(|f| f.routing_inst = Some(Text::truncated(instruction)))
    }

    /// Makes it a response to an auction.
    pub fn responding_to(self, auction_id: u64) -> Self {
        self.with(|f| f.auction_id = Some(auction_id))
    }

    /// The same order for a strategy of `legs` legs (at most 12), each of which opens a position.
    pub fn complex(self, legs: usize) -> NewComplexOrder {
        let Self { cl_ord_id, side, qty, fields } = self;
        let position_effects = [OpenClose::OPEN; 12].into_iter().take(legs).collect();
        NewComplexOrder { cl_ord_id, side, qty, position_effects, fields }
    }
}

impl CancelOrder {
    /// Cancels the order called `id`.
    pub fn of(id: impl Display) -> Self {
        Self { orig_cl_ord_id: Text::truncated(id), ..Self::default() }
    }

    /// Cancels all orders and quotes of the session. Each gets its report, and a Mass Cancel
    /// Acknowledgment with `id` follows.
    pub fn all(id: impl Display) -> Self {
        let mut cancel = Self::default();
        cancel.fields.mass_cancel_inst = Some(Text::from_bytes(b"AB"));
        cancel.fields.mass_cancel_id = Some(Text::truncated(id));
        cancel
    }
}

impl ModifyOrder {
    /// Renames the order `old` to `id`, and gives it a total size and a price.
    pub fn new(id: impl Display, old: impl Display, qty: u32, price: Price) -> Self {
        let (cl_ord_id, orig_cl_ord_id) = (Text::truncated(id), Text::truncated(old));
        let mut modify = Self { cl_ord_id, orig_cl_ord_id, ..Self::default() };
        (modify.fields.order_qty, modify.fields.price) = (Some(qty), Some(price));
        modify
    }
}

impl QuoteUpdate {
    /// A market maker's update, which may remove liquidity, with no quotes yet.
    pub fn new(id: impl Display) -> Self {
        Self {
            quote_update_id: Text::truncated(id),
            capacity: Capacity::MARKET_MAKER,
            posting: PostingInstruction::BOOK_ONLY,
            session_eligibility: SessionEligibility::REGULAR,
            ..Self::default()
        }
    }

    /// Adds a quote. A size of 0 takes the quote away.
    ///
    /// # Panics
    /// At the twenty-first quote.
    pub fn quote(mut self, symbol: impl Display, side: Side, qty: u32, price: Price) -> Self {
        let (symbol, open_close) = (Text::truncated(symbol), OpenClose::NONE);
        self.quotes.push(Quote { symbol, side, open_close, price, qty });
        self
    }
}

impl NewOrderCross {
    /// A customer's order called `id`, stopped at `price` by a firm's order called `id.contra`.
    /// The port's default EFID clears both.
    pub fn new(id: impl Display, side: Side, qty: u32, symbol: impl Display, price: Price) -> Self {
        let cross_id = Text::truncated(&id);
        let agency = Party {
            side,
            qty,
            cl_ord_id: cross_id,
            capacity: Capacity::CUSTOMER,
            open_close: OpenClose::OPEN,
            ..Party::default()
        };
        let contra = Party {
            side: if side == Side::BUY { Side::SELL } else { Side::BUY },
            cl_ord_id: Text::truncated(format_args!("{id}.contra")),
            capacity: Capacity::FIRM,
            ..agency
        };
        let fields = Fields { symbol: Some(Text::truncated(symbol)), ..Fields::default() };
        let parties = [agency, contra].into_iter().collect();
        Self {
            cross_id,
            cross_type: CrossType::AIM,
            agency_side: side,
            price,
            qty,
            parties,
            fields,
        }
    }
}

impl NewComplexInstrument {
    /// A request with no legs yet.
    pub fn new(id: impl Display) -> Self {
        Self { cl_ord_id: Text::truncated(id), ..Self::default() }
    }

    /// Adds a leg.
    ///
    /// # Panics
    /// At the thirteenth leg.
    pub fn leg(mut self, side: Side, ratio: u32, symbol: impl Display) -> Self {
        self.legs.push(Leg { symbol: Text::truncated(symbol), ratio, side, ..Leg::default() });
        self
    }
}
