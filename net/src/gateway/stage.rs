//! The gateway's turn: bytes in, records out, and the session timers.

use legwork_core::Event;
use legwork_journal::Record;
use legwork_pin::{Stage, StageError};

use super::clerk::Outcome;
use super::entry::Then;
use super::handle::{Role, Shared};
use super::projection::{Fact, Sink};
use super::sessions::{Phase, Sessions};
use super::spool::{Feeder, Stream};
use super::{Gateway, MAX_MESSAGE_BYTES};
use crate::boe::code::{LogoutReason, Reason};
use crate::boe::{ClientHeartbeat, Frame, LogoutRequest, Message, ServerHeartbeat, Text};
use crate::io::{ConnId, TcpEvent};

/// Timeouts count ticks, not time. A pause of the whole process is then one tick, and does not
/// look like the silence of every member.
const TICK_MS: u32 = 50;
const HEARTBEAT_TICKS: u32 = 1000 / TICK_MS - 1;
/// How long a login may wait at the door or for the clerk.
const DELAYED_TICKS: u32 = 30_000 / TICK_MS;
/// One member's share of a turn.
const MESSAGES_PER_TURN: usize = 32;
const RECORDS_PER_TURN: usize = 512;

pub(super) fn ticks(timeout_ms: u32) -> Option<u32> {
    (timeout_ms > 0).then(|| timeout_ms.div_ceil(TICK_MS))
}

impl Stage for Gateway {
    fn poll_input(&mut self, now_ns: u64) -> Result<usize, StageError> {
        if let Some((role, lost_leads)) = self.handle.0.role_since(&mut self.seen_role_changes) {
            self.take_role(role, lost_leads, now_ns);
        }
        if self.is_ready.is_some() && self.is_ready.take_if(|is_ready| is_ready()).is_none() {
            return Ok(0);
        }
        let mut work = self.sessions.tcp.poll(now_ns)?;
        while let Some(event) = self.sessions.tcp.next_event() {
            self.on_event(event);
        }
        if !self.sessions.unread.is_empty() {
            let mut turn =
                std::mem::replace(&mut self.sessions.unread, std::mem::take(&mut self.turn));
            let mut served = 0;
            for conn in turn.drain(..) {
                if let taken @ 1.. = self.read(conn, now_ns) {
                    (work, served) = (work + taken, self.sessions.unread.len());
                }
            }
            // Those that found no room in the rings go first next time.
            self.sessions.unread.rotate_left(served);
            self.turn = turn;
        }
        Ok(work)
    }

    fn poll(&mut self, now_ns: u64) -> Result<usize, StageError> {
        let mut work = 0;
        // Before the logs, so that a replay which they start lasts until its member has been read.
        while let Some((conn, outcome)) = self.desk.outcome() {
            work += 1;
            match outcome {
                Outcome::Verified(caller, passed) => self.on_verified(conn, caller, passed, now_ns),
                Outcome::Fetched(fetch) => self.on_fetched(conn, Some(fetch), now_ns),
                Outcome::Lost => self.on_fetched(conn, None, now_ns),
            }
        }
        for unit in 0..self.logs.len() {
            work += self.follow_log(unit, now_ns)?;
        }
        if now_ns >= self.next_tick_ns {
            self.next_tick_ns = now_ns + u64::from(TICK_MS) * 1_000_000;
            self.each_session(|gateway, conn| gateway.tick(conn, now_ns));
        }
        if !self.sessions.backlogged.is_empty() {
            let mut turn =
                std::mem::replace(&mut self.sessions.backlogged, std::mem::take(&mut self.turn));
            turn.drain(..).for_each(|conn| work += self.write(conn, now_ns));
            self.turn = turn;
        }
        self.entry.retry_overflow();
        Ok(work + self.sessions.tcp.flush()?)
    }

    fn stop(&mut self, now_ns: u64) {
        self.is_stopping = true;
        self.end_all_sessions("The venue is stopping", now_ns);
    }

    fn is_busy(&self) -> bool {
        !self.entry.is_clear()
    }

