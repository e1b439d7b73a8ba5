//! Ethernet frames of one protocol, made up or taken from a real capture.

use std::collections::HashMap;
use std::fs::File;
use std::path::Path;
use std::time::Duration;

use pcap_file::pcap::{PcapPacket, PcapWriter};

use super::protocol::{Meant, Protocol};

const IP_AT: usize = 14;
const PORTS_AT: usize = IP_AT + 20;

pub struct Capture {
    pub protocol: Protocol,
    pub frames: Vec<Vec<u8>>,
}

impl Capture {
    /// A frame for each payload.
    pub fn of(protocol: Protocol, payloads: &[Vec<u8>]) -> Self {
        let mut sequence = 1_u32;
        let frames = payloads.iter().map(|payload| {
            let mut transport = vec![0x75, 0x31, 0x75, 0x32];
            if protocol.is_tcp() {
                transport.extend(sequence.to_be_bytes());
                transport.extend([0, 0, 0, 1, 0x50, 0x18, 0xFF, 0xFF, 0, 0, 0, 0]);
                sequence += payload.len() as u32;
            } else {
                transport
                    .extend((8 + payload.len() as u16).to_be_bytes().into_iter().chain([0, 0]));
            }
            let [high, low] = ((20 + transport.len() + payload.len()) as u16).to_be_bytes();
            let kind = if protocol.is_tcp() { 6 } else { 17 };
            let ip =
                [0x45, 0, high, low, 0, 0, 0x40, 0, 64, kind, 0, 0, 127, 0, 0, 1, 127, 0, 0, 1];
            [&[0; 12][..], &[8, 0], &ip, &transport, payload].concat()
        });
        Self { protocol, frames: frames.collect() }
    }

    /// Keeps a frame that goes to `port` by UDP, or comes from it by TCP, as the protocol does.
    pub fn take_if_at(&mut self, port: u16, frame: &[u8]) {
        let (kind, at) = if self.protocol.is_tcp() { (6, PORTS_AT) } else { (17, PORTS_AT + 2) };
        if frame[IP_AT + 9] == kind && frame[at..at + 2] == port.to_be_bytes() {
            self.frames.push(frame.to_vec());
        }
    }

    pub fn write(&self, path: &Path) {
        let mut writer = PcapWriter::new(File::create(path).unwrap()).unwrap();
        for (frame, n) in self.frames.iter().zip(0..) {
            let packet = PcapPacket::new(Duration::from_millis(n), frame.len() as u32, frame);
            writer.write_packet(&packet).unwrap();
        }
    }

    /// The same bytes with one packet to a TCP segment, which is all that the dissectors take.
    pub fn resegmented(&self) -> Self {
        Self::of(self.protocol, &self.read().0)
    }

    /// The packets and the messages, in the order of the frames that complete them.
    pub fn read(&self) -> (Vec<Vec<u8>>, Vec<Meant>) {
        let (mut streams, mut packets, mut meant) = (HashMap::<_, Vec<u8>>::new(), vec![], vec![]);
        for frame in &self.frames {
            let header_len = if self.protocol.is_tcp() { frame[PORTS_AT + 12] / 16 * 4 } else { 8 };
            let stream = streams.entry(&frame[PORTS_AT..PORTS_AT + 4]).or_default();
            stream.extend(&frame[PORTS_AT + usize::from(header_len)..]);
            while let Some(len) = self.protocol.read_packet(stream, &mut meant) {
                packets.push(stream.drain(..len).collect());
            }
        }
        (packets, meant)
    }
}
