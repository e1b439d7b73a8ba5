//! Turning an action into inputs, and their outcomes into an answer.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use legwork_core::{Command, Contract, Date, Root, Scope, SeriesListing};
use legwork_journal::Folder;
use legwork_net::gateway::{Handle, Instruction, Login};
use legwork_pin::Clock;

use super::action::{Switch, Target, Verb, contract};
use super::desk::{Desk, Order, Outcome};
use super::{Action, Memo};
use crate::day::{eastern, engine_date};
use crate::ledger::{Ledger, word};
use crate::monitor::Metrics;
use crate::venue::{Status, Symbols};

const MAX_LISTINGS: usize = 100_000;
const SNAPSHOT_CHECK_EVERY: Duration = Duration::from_millis(5);

/// All that an action may need of the venue.
pub(crate) struct Office {
    pub desk: Desk,
    pub status: Arc<Status>,
    pub gateway: Handle,
    pub logins: Vec<Login>,
    pub folder: Folder,
    pub clock: Clock,
    pub symbols: Symbols,
    /// Held by an action that depends on the one before it, from its look at the ledgers to its outcome.
    pub turn: Mutex<()>,
}

/// An action of one operator.
pub(super) struct Errand<'a> {
    pub office: &'a Office,
    operator: &'a str,
}

impl Office {
    pub(super) fn perform(&self, operator: &str, action: Action) -> anyhow::Result<String> {
        let errand = Errand { office: self, operator };
        match action.verb {
            Verb::Status { json } => super::status::report(self, json),
            Verb::Metrics => {
                Ok(Metrics::new(&self.status, &self.desk, &self.gateway).text(self.clock.now_ns()))
            }
            Verb::Series(target) => self.show_series(&target),
            Verb::StartDay { date, skip_ahead } => errand.start_day(date, skip_ahead),
            Verb::Queue(target) => errand.session("queue", Command::Queue, &target),
            Verb::Open(target) => errand.session("open", Command::Open, &target),
            Verb::Close(target) => errand.session("close", Command::Close, &target),
            Verb::Halt(target) => errand.session("halt", Command::Halt, &target),
            Verb::Resume(target) => errand.session("resume", Command::Resume, &target),
            Verb::LimitState { underlying, state } => errand.limit_state(&underlying, state),
            Verb::List { contracts, .. } => errand.list(&contracts),
            Verb::Delist { series } => errand.delist(&series),
            Verb::Enable { login } => errand.admit(&login, true),
            Verb::Disable { login } => errand.admit(&login, false),
            Verb::Kill { owner, underlying, lockout } => {
                errand.kill(&owner, underlying.as_deref(), lockout)
            }
            Verb::Risk(risk) => errand.risk(&risk),
            Verb::Rule(review) => errand.rule(&review),
            Verb::Bust { trade } => errand.agree(&trade, None),
            Verb::Adjust { trade, price } => errand.agree(&trade, Some(price)),
            Verb::Snapshot => errand.snapshot(),
            Verb::Cluster(cluster) => errand.cluster(cluster),
        }
    }

