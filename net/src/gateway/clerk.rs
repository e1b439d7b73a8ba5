//! The gateway's slow jobs: checking passwords, reading replays back, and logging.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::net::IpAddr;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use legwork_journal::{Folder, Reader, Record, rerun};
use legwork_pin::{Stage, StageError};

use super::LoginName;
use super::door::Caller;
use super::password::PasswordHash;
use super::projection::{Projection, Sink};
use super::spool::{Mark, Spool, Stream};
use crate::boe::code::LoginStatus;
use crate::boe::{Frame, Text};
use crate::io::ConnId;

/// The most that one job reads.
pub(crate) const CHUNK_BYTES: usize = 128 << 10;
const LINES_PER_POLL: usize = 32;
const RECORDS_PER_POLL: usize = 8192;

/// Part of a replay.
pub(crate) struct Fetch {
    pub stream: Stream,
    /// The last message that the member has.
    pub received: u32,
    /// How far earlier jobs have read.
    pub cursor: Option<Mark>,
    pub end: Mark,
    /// The whole messages that this job read. The buffer goes back and forth.
    pub messages: Vec<u8>,
}

pub(crate) enum Job {
    Verify(Caller, PasswordHash, Text<10>),
    Fetch(Fetch),
}

pub(crate) enum Outcome {
    Verified(Caller, bool),
    Fetched(Fetch),
    Lost,
}

/// Something for the operator's log.
pub(crate) enum Happening {
    LoggedIn(LoginName, IpAddr),
    LoggedOut(LoginName, Text<60>),
    /// Only a name from the config is told, since any other may be a password in the wrong field.
    Refused(Option<LoginName>, IpAddr, LoginStatus),
}

/// The gateway's end of the clerk.
pub(crate) struct Desk {
    happenings: SyncSender<Happening>,
    jobs: SyncSender<(ConnId, Job)>,
    outcomes: Receiver<(ConnId, Outcome)>,
    open: usize,
    capacity: usize,
}

impl Desk {
    pub fn has_room(&self) -> bool {
        self.open < self.capacity
    }

    /// The caller has checked [`has_room`](Self::has_room).
    pub fn ask(&mut self, conn: ConnId, job: Job) {
        self.open += usize::from(self.jobs.try_send((conn, job)).is_ok());
        legwork_pin::end_naps();
    }

    /// In a flood, lines are left out. The journal and the counters are complete.
    pub fn log(&self, happening: Happening) {
        let _ = self.happenings.try_send(happening);
    }

    #[inline]
    pub fn outcome(&mut self) -> Option<(ConnId, Outcome)> {
        let outcome = (self.open > 0).then(|| self.outcomes.try_recv().ok())??;
        self.open -= 1;
        Some(outcome)
    }
}

/// The point in a unit's log from which the spool has every message.
struct Coverage {
    day: u32,
    /// Messages sequenced before it, on all ports and days.
    total: u64,
    /// Each port's last sequence number before it.
    numbers: Vec<u32>,
}

impl Coverage {
    fn from(projection: &Projection) -> Self {
        let numbers = projection.marks().map(|mark| mark.number).collect();
        Self { day: projection.day(), total: projection.total(), numbers }
    }

    fn has_all_after(&self, stream: Stream, received: u32) -> bool {
        let before = self.numbers.get(usize::from(stream.port)).copied().unwrap_or(0);
        self.day < stream.day || before <= received
    }
}

/// A rerun of the journal that moves a unit's [`Coverage`] back.
struct Refill {
    from: Coverage,
    projection: Projection,
    reader: Reader,
}

/// The background stage that does the gateway's slow jobs. Give it a thread of its own.
pub struct Clerk {
    happenings: Receiver<Happening>,
    jobs: Receiver<(ConnId, Job)>,
    outcomes: SyncSender<(ConnId, Outcome)>,
    spool: Spool,
    folder: Folder,
    coverage: Vec<Coverage>,
    passwords: VecDeque<(ConnId, Caller, PasswordHash, Text<10>)>,
    /// Replays that start before the spool does. The refill is for the first.
    uncovered: VecDeque<(ConnId, Fetch)>,
    refill: Option<Refill>,
    /// In the last poll. The next part of a replay, or the next login, is then likely to follow.
    has_had_a_job: bool,
}

