//! The FIX session layer of a recipient that has logged on.

use std::fmt::Display;
use std::io;
use std::ops::RangeInclusive;

use legwork_core::Time;
use legwork_net::io::{ConnId, Tcp};

use super::fix::{Body, Header, MAX_BODY_BYTES, Message, kind, tag};
use super::settings::Recipient;
use super::store::Store;

const SECOND_NS: u64 = 1_000_000_000;
const HEARTBEAT_SECONDS: RangeInclusive<u64> = 1..=300;
/// Reports leave this much of the send queue free, for the answers to session messages.
const SPARE_BYTES: usize = 8 * MAX_BODY_BYTES;
/// Each message takes a sequence number or a stored entry, so their rate is bounded.
const MESSAGES_A_SECOND: u32 = 100;

/// A logged-on connection.
pub(super) struct Link {
    pub conn: ConnId,
    heartbeat_ns: u64,
    last_heard_ns: u64,
    last_said_ns: u64,
    is_tested: bool,
    /// The highest number seen beyond a gap whose resend has been asked for.
    gap_until: u64,
    resend: RangeInclusive<u64>,
    /// The current second, and the messages taken in it.
    taken: (u64, u32),
    /// Set once the connection is to be closed, with the reason.
    pub ending: Option<String>,
}

impl Link {
    pub fn new(conn: ConnId, now_ns: u64) -> Self {
        Self {
            conn,
            heartbeat_ns: 0,
            last_heard_ns: now_ns,
            last_said_ns: now_ns,
            is_tested: false,
            gap_until: 0,
            resend: RangeInclusive::new(1, 0),
            taken: (0, 0),
            ending: None,
        }
    }
}

/// One turn of a session. What it says waits in `out` until the store has been flushed.
pub(super) struct Session<'a> {
    pub venue: &'a str,
    pub recipient: &'a Recipient,
    pub store: &'a mut Store,
    pub link: &'a mut Link,
    pub now_ns: u64,
    pub out: Vec<u8>,
}

