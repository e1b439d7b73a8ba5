//! Everything that a command can cause.

use serde::{Deserialize, Serialize};

use crate::{
    Amendment, AuctionId, Capacity, ClientId, Contract, Date, Efid, Fill, Instrument, Legs,
    Measure, OrderId, PortId, Price, Qty, Reason, RiskOwner, RiskReset, Root, RouteId, Sender,
    SeriesId, Side, Sides, StrategyId, Symbol, Time, Trade,
};

/// One result of a command. Those that name a port are for that member alone.
///
/// `Displayed`, `Changed`, `Removed` and [`Trade::displayed`] are enough to keep the public book.
/// Only an instrument that is open displays orders. An order ends with `Cancelled`, with a
/// `Quoted` that says so, or with a `Fill` that leaves nothing, which its legs' fills follow.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[repr(u8)]
pub enum Event {
    /// An order is live.
    Accepted(Accepted),
    /// An order never became live.
    Rejected {
        /// The order.
        order: OrderId,
        /// Its port.
        port: PortId,
        /// Why.
        reason: Reason,
    },
    /// An order's open size is gone.
    Cancelled(Cancelled),
    /// A cancel did nothing.
    CancelRejected {
        /// The order.
        order: OrderId,
        /// The port that asked.
        port: PortId,
        /// Why.
        reason: Reason,
    },
    /// An order changed as its member asked.
    Modified(Modified),
    /// A modify did nothing.
    ModifyRejected {
        /// The order.
        order: OrderId,
        /// The port that asked.
        port: PortId,
        /// Why.
        reason: Reason,
    },
    /// The engine changed an order.
    Restated(Restated),
    /// The outcome of one entry of a quote update. It comes before anything the entry causes.
    Quoted {
        /// The port.
        port: PortId,
        /// The entry's position, from 0.
        entry: u8,
        /// The quote that it made, changed or pulled.
        order: Option<OrderId>,
        /// What became of it.
        result: QuoteResult,
    },
    /// A whole quote update was refused. The quotes that it would have changed are `Cancelled`.
    QuoteRejected {
        /// The port.
        port: PortId,
        /// Why.
        reason: Reason,
    },
    /// An execution.
    Trade(Trade),
    /// An order's part in the execution before it.
    Fill(Fill),
    /// An order joins the back of the public book's queue at its price.
    Displayed(Displayed),
    /// A displayed order has a new size or price.
    Changed {
        /// The id that it is displayed under.
        display: OrderId,
        /// Its instrument.
        instrument: Instrument,
        /// Its price now.
        price: Price,
        /// Its displayed size now.
        qty: Qty,
        /// Only its size fell. Otherwise it goes to the back of the queue.
        kept_priority: bool,
    },
    /// An order leaves the public book.
    Removed {
        /// The id that it was displayed under.
        display: OrderId,
        /// Its instrument.
        instrument: Instrument,
    },
    /// An auction starts.
    AuctionStarted(AuctionNotice),
    /// An auction ends. The trades of its allocation come after this.
    AuctionEnded {
        /// The auction.
        auction: AuctionId,
        /// Its kind.
        kind: AuctionKind,
        /// Its instrument.
        instrument: Instrument,
        /// How it ended.
        end: AuctionEnd,
    },
    /// An IOC order must go to an away exchange.
    Routed(Routed),
    /// An instrument's trading status. It follows each listing, and each change.
    Status {
        /// The instrument.
        instrument: Instrument,
        /// Its status now.
        status: Status,
    },
    /// What an opening would do now. Sent every five seconds while orders queue.
    Indicative(Indicative),
    /// The total of an opening's trades, after them.
    Opened {
        /// The instrument.
        instrument: Instrument,
        /// The opening price.
        price: Price,
        /// How many traded.
        qty: Qty,
        /// It follows a halt.
        reopening: bool,
    },
    /// A series is listed.
    SeriesListed(SeriesListing),
    /// A strategy exists.
    StrategyListed(Box<StrategyListing>),
    /// An instrument is gone. Its orders were cancelled before this.
    Delisted(Instrument),
    /// The answer to a request for a strategy, after its listing if it is new.
    StrategyAccepted(StrategyAccepted),
    /// A request for a strategy was refused.
    StrategyRejected {
        /// The port that asked.
        port: PortId,
        /// Why.
        reason: Reason,
    },
    /// A mass cancel is done.
    MassCancelled {
        /// The orders that it cancelled, those that will be on return from routing included.
        count: u32,
    },
    /// A risk limit was reached. The owner's orders in its scope are cancelled after this.
    RiskTripped {
        /// Whose limit.
        owner: RiskOwner,
        /// On which underlying, if only one.
        underlying: Option<Root>,
        /// Which limit.
        measure: Measure,
    },
    /// Trips, counts and lockouts were cleared.
    RiskReset(RiskReset),
    /// A trading day starts. What ended the day before comes before this, and statuses after it.
    DayStarted(Date),
    /// A trade was busted or adjusted.
    Amended(Box<Amendment>),
    /// A command of the operator's, the router's or the away market's did nothing.
    Refused(Reason),
}

