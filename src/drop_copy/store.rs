//! One recipient's day: its reports, and the sequence numbers under which they were sent.
//!
//! Reports come from the journal, but heartbeats take sequence numbers too, so the numbering is the
//! one thing that has to be stored. The file is a header, then entries that each have a length and a
//! checksum. What is lost from its end is made again from the journal.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;

use legwork_core::{Date, Efid, Time};
use serde::{Deserialize, Serialize};

use super::fix::Body;

const HEADER: &[u8] = b"legwork drop 1\n";
const HEAD_BYTES: usize = 6;

#[derive(Serialize, Deserialize)]
enum Entry<'a> {
    Day(Date),
    /// The reports of a unit's first `records` records are all here, or belong to earlier days.
    Seen {
        unit: u8,
        records: u64,
    },
    /// A report, which also counts as `Seen`.
    Report {
        unit: u8,
        records: u64,
        efid: Efid,
        body: &'a [u8],
    },
    /// The next sequence number is used: for this report, or for a session message.
    Sent(Option<(usize, Time)>),
    Expect(u64),
    Reset,
}

#[derive(Default)]
pub(super) struct Store {
    /// Without one, everything stays in `unwritten`.
    file: Option<File>,
    written: u64,
    unwritten: Vec<u8>,
    day: Option<Date>,
    seen: BTreeMap<u8, u64>,
    /// Each report's EFID, and the place and length of its entry.
    reports: Vec<(u64, u16, Efid)>,
    /// How many of them have been sent or passed over.
    delivered: usize,
    /// By sequence number less one.
    sent: Vec<Option<(usize, Time)>>,
    received: u64,
}

impl Store {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file =
            File::options().read(true).write(true).create(true).truncate(false).open(path)?;
        let (mut store, mut reader) = (Self::default(), BufReader::new(&file));
        let mut bytes = vec![0; HEADER.len()];
        if reader.read_exact(&mut bytes).is_ok() && bytes.iter().any(|&byte| byte != 0) {
            if bytes != HEADER {
                return Err(io::Error::other("it is not a drop copy session of this version"));
            }
            store.written = HEADER.len() as u64;
            while let Some(entry) = read_entry(&mut reader, &mut bytes)? {
                let len = postcard::to_stdvec(&entry).map_err(io::Error::other)?.len();
                store.apply(&entry, store.written, len as u16);
                store.written += (HEAD_BYTES + len) as u64;
            }
        } else {
            store.unwritten = HEADER.to_vec();
        }
        file.set_len(store.written)?;
        store.file = Some(file);
        Ok(store)
    }

    fn apply(&mut self, entry: &Entry<'_>, place: u64, len: u16) {
        match *entry {
            Entry::Day(day) => self.day = Some(day),
            Entry::Seen { unit, records } => _ = self.seen.insert(unit, records),
            Entry::Report { unit, records, efid, .. } => {
                self.seen.insert(unit, records);
                self.reports.push((place + HEAD_BYTES as u64, len, efid));
            }
            Entry::Sent(report) => {
                self.delivered = report.map_or(self.delivered, |(index, _)| index + 1);
                self.sent.push(report);
            }
            Entry::Expect(next) => self.received = next.saturating_sub(1),
            Entry::Reset => (self.sent, self.received) = (Vec::new(), 0),
        }
    }

    fn add(&mut self, entry: &Entry<'_>) {
        let bytes = postcard::to_stdvec(entry).expect("a vector has room");
        let len = u16::try_from(bytes.len()).expect("a report's fields are all short");
        self.apply(entry, self.written + self.unwritten.len() as u64, len);
        self.unwritten.extend(len.to_le_bytes());
        self.unwritten.extend(crc32c::crc32c(&bytes).to_le_bytes());
        self.unwritten.extend(bytes);
    }

    /// Hands the new entries to the kernel. Nothing that they number may be sent before.
    pub fn flush(&mut self) -> io::Result<()> {
        if let Some(file) = self.file.as_ref().filter(|_| !self.unwritten.is_empty()) {
            file.write_all_at(&self.unwritten, self.written)?;
            self.written += self.unwritten.len() as u64;
            self.unwritten.clear();
        }
        Ok(())
    }

    pub fn day(&self) -> Option<Date> {
        self.day
    }

    pub fn clear(&mut self) -> io::Result<()> {
        self.file.iter().try_for_each(|file| file.set_len(0))?;
        *self = Self { file: self.file.take(), unwritten: HEADER.to_vec(), ..Self::default() };
        Ok(())
    }

    /// Forgets the reports and the numbers, and keeps the place in each journal.
    pub fn start_day(&mut self, day: Date) -> io::Result<()> {
        let seen = std::mem::take(&mut self.seen);
        self.clear()?;
        self.add(&Entry::Day(day));
        seen.into_iter().for_each(|(unit, records)| self.set_seen(unit, records));
        self.flush()
    }

    pub fn seen(&self, unit: u8) -> Option<u64> {
        self.seen.get(&unit).copied()
    }

    pub fn set_seen(&mut self, unit: u8, records: u64) {
        if self.seen(unit) != Some(records) {
            self.add(&Entry::Seen { unit, records });
        }
    }

    /// Adds a report. `records` is how many of the unit's records have given all their reports.
    pub fn add_report(&mut self, unit: u8, records: u64, efid: Efid, body: &Body) {
        self.add(&Entry::Report { unit, records, efid, body: &body.0 });
    }

    /// The oldest report not yet sent that is for one of these EFIDs.
    pub fn next_report(&mut self, efids: &[Efid]) -> Option<usize> {
        while !efids.contains(&self.reports.get(self.delivered)?.2) {
            self.delivered += 1;
        }
        Some(self.delivered)
    }

    /// How many reports for these EFIDs have not been sent.
    pub fn undelivered(&self, efids: &[Efid]) -> usize {
        self.reports.iter().skip(self.delivered).filter(|it| efids.contains(&it.2)).count()
    }

    /// The report that went out under `number` and when, if it is for one of these EFIDs.
    pub fn sent_as(&self, number: u64, efids: &[Efid]) -> Option<(usize, Time)> {
        let sent = *self.sent.get(usize::try_from(number.checked_sub(1)?).ok()?)?;
        sent.filter(|(index, _)| {
            self.reports.get(*index).is_some_and(|report| efids.contains(&report.2))
        })
    }

    pub fn report(&self, index: usize) -> io::Result<Body> {
        let (place, len, _) = self.reports[index];
        let mut bytes = vec![0; len.into()];
        match (&self.file, place.checked_sub(self.written)) {
            (Some(file), None) => file.read_exact_at(&mut bytes, place)?,
            (_, at) => {
                bytes.copy_from_slice(&self.unwritten[at.unwrap_or(0) as usize..][..len.into()])
            }
        }
        match postcard::from_bytes(&bytes) {
            Ok(Entry::Report { body, .. }) => Ok(Body(body.to_vec())),
            _ => Err(io::Error::other("a stored report has changed")),
        }
    }

    /// Takes the next sequence number.
    pub fn number(&mut self, report: Option<(usize, Time)>) -> u64 {
        self.add(&Entry::Sent(report));
        self.last_sent()
    }

    pub fn last_sent(&self) -> u64 {
        self.sent.len() as u64
    }

    pub fn expected(&self) -> u64 {
        self.received + 1
    }

    pub fn expect(&mut self, next: u64) {
        self.add(&Entry::Expect(next));
    }

    /// Both directions start again at 1. Reports not yet sent still will be.
    pub fn reset(&mut self) {
        self.add(&Entry::Reset);
    }
}

