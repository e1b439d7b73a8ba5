//! Risk limits that span matching units: rule 21.16.
//!
//! Each engine holds an owner to its limits across underlyings within its own unit. This stage adds
//! up the units from their logs, and trips the owner in all of them. So it lags by the time that a
//! trade takes to pass the journal and a command to come back.

use std::collections::{BTreeMap, VecDeque};

use legwork_core::{
    Command, Event, Fill, FirmId, Measure, OrderId, PortId, Qty, QuoteResult, RiskMeter, RiskOwner,
    RiskProfile, RiskReset, RiskScope, Sender, Time, Usage,
};
use legwork_journal::{Input, Projection, Record, Source};
use legwork_pin::{Lead, Place, Reader, Stage, StageError, Writer};
use serde::{Deserialize, Serialize};

use super::{Wiring, send};

const RECORDS_PER_POLL: usize = 4096;

pub(super) fn wire(wiring: &mut Wiring) -> anyhow::Result<()> {
    if wiring.config().matching.units() == 1 {
        wiring.keep::<Share>();
        return Ok(());
    }
    let (shares, lead) = (wiring.recover()?, wiring.status().lead());
    let stage = FirmRisk::new(shares, wiring.inputs("risk"), wiring.outputs("risk"), lead);
    wiring.add("risk", Place::background("risk"), || Ok(stage));
    Ok(())
}

/// What one unit has counted toward limits across underlyings.
#[derive(Default, Serialize, Deserialize)]
struct Share {
    now: Time,
    firms: BTreeMap<PortId, FirmId>,
    accounts: BTreeMap<RiskOwner, Account>,
    /// The size of each live order of an owner that has an account.
    sizes: BTreeMap<OrderId, Qty>,
    /// The sender and sizes of the step's quote update.
    #[serde(skip)]
    quotes: Option<(Sender, Vec<Qty>)>,
}

#[derive(Serialize, Deserialize)]
struct Account {
    meters: Vec<RiskMeter>,
    tripped: Option<Measure>,
}

/// What a record means for an owner's totals.
enum Change {
    Used(Usage),
    Tripped(Measure),
    /// Its limits were set or cleared.
    Restarted,
}

impl Share {
    fn owners(&self, sender: Sender) -> impl Iterator<Item = RiskOwner> + use<> {
        let firm = self.firms.get(&sender.port).map(|firm| RiskOwner::Firm(*firm));
        [RiskOwner::Efid(sender.efid), RiskOwner::Port(sender.port)].into_iter().chain(firm)
    }

    fn follow(&mut self, record: &Record<'_>, tell: &mut impl FnMut(RiskOwner, Change)) {
        match record {
            Record::Input(input) => self.follow_input(input, tell),
            Record::Event(event) if !self.accounts.is_empty() => self.follow_event(event, tell),
            _ => {}
        }
    }

    fn follow_input(&mut self, input: &Input<'_>, tell: &mut impl FnMut(RiskOwner, Change)) {
        self.now = input.time;
        match &input.command {
            Some(Command::SetPort { port, settings }) => {
                self.firms.insert(*port, settings.firm);
            }
            Some(Command::SetRisk(RiskProfile { owner, scope: RiskScope::All, rules })) => {
                let before = self.accounts.remove(owner);
                let meters = before.iter().flat_map(|account| &account.meters);
                let kept = |rule| meters.clone().find(|meter| meter.rule() == rule).copied();
                let meters =
                    rules.iter().map(|rule| kept(*rule).unwrap_or(RiskMeter::new(*rule))).collect();
                if !rules.is_empty() {
                    self.accounts.insert(
                        *owner,
                        Account { meters, tripped: before.and_then(|old| old.tripped) },
                    );
                } else if self.accounts.is_empty() {
                    self.sizes.clear();
                }
                tell(*owner, Change::Restarted);
            }
            Some(Command::Quote(update)) if !self.accounts.is_empty() => {
                self.quotes =
                    Some((update.sender, update.entries.iter().map(|entry| entry.qty).collect()));
            }
            _ => {}
        }
    }

