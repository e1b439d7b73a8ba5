//! Crosses, strategies and complex orders.

use legwork_net::boe::code::*;
use legwork_net::boe::*;

use crate::harness::Venue;
use crate::member::*;

/// With a market of 0.90 to 1.10 in the 50 call, and of 0.40 to 0.50 in the 55 call.
fn quoted_venue() -> (Venue, Member) {
    let venue = Venue::start("class.XYZ = { bam-period = '1s', coa-period = '500ms' }");
    let mut maker = Member::login(&venue, "MM01");
    let sides = [
        (CALL, Side::BUY, "0.90"),
        (CALL, Side::SELL, "1.10"),
        (HIGHER_CALL, Side::BUY, "0.40"),
        (HIGHER_CALL, Side::SELL, "0.50"),
    ];
    let update = sides
        .into_iter()
        .fold(QuoteUpdate::new("q"), |u, (symbol, side, at)| u.quote(symbol, side, 100, price(at)));
    maker.ask::<QuoteUpdateAck>(&update);
    (venue, maker)
}

/// Each fill's order, size and price, until `last` has none left.
fn fills_until(member: &mut Member, last: &str) -> Vec<(String, u32, String)> {
    let mut fills = Vec::new();
    loop {
        let fill: OrderExecution = member.expect();
        fills.push((fill.cl_ord_id.to_string(), fill.qty, fill.price.to_string()));
        if fill.cl_ord_id == last && fill.leaves_qty == 0 {
            return fills;
        }
    }
}

#[test]
fn a_cross_starts_an_auction_that_a_response_improves_and_its_sender_cannot_stop() {
    let (venue, mut maker) = quoted_venue();
    let mut member = Member::login(&venue, "BD01");
    let mut cross = NewOrderCross::new("x", Side::BUY, 100, CALL, price("1.05"));
    (cross.parties[0].account, cross.parties[1].qty) = (Text::truncated("CUST"), 60);
    cross.parties.push(Party { cl_ord_id: Text::truncated("second"), qty: 40, ..cross.parties[1] });
    member.0.queue(&cross).unwrap();
    member.send(&CancelOrder::of("x"));
    let ack: CrossOrderAck = member.expect();
    maker.enter(
        &sell("r", 30, "1.02").capacity(Capacity::MARKET_MAKER).responding_to(ack.auction_id),
    );
    let parties: Vec<_> =
        ack.parties.iter().map(|party| (party.cl_ord_id.to_string(), party.qty)).collect();
    assert_eq!(parties, [("x".into(), 100), ("x.contra".into(), 60), ("second".into(), 40)]);
    assert_eq!(ack.parties[0].account, "CUST");
    member.expect::<CancelRejected>();

    let response: OrderExecution = maker.expect();
    assert_eq!(
        (response.qty, response.price, response.sub_liquidity),
        (30, price("1.02"), SubLiquidity::AIM)
    );
    let fills = fills_until(&mut member, "x");
    let at = |limit: &str| {
        fills.iter().filter(|fill| fill.0 == "x" && fill.2 == limit).map(|fill| fill.1).sum::<u32>()
    };
    assert_eq!((at("1.02"), at("1.05")), (30, 70));
    let unfilled = member.find::<OrderCancelled>();
    assert_eq!(
        (unfilled.fields.cross_id, unfilled.fields.auction_id),
        (field("x"), Some(ack.auction_id))
    );
}

#[test]
fn two_customers_cross_at_once_after_the_acknowledgment() {
    let (venue, _maker) = quoted_venue();
    let mut member = Member::login(&venue, "BD01");
    let mut cross = NewOrderCross::new("x", Side::SELL, 10, CALL, price("1.00"));
    cross.parties[1].capacity = Capacity::CUSTOMER;
    assert_eq!(member.ask::<CrossOrderAck>(&cross).auction_id, 0);
    assert_eq!([(); 2].map(|()| member.expect::<OrderExecution>().leaves_qty), [0, 0]);
    member.enter(&buy("x", 1, "0.50"));
}

