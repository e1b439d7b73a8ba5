//! The values that commands and events are made of.

mod date;
mod id;
mod instrument;
mod name;
mod party;
mod price;
mod qty;
mod side;
mod time;

pub use date::Date;
pub use id::{AuctionId, FirmId, GroupId, OrderId, PortId, RouteId, TradeId};
pub use instrument::{Contract, Instrument, Leg, Legs, MAX_LEGS, Right, SeriesId, StrategyId};
pub use name::{ClientId, Efid, Name, Root, Symbol};
pub use party::{Capacity, Sender};
pub use price::Price;
pub use qty::Qty;
pub use side::{Side, Sides};
pub use time::{Time, parse_duration};

/// Text that is not a value of the type asked for.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected {expected}, found {found:?}")]
pub struct ParseError {
    expected: String,
    found: String,
}

impl ParseError {
    pub(crate) fn new(expected: impl Into<String>, found: &str) -> Self {
        Self { expected: expected.into(), found: found.chars().take(40).collect() }
    }
}

/// Serde for a value that is text where people read it, and `$raw` where they do not.
macro_rules! text_or_raw {
    ([$($generics:tt)*] $type:ty, $raw:ty, $into:expr, $from:expr) => {
        impl<$($generics)*> serde::Serialize for $type {
            #[inline]
            fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                if to.is_human_readable() { to.collect_str(self) } else { $into(*self).serialize(to) }
            }
        }

        impl<'de, $($generics)*> serde::Deserialize<'de> for $type {
            #[inline]
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                use serde::de::Error;
                if from.is_human_readable() {
                    return String::deserialize(from)?.parse().map_err(Error::custom);
                }
                $from(<$raw>::deserialize(from)?).ok_or_else(|| Error::custom("value out of range"))
            }
        }
    };
}
use text_or_raw;
