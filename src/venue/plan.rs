//! The commands that bring a unit in line with the config and the schedule.
//!
//! Only differences from what the log already holds are sent, so a restart with the same config
//! changes nothing, and what an operator has done since stays done.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use jiff::civil::Date;
use legwork_core::{
    ClassSettings, Command, Contract, Engine, Event, Limits, RiskOwner, RiskProfile, RiskRule,
    RiskScope, Root, Scope, Symbol,
};
use legwork_journal::{Projection, Record, Source};
use serde::{Deserialize, Serialize};

use super::placement::{Placement, Symbols};
use crate::config::{Catalog, Config};
use crate::day::{Hours, eastern, engine_date};

/// A point of the schedule.
pub(super) type Moment = (legwork_core::Date, Hours);

/// The attachment of an input without a command.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Mark {
    /// The commands that lead to this moment are all in the log.
    Reached(Moment),
    /// So are those of a start.
    Started,
}

/// One input of a plan. Listings are most of a large one, and are kept small until they are sent.
pub(super) enum Step {
    Command(Box<Command>),
    List(Symbol, Contract),
    Mark(Mark),
}

/// What the config and the schedule have done to a unit so far.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct SetupRecord {
    reached: Option<Moment>,
    /// Where the schedule or the operator last put the whole unit today.
    hours: Option<Hours>,
    pub(super) last_symbol: Option<Symbol>,
    risk: BTreeMap<(RiskOwner, RiskScope), Vec<RiskRule>>,
}

impl Projection for SetupRecord {
    const NAME: &'static str = "setup";

    fn new(_unit: u8) -> Self {
        Self::default()
    }

    fn replay(&mut self, record: &Record<'_>) {
        if let Record::Input(input) = record {
            match input.command {
                Some(Command::Open(Scope::All)) => self.hours = Some(Hours::Open),
                Some(Command::Close(Scope::All)) => self.hours = Some(Hours::Closed),
                Some(Command::Queue(Scope::All)) => {
                    self.hours = self.hours.filter(|hours| *hours == Hours::Open)
                }
                _ => {}
            }
        }
        match record {
            Record::Event(Event::DayStarted(_)) => self.hours = None,
            Record::Event(Event::SeriesListed(listing)) => {
                self.last_symbol = self.last_symbol.max(Some(listing.symbol))
            }
            Record::Input(input) if input.source == Source::Setup => match &input.command {
                Some(Command::SetRisk(RiskProfile { owner, scope, rules })) if rules.is_empty() => {
                    self.risk.remove(&(*owner, *scope));
                }
                Some(Command::SetRisk(RiskProfile { owner, scope, rules })) => {
                    self.risk.insert((*owner, *scope), rules.clone());
                }
                Some(_) => {}
                None => {
                    if let Ok(Mark::Reached(moment)) = postcard::from_bytes(input.attachment) {
                        self.reached = Some(moment);
                    }
                }
            },
            _ => {}
        }
    }
}

/// The inputs that one unit has still to be sent.
pub(super) struct Plan {
    pub(super) steps: VecDeque<Step>,
    today: Option<legwork_core::Date>,
    reached: Option<Moment>,
    /// Whether today's trading is over, so that its expiring series are gone.
    is_closed: bool,
    classes: BTreeSet<Root>,
}

impl Plan {
    pub(super) fn push(&mut self, command: Command) {
        self.steps.push_back(Step::Command(Box::new(command)));
    }

    fn start_day(&mut self, day: legwork_core::Date) {
        if self.today < Some(day) {
            (self.today, self.is_closed) = (Some(day), false);
            self.push(Command::StartDay(day));
        }
    }

