//! Seeded random trading over every feature of the engine.
//!
//! Each seed switches on its own subset of [`Feature`]s, so that rare pairs of them meet often.
//! The flow runs an engine as it goes, to aim commands at live orders, auctions and routes.

mod market;
mod operator;
mod orders;
mod values;

use std::time::Duration;

use fastrand::Rng;
use legwork_core::*;

use crate::seeds::{Step, attempt, small_engine};

pub use market::SYMMETRIC_CENTRE;

macro_rules! features {
    ($($name:ident)*) => {
        /// Something that a run may or may not use.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Feature { $($name,)* }

        impl Feature {
            pub const ALL: &[Self] = &[$(Self::$name,)*];
        }
    };
}

features! {
    MarketOrders Quotes Modifies MassCancels Away Routing Stops Reserve Prevention Instructions
    Crosses Complex Risk Ports Halts Days Listings Absurd
}

/// What kind of run to make.
#[derive(Clone, Copy)]
pub struct Plan<'a> {
    /// The features to pick from.
    pub features: &'a [Feature],
    /// The commands after the set-up.
    pub length: usize,
    /// Keeps to settings and prices under which the rules treat buyers and sellers alike.
    pub symmetric: bool,
}

/// 09:30 in New York on 2027-01-04.
const START: Time = Time(1_799_073_000_000_000_000);

type Action = fn(&mut Flow);

struct Flow {
    rng: Rng,
    features: Vec<Feature>,
    symmetric: bool,
    engine: Engine,
    steps: Vec<Step>,
    now: Time,
    day: u8,
    last_id: u64,
    last_symbol: u64,
    last_order: Option<NewOrder>,
    /// How many ticks prices stray from fair value.
    spread: i64,
    /// How many of the four firms trade. With few, orders often meet their own firm's.
    firms: u16,
    /// One bit for each action, set if this run favours it.
    favourites: u32,
    roots: Vec<Root>,
    strategies: Vec<StrategyId>,
    auctions: Vec<AuctionNotice>,
    /// Each order that is out, with what it has filled.
    routes: Vec<(Routed, Qty)>,
}

/// The commands of one run. If the engine panics, the command that did it is the last.
pub fn script(seed: u64, plan: Plan) -> Vec<Step> {
    let mut rng = Rng::with_seed(seed);
    let share = rng.u8(3..=9);
    let mut flow = Flow {
        features: plan.features.iter().copied().filter(|_| rng.u8(..10) < share).collect(),
        spread: rng.i64(2..=8),
        firms: rng.u16(1..=4).max(rng.u16(1..=4)),
        favourites: rng.u32(..) & rng.u32(..),
        rng,
        symmetric: plan.symmetric,
        engine: small_engine(),
        steps: Vec::new(),
        now: START,
        day: 4,
        last_id: 0,
        last_symbol: 0,
        last_order: None,
        roots: Vec::new(),
        strategies: Vec::new(),
        auctions: Vec::new(),
        routes: Vec::new(),
    };
    let run = attempt(|| {
        flow.set_up();
        let end = flow.steps.len() + plan.length;
        while flow.steps.len() < end {
            flow.pass_time();
            flow.act();
        }
    });
    if let Err(failure) = run {
        let mut engine = small_engine();
        let replay =
            attempt(|| flow.steps.iter().for_each(|step| _ = engine.apply(step.0, &step.1)));
        assert!(replay.is_err(), "the flow itself failed on seed {seed}: {failure:?}");
    }
    flow.steps
}

impl Flow {
    fn has(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
    }

    fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    fn sometimes(&mut self, feature: Feature, percent: u8) -> bool {
        self.has(feature) && self.chance(percent)
    }

    fn pick<T: Copy>(&mut self, from: &[T]) -> T {
        from[self.rng.usize(..from.len())]
    }

    fn pass_time(&mut self) {
        let micros = match self.rng.u8(..100) {
            0..30 => 0,
            _ if !self.auctions.is_empty() && self.chance(60) => 0,
            30..90 => self.rng.u64(..10_000),
            90..97 => self.rng.u64(..150_000),
            97..99 => self.rng.u64(..2_000_000),
            _ => self.rng.u64(..35_000_000),
        };
        self.now = self.now + Duration::from_micros(micros);
    }

    fn act(&mut self) {
        use Feature::*;
        let running = self.auctions.len().min(2) as u32;
        let out = self.routes.len().min(2) as u32;
        let weight = |feature, weight| if self.has(feature) { weight } else { 0 };
        let mut actions: [(u32, Action); _] = [
            (100, Self::simple_order),
            (20, Self::cancel),
            (3, Self::tick_at_deadline),
            (40 * running, Self::respond),
            (20 * out, Self::route_reply),
            (weight(Quotes, 40), Self::quote),
            (weight(Modifies, 30), Self::modify),
            (weight(MassCancels, 3), Self::mass_cancel),
            (weight(Away, 40), Self::away),
            (weight(Stops, 8), Self::last_sale),
            (weight(Routing, 1), Self::route_link),
            (weight(Crosses, 20), Self::cross),
            (weight(Complex, 90), Self::complex_order),
            (weight(Complex, 2), Self::create_strategy),
            (weight(Risk, 8), Self::risk),
            (weight(Ports, 2), Self::set_any_port),
            (weight(Halts, 4), Self::halt),
            (weight(Days, 2), Self::session),
            (weight(Listings, 2), Self::relist),
            (weight(Absurd, 30), Self::garble),
            (if self.symmetric { 0 } else { 10 }, Self::get_trading),
        ];
        for (place, action) in actions.iter_mut().enumerate() {
            action.0 <<= 2 * (self.favourites >> place & 1);
        }
        let mut roll = self.rng.u32(..actions.iter().map(|action| action.0).sum::<u32>());
        for (weight, action) in actions {
            if roll < weight {
                return action(self);
            }
            roll -= weight;
        }
    }

    /// Lands on a deadline, or one nanosecond short of it.
    fn tick_at_deadline(&mut self) {
        let soon = self.now + Duration::from_secs(60);
        if let Some(deadline) = self.engine.next_deadline().filter(|&deadline| deadline < soon) {
            self.now = self.now.max(Time(deadline.0 - self.rng.u64(..2)));
        }
        self.send(Command::Tick);
    }

    fn send(&mut self, command: Command) {
        self.steps.push((self.now, command.clone()));
        for event in self.engine.apply(self.now, &command) {
            match event {
                Event::AuctionStarted(notice) => self.auctions.push(*notice),
                Event::AuctionEnded { auction, .. } => {
                    self.auctions.retain(|notice| notice.auction != *auction);
                }
                Event::Routed(routed) => self.routes.push((*routed, Qty::ZERO)),
                Event::StrategyListed(listing) => self.strategies.push(listing.strategy),
                Event::Delisted(gone) => self.strategies.retain(|&id| *gone != id.into()),
                _ => {}
            }
        }
    }
}
