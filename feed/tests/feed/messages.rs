//! What each kind of event looks like on the feeds, message by message.

use legwork_core::*;
use legwork_feed::cboe::{self, Condition, Message};
use legwork_feed::{Feed, Text};
use legwork_journal::Source;

use crate::rig::{MS, Rig, SECOND, sender, settings, symbol};

const XYZ: SeriesId = SeriesId(0);

/// An open venue with a subscriber to each feed, whose index is the feed's.
fn start() -> Rig {
    let mut rig = Rig::empty(1, settings());
    _ = Feed::ALL.map(|feed| rig.subscribe(feed));
    rig.list();
    rig.command(Command::Open(Scope::All));
    rig.run(MS);
    rig.seen.iter_mut().for_each(Vec::clear);
    rig
}

/// The feed's messages since it was last asked, without `Time` and symbol mappings.
fn news(rig: &mut Rig, feed: Feed) -> Vec<Message> {
    (0..2).for_each(|_| rig.turn(0));
    let is_news = |message: &Message| {
        !matches!(message, Message::Time { .. } | Message::SymbolMapping { .. })
    };
    rig.seen[feed as usize].drain(..).map(|(_, message)| message).filter(is_news).collect()
}

/// The name of each.
fn names(rig: &mut Rig, feed: Feed) -> String {
    let name = |message| format!("{message:?}").split(' ').next().unwrap().to_owned();
    news(rig, feed).into_iter().map(name).collect::<Vec<_>>().join(" ")
}

fn enter(rig: &mut Rig, capacity: Capacity, side: Side, qty: u32, cents: i64) -> OrderId {
    let order = rig.order(sender(side as u16, capacity), XYZ, side, qty, cents);
    rig.command(Command::New(order));
    order.id
}

#[test]
fn an_orders_life_on_pitch() {
    let mut rig = start();
    let (offset, side, symbol) = (MS as u32, Side::Buy, symbol(0));
    let id = enter(&mut rig, Capacity::Firm, side, 10, 100);
    for (qty, cents) in [(7, 100), (7, 101)] {
        rig.command(Command::Modify(Modify::new(
            id,
            PortId(0),
            Qty(qty),
            Some(Price::cents(cents)),
        )));
    }
    enter(&mut rig, Capacity::Firm, Side::Sell, 2, 101);
    rig.command(Command::Cancel { order: id, port: PortId(0) });
    let (order, execution) = (id.on_wire(1), TradeId::new(1).on_wire(1));
    let expected = [
        Message::Add {
            offset,
            order,
            side,
            qty: Qty(10),
            symbol,
            price: Price::cents(100),
            flags: 1,
        },
        Message::Reduce { offset, order, qty: Qty(3) },
        Message::Modify { offset, order, qty: Qty(7), price: Price::cents(101), flags: 1 },
        Message::Executed {
            offset,
            order,
            qty: Qty(2),
            execution,
            condition: Condition::Electronic,
        },
        Message::Delete { offset, order },
    ];
    assert_eq!(news(&mut rig, Feed::Pitch), expected);
}

#[test]
fn a_series_is_mapped_to_its_osi_symbol_again_and_again_on_every_feed() {
    let mut rig = start();
    rig.run(2_500 * MS);
    let (osi, underlying) = (Text::new("XYZ   270618P00050000"), Text::new("XYZ"));
    let mapping =
        (0, Message::SymbolMapping { symbol: symbol(1), osi, condition: b'N', underlying });
    for seen in &rig.seen {
        assert_eq!(seen.iter().filter(|&seen| *seen == mapping).count(), 2);
    }
}

#[test]
fn time_is_sent_once_for_each_second_that_has_a_message() {
    let mut rig = start();
    rig.now_ns += 2 * SECOND;
    enter(&mut rig, Capacity::Firm, Side::Buy, 1, 100);
    enter(&mut rig, Capacity::Firm, Side::Buy, 1, 100);
    rig.run(MS);
    let times = rig.seen[0].iter().filter(|seen| matches!(seen.1, Message::Time { .. }));
    assert_eq!(times.map(|seen| &seen.1).collect::<Vec<_>>(), [&Message::Time { seconds: 36_002 }]);
}

#[test]
fn a_priority_customer_is_marked_on_pitch_and_on_top() {
    let mut rig = start();
    enter(&mut rig, Capacity::Professional, Side::Sell, 5, 100);
    enter(&mut rig, Capacity::Customer, Side::Sell, 3, 100);
    let pitch = news(&mut rig, Feed::Pitch);
    assert!(matches!(
        pitch[..],
        [Message::Add { .. }, Message::AddExpanded { customer: true, .. }]
    ));
    let level = cboe::Level { price: Price::cents(100), qty: Qty(8), customer_qty: Qty(3) };
    assert_eq!(rig.subscribers[Feed::Top as usize].image(1).top(symbol(0)), [None, Some(level)]);
}