    fn finish(&mut self, now_ns: u64) -> Result<bool, StageError> {
        self.each_session(Self::on_left);
        self.poll_input(now_ns)?;
        self.poll(now_ns)?;
        // A member that does not read holds up the stop for a second at most.
        let deadline_ns = *self.stop_deadline_ns.get_or_insert(now_ns + 1_000_000_000);
        let is_sending = self.sessions.iter().next().is_some() || self.sessions.tcp.is_closing();
        Ok(!is_sending || now_ns >= deadline_ns)
    }
}

impl Gateway {
    fn each_session(&mut self, mut visit: impl FnMut(&mut Self, ConnId)) {
        let mut slot = 0;
        while let Some(conn) = self.sessions.next(&mut slot) {
            visit(self, conn);
        }
    }

    fn end_all_sessions(&mut self, text: &str, now_ns: u64) {
        self.each_session(|gateway, conn| match gateway.sessions.get(conn).map(|s| &s.phase) {
            Some(Phase::Greeting { .. } | Phase::Verifying) => gateway.sessions.abort(conn),
            _ => gateway.log_out(conn, LogoutReason::ADMIN, text, now_ns),
        });
    }

    fn take_role(&mut self, role: Role, lost_leads: u64, now_ns: u64) {
        if std::mem::replace(&mut self.lost_leads, lost_leads) != lost_leads
            && self.role == Role::Leader
        {
            self.role = Role::Follower(None);
            self.end_all_sessions("This node is no longer the leader", now_ns);
            self.each_session(Self::on_left);
            self.entry.forget_all_under_way();
        }
        if std::mem::replace(&mut self.role, role) != Role::Leader && role == Role::Leader {
            self.entry.take_over(now_ns);
        }
    }

    #[inline]
    fn on_event(&mut self, event: TcpEvent) {
        match event {
            TcpEvent::Readable(conn) => self.sessions.mark_unread(conn),
            TcpEvent::Accepted { conn, .. } if self.is_stopping => self.sessions.tcp.abort(conn),
            TcpEvent::Accepted { conn, peer, .. } => {
                self.make_room_for_a_stranger();
                self.sessions.open(conn, peer.ip());
            }
            TcpEvent::Closed { conn, .. } => {
                if let Some(session) = self.sessions.get(conn) {
                    session.has_ended = true;
                }
                self.sessions.mark_unread(conn);
            }
            TcpEvent::Connected(_) => {}
        }
    }

    /// Connections that do not log in never fill the table: the oldest gives way.
    fn make_room_for_a_stranger(&mut self) {
        let strangers =
            || self.sessions.iter().filter(|s| matches!(s.phase, Phase::Greeting { .. }));
        if strangers().count() >= self.max_strangers
            && let Some(oldest) = strangers().max_by_key(|s| s.quiet_ticks).map(|s| s.conn)
        {
            self.sessions.abort(oldest);
        }
    }

    /// Takes what a connection has sent, as far as its phase and its share of the turn allow.
    #[inline]
    fn read(&mut self, conn: ConnId, now_ns: u64) -> usize {
        let Some((session, tcp)) = self.sessions.with_tcp(conn) else { return 0 };
        session.is_unread = false;
        let has_ended = session.has_ended;
        match (&session.phase, session.port) {
            (Phase::Live, Some(port)) => return self.read_messages(conn, port, false, now_ns),
            (Phase::Replaying(_), Some(port)) => {
                return self.read_messages(conn, port, true, now_ns);
            }
            (Phase::Greeting { .. }, _) => self.greet(conn, now_ns),
            (Phase::Leaving(..) | Phase::Flushing, _) => tcp.consume(conn, usize::MAX),
            _ => {}
        }
        if has_ended
            && self.sessions.get(conn).is_some_and(|s| matches!(s.phase, Phase::Greeting { .. }))
        {
            self.sessions.abort(conn);
        }
        1
    }

