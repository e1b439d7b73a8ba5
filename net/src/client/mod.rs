//! A member's client.
//!
//! ```no_run
//! use std::time::Duration;
//! use legwork_net::boe::{Credentials, NewOrder, OrderAck};
//! use legwork_net::client::Client;
//!
//! let mut client = Client::login("127.0.0.1:9400".parse()?, Credentials::new("BD01", "demo")?)?;
//! client.send(&NewOrder::buy("first", 10, "000001").limit("1.05".parse()?))?;
//! let ack: OrderAck = client.expect(Duration::from_secs(1))?;
//! println!("order {} is live", ack.order_id);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The client has no thread. It sends its heartbeats from [`Client::poll`] and [`Client::recv`],
//! so call one of them at least once a second.

mod build;
mod link;
mod session;

use std::io;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

pub use session::Session;

use crate::boe::code::LoginStatus;
use crate::boe::{Credentials, DecodeError, Frame, LoginResponse, LogoutRequest};
use crate::boe::{Message, ReplayComplete, Report, Sequence, ServerHeartbeat, Text};
use link::{Inbox, Link};

/// How much may wait for a slow venue before [`Client::send`] refuses more.
const MAX_UNSENT_BYTES: usize = 4 << 20;
const RETRY_PAUSE: Duration = Duration::from_millis(20);

/// Why a [`Client`] could not do as asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ClientError {
    /// The socket failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The venue refused the login.
    #[error("login refused ({status}): {text}")]
    Refused {
        /// The venue's code.
        status: LoginStatus,
        /// The venue's words.
        text: Text<60>,
    },
    /// There is no connection, or the venue closed it.
    #[error("the connection is closed")]
    Closed,
    /// Not even a heartbeat came for this long.
    #[error("the venue has been silent for {0:?}")]
    Silent(Duration),
    /// No report came in the time given. The session is still good.
    #[error("no report came in time")]
    Timeout,
    /// The venue is not taking messages as fast as they are sent. This one was not queued.
    #[error("too much is waiting to be sent")]
    Backlog,
    /// The venue sent something that is not BOE.
    #[error("bad message from the venue: {0}")]
    Decode(#[from] DecodeError),
    /// Another report came than the one expected.
    #[error("unexpected report: {0:?}")]
    Unexpected(Box<Report>),
}

/// A BOE session over TCP. Once logged in, sending and polling neither block nor allocate.
#[derive(Debug)]
pub struct Client {
    addresses: Vec<SocketAddr>,
    session: Session,
    patience: Duration,
    /// With failover, how long a node may be silent.
    failover: Option<Duration>,
    link: Option<Link>,
    inbox: Inbox,
    replayed: Inbox,
    has_logged_in: bool,
}

impl Client {
    /// Logs in at `address`, with no replay of earlier sessions and no optional fields.
    pub fn login(address: SocketAddr, credentials: Credentials) -> Result<Self, ClientError> {
        let mut client = Self::new(&[address], Session::new(credentials).skipping_history());
        client.connect()?;
        Ok(client)
    }

    /// A client of the venue, or of the nodes of a cluster, at `addresses`. It has yet to
    /// [`connect`](Self::connect).
    pub fn new(addresses: &[SocketAddr], session: Session) -> Self {
        Self {
            addresses: addresses.to_vec(),
            session,
            patience: Duration::from_secs(30),
            failover: None,
            link: None,
            inbox: Inbox::new(256 << 10),
            replayed: Inbox::new(0),
            has_logged_in: false,
        }
    }

    /// Sets how long to try to log in, and to bear a silent venue. The default is 30 seconds.
    pub fn with_patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// Moves to a cluster's new leader by itself, when the connection ends or has been silent for
    /// `silence`. A venue sends a heartbeat each second, so that should be longer.
    ///
    /// The poll that notices blocks until the client has logged in again, or its patience ends. It
    /// gives the Login Response, and then the reports that were missed. Messages after the
    /// response's `last_received` never reached the cluster, and are not sent again.
    pub fn with_failover(self, silence: Duration) -> Self {
        Self { failover: Some(silence), ..self }
    }

