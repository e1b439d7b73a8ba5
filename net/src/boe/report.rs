//! Application messages to a member (section 4.2). Times are nanoseconds since the Unix epoch.

use legwork_core::Price;

use super::code::{Capacity, Liquidity, QuoteReason, Reason, ResetResult, RestatementReason};
use super::code::{RevisedLegs, Side, SubLiquidity};
use super::message::{direction, messages};
use super::{Allocation, ClOrdId, Leg, QuoteOutcome, Text};
use super::{LoginResponse, Logout, ReplayComplete, ServerHeartbeat};

direction! {
    /// Any message to a member.
    Report {
        LoginResponse, Logout, ServerHeartbeat, ReplayComplete, OrderAck, CrossOrderAck,
        QuoteUpdateAck, OrderRejected, CrossOrderRejected, QuoteUpdateRejected, OrderModified,
        OrderRestated, QuoteRestated, ModifyRejected, OrderCancelled, QuoteCancelled,
        CrossOrderCancelled, CancelRejected, OrderExecution, QuoteExecution, TradeCancelOrCorrect,
        PurgeRejected, ResetRiskAck, MassCancelAck, ComplexInstrumentAccepted,
        ComplexInstrumentRejected,
    }
}

messages! {
    may_grow: true;

    /// An order was accepted, or is restated at the start or end of a day.
    OrderAck = 0x25 {
        /// When it happened in the matching engine.
        time: u64,
        /// The member's name for the order.
        cl_ord_id: ClOrdId,
        /// The venue's name for the order.
        order_id: u64 => 1,
    } [optional fields: RETURN]

    /// A cross was accepted.
    CrossOrderAck = 0x43 {
        /// When it happened in the matching engine.
        time: u64,
        /// The member's name for the cross.
        cross_id: ClOrdId,
        /// Its auction, as the feeds name it.
        auction_id: u64 => 1,
    } [optional fields: RETURN] {
        /// The agency order, then the contra orders.
        repeated parties: [Allocation; 11]
    }

    /// The outcome of each quote of an update. Unsequenced.
    QuoteUpdateAck = 0x51 {
        /// When it happened in the matching engine.
        time: u64,
        /// The update.
        quote_update_id: Text<16>,
        /// Why the whole update was rejected, if it was.
        reason: QuoteReason => 17,
    } {
        /// The outcomes, in the order of the update.
        repeated quotes: [QuoteOutcome; 20]
    }

    /// An order was rejected. Unsequenced.
    OrderRejected = 0x26 {
        /// When it happened in the matching engine.
        time: u64,
        /// The member's name for the order.
        cl_ord_id: ClOrdId,
        /// Why.
        reason: Reason,
        /// Why, in words.
        text: Text<60> => 1,
    } [optional fields: RETURN]

    /// A cross was rejected. Unsequenced.
    CrossOrderRejected = 0x44 {
        /// When it happened in the matching engine.
        time: u64,
        /// The member's name for the cross.
        cross_id: ClOrdId,
        /// Why.
        reason: Reason,
        /// Why, in words.
        text: Text<60> => 1,
    } [optional fields: RETURN]

    /// A whole Quote Update was rejected, and no quote changed. Unsequenced.
    QuoteUpdateRejected = 0x58 {
        /// When it happened in the matching engine.
        time: u64,
        /// The update.
        quote_update_id: Text<16>,
        /// Why.
        reason: QuoteReason => 17,
    }

    /// A modify took effect.
    OrderModified = 0x27 {
        /// When it happened in the matching engine.
        time: u64,
        /// The member's name for the order.
        cl_ord_id: ClOrdId,
        /// The venue's name for the order.
        order_id: u64 => 1,
    } [optional fields: RETURN]

    /// The venue changed an order.
    OrderRestated = 0x28 {
        /// When it happened in the matching engine.
        time: u64,
        /// The member's name for the order.
        cl_ord_id: ClOrdId,
        /// The venue's name for the order.
        order_id: u64,
        /// Why.
        reason: RestatementReason => 1,
    } [optional fields: RETURN]

    /// The venue changed a quote.
    QuoteRestated = 0x52 {
        /// When it happened in the matching engine.
        time: u64,
        /// The update that last touched the quote.
        quote_update_id: Text<16>,
        /// The venue's name for the order.
        order_id: u64,
        /// The size still open.
        leaves_qty: u32,
        /// The price at which it is ranked.
        working_price: Price,
        /// The venue's symbol.
        symbol: Text<6>,
        /// Its side.
        side: Side,
        /// Why.
        reason: RestatementReason,
    }

    /// A modify was rejected. Unsequenced.
    ModifyRejected = 0x29 {
        /// When it happened in the matching engine.
        time: u64,
        /// The ClOrdID of the modify.
        cl_ord_id: ClOrdId,
        /// Why.
        reason: Reason,
        /// Why, in words.
        text: Text<60> => 1,
    } [optional fields: RETURN]

    /// An order was cancelled.
    OrderCancelled = 0x2A {
        /// When it happened in the matching engine.
        time: u64,
        /// The member's name for the order.
        cl_ord_id: ClOrdId,
        /// Why.
        reason: Reason => 1,
    } [optional fields: RETURN]

    /// A quote was cancelled by something other than a Quote Update. Unsequenced.
    QuoteCancelled = 0x53 {
        /// When it happened in the matching engine.
        time: u64,
        /// The update that last touched the quote.
        quote_update_id: Text<16>,
        /// The venue's name for the order.
        order_id: u64,
        /// The venue's symbol.
        symbol: Text<6>,
        /// Its side.
        side: Side,
        /// Why.
        reason: Reason,
    }

    /// A whole cross was cancelled.
    CrossOrderCancelled = 0x46 {
        /// When it happened in the matching engine.
        time: u64,
        /// The member's name for the cross.
        cross_id: ClOrdId,
        /// Why.
        reason: Reason => 1,
    } [optional fields: RETURN] {
        /// The agency order, then the contra orders.
        repeated parties: [Allocation; 11]
    }

    /// A cancel or a mass cancel was rejected. Unsequenced.
    CancelRejected = 0x2B {
        /// When it happened in the matching engine.
        time: u64,
        /// The member's name for the order.
        cl_ord_id: ClOrdId,
        /// Why.
        reason: Reason,
        /// Why, in words.
        text: Text<60> => 1,
    } [optional fields: RETURN]

    /// A fill of an order, or of one leg of a complex order.
    OrderExecution = 0x2C {
        /// When it happened in the matching engine.
        time: u64,
        /// The member's name for the order.
        cl_ord_id: ClOrdId,
        /// The venue's name for the fill.
        exec_id: u64,
        /// Contracts traded.
        qty: u32,
        /// The price of the trade.
        price: Price,
        /// The size still open.
        leaves_qty: u32,
        /// How it traded.
        liquidity: Liquidity,
        /// In which kind of auction, if any.
        sub_liquidity: SubLiquidity,
        /// The other side, or the away exchange.
        contra_broker: Text<4> => 1,
    } [optional fields: RETURN]

    /// A fill of a quote.
    QuoteExecution = 0x54 {
        /// When it happened in the matching engine.
        time: u64,
        /// The update that last touched the quote.
        quote_update_id: Text<16>,
        /// The venue's name for the order.
        order_id: u64,
        /// The venue's name for the fill.
        exec_id: u64,
        /// The venue's symbol.
        symbol: Text<6>,
        /// The EFID of the quote.
        clearing_firm: Text<4>,
        /// Contracts traded.
        qty: u32,
        /// The price of the trade.
        price: Price,
        /// The size still open.
        leaves_qty: u32,
        /// The EFID of the other side.
        contra_trader: Text<4>,
        /// For whom the other side traded.
        contra_capacity: Capacity,
        /// Its side.
        side: Side,
        /// How it traded.
        liquidity: Liquidity,
        /// In which kind of auction, if any.
        sub_liquidity: SubLiquidity,
        /// FeeCode.
        fee_code: Text<2>,
        /// MarketingFeeCode.
        marketing_fee_code: Text<2>,
    }

    /// A trade was busted, or its price adjusted.
    TradeCancelOrCorrect = 0x2D {
        /// When it happened in the matching engine.
        time: u64,
        /// The member's name for the order.
        cl_ord_id: ClOrdId,
        /// The venue's name for the order.
        order_id: u64,
        /// The venue's name for the fill.
        exec_id: u64,
        /// Its side.
        side: Side,
        /// How it traded.
        liquidity: Liquidity,
        /// The EFID of the order.
        clearing_firm: Text<4>,
        /// Its ClearingAccount.
        clearing_account: Text<4>,
        /// Contracts traded.
        qty: u32,
        /// The price of the trade.
        price: Price,
        /// The new price, or 0 for a bust.
        corrected_price: Price,
        /// When it traded.
        orig_time: u64 => 1,
    } [optional fields: RETURN]

    /// A purge was rejected. Unsequenced.
    PurgeRejected = 0x48 {
        /// When it happened in the matching engine.
        time: u64,
        /// Why.
        reason: Reason,
        /// Why, in words.
        text: Text<60> => 1,
    } [optional fields: RETURN]

    /// The outcome of a Reset Risk. Unsequenced.
    ResetRiskAck = 0x57 {
        /// The member's name for the request.
        risk_status_id: Text<16>,
        /// The outcome.
        result: ResetResult,
    }

    /// A mass cancel or a purge is complete on every unit. Unsequenced.
    MassCancelAck = 0x36 {
        /// When it happened in the matching engine.
        time: u64,
        /// The member's name for the request.
        mass_cancel_id: ClOrdId,
        /// How many orders and quotes it cancelled.
        cancelled: u32 => 1,
    }

    /// A strategy has a symbol.
    ComplexInstrumentAccepted = 0x4D {
        /// When it happened in the matching engine.
        time: u64,
        /// The member's name for the request.
        cl_ord_id: ClOrdId,
        /// The venue's symbol.
        symbol: Text<8>,
        /// Whether the legs differ from the request in order, side or ratio.
        revised_legs: RevisedLegs,
        /// Strategies that the member has made today.
        securities: u32 => 1,
    } [optional fields: RETURN] {
        /// The legs as the venue holds them.
        repeated legs: [Leg; 12]
    }

    /// A strategy was refused. Unsequenced.
    ComplexInstrumentRejected = 0x4E {
        /// When it happened in the matching engine.
        time: u64,
        /// The member's name for the request.
        cl_ord_id: ClOrdId,
        /// Why.
        reason: Reason,
        /// Why, in words.
        text: Text<60>,
        /// Strategies that the member has made today.
        securities: u32 => 1,
    } [optional fields: RETURN]
}