impl Session<'_> {
    fn put(&mut self, kind: &str, number: u64, first_sent: Option<Time>, body: &Body) {
        let (sender, target) = (self.venue, self.recipient.comp_id.as_str());
        self.out.extend(
            Header { kind, sender, target, number, time: Time(self.now_ns), first_sent }.wrap(body),
        );
        self.link.last_said_ns = self.now_ns;
    }

    fn say(&mut self, kind: &str, body: Body) {
        let number = self.store.number(None);
        self.put(kind, number, None, &body);
    }

    pub fn log_out(&mut self, why: impl Display) {
        if self.link.ending.is_none() {
            self.say(kind::LOGOUT, Body::default().with(tag::TEXT, &why));
            self.link.ending = Some(why.to_string());
        }
    }

    fn reject(&mut self, number: u64, field: u32, why: &str) {
        let body = Body::default().with(tag::REF_SEQ_NUM, number).with(tag::REF_TAG_ID, field);
        self.say(kind::REJECT, body.with(tag::TEXT, why));
    }

    /// Answers a Logon whose sender is known to be the recipient.
    pub fn log_on(&mut self, logon: &Message) {
        let Some(seconds) =
            logon.number(tag::HEART_BT_INT).filter(|n| HEARTBEAT_SECONDS.contains(n))
        else {
            return self.log_out("HeartBtInt must be from 1 to 300");
        };
        if logon.number(tag::ENCRYPT_METHOD) != Some(0) {
            return self.log_out("EncryptMethod must be 0");
        }
        let resets = logon.is_set(tag::RESET_SEQ_NUM_FLAG);
        if resets {
            self.store.reset();
        }
        let number = logon.number(tag::MSG_SEQ_NUM).unwrap_or(0);
        if number < self.store.expected() {
            return self.too_low(number);
        }
        self.link.heartbeat_ns = seconds * SECOND_NS;
        let body = Body::default().with(tag::ENCRYPT_METHOD, 0).with(tag::HEART_BT_INT, seconds);
        self.say(kind::LOGON, body.maybe(tag::RESET_SEQ_NUM_FLAG, resets.then_some('Y')));
        self.count(number);
    }

    fn too_low(&mut self, number: u64) {
        let expected = self.store.expected();
        self.log_out(format_args!("MsgSeqNum too low, expecting {expected} but received {number}"));
    }

    /// Takes a number that is not too low. One beyond a gap will come again.
    fn count(&mut self, number: u64) {
        let expected = self.store.expected();
        if number == expected {
            return self.store.expect(number + 1);
        }
        if self.link.gap_until < expected {
            let body = Body::default().with(tag::BEGIN_SEQ_NO, expected).with(tag::END_SEQ_NO, 0);
            self.say(kind::RESEND_REQUEST, body);
        }
        self.link.gap_until = self.link.gap_until.max(number);
    }

    /// Answers what has arrived, as far as the rate limit and the room for answers allow.
    pub fn read(&mut self, tcp: &mut Tcp) -> usize {
        let (second, conn, mut work) = (self.now_ns / SECOND_NS, self.link.conn, 0);
        if self.link.taken.0 != second {
            self.link.taken = (second, 0);
        }
        while self.link.ending.is_none()
            && self.link.taken.1 < MESSAGES_A_SECOND
            && self.out.len() + SPARE_BYTES / 2 < tcp.send_room(conn)
        {
            match Message::split(tcp.received(conn)) {
                Ok(None) => break,
                Ok(Some((message, len))) => {
                    tcp.consume(conn, len);
                    self.receive(&message);
                }
                Err(why) => self.log_out(why),
            }
            self.link.taken.1 += 1;
            work += 1;
        }
        work
    }

    fn receive(&mut self, message: &Message) {
        (self.link.last_heard_ns, self.link.is_tested) = (self.now_ns, false);
        if message.text(tag::SENDER_COMP_ID) != self.recipient.comp_id
            || message.text(tag::TARGET_COMP_ID) != self.venue
        {
            return self.log_out("SenderCompID or TargetCompID is not this session's");
        }
        let Some(number) = message.number(tag::MSG_SEQ_NUM) else {
            return self.log_out("MsgSeqNum is missing");
        };
        let expected = self.store.expected();
        match message.kind() {
            kind::SEQUENCE_RESET if !message.is_set(tag::GAP_FILL_FLAG) => {
                return self.skip(number, message);
            }
            _ if number < expected && message.is_set(tag::POSS_DUP_FLAG) => return,
            _ if number < expected => return self.too_low(number),
            // These two are answered even beyond a gap, or both sides could wait for each other.
            kind::RESEND_REQUEST => self.begin_resend(number, message),
            kind::LOGOUT => self.log_out("Logged out"),
            _ if number > expected => {}
            kind::SEQUENCE_RESET => {
                self.count(number);
                return self.skip(number, message);
            }
            kind::HEARTBEAT | kind::REJECT | kind::BUSINESS_REJECT => {}
            kind::TEST_REQUEST => {
                self.say(
                    kind::HEARTBEAT,
                    Body::default().with(tag::TEST_REQ_ID, message.text(tag::TEST_REQ_ID)),
                );
            }
            kind::LOGON => self.reject(number, tag::MSG_TYPE, "The session is logged on"),
            other => {
                let body =
                    Body::default().with(tag::REF_SEQ_NUM, number).with(tag::REF_MSG_TYPE, other);
                let body = body.with(tag::BUSINESS_REJECT_REASON, 3);
                self.say(
                    kind::BUSINESS_REJECT,
                    body.with(tag::TEXT, "A drop copy takes no application messages"),
                );
            }
        }
        if number == expected || self.link.ending.is_none() {
            self.count(number);
        }
    }

    fn skip(&mut self, number: u64, reset: &Message) {
        match reset.number(tag::NEW_SEQ_NO).filter(|next| *next >= self.store.expected()) {
            Some(next) => self.store.expect(next),
            None => self.reject(number, tag::NEW_SEQ_NO, "NewSeqNo may not go back"),
        }
    }

    fn begin_resend(&mut self, number: u64, request: &Message) {
        let last = self.store.last_sent();
        let end =
            request.number(tag::END_SEQ_NO).map(|end| if end == 0 { last } else { end.min(last) });
        match (request.number(tag::BEGIN_SEQ_NO), end) {
            (Some(begin), Some(end)) if (1..=end).contains(&begin) => {
                let under_way = Some(&self.link.resend).filter(|range| !range.is_empty());
                let (from, to) =
                    under_way.map_or((begin, end), |range| (*range.start(), *range.end()));
                self.link.resend = begin.min(from)..=end.max(to);
            }
            _ => self.reject(
                number,
                tag::BEGIN_SEQ_NO,
                "BeginSeqNo and EndSeqNo name no message that was sent",
            ),
        }
    }

    /// Sends what was asked for again, and then new reports, into `room` bytes.
    pub fn write(&mut self, room: usize) -> io::Result<usize> {
        let (efids, mut work) = (&self.recipient.efids, 0);
        while self.link.ending.is_none() && self.out.len() + SPARE_BYTES < room {
            let (number, end) = self.link.resend.clone().into_inner();
            if number > end {
                let Some(index) = self.store.next_report(efids) else { break };
                let number = self.store.number(Some((index, Time(self.now_ns))));
                self.put(kind::EXECUTION_REPORT, number, None, &self.store.report(index)?);
            } else if let Some((index, time)) = self.store.sent_as(number, efids) {
                self.put(kind::EXECUTION_REPORT, number, Some(time), &self.store.report(index)?);
                self.link.resend = number + 1..=end;
            } else {
                let next = (number..=end)
                    .find(|later| self.store.sent_as(*later, efids).is_some())
                    .unwrap_or(end + 1);
                let body =
                    Body::default().with(tag::GAP_FILL_FLAG, 'Y').with(tag::NEW_SEQ_NO, next);
                self.put(kind::SEQUENCE_RESET, number, Some(Time(self.now_ns)), &body);
                self.link.resend = next..=end;
            }
            work += 1;
        }
        Ok(work)
    }

    /// Heartbeats, and the Test Request that comes before giving up on a silent recipient.
    pub fn keep_alive(&mut self) {
        let Link { heartbeat_ns, last_heard_ns, last_said_ns, .. } = *self.link;
        let (silent_ns, patience_ns) =
            (self.now_ns.saturating_sub(last_heard_ns), heartbeat_ns + SECOND_NS);
        if self.link.ending.is_some() {
            return;
        }
        if silent_ns >= 2 * patience_ns && self.link.is_tested {
            self.log_out("No answer to a Test Request");
        } else if silent_ns >= patience_ns && !self.link.is_tested {
            (self.link.is_tested, self.link.last_heard_ns) = (true, self.now_ns - patience_ns);
            self.say(kind::TEST_REQUEST, Body::default().with(tag::TEST_REQ_ID, self.now_ns));
        } else if self.now_ns.saturating_sub(last_said_ns) >= heartbeat_ns {
            self.say(kind::HEARTBEAT, Body::default());
        }
    }
}