    /// One class at a time, so that orders in the others go on in between. Within a day, only a
    /// change of the config leads back to earlier hours.
    fn reach(&mut self, (day, hours): Moment) {
        let moment = match self.reached {
            Some((today, _)) if day < today => (today, Hours::Closed),
            _ => (day, hours),
        };
        if self.reached == Some(moment) || self.today > Some(moment.0) {
            return;
        }
        let is_new_day = self.reached.is_none_or(|(before, _)| before < moment.0);
        if !(is_new_day && moment.1 == Hours::Queuing) {
            let scopes = self.classes.iter().map(|root| Scope::Class(*root)).chain([Scope::All]);
            let commands = scopes.map(|scope| Step::Command(Box::new(session(moment.1, scope))));
            self.steps.extend(commands);
        }
        self.reached = Some(moment);
        self.steps.push_back(Step::Mark(Mark::Reached(moment)));
    }
}

fn session(hours: Hours, scope: Scope) -> Command {
    match hours {
        Hours::Queuing => Command::Queue(scope),
        Hours::Open => Command::Open(scope),
        Hours::Closed => Command::Close(scope),
    }
}

/// What the config asks of a venue.
pub(super) struct Brief {
    pub(super) config: Config,
    pub(super) risk: Vec<RiskProfile>,
    pub(super) catalog: Arc<Catalog>,
    pub(super) placement: Placement,
    pub(super) symbols: Symbols,
}

/// What a unit has already.
pub(super) trait Facts {
    fn today(&self) -> Option<legwork_core::Date>;
    fn limits(&self) -> Limits;
    fn classes(&self) -> BTreeMap<Root, &ClassSettings>;
    fn is_listed(&self, contract: &Contract) -> bool;
}

impl Facts for Engine {
    fn today(&self) -> Option<legwork_core::Date> {
        Engine::today(self)
    }

    fn limits(&self) -> Limits {
        Engine::limits(self)
    }

    fn classes(&self) -> BTreeMap<Root, &ClassSettings> {
        Engine::classes(self).collect()
    }

    fn is_listed(&self, contract: &Contract) -> bool {
        self.find_series(contract).is_some()
    }
}

/// Plans for all of a venue's units.
pub(super) struct Planner {
    pub(super) plans: Vec<Plan>,
    placement: Placement,
    symbols: Symbols,
    /// The catalog and the series listed from it, while it may still yield new ones.
    rolling: Option<(Arc<Catalog>, BTreeSet<Contract>)>,
}

impl Planner {
    /// No plans yet.
    pub(super) fn idle(Brief { placement, symbols, .. }: &Brief) -> Self {
        Self {
            plans: Vec::new(),
            placement: placement.clone(),
            symbols: symbols.clone(),
            rolling: None,
        }
    }

    /// The plans for a start, or a takeover, at `now_ns`.
    pub(super) fn start(brief: &Brief, units: &[(&impl Facts, &SetupRecord)], now_ns: u64) -> Self {
        let (Brief { config, risk, catalog, placement, .. }, now) = (brief, eastern(now_ns));
        config.idle_risk_limits(catalog).iter().for_each(|warning| tracing::warn!("{warning}"));
        // With no hours, the operator decides.
        let (today, hours) =
            config.schedule.at(now).map_or((now.date(), None), |(day, hours)| (day, Some(hours)));
        let seed = config.matching.seed.unwrap_or(now_ns);
        let day = engine_date(today);
        let mut plans = Vec::new();
        for (unit, (engine, record)) in (1..).zip(units) {
            let classes = engine.classes().into_keys().collect();
            let mut plan = Plan {
                steps: VecDeque::new(),
                today: engine.today(),
                reached: record.reached,
                is_closed: record.hours == Some(Hours::Closed),
                classes,
            };
            if engine.today().is_none() || engine.limits() != config.limits {
                plan.push(Command::SetLimits(config.limits));
            }
            plan.push(Command::Seed(seed.wrapping_add(unit.into())));
            if hours.is_some() || engine.today().is_none() {
                plan.start_day(day);
            }
            plan.is_closed = hours.map_or(plan.is_closed, |hours| hours == Hours::Closed);
            let joined = record.hours.filter(|_| plan.today == engine.today());
            plan_classes(&mut plan, *engine, catalog, joined, |root| {
                placement.unit_of(root) == unit
            });
            plan_risk(&mut plan, record, risk, |name| placement.unit_of_underlying(name) == unit);
            plans.push(plan);
        }
        let mut planner = Self { plans, ..Self::idle(brief) };
        let series = catalog.series(today);
        let expired = planner.list(&series, |unit, contract| units[unit].0.is_listed(contract));
        if expired > 0 {
            tracing::warn!(expired, "series in the list have expired, and are not listed");
        }
        let listed = catalog.is_rolling().then(|| series.iter().copied().collect());
        drop(series);
        planner.rolling = listed.map(|listed| (catalog.clone(), listed));
        for plan in &mut planner.plans {
            // Within one day the schedule waits until quotes that a crash left behind are cancelled.
            if let Some(hours) =
                hours.filter(|_| plan.reached.is_none_or(|(reached, _)| reached < day))
            {
                plan.reach((day, hours));
            }
            plan.steps.push_back(Step::Mark(Mark::Started));
        }
        planner
    }