    fn follow_event(&mut self, event: &Event, tell: &mut impl FnMut(RiskOwner, Change)) {
        match *event {
            Event::Accepted(order) => self.note_size(order.sender, order.order, order.qty),
            Event::Modified(order) => {
                self.sizes.entry(order.order).and_modify(|size| *size = order.qty);
            }
            Event::Cancelled(order) => drop(self.sizes.remove(&order.order)),
            Event::Quoted {
                order: Some(order),
                result: QuoteResult::Cancelled | QuoteResult::Rejected(_),
                ..
            } => {
                self.sizes.remove(&order);
            }
            Event::Quoted { order: Some(order), entry, result, .. }
                if result != QuoteResult::Unchanged =>
            {
                if let Some((sender, sizes)) = &self.quotes {
                    self.note_size(*sender, order, sizes[usize::from(entry)]);
                }
            }
            Event::Fill(fill) => self.count_fill(&fill, tell),
            Event::RiskTripped { owner, underlying: Some(_), .. } => {
                self.count(owner, Usage::Trip, tell)
            }
            Event::RiskTripped { owner, underlying: None, measure } => {
                self.accounts.entry(owner).and_modify(|account| account.tripped = Some(measure));
                tell(owner, Change::Tripped(measure));
            }
            Event::RiskReset(RiskReset::Across(owner) | RiskReset::Everything(owner)) => {
                self.clear(owner, tell)
            }
            Event::DayStarted(_) => {
                self.accounts
                    .keys()
                    .copied()
                    .collect::<Vec<_>>()
                    .into_iter()
                    .for_each(|owner| self.clear(owner, tell));
            }
            _ => {}
        }
    }

    fn note_size(&mut self, sender: Sender, order: OrderId, size: Qty) {
        if self.owners(sender).any(|owner| self.accounts.contains_key(&owner)) {
            self.sizes.insert(order, size);
        }
    }

    /// Rule 21.16(f): a complex order counts by its legs, except for its percentage.
    fn count_fill(&mut self, fill: &Fill, tell: &mut impl FnMut(RiskOwner, Change)) {
        let execution = (!fill.instrument.is_complex())
            .then_some(Usage::Execution { qty: fill.qty, price: fill.price });
        let share = fill.package.is_none().then(|| {
            let size = if fill.leaves.is_zero() {
                self.sizes.remove(&fill.order)
            } else {
                self.sizes.get(&fill.order).copied()
            };
            Usage::Share { filled: fill.qty, of: size.unwrap_or(Qty(fill.qty.0 + fill.leaves.0)) }
        });
        for owner in self.owners(fill.sender) {
            execution.into_iter().chain(share).for_each(|usage| self.count(owner, usage, tell));
        }
    }

    fn count(&mut self, owner: RiskOwner, usage: Usage, tell: &mut impl FnMut(RiskOwner, Change)) {
        if let Some(account) = self.accounts.get_mut(&owner) {
            for meter in &mut account.meters {
                meter.record(self.now, usage);
            }
            tell(owner, Change::Used(usage));
        }
    }

    fn clear(&mut self, owner: RiskOwner, tell: &mut impl FnMut(RiskOwner, Change)) {
        if let Some(account) = self.accounts.get_mut(&owner) {
            account.meters.iter_mut().for_each(RiskMeter::clear);
            account.tripped = None;
            tell(owner, Change::Restarted);
        }
    }
}

impl Projection for Share {
    const NAME: &'static str = "firm-risk";

    fn new(_unit: u8) -> Self {
        Self::default()
    }

    fn replay(&mut self, record: &Record<'_>) {
        self.follow(record, &mut |_, _| {});
    }
}

/// An owner's counts over all units.
struct Total {
    meters: Vec<RiskMeter>,
    is_tripped: bool,
}

struct FirmRisk {
    shares: Vec<Share>,
    rings: Vec<Writer>,
    logs: Vec<Reader>,
    totals: BTreeMap<RiskOwner, Total>,
    /// Trips to send, each with the index of its unit.
    trips: VecDeque<(usize, RiskOwner, Measure)>,
    changes: Vec<(RiskOwner, Change)>,
    lead: Lead,
    term: Option<u64>,
}

impl FirmRisk {
    fn new(shares: Vec<Share>, rings: Vec<Writer>, logs: Vec<Reader>, lead: Lead) -> Self {
        let (totals, trips, changes) = Default::default();
        Self { shares, rings, logs, totals, trips, changes, lead, term: None }
    }

    /// Adds up anew, and sends the trips that a crash or a failover kept from being sent.
    fn take_over(&mut self) {
        self.totals.clear();
        self.trips.clear();
        let accounts = self.shares.iter().flat_map(|share| &share.accounts);
        let accounts: Vec<_> = accounts.map(|(owner, account)| (*owner, account.tripped)).collect();
        for (owner, tripped) in accounts {
            if !self.totals.contains_key(&owner) {
                self.add_up(owner, None);
            }
            let meters = self.totals[&owner].meters.iter();
            let reached =
                meters.filter(|meter| meter.is_reached()).map(|meter| meter.rule().measure).next();
            tripped.or(reached).into_iter().for_each(|measure| self.trip(owner, measure));
        }
    }

