//! The Spin Servers (PITCH 1.8 and 6).

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::net::SocketAddr;
use std::sync::mpsc::Receiver;

use legwork_net::io::{ConnId, Network};
use legwork_pin::{Lead, Stage, StageError};

use super::directory::SharedDirectory;
use super::history::History;
use super::sessions::{Authority, Event, Sessions};
use crate::cboe::packet::{position_of, sequence_of};
use crate::cboe::{BookKind, Message, PacketBuilder, SessionMessage, SpinStatus};
use crate::settings::spin_for_unit;
use crate::{Feed, Image, Projection, Settings};

const ANNOUNCE_NS: u64 = 1_000_000_000;
/// An image can be asked for during ten announcements.
const OFFER_NS: u64 = 10 * ANNOUNCE_NS;
/// A member that takes nothing of its spin for this long is dropped.
const STALL_NS: u64 = 10_000_000_000;
/// Spins held in memory at one time. Further requests wait their turn.
const MAX_TRANSFERS: usize = 8;
/// Room that a spin leaves in the send queue, for answers and announcements.
const HEADROOM_BYTES: usize = 16 << 10;
/// Messages that one poll takes into a base image.
const CATCH_UP: u64 = 100_000;

/// The messages of one packet that has been sent: feed, unit, first position, messages.
pub(super) type Sent = (Feed, u8, u64, Box<[u8]>);

/// The background stage that serves spins and instrument definitions for all feeds and units.
pub struct SpinServer {
    sessions: Sessions,
    /// One for each listener.
    books: Vec<Book>,
    sent: Receiver<Sent>,
    directory: SharedDirectory,
    jobs: BTreeMap<ConnId, Job>,
    /// Those whose jobs are ready to start, oldest first.
    queue: VecDeque<ConnId>,
    announce_at_ns: u64,
}

/// One unit of one feed, at every position on offer.
struct Book {
    feed: Feed,
    unit: u8,
    /// The image through `base_position`. `history` has every later message.
    base: Image,
    base_position: u64,
    history: History,
    /// The positions announced, each with the last time that it was.
    offers: VecDeque<(u64, u64)>,
}

enum Job {
    /// A spin beyond the last announcement waits for the next one.
    Early {
        sequence: u32,
    },
    Spin {
        listener: usize,
        position: u64,
    },
    Instruments {
        listener: usize,
    },
    Transfer {
        packets: VecDeque<Box<[u8]>>,
        moved_at_ns: u64,
    },
}

impl SpinServer {
    /// `None` if no feed has one.
    pub(super) fn open(
        settings: &Settings,
        network: &Network,
        projections: &[Projection],
        authority: Authority,
        (sent, directory): (Receiver<Sent>, SharedDirectory),
    ) -> io::Result<Option<Self>> {
        let (mut books, mut addresses) = (Vec::new(), Vec::new());
        for (feed, first) in settings.lines().filter_map(|(feed, line)| Some((feed, line.spin?))) {
            for (unit, projection) in (1..).zip(projections) {
                addresses.push(spin_for_unit(first, unit));
                books.push(Book::new(
                    feed,
                    unit,
                    projection.image(feed),
                    projection.position(feed),
                ));
            }
        }
        if books.is_empty() {
            return Ok(None);
        }
        let sessions = Sessions::listen(network, &addresses, authority)?;
        Ok(Some(Self {
            sessions,
            books,
            sent,
            directory,
            jobs: BTreeMap::new(),
            queue: VecDeque::new(),
            announce_at_ns: 0,
        }))
    }

    /// Where each feed's and unit's server listens.
    pub fn addresses(&self) -> impl Iterator<Item = (Feed, u8, SocketAddr)> {
        let listeners = self.books.iter().zip(self.sessions.tcp.local_addresses());
        listeners.map(|(book, &address)| (book.feed, book.unit, address))
    }

    pub(crate) fn serve_while(&mut self, in_step: &Lead) {
        self.sessions.in_step = in_step.clone();
    }

    fn follow(&mut self) -> usize {
        let mut work = 0;
        for (feed, unit, position, messages) in self.sent.try_iter() {
            let is_its = |book: &&mut Book| (book.feed, book.unit) == (feed, unit);
            let Some(book) = self.books.iter_mut().find(is_its) else { continue };
            if position != book.history.range().end {
                *book = Book::new(feed, unit, Image::default(), position - 1);
            }
            book.history.push(&messages);
            work += 1;
        }
        work
    }

    fn announce(&mut self, conn: ConnId, listener: usize, now_ns: u64) {
        let sequence = sequence_of(self.books[listener].offer(now_ns));
        self.sessions.say(conn, &SessionMessage::SpinAvailable { sequence });
        if let Some(&Job::Early { sequence }) = self.jobs.get(&conn) {
            match self.books[listener].offer_from(sequence) {
                Some(position) => self.enter(conn, Job::Spin { listener, position }),
                None => self.refuse(conn, sequence),
            }
        }
    }

