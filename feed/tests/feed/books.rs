//! Under random flow, a subscriber's book is the engine's.

use std::collections::BTreeSet;

use legwork_core::*;
use legwork_feed::cboe::{self, Message, Packet};
use legwork_feed::{Feed, Image, Packets, Projection, Settings, Text};
use legwork_journal::Record;
use legwork_net::io::Faults;
use legwork_pin::{CountingAllocator, Stage};

use crate::flow::Flow;
use crate::rig::{MS, Rig, SERIES_PER_CLASS, sender, settings, symbol};

const BOOK_FEEDS: [Feed; 4] = [Feed::Pitch, Feed::Top, Feed::ComplexPitch, Feed::ComplexTop];

fn instruments(rig: &Rig, flow: &Flow, feed: Feed) -> Vec<(Instrument, Text<6>)> {
    let strategy =
        |&id: &StrategyId| (id.into(), Text(rig.engine.strategy(id).unwrap().symbol.bytes()));
    match feed.book() {
        cboe::BookKind::Simple => {
            (0..2 * SERIES_PER_CLASS).map(|n| (SeriesId(n).into(), symbol(n))).collect()
        }
        cboe::BookKind::Complex => flow.strategies.iter().map(strategy).collect(),
    }
}

#[track_caller]
fn assert_is_the_engines(image: &Image, feed: Feed, rig: &Rig, flow: &Flow) {
    let mut order_count = 0;
    for (instrument, symbol) in instruments(rig, flow, feed) {
        let is_open = rig.engine.status(instrument) == Some(Status::Open);
        assert_eq!(image.status(symbol) == Some(cboe::Status::Trading), is_open, "{feed} {symbol}");
        for side in Side::BOTH {
            let mut displayed: Vec<_> = (rig.engine.depth(instrument, side))
                .map(|order| match order.state {
                    OrderState::Resting { price, shown } => (
                        order.display.unwrap().on_wire(1),
                        price,
                        shown,
                        order.sender.capacity.is_customer(),
                    ),
                    other => panic!("{other:?} is displayed"),
                })
                .collect();
            if matches!(feed, Feed::Top | Feed::ComplexTop) {
                let best = displayed.first().map(|&(_, price, ..)| {
                    let at_best = || displayed.iter().filter(|order| order.1 == price);
                    let customer_qty = at_best().filter(|order| order.3).map(|order| order.2).sum();
                    cboe::Level { price, qty: at_best().map(|order| order.2).sum(), customer_qty }
                });
                assert_eq!(image.top(symbol)[side as usize], best, "{feed} {symbol} {side:?}");
                continue;
            }
            let mut queue: Vec<_> = image
                .queue(symbol, side)
                .iter()
                .map(|it| (it.id, it.price, it.qty, it.customer))
                .collect();
            // The feed gives time priority, and a class may put customers ahead of it.
            for orders in [&mut queue, &mut displayed] {
                orders
                    .chunk_by_mut(|a, b| a.1 == b.1)
                    .for_each(|level| level.sort_by_key(|it| !it.3));
            }
            assert_eq!(queue, displayed, "{feed} {symbol} {side:?}");
            order_count += queue.len();
        }
    }
    assert_eq!(image.order_count(), order_count, "{feed}");
}

#[track_caller]
fn assert_all_agree(rig: &mut Rig, flow: &Flow) {
    for (index, feed) in (0..rig.subscribers.len()).zip(BOOK_FEEDS.into_iter().cycle()) {
        rig.catch_up(index, feed);
        assert_is_the_engines(rig.subscribers[index].image(1), feed, rig, flow);
        assert_is_the_engines(&rig.shadow.image(feed), feed, rig, flow);
    }
}

fn trade(rig: &mut Rig, flow: &mut Flow, steps: usize) {
    for _ in 0..steps {
        flow.step(rig);
        rig.turn(5 * MS);
    }
}

