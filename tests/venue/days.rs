//! The schedule, and what goes from one trading day into the next.

use legwork_core::Side::{Buy, Sell};
use legwork_core::{Command, Event, Scope, Status, Time, TimeInForce};

use crate::stepped::{FakeVenue, eastern, fills, order};

const CALENDAR: &str = "schedule.mode = 'calendar'";

/// The trading day, and the status of its first series.
fn state(venue: &FakeVenue) -> (String, Status) {
    let series = venue.series(1, "ABC").series;
    venue.ask(1, |engine| {
        (engine.today().unwrap().to_string(), engine.status(series.into()).unwrap())
    })
}

#[test]
fn the_calendar_queues_opens_and_closes_each_trading_day() {
    let mut venue = FakeVenue::start("2027-03-25 06:00", CALENDAR);
    for (time, day, status) in [
        ("2027-03-25 07:29:59", "2027-03-24", Status::Closed),
        ("2027-03-25 07:30", "2027-03-25", Status::Queuing),
        ("2027-03-25 09:29:59", "2027-03-25", Status::Queuing),
        ("2027-03-25 09:30", "2027-03-25", Status::Open),
        ("2027-03-25 16:00", "2027-03-25", Status::Closed),
        // Good Friday and the weekend.
        ("2027-03-26 10:00", "2027-03-25", Status::Closed),
        ("2027-03-28 10:00", "2027-03-25", Status::Closed),
        ("2027-03-29 10:00", "2027-03-29", Status::Open),
    ] {
        venue.go_to(time);
        assert_eq!(state(&venue), (day.to_owned(), status), "{time}");
    }
}

#[test]
fn orders_that_queued_before_a_kill_trade_in_the_opening_after_it() {
    let mut venue = FakeVenue::start("2027-03-02 08:00", CALENDAR);
    let series = venue.series(1, "ABC");
    venue.enter(1, order(1, "A", Buy, 5, series, 100));
    venue.enter(1, order(2, "B", Sell, 5, series, 100));
    venue.kill();
    venue.go_to("2027-03-02 09:45");
    venue.restart(CALENDAR).unwrap();
    venue.go_to("2027-03-02 09:45:01");
    let mut fills = fills(&venue.news(1).1);
    fills.sort_unstable();
    assert_eq!(fills, [(1, 5, 100), (2, 5, 100)]);
}

#[test]
fn gtc_and_gtd_orders_carry_over_in_their_order_however_the_night_passes() {
    let nights: [fn(&mut FakeVenue); 3] = [|_| {}, FakeVenue::kill, FakeVenue::stop];
    for (number, night) in nights.into_iter().enumerate() {
        let mut venue = FakeVenue::start("2027-03-02 10:00", CALENDAR);
        let series = venue.series(1, "ABC");
        let until = |time| TimeInForce::Gtd(Time(eastern(time)));
        let lifetimes = [
            TimeInForce::Day,
            until("2027-03-05 12:00"),
            until("2027-03-03 12:00"),
            TimeInForce::Gtc,
        ];
        for (id, tif) in (1..).zip(lifetimes) {
            let mut order = order(id, "A", Buy, 1, series, 100);
            order.tif = tif;
            venue.enter(1, order);
        }
        night(&mut venue);
        venue.go_to("2027-03-04 10:00");
        if number > 0 {
            venue.restart(CALENDAR).unwrap();
        }
        assert_eq!(venue.orders(1), [2, 4]);
        let events = venue.enter(1, order(5, "B", Sell, 1, series, 100));
        assert!(fills(&events).contains(&(2, 1, 100)), "{events:?}");
    }
}

#[test]
fn an_expired_series_takes_its_orders_along_and_its_symbol_is_never_used_again() {
    let mut venue = FakeVenue::start("2027-03-02 10:00", "");
    let series = venue.series(1, "XYZ");
    assert_eq!(
        format!("{} {}", series.symbol, series.contract),
        "000001 XYZ 2027-04-16 50.00 call"
    );
    let mut gtc = order(1, "A", Buy, 1, series, 100);
    gtc.tif = TimeInForce::Gtc;
    venue.enter(1, gtc);
    venue.go_to("2027-04-16 23:59");
    assert_eq!(venue.orders(1), [1]);
    venue.go_to("2027-04-17 00:00");
    assert_eq!(
        (venue.orders(1), venue.ask(1, |engine| engine.find_symbol(series.symbol))),
        (vec![], None)
    );

    venue.stop();
    venue.go_to("2027-12-01 10:00");
    venue.restart("").unwrap();
    // Sixty series at first, twenty more in April, and none of those is left.
    assert_eq!(venue.series(1, "XYZ").symbol, legwork_core::Symbol::from_number(81));
}

#[test]
fn a_restart_does_not_undo_what_the_operator_did() {
    let mut venue = FakeVenue::start("2027-03-02 10:00", CALENDAR);
    venue.apply(1, Command::Close(Scope::All));
    venue.restart(CALENDAR).unwrap();
    venue.go_to("2027-03-02 10:05");
    assert_eq!(state(&venue).1, Status::Closed);
    venue.go_to("2027-03-03 10:05");
    assert_eq!(state(&venue).1, Status::Open);
}

