//! The matcher and what feeds it: auctions whose ends race with their responses, and with a kill.

use legwork_core::Side::{Buy, Sell};
use legwork_core::{
    AuctionNotice, Capacity, Command, Contra, Cross, Event, OrderId, Price, Qty, Sides,
};
use legwork_pin::CountingAllocator;

use crate::stepped::{FakeVenue, MS, fills, order, sender};

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

const AGENCY: u64 = 1;
const RESPONSE: u64 = 3;

/// A BAM auction to buy 100 at 1.05, and a response for 10 at a better price.
fn start_auction() -> (FakeVenue, AuctionNotice, Command) {
    let mut venue = FakeVenue::start("2027-03-02 12:00", "");
    let series = venue.series(1, "XYZ");
    let level = |cents| Some((Price::cents(cents), Qty(10)));
    let quote = Sides::from_fn(|side| level(if side == Buy { 95 } else { 110 }));
    venue.apply(1, Command::Away { series: series.series, quote });
    let mut cross = Cross::new(order(AGENCY, "A", Buy, 100, series, 105));
    cross.agency.sender.capacity = Capacity::Customer;
    cross.contras.push(Contra { id: OrderId::new(2), sender: sender("A"), qty: Qty(100) });
    let notice = venue.apply(1, Command::Cross(cross)).into_iter().find_map(|event| match event {
        Event::AuctionStarted(notice) => Some(notice),
        _ => None,
    });
    let mut response = order(RESPONSE, "B", Sell, 10, series, 103);
    response.respond_to = Some(notice.unwrap().auction);
    (venue, notice.unwrap(), Command::New(response))
}

/// The agency order's new fills, totalled by price.
fn agency_fills(venue: &mut FakeVenue) -> Vec<(u32, i64)> {
    let mut fills = fills(&venue.news(1).1);
    fills.retain(|fill| fill.0 == AGENCY);
    let prices = fills.chunk_by(|a, b| a.2 == b.2);
    prices.map(|fills| (fills.iter().map(|fill| fill.1).sum(), fills[0].2)).collect()
}

fn run_without(venue: &mut FakeVenue, stalled: &str) {
    for _ in 0..5 {
        venue.stages().turn_of(|name| name != stalled).unwrap();
    }
}

#[test]
fn an_auction_ends_on_time_and_not_before() {
    let (mut venue, notice, _) = start_auction();
    venue.clock.advance_to(notice.deadline.0 - 1);
    venue.stages().settle().unwrap();
    assert_eq!(agency_fills(&mut venue), []);
    venue.clock.advance(1);
    venue.stages().settle().unwrap();
    assert_eq!(agency_fills(&mut venue), [(100, 105)]);
}

#[test]
fn a_response_received_in_time_counts_although_the_matcher_or_the_gateway_is_behind() {
    for stalled in ["matcher", "member"] {
        let (mut venue, notice, response) = start_auction();
        venue.clock.advance_to(notice.deadline.0 + 99 * MS);
        run_without(&mut venue, stalled);
        venue.hand_over(1, notice.deadline.0 - 1, response);
        venue.stages().settle().unwrap();
        assert_eq!(agency_fills(&mut venue), [(10, 103), (90, 105)], "{stalled}");
    }
}

#[test]
fn a_response_received_at_the_deadline_does_not_count_although_it_is_queued_before_the_tick() {
    let (mut venue, notice, response) = start_auction();
    venue.clock.advance_to(notice.deadline.0 + 50 * MS);
    venue.hand_over(1, notice.deadline.0, response);
    venue.stages().settle().unwrap();
    assert_eq!(agency_fills(&mut venue), [(100, 105)]);
}

#[test]
fn an_auction_waits_no_longer_than_100_ms_for_a_stalled_gateway() {
    let (mut venue, notice, _) = start_auction();
    venue.clock.advance_to(notice.deadline.0 + 100 * MS - 1);
    run_without(&mut venue, "member");
    assert_eq!(agency_fills(&mut venue), []);
    venue.clock.advance(1);
    run_without(&mut venue, "member");
    assert_eq!(agency_fills(&mut venue), [(100, 105)]);
}

#[test]
fn an_auction_that_a_restart_interrupts_ends_with_the_responses_that_were_journaled() {
    let stops: [fn(&mut FakeVenue); 2] = [FakeVenue::kill, FakeVenue::stop];
    for (stop, down_ms) in stops.into_iter().flat_map(|stop| [(stop, 10), (stop, 60_000)]) {
        let (mut venue, notice, response) = start_auction();
        venue.apply(1, response);
        stop(&mut venue);
        venue.clock.advance(down_ms * MS);
        venue.restart("").unwrap();
        venue.clock.advance_to(notice.deadline.0);
        venue.stages().settle().unwrap();
        assert_eq!(agency_fills(&mut venue), [(10, 103), (90, 105)]);
    }
}

#[test]
fn a_step_larger_than_the_output_log_gets_through_and_lets_other_stages_run() {
    let mut venue = FakeVenue::start("2027-03-02 12:00", "");
    let (series, now_ns) = (venue.series(1, "ABC"), venue.clock.now_ns());
    for id in 1..=900 {
        venue.hand_over(1, now_ns, Command::New(order(id, "A", Buy, 1, series, 100)));
    }
    venue.stages().settle().unwrap();
    venue.hand_over(1, now_ns, Command::New(order(901, "B", Sell, 900, series, 100)));
    assert!(venue.stages().turn_of(|name| name == "matcher").unwrap() < 900);
    run_without(&mut venue, "journal");
    venue.stages().settle().unwrap();
    assert_eq!(fills(&venue.news(1).1).len(), 1800);
}

#[test]
fn the_matcher_the_timer_and_the_journal_allocate_nothing_once_warm() {
    let mut venue = FakeVenue::start("2027-03-02 12:00", "");
    let series = venue.series(1, "XYZ");
    let allocations = (0..2000).map(|id| {
        venue.clock.advance(MS);
        let order = order(id, "A", if id % 4 < 2 { Buy } else { Sell }, 1, series, 100);
        venue.hand_over(1, venue.clock.now_ns(), Command::New(order));
        let is_hot = |name: &str| ["matcher", "journal", "timer", "setup"].contains(&name);
        let count =
            CountingAllocator::count(|| assert!(venue.stages().turn_of(is_hot).unwrap() > 0));
        venue.stages().settle().unwrap();
        count
    });
    assert_eq!(allocations.skip(100).sum::<u64>(), 0);
}
