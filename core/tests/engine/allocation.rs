//! Once it has seen a market's size, the engine trades without allocating.

use std::time::Duration;

use legwork_core::*;
use legwork_pin::CountingAllocator;

use crate::flow::{Feature, Plan, script};
use crate::seeds::{Step, check_seeds, small_engine};

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

/// Spare buffers change hands between rounds, so it takes a few for each to reach its size.
const MOST_ROUNDS: u32 = 8;

/// What members, other exchanges and the clock send. The operator's commands may allocate.
fn is_trading(command: &Command) -> bool {
    use Command::*;
    let of_members = matches!(
        command,
        New(_)
            | NewWithLegs { .. }
            | Cancel { .. }
            | Modify(_)
            | Quote(_)
            | Cross(_)
            | MassCancel(_)
    );
    of_members
        || matches!(command, Tick | Away { .. } | LastSale { .. } | RouteFill { .. } | RouteDone(_))
}

/// How many auctions and routes the engine has numbered.
#[derive(Clone, Copy, Default)]
struct Numbered {
    auctions: u64,
    routes: u64,
}

impl Numbered {
    /// The command of an earlier round, aimed at this round's auction or route.
    fn shift(self, mut command: Command) -> Command {
        match &mut command {
            Command::New(NewOrder { respond_to: Some(id), .. }) => {
                *id = (id.get() + self.auctions).into()
            }
            Command::RouteFill { route: id, .. } | Command::RouteDone(id) => {
                *id = (id.get() + self.routes).into()
            }
            _ => {}
        }
        command
    }
}

/// Plays a run again and again on one engine, emptied in between, until a whole round has passed
/// without an allocation.
fn check(steps: &[Step]) {
    let (mut engine, mut numbered) = (small_engine(), Numbered::default());
    for round in 0.. {
        let (before, mut allocating) = (numbered, None);
        for (time, command) in steps {
            let (time, command) =
                (*time + Duration::from_secs(3_600) * round, before.shift(command.clone()));
            let allocations = CountingAllocator::count(|| _ = engine.apply(time, &command));
            let mut counts = is_trading(&command);
            for event in engine.events() {
                match event {
                    Event::AuctionStarted(_) => numbered.auctions += 1,
                    Event::Routed(_) => numbered.routes += 1,
                    Event::StrategyListed(_) => counts = false,
                    _ => {}
                }
            }
            if counts && allocations > 0 {
                allocating = Some(command);
            }
        }
        let Some(command) = allocating else { return };
        assert!(round < MOST_ROUNDS, "{command:?} still allocates");
        let kills =
            (0..8).map(|port| Command::MassCancel(MassCancel::new(RiskOwner::Port(PortId(port)))));
        let returns =
            (before.routes..=numbered.routes).map(|route| Command::RouteDone(route.into()));
        kills.chain(returns).for_each(|command| _ = engine.apply(engine.now(), &command));
    }
}

#[test]
fn a_warm_engine_trades_without_allocating() {
    let others = [Feature::Days, Feature::Listings, Feature::Absurd];
    let features: Vec<_> = Feature::ALL.iter().copied().filter(|it| !others.contains(it)).collect();
    let plan = Plan { features: &features, length: 400, symmetric: false };
    check_seeds(20, |seed| script(seed, plan), check);
}
