//! The `[feeds]` table.

use std::ops::Deref;

use legwork_feed::Settings;
use serde::Deserialize;

/// Without the table, the feeds are the built-in venue's. With it, only those that it names are on.
#[derive(Clone, Deserialize)]
#[serde(transparent)]
pub(crate) struct Feeds(Settings);

impl Default for Feeds {
    fn default() -> Self {
        Self(Settings::built_in())
    }
}

impl Deref for Feeds {
    type Target = Settings;

    fn deref(&self) -> &Settings {
        &self.0
    }
}
