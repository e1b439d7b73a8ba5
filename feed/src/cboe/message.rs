//! The messages of the six feeds. The feeds share one numbering, so one table serves them all.

use arrayvec::ArrayVec;
use legwork_core::{Price, Qty, Side};
use serde::{Deserialize, Serialize};

use super::field::{Encoded, Field, Form, code_fields, messages, put_bytes};
use super::{BookKind, DecodeError};
use crate::Text;
use crate::codes::codes;

/// The six characters by which the feeds name a series or a strategy.
pub type Symbol = Text<6>;

/// The bit of an add's or a modify's flags that says the order is part of the OPRA quote.
pub const DISPLAYED: u8 = 1;

/// The bit of a modify's flags that says the order keeps its place in the queue.
pub const KEEPS_PRIORITY: u8 = 2;

messages! {
    /// A message of PITCH, TOP or the Auction feed, for either book.
    ///
    /// `offset` is in nanoseconds since the last `Time`. Where there is a short and a long form,
    /// both decode to one variant, and the encoder takes the short one whenever the values fit.
    Message {
        /// The second, counted from midnight Eastern time, of the messages that follow.
        Time = 0x20 { seconds: u32 },
        /// The unit's book is empty.
        UnitClear = 0x97 { offset: u32 },
        /// The messages up to `TransactionEnd` are the result of one event.
        TransactionBegin = 0xBC { offset: u32 },
        /// Closes a `TransactionBegin`.
        TransactionEnd = 0xBD { offset: u32 },
        /// The last sequenced message of the trading day.
        EndOfSession = 0x2D { offset: u32 },
        /// The series behind a symbol. It is never sequenced.
        SymbolMapping = 0x2E { symbol: Symbol, osi: Text<21>, condition: u8, underlying: Text<8> },
        /// The strategy behind a symbol.
        Definition = 0x9A {
            offset: u32, symbol: Symbol, underlying: Text<8>, kind: Text<4>, legs: Legs,
        },
        /// A series or strategy changed its trading state.
        TradingStatus = 0x31 { offset: u32, symbol: Text<8>, status: Status } + b"   ",

        /// An order joined the book.
        Add = 0x21 | 0x22 {
            offset: u32, order: u64, side: Side, qty: Qty, symbol: Symbol, price: Price, flags: u8,
        },
        /// A Priority Customer's order, or an attributed one, joined the book.
        AddExpanded = 0x2F {
            offset: u32, order: u64, side: Side, qty: Qty, symbol: Text<8>, price: Price, flags: u8,
            participant: Text<4>, customer: bool, client: Text<4>,
        },
        /// An order traded at its displayed price.
        Executed = 0x23 { offset: u32, order: u64, qty: Qty, execution: u64, condition: Condition },
        /// An order traded at another price.
        ExecutedAt = 0x24 {
            offset: u32, order: u64, qty: Qty, remaining: Qty, execution: u64, price: Price,
            condition: Condition,
        },
        /// Part of an order was cancelled.
        Reduce = 0x25 | 0x26 { offset: u32, order: u64, qty: Qty },
        /// An order has a new size or price.
        Modify = 0x27 | 0x28 { offset: u32, order: u64, qty: Qty, price: Price, flags: u8 },
        /// An order left the book.
        Delete = 0x29 { offset: u32, order: u64 },
        /// Interest that was not displayed traded.
        Trade = 0x2A | 0x2B {
            offset: u32, order: u64, side: Side, qty: Qty, symbol: Symbol, price: Price,
            execution: u64, condition: Condition,
        },
        /// An earlier trade was nullified.
        TradeBreak = 0x2C { offset: u32, execution: u64 },

        /// An auction started. It ends at `end_offset`, which counts from the last `Time` too.
        AuctionNotice = 0xAD {
            offset: u32, symbol: Symbol, auction: u64, kind: AuctionKind, side: Side, price: Price,
            qty: Qty, customer: bool, participant: Text<4>, end_offset: u32, client: Text<4>,
        },
        /// An auction ended with size left over.
        AuctionCancel = 0xAE { offset: u32, auction: u64 },
        /// A trade of an auction.
        AuctionTrade = 0xAF { offset: u32, auction: u64, execution: u64, price: Price, qty: Qty },
        /// How an opening would turn out now.
        OpeningUpdate = 0xD1 {
            offset: u32, symbol: Text<8>, kind: OpeningKind, reference_price: Price, buy_qty: Qty,
            sell_qty: Qty, indicative_price: Price, auction_only_price: Price, condition: u8,
            composite_bid: Price, composite_offer: Price,
        },
        /// How an opening turned out.
        OpeningSummary = 0x96 {
            offset: u32, symbol: Text<8>, kind: OpeningKind, price: Price, qty: Qty,
        },

        /// The best bid or the best offer changed.
        OneSide = 0xD5 | 0xD4 { offset: u32, symbol: Symbol, side: Side, flags: u8, level: Level },
        /// The best bid and the best offer changed.
        TwoSides = 0xD7 | 0xD6 { offset: u32, symbol: Symbol, flags: u8, bid: Level, offer: Level },
        /// A trade or a trade break on TOP, with the day's volume after it.
        TopTrade = 0xB8 {
            offset: u32, symbol: Symbol, qty: Qty, price: Price, execution: u64, volume: u32,
            condition: Condition,
        },
    }
}

