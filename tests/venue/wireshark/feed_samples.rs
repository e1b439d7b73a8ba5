//! A log with every kind of event in both books, and what the feeds make of it.

use std::sync::Arc;

use legwork_core::*;
use legwork_feed::cboe::{LoginStatus, PacketBuilder, SessionMessage};
use legwork_feed::opra::{self, AwayMarket, Block, BlockBuilder, Body, Interface};
use legwork_feed::{Feed, OpraSettings, Packets, Projection, Settings, Stages, Text};
use legwork_journal::{Input, Record, Source};
use legwork_net::io::{FakeNetwork, Tcp, TcpEvent, TcpLimits};
use legwork_pin::{Stage, Writer};

const START_NS: u64 = 1_800_025_200_000_000_000;
/// Too many contracts for the short forms.
const LARGE: u32 = 70_000;

fn contract(n: u32) -> Contract {
    let (root, expiry) = ("XYZ".parse().unwrap(), Date::new(2027, 6, 18).unwrap());
    let right = [Right::Call, Right::Put][n as usize];
    Contract { root, expiry, strike: Price::cents(5_250), right }
}

/// The events of each step, for one instrument. Ids count from `first`.
fn session(instrument: Instrument, first: u64, cents: i64) -> Vec<Vec<Event>> {
    let (id, price) = (|n| OrderId::new(first + n), |offset| Price::cents(cents + offset));
    let (efid, client) = (Some("FIRM".parse().unwrap()), Some("DESK".parse().unwrap()));
    let plain = |n, side, offset, qty| {
        let (display, price, qty) = (id(n), price(offset), Qty(qty));
        Displayed {
            display,
            instrument,
            side,
            price,
            qty,
            customer: false,
            efid: None,
            client: None,
        }
    };
    let show = |n, side, offset, qty| Event::Displayed(plain(n, side, offset, qty));
    let change = |n, offset, qty, kept_priority| {
        let (display, price, qty) = (id(n), price(offset), Qty(qty));
        Event::Changed { display, instrument, price, qty, kept_priority }
    };
    let trade = |n, offset, qty, displayed, kind, auction| Trade {
        id: TradeId::new(first + n),
        instrument,
        price: price(offset),
        qty: Qty(qty),
        taker: Side::Sell,
        kind,
        displayed,
        auction,
        package: None,
        legged: false,
        customer: false,
        nbbo: Sides::default(),
    };
    let (auction, kind) = (
        AuctionId::new(first),
        if instrument.is_complex() { AuctionKind::Coa } else { AuctionKind::Bam },
    );
    let (side, capacity, deadline) = (Side::Sell, Capacity::Customer, Time(START_NS + 100_000_000));
    let notice = AuctionNotice {
        auction,
        kind,
        order: id(9),
        instrument,
        side,
        price: Some(price(1)),
        qty: Qty(61),
        capacity,
        efid,
        client,
        deadline,
    };
    let interest = Sides::new(Qty(31), Qty(17));
    let busted = Amendment {
        trade: trade(1, 2, 3, None, TradeKind::Regular, None),
        fills: Default::default(),
        price: None,
    };
    vec![
        vec![Event::Status { instrument, status: Status::Queuing }],
        vec![Event::Indicative(Indicative {
            instrument,
            price: Some(price(3)),
            interest,
            reopening: false,
        })],
        vec![
            Event::Trade(trade(0, 3, 17, None, TradeKind::Opening, None)),
            Event::Opened { instrument, price: price(3), qty: Qty(17), reopening: false },
            Event::Status { instrument, status: Status::Open },
        ],
        vec![show(1, Side::Buy, 0, 12), show(2, Side::Sell, 9, 13)],
        vec![show(3, Side::Buy, 1, 3 * LARGE), show(4, Side::Sell, 8, 14)],
        vec![Event::Displayed(Displayed {
            customer: true,
            efid,
            client,
            ..plain(5, Side::Sell, 7, 15)
        })],
        vec![change(3, 1, 2 * LARGE, true), change(1, 0, 11, true)],
        vec![change(3, 2, LARGE, false), change(2, 10, 19, false)],
        vec![Event::Trade(trade(1, 2, 3, Some(id(3)), TradeKind::Regular, None))],
        vec![Event::Trade(trade(2, 1, 4, Some(id(3)), TradeKind::Iso, None))],
        vec![Event::Trade(trade(3, 2, LARGE, None, TradeKind::CustomerCross, None))],
        vec![Event::Removed { display: id(4), instrument }],
        vec![Event::AuctionStarted(notice)],
        vec![
            Event::AuctionEnded { auction, kind, instrument, end: AuctionEnd::Deadline },
            Event::Trade(trade(4, 4, 23, None, TradeKind::Bam, Some(auction))),
        ],
        vec![Event::Amended(Box::new(busted))],
    ]
}

