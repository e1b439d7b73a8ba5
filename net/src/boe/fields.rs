//! The table of optional fields (section 7): each one's name, type and so its length.

use std::fmt;

use legwork_core::Price;

use super::wire::{Reader, Wire};
use super::{DecodeError, Text, code};

macro_rules! fields {
    ($($field:ident $name:literal $member:ident: $ty:ty,)*) => {
        /// The name of an optional field.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Field {
            $(#[doc = $name] $field,)*
        }

        impl Field {
            pub(super) const ALL: &[Field] = &[$(Field::$field),*];

            /// Its name in the specification.
            pub fn name(self) -> &'static str {
                match self {
                    $(Field::$field => $name,)*
                }
            }
        }

        /// The optional fields of a message. A field that its message cannot carry is not sent.
        ///
        /// Times are nanoseconds since the Unix epoch, and dates are `YYYYMMDD`.
        #[derive(Clone, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub struct Fields {
            $(#[doc = $name] pub $member: Option<$ty>,)*
        }

        impl Fields {
            pub(crate) fn present(&self) -> FieldSet {
                FieldSet(0 $(| u128::from(self.$member.is_some()) << Field::$field as u8)*)
            }

            /// Whether `field` is absent or zero, which the protocol takes as its default.
            pub fn is_blank(&self, field: Field) -> bool {
                match field {
                    $(Field::$field => self.$member.is_none_or(|v| v == <$ty>::default()),)*
                }
            }

            /// Writes `field`, as zeros if it is absent.
            pub(super) fn put(&self, field: Field, out: &mut Vec<u8>) {
                match field {
                    $(Field::$field => self.$member.unwrap_or_default().put(out),)*
                }
            }

            pub(super) fn take(
                &mut self,
                field: Field,
                reader: &mut Reader<'_>,
            ) -> Result<(), DecodeError> {
                match field {
                    $(Field::$field => self.$member = Some(reader.take()?),)*
                }
                Ok(())
            }
        }

        impl fmt::Debug for Fields {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let mut map = f.debug_map();
                $(if let Some(value) = &self.$member {
                    map.entry(&format_args!($name), value);
                })*
                map.finish()
            }
        }
    };
}

