//! What a member, a subscriber and the nodes' journals must agree on, whatever has failed.

use std::collections::{BTreeMap, BTreeSet};

use legwork_core::{Event, Price};
use legwork_feed::cboe::Packet;
use legwork_journal::{Folder, Reader, Record};
use legwork_net::boe::{Frame, NewOrder, Report, Sequence};

/// A series of each built-in class. With `matching.split-at = ['N']` they are on different units.
pub const SYMBOLS: [&str; 2] = ["000001", "00000V"];

/// An order near one price, so that about half of them trade.
pub fn order(name: impl std::fmt::Display, random: &mut fastrand::Rng) -> NewOrder {
    let side = if random.bool() { NewOrder::buy } else { NewOrder::sell };
    side(name, random.u32(1..5), SYMBOLS[random.usize(..2)])
        .limit(Price::cents(random.i64(99..=101)))
}

/// The sequenced reports that one member has been sent, by unit.
#[derive(Default, PartialEq)]
pub struct Reports {
    units: BTreeMap<u8, Vec<Vec<u8>>>,
    acknowledged: BTreeSet<String>,
}

impl Reports {
    /// Each must be the next of its unit, and no order is acknowledged twice.
    pub fn take(&mut self, frame: Frame<'_>) {
        let Sequence { unit: unit @ 1.., number: number @ 1.. } = frame.sequence() else { return };
        let reports = self.units.entry(unit).or_default();
        reports.push(frame.bytes().to_vec());
        assert_eq!(number as usize, reports.len(), "a gap or a repeat on unit {unit}");
        if let Ok(Report::OrderAck(ack)) = Report::decode(frame) {
            assert!(
                self.acknowledged.insert(ack.cl_ord_id.to_string()),
                "{} is doubled",
                ack.cl_ord_id
            );
        }
    }

    pub fn acknowledged(&self) -> usize {
        self.acknowledged.len()
    }

    /// A replay of the whole day must have the same bytes under the same numbers.
    pub fn assert_kept_in(&self, replay: &Self) {
        for (unit, reports) in &self.units {
            let replayed = replay.units.get(unit).map_or(&[][..], Vec::as_slice);
            assert!(replayed.starts_with(reports), "unit {unit} has lost or changed reports");
        }
    }
}

/// Every sequenced message that any node has put on the feed.
#[derive(Default)]
pub struct Published(BTreeMap<(u8, u32), Vec<u8>>);

impl Published {
    /// A number never stands for two messages.
    pub fn take(&mut self, datagram: &[u8]) {
        let packet = Packet::parse(datagram).unwrap();
        for (number, message) in
            (packet.sequence..).zip(packet.messages()).filter(|_| packet.sequence > 0)
        {
            let first = self.0.entry((packet.unit, number)).or_insert_with(|| message.to_vec());
            assert_eq!(
                first, message,
                "message {number} of unit {} has two histories",
                packet.unit
            );
        }
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }
}

/// Where two nodes' journals overlap they are the same, and time never runs backward in them.
/// Returns the events of the longest.
pub fn assert_one_history(folders: &[Folder]) -> Vec<Event> {
    let mut events = Vec::new();
    for unit in folders[0].units().unwrap() {
        let mut history = BTreeMap::new();
        for folder in folders {
            let mut reader = Reader::open(folder, unit).unwrap();
            for position in reader.position().. {
                let Some(record) = reader.next_bytes().unwrap() else { break };
                let first = history.entry(position).or_insert_with(|| record.to_vec());
                assert_eq!(first, record, "record {position} of unit {unit} has two histories");
            }
        }
        assert!(history.values().filter_map(|record| Record::input_time(record)).is_sorted());
        events.extend(history.values().filter_map(
            |record| match Record::decode(record).unwrap() {
                Record::Event(event) => Some(event),
                _ => None,
            },
        ));
    }
    events
}
