//! What other threads may see of the gateway, and tell it.

use std::net::SocketAddr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, PoisonError};

use legwork_core::PortId;

use super::{LoginName, Roster};
use crate::boe::code::Reason;

/// Whether this node takes logins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Leader,
    Follower(Option<SocketAddr>),
}

/// A count that only the gateway's thread raises.
#[derive(Debug, Default)]
pub(super) struct Counter(AtomicU64);

impl Counter {
    #[inline]
    pub fn raise(&self) {
        self.0.store(self.get() + 1, Relaxed);
    }

    #[inline]
    fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

#[derive(Debug)]
pub(super) struct Shared {
    /// The role, and how many times this node has lost the lead.
    role: Mutex<(Role, u64)>,
    role_changes: AtomicU64,
    pub requests: Counter,
    pub reports: Counter,
    pub refused_logins: Counter,
    pub dropped_sessions: Counter,
    pub rejects: [Counter; 256],
    roster: Roster,
    pub online: Vec<(LoginName, AtomicBool)>,
    /// Every login of the roster, and whether the operator has disabled it.
    disabled: Vec<(LoginName, PortId, AtomicBool)>,
}

impl Shared {
    pub fn show_disabled(&self, is_disabled: impl Fn(PortId) -> bool) {
        self.disabled.iter().for_each(|(_, port, flag)| flag.store(is_disabled(*port), Relaxed));
    }

    /// The role and the count of lost leads, if they may have changed since `seen`.
    #[inline]
    pub fn role_since(&self, seen: &mut u64) -> Option<(Role, u64)> {
        let changes = self.role_changes.load(Acquire);
        let role = (changes != *seen).then(|| self.role.try_lock().ok())??;
        *seen = changes;
        Some(*role)
    }
}

/// The gateway's counters and its cluster switch. Any thread may hold a clone.
#[derive(Clone, Debug)]
pub struct Handle(pub(super) Arc<Shared>);

impl Handle {
    pub(super) fn new(logins: impl Iterator<Item = LoginName>, roster: Roster) -> Self {
        Self(Arc::new(Shared {
            role: Mutex::new((Role::Leader, 0)),
            role_changes: AtomicU64::new(1),
            requests: Counter::default(),
            reports: Counter::default(),
            refused_logins: Counter::default(),
            dropped_sessions: Counter::default(),
            rejects: std::array::from_fn(|_| Counter::default()),
            disabled: roster.ports().map(|(name, port)| (name, port, false.into())).collect(),
            roster,
            online: logins.map(|name| (name, AtomicBool::new(false))).collect(),
        }))
    }

    /// Ends every session, writes nothing more to the log, and refuses logins with a text that
    /// names `leader`'s BOE address. Call it before the first poll to start as a follower.
    pub fn follow(&self, leader: Option<SocketAddr>) {
        self.set(Role::Follower(leader));
    }

    /// Takes logins, as a gateway does from the start. Sessions that the log shows as logged in
    /// are taken as disconnected.
    pub fn lead(&self) {
        self.set(Role::Leader);
    }

    /// While this node leads, a number that differs from one time of leading to the next.
    pub(crate) fn term(&self) -> Option<u64> {
        let (role, lost_leads) = *self.0.role.lock().unwrap_or_else(PoisonError::into_inner);
        (role == Role::Leader).then_some(lost_leads)
    }

    fn set(&self, role: Role) {
        let mut now = self.0.role.lock().unwrap_or_else(PoisonError::into_inner);
        if now.0 != role {
            *now = (role, now.1 + u64::from(now.0 == Role::Leader));
            self.0.role_changes.fetch_add(1, Release);
        }
    }

    /// The engine's numbers for logins and firms.
    pub fn roster(&self) -> &Roster {
        &self.0.roster
    }

    /// Application messages taken from members.
    pub fn requests(&self) -> u64 {
        self.0.requests.get()
    }

    /// Application messages made for members.
    pub fn reports(&self) -> u64 {
        self.0.reports.get()
    }

    /// Logins refused, for any reason.
    pub fn refused_logins(&self) -> u64 {
        self.0.refused_logins.get()
    }

    /// Sessions ended for breaking the protocol, for silence or for not reading.
    pub fn dropped_sessions(&self) -> u64 {
        self.0.dropped_sessions.get()
    }

    /// Rejects by their reason code, where there have been any.
    pub fn rejects(&self) -> impl Iterator<Item = (Reason, u64)> {
        let counts = (0..=u8::MAX).map(Reason).zip(self.0.rejects.iter().map(Counter::get));
        counts.filter(|(_, count)| *count > 0)
    }

    /// Whether the operator has disabled the login.
    pub fn is_disabled(&self, login: LoginName) -> bool {
        self.0.disabled.iter().any(|(name, _, flag)| *name == login && flag.load(Relaxed))
    }

    /// Each login of the config, and whether it is connected.
    pub fn logins(&self) -> impl Iterator<Item = (LoginName, bool)> {
        self.0.online.iter().map(|(name, is_online)| (*name, is_online.load(Relaxed)))
    }
}
