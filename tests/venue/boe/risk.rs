//! Mass cancels, purges, lockouts, resets and a port's own protections.

use legwork_net::boe::code::*;
use legwork_net::boe::*;

use crate::harness::Venue;
use crate::member::*;

fn mass_cancel(instruction: &str, set: impl FnOnce(&mut Fields)) -> CancelOrder {
    let mut cancel = CancelOrder::all("m");
    cancel.fields.mass_cancel_inst = field(instruction);
    set(&mut cancel.fields);
    cancel
}

fn reset(levels: &str, root: &str, custom_group_id: u16) -> ResetRisk {
    let (risk_reset, risk_root) = (Text::truncated(levels), Text::truncated(root));
    ResetRisk {
        risk_status_id: Text::truncated("r"),
        risk_reset,
        risk_root,
        custom_group_id,
        ..<_>::default()
    }
}

fn bzx_buy(id: &str) -> NewOrder {
    NewOrder::buy(id, 1, BZX_CALL).limit(price("1.00"))
}

#[test]
fn a_mass_cancel_follows_its_filters_and_is_acknowledged_once_for_all_units() {
    let venue = Venue::start(TWO_UNITS);
    let mut member = Member::login(&venue, "BD01");
    member.enter(&buy("gtc", 1, "1.00").time_in_force(TimeInForce::GTC));
    member.enter(&buy("day", 1, "1.00"));
    member.enter(&bzx_buy("abc"));
    assert_eq!(member.ask::<MassCancelAck>(&mass_cancel("ASNC", |_| {})).cancelled, 0);
    let day_only = mass_cancel("AMNBP", |f| f.risk_root = field("XYZ"));
    assert_eq!(member.ask::<OrderCancelled>(&day_only).cl_ord_id, "day");
    let legacy = mass_cancel("", |f| f.mass_cancel = field("3"));
    let ack: MassCancelAck = member.ask(&legacy);
    assert!(ack.cancelled == 2 && ack.mass_cancel_id == "m");

    for (name, bad) in [
        ("MassCancelInst", mass_cancel("AX", |_| {})),
        ("MassCancelID", mass_cancel("AS", |f| f.mass_cancel_id = None)),
        ("ClearingFirm", mass_cancel("F", |_| {})),
        ("ClearingFirm", mass_cancel("AML", |_| {})),
        ("RiskRoot", mass_cancel("A", |f| f.risk_root = field("NONE"))),
    ] {
        assert!(member.ask::<CancelRejected>(&bad).text.to_string().contains(name), "{name}");
    }
}

#[test]
fn the_twenty_first_identical_mass_cancel_in_a_second_is_rejected() {
    let venue = Venue::start("");
    let mut member = Member::login(&venue, "BD01");
    (0..21).for_each(|_| member.0.queue(&CancelOrder::all("m")).unwrap());
    (0..20).for_each(|_| _ = member.expect::<MassCancelAck>());
    assert_eq!(member.expect::<CancelRejected>().reason, Reason::RATE);
}

#[test]
fn a_purge_reaches_all_the_firms_sessions_and_units_and_its_lockout_lasts_until_a_reset() {
    let ours = "firm = 'Acme'\nefids = ['ACME']\ncancel-on-disconnect = 'none'\n";
    let logins = [("A", ours), ("B", ours), ("P", &format!("{ours}port = 'purge'")), ("X", "")];
    let mut venue = Venue::start(
        &(TWO_UNITS.to_owned() + &logins.map(|(name, keys)| login_table(name, keys)).concat()),
    );
    let [mut a, mut b, mut purger, mut stranger] =
        logins.map(|(name, _)| Member::login(&venue, name));
    let grouped = |order: NewOrder| order.with(|f| f.custom_group_id = Some(7));
    a.enter(&grouped(buy("1", 1, "1.00")));
    a.enter(&buy("2", 1, "1.00"));
    b.enter(&grouped(bzx_buy("3")));
    stranger.enter(&grouped(bzx_buy("4")));

    let fields = mass_cancel("FBL", |f| f.clearing_firm = field("ACME")).fields;
    let purge =
        PurgeOrders { custom_group_ids: [7].into_iter().collect(), fields, ..<_>::default() };
    assert_eq!(purger.ask::<MassCancelAck>(&purge).cancelled, 2);
    assert!(
        a.expect::<OrderCancelled>().cl_ord_id == "1"
            && b.expect::<OrderCancelled>().cl_ord_id == "3"
    );
    stranger.expect_nothing();

    venue.kill();
    venue.restart();
    let mut a = Member::login(&venue, "A");
    assert!(a.rejected(&grouped(bzx_buy("5"))).starts_with('f'));
    a.enter(&bzx_buy("6"));
    assert_eq!(a.ask::<ResetRiskAck>(&reset("C", "", 7)).result, ResetResult::DONE);
    a.enter(&grouped(bzx_buy("5")));
}

#[test]
fn a_risk_trip_cancels_and_refuses_until_an_order_resets_it() {
    let venue = Venue::start("[[risk]]\nefid = 'BD01'\neach-underlying = true\nvolume = 5");
    let (mut member, mut other) = (Member::login(&venue, "BD01"), Member::login(&venue, "BD02"));
    member.enter(&buy("a", 9, "1.00"));
    other.enter(&sell("s", 5, "1.00"));
    member.expect::<OrderExecution>();
    assert_eq!(member.expect::<OrderCancelled>().reason, Reason::ROOT_RISK);
    assert!(member.rejected(&buy("b", 1, "1.00")).starts_with('s'));
    member.enter(&bzx_buy("elsewhere"));
    member.enter(&buy("b", 1, "1.00").with(|f| f.risk_reset = field("S")));
}

#[test]
fn each_outcome_of_a_reset_has_its_result() {
    let venue = Venue::start(&login_table("BD01", "efid-risk-reset = false"));
    let mut member = Member::login(&venue, "BD01");
    let foreign = ResetRisk { clearing_firm: Text::truncated("BD02"), ..reset("S", "XYZ", 0) };
    let requests = [
        reset("S", "XYZ", 0),
        reset("S", "XYZ", 0),
        reset("", "", 0),
        reset("S", "NONE", 0),
        reset("F", "", 0),
        foreign,
        reset("C", "", 0),
        reset("SC", "ABC", 0),
    ];
    requests.iter().for_each(|request| member.0.queue(request).unwrap());
    assert_eq!(requests.map(|_| member.expect::<ResetRiskAck>().result.0), *b"Y EUDcEY");
}

#[test]
fn a_ports_size_notional_and_duplicate_limits_hold() {
    let keys = "max-size = 50\nmax-notional = '10'\nduplicates = { count = 2, action = 'reject' }";
    let venue = Venue::start(&login_table("BD01", keys));
    let mut member = Member::login(&venue, "BD01");
    assert!(member.rejected(&buy("a", 51, "0.01")).starts_with('M'));
    assert!(member.rejected(&buy("a", 11, "1.00")).starts_with('m'));
    member.enter(&buy("a", 1, "1.00"));
    member.enter(&buy("b", 1, "1.00"));
    assert!(member.rejected(&buy("c", 1, "1.00")).contains("Duplicate"));
    member.ask::<ResetRiskAck>(&reset("F", "", 0));
    member.enter(&buy("c", 1, "1.00"));
}
