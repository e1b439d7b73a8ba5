//! What can be asked of the engine between commands.

use serde::Serialize;

use crate::{AuctionId, Instrument, OrderId, Price, Qty, RouteId, Sender, Side, TimeInForce};

/// A live order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct OrderView {
    /// Its id.
    pub id: OrderId,
    /// The id that the feeds know it by, while it is displayed.
    pub display: Option<OrderId>,
    /// Whose it is.
    pub sender: Sender,
    /// What it trades.
    pub instrument: Instrument,
    /// Buy or sell.
    pub side: Side,
    /// Its limit.
    pub limit: Option<Price>,
    /// How long it lives.
    pub tif: TimeInForce,
    /// Its total size.
    pub qty: Qty,
    /// Its open size.
    pub leaves: Qty,
    /// Where it is.
    pub state: OrderState,
}

/// Where a live order is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum OrderState {
    /// On the book of an open instrument.
    Resting {
        /// Its ranked price.
        price: Price,
        /// Its displayed size.
        shown: Qty,
    },
    /// Waiting for an opening.
    Queued,
    /// Waiting for its stop price.
    Stopped,
    /// Being auctioned, or an initiating order of that auction.
    Auctioning(AuctionId),
    /// A response to this auction.
    Responding(AuctionId),
    /// Some of it is at an away exchange, and the rest waits for the answer.
    Routed {
        /// The attempt.
        route: RouteId,
        /// The price that it went at.
        price: Price,
        /// The size still out.
        qty: Qty,
    },
}

/// The displayed size at one price.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Level {
    /// The price.
    pub price: Price,
    /// The size.
    pub qty: Qty,
}