    fn refuse(&mut self, conn: ConnId, sequence: u32) {
        self.jobs.remove(&conn);
        let status = SpinStatus::OutOfRange;
        self.sessions.say(conn, &SessionMessage::SpinResponse { sequence, orders: 0, status });
    }

    fn take(&mut self, conn: ConnId, listener: usize, request: &SessionMessage) {
        let is_busy = self.jobs.contains_key(&conn);
        let status = if is_busy { SpinStatus::InProgress } else { SpinStatus::OutOfRange };
        let job = match *request {
            SessionMessage::SpinRequest { sequence } if is_busy => {
                let response = SessionMessage::SpinResponse { sequence, orders: 0, status };
                return self.sessions.say(conn, &response);
            }
            SessionMessage::SpinRequest { sequence } => {
                match self.books[listener].offer_from(sequence) {
                    Some(position) => Job::Spin { listener, position },
                    None => Job::Early { sequence },
                }
            }
            SessionMessage::InstrumentRequest { sequence: 0 } if !is_busy => {
                Job::Instruments { listener }
            }
            SessionMessage::InstrumentRequest { .. } => {
                let (sequence, instruments) = (0, 0);
                let response = SessionMessage::InstrumentResponse { sequence, instruments, status };
                return self.sessions.say(conn, &response);
            }
            _ => return,
        };
        self.enter(conn, job);
    }

    fn enter(&mut self, conn: ConnId, job: Job) {
        if !matches!(job, Job::Early { .. }) {
            self.queue.push_back(conn);
        }
        self.jobs.insert(conn, job);
    }

    /// One a poll, since it takes as long as the book is large.
    fn start_one_transfer(&mut self, now_ns: u64) {
        let running = self.jobs.values().filter(|job| matches!(job, Job::Transfer { .. })).count();
        // A spin replays all since its base, so spins that went first would fall ever further behind.
        if running >= MAX_TRANSFERS || self.books.iter().any(Book::is_behind) {
            return;
        }
        let Some(conn) = self.queue.pop_front() else { return };
        let mut out = Packets::default();
        match self.jobs[&conn] {
            Job::Spin { listener, position } => {
                let Some(position) = self.books[listener].offer_from(sequence_of(position)) else {
                    // A new day has begun since the request.
                    return self.refuse(conn, sequence_of(position));
                };
                self.books[listener].spin(position, &mut out);
            }
            Job::Instruments { listener } => {
                let Book { feed, unit, .. } = self.books[listener];
                let directory = self.directory.lock();
                let listings = || directory.listings(unit, feed.book(), None);
                let (instruments, status) = (listings().count() as u32, SpinStatus::Accepted);
                out.say(&SessionMessage::InstrumentResponse { sequence: 0, instruments, status });
                listings().for_each(|(_, message)| out.push(message));
                out.say(&SessionMessage::InstrumentFinished {});
            }
            _ => return,
        }
        self.jobs.insert(conn, Job::Transfer { packets: out.done, moved_at_ns: now_ns });
    }

    fn transfer(&mut self, now_ns: u64) -> usize {
        let mut work = 0;
        self.jobs.retain(|&conn, job| {
            if let Job::Transfer { packets, moved_at_ns } = job {
                while self.sessions.tcp.send_room(conn) > HEADROOM_BYTES {
                    let Some(packet) = packets.pop_front() else { break };
                    self.sessions.send(conn, &packet);
                    (*moved_at_ns, work) = (now_ns, work + 1);
                }
                if packets.is_empty() {
                    return false;
                } else if now_ns > *moved_at_ns + STALL_NS {
                    self.sessions.abort(conn);
                }
            }
            self.sessions.is_open(conn)
        });
        self.queue.retain(|conn| self.jobs.contains_key(conn));
        work
    }
}

impl Stage for SpinServer {
    fn takes_long_turns(&self) -> bool {
        true
    }

    fn poll(&mut self, now_ns: u64) -> Result<usize, StageError> {
        let mut events = Vec::new();
        let mut work = self.sessions.poll(now_ns, &mut events)? + self.follow();
        for event in events {
            match event {
                Event::LoggedIn(conn, member) => self.announce(conn, member.listener, now_ns),
                Event::Request(conn, member, request) => self.take(conn, member.listener, &request),
            }
        }
        if now_ns >= self.announce_at_ns {
            self.announce_at_ns = now_ns + ANNOUNCE_NS;
            self.books.iter_mut().for_each(|book| _ = book.offer(now_ns));
            for (conn, member) in self.sessions.members().collect::<Vec<_>>() {
                self.announce(conn, member.listener, now_ns);
            }
        }
        work += self.books.iter_mut().map(Book::catch_up).sum::<usize>();
        self.start_one_transfer(now_ns);
        Ok(work + self.transfer(now_ns) + self.sessions.tcp.flush()?)
    }
}

