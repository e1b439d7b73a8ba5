//! Identifiers.

use std::fmt;
use std::num::NonZeroU64;

use serde::{Deserialize, Serialize};

/// Bits of a wire id below the matching unit's number.
const UNIT_SHIFT: u32 = 52;
/// The same for an execution, whose id must fit nine places in base 36 (BOE 4.2.15, PITCH 2.5).
const TRADE_UNIT_SHIFT: u32 = 40;

macro_rules! id {
    ($(#[$doc:meta])* $name:ident, $shift:ident) => {
        $(#[$doc])*
        // Stored plus one, which makes an `Option` of it eight bytes.
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(from = "u64", into = "u64")]
        pub struct $name(NonZeroU64);

        impl $name {
            /// From its number within a matching unit.
            #[inline]
            pub const fn new(number: u64) -> Self {
                Self(NonZeroU64::MIN.saturating_add(number))
            }

            /// Its number within a matching unit.
            #[inline]
            pub const fn get(self) -> u64 {
                self.0.get() - 1
            }

            /// The number that members see, which is unique across units.
            #[inline]
            pub const fn on_wire(self, unit: u8) -> u64 {
                (unit as u64) << $shift | self.get()
            }

            /// The unit and id in a number from [`on_wire`](Self::on_wire).
            #[inline]
            pub fn from_wire(wire: u64) -> Option<(u8, Self)> {
                let unit = u8::try_from(wire >> $shift).ok()?;
                Some((unit, Self::new(wire & ((1 << $shift) - 1))))
            }
        }

        impl From<u64> for $name {
            #[inline]
            fn from(number: u64) -> Self {
                Self::new(number)
            }
        }

        impl From<$name> for u64 {
            #[inline]
            fn from(id: $name) -> Self {
                id.get()
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.get().fmt(f)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}({self})", stringify!($name))
            }
        }
    };
}

id! {
    /// An order or one side of a quote. Its sender picks it, below [`OrderId::FIRST_DISPLAY`].
    OrderId, UNIT_SHIFT
}
id! {
    /// An execution. The engine counts them from 1.
    TradeId, TRADE_UNIT_SHIFT
}
id! {
    /// A SUM, BAM or COA auction. The engine counts them from 1.
    AuctionId, UNIT_SHIFT
}
id! {
    /// One order sent to an away exchange. The engine counts them from 1.
    RouteId, UNIT_SHIFT
}

impl OrderId {
    /// Ids from here up are the engine's: a refilled reserve order is displayed under a new one.
    pub const FIRST_DISPLAY: Self = Self::new(1 << (UNIT_SHIFT - 1));
}

/// A login through which orders arrive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PortId(pub u16);

/// A member firm, which owns ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct FirmId(pub u16);

/// A member's own grouping of orders, for purges: BOE's CustomGroupID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct GroupId(pub u16);
