//! Application messages from a member (section 4.1).

use legwork_core::Price;

use super::code::{Capacity, CrossType, OpenClose, PostingInstruction, SessionEligibility, Side};
use super::message::{direction, messages};
use super::{ClOrdId, ClientHeartbeat, Leg, LoginRequest, LogoutRequest};
use super::{Party, Quote, ShortQuote, Text};

direction! {
    /// Any message from a member.
    Request {
        LoginRequest, LogoutRequest, ClientHeartbeat, NewOrder, NewOrderCross, NewComplexOrder,
        NewComplexInstrument, CancelOrder, ModifyOrder, QuoteUpdate, QuoteUpdateShort, PurgeOrders,
        ResetRisk,
    }
}

messages! {
    may_grow: false;

    /// An order in one series, or a response to an auction in one.
    NewOrder = 0x38 {
        /// The member's name for it.
        cl_ord_id: ClOrdId,
        /// Its side.
        side: Side,
        /// Its size.
        qty: u32,
    } [optional fields: NEW_ORDER]

    /// An agency order paired with contra orders, which starts an auction.
    NewOrderCross = 0x41 {
        /// The member's name for the cross.
        cross_id: ClOrdId,
        /// The kind of auction.
        cross_type: CrossType,
        /// The side of the agency order.
        agency_side: Side,
        /// The stop price.
        price: Price,
        /// The size of the agency order.
        qty: u32,
    } [optional fields: NEW_ORDER_CROSS] {
        /// The agency order, then the contra orders.
        repeated parties: [Party; 11]
    }

    /// An order in a strategy, or a response to an auction in one.
    NewComplexOrder = 0x4B {
        /// The member's name for it.
        cl_ord_id: ClOrdId,
        /// Its side.
        side: Side,
        /// Its size, in units of the strategy.
        qty: u32,
    } [optional fields: NEW_COMPLEX_ORDER] {
        /// Whether each leg opens or closes a position, in the venue's order of the legs.
        repeated position_effects: [OpenClose; 12]
    }

    /// Asks for the symbol of a strategy, which is made if it is new.
    NewComplexInstrument = 0x4C {
        /// The member's name for the request.
        cl_ord_id: ClOrdId,
    } [optional fields: NEW_COMPLEX_INSTRUMENT] {
        /// The legs.
        repeated legs: [Leg; 12]
    }

    /// Cancels one order, or many of this session.
    CancelOrder = 0x39 {
        /// The order; empty in a mass cancel.
        orig_cl_ord_id: ClOrdId,
    } [optional fields: CANCEL_ORDER]

    /// Changes an order. OrderQty and Price are required.
    ModifyOrder = 0x3A {
        /// The order's name from now on.
        cl_ord_id: ClOrdId,
        /// Its name so far.
        orig_cl_ord_id: ClOrdId,
    } [optional fields: MODIFY_ORDER]

    /// Enters, changes or takes away quotes in series of one underlying.
    QuoteUpdate = 0x55 {
        /// The member's name for the update.
        quote_update_id: Text<16>,
        /// The EFID; empty for the port's default.
        clearing_firm: Text<4>,
        /// ClearingAccount.
        clearing_account: Text<4>,
        /// CMTANumber.
        cmta_number: u32,
        /// Account.
        account: Text<16>,
        /// A group for purges; 0 for none.
        custom_group_id: u16,
        /// For whom the quotes trade.
        capacity: Capacity => 15,
        /// When the member sent it; may be 0.
        send_time: u64,
        /// How the quotes may meet the book.
        posting: PostingInstruction,
        /// The sessions in which they take part.
        session_eligibility: SessionEligibility,
    } {
        /// The quotes.
        repeated quotes: [Quote; 20]
    }

    /// A [`QuoteUpdate`] in fewer bytes.
    QuoteUpdateShort = 0x59 {
        /// The member's name for the update.
        quote_update_id: Text<16>,
        /// The EFID; empty for the port's default.
        clearing_firm: Text<4>,
        /// ClearingAccount.
        clearing_account: Text<4>,
        /// A group for purges; 0 for none.
        custom_group_id: u16,
        /// For whom the quotes trade.
        capacity: Capacity => 3,
        /// When the member sent it; may be 0.
        send_time: u64,
        /// How the quotes may meet the book.
        posting: PostingInstruction,
        /// The sessions in which they take part.
        session_eligibility: SessionEligibility,
    } {
        /// The quotes.
        repeated quotes: [ShortQuote; 20]
    }

    /// Cancels orders on all of the firm's sessions.
    PurgeOrders = 0x47 {
        /// The older form of MassCancelInst; empty if that is sent.
        mass_cancel: Text<1>,
    } [optional fields: PURGE_ORDERS] {
        /// Only orders in these groups, if there are any.
        repeated custom_group_ids: [u16; 10]
    }

    /// Lifts a lockout after a risk trip or a purge.
    ResetRisk = 0x56 {
        /// The member's name for the request.
        risk_status_id: Text<16>,
        /// The levels: `S` risk root, `F` EFID, `C` custom group, `G` EFID group.
        risk_reset: Text<8> => 4,
        /// The EFID.
        clearing_firm: Text<4>,
        /// The underlying, for `S`.
        risk_root: Text<6>,
        /// The group, for `C`.
        custom_group_id: u16,
    }
}

impl From<QuoteUpdateShort> for QuoteUpdate {
    fn from(short: QuoteUpdateShort) -> Self {
        let widen = |quote: &ShortQuote| Quote {
            symbol: quote.symbol,
            side: quote.side,
            open_close: quote.open_close,
            price: Price::from_raw(quote.price.into()),
            qty: quote.qty.into(),
        };
        Self {
            quote_update_id: short.quote_update_id,
            clearing_firm: short.clearing_firm,
            clearing_account: short.clearing_account,
            cmta_number: 0,
            account: Text::EMPTY,
            custom_group_id: short.custom_group_id,
            capacity: short.capacity,
            send_time: short.send_time,
            posting: short.posting,
            session_eligibility: short.session_eligibility,
            quotes: short.quotes.iter().map(widen).collect(),
        }
    }
}
