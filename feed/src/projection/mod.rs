//! What the feeds say, as a function of a unit's log.

mod auctions;
mod book;
mod depth;
mod instruments;
mod listings;
mod streams;
mod top;
mod trades;

use book::Orders;
use instruments::Instruments;
use legwork_core::{AuctionId, Event, Instrument, Qty, Time};
use legwork_journal::{Record, Source};
use serde::{Deserialize, Serialize};
use streams::Streams;

use crate::cboe::{Level, Message, Symbol};
use crate::{Feed, Image, opra};

/// Takes what a [`Projection`] sends.
pub trait Sink {
    /// One encoded message. `position` counts the day's sequenced messages from 1, and is 0 for an
    /// unsequenced one. It is the sequence number until that rolls over.
    fn message(&mut self, feed: Feed, position: u64, message: &[u8]);

    /// A quote or a last sale for OPRA.
    fn opra(&mut self, _body: &opra::Body) {}

    /// The `SymbolMapping` or `Definition` of a new instrument, or `None` for one that is gone.
    fn listing(&mut self, _symbol: Symbol, _message: Option<&Message>) {}
}

/// Sends nothing.
impl Sink for () {
    fn message(&mut self, _: Feed, _: u64, _: &[u8]) {}
}

/// Turns one unit's records into the messages of all six feeds and of OPRA.
///
/// It keeps the displayed book, since a spin after a restart starts from it. Once its tables have
/// grown to the market's size, only listings allocate.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Projection {
    unit: u8,
    streams: Streams,
    instruments: Instruments,
    orders: Orders,
    arrivals: u64,
    /// The running auctions, each with the size that it has not traded.
    auctions: Vec<(AuctionId, Qty)>,
    /// Trading days started.
    day: u32,
    /// The last trade of all, and the last before today.
    last_trade: u64,
    last_old_trade: u64,
    /// The auctions that ended in this step, and whether they were filled.
    #[serde(skip)]
    ended: Vec<(AuctionId, Instrument, bool)>,
    /// The instruments whose top may have changed in this step, each with its top before it.
    #[serde(skip)]
    touched: Vec<(Instrument, [Level; 2], bool)>,
}

impl Projection {
    /// The state before the first record of the unit numbered `unit`.
    pub fn new(unit: u8) -> Self {
        Self {
            unit,
            streams: Streams::default(),
            instruments: Instruments::default(),
            orders: Orders::default(),
            arrivals: 0,
            auctions: Vec::new(),
            day: 0,
            last_trade: 0,
            last_old_trade: 0,
            ended: Vec::new(),
            touched: Vec::new(),
        }
    }

    /// Makes room for this many displayed orders, so that its table does not move as it fills.
    pub fn reserve(&mut self, orders: usize) {
        self.orders.by_id.reserve(orders);
    }

    /// Follows the unit's next record.
    pub fn apply(&mut self, record: &Record, sink: &mut impl Sink) {
        match record {
            Record::Input(input) => self.begin_step(input.time, input.source, sink),
            Record::Event(event) => self.event(event, sink),
            Record::End => self.end_step(sink),
        }
    }

    /// How many sequenced messages `feed` has carried today.
    pub fn position(&self, feed: Feed) -> u64 {
        self.streams.position(feed)
    }

    /// What a subscriber to `feed` holds who has missed nothing. Ask between steps.
    pub fn image(&self, feed: Feed) -> Image {
        let mut image = Image::default();
        let mut show = |message: Option<Message>| _ = message.map(|message| image.apply(&message));
        let [pitch, top, _] = Feed::of(feed.book());
        show(self.streams.last_time(feed));
        for entry in self.instruments.iter().filter(|entry| entry.book() == feed.book()) {
            show(entry.trading_status(0).filter(|_| feed.is_sequenced()));
            if feed == top {
                let ([bid, offer], symbol) = (entry.top(), entry.symbol);
                let sides = Message::TwoSides { offset: 0, symbol, flags: 0, bid, offer };
                show(Some(sides).filter(|_| entry.top() != [Level::default(); 2]));
                show(entry.top_trade(0));
            }
        }
        if feed == pitch {
            for (&id, order) in self.orders.in_time_order() {
                let entry =
                    self.instruments.get(order.instrument).filter(|e| e.book() == feed.book());
                show(entry.map(|entry| depth::add(id.on_wire(self.unit), order, entry.symbol, 0)));
            }
        }
        image
    }