    /// The session, with its sequence numbers.
    pub fn session(&mut self) -> &mut Session {
        &mut self.session
    }

    /// Where it is logged in.
    pub fn address(&self) -> Option<SocketAddr> {
        self.link.as_ref().map(|link| link.address)
    }

    /// Logs in, or in again, and waits for the end of the replay. What was missed comes first
    /// from [`poll`](Self::poll).
    ///
    /// It tries each address in turn, and goes where a cluster's follower points. It gives up
    /// when a venue refuses the login, when no address answers, or when its patience ends.
    pub fn connect(&mut self) -> Result<LoginResponse, ClientError> {
        let deadline = Instant::now() + self.patience;
        let mut leader = None;
        loop {
            let (mut failure, mut may_change) = (ClientError::Closed, self.failover.is_some());
            for address in leader.take().into_iter().chain(self.addresses.clone()) {
                match self.attempt(address) {
                    Ok(response) if response.status == LoginStatus::ACCEPTED => {
                        return Ok(response);
                    }
                    Ok(refusal) => {
                        failure =
                            ClientError::Refused { status: refusal.status, text: refusal.text };
                        // The venue may not have seen our own last connection end yet.
                        let may_be_ours = self.has_logged_in || self.failover.is_some();
                        let ours = may_be_ours && refusal.status == LoginStatus::IN_USE;
                        match refusal.redirected() {
                            Some(named) => leader = named.or(leader),
                            None if ours => {}
                            None => return Err(failure),
                        }
                        may_change = true;
                    }
                    Err(error) if !matches!(failure, ClientError::Refused { .. }) => {
                        failure = error
                    }
                    Err(_) => {}
                }
            }
            if !may_change || Instant::now() >= deadline {
                return Err(failure);
            }
            std::thread::sleep(RETRY_PAUSE);
        }
    }

    fn attempt(&mut self, address: SocketAddr) -> Result<LoginResponse, ClientError> {
        self.disconnect();
        let patience = self.failover.unwrap_or(self.patience / self.addresses.len().max(1) as u32);
        let mut link = Link::open(address, patience)?;
        self.session.login(&mut link.unsent);
        let mut response = None;
        loop {
            while let Some(frame) = self.inbox.take()? {
                self.session.observe(frame);
                let kind = frame.message_type();
                match kind {
                    LoginResponse::TYPE => {
                        let answer = response.insert(LoginResponse::decode(frame)?);
                        let is_again = self.failover.is_some() && self.has_logged_in;
                        if is_again && answer.status == LoginStatus::ACCEPTED {
                            self.replayed.extend(frame.bytes());
                        }
                    }
                    ServerHeartbeat::TYPE | ReplayComplete::TYPE => {}
                    _ => self.replayed.extend(frame.bytes()),
                }
                if let Some(refusal) = response.take_if(|r| r.status != LoginStatus::ACCEPTED) {
                    return Ok(refusal);
                }
                if let Some(accepted) = response.take_if(|_| kind == ReplayComplete::TYPE) {
                    (self.link, self.has_logged_in) = (Some(link), true);
                    return Ok(accepted);
                }
            }
            link.wait(patience);
            link.pump(&mut self.inbox, patience)?;
        }
    }

    /// Drops the connection without a word. Reports not yet taken are replayed at the next login.
    pub fn disconnect(&mut self) {
        self.link = None;
        self.inbox.clear();
    }

    /// Logs out, and returns the reports that came before the Logout.
    pub fn logout(&mut self) -> Result<Vec<Report>, ClientError> {
        LogoutRequest {}.encode(Sequence::NONE, &mut self.link()?.unsent);
        let mut reports = Vec::new();
        loop {
            match self.recv(self.patience)? {
                Report::Logout(_) => break,
                report => reports.push(report),
            }
        }
        self.disconnect();
        Ok(reports)
    }

