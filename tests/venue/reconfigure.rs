//! A config that changes between runs.

use legwork_core::Side::{Buy, Sell};
use legwork_core::{Command, Rulebook, Status};

use crate::stepped::{FakeVenue, fills, order};

const NOON: &str = "2027-03-02 12:00";

#[test]
fn a_restart_with_the_same_config_changes_nothing() {
    let config = "[[risk]]\nefid = 'A'\nvolume = 100";
    let mut venue = FakeVenue::start(NOON, config);
    venue.news(1);
    venue.restart(config).unwrap();
    let (commands, events) = venue.news(1);
    let is_routine =
        |command: &Command| !matches!(command, Command::SetClass { .. } | Command::SetRisk(_));
    assert!(commands.iter().all(is_routine) && events.is_empty(), "{commands:?} {events:?}");
}

#[test]
fn a_new_rulebook_applies_from_now_on_and_the_past_replays_under_the_old_one() {
    let mut venue = FakeVenue::start(NOON, "class.XYZ.rules = 'edgx'");
    let series = venue.series(1, "XYZ");
    let trade = |venue: &mut FakeVenue, id| {
        venue.enter(1, order(id, "A", Buy, 10, series, 100));
        venue.enter(1, order(id + 1, "B", Buy, 10, series, 100));
        let events = venue.enter(1, order(id + 2, "C", Sell, 10, series, 100));
        venue.enter(1, order(id + 3, "C", Sell, 10, series, 100));
        fills(&events).into_iter().filter(|fill| fill.0 != id + 2).collect::<Vec<_>>()
    };
    assert_eq!(trade(&mut venue, 1), [(1, 5, 100), (2, 5, 100)]);
    venue.restart("class.XYZ.rules = 'bzx'").unwrap();
    assert_eq!(trade(&mut venue, 11), [(11, 10, 100)]);
    // With no snapshot, this replays both runs and compares each event.
    venue.restart("class.XYZ.rules = 'bzx'").unwrap();
}

#[test]
fn a_class_with_orders_cannot_change_its_rulebook() {
    let mut venue = FakeVenue::start(NOON, "");
    venue.enter(1, order(1, "A", Buy, 10, venue.series(1, "XYZ"), 100));
    let error = format!("{:#}", venue.restart("class.XYZ.rules = 'bzx'").unwrap_err());
    assert!(error.contains("class XYZ cannot take its new settings"), "{error}");
    venue.restart("").unwrap();
    assert_eq!(venue.orders(1), [1]);
    assert!(
        venue.ask(1, |engine| engine.classes().any(|(_, class)| class.rules() == Rulebook::Edgx))
    );
}

#[test]
fn a_new_class_opens_at_once_and_one_that_left_the_config_keeps_its_orders() {
    let mut venue = FakeVenue::start(NOON, "");
    venue.enter(1, order(1, "A", Buy, 10, venue.series(1, "XYZ"), 100));
    venue.restart("[class.FOO]").unwrap();
    let series = venue.series(1, "FOO");
    venue.enter(1, order(2, "A", Buy, 10, series, 100));
    assert_eq!(fills(&venue.enter(1, order(3, "B", Sell, 10, series, 100))).len(), 2);
    assert_eq!(venue.orders(1), [1]);
}

#[test]
fn a_risk_limit_that_left_the_config_is_removed() {
    let mut venue = FakeVenue::start(NOON, "[[risk]]\nefid = 'A'\nvolume = 100");
    assert_eq!(venue.ask(1, |engine| engine.risk_profiles().count()), 1);
    venue.restart("").unwrap();
    assert_eq!(venue.ask(1, |engine| engine.risk_profiles().count()), 0);
}

#[test]
fn a_new_unit_gets_only_underlyings_that_are_new() {
    let mut venue = FakeVenue::start(NOON, "");
    venue
        .restart(
            "matching.split-at = ['N']\n[class.XYZ]\n[class.ZED]\n[class.XYZ1]\nunderlying = 'XYZ'",
        )
        .unwrap();
    let classes = |unit| {
        let mut roots: Vec<_> =
            venue.ask(unit, |engine| engine.classes().map(|(root, _)| root.to_string()).collect());
        roots.sort();
        roots
    };
    assert_eq!([classes(1), classes(2)], [&["ABC", "XYZ", "XYZ1"][..], &["ZED"]]);
}

#[test]
fn a_new_schedule_applies_to_the_day_under_way() {
    let status = |venue: &FakeVenue| {
        let series = venue.series(1, "ABC").series;
        venue.ask(1, |engine| engine.status(series.into()).unwrap())
    };
    let mut venue = FakeVenue::start("2027-03-02 06:00", "");
    for (config, time, expected) in [
        ("schedule.mode = 'calendar'", "2027-03-02 06:01", Status::Closed),
        ("schedule.mode = 'calendar'", "2027-03-02 08:00", Status::Queuing),
        ("schedule.mode = 'calendar'", "2027-03-02 17:00", Status::Closed),
        ("", "2027-03-02 17:01", Status::Open),
    ] {
        venue.restart(config).unwrap();
        venue.go_to(time);
        assert_eq!(status(&venue), expected, "{time}");
    }
}
