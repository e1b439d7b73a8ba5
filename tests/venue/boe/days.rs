//! The close, and the next trading day.

use legwork_net::boe::code::*;
use legwork_net::boe::*;
use legwork_net::client::{Client, ClientError, Session};

use crate::harness::Venue;
use crate::member::*;

const RESTATED: &str = "carried-restatements = true\ndone-for-day-restatements = true";

#[test]
fn a_gtc_order_is_restated_at_the_close_and_first_thing_on_a_day_whose_numbers_start_again() {
    let series = "series = 'series.csv'\n";
    let mut venue = Venue::new(
        &(series.to_owned() + &login_table("BD01", RESTATED) + &login_table("BD02", "")),
    );
    std::fs::write(venue.path("series.csv"), "XYZ,2099-01-16,50,call\n").unwrap();
    venue.restart();
    let (mut member, mut other) = (Member::login(&venue, "BD01"), Member::login(&venue, "BD02"));
    let id = member.enter(&buy("gtc", 10, "1.00").time_in_force(TimeInForce::GTC)).order_id;
    member.enter(&buy("day", 1, "0.90"));
    other.enter(&sell("s", 4, "1.00"));
    member.expect::<OrderExecution>();

    ctl(&venue, &["close"]);
    assert_eq!(member.expect::<OrderCancelled>().cl_ord_id, "day");
    assert_eq!(
        member.expect::<OrderAck>().fields.sub_liquidity_indicator,
        Some(SubLiquidity::DONE_FOR_DAY)
    );
    ctl(&venue, &["start-day", "2098-01-06", "--skip-ahead"]);
    assert_eq!(member.expect::<Logout>().reason, LogoutReason::END_OF_DAY);
    venue.kill();
    venue.restart();

    let mut client = Client::new(&[venue.address("boe")], member.0.session().clone());
    let response = client.connect().unwrap();
    assert_eq!((response.last_received, response.units[0].number), (0, 1));
    let mut member = Member(client);
    let carried: OrderAck = member.expect();
    assert_eq!((carried.order_id, carried.fields.leaves_qty), (id, Some(6)));
    assert_eq!(carried.fields.sub_liquidity_indicator, Some(SubLiquidity::CARRIED));

    ctl(&venue, &["open"]);
    Member::login(&venue, "BD02").enter(&sell("s", 1, "1.00"));
    let fields = member.find::<OrderExecution>().fields;
    assert_eq!(
        (fields.cum_qty, fields.day_order_qty, fields.day_cum_qty),
        (Some(5), Some(6), Some(1))
    );
}

#[test]
fn a_login_with_restatements_must_ask_for_the_fields_that_mark_them() {
    let venue = Venue::start(&login_table("BD01", RESTATED));
    let session = Session::new(Credentials::new("BD01", "demo").unwrap());
    let refusal = Client::new(&[venue.address("boe")], session).connect().unwrap_err();
    assert!(matches!(refusal, ClientError::Refused { status: LoginStatus::INVALID_BITFIELD, .. }));
}