    /// A repeat of an action that timed out must not be judged on ledgers that lack the first.
    pub(super) fn take_turn(&self) -> anyhow::Result<MutexGuard<'_, ()>> {
        let turn = self.turn.lock().unwrap_or_else(PoisonError::into_inner);
        ensure!(self.desk.is_settled(), "an earlier action is still on its way to the journal");
        Ok(turn)
    }

    pub(super) fn units(&self) -> impl Iterator<Item = u8> + use<> {
        1..=self.status.units().len() as u8
    }

    /// The first ledger that `find` finds something in.
    fn search<T>(&self, find: impl Fn(&Ledger) -> Option<T>) -> Option<(u8, T)> {
        self.desk.books().ledgers.iter().find_map(|ledger| Some((ledger.unit, find(ledger)?)))
    }

    /// An underlying in any letter case, and its unit.
    pub(super) fn underlying(&self, name: &str) -> anyhow::Result<(u8, Root)> {
        let root = name.to_ascii_uppercase().parse().ok();
        let found = self.search(|ledger| {
            ledger
                .classes
                .iter()
                .map(|(root, class)| class.underlying(*root))
                .find(|it| Some(*it) == root)
        });
        found.with_context(|| format!("the venue has no underlying {name:?}"))
    }

    fn series(&self, name: &str) -> anyhow::Result<(u8, SeriesListing)> {
        let terms = (name.len() > 6).then(|| contract(name)).transpose()?;
        let is_named = |listing: &SeriesListing| {
            listing.symbol.as_str() == name || Some(listing.contract) == terms
        };
        let found = self.search(|ledger| ledger.listings().map(|entry| entry.0).find(is_named));
        found.with_context(|| {
            format!("nothing is listed as {name:?}; `legwork ctl series` shows what is")
        })
    }

    /// The units and the scope that a target names, and its name for the journal.
    fn scopes(&self, Target { target }: &Target) -> anyhow::Result<(Vec<(u8, Scope)>, String)> {
        let Some(name) = target else {
            return Ok((self.units().map(|unit| (unit, Scope::All)).collect(), "all".to_owned()));
        };
        if let Ok((unit, root)) = self.underlying(name) {
            return Ok((vec![(unit, Scope::Underlying(root))], root.to_string()));
        }
        let root = name.to_ascii_uppercase().parse().ok();
        if let Some((unit, root)) =
            self.search(|ledger| root.filter(|root| ledger.classes.contains_key(root)))
        {
            return Ok((vec![(unit, Scope::Class(root))], format!("class {root}")));
        }
        let (unit, listing) = self.series(name)?;
        Ok((
            vec![(unit, Scope::Series(listing.series))],
            format!("{} ({})", listing.symbol, listing.contract),
        ))
    }

    fn show_series(&self, target: &Target) -> anyhow::Result<String> {
        let mut text = String::new();
        for (unit, scope) in self.scopes(target)?.0 {
            let is_in = |(listing, _): &&(SeriesListing, _)| match scope {
                Scope::Underlying(root) => listing.underlying == root,
                Scope::Class(root) => listing.contract.root == root,
                Scope::Series(series) => listing.series == series,
                _ => true,
            };
            let listings: Vec<_> = self.desk.books().ledgers[usize::from(unit) - 1]
                .listings()
                .filter(is_in)
                .copied()
                .collect();
            for (SeriesListing { symbol, contract, .. }, status) in listings {
                writeln!(text, "{symbol}  {contract}  {}", word(status))?;
            }
        }
        Ok(text)
    }
}