/// `None` at the end, and at an entry that was torn.
fn read_entry<'a>(reader: &mut impl Read, bytes: &'a mut Vec<u8>) -> io::Result<Option<Entry<'a>>> {
    let mut head = [0; HEAD_BYTES];
    let read = reader.read_exact(&mut head).and_then(|()| {
        bytes.resize(u16::from_le_bytes([head[0], head[1]]).into(), 0);
        reader.read_exact(bytes)
    });
    match read {
        Ok(()) if crc32c::crc32c(bytes).to_le_bytes() == head[2..] => {
            Ok(postcard::from_bytes(bytes).ok())
        }
        Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => Err(error),
        _ => Ok(None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_cut_at_any_byte_reads_as_an_earlier_state() {
        let dir = tempfile::tempdir().unwrap();
        let (path, efids) = (dir.path().join("session"), ["EFID".parse().unwrap()]);
        let mut store = Store::open(&path).unwrap();
        for n in 0..3 {
            store.add_report(1, n as u64 + 1, efids[0], &Body::default().with(17, n));
            assert_eq!((store.undelivered(&efids), store.undelivered(&[])), (1, 0));
            store.number(Some((n, Time(5))));
        }
        store.flush().unwrap();
        let (whole, mut most) = (std::fs::read(&path).unwrap(), 0);
        for len in 0..=whole.len() {
            std::fs::write(&path, &whole[..len]).unwrap();
            let store = Store::open(&path).unwrap();
            assert!(store.last_sent() >= most && store.seen(1).unwrap_or(0) >= store.last_sent());
            most = store.last_sent();
            for number in 1..=most {
                let (index, _) = store.sent_as(number, &efids).unwrap();
                assert_eq!(store.report(index).unwrap(), Body::default().with(17, number - 1));
                assert_eq!(store.sent_as(number, &[]), None);
            }
        }
        assert_eq!(most, 3);
    }
}
