//! A new order and its instructions.

use serde::{Deserialize, Serialize};

use crate::{AuctionId, ClientId, GroupId, Instrument, OrderId, Price, Qty, Sender, Side, Time};

/// A simple order, a complex order or an auction response.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NewOrder {
    /// An id that no live order has.
    pub id: OrderId,
    /// Who sends it.
    pub sender: Sender,
    /// What it trades.
    pub instrument: Instrument,
    /// Buy or sell.
    pub side: Side,
    /// How many.
    pub qty: Qty,
    /// `None` for a market order. A simple one rests only in a queue or at a drill-through price.
    pub limit: Option<Price>,
    /// How long it lives.
    pub tif: TimeInForce,
    /// Where it may trade.
    pub handling: Handling,
    /// Whether it asks for SUM or COA. By default a routable simple order does, and so does a
    /// complex order that is not IOC or Post Only.
    pub expose: Option<bool>,
    /// What happens if it would lock or cross the NBBO.
    pub adjust: Adjust,
    /// An intermarket sweep order: its sender has taken out better away quotes.
    pub iso: bool,
    /// The least that an IOC order must fill, or it fills nothing. Other orders ignore it.
    pub min_qty: Option<Qty>,
    /// Displays only a part of its size.
    pub reserve: Option<Reserve>,
    /// Waits until this price elects it.
    pub stop: Option<Price>,
    /// Match trade prevention.
    pub mtp: Option<Mtp>,
    /// The auction that it answers.
    pub respond_to: Option<AuctionId>,
    /// A complex order's own drill-through buffer.
    pub drill_through: Option<Price>,
    /// Its group, for purges.
    pub group: Option<GroupId>,
    /// What the feeds show of its sender.
    pub attribution: Attribution,
    /// What a halt does to a complex order, in place of its port's choice.
    pub on_halt: Option<OnHalt>,
}

impl NewOrder {
    /// A Day order that is not routed and is price adjusted once.
    #[inline]
    pub fn new(
        id: OrderId,
        sender: Sender,
        instrument: impl Into<Instrument>,
        side: Side,
        qty: Qty,
        limit: Option<Price>,
    ) -> Self {
        Self {
            id,
            sender,
            instrument: instrument.into(),
            side,
            qty,
            limit,
            tif: TimeInForce::Day,
            handling: Handling::BookOnly,
            expose: None,
            adjust: Adjust::Single,
            iso: false,
            min_qty: None,
            reserve: None,
            stop: None,
            mtp: None,
            respond_to: None,
            drill_through: None,
            group: None,
            attribution: Attribution::default(),
            on_halt: None,
        }
    }
}

/// How long an order lives: rule 21.1(f).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum TimeInForce {
    /// Until the close.
    Day,
    /// Immediate or cancel.
    Ioc,
    /// Fill or kill.
    Fok,
    /// Until cancelled, or until the series expires.
    Gtc,
    /// Until this time.
    Gtd(Time),
    /// In the opening only.
    AtOpen,
}

impl TimeInForce {
    /// Whether it is IOC or FOK.
    #[inline]
    pub fn is_immediate(self) -> bool {
        matches!(self, Self::Ioc | Self::Fok)
    }

    /// Whether it outlives the close.
    pub fn persists(self) -> bool {
        matches!(self, Self::Gtc | Self::Gtd(_))
    }
}

/// Where an order may trade.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Handling {
    /// Here only: rule 21.1(d)(7).
    BookOnly,
    /// Here only, and never by removing liquidity: rule 21.1(d)(8).
    PostOnly,
    /// Here or at an away exchange: rule 21.9. For simple orders.
    Route,
    /// With complex orders only, never with the legs. For market makers' complex orders.
    ComplexOnly,
}

/// Price Adjust: rule 21.1(i).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Adjust {
    /// Rests one tick behind the locking price, and later moves once, up to that price.
    Single,
    /// Follows the NBBO up to its limit.
    Multiple,
    /// Is cancelled instead.
    Never,
}

/// A reserve order's display.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reserve {
    /// The size displayed: BOE's MaxFloor.
    pub show: Qty,
    /// A refill is random within this much of `show`. Zero makes it fixed.
    pub range: Qty,
}

/// Match trade prevention: rule 21.1(g).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Mtp {
    /// What the incoming order asks for.
    pub action: MtpAction,
    /// Who counts as the same party. Both orders must give the same level.
    pub level: MtpLevel,
    /// If both orders give a trading group, the groups must match too.
    pub group: Option<u8>,
}

/// What happens in place of a trade between one party's orders.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum MtpAction {
    /// The incoming order is cancelled.
    CancelNewest,
    /// The resting order is cancelled.
    CancelOldest,
    /// Both are cancelled.
    CancelBoth,
    /// The smaller is cancelled, or both if they are equal.
    CancelSmallest,
    /// The smaller is cancelled, and the larger loses that much of its size.
    Decrement,
    /// As `Decrement`, but the larger order's total size is not restated.
    DecrementLeaves,
}

/// Who counts as the same party.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum MtpLevel {
    /// The same member.
    Firm,
    /// The same EFID.
    Efid,
}

/// What the feeds show of an order's sender.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Attribution {
    /// Its EFID.
    pub efid: bool,
    /// A label of its own.
    pub client: Option<ClientId>,
}

/// What a halt does to a complex order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum OnHalt {
    /// It queues for the reopening.
    Keep,
    /// It is cancelled.
    Cancel,
}
