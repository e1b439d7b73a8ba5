//! How a venue is watched: metrics, logs, and systemd's readiness and watchdog. None of it runs on the hot path.

mod http;
mod logs;
mod metrics;
mod notify;
mod tally;

use std::net::SocketAddr;

use serde::Deserialize;

pub(crate) use http::Exporter;
pub use logs::{LogFormat, LogLevel, start_logs};
pub(crate) use metrics::Metrics;
pub use notify::Notifier;
pub(crate) use tally::Tally;

/// The `[metrics]` table of the config.
#[derive(Clone, Default, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields, default)]
pub(crate) struct Settings {
    /// Where Prometheus scrapes. Without it, only `legwork ctl metrics` shows them.
    pub listen: Option<SocketAddr>,
}
