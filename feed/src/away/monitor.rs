//! Reports on the away lines, so that the hot path never logs.

use std::net::SocketAddrV4;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use legwork_pin::{Stage, StageError};

/// However bad a line is, it gets a report at most this often.
const REPORT_NS: u64 = 250_000_000;

/// What has happened on one line. Any thread may read it.
#[derive(Debug, Default)]
pub struct Counters {
    pub(super) messages: Counter,
    pub(super) gaps: Counter,
    pub(super) missed: Counter,
    pub(super) bad: Counter,
    /// Rises when the line falls silent and when it is heard again.
    pub(super) changes: Counter,
}

/// Only the away stage writes it.
#[derive(Debug, Default)]
pub(super) struct Counter(AtomicU64);

impl Counter {
    #[inline]
    pub fn add(&self, count: u64) {
        self.0.store(self.get() + count, Relaxed);
    }

    #[inline]
    fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

impl Counters {
    /// Messages taken, each counted once however many copies came.
    pub fn messages(&self) -> u64 {
        self.messages.get()
    }

    /// Runs of messages that neither copy brought.
    pub fn gaps(&self) -> u64 {
        self.gaps.get()
    }

    /// The messages in those gaps.
    pub fn missed(&self) -> u64 {
        self.missed.get()
    }

    /// Datagrams and messages that could not be read.
    pub fn bad(&self) -> u64 {
        self.bad.get()
    }

    /// Whether the line is silent now.
    #[inline]
    pub fn is_silent(&self) -> bool {
        self.changes.get() % 2 == 1
    }
}

/// The background stage that logs gaps, bad data and silence.
pub struct Monitor {
    addresses: Vec<SocketAddrV4>,
    counters: Arc<[Counters]>,
    /// For each line: the missed, bad and changes already reported.
    reported: Vec<[u64; 3]>,
    due_ns: u64,
}

impl Monitor {
    pub(super) fn new(addresses: Vec<SocketAddrV4>, counters: Arc<[Counters]>) -> Self {
        Self { reported: vec![[0; 3]; addresses.len()], addresses, counters, due_ns: 0 }
    }

    /// Each line's counters, in the order of the settings.
    pub fn counters(&self) -> Arc<[Counters]> {
        self.counters.clone()
    }
}

impl Stage for Monitor {
    fn poll(&mut self, now_ns: u64) -> Result<usize, StageError> {
        if now_ns < self.due_ns {
            return Ok(0);
        }
        self.due_ns = now_ns + REPORT_NS;
        for ((line, counters), was) in
            self.addresses.iter().zip(&*self.counters).zip(&mut self.reported)
        {
            let now = [counters.missed(), counters.bad(), counters.changes.get()];
            if now[0] > was[0] {
                tracing::warn!(%line, missed = now[0] - was[0], "gap in OPRA's feed");
            }
            if now[1] > was[1] {
                tracing::warn!(%line, count = now[1] - was[1], "unreadable data in OPRA's feed");
            }
            for change in was[2]..now[2].min(was[2] + 2) {
                if change % 2 == 0 {
                    tracing::warn!(%line, "OPRA's feed is silent; its away quotes are forgotten");
                } else {
                    tracing::info!(%line, "OPRA's feed is heard again");
                }
            }
            *was = now;
        }
        Ok(0)
    }

    fn can_wait(&self) -> bool {
        true
    }
}
