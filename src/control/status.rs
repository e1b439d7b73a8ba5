//! `legwork ctl status`.

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::net::SocketAddr;

use legwork_core::{Date, Status, Time};
use serde::Serialize;

use super::Office;
use crate::ledger::{Ledger, eastern_time, word};
use crate::venue::UnitStatus;

#[derive(Serialize)]
struct Report {
    version: &'static str,
    time: String,
    units: Vec<Unit>,
    services: Vec<(String, SocketAddr)>,
    logged_in: Vec<String>,
    disabled: Vec<String>,
}

#[derive(Serialize)]
struct Unit {
    unit: u8,
    day: Option<Date>,
    classes: usize,
    /// By status.
    series: BTreeMap<String, usize>,
    strategies: usize,
    /// Since the journal's start, legs and strategies included.
    trades: u64,
    records: u64,
    records_synced: u64,
    records_in_snapshot: u64,
    warning: Option<String>,
}

impl Unit {
    fn new(ledger: &Ledger, status: &UnitStatus) -> Self {
        let count = |wanted| {
            (word(wanted), ledger.listings().filter(|(_, status)| *status == wanted).count())
        };
        let series = [Status::Open, Status::Queuing, Status::Halted, Status::Closed].map(count);
        Self {
            unit: ledger.unit,
            day: ledger.day,
            classes: ledger.classes.len(),
            series: series.into_iter().filter(|(_, count)| *count > 0).collect(),
            strategies: ledger.strategy_count(),
            trades: ledger.last_trade.map_or(0, |trade| trade.get()),
            records: status.applied(),
            records_synced: status.journal().synced(),
            records_in_snapshot: status.snapshot(),
            warning: status.journal().preparation_failure(),
        }
    }
}

pub(super) fn report(office: &Office, as_json: bool) -> anyhow::Result<String> {
    let books = office.desk.books();
    let first = &books.ledgers[0];
    let report = Report {
        version: env!("CARGO_PKG_VERSION"),
        time: eastern_time(Time(office.clock.now_ns())),
        units: books
            .ledgers
            .iter()
            .zip(office.status.units())
            .map(|(ledger, status)| Unit::new(ledger, status))
            .collect(),
        services: office.status.addresses().to_vec(),
        logged_in: office
            .gateway
            .logins()
            .filter(|(_, is_in)| *is_in)
            .map(|(name, _)| name.to_string())
            .collect(),
        disabled: first.disabled.iter().map(|port| first.login(*port).to_owned()).collect(),
    };
    drop(books);
    Ok(if as_json { serde_json::to_string_pretty(&report)? } else { report.to_string() })
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |items: Vec<String>| {
            if items.is_empty() { "none".to_owned() } else { items.join(", ") }
        };
        writeln!(f, "legwork {} at {}", self.version, self.time)?;
        for unit in &self.units {
            let Unit {
                classes,
                strategies,
                trades,
                records,
                records_synced,
                records_in_snapshot,
                ..
            } = unit;
            let day = unit.day.map_or("none".to_owned(), |day| day.to_string());
            let series = list(
                unit.series.iter().map(|(status, count)| format!("{count} {status}")).collect(),
            );
            writeln!(f, "unit {}: trading day {day}", unit.unit)?;
            writeln!(
                f,
                "  series: {series}\n  classes: {classes}, strategies: {strategies}, trades ever: {trades}"
            )?;
            writeln!(
                f,
                "  records: {records}, {records_synced} synced, {records_in_snapshot} in the last snapshot"
            )?;
            unit.warning.iter().try_for_each(|warning| writeln!(f, "  warning: {warning}"))?;
        }
        self.services
            .iter()
            .try_for_each(|(service, address)| writeln!(f, "{service} on {address}"))?;
        writeln!(f, "logged in: {}", list(self.logged_in.clone()))?;
        writeln!(f, "disabled: {}", list(self.disabled.clone()))
    }
}
