//! Why an order was rejected or cancelled.

use serde::{Deserialize, Serialize};

macro_rules! reasons {
    ($($name:ident $code:literal $text:literal,)*) => {
        /// Why a command was refused, or an order cancelled.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Reason {
            $(#[doc = $text] $name,)*
        }

        impl Reason {
            /// Every reason.
            pub const ALL: &[Self] = &[$(Self::$name,)*];

            /// What to tell the member, in at most 60 ASCII characters.
            pub const fn text(self) -> &'static str {
                match self { $(Self::$name => $text,)* }
            }

            /// The order reason code of BOE section 8.1, which the FIX drop copy shares.
            pub const fn code(self) -> u8 {
                match self { $(Self::$name => $code,)* }
            }
        }
    };
}

reasons! {
    Requested b'U' "Cancelled at the member's request",
    Operator b'A' "Cancelled by the operator",
    Disconnected b'A' "Cancelled on disconnect",
    NoLiquidity b'N' "Nothing more to trade with",
    Expired b'X' "The order's time in force has ended",
    Closed b'z' "The market is closed",
    Halted b'H' "Trading is halted",
    NotOpen b'Q' "The market has not opened",
    AlreadyOpen b'A' "TimeInForce At the Open needs a market that is not yet open",
    Delisted b'X' "The series has expired or been delisted",
    UnknownOrder b'O' "No such live order",
    TooLate b'J' "Too late to cancel",
    PendingFill b'P' "The order is at an away exchange",
    InAuction b'A' "An order in an auction cannot be changed",
    DuplicateId b'D' "The order id is in use",
    UnknownInstrument b'Y' "Symbol is not listed",
    BookFull b'o' "The matching unit holds its limit of orders",
    TooManyOrders b'o' "The port has its limit of open orders",
    ZeroSize b'A' "OrderQty must be above zero",
    MaxSize b'M' "OrderQty is above the maximum size",
    MaxNotional b'm' "The order's value is above the port's maximum notional",
    PriceRange b'A' "Price is out of range",
    OffTick b'A' "Price is not a valid increment",
    BadStop b'A' "StopPx must be valid, on a simple Day, GTC or GTD order",
    BadReserve b'A' "MaxFloor or DisplayRange is not valid for this order",
    BadMinQty b'A' "MinQty is not valid for this order",
    BadTimeInForce b'A' "TimeInForce is not available for this order",
    BadExpiry b'A' "ExpireTime has passed",
    BadHandling b'A' "RoutingInst is not available for this order",
    BadIso b'A' "ExecInst ISO needs a simple limit order that is not routed",
    BadMtp b'A' "PreventMatch is not available for this order",
    BadDrillThrough b'A' "DrillThruProtection needs a complex order and whole cents",
    BadAdjust b'A' "DisplayIndicator is not available for this order",
    WouldLock b'L' "The order would lock or cross the NBBO",
    WouldRemove b'W' "The order may not remove this liquidity",
    TradeThrough b'T' "The price would trade through the NBBO",
    WouldWash b'V' "Match trade prevention",
    FatFinger b'A' "Price is too far through the market",
    MarketTooWide b'A' "The NBBO is too wide for a market order",
    NoMarket b'N' "There is no quote for a market order to trade with",
    LimitState b'A' "No market orders in a limit or straddle state",
    PutAboveStrike b'A' "A put may not be bought at or above its strike",
    DrillThrough b'X' "The order reached its drill-through price",
    DuplicateOrder b'A' "Duplicate order protection has tripped",
    RiskUnderlying b's' "Risk limit or lockout on the underlying",
    RiskAcross b'f' "Risk limit or lockout on the EFID, port, firm or group",
    NotQuotingPort b'A' "Quotes need a quoting port",
    NotOnQuotingPort b'A' "This order is not available on a quoting port",
    AlreadyQuoted b'A' "One bid and one offer for each instrument, EFID and port",
    MixedUnderlyings b'A' "All series must have one underlying",
    CapacityChanged b'A' "A quote's Capacity cannot change",
    UnknownAuction b'A' "AuctionId is not a running auction in this symbol",
    BadResponse b'A' "A response needs the other Side, a Price, and no conditions",
    TooManyResponses b'o' "The auction has its limit of responses",
    OwnAuction b'A' "The initiating member may not respond",
    PoorResponse b'N' "The response is priced worse than the auctioned order",
    AuctionOver b'N' "The auction has ended",
    NoAuctions b'A' "The class's rulebook has no such auction",
    BadCross b'A' "A cross needs a Price, no conditions, and matching AllocQty",
    BadAutoMatch b'A' "AutoMatchPrice must be in whole cents, at or inside the stop",
    StopOutsideMarket b'A' "The stop price is outside the market, or must improve it",
    StopBehindBook b'A' "The stop price must better a resting order on the same side",
    AuctionRunning b'A' "An auction under 50 contracts is running in the series",
    CrossedMarket b'x' "The NBBO is crossed",
    SolicitedMarketMaker b'A' "The initiating order may not be for a market maker",
    NoComplexOrders b'A' "The class has no complex orders",
    BadLegs b'A' "Legs must be different series of one underlying and rulebook",
    TooManyLegs b'A' "The strategy has too many legs",
    BadRatio b'A' "The legs' ratio is out of range",
    TooManyStrategies b'A' "The limit of strategies has been reached",
    NotEligibleToRest b'A' "The order is not eligible to rest on the complex book",
    CreditToDebit b'A' "A market order that traded at a credit may not pay a debit",
    DebitCredit b'A' "Price is a credit for a debit strategy, or the reverse",
    BuyStrategy b'A' "Price is too low for a strategy that buys every leg",
    MaxValue b'A' "Price is outside the spread's possible value",
    UnknownClass b'Y' "No such class or underlying",
    AlreadyListed b'D' "The symbol or contract is already listed",
    BadListing b'A' "The series has expired, or its strike or symbol is not valid",
    ClassInUse b'A' "This setting cannot change while the class is in use",
    UnknownRoute b'O' "No such routed order, or more filled than was routed",
    PastDay b'A' "That trading day has already started",
    ResponseTooLarge b'M' "A SUM response may not be larger than the exposed order",
    TooManyClasses b'A' "A matching unit holds at most 65,536 classes",
}

impl std::fmt::Display for Reason {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.text())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_text_fits_a_boe_text_field() {
        let long: Vec<_> = Reason::ALL.iter().filter(|reason| reason.text().len() > 60).collect();
        assert!(long.is_empty(), "{long:?}");
    }
}
