//! The journal stage: the gate of a unit's output log. Other readers of the log see a record only
//! once it is as safe as the durability asks.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Release;

use legwork_pin::{Gate, Position, Stage, StageError};

use crate::writer::Writer;

/// How many frames can wait for a sync with a mark of their own. Later ones share the last mark.
const MAX_MARKS: usize = 1024;

/// Copies the output log into the journal, one frame a poll, and releases what is safe.
pub(crate) struct Journal {
    writer: Writer,
    gate: Gate,
    marks: VecDeque<Mark>,
}

/// The end of a frame, in the journal and in the output log.
struct Mark {
    records: u64,
    log_position: Position,
}

impl Journal {
    pub(crate) fn new(writer: Writer, gate: Gate) -> Self {
        Self { writer, gate, marks: VecDeque::with_capacity(MAX_MARKS) }
    }

    fn mark(&mut self) {
        if self.marks.len() == MAX_MARKS {
            self.marks.pop_back();
        }
        self.marks
            .push_back(Mark { records: self.writer.written(), log_position: self.gate.position() });
    }

    fn release(&mut self) -> usize {
        let durable = self.writer.durable();
        let safe = self.marks.partition_point(|mark| mark.records <= durable);
        if let Some(last) = self.marks.drain(..safe).next_back() {
            self.gate.release(last.log_position);
            self.writer.progress().released.store(last.records, Release);
        }
        safe
    }
}

impl Stage for Journal {
    fn poll(&mut self, _now_ns: u64) -> Result<usize, StageError> {
        let mut work = 0;
        while let Some(record) = self.gate.peek()
            && self.writer.append(record)?
        {
            self.gate.pop();
            work += 1;
        }
        if self.writer.has_open_frame() && self.writer.commit()? {
            self.mark();
        }
        Ok(if self.marks.is_empty() { work } else { work + self.release() })
    }

    fn is_busy(&self) -> bool {
        self.writer.has_open_frame() || !self.marks.is_empty()
    }
}
