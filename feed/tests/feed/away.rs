//! OPRA's output feed, into commands.

use std::sync::Arc;

use legwork_core::*;
use legwork_feed::away::{Away, Counters, LineSettings, Listings, Settings, UnitLink};
use legwork_feed::opra::{self, AwayMarket, Best, Body, Control, Interest, Quote, QuoteKind};
use legwork_journal::{Input, Projection, Record, Source};
use legwork_net::io::{FakeNetwork, UdpEndpoint, UdpSender};
use legwork_pin::{Lead, Reader, Stage, Writer};

use crate::rig::{MS, SECOND, START_NS, contract};

const SERIES: SeriesId = SeriesId(0);
const A: usize = 0;
const B: usize = 1;
const SECOND_LINE: usize = 2;

struct Rig {
    away: Away,
    counters: Arc<[Counters]>,
    sender: UdpSender,
    inputs: Reader,
    log: Writer,
    /// It follows the inputs, as recovery would.
    listings: Listings,
    opra: AwayMarket,
    now_ns: u64,
}

fn listed(series: u32) -> Record<'static> {
    let (symbol, contract) = (Symbol::from_number(series.into()), contract(series));
    let listing =
        SeriesListing { series: SeriesId(series), symbol, contract, underlying: contract.root };
    Record::Event(Event::SeriesListed(listing))
}

fn name(series: u32) -> opra::Contract {
    opra::Contract::of(&contract(series)).unwrap()
}

fn side((cents, qty): (i64, u32)) -> Option<(Price, Qty)> {
    (qty > 0).then_some((Price::cents(cents), Qty(qty)))
}

fn away(bid: (i64, u32), offer: (i64, u32)) -> Command {
    Command::Away { series: SERIES, quote: Sides::new(side(bid), side(offer)) }
}

impl Rig {
    fn new() -> Self {
        let mut listings = Listings::new(1);
        listings.replay(&listed(0));
        Self::recover(listings)
    }

    /// We are E, and we follow the halts of N.
    fn recover(listings: Listings) -> Self {
        let at: [UdpEndpoint; 3] =
            [1, 2, 3].map(|port| std::net::SocketAddrV4::new([127, 0, 0, 1].into(), port).into());
        let mut settings = Settings::default();
        settings.lines =
            vec![LineSettings::new(at[A].clone()), LineSettings::new(at[SECOND_LINE].clone())];
        (settings.lines[0].b, settings.follow_halts) = (Some(at[B].clone()), vec!['N']);
        let network = FakeNetwork::new(1).network();
        let ((input, inputs), (log, reader)) = (legwork_pin::ring(1024), legwork_pin::ring(1024));
        let link = UnitLink { listings: listings.clone(), input, log: reader };
        let (away, monitor) = Away::open(&settings, Some('E'), &network, vec![link]).unwrap();
        let (sender, counters) = (network.udp_sender(&at).unwrap(), monitor.counters());
        let opra = AwayMarket::default();
        let mut rig =
            Self { away, counters, sender, inputs, log, listings, opra, now_ns: START_NS };
        assert_eq!(rig.wait(0), [Command::ClearAway]);
        rig
    }

    fn quote(&mut self, participant: u8, bid: (i64, u32), offer: (i64, u32)) -> Vec<u8> {
        self.now_ns += 1;
        self.opra.quote(Time(self.now_ns), participant, name(0), side(bid), side(offer)).to_vec()
    }

    fn block(&mut self, participant: u8, body: Body) -> Vec<u8> {
        self.now_ns += 1;
        self.opra.message(Time(self.now_ns), &opra::Message { participant, body }).to_vec()
    }

    fn send(&mut self, endpoint: usize, datagram: &[u8]) -> Vec<Command> {
        self.sender.send(endpoint, datagram).unwrap();
        self.sender.flush().unwrap();
        self.wait(0)
    }

    fn quotes(&mut self, participant: u8, bid: (i64, u32), offer: (i64, u32)) -> Vec<Command> {
        let datagram = self.quote(participant, bid, offer);
        self.send(A, &datagram)
    }

    fn tells(&mut self, participant: u8, body: Body) -> Vec<Command> {
        let datagram = self.block(participant, body);
        self.send(A, &datagram)
    }

    fn wait(&mut self, period_ns: u64) -> Vec<Command> {
        self.now_ns += period_ns;
        let mut commands = Vec::new();
        while self.away.poll_input(self.now_ns).unwrap() > 0 {
            while let Some(bytes) = self.inputs.peek() {
                let record = Record::decode(bytes).unwrap();
                self.listings.replay(&record);
                let Record::Input(input) = record else { panic!("{record:?}") };
                assert_eq!((input.source, input.time), (Source::Away, Time(self.now_ns)));
                commands.extend(input.command);
                self.inputs.pop();
            }
        }
        commands
    }
}

