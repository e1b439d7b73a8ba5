//! Which optional field each bit of a message stands for (sections 5 and 6).

use arrayvec::ArrayVec;
use serde::{Deserialize, Serialize};

use super::wire::Reader;
use super::{DecodeError, Field, FieldSet, Fields};

#[derive(Debug, Clone, Copy)]
enum Bit {
    Field(Field),
    /// A field of another Cboe market, whose length this specification does not give.
    Foreign(&'static str),
    Reserved,
}

/// The meaning of each bit of one message's bitfields.
#[derive(Debug)]
pub struct Layout {
    bits: &'static [Bit],
    /// The inverse of `bits`, by field.
    positions: [Option<u8>; Field::ALL.len()],
}

impl Layout {
    const fn new(bits: &'static [Bit]) -> Self {
        let (mut positions, mut i) = ([None; Field::ALL.len()], 0);
        while i < bits.len() {
            if let Bit::Field(field) = bits[i] {
                positions[field as usize] = Some(i as u8);
            }
            i += 1;
        }
        Self { bits, positions }
    }

    /// The fields that `bitfields` select, in wire order.
    #[inline]
    pub(super) fn select(
        &self,
        bitfields: &[u8],
    ) -> impl Iterator<Item = Result<Field, DecodeError>> {
        set_bits(bitfields).map(|i| match self.bits.get(i) {
            Some(Bit::Field(field)) => Ok(*field),
            Some(Bit::Foreign(name)) => Err(DecodeError::ForeignField(name)),
            _ => Err(DecodeError::ReservedBit { byte: i / 8 + 1, bit: 1 << (i % 8) }),
        })
    }

    /// The shortest bitfields that select those of `fields` that have a bit here.
    pub(super) fn bitfields(&self, fields: FieldSet) -> Bitfields {
        let mut bytes = ArrayVec::new();
        for position in fields.iter().filter_map(|field| self.positions[field as usize]) {
            let byte = usize::from(position / 8);
            while bytes.len() <= byte {
                bytes.push(0);
            }
            bytes[byte] |= 1 << (position % 8);
        }
        Bitfields(bytes)
    }
}

#[inline]
fn set_bits(bitfields: &[u8]) -> impl Iterator<Item = usize> {
    let (mut next, mut left) = (0, 0u8);
    std::iter::from_fn(move || {
        while left == 0 {
            left = *bitfields.get(next)?;
            next += 1;
        }
        let bit = left.trailing_zeros() as usize;
        left &= left - 1;
        Some((next - 1) * 8 + bit)
    })
}

/// A choice of optional fields for one type of report.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bitfields(pub(super) ArrayVec<u8, 24>);

impl Bitfields {
    /// The choice of `fields`.
    pub fn returning(fields: &[Field]) -> Self {
        RETURN.bitfields(FieldSet::of(fields))
    }

    /// Every field that reports of `message_type` can return.
    pub fn all(message_type: u8) -> Self {
        Self(returnable(message_type).unwrap_or_default().iter().copied().collect())
    }

    /// The choice that `bytes` make, if there are at most 24.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(Self)
    }

    /// The bitfields as they are sent.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.iter().all(|&byte| byte == 0)
    }

    /// Whether `field` is chosen.
    pub fn returns(&self, field: Field) -> bool {
        RETURN.select(&self.0).any(|selected| selected == Ok(field))
    }

    /// The first bitfield (from 1) and bit that reports of `message_type` cannot return.
    pub fn first_invalid(&self, message_type: u8) -> Option<(usize, u8)> {
        let allowed = returnable(message_type).unwrap_or_default();
        set_bits(&self.0)
            .map(|i| (i / 8 + 1, 1 << (i % 8)))
            .find(|(byte, bit)| allowed.get(byte - 1).is_none_or(|mask| mask & bit == 0))
    }
}