#[test]
fn after_every_command_each_feed_shows_the_engines_book() {
    for seed in 0..3 {
        let (mut rig, mut flow) = (Rig::open(seed, settings()), Flow::new(seed));
        _ = BOOK_FEEDS.map(|feed| rig.subscribe(feed));
        for _ in 0..600 {
            trade(&mut rig, &mut flow, 1);
            assert_all_agree(&mut rig, &flow);
        }
        assert!(rig.subscribers[0].image(1).order_count() > 10);
    }
}

#[test]
fn the_books_are_right_after_loss_late_joins_a_restart_and_a_new_day() {
    for seed in 0..4 {
        let (mut rig, mut flow) = (Rig::open(seed, settings()), Flow::new(seed));
        let (loss, short) = ([0.05, 0.3][seed as usize % 2], 0.2);
        let (duplicate, reorder, stall, disconnect) = (0.02, 0.05, 0.05, 0.002);
        rig.fake.set_faults(Faults {
            loss,
            duplicate,
            reorder,
            short,
            stall,
            disconnect,
            ..Faults::default()
        });
        _ = BOOK_FEEDS.map(|feed| rig.subscribe(feed));
        trade(&mut rig, &mut flow, 1000);
        _ = BOOK_FEEDS.map(|feed| rig.subscribe(feed));
        assert_all_agree(&mut rig, &flow);

        rig.node = None;
        trade(&mut rig, &mut flow, 20);
        rig.restart();
        trade(&mut rig, &mut flow, 300);
        assert_all_agree(&mut rig, &flow);

        let before = rig.shadow.position(Feed::Pitch);
        rig.command(Command::StartDay(Date::new(2027, 1, 18).unwrap()));
        flow.strategies.retain(|&id| rig.engine.strategy(id).is_some());
        rig.command(Command::Open(Scope::All));
        trade(&mut rig, &mut flow, 200);
        assert!(rig.shadow.position(Feed::Pitch) < before);
        assert_all_agree(&mut rig, &flow);
        let counts = rig.subscribers[0].counts();
        assert!(counts.replays > 0 && counts.spins > 0 && counts.lost == 0, "{counts:?}");
    }
}

#[test]
fn every_contract_traded_is_on_pitch_and_on_top_once() {
    let (mut rig, mut flow) = (Rig::open(7, settings()), Flow::new(7));
    let [pitch, top] = [Feed::Pitch, Feed::Top].map(|feed| rig.subscribe(feed));
    rig.catch_up(pitch, Feed::Pitch);
    rig.catch_up(top, Feed::Top);
    trade(&mut rig, &mut flow, 1500);
    let trades: Vec<_> = (rig.journal.iter())
        .filter_map(|bytes| match Record::decode(bytes).unwrap() {
            Record::Event(Event::Trade(it)) if !it.instrument.is_complex() => {
                Some((it.id.on_wire(1), it.price, it.qty))
            }
            _ => None,
        })
        .collect();
    for index in [pitch, top] {
        let mut image = Image::default();
        let prints = rig.seen[index].iter().filter_map(|(_, message)| image.apply(message));
        assert_eq!(prints.map(|it| (it.execution, it.price, it.qty)).collect::<Vec<_>>(), trades);
    }
    let image = rig.subscribers[top].image(1);
    let volume: u32 =
        (0..2 * SERIES_PER_CLASS).filter_map(|n| Some(image.last(symbol(n))?.1)).sum();
    assert_eq!(Qty(volume), trades.iter().map(|trade| trade.2).sum());
    assert!(trades.len() > 100);
}

