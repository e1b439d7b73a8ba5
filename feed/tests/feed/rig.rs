//! One matching unit with its market data stages.

use std::net::SocketAddr;
use std::sync::Arc;

use legwork_core::*;
use legwork_feed::cboe::{LoginStatus, Message};
use legwork_feed::{Feed, Projection, Servers, Settings, Stages, Subscriber, Subscription, Text};
use legwork_journal::{Input, Record, Source};
use legwork_net::io::FakeNetwork;
use legwork_pin::{Stage, Writer};

pub const MS: u64 = 1_000_000;
pub const SECOND: u64 = 1000 * MS;
/// 10:00 in New York on 2027-01-15.
pub const START_NS: u64 = 1_800_025_200 * SECOND;
/// The series are XYZ, under EDGX rules, and then as many ABC, under BZX rules.
pub const SERIES_PER_CLASS: u32 = 4;

pub fn contract(series: u32) -> Contract {
    let root = if series < SERIES_PER_CLASS { "XYZ" } else { "ABC" }.parse().unwrap();
    let right = if series.is_multiple_of(2) { Right::Call } else { Right::Put };
    let strike = Price::cents(5_000 + 500 * i64::from(series % SERIES_PER_CLASS / 2));
    Contract { root, expiry: Date::new(2027, 6, 18).unwrap(), strike, right }
}

pub fn symbol(series: u32) -> Text<6> {
    Text(Symbol::from_number(u64::from(series) + 1).bytes())
}

pub fn sender(port: u16, capacity: Capacity) -> Sender {
    Sender { port: PortId(port), efid: format!("F{port}").parse().unwrap(), capacity }
}

/// The built-in feeds, each with a B copy too.
pub fn settings() -> Settings {
    let mut settings = Settings::built_in();
    for feed in Feed::ALL {
        let line = settings.line_mut(feed).as_mut().unwrap();
        let mut b = line.a.clone();
        b.address.set_port(b.address.port() + 10);
        line.b = Some(b);
    }
    settings
}

pub struct Rig {
    pub fake: FakeNetwork,
    pub settings: Settings,
    pub engine: Engine,
    pub now_ns: u64,
    /// Every record so far, as the journal would have it.
    pub journal: Vec<Vec<u8>>,
    /// It follows every record, as the replica that writes snapshots does.
    pub shadow: Projection,
    pub node: Option<(Writer, Stages)>,
    pub subscribers: Vec<Subscriber>,
    /// What each subscriber has been given.
    pub seen: Vec<Vec<(u32, Message)>>,
    next_order: u64,
}

impl Rig {
    /// A unit that has no records yet.
    pub fn empty(seed: u64, settings: Settings) -> Self {
        let mut limits = Limits::default();
        limits.orders = 20_000;
        let mut rig = Self {
            fake: FakeNetwork::new(seed),
            settings,
            engine: Engine::new(1, limits),
            now_ns: START_NS,
            journal: Vec::new(),
            shadow: Projection::new(1),
            node: None,
            subscribers: Vec::new(),
            seen: Vec::new(),
            next_order: 1,
        };
        rig.restart();
        rig
    }

    /// Lists the series, and starts a day on which they queue.
    pub fn list(&mut self) {
        for (root, rules) in [("XYZ", "edgx"), ("ABC", "bzx")] {
            let settings = Box::new(ClassSettings::from_pairs([("rules", rules)]).unwrap());
            self.command(Command::SetClass { root: root.parse().unwrap(), settings });
        }
        for series in 0..2 * SERIES_PER_CLASS {
            let symbol = Symbol::from_number(u64::from(series) + 1);
            self.command(Command::ListSeries { symbol, contract: contract(series) });
        }
        for port in 0..8 {
            let kind = if port < 6 { PortKind::Order } else { PortKind::Quoting };
            let settings = PortSettings::new(FirmId(port), kind);
            self.command(Command::SetPort { port: PortId(port), settings });
        }
        self.command(Command::StartDay(Date::new(2027, 1, 15).unwrap()));
    }

    /// A unit whose series are open.
    pub fn open(seed: u64, settings: Settings) -> Self {
        let mut rig = Self::empty(seed, settings);
        rig.list();
        rig.command(Command::Open(Scope::All));
        rig.run(MS);
        rig
    }

    /// Drops the stages, and starts new ones from a snapshot of the shadow.
    pub fn restart(&mut self) {
        self.node = None;
        let restored = postcard::from_bytes(&postcard::to_stdvec(&self.shadow).unwrap()).unwrap();
        let (writer, log) = legwork_pin::ring(1 << 22);
        let authority = Arc::new(|login: &legwork_feed::Credentials| {
            let is_right = login.password == Text::new("demo");
            if is_right { LoginStatus::Accepted } else { LoginStatus::NotAuthorized }
        });
        let stages =
            Stages::open(&self.settings, &self.fake.network(), vec![(restored, log)], authority);
        self.node = Some((writer, stages.unwrap()));
    }