/// The bits of [`RETURN`] that a login may set for each type of report.
#[rustfmt::skip]
fn returnable(message_type: u8) -> Option<&'static [u8]> {
    Some(match message_type {
        0x25 => b"\xFD\x41\xDF\x2F\xFF\x0D\x01\x7E\x27\x2F\x00\x80\x40\x00\x82\xFF\x03",
        0x26 => b"\xFD\x41\xDF\x2F\x00\x0D\x00\x7E\x27\x2F\x00\x00\x00\x00\x82\xFF\x03",
        0x27 => b"\xFD\x01\xDF\x00\xFF\x0D\x00\x7E\x27\x2F\x00\x00\x00\x00\x00\xFD\x03",
        0x28 => b"\xFD\x41\xDF\x2F\xFF\x0D\x00\x7E\x27\x2F\x00\x00\x00\x00\x80\xFD\x03",
        0x29 => b"\x00\x00\x00\x00\x00\x00\x00\x00\x00\x2F",
        0x2A => b"\xFD\x41\xDF\x2F\xFF\x0D\x00\x7E\x27\x2F\x00\x00\x00\x00\x02\xFD\x03",
        0x2B => b"\xFD\x41\x00\x2F\x00\x00\x00\x06\x27\x2F\x00\x00\x00\x00\x08",
        // With the two liquidity indicators, which the example logins of section 3 ask for.
        0x2C => b"\xFD\xC1\xDF\x2F\x40\x0C\x01\x7F\xE7\x2F\x00\x80\xDF\x10\x82\xFD\x3B",
        0x2D => b"\x00\x41\x00\x2F\x00\x00\x01\x00\x27\x2D",
        0x43 => b"\x0D\x41\xC5\x0F\x00\x08\x00\x00\xE6\x0F\x00\x80\x00\x00\x82\x09",
        0x44 => b"\x0C\x01\xC0\x07\x00\x08\x00\x00\xC2\x09\x00\x00\x00\x00\x02\x09",
        0x46 => b"\x0D\x41\xC3\x0F\x00\x08\x00\x00\xE6\x0F\x00\x00\x00\x00\x02\x09",
        0x48 => b"\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x08",
        0x4D => b"\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x07",
        _ => return None,
    })
}

/// One bracket a bitfield, lowest bit first: a field, a foreign field's name, or `_` if reserved.
macro_rules! layout {
    ($name:ident: $([$($bit:tt)*])*) => {
        pub(super) static $name: Layout = Layout::new(&[$($(layout!(@ $bit),)*)*]);
    };
    (@ _) => { Bit::Reserved };
    (@ $name:literal) => { Bit::Foreign($name) };
    (@ $field:ident) => { Bit::Field(Field::$field) };
}

layout! { NEW_ORDER:
    [ClearingFirm ClearingAccount Price ExecInst OrdType TimeInForce MinQty MaxFloor]
    [Symbol "SymbolSfx" "Currency" "IdSource" "SecurityId" "SecurityExchange" Capacity RoutingInst]
    [Account DisplayIndicator MaxRemovePct "DiscretionAmount"
        "PegDifference" PreventMatch "LocateReqd" ExpireTime]
    [MaturityDate StrikePrice PutOrCall RiskReset OpenClose CmtaNumber TargetPartyId _]
    [SessionEligibility AttributedQuote "BookingType" ExtExecInst
        "ClientID" "InvestorID" "ExecutorID" "OrderOrigination"]
    [DisplayRange StopPx RoutStrategy RouteDeliveryMethod
        ExDestination EchoText AuctionId RoutingFirmId]
    ["AlgorithmicIndicator" CustomGroupId "ClientQualifiedRole" "InvestorQualifiedRole"
        "ExecutorQualifiedRole" "CtiCode" "ManualOrderIndicator" "OperatorId"]
    [_ _ ClearingOptionalData ClientIdAttr
        FrequentTraderId Compression FloorDestination FloorRoutingInst]
    [OrderOrigin Ors PriceType _ _ _ _ _]
}

layout! { NEW_ORDER_CROSS:
    [Symbol MaturityDate StrikePrice PutOrCall ExecInst AttributedQuote TargetPartyId PreventMatch]
    [AutoMatch AutoMatchPrice LastPriority Account
        CmtaNumber ClearingAccount RoutingFirmId ClearingOptionalData]
    [ClientIdAttr EquityTradePrice EquityTradeSize EquityTradeVenue
        EquityTransactTime EquityBuyClearingFirm EquitySellClearingFirm SessionEligibility]
    [Compression Ors FrequentTraderId _ _ _ _ _]
}

layout! { NEW_COMPLEX_ORDER:
    [ClearingFirm ClearingAccount Price OrdType TimeInForce Symbol Capacity RoutingInst]
    [Account PreventMatch ExpireTime CmtaNumber TargetPartyId AttributedQuote EchoText AuctionId]
    [RoutingFirmId DrillThruProtection RiskReset CustomGroupId
        "LegSide" EquityPartyId _ ClearingOptionalData]
    [ClientIdAttr FrequentTraderId SessionEligibility MaxFloor
        DisplayRange ComboOrder Compression EquityExDestination]
    [EquityLegShortSell FloorDestination FloorRoutingInst MultiClassSprd
        OrderOrigin Ors PriceType StrategyId]
    [_ ExecInst TiedHedge _ _ _ _ _]
}

