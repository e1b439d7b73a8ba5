//! The away markets, read from OPRA's output feed.
//!
//! [`Away`] keeps each other exchange's quote in each listed series, and tells the engine their
//! best. [`Monitor`] logs what it notices, from a background thread.

mod line;
mod market;
mod monitor;
mod settings;

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;

use legwork_core::{Command, Event, Scope, SeriesId, Time};
use legwork_journal::{Input, Record, Source};
use legwork_net::io::{Network, UdpReceiver};
use legwork_pin::{Lead, Reader, Stage, StageError, Writer};
use line::Line;
use market::{Market, News};
pub use monitor::{Counters, Monitor};
use serde::{Deserialize, Serialize};
pub use settings::{LineSettings, Settings};

use crate::opra::{Block, Contract};
use crate::skim::{Skimmed, Skimmer};

/// Records of one unit's log in one poll.
const BATCH: usize = 4096;
/// An away input is a few numbers.
const MAX_INPUT_BYTES: usize = 96;

/// What the away stage needs of a unit's log: the series, and which of them it has halted.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Listings {
    /// By series number. `None` also for a series that OPRA cannot name.
    series: Vec<Option<(Contract, bool)>>,
    has_quotes: bool,
}

impl Listings {
    /// Whether the engine may still hold away quotes.
    pub fn has_quotes(&self) -> bool {
        self.has_quotes
    }

    fn slot(&mut self, series: SeriesId) -> &mut Option<(Contract, bool)> {
        let index = series.0 as usize;
        self.series.resize(self.series.len().max(index + 1), None);
        &mut self.series[index]
    }
}

impl legwork_journal::Projection for Listings {
    const NAME: &'static str = "away";

    fn new(_unit: u8) -> Self {
        Self::default()
    }

    fn replay(&mut self, record: &Record) {
        match *record {
            Record::Event(Event::SeriesListed(listing)) => {
                *self.slot(listing.series) = Contract::of(&listing.contract).map(|it| (it, false));
            }
            Record::Event(Event::Delisted(legwork_core::Instrument::Series(series))) => {
                *self.slot(series) = None;
            }
            Record::Input(Input { source: Source::Away, command: Some(ref command), .. }) => {
                self.has_quotes = *command != Command::ClearAway;
                if let Command::Halt(Scope::Series(id)) | Command::Resume(Scope::Series(id)) =
                    *command
                    && let Some((_, halted)) = self.slot(id)
                {
                    *halted = matches!(command, Command::Halt(_));
                }
            }
            _ => {}
        }
    }
}

/// One matching unit, as the away stage reaches it.
pub struct UnitLink {
    /// Its recovered listings.
    pub listings: Listings,
    /// Its ring of inputs.
    pub input: Writer,
    /// Its output log.
    pub log: Reader,
}

/// The stage that turns OPRA's quotes, last sales and halts into commands.
pub struct Away {
    receiver: UdpReceiver,
    /// The line and the copy of each of the receiver's endpoints.
    endpoints: Vec<(usize, usize)>,
    lines: Vec<Line>,
    market: Market,
    units: Vec<(Writer, Reader)>,
    /// What the units have not been told yet, and which unit. No more is read until they have.
    news: VecDeque<(usize, News)>,
    skimmer: Skimmer,
    counters: Arc<[Counters]>,
    silence_ns: u64,
    /// The log has more listings to come, and a quote could be for one of them.
    is_listing: bool,
    is_stopped: bool,
    lead: Lead,
    term: Option<u64>,
}

impl Away {
    /// Joins the lines. Quotes under the letter `own` are this venue's, and are left out.
    pub fn open(
        settings: &Settings,
        own: Option<char>,
        network: &Network,
        units: Vec<UnitLink>,
    ) -> io::Result<(Self, Monitor)> {
        settings.validate().map_err(io::Error::other)?;
        let (mut addresses, mut endpoints) = (Vec::new(), Vec::new());
        for (index, line) in settings.lines.iter().enumerate() {
            for (copy, address) in [&line.a].into_iter().chain(&line.b).enumerate() {
                addresses.push(address.clone());
                endpoints.push((index, copy));
            }
        }
        let receiver = network.udp_receiver(&addresses)?;
        let mut market = Market::new(own, &settings.follow_halts, units.len());
        let mut news = VecDeque::with_capacity(16 << 10);
        for (unit, link) in units.iter().enumerate() {
            for (series, slot) in (0..).zip(&link.listings.series) {
                slot.inspect(|&(contract, halted)| {
                    market.list(unit, SeriesId(series), contract, halted)
                });
            }
            // What the engine remembers from before a restart is stale.
            news.push_back((unit, News::Clear));
        }
        let counters: Arc<[_]> = settings.lines.iter().map(|_| Counters::default()).collect();
        let first_copies = endpoints.iter().zip(receiver.local_addresses());
        let names = first_copies.filter(|((_, copy), _)| *copy == 0).map(|(_, &address)| address);
        let monitor = Monitor::new(names.collect(), counters.clone());
        let is_wanted = |event: &Event| {
            matches!(event, Event::SeriesListed(_) | Event::Delisted(_) | Event::DayStarted(_))
        };
        let away = Self {
            receiver,
            endpoints,
            lines: settings.lines.iter().map(|_| Line::default()).collect(),
            market,
            units: units.into_iter().map(|link| (link.input, link.log)).collect(),
            news,
            skimmer: Skimmer::new(is_wanted),
            counters,
            silence_ns: settings.silence_ms.saturating_mul(1_000_000),
            is_listing: false,
            is_stopped: false,
            lead: Lead::default(),
            term: Lead::default().term(),
        };
        Ok((away, monitor))
    }

