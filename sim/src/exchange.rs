//! What a scenario is played on.

use std::io;

use legwork_core::{AuctionKind, Price, Qty, Reason, Side, Sides, Status, Time};

use crate::{Action, OrderKey, SeriesKey, StrategyKey, Traded};

/// An exchange whose clock stands still until it is moved.
///
/// Whatever it says of a strategy is in the terms of the canonical strategy. An error means that
/// the scenario cannot go on, as when a socket fails; a refusal is a [`Report`].
pub trait Exchange {
    /// Carries out an action, and all that follows from it at once.
    fn act(&mut self, action: &Action) -> io::Result<Vec<Report>>;

    /// Moves the clock toward `until`, and says how far it came and what happened then.
    fn advance(&mut self, until: Time) -> io::Result<(Time, Vec<Report>)>;

    /// Where a live order is.
    fn standing(&self, order: OrderKey) -> Option<Standing>;

    /// The displayed bid and offer.
    fn bbo(&self, traded: Traded) -> Sides<Option<(Price, Qty)>>;

    /// A strategy's synthetic bid and offer.
    fn sbbo(&self, strategy: StrategyKey) -> Sides<Option<Price>>;

    /// Whether it trades, if it is listed.
    fn status(&self, traded: Traded) -> Option<Status>;

    /// The last indicative opening price, with the size that each side would trade.
    fn indicative(&self, traded: Traded) -> Option<(Price, Sides<Qty>)>;
}

/// A live order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Standing {
    /// Its open size.
    pub leaves: Qty,
    /// Where it is.
    pub place: Place,
}

/// Where a live order is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// On an open book.
    Resting {
        /// Its ranked price.
        price: Price,
        /// Its displayed size.
        shown: Qty,
        /// The feeds show its EFID.
        attributed: bool,
    },
    /// Waiting, with this limit, for an opening.
    Queued(Option<Price>),
    /// Waiting for its stop price.
    Unelected,
    /// Being auctioned, or an initiating order.
    Auctioning,
    /// A response to a running auction.
    Responding,
    /// This much of it is at an away exchange, at this price.
    Routed(Qty, Price),
}

/// Something that happened.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Report {
    /// An order or a quote is live.
    Accepted(OrderKey),
    /// An order or a quote never became live.
    Rejected(OrderKey, Why),
    /// An order's open size is gone.
    Cancelled(OrderKey, Why),
    /// A cancel or a modify did nothing.
    ChangeRejected(OrderKey, Why),
    /// An order may have a new [`Standing`].
    Changed(OrderKey),
    /// An execution.
    Trade {
        /// What traded, unless it is the parties' strategy.
        series: Option<SeriesKey>,
        /// At what price.
        price: Price,
        /// How many.
        qty: Qty,
        /// One or two orders. One that is routed, or that legs, has no single other party.
        parties: Vec<Party>,
    },
    /// One order's fill is busted or has a new price.
    Amended {
        /// The order.
        order: OrderKey,
        /// What traded, unless it is the order's strategy.
        series: Option<SeriesKey>,
        /// How many.
        qty: Qty,
        /// Its price before.
        from: Price,
        /// Its price now. `None` for a bust.
        to: Option<Price>,
    },
    /// The notice of an auction.
    Auction {
        /// The auctioned order.
        order: OrderKey,
        /// Which auction.
        kind: AuctionKind,
        /// The size in the notice.
        qty: Qty,
        /// The price in the notice.
        price: Option<Price>,
    },
    /// Something that only needs telling.
    Note(String),
    /// An action could not be carried out, which fails the scenario.
    Impossible(String),
}

/// One order's part in a trade.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Party {
    /// The order.
    pub order: OrderKey,
    /// Its side in what traded.
    pub side: Side,
    /// Its open size afterwards.
    pub leaves: Qty,
    /// The tier and the rule that earned it the fill, where the exchange tells.
    pub basis: Option<String>,
}

/// The reason for a reject or a cancel, as far as it is told.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Why {
    /// In words.
    pub text: String,
    /// The reasons that fit what was told. BOE gives a cancel only a code, which several share.
    pub reasons: Vec<Reason>,
}

impl Why {
    /// Why a quote ends when its member quotes the same series under another name.
    pub fn replaced() -> Self {
        Self { text: "Replaced by a new quote".into(), ..Reason::Requested.into() }
    }
}

impl From<Reason> for Why {
    fn from(reason: Reason) -> Self {
        Self { text: reason.text().into(), reasons: vec![reason] }
    }
}

impl std::fmt::Display for Why {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}
