//! Writing snapshots and removing old files, from the data folder alone.
//!
//! A snapshot is the last one plus the journal since, replayed one section at a time. The running
//! venue takes no part, so it never waits for one.

use crate::error::Result;
use crate::folder::Folder;
use crate::projection::{Projection, restore};
use crate::reader::Reader;
use crate::record::Record;
use crate::replica::Replica;
use crate::segment::SegmentFile;
use crate::settings::Settings;
use crate::snapshot::Draft;

const DAY_NS: u64 = 86_400 * 1_000_000_000;
/// The newest snapshot has an older one behind it, in case it is damaged.
const NEWEST_KEPT: usize = 2;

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
            draft.add(Replica::NAME, &Replica::at(&archive.folder, archive.unit, position)?)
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
    /// record `day_start` on is kept.
    pub fn prune(&self, day_start: u64, now_ns: u64) -> Result<()> {
        let files = self.folder.unit(self.unit);
        let snapshots = files.snapshots()?;
        let before_day = snapshots.iter().copied().rfind(|position| *position <= day_start);
        let (older, newest) = snapshots.split_at(snapshots.len().saturating_sub(NEWEST_KEPT));
        for &position in older.iter().filter(|position| Some(**position) != before_day) {
            files.remove(&files.snapshot(position))?;
        }
        let (Some(days), Some(before_day), [second_newest, _]) =
            (self.retain_days, before_day, newest)
        else {
            return Ok(());
        };
        let needed = self.segment_of(before_day.min(*second_newest))?;
        let cutoff_ns = now_ns.saturating_sub(DAY_NS.saturating_mul(days.into()));
        for number in files.segments()?.into_iter().take_while(|number| *number < needed) {
            if self.last_time_in(number)? > cutoff_ns {
                break;
            }
            files.remove(&files.segment(number))?;
        }
        Ok(())
    }

    /// The last segment that starts at or before record `position`; 0 if there is none.
    fn segment_of(&self, position: u64) -> Result<u64> {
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

    /// The time of the last input in a segment that is no longer written.
    fn last_time_in(&self, number: u64) -> Result<u64> {
        let (Some(first), Some(end)) = (self.first_in(number)?, self.first_in(number + 1)?) else {
            return Ok(0);
        };
        let (mut reader, mut last_ns) = (Reader::at(&self.folder, self.unit, first)?, 0);
        while reader.position() < end {
            if let Record::Input(input) = reader.expect_record()? {
                last_ns = input.time.0;
            }
        }
        Ok(last_ns)
    }
}