layout! { CANCEL_ORDER:
    [ClearingFirm MassCancelLockout MassCancel RiskRoot
        MassCancelId RoutingFirmId "ManualOrderIndicator" "OperatorId"]
    [MassCancelInst _ _ _ _ _ _ _]
}

layout! { MODIFY_ORDER:
    [ClearingFirm _ OrderQty Price OrdType CancelOrigOnReject ExecInst Side]
    [MaxFloor StopPx RoutingFirmId "ManualOrderIndicator" "OperatorId" FrequentTraderId _ _]
}

layout! { PURGE_ORDERS:
    [ClearingFirm MassCancelLockout MassCancelInst RiskRoot
        MassCancelId RoutingFirmId "ManualOrderIndicator" "OperatorId"]
    [Symbol "SymbolSfx" _ _ _ _ _ _]
}

layout! { NEW_COMPLEX_INSTRUMENT:
    [LegCfiCode LegMaturityDate LegStrikePrice ClearingFirm _ _ _ _]
}

layout! { RETURN:
    [Side "PegDifference" Price ExecInst OrdType TimeInForce MinQty MaxRemovePct]
    [Symbol "SymbolSfx" "Currency" "IdSource" "SecurityId" "SecurityExchange" Capacity ContraTrader]
    [Account ClearingFirm ClearingAccount DisplayIndicator
        MaxFloor "DiscretionAmount" OrderQty PreventMatch]
    [MaturityDate StrikePrice PutOrCall OpenClose
        "ClOrdIdBatch" CorrectedSize "PartyID" "AccessFee"]
    [OrigClOrdId LeavesQty LastShares LastPx
        DisplayPrice WorkingPrice BaseLiquidityIndicator ExpireTime]
    [SecondaryOrderId "CCP" ContraCapacity AttributedQuote
        ExtExecInst "BulkOrderIds" "BulkRejectReasons" "PartyRole"]
    [SubLiquidityIndicator "TradeReportTypeReturn" "TradePublishIndReturn" "Text"
        "Bid" "Offer" "LargeSize" "LastMkt"]
    [FeeCode EchoText StopPx RoutingInst
        RoutStrategy RouteDeliveryMethod ExDestination "TradeReportRefID"]
    [MarketingFeeCode TargetPartyId AuctionId "OrderCategory"
        "LiquidityProvision" CmtaNumber CrossType CrossPrioritization]
    [CrossId AllocQty GiveUpFirmId RoutingFirmId
        "WaiverType" CrossExclusionIndicator "PriceFormation" "ClientQualifiedRole"]
    ["ClientID" "InvestorID" "ExecutorID" "OrderOrigination"
        "Algo" "DeferralReason" "InvestorQualifiedRole" "ExecutorQualifiedRole"]
    ["CtiCode" "ManualOrderIndicator" "OperatorId" "TradeDate"
        "ClearingPrice" "ClearingSize" "ClearingSymbol" ClearingOptionalData]
    [CumQty DayOrderQty DayCumQty AvgPx
        DayAvgPx "PendingStatus" DrillThruProtection MultilegReportingType]
    [LegCfiCode LegMaturityDate LegStrikePrice "RoomId" SecondaryExecId _ _ _]
    [_ EquityPartyId _ MassCancelId _ _ _ ClientIdAttr]
    [FrequentTraderId SessionEligibility ComboOrder Compression
        FloorDestination FloorRoutingInst MultiClassSprd OrderOrigin]
    [PriceType StrategyId _ TradeThroughAlertType SenderLocationId FloorTraderAcronym _ _]
}

impl Fields {
    /// Appends the fields that reports can return, each after its bit's place in [`RETURN`].
    #[inline]
    pub(crate) fn pack(&self, out: &mut Vec<u8>) {
        for field in self.present().iter() {
            if let Some(position) = RETURN.positions[field as usize] {
                out.push(position);
                self.put(field, out);
            }
        }
    }

    /// Sets the fields that [`pack`](Self::pack) wrote.
    #[inline]
    pub(crate) fn unpack(&mut self, packed: &[u8]) {
        let mut reader = Reader(packed);
        while let Ok(position) = reader.take::<u8>()
            && let Some(Bit::Field(field)) = RETURN.bits.get(usize::from(position))
            && self.take(*field, &mut reader).is_ok()
        {}
    }
}