    /// The `SymbolMapping` or `Definition` of every instrument.
    pub fn listings(&self) -> impl Iterator<Item = Message> {
        self.instruments.iter().map(|entry| entry.listing(0))
    }

    pub(crate) fn day(&self) -> u32 {
        self.day
    }

    pub(crate) fn unit(&self) -> u8 {
        self.unit
    }

    /// Stops all work for the other outputs. The state is then no longer fit for a snapshot.
    pub(crate) fn keep_only(&mut self, feeds: impl Iterator<Item = Feed>, opra: bool) {
        self.streams.keep_only(feeds, opra);
        self.auctions.reserve(256);
        self.ended.reserve(256);
        self.touched.reserve(4096);
    }

    /// False for the kinds of event that are only a member's business.
    pub(crate) fn is_public(event: &Event) -> bool {
        use Event::*;
        matches!(event, Displayed(_) | Changed { .. } | Removed { .. } | Trade(_) | Amended(_))
            || matches!(event, AuctionStarted(_) | AuctionEnded { .. })
            || matches!(event, Status { .. } | Indicative(_) | Opened { .. } | DayStarted(_))
            || matches!(event, SeriesListed(_) | StrategyListed(_) | Delisted(_))
    }

    #[inline]
    pub(crate) fn begin_step(&mut self, time: Time, source: Source, sink: &mut impl Sink) {
        self.streams.set_time(time);
        if source == Source::Stop {
            self.streams.end_session(sink);
        }
    }

    #[inline]
    pub(crate) fn event(&mut self, event: &Event, sink: &mut impl Sink) {
        match *event {
            Event::Displayed(ref order) => self.display(order, sink),
            Event::Changed { display, instrument, price, qty, kept_priority } => {
                self.change(display, instrument, (price, qty), kept_priority, sink);
            }
            Event::Removed { display, instrument } => self.remove(display, instrument, sink),
            Event::Trade(ref trade) => self.trade(trade, sink),
            Event::Amended(ref amendment) => self.amend(amendment, sink),
            Event::AuctionStarted(ref notice) => self.announce(notice, sink),
            Event::AuctionEnded { auction, instrument, end, .. } => {
                self.ended.push((auction, instrument, end == legwork_core::AuctionEnd::Filled));
            }
            Event::Indicative(ref indicative) => self.indicate(indicative, sink),
            Event::Opened { instrument, price, qty, reopening } => {
                self.summarise(instrument, (price, qty), reopening, sink);
            }
            Event::Status { instrument, status } => self.set_status(instrument, status, sink),
            Event::SeriesListed(ref series) => self.list_series(series, sink),
            Event::StrategyListed(ref strategy) => self.list_strategy(strategy, sink),
            Event::Delisted(instrument) => self.delist(instrument, sink),
            Event::DayStarted(_) => self.start_day(sink),
            _ => {}
        }
    }

    #[inline]
    pub(crate) fn end_step(&mut self, sink: &mut impl Sink) {
        if !self.ended.is_empty() {
            self.cancel_ended_auctions(sink);
        }
        if !self.touched.is_empty() {
            self.tell_tops(sink);
        }
        self.streams.end_step(sink);
    }
}

impl legwork_journal::Projection for Projection {
    const NAME: &'static str = "feeds";

    fn new(unit: u8) -> Self {
        Self::new(unit)
    }

    fn replay(&mut self, record: &Record) {
        self.apply(record, &mut ());
    }
}

#[inline]
fn book_of(instrument: Instrument) -> crate::cboe::BookKind {
    use crate::cboe::BookKind::{Complex, Simple};
    if instrument.is_complex() { Complex } else { Simple }
}
