//! The open-loop member. One loop times both the venue and the echo.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use hdrhistogram::Histogram;
use legwork_feed::cboe::{self, BookKind, Packet};
use legwork_net::io::UdpReceiver;

use super::connection::{Connection, PATIENCE};
use super::figures::histogram;
use super::script::Script;

/// How long the feed may trail the last acknowledgment.
const FEED_PATIENCE: Duration = Duration::from_millis(200);
/// The first tenth of a round warms the caches and the connections, and is not recorded.
const WARM_UP_DIVISOR: usize = 10;

/// What the member offers in one round.
#[derive(Clone, Copy, Debug)]
pub struct Load {
    /// Messages a second, evenly spaced, over all connections in turn.
    pub rate: u32,
    /// TCP connections.
    pub connections: usize,
    /// How long it sends.
    pub duration: Duration,
}

/// What one round measured, in nanoseconds from when each message was due.
pub struct Round {
    pub(super) reply: Histogram<u64>,
    pub(super) feed: Histogram<u64>,
    /// Orders that rested and were not seen on the feed.
    pub(super) feed_missed: u64,
    pub(super) replies_per_second: f64,
}

/// Sends orders and listens to PITCH.
pub struct Member {
    feed: UdpReceiver,
    rounds: u32,
    /// The first this many connections have put depth into their series.
    with_depth: usize,
}

/// Raw times since the round began. They are sorted out once it has ended.
struct Times {
    /// By message: when its reply came, and the order id in it, if any.
    replies: Vec<(u64, Option<u64>)>,
    /// When the feed added each order id.
    adds: Vec<(u64, u64)>,
}

impl Member {
    /// A member that reads the venue's PITCH from `feed`.
    pub fn new(feed: UdpReceiver) -> Self {
        Self { feed, rounds: 0, with_depth: 0 }
    }

    /// Logs in to the venue, offers the load, and logs out.
    pub fn time_venue(&mut self, address: SocketAddr, load: Load) -> Result<Round> {
        let mut connections = Connection::open_all(address, load.connections)?;
        connections.iter_mut().try_for_each(Connection::log_in)?;
        if self.with_depth < connections.len() {
            for (number, connection) in connections.iter_mut().enumerate().skip(self.with_depth) {
                let script = Script::depth(&mut connection.session, number);
                connection.load(script);
            }
            self.play(&mut connections[self.with_depth..], 10_000, false)?;
            self.with_depth = connections.len();
        }
        let round = self.time(&mut connections, load, false)?;
        connections.iter_mut().try_for_each(Connection::log_out)?;
        Ok(round)
    }

    /// Offers the same bytes to an echo.
    pub fn time_echo(&mut self, address: SocketAddr, load: Load) -> Result<Round> {
        self.time(&mut Connection::open_all(address, load.connections)?, load, true)
    }

    fn time(&mut self, connections: &mut [Connection], load: Load, is_echo: bool) -> Result<Round> {
        self.rounds += 1;
        let messages = f64::from(load.rate) * load.duration.as_secs_f64();
        let pairs = (messages as usize).div_ceil(2 * connections.len()).max(1);
        for (number, connection) in connections.iter_mut().enumerate() {
            let script = Script::churn(&mut connection.session, number, self.rounds, pairs);
            connection.load(script);
        }
        let Times { replies, adds } = self.play(connections, load.rate, is_echo)?;
        let adds: HashMap<u64, u64> = adds.into_iter().collect();
        let last_ns = replies.iter().map(|&(at_ns, _)| at_ns).max().unwrap_or(1);
        let replies_per_second = replies.len() as f64 * 1e9 / last_ns as f64;
        let mut round =
            Round { reply: histogram(), feed: histogram(), feed_missed: 0, replies_per_second };
        let warm_up = replies.len() / WARM_UP_DIVISOR;
        for (message, (at_ns, order)) in replies.into_iter().enumerate().skip(warm_up) {
            let due_ns = due_ns(message, load.rate);
            round.reply.saturating_record(at_ns - due_ns);
            // The first of each pair rests.
            if let Some(order) = order.filter(|_| (message / connections.len()).is_multiple_of(2)) {
                match adds.get(&order) {
                    Some(at_ns) => round.feed.saturating_record(at_ns.saturating_sub(due_ns)),
                    None => round.feed_missed += 1,
                }
            }
        }
        Ok(round)
    }

