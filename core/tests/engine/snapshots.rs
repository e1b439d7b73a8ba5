//! An engine is nothing but its commands.

use legwork_core::{Command, Engine};

use crate::flow::{Feature, Plan, script};
use crate::seeds::{Step, check_seeds, small_engine};

const PLAN: Plan = Plan { features: Feature::ALL, length: 200, symmetric: false };

#[test]
fn a_snapshot_restored_at_any_point_behaves_as_the_unbroken_engine() {
    check_seeds(
        20,
        |seed| script(seed, PLAN),
        |steps| {
            let (mut unbroken, mut restored) = (small_engine(), small_engine());
            for (time, command) in steps {
                // By its time and not its position, so that a shortened script restores at the same places.
                if time.0 / 1_000 % 8 == 0 {
                    restored =
                        postcard::from_bytes(&postcard::to_stdvec(&restored).unwrap()).unwrap();
                }
                assert_eq!(restored.next_deadline(), unbroken.next_deadline());
                assert_eq!(restored.apply(*time, command), unbroken.apply(*time, command));
            }
            assert_eq!(restored.state_hash(), unbroken.state_hash());
        },
    );
}

#[test]
fn a_tick_before_a_command_changes_nothing() {
    check_seeds(
        40,
        |seed| script(seed, PLAN),
        |steps| {
            let (mut plain, mut ticked) = (small_engine(), small_engine());
            for (time, command) in steps {
                let mut events = ticked.apply(*time, &Command::Tick).to_vec();
                events.extend_from_slice(ticked.apply(*time, command));
                assert_eq!(plain.apply(*time, command), events);
            }
            assert_eq!(plain.state_hash(), ticked.state_hash());
        },
    );
}

#[test]
fn the_state_hash_moves_with_every_command_that_changes_an_order() {
    check_seeds(
        2,
        |seed| script(seed, PLAN),
        |steps: &[Step]| {
            let orders = |engine: &Engine| engine.orders().collect::<Vec<_>>();
            let mut engine = small_engine();
            for (time, command) in steps {
                engine.apply(*time, &Command::Tick);
                let before = (orders(&engine), engine.state_hash());
                engine.apply(*time, command);
                assert!(orders(&engine) == before.0 || engine.state_hash() != before.1);
            }
        },
    );
}
