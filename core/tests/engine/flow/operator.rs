//! What the operator and the schedule send.

use std::time::Duration;

use legwork_core::*;

use super::{Feature, Flow};

impl Flow {
    fn scope(&mut self) -> Scope {
        match self.rng.u8(..5) {
            0 => Scope::All,
            1 => Scope::Underlying(self.root()),
            2 => Scope::Class(self.root()),
            _ => Scope::Series(self.series()),
        }
    }

    pub(super) fn halt(&mut self) {
        let command = match self.rng.u8(..10) {
            0..5 => Command::Halt(self.scope()),
            5 => Command::Resume(self.scope()),
            _ => Command::LimitState { underlying: self.root(), on: self.chance(40) },
        };
        self.send(command);
    }

    pub(super) fn session(&mut self) {
        let command = match self.rng.u8(..6) {
            0 => Command::Queue(self.scope()),
            1 => Command::Open(self.scope()),
            2 | 3 => Command::Close(self.scope()),
            _ => {
                self.day += u8::from(self.chance(90));
                self.now = self.now + Duration::from_secs(self.pick(&[0, 0, 3_600]));
                Command::StartDay(self.date(self.day))
            }
        };
        self.send(command);
    }

    /// Moves a series one step toward trading, so that most of a run finds the market open.
    pub(super) fn get_trading(&mut self) {
        let series = self.series();
        let scope = if self.chance(70) { Scope::All } else { Scope::Series(series) };
        match self.engine.status(series.into()) {
            Some(Status::Closed) => self.send(Command::Queue(scope)),
            Some(Status::Queuing) => self.send(Command::Open(scope)),
            Some(Status::Halted) => self.send(Command::Resume(scope)),
            _ => {}
        }
    }

    pub(super) fn relist(&mut self) {
        let root = self.root();
        match self.rng.u8(..8) {
            0 => {
                let series = self.series();
                self.send(Command::Delist(series));
            }
            1 | 2 => self.set_class(root),
            3 => {
                let mut limits = self.engine.limits();
                limits.orders = self.pick(&[0, 20, 1_000, 1_000, 1_000]);
                limits.strategies = self.pick(&[0, 3, 100]);
                limits.strategies_per_efid = self.pick(&[0, 1, 100]);
                limits.responses = self.pick(&[0, 2, 100]);
                self.send(Command::SetLimits(limits));
            }
            _ => {
                let place = self.rng.usize(..);
                self.list(root, place);
            }
        }
    }

    pub(super) fn risk(&mut self) {
        let owner = self.owner();
        let command = match self.rng.u8(..20) {
            0..5 => Command::SetRisk(self.risk_profile(owner)),
            5 => Command::TripRisk { owner, measure: Measure::Volume },
            6..8 => Command::ResetRisk(RiskReset::Underlying(owner, self.root())),
            8..10 => Command::ResetRisk(RiskReset::Across(owner)),
            10 => Command::ResetRisk(RiskReset::Group(owner, self.group())),
            _ => Command::ResetRisk(RiskReset::Everything(owner)),
        };
        self.send(command);
    }

    fn risk_profile(&mut self, owner: RiskOwner) -> RiskProfile {
        let root = self.root();
        let scope =
            self.pick(&[RiskScope::Underlying(root), RiskScope::EachUnderlying, RiskScope::All]);
        let mut rules = Vec::new();
        for _ in 0..self.rng.u8(..3) {
            let (measure, most) = self.pick(&[
                (Measure::Volume, 80),
                (Measure::Count, 10),
                (Measure::Percent, 500),
                (Measure::Trips, 3),
                // A mirrored trade has another value.
                (if self.symmetric { Measure::Volume } else { Measure::Notional }, 100),
            ]);
            let window = self.pick(&[None, Some(Duration::from_millis(100))]);
            let mut rule = RiskRule { measure, limit: self.rng.u64(1..=most), window };
            if self.sometimes(Feature::Absurd, 10) {
                rule.limit = self.pick(&[0, u64::MAX]);
                rule.window = Some(self.pick(&[Duration::ZERO, Duration::MAX]));
            }
            rules.push(rule);
        }
        RiskProfile { owner, scope, rules }
    }
}
