//! The members' BOE sessions.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};

use legwork_core::PortId;
use legwork_net::boe::code::{LoginStatus, LogoutReason};
use legwork_net::boe::{CancelOrder, Frame, Message, Report, ReturnBitfields};
use legwork_net::client::Session;

use super::config::credentials;

/// A cancel of this order, which never exists, is answered after all earlier reports.
const PROBE: &str = "probe";

/// One end of a BOE connection that never waits.
pub(super) struct Socket {
    stream: TcpStream,
    received: Vec<u8>,
}

impl Socket {
    pub fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        stream.set_nonblocking(true)?;
        Ok(Self { stream, received: Vec::new() })
    }

    /// The few messages of one line always fit the kernel's buffer.
    pub fn send(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> io::Result<()> {
        let mut bytes = Vec::new();
        write(&mut bytes);
        self.stream.write_all(&bytes)
    }

    /// The whole messages that have arrived.
    pub fn receive(&mut self) -> io::Result<Vec<u8>> {
        match self.stream.read_to_end(&mut self.received) {
            Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(error),
            Ok(_) if self.received.is_empty() => return Err(ErrorKind::UnexpectedEof.into()),
            _ => {}
        }
        let whole: usize = Frame::iter(&self.received).map(|frame| frame.bytes().len()).sum();
        Ok(self.received.drain(..whole).collect())
    }
}

struct Link {
    socket: Socket,
    session: Session,
    /// Logins and probes that have had no answer.
    unanswered: usize,
}

pub(super) struct Sessions {
    venue: SocketAddr,
    links: BTreeMap<PortId, Link>,
    reports: Vec<Report>,
}

impl Sessions {
    pub fn new(venue: SocketAddr) -> Self {
        Self { venue, links: BTreeMap::new(), reports: Vec::new() }
    }

    pub fn ports(&self) -> Vec<PortId> {
        self.links.keys().copied().collect()
    }

    pub fn are_quiet(&self) -> bool {
        self.links.values().all(|link| link.unanswered == 0)
    }

    pub fn log_in(&mut self, port: PortId) -> io::Result<()> {
        let session = Session::new(credentials(port)).returning(ReturnBitfields::all());
        let mut socket = Socket::new(TcpStream::connect(self.venue)?)?;
        socket.send(|out| session.login(out))?;
        self.links.insert(port, Link { socket, session, unanswered: 1 });
        Ok(())
    }

    pub fn send(&mut self, port: PortId, message: &impl Message) -> io::Result<()> {
        let link = self.links.get_mut(&port).ok_or(ErrorKind::NotConnected)?;
        link.socket.send(|out| link.session.send(message, out))
    }

    pub fn probe(&mut self, port: PortId) -> io::Result<()> {
        self.links.entry(port).and_modify(|link| link.unanswered += 1);
        self.send(port, &CancelOrder::of(PROBE))
    }

    pub fn poll(&mut self) -> io::Result<()> {
        let mut ended = Vec::new();
        for (&port, link) in &mut self.links {
            for frame in Frame::iter(&link.socket.receive()?) {
                link.session.observe(frame);
                match Report::decode(frame).map_err(io::Error::other)? {
                    Report::LoginResponse(it) if it.status != LoginStatus::ACCEPTED => {
                        return Err(io::Error::other(format!("a login was refused: {}", it.text)));
                    }
                    Report::Logout(it) if it.reason == LogoutReason::END_OF_DAY => ended.push(port),
                    Report::Logout(it) => {
                        return Err(io::Error::other(format!(
                            "a member was logged out: {}",
                            it.text
                        )));
                    }
                    Report::ReplayComplete(_) => link.unanswered -= 1,
                    Report::CancelRejected(it) if it.cl_ord_id == PROBE => link.unanswered -= 1,
                    report => self.reports.push(report),
                }
            }
        }
        self.links.retain(|port, _| !ended.contains(port));
        Ok(())
    }

    /// Takes out the first report that `read` makes something of.
    pub fn take_one<T>(&mut self, read: impl Fn(&Report) -> Option<T>) -> Option<T> {
        let at = self.reports.iter().position(|report| read(report).is_some())?;
        read(&self.reports.remove(at))
    }

    pub fn take_all(&mut self) -> Vec<Report> {
        std::mem::take(&mut self.reports)
    }
}