    /// Adds what leads from the moment that each unit has reached to this one.
    pub(super) fn advance(&mut self, today: Date, hours: Hours) {
        let day = engine_date(today);
        if self.plans.iter().any(|plan| plan.today < Some(day)) {
            self.plans.iter_mut().for_each(|plan| plan.start_day(day));
            if let Some((catalog, listed)) = self.rolling.take() {
                let series = catalog.series(today).into_owned();
                self.list(&series, |_, contract| listed.contains(contract));
                self.rolling = Some((catalog, series.into_iter().collect()));
            }
        }
        self.plans.iter_mut().for_each(|plan| plan.reach((day, hours)));
    }

    /// Returns how many have expired.
    fn list(&mut self, series: &[Contract], is_listed: impl Fn(usize, &Contract) -> bool) -> usize {
        let mut expired = 0;
        for contract in series {
            let unit = usize::from(self.placement.unit_of(contract.root)) - 1;
            let Plan { today, is_closed, .. } = self.plans[unit];
            if Some(contract.expiry) < today || Some(contract.expiry) == today && is_closed {
                expired += 1;
            } else if !is_listed(unit, contract) {
                self.plans[unit].steps.push_back(Step::List(self.symbols.next(), *contract));
            }
        }
        expired
    }
}

/// A new class joins the unit's `hours`, if it is past queuing.
fn plan_classes(
    plan: &mut Plan,
    engine: &impl Facts,
    catalog: &Catalog,
    hours: Option<Hours>,
    is_here: impl Fn(Root) -> bool,
) {
    let mut known = engine.classes();
    for (root, settings) in catalog.classes().filter(|(root, _)| is_here(*root)) {
        plan.classes.insert(root);
        let before = known.remove(&root);
        if before != Some(settings) {
            plan.push(Command::SetClass { root, settings: Box::new(settings.clone()) });
        }
        if let (None, Some(hours)) = (before, hours) {
            plan.push(session(hours, Scope::Class(root)));
        }
    }
    if let Some(first) = known.keys().next() {
        tracing::warn!(%first, count = known.len(), "classes that the config does not name trade on as they were");
    }
}

fn plan_risk(
    plan: &mut Plan,
    record: &SetupRecord,
    profiles: &[RiskProfile],
    is_here: impl Fn(Root) -> bool,
) {
    let mut before = record.risk.clone();
    for profile in profiles {
        let is_elsewhere = matches!(profile.scope, RiskScope::Underlying(name) if !is_here(name));
        if !is_elsewhere
            && before.remove(&(profile.owner, profile.scope)).as_ref() != Some(&profile.rules)
        {
            plan.push(Command::SetRisk(profile.clone()));
        }
    }
    for (owner, scope) in before.into_keys() {
        plan.push(Command::SetRisk(RiskProfile { owner, scope, rules: Vec::new() }));
    }
}
