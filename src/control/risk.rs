//! Actions on one member: the kill switch, and the limits of rule 21.16.

use std::collections::BTreeSet;

use anyhow::{Context, bail, ensure};
use legwork_core::{
    Command, MassCancel, Measure, PortId, Reason, RiskOwner, RiskProfile, RiskReset, RiskRule,
};
use legwork_core::{RiskScope, Root, parse_duration};

use super::action::{Limits, Owner, Risk};
use super::perform::{Errand, Office};
use crate::ledger::word;

impl Office {
    /// The port and full name of `BD01/0001`, or of `BD01` if that username has one session.
    pub(super) fn port(&self, login: &str) -> anyhow::Result<(PortId, String)> {
        let books = self.desk.books();
        let is_named = |name: &str| name == login || name.split('/').next() == Some(login);
        let found: Vec<_> =
            books.ledgers[0].logins.iter().filter(|(_, name)| is_named(name)).collect();
        match found[..] {
            [] => bail!("the venue has no login {login:?}"),
            [(port, name)] => Ok((*port, name.clone())),
            [(_, first), ..] => {
                bail!("{login} has {} sessions; name one, such as {first}", found.len())
            }
        }
    }

    fn owner(&self, owner: &Owner) -> anyhow::Result<(RiskOwner, String)> {
        let owner = match (&owner.efid, &owner.login, &owner.firm) {
            (Some(name), None, None) => {
                let mut known = self
                    .logins
                    .iter()
                    .flat_map(|login| login.efids().into_iter().chain(login.give_ups.clone()));
                let efid = known.find(|efid| efid.as_str() == name);
                RiskOwner::Efid(efid.with_context(|| format!("no login has the EFID {name:?}"))?)
            }
            (None, Some(name), None) => RiskOwner::Port(self.port(name)?.0),
            (None, None, Some(name)) => {
                let firm = self.desk.books().ledgers[0]
                    .firms
                    .iter()
                    .find(|(_, it)| *it == name)
                    .map(|(firm, _)| *firm);
                RiskOwner::Firm(firm.with_context(|| format!("the venue has no firm {name:?}"))?)
            }
            _ => bail!("give one of --efid, --login and --firm"),
        };
        Ok((owner, self.desk.books().ledgers[0].owner(owner)))
    }

    /// The units that an action on one underlying, or on all, goes to, and the words for that.
    fn reach(&self, underlying: Option<&str>) -> anyhow::Result<(Vec<u8>, Option<Root>, String)> {
        Ok(match underlying.map(|name| self.underlying(name)).transpose()? {
            Some((unit, root)) => (vec![unit], Some(root), format!(" on {root}")),
            None => (self.units().collect(), None, String::new()),
        })
    }

    fn show_risk(&self) -> String {
        let mut lines = BTreeSet::new();
        for ledger in &self.desk.books().ledgers {
            for (&(owner, scope), rules) in &ledger.risk {
                lines.insert(format!(
                    "{}{}: {}\n",
                    ledger.owner(owner),
                    scope_words(scope),
                    rule_words(rules)
                ));
            }
            for &(owner, underlying) in &ledger.tripped {
                let scope = underlying.map_or(RiskScope::All, RiskScope::Underlying);
                lines.insert(format!("{}{}: tripped\n", ledger.owner(owner), scope_words(scope)));
            }
        }
        if lines.is_empty() { "no limits are set".to_owned() } else { lines.into_iter().collect() }
    }
}

impl Errand<'_> {
    pub(super) fn kill(
        &self,
        owner: &Owner,
        underlying: Option<&str>,
        lockout: bool,
    ) -> anyhow::Result<String> {
        let ((owner, name), (units, underlying, place)) =
            (self.office.owner(owner)?, self.office.reach(underlying)?);
        let mut cancel = MassCancel::new(owner);
        (cancel.underlying, cancel.lockout, cancel.reason) =
            (underlying, lockout, Reason::Operator);
        let action = format!("kill {name}{place}{}", if lockout { " with lockout" } else { "" });
        self.carry_out(
            action,
            units.into_iter().map(|unit| (unit, Command::MassCancel(cancel.clone()))),
        )
    }

    pub(super) fn risk(&self, risk: &Risk) -> anyhow::Result<String> {
        match risk {
            Risk::Show => Ok(self.office.show_risk()),
            Risk::Set { owner, limits } => self.set_limits(owner, limits),
            Risk::Reset { owner, underlying } => {
                let (owner, name) = self.office.owner(owner)?;
                let (units, underlying, place) = self.office.reach(underlying.as_deref())?;
                let reset = underlying.map_or(RiskReset::Everything(owner), |root| {
                    RiskReset::Underlying(owner, root)
                });
                self.carry_out(
                    format!("risk reset {name}{place}"),
                    units.into_iter().map(|unit| (unit, Command::ResetRisk(reset))),
                )
            }
        }
    }

    fn set_limits(&self, owner: &Owner, limits: &Limits) -> anyhow::Result<String> {
        let (owner, name) = self.office.owner(owner)?;
        let (units, underlying, _) = self.office.reach(limits.underlying.as_deref())?;
        let across =
            if limits.each_underlying { RiskScope::EachUnderlying } else { RiskScope::All };
        let scope = underlying.map_or(across, RiskScope::Underlying);
        let window =
            limits.window.as_deref().map(parse_duration).transpose().context("--window")?;
        ensure!(window.is_none_or(|window| !window.is_zero()), "--window is empty");
        ensure!(
            limits.trips.is_none() || scope == RiskScope::All,
            "--trips counts across underlyings, not in one"
        );
        let given = [
            (Measure::Volume, limits.volume),
            (Measure::Notional, limits.notional),
            (Measure::Count, limits.count),
            (Measure::Percent, limits.percent),
            (Measure::Trips, limits.trips),
        ];
        let given: Vec<_> = given
            .into_iter()
            .filter_map(|(measure, limit)| Some(RiskRule { measure, limit: limit?, window }))
            .collect();
        ensure!(
            !given.is_empty(),
            "give one of --volume, --notional, --count, --percent and --trips"
        );

        let _turn = self.office.take_turn()?;
        let before = self.office.desk.books().ledgers[usize::from(units[0]) - 1]
            .risk
            .get(&(owner, scope))
            .cloned();
        let mut rules = before.unwrap_or_default();
        rules.retain(|old| {
            !given.iter().any(|new| (new.measure, new.window) == (old.measure, old.window))
        });
        rules.extend(given.into_iter().filter(|rule| rule.limit > 0));
        let action = format!("risk set {name}{} to {}", scope_words(scope), rule_words(&rules));
        let profile = RiskProfile { owner, scope, rules };
        self.carry_out(
            action,
            units.into_iter().map(|unit| (unit, Command::SetRisk(profile.clone()))),
        )
    }
}

fn scope_words(scope: RiskScope) -> String {
    match scope {
        RiskScope::Underlying(root) => format!(" on {root}"),
        RiskScope::EachUnderlying => " on each underlying".to_owned(),
        _ => String::new(),
    }
}

fn rule_words(rules: &[RiskRule]) -> String {
    let words = |RiskRule { measure, limit, window }: &RiskRule| match window {
        Some(window) => format!("{} {limit} in {window:?}", word(measure)),
        None => format!("{} {limit} a day", word(measure)),
    };
    if rules.is_empty() {
        "no limits".to_owned()
    } else {
        rules.iter().map(words).collect::<Vec<_>>().join(", ")
    }
}
