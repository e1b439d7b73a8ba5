//! The setup stage of a cluster's node. It follows the logs, and each time that the node is elected
//! it sends what a single host sends at a start: whatever the config and the schedule still ask for.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::Ordering::Release;

use legwork_cluster::Handle;
use legwork_core::{ClassSettings, Command, Contract, Date, Engine, Event, Limits, Root};
use legwork_journal::{Input, Projection, Record, Source};
use legwork_net::gateway::{Note, Roster};
use legwork_pin::{Reader, Stage, StageError};

use super::plan::{Brief, Facts, Mark, Planner, SetupRecord};
use super::setup::Setup;
use super::status::Status;

const RECORDS_PER_POLL: usize = 4096;

/// What planning needs of a unit's engine, kept up from its log.
pub(super) struct Mirror {
    today: Option<Date>,
    limits: Limits,
    classes: BTreeMap<Root, ClassSettings>,
    /// With those that an operator has delisted, so that a failover does not list them again.
    series: HashSet<Contract>,
    /// The step's change of a class, unless the engine has refused it.
    change: Option<(Root, ClassSettings)>,
}

impl Mirror {
    pub(super) fn of(engine: &Engine) -> Self {
        Self {
            today: engine.today(),
            limits: engine.limits(),
            classes: engine.classes().map(|(root, class)| (root, class.clone())).collect(),
            series: engine.listings().map(|listing| listing.contract).collect(),
            change: None,
        }
    }

    fn follow(&mut self, record: &Record<'_>) {
        match record {
            Record::Input(Input { command: Some(Command::SetLimits(limits)), .. }) => {
                self.limits = *limits
            }
            Record::Input(Input {
                command: Some(Command::SetClass { root, settings }), ..
            }) => {
                self.change = Some((*root, ClassSettings::clone(settings)));
            }
            Record::Event(Event::Refused(reason)) => {
                if let Some((root, _)) = self.change.take() {
                    tracing::error!(%root, why = reason.text(), "a class keeps its old settings");
                }
            }
            Record::Event(Event::DayStarted(day)) => {
                self.today = Some(*day);
                self.series.retain(|contract| contract.expiry >= *day);
            }
            Record::Event(Event::SeriesListed(listing)) => _ = self.series.insert(listing.contract),
            Record::End => self.classes.extend(self.change.take()),
            _ => {}
        }
    }
}

impl Facts for Mirror {
    fn today(&self) -> Option<Date> {
        self.today
    }

    fn limits(&self) -> Limits {
        self.limits
    }

    fn classes(&self) -> BTreeMap<Root, &ClassSettings> {
        self.classes.iter().map(|(root, class)| (*root, class)).collect()
    }

    fn is_listed(&self, contract: &Contract) -> bool {
        self.series.contains(contract)
    }
}

/// A gateway numbers its logins at its start. If the leader's has since numbered one otherwise,
/// this node would give one member's orders to another.
fn is_in_roster(record: &Record<'_>, roster: &Roster) -> bool {
    let Record::Input(Input {
        command: Some(Command::SetPort { port, settings }),
        attachment,
        source: Source::Gateway,
        ..
    }) = record
    else {
        return true;
    };
    Note::decode(attachment).and_then(|note| note.login()).is_none_or(|(login, firm)| {
        roster.ports().any(|known| known == (login, *port))
            && roster.firm(&firm.to_string()) == Some(settings.firm)
    })
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Following,
    /// Every stage is reading what earlier leaders committed.
    CatchingUp,
    /// So many units' plans have yet to come through.
    Starting(usize),
    Leading,
    Stopping,
}

pub(super) struct Standby {
    setup: Setup,
    brief: Brief,
    units: Vec<(Mirror, SetupRecord, Reader)>,
    cluster: Handle,
    status: Arc<Status>,
    term: Option<u64>,
    phase: Phase,
}

impl Standby {
    pub(super) fn new(
        setup: Setup,
        brief: Brief,
        units: Vec<(Mirror, SetupRecord, Reader)>,
        cluster: Handle,
        status: Arc<Status>,
    ) -> Self {
        Self { setup, brief, units, cluster, status, term: None, phase: Phase::Following }
    }

    fn follow_logs(&mut self) -> Result<usize, StageError> {
        let mut work = 0;
        for (mirror, setup, log) in &mut self.units {
            for _ in 0..RECORDS_PER_POLL {
                let Some(bytes) = log.peek() else { break };
                let record = Record::decode(bytes)?;
                if self.status.gateway().is_some_and(|it| !is_in_roster(&record, it.roster())) {
                    return Err(self
                        .cluster
                        .restart("the leader's config has other logins")
                        .into());
                }
                mirror.follow(&record);
                setup.replay(&record);
                if let (Record::Input(input), Phase::Starting(left)) = (&record, &mut self.phase)
                    && input.source == Source::Setup
                    && matches!(postcard::from_bytes(input.attachment), Ok(Mark::Started))
                {
                    *left = left.saturating_sub(1);
                }
                log.pop();
                work += 1;
            }
        }
        Ok(work)
    }

    fn plan(&mut self, now_ns: u64) {
        let units: Vec<_> = self.units.iter().map(|(mirror, record, _)| (mirror, record)).collect();
        self.brief
            .symbols
            .skip_past(units.iter().filter_map(|(_, record)| record.last_symbol).max());
        self.setup.run(Planner::start(&self.brief, &units, now_ns), now_ns);
    }
}

impl Stage for Standby {
    fn poll(&mut self, now_ns: u64) -> Result<usize, StageError> {
        self.status.is_ready.store(true, Release);
        let (term, before) = (self.cluster.caught_up.term(), self.phase);
        if std::mem::replace(&mut self.term, term) != term && self.phase != Phase::Stopping {
            self.phase = if term.is_some() { Phase::CatchingUp } else { Phase::Following };
            self.setup.forget_drained();
        }
        let mut work = self.follow_logs()?;
        match self.phase {
            Phase::CatchingUp if self.setup.has_drained() => {
                self.plan(now_ns);
                self.phase = Phase::Starting(self.units.len());
            }
            Phase::Starting(0) if self.setup.has_drained() => {
                self.cluster.prepared.set(term);
                self.phase = Phase::Leading;
            }
            Phase::Starting(_) => work += self.setup.send_steps(now_ns, RECORDS_PER_POLL),
            Phase::Leading if !self.cluster.serving.is_held() => {}
            Phase::Leading | Phase::Stopping => work += self.setup.poll(now_ns)?,
            Phase::Following | Phase::CatchingUp => {}
        }
        Ok(work + usize::from(self.phase != before))
    }

    /// The input that ends a run goes out when the node no longer leads, so it is never committed.
    fn stop(&mut self, now_ns: u64) {
        self.phase = Phase::Stopping;
        self.setup.stop(now_ns);
    }
}
