//! An engine that follows the journal, and checks that it comes to the recorded results.

use legwork_core::{Command, Engine, Limits};
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::folder::Folder;
use crate::projection::start_from;
use crate::reader::Reader;
use crate::record::Record;

/// The engine's section of a snapshot.
#[derive(Serialize, Deserialize)]
pub(crate) struct Replica {
    pub(crate) engine: Engine,
    /// How many records came before the current trading day; 0 on the first day.
    pub(crate) day_start: u64,
    /// Of the step under way: how many of the engine's events the journal has shown.
    #[serde(skip)]
    shown: Option<usize>,
}

impl Replica {
    pub(crate) const NAME: &str = "engine";

    /// The newest snapshot of at most `latest` records, and a reader of what follows it.
    pub(crate) fn load(folder: &Folder, unit: u8, latest: u64) -> Result<(Self, Reader)> {
        // The log's first command sets the limits.
        let fresh =
            || Self { engine: Engine::new(unit, Limits::default()), day_start: 0, shown: None };
        start_from(folder, unit, Self::NAME, latest, fresh, |_| true)
    }

    /// The engine after the unit's first `position` records.
    pub(crate) fn at(folder: &Folder, unit: u8, position: u64) -> Result<Self> {
        let (mut replica, mut reader) = Self::load(folder, unit, position)?;
        while reader.position() < position {
            if !replica.follow(&mut reader)? {
                return Err(reader.missing());
            }
        }
        assert!(replica.shown.is_none(), "a snapshot in the middle of a step");
        Ok(replica)
    }

    /// Follows the next record. False at the journal's end.
    pub(crate) fn follow(&mut self, reader: &mut Reader) -> Result<bool> {
        let position = reader.position();
        let Some(record) = reader.next_record()? else { return Ok(false) };
        match (&record, &mut self.shown) {
            (Record::Input(input), None) => {
                let today = self.engine.today();
                self.engine.apply(input.time, input.command.as_ref().unwrap_or(&Command::Tick));
                if today.is_some() && self.engine.today() != today {
                    self.day_start = position;
                }
                self.shown = Some(0);
            }
            (Record::Event(event), Some(shown))
                if self.engine.events().get(*shown) == Some(event) =>
            {
                *shown += 1
            }
            (Record::End, Some(shown)) if *shown == self.engine.events().len() => self.shown = None,
            _ => {
                let recorded = format!("{record:?}");
                let replayed = self
                    .rest_of_step()
                    .next()
                    .map_or("a new input".to_owned(), |own| format!("{own:?}"));
                return Err(Error::Diverged {
                    path: reader.path(),
                    record: position,
                    recorded,
                    replayed,
                });
            }
        }
        Ok(true)
    }

    /// The records of the step under way that the journal has not shown.
    pub(crate) fn rest_of_step(&self) -> impl Iterator<Item = Record<'static>> {
        self.shown.into_iter().flat_map(|shown| {
            self.engine.events()[shown..].iter().cloned().map(Record::Event).chain([Record::End])
        })
    }
}
