//! The venue's input line to OPRA (participant specification, sections 3, 4 and 7).

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::net::SocketAddr;

use legwork_core::Time;
use legwork_net::io::{ConnId, Network, Tcp, TcpEvent, TcpLimits};
use legwork_pin::{Lead, Reader, Stage, StageError};

use super::Note;
use crate::opra::{Block, BlockBuilder, Body, Contract, Control, Interface, Message, Quote};
use crate::{EASTERN_NS, OpraSettings, Projection};

const SECOND_NS: u64 = 1_000_000_000;
/// OPRA sends Line Integrity every ten seconds.
const SILENCE_NS: u64 = 25 * SECOND_NS;
/// For a connection and the answer to the inquiry.
const ANSWER_NS: u64 = 5 * SECOND_NS;
/// Messages that wait for a slow line. Past this, only each series' latest quote is sent.
const MAX_QUEUED: usize = 1 << 20;
/// Last sales that wait, and that are kept in case OPRA turns out not to have them.
const MAX_SALES: usize = 1 << 18;
const BLOCK_BYTES: usize = 1000;

/// The background stage that sends best quotes and last sales. After each connection it asks what
/// OPRA has received, sends the last sales that it lacks, and then every series' quote.
pub struct OpraLine {
    pub(super) lead: Lead,
    notes: Reader,
    tcp: Tcp,
    addresses: Vec<SocketAddr>,
    attempts: usize,
    participant: u8,
    state: State,
    /// The number of the last block.
    sequence: u32,
    queue: VecDeque<Body<'static>>,
    quotes: BTreeMap<Contract, Quote>,
    /// The last sales that were sent, each with its block's number.
    sent_sales: VecDeque<(u32, Body<'static>)>,
    /// The day on which they were.
    sent_on: u64,
    waiting_sales: usize,
    heard_at_ns: u64,
    spoke_at_ns: u64,
    give_up_at_ns: Option<u64>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Down {
        retry_at_ns: u64,
    },
    Inquiring {
        conn: ConnId,
        since_ns: u64,
    },
    Up(ConnId),
    /// OPRA has ended its day, and takes nothing until it starts the next.
    Night(ConnId),
}

impl OpraLine {
    pub(super) fn open(
        settings: &OpraSettings,
        network: &Network,
        projections: &[Projection],
        notes: Reader,
    ) -> io::Result<Self> {
        let limits = TcpLimits { connections: 4, receive_bytes: 16 << 10, send_bytes: 256 << 10 };
        let quotes = projections.iter().flat_map(Projection::opra_quotes);
        Ok(Self {
            lead: Lead::default(),
            notes,
            tcp: network.tcp(&[], limits)?,
            addresses: settings.addresses.clone(),
            attempts: 0,
            participant: settings.participant as u8,
            state: State::Down { retry_at_ns: 0 },
            sequence: 0,
            queue: VecDeque::new(),
            quotes: quotes.map(|quote| (quote.contract, quote)).collect(),
            sent_sales: VecDeque::new(),
            sent_on: 0,
            waiting_sales: 0,
            heard_at_ns: 0,
            spoke_at_ns: 0,
            give_up_at_ns: None,
        })
    }

    fn take_notes(&mut self) -> usize {
        let mut work = 0;
        while work < 65_536
            && let Some(bytes) = self.notes.peek()
        {
            let Note::Opra(message) = Note::decode(bytes) else {
                unreachable!("it has its own tap")
            };
            match Message::decode(Interface::Input, message).map(|message| message.body) {
                Ok(Body::Quote(quote)) => self.take_quote(quote),
                Ok(Body::Sale { contract, condition, qty, price }) => {
                    self.take_sale(Body::Sale { contract, condition, qty, price });
                }
                _ => {}
            }
            self.notes.pop();
            work += 1;
        }
        work
    }

