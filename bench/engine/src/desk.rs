//! An engine with listed series and members, and shorthand for its commands.

use legwork_core::{
    Capacity, ClassSettings, Command, Contract, Date, Efid, Engine, Event, FirmId, Leg, Limits,
    NewOrder, OrderId, PortId, PortKind, PortSettings, Price, Qty, QuoteEntry, QuoteUpdate, Right,
    Root, Sender, SeriesId, Side, StrategyId, Symbol, Time,
};

/// Market makers, and as many brokers.
const MEMBERS: u16 = 8;

fn member(port: u16, capacity: Capacity) -> Sender {
    let efid = Efid::new(&[b'A' + port as u8]).expect("a letter");
    Sender { port: PortId(port), efid, capacity }
}

/// One of eight market makers, on a quoting port.
pub fn maker(number: u16) -> Sender {
    member(number % MEMBERS, Capacity::MarketMaker)
}

/// One of eight brokers, on an order port.
pub fn broker(number: u16, capacity: Capacity) -> Sender {
    member(MEMBERS + number % MEMBERS, capacity)
}

/// A matching unit whose clock moves a microsecond a command.
pub struct Desk {
    /// The engine.
    pub engine: Engine,
    now: Time,
    last_id: u64,
}

impl Desk {
    /// Series in each class: calls on 25 strikes a dollar apart, in each of 40 expiries.
    pub const CLASS_SERIES: u32 = 1_000;

    /// Lists `series` series with a tick of a cent and every protection on. They are not yet open.
    pub fn new(rules: &str, series: u32, orders: u32) -> Self {
        let mut limits = Limits::default();
        (limits.orders, limits.strategies_per_efid) = (orders, limits.strategies);
        let mut desk = Self { engine: Engine::new(1, limits), now: Time(0), last_id: 0 };
        for port in 0..2 * MEMBERS {
            let kind = if port < MEMBERS { PortKind::Quoting } else { PortKind::Order };
            let mut settings = PortSettings::new(FirmId(port), kind);
            settings.max_open_orders = orders;
            desk.must(&Command::SetPort { port: PortId(port), settings });
        }
        let class = ClassSettings::from_pairs([("rules", rules), ("tick", "0.01")]).expect("valid");
        for number in 0..series {
            let root: Root = Symbol::from_number((number / Self::CLASS_SERIES).into());
            let place = number % Self::CLASS_SERIES;
            if place == 0 {
                desk.must(&Command::SetClass { root, settings: Box::new(class.clone()) });
            }
            let expiry = Date::new(2030 + (place / 25) as u16, 1, 18).expect("a date");
            let strike = Price::cents(i64::from(50 + place % 25) * 100);
            let contract = Contract { root, expiry, strike, right: Right::Call };
            desk.must(&Command::ListSeries {
                symbol: Symbol::from_number(number.into()),
                contract,
            });
        }
        desk
    }

    /// Applies a command.
    #[inline]
    pub fn apply(&mut self, command: &Command) -> &[Event] {
        self.now.0 += 1_000;
        self.engine.apply(self.now, command)
    }

    /// Applies a command of the set-up, which must not be refused.
    pub fn must(&mut self, command: &Command) -> &[Event] {
        let events = self.apply(command);
        let refusal = events.iter().find(|event| is_refusal(event));
        assert!(refusal.is_none(), "{refusal:?} for {command:?}");
        events
    }

    /// A Day order with a new id.
    #[inline]
    pub fn order(
        &mut self,
        sender: Sender,
        series: SeriesId,
        side: Side,
        qty: u32,
        cents: i64,
    ) -> NewOrder {
        self.last_id += 1;
        NewOrder::new(
            OrderId::new(self.last_id),
            sender,
            series,
            side,
            Qty(qty),
            Some(Price::cents(cents)),
        )
    }

    /// Two-sided Post Only quotes, each given as its series, bid and offer in cents.
    pub fn quotes(
        &mut self,
        sender: Sender,
        qty: u32,
        quotes: impl IntoIterator<Item = (SeriesId, i64, i64)>,
    ) -> Command {
        let mut update = QuoteUpdate::new(OrderId::new(self.last_id + 1), sender);
        update.post_only = true;
        for (series, bid, ask) in quotes {
            for (side, cents) in [(Side::Buy, bid), (Side::Sell, ask)] {
                update.entries.push(QuoteEntry {
                    series,
                    side,
                    price: Price::cents(cents),
                    qty: Qty(qty),
                });
            }
        }
        self.last_id += update.entries.len() as u64;
        Command::Quote(update)
    }

    /// The strategy that buys one series and sells another.
    pub fn spread(&mut self, buy: SeriesId, sell: SeriesId) -> StrategyId {
        let Sender { port, efid, .. } = broker(0, Capacity::Firm);
        let legs =
            [Leg { series: buy, ratio: 1 }, Leg { series: sell, ratio: -1 }].into_iter().collect();
        match self.must(&Command::CreateStrategy { port, efid, legs }).last() {
            Some(Event::StrategyAccepted(accepted)) => accepted.strategy,
            other => panic!("no strategy: {other:?}"),
        }
    }
}

/// Whether an event says that a command, or part of one, did nothing.
pub(crate) fn is_refusal(event: &Event) -> bool {
    use legwork_core::QuoteResult::Rejected;
    matches!(
        event,
        Event::Rejected { .. }
            | Event::Refused(_)
            | Event::QuoteRejected { .. }
            | Event::StrategyRejected { .. }
            | Event::Quoted { result: Rejected(_), .. }
    )
}