impl Errand<'_> {
    pub fn memo(&self, action: String) -> Memo {
        Memo { operator: self.operator.to_owned(), action, ..Memo::default() }
    }

    /// Journals inputs that share a memo. It is an error if the engine refuses one.
    pub fn send(
        &self,
        memo: &Memo,
        inputs: impl IntoIterator<Item = (u8, Option<Command>)>,
    ) -> anyhow::Result<Vec<Outcome>> {
        if let Some(why) = self.office.status.cluster().and_then(super::cluster::refusal) {
            bail!("{why}");
        }
        let orders =
            inputs.into_iter().map(|(unit, command)| Order { unit, command, memo: memo.clone() });
        let outcomes = self.office.desk.submit(orders.collect())?;
        let refused = outcomes.iter().find_map(|outcome| outcome.refused);
        tracing::info!(
            operator = memo.operator,
            action = memo.action,
            refused = refused.map(|it| it.text()),
            "operator action"
        );
        match refused {
            Some(reason) => bail!("{}: {reason}", memo.action),
            None => Ok(outcomes),
        }
    }

    /// The same, with an answer that says what changed.
    pub fn carry_out(
        &self,
        action: String,
        commands: impl IntoIterator<Item = (u8, Command)>,
    ) -> anyhow::Result<String> {
        self.carry_out_or(action, commands, "done")
    }

    /// `unchanged` is the answer if no series changed its status and no order was cancelled.
    fn carry_out_or(
        &self,
        action: String,
        commands: impl IntoIterator<Item = (u8, Command)>,
        unchanged: &str,
    ) -> anyhow::Result<String> {
        let memo = self.memo(action);
        let outcomes =
            self.send(&memo, commands.into_iter().map(|(unit, command)| (unit, Some(command))))?;
        let mut counts = BTreeMap::<_, usize>::new();
        outcomes
            .iter()
            .flat_map(|outcome| &outcome.statuses)
            .for_each(|status| *counts.entry(*status as u8).or_default() += 1);
        let statuses = outcomes.iter().flat_map(|outcome| &outcome.statuses);
        let mut changes: Vec<_> = statuses
            .filter_map(|status| {
                Some(format!("{} series {}", counts.remove(&(*status as u8))?, word(status)))
            })
            .collect();
        let cancelled: u32 = outcomes.iter().map(|outcome| outcome.cancelled).sum();
        changes.extend((cancelled > 0).then(|| format!("{cancelled} cancelled")));
        Ok(format!(
            "{}: {}",
            memo.action,
            if changes.is_empty() { unchanged.to_owned() } else { changes.join(", ") }
        ))
    }

    fn session(
        &self,
        verb: &str,
        command: fn(Scope) -> Command,
        target: &Target,
    ) -> anyhow::Result<String> {
        let (scopes, name) = self.office.scopes(target)?;
        let mut commands = Vec::new();
        for (unit, scope) in scopes {
            // One class at a time, so that orders in the others go on in between.
            if scope == Scope::All && matches!(command(scope), Command::Open(_) | Command::Close(_))
            {
                let books = self.office.desk.books();
                commands.extend(
                    books.ledgers[usize::from(unit) - 1]
                        .classes
                        .keys()
                        .map(|root| (unit, command(Scope::Class(*root)))),
                );
            }
            commands.push((unit, command(scope)));
        }
        self.carry_out_or(format!("{verb} {name}"), commands, "no series changed")
    }

    fn start_day(&self, date: Option<Date>, skip_ahead: bool) -> anyhow::Result<String> {
        let today = engine_date(eastern(self.office.clock.now_ns()).date());
        let date = date.unwrap_or(today);
        // A mistyped year would expire every series, and stop the schedule until that day.
        let latest = self.office.search(|ledger| ledger.day).map_or(today, |it| it.1.max(today));
        let latest =
            jiff::civil::Date::new(latest.year() as i16, latest.month() as i8, latest.day() as i8)?;
        ensure!(
            skip_ahead || date <= engine_date(latest.saturating_add(jiff::Span::new().weeks(1))),
            "{date} is more than a week ahead, and there is no way back; if you mean it, add --skip-ahead"
        );
        self.carry_out(
            format!("start-day {date}"),
            self.office.units().map(|unit| (unit, Command::StartDay(date))),
        )
    }

    fn limit_state(&self, name: &str, state: Switch) -> anyhow::Result<String> {
        let (unit, underlying) = self.office.underlying(name)?;
        let command = Command::LimitState { underlying, on: state == Switch::On };
        self.carry_out(format!("limit-state {underlying} {}", word(state)), [(unit, command)])
    }

    fn list(&self, contracts: &[Contract]) -> anyhow::Result<String> {
        ensure!(
            contracts.len() <= MAX_LISTINGS,
            "at most {MAX_LISTINGS} series can be listed at a time"
        );
        let _turn = self.office.take_turn()?;
        let mut new: BTreeSet<_> = contracts.iter().copied().collect();
        for ledger in &self.office.desk.books().ledgers {
            ledger.listings().for_each(|(listing, _)| _ = new.remove(&listing.contract));
        }
        let (mut commands, mut text) = (Vec::new(), String::new());
        for &contract in contracts.iter().filter(|contract| new.remove(contract)) {
            let class =
                self.office.search(|ledger| ledger.classes.get(&contract.root).map(|_| ledger.day));
            let (unit, today) = class.with_context(|| {
                format!("the venue has no class {}; add it to the config", contract.root)
            })?;
            ensure!(Some(contract.expiry) >= today, "{contract} has expired");
            let symbol = self.office.symbols.next();
            commands.push((unit, Some(Command::ListSeries { symbol, contract })));
            writeln!(text, "{symbol}  {contract}")?;
        }
        let (count, known) = (commands.len(), contracts.len() - commands.len());
        self.send(&self.memo(format!("list {count} series")), commands)?;
        Ok(format!("{text}{count} series listed, {known} already were"))
    }

    fn delist(&self, name: &str) -> anyhow::Result<String> {
        let _turn = self.office.take_turn()?;
        let (unit, SeriesListing { series, symbol, contract, .. }) = self.office.series(name)?;
        self.carry_out(format!("delist {symbol} ({contract})"), [(unit, Command::Delist(series))])
    }

    fn admit(&self, login: &str, is_enabled: bool) -> anyhow::Result<String> {
        let (port, name) = self.office.port(login)?;
        let is_barred =
            !self.office.logins.iter().any(|it| it.enabled && it.name().to_string() == name);
        ensure!(!(is_enabled && is_barred), "the config does not let {name} log in");
        let (verb, instruction) = if is_enabled {
            ("enable", Instruction::Enable(port))
        } else {
            ("disable", Instruction::Disable(port))
        };
        let memo = Memo { instruction: Some(instruction), ..self.memo(format!("{verb} {name}")) };
        self.send(&memo, self.office.units().map(|unit| (unit, None)))?;
        Ok(format!("{}: done", memo.action))
    }

    fn snapshot(&self) -> anyhow::Result<String> {
        self.send(&self.memo("snapshot".to_owned()), self.office.units().map(|unit| (unit, None)))?;
        let status = &self.office.status;
        let ticket = status.request_snapshot();
        while status.snapshot_outcome(ticket).is_none() {
            std::thread::sleep(SNAPSHOT_CHECK_EVERY);
        }
        status.snapshot_outcome(ticket).transpose().map_err(anyhow::Error::msg)?;
        let lines = (1..).zip(status.units()).map(|(number, unit)| {
            format!("unit {number}: snapshot of {} records\n", unit.snapshot())
        });
        Ok(lines.collect())
    }
}