#[test]
fn a_halt_cancels_a_cross_as_a_whole() {
    let (venue, _maker) = quoted_venue();
    let mut member = Member::login(&venue, "BD01");
    // On a busy machine the auction may end before the halt comes.
    for id in 0.. {
        member.send(&NewOrderCross::new(id, Side::BUY, 100, CALL, price("1.05")));
        member.find::<CrossOrderAck>();
        ctl(&venue, &["halt", "XYZ"]);
        if let Report::CrossOrderCancelled(cancelled) = member.next() {
            assert_eq!((cancelled.reason, cancelled.parties.len()), (Reason::HALTED, 2));
            return member.expect_nothing();
        }
        assert!(id < 5, "no cross was cancelled");
        ctl(&venue, &["resume", "XYZ"]);
    }
}

#[test]
fn a_bad_cross_is_rejected_by_the_name_of_its_field() {
    let (venue, mut maker) = quoted_venue();
    let mut member = Member::login(&venue, "BD01");
    let good = NewOrderCross::new("x", Side::BUY, 100, CALL, price("1.05"));
    type Change = fn(&mut NewOrderCross);
    let cases: [(&str, Change); 10] = [
        ("CrossType", |c| c.cross_type = CrossType::QCC),
        ("GroupCnt", |c| c.parties.truncate(1)),
        ("AllocQty", |c| c.parties[1].qty = 99),
        ("Side", |c| c.parties[1].side = Side::BUY),
        ("ClOrdID", |c| c.parties[1].cl_ord_id = c.parties[0].cl_ord_id),
        ("GiveUpFirmID", |c| c.parties[1].give_up_firm_id = Text::truncated("BD02")),
        ("AutoMatchPrice", |c| c.fields.auto_match = Some(AutoMatch::LIMIT)),
        ("LastPriority", |c| {
            (c.fields.auto_match, c.fields.last_priority) =
                (Some(AutoMatch::MARKET), Some(Switch::ON))
        }),
        ("EquityTradeSize", |c| c.fields.equity_trade_size = Some(100)),
        ("stop price", |c| c.price = price("1.20")),
    ];
    for (name, change) in cases {
        let mut cross = good.clone();
        change(&mut cross);
        let reject: CrossOrderRejected = member.ask(&cross);
        assert!(
            reject.cross_id == "x" && reject.text.to_string().contains(name),
            "{name}: {reject:?}"
        );
    }
    maker.ask::<CrossOrderRejected>(&good);
    member.ask::<CrossOrderAck>(&good);
}

fn vertical(member: &mut Member) -> Text<8> {
    let request =
        NewComplexInstrument::new("v").leg(Side::BUY, 1, CALL).leg(Side::SELL, 1, HIGHER_CALL);
    let accepted: ComplexInstrumentAccepted = member.ask(&request);
    assert_eq!(accepted.revised_legs, RevisedLegs::AS_SENT);
    accepted.symbol
}

#[test]
fn a_strategy_has_one_symbol_however_its_legs_are_given_also_after_a_restart() {
    let mut venue = Venue::start("");
    let symbol = vertical(&mut Member::login(&venue, "BD01"));
    venue.kill();
    venue.restart();
    let mut member = Member::login(&venue, "BD02");
    let mut request =
        NewComplexInstrument::new("w").leg(Side::BUY, 2, "XYZ").leg(Side::SELL, 2, "XYZ");
    for (leg, strike) in request.legs.iter_mut().zip(["55", "50"]) {
        (leg.cfi_code, leg.maturity_date, leg.strike_price) =
            (Text::truncated("OC"), nearest_expiry(), price(strike));
    }
    let accepted: ComplexInstrumentAccepted = member.ask(&request);
    assert_eq!((accepted.symbol, accepted.revised_legs), (symbol, RevisedLegs::REVISED));
    let legs: Vec<_> =
        accepted.legs.iter().map(|leg| (leg.side, leg.ratio, leg.strike_price)).collect();
    assert_eq!(legs, [(Side::BUY, 1, price("50")), (Side::SELL, 1, price("55"))]);
    assert!(accepted.legs.iter().all(|leg| leg.symbol == "XYZ"));
    let mut without_terms = Socket::login(&venue, "BD03");
    without_terms.write(&bytes_of(&request, 1));
    let legs = without_terms.expect::<ComplexInstrumentAccepted>().legs;
    assert!(legs[0].symbol == CALL && legs[1].symbol == HIGHER_CALL, "{legs:?}");

    let one_leg = NewComplexInstrument::new("x").leg(Side::BUY, 1, CALL);
    for (name, bad) in [
        ("NoLegs", one_leg.clone()),
        ("LegRatioQty", one_leg.clone().leg(Side::BUY, 0, PUT)),
        ("ratio", one_leg.leg(Side::BUY, 4, PUT)),
    ] {
        assert!(
            member.ask::<ComplexInstrumentRejected>(&bad).text.to_string().contains(name),
            "{name}"
        );
    }
    assert!(
        member
            .rejected(&NewOrder::buy("a", 1, symbol).limit(price("0.50")).complex(3))
            .contains("NoLegs")
    );
    assert!(member.rejected(&NewOrder::buy("a", 1, symbol).limit(price("0.50"))).starts_with('Y'));
    assert!(member.rejected(&buy("a", 1, "0.50").complex(2)).starts_with('Y'));
}

