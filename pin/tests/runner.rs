//! The runner, on real threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use legwork_pin::{
    Clock, Idle, Layout, Place, Reader, Runner, Stage, StageError, ThreadSettings, Writer, ring,
};

struct Source {
    writer: Writer,
    sent: Arc<AtomicU64>,
    stopped: bool,
}

impl Stage for Source {
    fn poll(&mut self, _now_ns: u64) -> Result<usize, StageError> {
        if self.stopped || self.writer.push(b"order").is_err() {
            return Ok(0);
        }
        self.sent.fetch_add(1, SeqCst);
        Ok(1)
    }

    fn stop(&mut self, _now_ns: u64) {
        self.stopped = true;
    }
}

struct Sink {
    reader: Reader,
    received: Arc<AtomicU64>,
}

impl Stage for Sink {
    fn poll(&mut self, _now_ns: u64) -> Result<usize, StageError> {
        if self.reader.peek().is_none() {
            return Ok(0);
        }
        self.reader.pop();
        self.received.fetch_add(1, SeqCst);
        Ok(1)
    }
}

struct Scripted(fn() -> Result<usize, StageError>);

impl Stage for Scripted {
    fn poll(&mut self, _now_ns: u64) -> Result<usize, StageError> {
        self.0()
    }
}

fn settings(layout: Layout) -> ThreadSettings {
    let mut settings = ThreadSettings::default();
    (settings.layout, settings.idle, settings.pin) = (layout, Idle::Yield, false);
    settings
}

fn wait_until(done: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !done() {
        assert!(Instant::now() < deadline, "waited a minute");
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[test]
fn a_clean_stop_drains_the_rings_in_both_layouts() {
    for layout in [Layout::Compact, Layout::Dedicated] {
        let (writer, reader) = ring(4096);
        let (sent, received) = <(Arc<AtomicU64>, Arc<AtomicU64>)>::default();
        let source = Source { writer, sent: sent.clone(), stopped: false };
        let sink = Sink { reader, received: received.clone() };
        let mut runner = Runner::new(Clock::system());
        runner.add("source", Place::hot("source"), || Ok(source));
        let progress = runner.add("sink", Place::hot("sink"), || Ok(sink));
        let running = runner.start(&settings(layout)).unwrap();
        wait_until(|| progress.work() > 1000);
        running.stop().unwrap();
        assert_eq!(received.load(SeqCst), sent.load(SeqCst));
    }
}

#[test]
fn a_stage_that_fails_halts_the_others_and_is_named() {
    let mut runner = Runner::new(Clock::system());
    runner.add("feed", Place::hot("feed"), || Ok(Scripted(|| Ok(0))));
    runner.add("journal", Place::hot("journal"), || Ok(Scripted(|| Err("disk full".into()))));
    let running = runner.start(&settings(Layout::Dedicated)).unwrap();
    wait_until(|| running.has_failed());
    assert!(running.stop().unwrap_err().to_string().contains("journal"));
}

#[test]
fn no_stage_is_polled_if_another_cannot_be_built() {
    let mut runner = Runner::new(Clock::system());
    let feed = runner.add("feed", Place::hot("feed"), || Ok(Scripted(|| Ok(0))));
    runner.add::<Scripted>("gateway", Place::hot("gateway"), || Err("port in use".into()));
    let error = runner.start(&settings(Layout::Dedicated)).err().unwrap();
    assert!(error.to_string().contains("gateway"));
    assert_eq!(feed.turns(), 0);
}