// ExtExecInst belongs to the equities exchanges. It is here so that their messages decode.
fields! {
    Account "Account" account: Text<16>,
    AllocQty "AllocQty" alloc_qty: u32,
    AttributedQuote "AttributedQuote" attributed_quote: code::Attribution,
    AuctionId "AuctionId" auction_id: u64,
    AutoMatch "AutoMatch" auto_match: code::AutoMatch,
    AutoMatchPrice "AutoMatchPrice" auto_match_price: Price,
    AvgPx "AvgPx" avg_px: Price,
    BaseLiquidityIndicator "BaseLiquidityIndicator" base_liquidity_indicator: code::Liquidity,
    CancelOrigOnReject "CancelOrigOnReject" cancel_orig_on_reject: code::Flag,
    Capacity "Capacity" capacity: code::Capacity,
    ClearingAccount "ClearingAccount" clearing_account: Text<4>,
    ClearingFirm "ClearingFirm" clearing_firm: Text<4>,
    ClearingOptionalData "ClearingOptionalData" clearing_optional_data: Text<16>,
    ClientIdAttr "ClientIDAttr" client_id_attr: Text<4>,
    CmtaNumber "CMTANumber" cmta_number: u32,
    ComboOrder "ComboOrder" combo_order: code::Flag,
    Compression "Compression" compression: code::Flag,
    ContraCapacity "ContraCapacity" contra_capacity: code::Capacity,
    ContraTrader "ContraTrader" contra_trader: Text<4>,
    CorrectedSize "CorrectedSize" corrected_size: u32,
    CrossExclusionIndicator "CrossExclusionIndicator" cross_exclusion_indicator: code::Flag,
    CrossId "CrossID" cross_id: Text<20>,
    CrossPrioritization "CrossPrioritization" cross_prioritization: code::Side,
    CrossType "CrossType" cross_type: code::CrossType,
    CumQty "CumQty" cum_qty: u32,
    CustomGroupId "CustomGroupID" custom_group_id: u16,
    DayAvgPx "DayAvgPx" day_avg_px: Price,
    DayCumQty "DayCumQty" day_cum_qty: u32,
    DayOrderQty "DayOrderQty" day_order_qty: u32,
    DisplayIndicator "DisplayIndicator" display_indicator: code::DisplayIndicator,
    DisplayPrice "DisplayPrice" display_price: Price,
    DisplayRange "DisplayRange" display_range: u32,
    DrillThruProtection "DrillThruProtection" drill_thru_protection: Price,
    EchoText "EchoText" echo_text: Text<64>,
    EquityBuyClearingFirm "EquityBuyClearingFirm" equity_buy_clearing_firm: Text<4>,
    EquityExDestination "EquityExDestination" equity_ex_destination: Text<1>,
    EquityLegShortSell "EquityLegShortSell" equity_leg_short_sell: Text<1>,
    EquityPartyId "EquityPartyId" equity_party_id: Text<4>,
    EquitySellClearingFirm "EquitySellClearingFirm" equity_sell_clearing_firm: Text<4>,
    EquityTradePrice "EquityTradePrice" equity_trade_price: Price,
    EquityTradeSize "EquityTradeSize" equity_trade_size: u32,
    EquityTradeVenue "EquityTradeVenue" equity_trade_venue: Text<1>,
    EquityTransactTime "EquityTransactTime" equity_transact_time: u64,
    ExDestination "ExDestination" ex_destination: Text<1>,
    ExecInst "ExecInst" exec_inst: code::ExecInst,
    ExpireTime "ExpireTime" expire_time: u64,
    ExtExecInst "ExtExecInst" ext_exec_inst: Text<1>,
    FeeCode "FeeCode" fee_code: Text<2>,
    FloorDestination "FloorDestination" floor_destination: Text<4>,
    FloorRoutingInst "FloorRoutingInst" floor_routing_inst: Text<1>,
    FloorTraderAcronym "FloorTraderAcronym" floor_trader_acronym: Text<3>,
    FrequentTraderId "FrequentTraderID" frequent_trader_id: Text<6>,
    GiveUpFirmId "GiveUpFirmID" give_up_firm_id: Text<4>,
    LastPriority "LastPriority" last_priority: code::Switch,
    LastPx "LastPx" last_px: Price,
    LastShares "LastShares" last_shares: u32,
    LeavesQty "LeavesQty" leaves_qty: u32,
    LegCfiCode "LegCFICode" leg_cfi_code: Text<6>,
    LegMaturityDate "LegMaturityDate" leg_maturity_date: u32,
    LegStrikePrice "LegStrikePrice" leg_strike_price: Price,
    MarketingFeeCode "MarketingFeeCode" marketing_fee_code: Text<2>,
    MassCancel "MassCancel" mass_cancel: Text<1>,
    MassCancelId "MassCancelID" mass_cancel_id: Text<20>,
    MassCancelInst "MassCancelInst" mass_cancel_inst: Text<16>,
    MassCancelLockout "MassCancelLockout" mass_cancel_lockout: code::Switch,
    MaturityDate "MaturityDate" maturity_date: u32,
    MaxFloor "MaxFloor" max_floor: u32,
    MaxRemovePct "MaxRemovePct" max_remove_pct: u8,
    MinQty "MinQty" min_qty: u32,
    MultiClassSprd "MultiClassSprd" multi_class_sprd: code::Flag,
    MultilegReportingType "MultilegReportingType" multileg_reporting_type: code::Multileg,
    OpenClose "OpenClose" open_close: code::OpenClose,
    OrderOrigin "OrderOrigin" order_origin: Text<3>,
    OrderQty "OrderQty" order_qty: u32,
    OrdType "OrdType" ord_type: code::OrdType,
    OrigClOrdId "OrigClOrdID" orig_cl_ord_id: Text<20>,
    Ors "ORS" ors: code::Flag,
    PreventMatch "PreventMatch" prevent_match: Text<3>,
    Price "Price" price: Price,
    PriceType "PriceType" price_type: Text<1>,
    PutOrCall "PutOrCall" put_or_call: code::PutOrCall,
    RiskReset "RiskReset" risk_reset: Text<8>,
    RiskRoot "RiskRoot" risk_root: Text<6>,
    RouteDeliveryMethod "RouteDeliveryMethod" route_delivery_method: Text<3>,
    RoutingFirmId "RoutingFirmID" routing_firm_id: Text<4>,
    RoutingInst "RoutingInst" routing_inst: Text<4>,
    RoutStrategy "RoutStrategy" rout_strategy: Text<6>,
    SecondaryExecId "SecondaryExecID" secondary_exec_id: u64,
    SecondaryOrderId "SecondaryOrderID" secondary_order_id: u64,
    SenderLocationId "SenderLocationID" sender_location_id: Text<1>,
    SessionEligibility "SessionEligibility" session_eligibility: code::SessionEligibility,
    Side "Side" side: code::Side,
    StopPx "StopPx" stop_px: Price,
    StrategyId "StrategyID" strategy_id: Text<1>,
    StrikePrice "StrikePrice" strike_price: Price,
    SubLiquidityIndicator "SubLiquidityIndicator" sub_liquidity_indicator: code::SubLiquidity,
    Symbol "Symbol" symbol: Text<8>,
    TargetPartyId "TargetPartyID" target_party_id: Text<4>,
    TiedHedge "TiedHedge" tied_hedge: code::Flag,
    TimeInForce "TimeInForce" time_in_force: code::TimeInForce,
    TradeThroughAlertType "TradeThroughAlertType" trade_through_alert_type: Text<1>,
    WorkingPrice "WorkingPrice" working_price: Price,
}

/// A set of optional fields.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct FieldSet(u128);

impl FieldSet {
    pub(crate) const EMPTY: Self = Self(0);

    pub(crate) const fn of(fields: &[Field]) -> Self {
        let (mut set, mut i) = (0, 0);
        while i < fields.len() {
            set |= 1 << fields[i] as u8;
            i += 1;
        }
        Self(set)
    }

    pub(crate) fn has(self, field: Field) -> bool {
        self.0 >> field as u8 & 1 == 1
    }

    pub(crate) fn with(self, field: Field, present: bool) -> Self {
        Self(self.0 | u128::from(present) << field as u8)
    }

    pub(crate) const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub(crate) fn iter(mut self) -> impl Iterator<Item = Field> {
        std::iter::from_fn(move || {
            let field = Field::ALL.get(self.0.trailing_zeros() as usize)?;
            self.0 &= self.0 - 1;
            Some(*field)
        })
    }
}
