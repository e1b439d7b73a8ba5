//! Going through the units' journals together, in the order of time.

use anyhow::ensure;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use legwork_core::{Date, Time};
use legwork_journal::{Error, Folder, Projection, Reader, Record, earliest, rerun};

use crate::day::engine_date;
use crate::ledger::{Ledger, Tracker};

const STEPS_BETWEEN_DRAWS: u64 = 4_096;

pub(super) struct Journal {
    pub folder: Folder,
    pub units: Vec<u8>,
}

/// Which trading days, and which unit.
#[derive(clap::Args)]
pub(super) struct Period {
    /// Only this trading day
    #[arg(long, value_name = "DATE", value_parser = date, conflicts_with_all = ["from", "to"])]
    day: Option<Date>,
    /// From this trading day on
    #[arg(long, value_name = "DATE", value_parser = date)]
    from: Option<Date>,
    /// Up to and with this trading day
    #[arg(long, value_name = "DATE", value_parser = date)]
    to: Option<Date>,
    /// Only this matching unit
    #[arg(long)]
    unit: Option<u8>,
}

fn date(text: &str) -> Result<Date, String> {
    legwork_text::date(text).map(engine_date)
}

impl Period {
    fn first(&self) -> Option<Date> {
        self.day.or(self.from)
    }

    pub fn has_begun(&self, ledger: &Ledger) -> bool {
        ledger.day >= self.first()
    }

    fn is_over(&self, ledger: &Ledger) -> bool {
        self.day.or(self.to).is_some_and(|last| ledger.day > Some(last))
    }
}

/// A progress bar on standard error, if that is a terminal.
pub(super) fn progress_bar(bytes: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {bytes} of {total_bytes}, {eta} left")
        .expect("the template is valid");
    ProgressBar::new(bytes).with_style(style).with_finish(ProgressFinish::AndClear)
}

struct Cursor {
    tracker: Tracker,
    reader: Reader,
    /// The next step's input, still encoded, and its time. `None` once the unit is done.
    next: Option<(Time, Vec<u8>)>,
    opened: Time,
}

/// The units of a period, each at a point before that period.
pub(super) struct Scan<'a> {
    cursors: Vec<Cursor>,
    period: &'a Period,
}

impl Journal {
    pub fn scan<'a>(&self, period: &'a Period) -> anyhow::Result<Scan<'a>> {
        ensure!(
            period.unit.is_none_or(|unit| self.units.contains(&unit)),
            "the folder has only the units {:?}",
            self.units
        );
        ensure!(
            period.from.zip(period.to).is_none_or(|(from, to)| from <= to),
            "--from is after --to"
        );
        let units = self
            .units
            .iter()
            .copied()
            .filter(|unit| period.unit.is_none_or(|wanted| wanted == *unit));
        let opened = Time(legwork_pin::Clock::system().now_ns());
        let cursors = units.map(|unit| {
            let before = period
                .first()
                .map(|_| rerun(&self.folder, unit, |it: &Tracker| !period.has_begun(&it.ledger)));
            let (tracker, reader) = match before {
                None | Some(Err(Error::Missing { .. })) => earliest(&self.folder, unit)?,
                Some(found) => found?,
            };
            Ok(Cursor { tracker, reader, next: Some((Time(0), Vec::new())), opened })
        });
        Ok(Scan { cursors: cursors.collect::<Result<_, Error>>()?, period })
    }
}

impl Scan<'_> {
    /// Each unit, and how many of its records come before the scan.
    pub fn starts(&self) -> impl Iterator<Item = (u8, u64)> {
        self.cursors.iter().map(|cursor| (cursor.tracker.ledger.unit, cursor.reader.position()))
    }

    /// Shows `visit` each record of the period, with a tracker that has followed it.
    pub fn run(
        self,
        has_bar: bool,
        mut visit: impl FnMut(&Tracker, &Record<'_>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let period = self.period;
        self.run_from_start(has_bar, |tracker, record| {
            if period.has_begun(&tracker.ledger) { visit(tracker, record) } else { Ok(()) }
        })
    }

    /// The same, with the records that lead up to the period.
    pub fn run_from_start(
        mut self,
        has_bar: bool,
        mut visit: impl FnMut(&Tracker, &Record<'_>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let bytes = self.cursors.iter().map(|cursor| cursor.reader.progress().1).sum();
        let bar = if has_bar { progress_bar(bytes) } else { ProgressBar::hidden() };
        for steps in 0_u64.. {
            let waiting = self.cursors.iter_mut().filter(|cursor| cursor.next.is_some());
            let Some(cursor) =
                waiting.min_by_key(|cursor| cursor.next.as_ref().map(|(time, _)| *time))
            else {
                break;
            };
            cursor.step(self.period, &mut visit)?;
            if steps.is_multiple_of(STEPS_BETWEEN_DRAWS) {
                bar.set_position(
                    self.cursors.iter().map(|cursor| cursor.reader.progress().0).sum(),
                );
            }
        }
        Ok(())
    }
}

impl Cursor {
    /// Follows the input that is waiting, and the records up to the next one.
    fn step(
        &mut self,
        period: &Period,
        visit: &mut impl FnMut(&Tracker, &Record<'_>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let Some((_, mut input)) = self.next.take() else { return Ok(()) };
        if !input.is_empty() {
            let record = Record::decode(&input)?;
            self.tracker.replay(&record);
            visit(&self.tracker, &record)?;
        }
        while let Some(bytes) = self.reader.next_bytes()? {
            if let Some(time) = Record::input_time(bytes) {
                bytes.clone_into(&mut input);
                // A venue may write faster than this reads, so newer files are left out.
                let (read, all) = self.reader.progress();
                self.next = (read < all || time <= self.opened).then_some((time, input));
                break;
            }
            let record = Record::decode(bytes)?;
            self.tracker.replay(&record);
            if period.is_over(&self.tracker.ledger) {
                break;
            }
            visit(&self.tracker, &record)?;
        }
        Ok(())
    }
}
