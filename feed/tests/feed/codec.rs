//! The codecs, against the specifications' tables and against arbitrary bytes.

use legwork_core::{Price, Qty, Side, Time};
use legwork_feed::Text;
use legwork_feed::cboe::BookKind::{Complex, Simple};
use legwork_feed::cboe::{Message, Packet, SessionMessage};
use legwork_feed::opra::{self, Best, Block, BlockBuilder, Body, Contract, DecodeError, Interest};
use legwork_feed::opra::{Interface, Quote, QuoteKind};

/// Each type, with its length on the simple and on the complex feeds.
#[rustfmt::skip]
const LENGTHS: [(u8, usize, usize); 30] = [
    (0x20, 6, 6), (0x97, 6, 6), (0xBC, 6, 6), (0xBD, 6, 6), (0x2D, 6, 6), (0x2E, 38, 38),
    (0x9A, 25, 25), (0x31, 18, 18), (0x21, 34, 34), (0x22, 26, 26), (0x2F, 45, 50), (0x23, 27, 27),
    (0x24, 39, 39), (0x25, 18, 18), (0x26, 16, 16), (0x27, 27, 27), (0x28, 19, 19), (0x29, 14, 14),
    (0x2A, 42, 42), (0x2B, 34, 34), (0x2C, 14, 14), (0xAD, 47, 47), (0xAE, 14, 14), (0xAF, 34, 34),
    (0xD1, 64, 64), (0x96, 27, 27), (0xD4, 20, 20), (0xD5, 30, 30), (0xD6, 25, 25), (0xD7, 45, 45),
];

#[test]
fn each_message_has_the_length_of_its_table() {
    for (kind, simple, complex) in LENGTHS.into_iter().chain([(0xB8, 37, 37)]) {
        for (book, len) in [(Simple, simple), (Complex, complex)] {
            // `B` is a side, and as a long price or size it is too large for the short forms.
            let mut bytes = [b'B'; 80];
            (bytes[1], bytes[24]) = (kind, if kind == 0x9A { 0 } else { b'B' });
            let message = Message::decode(book, &bytes).unwrap();
            let encoded = message.encode(book);
            assert_eq!((encoded[1], encoded.len(), usize::from(encoded[0])), (kind, len, len));
            assert_eq!(Message::decode(book, &encoded).unwrap(), message);
        }
    }
}

#[test]
fn the_short_form_is_taken_exactly_when_the_values_fit() {
    for (book, raw_price, qty, kind) in [
        (Simple, 6_553_500, 65_535, 0x22),
        (Simple, 6_553_600, 1, 0x21),
        (Simple, 100, 65_536, 0x21),
        (Simple, 150, 1, 0x21),
        (Complex, -3_276_800, 1, 0x22),
        (Complex, -3_276_900, 1, 0x21),
        (Complex, 3_276_800, 1, 0x21),
    ] {
        let (side, symbol, price) = (Side::Sell, Text::new("000001"), Price::from_raw(raw_price));
        let add =
            Message::Add { offset: 1, order: 2, side, qty: Qty(qty), symbol, price, flags: 1 };
        let encoded = add.encode(book);
        assert_eq!((encoded[1], Message::decode(book, &encoded)), (kind, Ok(add)));
    }
}

fn quote(root: &str, strike_cents: i64, bid_raw: i64, qty: u32) -> Quote {
    let (root, strike) = (Text::new(root), Price::cents(strike_cents));
    Quote {
        contract: Contract { root, year: 27, month: 12, day: 17, put: true, strike },
        kind: QuoteKind::CustomerBid,
        bid: Interest { price: Price::from_raw(bid_raw), qty: Qty(qty) },
        offer: Interest::default(),
        best_bid: Best::Unchanged,
        best_offer: Best::Unchanged,
    }
}

#[track_caller]
fn survives(interface: Interface, body: Body) -> usize {
    let (message, mut builder) =
        (opra::Message { participant: b'E', body }, BlockBuilder::new(interface));
    let encoded = message.encode(interface);
    assert!(builder.push(&encoded) && builder.push(&encoded));
    let (block, rest) = Block::split(interface, builder.finish(9, Time(5))).unwrap().unwrap();
    assert_eq!((block.messages().collect::<Vec<_>>(), rest), (vec![Ok(message); 2], &[][..]));
    encoded.len()
}

#[test]
fn an_opra_quote_is_short_whenever_it_can_be() {
    for (quote, input_len, output_len) in [
        (quote("XYZ", 5_050, 6_553_500, 65_535), 25, 29),
        (quote("XYZAB", 5_000, 100, 1), 39, 43),
        (quote("XYZ", 5_025, 100, 1), 39, 43),
        (quote("XYZ", 2_000_000, 100, 1), 39, 43),
        (quote("XYZ", 5_000, 105, 1), 39, 43),
        (quote("XYZ", 5_000, 100, 65_536), 39, 43),
    ] {
        assert_eq!(survives(Interface::Input, Body::Quote(quote)), input_len);
        assert_eq!(survives(Interface::Output, Body::Quote(quote)), output_len);
    }
}

#[test]
fn every_bbo_indicator_is_read_with_its_appendages() {
    let appended = Best::Appended(b'X', Interest { price: Price::cents(7), qty: Qty(3) });
    let cases = [Best::Unchanged, Best::ThisQuote, Best::Empty, appended];
    for (best_bid, best_offer) in cases.into_iter().flat_map(|bid| cases.map(|offer| (bid, offer)))
    {
        let quote = Quote { best_bid, best_offer, ..quote("XYZ", 5_000, 100, 1) };
        let appendages = usize::from(best_bid == appended) + usize::from(best_offer == appended);
        assert_eq!(survives(Interface::Output, Body::Quote(quote)), 29 + 10 * appendages);
    }
}

#[test]
fn a_damaged_opra_block_is_refused() {
    let mut builder = BlockBuilder::new(Interface::Output);
    let message =
        opra::Message { participant: b'C', body: Body::Quote(quote("XYZ", 5_000, 100, 1)) };
    assert!(builder.push(&message.encode(Interface::Output)));
    let mut bytes = builder.finish(1, Time(0)).to_vec();
    assert_eq!(Block::parse(&bytes[..30]).unwrap_err(), DecodeError::Length);
    bytes[40] ^= 1;
    assert_eq!(Block::parse(&bytes).unwrap_err(), DecodeError::Checksum);
}

#[test]
fn no_bytes_make_a_decoder_or_an_image_panic() {
    let (mut random, mut image, mut decoded) =
        (fastrand::Rng::with_seed(1), legwork_feed::Image::default(), 0);
    let mut depths = 0;
    for _ in 0..50_000 {
        let mut bytes: Vec<u8> = (0..random.usize(2..90))
            .map(|_| [0, 1, 255, b'B', b'C', random.u8(..)][random.usize(..6)])
            .collect();
        bytes[1] = random.u8(..);
        _ = (Packet::parse(&bytes), SessionMessage::decode(&bytes), Block::parse(&bytes));
        if let Ok(message) = Message::decode([Simple, Complex][random.usize(..2)], &bytes) {
            image.apply(&message);
            depths += image.depths(|_| true).len();
        }
        bytes[1] = b"qkadfCHNRY"[random.usize(..10)];
        let mut builder = BlockBuilder::new(Interface::Output);
        assert!(builder.push(&bytes));
        decoded += Block::parse(builder.finish(1, Time(0))).unwrap().messages().flatten().count();
    }
    assert!(decoded > 0 && depths > 0);
}