    fn take_quote(&mut self, quote: Quote) {
        self.quotes.insert(quote.contract, quote);
        if self.queue.len() >= MAX_QUEUED + self.quotes.len() {
            self.requote();
        } else if let State::Up(_) = self.state {
            self.queue.push_back(Body::Quote(quote));
        }
    }

    fn take_sale(&mut self, sale: Body<'static>) {
        if self.waiting_sales < MAX_SALES {
            self.queue.push_back(sale);
            self.waiting_sales += 1;
            if self.waiting_sales == MAX_SALES {
                tracing::error!(
                    "{MAX_SALES} last sales wait for OPRA; later ones are not reported"
                );
            }
        }
    }

    /// Replaces the quotes that wait with each series' latest.
    fn requote(&mut self) {
        self.queue.retain(|body| !matches!(body, Body::Quote(_)));
        self.queue.extend(self.quotes.values().map(|&quote| Body::Quote(quote)));
    }

    fn address(&self) -> SocketAddr {
        self.addresses[self.attempts % self.addresses.len()]
    }

    fn connection(&self) -> Option<ConnId> {
        match self.state {
            State::Down { .. } => None,
            State::Inquiring { conn, .. } | State::Up(conn) | State::Night(conn) => Some(conn),
        }
    }

    fn lose(&mut self, why: &str, now_ns: u64) {
        if !matches!(self.state, State::Inquiring { .. }) || self.attempts.is_multiple_of(60) {
            tracing::warn!(address = %self.address(), "the line to OPRA is down: {why}");
        }
        self.connection().inspect(|&conn| self.tcp.abort(conn));
        self.attempts += 1;
        self.state = State::Down { retry_at_ns: now_ns + SECOND_NS };
    }

    /// The line is the leader's, and so are the last sales. Quotes are kept for a takeover.
    fn stand_by(&mut self) {
        self.connection().inspect(|&conn| self.tcp.abort(conn));
        self.queue.clear();
        self.sent_sales.clear();
        (self.waiting_sales, self.state) = (0, State::Down { retry_at_ns: 0 });
    }

    /// OPRA's numbers start afresh each day, even if the line was down at its End of Day.
    fn forget_earlier_days(&mut self, now_ns: u64) {
        let today = now_ns.saturating_sub(EASTERN_NS) / (86_400 * SECOND_NS);
        if std::mem::replace(&mut self.sent_on, today) != today {
            self.sent_sales.clear();
        }
    }

    fn inquire(&mut self, conn: ConnId, now_ns: u64) {
        self.state = State::Inquiring { conn, since_ns: now_ns };
        self.send_alone(conn, Body::SequenceInquiry, 0, now_ns);
    }

    /// OPRA has received the blocks up to `received`.
    fn resume(&mut self, conn: ConnId, received: u32) {
        while let Some((_, sale)) = self.sent_sales.pop_back_if(|(block, _)| *block > received) {
            self.queue.push_front(sale);
            self.waiting_sales += 1;
        }
        self.sent_sales.clear();
        self.requote();
        (self.sequence, self.state) = (received, State::Up(conn));
        tracing::info!(address = %self.address(), "the line to OPRA is up");
    }

    fn read(&mut self, conn: ConnId, now_ns: u64) {
        self.heard_at_ns = now_ns;
        loop {
            let received = self.tcp.received(conn);
            let (block, rest) = match Block::split(Interface::Input, received) {
                Ok(Some(split)) => split,
                Ok(None) => return,
                Err(error) => return self.lose(&error.to_string(), now_ns),
            };
            let used = received.len() - rest.len();
            let first = block.messages().next().and_then(Result::ok).map(|message| message.body);
            match (first, self.state) {
                (Some(Body::SequenceStatus(last)), State::Inquiring { .. }) => {
                    self.resume(conn, last)
                }
                (Some(Body::Control(Control::EndOfDay)), _) => {
                    self.sent_sales.clear();
                    self.quotes.retain(|_, quote| !quote.is_empty());
                    self.state = State::Night(conn);
                }
                (Some(Body::Control(Control::StartOfDay)), State::Up(_) | State::Night(_)) => {
                    self.sent_sales.clear();
                    self.inquire(conn, now_ns);
                }
                _ => {}
            }
            self.tcp.consume(conn, used);
        }
    }

