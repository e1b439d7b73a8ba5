//! The whole venue on one thread, with a fake clock, disk and network, all drawn from a seed.
//!
//! `LEGWORK_SEEDS=N` runs more seeds, and `LEGWORK_SEED=N` replays one.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use fastrand::Rng;
use legwork::{Config, Host, Stepped, Wiring};
use legwork_journal::{FakeDisk, Folder};
use legwork_net::io::{FakeNetwork, Faults};
use legwork_pin::ControlledClock;

use super::away::AwayExchange;
use super::history::{History, listings};
use super::outside::Outside;
use super::{MILLISECOND, SECOND, SMALL_VENUE, number_from, verdict};

const QUICK_SEEDS: u64 = 10;
const STEPS: usize = 600;
/// 10:00 in New York on 2027-01-04.
const START_NS: u64 = 1_799_074_800 * SECOND;

struct World {
    rng: Rng,
    clock: ControlledClock,
    disk: FakeDisk,
    network: FakeNetwork,
    config: Config,
    survives_power_loss: bool,
    /// Since the venue started. It may find out only once the disk has been mended.
    has_disk_failed: bool,
    venue: Option<Stepped>,
    stages: Vec<String>,
    /// A stage that gets no turns, and until which step.
    starved: Option<(usize, usize)>,
    step: usize,
    outside: Outside,
    away: Option<AwayExchange>,
    story: Vec<String>,
}

