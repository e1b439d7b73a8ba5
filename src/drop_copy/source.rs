//! Follows a unit's journal and files each report with those who may see it.
//!
//! It reads the files and not the output ring, so it can never hold matching back, and catching up
//! after a restart is no different from keeping up.

use legwork_core::{Date, Event};
use legwork_journal::{Error, Folder, Projection, Reader, Record, rerun};

use super::Account;
use super::report::reports;
use crate::control::Memo;
use crate::ledger::Tracker;

const RECORDS_A_POLL: usize = 4_096;

pub(super) struct Source {
    tracker: Tracker,
    reader: Reader,
    memo: Option<Memo>,
}

impl Source {
    /// Goes back from the `recovered` state as far as any account needs, but not beyond the day's start.
    pub fn open(
        folder: &Folder,
        recovered: Tracker,
        accounts: &mut [Account],
    ) -> Result<Self, Error> {
        let (unit, day_start, end) =
            (recovered.ledger.unit, recovered.ledger.day_start, recovered.ledger.records);
        let mut from = end;
        for Account { store, .. } in accounts {
            let seen = store.seen(unit).unwrap_or(0).max(day_start);
            store.set_seen(unit, seen);
            from = from.min(seen);
        }
        let (tracker, reader) = if from == end {
            (recovered, Reader::at(folder, unit, end)?)
        } else {
            drop(recovered);
            rerun(folder, unit, |earlier: &Tracker| earlier.ledger.records <= from)?
        };
        Ok(Self { tracker, reader, memo: None })
    }

    pub fn day(&self) -> Option<Date> {
        self.tracker.ledger.day
    }

    pub fn position(&self) -> u64 {
        self.tracker.ledger.records
    }

    /// Follows some of the first `released` records. It pauses at the start of a day.
    pub fn follow(&mut self, released: u64, accounts: &mut [Account]) -> Result<usize, Error> {
        let unit = self.tracker.ledger.unit;
        let mut work = 0;
        while work < RECORDS_A_POLL && self.position() < released {
            let Some(record) = self.reader.next_record()? else { break };
            let before = self.tracker.ledger.records;
            self.tracker.replay(&record);
            work += 1;
            match record {
                Record::Input(input) => self.memo = Memo::of(&input),
                Record::Event(Event::DayStarted(_)) => break,
                Record::Event(event) => {
                    let reports = reports(&self.tracker, self.memo.as_ref(), &event);
                    for Account { recipient, store, .. } in accounts.iter_mut() {
                        if reports.is_empty() || store.seen(unit) > Some(before) {
                            continue;
                        }
                        let own = reports.iter().filter(|(efid, _)| recipient.efids.contains(efid));
                        let mut own = own.peekable();
                        while let Some((efid, body)) = own.next() {
                            store.add_report(
                                unit,
                                before + u64::from(own.peek().is_none()),
                                *efid,
                                body,
                            );
                        }
                    }
                }
                Record::End => {}
            }
        }
        Ok(work)
    }

    /// Notes how far the journal has been read, so that a restart need not go back further.
    pub fn mark(&self, accounts: &mut [Account]) {
        let unit = self.tracker.ledger.unit;
        for Account { store, .. } in accounts {
            store.set_seen(unit, store.seen(unit).unwrap_or(0).max(self.position()));
        }
    }
}
