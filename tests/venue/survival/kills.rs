//! The real binary, killed again and again while members trade. `LEGWORK_KILLS=N` sets how often.

use std::time::{Duration, Instant};

use fastrand::Rng;
use legwork_journal::Folder;
use legwork_net::io::{Network, Transport};
use legwork_pin::Clock;

use super::history::{History, listings};
use super::outside::Outside;
use super::{number_from, verdict};
use crate::harness::{PATIENCE, Venue};

struct Trial {
    venue: Venue,
    outside: Outside,
    clock: Clock,
}

impl Trial {
    fn start(&mut self) {
        self.venue.restart();
        self.outside.locate(|service| self.venue.address(service));
    }

    fn folder(&self) -> Folder {
        Folder::open(self.venue.data()).unwrap()
    }

    fn reports(&self) -> usize {
        self.outside.members.iter().flat_map(|member| member.reports.values()).map(Vec::len).sum()
    }

    /// Sends bursts without waiting for their answers, until so many more reports have come.
    fn trade(&mut self, reports: usize) {
        let (enough, deadline) = (self.reports() + reports, Instant::now() + PATIENCE);
        let mut bursts = 0;
        while self.reports() < enough {
            assert!(Instant::now() < deadline, "the venue does not answer");
            // A venue that is slow to be scheduled gets no more than it can soon clear.
            if bursts < reports {
                self.outside.act(5, self.clock.now_ns());
                bursts += usize::from(self.outside.members.iter().all(|it| it.is_ready()));
            }
            self.pause();
        }
    }

    fn pause(&mut self) {
        self.outside.poll(self.clock.now_ns());
        std::thread::sleep(Duration::from_micros(200));
    }

    /// Waits until everyone agrees with the journal.
    fn agree(&mut self) -> Vec<History> {
        let deadline = Instant::now() + 3 * PATIENCE;
        loop {
            (0..2_000).for_each(|_| self.pause());
            let histories = History::of_every_unit(&self.folder());
            match verdict::check(&self.outside, &histories) {
                Ok(()) => return histories,
                Err(error) => assert!(Instant::now() < deadline, "{error}"),
            }
        }
    }
}

#[test]
fn sigkills_under_load_lose_nothing_that_anyone_was_told() {
    let (kills, mut rng) = (number_from("LEGWORK_KILLS").unwrap_or(5), Rng::new());
    let outside = Outside::new(rng.u64(..), 2, Network::open(&Transport::Epoll.into()).unwrap());
    let venue = Venue::new(&format!("{}journal.snapshot-records = 5000\n", outside.config()));
    let mut trial = Trial { venue, outside, clock: Clock::system() };
    trial.start();
    trial.outside.learn(listings(&trial.folder()));
    for _ in 0..kills {
        trial.trade(rng.usize(20..500));
        trial.venue.kill();
        trial.start();
    }
    trial.agree();

    let told: Vec<_> = trial.outside.members.iter_mut().map(|member| member.forget()).collect();
    let histories = trial.agree();
    for (member, told) in trial.outside.members.iter().zip(told) {
        member.assert_repeats(&told);
    }
    let trades: usize = histories.iter().map(|history| history.trades.len()).sum();
    println!("{kills} kills, {} reports, {trades} trades", trial.reports());
    assert!(trades > 0);
    trial.venue.stop();
}
