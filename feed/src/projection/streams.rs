//! Gives each feed's messages their sequence numbers, their `Time` and their transaction marks.

use std::sync::LazyLock;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use legwork_core::Time;
use serde::{Deserialize, Serialize};

use super::Sink;
use crate::Feed;
use crate::cboe::{BookKind, Encoded, Message};

const SECOND_NS: u64 = 1_000_000_000;
/// The bit of OPRA, after those of the feeds.
const OPRA: u8 = 1 << Feed::ALL.len();

/// The rule is spelled out so that the bytes do not depend on the host's time zone files.
static EASTERN: LazyLock<TimeZone> =
    LazyLock::new(|| TimeZone::posix("EST5EDT,M3.2.0,M11.1.0").expect("the rule is well formed"));

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Streams {
    /// The Unix second of the step, and the nanoseconds since.
    second: u64,
    pub offset: u32,
    streams: [Stream; 6],
    /// A bit for each output that is off.
    #[serde(skip)]
    off: u8,
    /// For each book's PITCH.
    #[serde(skip)]
    transactions: [Transaction; 2],
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Stream {
    /// Sequenced messages so far today.
    position: u64,
    /// The Unix second of its last `Time`.
    second: Option<u64>,
    /// Its last message was End of Session.
    ended: bool,
}

/// A step's first message is held until a second one shows that the step needs marks.
#[derive(Clone, Debug, Default)]
struct Transaction {
    held: Encoded,
    begun: bool,
}

impl Streams {
    pub fn keep_only(&mut self, feeds: impl Iterator<Item = Feed>, opra: bool) {
        LazyLock::force(&EASTERN);
        self.off = !feeds.fold(if opra { OPRA } else { 0 }, |on, feed| on | 1 << feed as u8);
    }

    #[inline]
    pub fn is_on(&self, feed: Feed) -> bool {
        self.off & 1 << feed as u8 == 0
    }

    #[inline]
    pub fn opra_is_on(&self) -> bool {
        self.off & OPRA == 0
    }

    /// Whether anything needs the best prices of `book`.
    #[inline]
    pub fn needs_tops(&self, book: BookKind) -> bool {
        self.is_on(Feed::of(book)[1]) || book == BookKind::Simple && self.opra_is_on()
    }

    /// Whether anything needs the orders of `book`.
    #[inline]
    pub fn needs_orders(&self, book: BookKind) -> bool {
        self.is_on(Feed::of(book)[0]) || self.needs_tops(book)
    }

    #[inline]
    pub fn now(&self) -> Time {
        Time(self.second * SECOND_NS + u64::from(self.offset))
    }

    #[inline]
    pub fn set_time(&mut self, time: Time) {
        let time = time.max(self.now());
        (self.second, self.offset) = (time.0 / SECOND_NS, (time.0 % SECOND_NS) as u32);
    }

    /// Nanoseconds from this step's `Time`, as far as four bytes go.
    pub fn offset_of(&self, time: Time) -> u32 {
        time.0.saturating_sub(self.second * SECOND_NS).try_into().unwrap_or(u32::MAX)
    }

    pub fn position(&self, feed: Feed) -> u64 {
        self.streams[feed as usize].position
    }

    pub fn last_time(&self, feed: Feed) -> Option<Message> {
        self.streams[feed as usize].second.map(time_message)
    }

    /// Sends the message that `make` builds from the time offset, if the feed is on.
    #[inline(always)]
    pub fn send(&mut self, feed: Feed, sink: &mut impl Sink, make: impl FnOnce(u32) -> Message) {
        if self.is_on(feed) {
            self.put(feed, &make(self.offset).encode(feed.book()), sink);
        }
    }

    fn put(&mut self, feed: Feed, message: &[u8], sink: &mut impl Sink) {
        self.tell_time(feed, sink);
        if !matches!(feed, Feed::Pitch | Feed::ComplexPitch) {
            return self.number(feed, message, sink);
        }
        let transaction = &mut self.transactions[feed.book() as usize];
        if !transaction.begun {
            if transaction.held.is_empty() {
                return transaction.held.try_extend_from_slice(message).expect("it was encoded");
            }
            transaction.begun = true;
            self.mark(feed, &Message::TransactionBegin { offset: self.offset }, sink);
            self.release(feed, sink);
        }
        self.number(feed, message, sink);
    }

    #[inline]
    pub fn end_step(&mut self, sink: &mut impl Sink) {
        for feed in [Feed::Pitch, Feed::ComplexPitch] {
            self.release(feed, sink);
            if std::mem::take(&mut self.transactions[feed.book() as usize].begun) {
                self.mark(feed, &Message::TransactionEnd { offset: self.offset }, sink);
            }
        }
    }

    pub fn end_session(&mut self, sink: &mut impl Sink) {
        self.end_step(sink);
        for feed in Feed::ALL {
            if self.is_on(feed) && !self.streams[feed as usize].ended {
                self.mark(feed, &Message::EndOfSession { offset: self.offset }, sink);
                self.streams[feed as usize].ended = true;
            }
        }
    }

    /// Ends the session, and numbers the next one's messages from 1.
    pub fn start_day(&mut self, sink: &mut impl Sink) {
        self.end_session(sink);
        self.streams = Default::default();
        for feed in Feed::ALL {
            if self.is_on(feed) && feed != Feed::ComplexAuction {
                self.mark(feed, &Message::UnitClear { offset: self.offset }, sink);
            }
        }
    }

    /// Sends a message that is no part of a transaction.
    fn mark(&mut self, feed: Feed, message: &Message, sink: &mut impl Sink) {
        self.tell_time(feed, sink);
        self.number(feed, &message.encode(feed.book()), sink);
    }

    #[inline]
    fn release(&mut self, feed: Feed, sink: &mut impl Sink) {
        let held = &mut self.transactions[feed.book() as usize].held;
        if !held.is_empty() {
            sink.message(feed, self.streams[feed as usize].next(feed), held);
            held.clear();
        }
    }

    #[inline]
    fn tell_time(&mut self, feed: Feed, sink: &mut impl Sink) {
        if self.streams[feed as usize].second.replace(self.second) != Some(self.second) {
            self.number(feed, &time_message(self.second).encode(feed.book()), sink);
        }
    }

    #[inline]
    fn number(&mut self, feed: Feed, message: &[u8], sink: &mut impl Sink) {
        sink.message(feed, self.streams[feed as usize].next(feed), message);
    }
}

impl Stream {
    #[inline]
    fn next(&mut self, feed: Feed) -> u64 {
        self.position += u64::from(feed.is_sequenced());
        self.ended = false;
        self.position
    }
}

#[cold]
fn time_message(second: u64) -> Message {
    let instant = Timestamp::from_second(second as i64).unwrap_or(Timestamp::MAX);
    let clock = EASTERN.to_datetime(instant).time();
    let [hour, minute, second] = [clock.hour(), clock.minute(), clock.second()].map(|n| n as u32);
    Message::Time { seconds: hour * 3600 + minute * 60 + second }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_counts_from_midnight_in_new_york_in_winter_and_in_summer() {
        for opening in ["2027-01-15T14:30:00Z", "2027-07-15T13:30:00Z"] {
            let second = opening.parse::<Timestamp>().unwrap().as_second();
            assert_eq!(time_message(second as u64), Message::Time { seconds: 34_200 });
        }
    }
}