    fn link(&mut self) -> Result<&mut Link, ClientError> {
        self.link.as_mut().ok_or(ClientError::Closed)
    }

    /// Sends an application message. What the socket does not take at once goes out with a later
    /// send or poll.
    #[inline]
    pub fn send(&mut self, message: &impl Message) -> Result<(), ClientError> {
        self.queue(message)?;
        self.flush()
    }

    /// Adds an application message to those that the next send, flush or poll writes together.
    #[inline]
    pub fn queue(&mut self, message: &impl Message) -> Result<(), ClientError> {
        let link = self.link.as_mut().ok_or(ClientError::Closed)?;
        if link.unsent.len() > MAX_UNSENT_BYTES {
            return Err(ClientError::Backlog);
        }
        self.session.send(message, &mut link.unsent);
        Ok(())
    }

    /// Writes as much of what is queued as the socket takes.
    pub fn flush(&mut self) -> Result<(), ClientError> {
        // With failover, the next poll finds that the connection has ended.
        let flushed = self.link()?.flush();
        Ok(flushed.or_else(|error| self.failover.map(drop).ok_or(error))?)
    }

    /// The next report, if one has arrived. Heartbeats are left out.
    #[inline]
    pub fn poll(&mut self) -> Result<Option<Report>, ClientError> {
        Ok(self.poll_frame()?.map(Report::decode).transpose()?)
    }

    /// As [`poll`](Self::poll), but the report's bytes.
    pub fn poll_frame(&mut self) -> Result<Option<Frame<'_>>, ClientError> {
        if self.has_frame()? { self.take_frame().map(Some) } else { Ok(None) }
    }

    /// Waits for the next report.
    pub fn recv(&mut self, timeout: Duration) -> Result<Report, ClientError> {
        Ok(Report::decode(self.recv_frame(timeout)?)?)
    }

    /// As [`recv`](Self::recv), but the report's bytes.
    pub fn recv_frame(&mut self, timeout: Duration) -> Result<Frame<'_>, ClientError> {
        let start = Instant::now();
        while !self.has_frame()? {
            let left = timeout.checked_sub(start.elapsed()).ok_or(ClientError::Timeout)?;
            self.link()?.wait(left);
        }
        self.take_frame()
    }

    /// Waits for the next report, which must be an `M`.
    pub fn expect<M>(&mut self, timeout: Duration) -> Result<M, ClientError>
    where
        M: TryFrom<Report, Error = Report>,
    {
        self.recv(timeout)?.try_into().map_err(|other| ClientError::Unexpected(Box::new(other)))
    }

    fn has_frame(&mut self) -> Result<bool, ClientError> {
        if self.replayed.peek()?.is_some() || self.skip_heartbeats()? {
            return Ok(true);
        }
        let link = self.link.as_mut().ok_or(ClientError::Closed)?;
        match link.pump(&mut self.inbox, self.failover.unwrap_or(self.patience)) {
            Err(_) if self.failover.is_some() => {
                // The node that has failed is tried last.
                self.addresses.sort_by_key(|address| *address == link.address);
                self.connect().map(|_| true)
            }
            pumped => pumped.and_then(|()| self.skip_heartbeats()),
        }
    }

    fn skip_heartbeats(&mut self) -> Result<bool, ClientError> {
        while let Some(frame) = self.inbox.peek()? {
            if frame.message_type() != ServerHeartbeat::TYPE {
                return Ok(true);
            }
            self.inbox.take()?;
        }
        Ok(false)
    }

    fn take_frame(&mut self) -> Result<Frame<'_>, ClientError> {
        if self.replayed.peek()?.is_some() {
            return self.replayed.take()?.ok_or(ClientError::Closed);
        }
        let frame = self.inbox.take()?.ok_or(ClientError::Closed)?;
        self.session.observe(frame);
        Ok(frame)
    }
}
