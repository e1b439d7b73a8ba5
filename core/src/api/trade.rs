//! Executions.

use arrayvec::ArrayVec;
use serde::{Deserialize, Serialize};

use crate::{
    AuctionId, Capacity, Efid, Instrument, OrderId, Price, Qty, Sender, Side, Sides, TradeId,
};

/// The public record of an execution. Its [`Fill`]s come straight after it.
///
/// A complex execution is a trade in the strategy with its fills (one if it legged, else two),
/// then a trade for each execution in a leg, each with two fills.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trade {
    /// Its id.
    pub id: TradeId,
    /// What traded.
    pub instrument: Instrument,
    /// At what price.
    pub price: Price,
    /// How many.
    pub qty: Qty,
    /// The side that took liquidity, or of the auctioned order. Buy in an opening.
    pub taker: Side,
    /// How it came about.
    pub kind: TradeKind,
    /// The displayed order whose size it reduces. At zero that order is gone, with no `Removed`.
    pub displayed: Option<OrderId>,
    /// The auction that it is part of.
    pub auction: Option<AuctionId>,
    /// For a leg, the trade in the strategy.
    pub package: Option<TradeId>,
    /// A complex order traded with the simple book.
    pub legged: bool,
    /// A Priority Customer is on one side or both.
    pub customer: bool,
    /// The NBBO, or a strategy's SNBBO, just before.
    pub nbbo: Sides<Option<Price>>,
}

/// How a trade came about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum TradeKind {
    /// In regular trading.
    Regular,
    /// By an intermarket sweep order.
    Iso,
    /// In the opening.
    Opening,
    /// In the reopening after a halt.
    Reopening,
    /// In the Step Up Mechanism.
    Sum,
    /// In a BAM auction.
    Bam,
    /// In a BAM auction for an intermarket sweep order.
    BamIso,
    /// In a customer-to-customer cross.
    CustomerCross,
    /// In a Complex Order Auction.
    Coa,
    /// At an away exchange. It has one fill, and is not a last sale of ours.
    Routed,
}

/// One order's part in a trade.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fill {
    /// The trade.
    pub trade: TradeId,
    /// If this is a leg of a complex order's execution, the trade in the strategy.
    pub package: Option<TradeId>,
    /// The order.
    pub order: OrderId,
    /// Whose it is.
    pub sender: Sender,
    /// What traded.
    pub instrument: Instrument,
    /// The order's side in that instrument.
    pub side: Side,
    /// At what price.
    pub price: Price,
    /// How many.
    pub qty: Qty,
    /// The order's open size afterwards, in the order's own instrument.
    pub leaves: Qty,
    /// The order's limit, in its own instrument.
    pub limit: Option<Price>,
    /// Whether it added or removed liquidity.
    pub liquidity: Liquidity,
    /// How the trade came about.
    pub kind: TradeKind,
    /// What earned this order its part.
    pub tier: Tier,
    /// The other party, unless that is an away exchange or the legs' books.
    pub contra: Option<(Efid, Capacity)>,
}

/// An order's role in a trade.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Liquidity {
    /// It was resting, or answered an auction.
    Added,
    /// It was incoming, or auctioned.
    Removed,
    /// It was routed.
    Routed,
    /// It traded in an opening.
    Opening,
}

/// The step of an allocation that gave an order its fill.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Tier {
    /// It is the order being allocated: incoming, auctioned or routed.
    Taker,
    /// Time priority.
    Time,
    /// A Priority Customer.
    Customer,
    /// In proportion to size.
    ProRata,
    /// Reserve size, after all displayed size.
    Reserve,
    /// A response to SUM.
    Response,
    /// An unrelated order that met an order exposed by SUM.
    Unrelated,
    /// A Priority Order in BAM, or a Priority Complex Order in COA.
    Priority,
    /// The initiator's 40% or 50%, or its side of a customer cross.
    Initiator,
    /// The initiator matching other interest.
    AutoMatch,
    /// The initiator taking what nobody else did.
    Remainder,
}

/// A bust or an adjustment of one trade.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Amendment {
    /// The trade as it was recorded.
    pub trade: Trade,
    /// Its fills as they were recorded.
    pub fills: ArrayVec<Fill, 2>,
    /// Its new price. `None` busts it.
    pub price: Option<Price>,
}