impl Clerk {
    pub(crate) fn new<'a>(
        spool: Spool,
        folder: Folder,
        projections: impl Iterator<Item = &'a Projection>,
        capacity: usize,
    ) -> (Self, Desk) {
        let ((asks, jobs), (outcomes, answers)) = (sync_channel(capacity), sync_channel(capacity));
        let coverage = projections.map(Coverage::from).collect();
        let (passwords, uncovered, refill) = Default::default();
        let (log, happenings) = sync_channel(1024);
        let clerk = Self {
            happenings,
            jobs,
            outcomes,
            spool,
            folder,
            coverage,
            passwords,
            uncovered,
            refill,
            has_had_a_job: false,
        };
        (clerk, Desk { happenings: log, jobs: asks, outcomes: answers, open: 0, capacity })
    }

    fn answer(&self, conn: ConnId, outcome: Outcome) {
        // The desk keeps within the channel's capacity, so this fails only if the gateway is gone.
        let _ = self.outcomes.try_send((conn, outcome));
    }

    fn lose(&self, conn: ConnId, error: &dyn std::fmt::Display) {
        tracing::error!(%error, "cannot replay a member's messages");
        self.answer(conn, Outcome::Lost);
    }

    fn covers(&self, fetch: &Fetch) -> bool {
        self.coverage[usize::from(fetch.stream.unit) - 1]
            .has_all_after(fetch.stream, fetch.received)
    }

    fn serve(&self, conn: ConnId, mut fetch: Fetch) {
        match read(&self.spool, &mut fetch) {
            Ok(()) => self.answer(conn, Outcome::Fetched(fetch)),
            Err(error) => self.lose(conn, &error),
        }
    }

    /// One step toward covering `fetch`.
    fn refill_for(&mut self, fetch: &Fetch) -> Result<(), StageError> {
        let Fetch { stream, received, .. } = *fetch;
        let mut refill = match self.refill.take() {
            Some(refill) => refill,
            None => {
                let early = |p: &Projection| Coverage::from(p).has_all_after(stream, received);
                let (projection, reader) = rerun(&self.folder, stream.unit as u8, early)?;
                Refill { from: Coverage::from(&projection), projection, reader }
            }
        };
        let coverage = &mut self.coverage[usize::from(stream.unit) - 1];
        let mut sink = Restorer { spool: &self.spool, day: stream.day, outcome: Ok(()) };
        for _ in 0..RECORDS_PER_POLL {
            let record = refill.reader.next_record()?.ok_or("the journal ends too early")?;
            refill.projection.apply(&record, &mut sink);
            // A report may be numbered early in its step and held back until the end.
            if matches!(record, Record::End) && refill.projection.total() >= coverage.total {
                sink.outcome?;
                *coverage = refill.from;
                return Ok(());
            }
        }
        sink.outcome?;
        self.refill = Some(refill);
        Ok(())
    }
}

impl Stage for Clerk {
    fn takes_long_turns(&self) -> bool {
        true
    }

    fn poll(&mut self, _now_ns: u64) -> Result<usize, StageError> {
        let mut work = 0;
        for happening in self.happenings.try_iter().take(LINES_PER_POLL) {
            work += 1;
            match happening {
                Happening::LoggedIn(login, peer) => tracing::info!(%login, %peer, "logged in"),
                Happening::LoggedOut(login, why) => tracing::info!(%login, %why, "logged out"),
                Happening::Refused(login, peer, why) => {
                    let login = login.map(tracing::field::display);
                    tracing::warn!(login, %peer, %why, "login refused");
                }
            }
        }
        let logged = work;
        while work < 64
            && let Ok((conn, job)) = self.jobs.try_recv()
        {
            work += 1;
            match job {
                Job::Verify(caller, hash, password) => {
                    self.passwords.push_back((conn, caller, hash, password))
                }
                Job::Fetch(fetch) if self.covers(&fetch) => self.serve(conn, fetch),
                Job::Fetch(fetch) => self.uncovered.push_back((conn, fetch)),
            }
        }
        if let Some((conn, caller, hash, password)) = self.passwords.pop_front() {
            work += 1;
            self.answer(conn, Outcome::Verified(caller, hash.matches(password)));
        }
        if let Some((conn, fetch)) = self.uncovered.pop_front() {
            work += 1;
            if self.covers(&fetch) {
                self.serve(conn, fetch);
            } else if let Err(error) = self.refill_for(&fetch) {
                self.lose(conn, &error);
            } else {
                self.uncovered.push_front((conn, fetch));
            }
        }
        self.has_had_a_job = work > logged || logged == LINES_PER_POLL;
        Ok(work)
    }

    fn can_wait(&self) -> bool {
        !self.has_had_a_job
    }
}

/// Reads the next chunk, and checks that its messages are numbered as they should be.
fn read(spool: &Spool, fetch: &mut Fetch) -> io::Result<()> {
    let start = fetch.cursor.map_or_else(|| spool.seek(fetch.stream, fetch.received), Ok)?;
    let len = fetch.end.offset.saturating_sub(start.offset).min(CHUNK_BYTES as u64);
    fetch.messages.resize(len as usize, 0);
    spool.read(fetch.stream, start.offset, &mut fetch.messages)?;
    let (mut cursor, mut known_len) = (start, 0);
    for frame in Frame::iter(&fetch.messages) {
        if frame.sequence().number != cursor.number.wrapping_add(1) {
            break;
        }
        cursor.number = frame.sequence().number;
        cursor.offset += frame.bytes().len() as u64;
        known_len += if cursor.number <= fetch.received { frame.bytes().len() } else { 0 };
    }
    if cursor == start {
        return Err(io::Error::new(ErrorKind::InvalidData, "the replay spool is damaged"));
    }
    fetch.messages.truncate((cursor.offset - start.offset) as usize);
    fetch.messages.drain(..known_len);
    fetch.cursor = Some(cursor);
    Ok(())
}

/// Puts one day's messages back into the spool.
struct Restorer<'a> {
    spool: &'a Spool,
    day: u32,
    outcome: io::Result<()>,
}

impl Sink for Restorer<'_> {
    fn sequenced(&mut self, stream: Stream, offset: u64, message: &[u8]) {
        if stream.day == self.day && self.outcome.is_ok() {
            self.outcome = self.spool.restore(stream, offset, message);
        }
    }
}
