//! What the Gap Request Proxy and the Spin Server share: logins, framing and heartbeats.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use legwork_net::io::{ConnId, Network, Tcp, TcpEvent, TcpLimits};
use legwork_pin::Lead;

use crate::Text;
use crate::cboe::{LoginStatus, Packet, PacketBuilder, SessionMessage};

const HEARTBEAT_NS: u64 = 1_000_000_000;
/// PITCH 2.6: a member sends a heartbeat every five seconds, and may not miss two.
const SILENCE_NS: u64 = 10_000_000_000;
const LOGIN_NS: u64 = 5_000_000_000;
/// After a wrong password, no login from that address is looked at for this long.
const PENALTY_NS: u64 = 1_000_000_000;
/// A right password costs a hash too. A login may give it this often at once for each listener,
/// and then once in each [`RELOGIN_NS`].
const LOGINS_A_LISTENER: u64 = 4;
const RELOGIN_NS: u64 = 1_000_000_000;
/// Connections that have not logged in. The oldest gives way to a new one.
const MAX_STRANGERS: usize = LIMITS.connections / 2;
/// Those from one address. One more is turned away.
const STRANGERS_AN_ADDRESS: usize = 64;
/// A member's packet is at most as long as ours.
const MAX_PACKET_BYTES: usize = 1500;
const LIMITS: TcpLimits =
    TcpLimits { connections: 512, receive_bytes: 4 << 10, send_bytes: 64 << 10 };

/// What a member presents to a recovery server.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Credentials {
    /// Where it connects from.
    pub peer: IpAddr,
    /// Its username.
    pub username: Text<4>,
    /// Its session sub-id.
    pub session_sub_id: Text<4>,
    /// Its password, in the clear.
    pub password: Text<10>,
}

/// Judges a login. It is called off the hot path, and may take the time that a password hash needs.
pub type Authority = Arc<dyn Fn(&Credentials) -> LoginStatus + Send + Sync>;

/// A login at one listener. Only one connection at a time can be that member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Member {
    pub listener: usize,
    username: Text<4>,
    session_sub_id: Text<4>,
}

pub(super) enum Event {
    LoggedIn(ConnId, Member),
    Request(ConnId, Member, SessionMessage),
}

enum State {
    Greeting,
    Checking(Credentials),
    LoggedIn(Member),
}

struct Session {
    listener: usize,
    peer: IpAddr,
    /// How many connections came before it.
    arrival: u64,
    state: State,
    /// Until the login, when it connected.
    heard_at_ns: u64,
    spoke_at_ns: u64,
}

pub(super) struct Sessions {
    pub tcp: Tcp,
    /// Without it nobody is served, since no message says which day it is of.
    pub in_step: Lead,
    authority: Authority,
    sessions: BTreeMap<ConnId, Session>,
    penalised_until_ns: BTreeMap<IpAddr, u64>,
    /// By username and session sub-id, when its recent logins are all paid off.
    owes_until_ns: BTreeMap<(Text<4>, Text<4>), u64>,
    arrivals: u64,
    now_ns: u64,
}

impl Sessions {
    pub fn listen(network: &Network, at: &[SocketAddr], authority: Authority) -> io::Result<Self> {
        let (sessions, penalised_until_ns, owes_until_ns) = Default::default();
        Ok(Self {
            tcp: network.tcp(at, LIMITS)?,
            in_step: Lead::default(),
            authority,
            sessions,
            penalised_until_ns,
            owes_until_ns,
            arrivals: 0,
            now_ns: 0,
        })
    }

    /// Adds to `events` what members have done, and returns the work count.
    pub fn poll(&mut self, now_ns: u64, events: &mut Vec<Event>) -> io::Result<usize> {
        self.now_ns = now_ns;
        let work = self.tcp.poll(now_ns)?;
        while let Some(event) = self.tcp.next_event() {
            match event {
                TcpEvent::Accepted { conn, listener, peer } => {
                    self.accept(conn, listener, peer.ip())
                }
                TcpEvent::Readable(conn) => self.read(conn, events),
                TcpEvent::Closed { conn, .. } => self.close(conn),
                TcpEvent::Connected(_) => {}
            }
        }
        if !self.in_step.is_held() {
            std::mem::take(&mut self.sessions).into_keys().for_each(|conn| self.tcp.abort(conn));
            events.clear();
        }
        self.check_one_login(events);
        self.keep_time();
        Ok(work)
    }

    /// The connections that are logged in.
    pub fn members(&self) -> impl Iterator<Item = (ConnId, Member)> {
        self.sessions.iter().filter_map(|(&conn, session)| match session.state {
            State::LoggedIn(member) => Some((conn, member)),
            _ => None,
        })
    }

    pub fn is_open(&self, conn: ConnId) -> bool {
        self.sessions.contains_key(&conn)
    }

    pub fn say(&mut self, conn: ConnId, message: &SessionMessage) {
        self.send(conn, PacketBuilder::unsequenced(&message.encode()).bytes());
    }

    /// A member that has stopped reading is dropped.
    pub fn send(&mut self, conn: ConnId, packets: &[u8]) {
        if self.tcp.send(conn, packets).is_err() {
            self.abort(conn);
        } else if let Some(session) = self.sessions.get_mut(&conn) {
            session.spoke_at_ns = self.now_ns;
        }
    }

    pub fn abort(&mut self, conn: ConnId) {
        self.sessions.remove(&conn);
        self.tcp.abort(conn);
    }

