//! Decides when snapshots are written. They are made from the data folder, so matching goes on.

use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, PoisonError};
use std::thread::JoinHandle;

use legwork_journal::{Archive, Error};
use legwork_pin::{Stage, StageError, spawn_background};

use super::status::{SnapshotTicket, Status, UnitStatus};

/// After a failure, such as a full disk, only the operator's request is served sooner than this.
const RETRY_NS: u64 = 60_000_000_000;

/// A snapshot that is due.
struct Job {
    archive: Archive,
    unit: Arc<UnitStatus>,
    position: u64,
}

impl Job {
    fn run(&self, now_ns: u64) -> Result<(), Error> {
        if !self.archive.snapshots()?.contains(&self.position) {
            self.archive.snapshot(self.position)?;
            tracing::info!(unit = self.archive.unit(), records = self.position, "snapshot written");
        }
        self.unit.snapshot.fetch_max(self.position, Release);
        self.archive.prune(self.unit.day_start.load(Acquire), now_ns)
    }
}

/// One at a time, so that there is never more than one more copy of a unit's state. A failure
/// does not keep the others from being tried.
fn run_all(jobs: &[Job], now_ns: u64) -> Result<(), Error> {
    jobs.iter().map(|job| job.run(now_ns)).fold(Ok(()), Result::and)
}

/// Writes a snapshot of each unit of a venue whose stages have ended.
pub(super) fn write_last(archives: &[Archive], status: &Status, now_ns: u64) -> Result<(), Error> {
    let jobs = archives.iter().zip(status.units()).filter(|(_, unit)| unit.applied() > 0);
    let jobs = jobs.map(|(archive, unit)| Job {
        archive: archive.clone(),
        unit: unit.clone(),
        position: unit.applied(),
    });
    run_all(&jobs.collect::<Vec<_>>(), now_ns)
}

/// Starts a snapshot after so many records, at the start of a trading day, and on request.
pub(super) struct Snapshots {
    archives: Vec<Archive>,
    status: Arc<Status>,
    every_records: u64,
    /// Whether the work is done in the poll, as a simulation needs, and not on a thread.
    is_inline: bool,
    /// For each unit, the start of the last day whose snapshot has been seen to.
    day_starts: Vec<u64>,
    ticket: SnapshotTicket,
    waiting: Vec<Job>,
    worker: Option<JoinHandle<Result<(), Error>>>,
    retry_at_ns: u64,
}

impl Snapshots {
    pub(super) fn new(
        archives: Vec<Archive>,
        status: Arc<Status>,
        every_records: u64,
        is_inline: bool,
    ) -> Self {
        Self {
            day_starts: vec![0; archives.len()],
            archives,
            status,
            every_records,
            is_inline,
            ticket: SnapshotTicket(0),
            waiting: Vec::new(),
            worker: None,
            retry_at_ns: 0,
        }
    }

    fn plan(&mut self, now_ns: u64) {
        let asked = SnapshotTicket(self.status.snapshots_asked.load(Acquire));
        let is_asked = std::mem::replace(&mut self.ticket, asked) != asked;
        if !is_asked && now_ns < self.retry_at_ns {
            return;
        }
        for ((archive, unit), seen) in
            self.archives.iter().zip(self.status.units()).zip(&mut self.day_starts)
        {
            let mut add = |position| {
                self.waiting.push(Job { archive: archive.clone(), unit: unit.clone(), position })
            };
            let day_start = unit.day_start.load(Acquire);
            if std::mem::replace(seen, day_start) != day_start {
                add(day_start);
            }
            let applied = unit.applied();
            if is_asked || self.every_records > 0 && applied - unit.snapshot() >= self.every_records
            {
                add(applied);
            }
        }
    }

    fn conclude(&mut self, outcome: Result<(), Error>, now_ns: u64) {
        if let Err(error) = &outcome {
            tracing::error!(%error, "no snapshot: the next restart replays more of the journal");
            self.retry_at_ns = now_ns + RETRY_NS;
            self.day_starts.fill(0);
        }
        *self.status.snapshot_outcome.lock().unwrap_or_else(PoisonError::into_inner) =
            Some((self.ticket, outcome.map_err(|error| error.to_string())));
    }
}

impl Stage for Snapshots {
    fn poll(&mut self, now_ns: u64) -> Result<usize, StageError> {
        if let Some(worker) = self.worker.take_if(|worker| worker.is_finished()) {
            self.conclude(worker.join().map_err(|_| "the snapshot thread panicked")?, now_ns);
        }
        if self.worker.is_none() && self.waiting.is_empty() {
            self.plan(now_ns);
        }
        let is_journaled = |job: &Job| job.unit.journal.released() >= job.position;
        if self.waiting.is_empty() || !self.waiting.iter().all(is_journaled) {
            return Ok(0);
        }
        let jobs = std::mem::take(&mut self.waiting);
        if self.is_inline {
            self.conclude(run_all(&jobs, now_ns), now_ns);
        } else {
            self.worker = Some(spawn_background("snapshot", move || run_all(&jobs, now_ns))?);
        }
        Ok(1)
    }

    fn can_wait(&self) -> bool {
        self.waiting.is_empty()
    }
}

impl Drop for Snapshots {
    /// The folder must not get a second writer of snapshots while this one is at work.
    fn drop(&mut self) {
        let _ = self.worker.take().map(JoinHandle::join);
    }
}
