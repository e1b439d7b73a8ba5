//! Real files that are torn, damaged, missing or foreign.

use std::path::PathBuf;

use legwork_core::{Event, Reason};
use legwork_journal::{Archive, Durability, Error, Folder, Record, discard_after_damage};
use tempfile::TempDir;

use crate::unit::{Unit, cancel, records, settings};

struct Stored {
    dir: TempDir,
    folder: Folder,
    released: Vec<Vec<u8>>,
}

impl Stored {
    /// Two full segments and some of a third, as a kill leaves them.
    fn new() -> Self {
        let dir = TempDir::new().unwrap();
        let folder = Folder::lock(dir.path()).unwrap();
        let mut unit = Unit::open(&folder, &settings(Durability::Process)).unwrap();
        unit.fill(150).unwrap();
        Self { dir, folder, released: unit.released }
    }

    fn segment(&self, number: u64) -> PathBuf {
        self.dir.path().join(format!("unit-1/{number:010}.journal"))
    }

    fn change(&self, segment: u64, change: impl FnOnce(&mut Vec<u8>)) {
        let mut bytes = std::fs::read(self.segment(segment)).unwrap();
        change(&mut bytes);
        std::fs::write(self.segment(segment), bytes).unwrap();
    }

    fn recover(&self) -> Result<Unit, Error> {
        Unit::open(&self.folder, &settings(Durability::Process))
    }

    /// The error of a recovery, which must have changed nothing.
    fn refusal(&self) -> Error {
        let files =
            || (1..=4).map(|number| std::fs::read(self.segment(number)).ok()).collect::<Vec<_>>();
        let (before, error) = (files(), self.recover().err().expect("recovery went through"));
        assert!(files() == before, "a failed recovery changed the folder");
        error
    }
}

fn used(bytes: &[u8]) -> usize {
    bytes.iter().rposition(|byte| *byte != 0).unwrap()
}

#[test]
fn a_torn_tail_is_dropped_and_the_journal_goes_on() {
    let tears: [fn(&mut Vec<u8>); 3] = [
        |bytes| bytes.truncate(used(bytes) - 5),
        |bytes| {
            bytes
                .iter_mut()
                .rev()
                .skip_while(|byte| **byte == 0)
                .take(100)
                .for_each(|byte| *byte = 0)
        },
        |bytes| *bytes.iter_mut().rfind(|byte| **byte != 0).unwrap() ^= 0x40,
    ];
    for tear in tears {
        let stored = Stored::new();
        stored.change(3, tear);
        let mut unit = stored.recover().unwrap();
        unit.fill(1).unwrap();
        assert!(
            records(&stored.folder)
                == [&stored.released[..stored.released.len() - 3], &unit.released].concat()
        );
    }
}

#[test]
fn rubbish_after_the_last_frame_is_ignored() {
    let stored = Stored::new();
    stored.change(3, |bytes| {
        let end = used(bytes) + 8;
        bytes[end..end + 999].fill(0xa5);
    });
    stored.recover().unwrap();
    assert!(records(&stored.folder) == stored.released);
}

#[test]
fn damage_before_the_tail_stops_recovery_and_names_the_file() {
    for (segment, offset) in
        [(1, 20), (1, 60), (1, 70_000), (2, 17), (2, 129_000), (3, 24), (3, 5_000)]
    {
        let stored = Stored::new();
        stored.change(segment, |bytes| bytes[offset] ^= 1);
        let error = stored.refusal();
        assert!(
            matches!(&error, Error::Damaged { path, .. } if *path == stored.segment(segment)),
            "{offset}: {error}"
        );
    }
}

#[test]
fn a_last_frame_that_a_snapshot_covers_is_not_taken_for_a_torn_tail() {
    let stored = Stored::new();
    let archive = Archive::new(&stored.folder, 1, &settings(Durability::Process));
    archive.snapshot(stored.released.len() as u64).unwrap();
    stored.change(3, |bytes| bytes.truncate(used(bytes)));
    assert!(matches!(stored.refusal(), Error::Damaged { .. }));
    assert_eq!(
        discard_after_damage(&stored.folder, 1).unwrap(),
        Some(stored.released.len() as u64 - 3)
    );
    assert_eq!(stored.recover().unwrap().position, stored.released.len() as u64 - 3);
}

#[test]
fn the_operator_can_give_up_what_follows_the_damage() {
    for (segment, offset) in [(1, 20), (1, 60), (2, 20), (2, 5_000)] {
        let stored = Stored::new();
        stored.change(segment, |bytes| bytes[offset] ^= 1);
        let kept = discard_after_damage(&stored.folder, 1).unwrap().unwrap() as usize;
        let mut unit = stored.recover().unwrap();
        unit.fill(1).unwrap();
        assert!(records(&stored.folder) == [&stored.released[..kept], &unit.released].concat());
    }
}

#[test]
fn a_missing_segment_stops_recovery() {
    for segment in [1, 2] {
        let stored = Stored::new();
        std::fs::remove_file(stored.segment(segment)).unwrap();
        let error = stored.refusal();
        assert!(matches!(error, Error::Missing { .. }), "{error}");
    }
}

#[test]
fn a_file_of_another_version_or_kind_is_refused() {
    let stored = Stored::new();
    stored.change(1, |bytes| bytes[8] = 99);
    assert!(matches!(stored.refusal(), Error::Version { found: 99, .. }));
    stored.change(1, |bytes| bytes[0] = b'#');
    assert!(matches!(stored.refusal(), Error::Foreign { .. }));
}

#[test]
fn a_replay_that_gives_other_events_stops_recovery() {
    let stored = Stored::new();
    let mut unit = stored.recover().unwrap();
    unit.step(cancel(1), b"");
    unit.write(&Record::Event(Event::MassCancelled { count: 1 }));
    unit.write(&Record::Event(Event::Refused(Reason::Closed)));
    unit.settle().unwrap();
    let error = stored.refusal();
    assert!(
        matches!(&error, Error::Diverged { recorded, .. } if recorded.contains("MassCancelled")),
        "{error}"
    );
}

#[test]
fn a_folder_has_one_writer_and_any_number_of_readers() {
    let stored = Stored::new();
    assert!(matches!(Folder::lock(stored.dir.path()), Err(Error::Locked { .. })));
    assert!(records(&Folder::open(stored.dir.path()).unwrap()) == stored.released);
}
