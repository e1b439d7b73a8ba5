//! The operator's socket, which `legwork ctl` talks to.
//!
//! `socket` takes an [`Action`] from a caller whom the kernel names. `perform` works out its
//! commands from the [`Ledger`](crate::ledger::Ledger)s, and the `desk` puts them into the logs
//! with a [`Memo`] and reads the outcome back. So an answer means that the action is in the journal.

mod action;
mod cluster;
mod desk;
mod memo;
mod perform;
mod risk;
mod rulings;
mod socket;
mod status;

use std::path::{Path, PathBuf};

use serde::Deserialize;

pub use action::Action;
pub(crate) use desk::Desk;
pub(crate) use memo::Memo;
pub(crate) use perform::Office;
pub(crate) use socket::Socket;
pub use socket::{Answer, ask};

/// Where the socket of the venue on a data folder is, unless its config says otherwise.
pub fn socket_in(data_dir: &Path) -> PathBuf {
    data_dir.join("control.sock")
}

/// The `[control]` table of the config.
#[derive(Clone, Default, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields, default)]
pub(crate) struct Settings {
    pub socket: Option<PathBuf>,
    /// Whether the venue's group may use the socket, besides its user and root.
    pub group_access: bool,
}