#[test]
fn an_export_has_the_messages_that_were_sent_whichever_other_feeds_are_on() {
    for feed in Feed::ALL {
        let mut only = Settings::default();
        *only.line_mut(feed) = settings().line(feed).cloned();
        let (mut rig, mut flow) = (Rig::empty(3, only), Flow::new(3));
        rig.subscribe(feed);
        rig.list();
        rig.command(Command::Open(Scope::All));
        trade(&mut rig, &mut flow, 600);

        let (mut packets, mut exported) = (Packets::new(feed, Projection::new(1)), Vec::new());
        for bytes in &rig.journal {
            packets.apply(&Record::decode(bytes).unwrap(), |_, packet| {
                let packet = Packet::parse(packet).unwrap();
                for (n, bytes) in (0..).zip(packet.messages()) {
                    let sequence = if packet.sequence == 0 { 0 } else { packet.sequence + n };
                    exported.push((sequence, Message::decode(feed.book(), bytes).unwrap()));
                }
            });
        }
        // Listings are also repeated on the live feed.
        for messages in [&mut exported, &mut rig.seen[0]] {
            messages.retain(|(sequence, message)| {
                *sequence != 0
                    || !matches!(
                        message,
                        Message::SymbolMapping { .. } | Message::Definition { .. }
                    )
            });
        }
        assert_eq!(exported, rig.seen[0], "{feed}");
        assert!(!exported.is_empty(), "{feed}");
        let last = exported.last().unwrap().0;
        assert_eq!(u64::from(last), rig.shadow.position(feed), "{feed}");
    }
}

#[test]
fn packets_fill_up_under_load_and_leave_at_once_when_idle() {
    let mut rig = Rig::empty(1, settings());
    let mut receiver =
        rig.fake.network().udp_receiver(&[rig.settings.pitch.clone().unwrap().a]).unwrap();
    let mut counts_after_one_poll = |rig: &mut Rig| {
        rig.node.as_mut().unwrap().1.publisher.poll(rig.now_ns).unwrap();
        let mut counts = Vec::new();
        receiver.poll(|_, bytes| counts.push(Packet::parse(bytes).unwrap().count)).unwrap();
        counts
    };
    rig.display_orders(1);
    assert_eq!(counts_after_one_poll(&mut rig), [1, 2], "the mapping, then the time and the order");
    rig.display_orders(1);
    assert_eq!(counts_after_one_poll(&mut rig), [1]);
    rig.display_orders(120);
    assert_eq!(counts_after_one_poll(&mut rig), [56, 56, 8]);
    assert_eq!(counts_after_one_poll(&mut rig), []);
}

#[test]
fn a_network_that_takes_nothing_holds_the_log_back_and_loses_nothing() {
    let mut rig = Rig::empty(1, settings());
    let index = rig.subscribe(Feed::Pitch);
    rig.fake.set_faults(Faults { stall: 1.0, ..Faults::default() });
    rig.display_orders(10_000);
    rig.run(200 * MS);
    assert!(rig.node.as_ref().unwrap().1.publisher.is_busy());
    rig.fake.set_faults(Faults::default());
    rig.catch_up(index, Feed::Pitch);
    let sequences: BTreeSet<_> =
        rig.seen[index].iter().map(|seen| seen.0).filter(|&n| n != 0).collect();
    assert_eq!((sequences.len(), rig.subscribers[index].counts().gap_requests), (10_001, 0));
}

#[test]
fn once_warm_the_publisher_does_not_allocate() {
    // The fake network allocates for each listener, and here there is none.
    let mut rig = Rig::open(1, settings());
    let allocations: Vec<_> = (0..4)
        .map(|_| {
            for n in 0..200 {
                let (series, cents) = (SeriesId(n % 8), 100 - i64::from(n % 5));
                let bid = rig.order(sender(0, Capacity::Customer), series, Side::Buy, 9, cents);
                rig.command(Command::New(bid));
                rig.command(Command::Modify(Modify::new(bid.id, PortId(0), Qty(7), bid.limit)));
                let offer = rig.order(sender(1, Capacity::Firm), series, Side::Sell, 2, cents);
                rig.command(Command::New(offer));
                rig.now_ns += 7 * MS;
            }
            rig.command(Command::MassCancel(MassCancel::new(RiskOwner::Port(PortId(0)))));
            let (now_ns, publisher) = (rig.now_ns, &mut rig.node.as_mut().unwrap().1.publisher);
            let mut work = 0;
            let count = CountingAllocator::count(|| {
                (0..9).for_each(|_| work += publisher.poll(now_ns).unwrap())
            });
            assert!(work > 2_000);
            count
        })
        .collect();
    assert_eq!(allocations[1..], [0; 3]);
}
