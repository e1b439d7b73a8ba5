//! The session with the away exchange: it connects, logs in, keeps alive, and tries again.

use std::fmt::Display;
use std::io;
use std::net::SocketAddr;

use super::Settings;
use crate::boe::code::LoginStatus;
use crate::boe::{ClientHeartbeat, Credentials, Frame, Message, Report, Sequence};
use crate::client::Session;
use crate::io::{ConnId, Network, Tcp, TcpEvent, TcpLimits};

/// Timeouts count ticks, so that a pause of our own is not taken for the exchange's silence.
const TICK_MS: u32 = 100;
const HEARTBEAT_TICKS: u32 = 1000 / TICK_MS - 1;
const LONGEST_PAUSE_TICKS: u32 = 2000 / TICK_MS;

/// What the link has to tell.
#[expect(clippy::large_enum_variant, reason = "it is never stored")]
pub(super) enum News {
    /// It is logged in and has given every report that was missed. An order that has not been
    /// acknowledged by now is unknown to the exchange (section 2.2).
    Up,
    Down,
    Report(Report),
}

pub(super) struct Link {
    tcp: Tcp,
    addresses: Vec<SocketAddr>,
    credentials: Credentials,
    silence_ticks: u32,
    session: Session,
    conn: Option<ConnId>,
    is_up: bool,
    was_up: bool,
    has_ended: bool,
    /// Attempts since it was last up.
    attempts: u32,
    /// Where a cluster's follower has pointed.
    leader: Option<SocketAddr>,
    next_tick_ns: u64,
    /// Ticks since anything came, or since the last attempt ended.
    quiet_ticks: u32,
    idle_ticks: u32,
    bytes: Vec<u8>,
}

impl Link {
    pub fn new(settings: &Settings, network: &Network) -> io::Result<Self> {
        let credentials = settings.credentials()?;
        let silence_ticks =
            Some(settings.silence_timeout_ms.div_ceil(TICK_MS)).filter(|ticks| *ticks > 0);
        Ok(Self {
            tcp: network.tcp(&[], TcpLimits { connections: 4, ..TcpLimits::default() })?,
            addresses: settings.addresses.clone(),
            credentials,
            silence_ticks: silence_ticks.unwrap_or(u32::MAX),
            session: Session::new(credentials),
            conn: None,
            is_up: false,
            was_up: false,
            has_ended: false,
            attempts: 0,
            leader: None,
            next_tick_ns: 0,
            quiet_ticks: 0,
            idle_ticks: 0,
            bytes: Vec::new(),
        })
    }

    /// Drops the connection and all that was known of the session. The next login replays the
    /// exchange's whole day, or nothing.
    pub fn start_over(&mut self, replays: bool) {
        self.conn.take().into_iter().for_each(|conn| self.tcp.abort(conn));
        (self.is_up, self.was_up, self.attempts) = (false, false, 0);
        let session = Session::new(self.credentials);
        self.session = if replays { session } else { session.skipping_history() };
    }

    /// Queues an application message. Returns false if it will never be sent.
    pub fn send(&mut self, message: &impl Message) -> bool {
        self.is_up && {
            self.session.send(message, &mut self.bytes);
            self.send_bytes()
        }
    }

    fn send_bytes(&mut self) -> bool {
        let is_queued = self.conn.is_some_and(|conn| self.tcp.send(conn, &self.bytes).is_ok());
        self.bytes.clear();
        self.idle_ticks = 0;
        is_queued
    }

    /// Moves bytes and runs the timers. Take the news next.
    pub fn poll(&mut self, now_ns: u64) -> io::Result<usize> {
        if now_ns >= self.next_tick_ns {
            self.next_tick_ns = now_ns + u64::from(TICK_MS) * 1_000_000;
            (self.quiet_ticks, self.idle_ticks) =
                (self.quiet_ticks.saturating_add(1), self.idle_ticks.saturating_add(1));
        }
        match self.conn {
            None if self.quiet_ticks >= self.attempts.min(LONGEST_PAUSE_TICKS) => self.connect(),
            Some(_) if self.quiet_ticks > self.silence_ticks => self.lose("it is silent"),
            Some(_) if self.idle_ticks >= HEARTBEAT_TICKS => {
                ClientHeartbeat {}.encode(Sequence::NONE, &mut self.bytes);
                self.send_bytes();
            }
            _ => {}
        }
        let work = self.tcp.poll(now_ns)?;
        while let Some(event) = self.tcp.next_event() {
            self.has_ended |= matches!(event, TcpEvent::Closed { .. });
            self.quiet_ticks = 0;
        }
        Ok(work)
    }

    fn connect(&mut self) {
        let next = self.addresses[self.attempts as usize % self.addresses.len()];
        (self.attempts, self.quiet_ticks, self.has_ended) =
            (self.attempts.saturating_add(1), 0, false);
        self.conn = self.tcp.connect(self.leader.take().unwrap_or(next)).ok();
        self.session.login(&mut self.bytes);
        self.send_bytes();
    }

    fn lose(&mut self, why: impl Display) {
        if self.is_up || self.attempts.is_power_of_two() {
            tracing::warn!(%why, "no link to the away exchange");
        }
        self.conn.take().into_iter().for_each(|conn| self.tcp.abort(conn));
        (self.is_up, self.quiet_ticks) = (false, 0);
    }

    pub fn next(&mut self) -> Option<News> {
        while let Some(conn) = self.conn
            && self.is_up == self.was_up
        {
            let report = match Frame::split(self.tcp.received(conn)) {
                Ok(Some(frame)) => {
                    self.session.observe(frame);
                    let (report, len) = (Report::decode(frame), frame.bytes().len());
                    self.tcp.consume(conn, len);
                    report
                }
                Ok(None) if !self.has_ended => return None,
                Ok(None) => {
                    self.lose("the connection is closed");
                    break;
                }
                Err(error) => {
                    self.lose(error);
                    break;
                }
            };
            match report {
                Ok(Report::LoginResponse(refusal)) if refusal.status != LoginStatus::ACCEPTED => {
                    if refusal.status == LoginStatus::SEQUENCE_AHEAD {
                        self.session.reset();
                    }
                    self.leader = refusal.redirected().flatten();
                    self.lose(refusal.text);
                }
                Ok(Report::Logout(logout)) => self.lose(logout.text),
                Ok(Report::ReplayComplete(_)) => (self.is_up, self.attempts) = (true, 0),
                Ok(report) => return Some(News::Report(report)),
                Err(error) => {
                    tracing::warn!(%error, "a message from the away exchange is passed over")
                }
            }
        }
        let has_changed = std::mem::replace(&mut self.was_up, self.is_up) != self.is_up;
        has_changed.then_some(if self.is_up { News::Up } else { News::Down })
    }
}
