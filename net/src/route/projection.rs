//! What the router has to remember of one unit's log.

use std::collections::BTreeMap;

use legwork_core::{Command, Contract, Event, RouteId, Routed, SeriesId, Time};
use legwork_journal::Record;
use serde::{Deserialize, Serialize};

use crate::boe::{ClOrdId, Text};

/// The unit's series, and its routed orders that have not come back.
#[derive(Serialize, Deserialize)]
pub struct Projection {
    unit: u8,
    time: Time,
    is_linked: bool,
    contracts: Vec<Option<Contract>>,
    out: BTreeMap<RouteId, (Time, Routed)>,
}

impl legwork_journal::Projection for Projection {
    const NAME: &'static str = "route";

    fn new(unit: u8) -> Self {
        Self { unit, time: Time(0), is_linked: false, contracts: Vec::new(), out: BTreeMap::new() }
    }

    fn replay(&mut self, record: &Record<'_>) {
        match record {
            Record::Input(input) => {
                self.time = input.time;
                match input.command {
                    Some(Command::RouteLink(is_linked)) => self.is_linked = is_linked,
                    Some(Command::RouteDone(route)) => _ = self.out.remove(&route),
                    _ => {}
                }
            }
            Record::Event(Event::Routed(routed)) => {
                _ = self.out.insert(routed.route, (self.time, *routed))
            }
            Record::Event(Event::SeriesListed(listing)) => {
                let at = listing.series.0 as usize;
                self.contracts.resize(self.contracts.len().max(at + 1), None);
                self.contracts[at] = Some(listing.contract);
            }
            _ => {}
        }
    }
}

impl Projection {
    /// Whether the engine would route an order, or waits for one to come back.
    pub fn is_in_use(&self) -> bool {
        self.is_linked || !self.out.is_empty()
    }

    pub(super) fn contract(&self, series: SeriesId) -> Option<Contract> {
        *self.contracts.get(series.0 as usize)?
    }

    /// The routed orders that have not come back, with their ClOrdIDs.
    pub(super) fn out(&self) -> impl Iterator<Item = (ClOrdId, &Routed)> {
        self.out.values().map(|(time, routed)| (self.name_at(*time, routed.route), routed))
    }

    /// The ClOrdID of an order that the current input has routed.
    pub(super) fn name(&self, route: RouteId) -> ClOrdId {
        self.name_at(self.time, route)
    }

    /// It has the time in it, so that a report to another venue on the same login, replayed from
    /// earlier in the day, is never taken for this route's.
    fn name_at(&self, time: Time, route: RouteId) -> ClOrdId {
        let (micros, number) = (time.0 / 1000 % (1 << 44), route.get() % (1 << 28));
        Text::truncated(format_args!("{micros:011X}{:02X}{number:07X}", self.unit))
    }
}