    #[inline]
    fn read_messages(&mut self, conn: ConnId, port: u16, in_replay: bool, now_ns: u64) -> usize {
        let received = self.sessions.tcp.received(conn);
        let (mut rest, mut count) = (received, 0);
        let pause = loop {
            let frame = match Frame::split_within(rest, MAX_MESSAGE_BYTES) {
                Ok(Some(frame)) => frame,
                Ok(None) => break Pause::Starved,
                Err(error) => break Pause::Violation(Text::truncated(error)),
            };
            match frame.message_type() {
                _ if count == MESSAGES_PER_TURN => break Pause::Yielded,
                ClientHeartbeat::TYPE => {}
                LogoutRequest::TYPE => break Pause::LogoutRequest,
                _ if !self.entry.has_room() => break Pause::Yielded,
                _ => match self.entry.submit(port, frame, in_replay, now_ns) {
                    Ok(()) => self.handle.0.requests.raise(),
                    Err(text) => break Pause::Violation(text),
                },
            }
            (rest, count) = (&rest[frame.bytes().len()..], count + 1);
        };
        let len = received.len() - rest.len();
        self.sessions.tcp.consume(conn, len);
        let Some(session) = self.sessions.get(conn) else { return count };
        session.quiet_ticks = 0;
        session.wants_out = matches!(pause, Pause::LogoutRequest);
        match pause {
            Pause::Starved if session.has_ended => {
                self.log_out(conn, LogoutReason::USER, "Disconnected", now_ns)
            }
            Pause::Starved => {}
            Pause::Yielded => self.sessions.mark_unread(conn),
            // The end of the replay comes back to it.
            Pause::LogoutRequest if in_replay => {}
            Pause::LogoutRequest => {
                self.log_out(conn, LogoutReason::USER, "User requested", now_ns)
            }
            Pause::Violation(text) => {
                self.handle.0.dropped_sessions.raise();
                self.log_out(conn, LogoutReason::VIOLATION, text, now_ns);
            }
        }
        count
    }

    /// Moves a connection's backlog on, then its replay or its close.
    fn write(&mut self, conn: ConnId, now_ns: u64) -> usize {
        let Some((session, tcp)) = self.sessions.with_tcp(conn) else { return 0 };
        session.is_backlogged = false;
        if session.outlet.has_overflowed() {
            self.drop_slow_reader(conn, now_ns);
            return 1;
        }
        let work = usize::from(session.outlet.drain(tcp) > 0);
        match session.phase {
            Phase::Replaying(_) => {
                self.sessions.mark_backlogged(conn);
                self.advance_replay(conn);
            }
            _ if !session.outlet.is_clear() => self.sessions.mark_backlogged(conn),
            Phase::Flushing => {
                tcp.close(conn);
                self.sessions.remove(conn);
            }
            _ => {}
        }
        work
    }

    fn drop_slow_reader(&mut self, conn: ConnId, now_ns: u64) {
        self.handle.0.dropped_sessions.raise();
        self.log_out(conn, LogoutReason::ADMIN, "The member does not read its messages", now_ns);
        self.sessions.abort(conn);
    }

    /// Section 2.4.
    fn tick(&mut self, conn: ConnId, now_ns: u64) {
        let Some((session, tcp)) = self.sessions.with_tcp(conn) else { return };
        session.outlet.tick(tcp);
        session.quiet_ticks = session.quiet_ticks.saturating_add(1);
        let is_over = |ticks| self.silence_ticks.is_some_and(|limit| ticks > limit);
        match session.phase {
            _ if is_over(session.outlet.stalled_ticks) => self.drop_slow_reader(conn, now_ns),
            Phase::Greeting { is_delayed: false } if is_over(session.quiet_ticks) => {
                self.sessions.abort(conn)
            }
            Phase::Greeting { is_delayed: true } | Phase::Verifying
                if session.quiet_ticks > DELAYED_TICKS =>
            {
                self.sessions.abort(conn);
            }
            Phase::Greeting { is_delayed: true } => self.sessions.mark_unread(conn),
            Phase::Replaying(_) | Phase::Live
                if is_over(session.quiet_ticks) && !session.wants_out =>
            {
                self.handle.0.dropped_sessions.raise();
                self.log_out(
                    conn,
                    LogoutReason::VIOLATION,
                    "No message or heartbeat in time",
                    now_ns,
                );
            }
            // Nothing may come between the parts of a message that is half handed over.
            Phase::Live if !session.outlet.is_clear() => {}
            Phase::Replaying(_) | Phase::Live if session.outlet.idle_ticks >= HEARTBEAT_TICKS => {
                self.sessions.say(conn, &ServerHeartbeat {});
            }
            _ => {}
        }
    }

