//! The engine and a naive model take the same commands, and must give the same events.

mod book;
mod requests;

use fastrand::Rng;
use legwork_core::*;

use crate::seeds::{Step, check_seeds, small_engine};
use requests::Model;

/// The kind of book that a run builds.
#[derive(Clone, Copy)]
struct Shape {
    series: u32,
    /// Prices lie within `reach_cents` of `centre_cents`.
    centre_cents: i64,
    reach_cents: i64,
    largest: u32,
    /// Of a thousand prices, those on the far side of the centre.
    bold: u32,
    length: usize,
}

/// Long queues at a few prices, on both sides of the change of tick size.
const CROWDED: Shape =
    Shape { series: 1, centre_cents: 300, reach_cents: 10, largest: 40, bold: 200, length: 500 };
/// Hundreds of levels a side, and sweeps through many of them.
const DEEP: Shape = Shape {
    series: 1,
    centre_cents: 9_000,
    reach_cents: 9_000,
    largest: 9,
    bold: 10,
    length: 4_000,
};
/// Many series with a few orders each, anywhere from a cent to the highest price.
const SPARSE: Shape = Shape {
    series: 40,
    centre_cents: 2_499_000,
    reach_cents: 2_499_000,
    largest: Qty::MAX.0,
    bold: 300,
    length: 500,
};

const QUOTING_PORTS: [PortId; 2] = [PortId(8), PortId(9)];

struct Market {
    rules: &'static str,
    tick: (&'static str, (i64, i64)),
}

const MARKETS: [Market; 4] = [
    Market { rules: "bzx", tick: ("penny", (1, 5)) },
    Market { rules: "edgx", tick: ("penny", (1, 5)) },
    Market { rules: "bzx", tick: ("0.01", (1, 1)) },
    Market { rules: "edgx", tick: ("standard", (5, 10)) },
];

impl Market {
    fn model(&self) -> Model {
        Model::new(self.rules == "edgx", self.tick.1)
    }

    fn engine(&self, shape: Shape) -> Engine {
        let off = ["fat-finger", "quote-fat-finger", "market-width", "drill-through"];
        let pairs = [("rules", self.rules), ("tick", self.tick.0), ("no-bid-offer", "0")];
        let settings =
            ClassSettings::from_pairs(off.map(|key| (key, "off")).into_iter().chain(pairs));
        let (mut engine, root) = (small_engine(), "XYZ".parse().unwrap());
        let mut commands = vec![Command::SetClass { root, settings: Box::new(settings.unwrap()) }];
        commands.extend((1..=shape.series).map(|number| {
            let (expiry, strike) = (Date::new(2027, 3, 19).unwrap(), Price::cents(number.into()));
            let contract = Contract { root, expiry, strike, right: Right::Call };
            Command::ListSeries { symbol: Symbol::from_number(number.into()), contract }
        }));
        commands.extend(QUOTING_PORTS.map(|port| {
            let settings = PortSettings::new(FirmId(port.0), PortKind::Quoting);
            Command::SetPort { port, settings }
        }));
        commands.push(Command::Open(Scope::All));
        commands.iter().for_each(|command| _ = engine.apply(Time(0), command));
        engine
    }
}

struct Writer {
    rng: Rng,
    shape: Shape,
    model: Model,
}

impl Writer {
    fn command(&mut self, id: OrderId) -> Command {
        let (series, side) = (SeriesId(self.rng.u32(..self.shape.series)), self.side());
        let resting = self.rng.choice(&self.model.book.orders).filter(|order| !order.is_quote);
        match (self.rng.u32(..1_000), resting.copied()) {
            (0..120, Some(order)) => Command::Cancel { order: order.id, port: order.sender.port },
            (120..300, Some(old)) => {
                let limit = if self.rng.bool() { old.limit } else { self.limit(old.side) };
                Command::Modify(Modify::new(old.id, old.sender.port, self.qty(), limit))
            }
            (300..320, _) => Command::Cancel {
                order: OrderId::new(self.rng.u64(..id.get())),
                port: self.sender().port,
            },
            (320..500, _) => self.quotes(id),
            (500..505, _) if self.rng.usize(..self.shape.length) < 500 => {
                let Sender { port, efid, .. } = self.sender();
                let owners = [
                    RiskOwner::Port(port),
                    RiskOwner::Port(QUOTING_PORTS[0]),
                    RiskOwner::Efid(efid),
                ];
                let mut request = MassCancel::new(self.rng.choice(owners).unwrap());
                request.efid = self.rng.bool().then_some(efid);
                Command::MassCancel(request)
            }
            _ => {
                let sweep = if self.rng.u8(..100) == 0 { 50 } else { 1 };
                let (qty, limit) = (self.qty().times(sweep).min(Qty::MAX), self.limit(side));
                let mut order = NewOrder::new(id, self.sender(), series, side, qty, limit);
                order.tif = match self.rng.u8(..12) {
                    0 => TimeInForce::Ioc,
                    1 => TimeInForce::Fok,
                    _ => TimeInForce::Day,
                };
                Command::New(order)
            }
        }
    }

