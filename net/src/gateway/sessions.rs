//! The table of connections, and the ways to send on one or end one.

use std::net::IpAddr;

use super::outlet::Outlet;
use super::replay::Replay;
use crate::boe::code::LogoutReason;
use crate::boe::{Frame, LoginResponse, Message, Sequence, Text};
use crate::io::{ConnId, Tcp};

/// Where a connection is in its life. Until it has joined, its Login Request stays unconsumed.
pub(super) enum Phase {
    /// No login yet, or one that has to wait its turn at the door.
    Greeting {
        is_delayed: bool,
    },
    /// The clerk is checking the password.
    Verifying,
    /// The login is on its way through every unit's log.
    Joining,
    Replaying(Replay),
    Live,
    /// The logout is on its way through every unit's log, behind all that the member sent.
    Leaving(LogoutReason, Text<60>),
    /// The last message is in the outlet.
    Flushing,
}

pub(super) struct Session {
    pub conn: ConnId,
    pub peer: IpAddr,
    pub phase: Phase,
    /// The port, from the moment that the login is accepted.
    pub port: Option<u16>,
    pub outlet: Outlet,
    /// The peer will send no more.
    pub has_ended: bool,
    /// Ticks since the connection was made or, once it has joined, since it last sent anything.
    pub quiet_ticks: u32,
    /// A Logout Request waits for the end of the replay.
    pub wants_out: bool,
    pub is_unread: bool,
    pub is_backlogged: bool,
}

impl Session {
    /// Whether it has been told that its login was accepted, and not yet that it has ended.
    pub fn is_online(&self) -> bool {
        matches!(self.phase, Phase::Replaying(_) | Phase::Live | Phase::Leaving(..))
    }

    /// Whether it has its port, so that no other connection may log in to it.
    pub fn holds_port(&self) -> bool {
        matches!(self.phase, Phase::Joining | Phase::Replaying(_) | Phase::Live)
    }
}

pub(super) struct Sessions {
    pub tcp: Tcp,
    table: Vec<Option<Session>>,
    /// By port, the connection that gets its reports.
    receivers: Vec<Option<ConnId>>,
    /// Connections that may have input to take.
    pub unread: Vec<ConnId>,
    /// Connections that may have output that the transport has not been given.
    pub backlogged: Vec<ConnId>,
    backlog_limit_bytes: usize,
    scratch: Vec<u8>,
}

impl Sessions {
    pub fn new(tcp: Tcp, connections: usize, ports: usize, backlog_limit_bytes: usize) -> Self {
        Self {
            tcp,
            table: Vec::with_capacity(connections),
            receivers: vec![None; ports],
            unread: Vec::with_capacity(2 * connections),
            backlogged: Vec::with_capacity(2 * connections),
            backlog_limit_bytes,
            scratch: Vec::with_capacity(4096),
        }
    }

    pub fn open(&mut self, conn: ConnId, peer: IpAddr) {
        if self.table.len() <= conn.index() {
            self.table.resize_with(conn.index() + 1, || None);
        }
        self.table[conn.index()] = Some(Session {
            conn,
            peer: peer.to_canonical(),
            phase: Phase::Greeting { is_delayed: false },
            port: None,
            outlet: Outlet::new(conn, self.backlog_limit_bytes),
            has_ended: false,
            quiet_ticks: 0,
            wants_out: false,
            is_unread: false,
            is_backlogged: false,
        });
    }

    #[inline]
    pub fn get(&mut self, conn: ConnId) -> Option<&mut Session> {
        self.with_tcp(conn).map(|(session, _)| session)
    }

    #[inline]
    pub fn with_tcp(&mut self, conn: ConnId) -> Option<(&mut Session, &mut Tcp)> {
        let session = self.table.get_mut(conn.index())?.as_mut()?;
        (session.conn == conn).then_some((session, &mut self.tcp))
    }

    pub fn iter(&self) -> impl Iterator<Item = &Session> {
        self.table.iter().flatten()
    }

