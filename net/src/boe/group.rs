//! The entries of repeating groups.

use legwork_core::Price;
use serde::{Deserialize, Serialize};

use super::code::{Capacity, OpenClose, QuoteResult, Side, SubLiquidity};
use super::message::Group;
use super::wire::{Reader, Wire};
use super::{ClOrdId, DecodeError, Field, FieldSet, Text};

/// Defines entries by their fields in wire order. A field marked `[if Name]` is sent only when
/// that optional field is selected, and is zero otherwise.
macro_rules! groups {
    ($(
        $(#[$doc:meta])*
        $name:ident counted by $count:literal: $width:ty {
            $(
                $(#[$field_doc:meta])*
                $([if $optional:ident])? $field:ident: $ty:ty $(=> $reserved:literal)?,
            )*
        }
    )*) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $ty,)*
        }

        #[allow(unused_variables, reason = "some entries have no optional fields")]
        impl Group for $name {
            const COUNT: &'static str = $count;
            const WIDE_COUNT: bool = size_of::<$width>() == 2;
            const OPTIONAL: FieldSet = FieldSet::of(&[$($(Field::$optional,)?)*]);

            fn present(&self) -> FieldSet {
                FieldSet::EMPTY $($(.with(Field::$optional, self.$field != <$ty>::default()))?)*
            }

            #[inline]
            fn put(&self, selected: FieldSet, out: &mut Vec<u8>) {
                $(
                    if true $(&& selected.has(Field::$optional))? {
                        Wire::put(&self.$field, out);
                    }
                    $(out.extend_from_slice(&[0; $reserved]);)?
                )*
            }

            #[inline]
            fn take(selected: FieldSet, reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
                $(
                    let $field = reader.take_if(true $(&& selected.has(Field::$optional))?)?;
                    $(reader.bytes($reserved)?;)?
                )*
                Ok(Self { $($field),* })
            }
        }
    )*};
}

groups! {
    /// The highest sequence number of one matching unit.
    UnitSequence counted by "NumberOfUnits": u8 {
        /// The unit.
        unit: u8,
        /// The number.
        number: u32,
    }

    /// One party to a cross: the agency order first, then the contra orders.
    #[derive(Serialize, Deserialize)]
    Party counted by "GroupCnt": u16 {
        /// Its side.
        side: Side,
        /// Its share of the cross.
        qty: u32,
        /// The member's name for its order.
        cl_ord_id: ClOrdId,
        /// For whom it trades.
        capacity: Capacity,
        /// Whether it opens or closes a position.
        open_close: OpenClose,
        /// The EFID that clears it.
        give_up_firm_id: Text<4>,
        /// Account.
        [if Account] account: Text<16>,
        /// CMTANumber.
        [if CmtaNumber] cmta_number: u32,
        /// ClearingAccount.
        [if ClearingAccount] clearing_account: Text<4>,
        /// FrequentTraderID.
        [if FrequentTraderId] frequent_trader_id: Text<6>,
    }

    /// One party to a cross, as a report gives it back.
    Allocation counted by "GroupCnt": u16 {
        /// The member's name for its order.
        cl_ord_id: ClOrdId,
        /// The venue's name for it.
        order_id: u64,
        /// Its side.
        [if Side] side: Side,
        /// Its share of the cross.
        [if AllocQty] qty: u32,
        /// For whom it trades.
        [if Capacity] capacity: Capacity,
        /// Whether it opens or closes a position.
        [if OpenClose] open_close: OpenClose,
        /// The EFID that clears it.
        [if GiveUpFirmId] give_up_firm_id: Text<4>,
        /// Account.
        [if Account] account: Text<16>,
        /// CMTANumber.
        [if CmtaNumber] cmta_number: u32,
        /// ClearingAccount.
        [if ClearingAccount] clearing_account: Text<4>,
    }

    /// One leg of a strategy.
    Leg counted by "NoLegs": u8 {
        /// The venue's symbol, or an OSI root with the next three fields.
        symbol: Text<8>,
        /// `OC` for a call, `OP` for a put.
        [if LegCfiCode] cfi_code: Text<6>,
        /// The expiry, as `YYYYMMDD`.
        [if LegMaturityDate] maturity_date: u32,
        /// The strike.
        [if LegStrikePrice] strike_price: Price,
        /// Contracts of this leg in one unit of the strategy.
        ratio: u32,
        /// What the strategy's buyer does in this leg.
        side: Side,
    }

    /// One side of one series in a Quote Update.
    Quote counted by "QuoteCnt": u8 {
        /// The venue's symbol.
        symbol: Text<6>,
        /// Bid or offer.
        side: Side,
        /// Whether it opens or closes a position.
        open_close: OpenClose,
        /// Its price.
        price: Price,
        /// Its size; 0 takes the quote away.
        qty: u32 => 12,
    }

    /// A [`Quote`] in the short form.
    ShortQuote counted by "QuoteCnt": u8 {
        /// The venue's symbol.
        symbol: Text<6>,
        /// Bid or offer.
        side: Side,
        /// Whether it opens or closes a position.
        open_close: OpenClose,
        /// Its price, in ten-thousandths of a dollar.
        price: i32,
        /// Its size; 0 takes the quote away.
        qty: u16 => 2,
    }

    /// What became of one quote of an update.
    QuoteOutcome counted by "QuoteCnt": u8 {
        /// The venue's name for the quote; 0 if there is none.
        order_id: u64,
        /// The outcome.
        result: QuoteResult,
        /// Whether it is on the book.
        sub_liquidity: SubLiquidity => 6,
    }
}

macro_rules! single_value_groups {
    ($($ty:ty: $count:literal),*) => {$(
        impl Group for $ty {
            const COUNT: &'static str = $count;

            fn put(&self, _: FieldSet, out: &mut Vec<u8>) {
                Wire::put(self, out);
            }

            fn take(_: FieldSet, reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
                reader.take()
            }
        }
    )*};
}
single_value_groups!(OpenClose: "NoLegs", u16: "CustomGroupIDCnt");