#[test]
fn a_sweep_is_one_transaction_and_one_change_of_the_top() {
    let mut rig = start();
    _ = [100, 101].map(|cents| enter(&mut rig, Capacity::Firm, Side::Sell, 5, cents));
    _ = [Feed::Pitch, Feed::Top].map(|feed| news(&mut rig, feed));
    enter(&mut rig, Capacity::Firm, Side::Buy, 12, 101);
    assert_eq!(
        names(&mut rig, Feed::Pitch),
        "TransactionBegin Executed Executed Add TransactionEnd"
    );
    assert_eq!(names(&mut rig, Feed::Top), "TopTrade TopTrade TwoSides");
}

#[test]
fn reserve_size_never_shows_and_cannot_be_linked_to_its_order() {
    let mut rig = start();
    let mut order = rig.order(sender(1, Capacity::Firm), XYZ, Side::Sell, 100, 100);
    order.reserve = Some(Reserve { show: Qty(10), range: Qty::ZERO });
    rig.command(Command::New(order));
    enter(&mut rig, Capacity::Firm, Side::Buy, 25, 100);
    let (id, mut traded) = (order.id.on_wire(1), Qty::ZERO);
    for (at, message) in news(&mut rig, Feed::Pitch).into_iter().enumerate() {
        match message {
            Message::Add { order, qty, .. } => assert_eq!((order == id, qty), (at == 0, Qty(10))),
            Message::Executed { qty, .. } => traded += qty,
            Message::Trade { order, qty, .. } if order != id => traded += qty,
            Message::TransactionBegin { .. } | Message::TransactionEnd { .. } => {}
            other => panic!("{other:?}"),
        }
    }
    assert_eq!(traded, Qty(25));
    let top = rig.subscribers[Feed::Top as usize].image(1).top(symbol(0));
    assert!(top[1].unwrap().qty <= Qty(10));
}

#[test]
fn bam_shows_its_notice_and_its_trades_but_no_response() {
    let mut rig = start();
    let agency = rig.order(sender(0, Capacity::Customer), XYZ, Side::Buy, 60, 100);
    let mut cross = Cross::new(agency);
    cross.contras.push(Contra {
        id: rig.order_ids(1),
        sender: sender(0, Capacity::Firm),
        qty: Qty(60),
    });
    rig.command(Command::Cross(cross));
    let notice = Message::AuctionNotice {
        offset: MS as u32,
        symbol: symbol(0),
        auction: AuctionId::new(1).on_wire(1),
        kind: cboe::AuctionKind::Bam,
        side: Side::Buy,
        price: Price::cents(100),
        qty: Qty(60),
        customer: true,
        participant: Text::BLANK,
        end_offset: 101 * MS as u32,
        client: Text::BLANK,
    };
    for feed in [Feed::Auction, Feed::Pitch] {
        assert_eq!(news(&mut rig, feed), std::slice::from_ref(&notice));
    }
    let mut response = rig.order(sender(2, Capacity::MarketMaker), XYZ, Side::Sell, 20, 99);
    response.respond_to = Some(AuctionId::new(1));
    rig.command(Command::New(response));
    assert_eq!(Feed::ALL.map(|feed| names(&mut rig, feed)), [""; 6]);
    rig.now_ns += 100 * MS;
    rig.command(Command::Tick);
    let traded = news(&mut rig, Feed::Auction).into_iter().map(|message| match message {
        Message::AuctionTrade { qty, .. } => qty,
        other => panic!("{other:?}"),
    });
    assert_eq!(traded.sum::<Qty>(), Qty(60));
    assert!(names(&mut rig, Feed::Pitch).starts_with("TransactionBegin Trade AuctionTrade Trade"));
}

#[test]
fn a_coa_that_nobody_answers_is_cancelled_and_its_order_is_booked() {
    let mut rig = start();
    let legs = [Leg { series: XYZ, ratio: 1 }, Leg { series: SeriesId(2), ratio: -1 }]
        .into_iter()
        .collect();
    let order = rig.order(sender(0, Capacity::Customer), XYZ, Side::Buy, 5, 40);
    rig.command(Command::NewWithLegs { legs, order });
    rig.now_ns += 100 * MS;
    rig.command(Command::Tick);
    assert_eq!(
        names(&mut rig, Feed::ComplexAuction),
        "Definition Definition AuctionNotice AuctionCancel"
    );
    assert_eq!(names(&mut rig, Feed::ComplexTop).split(' ').next_back(), Some("OneSide"));
    let pitch = news(&mut rig, Feed::ComplexPitch);
    let Message::Definition { legs, .. } = &pitch[1] else { panic!("{pitch:?}") };
    let legs: Vec<_> = legs.iter().map(|leg| (leg.symbol.resize(), leg.ratio)).collect();
    assert_eq!(legs, [(symbol(0), 1), (symbol(2), -1)]);
    assert!(
        pitch.iter().any(|message| matches!(message, Message::AddExpanded { customer: true, .. }))
    );
    assert_eq!(names(&mut rig, Feed::Pitch), "");
}