    /// The connection in the first used slot from `slot` on, for loops that change the table.
    pub fn next(&self, slot: &mut usize) -> Option<ConnId> {
        let conn = self.table.get(*slot..)?.iter().flatten().next()?.conn;
        *slot = conn.index() + 1;
        Some(conn)
    }

    pub fn is_held(&self, port: u16) -> bool {
        self.iter().any(|session| session.port == Some(port) && session.holds_port())
    }

    #[inline]
    pub fn mark_unread(&mut self, conn: ConnId) {
        if self.get(conn).is_some_and(|session| !std::mem::replace(&mut session.is_unread, true)) {
            self.unread.push(conn);
        }
    }

    pub fn mark_backlogged(&mut self, conn: ConnId) {
        if self.get(conn).is_some_and(|s| !std::mem::replace(&mut s.is_backlogged, true)) {
            self.backlogged.push(conn);
        }
    }

    /// From now on, `conn` gets the port's reports.
    pub fn subscribe(&mut self, conn: ConnId, port: u16) {
        self.receivers[usize::from(port)] = Some(conn);
    }

    pub fn unsubscribe(&mut self, conn: ConnId) {
        if let Some(port) = self.get(conn).and_then(|session| session.port) {
            self.receivers[usize::from(port)].take_if(|receiver| *receiver == conn);
        }
    }

    /// Sends to the member that is logged in to `port`, if one is.
    #[inline]
    pub fn report(&mut self, port: u16, bytes: &[u8]) {
        if let Some(&Some(conn)) = self.receivers.get(usize::from(port)) {
            self.send(conn, bytes);
        }
    }

    #[inline]
    fn send(&mut self, conn: ConnId, bytes: &[u8]) {
        if self.with_tcp(conn).is_some_and(|(session, tcp)| !session.outlet.send(tcp, bytes)) {
            self.mark_backlogged(conn);
        }
    }

    fn with_encoded(&mut self, message: &impl Message, send: impl FnOnce(&mut Self, &[u8])) {
        let mut bytes = std::mem::take(&mut self.scratch);
        bytes.clear();
        message.encode(Sequence::NONE, &mut bytes);
        send(self, &bytes);
        self.scratch = bytes;
    }

    /// As [`report`](Self::report), an unsequenced message.
    pub fn tell(&mut self, port: u16, message: &impl Message) {
        self.with_encoded(message, |sessions, bytes| sessions.report(port, bytes));
    }

    /// Sends a session message ahead of what a replay holds back. The caller knows that there is
    /// room for it, and that no message has been handed over in part.
    pub fn say(&mut self, conn: ConnId, message: &impl Message) {
        self.with_encoded(message, |sessions, bytes| {
            if let Some((session, tcp)) = sessions.with_tcp(conn) {
                session.outlet.send_ahead(tcp, bytes);
            }
        });
    }

    /// Takes the Login Request off the connection's input, and answers it.
    pub fn welcome(&mut self, conn: ConnId, response: &LoginResponse) {
        let Some(request) = Frame::iter(self.tcp.received(conn)).next() else { return };
        let (len, mut bytes) = (request.bytes().len(), std::mem::take(&mut self.scratch));
        bytes.clear();
        response.encode_echoing(request, &mut bytes);
        if let Some((session, tcp)) = self.with_tcp(conn) {
            tcp.consume(conn, len);
            session.outlet.send_ahead(tcp, &bytes);
        }
        self.scratch = bytes;
    }

    /// Sends a last message, and closes the connection once it has gone.
    pub fn close_with(&mut self, conn: ConnId, message: &impl Message) {
        self.unsubscribe(conn);
        if let Some(session) = self.get(conn) {
            session.outlet.discard_held();
            session.phase = Phase::Flushing;
        }
        self.with_encoded(message, |sessions, bytes| sessions.send(conn, bytes));
        self.mark_backlogged(conn);
    }

    /// Takes the connection out of the table. The caller closes or aborts it.
    pub fn remove(&mut self, conn: ConnId) {
        self.unsubscribe(conn);
        self.table[conn.index()].take_if(|session| session.conn == conn);
    }

    pub fn abort(&mut self, conn: ConnId) {
        self.remove(conn);
        self.tcp.abort(conn);
    }
}
