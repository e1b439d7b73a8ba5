//! Everything that can happen to a matching unit.

use arrayvec::ArrayVec;
use serde::{Deserialize, Serialize};

use crate::{
    Adjust, Amendment, ClassSettings, Contract, Date, Efid, GroupId, Legs, Limits, Measure, Mtp,
    NewOrder, OrderId, PortId, PortSettings, Price, Qty, Reason, RiskOwner, RiskProfile, Root,
    RouteId, Sender, SeriesId, Side, Sides, Symbol,
};

/// One input of the engine. A command of the operator's that cannot be carried out is answered
/// with [`Event::Refused`](crate::Event::Refused).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Command {
    /// Only moves the clock, so that what is due happens.
    Tick,
    /// An order. Answered with `Accepted` or `Rejected`.
    New(NewOrder),
    /// Answered with `Cancelled` or `CancelRejected`; for a routed order, once it is back.
    Cancel {
        /// The order.
        order: OrderId,
        /// The port that asks, which must be the order's own.
        port: PortId,
    },
    /// Answered with `Modified` or `ModifyRejected`, or `Cancelled` if no size is left.
    Modify(Modify),
    /// Answered with `QuoteRejected`, or with one `Quoted` for each entry.
    Quote(QuoteUpdate),
    /// A BAM auction or a customer cross. Each of its orders is `Accepted`, or each `Rejected`.
    Cross(Cross),
    /// Answered with a `Cancelled` for each order, then `MassCancelled`.
    MassCancel(MassCancel),
    /// Finds or creates a strategy. Answered with `StrategyAccepted` or `StrategyRejected`.
    CreateStrategy {
        /// The port that asks.
        port: PortId,
        /// The EFID whose allowance it uses.
        efid: Efid,
        /// In any order, sign and multiple.
        legs: Legs,
    },
    /// `CreateStrategy`, then `New` with the order restated in the canonical strategy's terms.
    NewWithLegs {
        /// In any order, sign and multiple.
        legs: Legs,
        /// The order in those terms. Its `instrument` is not read.
        order: NewOrder,
    },
    /// Clears trips, counts and lockouts. Answered with `RiskReset`.
    ResetRisk(RiskReset),
    /// The best quote of the other exchanges.
    Away {
        /// The series.
        series: SeriesId,
        /// Their bid and offer.
        quote: AwayQuote,
    },
    /// A last sale on another exchange.
    LastSale {
        /// The series.
        series: SeriesId,
        /// Its price.
        price: Price,
        /// A leg of a complex trade, which elects no stop if it is outside the NBBO.
        complex: bool,
    },
    /// Forgets every away quote, as when the feed of them has gone silent.
    ClearAway,
    /// Whether orders can be routed. They cannot until this says so.
    RouteLink(bool),
    /// An away exchange filled some of a routed order.
    RouteFill {
        /// The routed order.
        route: RouteId,
        /// All that it has filled so far, so that a repeated report fills nothing twice.
        total: Qty,
        /// The price of this fill.
        price: Price,
    },
    /// A routed order has ended. What did not fill comes back.
    RouteDone(RouteId),
    /// Starts a trading day: closes what is open, delists what has expired and strategies with no
    /// orders, and clears the day's counts. Series then queue for the opening.
    StartDay(Date),
    /// Lets closed series take orders for the next opening.
    Queue(Scope),
    /// Runs the opening. A halted series opens when it resumes.
    Open(Scope),
    /// Ends auctions and cancels all but GTC and GTD orders. New orders are then rejected.
    Close(Scope),
    /// Halts trading. Orders queue for the reopening.
    Halt(Scope),
    /// Ends a halt.
    Resume(Scope),
    /// An underlying enters or leaves a limit or straddle state.
    LimitState {
        /// The underlying.
        underlying: Root,
        /// Whether it is in one.
        on: bool,
    },
    /// Adds a class or changes its settings. Its underlying cannot change, and its rulebook and
    /// ticks only while it has no orders.
    SetClass {
        /// Its root.
        root: Root,
        /// Its settings.
        settings: Box<ClassSettings>,
    },
    /// Lists a series, which joins its class's session. Answered with `SeriesListed`.
    ListSeries {
        /// A symbol that is new to the venue and does not start with `z`.
        symbol: Symbol,
        /// Its terms, which must be new too.
        contract: Contract,
    },
    /// Cancels a series' orders and removes it, with the strategies that it is a leg of. It is
    /// refused while one of its orders is at an away exchange.
    Delist(SeriesId),
    /// Sets a port.
    SetPort {
        /// The port.
        port: PortId,
        /// Its settings.
        settings: PortSettings,
    },
    /// Sets risk limits, in place of those of the same owner and scope.
    SetRisk(RiskProfile),
    /// Trips an owner in every underlying, for a limit that is totalled across units.
    TripRisk {
        /// Whose orders are cancelled and refused.
        owner: RiskOwner,
        /// The limit that was reached.
        measure: Measure,
    },
    /// Changes the unit's capacities. Orders already live stay.
    SetLimits(Limits),
    /// Seeds the random refills of reserve orders.
    Seed(u64),
    /// Busts or adjusts trades under rule 20.6. Each is published as `Amended`.
    Amend(Vec<Amendment>),
}

/// Some of a unit's series. Strategies follow their legs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Scope {
    /// Every series.
    All,
    /// Those of every class on an underlying.
    Underlying(Root),
    /// Those of one class.
    Class(Root),
    /// One series.
    Series(SeriesId),
}

