//! A feed's messages, made again from the journal and framed as UDP on Ethernet.

use std::collections::BTreeMap;
use std::io::{IsTerminal, Write};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use legwork_feed::{Feed, Packets, Settings};
use legwork_journal::restore;
use pcap_file::TsResolution;
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};

use super::scan::{Journal, Period};
use super::table::open;

const IP_HEADER_BYTES: u16 = 20;
const UDP_HEADER_BYTES: u16 = 8;

#[derive(clap::Args)]
pub(super) struct Export {
    /// pitch, top, auction, complex-pitch, complex-top or complex-auction. It need not have been on
    feed: Feed,
    #[command(flatten)]
    period: Period,
    /// Write to this file, and not to standard output
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Where the first unit's packets are addressed; each further unit has the next port. By default, as in the built-in venue
    #[arg(long, value_name = "IP:PORT")]
    address: Option<SocketAddrV4>,
}

impl Export {
    pub fn run(&self, journal: &Journal) -> anyhow::Result<()> {
        ensure!(
            self.out.is_some() || !std::io::stdout().is_terminal(),
            "a capture is not for a terminal; give --out FILE"
        );
        let built_in = || Settings::built_in().line(self.feed).map(|line| line.a.address);
        let first = self.address.or_else(built_in).context("the feed needs --address")?;
        let scan = journal.scan(&self.period)?;
        let mut units = BTreeMap::new();
        for (unit, position) in scan.starts() {
            let port = first
                .port()
                .checked_add((unit - 1).into())
                .context("--address leaves no port for the last unit")?;
            let packets = Packets::new(self.feed, restore(&journal.folder, unit, position)?);
            units.insert(unit, (packets, SocketAddrV4::new(*first.ip(), port)));
        }
        let header =
            PcapHeader { ts_resolution: TsResolution::NanoSecond, ..PcapHeader::default() };
        let mut capture = PcapWriter::with_header(open(self.out.as_deref())?, header)?;
        let mut frames = Vec::new();
        scan.run_from_start(true, |tracker, record| {
            let (packets, address) =
                units.get_mut(&tracker.ledger.unit).context("the scan has only these units")?;
            packets.apply(record, |time, payload| frames.push((time, frame(*address, payload))));
            for (time, frame) in frames.drain(..).filter(|_| self.period.has_begun(&tracker.ledger))
            {
                let packet =
                    PcapPacket::new(Duration::from_nanos(time.0), frame.len() as u32, &frame);
                capture.write_packet(&packet).map_err(|error| match error {
                    pcap_file::PcapError::IoError(cause) => anyhow::Error::from(cause),
                    other => other.into(),
                })?;
            }
            Ok(())
        })?;
        Ok(capture.into_writer().flush()?)
    }
}

/// From 127.0.0.1, with no UDP checksum.
fn frame(to: SocketAddrV4, payload: &[u8]) -> Vec<u8> {
    let [a, b, c, d] = to.ip().octets();
    let hardware = if to.ip().is_multicast() { [1, 0, 0x5e, b & 0x7f, c, d] } else { [0xff; 6] };
    let udp_len = UDP_HEADER_BYTES + payload.len() as u16;
    let (version_and_length, dont_fragment, ttl_and_udp) = (0x4500, 0x4000, 0x4011);
    let from = Ipv4Addr::LOCALHOST.to_bits();
    let (to_high, to_low) = (u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d]));
    let mut ip = [
        version_and_length,
        IP_HEADER_BYTES + udp_len,
        0,
        dont_fragment,
        ttl_and_udp,
        0,
        (from >> 16) as u16,
        from as u16,
        to_high,
        to_low,
    ];
    let sum: u32 = ip.iter().copied().map(u32::from).sum();
    ip[5] = !((sum % 0xffff) as u16);
    let words = [0x0800].into_iter().chain(ip).chain([to.port(), to.port(), udp_len, 0]);
    hardware
        .into_iter()
        .chain([2, 0, 0, 0, 0, 1])
        .chain(words.flat_map(u16::to_be_bytes))
        .chain(payload.iter().copied())
        .collect()
}
