//! The `[[risk]]` tables: limits for the Risk Monitor Mechanism.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, anyhow, bail, ensure};
use legwork_core::{Measure, RiskOwner, RiskProfile, RiskRule, RiskScope, parse_duration};
use legwork_net::gateway::Roster;
use serde::Deserialize;

use super::classes::RootName;
use super::{Catalog, Config};

/// Limits of one owner in one scope, over one window.
#[derive(Clone, Default, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields, default)]
pub(super) struct RiskTable {
    efid: Option<String>,
    login: Option<String>,
    firm: Option<String>,
    underlying: Option<RootName>,
    each_underlying: bool,
    /// Without one, the trading day.
    window: Option<String>,
    volume: Option<u64>,
    notional: Option<u64>,
    count: Option<u64>,
    percent: Option<u64>,
    trips: Option<u64>,
}

impl RiskTable {
    fn owner(&self, roster: &Roster) -> anyhow::Result<RiskOwner> {
        Ok(match (&self.efid, &self.login, &self.firm) {
            (Some(efid), None, None) => {
                RiskOwner::Efid(efid.to_ascii_uppercase().parse().context("efid")?)
            }
            (None, Some(login), None) => {
                let unknown = || {
                    format!(
                        "no login is {login:?}, or several are: add the sub-id, as in MM01/0001"
                    )
                };
                RiskOwner::Port(roster.port(login).with_context(unknown)?)
            }
            (None, None, Some(firm)) => RiskOwner::Firm(
                roster.firm(firm).with_context(|| format!("no login is of the firm {firm:?}"))?,
            ),
            _ => bail!("it needs exactly one of `efid`, `login` and `firm`"),
        })
    }

    fn scope(&self) -> anyhow::Result<RiskScope> {
        let scope = match (self.underlying, self.each_underlying) {
            (Some(_), true) => bail!("it has both `underlying` and `each-underlying`"),
            (Some(name), false) => RiskScope::Underlying(name.0),
            (None, true) => RiskScope::EachUnderlying,
            (None, false) => RiskScope::All,
        };
        ensure!(
            self.trips.is_none() || scope == RiskScope::All,
            "`trips` counts across underlyings, not in one"
        );
        Ok(scope)
    }

    fn rules(&self) -> anyhow::Result<Vec<RiskRule>> {
        let window = self.window.as_deref().map(parse_duration).transpose().context("window")?;
        ensure!(window.is_none_or(|window| !window.is_zero()), "its window is empty");
        let limits = [
            (Measure::Volume, self.volume),
            (Measure::Notional, self.notional),
            (Measure::Count, self.count),
            (Measure::Percent, self.percent),
            (Measure::Trips, self.trips),
        ];
        let rules = limits
            .into_iter()
            .filter_map(|(measure, limit)| Some(RiskRule { measure, limit: limit?, window }));
        let rules: Vec<_> = rules.collect();
        ensure!(
            !rules.is_empty(),
            "it needs one of `volume`, `notional`, `count`, `percent` and `trips`"
        );
        ensure!(rules.iter().all(|rule| rule.limit > 0), "a limit must be 1 or more");
        Ok(rules)
    }
}

impl Config {
    /// A line for each table that names an EFID or an underlying which the config does not have.
    /// That is no error, since those of an earlier config may still trade.
    pub(crate) fn idle_risk_limits(&self, catalog: &Catalog) -> Vec<String> {
        let logins = &self.boe.logins;
        let efids = logins.iter().flat_map(|it| it.efids().into_iter().chain(it.give_ups.clone()));
        let efids: BTreeSet<_> = efids.map(|efid| efid.to_string()).collect();
        let underlyings: BTreeSet<_> =
            catalog.classes().map(|(root, class)| class.underlying(root)).collect();
        let unknown = |table: &RiskTable| {
            let efid = table.efid.as_ref().map(|efid| efid.to_ascii_uppercase());
            if let Some(efid) = efid.filter(|efid| !efids.contains(efid)) {
                return Some(format!("no login has the EFID {efid}"));
            }
            let name = table.underlying.filter(|name| !underlyings.contains(&name.0))?;
            Some(format!("no class has the underlying {}", name.0))
        };
        (1..)
            .zip(&self.risk)
            .filter_map(|(number, it)| Some(format!("[[risk]] number {number}: {}", unknown(it)?)))
            .collect()
    }

    /// Tables of one owner and scope make one profile.
    pub(crate) fn risk_profiles(&self, roster: &Roster) -> anyhow::Result<Vec<RiskProfile>> {
        let mut profiles = BTreeMap::<_, Vec<RiskRule>>::new();
        for (index, table) in self.risk.iter().enumerate() {
            let read = || anyhow::Ok(((table.owner(roster)?, table.scope()?), table.rules()?));
            let (key, rules) =
                read().map_err(|cause| anyhow!("[[risk]] number {}: {cause:#}", index + 1))?;
            profiles.entry(key).or_default().extend(rules);
        }
        Ok(profiles
            .into_iter()
            .map(|((owner, scope), rules)| RiskProfile { owner, scope, rules })
            .collect())
    }
}
