//! Logging in and out (sections 2.2, 2.5 and 3).
//!
//! Both go through every unit's log before they are answered. So the answer follows the replies
//! to all that came before it, and the sequence numbers in it are exact.

use std::fmt::Display;
use std::sync::atomic::Ordering::Relaxed;

use super::clerk::{Happening, Job};
use super::door::Caller;
use super::entry::{Ending, Then};
use super::handle::Role;
use super::sessions::Phase;
use super::{Gateway, Login, LoginName, MAX_MESSAGE_BYTES};
use crate::boe::code::{LoginStatus, LogoutReason};
use crate::boe::{DecodeError, Field, Frame, LoginParams, LoginRequest, LoginResponse, Logout};
use crate::boe::{Message, OrderAck, Text, UnitSequence, UnitSequences};
use crate::io::ConnId;

type Refusal = (LoginStatus, Text<60>);

fn refusal(status: LoginStatus, text: impl Display) -> Refusal {
    (status, Text::truncated(text))
}

/// The same for an unknown name, a wrong password and a forbidden address.
fn not_authorized() -> Refusal {
    refusal(LoginStatus::NOT_AUTHORIZED, "Invalid username, password or source address")
}

impl Gateway {
    /// The Login Request at the start of the connection's input.
    fn login_request(&self, conn: ConnId) -> Result<Option<LoginRequest>, DecodeError> {
        let frame = Frame::split_within(self.sessions.tcp.received(conn), MAX_MESSAGE_BYTES)?;
        frame.map(LoginRequest::decode).transpose()
    }

    /// Takes a connection's first message as far as the check of its password.
    pub(super) fn greet(&mut self, conn: ConnId, now_ns: u64) {
        let credentials = match self.login_request(conn) {
            Ok(Some(request)) => request.credentials,
            Ok(None) => return,
            Err(DecodeError::UnknownType(_)) => {
                let text = "The first message must be a Login Request";
                return self.refuse(conn, refusal(LoginStatus::MALFORMED, text));
            }
            Err(error) => return self.refuse(conn, refusal(LoginStatus::MALFORMED, error)),
        };
        if let Role::Follower(leader) = self.role {
            // Members come by many times in a failover, which is nothing to warn of.
            let (status, text) = (LoginStatus::DISABLED, LoginResponse::redirection(leader));
            return self
                .sessions
                .close_with(conn, &LoginResponse { status, text, ..LoginResponse::default() });
        }
        let Some(session) = self.sessions.get(conn) else { return };
        let named =
            self.logins.iter().enumerate().filter(|(_, l)| l.username == credentials.username);
        let found = named.min_by_key(|(_, l)| l.session_sub_id != credentials.session_sub_id);
        let found = found.filter(|(_, login)| login.allows(session.peer));
        let caller = (session.peer, found.map(|(index, _)| index));
        if !self.desk.has_room() || !self.door.admit(caller, now_ns) {
            session.phase = Phase::Greeting { is_delayed: true };
            return;
        }
        session.phase = Phase::Verifying;
        match found.map(|(_, login)| (&login.password_hash, login.password)) {
            Some((Some(hash), _)) => {
                self.desk.ask(conn, Job::Verify(caller, hash.clone(), credentials.password));
            }
            Some((None, Some(password))) => {
                self.on_verified(conn, caller, password.matches(credentials.password), now_ns);
            }
            _ => self.on_verified(conn, caller, false, now_ns),
        }
    }

    pub(super) fn on_verified(&mut self, conn: ConnId, caller: Caller, passed: bool, now_ns: u64) {
        self.door.settle(caller, passed, now_ns);
        if !self.sessions.get(conn).is_some_and(|s| matches!(s.phase, Phase::Verifying)) {
            return;
        }
        let (Some(login), true, Ok(Some(request))) = (caller.1, passed, self.login_request(conn))
        else {
            return self.refuse(conn, not_authorized());
        };
        let port = self.entry.port_of(login);
        if let Err(refusal) = self.check(&self.logins[login], port, &request) {
            return self.refuse(conn, refusal);
        }
        if let Some(session) = self.sessions.get(conn) {
            (session.phase, session.port) = (Phase::Joining, Some(port));
            self.entry.log_in(port, &request.params.returns, Then::Join(conn), now_ns);
        }
    }

    fn check(&self, login: &Login, port: u16, request: &LoginRequest) -> Result<(), Refusal> {
        if login.session_sub_id != request.credentials.session_sub_id {
            return Err(refusal(LoginStatus::INVALID_SESSION, "Invalid SessionSubID"));
        }
        if !self.entry.is_enabled(port) {
            return Err(refusal(LoginStatus::DISABLED, "The session is disabled"));
        }
        if self.sessions.is_held(port) {
            return Err(refusal(LoginStatus::IN_USE, "The session is in use"));
        }
        let LoginParams { received, returns } = &request.params;
        let units = 1..=self.entry.projections().len();
        let mut listed = received.iter().flat_map(|received| &received.units);
        if let Some(last) = listed.find(|last| !units.contains(&last.unit.into())) {
            return Err(refusal(LoginStatus::INVALID_UNIT, format_args!("No unit {}", last.unit)));
        }
        for (kind, bitfields) in returns.iter() {
            if let Some((byte, bit)) = bitfields.first_invalid(*kind) {
                let text =
                    format_args!("Message type 0x{kind:02X} cannot return byte {byte} bit {bit}");
                return Err(refusal(LoginStatus::INVALID_BITFIELD, text));
            }
        }
        let marks_restatements = returns.get(OrderAck::TYPE).is_some_and(|bitfields| {
            bitfields.returns(Field::BaseLiquidityIndicator)
                && bitfields.returns(Field::SubLiquidityIndicator)
        });
        if (login.carried_restatements || login.done_for_day_restatements) && !marks_restatements {
            let text = "Restatements need Base- and SubLiquidityIndicator on 0x25";
            return Err(refusal(LoginStatus::INVALID_BITFIELD, text));
        }
        Ok(())
    }

