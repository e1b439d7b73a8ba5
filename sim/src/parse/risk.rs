//! Lines for the Risk Monitor Mechanism and purges.

use legwork_core::{
    GroupId, MassCancel, Measure, PortKind, RiskOwner, RiskProfile, RiskReset, RiskRule, RiskScope,
};

use super::Parser;
use super::words::{Parsed, Words, choice, number, period, positive, wrong};
use crate::step::Step;
use crate::{Action, MemberKey, Reset};

const MEASURES: &[(&str, Measure)] = &[
    ("volume", Measure::Volume),
    ("notional", Measure::Notional),
    ("count", Measure::Count),
    ("percent", Measure::Percent),
    ("trips", Measure::Trips),
];

impl Parser {
    fn owner(&self, member: MemberKey, per: &str) -> Parsed<RiskOwner> {
        let member = &self.scenario[member];
        let owners = [
            ("efid", RiskOwner::Efid(member.efid())),
            ("port", RiskOwner::Port(member.port(PortKind::Order))),
            ("quoting-port", RiskOwner::Port(member.port(PortKind::Quoting))),
            ("firm", RiskOwner::Firm(member.firm)),
        ];
        choice(per, &owners)
    }

    /// Limits add to those of earlier lines, in place of any with the same measure and window.
    pub(super) fn risk(&mut self, words: &mut Words) -> Parsed<Step> {
        const KEYS: &str = "volume=, notional=, count=, percent=, trips=, window= or per=";
        let member = self.member(words)?;
        let scope = match words.take("*") {
            true => RiskScope::All,
            false => RiskScope::Underlying(self.underlying(words)?),
        };
        let (mut owner, mut window, mut limits) = (self.owner(member, "efid")?, None, Vec::new());
        while let Some((key, value)) = words.option() {
            match (key.as_str(), value.as_deref(), choice(&key, MEASURES)) {
                ("per", Some(per), _) => owner = self.owner(member, per)?,
                ("window", Some(value), _) => window = Some(period(value)?),
                (_, Some(value), Ok(measure)) => {
                    limits.push((measure, number(value.trim_matches(['$', '%']))?));
                }
                _ => return wrong(KEYS, &key),
            }
        }
        if limits.is_empty() {
            return Err("expected a limit such as volume=15, found the end of the line".into());
        }
        let rules = self.risk_rules.entry((owner, scope)).or_default();
        for (measure, limit) in limits {
            rules.retain(|rule| (rule.measure, rule.window) != (measure, window));
            rules.push(RiskRule { measure, limit, window });
        }
        Ok(Step::Act(Action::Risk(RiskProfile { owner, scope, rules: rules.clone() })))
    }

    pub(super) fn risk_reset(&mut self, words: &mut Words) -> Parsed<Step> {
        let member = self.member(words)?;
        let underlying = (!words.take("*")).then(|| self.underlying(words)).transpose()?;
        let (mut owner, mut group, mut by_operator) = (self.owner(member, "efid")?, None, false);
        while let Some((key, value)) = words.option() {
            match (key.as_str(), value.as_deref(), underlying) {
                ("per", Some(per), _) => owner = self.owner(member, per)?,
                ("group", Some(value), None) => group = Some(GroupId(positive(value)?)),
                ("by-operator", None, None) => by_operator = true,
                _ => return wrong("per=, or after `*` also group= or by-operator", &key),
            }
        }
        let what = match (underlying, group) {
            _ if by_operator => RiskReset::Everything(owner),
            (Some(underlying), _) => RiskReset::Underlying(owner, underlying),
            (_, Some(group)) => RiskReset::Group(owner, group),
            _ => RiskReset::Across(owner),
        };
        Ok(Step::Act(Action::Reset(Reset { member, what })))
    }

    pub(super) fn purge(&mut self, words: &mut Words) -> Parsed<Step> {
        let member = self.member(words)?;
        let mut purge = MassCancel::new(self.owner(member, "efid")?);
        purge.underlying = (!words.take("*")).then(|| self.underlying(words)).transpose()?;
        while let Some((key, value)) = words.option() {
            match (key.as_str(), value.as_deref()) {
                ("simple", None) => purge.complex = false,
                ("complex", None) => purge.simple = false,
                ("keep-gtc", None) => purge.persistent = false,
                ("lockout", None) => purge.lockout = true,
                ("group", Some(group)) if purge.underlying.is_none() && !purge.groups.is_full() => {
                    purge.groups.push(GroupId(positive(group)?));
                }
                _ => return wrong("simple, complex, keep-gtc, lockout, or after `*` group=", &key),
            }
        }
        Ok(Step::Act(Action::Purge(member, purge)))
    }
}
