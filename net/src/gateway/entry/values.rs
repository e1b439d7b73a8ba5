//! BOE's values as the engine's (section 7). A bad one is refused by the name of its field.

use std::fmt::Display;

use legwork_core::{Adjust, Attribution, Capacity, ClientId, GroupId, Handling, Mtp, MtpAction};
use legwork_core::{MtpLevel, Qty, Side, Time, TimeInForce};

use crate::boe::code::{self, DisplayIndicator, Flag, OpenClose, Reason, SessionEligibility};
use crate::boe::{Field, FieldSet, Fields, Text};

/// Why the gateway rejects a message. The code is from the list of that message's reject.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Refusal {
    pub code: u8,
    pub text: Text<60>,
}

type Result<T> = std::result::Result<T, Refusal>;

impl Refusal {
    #[cold]
    pub fn new(code: u8, text: impl Display) -> Self {
        Self { code, text: Text::truncated(text) }
    }

    pub fn admin(text: impl Display) -> Self {
        Self::new(Reason::ADMIN.0, text)
    }

    pub fn invalid(field: &str) -> Self {
        Self::admin(format_args!("{field} is missing or not valid"))
    }

    pub fn unsupported(what: &str) -> Self {
        Self::admin(format_args!("{what} is not supported"))
    }

    /// The same words under another message's code.
    pub fn coded(self, code: u8) -> Self {
        Self { code, ..self }
    }
}

/// The fields of the trading floor, of stock legs, of directed orders and of other markets.
#[rustfmt::skip]
const UNSUPPORTED: FieldSet = {
    use Field::*;
    FieldSet::of(&[
        ComboOrder, Compression, EquityBuyClearingFirm, EquityExDestination, EquityLegShortSell,
        EquityPartyId, EquitySellClearingFirm, EquityTradePrice, EquityTradeSize, EquityTradeVenue,
        EquityTransactTime, ExDestination, ExtExecInst, FloorDestination, FloorRoutingInst,
        FrequentTraderId, MaxRemovePct, MultiClassSprd, OrderOrigin, Ors, PriceType, Side,
        StrategyId, TargetPartyId, TiedHedge,
    ])
};

/// Refuses a field that we cannot honour, unless it says only what is the default anyway, and
/// text that is not printable.
#[inline]
pub fn check_fields(fields: &Fields) -> Result<()> {
    for field in fields.present().and(UNSUPPORTED).iter() {
        let is_default = match field {
            Field::ComboOrder => fields.combo_order == Some(Flag::NO),
            Field::Compression => fields.compression == Some(Flag::NO),
            Field::MultiClassSprd => fields.multi_class_sprd == Some(Flag::NO),
            Field::Ors => fields.ors == Some(Flag::NO),
            Field::TiedHedge => fields.tied_hedge == Some(Flag::NO),
            Field::FloorRoutingInst => fields.floor_routing_inst == Some(Text(*b"E")),
            Field::PriceType => fields.price_type == Some(Text(*b"2")),
            _ => false,
        };
        if !is_default && !fields.is_blank(field) {
            return Err(Refusal::unsupported(field.name()));
        }
    }
    printable(fields.account, "Account")?;
    printable(fields.clearing_account, "ClearingAccount")?;
    printable(fields.clearing_optional_data, "ClearingOptionalData")?;
    printable(fields.client_id_attr, "ClientIDAttr")?;
    printable(fields.echo_text, "EchoText")?;
    session(fields.session_eligibility.unwrap_or_default())
}

#[inline]
pub fn printable<const N: usize>(text: Option<Text<N>>, field: &str) -> Result<()> {
    match text {
        Some(text) if !text.is_printable() => {
            Err(Refusal::admin(format_args!("{field} must be printable ASCII")))
        }
        _ => Ok(()),
    }
}

#[inline]
pub fn identifier<const N: usize>(text: Text<N>, field: &str) -> Result<()> {
    if text.is_identifier() { Ok(()) } else { Err(Refusal::invalid(field)) }
}

/// There is one session, so an order for all sessions is an order for that one.
#[inline]
pub fn session(code: SessionEligibility) -> Result<()> {
    match code {
        SessionEligibility(0) | SessionEligibility::REGULAR | SessionEligibility::ALL => Ok(()),
        _ => Err(Refusal::invalid("SessionEligibility")),
    }
}

#[inline]
pub fn side(code: code::Side, field: &str) -> Result<Side> {
    match code {
        code::Side::BUY => Ok(Side::Buy),
        code::Side::SELL => Ok(Side::Sell),
        _ => Err(Refusal::invalid(field)),
    }
}

#[inline]
pub fn qty(qty: u32, field: &str) -> Result<Qty> {
    match Qty(qty) {
        Qty::ZERO => Err(Refusal::admin(format_args!("{field} must be above zero"))),
        qty if qty > Qty::MAX => {
            Err(Refusal::new(Reason::SIZE.0, format_args!("{field} is above {}", Qty::MAX)))
        }
        qty => Ok(qty),
    }
}

#[inline]
pub fn capacity(code: code::Capacity) -> Result<Capacity> {
    code.to_core().ok_or_else(|| Refusal::invalid("Capacity"))
}

#[inline]
pub fn open_close(code: OpenClose, capacity: Capacity, field: &str) -> Result<()> {
    let makes_markets = matches!(capacity, Capacity::MarketMaker | Capacity::AwayMarketMaker);
    match code {
        OpenClose(0) | OpenClose::OPEN | OpenClose::CLOSE => Ok(()),
        OpenClose::NONE if makes_markets => Ok(()),
        OpenClose::NONE => Err(Refusal::admin(format_args!("{field} N is for market makers"))),
        _ => Err(Refusal::invalid(field)),
    }
}

