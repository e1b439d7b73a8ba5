//! OPRA's messages (output specification, sections 4 to 7; input specification, sections 5 to 8).

use arrayvec::ArrayVec;
use legwork_core::{Price, Qty, Right};
use serde::{Deserialize, Serialize};

use super::{DecodeError, Interface};
use crate::Text;
use crate::codes::codes;

/// One encoded message. The longest is an administrative one, with 200 characters of text.
pub type Encoded = ArrayVec<u8, 214>;

const MAX_TEXT_LEN: usize = 200;
const APPENDAGE_LEN: usize = 10;
/// Input specification, appendix D: OPRA rejects a larger size or a price with more digits.
const MAX_SIZE: u32 = 999_999;
const MAX_PRICE_DIGITS: i64 = 99_999_999;

/// A message of either interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message<'a> {
    /// The letter of the exchange that it comes from, or `O` for OPRA itself.
    pub participant: u8,
    /// What it says.
    pub body: Body<'a>,
}

/// What a message says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Body<'a> {
    /// Categories `k` and `q`. The encoder takes the short form whenever the values fit.
    Quote(Quote),
    /// Category `a`.
    Sale {
        /// The series.
        contract: Contract,
        /// The message type: how the trade came about, or `A`, `C`, `E` or `G` to cancel one.
        condition: u8,
        /// Contracts traded.
        qty: Qty,
        /// The premium.
        price: Price,
    },
    /// Category `H`.
    Control(Control),
    /// Category `C`: free text.
    Administrative(&'a [u8]),
    /// Category `N`, type `L`: asks for the last block sequence number that OPRA received.
    SequenceInquiry,
    /// Category `N`, type `M`: the answer.
    SequenceStatus(u32),
    /// A message that Legwork has no use for. It is never encoded.
    Other {
        /// Its category.
        category: u8,
    },
}

/// One exchange's best bid and offer in a series.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Quote {
    /// The series.
    pub contract: Contract,
    /// Whether it is firm, and whose it is.
    pub kind: QuoteKind,
    /// The bid.
    pub bid: Interest,
    /// The offer.
    pub offer: Interest,
    /// What it does to the national best bid. Only the output feed says.
    pub best_bid: Best,
    /// What it does to the national best offer.
    pub best_offer: Best,
}

/// A price and a size. A size of zero means that there is no interest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Interest {
    /// The premium.
    pub price: Price,
    /// Contracts.
    pub qty: Qty,
}

/// What a quote does to one side of the national best bid and offer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Best {
    /// It stays.
    #[default]
    Unchanged,
    /// It is this quote's.
    ThisQuote,
    /// There is none.
    Empty,
    /// It is now this exchange's.
    Appended(u8, Interest),
}

/// An option series, as OPRA names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Contract {
    /// The option root.
    pub root: Text<5>,
    /// The year of expiry, less 2000.
    pub year: u8,
    /// The month of expiry, from 1.
    pub month: u8,
    /// The day of expiry.
    pub day: u8,
    /// A put, and not a call.
    pub put: bool,
    /// The strike price.
    pub strike: Price,
}

impl Contract {
    /// `None` if OPRA cannot name the series: its root has six characters.
    pub fn of(series: &legwork_core::Contract) -> Option<Self> {
        let (root, expiry) = (series.root.as_str(), series.expiry);
        (root.len() <= 5).then(|| Self {
            root: Text::new(root),
            year: (expiry.year() % 100) as u8,
            month: expiry.month(),
            day: expiry.day(),
            put: series.right == Right::Put,
            strike: series.strike,
        })
    }
}

codes! {
    /// The message type of a quote.
    QuoteKind {
        /// Firm.
        Regular = b' ',
        /// Firm, and eligible for automatic execution.
        Automatic = b'A',
        /// Firm, with a customer on the bid.
        CustomerBid = b'B',
        /// Firm, with a customer on the offer.
        CustomerOffer = b'O',
        /// Firm, with customers on both sides.
        CustomerBoth = b'C',
        /// Not firm.
        NotFirm = b'F',
        /// An indication after the close.
        Indicative = b'I',
        /// The series is opening.
        Rotation = b'R',
        /// The series is halted.
        Halted = b'T',
        /// Only the bid is firm.
        OfferNotFirm = b'X',
        /// Only the offer is firm.
        BidNotFirm = b'Y',
    }
}