    /// Message `n` goes on connection `n % connections`.
    fn play(&mut self, connections: &mut [Connection], rate: u32, is_echo: bool) -> Result<Times> {
        let (count, total) =
            (connections.len(), connections[0].script.ends.len() * connections.len());
        // Filled in, so that no page is first touched while the clock runs.
        let mut times = Times { replies: vec![(1, None); total], adds: vec![(1, 1); total] };
        times.adds.clear();
        while self.feed.poll(|_, _| {})? > 0 {}
        let mut waiting: Vec<usize> = Vec::with_capacity(count);
        let (mut next, mut heard_ns, began) = (0, 0, Instant::now());
        let clock = || began.elapsed().as_nanos() as u64;
        while next < total || !waiting.is_empty() {
            let now_ns = clock();
            while next < total && due_ns(next, rate) <= now_ns {
                let connection = &mut connections[next % count];
                if connection.due == connection.answered {
                    waiting.push(next % count);
                }
                (connection.due, next) = (connection.due + 1, next + 1);
            }
            for &number in &waiting {
                let connection = &mut connections[number];
                connection.write()?;
                if connection.read()? {
                    heard_ns = clock();
                    connection.take_replies(is_echo, |message, order| {
                        times.replies[message * count + number] = (heard_ns, order);
                    })?;
                }
            }
            waiting.retain(|&number| connections[number].answered < connections[number].due);
            self.read_feed(&mut times, clock)?;
            ensure!(now_ns < heard_ns + PATIENCE.as_nanos() as u64, "no reply for {PATIENCE:?}");
        }
        let deadline = Instant::now() + FEED_PATIENCE;
        while !is_echo && times.adds.len() < total / 2 && Instant::now() < deadline {
            self.read_feed(&mut times, clock)?;
        }
        Ok(times)
    }

    fn read_feed(&mut self, times: &mut Times, clock: impl Fn() -> u64) -> Result<usize> {
        Ok(self.feed.poll(|_, datagram| {
            let at_ns = clock();
            for bytes in Packet::parse(datagram).iter().flat_map(Packet::messages) {
                let message = cboe::Message::decode(BookKind::Simple, bytes);
                if let Ok(cboe::Message::Add { order, .. }) = message {
                    times.adds.push((order, at_ns));
                }
            }
        })?)
    }
}

fn due_ns(message: usize, rate: u32) -> u64 {
    message as u64 * 1_000_000_000 / u64::from(rate)
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};
    use std::net::TcpListener;

    use legwork_net::io::FakeNetwork;

    use super::*;

    #[test]
    fn one_stall_shows_in_every_message_that_was_due_during_it() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let stalling_echo = std::thread::spawn(move || {
            let (mut stream, mut bytes) = (listener.accept().unwrap().0, [0; 4096]);
            stream.peek(&mut bytes).unwrap();
            std::thread::sleep(Duration::from_millis(400));
            while let Ok(len @ 1..) = stream.read(&mut bytes) {
                stream.write_all(&bytes[..len]).unwrap();
            }
        });
        let mut member = Member::new(FakeNetwork::new(0).network().udp_receiver(&[]).unwrap());
        let load = Load { rate: 1000, connections: 1, duration: Duration::from_millis(200) };
        let round = member.time_echo(address, load).unwrap();
        stalling_echo.join().unwrap();
        assert_eq!(round.reply.len(), 180);
        assert!(round.reply.min() > 199_000_000);
    }
}
