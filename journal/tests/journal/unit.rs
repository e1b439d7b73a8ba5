//! A matching unit in miniature: an engine, its output log and the journal's stages.

use legwork_core::{Command, Engine, Limits, OrderId, PortId, Time};
use legwork_journal::{Durability, Folder, Input, Reader, Record, Replayed, Settings, Source};
use legwork_pin::{Stage, StageError, Writer, output_log};

pub const SECOND_NS: u64 = 1_000_000_000;

/// With the smallest segments, which some sixty notes fill.
pub fn settings(durability: Durability) -> Settings {
    let mut settings = Settings::default();
    (settings.durability, settings.segment_kib) = (durability, 128);
    settings
}

pub struct Unit {
    pub engine: Engine,
    pub now_ns: u64,
    /// The records that have passed the gate in this run.
    pub released: Vec<Vec<u8>>,
    /// How many records the log holds, those of earlier runs included.
    pub position: u64,
    pub journal: Box<dyn Stage>,
    pub preparer: Box<dyn Stage>,
    pub syncer: Box<dyn Stage>,
    log: Writer,
    reader: legwork_pin::Reader,
}

impl Unit {
    pub fn open(folder: &Folder, settings: &Settings) -> Result<Self, legwork_journal::Error> {
        let resumed = Replayed::new(folder, 1)?.resume(settings)?;
        let (log, gate, mut readers) = output_log(1 << 20, 1);
        let position = resumed.files.progress().written();
        let (journal, preparer, syncer) = resumed.files.into_stages(gate);
        let mut unit = Self {
            now_ns: resumed.engine.now().0,
            engine: resumed.engine,
            released: Vec::new(),
            position,
            journal: Box::new(journal),
            preparer: Box::new(preparer),
            syncer: Box::new(syncer),
            log,
            reader: readers.remove(0),
        };
        if position == 0 {
            let mut limits = Limits::default();
            limits.orders = 16;
            unit.apply(Command::SetLimits(limits), &[]);
        }
        Ok(unit)
    }

    /// The records of one step, which are not written yet.
    pub fn step(&mut self, command: Command, attachment: &[u8]) -> Vec<Record<'static>> {
        self.now_ns += 1;
        let events = self.engine.apply(Time(self.now_ns), &command).to_vec();
        self.write(&Record::Input(Input {
            time: Time(self.now_ns),
            source: Source::Gateway,
            command: Some(command),
            attachment,
        }));
        events.into_iter().map(Record::Event).chain([Record::End]).collect()
    }

    pub fn write(&mut self, record: &Record<'_>) {
        self.log.push(&record.to_vec()).unwrap();
        self.position += 1;
    }

    pub fn apply(&mut self, command: Command, attachment: &[u8]) {
        self.step(command, attachment).iter().for_each(|record| self.write(record));
    }

    /// Applies a command that has one event, with a note of `len` bytes.
    pub fn note(&mut self, len: usize) {
        self.apply(cancel(self.position), &vec![self.position as u8 | 1; len]);
    }

    /// Writes `count` notes of 2,000 bytes, each in a frame of its own.
    pub fn fill(&mut self, count: usize) -> Result<(), StageError> {
        (0..count).try_for_each(|_| {
            self.note(2000);
            self.settle()
        })
    }

    /// Collects what the gate has released.
    pub fn look(&mut self) {
        while let Some(record) = self.reader.peek() {
            self.released.push(record.to_vec());
            self.reader.pop();
        }
    }

    pub fn settle(&mut self) -> Result<(), StageError> {
        let now_ns = self.now_ns;
        while self.preparer.poll(now_ns)? + self.journal.poll(now_ns)? + self.syncer.poll(now_ns)?
            > 0
        {}
        self.look();
        Ok(())
    }
}

pub fn cancel(number: u64) -> Command {
    Command::Cancel { order: OrderId::new(number), port: PortId(1) }
}

/// All that the folder's journal holds.
pub fn records(folder: &Folder) -> Vec<Vec<u8>> {
    let mut reader = Reader::open(folder, 1).unwrap();
    std::iter::from_fn(|| reader.next_bytes().unwrap().map(<[u8]>::to_vec)).collect()
}