    #[inline]
    fn follow_log(&mut self, unit: usize, now_ns: u64) -> Result<usize, StageError> {
        for count in 0..RECORDS_PER_TURN {
            if !self.feeder.is_clear() {
                return Ok(count);
            }
            let Some(bytes) = self.logs[unit].peek() else { return Ok(count) };
            let record = Record::decode(bytes)?;
            if matches!(record, Record::Event(Event::DayStarted(_)))
                && self.sessions.iter().any(|s| s.is_online())
            {
                self.end_day(now_ns);
                continue;
            }
            let Self { sessions, feeder, facts, handle, entry, .. } = self;
            entry
                .projection_mut(unit)
                .apply(&record, &mut Delivery { sessions, feeder, facts, shared: &handle.0 });
            self.logs[unit].pop();
            while let Some(fact) = self.facts.pop() {
                self.on_fact(unit, fact, now_ns);
            }
        }
        Ok(RECORDS_PER_TURN)
    }

    /// Sequence numbers are about to start again, which no session lives through.
    fn end_day(&mut self, now_ns: u64) {
        self.each_session(|gateway, conn| {
            if gateway.sessions.get(conn).is_some_and(|session| session.is_online()) {
                gateway.log_out(conn, LogoutReason::END_OF_DAY, "End of day", now_ns);
                gateway.on_left(conn);
            }
        });
    }

    #[inline]
    fn on_fact(&mut self, unit: usize, fact: Fact, now_ns: u64) {
        let is_leader = self.role == Role::Leader;
        if matches!(fact, Fact::Disabled { .. } | Fact::Enabled) {
            self.show_disabled();
        }
        match fact {
            Fact::Answered { port, name } => self.entry.answered(port, name),
            Fact::Done { ticket, cancelled, time } => {
                match self.entry.done(ticket, cancelled, time) {
                    Some(Then::Join(conn)) => self.on_joined(conn, now_ns),
                    Some(Then::Leave(conn)) => self.on_left(conn),
                    Some(Then::AckMassCancel(port, ack)) => self.sessions.tell(port, &ack),
                    Some(Then::AckReset(port, ack)) => self.sessions.tell(port, &ack),
                    Some(Then::Nothing) | None => {}
                }
            }
            // A login that an earlier leader had under way.
            Fact::LoggedIn { port, ticket } if is_leader && self.entry.is_foreign(ticket) => {
                if !self.sessions.is_held(port) {
                    self.entry.end_orphan(unit, port, now_ns);
                }
            }
            Fact::Disabled { port } => self.each_session(|gateway, conn| {
                if gateway.sessions.get(conn).is_some_and(|session| session.port == Some(port)) {
                    gateway.log_out(
                        conn,
                        LogoutReason::ADMIN,
                        "The session has been disabled",
                        now_ns,
                    );
                }
            }),
            Fact::LoggedIn { .. } | Fact::Enabled => {}
        }
    }
}

/// Why a member's input is left for now.
enum Pause {
    Starved,
    Yielded,
    LogoutRequest,
    Violation(Text<60>),
}

/// Sends what the live projection says.
struct Delivery<'a> {
    sessions: &'a mut Sessions,
    feeder: &'a mut Feeder,
    facts: &'a mut Vec<Fact>,
    shared: &'a Shared,
}

impl Sink for Delivery<'_> {
    #[inline]
    fn is_live(&self) -> bool {
        true
    }

    #[inline]
    fn sequenced(&mut self, stream: Stream, offset: u64, message: &[u8]) {
        self.unsequenced(stream.port, message);
        self.feeder.push(stream, offset, message);
    }

    #[inline]
    fn unsequenced(&mut self, port: u16, message: &[u8]) {
        self.sessions.report(port, message);
        self.shared.reports.raise();
    }

    fn rejected(&mut self, reason: Reason) {
        self.shared.rejects[usize::from(reason.0)].raise();
    }

    #[inline]
    fn fact(&mut self, fact: Fact) {
        self.facts.push(fact);
    }
}
