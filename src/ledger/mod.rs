//! What the operator's tools know of a unit, from its log alone: the names behind the engine's numbers.

mod tickets;
mod words;

use std::collections::{BTreeMap, BTreeSet};

use legwork_core::{
    ClassSettings, Command, Date, Event, FirmId, Instrument, PortId, RiskOwner, RiskReset, RiskRule,
};
use legwork_core::{
    RiskScope, Root, SeriesId, SeriesListing, Status, StrategyId, StrategyListing, Symbol, Time,
    TradeId,
};
use legwork_journal::{Input, Projection, Record, Source};
use legwork_net::gateway::{Instruction, Note};
use serde::{Deserialize, Serialize};

use crate::control::Memo;

pub(crate) use tickets::{Ticket, Tracker};
pub(crate) use words::{base36, eastern_time, parse_id, timestamp, word};

/// A unit's listings, settings and counts.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Ledger {
    pub unit: u8,
    /// How many records it has followed.
    pub records: u64,
    /// Of the last input.
    pub time: Time,
    pub day: Option<Date>,
    /// How many records came before the input that started the day.
    pub day_start: u64,
    pub last_trade: Option<TradeId>,
    /// The trades that have been busted or adjusted.
    pub amended: BTreeSet<TradeId>,
    pub classes: BTreeMap<Root, ClassSettings>,
    pub risk: BTreeMap<(RiskOwner, RiskScope), Vec<RiskRule>>,
    /// Who is tripped, and on which underlying if only one.
    pub tripped: BTreeSet<(RiskOwner, Option<Root>)>,
    pub logins: BTreeMap<PortId, String>,
    pub firms: BTreeMap<FirmId, String>,
    /// The logins that an operator has disabled.
    pub disabled: BTreeSet<PortId>,
    series: Vec<Option<(SeriesListing, Status)>>,
    strategies: BTreeMap<StrategyId, (StrategyListing, Status)>,
    #[serde(skip)]
    step_start: u64,
    /// The step's command, if it is a setting. It takes effect at the end, unless it is refused.
    #[serde(skip)]
    setting: Option<Command>,
}

impl Projection for Ledger {
    const NAME: &str = "ledger";

    fn new(unit: u8) -> Self {
        Self { unit, ..Self::default() }
    }

    fn replay(&mut self, record: &Record<'_>) {
        match record {
            Record::Input(input) => self.begin(input),
            Record::Event(event) => self.follow(event),
            Record::End if self.setting.is_some() => self.settle(),
            Record::End => {}
        }
        self.records += 1;
    }
}

impl Ledger {
    fn begin(&mut self, input: &Input<'_>) {
        (self.time, self.step_start) = (input.time, self.records);
        match &input.command {
            Some(Command::SetClass { .. } | Command::SetRisk(_)) => {
                self.setting.clone_from(&input.command)
            }
            Some(Command::SetPort { port, settings }) => {
                if let Some((login, firm)) = note(input).and_then(|note| note.login()) {
                    self.logins.insert(*port, login.to_string());
                    self.firms.insert(settings.firm, firm.to_string());
                }
            }
            None if input.source == Source::Control => {
                match Memo::of(input).and_then(|memo| memo.instruction) {
                    Some(Instruction::Disable(port)) => _ = self.disabled.insert(port),
                    Some(Instruction::Enable(port)) => _ = self.disabled.remove(&port),
                    _ => {}
                }
            }
            _ => {}
        }
    }

    fn settle(&mut self) {
        match self.setting.take() {
            Some(Command::SetClass { root, settings }) => _ = self.classes.insert(root, *settings),
            Some(Command::SetRisk(profile)) => {
                self.risk.insert((profile.owner, profile.scope), profile.rules);
                self.risk.retain(|_, rules| !rules.is_empty());
            }
            _ => {}
        }
    }

