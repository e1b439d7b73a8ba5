//! A whole cluster on fake clocks, disks and a fake network, under faults drawn from a seed.
//!
//! `LEGWORK_SEEDS=N` runs more seeds, and `LEGWORK_SEED=N` replays one.

mod member;
mod world;

use legwork_core::Event;

use crate::history::assert_one_history;
use world::World;

const FAULTY_MS: u64 = 5_000;

#[derive(Debug, PartialEq)]
struct Outcome {
    acknowledged: usize,
    auctions: usize,
    events: usize,
    term: u64,
}

fn simulate(seed: u64) -> Outcome {
    let mut world = World::new(seed);
    world.run_until("the first orders", |world| world.acknowledged() > 10);
    let end_ms = world.elapsed_ms() + FAULTY_MS;
    while world.elapsed_ms() < end_ms {
        world.maybe_strike();
        world.step();
    }
    world.heal();
    let goal = world.acknowledged() + 20;
    world.run_until("trading to resume", |world| world.acknowledged() > goal);
    let acknowledged = world.replay_the_day();
    world.compare_states();

    let events = assert_one_history(&world.folders());
    let count = |is_kind: fn(&Event) -> bool| events.iter().filter(|event| is_kind(event)).count();
    assert!(count(|event| matches!(event, Event::Accepted(_))) >= acknowledged);
    let auctions = count(|event| matches!(event, Event::AuctionStarted(_)));
    assert_eq!(count(|event| matches!(event, Event::AuctionEnded { .. })), auctions);
    let outcome = Outcome { acknowledged, auctions, events: events.len(), term: world.term() };
    println!("seed {seed}: {outcome:?}");
    outcome
}

#[test]
fn no_fault_loses_or_doubles_an_order_or_makes_two_histories() {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().expect(name));
    let first = number("LEGWORK_SEED");
    let count = number("LEGWORK_SEEDS").unwrap_or(if first.is_some() { 1 } else { 6 });
    for seed in (first.unwrap_or(0)..).take(count as usize) {
        let outcome = std::panic::catch_unwind(|| simulate(seed));
        assert!(outcome.is_ok(), "to see it again: LEGWORK_SEED={seed}");
    }
}

#[test]
fn an_emptied_node_and_a_founder_that_has_missed_everything_elect_nobody() {
    let mut world = (0..).map(World::new).find(|world| world.folders().len() == 3).unwrap();
    world.run_until("the founder's copies", World::is_whole);
    world.stop(1);
    world.run_until("the first orders", |world| world.acknowledged() > 10);
    world.stop(2);
    world.empty(3);
    world.start(1);

    let end_ms = world.elapsed_ms() + 2_000;
    world.run_until("some elections", |world| {
        assert_eq!(world.leader(), None, "only node 2 has the orders");
        world.elapsed_ms() > end_ms
    });
    world.start(2);
    world.heal();
    assert!(world.replay_the_day() > 10);
}

#[test]
fn a_node_that_is_cut_off_serves_no_spins_until_it_has_caught_up() {
    let mut world = World::with_spin_servers(0);
    world.run_until("the first orders", |world| world.is_whole() && world.acknowledged() > 10);
    world.run_for(300);
    let leader = world.leader().unwrap() as u8 + 1;
    let follower = leader % 3 + 1;
    for (cut, other) in [(follower, leader), (leader, follower)] {
        world.isolate(cut, 3_000);
        world.run_for(300);
        assert!(world.serves_spins(cut) && world.serves_spins(other), "an election is borne");
        world.run_for(2_300);
        assert!(!world.serves_spins(cut) && world.serves_spins(other));
        world.run_for(1_500);
        world.heal();
        assert!(world.serves_spins(cut));
    }
}

#[test]
fn a_seed_gives_the_same_run_again() {
    let first = simulate(1_000_000);
    assert!(first.auctions > 0 && first.term > 3, "the run has no auction or no failover");
    assert_eq!(simulate(1_000_000), first);
}
