//! Instruments, their trading states, and the change of day.

use legwork_core::{Instrument, SeriesListing, Status, StrategyListing};

use super::instruments::{Entry, Terms};
use super::streams::Streams;
use super::{Projection, Sink, depth};
use crate::Feed;
use crate::cboe::{BookKind, Leg, Level, Message};

impl Projection {
    pub(super) fn list_series(&mut self, series: &SeriesListing, sink: &mut impl Sink) {
        let entry = Entry::new(series.symbol, series.underlying, Terms::Series(series.contract));
        let mapping = entry.listing(0);
        sink.listing(entry.symbol, Some(&mapping));
        let bytes = mapping.encode(BookKind::Simple);
        for feed in Feed::ALL.into_iter().filter(|&feed| self.streams.is_on(feed)) {
            sink.message(feed, 0, &bytes);
        }
        *self.instruments.slot(series.series.into()) = Some(entry);
    }

    pub(super) fn list_strategy(&mut self, strategy: &StrategyListing, sink: &mut impl Sink) {
        let legs = strategy.legs.iter().filter_map(|leg| {
            let series = self.instruments.get(leg.series.into())?;
            Some(Leg { symbol: series.symbol.resize(), ratio: leg.ratio })
        });
        let entry =
            Entry::new(strategy.symbol, strategy.underlying, Terms::Strategy(legs.collect()));
        sink.listing(entry.symbol, Some(&entry.listing(0)));
        define(&mut self.streams, &entry, sink);
        *self.instruments.slot(strategy.strategy.into()) = Some(entry);
    }

    /// The feeds have no message for it, so it is left halted.
    pub(super) fn delist(&mut self, instrument: Instrument, sink: &mut impl Sink) {
        self.set_status(instrument, Status::Closed, sink);
        self.tell_tops(sink);
        if let Some(entry) = self.instruments.slot(instrument).take() {
            sink.listing(entry.symbol, None);
        }
    }

    pub(super) fn set_status(&mut self, instrument: Instrument, now: Status, sink: &mut impl Sink) {
        self.touch(instrument);
        let Some(entry) = self.instruments.get_mut(instrument) else { return };
        let told = entry.trading_status(0);
        entry.status = Some(now);
        if entry.trading_status(0) != told {
            tell_status(&mut self.streams, entry, sink);
        }
    }

    /// A recipient starts each day with nothing, so whatever carries over is told again.
    pub(super) fn start_day(&mut self, sink: &mut impl Sink) {
        self.day += 1;
        if self.day == 1 {
            return;
        }
        self.end_step(sink);
        self.streams.start_day(sink);
        self.last_old_trade = self.last_trade;
        for entry in self.instruments.iter_mut() {
            (entry.volume, entry.last) = (0, None);
            entry.status = entry.status.filter(|&status| status != Status::Closed);
            if entry.book() == BookKind::Complex {
                define(&mut self.streams, entry, sink);
            }
            tell_status(&mut self.streams, entry, sink);
            let (symbol, top @ [bid, offer]) = (entry.symbol, entry.top());
            if top != [Level::default(); 2] {
                let sides = |offset| Message::TwoSides { offset, symbol, flags: 0, bid, offer };
                self.streams.send(Feed::of(entry.book())[1], sink, sides);
            }
        }
        for (id, order) in self.orders.in_time_order() {
            if let Some(entry) = self.instruments.get(order.instrument) {
                let add = |offset| depth::add(id.on_wire(self.unit), order, entry.symbol, offset);
                self.streams.send(Feed::of(entry.book())[0], sink, add);
            }
        }
    }
}

fn define(streams: &mut Streams, entry: &Entry, sink: &mut impl Sink) {
    for feed in Feed::of(BookKind::Complex) {
        streams.send(feed, sink, |offset| entry.listing(offset));
    }
}

fn tell_status(streams: &mut Streams, entry: &Entry, sink: &mut impl Sink) {
    if let Some(message) = entry.trading_status(streams.offset) {
        let [pitch, top, _] = Feed::of(entry.book());
        streams.send(pitch, sink, |_| message.clone());
        streams.send(top, sink, |_| message);
    }
}
