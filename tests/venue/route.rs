//! Routing, with a second venue as the away exchange.

use std::sync::atomic::Ordering::SeqCst;

use legwork_net::boe::code::{Liquidity, Reason};
use legwork_net::boe::{CancelOrder, CancelRejected, OrderCancelled, OrderExecution};

use crate::away_exchange::{AwayExchange, OPRA, show_away_offers, wait_until_it_routes};
use crate::harness::Venue;
use crate::member::{Member, buy, price};

struct Market {
    home: Venue,
    member: Member,
    away: AwayExchange,
}

impl Market {
    fn new() -> Self {
        let away = AwayExchange::start();
        let home = Venue::start(&away.config);
        let mut member = Member::login(&home, "BD01");
        wait_until_it_routes(&[home.address("away")], &mut member);
        Self { home, member, away }
    }

    fn send_order(&mut self) {
        self.member.enter(&buy("b", 15, "1.00").routing("RL"));
    }
}

#[test]
fn a_routable_order_trades_away_and_the_rest_comes_back() {
    let mut market = Market::new();
    market.send_order();
    market.away.expect_the_fill_and_the_rest(&mut market.member);
}

#[test]
fn an_order_is_exposed_before_it_is_routed_by_default() {
    let mut market = Market::new();
    let ack = market.member.enter(&buy("b", 10, "1.00"));
    let fill: OrderExecution = market.member.expect();
    assert!(fill.liquidity == Liquidity::ROUTED && fill.time - ack.time >= 100_000_000, "{fill:?}");
}

#[test]
fn a_cancel_while_routed_waits_for_the_late_reply() {
    let mut market = Market::new();
    market.away.line.holds_replies.store(true, SeqCst);
    market.send_order();
    market.away.line.wait_until_held();
    market.member.send(&CancelOrder::of("b"));
    market.member.expect_nothing();
    market.away.line.holds_replies.store(false, SeqCst);
    market.away.expect_the_fill(&mut market.member);
    assert_eq!(market.member.expect::<OrderCancelled>().reason, Reason::USER);
    market.member.expect_nothing();
}

#[test]
fn a_cancel_of_an_order_that_fills_away_is_too_late() {
    let Market { mut member, away, home: _home } = Market::new();
    away.line.holds_replies.store(true, SeqCst);
    member.enter(&buy("b", 10, "1.00").routing("RL"));
    away.line.wait_until_held();
    member.send(&CancelOrder::of("b"));
    member.expect_nothing();
    away.line.holds_replies.store(false, SeqCst);
    assert_eq!(member.expect::<OrderExecution>().leaves_qty, 0);
    let reject: CancelRejected = member.expect();
    assert!(reject.cl_ord_id == "b" && reject.reason == Reason(b'J'), "{reject:?}");
    member.enter(&buy("b", 1, "0.50"));
}

#[test]
fn a_fill_whose_report_is_lost_with_the_link_arrives_once_by_replay() {
    let mut market = Market::new();
    market.away.line.holds_replies.store(true, SeqCst);
    market.send_order();
    market.away.line.wait_until_held();
    market.away.line.cut();
    market.away.expect_the_fill_and_the_rest(&mut market.member);
}

#[test]
fn an_order_that_is_lost_with_the_link_comes_back_and_is_routed_afresh() {
    let mut market = Market::new();
    market.away.line.holds_orders.store(true, SeqCst);
    market.send_order();
    market.away.line.wait_until_held();
    market.away.line.cut();
    market.away.expect_the_fill_and_the_rest(&mut market.member);
}

#[test]
fn a_kill_while_routed_loses_no_fill_and_doubles_none() {
    let mut market = Market::new();
    market.away.line.holds_replies.store(true, SeqCst);
    market.send_order();
    market.away.line.wait_until_held();
    market.home.kill();
    market.away.line.cut();
    market.home.restart();
    market.member = Member::resume(market.home.address("boe"), market.member.0.session().clone());
    market.away.expect_the_fill_and_the_rest(&mut market.member);
}

#[test]
fn with_no_route_a_routable_order_is_handled_as_not_routable() {
    let Market { mut home, .. } = Market::new();
    home.kill();
    home.configure(OPRA);
    home.restart();
    let mut member = Member::login(&home, "BD01");
    show_away_offers(&[home.address("away")], &mut member);
    assert_eq!(
        member.enter(&buy("b", 15, "1.00").routing("RL")).fields.working_price,
        Some(price("0.99"))
    );
}
