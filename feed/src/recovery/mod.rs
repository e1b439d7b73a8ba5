//! What lets a member start late or mend a loss. None of it is on the hot path.

mod backfill;
mod directory;
mod gap;
mod history;
mod sessions;
mod spin;

use std::io;
use std::net::SocketAddr;
use std::ops::Range;
use std::sync::mpsc::{Sender, channel};

pub use backfill::Backfill;
use directory::{Key, SharedDirectory};
use gap::GapProxy;
use legwork_journal::Folder;
use legwork_net::io::{Network, UdpSender};
use legwork_pin::{Lead, Reader, Stage, StageError};
pub use sessions::{Authority, Credentials};
use spin::Sent;
pub use spin::SpinServer;

use crate::cboe::PacketBuilder;
use crate::publisher::Note;
use crate::settings::for_unit;
use crate::{Feed, Projection, Settings};

/// The time between two packets of listings: 1.4 million series take six minutes.
const LISTING_NS: u64 = 10_000_000;
/// The pause between two laps of the listings.
const LAP_NS: u64 = 1_000_000_000;
/// More than the tap holds of full packets, so a poll answers for all that was sent before it.
const NOTES_PER_POLL: usize = 1 << 18;

/// The background stage that follows the publisher. It repeats the listings on each feed, serves
/// gap requests, and passes the sequenced messages on to the [`SpinServer`].
pub struct Relay {
    pub(crate) lead: Lead,
    notes: Reader,
    directory: SharedDirectory,
    laps: Vec<Lap>,
    sender: UdpSender,
    proxy: Option<GapProxy>,
    spin: Sender<Sent>,
    spun_feeds: Vec<Feed>,
}

/// The endless loop of one unit's listings on one feed (PITCH 4.11).
struct Lap {
    feed: Feed,
    unit: u8,
    copies: Range<usize>,
    after: Option<Key>,
    due_ns: u64,
}

pub(crate) fn open(
    settings: &Settings,
    network: &Network,
    projections: &[Projection],
    notes: Reader,
    authority: Authority,
) -> io::Result<(Relay, Option<SpinServer>)> {
    let (mut laps, mut endpoints) = (Vec::new(), Vec::new());
    for (feed, line) in settings.lines() {
        for unit in projections.iter().map(Projection::unit) {
            let first = endpoints.len();
            endpoints.extend(line.copies().map(|copy| for_unit(copy, settings.port_step, unit)));
            laps.push(Lap { feed, unit, copies: first..endpoints.len(), after: None, due_ns: 0 });
        }
    }
    let (directory, (spin, sent)) = (SharedDirectory::of(projections), channel());
    let proxy = GapProxy::open(settings, network, projections, authority.clone())?;
    let server =
        SpinServer::open(settings, network, projections, authority, (sent, directory.clone()))?;
    let spun_feeds =
        settings.lines().filter_map(|(feed, line)| line.spin.and(Some(feed))).collect();
    let sender = network.udp_sender(&endpoints)?;
    Ok((
        Relay { lead: Lead::default(), notes, directory, laps, sender, proxy, spin, spun_feeds },
        server,
    ))
}

impl Relay {
    /// Where each feed's Gap Request Proxy listens.
    pub fn addresses(&self) -> impl Iterator<Item = (Feed, SocketAddr)> {
        self.proxy.iter().flat_map(GapProxy::addresses)
    }

    /// Lets gap requests reach back before this start, by way of the stage that it returns.
    pub fn backfill_from(&mut self, folder: &Folder) -> Option<Backfill> {
        let (proxy, (backfill, desk)) = (self.proxy.as_mut()?, Backfill::new(folder.clone()));
        proxy.desk = Some(desk);
        Some(backfill)
    }

    pub(crate) fn serve_while(&mut self, in_step: &Lead) {
        self.proxy.iter_mut().for_each(|proxy| proxy.sessions.in_step = in_step.clone());
    }

    fn follow(&mut self) -> usize {
        let mut work = 0;
        while work < NOTES_PER_POLL
            && let Some(bytes) = self.notes.peek()
        {
            match Note::decode(bytes) {
                Note::Sent { feed, unit, position, messages } => {
                    if let Some(proxy) = &mut self.proxy {
                        proxy.record(feed, unit, position, messages);
                    }
                    if self.spun_feeds.contains(&feed) {
                        // It fails only once the venue is stopping.
                        _ = self.spin.send((feed, unit, position, messages.into()));
                    }
                }
                Note::Listing { unit, symbol, message } => {
                    self.directory.lock().set(unit, symbol, message);
                }
                Note::Refused { datagrams, why } => {
                    tracing::error!(
                        datagrams,
                        why,
                        "the host refused to send some of the feeds' packets"
                    );
                }
                Note::Opra(_) => unreachable!("it has its own tap"),
            }
            self.notes.pop();
            work += 1;
        }
        work
    }

    fn repeat_listings(&mut self, now_ns: u64) {
        for lap in self.laps.iter_mut().filter(|lap| now_ns >= lap.due_ns) {
            if self.sender.room() < lap.copies.len() {
                return;
            }
            let (directory, mut packet) = (self.directory.lock(), PacketBuilder::new(lap.unit, 0));
            let mut listings = directory.listings(lap.unit, lap.feed.book(), lap.after.take());
            let mut last = None;
            let is_done = listings
                .all(|(key, message)| packet.push(message).then(|| last = Some(key)).is_some());
            lap.after = last.filter(|_| !is_done);
            lap.due_ns = now_ns + if is_done { LAP_NS } else { LISTING_NS };
            for endpoint in lap.copies.clone().filter(|_| packet.count() > 0) {
                let sent = self.sender.send(endpoint, packet.bytes());
                debug_assert!(sent.is_ok(), "there was room");
            }
        }
    }
}

impl Stage for Relay {
    fn poll(&mut self, now_ns: u64) -> Result<usize, StageError> {
        // Requests are read before the tap and judged after it, so none is ahead of the history.
        let (mut events, mut work) = (Vec::new(), 0);
        if let Some(proxy) = &mut self.proxy {
            work += proxy.listen(now_ns, &mut events)?;
        }
        work += self.follow();
        if let Some(proxy) = &mut self.proxy {
            work += proxy.answer(now_ns, &mut events)?;
        }
        if self.lead.is_held() {
            self.repeat_listings(now_ns);
        }
        Ok(work + self.sender.flush()?)
    }

    fn can_wait(&self) -> bool {
        let is_asked_of = self.proxy.is_some() || !self.spun_feeds.is_empty();
        !is_asked_of && !self.notes.is_pressed() && self.laps.iter().all(|lap| lap.after.is_none())
    }
}