    /// Tells the units only while `lead` is held. It listens all along, so that it knows the
    /// market when this node takes over.
    pub fn under(self, lead: &Lead) -> Self {
        Self { lead: lead.clone(), term: None, ..self }
    }

    /// The addresses listened on, with any port 0 filled in: each line's A copy, then its B copy.
    pub fn addresses(&self) -> &[std::net::SocketAddrV4] {
        self.receiver.local_addresses()
    }

    fn follow_logs(&mut self) -> Result<usize, StageError> {
        let mut work = 0;
        self.is_listing = false;
        for (unit, (_, log)) in self.units.iter_mut().enumerate() {
            let mut listed = false;
            for _ in 0..BATCH {
                let Some(bytes) = log.peek() else { break };
                match self.skimmer.skim(bytes)? {
                    Skimmed::Event(event) => {
                        self.market.follow(unit, &event, &mut self.news);
                        listed = true;
                    }
                    Skimmed::Input(_, Source::Away) if self.term.is_none() => {
                        self.market.follow_leader(unit, &Record::decode(bytes)?);
                    }
                    _ => {}
                }
                log.pop();
                work += 1;
            }
            self.is_listing |= listed && log.peek().is_some();
        }
        Ok(work)
    }

    fn receive(&mut self, now_ns: u64) -> io::Result<usize> {
        let work = self.receiver.poll(|endpoint, datagram| {
            let (index, copy) = self.endpoints[endpoint];
            let (line, counters) = (&mut self.lines[index], &self.counters[index]);
            let Ok(block) = Block::parse(datagram) else { return counters.bad.add(1) };
            line.accept(copy, &block, now_ns, counters, |message, stamp| {
                self.market.take(index, &message, stamp, &mut self.news);
            });
        })?;
        for index in 0..self.lines.len() {
            let counters = &self.counters[index];
            if self.lines[index].falls_silent(now_ns, self.silence_ns, counters) {
                let is_last = self.counters.iter().all(Counters::is_silent);
                self.market.forget((!is_last).then_some(index), &mut self.news);
            }
        }
        Ok(work)
    }

    fn tell(&mut self, now_ns: u64) -> Result<usize, StageError> {
        let mut work = 0;
        while let Some(&(unit, news)) = self.news.front() {
            let Ok(mut slot) = self.units[unit].0.reserve(MAX_INPUT_BYTES) else { break };
            let (time, command) = (Time(now_ns), Some(news.command()));
            let len =
                Input { time, source: Source::Away, command, attachment: &[] }.encode(&mut slot)?;
            slot.commit(len);
            self.news.pop_front();
            work += 1;
        }
        Ok(work)
    }
}

impl Stage for Away {
    fn poll_input(&mut self, now_ns: u64) -> Result<usize, StageError> {
        let mut work = self.follow_logs()?;
        if !self.is_stopped {
            let term = self.lead.term();
            if std::mem::replace(&mut self.term, term) != term || term.is_none() {
                self.news.clear();
                self.market.sends_halts = term.is_some();
                term.inspect(|_| self.market.retell(&mut self.news));
            }
            if self.news.is_empty() && !self.is_listing {
                work += self.receive(now_ns)?;
            }
            work += if term.is_some() { self.tell(now_ns)? } else { 0 };
        }
        Ok(work)
    }

    fn poll(&mut self, _now_ns: u64) -> Result<usize, StageError> {
        self.follow_logs()
    }

    fn stop(&mut self, _now_ns: u64) {
        self.is_stopped = true;
    }
}
