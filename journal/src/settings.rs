//! The `[journal]` table of the config.

use serde::{Deserialize, Serialize};

/// What a record must survive before anyone learns of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Durability {
    /// The death of the process: the record is in the kernel's page cache.
    #[default]
    Process,
    /// A power loss: the record has been synced, together with the others of its moment.
    Disk,
    /// The loss of a host: its input has been synced on a majority of a cluster's nodes.
    Quorum,
}

impl std::fmt::Display for Durability {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Process => "process",
            Self::Disk => "disk",
            Self::Quorum => "quorum",
        })
    }
}

/// How the journal is written and how long it is kept.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Settings {
    /// What an acknowledgment promises.
    pub durability: Durability,
    /// The size of each segment file.
    pub segment_kib: u32,
    /// A snapshot is written after this many records, which bounds the time that a restart takes.
    /// With 0 there is one only when the operator asks, and at a clean stop.
    pub snapshot_records: u64,
    /// Segments are removed once a snapshot covers them and their last record is this many days
    /// old. Without it they are kept.
    pub retain_days: Option<u32>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            durability: Durability::Process,
            segment_kib: 16 << 10,
            snapshot_records: 5_000_000,
            retain_days: None,
        }
    }
}

impl Settings {
    /// Says which value cannot be used, if one cannot.
    pub fn validate(&self) -> Result<(), &'static str> {
        let fits = (128..=1 << 20).contains(&self.segment_kib);
        fits.then_some(()).ok_or("journal.segment-kib must be from 128 to 1048576")
    }

    pub(crate) fn segment_len(&self) -> usize {
        (self.segment_kib as usize) << 10
    }
}
