//! A live order, as the engine holds it.

use serde::{Deserialize, Serialize};

use super::{Idx, LevelId};
use crate::risk::AccountId;
use crate::settings::Lifetime;
use crate::{
    Adjust, Attribution, AuctionId, FirmId, GroupId, Handling, Instrument, Mtp, NewOrder, OnHalt,
    OrderId, Price, Qty, Reason, Reserve, RouteId, Sender, SeriesId, Side, StrategyId, Time,
};

/// An order's place in the slab.
pub(crate) type Slot = Idx<Order>;

/// Matching reads the first cache line. What few orders have is apart, in an [`Extra`].
///
/// An order with no `leaves` has ended. Its slot stays readable until the next order comes in.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[repr(C, align(64))]
pub(crate) struct Order {
    pub id: OrderId,
    /// Its ranked price, while it is in a queue.
    pub price: Price,
    pub leaves: Qty,
    /// The part of `leaves` that is not in reserve.
    pub shown: Qty,
    #[serde(skip)]
    pub link: Link,
    #[serde(skip)]
    pub next_by_id: Option<Slot>,
    pub instrument: Instrument,
    pub sender: Sender,
    pub mtp: Option<Mtp>,
    pub side: Side,
    pub place: Place,
    pub handling: Handling,
    /// The feeds have it. It may stay so for a moment while it moves between prices.
    pub displayed: bool,

    pub limit: Option<Price>,
    /// The furthest that it may trade now: its limit, held back by protections or Price Adjust.
    pub cap: Price,
    /// Its time priority. No two orders have the same.
    pub stamp: u64,
    pub qty: Qty,
    pub account: AccountId,
    #[serde(skip)]
    pub older: Option<Slot>,
    #[serde(skip)]
    pub newer: Option<Slot>,
    #[serde(skip)]
    pub next_by_quote: Option<Slot>,
    #[serde(skip)]
    pub extra: Option<Idx<Extra>>,
    pub group: Option<GroupId>,
    pub firm: FirmId,
    pub lifetime: Lifetime,
    pub adjust: Adjust,
    pub origin: Origin,
    pub iso: bool,
    pub expose: Option<bool>,
}

const _: () = assert!(size_of::<Order>() == 128 && std::mem::offset_of!(Order, limit) == 64);

/// An order's neighbours at one price.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Link {
    pub level: Option<LevelId>,
    pub ahead: Option<Slot>,
    pub behind: Option<Slot>,
}

/// Where an order is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Place {
    /// In the engine's hands, within one command.
    Working,
    /// On its instrument's book, open or queuing.
    Book,
    /// Waiting for its stop price.
    Stopped,
    Auctioned,
    /// An initiating order of a BAM auction.
    Initiating,
    Responding,
    Routed,
}

/// How an order came in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Origin {
    Order,
    /// An order that is its quoting port's one bid or offer.
    QuotingPort,
    /// A side of a bulk message.
    Quote,
}

impl Order {
    #[inline(always)]
    pub fn new(new: &NewOrder, firm: FirmId, account: AccountId, origin: Origin) -> Self {
        let cap = new.limit.unwrap_or(market_price(new.side));
        Self {
            id: new.id,
            price: cap,
            leaves: new.qty,
            shown: new.qty,
            link: Link::default(),
            next_by_id: None,
            instrument: new.instrument,
            sender: new.sender,
            mtp: new.mtp,
            side: new.side,
            place: Place::Working,
            handling: new.handling,
            displayed: false,
            limit: new.limit,
            cap,
            stamp: 0,
            qty: new.qty,
            account,
            older: None,
            newer: None,
            next_by_quote: None,
            extra: None,
            group: new.group,
            firm,
            lifetime: new.tif.into(),
            adjust: new.adjust,
            origin,
            iso: new.iso,
            expose: new.expose,
        }
    }

    #[inline(always)]
    pub fn is_live(&self) -> bool {
        !self.leaves.is_zero()
    }

    #[inline(always)]
    pub fn is_customer(&self) -> bool {
        self.sender.capacity.is_customer()
    }

    /// Its limit, or for a market order a price beyond every limit.
    #[inline(always)]
    pub fn full_reach(&self) -> Price {
        self.limit.unwrap_or(market_price(self.side))
    }

    /// The series of a simple order.
    #[inline(always)]
    pub fn series(&self) -> SeriesId {
        match self.instrument {
            Instrument::Series(series) => series,
            Instrument::Strategy(_) => unreachable!("a complex order is not on the simple book"),
        }
    }

    /// The strategy of a complex order.
    #[inline(always)]
    pub fn strategy(&self) -> StrategyId {
        match self.instrument {
            Instrument::Strategy(strategy) => strategy,
            Instrument::Series(_) => unreachable!("a simple order is not on the complex book"),
        }
    }
}

/// Where market orders rank in a queue: ahead of every limit.
#[inline(always)]
fn market_price(side: Side) -> Price {
    (Price::MAX + Price::CENT) * side.sign()
}

/// The instructions and states that most orders do not have.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Extra {
    pub reserve: Option<Reserve>,
    /// The id that it is displayed under, once its reserve has refilled it.
    pub display: Option<OrderId>,
    /// Until it is elected.
    pub stop: Option<Price>,
    pub expiry: Option<Time>,
    /// The least that it must fill at once.
    pub min_qty: Qty,
    pub fill_or_kill: bool,
    pub attribution: Attribution,
    pub on_halt: Option<OnHalt>,
    /// The member's own drill-through buffer.
    pub own_buffer: Option<Price>,
    pub drill: Option<Drill>,
    /// The auction that it is in or answers.
    pub auction: Option<AuctionId>,
    pub route: Option<Route>,
    /// Routes in a row that came back with nothing.
    pub empty_routes: u8,
    /// A cancel that waits for a route to come back.
    pub pending_cancel: Option<Reason>,
    /// The price that Price Adjust keeps it from.
    pub locked_at: Option<Price>,
    /// Its place among the series' adjusted orders.
    #[serde(skip)]
    pub link: Link,
    /// It has left the book from a price other than its limit, so an opening tells where it rests.
    pub was_repriced: bool,
    /// A complex market order that has traded at a credit.
    pub took_credit: bool,
    /// A complex order that started a COA.
    pub coa_eligible: bool,
}

/// An order whose `cap` is a drill-through price.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Drill {
    pub buffer: Price,
    /// The end of its period, once it rests there.
    pub deadline: Option<Time>,
}

/// What is out at an away exchange.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Route {
    pub id: RouteId,
    pub price: Price,
    pub qty: Qty,
    pub filled: Qty,
    /// The member waits for the answer to a cancel of this one order.
    pub owes_answer: bool,
}

impl Extra {
    pub const NONE: Self = Self {
        reserve: None,
        display: None,
        stop: None,
        expiry: None,
        min_qty: Qty::ZERO,
        fill_or_kill: false,
        attribution: Attribution { efid: false, client: None },
        on_halt: None,
        own_buffer: None,
        drill: None,
        auction: None,
        route: None,
        empty_routes: 0,
        pending_cancel: None,
        locked_at: None,
        link: Link { level: None, ahead: None, behind: None },
        was_repriced: false,
        took_credit: false,
        coa_eligible: false,
    };
}
