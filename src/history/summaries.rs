//! The queries whose answers are short: days, operators' actions, BAM counts, and verification.

use std::collections::BTreeMap;
use std::io::Write;
use std::process::ExitCode;

use legwork_core::{AuctionKind, Event, Time, TradeKind};
use legwork_journal::{Error, Folder, Reader, Record, replay_and_compare};

use super::Listing;
use super::scan::{Journal, progress_bar};
use super::table::Cell;
use crate::console::Verdicts;
use crate::control::Memo;
use crate::ledger::eastern_time;

/// EDGX 21.19 has rules of its own for orders smaller than this.
const BAM_SMALL_ORDER: u32 = 50;

#[derive(Default)]
struct Day {
    first: Option<Time>,
    last: Time,
    records: u64,
    orders: u64,
    quotes: u64,
    trades: u64,
    contracts: u64,
}

pub(super) fn days(journal: &Journal, listing: &Listing) -> anyhow::Result<()> {
    let mut days = BTreeMap::<_, Day>::new();
    journal.scan(&listing.period)?.run(true, |tracker, record| {
        let Some(date) = tracker.ledger.day else { return Ok(()) };
        let day = days.entry((date, tracker.ledger.unit)).or_default();
        day.first.get_or_insert(tracker.ledger.time);
        (day.last, day.records) = (tracker.ledger.time, day.records + 1);
        match record {
            Record::Event(Event::Accepted(_)) => day.orders += 1,
            Record::Event(Event::Quoted { .. }) => day.quotes += 1,
            Record::Event(Event::Trade(trade))
                if !trade.instrument.is_complex() && trade.kind != TradeKind::Routed =>
            {
                (day.trades, day.contracts) =
                    (day.trades + 1, day.contracts + u64::from(trade.qty.0));
            }
            _ => {}
        }
        Ok(())
    })?;
    let counts = [("records", 10), ("orders", 9), ("quotes", 9), ("trades", 8), ("contracts", 9)];
    let [records, orders, quotes, trades, contracts] = counts;
    let columns = [
        ("day", 10),
        ("unit", 1),
        records,
        orders,
        quotes,
        trades,
        contracts,
        ("first", 0),
        ("last", 1),
    ];
    let mut table = listing.output.table(columns)?;
    for ((date, unit), day) in days {
        let [records, orders, quotes, trades, contracts] =
            [day.records, day.orders, day.quotes, day.trades, day.contracts].map(Cell::Count);
        let (first, last) =
            (Cell::maybe(day.first.map(eastern_time)), Cell::text(eastern_time(day.last)));
        table.row([
            Cell::text(date),
            Cell::Count(unit.into()),
            records,
            orders,
            quotes,
            trades,
            contracts,
            first,
            last,
        ])?;
    }
    table.finish()
}

/// An action that took several inputs, one for each unit or class, has one row.
pub(super) fn actions(journal: &Journal, listing: &Listing) -> anyhow::Result<()> {
    let scan = journal.scan(&listing.period)?;
    let mut table = listing.output.table([
        ("time", 35),
        ("day", 0),
        ("operator", 28),
        ("action", 32),
        ("refused", 1),
    ])?;
    let (mut step, mut refused, mut last) = (None, None, None);
    scan.run(!listing.output.is_terminal(), |tracker, record| {
        match record {
            Record::Input(input) => (step, refused) = (Memo::of(input), None),
            Record::Event(Event::Refused(reason)) => refused = Some(*reason),
            Record::Event(_) => {}
            Record::End => {
                let Some(Memo { operator, action, .. }) = step.take() else { return Ok(()) };
                let this = Some((operator.clone(), action.clone(), refused));
                if std::mem::replace(&mut last, this.clone()) != this {
                    let (time, day) = (
                        Cell::text(eastern_time(tracker.ledger.time)),
                        Cell::maybe(tracker.ledger.day),
                    );
                    table.row([
                        time,
                        day,
                        Cell::text(operator),
                        Cell::text(action),
                        Cell::maybe(refused),
                    ])?;
                }
            }
        }
        Ok(())
    })?;
    table.finish()
}

/// For each size of agency order: the orders, their contracts, and the contracts that traded.
type BamCounts = [[u64; 3]; 2];

pub(super) fn bam(journal: &Journal, listing: &Listing) -> anyhow::Result<()> {
    let mut months = BTreeMap::<_, BamCounts>::new();
    // The agency orders that are not yet filled, each with its size's row.
    let mut agencies = BTreeMap::new();
    journal.scan(&listing.period)?.run(true, |tracker, record| {
        let (Record::Event(event), Some(day)) = (record, tracker.ledger.day) else { return Ok(()) };
        let (month, unit) =
            (months.entry((day.year(), day.month())).or_default(), tracker.ledger.unit);
        match event {
            Event::AuctionStarted(notice) if notice.kind == AuctionKind::Bam => {
                let size = usize::from(notice.qty.0 >= BAM_SMALL_ORDER);
                month[size][0] += 1;
                month[size][1] += u64::from(notice.qty.0);
                agencies.insert((unit, notice.order), size);
            }
            Event::Fill(fill) => {
                agencies
                    .get(&(unit, fill.order))
                    .into_iter()
                    .for_each(|size| month[*size][2] += u64::from(fill.qty.0));
                if fill.leaves.is_zero() {
                    agencies.remove(&(unit, fill.order));
                }
            }
            Event::Cancelled(cancelled) => _ = agencies.remove(&(unit, cancelled.order)),
            _ => {}
        }
        Ok(())
    })?;
    let mut table = listing.output.table([
        ("month", 7),
        ("size", 10),
        ("orders", 8),
        ("contracts", 10),
        ("contracts_traded", 1),
    ])?;
    for ((year, month), counts) in months {
        for (size, counts) in ["under 50", "50 or more"].into_iter().zip(counts) {
            let [orders, contracts, traded] = counts.map(Cell::Count);
            table.row([
                Cell::text(format_args!("{year}-{month:02}")),
                Cell::text(size),
                orders,
                contracts,
                traded,
            ])?;
        }
    }
    table.finish()
}

pub(super) fn verify(journal: &Journal, checksums_only: bool) -> anyhow::Result<ExitCode> {
    let (mut status, mut out) = (ExitCode::SUCCESS, Verdicts::default());
    for &unit in &journal.units {
        let verdict = verify_unit(&journal.folder, unit, checksums_only).unwrap_or_else(|fault| {
            status = ExitCode::FAILURE;
            format!("{:#}", anyhow::Error::from(fault))
        });
        writeln!(out, "unit {unit}: {verdict}")?;
    }
    Ok(status)
}

fn verify_unit(folder: &Folder, unit: u8, checksums_only: bool) -> Result<String, Error> {
    let mut reader = Reader::open(folder, unit)?;
    let (first, (_, bytes)) = (reader.position(), reader.progress());
    let bar = progress_bar(if checksums_only { bytes } else { 2 * bytes });
    let show = |reader: &Reader, before: u64| {
        if reader.position().is_multiple_of(4_096) {
            bar.set_position(before + reader.progress().0);
        }
    };
    while reader.next_record()?.is_some() {
        show(&reader, 0);
    }
    let sound = format!("{} records are sound", reader.position() - first);
    if checksums_only {
        return Ok(sound);
    }
    let replayed = replay_and_compare(folder, unit, |reader| show(reader, bytes))?;
    Ok(format!("{sound}, and a replay of {replayed} gives the same events"))
}