    /// Starts an owner's total again from the units' counts, by the rules that `unit` has. A reset
    /// reaches the units one by one, so the total is right once the last has had it.
    fn add_up(&mut self, owner: RiskOwner, unit: Option<usize>) {
        let now = self.shares.iter().map(|share| share.now).max().unwrap_or_default();
        let accounts = self.shares.iter().filter_map(|share| share.accounts.get(&owner));
        let model =
            unit.map_or(accounts.clone().next(), |unit| self.shares[unit].accounts.get(&owner));
        let meters = model.into_iter().flat_map(|account| &account.meters).map(|meter| {
            let mut total = RiskMeter::new(meter.rule());
            accounts
                .clone()
                .flat_map(|account| &account.meters)
                .for_each(|part| total.add(now, part));
            total
        });
        let is_tripped =
            unit.is_some() && accounts.clone().any(|account| account.tripped.is_some());
        self.totals.insert(owner, Total { meters: meters.collect(), is_tripped });
    }

    /// The unit whose next record is the oldest, so that a reset is seen on all before later trades are.
    fn earliest(&mut self) -> Option<usize> {
        let heads = self.logs.iter_mut().enumerate();
        heads
            .filter_map(|(unit, log)| Some((Record::input_time(log.peek()?), unit)))
            .min()
            .map(|(_, unit)| unit)
    }

    /// Follows one step of a unit, as far as it has been released. Returns how many records it read.
    fn follow_step(&mut self, unit: usize) -> Result<usize, StageError> {
        for count in 0..RECORDS_PER_POLL {
            let Some(bytes) = self.logs[unit].peek() else { return Ok(count) };
            let is_input = Record::input_time(bytes).is_some();
            if is_input && count > 0 {
                return Ok(count);
            }
            if is_input || !self.shares[unit].accounts.is_empty() {
                let mut changes = std::mem::take(&mut self.changes);
                self.shares[unit].follow(&Record::decode(bytes)?, &mut |owner, change| {
                    changes.push((owner, change))
                });
                changes.drain(..).for_each(|(owner, change)| self.take_change(unit, owner, change));
                self.changes = changes;
            }
            self.logs[unit].pop();
        }
        Ok(RECORDS_PER_POLL)
    }

    fn take_change(&mut self, unit: usize, owner: RiskOwner, change: Change) {
        match change {
            Change::Restarted => self.add_up(owner, Some(unit)),
            Change::Tripped(measure) => self.trip(owner, measure),
            Change::Used(usage) => {
                let now = self.shares[unit].now;
                let meters =
                    self.totals.get_mut(&owner).into_iter().flat_map(|total| &mut total.meters);
                let reached = meters
                    .filter_map(|meter| meter.record(now, usage).then(|| meter.rule().measure));
                reached.last().into_iter().for_each(|measure| self.trip(owner, measure));
            }
        }
    }

    fn trip(&mut self, owner: RiskOwner, measure: Measure) {
        if self
            .totals
            .get_mut(&owner)
            .is_some_and(|total| !std::mem::replace(&mut total.is_tripped, true))
        {
            let is_trading = |share: &Share| {
                share.accounts.get(&owner).is_none_or(|account| account.tripped.is_none())
            };
            let units = self.shares.iter().enumerate().filter(|(_, share)| is_trading(share));
            self.trips.extend(units.map(|(unit, _)| (unit, owner, measure)));
        }
    }
}

impl Stage for FirmRisk {
    fn poll(&mut self, now_ns: u64) -> Result<usize, StageError> {
        let (mut work, term) = (0, self.lead.term());
        if std::mem::replace(&mut self.term, term) != term {
            self.take_over();
        }
        while work < RECORDS_PER_POLL
            && let Some(unit) = self.earliest()
        {
            work += self.follow_step(unit)?;
        }
        self.trips.retain(|_| term.is_some());
        while let Some(&(unit, owner, measure)) = self.trips.front() {
            let command = Some(Command::TripRisk { owner, measure });
            let trip = Input { time: Time(now_ns), source: Source::Risk, command, attachment: &[] };
            if send(&mut self.rings[unit], &trip).is_err() {
                break;
            }
            self.trips.pop_front();
            work += 1;
        }
        Ok(work)
    }
}
