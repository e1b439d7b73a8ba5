//! How costs change with size. Each comparison alternates its two cases and gives the median ratio.

use std::hint::black_box;
use std::time::Instant;

use legwork_core::{
    Adjust, Capacity, Command, Event, MassCancel, Price, Qty, RiskOwner, Scope, SeriesId, Side,
    Sides,
};
use legwork_engine_bench::{Desk, OptionsFlow, broker, is_filtered, maker, median};

const PAIRS: usize = 21;
const COMMANDS: usize = 20_000;
const SERIES: SeriesId = SeriesId(0);

/// Runs once, and returns nanoseconds a command.
type Case = Box<dyn FnMut() -> f64>;

fn compare(name: &str, mut small: Case, mut large: Case) {
    let pairs: Vec<_> = (0..PAIRS).map(|_| (small(), large())).collect();
    let of = |value: fn(&(f64, f64)) -> f64| median(pairs.iter().map(value).collect());
    let (small, large, ratio) = (of(|it| it.0), of(|it| it.1), of(|it| it.1 / it.0));
    println!("{name}: {small:.0} ns and {large:.0} ns, ratio {ratio:.2}");
}

fn timed(desk: &mut Desk, commands: &[Command]) -> f64 {
    let start = Instant::now();
    commands.iter().for_each(|command| _ = black_box(desk.apply(command)));
    start.elapsed().as_nanos() as f64 / commands.len() as f64
}

fn open(series: u32, orders: u32) -> Desk {
    let mut desk = Desk::new("edgx", series, orders);
    desk.must(&Command::Open(Scope::All));
    desk
}

fn options(series: u32) -> Case {
    let mut flow = OptionsFlow::new(series);
    Box::new(move || {
        let mut spent = 0;
        // Batches are small, as the venue's ring is, and the first ones warm the cache.
        for batch in 0..200 {
            flow.prepare(500);
            let start = Instant::now();
            flow.run();
            spent += if batch < 40 { 0 } else { start.elapsed().as_nanos() };
        }
        assert!(flow.trades > 0 && flow.auctions > 0 && flow.refusals < flow.trades / 100);
        spent as f64 / 80_000.0
    })
}

/// Cancels an order anywhere in one of some queues, and adds one at the back of it.
fn queue(queues: usize, depth: usize) -> Case {
    let (mut desk, mut random) = (open(queues as u32, 1 << 16), fastrand::Rng::with_seed(1));
    let sender = broker(0, Capacity::Firm);
    let add = move |desk: &mut Desk, at: usize| {
        desk.order(sender, SeriesId((at / depth) as u32), Side::Buy, 10, 100)
    };
    let mut live: Vec<_> = (0..queues * depth).map(|at| add(&mut desk, at)).collect();
    live.iter().for_each(|order| _ = desk.must(&Command::New(*order)));
    Box::new(move || {
        let costs = (0..COMMANDS / 200).map(|_| {
            let mut commands = Vec::new();
            for _ in 0..100 {
                let at = random.usize(..live.len());
                let new = add(&mut desk, at);
                let old = std::mem::replace(&mut live[at], new);
                commands.extend([
                    Command::Cancel { order: old.id, port: sender.port },
                    Command::New(new),
                ]);
            }
            timed(&mut desk, &commands)
        });
        median(costs.collect())
    })
}

/// Quotes in a leg of one strategy with a resting order, beside `elsewhere` others that have too.
fn strategies(elsewhere: usize) -> Case {
    let mut desk = open(Desk::CLASS_SERIES, 1 << 18);
    let others = (2..Desk::CLASS_SERIES).flat_map(|high| (2..high).map(move |low| (low, high)));
    for (low, high) in [(0, 1)].into_iter().chain(others.take(elsewhere)) {
        let mut order = desk.order(broker(0, Capacity::Firm), SERIES, Side::Buy, 1, 5);
        (order.instrument, order.expose) =
            (desk.spread(SeriesId(low), SeriesId(high)).into(), Some(false));
        desk.must(&Command::New(order));
    }
    let mut quote = |series, bid| desk.quotes(maker(0), 10, [(SeriesId(series), bid, bid + 10)]);
    let commands: Vec<_> =
        [quote(1, 100)].into_iter().chain((0..200).map(|it| quote(0, 150 + it % 2))).collect();
    commands.iter().for_each(|command| _ = desk.must(command));
    Box::new(move || median((0..COMMANDS / 200).map(|_| timed(&mut desk, &commands)).collect()))
}

/// Away bids that affect none of a series' adjusted bids and stops.
fn away_quotes(waiting: u32) -> Case {
    let mut desk = open(1, 1 << 18);
    let away = |bid| {
        let level = |cents| Some((Price::cents(cents), Qty(10)));
        Command::Away { series: SERIES, quote: Sides::new(level(bid), level(110)) }
    };
    desk.must(&away(100));
    for number in 0..waiting {
        let mut order = desk.order(broker(0, Capacity::Firm), SERIES, Side::Buy, 1, 115);
        order.adjust = Adjust::Multiple;
        order.stop = (number % 2 == 0).then_some(Price::cents(200 + i64::from(number)));
        desk.must(&Command::New(order));
    }
    let commands: Vec<_> = (0..200).map(|it| away(100 + it % 2)).collect();
    Box::new(move || median((0..COMMANDS / 200).map(|_| timed(&mut desk, &commands)).collect()))
}

/// The longest single commands, on 100,000 series with one bid and one offer each.
fn cliffs() {
    let (mut openings, mut cancels) = (Vec::new(), Vec::new());
    let mut desk = Desk::new("edgx", 100_000, 1 << 18);
    for _ in 0..5 {
        for first in (0..100_000).step_by(10) {
            let quotes = (first..first + 10).map(|series| (SeriesId(series), 100, 110));
            let quotes = desk.quotes(maker((first / 50_000) as u16), 10, quotes);
            desk.must(&quotes);
        }
        openings.push(timed(&mut desk, &[Command::Open(Scope::All)]) / 1e6);
        let cancel = Command::MassCancel(MassCancel::new(RiskOwner::Port(maker(0).port)));
        cancels.push(timed(&mut desk, &[cancel]) / 1e6);
        assert_eq!(desk.engine.events().last(), Some(&Event::MassCancelled { count: 100_000 }));
        desk.must(&Command::Close(Scope::All));
        desk.must(&Command::Queue(Scope::All));
    }
    println!("opening of 100,000 quoted series: {:.1} ms", median(openings));
    println!("mass cancel of 100,000 quotes: {:.1} ms", median(cancels));
}

fn main() {
    if is_filtered() {
        return;
    }
    compare("options flow on 10,000 and 100,000 series", options(10_000), options(100_000));
    compare("cancel and add in one queue of 10 and of 10,000", queue(1, 10), queue(1, 10_000));
    compare("the same in 1,000 queues of 10 and one of 10,000", queue(1_000, 10), queue(1, 10_000));
    compare("a quote with 0 and 100,000 strategies elsewhere", strategies(0), strategies(100_000));
    compare(
        "an away quote beside 2 and 10,000 waiting orders",
        away_quotes(2),
        away_quotes(10_000),
    );
    cliffs();
}