    fn quotes(&mut self, first_id: OrderId) -> Command {
        let (port, efid) = (self.rng.choice(QUOTING_PORTS).unwrap(), self.sender().efid);
        let sender = Sender { port, efid, capacity: Capacity::MarketMaker };
        let mut update = QuoteUpdate::new(first_id, sender);
        for _ in 0..self.rng.u8(1..5) {
            let (series, side) = (SeriesId(self.rng.u32(..self.shape.series.min(3))), self.side());
            let (price, qty) = (self.price(side), self.qty());
            update.entries.push(QuoteEntry { series, side, price, qty });
        }
        Command::Quote(update)
    }

    fn sender(&mut self) -> Sender {
        use Capacity::*;
        let capacity = self.rng.choice([Customer, Professional, Firm, Firm, MarketMaker]).unwrap();
        let efid = Efid::new(&[self.rng.u8(b'A'..b'E')]).unwrap();
        Sender { port: PortId(self.rng.u16(..4)), efid, capacity }
    }

    fn side(&mut self) -> Side {
        self.rng.choice(Side::BOTH).unwrap()
    }

    fn qty(&mut self) -> Qty {
        Qty(self.rng.u32(..=self.shape.largest))
    }

    fn limit(&mut self, side: Side) -> Option<Price> {
        (self.rng.u8(..30) > 0).then(|| self.price(side))
    }

    /// Now and then off the tick, or zero.
    fn price(&mut self, side: Side) -> Price {
        let distance = self.rng.i64(0..=self.shape.reach_cents);
        let up = (self.rng.u32(..1_000) < self.shape.bold) == (side == Side::Buy);
        let cents = self.shape.centre_cents + if up { distance } else { -distance };
        Price::cents(match self.rng.u8(..100) {
            0 => 0,
            1 => cents,
            _ => cents - cents % self.model.tick_at(cents),
        })
    }
}

fn compare(shape: Shape, quick_seeds: u64) {
    for market in &MARKETS {
        let script = |seed| {
            let mut writer = Writer { rng: Rng::with_seed(seed), shape, model: market.model() };
            let step = |number| {
                let command = writer.command(OrderId::new(10 * number));
                writer.model.apply(&command);
                (Time(number), command)
            };
            (1..=shape.length as u64).map(step).collect()
        };
        check_seeds(quick_seeds, script, |steps| {
            check(market.engine(shape), market.model(), steps)
        });
    }
}

fn check(mut engine: Engine, mut model: Model, steps: &[Step]) {
    for (time, command) in steps {
        let (mut real, mut expected) =
            (engine.apply(*time, command).to_vec(), model.apply(command));
        // No rule gives the order in which a mass cancel takes its orders.
        if let Command::MassCancel(_) = command {
            for events in [&mut real, &mut expected] {
                events.sort_by_cached_key(|event| format!("{event:?}"));
            }
        }
        assert_eq!(real, expected);
    }
    let mut resting: Vec<_> = engine.orders().map(|order| (order.id, order.leaves)).collect();
    let mut expected: Vec<_> =
        model.book.orders.iter().map(|order| (order.id, order.leaves)).collect();
    resting.sort();
    expected.sort();
    assert_eq!(resting, expected);

    let mut sizes = std::collections::HashMap::new();
    for order in engine.orders() {
        if let OrderState::Resting { price, shown } = order.state {
            *sizes.entry((order.instrument, order.side, price)).or_insert(0) += u64::from(shown.0);
            sizes.entry((order.instrument, order.side, price + Price::CENT)).or_insert(0);
        }
    }
    for ((instrument, side, price), size) in sizes {
        assert_eq!(engine.size_at(instrument, side, price), size);
    }
}

#[test]
fn crowded_books_match_the_model_event_by_event() {
    compare(CROWDED, 20);
}

#[test]
fn deep_books_match_the_model_event_by_event() {
    compare(DEEP, 1);
}

#[test]
fn sparse_books_match_the_model_event_by_event() {
    compare(SPARSE, 10);
}
