//! A subscriber's connection to a Gap Request Proxy or a Spin Server, on whichever node answers.

use std::io;
use std::net::SocketAddr;

use legwork_net::io::{ConnId, Network, Tcp, TcpEvent, TcpLimits};

use crate::cboe::{LoginStatus, Packet, PacketBuilder, SessionMessage};

const HEARTBEAT_NS: u64 = 1_000_000_000;
/// A server sends at least a heartbeat each second, so one this quiet is dead or cut off.
const SILENCE_NS: u64 = 4_000_000_000;
const RETRY_NS: u64 = 100_000_000;
/// A poll reads at most `receive_bytes`, so a long spin does not starve the multicast sockets.
const LIMITS: TcpLimits =
    TcpLimits { connections: 2, receive_bytes: 128 << 10, send_bytes: 16 << 10 };

/// Connects when polled, logs in, and moves to the next server whenever one fails.
pub(super) struct Link {
    tcp: Tcp,
    servers: Vec<SocketAddr>,
    /// How many times it has moved on. It picks the server.
    moves: usize,
    login: SessionMessage,
    conn: Option<ConnId>,
    logged_in: bool,
    heard_at_ns: u64,
    spoke_at_ns: u64,
    retry_at_ns: u64,
    /// Why the last connection failed, until a login succeeds.
    pub fault: Option<String>,
}

impl Link {
    /// `None` if there is no server.
    pub fn open(
        network: &Network,
        servers: Vec<SocketAddr>,
        login: &SessionMessage,
    ) -> io::Result<Option<Self>> {
        if servers.is_empty() {
            return Ok(None);
        }
        Ok(Some(Self {
            tcp: network.tcp(&[], LIMITS)?,
            servers,
            moves: 0,
            login: login.clone(),
            conn: None,
            logged_in: false,
            heard_at_ns: 0,
            spoke_at_ns: 0,
            retry_at_ns: 0,
            fault: None,
        }))
    }

    pub fn is_ready(&self) -> bool {
        self.logged_in
    }

    /// Queues a message for the next poll. One that does not fit is like one that is not answered.
    pub fn send(&mut self, message: &SessionMessage) {
        if let Some(conn) = self.conn {
            _ = self.tcp.send(conn, PacketBuilder::unsequenced(&message.encode()).bytes());
        }
    }

    /// Hangs up, which frees the login for another subscriber.
    pub fn close(&mut self) {
        self.logged_in = false;
        if let Some(conn) = self.conn.take() {
            self.tcp.abort(conn);
            // A host error shows again in the next poll.
            _ = self.tcp.poll(self.heard_at_ns);
        }
    }

    /// Gives up on this server.
    pub fn move_on(&mut self, why: &dyn std::fmt::Display, now_ns: u64) {
        self.fault = Some(format!("{}: {why}", self.server()));
        self.close();
        self.moves += 1;
        self.retry_at_ns = now_ns + RETRY_NS;
    }

    /// Passes on each message that has come since the login.
    pub fn poll(&mut self, now_ns: u64, receive: impl FnMut(&[u8])) {
        if now_ns >= self.retry_at_ns
            && let Err(error) = self.exchange(now_ns, receive)
        {
            self.move_on(&error, now_ns);
        }
    }

    fn server(&self) -> SocketAddr {
        self.servers[self.moves % self.servers.len()]
    }

    fn exchange(&mut self, now_ns: u64, mut receive: impl FnMut(&[u8])) -> io::Result<()> {
        self.tcp.poll(now_ns)?;
        let Some(conn) = self.conn else {
            self.conn = Some(self.tcp.connect(self.server())?);
            (self.heard_at_ns, self.spoke_at_ns) = (now_ns, now_ns);
            self.send(&self.login.clone());
            return Ok(());
        };
        while let Some(event) = self.tcp.next_event() {
            match event {
                TcpEvent::Readable(_) => {
                    self.heard_at_ns = now_ns;
                    self.read(conn, &mut receive)?;
                }
                TcpEvent::Closed { error, .. } => {
                    return Err(error.map_or(io::Error::other("the server hung up"), Into::into));
                }
                _ => {}
            }
        }
        if now_ns > self.heard_at_ns + SILENCE_NS {
            return Err(io::Error::other("the server is silent"));
        } else if now_ns >= self.spoke_at_ns + HEARTBEAT_NS {
            _ = self.tcp.send(conn, PacketBuilder::new(0, 0).bytes());
            self.spoke_at_ns = now_ns;
        }
        Ok(())
    }

    fn read(&mut self, conn: ConnId, receive: &mut impl FnMut(&[u8])) -> io::Result<()> {
        let received = self.tcp.received(conn);
        let mut rest = received;
        while let Some((packet, after)) = Packet::split(rest).map_err(io::Error::other)? {
            rest = after;
            for message in packet.messages() {
                match SessionMessage::decode(message) {
                    Ok(SessionMessage::LoginResponse { status: LoginStatus::Accepted }) => {
                        (self.logged_in, self.fault) = (true, None);
                    }
                    Ok(SessionMessage::LoginResponse { status }) => {
                        return Err(io::Error::other(format!("login refused ({status:?})")));
                    }
                    _ if self.logged_in => receive(message),
                    _ => {}
                }
            }
        }
        self.tcp.consume(conn, received.len() - rest.len());
        Ok(())
    }
}