#[inline]
pub fn time_in_force(fields: &Fields) -> Result<TimeInForce> {
    use code::TimeInForce as Code;
    match (fields.time_in_force.unwrap_or_default(), fields.expire_time.unwrap_or(0)) {
        (Code(0) | Code::DAY, 0) => Ok(TimeInForce::Day),
        (Code::IOC, 0) => Ok(TimeInForce::Ioc),
        (Code::FOK, 0) => Ok(TimeInForce::Fok),
        (Code::GTC, 0) => Ok(TimeInForce::Gtc),
        (Code::AT_THE_OPEN, 0) => Ok(TimeInForce::AtOpen),
        (Code::GTD, 0) => Err(Refusal::admin("TimeInForce GTD needs an ExpireTime")),
        (Code::GTD, time) => Ok(TimeInForce::Gtd(Time(time))),
        (Code::AT_THE_CLOSE, _) => Err(Refusal::unsupported("TimeInForce At the Close")),
        (_, 0) => Err(Refusal::invalid("TimeInForce")),
        _ => Err(Refusal::admin("ExpireTime needs TimeInForce GTD")),
    }
}

/// Where an order may trade, and whether it asks for an auction.
#[inline]
pub fn routing(instruction: Text<4>, is_complex: bool) -> Result<(Handling, Option<bool>)> {
    let handling = match (instruction.0[0], is_complex) {
        (b'B', _) => Handling::BookOnly,
        (b'P', _) | (b'Q', false) => Handling::PostOnly,
        (b'R', false) => Handling::Route,
        (b'D', true) => Handling::ComplexOnly,
        (b'S' | b'X', false) => {
            return Err(Refusal::unsupported("RoutingInst S or X (Aggressive)"));
        }
        _ => return Err(Refusal::invalid("RoutingInst")),
    };
    match instruction.0[1..] {
        [0, 0, 0] => Ok((handling, None)),
        [b'S', 0, 0] => Ok((handling, Some(true))),
        [b'L', 0, 0] => Ok((handling, Some(false))),
        _ => Err(Refusal::invalid("RoutingInst")),
    }
}

/// With one away exchange, the strategies that sweep the street are all the same.
#[inline]
pub fn check_route(fields: &Fields) -> Result<()> {
    match (
        &fields.rout_strategy.unwrap_or_default().0,
        &fields.route_delivery_method.unwrap_or_default().0,
    ) {
        ([0, 0, 0, 0, 0, 0] | b"ROUT\0\0" | b"SWPA\0\0", [0, 0, 0] | b"RTI" | b"RTF") => Ok(()),
        (b"DIRC\0\0", _) => Err(Refusal::unsupported("RoutStrategy DIRC")),
        (_, [0, 0, 0] | b"RTI" | b"RTF") => Err(Refusal::invalid("RoutStrategy")),
        _ => Err(Refusal::invalid("RouteDeliveryMethod")),
    }
}

#[inline]
pub fn adjust(code: DisplayIndicator) -> Result<Adjust> {
    match code {
        DisplayIndicator::PRICE_ADJUST => Ok(Adjust::Single),
        DisplayIndicator::MULTIPLE_PRICE_ADJUST => Ok(Adjust::Multiple),
        DisplayIndicator::CANCEL_BACK => Ok(Adjust::Never),
        DisplayIndicator(b'S' | b'L' | b'M' | b'N') => {
            Err(Refusal::unsupported("DisplayIndicator S, L, M or N"))
        }
        _ => Err(Refusal::invalid("DisplayIndicator")),
    }
}

#[inline]
pub fn mtp(text: Text<3>) -> Result<Option<Mtp>> {
    if text.is_empty() {
        return Ok(None);
    }
    let [action, level, group] = text.0;
    let action = match action {
        b'N' => Some(MtpAction::CancelNewest),
        b'O' => Some(MtpAction::CancelOldest),
        b'B' => Some(MtpAction::CancelBoth),
        b'S' => Some(MtpAction::CancelSmallest),
        b'D' => Some(MtpAction::Decrement),
        b'd' => Some(MtpAction::DecrementLeaves),
        _ => None,
    };
    let level = match level {
        b'F' => Some(MtpLevel::Firm),
        b'M' => Some(MtpLevel::Efid),
        _ => None,
    };
    let both = action.zip(level).filter(|_| group == 0 || group.is_ascii_alphanumeric());
    let (action, level) = both.ok_or_else(|| Refusal::invalid("PreventMatch"))?;
    Ok(Some(Mtp { action, level, group: (group != 0).then_some(group) }))
}

#[inline]
pub fn attribution(fields: &Fields) -> Result<Attribution> {
    use code::Attribution as Code;
    let client = || {
        let client = fields.client_id_attr.and_then(|text| ClientId::new(&text.0));
        client
            .map(Some)
            .ok_or_else(|| Refusal::admin("AttributedQuote C or Z needs a ClientIDAttr"))
    };
    match fields.attributed_quote.unwrap_or_default() {
        Code(0) | Code::NONE => Ok(Attribution::default()),
        Code::EFID => Ok(Attribution { efid: true, client: None }),
        Code::CLIENT => Ok(Attribution { efid: false, client: client()? }),
        Code::BOTH => Ok(Attribution { efid: true, client: client()? }),
        _ => Err(Refusal::invalid("AttributedQuote")),
    }
}

#[inline]
pub fn group(id: u16) -> Option<GroupId> {
    (id != 0).then_some(GroupId(id))
}