impl Message {
    /// The message as the feeds of `book` carry it.
    #[inline(always)]
    pub fn encode(&self, book: BookKind) -> Encoded {
        let mut out = Encoded::new();
        self.put(book, &mut out);
        if book == BookKind::Complex && matches!(self, Self::AddExpanded { .. }) {
            // The one layout that differs between the books: five reserved bytes more.
            put_bytes(&[0; 5], &mut out);
            out[0] = out.len() as u8;
        }
        out
    }

    /// Reads one message of a feed of `book`, as [`Packet::messages`](super::Packet) yields it.
    pub fn decode(book: BookKind, message: &[u8]) -> Result<Self, DecodeError> {
        Self::get(book, message)
    }
}

/// The displayed size at one price. On TOP, a size of zero means that the side is empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Level {
    /// The price.
    pub price: Price,
    /// All displayed size.
    pub qty: Qty,
    /// The part of `qty` that is Priority Customers'.
    pub customer_qty: Qty,
}

impl Field for Level {
    #[inline]
    fn put(&self, form: Form, out: &mut Encoded) {
        self.price.put(form, out);
        self.qty.put(form, out);
        self.customer_qty.put(form, out);
    }

    fn get(form: Form, bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        Ok(Self {
            price: Field::get(form, bytes)?,
            qty: Field::get(form, bytes)?,
            customer_qty: Field::get(form, bytes)?,
        })
    }

    #[inline]
    fn fits_short(&self, book: BookKind) -> bool {
        self.price.fits_short(book) && self.qty.fits_short(book)
    }
}

/// The legs of a strategy.
pub type Legs = ArrayVec<Leg, 16>;

/// One option leg of a strategy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Leg {
    /// The series.
    pub symbol: Text<8>,
    /// Contracts that the strategy's buyer buys; negative if it sells them.
    pub ratio: i32,
}

impl Field for Leg {
    fn put(&self, form: Form, out: &mut Encoded) {
        self.symbol.put(form, out);
        self.ratio.put(form, out);
        out.push(b'O');
    }

    fn get(form: Form, bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        let leg = Self { symbol: Field::get(form, bytes)?, ratio: Field::get(form, bytes)? };
        let _security_type = u8::get(form, bytes)?;
        Ok(leg)
    }
}

code_fields!(Status, Condition, AuctionKind, OpeningKind);

codes! {
    /// The trading state of a series or strategy.
    Status {
        /// Halted or closed.
        Halted = b'H',
        /// Orders are queued for an opening.
        Queuing = b'Q',
        /// The opening is under way.
        Rotation = b'R',
        /// Open.
        Trading = b'T',
    }
}

codes! {
    /// How a trade came about. OPRA uses the same letters for the last sale's message type.
    Condition {
        /// On the simple book.
        Electronic = b'I',
        /// With an intermarket sweep order.
        Sweep = b'S',
        /// In an opening.
        Opening = b'O',
        /// In BAM.
        Auction = b'a',
        /// In BAM, as an intermarket sweep.
        AuctionSweep = b'b',
        /// In a customer-to-customer cross.
        Cross = b'c',
        /// In a customer-to-customer cross, as an intermarket sweep.
        CrossSweep = b'd',
        /// Between two complex orders, COA included.
        Complex = b'f',
        /// Between a complex order and the simple book.
        Legged = b'j',
        /// On TOP: the trade with this execution id was nullified.
        Break = b'X',
    }
}

codes! {
    /// The mechanism of an auction.
    AuctionKind {
        /// The Bats Auction Mechanism, which BOE calls AIM.
        Bam = b'B',
        /// The Step Up Mechanism.
        Sum = b'T',
        /// The Complex Order Auction.
        Coa = b'C',
    }
}

codes! {
    /// Why a series or strategy opens.
    OpeningKind {
        /// The day starts.
        Opening = b'O',
        /// A halt ends.
        Reopening = b'H',
    }
}