impl QuoteKind {
    /// Whether the bid and the offer count toward the national best (output, appendix D).
    pub fn is_firm(self) -> (bool, bool) {
        match self {
            Self::Regular | Self::Automatic => (true, true),
            Self::CustomerBid | Self::CustomerOffer | Self::CustomerBoth => (true, true),
            Self::OfferNotFirm => (true, false),
            Self::BidNotFirm => (false, true),
            _ => (false, false),
        }
    }
}

codes! {
    /// The message type of a control message.
    Control {
        /// The day starts, and sequence numbers with it.
        StartOfDay = b'C',
        /// Nothing more follows today.
        EndOfDay = b'J',
        /// The output line's sequence number is set to that of this block.
        ResetSequence = b'K',
        /// The output line is alive. The block repeats the last sequence number.
        OutputIntegrity = b'N',
        /// The input line is alive. The block repeats the last sequence number.
        InputIntegrity = b'O',
    }
}

impl Interface {
    fn message_header_len(self) -> usize {
        match self {
            Self::Output => 12,
            Self::Input => 8,
        }
    }
}

impl<'a> Message<'a> {
    /// Splits the first message of a block's data from the rest.
    pub(super) fn split(
        interface: Interface,
        data: &'a [u8],
    ) -> Result<(&'a [u8], &'a [u8]), DecodeError> {
        let header_len = interface.message_header_len();
        let (header, body) = data.split_at_checked(header_len).ok_or(DecodeError::Length)?;
        let appendages = match header[3] {
            b'C' | b'G' | b'K' | b'M' | b'N' | b'P' => APPENDAGE_LEN,
            b'O' => 2 * APPENDAGE_LEN,
            _ => 0,
        };
        let body_len = match header[1] {
            b'q' => 17 + appendages,
            b'k' => 31 + appendages,
            b'a' => 31,
            b'd' => 18,
            b'f' => 60,
            b'C' => 2 + usize::from(Fields(body).u16()?),
            b'H' => 0,
            b'N' => 8,
            b'R' => 143,
            b'Y' => 15,
            other => return Err(DecodeError::Category(other)),
        };
        data.split_at_checked(header_len + body_len).ok_or(DecodeError::Length)
    }

    /// Reads a message that [`Self::split`] has measured.
    pub(crate) fn decode(interface: Interface, bytes: &'a [u8]) -> Result<Self, DecodeError> {
        let [participant, category, kind, indicator] = Fields(bytes).take()?;
        let mut fields = Fields(&bytes[interface.message_header_len()..]);
        let body = match (category, kind) {
            (b'q' | b'k', _) => Body::Quote(fields.quote(category == b'q', kind, indicator)?),
            (b'a', condition) => {
                let (contract, qty) = (fields.long_contract()?, Qty(fields.u32()?));
                let [denominator] = fields.take()?;
                Body::Sale { contract, condition, qty, price: fields.price(denominator)? }
            }
            (b'H', _) => Body::Control(kind.into()),
            (b'C', _) => Body::Administrative(&fields.0[2..]),
            (b'N', b'L') => Body::SequenceInquiry,
            (b'N', b'M') => Body::SequenceStatus(fields.u32()?),
            _ => Body::Other { category },
        };
        Ok(Self { participant, body })
    }

