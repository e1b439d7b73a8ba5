//! What the view knows. All of it comes from the feeds, and from whichever of them are on.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::io;
use std::time::{Duration, Instant};

use legwork_core::{Price, Qty, Side};
use legwork_feed::cboe::{AuctionKind, BookKind, Condition, Level, Message, Status, Symbol};
use legwork_feed::{Depth, Feed, Image, Print, Subscriber, Update};

use super::catalog::{Catalog, Key};

/// Trades and auctions that are remembered.
const RECENT: usize = 256;
const SIMPLE: [Feed; 3] = [Feed::Pitch, Feed::Top, Feed::Auction];
const COMPLEX: [Feed; 3] = [Feed::ComplexPitch, Feed::ComplexTop, Feed::ComplexAuction];

pub(super) struct Market {
    pub subscribers: BTreeMap<Feed, Subscriber>,
    units: u8,
    pub catalog: Catalog,
    /// How many listings the catalog was made from.
    catalogued: usize,
    pub tape: Tape,
}

/// What has happened since the view was opened. The newest comes first.
#[derive(Default)]
pub(super) struct Tape {
    pub trades: VecDeque<Trade>,
    pub auctions: VecDeque<Auction>,
    /// What has not been printed yet, if lines are being printed.
    pub unprinted: Option<Vec<News>>,
    /// The last price and the volume, for when TOP is off.
    totals: HashMap<Symbol, (Price, u32)>,
    /// Each feed's and unit's last `Time`.
    seconds: HashMap<(Feed, u8), u32>,
}

pub(super) enum News {
    Trade(Trade),
    Auction(Auction),
}

#[derive(Clone, Copy)]
pub(super) struct Trade {
    pub seconds: Option<u32>,
    pub unit: u8,
    pub print: Print,
}

#[derive(Clone, Copy)]
pub(super) struct Auction {
    id: u64,
    pub seconds: Option<u32>,
    pub key: Key,
    pub kind: AuctionKind,
    pub side: Side,
    pub price: Price,
    pub qty: Qty,
    pub customer: bool,
    pub traded: Qty,
    /// `None` once the feed has said that it is over.
    ends: Option<Instant>,
}

/// An instrument's line of the screen.
#[derive(Default)]
pub(super) struct Quote {
    pub top: [Option<Level>; 2],
    pub last: Option<Price>,
    pub volume: u32,
    pub status: Option<Status>,
}

impl Auction {
    pub fn time_left(&self) -> Option<Duration> {
        self.ends?.checked_duration_since(Instant::now())
    }
}

fn feeds(book: BookKind) -> [Feed; 3] {
    if book == BookKind::Simple { SIMPLE } else { COMPLEX }
}

impl Market {
    pub fn new(subscribers: BTreeMap<Feed, Subscriber>, units: u8) -> Self {
        Self {
            subscribers,
            units,
            catalog: Catalog::default(),
            catalogued: 0,
            tape: Tape::default(),
        }
    }

    pub fn poll(&mut self) -> io::Result<usize> {
        let on = Feed::ALL.map(|feed| self.subscribers.contains_key(&feed));
        let mut work = 0;
        for (&feed, subscriber) in &mut self.subscribers {
            // Trades and auctions are each on two feeds. Those that can be recovered are preferred.
            let [pitch, top, auction] = feeds(feed.book());
            let is_source = |other| feed == pitch || feed == other && !on[pitch as usize];
            let (trades, auctions) = (is_source(top), is_source(auction));
            work += subscriber.poll(|update| self.tape.take(feed, &update, trades, auctions))?;
        }
        Ok(work)
    }

    /// Brings the catalog up to date. It is slow for a large market, but only when that changes.
    pub fn catalogue(&mut self) {
        let Some(source) = self.subscribers.values().next() else { return };
        let count = (1..=self.units).map(|unit| source.listings(unit).len()).sum();
        if std::mem::replace(&mut self.catalogued, count) != count {
            let of_unit = |unit| source.listings(unit).map(move |message| (unit, message));
            self.catalog = Catalog::of((1..=self.units).flat_map(of_unit));
        }
    }

    pub fn is_current(&self) -> bool {
        self.subscribers.values().all(Subscriber::is_current)
    }

    /// The time of the latest message, in seconds since midnight in New York.
    pub fn seconds(&self) -> Option<u32> {
        let of_feed = |it: &Subscriber| (1..=self.units).map(|unit| it.image(unit).seconds()).max();
        self.subscribers.values().filter_map(of_feed).max()?
    }

    fn image(&self, feed: Feed, unit: u8) -> Option<&Image> {
        Some(self.subscribers.get(&feed)?.image(unit))
    }

    fn complex_source(&self) -> Option<&Subscriber> {
        COMPLEX.iter().find_map(|feed| self.subscribers.get(feed))
    }

