//! One of the member's connections: a plain socket, and a script to send on it.

use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use legwork_net::boe::ServerHeartbeat;
use legwork_net::boe::code::LoginStatus;
use legwork_net::boe::{Credentials, Frame, LoginResponse, LogoutRequest, Message, OrderAck};
use legwork_net::boe::{OrderCancelled, OrderExecution, ReplayComplete, Report, Sequence};
use legwork_net::client::Session;

use super::script::{PASSWORD, Script, login_name};

/// How long the peer may leave every message unanswered.
pub(super) const PATIENCE: Duration = Duration::from_secs(60);

pub(super) struct Connection {
    stream: TcpStream,
    pub session: Session,
    pub script: Script,
    /// Messages that have fallen due, and those that have been answered.
    pub due: usize,
    pub answered: usize,
    written_bytes: usize,
    inbox: Box<[u8]>,
    inbox_len: usize,
}

impl Connection {
    pub fn open_all(address: SocketAddr, count: usize) -> Result<Vec<Self>> {
        let open = |number| {
            let stream = TcpStream::connect(address)
                .with_context(|| format!("cannot connect to {address}"))?;
            stream.set_nodelay(true)?;
            stream.set_read_timeout(Some(PATIENCE))?;
            let credentials = Credentials::new(&login_name(number), PASSWORD)?;
            let session = Session::new(credentials).skipping_history();
            let (script, inbox) = (Script::default(), vec![1; 32 << 10].into());
            let [due, answered, written_bytes, inbox_len] = [0; _];
            Ok(Self { stream, session, script, due, answered, written_bytes, inbox, inbox_len })
        };
        (0..count).map(open).collect()
    }

    pub fn load(&mut self, script: Script) {
        (self.script, self.due, self.answered, self.written_bytes) = (script, 0, 0, 0);
        // It cannot fail on a socket that is open.
        let _ = self.stream.set_nonblocking(true);
    }

    pub fn log_in(&mut self) -> Result<()> {
        let mut request = Vec::new();
        self.session.login(&mut request);
        self.stream.write_all(&request)?;
        while !self.frames().any(|frame| frame.message_type() == ReplayComplete::TYPE) {
            if let Some(response) = self.frames().find_map(|f| LoginResponse::decode(f).ok()) {
                ensure!(
                    response.status == LoginStatus::ACCEPTED,
                    "login refused: {}",
                    response.text
                );
            }
            ensure!(self.read()?, "no answer to a login");
        }
        let mut taken = 0;
        for frame in Frame::iter(&self.inbox[..self.inbox_len]) {
            self.session.observe(frame);
            taken += frame.bytes().len();
        }
        self.consume(taken);
        Ok(())
    }

    /// Waits for the venue to close, so that the login is free for the next round.
    pub fn log_out(&mut self) -> Result<()> {
        let mut bytes = Vec::new();
        LogoutRequest {}.encode(Sequence::NONE, &mut bytes);
        self.stream.set_nonblocking(false)?;
        self.stream.write_all(&bytes)?;
        self.stream.read_to_end(&mut bytes).context("no answer to a logout")?;
        Ok(())
    }

    fn frames(&self) -> impl Iterator<Item = Frame<'_>> {
        Frame::iter(&self.inbox[..self.inbox_len])
    }

    fn consume(&mut self, len: usize) {
        self.inbox.copy_within(len..self.inbox_len, 0);
        self.inbox_len -= len;
    }

    pub fn write(&mut self) -> Result<()> {
        let unwritten = &self.script.bytes[self.written_bytes..self.script.ends[self.due - 1]];
        if !unwritten.is_empty() {
            match self.stream.write(unwritten) {
                Ok(len) => self.written_bytes += len,
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    /// Whether anything came.
    pub fn read(&mut self) -> Result<bool> {
        match self.stream.read(&mut self.inbox[self.inbox_len..]) {
            Ok(0) => bail!("the other end closed the connection"),
            Ok(len) => self.inbox_len += len,
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(false),
            Err(error) => return Err(error.into()),
        }
        Ok(true)
    }

    /// Replies come in the order of the requests. Anything but success spoils the measurement.
    pub fn take_replies(
        &mut self,
        is_echo: bool,
        mut note: impl FnMut(usize, Option<u64>),
    ) -> Result<()> {
        let mut taken = 0;
        for frame in Frame::iter(&self.inbox[..self.inbox_len]) {
            taken += frame.bytes().len();
            let order = match frame.message_type() {
                _ if is_echo => None,
                OrderAck::TYPE => Some(OrderAck::decode(frame)?.order_id),
                OrderCancelled::TYPE => None,
                OrderExecution::TYPE | ServerHeartbeat::TYPE => continue,
                _ => bail!("the venue answered {:?}", Report::decode(frame)?),
            };
            ensure!(self.answered < self.due, "a reply came that nothing had asked for");
            note(self.answered, order);
            self.answered += 1;
        }
        self.consume(taken);
        Ok(())
    }
}
