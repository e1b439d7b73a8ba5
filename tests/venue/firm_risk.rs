//! Risk limits that are reached only by the sum of two matching units.

use legwork_core::Side::{Buy, Sell};
use legwork_core::{Command, Event, Price, RiskOwner, RiskReset};
use legwork_net::boe::{Credentials, NewOrder, OrderAck, OrderCancelled, OrderExecution};
use legwork_net::client::Client;

use crate::harness::{PATIENCE, Venue};
use crate::stepped::{FakeVenue, MS, order};

struct Market {
    venue: FakeVenue,
    config: String,
    next_id: u64,
}

impl Market {
    /// Firm A bids for 100 on each unit.
    fn new(limit: &str) -> Self {
        let config = format!("matching.split-at = ['N']\n[[risk]]\nefid = 'A'\n{limit}");
        let mut market =
            Self { venue: FakeVenue::start("2027-03-02 12:00", &config), config, next_id: 0 };
        assert!(market.bid(1) && market.bid(2));
        market
    }

    fn enter(&mut self, unit: u8, efid: &str, side: legwork_core::Side, qty: u32) -> bool {
        self.next_id += 1;
        let series = self.venue.series(unit, if unit == 1 { "ABC" } else { "XYZ" });
        let events =
            self.venue.apply(unit, Command::New(order(self.next_id, efid, side, qty, series, 100)));
        matches!(events[..], [Event::Accepted(_), ..])
    }

    fn bid(&mut self, unit: u8) -> bool {
        self.enter(unit, "A", Buy, 100)
    }

    fn hit(&mut self, unit: u8, qty: u32) {
        assert!(self.enter(unit, "B", Sell, qty));
    }

    fn live_orders(&self) -> usize {
        self.venue.orders(1).len() + self.venue.orders(2).len()
    }
}

#[test]
fn each_measure_adds_up_over_the_units_and_trips_them_all() {
    for limit in ["volume = 31", "notional = 31", "count = 3", "percent = 31"] {
        let mut market = Market::new(limit);
        market.hit(1, 15);
        market.hit(2, 15);
        assert_eq!(market.live_orders(), 2, "{limit}");
        market.hit(1, 1);
        assert_eq!(market.live_orders(), 0, "{limit}");
        assert!(!market.bid(1) && !market.bid(2), "{limit}");
    }
}

#[test]
fn a_limit_reached_in_one_unit_alone_trips_the_other() {
    let mut market = Market::new("volume = 30");
    market.hit(1, 30);
    assert_eq!(market.live_orders(), 0);
}

#[test]
fn a_total_ends_with_its_window() {
    let mut market = Market::new("volume = 30\nwindow = '1s'");
    market.hit(1, 20);
    market.venue.clock.advance(1000 * MS);
    market.hit(2, 20);
    assert_eq!(market.live_orders(), 2);
    market.hit(1, 10);
    assert_eq!(market.live_orders(), 0);
}

#[test]
fn a_total_survives_a_kill_and_a_clean_stop() {
    for stop in [FakeVenue::kill, FakeVenue::stop] {
        let mut market = Market::new("volume = 30");
        market.hit(1, 20);
        stop(&mut market.venue);
        market.venue.restart(&market.config).unwrap();
        market.hit(2, 10);
        assert_eq!(market.live_orders(), 0);
    }
}

#[test]
fn a_trip_that_a_kill_kept_from_being_sent_is_sent_after_the_restart() {
    let mut market = Market::new("volume = 30");
    market.hit(1, 20);
    let (now_ns, series) = (market.venue.clock.now_ns(), market.venue.series(2, "XYZ"));
    market.venue.hand_over(2, now_ns, Command::New(order(99, "B", Sell, 10, series, 100)));
    while market.venue.stages().turn_of(|name| name != "risk").unwrap() > 0 {}
    assert_eq!(market.live_orders(), 2);
    market.venue.restart(&market.config).unwrap();
    assert_eq!(market.live_orders(), 0);
}

#[test]
fn a_reset_or_a_new_day_starts_the_total_again() {
    for is_reset in [true, false] {
        let mut market = Market::new("volume = 30");
        for _ in 0..2 {
            market.hit(1, 20);
            assert_eq!(market.live_orders(), 2);
            market.hit(2, 10);
            assert_eq!(market.live_orders(), 0);
            if is_reset {
                let reset =
                    Command::ResetRisk(RiskReset::Across(RiskOwner::Efid("A".parse().unwrap())));
                market.venue.apply(1, reset.clone());
                market.venue.apply(2, reset);
            } else {
                market.venue.clock.advance(86_400_000 * MS);
                market.venue.stages().settle().unwrap();
            }
            assert!(market.bid(1) && market.bid(2));
        }
    }
}

#[test]
fn a_firms_limit_in_the_config_spans_its_logins_and_the_units_of_the_real_binary() {
    let config = r#"
        matching.split-at = ["N"]
        risk = [{ firm = "acme", volume = 10 }]
        boe.login = [
            { username = "ONE", password = "pw", firm = "acme" },
            { username = "TWO", password = "pw", firm = "acme" },
            { username = "HIT", password = "pw" },
        ]
    "#;
    let venue = Venue::start(config);
    let login =
        |name| Client::login(venue.address("boe"), Credentials::new(name, "pw").unwrap()).unwrap();
    let (mut bidders, mut seller) =
        ([(login("ONE"), "000001"), (login("TWO"), "00000V")], login("HIT"));
    for (bidder, symbol) in &mut bidders {
        bidder.send(&NewOrder::buy("bid", 100, *symbol).limit(Price::cents(100))).unwrap();
        bidder.expect::<OrderAck>(PATIENCE).unwrap();
        seller.send(&NewOrder::sell(*symbol, 5, *symbol).limit(Price::cents(100))).unwrap();
        bidder.expect::<OrderExecution>(PATIENCE).unwrap();
    }
    for (bidder, _) in &mut bidders {
        bidder.expect::<OrderCancelled>(PATIENCE).unwrap();
    }
}