    /// The login has come back from every unit.
    pub(super) fn on_joined(&mut self, conn: ConnId, now_ns: u64) {
        let Ok(Some(LoginRequest { params, .. })) = self.login_request(conn) else { return };
        let Some(session) = self.sessions.get(conn) else { return };
        let (Phase::Joining, Some(port), peer) = (&session.phase, session.port, session.peer)
        else {
            return;
        };
        session.quiet_ticks = 0;
        let (units, received) =
            (self.highest_numbers(port), params.received.clone().unwrap_or_default());
        let is_ahead =
            |last: &&UnitSequence| last.number > units[usize::from(last.unit) - 1].number;
        if let Some(UnitSequence { unit, number }) = received.units.iter().find(is_ahead) {
            self.entry.log_out(port, Ending::Refusal, Then::Nothing, now_ns);
            let text = format_args!("Unit {unit} has not reached sequence number {number}");
            return self.refuse(conn, refusal(LoginStatus::SEQUENCE_AHEAD, text));
        }
        let (status, text) = (LoginStatus::ACCEPTED, Text::from_bytes(b"Accepted"));
        let last_received = self.entry.resume(port);
        self.sessions.welcome(conn, &LoginResponse { status, text, last_received, units, params });
        self.begin_replay(conn, port, &received);
        self.sessions.mark_unread(conn);
        self.show_online(port, true);
        self.desk.log(Happening::LoggedIn(self.entry.name(port), peer));
    }

    fn highest_numbers(&self, port: u16) -> UnitSequences {
        let projections = self.entry.projections();
        projections.map(|p| UnitSequence { unit: p.unit(), number: p.mark(port).number }).collect()
    }

    #[cold]
    pub(super) fn show_disabled(&self) {
        self.handle.0.show_disabled(|port| self.entry.projections().any(|it| it.is_disabled(port)));
    }

    fn show_online(&self, port: u16, is_online: bool) {
        let name = self.entry.name(port);
        if let Some((_, flag)) = self.handle.0.online.iter().find(|(login, _)| *login == name) {
            flag.store(is_online, Relaxed);
        }
    }

    pub(super) fn refuse(&mut self, conn: ConnId, (status, text): Refusal) {
        let login = self.login_request(conn).ok().flatten().and_then(|request| {
            let (username, session_sub_id) =
                (request.credentials.username, request.credentials.session_sub_id);
            self.logins
                .iter()
                .map(Login::name)
                .find(|it| *it == LoginName { username, session_sub_id })
        });
        if let Some(session) = self.sessions.get(conn) {
            self.desk.log(Happening::Refused(login, session.peer, status));
        }
        self.handle.0.refused_logins.raise();
        self.sessions.close_with(conn, &LoginResponse { status, text, ..LoginResponse::default() });
    }

    /// Ends a session after the replies to all that it has sent, and cancels on disconnect.
    pub(super) fn log_out(
        &mut self,
        conn: ConnId,
        reason: LogoutReason,
        text: impl Display,
        now_ns: u64,
    ) {
        let Some(session) = self.sessions.get(conn).filter(|session| session.holds_port()) else {
            return;
        };
        let (Some(port), text) = (session.port, Text::truncated(text)) else { return };
        let was = std::mem::replace(&mut session.phase, Phase::Leaving(reason, text));
        let ending = if reason == LogoutReason::END_OF_DAY { Ending::Day } else { Ending::Session };
        if self.role == Role::Leader {
            self.entry.log_out(port, ending, Then::Leave(conn), now_ns);
        }
        match was {
            Phase::Joining => return self.sessions.abort(conn),
            Phase::Replaying(_) => self.on_left(conn),
            _ if reason == LogoutReason::END_OF_DAY || self.role != Role::Leader => {
                self.on_left(conn)
            }
            _ => {}
        }
        self.show_online(port, false);
        self.desk.log(Happening::LoggedOut(self.entry.name(port), text));
    }

    /// The logout has come back from every unit, or is not to be waited for.
    pub(super) fn on_left(&mut self, conn: ConnId) {
        let Some(session) = self.sessions.get(conn) else { return };
        let (&Phase::Leaving(reason, text), Some(port)) = (&session.phase, session.port) else {
            return;
        };
        let mut units = self.highest_numbers(port);
        units.retain(|unit| unit.number > 0);
        let last_received = self.entry.last_journaled(port);
        self.sessions.close_with(conn, &Logout { reason, text, last_received, units });
    }
}
