//! Structured logs on standard error.
//!
//! A thread of their own writes them, so a terminal or a log daemon that stalls holds no stage back.

use std::io::{self, Write};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, SyncSender};
use std::time::Duration;

use tracing::Level;

/// Lines that may wait for the writer. Past that they are dropped, and counted.
const WAITING_LINES: usize = 4_096;
const FLUSH_PATIENCE: Duration = Duration::from_secs(2);

pub(super) static DROPPED_LINES: AtomicU64 = AtomicU64::new(0);

/// How a line of the log is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum LogFormat {
    /// A message, then key=value pairs
    #[default]
    Text,
    /// One JSON object a line
    Json,
}

/// The least that is logged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum LogLevel {
    /// What needs an operator now
    Error,
    /// What is wrong, but borne
    Warn,
    /// Sessions, operators' actions, recovery and snapshots
    #[default]
    Info,
}

enum Item {
    Line(Vec<u8>),
    Flushed(SyncSender<()>),
}

#[derive(Clone)]
struct Queue(SyncSender<Item>);

impl Write for Queue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if self.0.try_send(Item::Line(line.to_vec())).is_err() {
            DROPPED_LINES.fetch_add(1, Relaxed);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Guard(Queue);

impl Drop for Guard {
    fn drop(&mut self) {
        let (flushed, wait) = mpsc::sync_channel(1);
        if self.0.0.try_send(Item::Flushed(flushed)).is_ok() {
            let _ = wait.recv_timeout(FLUSH_PATIENCE);
        }
    }
}

/// Starts the process's log. Dropping the result waits briefly for its last lines.
pub fn start_logs(format: LogFormat, level: LogLevel) -> anyhow::Result<impl Drop> {
    let (queue, items) = mpsc::sync_channel(WAITING_LINES);
    legwork_pin::spawn_background("log", move || {
        for item in items {
            match item {
                Item::Line(line) => _ = io::stderr().write_all(&line),
                Item::Flushed(flushed) => _ = flushed.send(()),
            }
        }
    })?;
    let level = match level {
        LogLevel::Error => Level::ERROR,
        LogLevel::Warn => Level::WARN,
        LogLevel::Info => Level::INFO,
    };
    let (guard, queue) = (Guard(Queue(queue.clone())), Queue(queue));
    let builder = tracing_subscriber::fmt()
        .with_max_level(level)
        .with_target(false)
        .with_ansi(false)
        .with_writer(move || queue.clone());
    match format {
        LogFormat::Text => builder.try_init(),
        LogFormat::Json => builder.json().flatten_event(true).try_init(),
    }
    .map_err(|error| anyhow::anyhow!(error))?;
    Ok(guard)
}
