//! The `[matching]` table: the units, and the rings around them.

use anyhow::ensure;
use legwork_core::{Limits, Root};
use serde::Deserialize;

use super::classes::RootName;

const MAX_UNITS: usize = 32;

#[derive(Clone, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields, default)]
pub(crate) struct Matching {
    /// The first underlying of each unit after the first.
    split_at: Vec<RootName>,
    /// This venue's share of the underlyings, where several venues read one series list.
    from: Option<RootName>,
    before: Option<RootName>,
    /// For the random refills of reserve orders. By default, drawn anew at each start.
    pub(crate) seed: Option<u64>,
    /// Whether all of the process's memory is kept out of swap.
    pub(crate) lock_memory: bool,
    pub(crate) input_ring_kib: u32,
    pub(crate) output_ring_kib: u32,
}

impl Default for Matching {
    fn default() -> Self {
        Self {
            split_at: Vec::new(),
            from: None,
            before: None,
            seed: None,
            lock_memory: false,
            input_ring_kib: 512,
            output_ring_kib: 4096,
        }
    }
}

impl Matching {
    pub(crate) fn units(&self) -> u8 {
        self.split_at.len() as u8 + 1
    }

    pub(crate) fn splits(&self) -> Vec<Root> {
        self.split_at.iter().map(|name| name.0).collect()
    }

    pub(super) fn covers(&self, underlying: Root) -> bool {
        self.from.as_ref().is_none_or(|from| from.0 <= underlying)
            && self.before.as_ref().is_none_or(|before| underlying < before.0)
    }

    pub(super) fn validate(&self, limits: &Limits) -> anyhow::Result<()> {
        ensure!(
            self.from.iter().chain(&self.before).is_sorted_by(|a, b| a < b),
            "matching.from does not come before matching.before"
        );
        ensure!(
            self.split_at.len() < MAX_UNITS,
            "matching.split-at makes more than {MAX_UNITS} units"
        );
        ensure!(
            self.split_at.is_sorted_by(|a, b| a < b),
            "matching.split-at is not in alphabetical order"
        );
        for (key, value, least, most) in [
            ("matching.input-ring-kib", self.input_ring_kib, 128, 1 << 20),
            ("matching.output-ring-kib", self.output_ring_kib, 128, 1 << 20),
            ("limits.orders", limits.orders, 1, 1 << 26),
            ("limits.strategies", limits.strategies, 0, 2_000_000),
            ("limits.responses", limits.responses, 1, 1_000_000),
        ] {
            ensure!((least..=most).contains(&value), "{key} must be from {least} to {most}");
        }
        Ok(())
    }
}
