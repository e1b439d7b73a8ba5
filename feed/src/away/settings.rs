//! The away section of the config.

use legwork_net::io::UdpEndpoint;
use serde::{Deserialize, Serialize};

use crate::SettingsError;
use crate::settings::check_participant;

/// Where the other exchanges' quotes come from. With no lines, there is no away market.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Settings {
    /// OPRA's output lines.
    pub lines: Vec<LineSettings>,
    /// A line that carries nothing for this long is silent, and its quotes are forgotten. OPRA
    /// sends something at least every ten seconds.
    pub silence_ms: u64,
    /// The exchanges whose halt of a series halts it here too, until they quote it again. Any other
    /// exchange's halt only takes its quote out of the NBBO.
    pub follow_halts: Vec<char>,
}

/// One line of OPRA's output feed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct LineSettings {
    /// Its A copy.
    pub a: UdpEndpoint,
    /// Its B copy.
    pub b: Option<UdpEndpoint>,
}

impl LineSettings {
    /// A line with one copy.
    pub fn new(a: UdpEndpoint) -> Self {
        Self { a, b: None }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self { lines: Vec::new(), silence_ms: 15_000, follow_halts: Vec::new() }
    }
}

impl Settings {
    /// Checks that the settings can be met.
    pub fn validate(&self) -> Result<(), SettingsError> {
        if self.silence_ms == 0 {
            return Err(SettingsError::new("away.silence-ms", "must be more than 0"));
        }
        let copies: Vec<_> =
            self.lines.iter().flat_map(|l| [&l.a].into_iter().chain(&l.b)).collect();
        for (at, copy) in copies.iter().enumerate() {
            if copy.address.port() != 0 && copies[..at].contains(copy) {
                return Err(SettingsError::new("away.lines", format!("names {copy} twice")));
            }
        }
        self.follow_halts.iter().try_for_each(|&it| check_participant("away.follow-halts", it))
    }
}