    /// The message as `interface` carries it. Sizes stop at 999,999, which is OPRA's limit.
    pub fn encode(&self, interface: Interface) -> Encoded {
        let mut out = Out(Encoded::new());
        let blank = if interface == Interface::Output { b' ' } else { 0 };
        let mut header = |category: u8, kind: u8, indicator: u8| {
            out.put(&[self.participant, category, kind, indicator]);
            out.put(&[0; 8][..interface.message_header_len() - 4]);
        };
        match self.body {
            Body::Quote(quote) => {
                let short = quote.short_fields();
                let indicator = if interface == Interface::Output { quote.indicator() } else { 0 };
                header(if short.is_some() { b'q' } else { b'k' }, quote.kind.into(), indicator);
                out.quote(&quote, short, interface);
            }
            Body::Sale { contract, condition, qty, price } => {
                header(b'a', condition, blank);
                out.long_contract(&contract);
                out.size(qty);
                let scale = out.denominator(&[price]);
                out.price(price, scale);
                out.put(&[0; 8]);
            }
            Body::Control(control) => header(b'H', control.into(), blank),
            Body::Administrative(text) => {
                header(b'C', b' ', blank);
                let text = &text[..text.len().min(MAX_TEXT_LEN)];
                out.put(&(text.len() as u16).to_be_bytes());
                out.put(text);
            }
            Body::SequenceInquiry => {
                header(b'N', b'L', blank);
                out.put(&[0; 8]);
            }
            Body::SequenceStatus(sequence) => {
                header(b'N', b'M', blank);
                out.put(&(u64::from(sequence) << 32).to_be_bytes());
            }
            Body::Other { .. } => {}
        }
        out.0
    }
}

impl Quote {
    /// Whether it says no more than having no quote does.
    pub(crate) fn is_empty(&self) -> bool {
        self.kind != QuoteKind::Halted && self.bid.qty.is_zero() && self.offer.qty.is_zero()
    }

    /// The five numbers of the short form, if all of them fit.
    fn short_fields(&self) -> Option<[u16; 5]> {
        let scaled = |price: Price, scale: i64| {
            u16::try_from(price.raw() / scale).ok().filter(|_| price.raw() % scale == 0)
        };
        let size = |interest: Interest| u16::try_from(interest.qty.0).ok();
        (self.contract.root.0[4] == b' ').then_some([
            scaled(self.contract.strike, 1000)?,
            scaled(self.bid.price, 100)?,
            size(self.bid)?,
            scaled(self.offer.price, 100)?,
            size(self.offer)?,
        ])
    }

    /// Output 7.01: the letters run through four offer cases for each of four bid cases.
    fn indicator(&self) -> u8 {
        let case = |best, empty, appended| match best {
            Best::Unchanged => 0,
            Best::ThisQuote => 1,
            Best::Empty => empty,
            Best::Appended(..) => appended,
        };
        b'A' + 4 * case(self.best_bid, 2, 3) + case(self.best_offer, 3, 2)
    }
}

/// What is left to read of a message.
struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    fn take<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        let (head, rest) = self.0.split_first_chunk().ok_or(DecodeError::Length)?;
        self.0 = rest;
        Ok(*head)
    }

    fn u16(&mut self) -> Result<u16, DecodeError> {
        self.take().map(u16::from_be_bytes)
    }

    fn u32(&mut self) -> Result<u32, DecodeError> {
        self.take().map(u32::from_be_bytes)
    }

    /// A price finer than a hundredth of a cent is refused, not rounded.
    fn price(&mut self, denominator: u8) -> Result<Price, DecodeError> {
        let places = match denominator {
            b'A'..=b'H' => u32::from(denominator - b'A') + 1,
            b'I' => 0,
            _ => return Err(DecodeError::Value("denominator code")),
        };
        let (digits, scale) = (i64::from(self.u32()? as i32) * 10_000, 10_i64.pow(places));
        if digits < 0 || digits % scale != 0 {
            return Err(DecodeError::Value("price"));
        }
        Ok(Price::from_raw(digits / scale))
    }

    fn interest(&mut self, denominator: u8) -> Result<Interest, DecodeError> {
        Ok(Interest { price: self.price(denominator)?, qty: Qty(self.u32()?) })
    }

    fn short_interest(&mut self) -> Result<Interest, DecodeError> {
        let price = Price::from_raw(i64::from(self.u16()?) * 100);
        Ok(Interest { price, qty: Qty(self.u16()?.into()) })
    }

    fn long_contract(&mut self) -> Result<Contract, DecodeError> {
        let (root, [_reserved, expiry @ .., denominator]) = (Text(self.take()?), self.take::<5>()?);
        contract(root, expiry, self.price(denominator)?)
    }

    fn quote(&mut self, short: bool, kind: u8, indicator: u8) -> Result<Quote, DecodeError> {
        let (contract, bid, offer) = if short {
            let (root, expiry) = (Text::new(self.take::<4>()?), self.take()?);
            let contract = contract(root, expiry, Price::from_raw(i64::from(self.u16()?) * 1000))?;
            (contract, self.short_interest()?, self.short_interest()?)
        } else {
            let (contract, [denominator]) = (self.long_contract()?, self.take()?);
            (contract, self.interest(denominator)?, self.interest(denominator)?)
        };
        let cases = if (b'A'..=b'P').contains(&indicator) { indicator - b'A' } else { 0 };
        let (best_bid, best_offer) = (self.best(cases / 4, 3)?, self.best(cases % 4, 2)?);
        Ok(Quote { contract, kind: kind.into(), bid, offer, best_bid, best_offer })
    }

    fn best(&mut self, case: u8, appended: u8) -> Result<Best, DecodeError> {
        Ok(match case {
            0 => Best::Unchanged,
            1 => Best::ThisQuote,
            _ if case == appended => {
                let [participant, denominator] = self.take()?;
                Best::Appended(participant, self.interest(denominator)?)
            }
            _ => Best::Empty,
        })
    }
}

