//! What the engine knows about a login.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{FirmId, OnHalt, Price, Qty};

/// A port's owner and its protections. A port never set is an order port of a firm of its own.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PortSettings {
    /// The member that owns it.
    pub firm: FirmId,
    /// Order or quoting port.
    pub kind: PortKind,
    /// The largest order or quote, if it is smaller than the class's: BZX 21.17(c)(3).
    pub max_size: Qty,
    /// The member's own limit on a complex order's largest leg: EDGX 21.20.06(b).
    pub max_complex_size: Qty,
    /// The most that one order or quote may be worth, as price times size: BZX 21.17(c)(4).
    pub max_notional: Option<Price>,
    /// The member's own fat finger buffer, in place of the class's.
    pub fat_finger: Option<Price>,
    /// The most live orders in one unit. Quotes do not count.
    pub max_open_orders: u32,
    /// Duplicate order protection: BZX 21.17(c)(5).
    pub duplicates: Option<DuplicateLimit>,
    /// What a halt does to its complex orders, in place of the rulebook's default.
    pub complex_on_halt: Option<OnHalt>,
}

impl PortSettings {
    /// A port with no protections of its own.
    pub fn new(firm: FirmId, kind: PortKind) -> Self {
        Self {
            firm,
            kind,
            max_size: Qty::MAX,
            max_complex_size: Qty::MAX,
            max_notional: None,
            fat_finger: None,
            max_open_orders: 200_000,
            duplicates: None,
            complex_on_halt: None,
        }
    }
}

/// What a port is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PortKind {
    /// Orders of every kind.
    Order,
    /// One bid and one offer for each instrument and EFID, and auction responses.
    Quoting,
}

/// How many alike orders in a row a port may send: same EFID, instrument, side, price and size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DuplicateLimit {
    /// This many alike orders are accepted. The next one trips the control.
    pub count: u32,
    /// They count as a run only within this period of the first.
    pub window: Option<Duration>,
    /// What happens then.
    pub action: DuplicateAction,
}

/// What duplicate order protection does once tripped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DuplicateAction {
    /// Rejects more of the same order until the member resets its EFID's risk.
    Reject,
    /// Rejects all the EFID's orders on the port until the operator resets the port's risk.
    Disable,
}
