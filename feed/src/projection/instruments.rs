//! What the feeds remember of each series and strategy.

use legwork_core::{Contract, Instrument, Name, Price, Qty, Right, Root, Status};
use serde::{Deserialize, Serialize};

use super::book::Ladder;
use crate::Text;
use crate::cboe::{self, Condition, Leg, Level, Message, Symbol};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Entry {
    pub symbol: Symbol,
    pub underlying: Root,
    pub terms: Terms,
    /// `None` until the feeds have told of one today.
    pub status: Option<Status>,
    pub ladders: [Ladder; 2],
    pub volume: u32,
    pub last: Option<Last>,
    /// Its top may have changed in this step.
    #[serde(skip)]
    pub touched: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Terms {
    Series(Contract),
    Strategy(Box<[Leg]>),
}

/// The last Top Trade, which a spin repeats.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Last {
    pub price: Price,
    pub execution: u64,
    pub qty: Qty,
    pub volume: u32,
    pub condition: Condition,
}

/// Series, then strategies, each by its number.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Instruments([Vec<Option<Entry>>; 2]);

#[inline]
fn place(instrument: Instrument) -> (usize, usize) {
    match instrument {
        Instrument::Series(series) => (0, series.0 as usize),
        Instrument::Strategy(strategy) => (1, strategy.0 as usize),
    }
}

impl Instruments {
    #[inline]
    pub fn get(&self, instrument: Instrument) -> Option<&Entry> {
        let (table, index) = place(instrument);
        self.0[table].get(index)?.as_ref()
    }

    #[inline]
    pub fn get_mut(&mut self, instrument: Instrument) -> Option<&mut Entry> {
        let (table, index) = place(instrument);
        self.0[table].get_mut(index)?.as_mut()
    }

    pub fn slot(&mut self, instrument: Instrument) -> &mut Option<Entry> {
        let (table, index) = place(instrument);
        if self.0[table].len() <= index {
            self.0[table].resize_with(index + 1, || None);
        }
        &mut self.0[table][index]
    }

    pub fn iter(&self) -> impl Iterator<Item = &Entry> {
        self.0.iter().flatten().flatten()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Entry> {
        self.0.iter_mut().flatten().flatten()
    }
}

impl Entry {
    pub fn new(symbol: Name<6>, underlying: Root, terms: Terms) -> Self {
        let (symbol, ladders) = (text(Some(symbol)), Default::default());
        Self {
            symbol,
            underlying,
            terms,
            status: None,
            ladders,
            volume: 0,
            last: None,
            touched: false,
        }
    }

    #[inline]
    pub fn book(&self) -> cboe::BookKind {
        match self.terms {
            Terms::Series(_) => cboe::BookKind::Simple,
            Terms::Strategy(_) => cboe::BookKind::Complex,
        }
    }

    #[inline]
    pub fn top(&self) -> [Level; 2] {
        [self.ladders[0].best(), self.ladders[1].best()]
    }

    /// Its Symbol Mapping or its Complex Instrument Definition.
    pub fn listing(&self, offset: u32) -> Message {
        let (symbol, underlying) = (self.symbol, text(Some(self.underlying)).resize());
        match &self.terms {
            Terms::Series(contract) => {
                Message::SymbolMapping { symbol, osi: osi(contract), condition: b'N', underlying }
            }
            Terms::Strategy(legs) => {
                let (kind, legs) = (Text::new("O"), legs.iter().copied().collect());
                Message::Definition { offset, symbol, underlying, kind, legs }
            }
        }
    }

    pub fn trading_status(&self, offset: u32) -> Option<Message> {
        let status = match self.status? {
            Status::Open => cboe::Status::Trading,
            Status::Queuing => cboe::Status::Queuing,
            _ => cboe::Status::Halted,
        };
        Some(Message::TradingStatus { offset, symbol: self.symbol.resize(), status })
    }

    pub fn top_trade(&self, offset: u32) -> Option<Message> {
        let (symbol, Last { price, execution, qty, volume, condition }) = (self.symbol, self.last?);
        Some(Message::TopTrade { offset, symbol, qty, price, execution, volume, condition })
    }
}

#[inline]
pub(super) fn text<const N: usize>(name: Option<Name<N>>) -> Text<N> {
    name.map_or(Text::BLANK, |name| Text(name.bytes().map(|byte| byte.max(b' '))))
}

/// The root in six places, the expiry as YYMMDD, C or P, and the strike in thousandths.
fn osi(contract: &Contract) -> Text<21> {
    let mut osi = text(Some(contract.root)).resize::<21>();
    let mut digits = |places: std::ops::Range<usize>, mut number: u64| {
        for place in places.rev() {
            (osi.0[place], number) = (b'0' + (number % 10) as u8, number / 10);
        }
    };
    digits(6..12, contract.expiry.number().into());
    digits(13..21, contract.strike.raw().unsigned_abs() / 10);
    osi.0[12] = if contract.right == Right::Put { b'P' } else { b'C' };
    osi
}
