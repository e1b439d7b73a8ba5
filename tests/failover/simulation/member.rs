//! A member on the fake network, who goes wherever the leader is.

use std::net::SocketAddr;

use legwork_core::Price;
use legwork_net::boe::code::{LoginStatus, Side};
use legwork_net::boe::{
    ClientHeartbeat, Credentials, Frame, LoginResponse, Message, NewOrderCross,
};
use legwork_net::boe::{ReplayComplete, Sequence};
use legwork_net::client::Session;
use legwork_net::io::{ConnId, Network, Tcp, TcpEvent, TcpLimits};

use crate::history::{Reports, order};

const SILENCE_MS: u64 = 1_200;
/// A series of the EDGX class in which only auctions trade.
const AUCTIONED: &str = "000002";

pub struct Member {
    pub reports: Reports,
    pub is_trading: bool,
    /// Whether it is logged in, and has had its replay.
    pub is_live: bool,
    login: &'static str,
    session: Session,
    tcp: Tcp,
    conn: Option<ConnId>,
    leader: Option<SocketAddr>,
    heard_at_ms: u64,
    sent: u64,
}

impl Member {
    pub fn new(login: &'static str, network: &Network) -> Self {
        Self {
            reports: Reports::default(),
            is_trading: true,
            is_live: false,
            login,
            session: Session::new(Credentials::new(login, "demo").unwrap()),
            tcp: network.tcp(&[], TcpLimits { connections: 4, ..TcpLimits::default() }).unwrap(),
            conn: None,
            leader: None,
            heard_at_ms: 0,
            sent: 0,
        }
    }

    /// Starts again, with a replay of the whole day and no orders. Returns what it had seen.
    pub fn forget(&mut self) -> Reports {
        self.hang_up();
        self.session = Session::new(Credentials::new(self.login, "demo").unwrap());
        std::mem::take(&mut self.reports)
    }

    fn hang_up(&mut self) {
        self.conn.take().into_iter().for_each(|conn| self.tcp.abort(conn));
        self.is_live = false;
    }

    pub fn step(&mut self, now_ms: u64, nodes: &[SocketAddr], random: &mut fastrand::Rng) {
        self.tcp.poll(now_ms * 1_000_000).unwrap();
        let mut out = Vec::new();
        let Some(conn) = self.conn else {
            if random.u8(..8) == 0 {
                let node = self.leader.take().unwrap_or(nodes[random.usize(..nodes.len())]);
                let conn = self.tcp.connect(node).unwrap();
                self.session.login(&mut out);
                self.tcp.send(conn, &out).unwrap();
                (self.conn, self.heard_at_ms) = (Some(conn), now_ms);
            }
            return;
        };
        let events: Vec<_> = std::iter::from_fn(|| self.tcp.next_event()).collect();
        let (received, mut len) = (self.tcp.received(conn), 0);
        for frame in Frame::iter(received) {
            self.session.observe(frame);
            self.reports.take(frame);
            self.is_live |= frame.message_type() == ReplayComplete::TYPE;
            if let Ok(response) = LoginResponse::decode(frame) {
                assert_ne!(response.status, LoginStatus::SEQUENCE_AHEAD, "reports have been lost");
                self.leader = response.redirected().flatten();
            }
            (len, self.heard_at_ms) = (len + frame.bytes().len(), now_ms);
        }
        self.tcp.consume(conn, len);
        if events.iter().any(|event| matches!(event, TcpEvent::Closed { .. }))
            || now_ms > self.heard_at_ms + SILENCE_MS
        {
            return self.hang_up();
        }
        self.sent += 1;
        match random.u8(..100) {
            _ if !self.is_live => {}
            0 if self.is_trading => {
                let cross =
                    NewOrderCross::new(self.sent, Side::BUY, 50, AUCTIONED, Price::cents(100));
                self.session.send(&cross, &mut out);
            }
            1..20 if self.is_trading => self.session.send(&order(self.sent, random), &mut out),
            99 => ClientHeartbeat {}.encode(Sequence::NONE, &mut out),
            _ => {}
        }
        // A node that is frozen takes no more.
        _ = self.tcp.send(conn, &out);
    }
}