/// The month's letter also tells calls, `A` to `L`, from puts, `M` to `X`.
fn contract(root: Text<5>, expiry: [u8; 3], strike: Price) -> Result<Contract, DecodeError> {
    let [letter @ b'A'..=b'X', day @ 1..=31, year @ 0..=99] = expiry else {
        return Err(DecodeError::Value("expiration"));
    };
    Ok(Contract { root, year, month: (letter - b'A') % 12 + 1, day, put: letter >= b'M', strike })
}

struct Out(Encoded);

impl Out {
    fn put(&mut self, bytes: &[u8]) {
        self.0.try_extend_from_slice(bytes).expect("the buffer fits the longest message");
    }

    fn size(&mut self, qty: Qty) {
        self.put(&qty.0.min(MAX_SIZE).to_be_bytes());
    }

    /// Writes the code with the fewest places, from two, that loses nothing. Returns its scale.
    fn denominator(&mut self, prices: &[Price]) -> i64 {
        let exact = |&(_, scale): &(u8, i64)| prices.iter().all(|price| price.raw() % scale == 0);
        let (code, scale) = [(b'B', 100), (b'C', 10)].into_iter().find(exact).unwrap_or((b'D', 1));
        self.put(&[code]);
        scale
    }

    fn price(&mut self, price: Price, scale: i64) {
        self.put(&((price.raw() / scale).clamp(0, MAX_PRICE_DIGITS) as u32).to_be_bytes());
    }

    fn expiry(&mut self, contract: &Contract) {
        let january = if contract.put { b'M' } else { b'A' };
        self.put(&[(january - 1).wrapping_add(contract.month), contract.day, contract.year]);
    }

    fn long_contract(&mut self, contract: &Contract) {
        self.put(&contract.root.0);
        self.put(&[0]);
        self.expiry(contract);
        // A strike may have only six digits, so a round one drops its cents.
        let scale = match contract.strike.raw() {
            raw if raw >= 100_000_000 && raw % 10_000 == 0 => {
                self.put(b"I");
                10_000
            }
            _ => self.denominator(&[contract.strike]),
        };
        self.price(contract.strike, scale);
    }

    fn quote(&mut self, quote: &Quote, short: Option<[u16; 5]>, interface: Interface) {
        if let Some(numbers) = short {
            self.put(&quote.contract.root.0[..4]);
            self.expiry(&quote.contract);
            numbers.iter().for_each(|number| self.put(&number.to_be_bytes()));
        } else {
            self.long_contract(&quote.contract);
            let scale = self.denominator(&[quote.bid.price, quote.offer.price]);
            for interest in [quote.bid, quote.offer] {
                self.price(interest.price, scale);
                self.size(interest.qty);
            }
        }
        for best in [quote.best_bid, quote.best_offer] {
            if let (Best::Appended(participant, interest), Interface::Output) = (best, interface) {
                self.put(&[participant]);
                let scale = self.denominator(&[interest.price]);
                self.price(interest.price, scale);
                self.size(interest.qty);
            }
        }
    }
}