#[test]
fn a_reopening_is_foretold_and_summed_up() {
    let mut rig = start();
    rig.command(Command::Halt(Scope::Series(XYZ)));
    _ = [Side::Buy, Side::Sell].map(|side| enter(&mut rig, Capacity::Firm, side, 5, 100));
    rig.now_ns += 5 * SECOND;
    rig.command(Command::Tick);
    assert_eq!(names(&mut rig, Feed::Pitch), "TradingStatus OpeningUpdate");
    rig.command(Command::Resume(Scope::Series(XYZ)));
    let (kind, at) = (cboe::OpeningKind::Reopening, Price::cents(100));
    let auction = news(&mut rig, Feed::Auction);
    assert!(
        matches!(auction[0], Message::OpeningUpdate { indicative_price, buy_qty: Qty(5), .. } if indicative_price == at)
    );
    let (offset, symbol) = (MS as u32, symbol(0).resize());
    assert_eq!(
        auction[1..],
        [Message::OpeningSummary { offset, symbol, kind, price: at, qty: Qty(5) }]
    );
}

#[test]
fn an_adjustment_is_a_break_and_a_new_print_and_a_bust_takes_the_volume_back() {
    let mut rig = start();
    enter(&mut rig, Capacity::Firm, Side::Buy, 5, 100);
    let sell = rig.order(sender(1, Capacity::Firm), XYZ, Side::Sell, 5, 100);
    let mut events = rig.command(Command::New(sell)).into_iter();
    let trade =
        events.find_map(|event| if let Event::Trade(trade) = event { Some(trade) } else { None });
    news(&mut rig, Feed::Pitch);
    let mut amend = |price| {
        let amendment = Amendment { trade: trade.unwrap(), fills: Default::default(), price };
        rig.command(Command::Amend(vec![amendment]));
        let names = names(&mut rig, Feed::Pitch);
        let (print, volume) = rig.subscribers[Feed::Top as usize].image(1).last(symbol(0)).unwrap();
        (names, print.condition, print.price.in_cents(), volume)
    };
    let adjusted = "TransactionBegin TradeBreak Trade TransactionEnd".into();
    assert_eq!(amend(Some(Price::cents(115))), (adjusted, Condition::Electronic, 115, 5));
    assert_eq!(amend(None), ("TradeBreak".into(), Condition::Break, 100, 0));
}

#[test]
fn a_clean_stop_ends_the_session_and_a_restart_carries_on_from_it() {
    let mut rig = start();
    rig.log(Source::Stop, None, &[]);
    assert_eq!(Feed::ALL.map(|feed| names(&mut rig, feed)), ["EndOfSession"; 6]);
    let last = rig.shadow.position(Feed::Pitch);
    rig.restart();
    enter(&mut rig, Capacity::Firm, Side::Buy, 5, 100);
    assert_eq!(names(&mut rig, Feed::Pitch), "Add");
    assert_eq!(rig.subscribers[0].position(1), last + 1);
}

#[test]
fn a_new_day_ends_the_session_and_numbers_from_one() {
    let mut rig = start();
    let mut order = rig.order(sender(0, Capacity::Firm), XYZ, Side::Buy, 5, 100);
    order.tif = TimeInForce::Gtc;
    rig.command(Command::New(order));
    rig.now_ns += 3 * 86_400 * SECOND;
    rig.command(Command::StartDay(Date::new(2027, 1, 18).unwrap()));
    rig.command(Command::Open(Scope::All));
    rig.catch_up(0, Feed::Pitch);
    let seen: Vec<_> = rig.seen[0].iter().filter(|seen| seen.0 != 0).collect();
    let end = seen.iter().position(|seen| matches!(seen.1, Message::EndOfSession { .. })).unwrap();
    assert!(matches!(
        seen[end + 1..],
        [(1, Message::Time { .. }), (2, Message::UnitClear { .. }), ..]
    ));
    assert_eq!(rig.subscribers[0].image(1).queue(symbol(0), Side::Buy).len(), 1);
}

#[test]
fn an_idle_feed_sends_its_next_number_every_second() {
    let mut rig = start();
    let lines = [Feed::Pitch, Feed::Auction].map(|feed| rig.settings.line(feed).unwrap().a.clone());
    let (mut receiver, mut heartbeats) =
        (rig.fake.network().udp_receiver(&lines).unwrap(), Vec::new());
    rig.run(2_500 * MS);
    let note = |line, bytes: &[u8]| {
        let packet = cboe::Packet::parse(bytes).unwrap();
        heartbeats.extend((packet.count == 0).then_some((
            line,
            packet.unit,
            u64::from(packet.sequence),
        )));
    };
    receiver.poll(note).unwrap();
    heartbeats.sort_unstable();
    let next = rig.shadow.position(Feed::Pitch) + 1;
    assert_eq!(heartbeats, [(0, 1, next), (0, 1, next), (1, 1, 0), (1, 1, 0)]);
}
