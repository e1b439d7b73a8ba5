//! A whole venue on a fake clock, disk and network, driven by commands and judged by its log.

use legwork::{Config, Host, Stepped, Wiring};
use legwork_core::{
    Capacity, Command, Engine, Event, NewOrder, OrderId, PortId, Price, Qty, Sender, SeriesListing,
    Side, Time,
};
use legwork_journal::{FakeDisk, Folder, Input, Reader, Record, Replayed, Source};
use legwork_net::io::FakeNetwork;
use legwork_pin::{ControlledClock, Place, Stage, StageError, Writer};

pub const MS: u64 = 1_000_000;

const SMALL: &str =
    "journal.segment-kib = 128\nlimits.orders = 1000\nmatching.output-ring-kib = 128\n";

/// A time in New York, such as `2027-03-02 09:30`.
pub fn eastern(time: &str) -> u64 {
    let time: jiff::civil::DateTime = time.parse().unwrap();
    time.in_tz("America/New_York").unwrap().timestamp().as_nanosecond() as u64
}

/// A firm named by one letter, with a port of its own.
pub fn sender(efid: &str) -> Sender {
    let port = PortId(900 + u16::from(efid.as_bytes()[0]));
    Sender { port, efid: efid.parse().unwrap(), capacity: Capacity::Firm }
}

/// A Day order of the firm `efid` at a price in cents.
pub fn order(
    id: u64,
    efid: &str,
    side: Side,
    qty: u32,
    series: SeriesListing,
    cents: i64,
) -> NewOrder {
    NewOrder::new(
        OrderId::new(id),
        sender(efid),
        series.series,
        side,
        Qty(qty),
        Some(Price::cents(cents)),
    )
}

/// Stands for a gateway: the test writes to its rings, and can keep it from running.
struct Member;

impl Stage for Member {
    fn poll(&mut self, _now_ns: u64) -> Result<usize, StageError> {
        Ok(0)
    }
}

pub struct FakeVenue {
    pub disk: FakeDisk,
    pub clock: ControlledClock,
    running: Option<(Stepped, Vec<Writer>)>,
    /// How many records of each unit's log the test has looked at.
    seen: [u64; 2],
}

impl FakeVenue {
    pub fn start(time: &str, config: &str) -> Self {
        let clock = ControlledClock::new(eastern(time));
        let mut venue = Self { disk: FakeDisk::new(0), clock, running: None, seen: [0; 2] };
        venue.restart(config).unwrap();
        venue
    }

    /// Kills the venue if it runs, and starts it with this config.
    pub fn restart(&mut self, config: &str) -> anyhow::Result<()> {
        self.kill();
        let host = Host::new(self.folder(), FakeNetwork::new(0).network(), self.clock.clock());
        let mut wiring = Wiring::new(&Config::parse(&format!("{SMALL}{config}"))?, host)?;
        let rings = wiring.inputs("member");
        wiring.add("member", Place::hot("gateway"), || Ok(Member));
        let mut stages = wiring.stepped()?;
        stages.settle()?;
        assert!(stages.status().is_ready());
        self.running = Some((stages, rings));
        Ok(())
    }

    pub fn kill(&mut self) {
        self.running = None;
    }

    pub fn stop(&mut self) {
        self.running.take().unwrap().0.stop().unwrap();
    }

    pub fn stages(&mut self) -> &mut Stepped {
        &mut self.running.as_mut().unwrap().0
    }

    pub fn folder(&self) -> Folder {
        Folder::fake(&self.disk)
    }

    /// Moves the clock, and lets a running venue catch up.
    pub fn go_to(&mut self, time: &str) {
        self.clock.advance_to(eastern(time));
        self.running.iter_mut().for_each(|(stages, _)| stages.settle().unwrap());
    }

    /// Hands over a command that was received at `time_ns`, without running anything.
    pub fn hand_over(&mut self, unit: u8, time_ns: u64, command: Command) {
        let input = Input {
            time: Time(time_ns),
            source: Source::Control,
            command: Some(command),
            attachment: &[],
        };
        self.running.as_mut().unwrap().1[usize::from(unit) - 1]
            .push(&Record::Input(input).to_vec())
            .unwrap();
    }

    /// The events of a command, and of whatever follows from it on that unit.
    pub fn apply(&mut self, unit: u8, command: Command) -> Vec<Event> {
        self.news(unit);
        self.hand_over(unit, self.clock.now_ns(), command);
        self.stages().settle().unwrap();
        self.news(unit).1
    }

    /// Enters an order, which must be accepted.
    #[track_caller]
    pub fn enter(&mut self, unit: u8, order: NewOrder) -> Vec<Event> {
        let events = self.apply(unit, Command::New(order));
        assert!(matches!(events[..], [Event::Accepted(_), ..]), "{events:?}");
        events
    }

    /// The commands and the events that a unit's journal has gained since the last look.
    pub fn news(&mut self, unit: u8) -> (Vec<Command>, Vec<Event>) {
        let (mut commands, mut events) = (Vec::new(), Vec::new());
        let mut reader =
            Reader::at(&self.folder(), unit, self.seen[usize::from(unit) - 1]).unwrap();
        while let Some(record) = reader.next_record().unwrap() {
            match record {
                Record::Input(input) => commands.extend(input.command),
                Record::Event(event) => events.push(event),
                Record::End => {}
            }
        }
        self.seen[usize::from(unit) - 1] = reader.position();
        (commands, events)
    }

    /// Asks a copy of a unit's engine, recovered from its journal.
    pub fn ask<T>(&self, unit: u8, question: impl FnOnce(&Engine) -> T) -> T {
        question(Replayed::new(&self.folder(), unit).unwrap().engine())
    }

    /// The series of a class that has the lowest symbol.
    pub fn series(&self, unit: u8, root: &str) -> SeriesListing {
        self.ask(unit, |engine| {
            let listings =
                engine.listings().filter(|listing| listing.contract.root.as_str() == root);
            listings.min_by_key(|listing| listing.symbol).unwrap()
        })
    }

    /// The ids of a unit's live orders.
    pub fn orders(&self, unit: u8) -> Vec<u64> {
        let mut ids: Vec<_> =
            self.ask(unit, |engine| engine.orders().map(|order| order.id.get()).collect());
        ids.sort_unstable();
        ids
    }
}

/// Each fill among `events` as its order's id, its size and its price in cents.
pub fn fills(events: &[Event]) -> Vec<(u64, u32, i64)> {
    let fills = events.iter().filter_map(|event| match event {
        Event::Fill(fill) => Some((fill.order.get(), fill.qty.0, fill.price.in_cents())),
        _ => None,
    });
    fills.collect()
}
