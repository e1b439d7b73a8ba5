//! The Raft log as the `raft` crate reads it: in memory, with a copy on disk.

use std::cell::RefCell;
use std::collections::{BTreeSet, VecDeque};

use legwork_journal::replication::{Note, RaftLog};
use legwork_pin::Stage;
use protobuf::Message as _;
use raft::eraftpb::{Entry, HardState, Snapshot};
use raft::{GetEntriesContext, RaftState, StorageError};

use crate::Site;
use crate::error::{Error, Result};
use crate::state::{Checkpoint, Vote};

/// What an entry takes in memory besides its data.
const ENTRY_OVERHEAD: usize = size_of::<(u64, Entry)>();

pub(crate) struct Store {
    pub disk: RaftLog,
    pub vote: Vote,
    initial: RaftState,
    log: Entries,
    /// The followers that need entries which are gone.
    pub behind: RefCell<BTreeSet<u64>>,
}

/// Each with its position on disk. Of the first, only the index and the term count.
#[derive(Default)]
struct Entries {
    list: VecDeque<(u64, Entry)>,
    bytes: usize,
}

fn weight((_, entry): &(u64, Entry)) -> usize {
    entry.data.len() + ENTRY_OVERHEAD
}

impl Entries {
    /// An entry takes the place of those from its index on. So the disk is only ever appended to.
    fn push(&mut self, position: u64, entry: Entry) {
        while let Some(old) = self.list.pop_back_if(|(_, old)| old.index >= entry.index) {
            self.bytes -= weight(&old);
        }
        self.list.push_back((position, entry));
        self.bytes += self.list.back().map_or(0, weight);
    }

    fn get(&self, index: u64) -> Option<&Entry> {
        let first = self.list.front()?.1.index;
        self.list.get(index.checked_sub(first)? as usize).map(|(_, entry)| entry)
    }
}

impl Store {
    /// Also gives the disk's two stages.
    pub fn open(
        site: &Site,
        checkpoint: &Checkpoint,
    ) -> Result<(Self, [Box<dyn Stage + Send>; 2])> {
        let (mut log, mut is_sound) = (Entries::default(), true);
        let (disk, stages) = RaftLog::open(&site.folder, &site.journal, |position, record| {
            match Entry::parse_from_bytes(record) {
                Ok(entry) => log.push(position, entry),
                Err(_) => is_sound = false,
            }
        })?;
        let Checkpoint { index, term, .. } = *checkpoint;
        if log.list.front().is_none_or(|(_, first)| first.index == index + 1) {
            log.list.push_front((0, Entry { index, term, ..Entry::default() }));
            log.bytes += ENTRY_OVERHEAD;
        }
        let fault = |cause: &str| Error::Log {
            path: site.folder.path().to_owned(),
            cause: cause.to_owned(),
        };
        let vote: Vote =
            Note::Vote.read(&site.folder)?.ok_or_else(|| fault("the vote is missing"))?;
        let commit = vote.commit.max(index);
        is_sound &=
            log.list.iter().zip(log.list[0].1.index..).all(|((_, entry), at)| entry.index == at);
        if !is_sound || log.get(index).is_none_or(|it| it.term != term) || log.get(commit).is_none()
        {
            return Err(fault("entries are missing"));
        }
        let hard_state =
            HardState { term: vote.term, vote: vote.vote, commit, ..HardState::default() };
        let initial = RaftState::new(hard_state, checkpoint.membership.for_raft());
        Ok((Self { disk, vote, initial, log, behind: RefCell::default() }, stages))
    }

    pub fn append(&mut self, entry: Entry) {
        let position = self.disk.position();
        self.disk.push(entry.write_to_bytes().expect("an entry has no required field"));
        self.log.push(position, entry);
    }

    /// Forgets the oldest entries before `index`, down to `most_bytes`. Returns the first position
    /// on disk that is still needed.
    pub fn trim(&mut self, index: u64, most_bytes: usize) -> u64 {
        while self.log.bytes > most_bytes
            && let Some(old) = self.log.list.pop_front_if(|(_, first)| first.index < index)
        {
            self.log.bytes -= weight(&old);
        }
        self.log.list[0].0
    }

    /// The index and the term of the entry that the log goes on from.
    pub fn oldest(&self) -> (u64, u64) {
        let (_, entry) = &self.log.list[0];
        (entry.index, entry.term)
    }

    fn span(&self) -> (u64, u64) {
        let first = self.log.list[0].1.index;
        (first, first + self.log.list.len() as u64 - 1)
    }
}

impl raft::Storage for Store {
    fn initial_state(&self) -> raft::Result<RaftState> {
        Ok(self.initial.clone())
    }

    fn entries(
        &self,
        low: u64,
        high: u64,
        max_size: impl Into<Option<u64>>,
        _context: GetEntriesContext,
    ) -> raft::Result<Vec<Entry>> {
        if low <= self.span().0 {
            return Err(StorageError::Compacted.into());
        }
        let (most, mut size, mut entries) = (max_size.into().unwrap_or(u64::MAX), 0, Vec::new());
        for index in low..high {
            let entry = self.log.get(index).ok_or(StorageError::Unavailable)?;
            size += u64::from(entry.compute_size());
            if size > most && index > low {
                break;
            }
            entries.push(entry.clone());
        }
        Ok(entries)
    }

    fn term(&self, index: u64) -> raft::Result<u64> {
        let fault =
            if index < self.span().0 { StorageError::Compacted } else { StorageError::Unavailable };
        Ok(self.log.get(index).ok_or(fault)?.term)
    }

    fn first_index(&self) -> raft::Result<u64> {
        Ok(self.span().0 + 1)
    }

    fn last_index(&self) -> raft::Result<u64> {
        Ok(self.span().1)
    }

    /// Snapshots go outside Raft, as a copy of the data folder.
    fn snapshot(&self, _index: u64, to: u64) -> raft::Result<Snapshot> {
        self.behind.borrow_mut().insert(to);
        Err(StorageError::SnapshotTemporarilyUnavailable.into())
    }
}
