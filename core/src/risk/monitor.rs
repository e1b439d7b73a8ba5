//! The Risk Monitor Mechanism's counting programs and lockouts: rule 21.16.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};

use super::{RiskMeter, Usage};
use crate::{
    GroupId, Measure, Reason, RiskOwner, RiskProfile, RiskReset, RiskRule, RiskScope, Root, Time,
};

/// An owner's options on one underlying, or on all.
pub(crate) type Counted = (RiskOwner, Option<Root>);

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Monitors {
    profiles: BTreeMap<(RiskOwner, RiskScope), Vec<RiskRule>>,
    meters: BTreeMap<Counted, Vec<RiskMeter>>,
    locked: BTreeSet<Counted>,
    locked_groups: BTreeSet<(RiskOwner, GroupId)>,
    /// Trips whose orders are still to be cancelled. The trade that caused them finishes first.
    #[serde(skip)]
    tripped: VecDeque<(Counted, Measure)>,
}

impl Monitors {
    #[inline]
    pub fn is_counting(&self) -> bool {
        !self.profiles.is_empty()
    }

    #[inline]
    pub fn any_locked(&self) -> bool {
        !self.locked.is_empty() || !self.locked_groups.is_empty()
    }

    #[inline]
    pub fn any_tripped(&self) -> bool {
        !self.tripped.is_empty()
    }

    pub fn next_trip(&mut self) -> Option<(Counted, Measure)> {
        self.tripped.pop_front()
    }

    pub fn profiles(&self) -> impl Iterator<Item = RiskProfile> {
        let profiles = self.profiles.iter();
        profiles.map(|(&(owner, scope), rules)| RiskProfile { owner, scope, rules: rules.clone() })
    }

    /// Sets limits. A rule that stays as it was keeps its count.
    pub fn set(&mut self, RiskProfile { owner, scope, rules }: &RiskProfile) {
        if rules.is_empty() {
            self.profiles.remove(&(*owner, *scope));
        } else {
            self.profiles.insert((*owner, *scope), rules.clone());
        }
        let counted = self.meters.range_mut((*owner, None)..);
        for (&key, meters) in counted.take_while(|(key, _)| key.0 == *owner) {
            let kept = |&rule: &RiskRule| meters.iter().copied().find(|meter| meter.rule() == rule);
            let rules = rules_for(&self.profiles, key).iter();
            *meters = rules.map(|rule| kept(rule).unwrap_or(RiskMeter::new(*rule))).collect();
        }
    }

    /// Counts an execution for each of its owners, on its underlying and across all.
    pub fn count(&mut self, now: Time, owners: [RiskOwner; 3], underlying: Root, usages: &[Usage]) {
        for owner in owners {
            if self.record(now, (owner, Some(underlying)), usages) {
                owners
                    .iter()
                    .for_each(|&owner| _ = self.record(now, (owner, None), &[Usage::Trip]));
            }
            self.record(now, (owner, None), usages);
        }
    }

    /// Returns whether this trips a limit.
    fn record(&mut self, now: Time, key: Counted, usages: &[Usage]) -> bool {
        let rules = rules_for(&self.profiles, key);
        if rules.is_empty() {
            return false;
        }
        let fresh = || rules.iter().copied().map(RiskMeter::new).collect();
        let mut reached = None;
        for meter in self.meters.entry(key).or_insert_with(fresh) {
            for &usage in usages {
                if meter.record(now, usage) {
                    reached = reached.or(Some(meter.rule().measure));
                }
            }
        }
        reached.is_some_and(|measure| self.trip(key, measure))
    }

    /// Returns whether it was not locked already.
    pub fn trip(&mut self, key: Counted, measure: Measure) -> bool {
        let new = self.locked.insert(key);
        if new {
            self.tripped.push_back((key, measure));
        }
        new
    }

    pub fn lock(&mut self, key: Counted) {
        self.locked.insert(key);
    }

    pub fn lock_group(&mut self, owner: RiskOwner, group: GroupId) {
        self.locked_groups.insert((owner, group));
    }

    /// Whether these owners may enter an order.
    pub fn admit(
        &self,
        owners: [RiskOwner; 3],
        underlying: Root,
        group: Option<GroupId>,
    ) -> Result<(), Reason> {
        let in_group = |owner| group.is_some_and(|id| self.locked_groups.contains(&(owner, id)));
        if owners.iter().any(|&owner| self.locked.contains(&(owner, None)) || in_group(owner)) {
            Err(Reason::RiskAcross)
        } else if owners.iter().any(|&owner| self.locked.contains(&(owner, Some(underlying)))) {
            Err(Reason::RiskUnderlying)
        } else {
            Ok(())
        }
    }

    pub fn reset(&mut self, reset: RiskReset) {
        match reset {
            RiskReset::Underlying(owner, underlying) => self.clear((owner, Some(underlying))),
            RiskReset::Across(owner) => self.clear((owner, None)),
            RiskReset::Group(owner, group) => _ = self.locked_groups.remove(&(owner, group)),
            RiskReset::Everything(owner) => {
                let owned = self.meters.iter_mut().filter(|(key, _)| key.0 == owner);
                owned.flat_map(|(_, meters)| meters).for_each(RiskMeter::clear);
                self.locked.retain(|key| key.0 != owner);
                self.locked_groups.retain(|key| key.0 != owner);
            }
        }
    }

    fn clear(&mut self, key: Counted) {
        self.locked.remove(&key);
        self.meters.get_mut(&key).into_iter().flatten().for_each(RiskMeter::clear);
    }

    /// Counts, trips and lockouts last one trading day.
    pub fn start_day(&mut self) {
        *self = Self { profiles: std::mem::take(&mut self.profiles), ..Self::default() };
    }
}

fn rules_for(
    profiles: &BTreeMap<(RiskOwner, RiskScope), Vec<RiskRule>>,
    (owner, underlying): Counted,
) -> &[RiskRule] {
    let rules = |scope| profiles.get(&(owner, scope));
    let found = match underlying {
        Some(name) => {
            rules(RiskScope::Underlying(name)).or_else(|| rules(RiskScope::EachUnderlying))
        }
        None => rules(RiskScope::All),
    };
    found.map_or(&[], Vec::as_slice)
}
