//! A clearing firm that takes every member's drop copy, and asks again for what it misses.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use legwork_net::io::{ConnId, Network, Tcp, TcpEvent, TcpLimits};

use super::{MILLISECOND, SECOND};

/// A FIX message, by tag.
pub type Fields = BTreeMap<u32, String>;

const LIMITS: TcpLimits = TcpLimits { connections: 4, receive_bytes: 8 << 10, send_bytes: 8 << 10 };
const CHECKSUM_BYTES: usize = "10=000\x01".len();

pub struct Recipient {
    /// The session's Execution Reports, in order.
    pub reports: Vec<Fields>,
    tcp: Tcp,
    conn: Option<ConnId>,
    last_sent: u64,
    last_taken: u64,
    /// It has asked, on this connection, for everything up to this number.
    asked_until: u64,
    next_try_ns: u64,
    next_heartbeat_ns: u64,
}

impl Recipient {
    pub fn new(network: &Network) -> Self {
        let (tcp, reports) = (network.tcp(&[], LIMITS).unwrap(), Vec::new());
        let [last_sent, last_taken, asked_until, next_try_ns, next_heartbeat_ns] = [0; _];
        Self {
            reports,
            tcp,
            conn: None,
            last_sent,
            last_taken,
            asked_until,
            next_try_ns,
            next_heartbeat_ns,
        }
    }

    pub fn config(efids: &[&str]) -> String {
        format!(
            "drop-copy.listen = '127.0.0.1:0'\ndrop-copy.comp-id = 'VENUE'\n\
             drop-copy.recipient = [{{ comp-id = 'CLEAR', password = 'demo', efids = {efids:?} }}]\n"
        )
    }

    /// Starts a new session at number 1, and hands over the reports of the old one.
    pub fn forget(&mut self) -> Vec<Fields> {
        self.hang_up();
        (self.last_sent, self.last_taken) = (0, 0);
        std::mem::take(&mut self.reports)
    }

    fn hang_up(&mut self) {
        if let Some(conn) = self.conn.take() {
            self.tcp.abort(conn);
        }
        self.asked_until = 0;
    }

    pub fn poll(&mut self, venue: SocketAddr, now_ns: u64) {
        if self.conn.is_none() && now_ns >= self.next_try_ns {
            (self.next_try_ns, self.next_heartbeat_ns) =
                (now_ns + 20 * MILLISECOND, now_ns + 5 * SECOND);
            self.conn = Some(self.tcp.connect(venue).unwrap());
            self.send("A", "98=0|108=5|554=demo|");
        }
        let Some(conn) = self.conn else { return };
        if now_ns >= self.next_heartbeat_ns {
            self.next_heartbeat_ns = now_ns + 5 * SECOND;
            self.send("0", "");
        }
        self.tcp.poll(now_ns).unwrap();
        while let Some((message, len)) = split(self.tcp.received(conn)) {
            self.tcp.consume(conn, len);
            self.take(message);
        }
        while let Some(event) = self.tcp.next_event() {
            if let TcpEvent::Closed { .. } = event {
                self.hang_up();
            }
        }
    }

    fn take(&mut self, message: Fields) {
        let number = |tag| message[&tag].parse::<u64>().unwrap();
        match message[&35].as_str() {
            "1" => self.send("0", &format!("112={}|", message[&112])),
            "2" => self.send_as(number(7), "4", &format!("43=Y|123=Y|36={}|", self.last_sent + 1)),
            _ => {}
        }
        if number(34) <= self.last_taken {
            return assert!(message.contains_key(&43), "a number was used twice: {message:?}");
        }
        if number(34) > self.last_taken + 1 {
            if self.asked_until <= self.last_taken {
                self.send("2", &format!("7={}|16=0|", self.last_taken + 1));
            }
            self.asked_until = self.asked_until.max(number(34));
            return;
        }
        self.last_taken = if message[&35] == "4" { number(36) - 1 } else { number(34) };
        if message[&35] == "8" {
            self.reports.push(message);
        }
    }

    fn send(&mut self, kind: &str, fields: &str) {
        self.last_sent += 1;
        self.send_as(self.last_sent, kind, fields);
    }

    fn send_as(&mut self, number: u64, kind: &str, fields: &str) {
        let body = format!("35={kind}|49=CLEAR|56=VENUE|34={number}|52=20270104-14:30:00|{fields}");
        let message = format!("8=FIX.4.2|9={}|{body}", body.len()).replace('|', "\x01");
        let checksum = message.bytes().fold(0, u8::wrapping_add);
        if let Some(conn) = self.conn {
            _ = self.tcp.send(conn, format!("{message}10={checksum:03}\x01").as_bytes());
        }
    }
}

/// The first message and its length, once all of it is there.
fn split(bytes: &[u8]) -> Option<(Fields, usize)> {
    let text = str::from_utf8(bytes).unwrap();
    let len = text.find("\x0110=")? + 1 + CHECKSUM_BYTES;
    let fields =
        text.get(..len)?.split_terminator('\x01').map(|field| field.split_once('=').unwrap());
    Some((fields.map(|(tag, value)| (tag.parse().unwrap(), value.to_owned())).collect(), len))
}
