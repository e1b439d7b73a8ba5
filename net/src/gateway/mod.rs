//! The BOE gateway: members' sessions, their messages as commands, and the log as their reports.
//!
//! An order's way is `stage` (bytes to frames), `entry` (a frame to a command and a [`Note`]),
//! the unit's matcher and journal, [`Projection`] (records to reports), and `stage` again. Only
//! the projection numbers and words a sequenced report, and it knows nothing but the log. So a
//! restart, a replay and another node all give the same bytes.

mod clerk;
mod door;
mod entry;
mod handle;
mod login;
mod note;
mod outlet;
mod password;
mod projection;
mod replay;
mod roster;
mod sessions;
mod settings;
mod spool;
mod stage;

use std::io;
use std::net::SocketAddr;
use std::path::Path;

use legwork_journal::Folder;
use legwork_pin::{Reader, Writer};

pub use clerk::Clerk;
pub use handle::Handle;
pub use note::{Correction, Instruction, LoginName, Note};
pub use password::{Password, PasswordHash, PasswordHashError};
pub use projection::Projection;
pub use roster::{Roster, RosterFull};
pub use settings::{CancelOrders, Duplicates, Login, PortKind, Settings, SettingsError};
pub use spool::Spool;

use crate::io::{ConnId, Network, Tcp, TcpLimits};
use clerk::Desk;
use door::Door;
use entry::Entry;
use handle::Role;
use projection::Fact;
use sessions::Sessions;
use spool::Feeder;

/// The longest message that a member may send.
const MAX_MESSAGE_BYTES: usize = 16 << 10;

/// The gateway's link to one matching unit.
pub struct Unit {
    /// The state after the last record before `log`'s first.
    pub projection: Projection,
    /// The ring to the unit's sequencer.
    pub input: Writer,
    /// The unit's output log, behind the journal's gate.
    pub log: Reader,
}

/// The stage that members connect to. Its [`Spool`] and its [`Clerk`] must run beside it, each on
/// a background thread of its own.
pub struct Gateway {
    logins: Vec<Login>,
    silence_ticks: Option<u32>,
    max_strangers: usize,
    sessions: Sessions,
    entry: Entry,
    logs: Vec<Reader>,
    feeder: Feeder,
    desk: Desk,
    door: Door,
    handle: Handle,
    role: Role,
    seen_role_changes: u64,
    lost_leads: u64,
    is_ready: Option<Box<dyn Fn() -> bool + Send>>,
    is_stopping: bool,
    stop_deadline_ns: Option<u64>,
    next_tick_ns: u64,
    facts: Vec<Fact>,
    turn: Vec<ConnId>,
}

impl Gateway {
    /// Starts to listen. `units` are in order from unit 1, and `folder` holds their journals.
    /// The spool goes into `spool_dir`, or stays in memory without one.
    pub fn open(
        settings: &Settings,
        network: &Network,
        mut units: Vec<Unit>,
        folder: Folder,
        spool_dir: Option<&Path>,
    ) -> io::Result<(Self, Spool, Clerk)> {
        settings.check().map_err(io::Error::other)?;
        let connections = usize::from(settings.max_connections);
        let limits = TcpLimits { connections, receive_bytes: 64 << 10, send_bytes: 512 << 10 };
        let tcp: Tcp = network.tcp(&[settings.listen], limits)?;
        let (spool, feeder) = Spool::open(spool_dir)?;
        units.iter_mut().for_each(|unit| unit.projection.reserve());
        let projections = units.iter().map(|unit| &unit.projection);
        let roster = Roster::new(settings, projections.clone()).map_err(io::Error::other)?;
        let (clerk, desk) = Clerk::new(spool.clone(), folder, projections, connections);
        let (links, logs) = units.into_iter().map(|u| ((u.projection, u.input), u.log)).unzip();
        let entry = Entry::new(settings, &roster, links);
        let gateway = Self {
            logins: settings.logins.clone(),
            silence_ticks: stage::ticks(settings.silence_timeout_ms),
            max_strangers: connections.div_ceil(2),
            sessions: Sessions::new(tcp, connections, entry.ports(), settings.max_unsent_bytes),
            entry,
            logs,
            feeder,
            desk,
            door: Door::default(),
            handle: Handle::new(settings.logins.iter().map(Login::name), roster),
            role: Role::Follower(None),
            seen_role_changes: 0,
            lost_leads: 0,
            is_ready: None,
            is_stopping: false,
            stop_deadline_ns: None,
            next_tick_ns: 0,
            facts: Vec::with_capacity(64),
            turn: Vec::with_capacity(2 * connections),
        };
        gateway.show_disabled();
        Ok((gateway, spool, clerk))
    }

    /// Leaves connections waiting until `is_ready` first holds.
    pub fn accept_only_once(&mut self, is_ready: impl Fn() -> bool + Send + 'static) {
        self.is_ready = Some(Box::new(is_ready));
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.sessions.tcp.local_addresses()[0]
    }

    /// Its counters and its cluster switch.
    pub fn handle(&self) -> Handle {
        self.handle.clone()
    }
}
