//! Each other exchange's quote in each listed series, and the best of them.

use std::collections::VecDeque;

use legwork_core::{
    AwayQuote, Command, Event, Instrument, Price, Qty, Scope, SeriesId, Side, Sides,
};
use legwork_journal::{Input, Record};
use rustc_hash::FxHashMap;

use crate::opra::{Body, Contract, Interest, Message, Quote, QuoteKind};

/// A command for a unit, in few bytes.
#[derive(Clone, Copy, Debug)]
pub(super) enum News {
    Quote(SeriesId, AwayQuote),
    Sale(SeriesId, Price, bool),
    Halt(SeriesId),
    Resume(SeriesId),
    Clear,
}

impl News {
    #[inline]
    pub fn command(self) -> Command {
        match self {
            Self::Quote(series, quote) => Command::Away { series, quote },
            Self::Sale(series, price, complex) => Command::LastSale { series, price, complex },
            Self::Halt(series) => Command::Halt(Scope::Series(series)),
            Self::Resume(series) => Command::Resume(Scope::Series(series)),
            Self::Clear => Command::ClearAway,
        }
    }
}

type Queue = VecDeque<(usize, News)>;

pub(super) struct Market {
    own: Option<u8>,
    follow_halts: Vec<u8>,
    /// Not while another node leads.
    pub sends_halts: bool,
    index: FxHashMap<Contract, (u32, SeriesId)>,
    /// For each unit, by series number.
    units: Vec<Vec<Option<Series>>>,
}

struct Series {
    contract: Contract,
    /// The line that it last came on.
    line: u16,
    /// This stage has halted it.
    halted: bool,
    exchanges: Vec<Exchange>,
}

#[derive(Clone, Copy)]
struct Exchange {
    participant: u8,
    halted: bool,
    stamp: u64,
    quote: AwayQuote,
}

impl Market {
    pub fn new(own: Option<char>, follow_halts: &[char], units: usize) -> Self {
        Self {
            own: own.map(|letter| letter as u8),
            follow_halts: follow_halts.iter().map(|&letter| letter as u8).collect(),
            sends_halts: true,
            index: FxHashMap::default(),
            units: (0..units).map(|_| Vec::new()).collect(),
        }
    }

    pub fn list(&mut self, unit: usize, id: SeriesId, contract: Contract, halted: bool) {
        let (all, at) = (&mut self.units[unit], id.0 as usize);
        all.resize_with(all.len().max(at + 1), || None);
        all[at] = Some(Series { contract, line: 0, halted, exchanges: Vec::new() });
        self.index.insert(contract, (unit as u32, id));
    }

    pub fn follow(&mut self, unit: usize, event: &Event, news: &mut Queue) {
        match *event {
            Event::SeriesListed(listing) => {
                if let Some(contract) = Contract::of(&listing.contract) {
                    self.list(unit, listing.series, contract, false);
                }
            }
            Event::Delisted(Instrument::Series(id)) => {
                if let Some(series) = self.units[unit].get_mut(id.0 as usize).and_then(Option::take)
                {
                    self.index.remove(&series.contract);
                }
            }
            Event::DayStarted(_) => self.clear(unit, news),
            _ => {}
        }
    }

    /// Notes the halts that another node's stage has sent.
    pub fn follow_leader(&mut self, unit: usize, record: &Record<'_>) {
        if let Record::Input(Input { command: Some(command), .. }) = record
            && let Command::Halt(Scope::Series(id)) | Command::Resume(Scope::Series(id)) = command
            && let Some(Some(series)) = self.units[unit].get_mut(id.0 as usize)
        {
            series.halted = matches!(command, Command::Halt(_));
        }
    }

    /// Replaces the quotes that the units had from another node with those that this one has heard.
    /// The halts that the other node did not send go first.
    pub fn retell(&mut self, news: &mut Queue) {
        for (unit, all) in self.units.iter_mut().enumerate() {
            for (id, series) in (0..).zip(&mut *all) {
                if let Some(series) = series
                    && series.is_halted_by(&self.follow_halts)
                    && !std::mem::replace(&mut series.halted, true)
                {
                    news.push_back((unit, News::Halt(SeriesId(id))));
                }
            }
            news.push_back((unit, News::Clear));
            let quotes =
                (0..).zip(all).filter_map(|(id, it)| Some((SeriesId(id), it.as_ref()?.best())));
            let quotes = quotes.filter(|(_, best)| *best != AwayQuote::default());
            news.extend(quotes.map(|(id, best)| (unit, News::Quote(id, best))));
        }
    }

