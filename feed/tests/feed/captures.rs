//! Real messages of Cboe and OPRA, from `../shared/captures` beside the checkout.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::PathBuf;

use legwork_core::{Price, Qty, Side, Time};
use legwork_feed::Text;
use legwork_feed::cboe::{AuctionKind, BookKind, Condition, Leg, Message, OpeningKind, Packet};
use legwork_feed::opra::{self, Best, Block, Body, Contract, Control, Interest, Quote, QuoteKind};
use pcap_file::pcap::PcapReader;

/// Ethernet, IPv4 and UDP.
const HEADERS_LEN: usize = 42;

/// One folder of captures. Every file in it must have been read by the time it is dropped.
struct Folder(PathBuf, BTreeSet<PathBuf>);

impl Folder {
    fn open(name: &str) -> Self {
        let path =
            PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../shared/captures").join(name);
        let files = fs::read_dir(&path).unwrap().map(|file| file.unwrap().path()).collect();
        Self(path, files)
    }

    fn payload(&mut self, name: &str) -> Vec<u8> {
        let path = self.0.join(format!("{name}.pcap"));
        let mut reader = PcapReader::new(File::open(&path).unwrap()).unwrap();
        self.1.remove(&path);
        reader.next_packet().unwrap().unwrap().data[HEADERS_LEN..].to_vec()
    }

    #[track_caller]
    fn has(&mut self, name: &str, book: BookKind, header: (u8, u32), expected: &[Message]) {
        let payload = self.payload(name);
        let packet = Packet::parse(&payload).unwrap();
        assert_eq!((packet.unit, packet.sequence), header);
        let messages: Vec<_> =
            packet.messages().map(|m| Message::decode(book, m).unwrap()).collect();
        assert_eq!(messages, expected);
    }

    #[track_caller]
    fn has_opra(&mut self, name: &str, sequence: u32, time: u64, participant: u8, body: Body) {
        let payload = self.payload(name);
        let block = Block::parse(&payload).unwrap();
        assert_eq!((block.sequence, block.time), (sequence, Time(time)));
        assert_eq!(block.messages().collect::<Vec<_>>(), [Ok(opra::Message { participant, body })]);
    }

    fn assert_all_read(self) {
        assert_eq!(self.1, BTreeSet::new());
    }
}

#[test]
#[ignore = "needs ../shared/captures"]
fn the_pitch_captures_decode_to_their_values() {
    let (mut folder, book) = (Folder::open("pitch"), BookKind::Simple);
    let (order, qty, flags) = (245_620_911_467_925_524, Qty(1000), 1);
    let (side, symbol, price) = (Side::Buy, Text::new("A"), Price::from_raw(29));
    let add = Message::Add { offset: 355_192_000, order, side, qty, symbol, price, flags };
    folder.has("AddOrderLongMessage", book, (1, 37), &[Message::Time { seconds: 76_350 }, add]);
    let delete = Message::Delete { offset: 793_166_000, order };
    folder.has("DeleteOrderMessage", book, (1, 41), &[Message::Time { seconds: 76_390 }, delete]);
    let (order, price) = (order - 2, Price::from_raw(26));
    let modify = Message::Modify { offset: 531_568_000, order, qty, price, flags };
    folder.has(
        "ModifyOrderLongMessage",
        book,
        (1, 27),
        &[Message::Time { seconds: 76_253 }, modify],
    );
    folder.has("Heartbeat", book, (1, 1), &[]);
    folder.assert_all_read();
}

