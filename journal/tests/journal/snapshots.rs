//! Snapshots, projections and retention.

use legwork_journal::{
    Archive, Durability, Error, FakeDisk, Folder, Projection, Reader, Record, Replayed, rerun,
    restore,
};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use crate::unit::{SECOND_NS, Unit, settings};

const DAY_NS: u64 = 86_400 * SECOND_NS;

/// Counts records, and apart from that those that this copy has replayed.
#[derive(Default, Serialize, Deserialize)]
struct Count {
    records: u64,
    #[serde(skip)]
    replayed: u64,
}

impl Projection for Count {
    const NAME: &'static str = "count";

    fn new(_unit: u8) -> Self {
        Self::default()
    }

    fn replay(&mut self, _record: &Record<'_>) {
        self.records += 1;
        self.replayed += 1;
    }
}

fn archive(folder: &Folder, retain_days: Option<u32>) -> Archive {
    let mut settings = settings(Durability::Process);
    settings.retain_days = retain_days;
    let mut archive = Archive::new(folder, 1, &settings);
    archive.keep::<Count>();
    archive
}

/// Writes a day's worth of segments and a snapshot, `days` times. Returns the snapshots' positions.
fn run_days(folder: &Folder, days: u64) -> (Unit, Vec<u64>) {
    let mut unit = Unit::open(folder, &settings(Durability::Process)).unwrap();
    let days = (1..=days).map(|day| {
        unit.now_ns = day * DAY_NS;
        unit.apply(
            legwork_core::Command::StartDay(legwork_core::Date::new(2027, 1, day as u8).unwrap()),
            b"",
        );
        unit.fill(100).unwrap();
        archive(folder, None).snapshot(unit.position).unwrap();
        unit.position
    });
    let positions = days.collect();
    (unit, positions)
}

#[test]
fn recovery_replays_only_what_follows_the_last_snapshot() {
    let folder = Folder::fake(&FakeDisk::new(0));
    let (mut unit, snapshots) = run_days(&folder, 2);
    unit.fill(5).unwrap();
    let count: Count = restore(&folder, 1, unit.position).unwrap();
    assert_eq!((count.records, count.replayed), (unit.position, 15));
    let resumed =
        Replayed::new(&folder, 1).unwrap().resume(&settings(Durability::Process)).unwrap();
    assert_eq!((resumed.snapshot, resumed.day_start), (snapshots[1], snapshots[0]));
    assert_eq!(resumed.engine.state_hash(), unit.engine.state_hash());
}

#[test]
fn a_snapshot_never_outlives_its_records_in_a_power_loss() {
    for seed in 0..5 {
        let disk = FakeDisk::new(seed);
        let (unit, _) = run_days(&Folder::fake(&disk), 1);
        disk.lose_power();
        assert_eq!(
            Unit::open(&Folder::fake(&disk), &settings(Durability::Process)).unwrap().position,
            unit.position
        );
    }
}

#[test]
fn a_rerun_starts_at_the_newest_snapshot_that_is_accepted() {
    let folder = Folder::fake(&FakeDisk::new(0));
    let (_, snapshots) = run_days(&folder, 3);
    for (most, start) in [(u64::MAX, snapshots[2]), (snapshots[2] - 1, snapshots[1]), (5, 0)] {
        let (count, reader) = rerun(&folder, 1, |count: &Count| count.records <= most).unwrap();
        assert_eq!((count.records, reader.position()), (start, start));
    }
}

#[test]
fn a_damaged_snapshot_gives_way_to_the_one_before() {
    let dir = TempDir::new().unwrap();
    let folder = Folder::lock(dir.path()).unwrap();
    let (unit, snapshots) = run_days(&folder, 2);
    let path = dir.path().join(format!("unit-1/{:020}.snapshot", snapshots[1]));
    let sound = std::fs::read(&path).unwrap();
    let flipped = |at: usize| [&sound[..at], &[!sound[at]], &sound[at + 1..]].concat();
    for damaged in [
        flipped(0),
        flipped(45),
        flipped(sound.len() - 41),
        sound[..sound.len() / 2].to_vec(),
        Vec::new(),
    ] {
        std::fs::write(&path, damaged).unwrap();
        let count: Count = restore(&folder, 1, unit.position).unwrap();
        assert_eq!((count.records, count.replayed), (unit.position, snapshots[1] - snapshots[0]));
        assert_eq!(
            Replayed::new(&folder, 1).unwrap().engine().state_hash(),
            unit.engine.state_hash()
        );
    }
}

#[test]
fn without_retention_every_record_stays_and_three_snapshots_at_most() {
    let folder = Folder::fake(&FakeDisk::new(0));
    let (unit, snapshots) = run_days(&folder, 5);
    archive(&folder, None).prune(snapshots[1] + 1, unit.now_ns).unwrap();
    assert_eq!(
        archive(&folder, None).snapshots().unwrap(),
        [snapshots[1], snapshots[3], snapshots[4]]
    );
    assert_eq!(Reader::open(&folder, 1).unwrap().position(), 0);
}

#[test]
fn retention_removes_old_days_and_leaves_a_snapshot_to_read_the_rest_from() {
    let folder = Folder::fake(&FakeDisk::new(0));
    let (unit, snapshots) = run_days(&folder, 6);
    let archive = archive(&folder, Some(3));
    archive.prune(snapshots[4], unit.now_ns).unwrap();
    assert_eq!(archive.snapshots().unwrap(), snapshots[2..]);
    assert!((snapshots[1]..=snapshots[2]).contains(&Reader::open(&folder, 1).unwrap().position()));
    assert_eq!(restore::<Count>(&folder, 1, snapshots[2] + 9).unwrap().replayed, 9);
    assert!(matches!(restore::<Count>(&folder, 1, snapshots[0]), Err(Error::Missing { .. })));
    assert_eq!(
        Unit::open(&folder, &settings(Durability::Process)).unwrap().position,
        unit.position
    );
}