/// A new live order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Accepted {
    /// The order.
    pub order: OrderId,
    /// Whose it is.
    pub sender: Sender,
    /// What it trades.
    pub instrument: Instrument,
    /// Buy or sell.
    pub side: Side,
    /// How many.
    pub qty: Qty,
    /// Its limit.
    pub limit: Option<Price>,
    /// Its ranked price, if some of it went straight to the book.
    pub booked: Option<Price>,
}

/// The end of an order that was not filled in full.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cancelled {
    /// The order.
    pub order: OrderId,
    /// Its port.
    pub port: PortId,
    /// Buy or sell.
    pub side: Side,
    /// Its limit.
    pub limit: Option<Price>,
    /// The open size that was cancelled.
    pub qty: Qty,
    /// Why.
    pub reason: Reason,
    /// After match trade prevention, the other order.
    pub contra: Option<OrderId>,
}

/// An order after a modify.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Modified {
    /// The order.
    pub order: OrderId,
    /// Its port.
    pub port: PortId,
    /// Its total size.
    pub qty: Qty,
    /// Its open size, before any fills that follow.
    pub leaves: Qty,
    /// Its limit.
    pub limit: Option<Price>,
    /// Its ranked price, if some of it is on the book afterwards.
    pub booked: Option<Price>,
    /// It kept its place in the queue.
    pub kept_priority: bool,
}

/// An order after a change that its member did not ask for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Restated {
    /// The order.
    pub order: OrderId,
    /// Its port.
    pub port: PortId,
    /// What changed.
    pub why: Restatement,
    /// Its total size.
    pub qty: Qty,
    /// Its open size.
    pub leaves: Qty,
    /// Its ranked price, if it is on the book.
    pub booked: Option<Price>,
}

/// What the engine changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Restatement {
    /// Its display was refilled from reserve, under this id.
    Refilled(OrderId),
    /// It rests at a new price, or for the first time since it was accepted at another.
    Repriced,
    /// Match trade prevention with this order cut its size.
    Decremented(OrderId),
    /// Its stop price was reached.
    Elected,
}

/// What became of a quote entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum QuoteResult {
    /// A new quote.
    New {
        /// It reaches the other side of our book.
        may_remove: bool,
    },
    /// A changed quote, at the back of the queue.
    Replaced {
        /// It reaches the other side of our book.
        may_remove: bool,
    },
    /// A smaller quote, with its priority.
    Reduced,
    /// The same quote as before.
    Unchanged,
    /// A size of zero: the quote, if there was one, has ended.
    Cancelled,
    /// Refused. The quote that it would have changed, if `order` names one, has ended.
    Rejected(Reason),
}

