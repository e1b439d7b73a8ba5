//! Swap buyers with sellers and reflect every price, and the results are the reflection too.
//!
//! The rules themselves are lopsided near zero, in tables by price, in an opening's rounding and
//! in the choice among valid leg prices, so the runs keep away from those.

use legwork_core::*;

use crate::flow::{Feature, Plan, SYMMETRIC_CENTRE, script};
use crate::seeds::{Step, check_seeds, small_engine};

fn reflect(price: Price) -> Price {
    SYMMETRIC_CENTRE * 2 - price
}

/// Reflecting each leg reflects a net price about the sum of the legs' centres.
fn reflect_net(legs: &Legs, price: Price) -> Price {
    SYMMETRIC_CENTRE * (2 * legs.iter().map(|leg| i64::from(leg.ratio)).sum::<i64>()) - price
}

fn reflect_in(engine: &Engine, instrument: Instrument, price: Price) -> Price {
    match instrument {
        Instrument::Strategy(id) => {
            engine.strategy(id).map_or(price, |it| reflect_net(&it.legs, price))
        }
        Instrument::Series(_) => reflect(price),
    }
}

fn reflect_order(order: &mut NewOrder, reflect: impl Fn(Price) -> Price) {
    order.side = order.side.opposite();
    (order.limit, order.stop) = (order.limit.map(&reflect), order.stop.map(&reflect));
}

fn reflect_command(engine: &Engine, mut command: Command) -> Command {
    match &mut command {
        Command::New(order) => {
            let instrument = order.instrument;
            reflect_order(order, |price| reflect_in(engine, instrument, price));
        }
        Command::NewWithLegs { legs, order } => reflect_order(order, |it| reflect_net(legs, it)),
        Command::Modify(modify) => {
            if let Some(order) = engine.order(modify.order) {
                modify.limit = modify.limit.map(|it| reflect_in(engine, order.instrument, it));
                modify.stop = modify.stop.map(reflect);
            }
        }
        Command::Quote(update) => {
            for entry in &mut update.entries {
                (entry.side, entry.price) = (entry.side.opposite(), reflect(entry.price));
            }
        }
        Command::Cross(cross) => {
            reflect_order(&mut cross.agency, reflect);
            if let CrossMode::AutoMatch(Some(price)) = &mut cross.mode {
                *price = reflect(*price);
            }
        }
        Command::Away { quote, .. } => {
            *quote = Sides::from_fn(|side| quote[side.opposite()].map(|it| (reflect(it.0), it.1)));
        }
        Command::LastSale { price, .. } | Command::RouteFill { price, .. } => {
            *price = reflect(*price);
        }
        _ => {}
    }
    command
}

/// What members are told, with each price passed through `price`.
fn outcomes(engine: &Engine, price: impl Fn(Instrument, Price) -> Price) -> Vec<String> {
    let outcome = |event: &Event| match *event {
        Event::Fill(Fill { package: Some(_), tier, order, qty, .. }) => {
            Some(format!("{order:?} has {qty} of a leg as {tier:?}"))
        }
        Event::Fill(fill @ Fill { order, qty, tier, .. }) => Some(format!(
            "{order:?} has {qty} at {} as {tier:?}",
            price(fill.instrument, fill.price)
        )),
        Event::Displayed(Displayed { display, instrument, price: at, qty, .. })
        | Event::Changed { display, instrument, price: at, qty, .. } => {
            Some(format!("{display:?} shows {qty} at {}", price(instrument, at)))
        }
        Event::Routed(Routed { order, series, price: at, qty, .. }) => {
            Some(format!("{order:?} routes {qty} at {}", price(series.into(), at)))
        }
        Event::Cancelled(Cancelled { order, qty, reason, .. }) => {
            Some(format!("{order:?} loses {qty}: {reason:?}"))
        }
        Event::AuctionStarted(notice) => {
            Some(format!("{:?} starts {:?}", notice.order, notice.kind))
        }
        Event::Rejected { .. } | Event::Quoted { .. } | Event::AuctionEnded { .. } => {
            Some(format!("{event:?}"))
        }
        _ => None,
    };
    engine.events().iter().filter_map(outcome).collect()
}

fn check_mirrored(steps: &[Step]) {
    let (mut engine, mut mirror) = (small_engine(), small_engine());
    for (time, command) in steps {
        mirror.apply(*time, &reflect_command(&engine, command.clone()));
        engine.apply(*time, command);
        let reflected =
            outcomes(&mirror, |instrument, price| reflect_in(&mirror, instrument, price));
        assert_eq!(outcomes(&engine, |_, price| price), reflected);
    }
}

#[test]
fn a_mirrored_simple_market_gives_mirrored_results() {
    use Feature::*;
    let features = &[
        MarketOrders,
        Quotes,
        Modifies,
        MassCancels,
        Away,
        Routing,
        Stops,
        Reserve,
        Prevention,
        Instructions,
        Crosses,
        Risk,
    ];
    check_seeds(
        60,
        |seed| script(seed, Plan { features, length: 300, symmetric: true }),
        check_mirrored,
    );
}

#[test]
fn a_mirrored_complex_market_gives_mirrored_results() {
    use Feature::*;
    let features = &[Complex, Quotes, Modifies, Away, Reserve, Prevention, Instructions, Risk];
    check_seeds(
        60,
        |seed| script(seed, Plan { features, length: 300, symmetric: true }),
        check_mirrored,
    );
}