fn of_kind(kind: QuoteKind) -> Body<'static> {
    let [bid, offer] = [100, 110].map(|cents| Interest { price: Price::cents(cents), qty: Qty(5) });
    let (best_bid, best_offer) = (Best::Unchanged, Best::Unchanged);
    Body::Quote(Quote { contract: name(0), kind, bid, offer, best_bid, best_offer })
}

#[test]
fn the_engine_hears_of_the_other_exchanges_best_when_it_changes() {
    let mut rig = Rig::new();
    assert_eq!(rig.quotes(b'C', (100, 10), (110, 10)), [away((100, 10), (110, 10))]);
    assert_eq!(rig.quotes(b'X', (100, 5), (108, 7)), [away((100, 15), (108, 7))]);
    assert_eq!(rig.quotes(b'M', (90, 5), (120, 5)), []);
    assert_eq!(rig.quotes(b'E', (105, 1), (106, 1)), [], "our own quote is not away");
    assert_eq!(rig.quotes(b'X', (0, 0), (0, 0)), [away((100, 10), (110, 10))]);
}

#[test]
fn only_firm_sides_count() {
    let mut rig = Rig::new();
    assert_eq!(rig.tells(b'C', of_kind(QuoteKind::OfferNotFirm)), [away((100, 5), (0, 0))]);
    assert_eq!(rig.tells(b'C', of_kind(QuoteKind::BidNotFirm)), [away((0, 0), (110, 5))]);
    for kind in [QuoteKind::NotFirm, QuoteKind::Rotation, QuoteKind::Indicative, QuoteKind::Halted]
    {
        assert_eq!(rig.tells(b'C', of_kind(QuoteKind::CustomerBoth)), [away((100, 5), (110, 5))]);
        assert_eq!(rig.tells(b'C', of_kind(kind)), [away((0, 0), (0, 0))]);
    }
}

#[test]
fn a_followed_exchange_halts_the_series_until_it_quotes_again_even_across_a_restart() {
    let mut rig = Rig::new();
    assert_eq!(rig.tells(b'N', of_kind(QuoteKind::Halted)), [Command::Halt(Scope::Series(SERIES))]);
    let mut rig = Rig::recover(rig.listings);
    assert_eq!(rig.quotes(b'C', (100, 5), (110, 5)).len(), 1);
    assert_eq!(rig.quotes(b'N', (90, 5), (120, 5)), [Command::Resume(Scope::Series(SERIES))]);
}

#[test]
fn a_new_leader_sends_a_followed_halt_unless_the_old_one_did() {
    let halt = Command::Halt(Scope::Series(SERIES));
    for was_sent in [false, true] {
        let (mut rig, lead) = (Rig::new(), Lead::vacant());
        rig.away = rig.away.under(&lead);
        assert_eq!(rig.tells(b'N', of_kind(QuoteKind::Halted)), []);
        let mut expected = vec![halt.clone(), Command::ClearAway];
        if was_sent {
            let (time, command) = (Time(rig.now_ns), Some(expected.remove(0)));
            let input = Input { time, source: Source::Away, command, attachment: &[] };
            rig.log.push(&Record::Input(input).to_vec()).unwrap();
        }
        lead.set(Some(2));
        assert_eq!(rig.wait(0), expected);
        assert_eq!(rig.quotes(b'N', (0, 0), (0, 0)), [Command::Resume(Scope::Series(SERIES))]);
    }
}

#[test]
fn last_sales_come_through_and_cancels_do_not() {
    let (mut rig, price) = (Rig::new(), Price::cents(105));
    let mut sale = |condition| {
        rig.tells(b'C', Body::Sale { contract: name(0), condition, qty: Qty(3), price })
    };
    assert_eq!(sale(b'I'), [Command::LastSale { series: SERIES, price, complex: false }]);
    assert_eq!(sale(b'f'), [Command::LastSale { series: SERIES, price, complex: true }]);
    assert_eq!([sale(b'A'), sale(b'B')], [[], []]);
}

#[test]
fn a_series_counts_from_its_listing_to_its_delisting() {
    let mut rig = Rig::new();
    let sale = Body::Sale { contract: name(1), condition: b'I', qty: Qty(3), price: Price::CENT };
    assert_eq!(rig.tells(b'C', sale).len(), 0);
    rig.log.push(&listed(1).to_vec()).unwrap();
    assert_eq!(rig.tells(b'C', sale).len(), 1);
    rig.log.push(&Record::Event(Event::Delisted(SeriesId(1).into())).to_vec()).unwrap();
    assert_eq!(rig.tells(b'C', sale).len(), 0);
}