    /// Forgets the quotes that came on one line, or on all.
    pub fn forget(&mut self, line: Option<usize>, news: &mut Queue) {
        for unit in 0..self.units.len() {
            let Some(line) = line else {
                self.clear(unit, news);
                continue;
            };
            for (id, series) in (0..).zip(&mut self.units[unit]) {
                let Some(series) = series.as_mut().filter(|it| usize::from(it.line) == line) else {
                    continue;
                };
                if series.best() != AwayQuote::default() {
                    news.push_back((unit, News::Quote(SeriesId(id), AwayQuote::default())));
                }
                series.forget();
            }
        }
    }

    fn clear(&mut self, unit: usize, news: &mut Queue) {
        self.units[unit].iter_mut().flatten().for_each(Series::forget);
        news.push_back((unit, News::Clear));
    }

    #[inline]
    pub fn take(&mut self, line: usize, message: &Message, stamp: u64, news: &mut Queue) {
        let (Body::Quote(Quote { contract, .. }) | Body::Sale { contract, .. }) = message.body
        else {
            return;
        };
        let listed = self.index.get(&contract).filter(|_| Some(message.participant) != self.own);
        let Some((unit, id)) = listed.map(|&(unit, id)| (unit as usize, id)) else { return };
        let Some(series) = &mut self.units[unit][id.0 as usize] else { return };
        match message.body {
            Body::Sale { condition, price, .. } => {
                let complex = last_sale(condition).filter(|_| is_tradable(price));
                news.extend(complex.map(|complex| (unit, News::Sale(id, price, complex))));
            }
            Body::Quote(ref quote) => {
                let was = series.best();
                series.set(line as u16, message.participant, quote, stamp);
                let best = series.best();
                if best != was {
                    news.push_back((unit, News::Quote(id, best)));
                }
                if self.sends_halts && self.follow_halts.contains(&message.participant) {
                    let halted = series.is_halted_by(&self.follow_halts);
                    if std::mem::replace(&mut series.halted, halted) != halted {
                        news.push_back((
                            unit,
                            if halted { News::Halt(id) } else { News::Resume(id) },
                        ));
                    }
                }
            }
            _ => {}
        }
    }
}

/// Whether a sale of this type is a leg of a complex trade. `None` if it is no last sale: a cancel,
/// a report out of sequence, or a trade outside the regular market (output 6.01).
fn last_sale(condition: u8) -> Option<bool> {
    match condition {
        b'D' | b'H' | b'I' | b'J' | b'S' | b'a'..=b'e' => Some(false),
        b'f'..=b't' => Some(true),
        _ => None,
    }
}

fn is_tradable(price: Price) -> bool {
    Price::ZERO < price && price <= Price::MAX
}

impl Series {
    #[inline]
    fn set(&mut self, line: u16, participant: u8, quote: &Quote, stamp: u64) {
        if std::mem::replace(&mut self.line, line) != line {
            // Stamps of different lines cannot be compared.
            self.exchanges.iter_mut().for_each(|exchange| exchange.stamp = 0);
        }
        let counted = |is_firm: bool, Interest { price, qty }| {
            (is_firm && !qty.is_zero() && is_tradable(price)).then_some((price, qty))
        };
        let (bid_is_firm, offer_is_firm) = quote.kind.is_firm();
        let sides =
            Sides::new(counted(bid_is_firm, quote.bid), counted(offer_is_firm, quote.offer));
        let now =
            Exchange { participant, halted: quote.kind == QuoteKind::Halted, stamp, quote: sides };
        match self.exchanges.iter_mut().find(|exchange| exchange.participant == participant) {
            Some(exchange) if exchange.stamp < stamp => *exchange = now,
            Some(_) => {}
            None => self.exchanges.push(now),
        }
    }

    #[inline]
    fn is_halted_by(&self, participants: &[u8]) -> bool {
        self.exchanges.iter().any(|it| it.halted && participants.contains(&it.participant))
    }

    /// A halt stands: silence does not say that it is over.
    fn forget(&mut self) {
        self.exchanges.iter_mut().for_each(|exchange| exchange.quote = AwayQuote::default());
    }

    /// The best price on each side, with all exchanges' size at it.
    #[inline]
    fn best(&self) -> AwayQuote {
        Sides::from_fn(|side: Side| {
            let quotes = self.exchanges.iter().filter_map(|exchange| exchange.quote[side]);
            quotes.reduce(|best: (Price, Qty), next| match next {
                (price, qty) if price == best.0 => (price, best.1 + qty),
                (price, _) if side.betters(price, best.0) => next,
                _ => best,
            })
        })
    }
}