impl World {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let network = FakeNetwork::new(rng.u64(..));
        let outside = Outside::new(rng.u64(..), rng.u8(1..=2), network.network());
        let survives_power_loss = rng.bool();
        let clock = ControlledClock::new(START_NS);
        let away = (rng.u8(..3) == 0)
            .then(|| AwayExchange::new(rng.u64(..), network.network(), clock.clock()));
        let config = format!(
            "{SMALL_VENUE}{}{}journal.durability = '{}'\njournal.snapshot-records = {}\n",
            outside.config(),
            away.as_ref().map(AwayExchange::config).unwrap_or_default(),
            if survives_power_loss { "disk" } else { "process" },
            rng.choice([0, 300, 1_500]).unwrap(),
        );
        Self {
            clock,
            away,
            disk: FakeDisk::new(rng.u64(..)),
            rng,
            network,
            config: Config::parse(&config).unwrap(),
            survives_power_loss,
            has_disk_failed: false,
            venue: None,
            stages: Vec::new(),
            starved: None,
            step: 0,
            outside,
            story: vec![config],
        }
    }

    fn tell(&mut self, what: impl std::fmt::Display) {
        self.story.push(format!("step {}: {what}", self.step));
    }

    fn folder(&self) -> Folder {
        Folder::fake(&self.disk)
    }

    /// The venue may die again during its recovery.
    fn start(&mut self) {
        let host = Host::new(self.folder(), self.network.network(), self.clock.clock());
        let started = Wiring::new(&self.config, host).and_then(Wiring::stepped);
        let Some(venue) = self.unless_dead(started) else { return };
        self.outside.locate(|service| venue.status().address(service).expect(service));
        // Without a real folder the drop copy keeps its session in memory.
        self.outside.recipient.forget();
        self.stages = venue.names().map(str::to_owned).collect();
        self.venue = Some(venue);
        self.tell("started");
    }

    /// Only a kill or a failing disk may end the venue.
    fn unless_dead<T>(&mut self, result: anyhow::Result<T>) -> Option<T> {
        match result {
            Ok(value) if !self.disk.is_killed() => return Some(value),
            _ if self.disk.is_killed() => self.tell("killed in the middle of a write"),
            Err(error) if self.has_disk_failed => self.tell(format_args!("stopped: {error:#}")),
            failed => _ = failed.unwrap(),
        }
        self.crash();
        None
    }

    fn crash(&mut self) {
        // A killed process runs no destructors, so nothing that they write may reach the disk.
        self.disk.kill_after(0);
        (self.venue, self.has_disk_failed) = (None, false);
        self.mend_disk();
        if self.survives_power_loss && self.rng.bool() {
            self.tell("the power fails too");
            self.disk.lose_power();
        }
    }

    fn mend_disk(&mut self) {
        self.disk.restart();
        self.disk.set_failure(None);
    }

    /// Polls the stages one by one, in any order, leaving some out.
    fn turn_unevenly(&mut self) {
        self.starved.take_if(|(_, until)| *until <= self.step);
        for _ in 0..self.stages.len() {
            let stage = self.rng.usize(..self.stages.len());
            let Some(venue) = &mut self.venue else { return };
            if self.starved.is_none_or(|(starved, _)| starved != stage) {
                let turned = venue.turn_of(|name| name == self.stages[stage]);
                self.unless_dead(turned);
            }
        }
    }

    fn misfortune(&mut self) {
        let member = self.rng.usize(..self.outside.members.len());
        match self.rng.u8(..100) {
            0..12 => {
                let changes = self.rng.u64(..40);
                self.tell(format_args!("a kill is due in {changes} changes of the disk"));
                self.disk.kill_after(changes);
            }
            12..16 => {
                self.tell("killed between writes");
                self.crash();
            }
            16..19 => {
                let Some(venue) = self.venue.take() else { return };
                self.tell("stopped cleanly");
                // A stop polls many stages in one call, so it cannot be cut off at a kill.
                self.disk.restart();
                self.unless_dead(venue.stop());
            }
            19..22 => {
                let failure = self.rng.choice([ErrorKind::StorageFull, ErrorKind::Other]);
                self.tell(format_args!("the disk fails: {failure:?}"));
                self.disk.set_failure(failure);
                self.has_disk_failed = true;
            }
            22..30 => self.venue.iter().for_each(|venue| _ = venue.status().request_snapshot()),
            30..45 => self.outside.members[member].hang_up(),
            45..55 => {
                let nap_ns = self.rng.choice([20 * MILLISECOND, SECOND, 10 * SECOND]).unwrap();
                self.outside.members[member].asleep_until_ns = self.clock.now_ns() + nap_ns;
            }
            55..75 if !self.stages.is_empty() => {
                let (stage, steps) = (self.rng.usize(..self.stages.len()), self.rng.usize(..80));
                self.tell(format!("{} stalls for {steps} steps", self.stages[stage]));
                self.starved = Some((stage, self.step + steps));
            }
            75 => {
                self.tell("a member floods the gateway");
                self.outside.act(2_500, self.clock.now_ns());
            }
            _ => {
                let faults = self.network_faults();
                self.tell(format_args!("{faults:?}"));
                self.network.set_faults(faults);
            }
        }
    }

    fn network_faults(&mut self) -> Faults {
        let window_bytes = self.rng.choice([200, 4 << 10, 64 << 10]).unwrap();
        let mut up_to = |most: f64| if self.rng.bool() { self.rng.f64() * most } else { 0.0 };
        let (short, stall, disconnect) = (up_to(0.5), up_to(0.5), up_to(0.02));
        let (loss, duplicate, reorder) = (up_to(0.5), up_to(0.2), up_to(0.2));
        Faults { short, stall, disconnect, window_bytes, loss, duplicate, reorder }
    }

    fn trade_through_faults(&mut self, steps: usize) {
        for _ in 0..steps {
            self.step += 1;
            let longest = if self.rng.u8(..100) == 0 { SECOND } else { 2 * MILLISECOND };
            self.clock.advance(self.rng.u64(..longest));
            if self.rng.u8(..100) < 3 {
                self.misfortune();
            }
            if self.venue.is_none() && self.rng.u8(..4) == 0 {
                self.start();
            }
            if self.rng.bool() {
                self.outside.act(self.rng.usize(1..3), self.clock.now_ns());
            }
            self.outside.poll(self.clock.now_ns());
            if let Some(away) = &mut self.away {
                away.poll(self.clock.now_ns(), self.rng.u8(..4) == 0);
            }
            self.turn_unevenly();
        }
    }

    /// Ends every fault, and lets this much time pass in an orderly way.
    fn rest(&mut self, period_ns: u64) {
        self.mend_disk();
        self.network.set_faults(Faults::default());
        if self.venue.is_none() {
            self.start();
        }
        for _ in 0..25 {
            self.clock.advance(period_ns / 25);
            self.outside.members.iter_mut().for_each(|member| member.asleep_until_ns = 0);
            self.outside.poll(self.clock.now_ns());
            self.settle();
            self.away.iter_mut().for_each(|away| away.poll(self.clock.now_ns(), false));
        }
        self.outside.poll(self.clock.now_ns());
    }

    /// With no input and no time passing, every stage soon has nothing to do.
    fn settle(&mut self) {
        let mut idle_turns = 0;
        for _ in 0..10_000 {
            let turned = self.venue.as_mut().unwrap().turn();
            match self.unless_dead(turned) {
                Some(work) => idle_turns += usize::from(work == 0),
                None => self.start(),
            }
            if idle_turns == 2 {
                return;
            }
        }
        let (venue, mut stages) = (self.venue.as_mut().unwrap(), self.stages.clone());
        stages.retain(|stage| venue.turn_of(|name| name == stage).unwrap() > 0);
        panic!("{stages:?} never come to rest");
    }

    /// Everyone comes to agree with the journal within a minute.
    fn agree(&mut self) -> Vec<History> {
        let deadline_ns = self.clock.now_ns() + 60 * SECOND;
        loop {
            self.rest(2 * SECOND);
            let histories = History::of_every_unit(&self.folder());
            let away = self.away.iter().flat_map(AwayExchange::history).collect::<Vec<_>>();
            match verdict::check(&self.outside, &histories)
                .and_then(|()| verdict::check_routes(&histories, &away))
            {
                Ok(()) => return histories,
                Err(error) => assert!(self.clock.now_ns() < deadline_ns, "{error}"),
            }
        }
    }

    /// The venue ends one day and starts the next, and is killed while it does.
    fn pass_the_night(&mut self) {
        self.tell("a new day");
        self.outside.go_home();
        self.clock.advance(24 * 3_600 * SECOND);
        self.away.iter_mut().for_each(AwayExchange::start_day);
        self.disk.kill_after(self.rng.u64(..12));
        self.trade_through_faults(40);
        self.rest(SECOND);
        self.outside.come_back();
    }

    /// Gives the number of trades, and the last state's hash.
    fn run(&mut self) -> (usize, u64) {
        // The first start has its share of kills too.
        if self.rng.u8(..4) == 0 {
            self.disk.kill_after(self.rng.u64(..20));
            self.trade_through_faults(20);
        }
        self.rest(25 * MILLISECOND);
        self.outside.learn(listings(&self.folder()));
        self.trade_through_faults(STEPS);
        self.tell("the faults end");
        self.agree();
        if self.rng.u8(..4) == 0 {
            self.pass_the_night();
            self.trade_through_faults(STEPS / 2);
            self.tell("the faults end");
            self.agree();
        }

        self.tell("every member asks a restarted venue for the whole day again");
        let told: Vec<_> = self.outside.members.iter_mut().map(|member| member.forget()).collect();
        self.crash();
        let histories = self.agree();
        for (member, told) in self.outside.members.iter().zip(told) {
            member.assert_repeats(&told);
        }
        let trades = histories.iter().map(|history| history.trades.len()).sum();
        (trades, histories[0].engine.state_hash())
    }
}

