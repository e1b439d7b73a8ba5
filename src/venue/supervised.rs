//! What every stage does at the venue's start and at its end, so that none has to know of it.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};

use legwork_pin::{Stage, StageError};

use super::sequencer::Watermark;
use super::status::Status;

/// A stage of a venue. It takes no input until the config has taken effect, and says its last words
/// only once it has read the log's last record.
pub(super) struct Supervised {
    stage: Box<dyn Stage>,
    status: Arc<Status>,
    watermark: Option<Watermark>,
    is_ready: bool,
    is_finishing: bool,
}

impl Supervised {
    pub(super) fn new(
        stage: Box<dyn Stage>,
        status: Arc<Status>,
        watermark: Option<Watermark>,
    ) -> Self {
        Self { stage, status, watermark, is_ready: false, is_finishing: false }
    }
}

impl Stage for Supervised {
    #[inline]
    fn poll_input(&mut self, now_ns: u64) -> Result<usize, StageError> {
        self.is_ready = self.is_ready || self.status.is_ready();
        let work = if self.is_ready { self.stage.poll_input(now_ns)? } else { 0 };
        if let Some(watermark) = &self.watermark {
            watermark.raise(now_ns);
        }
        Ok(work)
    }

    #[inline]
    fn poll(&mut self, now_ns: u64) -> Result<usize, StageError> {
        self.stage.poll(now_ns)
    }

    fn can_wait(&self) -> bool {
        self.is_ready && self.stage.can_wait()
    }

    fn takes_long_turns(&self) -> bool {
        self.stage.takes_long_turns()
    }

    fn stop(&mut self, now_ns: u64) {
        self.stage.stop(now_ns);
    }

    fn is_busy(&self) -> bool {
        self.stage.is_busy()
    }

    fn finish(&mut self, now_ns: u64) -> Result<bool, StageError> {
        if !self.is_finishing {
            self.status.is_closing.store(true, Release);
            self.watermark.iter().for_each(|watermark| watermark.raise(u64::MAX));
            let is_closed = self.status.is_closed.load(Acquire);
            self.is_finishing = self.stage.poll(now_ns)? == 0 && is_closed;
        }
        Ok(self.is_finishing && self.stage.finish(now_ns)?)
    }
}