#[test]
#[ignore = "needs ../shared/captures"]
fn the_complex_pitch_captures_decode_to_their_values() {
    let mut folder = Folder::open("complex-pitch");
    let mut has =
        |name, header, messages: &[_]| folder.has(name, BookKind::Complex, header, messages);
    let (side, qty, flags) = (Side::Buy, Qty(1), 1);

    let (offset, auction) = (969_466_000, 4_366_474_235_782_174_324);
    let (order, symbol, price) = (auction - 1, Text::new("T02KHa"), Price::cents(580));
    let add = Message::Add { offset, order, side, qty, symbol, price, flags };
    has(
        "AuctionCancelMessage",
        (33, 9_974_447),
        &[Message::AuctionCancel { offset, auction }, add],
    );

    let notice = Message::AuctionNotice {
        offset: 976_277_000,
        symbol: Text::new("T02KEC"),
        auction: 4_366_474_235_789_306_610,
        kind: AuctionKind::Coa,
        side,
        price: Price::ZERO,
        qty,
        customer: false,
        participant: Text::BLANK,
        end_offset: 1_976_277_000,
        client: Text::BLANK,
    };
    has("AuctionNotificationMessage", (33, 10_017_425), &[notice]);

    let update = Message::OpeningUpdate {
        offset: 552_689_000,
        symbol: Text::new("T026qL"),
        kind: OpeningKind::Other(b'G'),
        reference_price: Price::ZERO,
        buy_qty: Qty::ZERO,
        sell_qty: Qty::ZERO,
        indicative_price: Price::ZERO,
        auction_only_price: Price::ZERO,
        condition: b' ',
        composite_bid: Price::ZERO,
        composite_offer: Price::ZERO,
    };
    has("AuctionUpdateMessage", (33, 452_545), &[update]);

    let legs = [("021FXz", 1), ("021FXv", -1)];
    let legs =
        legs.into_iter().map(|(name, ratio)| Leg { symbol: Text::new(name), ratio }).collect();
    let (symbol, underlying, kind) = (Text::new("T01uVj"), Text::new("SPX"), Text::new("O"));
    let definition = Message::Definition { offset: 0, symbol, underlying, kind, legs };
    has("ComplexInstrumentDefinitionExpandedMessage", (33, 0), &[definition]);

    let delete = Message::Delete { offset: 734_722_000, order: 4_366_474_235_795_639_260 };
    has("DeleteOrderMessage", (33, 10_033_418), &[delete]);
    has("Heartbeat", (1, 1), &[]);

    let (order, price) = (4_366_412_663_179_539_329, Price::cents(-22_065));
    let modify = Message::Modify { offset: 91_747_000, order, qty: Qty(11), price, flags };
    has("ModifyOrderShortMessage", (33, 10_026_468), &[modify]);

    let (order, execution) = (4_366_474_235_781_953_227, 2_589_463_989_980);
    let (offset, condition) = (447_888_000, Condition::Complex);
    let executed = Message::Executed { offset, order, qty, execution, condition };
    has("OrderExecutedMessage", (33, 9_975_020), &[executed]);

    let (symbol, osi) = (Text::new("027wuE"), Text::new("SPX   200619P00500000"));
    let mapping = Message::SymbolMapping { symbol, osi, condition: b'N', underlying };
    has("SymbolMappingMessage", (33, 0), &[mapping]);

    let delete = Message::Delete { offset: 429_289_000, order: 4_366_474_235_766_198_983 };
    has("TimeMessage", (33, 9_324_070), &[Message::Time { seconds: 33_969 }, delete]);
    folder.assert_all_read();
}

#[test]
#[ignore = "needs ../shared/captures"]
fn the_opra_captures_decode_to_their_values() {
    let mut folder = Folder::open("opra");
    let text =
        b"TEXT CFLEX QQQ LST 3.21C PM EUR 03/28/2024 1 @ 385.55 2QQQ ADJ 1.0000 390.20 389.81";
    let payload = folder.payload("AdministrativeMessage");
    let message = Block::parse(&payload).unwrap().messages().next().unwrap().unwrap();
    assert_eq!(message, opra::Message { participant: b'C', body: Body::Administrative(text) });

    let integrity = Body::Control(Control::OutputIntegrity);
    folder.has_opra("ControlMessage", 402_622_060, 1_701_291_411_938_973_184, b'O', integrity);

    let interest = |cents, qty| Interest { price: Price::cents(cents), qty: Qty(qty) };
    let (root, put, strike) = (Text::new("AMZN"), false, Price::cents(16_525));
    let long = Quote {
        contract: Contract { root, year: 24, month: 1, day: 19, put, strike },
        kind: QuoteKind::Regular,
        bid: interest(61, 239),
        offer: interest(63, 495),
        best_bid: Best::Appended(b'P', interest(61, 243)),
        best_offer: Best::Unchanged,
    };
    let (name, time) = ("LongEquityAndIndexQuoteMessage", 1_701_291_404_954_681_088);
    folder.has_opra(name, 402_565_753, time, b'D', Body::Quote(long));

    let short = Quote {
        contract: Contract {
            root,
            year: 23,
            month: 12,
            day: 29,
            put,
            strike: Price::cents(13_300),
        },
        bid: interest(1410, 43),
        offer: interest(1465, 2),
        best_bid: Best::Appended(b'N', interest(1410, 50)),
        ..long
    };
    let (name, time) = ("ShortEquityAndIndexQuoteMessage", 1_701_291_404_799_736_576);
    folder.has_opra(name, 402_564_194, time, b'T', Body::Quote(short));
    folder.assert_all_read();
}
