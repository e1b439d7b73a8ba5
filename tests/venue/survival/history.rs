//! What really happened, according to the journal.

use std::collections::BTreeMap;

use legwork_core::{
    Command, Engine, Event, Fill, Instrument, Limits, OrderView, SeriesListing, Symbol, Trade,
};
use legwork_journal::{Folder, Reader, Record, Replayed};

/// One unit, played from its first record on an engine that never stopped.
pub struct History {
    pub unit: u8,
    pub engine: Engine,
    /// Each with its instrument's symbol.
    pub trades: Vec<(Symbol, Trade)>,
    /// How many of them were before the last trading day.
    pub old_trades: usize,
    /// Those of the last trading day.
    pub fills: Vec<Fill>,
    /// The orders that the day started with.
    pub carried: Vec<OrderView>,
    /// Those of the instruments that are listed now.
    pub symbols: BTreeMap<Instrument, Symbol>,
}

impl History {
    /// Fails unless each step gives the recorded events, and recovery from the last snapshot gives
    /// the same engine.
    pub fn of_every_unit(folder: &Folder) -> Vec<Self> {
        folder.units().unwrap().into_iter().map(|unit| Self::of(folder, unit)).collect()
    }

    fn of(folder: &Folder, unit: u8) -> Self {
        let mut limits = Limits::default();
        limits.orders = 1;
        let (trades, old_trades, fills, carried, symbols) = Default::default();
        let mut history = Self {
            unit,
            engine: Engine::new(unit, limits),
            trades,
            old_trades,
            fills,
            carried,
            symbols,
        };
        let mut reader = Reader::open(folder, unit).unwrap();
        let mut recorded = Vec::new();
        while let Some(record) = reader.next_record().unwrap() {
            match record {
                Record::Input(input) => {
                    assert!(input.time >= history.engine.now(), "time ran backward");
                    history.engine.apply(input.time, &input.command.unwrap_or(Command::Tick));
                }
                Record::Event(event) => recorded.push(event),
                Record::End => {
                    assert_eq!(history.engine.events(), recorded, "an unbroken run differs");
                    recorded.drain(..).for_each(|event| history.note(event));
                }
            }
        }
        let recovered = Replayed::new(folder, unit).unwrap();
        assert_eq!(
            recovered.engine().state_hash(),
            history.engine.state_hash(),
            "recovery differs"
        );
        history
    }

    fn note(&mut self, event: Event) {
        match event {
            Event::SeriesListed(it) => _ = self.symbols.insert(it.series.into(), it.symbol),
            Event::StrategyListed(it) => _ = self.symbols.insert(it.strategy.into(), it.symbol),
            Event::Delisted(instrument) => _ = self.symbols.remove(&instrument),
            Event::Trade(trade) => self.trades.push((self.symbols[&trade.instrument], trade)),
            Event::Fill(fill) => self.fills.push(fill),
            Event::DayStarted(_) => {
                (self.old_trades, self.fills) = (self.trades.len(), Vec::new());
                self.carried = self.engine.orders().collect();
            }
            _ => {}
        }
    }
}

/// The series that the journal has listed.
pub fn listings(folder: &Folder) -> Vec<SeriesListing> {
    let mut listings = Vec::new();
    for unit in folder.units().unwrap() {
        let mut reader = Reader::open(folder, unit).unwrap();
        while let Some(record) = reader.next_record().unwrap() {
            if let Record::Event(Event::SeriesListed(listing)) = record {
                listings.push(listing);
            }
        }
    }
    listings
}