/// An order on the public book.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Displayed {
    /// The order's id, or a new one if its reserve has refilled it.
    pub display: OrderId,
    /// Its instrument.
    pub instrument: Instrument,
    /// Buy or sell.
    pub side: Side,
    /// Its ranked price.
    pub price: Price,
    /// Its displayed size.
    pub qty: Qty,
    /// It is a Priority Customer's.
    pub customer: bool,
    /// Its EFID, if attributed.
    pub efid: Option<Efid>,
    /// Its member's label, if attributed.
    pub client: Option<ClientId>,
}

/// The three auctions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum AuctionKind {
    /// The Step Up Mechanism: EDGX 21.18.
    Sum,
    /// The price improvement auction: EDGX 21.19.
    Bam,
    /// The Complex Order Auction: EDGX 21.20(d), BZX 21.18(d).
    Coa,
}

/// The start of an auction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct AuctionNotice {
    /// The auction.
    pub auction: AuctionId,
    /// Its kind.
    pub kind: AuctionKind,
    /// The auctioned order. This is not public.
    pub order: OrderId,
    /// Its instrument.
    pub instrument: Instrument,
    /// Its side.
    pub side: Side,
    /// The auction's price, unless the class withholds it.
    pub price: Option<Price>,
    /// Its size, without any reserve.
    pub qty: Qty,
    /// Whose account it is for.
    pub capacity: Capacity,
    /// Its EFID, if attributed.
    pub efid: Option<Efid>,
    /// Its member's label, if attributed.
    pub client: Option<ClientId>,
    /// When responses stop counting.
    pub deadline: Time,
}

/// How an auction ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum AuctionEnd {
    /// Its period ran out.
    Deadline,
    /// The market ended it early, and it is allocated.
    Early,
    /// The exposed order was filled in full.
    Filled,
    /// It ends without an allocation.
    Cancelled,
}

/// An IOC order for an away exchange. Answer with `RouteFill`s and one `RouteDone`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Routed {
    /// This attempt.
    pub route: RouteId,
    /// The member's order.
    pub order: OrderId,
    /// Whose it is.
    pub sender: Sender,
    /// The series.
    pub series: SeriesId,
    /// Buy or sell.
    pub side: Side,
    /// The away price.
    pub price: Price,
    /// No more than the away size.
    pub qty: Qty,
}

/// Whether an instrument trades.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Status {
    /// It takes no orders.
    Closed,
    /// Orders queue for its opening.
    Queuing,
    /// It trades.
    Open,
    /// Orders queue for its reopening.
    Halted,
}

/// What an opening would do now.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Indicative {
    /// The instrument.
    pub instrument: Instrument,
    /// The price, if any orders would trade.
    pub price: Option<Price>,
    /// The size that each side would trade at that price. The difference is the imbalance.
    pub interest: Sides<Qty>,
    /// It follows a halt.
    pub reopening: bool,
}

/// A listed series.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SeriesListing {
    /// Its number in the unit.
    pub series: SeriesId,
    /// Its symbol on the wire.
    pub symbol: Symbol,
    /// Its terms.
    pub contract: Contract,
    /// Its underlying.
    pub underlying: Root,
}

/// A strategy in canonical form: legs in the order of their contracts, ratios in lowest terms,
/// and the first leg a buy.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct StrategyListing {
    /// Its number in the unit.
    pub strategy: StrategyId,
    /// Its symbol on the wire.
    pub symbol: Symbol,
    /// Its underlying.
    pub underlying: Root,
    /// Its legs.
    pub legs: Legs,
}

/// The canonical strategy for the legs that a member gave.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct StrategyAccepted {
    /// The port that asked.
    pub port: PortId,
    /// The strategy.
    pub strategy: StrategyId,
    /// One unit of the member's legs is this many of the strategy. Negative if buying the
    /// member's legs is selling the strategy.
    pub multiple: i32,
    /// The canonical legs differ from the member's in order, sign or ratio.
    pub revised: bool,
    /// The strategies that the EFID has created today.
    pub created: u32,
}