fn log() -> Vec<Record<'static>> {
    let underlying = contract(0).root;
    let series = |n| {
        let (series, symbol) = (SeriesId(n), Symbol::from_number(u64::from(n) + 1));
        Event::SeriesListed(SeriesListing { series, symbol, contract: contract(n), underlying })
    };
    let strategy = |n, ratio| {
        let legs = [Leg { series: SeriesId(0), ratio: 1 }, Leg { series: SeriesId(1), ratio }];
        let (symbol, legs) = (format!("z0000{n}").parse().unwrap(), legs.into_iter().collect());
        Event::StrategyListed(Box::new(StrategyListing {
            strategy: StrategyId(n),
            symbol,
            underlying,
            legs,
        }))
    };
    let day = |day| vec![Event::DayStarted(Date::new(2027, 1, day).unwrap())];
    let steps = [
        vec![day(14), vec![series(0), series(1), strategy(0, -2), strategy(1, 3)], day(15)],
        session(SeriesId(0).into(), 100, 125),
        session(StrategyId(0).into(), 200, -45),
        session(StrategyId(1).into(), 300, 45),
        vec![vec![Event::Status { instrument: SeriesId(1).into(), status: Status::Halted }]],
    ];
    let steps = steps.into_iter().flatten().zip(1..).flat_map(|(events, n)| {
        let input = Input {
            time: Time(START_NS + 1_001 * n),
            source: Source::Gateway,
            command: None,
            attachment: &[],
        };
        [Record::Input(input)]
            .into_iter()
            .chain(events.into_iter().map(Record::Event))
            .chain([Record::End])
    });
    steps.collect()
}

pub fn packets(feed: Feed) -> Vec<Vec<u8>> {
    let (mut packets, mut all) = (Packets::new(feed, Projection::new(1)), Vec::new());
    log().iter().for_each(|record| packets.apply(record, |_, packet| all.push(packet.to_vec())));
    all
}

/// The real stages on a fake network.
struct Node {
    stages: Stages,
    log: Writer,
    now_ns: u64,
}

impl Node {
    fn start(fake: &FakeNetwork, settings: &Settings) -> Self {
        let (log, reader) = legwork_pin::ring(1 << 20);
        let (units, authority) =
            (vec![(Projection::new(1), reader)], Arc::new(|_: &_| LoginStatus::Accepted));
        let stages = Stages::open(settings, &fake.network(), units, authority).unwrap();
        Self { stages, log, now_ns: START_NS }
    }

    fn play(&mut self) {
        log().iter().for_each(|record| self.log.push(&record.to_vec()).unwrap());
    }

    fn run(&mut self, peer: &mut Tcp) {
        for _ in 0..12 {
            self.now_ns += 100_000_000;
            self.stages.publisher.poll(self.now_ns).unwrap();
            self.stages.relay.iter_mut().for_each(|stage| _ = stage.poll(self.now_ns).unwrap());
            self.stages.spin.iter_mut().for_each(|stage| _ = stage.poll(self.now_ns).unwrap());
            self.stages.opra.iter_mut().for_each(|stage| _ = stage.poll(self.now_ns).unwrap());
            peer.poll(self.now_ns).unwrap();
        }
    }
}

/// All that a Spin Server says to a member who asks for the instruments and the book.
pub fn spin(feed: Feed) -> Vec<Vec<u8>> {
    let (fake, settings) = (FakeNetwork::new(1), Settings::built_in());
    let (mut node, mut tcp) =
        (Node::start(&fake, &settings), fake.network().tcp(&[], TcpLimits::default()).unwrap());
    node.play();
    node.run(&mut tcp);
    let conn = tcp.connect(settings.line(feed).unwrap().spin.unwrap()).unwrap();
    for request in [
        SessionMessage::Login {
            session_sub_id: Text::BLANK,
            username: Text::BLANK,
            password: Text::BLANK,
        },
        SessionMessage::InstrumentRequest { sequence: 0 },
        SessionMessage::SpinRequest { sequence: 1 },
    ] {
        tcp.send(conn, PacketBuilder::unsequenced(&request.encode()).bytes()).unwrap();
        node.run(&mut tcp);
    }
    let (mut packets, mut rest) = (Vec::new(), tcp.received(conn));
    while let Some(&len) = rest.first_chunk() {
        packets.push(rest.split_off(..usize::from(u16::from_le_bytes(len))).unwrap().to_vec());
    }
    packets
}

/// All that OPRA receives on the input line.
pub fn to_opra() -> Vec<Vec<u8>> {
    let (fake, mut settings, address) =
        (FakeNetwork::new(1), Settings::default(), "127.0.0.1:7000".parse().unwrap());
    settings.opra = Some(OpraSettings::new(address, 'E'));
    let (mut node, mut tcp) = (
        Node::start(&fake, &settings),
        fake.network().tcp(&[address], TcpLimits::default()).unwrap(),
    );
    node.run(&mut tcp);
    let Some(TcpEvent::Accepted { conn, .. }) = tcp.next_event() else {
        panic!("nothing connected")
    };
    let (mut status, body) = (BlockBuilder::new(Interface::Input), Body::SequenceStatus(0));
    assert!(status.push(&opra::Message { participant: b'O', body }.encode(Interface::Input)));
    tcp.send(conn, status.finish(0, Time(START_NS))).unwrap();
    node.run(&mut tcp);
    node.play();
    node.run(&mut tcp);
    let (mut blocks, mut rest) = (Vec::new(), tcp.received(conn));
    while let Some((_, after)) = Block::split(Interface::Input, rest).unwrap() {
        blocks.push(rest[..rest.len() - after.len()].to_vec());
        rest = after;
    }
    blocks
}

pub fn from_away_market() -> Vec<Vec<u8>> {
    let (mut line, time, series) =
        (AwayMarket::default(), Time(START_NS), opra::Contract::of(&contract(1)).unwrap());
    let side = |cents, qty| Some((Price::cents(cents), Qty(qty)));
    vec![
        line.quote(time, b'C', series, side(125, 11), side(131, 12)).to_vec(),
        line.quote(time, b'C', series, side(125, LARGE), side(131, 12)).to_vec(),
        line.sale(time, b'C', series, Price::cents(127), Qty(13)).to_vec(),
        line.halt(time, b'C', series).to_vec(),
        line.heartbeat(time).to_vec(),
    ]
}
