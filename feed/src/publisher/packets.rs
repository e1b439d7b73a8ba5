//! A feed's packets, made again from the journal.

use legwork_core::Time;
use legwork_journal::Record;

use super::packer::Packer;
use crate::{Feed, Projection, Sink};

/// Turns one unit's records into one feed's packets, for an export or a test.
///
/// The messages and sequence numbers are those that were sent. The framing may differ, since a
/// packet here ends with its step. There are no heartbeats and no repeats of listings.
///
/// ```
/// use legwork_feed::{Feed, Packets, Projection};
/// # let journal: Vec<legwork_journal::Record> = Vec::new();
///
/// let mut packets = Packets::new(Feed::Top, Projection::new(1));
/// for record in &journal {
///     packets.apply(record, |time, packet| println!("{time:?}: {} bytes", packet.len()));
/// }
/// ```
#[derive(Debug)]
pub struct Packets {
    projection: Projection,
    packer: Packer,
    time: Time,
}

struct Through<'a, F>(&'a mut Packer, F);

impl<F: FnMut(u64, &[u8])> Sink for Through<'_, F> {
    fn message(&mut self, _: Feed, position: u64, message: &[u8]) {
        self.0.push(position, message, &mut self.1);
    }
}

impl Packets {
    /// Starts where `projection` stands: at the unit's first record, or at a snapshot.
    pub fn new(feed: Feed, mut projection: Projection) -> Self {
        projection.keep_only([feed].into_iter(), false);
        let packer = Packer::new(projection.unit(), super::next_position(&projection, feed));
        Self { projection, packer, time: Time(0) }
    }

    /// Follows the next record. `on_packet` gets each UDP payload, with the time of its step.
    pub fn apply(&mut self, record: &Record, mut on_packet: impl FnMut(Time, &[u8])) {
        if let Record::Input(input) = record {
            self.time = input.time;
        }
        let mut sink = Through(&mut self.packer, |_, packet: &[u8]| on_packet(self.time, packet));
        self.projection.apply(record, &mut sink);
        if matches!(record, Record::End) {
            sink.0.flush(&mut sink.1);
        }
    }
}
