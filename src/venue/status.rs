//! What any thread may ask of a running venue, without disturbing it.

use std::net::SocketAddr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crossbeam_utils::CachePadded;
use legwork_pin::{Depth, Progress};

/// A venue's counters and addresses. The lists are empty until it has started.
#[derive(Default)]
pub struct Status {
    pub(super) units: Vec<Arc<UnitStatus>>,
    pub(super) stages: OnceLock<Vec<Progress>>,
    pub(super) rings: OnceLock<Vec<RingDepth>>,
    pub(super) addresses: OnceLock<Vec<(String, SocketAddr)>>,
    pub(super) away: OnceLock<Arc<[legwork_feed::away::Counters]>>,
    pub(super) gateway: OnceLock<legwork_net::gateway::Handle>,
    pub(super) cluster: Option<legwork_cluster::Handle>,
    pub(super) is_ready: AtomicBool,
    /// Set when a clean stop has drained, and again when every stage has read the log's last record.
    pub(super) is_closing: AtomicBool,
    pub(super) is_closed: AtomicBool,
    pub(super) snapshots_asked: AtomicU64,
    /// The last request that has been served, and how that went.
    pub(super) snapshot_outcome: Mutex<Option<(SnapshotTicket, Result<(), String>)>>,
}

/// How far one reader of a ring is behind its writer.
#[derive(Clone)]
#[non_exhaustive]
pub struct RingDepth {
    /// The matching unit.
    pub unit: u8,
    /// `input`, from a source to the matcher, or `output`, from the matcher to a consumer.
    pub direction: &'static str,
    /// The source or the consumer.
    pub name: String,
    /// The gauge.
    pub depth: Depth,
}

/// Names one request for a snapshot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SnapshotTicket(pub(super) u64);

impl Status {
    /// The gateway's counters, roster and cluster switch.
    pub fn gateway(&self) -> Option<&legwork_net::gateway::Handle> {
        self.gateway.get()
    }

    /// This node's role and its view of the cluster. `None` on a single host.
    pub fn cluster(&self) -> Option<&legwork_cluster::Handle> {
        self.cluster.as_ref()
    }

    /// Held while this venue serves members, as a single host always does.
    pub(crate) fn lead(&self) -> legwork_pin::Lead {
        self.cluster().map(|cluster| cluster.serving.clone()).unwrap_or_default()
    }

    /// The counters of each line of OPRA's feed, in the order of the config.
    pub fn away_lines(&self) -> &[legwork_feed::away::Counters] {
        self.away.get().map_or(&[], |lines| lines)
    }

    /// The matching units, from unit 1 on.
    pub fn units(&self) -> &[Arc<UnitStatus>] {
        &self.units
    }

    /// Each stage's counters.
    pub fn stages(&self) -> &[Progress] {
        self.stages.get().map_or(&[], Vec::as_slice)
    }

    /// Each ring's backlog.
    pub fn rings(&self) -> &[RingDepth] {
        self.rings.get().map_or(&[], Vec::as_slice)
    }

    /// Each service's name and address.
    pub fn addresses(&self) -> &[(String, SocketAddr)] {
        self.addresses.get().map_or(&[], Vec::as_slice)
    }

    /// The first address of a service, such as `boe`.
    pub fn address(&self, service: &str) -> Option<SocketAddr> {
        self.addresses().iter().find(|(name, _)| name == service).map(|(_, address)| *address)
    }

    /// Whether the config has taken effect and members are served.
    pub fn is_ready(&self) -> bool {
        self.is_ready.load(Acquire)
    }

    /// Asks for a snapshot of each unit, as of now or later.
    pub fn request_snapshot(&self) -> SnapshotTicket {
        SnapshotTicket(self.snapshots_asked.fetch_add(1, AcqRel) + 1)
    }

    /// `None` until the snapshots are written or have failed.
    pub fn snapshot_outcome(&self, ticket: SnapshotTicket) -> Option<Result<(), String>> {
        let last = self.snapshot_outcome.lock().unwrap_or_else(PoisonError::into_inner);
        last.as_ref().filter(|(served, _)| *served >= ticket).map(|(_, outcome)| outcome.clone())
    }
}

/// One matching unit's counters.
pub struct UnitStatus {
    pub(super) journal: Arc<legwork_journal::Progress>,
    /// The engine's next timer, or `u64::MAX`. The timer stage spins on it, so it has its own line.
    pub(super) deadline_ns: CachePadded<AtomicU64>,
    pub(super) applied: AtomicU64,
    /// How many records came before the current trading day.
    pub(super) day_start: AtomicU64,
    pub(super) snapshot: AtomicU64,
    pub(super) timer_lateness_ns: AtomicU64,
    pub(super) replayed: u64,
}

impl UnitStatus {
    pub(super) fn new(unit: &legwork_journal::Resumed) -> Self {
        let journal = unit.files.progress();
        Self {
            deadline_ns: CachePadded::new(u64::MAX.into()),
            applied: journal.written().into(),
            day_start: unit.day_start.into(),
            snapshot: unit.snapshot.into(),
            timer_lateness_ns: 0.into(),
            replayed: journal.written() - unit.snapshot,
            journal,
        }
    }

    /// How many records the matcher has written, up to the end of its last input.
    pub fn applied(&self) -> u64 {
        self.applied.load(Acquire)
    }

    /// How far the journal has come.
    pub fn journal(&self) -> &legwork_journal::Progress {
        &self.journal
    }

    /// How many records the newest snapshot covers.
    pub fn snapshot(&self) -> u64 {
        self.snapshot.load(Acquire)
    }

    /// How many records recovery replayed after loading a snapshot.
    pub fn replayed(&self) -> u64 {
        self.replayed
    }

    /// The longest that the matcher has been late for a timer, such as an auction's end.
    pub fn timer_lateness_ns(&self) -> u64 {
        self.timer_lateness_ns.load(Acquire)
    }
}