#[test]
fn the_b_copy_fills_in_for_a_and_never_undoes_a_newer_quote() {
    let mut rig = Rig::new();
    let blocks = [(b'C', 90), (b'C', 91), (b'X', 99), (b'C', 92)]
        .map(|(who, bid)| rig.quote(who, (bid, 1), (0, 0)));
    assert_eq!(rig.send(A, &blocks[0]), [away((90, 1), (0, 0))]);
    assert_eq!(rig.send(A, &blocks[3]), [away((92, 1), (0, 0))]);
    let from_b = blocks.map(|block| rig.send(B, &block));
    assert_eq!(from_b, [vec![], vec![], vec![away((99, 1), (0, 0))], vec![]]);
    rig.wait(SECOND);
    assert_eq!((rig.counters[0].messages(), rig.counters[0].gaps()), (4, 0));
}

#[test]
fn what_neither_copy_brings_is_counted_as_a_gap() {
    let mut rig = Rig::new();
    rig.quotes(b'C', (90, 1), (0, 0));
    (0..3).for_each(|_| _ = rig.quote(b'C', (91, 1), (0, 0)));
    rig.tells(b'O', Body::Control(Control::OutputIntegrity));
    rig.send(A, b"noise");
    rig.wait(100 * MS);
    let counters = &rig.counters[0];
    assert_eq!((counters.gaps(), counters.missed(), counters.bad()), (1, 3, 1));
}

#[test]
fn the_numbers_may_start_afresh_with_or_without_notice() {
    let mut rig = Rig::new();
    for notice in [Some(Control::StartOfDay), Some(Control::ResetSequence), None, None] {
        rig.opra = AwayMarket::default();
        notice.inspect(|&control| _ = rig.tells(b'O', Body::Control(control)));
        for bid in 90..94 {
            assert_eq!(rig.quotes(b'C', (bid, 1), (0, 0)), [away((bid, 1), (0, 0))], "{notice:?}");
        }
    }
    rig.wait(SECOND);
    assert_eq!(rig.counters[0].gaps(), 0);
}

#[test]
fn a_silent_lines_quotes_are_forgotten() {
    let mut rig = Rig::new();
    rig.quotes(b'C', (100, 10), (110, 10));
    assert_eq!(rig.wait(10 * SECOND), []);
    rig.send(SECOND_LINE, AwayMarket::default().heartbeat(Time(0)));
    assert_eq!(rig.wait(6 * SECOND), [away((0, 0), (0, 0))]);
    assert_eq!([0, 1].map(|line| rig.counters[line].is_silent()), [true, false]);
    assert_eq!(rig.wait(10 * SECOND), [Command::ClearAway]);
    assert_eq!(rig.quotes(b'C', (100, 10), (110, 10)), [away((100, 10), (110, 10))]);
    assert!(!rig.counters[0].is_silent());
}

#[test]
fn a_line_that_a_time_far_ahead_has_stalled_falls_silent_and_is_then_heard_again() {
    for starts_afresh in [false, true] {
        let mut rig = Rig::new();
        (90..110).for_each(|bid| _ = rig.quotes(b'C', (bid, 1), (0, 0)));
        let from_next_year = rig.opra.heartbeat(Time(START_NS + 365 * 86_400 * SECOND)).to_vec();
        rig.send(A, &from_next_year);
        if starts_afresh {
            rig.opra = AwayMarket::default();
        }
        let _lost = rig.quote(b'C', (80, 1), (0, 0));
        let mut commands = Vec::new();
        for _ in 0..5 {
            commands.extend(rig.quotes(b'C', (81, 1), (0, 0)));
            commands.extend(rig.wait(4 * SECOND));
        }
        assert_eq!(commands[0], away((0, 0), (0, 0)));
        assert_eq!(commands.last(), Some(&away((81, 1), (0, 0))));
    }
}

#[test]
fn line_integrity_alone_keeps_a_line_heard() {
    let mut rig = Rig::new();
    rig.quotes(b'C', (100, 10), (110, 10));
    for _ in 0..3 {
        rig.tells(b'O', Body::Control(Control::OutputIntegrity));
        assert_eq!(rig.wait(10 * SECOND), []);
    }
}

#[test]
fn a_full_ring_delays_quotes_and_drops_none() {
    let mut rig = Rig::new();
    for bid in 1..200 {
        let datagram = rig.quote(b'C', (bid, 1), (0, 0));
        rig.sender.send(A, &datagram).unwrap();
    }
    rig.sender.flush().unwrap();
    assert_eq!(rig.wait(0), (1..200).map(|bid| away((bid, 1), (0, 0))).collect::<Vec<_>>());
}