    /// Their symbols start with `z`, so they come after the series.
    pub fn strategies(&self) -> Vec<Key> {
        let Some(source) = self.complex_source() else { return Vec::new() };
        let of_unit = |unit| {
            source.listings(unit).rev().map_while(move |message| match message {
                Message::Definition { symbol, .. } => Some((unit, *symbol)),
                _ => None,
            })
        };
        let mut strategies: Vec<_> = (1..=self.units).flat_map(of_unit).collect();
        strategies.sort_unstable();
        strategies
    }

    /// Its terms if the feeds have given them, and otherwise its symbol.
    pub fn name(&self, (unit, symbol): Key) -> String {
        let name = match self.complex_source().and_then(|source| source.listing(unit, symbol)) {
            Some(Message::Definition { legs, .. }) => self.catalog.strategy_name(legs),
            _ => self.catalog.series_name(symbol),
        };
        name.unwrap_or_else(|| symbol.to_string())
    }

    pub fn quotes(&self, book: BookKind, keys: &[Key]) -> HashMap<Key, Quote> {
        let [pitch, top, _] = feeds(book);
        let needs_depth = !self.subscribers.contains_key(&top);
        let depths = self.depths(book, if needs_depth { keys } else { &[] });
        let quote = |(unit, symbol): Key| match (self.image(top, unit), self.image(pitch, unit)) {
            (Some(image), _) => {
                let last = image.last(symbol);
                let price = last.filter(|(print, _)| print.condition != Condition::Break);
                let (last, volume) = (price.map(|it| it.0.price), last.map_or(0, |it| it.1));
                Quote { top: image.top(symbol), last, volume, status: image.status(symbol) }
            }
            (None, Some(image)) => {
                let best =
                    |depth: &Depth| [depth.bids.first().copied(), depth.offers.first().copied()];
                let (top, total) = (depths.get(&symbol).map(best), self.tape.totals.get(&symbol));
                let (last, volume) = (total.map(|it| it.0), total.map_or(0, |it| it.1));
                Quote { top: top.unwrap_or_default(), last, volume, status: image.status(symbol) }
            }
            (None, None) => Quote::default(),
        };
        keys.iter().map(|&key| (key, quote(key))).collect()
    }

    /// Empty if the book's PITCH is off.
    pub fn depths(&self, book: BookKind, keys: &[Key]) -> BTreeMap<Symbol, Depth> {
        let wanted: HashSet<_> = keys.iter().map(|key| key.1).collect();
        let units = (1..=self.units).filter(|&unit| keys.iter().any(|key| key.0 == unit));
        let images = units.filter_map(|unit| self.image(feeds(book)[0], unit));
        images.flat_map(|image| image.depths(|symbol| wanted.contains(&symbol))).collect()
    }
}

impl Tape {
    fn take(&mut self, feed: Feed, update: &Update, trades: bool, auctions: bool) {
        let unit = update.unit;
        if let Message::Time { seconds } = *update.message {
            self.seconds.insert((feed, unit), seconds);
        }
        let seconds = self.seconds.get(&(feed, unit)).copied();
        if let Some(print) = update.trade.filter(|_| trades) {
            let total = self.totals.entry(print.symbol).or_default();
            *total = (print.price, total.1.saturating_add(print.qty.0));
            let trade = Trade { seconds, unit, print };
            self.trades.push_front(trade);
            self.trades.truncate(RECENT);
            self.unprinted.iter_mut().for_each(|news| news.push(News::Trade(trade)));
        }
        if auctions {
            self.follow_auctions(update, seconds);
        }
    }

    fn follow_auctions(&mut self, update: &Update, seconds: Option<u32>) {
        match *update.message {
            Message::AuctionNotice {
                offset,
                symbol,
                auction: id,
                kind,
                side,
                price,
                qty,
                customer,
                end_offset,
                ..
            } => {
                let period = Duration::from_nanos(end_offset.saturating_sub(offset).into());
                let (key, ends, traded) =
                    ((update.unit, symbol), Some(Instant::now() + period), Qty::ZERO);
                let auction =
                    Auction { id, seconds, key, kind, side, price, qty, customer, traded, ends };
                self.auctions.push_front(auction);
                self.auctions.truncate(RECENT);
                self.unprinted.iter_mut().for_each(|news| news.push(News::Auction(auction)));
            }
            Message::AuctionTrade { auction: id, qty, .. } => {
                if let Some(auction) = self.auctions.iter_mut().find(|it| it.id == id) {
                    auction.traded += qty;
                    auction.ends = auction.ends.filter(|_| auction.traded < auction.qty);
                }
            }
            Message::AuctionCancel { auction: id, .. } => {
                self.auctions.iter_mut().filter(|it| it.id == id).for_each(|it| it.ends = None);
            }
            _ => {}
        }
    }
}
