//! Who sends an order, and for whom.

use serde::{Deserialize, Serialize};

use super::{Efid, PortId};

/// Whose account an order is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Capacity {
    /// A Priority Customer.
    Customer,
    /// A customer who trades too often to have priority.
    Professional,
    /// The member's own account.
    Firm,
    /// Another broker-dealer.
    BrokerDealer,
    /// A market maker with an appointment in the class.
    MarketMaker,
    /// A market maker of another exchange.
    AwayMarketMaker,
    /// A joint back office.
    JointBackOffice,
}

impl Capacity {
    /// Whether it is a Priority Customer.
    #[inline]
    pub fn is_customer(self) -> bool {
        self == Self::Customer
    }
}

/// Where an order came from, and for whom.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sender {
    /// The login that gets its reports.
    pub port: PortId,
    /// The executing firm id.
    pub efid: Efid,
    /// Whose account it is for.
    pub capacity: Capacity,
}