    fn send_alone(&mut self, conn: ConnId, body: Body, sequence: u32, now_ns: u64) {
        let mut block = BlockBuilder::new(Interface::Input);
        let message = Message { participant: self.participant, body };
        if block.push(&message.encode(Interface::Input)) {
            // A line too full for it is noticed by its silence.
            _ = self.tcp.send(conn, block.finish(sequence, Time(now_ns)));
            self.spoke_at_ns = now_ns;
        }
    }

    fn send_queue(&mut self, conn: ConnId, now_ns: u64) -> usize {
        let (mut block, mut work) = (BlockBuilder::new(Interface::Input), 0);
        while !self.queue.is_empty() && self.tcp.send_room(conn) >= BLOCK_BYTES && work < 256 {
            self.sequence = self.sequence.checked_add(1).unwrap_or(1);
            block.clear();
            while let Some(body) = self.queue.pop_front_if(|&mut body| {
                let message = Message { participant: self.participant, body };
                block.push(&message.encode(Interface::Input))
            }) {
                if let Body::Sale { .. } = body {
                    self.waiting_sales -= 1;
                    self.sent_sales.push_back((self.sequence, body));
                }
            }
            let sent = self.tcp.send(conn, block.finish(self.sequence, Time(now_ns)));
            debug_assert!(sent.is_ok(), "there was room");
            (self.spoke_at_ns, work) = (now_ns, work + 1);
        }
        self.sent_sales.drain(..self.sent_sales.len().saturating_sub(MAX_SALES));
        work
    }
}

impl Stage for OpraLine {
    fn poll(&mut self, now_ns: u64) -> Result<usize, StageError> {
        let mut work = self.take_notes() + self.tcp.poll(now_ns)?;
        if !self.lead.is_held() {
            self.stand_by();
            return Ok(work);
        }
        self.forget_earlier_days(now_ns);
        while let Some(event) = self.tcp.next_event() {
            match event {
                TcpEvent::Readable(conn) => self.read(conn, now_ns),
                TcpEvent::Closed { error: Some(kind), .. } => self.lose(&kind.to_string(), now_ns),
                TcpEvent::Closed { .. } => self.lose("OPRA hung up", now_ns),
                _ => {}
            }
        }
        match self.state {
            State::Down { retry_at_ns } if now_ns >= retry_at_ns => {
                let conn = self.tcp.connect(self.address())?;
                self.inquire(conn, now_ns);
            }
            State::Inquiring { since_ns, .. } if now_ns > since_ns + ANSWER_NS => {
                self.lose("no answer to the sequence number inquiry", now_ns);
            }
            State::Up(_) | State::Night(_) if now_ns > self.heard_at_ns + SILENCE_NS => {
                self.lose("OPRA is silent", now_ns);
            }
            State::Up(conn) => work += self.send_queue(conn, now_ns),
            _ => {}
        }
        if let State::Up(conn) | State::Night(conn) = self.state
            && now_ns >= self.spoke_at_ns + SECOND_NS
        {
            self.send_alone(conn, Body::Control(Control::InputIntegrity), self.sequence, now_ns);
        }
        Ok(work + self.tcp.flush()?)
    }

    fn finish(&mut self, now_ns: u64) -> Result<bool, StageError> {
        let is_idle = self.poll(now_ns)? == 0;
        let is_sent = match self.state {
            State::Up(conn) => self.queue.is_empty() && self.tcp.unsent(conn) == 0,
            _ => true,
        };
        Ok(is_idle && is_sent || now_ns >= *self.give_up_at_ns.get_or_insert(now_ns + SECOND_NS))
    }
}
