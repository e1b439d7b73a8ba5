//! Kills, power losses and disks that fail.

use std::io::ErrorKind;

use legwork_journal::{Durability, FakeDisk, Folder, Reader, Record};

use crate::unit::{SECOND_NS, Unit, cancel, records, settings};

/// Runs until the disk kills the process, with stages that fall behind at random. Returns how many
/// records the log had at the start, and those that were released.
fn run_until_killed(
    disk: &FakeDisk,
    durability: Durability,
    random: &mut fastrand::Rng,
) -> (usize, Vec<Vec<u8>>) {
    disk.kill_after(random.u64(..40));
    let folder = Folder::fake(disk);
    let Ok(mut unit) = Unit::open(&folder, &settings(durability)) else {
        assert!(disk.is_killed(), "recovery failed on a living disk");
        return (0, Vec::new());
    };
    let start = records(&folder).len();
    while !disk.is_killed() {
        unit.look();
        unit.now_ns += SECOND_NS / 16;
        let _ = match random.u8(..8) {
            0 => unit.preparer.poll(unit.now_ns),
            1 => unit.syncer.poll(unit.now_ns),
            2..5 => unit.journal.poll(unit.now_ns),
            _ if unit.position as usize - start - unit.released.len() > 60 => continue,
            _ => {
                unit.note(random.usize(..20_000));
                continue;
            }
        };
    }
    (start, unit.released)
}

fn crash_again_and_again(durability: Durability, restart: impl Fn(&FakeDisk, &mut fastrand::Rng)) {
    for seed in 0..60 {
        let (disk, mut random) = (FakeDisk::new(seed), fastrand::Rng::with_seed(seed));
        let mut promised = Vec::new();
        for _ in 0..4 {
            let (start, released) = run_until_killed(&disk, durability, &mut random);
            promised.extend((start..).zip(released));
            restart(&disk, &mut random);
            let found = records(&Folder::fake(&disk));
            assert!(
                promised.iter().all(|(at, record)| found.get(*at) == Some(record)),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_kill_at_any_write_loses_nothing_that_was_released() {
    crash_again_and_again(Durability::Process, |disk, _| disk.restart());
}

#[test]
fn with_disk_durability_a_power_loss_loses_nothing_that_was_released() {
    crash_again_and_again(Durability::Disk, |disk, random| {
        if random.bool() { disk.lose_power() } else { disk.restart() }
    });
}

#[test]
fn with_disk_durability_nothing_is_released_before_its_sync() {
    let mut unit =
        Unit::open(&Folder::fake(&FakeDisk::new(0)), &settings(Durability::Disk)).unwrap();
    unit.note(10);
    while unit.journal.poll(0).unwrap() > 0 {}
    unit.look();
    assert!(unit.released.is_empty() && unit.journal.is_busy());
    unit.settle().unwrap();
    assert_eq!(unit.released.len() as u64, unit.position);
}

#[test]
fn a_step_that_a_kill_cut_short_is_completed() {
    let folder = Folder::fake(&FakeDisk::new(0));
    let mut unit = Unit::open(&folder, &settings(Durability::Process)).unwrap();
    let unwritten: Vec<_> = unit.step(cancel(7), b"").iter().map(Record::to_vec).collect();
    unit.settle().unwrap();
    Unit::open(&folder, &settings(Durability::Process)).unwrap();
    assert_eq!(records(&folder), [unit.released, unwritten].concat());
}

#[test]
fn a_full_or_failing_disk_stops_the_journal_and_keeps_what_was_released() {
    for durability in [Durability::Process, Durability::Disk] {
        for failure in [ErrorKind::StorageFull, ErrorKind::Other] {
            let disk = FakeDisk::new(0);
            let mut unit = Unit::open(&Folder::fake(&disk), &settings(durability)).unwrap();
            unit.fill(10).unwrap();
            disk.set_failure(Some(failure));
            let error = unit.fill(200).unwrap_err().to_string();
            assert!(
                error.starts_with("the journal cannot be written, so nothing more is acknowledged"),
                "{error}"
            );
            unit.look();
            disk.set_failure(None);
            Unit::open(&Folder::fake(&disk), &settings(durability)).unwrap().fill(1).unwrap();
            assert!(records(&Folder::fake(&disk)).starts_with(&unit.released));
        }
    }
}

#[test]
fn a_reader_follows_a_journal_that_is_being_written() {
    let folder = Folder::fake(&FakeDisk::new(0));
    let mut unit = Unit::open(&folder, &settings(Durability::Process)).unwrap();
    let (mut reader, mut read) = (Reader::open(&folder, 1).unwrap(), Vec::new());
    for _ in 0..30 {
        unit.fill(7).unwrap();
        read.extend(std::iter::from_fn(|| reader.next_bytes().unwrap().map(<[u8]>::to_vec)));
        assert!(read == unit.released);
    }
}
