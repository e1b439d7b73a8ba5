//! A member that keeps every sequenced report, and logs in again whenever it is cut off.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use legwork_net::boe::code::LoginStatus;
use legwork_net::boe::{
    ClientHeartbeat, Credentials, Frame, Message, Report, ReturnBitfields, Sequence,
};
use legwork_net::client::Session;
use legwork_net::io::{ConnId, Network, Tcp, TcpEvent, TcpLimits};

use super::{MILLISECOND, SECOND};

/// Each unit's sequenced reports, as their bytes, from number 1.
pub type Reports = BTreeMap<u8, Vec<Vec<u8>>>;

const LIMITS: TcpLimits =
    TcpLimits { connections: 4, receive_bytes: 8 << 10, send_bytes: 256 << 10 };

pub struct Member {
    pub name: &'static str,
    pub reports: Reports,
    pub yesterday: Reports,
    /// It neither reads nor writes until then.
    pub asleep_until_ns: u64,
    /// Why it was last refused or logged out.
    pub last_word: String,
    tcp: Tcp,
    session: Session,
    conn: Option<ConnId>,
    is_ready: bool,
    next_try_ns: u64,
    next_heartbeat_ns: u64,
}

impl Member {
    /// Its first login asks for the whole day's reports.
    pub fn new(name: &'static str, network: &Network) -> Self {
        Self {
            name,
            reports: Reports::new(),
            yesterday: Reports::new(),
            asleep_until_ns: 0,
            last_word: String::new(),
            tcp: network.tcp(&[], LIMITS).unwrap(),
            session: Session::new(Credentials::new(name, "demo").unwrap())
                .returning(ReturnBitfields::all()),
            conn: None,
            is_ready: false,
            next_try_ns: 0,
            next_heartbeat_ns: 0,
        }
    }

    /// It is logged in, and its replay is complete.
    pub fn is_ready(&self) -> bool {
        self.is_ready
    }

    pub fn quotes(&self) -> bool {
        self.name.starts_with("MM")
    }

    /// Does nothing if its own queue is full.
    pub fn send(&mut self, message: &impl Message) {
        let Some(conn) = self.conn.filter(|&conn| self.tcp.send_room(conn) > 2_048) else { return };
        let mut bytes = Vec::new();
        self.session.send(message, &mut bytes);
        self.tcp.send(conn, &bytes).unwrap();
    }

    pub fn hang_up(&mut self) {
        if let Some(conn) = self.conn.take() {
            self.tcp.abort(conn);
        }
        self.is_ready = false;
    }

    /// Hangs up and hands over its reports, so that the next login replays the whole day.
    pub fn forget(&mut self) -> Reports {
        self.hang_up();
        self.session.reset();
        std::mem::take(&mut self.reports)
    }

    /// A replay has brought the very bytes that it was `told` before.
    pub fn assert_repeats(&self, told: &Reports) {
        let read = |bytes: &[u8]| Report::decode(Frame::split(bytes).unwrap().unwrap());
        for (unit, told) in told {
            let replayed = self.reports.get(unit).map_or(&[][..], Vec::as_slice);
            assert!(replayed.len() >= told.len(), "{}'s replay is short", self.name);
            for (then, now) in told.iter().zip(replayed) {
                assert!(then == now, "{:?}\nwas replayed as\n{:?}", read(then), read(now));
            }
        }
    }

    pub fn poll(&mut self, venue: SocketAddr, now_ns: u64, mut hear: impl FnMut(&Report)) {
        if now_ns < self.asleep_until_ns {
            return;
        }
        if self.conn.is_none() && now_ns >= self.next_try_ns {
            self.next_try_ns = now_ns + 5 * MILLISECOND;
            self.next_heartbeat_ns = now_ns + SECOND;
            let (conn, mut login) = (self.tcp.connect(venue).unwrap(), Vec::new());
            self.session.login(&mut login);
            self.tcp.send(conn, &login).unwrap();
            self.conn = Some(conn);
        }
        let Some(conn) = self.conn else { return };
        if now_ns >= self.next_heartbeat_ns {
            self.next_heartbeat_ns = now_ns + SECOND;
            let mut heartbeat = Vec::new();
            ClientHeartbeat {}.encode(Sequence::NONE, &mut heartbeat);
            _ = self.tcp.send(conn, &heartbeat);
        }
        self.tcp.poll(now_ns).unwrap();
        while let Some(frame) = Frame::split(self.tcp.received(conn)).expect("the venue sends BOE")
        {
            let bytes = frame.bytes().to_vec();
            self.tcp.consume(conn, bytes.len());
            hear(&self.take(bytes));
        }
        while let Some(event) = self.tcp.next_event() {
            if let TcpEvent::Closed { .. } = event {
                self.hang_up();
            }
        }
    }

    fn take(&mut self, bytes: Vec<u8>) -> Report {
        let frame = Frame::split(&bytes).unwrap().unwrap();
        let report = Report::decode(frame).expect("the venue sends BOE");
        self.session.observe(frame);
        match &report {
            Report::ReplayComplete(_) => self.is_ready = true,
            Report::Logout(logout) => {
                (self.is_ready, self.last_word) = (false, logout.text.to_string())
            }
            Report::LoginResponse(response) => {
                // Anything else, and above all "sequence ahead", means that the venue has forgotten.
                let usual = [LoginStatus::ACCEPTED, LoginStatus::IN_USE].contains(&response.status);
                assert!(usual, "{} was refused: {}", self.name, response.text);
                self.last_word = response.text.to_string();
            }
            _ => {}
        }
        if let Sequence { unit: unit @ 1.., number: number @ 1.. } = frame.sequence() {
            let reports = self.reports.entry(unit).or_default();
            reports.push(bytes);
            assert_eq!(
                number as usize,
                reports.len(),
                "{} missed a report, or got one twice",
                self.name
            );
        }
        report
    }
}