#[test]
fn a_complex_fill_is_reported_for_the_strategy_and_then_for_each_leg() {
    let (venue, mut maker) = quoted_venue();
    let mut member = Member::login(&venue, "BD01");
    let symbol = vertical(&mut member);
    let mut order = NewOrder::buy("c", 5, symbol).limit(price("0.70")).ioc().complex(2);
    order.position_effects[1] = OpenClose::CLOSE;
    member.enter(&order);
    let package: OrderExecution = member.expect();
    assert_eq!(
        (package.qty, package.price, package.fields.multileg_reporting_type),
        (5, price("0.70"), Some(Multileg::PACKAGE))
    );
    for (series, side, at, effect) in [
        (CALL, Side::BUY, "1.10", OpenClose::OPEN),
        (HIGHER_CALL, Side::SELL, "0.40", OpenClose::CLOSE),
    ] {
        let leg: OrderExecution = member.expect();
        assert_eq!(
            (leg.qty, leg.price, leg.fields.symbol, leg.fields.side),
            (5, price(at), field(series), Some(side))
        );
        assert_eq!(
            (leg.fields.multileg_reporting_type, leg.fields.open_close),
            (Some(Multileg::LEG), Some(effect))
        );
        assert_eq!(leg.fields.secondary_exec_id, Some(package.exec_id));
        assert_eq!(maker.expect::<QuoteExecution>().exec_id, leg.exec_id);
    }
    member.enter(&buy("c", 1, "0.50"));
}

#[test]
fn a_complex_order_rests_and_can_be_modified_traded_and_cancelled() {
    let (venue, _maker) = quoted_venue();
    let (mut member, mut other) = (Member::login(&venue, "BD01"), Member::login(&venue, "BD02"));
    let symbol = vertical(&mut member);
    member.enter(&NewOrder::buy("c", 5, symbol).limit(price("0.50")).routing("BL").complex(2));
    member.ask::<OrderModified>(&ModifyOrder::new("d", "c", 5, price("0.55")));
    other.enter(&NewOrder::sell("s", 2, symbol).limit(price("0.55")).ioc().complex(2));
    let package: OrderExecution = member.expect();
    assert!(package.cl_ord_id == "d" && package.leaves_qty == 3 && package.contra_broker == "BD02");
    let [first, second] = [(); 2].map(|()| member.expect::<OrderExecution>().price);
    assert_eq!(first - second, price("0.55"));
    member.ask::<OrderCancelled>(&CancelOrder::of("d"));
}

#[test]
fn an_order_that_rests_at_its_limit_after_an_auction_is_not_said_to_be_repriced() {
    let (venue, _maker) = quoted_venue();
    let mut member = Member::login(&venue, "BD01");
    let symbol = vertical(&mut member);
    member.enter(&NewOrder::buy("c", 5, symbol).limit(price("0.55")).complex(2));
    let restated: OrderRestated = member.expect();
    assert_eq!(restated.reason, RestatementReason::LIQUIDITY);
    assert_eq!(restated.fields.working_price, Some(price("0.55")));
}
