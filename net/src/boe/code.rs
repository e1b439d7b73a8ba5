//! One-character coded values.
//!
//! Each type holds any byte and names the values that the specification gives. The constants
//! work in patterns, and `Display` gives their meaning in words.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::DecodeError;
use super::wire::{Reader, Wire};

macro_rules! codes {
    ($($(#[$doc:meta])* $name:ident { $($value:ident = $byte:literal $words:literal,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
        pub struct $name(pub u8);

        impl $name {
            $(#[doc = $words] pub const $value: Self = Self($byte);)*

            /// What it means, if the specification says.
            pub fn meaning(self) -> Option<&'static str> {
                match self.0 {
                    $($byte => Some($words),)*
                    _ => None,
                }
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self.meaning() {
                    Some(words) => f.pad(words),
                    None => write!(f, "'{}'", self.0.escape_ascii()),
                }
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }

        impl Wire for $name {
            #[inline]
            fn put(&self, out: &mut Vec<u8>) {
                out.push(self.0);
            }

            #[inline]
            fn take(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
                reader.take().map(Self)
            }
        }
    )*};
}

codes! {
    /// A yes-or-no field.
    Flag {
        YES = b'Y' "yes",
        NO = b'N' "no",
    }
    /// Side.
    Side {
        BUY = b'1' "buy",
        SELL = b'2' "sell",
    }
    /// For whom an order trades.
    Capacity {
        CUSTOMER = b'C' "customer",
        MARKET_MAKER = b'M' "market maker",
        FIRM = b'F' "firm",
        PROFESSIONAL = b'U' "professional",
        AWAY_MARKET_MAKER = b'N' "away market maker",
        BROKER_DEALER = b'B' "broker-dealer",
        JOINT_BACK_OFFICE = b'J' "joint back office",
    }
    /// OrdType.
    OrdType {
        MARKET = b'1' "market",
        LIMIT = b'2' "limit",
        STOP = b'3' "stop",
        STOP_LIMIT = b'4' "stop limit",
    }
    /// TimeInForce.
    TimeInForce {
        DAY = b'0' "day",
        GTC = b'1' "good till cancelled",
        AT_THE_OPEN = b'2' "at the open",
        IOC = b'3' "immediate or cancel",
        FOK = b'4' "fill or kill",
        GTD = b'6' "good till date",
        AT_THE_CLOSE = b'7' "at the close",
    }
    /// ExecInst.
    ExecInst {
        NONE = 0 "none",
        ISO = b'f' "intermarket sweep",
        SWEEP = b's' "sweep",
        ALL_OR_NONE = b'G' "all or none",
    }
    /// What becomes of an order that would lock or cross the NBBO.
    DisplayIndicator {
        DEFAULT = b'V' "the port's default",
        PRICE_ADJUST = b'P' "price adjust",
        MULTIPLE_PRICE_ADJUST = b'm' "multiple price adjust",
        CANCEL_BACK = b'R' "cancel back",
    }
    /// What the feeds say of an order's sender.
    Attribution {
        NONE = b'N' "nothing",
        EFID = b'Y' "the EFID",
        CLIENT = b'C' "the client id",
        BOTH = b'Z' "the EFID and the client id",
    }
    /// OpenClose and LegPositionEffect.
    OpenClose {
        OPEN = b'O' "open",
        CLOSE = b'C' "close",
        NONE = b'N' "none",
    }
    /// PutOrCall.
    PutOrCall {
        PUT = b'0' "put",
        CALL = b'1' "call",
    }
    /// The trading sessions in which an order takes part.
    SessionEligibility {
        REGULAR = b'R' "regular hours",
        ALL = b'A' "global and regular hours",
    }
    /// The auction that a cross starts.
    CrossType {
        AIM = b'1' "price improvement auction",
        QCC = b'2' "qualified contingent cross",
        SAM = b'3' "solicitation auction",
    }
    /// How far the contra side of a cross matches better responses.
    AutoMatch {
        OFF = b'0' "off",
        MARKET = b'1' "at any price",
        LIMIT = b'2' "up to AutoMatchPrice",
    }
    /// A field that is `0` or `1`.
    Switch {
        OFF = b'0' "off",
        ON = b'1' "on",
    }
    /// How a quote may meet the book.
    PostingInstruction {
        POST_ONLY = b'P' "post only",
        BOOK_ONLY = b'B' "book only",
        BOOK_ONLY_NO_SLIDE = b'N' "book only, no slide",
        POST_ONLY_NO_SLIDE = b'R' "post only, no slide",
    }
    /// BaseLiquidityIndicator.
    Liquidity {
        ADDED = b'A' "added",
        REMOVED = b'R' "removed",
        ROUTED = b'X' "routed",
        AUCTION = b'C' "auction",
    }
    /// SubLiquidityIndicator.
    SubLiquidity {
        NONE = 0 "none",
        NORMAL = b'N' "normal",
        NOT_ON_BOOK = b' ' "not on the book",
        STEP_UP = b'B' "step-up auction",
        AIM = b'b' "price improvement auction",
        CARRIED = b'C' "carried",
        DONE_FOR_DAY = b'D' "done for day",
    }
    /// MultilegReportingType.
    Multileg {
        SINGLE = b'1' "simple order",
        LEG = b'2' "leg",
        PACKAGE = b'3' "strategy",
    }
    /// Whether a strategy's legs are as the member gave them.
    RevisedLegs {
        AS_SENT = b'1' "as sent",
        REVISED = b'2' "revised",
    }
    /// Why the venue changed an order.
    RestatementReason {
        RELOAD = b'L' "reserve reload",
        REPRICE = b'P' "re-priced",
        LIQUIDITY = b'Q' "liquidity updated",
        QUOTE_REPRICE = b'K' "re-priced",
        REROUTE = b'R' "back from routing",
        WASH = b'W' "match trade prevention",
    }
    /// LoginResponseStatus.
    LoginStatus {
        ACCEPTED = b'A' "accepted",
        NOT_AUTHORIZED = b'N' "not authorized",
        DISABLED = b'D' "session disabled",
        IN_USE = b'B' "session in use",
        INVALID_SESSION = b'S' "invalid session",
        SEQUENCE_AHEAD = b'Q' "sequence ahead",
        INVALID_UNIT = b'I' "invalid unit",
        INVALID_BITFIELD = b'F' "invalid return bitfield",
        MALFORMED = b'M' "malformed login",
    }
    /// LogoutReason.
    LogoutReason {
        USER = b'U' "user requested",
        END_OF_DAY = b'E' "end of day",
        ADMIN = b'A' "administrative",
        VIOLATION = b'!' "protocol violation",
    }
    /// Why an order was rejected or cancelled (section 8.1).
    Reason {
        ADMIN = b'A' "admin",
        DUPLICATE = b'D' "duplicate identifier",
        HALTED = b'H' "halted",
        TOO_LATE = b'J' "too late to cancel",
        RATE = b'K' "rate limit",
        WOULD_LOCK = b'L' "would lock or cross the NBBO",
        SIZE = b'M' "order size exceeded",
        NO_LIQUIDITY = b'N' "no liquidity",
        UNKNOWN_ORDER = b'O' "unknown order",
        PENDING = b'P' "pending fill",
        NOT_OPEN = b'Q' "waiting for the opening",
        NO_ROUTE = b'R' "routing unavailable",
        TRADE_THROUGH = b'T' "would trade through the NBBO",
        USER = b'U' "user requested",
        WASH = b'V' "would wash",
        WOULD_REMOVE = b'W' "would remove liquidity",
        EXPIRED = b'X' "expired",
        SYMBOL = b'Y' "symbol not supported",
        UNFORESEEN = b'Z' "unforeseen",
        CLOSE_ONLY = b'c' "closing transactions only",
        FIRM_RISK = b'f' "EFID or custom group risk",
        MARKET_ACCESS = b'm' "market access risk limit",
        TOO_MANY_ORDERS = b'o' "too many open orders",
        ROOT_RISK = b's' "risk root risk",
        CROSSED_MARKET = b'x' "crossed market",
        IN_REPLAY = b'y' "received during replay",
        SESSION_END = b'z' "session end",
        GROUP_RISK = b'+' "EFID group risk",
    }
    /// Why a whole Quote Update was rejected (section 8.2).
    QuoteReason {
        NONE = b' ' "accepted",
        EFID = b'C' "invalid EFID",
        SESSION_ELIGIBILITY = b'E' "invalid SessionEligibility",
        NOT_ENABLED = b'F' "not a quoting port",
        COUNT = b'L' "invalid QuoteCnt",
        MIXED_UNITS = b'M' "symbols on several units",
        POSTING = b'P' "invalid PostingInstruction",
        UPDATE_ID = b'Q' "invalid QuoteUpdateID",
        MIXED_ROOTS = b'R' "symbols of several risk roots",
        SYMBOL = b'S' "symbol not found",
        ADMIN = b'a' "admin",
        CAPACITY = b'c' "invalid Capacity",
        FIRM_RISK = b'f' "EFID or custom group risk",
        OPEN_CLOSE = b'o' "invalid OpenClose",
        ROOT_RISK = b'p' "risk root risk",
        RATE = b'U' "not sent to the matching engine",
        INVALID_REMOVE = b'r' "may not remove liquidity",
        SIDE = b's' "invalid Side",
        IN_REPLAY = b'y' "received during replay",
    }
    /// What became of one quote of an update.
    QuoteResult {
        NEW = b'A' "new",
        MODIFIED = b'L' "modified, priority lost",
        REDUCED = b'R' "modified, priority kept",
        UNCHANGED = b'N' "unchanged",
        NEW_MAY_REMOVE = b'D' "new, may remove liquidity",
        MODIFIED_MAY_REMOVE = b'd' "modified, may remove liquidity",
        CANCELLED = b'U' "cancelled",
        ADMIN = b'a' "rejected: admin",
        CANNOT_POST = b'P' "rejected: cannot post",
        FIRM_RISK = b'f' "rejected: EFID or custom group risk",
        SYMBOL = b'S' "rejected: symbol not found",
        PRICE = b'p' "rejected: invalid price",
        INVALID_REMOVE = b'r' "rejected: may not remove liquidity",
        ROOT_RISK = b's' "rejected: risk root risk",
        OTHER = b'u' "rejected",
        GROUP_RISK = b'+' "rejected: EFID group risk",
    }
    /// RiskResetResult.
    ResetResult {
        DONE = b'Y' "done",
        IGNORED = b' ' "ignored: one reset a second",
        DISABLED = b'D' "not allowed on this port",
        EMPTY = b'E' "empty or invalid RiskReset",
        RISK_ROOT = b'U' "invalid RiskRoot",
        EFID = b'c' "invalid EFID",
        IN_REPLAY = b'y' "received during replay",
    }
}

impl QuoteResult {
    /// Whether the quote was refused.
    pub fn is_reject(self) -> bool {
        !b"ALRNDdU".contains(&self.0)
    }
}