impl Book {
    fn new(feed: Feed, unit: u8, base: Image, base_position: u64) -> Self {
        let history = History::starting_at(base_position + 1);
        Self { feed, unit, base, base_position, history, offers: VecDeque::new() }
    }

    /// Puts the latest position on offer, and takes old ones off.
    fn offer(&mut self, now_ns: u64) -> u64 {
        let position = self.history.range().end - 1;
        self.offers.retain(|&(other, at_ns)| other != position && now_ns < at_ns + OFFER_NS);
        self.offers.push_back((position, now_ns));
        position
    }

    /// The first position on offer that is not before `sequence`.
    fn offer_from(&self, sequence: u32) -> Option<u64> {
        let wanted = position_of(sequence, self.base_position);
        self.offers.iter().map(|&(position, _)| position).find(|&position| position >= wanted)
    }

    fn oldest_offer(&self) -> u64 {
        self.offers.front().map_or(self.base_position, |&(position, _)| position)
    }

    fn is_behind(&self) -> bool {
        self.base_position < self.oldest_offer()
    }

    /// Moves the base toward the oldest offer.
    fn catch_up(&mut self) -> usize {
        let (from, to) =
            (self.base_position, self.oldest_offer().min(self.base_position + CATCH_UP));
        if to > from {
            apply(self.feed.book(), self.history.messages(from + 1..to + 1), &mut self.base);
            self.history.forget_before(to + 1);
            self.base_position = to;
        }
        usize::from(to > from)
    }

    fn spin(&self, position: u64, out: &mut Packets) {
        let (book, mut image) = (self.feed.book(), self.base.clone());
        apply(book, self.history.messages(self.base_position + 1..position + 1), &mut image);
        let (sequence, orders) = (sequence_of(position), image.order_count() as u32);
        out.say(&SessionMessage::SpinResponse { sequence, orders, status: SpinStatus::Accepted });
        image.spin(|message| out.push(&message.encode(book)));
        out.say(&SessionMessage::SpinFinished { sequence });
    }
}

fn apply<'a>(book: BookKind, messages: impl Iterator<Item = (u64, &'a [u8])>, image: &mut Image) {
    for (_, bytes) in messages {
        image.apply(&Message::decode(book, bytes).expect("the publisher encoded it"));
    }
}

/// Unsequenced packets, made ahead of sending.
#[derive(Default)]
struct Packets {
    done: VecDeque<Box<[u8]>>,
    open: Option<PacketBuilder>,
}

impl Packets {
    fn push(&mut self, message: &[u8]) {
        while !self.open.get_or_insert_with(|| PacketBuilder::new(0, 0)).push(message) {
            self.close();
        }
    }

    /// A session message gets a packet of its own.
    fn say(&mut self, message: &SessionMessage) {
        self.close();
        self.push(&message.encode());
        self.close();
    }

    fn close(&mut self) {
        self.done.extend(self.open.take().map(|packet| packet.bytes().into()));
    }
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, mpsc};

    use legwork_net::io::{FakeNetwork, TcpLimits};

    use super::*;
    use crate::Text;
    use crate::cboe::LoginStatus;

    #[test]
    fn a_spin_waits_until_the_base_has_caught_up() {
        let (network, projections) = (FakeNetwork::new(0).network(), [Projection::new(1)]);
        let (authority, (relay, sent)): (Authority, _) =
            (Arc::new(|_| LoginStatus::Accepted), mpsc::channel());
        let sources = (sent, SharedDirectory::of(&projections));
        let server =
            SpinServer::open(&Settings::built_in(), &network, &projections, authority, sources);
        let mut server = server.unwrap().unwrap();
        let (feed, unit, address) = server.addresses().next().unwrap();
        let packet = Message::Time { seconds: 1 }.encode(feed.book()).repeat(1_000);
        for position in (1..=3 * CATCH_UP).step_by(1_000) {
            relay.send((feed, unit, position, packet.clone().into())).unwrap();
        }
        let mut member = network.tcp(&[], TcpLimits::default()).unwrap();
        let conn = member.connect(address).unwrap();
        let (session_sub_id, username, password) = (Text::BLANK, Text::BLANK, Text::BLANK);
        let login = SessionMessage::Login { session_sub_id, username, password };
        for message in [login, SessionMessage::SpinRequest { sequence: 1 }] {
            member.send(conn, PacketBuilder::unsequenced(&message.encode()).bytes()).unwrap();
        }
        member.poll(0).unwrap();
        let progress = [(); 3].map(|()| {
            server.poll(0).unwrap();
            (server.books[0].base_position / CATCH_UP, server.queue.len())
        });
        assert_eq!(progress, [(1, 1), (2, 1), (3, 0)]);
    }
}
