//! Fills one unit's packets of one feed.

use crate::cboe::PacketBuilder;
use crate::cboe::packet::sequence_of;

/// Sequenced and unsequenced messages cannot share a packet, so each kind fills its own.
#[derive(Debug)]
pub(super) struct Packer {
    unsequenced: PacketBuilder,
    sequenced: PacketBuilder,
    /// The position of the first message of `sequenced`.
    first: u64,
}

impl Packer {
    /// `next` is the position of the next sequenced message, or 0 on a feed that has none.
    pub fn new(unit: u8, next: u64) -> Self {
        let sequenced = PacketBuilder::new(unit, sequence_of(next));
        Self { unsequenced: PacketBuilder::new(unit, 0), sequenced, first: next }
    }

    /// Adds a message. `send` gets each packet that this fills, with its first position.
    #[inline]
    pub fn push(&mut self, position: u64, message: &[u8], send: &mut impl FnMut(u64, &[u8])) {
        if position == 0 {
            while !self.unsequenced.push(message) {
                self.flush_unsequenced(send);
            }
            return;
        }
        while position != self.first + u64::from(self.sequenced.count())
            || !self.sequenced.push(message)
        {
            self.flush(send);
            self.restart(position);
        }
    }

    /// Sends what there is. Mappings go first, since other messages use their symbols.
    #[inline]
    pub fn flush(&mut self, send: &mut impl FnMut(u64, &[u8])) {
        self.flush_unsequenced(send);
        if self.sequenced.count() > 0 {
            send(self.first, self.sequenced.bytes());
            self.restart(self.first + u64::from(self.sequenced.count()));
        }
    }

    /// After a flush, the empty packet has the next sequence number, as a heartbeat must.
    pub fn heartbeat(&self) -> &[u8] {
        self.sequenced.bytes()
    }

    #[inline]
    fn flush_unsequenced(&mut self, send: &mut impl FnMut(u64, &[u8])) {
        if self.unsequenced.count() > 0 {
            send(0, self.unsequenced.bytes());
            self.unsequenced.restart(0);
        }
    }

    #[inline]
    fn restart(&mut self, position: u64) {
        self.first = position;
        self.sequenced.restart(sequence_of(position));
    }
}
