//! Rule 20.6 through `legwork ctl`.

use legwork_net::boe::code::Capacity;
use legwork_net::boe::{OrderExecution, TradeCancelOrCorrect};

use super::{UNPROTECTED, ctl, leg_into_spread, on_data, refused, rows, trade};
use crate::harness::Venue;
use crate::member::{CALL, Member, TWO_UNITS, buy, price, sell};

/// A buyer takes an offer of 1.10 and goes on to pay 3.00, in a market of 1.00 by 1.10.
fn pay_too_much(venue: &Venue, capacity: Capacity) -> u64 {
    let [mut buyer, mut seller] = ["BD01", "BD02"].map(|name| Member::login(venue, name));
    seller.enter(&buy("bid", 1, "1.00"));
    seller.enter(&sell("fair", 1, "1.10"));
    seller.enter(&sell("dear", 10, "3.00"));
    buyer.enter(&buy("error", 11, "3.00").capacity(capacity));
    buyer.expect::<OrderExecution>();
    let id = buyer.expect::<OrderExecution>().exec_id;
    [buyer, seller].iter_mut().for_each(|member| _ = member.0.logout().unwrap());
    id
}

#[test]
fn an_obvious_error_is_adjusted_from_the_recorded_nbbo_once_even_across_restarts() {
    let mut venue = Venue::start(&format!("{UNPROTECTED}{TWO_UNITS}"));
    let id = pay_too_much(&venue, Capacity::FIRM);
    venue.stop();
    venue.restart();
    let [mut buyer, mut seller] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    assert!(ctl(&venue, &format!("rule {}", id - 1)).contains("ruling: stands"));
    let trial = ctl(&venue, &format!("rule {id} --catastrophic --dry-run"));
    assert!(
        trial.contains("in a market of 1.00 by 1.10") && trial.contains("from 3.00 to 1.60"),
        "{trial}"
    );
    assert!(ctl(&venue, &format!("rule {id}")).ends_with("adjusted from 3.00 to 1.25"));
    for (member, name) in [(&mut buyer, "error"), (&mut seller, "dear")] {
        let report: TradeCancelOrCorrect = member.expect();
        assert_eq!((report.exec_id, report.qty, report.corrected_price), (id, 10, price("1.25")));
        assert_eq!(report.cl_ord_id, name);
    }
    venue.kill();
    venue.restart();
    for again in [format!("rule {id}"), format!("bust {id}"), format!("adjust {id} 2")] {
        assert!(refused(&venue, &again).contains("already been busted or adjusted"));
    }
    assert_eq!(rows(&venue, "trades", "event new_price buy_cl_ord_id")[2..], ["adjust 1.25 error"]);
    assert_eq!(rows(&venue, "actions", "action").len(), 2);
}

#[test]
fn a_customers_obvious_error_is_busted_by_only_one_of_several_operators_at_once() {
    let venue = Venue::start(UNPROTECTED);
    let words = format!("rule {}", pay_too_much(&venue, Capacity::CUSTOMER));
    let outputs = std::thread::scope(|scope| {
        [(); 4]
            .map(|()| scope.spawn(|| on_data("ctl", &venue, &words)))
            .map(|it| it.join().unwrap())
    });
    assert_eq!(outputs.iter().filter(|output| output.status.success()).count(), 1);
    assert_eq!(rows(&venue, "trades", "event"), ["trade", "trade", "bust"]);
}

#[test]
fn a_leg_whose_adjustment_breaks_a_customers_limit_busts_the_whole_spread() {
    let venue = Venue::start(UNPROTECTED);
    let [mut buyer, mut maker] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    let fills = leg_into_spread(&mut buyer, &mut maker, Capacity::CUSTOMER);
    let leg = fills[2].exec_id;
    assert!(refused(&venue, &format!("rule {leg} --theoretical 2")).contains("SYMBOL=PRICE"));
    assert!(
        ctl(&venue, &format!("rule {leg} --theoretical {CALL}=2"))
            .contains("break a customer's limit")
    );
    let busted = [(); 2].map(|()| buyer.expect::<TradeCancelOrCorrect>().exec_id);
    assert_eq!(busted, [fills[1].exec_id, leg]);
    assert_eq!(
        [(); 2].map(|()| maker.expect::<TradeCancelOrCorrect>().corrected_price),
        [price("0"); 2]
    );
}

#[test]
fn an_adjusted_leg_moves_the_net_price_and_closes_the_case_for_the_other_leg() {
    let venue = Venue::start(UNPROTECTED);
    let [mut buyer, mut maker] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    let [package, _, far] =
        leg_into_spread(&mut buyer, &mut maker, Capacity::FIRM).map(|fill| fill.exec_id);
    ctl(&venue, &format!("rule {package} --theoretical {CALL}=2"));
    assert_eq!(buyer.expect::<TradeCancelOrCorrect>().corrected_price, price("2.15"));
    assert_eq!(rows(&venue, "trades", "book new_price")[3..], ["strategy 1.15", "leg 2.15"]);
    assert!(refused(&venue, &format!("bust {far}")).contains("already"));
}

#[test]
fn parties_may_agree_on_a_price_and_what_is_no_trade_is_refused() {
    let venue = Venue::start("");
    let [mut buyer, mut seller] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    let id = trade(&mut buyer, &mut seller, "1", 1, "1.00").exec_id;
    for unknown in ["nonsense".to_owned(), (id + 1).to_string(), u64::MAX.to_string()] {
        assert!(refused(&venue, &format!("bust {unknown}")).contains("there is no trade"));
    }
    assert!(refused(&venue, &format!("adjust {id} 1.005")).contains("whole cents"));
    ctl(&venue, &format!("adjust {id} 0.95"));
    assert_eq!(seller.expect::<TradeCancelOrCorrect>().corrected_price, price("0.95"));
}
