//! Writing snapshots and removing old files, from the data folder alone.
//!
//! A snapshot is the last one plus the journal since, replayed one section at a time. The running
//! venue takes no part, so it never waits for one.

use legwork_core::{Date, Time};

use crate::error::Result;
use crate::folder::Folder;
use crate::projection::{Projection, restore};
use crate::replica::Replica;
use crate::segment::SegmentFile;
use crate::settings::Settings;
use crate::snapshot::{self, Draft};

const DAY_NS: u64 = 86_400 * 1_000_000_000;
const STAMP: &str = "stamp";

/// The trading day and the time of a snapshot's last input.
type Stamp = (Option<Date>, Time);
type Section = fn(&Archive, u64, &mut Draft<'_>) -> Result<()>;

/// Looks after one unit's snapshots and old segments. Every method blocks.
#[derive(Clone)]
pub struct Archive {
    folder: Folder,
    unit: u8,
    retain_days: Option<u32>,
    sections: Vec<Section>,
}

impl Archive {
    /// An archive whose snapshots hold the engine.
    pub fn new(folder: &Folder, unit: u8, settings: &Settings) -> Self {
        let engine: Section = |archive, position, draft| {
            let replica = Replica::at(&archive.folder, archive.unit, position)?;
            draft.add(STAMP, &(replica.engine.today(), replica.engine.now()))?;
            draft.add(Replica::NAME, &replica)
        };
        Self {
            folder: folder.clone(),
            unit,
            retain_days: settings.retain_days,
            sections: vec![engine],
        }
    }

    /// Makes each snapshot hold a projection too.
    pub fn keep<P: Projection>(&mut self) {
        self.sections.push(|archive, position, draft| {
            draft.add(P::NAME, &restore::<P>(&archive.folder, archive.unit, position)?)
        });
    }

    /// The matching unit.
    pub fn unit(&self) -> u8 {
        self.unit
    }

    /// How many records each snapshot covers, oldest first.
    pub fn snapshots(&self) -> Result<Vec<u64>> {
        self.folder.unit(self.unit).snapshots()
    }

    /// Writes the state after `position` records, of which the last is an end.
    pub fn snapshot(&self, position: u64) -> Result<()> {
        let files = self.folder.unit(self.unit);
        let previous = files.snapshots()?.into_iter().rfind(|earlier| *earlier < position);
        files
            .sync_segments(self.segment_of(previous.unwrap_or(0))?..=self.segment_of(position)?)?;
        let mut draft = Draft::new(&files, position);
        self.sections.iter().try_for_each(|section| section(self, position, &mut draft))?;
        draft.save()
    }

    /// Removes the snapshots and segments that are no longer needed. What it takes to replay from
    /// record `day_start` on is kept. Under retention so is each day's last snapshot, since the
    /// oldest segments can only be removed up to one.
    pub fn prune(&self, day_start: u64, now_ns: u64) -> Result<()> {
        let files = self.folder.unit(self.unit);
        let snapshots = files.snapshots()?;
        let second_newest = snapshots.iter().rev().nth(1).copied().unwrap_or(0);
        let before_day = snapshots.iter().copied().rfind(|position| *position <= day_start);
        let stamp = |position| snapshot::read::<Stamp>(&files, position, STAMP).ok().flatten();
        let base = self.retain_days.zip(before_day).and_then(|(days, before_day)| {
            let cutoff = Time(now_ns.saturating_sub(DAY_NS.saturating_mul(days.into())));
            let is_old = |position: &u64| stamp(*position).is_some_and(|(_, time)| time <= cutoff);
            snapshots
                .iter()
                .copied()
                .filter(|at| *at <= before_day.min(second_newest))
                .rfind(is_old)
        });
        for (&position, &next) in snapshots.iter().zip(snapshots.iter().skip(1)) {
            let ends_day =
                || stamp(position).map(|(day, _)| day) != stamp(next).map(|(day, _)| day);
            let is_kept = position >= second_newest
                || [before_day, base].contains(&Some(position))
                || self.retain_days.is_some() && Some(position) > base && ends_day();
            if !is_kept {
                files.remove(&files.snapshot(position))?;
            }
        }
        let needed = base.map_or(Ok(0), |base| self.segment_of(base))?;
        let mut old = files.segments()?.into_iter().take_while(|number| *number < needed);
        old.try_for_each(|number| files.remove(&files.segment(number)))
    }

    /// The last segment that starts at or before record `position`; 0 if there is none.
    pub(crate) fn segment_of(&self, position: u64) -> Result<u64> {
        for number in self.folder.unit(self.unit).segments()?.into_iter().rev() {
            if self.first_in(number)?.is_some_and(|first| first <= position) {
                return Ok(number);
            }
        }
        Ok(0)
    }

    fn first_in(&self, number: u64) -> Result<Option<u64>> {
        SegmentFile::open(&self.folder.unit(self.unit), number)?
            .map_or(Ok(None), |mut segment| segment.first())
    }
}