#[test]
fn under_a_manual_schedule_only_the_operator_moves_the_day() {
    let mut venue = FakeVenue::start("2027-03-02 10:00", "schedule.mode = 'manual'");
    venue.go_to("2027-03-03 10:00");
    venue.restart("schedule.mode = 'manual'").unwrap();
    assert_eq!(state(&venue), ("2027-03-02".to_owned(), Status::Queuing));
}

#[test]
fn a_clock_that_was_set_back_moves_neither_time_nor_the_day_back() {
    let mut venue = FakeVenue::start("2027-03-03 10:00", "");
    venue.kill();
    venue.news(1);
    venue.clock = legwork_pin::ControlledClock::new(eastern("2027-03-02 10:00"));
    venue.restart("").unwrap();
    assert_eq!(venue.clock.now_ns(), eastern("2027-03-03 10:00"));
    assert!(!venue.news(1).1.iter().any(|event| matches!(event, Event::DayStarted(_))));
}

#[test]
fn snapshots_bound_what_a_restart_replays() {
    let config = "journal.snapshot-records = 50";
    let mut venue = FakeVenue::start("2027-03-02 10:00", config);
    let series = venue.series(1, "ABC");
    (1..=100).for_each(|id| drop(venue.enter(1, order(id, "A", Buy, 1, series, 100))));
    venue.restart(config).unwrap();
    assert!(venue.stages().status().units()[0].replayed() < 50);
    assert_eq!(venue.orders(1), (1..=100).collect::<Vec<_>>());

    let ticket = venue.stages().status().request_snapshot();
    venue.stages().settle().unwrap();
    assert_eq!(venue.stages().status().snapshot_outcome(ticket), Some(Ok(())));
    venue.restart(config).unwrap();
    assert_eq!(venue.stages().status().units()[0].replayed(), 0);
}

#[test]
fn a_days_snapshot_that_failed_is_written_once_there_is_room() {
    let mut venue = FakeVenue::start("2027-03-02 10:00", "journal.snapshot-records = 0");
    let newest = |venue: &mut FakeVenue| venue.stages().status().units()[0].snapshot();
    let before = newest(&mut venue);
    venue.disk.set_failure(Some(std::io::ErrorKind::StorageFull));
    venue.go_to("2027-03-03 10:00");
    venue.disk.set_failure(None);
    assert_eq!(newest(&mut venue), before);
    venue.go_to("2027-03-03 10:02");
    assert!(newest(&mut venue) > before);
}

#[test]
fn retention_keeps_the_folder_from_growing_over_many_days() {
    let config = "journal.retain-days = 2";
    let mut venue = FakeVenue::start("2027-03-01 10:00", config);
    let mut gtc = order(1, "A", Buy, 1, venue.series(1, "ABC"), 100);
    gtc.tif = TimeInForce::Gtc;
    venue.enter(1, gtc);
    for day in 2..=9 {
        venue.go_to(&format!("2027-03-0{day} 10:00"));
        venue.restart(config).unwrap();
    }
    let mut oldest = legwork_journal::Reader::open(&venue.folder(), 1).unwrap();
    let Some(legwork_journal::Record::Input(first)) = oldest.next_record().unwrap() else {
        panic!("no input")
    };
    assert!((eastern("2027-03-05 00:00")..=eastern("2027-03-07 10:00")).contains(&first.time.0));
    assert_eq!(venue.orders(1), [1]);
}

#[test]
fn a_series_that_expired_at_the_close_is_not_listed_again_by_a_restart_that_evening() {
    let list = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&list, "ABC270302C00050000\nABC270303C00050000\n").unwrap();
    for mode in ["calendar", "manual"] {
        let config = format!("series = {:?}\nschedule.mode = '{mode}'", list.path());
        let mut venue = FakeVenue::start("2027-03-02 10:00", &config);
        assert_eq!(venue.ask(1, |engine| engine.listings().count()), 2);
        venue.go_to("2027-03-02 17:00");
        venue.apply(1, Command::Close(Scope::All));
        venue.restart(&config).unwrap();
        assert_eq!(venue.news(1).1, []);
        assert_eq!(venue.ask(1, |engine| engine.listings().count()), 1);
    }
}

#[test]
fn a_clock_far_ahead_of_the_journal_is_refused_until_the_operator_vouches_for_it() {
    let mut venue = FakeVenue::start("2027-03-02 10:00", CALENDAR);
    venue.stop();
    venue.go_to("2027-03-10 10:00");
    let refusal = venue.restart(CALENDAR).unwrap_err().to_string();
    assert!(refusal.contains("set schedule.max-gap-days = 8"), "{refusal}");
    assert_eq!(state(&venue).0, "2027-03-02");
    venue.restart(&format!("{CALENDAR}\nschedule.max-gap-days = 8")).unwrap();
    assert_eq!(state(&venue).0, "2027-03-10");
}
