//! Numbers and encodes each port's reports.

use legwork_core::PortSettings;
use serde::{Deserialize, Serialize};

use super::Sink;
use crate::boe::{Bitfields, Frame, Message, ReturnBitfields, Sequence};
use crate::gateway::CancelOrders;
use crate::gateway::note::PortFacts;
use crate::gateway::spool::{Mark, Stream};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Port {
    /// The end of today's sequenced reports.
    pub mark: Mark,
    pub last_received: u32,
    /// While it is logged in, what its disconnect will cancel.
    pub session: Option<CancelOrders>,
    pub is_disabled: bool,
    pub definition: Option<(PortFacts, PortSettings)>,
    /// As of its last login.
    pub returns: ReturnBitfields,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Outbox {
    pub unit: u8,
    /// Trading days started.
    pub day: u32,
    /// Sequenced reports, on all ports and days.
    pub total: u64,
    pub ports: Vec<Port>,
    /// A port whose reports wait for the acknowledgment of the message that caused them.
    #[serde(skip)]
    holding: Option<(u16, Mark)>,
    /// The held reports, then the one being encoded.
    #[serde(skip)]
    bytes: Vec<u8>,
}

impl Outbox {
    #[inline]
    pub fn port(&mut self, port: u16) -> &mut Port {
        if self.ports.len() <= usize::from(port) {
            self.ports.resize_with(usize::from(port) + 1, Port::default);
        }
        &mut self.ports[usize::from(port)]
    }

    #[inline]
    pub fn stream(&self, port: u16) -> Stream {
        Stream { unit: self.unit.into(), port, day: self.day }
    }

    /// The optional fields that the port wants on an `M`, if any.
    #[inline]
    pub fn returns<M: Message>(&self, port: u16) -> Option<&Bitfields> {
        self.ports.get(usize::from(port))?.returns.get(M::TYPE)
    }

    #[inline]
    pub fn sequenced<M: Message>(&mut self, port: u16, message: &M, sink: &mut impl Sink) {
        let Mark { number, offset } = self.port(port).mark;
        let sequence = Sequence { unit: self.unit, number: number.wrapping_add(1) };
        let start = self.encode(port, message, sequence);
        let len = (self.bytes.len() - start) as u64;
        self.ports[usize::from(port)].mark = Mark { number: sequence.number, offset: offset + len };
        self.total += 1;
        if !self.holds(port) {
            sink.sequenced(self.stream(port), offset, &self.bytes[start..]);
            self.bytes.truncate(start);
        }
    }

    #[inline]
    pub fn unsequenced<M: Message>(&mut self, port: u16, message: &M, sink: &mut impl Sink) {
        if sink.is_live() {
            let start = self.encode(port, message, Sequence::NONE);
            if !self.holds(port) {
                sink.unsequenced(port, &self.bytes[start..]);
                self.bytes.truncate(start);
            }
        }
    }

    #[inline]
    fn encode<M: Message>(&mut self, port: u16, message: &M, sequence: Sequence) -> usize {
        let (start, none) = (self.bytes.len(), Bitfields::default());
        let wanted = self.ports.get(usize::from(port)).and_then(|port| port.returns.get(M::TYPE));
        message.encode_with(wanted.unwrap_or(&none), sequence, &mut self.bytes);
        start
    }

    #[inline]
    fn holds(&self, port: u16) -> bool {
        self.holding.is_some_and(|(held, _)| held == port)
    }

    pub fn hold(&mut self, port: u16) {
        if self.holding.is_none() {
            self.holding = Some((port, self.port(port).mark));
        }
    }

    /// Sends `first`, then what was held.
    pub fn release_after(&mut self, port: u16, first: &impl Message, sink: &mut impl Sink) {
        let holding = self.holding.take();
        self.unsequenced(port, first, sink);
        let Some((port, Mark { mut offset, .. })) = holding else { return };
        for frame in Frame::iter(&self.bytes) {
            if frame.sequence() == Sequence::NONE {
                sink.unsequenced(port, frame.bytes());
            } else {
                sink.sequenced(self.stream(port), offset, frame.bytes());
                offset += frame.bytes().len() as u64;
            }
        }
        self.bytes.clear();
    }
}