    fn follow(&mut self, event: &Event) {
        match *event {
            Event::Trade(trade) => self.last_trade = self.last_trade.max(Some(trade.id)),
            Event::Amended(ref amendment) => _ = self.amended.insert(amendment.trade.id),
            Event::Refused(_) => self.setting = None,
            Event::DayStarted(day) => {
                (self.day, self.day_start) = (Some(day), self.step_start);
                self.tripped.clear();
            }
            Event::SeriesListed(listing) => {
                let index = listing.series.0 as usize;
                self.series.resize(self.series.len().max(index + 1), None);
                self.series[index] = Some((listing, Status::Closed));
            }
            Event::StrategyListed(ref listing) => {
                self.strategies.insert(listing.strategy, ((**listing).clone(), Status::Closed));
            }
            Event::Status { instrument: Instrument::Series(series), status } => {
                self.series
                    .get_mut(series.0 as usize)
                    .into_iter()
                    .flatten()
                    .for_each(|entry| entry.1 = status);
            }
            Event::Status { instrument: Instrument::Strategy(strategy), status } => {
                self.strategies.entry(strategy).and_modify(|entry| entry.1 = status);
            }
            Event::Delisted(Instrument::Series(series)) => {
                self.series.get_mut(series.0 as usize).map(Option::take);
            }
            Event::Delisted(Instrument::Strategy(strategy)) => {
                _ = self.strategies.remove(&strategy)
            }
            Event::RiskTripped { owner, underlying, .. } => {
                _ = self.tripped.insert((owner, underlying))
            }
            Event::RiskReset(reset) => self.tripped.retain(|&(owner, underlying)| match reset {
                RiskReset::Underlying(whose, root) => (owner, underlying) != (whose, Some(root)),
                RiskReset::Across(whose) => (owner, underlying) != (whose, None),
                RiskReset::Everything(whose) => owner != whose,
                _ => true,
            }),
            _ => {}
        }
    }

    /// Each listed series, with its status.
    pub fn listings(&self) -> impl Iterator<Item = &(SeriesListing, Status)> {
        self.series.iter().flatten()
    }

    pub fn strategy_count(&self) -> usize {
        self.strategies.len()
    }

    pub fn series(&self, series: SeriesId) -> Option<&SeriesListing> {
        self.series.get(series.0 as usize)?.as_ref().map(|(listing, _)| listing)
    }

    /// An instrument's symbol and underlying.
    pub fn names(&self, instrument: Instrument) -> Option<(Symbol, Root)> {
        match instrument {
            Instrument::Series(series) => self.series(series).map(|it| (it.symbol, it.underlying)),
            Instrument::Strategy(id) => {
                self.strategies.get(&id).map(|(it, _)| (it.symbol, it.underlying))
            }
        }
    }

    /// A series' terms, or a strategy's legs with their ratios.
    pub fn terms(&self, instrument: Instrument) -> String {
        match instrument {
            Instrument::Series(series) => {
                self.series(series).map(|it| it.contract.to_string()).unwrap_or_default()
            }
            Instrument::Strategy(id) => {
                let legs =
                    self.strategies.get(&id).into_iter().flat_map(|(listing, _)| &listing.legs);
                let legs = legs.map(|leg| {
                    let side = if leg.ratio > 0 { "buy" } else { "sell" };
                    format!("{side} {} {}", leg.size(), self.terms(leg.series.into()))
                });
                legs.collect::<Vec<_>>().join(", ")
            }
        }
    }

    pub fn login(&self, port: PortId) -> &str {
        self.logins.get(&port).map_or("", String::as_str)
    }

    /// Such as `EFID BD01`.
    pub fn owner(&self, owner: RiskOwner) -> String {
        match owner {
            RiskOwner::Efid(efid) => format!("EFID {efid}"),
            RiskOwner::Port(port) => format!("login {}", self.login(port)),
            RiskOwner::Firm(firm) => {
                format!("firm {}", self.firms.get(&firm).map_or("", String::as_str))
            }
            other => word(other),
        }
    }
}

/// The gateway's note on an input, if the input is the gateway's.
pub(crate) fn note<'a>(input: &Input<'a>) -> Option<Note<'a>> {
    Some(input.attachment).filter(|_| input.source == Source::Gateway).and_then(Note::decode)
}