    fn close(&mut self, conn: ConnId) {
        self.sessions.remove(&conn);
        self.tcp.close(conn);
    }

    fn accept(&mut self, conn: ConnId, listener: usize, peer: IpAddr) {
        let strangers =
            || self.sessions.iter().filter(|(_, it)| !matches!(it.state, State::LoggedIn(_)));
        if strangers().filter(|(_, it)| it.peer == peer).count() >= STRANGERS_AN_ADDRESS {
            return self.tcp.abort(conn);
        }
        if strangers().count() >= MAX_STRANGERS
            && let Some((&oldest, _)) = strangers().min_by_key(|(_, it)| it.arrival)
        {
            self.abort(oldest);
        }
        let (arrival, state) = (self.arrivals, State::Greeting);
        let (heard_at_ns, spoke_at_ns) = (self.now_ns, self.now_ns);
        self.sessions
            .insert(conn, Session { listener, peer, arrival, state, heard_at_ns, spoke_at_ns });
        self.arrivals += 1;
    }

    /// What follows a login stays unread until the login is judged.
    fn read(&mut self, conn: ConnId, events: &mut Vec<Event>) {
        while let Some(session) = self.sessions.get_mut(&conn)
            && !matches!(session.state, State::Checking(_))
        {
            let received = self.tcp.received(conn);
            let (packet, rest) = match Packet::split(received) {
                Ok(Some(split)) => split,
                Ok(None) if received.len() < MAX_PACKET_BYTES => return,
                _ => return self.close(conn),
            };
            if !session.take(conn, &packet, self.now_ns, events) {
                return self.close(conn);
            }
            self.tcp.consume(conn, received.len() - rest.len());
        }
    }

    fn must_wait(&self, login: &Credentials) -> bool {
        let at_once = LOGINS_A_LISTENER * self.tcp.local_addresses().len() as u64;
        let owed = self.owes_until_ns.get(&(login.username, login.session_sub_id));
        self.penalised_until_ns.contains_key(&login.peer)
            || owed
                .is_some_and(|until_ns| until_ns + RELOGIN_NS > self.now_ns + at_once * RELOGIN_NS)
    }

    /// One a poll, since a password hash is slow by design.
    fn check_one_login(&mut self, events: &mut Vec<Event>) {
        self.penalised_until_ns.retain(|_, until_ns| *until_ns > self.now_ns);
        self.owes_until_ns.retain(|_, until_ns| *until_ns > self.now_ns);
        let waiting = self.sessions.iter().filter_map(|(&conn, session)| match session.state {
            State::Checking(login) if !self.must_wait(&login) => {
                Some((session.heard_at_ns, conn, session.listener, login))
            }
            _ => None,
        });
        let Some((_, conn, listener, login)) = waiting.min_by_key(|entry| entry.0) else { return };
        let Credentials { peer, username, session_sub_id, .. } = login;
        let member = Member { listener, username, session_sub_id };
        let mut status = (self.authority)(&login);
        if status != LoginStatus::Accepted {
            tracing::warn!(%peer, %username, "refused a login to a feed's recovery server");
            self.penalised_until_ns.insert(peer, self.now_ns + PENALTY_NS);
        } else {
            *self.owes_until_ns.entry((username, session_sub_id)).or_insert(self.now_ns) +=
                RELOGIN_NS;
            if self.members().any(|(_, other)| other == member) {
                status = LoginStatus::InUse;
            }
        }
        self.say(conn, &SessionMessage::LoginResponse { status });
        match self.sessions.get_mut(&conn) {
            Some(session) if status == LoginStatus::Accepted => {
                (session.state, session.heard_at_ns) = (State::LoggedIn(member), self.now_ns);
                events.push(Event::LoggedIn(conn, member));
                self.read(conn, events);
            }
            _ => self.close(conn),
        }
    }

    fn keep_time(&mut self) {
        let (mut late, mut quiet) = (Vec::new(), Vec::new());
        for (&conn, session) in &self.sessions {
            let logged_in = matches!(session.state, State::LoggedIn(_));
            if self.now_ns > session.heard_at_ns + if logged_in { SILENCE_NS } else { LOGIN_NS } {
                late.push(conn);
            } else if logged_in && self.now_ns >= session.spoke_at_ns + HEARTBEAT_NS {
                quiet.push(conn);
            }
        }
        late.into_iter().for_each(|conn| self.close(conn));
        quiet.into_iter().for_each(|conn| self.send(conn, PacketBuilder::new(0, 0).bytes()));
    }
}

impl Session {
    /// False if the packet breaks the protocol.
    fn take(
        &mut self,
        conn: ConnId,
        packet: &Packet,
        now_ns: u64,
        events: &mut Vec<Event>,
    ) -> bool {
        if let State::LoggedIn(_) = self.state {
            self.heard_at_ns = now_ns;
        }
        packet.messages().all(|bytes| match (SessionMessage::decode(bytes), &self.state) {
            (Ok(SessionMessage::Login { session_sub_id, username, password }), State::Greeting) => {
                // Padding may be spaces or NULs, and a member has one spelling.
                let (peer, session_sub_id) = (self.peer, Text::new(session_sub_id.trimmed()));
                let username = Text::new(username.resize::<4>().trimmed());
                self.state =
                    State::Checking(Credentials { peer, username, session_sub_id, password });
                true
            }
            (Ok(request), &State::LoggedIn(member)) => {
                events.push(Event::Request(conn, member, request));
                true
            }
            _ => false,
        })
    }
}