    pub fn order_ids(&mut self, count: u64) -> OrderId {
        self.next_order += count;
        OrderId::new(self.next_order - count)
    }

    pub fn order(
        &mut self,
        sender: Sender,
        on: impl Into<Instrument>,
        side: Side,
        qty: u32,
        cents: i64,
    ) -> NewOrder {
        NewOrder::new(self.order_ids(1), sender, on, side, Qty(qty), Some(Price::cents(cents)))
    }

    /// Applies a command and logs its step. The stages are not polled.
    pub fn command(&mut self, command: Command) -> Vec<Event> {
        let events = self.engine.apply(Time(self.now_ns), &command).to_vec();
        self.log(Source::Control, Some(command), &events);
        events
    }

    /// Logs a step without the engine.
    pub fn log(&mut self, source: Source, command: Option<Command>, events: &[Event]) {
        let input =
            Record::Input(Input { time: Time(self.now_ns), source, command, attachment: &[] });
        let events = events.iter().cloned().map(Record::Event);
        for record in [input].into_iter().chain(events).chain([Record::End]) {
            self.shadow.apply(&record, &mut ());
            let bytes = record.to_vec();
            if let Some((writer, _)) = &mut self.node {
                writer.push(&bytes).unwrap();
            }
            self.journal.push(bytes);
        }
    }

    pub fn servers(&self, feed: Feed, username: &str) -> Servers {
        let (line, mut servers) =
            (self.settings.line(feed).unwrap(), Servers::new(username, "0001", "demo"));
        servers.add_node(line.gap_proxy, line.spin, 1);
        servers
    }

    /// Adds a subscriber that recovers from the rig's servers, and returns its index.
    pub fn subscribe(&mut self, feed: Feed) -> usize {
        let subscription = Subscription::of(&self.settings, feed, 1).unwrap();
        let mut subscriber = Subscriber::open_on(&self.fake.network(), &subscription).unwrap();
        subscriber
            .recover_from(self.servers(feed, &format!("U{}", self.subscribers.len())))
            .unwrap();
        self.subscribers.push(subscriber);
        self.seen.push(Vec::new());
        self.subscribers.len() - 1
    }

    /// Polls everything once, and then moves the clock.
    pub fn turn(&mut self, elapsed_ns: u64) {
        if let Some((_, stages)) = &mut self.node {
            stages.publisher.poll(self.now_ns).unwrap();
            stages.relay.iter_mut().for_each(|stage| _ = stage.poll(self.now_ns).unwrap());
            stages.spin.iter_mut().for_each(|stage| _ = stage.poll(self.now_ns).unwrap());
            stages.opra.iter_mut().for_each(|stage| _ = stage.poll(self.now_ns).unwrap());
        }
        for (subscriber, seen) in self.subscribers.iter_mut().zip(&mut self.seen) {
            let note =
                |update: legwork_feed::Update| seen.push((update.sequence, update.message.clone()));
            subscriber.poll_at(self.now_ns, note).unwrap();
        }
        self.now_ns += elapsed_ns;
    }

    /// Lets time pass, in steps of at most 10 ms.
    pub fn run(&mut self, period_ns: u64) {
        let turns = period_ns.div_ceil(10 * MS).max(4);
        (0..turns).for_each(|_| self.turn(period_ns / turns));
    }

    /// Runs until a subscriber of a sequenced feed has everything.
    #[track_caller]
    pub fn catch_up(&mut self, index: usize, feed: Feed) {
        for _ in 0..6_000 {
            let subscriber = &self.subscribers[index];
            if subscriber.is_current() && subscriber.position(1) == self.shadow.position(feed) {
                return;
            }
            self.turn(10 * MS);
        }
        let subscriber = &self.subscribers[index];
        panic!("{feed} is stuck at {}: {:?}", subscriber.position(1), subscriber.fault());
    }

    pub fn spin_address(&self) -> SocketAddr {
        self.settings.pitch.as_ref().unwrap().spin.unwrap()
    }

    /// Lists one series and displays `count` orders in it, a step each, without the engine.
    pub fn display_orders(&mut self, count: u64) {
        let (series, contract) = (SeriesId(0), contract(0));
        if self.journal.is_empty() {
            let (symbol, underlying) = (Symbol::from_number(1), contract.root);
            let listed =
                Event::SeriesListed(SeriesListing { series, symbol, contract, underlying });
            self.log(Source::Setup, None, &[listed]);
        }
        for _ in 0..count {
            let displayed = Displayed {
                display: self.order_ids(1),
                instrument: series.into(),
                side: Side::Buy,
                price: Price::cents(100),
                qty: Qty(1),
                customer: false,
                efid: None,
                client: None,
            };
            self.log(Source::Gateway, None, &[Event::Displayed(displayed)]);
        }
    }
}
