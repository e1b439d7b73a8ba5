//! Members of a venue under test.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

use legwork_core::Price;
use legwork_net::boe::{
    CancelOrder, CancelRejected, Credentials, Frame, LoginParams, LoginRequest,
};
use legwork_net::boe::{
    Message, NewOrder, OrderAck, OrderRejected, Report, ReturnBitfields, Sequence, Text,
};
use legwork_net::client::{Client, Session};

use crate::harness::{PATIENCE, Venue, run, text};

/// The nearest 50 call, 55 call and 50 put of XYZ (EDGX), and the 50 call of ABC (BZX).
pub const CALL: &str = "000001";
pub const HIGHER_CALL: &str = "000003";
pub const PUT: &str = "000002";
pub const BZX_CALL: &str = "00000V";

/// Puts ABC on unit 1 and XYZ on unit 2.
pub const TWO_UNITS: &str = "matching.split-at = ['N']\n";

pub fn price(text: &str) -> Price {
    text.parse().unwrap()
}

pub fn field<const N: usize>(text: &str) -> Option<Text<N>> {
    Some(text.parse().unwrap())
}

/// The built-in venue's nearest expiry, as `YYYYMMDD`.
pub fn nearest_expiry() -> u32 {
    let list = text(&run(&["check"]).stdout);
    list.lines().nth(1).unwrap().split(',').nth(1).unwrap().replace('-', "").parse().unwrap()
}

pub fn buy(id: impl std::fmt::Display, qty: u32, limit: &str) -> NewOrder {
    NewOrder::buy(id, qty, CALL).limit(price(limit))
}

pub fn sell(id: impl std::fmt::Display, qty: u32, limit: &str) -> NewOrder {
    NewOrder::sell(id, qty, CALL).limit(price(limit))
}

/// A `[[boe.login]]` with the password `demo`, and further keys.
pub fn login_table(username: &str, keys: &str) -> String {
    format!("[[boe.login]]\nusername = '{username}'\npassword = 'demo'\n{keys}\n")
}

/// Runs `legwork ctl`, which must succeed, and returns what it printed.
#[track_caller]
pub fn ctl(venue: &Venue, args: &[&str]) -> String {
    let output = run(&[&["ctl", "--data", venue.data().to_str().unwrap()], args].concat());
    assert!(output.status.success(), "{}", text(&output.stderr));
    text(&output.stdout)
}

/// A client that gets every optional field, and panics at whatever it does not expect.
pub struct Member(pub Client);

impl Member {
    pub fn session(username: &str) -> Session {
        Session::new(Credentials::new(username, "demo").unwrap()).returning(ReturnBitfields::all())
    }

    /// Logs in with no replay.
    #[track_caller]
    pub fn login(venue: &Venue, username: &str) -> Self {
        Self::resume(venue.address("boe"), Self::session(username).skipping_history())
    }

    #[track_caller]
    pub fn resume(address: SocketAddr, session: Session) -> Self {
        let mut client = Client::new(&[address], session).with_patience(PATIENCE);
        client.connect().unwrap();
        Self(client)
    }

    #[track_caller]
    pub fn send(&mut self, message: &impl Message) {
        self.0.send(message).unwrap();
    }

    #[track_caller]
    pub fn next(&mut self) -> Report {
        self.0.recv(PATIENCE).unwrap()
    }

    #[track_caller]
    pub fn expect<M: TryFrom<Report, Error = Report>>(&mut self) -> M {
        self.0.expect(PATIENCE).unwrap()
    }

    /// Passes over other reports.
    #[track_caller]
    pub fn find<M: TryFrom<Report, Error = Report>>(&mut self) -> M {
        loop {
            if let Ok(report) = self.next().try_into() {
                return report;
            }
        }
    }

    #[track_caller]
    pub fn ask<M: TryFrom<Report, Error = Report>>(&mut self, message: &impl Message) -> M {
        self.send(message);
        self.expect()
    }

    #[track_caller]
    pub fn enter(&mut self, order: &impl Message) -> OrderAck {
        self.ask(order)
    }

    /// The reject's code and text, as `A: text`.
    #[track_caller]
    pub fn rejected(&mut self, order: &impl Message) -> String {
        let reject: OrderRejected = self.ask(order);
        format!("{}: {}", char::from(reject.reason.0), reject.text)
    }

    /// Shows that unit 1 owes it no report.
    #[track_caller]
    pub fn expect_nothing(&mut self) {
        assert_eq!(self.ask::<CancelRejected>(&CancelOrder::of("nothing")).cl_ord_id, "nothing");
    }

    /// The bytes of the next `count` reports.
    #[track_caller]
    pub fn frames(&mut self, count: usize) -> Vec<Vec<u8>> {
        (0..count).map(|_| self.0.recv_frame(PATIENCE).unwrap().bytes().to_vec()).collect()
    }
}

pub fn bytes_of(message: &impl Message, number: u32) -> Vec<u8> {
    let mut bytes = Vec::new();
    message.encode(Sequence::inbound(number), &mut bytes);
    bytes
}

pub fn login_request(username: &str, password: &str) -> LoginRequest {
    LoginRequest {
        credentials: Credentials::new(username, password).unwrap(),
        params: LoginParams::default(),
    }
}

/// A bare socket, which sends what it is given and nothing else.
pub struct Socket(pub TcpStream);

impl Socket {
    pub fn open(address: SocketAddr) -> Self {
        let stream = TcpStream::connect(address).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Self(stream)
    }

    #[track_caller]
    pub fn login(venue: &Venue, username: &str) -> Self {
        let mut socket = Self::open(venue.address("boe"));
        socket.write(&bytes_of(&login_request(username, "demo"), 0));
        while !matches!(socket.next().expect("a login"), Report::ReplayComplete(_)) {}
        socket
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.0.write_all(bytes).unwrap();
    }

    /// The next message, or `None` once the venue has closed the connection.
    #[track_caller]
    pub fn any(&mut self) -> Option<Report> {
        let mut bytes = vec![0; 4];
        if let Err(error) = self.0.read_exact(&mut bytes) {
            assert_ne!(error.kind(), std::io::ErrorKind::WouldBlock, "nothing came");
            return None;
        }
        bytes.resize(2 + usize::from(u16::from_le_bytes([bytes[2], bytes[3]])), 0);
        self.0.read_exact(&mut bytes[4..]).ok()?;
        Some(Report::decode(Frame::split(&bytes).unwrap().unwrap()).unwrap())
    }

    /// As [`any`](Self::any), without heartbeats.
    #[track_caller]
    pub fn next(&mut self) -> Option<Report> {
        std::iter::from_fn(|| self.any())
            .find(|report| !matches!(report, Report::ServerHeartbeat(_)))
    }

    #[track_caller]
    pub fn expect<M: TryFrom<Report, Error = Report>>(&mut self) -> M {
        self.next().expect("the connection is open").try_into().unwrap()
    }
}