/// What the seed's run gave, or the story of its failure.
fn simulate(seed: u64) -> Result<(usize, u64), String> {
    let mut world = World::new(seed);
    catch_unwind(AssertUnwindSafe(|| world.run())).map_err(|panic| {
        let cause = panic.downcast_ref::<String>().map_or("it panicked", String::as_str);
        format!("{}\nstep {}: {cause}", world.story.join("\n"), world.step)
    })
}

#[test]
fn nothing_acknowledged_is_lost_and_everyone_agrees_under_any_faults() {
    let first = number_from("LEGWORK_SEED");
    let count = number_from("LEGWORK_SEEDS").unwrap_or(first.map_or(QUICK_SEEDS, |_| 1));
    let first = first.unwrap_or(0);
    let (seeds, outcomes) = (Mutex::new(first..first + count), Mutex::new(BTreeMap::new()));
    let next_seed = || seeds.lock().unwrap().next();
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while let Some(seed) = next_seed() {
                    let outcome = simulate(seed);
                    outcomes.lock().unwrap().insert(seed, outcome);
                }
            });
        }
    });
    let outcomes = outcomes.into_inner().unwrap();
    let failed: Vec<_> =
        outcomes.iter().filter(|(_, it)| it.is_err()).map(|(seed, _)| seed).collect();
    if let Some((seed, Err(story))) = outcomes.iter().find(|(_, outcome)| outcome.is_err()) {
        panic!("{story}\nSeeds {failed:?} failed. Replay this one with LEGWORK_SEED={seed}");
    }
    let trades: usize = outcomes.values().flatten().map(|(trades, _)| trades).sum();
    println!("{count} seeds, {trades} trades");
    assert!(count < QUICK_SEEDS || trades as u64 > 10 * count, "the members hardly traded");
}

#[test]
fn a_seed_gives_the_same_run_again() {
    assert_eq!(simulate(1 << 40).unwrap(), simulate(1 << 40).unwrap());
}

#[test]
fn a_crash_between_two_units_starts_of_a_day_leaves_the_last_day_out_of_the_drop_copy() {
    let mut world = (0..).map(World::new).find(|it| it.story[0].contains("split-at")).unwrap();
    world.rest(25 * MILLISECOND);
    world.outside.learn(listings(&world.folder()));
    world.trade_through_faults(STEPS);
    assert!(!world.agree()[1].trades.is_empty());

    world.outside.go_home();
    world.clock.advance(24 * 3_600 * SECOND);
    world.away.iter_mut().for_each(AwayExchange::start_day);
    for _ in 0..50 {
        world.venue.as_mut().unwrap().turn_of(|name| name != "matcher-2").unwrap();
    }
    world.crash();
    let days = History::of_every_unit(&world.folder()).into_iter().map(|it| it.engine.today());
    assert!(days.is_sorted_by(|first, second| first > second));
    world.rest(SECOND);
    world.outside.come_back();
    world.agree();
}
