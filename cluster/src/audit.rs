//! Hashing what this node has journaled, and comparing that with what the leader found.

use std::collections::{BTreeMap, VecDeque};

use legwork_journal::{Folder, Reader, Record};

use crate::error::Result;
use crate::proposal::{Probe, marked_check};
use crate::state::Mark;

/// Results that wait for their counterpart. It never comes for one that a restart passed over.
const MAX_WAITING: usize = 1024;

/// Follows one unit's journal.
pub(crate) struct Trail {
    at: Mark,
    /// How many inputs it has seen, and the time of the last.
    pub inputs: u64,
    pub time_ns: u64,
    /// The check whose marker is the step under way.
    check: Option<u64>,
    /// Where the journal was after each check that has not been taken yet.
    pub marks: VecDeque<(u64, Mark)>,
    end: Vec<u8>,
}

impl Trail {
    /// Follows the unit's journal from a checkpoint's mark up to `end`.
    pub fn recover(folder: &Folder, unit: u8, from: Mark, end: u64) -> Result<Self> {
        let (marks, mut reader) = (VecDeque::new(), Reader::at(folder, unit, from.position)?);
        let mut trail =
            Self { at: from, inputs: 0, time_ns: 0, check: None, marks, end: Record::End.to_vec() };
        while trail.at.position < end
            && let Some(record) = reader.next_bytes()?
        {
            trail.follow(record);
        }
        Ok(trail)
    }

    pub fn follow(&mut self, record: &[u8]) {
        let hash = crc32c::crc32c_append(self.at.hash, record);
        self.at = Mark { position: self.at.position + 1, hash };
        if let Some(time) = Record::input_time(record) {
            (self.inputs, self.time_ns, self.check) =
                (self.inputs + 1, time.0, marked_check(record));
        } else if let Some(index) = self.check.take_if(|_| record == self.end) {
            self.marks.push_back((index, self.at));
        }
    }
}

/// Pairs this node's hashes with the leader's, whichever come first.
#[derive(Default)]
pub(crate) struct Comparer {
    ours: BTreeMap<Probe, Vec<u64>>,
    leaders: BTreeMap<Probe, Vec<u64>>,
    /// The last checks at which the journals and the states were found alike.
    pub journals_agree_at: Option<u64>,
    pub states_agree_at: Option<u64>,
    pub mismatch: Option<String>,
}

impl Comparer {
    pub fn ours(&mut self, probe: Probe, hashes: Vec<u64>) {
        self.ours.insert(probe, hashes);
        self.compare(probe);
    }

    pub fn leaders(&mut self, probe: Probe, hashes: Vec<u64>) {
        self.leaders.entry(probe).or_insert(hashes);
        self.compare(probe);
    }

    fn compare(&mut self, probe: Probe) {
        if let (Some(ours), Some(leaders)) = (self.ours.get(&probe), self.leaders.get(&probe)) {
            let (what, agreed) = match probe.of_state {
                true => ("state", &mut self.states_agree_at),
                false => ("journal", &mut self.journals_agree_at),
            };
            match (1..).zip(ours.iter().zip(leaders)).find(|(_, (ours, leaders))| ours != leaders) {
                None => *agreed = Some(probe.index),
                Some((unit, (ours, leaders))) => {
                    self.mismatch.get_or_insert(format!(
                        "the {what} of its unit {unit} had the hash {ours:x} at entry {}, and the cluster's had {leaders:x}",
                        probe.index
                    ));
                }
            }
        }
        for results in [&mut self.ours, &mut self.leaders] {
            if results.len() > MAX_WAITING {
                results.pop_first();
            }
        }
    }
}

/// What more than half of a cluster's `members` have found, if anything.
pub(crate) fn majority<T: PartialEq>(found: &[T], members: usize) -> Option<&T> {
    found.iter().find(|one| 2 * found.iter().filter(|other| other == one).count() > members)
}