/// The other exchanges' best bid and offer, with their sizes.
pub type AwayQuote = Sides<Option<(Price, Qty)>>;

/// A change to a live order. A size cut keeps its priority, and so does a change only to its
/// stop price or displayed size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Modify {
    /// The order.
    pub order: OrderId,
    /// The port that asks, which must be the order's own.
    pub port: PortId,
    /// The new total size. The open size changes by as much as the total does.
    pub qty: Qty,
    /// The new limit. `None` makes it, or leaves it, a market order.
    pub limit: Option<Price>,
    /// A new stop price, for a stop order that has not been elected.
    pub stop: Option<Price>,
    /// A new displayed size, from the next refill. Zero displays all of it.
    pub show: Option<Qty>,
    /// Cancels the order if the change is rejected.
    pub cancel_on_reject: bool,
}

impl Modify {
    /// A change of size and price.
    #[inline]
    pub fn new(order: OrderId, port: PortId, qty: Qty, limit: Option<Price>) -> Self {
        Self { order, port, qty, limit, stop: None, show: None, cancel_on_reject: false }
    }
}

/// A bulk message: quote sides on one underlying, applied as one step.
///
/// Each entry replaces the sender's quote in its series and side. A new quote that would meet
/// one that a later entry replaces does not trade with it: the old one is pulled first.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct QuoteUpdate {
    /// Entry `n`, if it makes a new quote, gets this id plus `n`. A changed quote keeps its id.
    pub first_id: OrderId,
    /// Who sends it, through a quoting port.
    pub sender: Sender,
    /// The quotes never remove liquidity.
    pub post_only: bool,
    /// What happens to one that would lock the NBBO.
    pub adjust: Adjust,
    /// Match trade prevention: cancel newest, oldest or both.
    pub mtp: Option<Mtp>,
    /// Their group, for purges.
    pub group: Option<GroupId>,
    /// The quote sides.
    pub entries: ArrayVec<QuoteEntry, 20>,
}

impl QuoteUpdate {
    /// An update with no entries yet, that may remove liquidity and is price adjusted once.
    pub fn new(first_id: OrderId, sender: Sender) -> Self {
        Self {
            first_id,
            sender,
            post_only: false,
            adjust: Adjust::Single,
            mtp: None,
            group: None,
            entries: ArrayVec::new(),
        }
    }
}

/// One side of a quote.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct QuoteEntry {
    /// The series.
    pub series: SeriesId,
    /// Bid or offer.
    pub side: Side,
    /// Its price.
    pub price: Price,
    /// Its open size. Zero cancels it.
    pub qty: Qty,
}

/// An agency order with the initiating orders that stop it: EDGX 21.19.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cross {
    /// The agency order. Its limit is the stop price, and it may have `iso`, `mtp`, `group` and
    /// `attribution`.
    pub agency: NewOrder,
    /// How the initiator takes part.
    pub mode: CrossMode,
    /// The initiating orders. Their sizes add up to the agency order's.
    pub contras: ArrayVec<Contra, 10>,
}

impl Cross {
    /// A single-price submission with no contra party yet.
    pub fn new(agency: NewOrder) -> Self {
        Self { agency, mode: CrossMode::SinglePrice, contras: ArrayVec::new() }
    }
}

/// One initiating order of a cross.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contra {
    /// An id that no live order has.
    pub id: OrderId,
    /// Who it is for.
    pub sender: Sender,
    /// Its part of the agency order.
    pub qty: Qty,
}

/// How the initiator takes part: EDGX 21.19(b)(1)(A) and (B).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum CrossMode {
    /// At the stop price only.
    SinglePrice,
    /// At the stop price, after everyone else.
    LastPriority,
    /// Matches other interest at better prices, as far as this price if there is one.
    AutoMatch(Option<Price>),
}

/// Cancels many orders: a mass cancel, a purge, a disconnect or an operator's kill.
/// The orders of a running BAM auction stay.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MassCancel {
    /// Whose orders.
    pub owner: RiskOwner,
    /// Only those of this EFID.
    pub efid: Option<Efid>,
    /// Only those on this underlying.
    pub underlying: Option<Root>,
    /// If there are any, only those in these groups.
    pub groups: ArrayVec<GroupId, 10>,
    /// Includes simple orders and quotes.
    pub simple: bool,
    /// Includes complex orders.
    pub complex: bool,
    /// Includes GTC and GTD orders.
    pub persistent: bool,
    /// Refuses new orders until a reset: those of `efid`, or else of `owner`, in the groups,
    /// or else on the underlying, or else everywhere.
    pub lockout: bool,
    /// What each `Cancelled` says.
    pub reason: Reason,
}

impl MassCancel {
    /// All of an owner's orders, at its own request.
    pub fn new(owner: RiskOwner) -> Self {
        Self {
            owner,
            efid: None,
            underlying: None,
            groups: ArrayVec::new(),
            simple: true,
            complex: true,
            persistent: true,
            lockout: false,
            reason: Reason::Requested,
        }
    }
}

/// What to clear. BOE's `S` is an underlying, `F` is neither, and `C` is a group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum RiskReset {
    /// The owner's limits and lockout on one underlying.
    Underlying(RiskOwner, Root),
    /// The owner's limits and lockout across underlyings, and its duplicate order protection.
    Across(RiskOwner),
    /// The owner's lockout of one group.
    Group(RiskOwner, GroupId),
    /// Everything of the owner's.
    Everything(RiskOwner),
}
