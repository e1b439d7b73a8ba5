//! Sending a member what it missed (section 2.2), a chunk at a time.

use super::Gateway;
use super::clerk::{CHUNK_BYTES, Fetch, Job};
use super::sessions::Phase;
use crate::boe::code::LogoutReason;
use crate::boe::{Received, ReplayComplete};
use crate::io::ConnId;

/// Room for a chunk, and for the session messages around it.
const ROOM_BYTES: usize = CHUNK_BYTES + 4096;

/// What is left to replay. Newer reports are held in the outlet meanwhile.
pub(super) struct Replay {
    /// One a unit, the next one last.
    fetches: Vec<Fetch>,
    is_fetching: bool,
}

impl Gateway {
    /// Starts to send what `port` has been sent so far and the member has not `received`.
    pub(super) fn begin_replay(&mut self, conn: ConnId, port: u16, received: &Received) {
        let missed = self.entry.projections().rev().filter_map(|projection| {
            let listed = received.units.iter().find(|last| last.unit == projection.unit());
            let received =
                listed.map(|last| last.number).or((!received.only_these_units).then_some(0))?;
            let (stream, end) = (projection.stream(port), projection.mark(port));
            let fetch = Fetch { stream, received, cursor: None, end, messages: Vec::new() };
            (received < end.number).then_some(fetch)
        });
        let replay = Replay { fetches: missed.collect(), is_fetching: false };
        let Some(session) = self.sessions.get(conn) else { return };
        session.phase = Phase::Replaying(replay);
        session.outlet.hold(true);
        self.sessions.subscribe(conn, port);
        self.sessions.mark_backlogged(conn);
        self.advance_replay(conn);
    }

    /// Asks for the next chunk once the transport has room for it, or ends the replay.
    pub(super) fn advance_replay(&mut self, conn: ConnId) {
        let Some((session, tcp)) = self.sessions.with_tcp(conn) else { return };
        let Phase::Replaying(replay) = &mut session.phase else { return };
        if replay.is_fetching || tcp.send_room(conn) < ROOM_BYTES {
            return;
        }
        if replay.fetches.is_empty() {
            session.phase = Phase::Live;
            session.outlet.hold(false);
            self.sessions.say(conn, &ReplayComplete {});
            self.sessions.mark_unread(conn);
        } else if self.desk.has_room()
            && self.feeder.is_clear()
            && let Some(fetch) = replay.fetches.pop()
        {
            replay.is_fetching = true;
            self.desk.ask(conn, Job::Fetch(fetch));
        }
    }

    pub(super) fn on_fetched(&mut self, conn: ConnId, fetch: Option<Fetch>, now_ns: u64) {
        let Some((session, tcp)) = self.sessions.with_tcp(conn) else { return };
        let Phase::Replaying(replay) = &mut session.phase else { return };
        replay.is_fetching = false;
        match fetch {
            Some(fetch) if session.outlet.send_ahead(tcp, &fetch.messages) => {
                if fetch.cursor != Some(fetch.end) {
                    replay.fetches.push(fetch);
                }
            }
            _ => {
                self.log_out(conn, LogoutReason::ADMIN, "Those messages cannot be replayed", now_ns)
            }
        }
    }
}
