//! Simple orders: entering, changing, cancelling and trading them.

use legwork_net::boe::code::*;
use legwork_net::boe::*;

use crate::harness::Venue;
use crate::member::*;

#[test]
fn two_members_trade_and_each_gets_its_own_fields_back() {
    let venue = Venue::start("");
    let (mut buyer, mut seller) = (Member::login(&venue, "BD01"), Member::login(&venue, "BD02"));
    let ack = buyer.enter(&buy("b", 10, "1.05").capacity(Capacity::CUSTOMER).with(|f| {
        (f.account, f.echo_text, f.clearing_account) =
            (field("ACC:1"), field("hello, world"), field("CLR"));
        (f.cmta_number, f.open_close) = (Some(551), Some(OpenClose::CLOSE));
    }));
    assert_eq!((ack.fields.leaves_qty, ack.fields.working_price), (Some(10), Some(price("1.05"))));
    assert_eq!((ack.fields.clearing_firm, ack.fields.symbol), (field("BD01"), field(CALL)));

    seller.enter(&sell("s", 4, "1.00"));
    let (bought, sold): (OrderExecution, OrderExecution) = (buyer.expect(), seller.expect());
    assert_eq!(
        (bought.qty, bought.price, bought.leaves_qty, bought.liquidity),
        (4, price("1.05"), 6, Liquidity::ADDED)
    );
    assert_eq!(
        (sold.exec_id, sold.leaves_qty, sold.liquidity),
        (bought.exec_id, 0, Liquidity::REMOVED)
    );
    assert_eq!(
        (bought.fields.account, bought.fields.echo_text),
        (field("ACC:1"), field("hello, world"))
    );
    assert_eq!(
        (bought.fields.cmta_number, bought.fields.open_close),
        (Some(551), Some(OpenClose::CLOSE))
    );
    assert_eq!((bought.fields.cum_qty, bought.fields.avg_px), (Some(4), Some(price("1.05"))));
    assert_eq!(
        (sold.fields.contra_trader, sold.fields.contra_capacity),
        (field("BD01"), Some(Capacity::CUSTOMER))
    );
    assert_eq!(sold.fields.account, field(""));
}

#[test]
fn osi_symbology_names_the_same_series() {
    let venue = Venue::start("");
    let (mut member, expiry) = (Member::login(&venue, "BD01"), nearest_expiry());
    let by_terms = |strike| {
        NewOrder::buy("b", 1, "XYZ").osi(expiry, price(strike), PutOrCall::CALL).limit(price("1"))
    };
    assert!(member.rejected(&by_terms("51")).starts_with("Y: No such Symbol"));
    let ack = member.enter(&by_terms("50"));
    assert_eq!((ack.fields.symbol, ack.fields.maturity_date), (field("XYZ"), Some(expiry)));
    member.enter(&sell("s", 1, "1"));
    assert_eq!(member.expect::<OrderExecution>().qty, 1);
}

#[test]
fn a_modify_changes_the_open_size_by_the_change_in_the_total_and_renames_the_order() {
    let venue = Venue::start("");
    let (mut member, mut other) = (Member::login(&venue, "BD01"), Member::login(&venue, "BD02"));
    let order_id = member.enter(&buy("a", 10, "1.00")).order_id;
    other.enter(&sell("s", 4, "1.00"));
    member.expect::<OrderExecution>();

    let modified: OrderModified = member.ask(&ModifyOrder::new("b", "a", 7, price("1.01")));
    assert_eq!((modified.order_id, modified.fields.orig_cl_ord_id), (order_id, field("a")));
    assert_eq!((modified.fields.order_qty, modified.fields.leaves_qty), (Some(7), Some(3)));
    assert_eq!(member.ask::<CancelRejected>(&CancelOrder::of("a")).reason, Reason::UNKNOWN_ORDER);
    let reject: ModifyRejected = member.ask(&ModifyOrder::new("c", "b", 7, price("1.005")));
    assert!(reject.cl_ord_id == "c" && reject.text.to_string().contains("Price"));
    assert_eq!(
        member.ask::<OrderCancelled>(&ModifyOrder::new("c", "b", 4, price("1.01"))).cl_ord_id,
        "b"
    );
    member.enter(&buy("c", 1, "1.00"));
}

#[test]
fn a_rejected_modify_cancels_the_order_if_it_says_so() {
    let venue = Venue::start("");
    let mut member = Member::login(&venue, "BD01");
    // The engine refuses the first, and the gateway the second.
    for limit in [Some(price("1.005")), None] {
        member.enter(&buy("a", 10, "1.00"));
        let mut modify = ModifyOrder::new("b", "a", 5, price("1"));
        (modify.fields.price, modify.fields.cancel_orig_on_reject) = (limit, Some(Flag::YES));
        member.ask::<ModifyRejected>(&modify);
        assert_eq!(member.expect::<OrderCancelled>().cl_ord_id, "a");
    }
}

#[test]
fn an_order_can_be_changed_and_cancelled_before_it_is_acknowledged() {
    let venue = Venue::start("");
    let mut member = Member::login(&venue, "BD01");
    member.0.queue(&buy("a", 10, "1.00")).unwrap();
    member.0.queue(&buy("a", 10, "1.00")).unwrap();
    member.0.queue(&ModifyOrder::new("b", "a", 5, price("1.00"))).unwrap();
    member.send(&CancelOrder::of("b"));
    member.expect::<OrderAck>();
    assert_eq!(member.expect::<OrderRejected>().reason, Reason::DUPLICATE);
    member.expect::<OrderModified>();
    assert_eq!(member.expect::<OrderCancelled>().reason, Reason::USER);
}

#[test]
fn nobody_can_see_or_change_another_members_order() {
    let venue = Venue::start("");
    let (mut owner, mut other) = (Member::login(&venue, "BD01"), Member::login(&venue, "BD02"));
    owner.enter(&buy("a", 10, "1.00"));
    let reject: CancelRejected = other.ask(&CancelOrder::of("a"));
    assert_eq!((reject.reason, reject.fields.price), (Reason::UNKNOWN_ORDER, Some(price("0"))));
    other.ask::<ModifyRejected>(&ModifyOrder::new("b", "a", 1, price("1.00")));
    assert_eq!(other.ask::<MassCancelAck>(&CancelOrder::all("m")).cancelled, 0);
    assert!(
        other
            .rejected(&buy("x", 1, "1").with(|f| f.clearing_firm = field("BD01")))
            .contains("ClearingFirm")
    );
    other.enter(&buy("a", 1, "0.90"));
    owner.expect_nothing();
}

#[test]
fn a_bad_value_is_rejected_with_its_code_and_the_name_of_its_field() {
    let venue = Venue::start("");
    let mut member = Member::login(&venue, "BD01");
    type Change = fn(&mut NewOrder);
    let cases: &[(&str, &str, Change)] = &[
        ("A", "ClOrdID", |o| o.cl_ord_id = Text::truncated("a|b")),
        ("A", "ClOrdID", |o| o.cl_ord_id = Text::EMPTY),
        ("A", "Side", |o| o.side = Side(b'5')),
        ("A", "OrderQty", |o| o.qty = 0),
        ("M", "OrderQty", |o| o.qty = 25_001),
        ("M", "OrderQty", |o| o.qty = u32::MAX),
        ("Y", "Symbol", |o| o.fields.symbol = field("ZZZZZZ")),
        ("Y", "Symbol", |o| o.fields.symbol = None),
        ("Y", "MaturityDate", |o| o.fields.strike_price = Some(price("50"))),
        ("A", "PutOrCall", |o| o.fields.put_or_call = Some(PutOrCall(b'C'))),
        ("A", "Price", |o| o.fields.price = None),
        ("A", "Price", |o| o.fields.price = Some(price("-1"))),
        ("A", "Price", |o| o.fields.price = Some(price("1.001"))),
        ("A", "Price", |o| o.fields.price = Some(legwork_core::Price::from_raw(i64::MAX))),
        ("A", "Price", |o| o.fields.ord_type = Some(OrdType::MARKET)),
        ("A", "OrdType", |o| o.fields.ord_type = Some(OrdType(b'P'))),
        ("A", "StopPx", |o| o.fields.ord_type = Some(OrdType::STOP_LIMIT)),
        ("A", "StopPx", |o| o.fields.stop_px = Some(price("1"))),
        ("A", "Capacity", |o| o.fields.capacity = None),
        ("A", "Capacity", |o| o.fields.capacity = Some(Capacity(b'L'))),
        ("A", "TimeInForce", |o| o.fields.time_in_force = Some(TimeInForce::AT_THE_CLOSE)),
        ("A", "ExpireTime", |o| o.fields.time_in_force = Some(TimeInForce::GTD)),
        ("A", "ExpireTime", |o| o.fields.expire_time = Some(1)),
        ("A", "ExecInst", |o| o.fields.exec_inst = Some(ExecInst::ALL_OR_NONE)),
        ("A", "RoutingInst", |o| o.fields.routing_inst = field("X")),
        ("A", "RoutStrategy", |o| o.fields.rout_strategy = field("DIRC")),
        ("A", "RouteDeliveryMethod", |o| o.fields.route_delivery_method = field("NO")),
        ("A", "DisplayIndicator", |o| o.fields.display_indicator = Some(DisplayIndicator(b'S'))),
        ("A", "DisplayRange", |o| o.fields.display_range = Some(1)),
        ("A", "PreventMatch", |o| o.fields.prevent_match = field("N")),
        ("A", "OpenClose", |o| o.fields.open_close = Some(OpenClose::NONE)),
        ("A", "ClientIDAttr", |o| o.fields.attributed_quote = Some(Attribution::CLIENT)),
        ("A", "AuctionId", |o| o.fields.auction_id = Some(7)),
        ("A", "RiskReset", |o| o.fields.risk_reset = field("X")),
        ("A", "RoutingFirmID", |o| o.fields.routing_firm_id = field("NONE")),
        ("A", "SessionEligibility", |o| {
            o.fields.session_eligibility = Some(SessionEligibility(b'G'))
        }),
        ("A", "Account", |o| o.fields.account = Some(Text::from_bytes(b"\x1b[2J"))),
        ("A", "TargetPartyID", |o| o.fields.target_party_id = field("MM01")),
        ("A", "ExDestination", |o| o.fields.ex_destination = field("W")),
        ("A", "FloorDestination", |o| o.fields.floor_destination = field("W001")),
        ("A", "Compression", |o| o.fields.compression = Some(Flag::YES)),
        ("A", "PriceType", |o| o.fields.price_type = field("0")),
    ];
    for (code, name, change) in cases {
        let mut order = buy("a", 1, "1.00");
        change(&mut order);
        let said = member.rejected(&order);
        assert!(said.starts_with(code) && said.contains(name), "{name}: {said}");
    }
    member.enter(&buy("a", 1, "1.00").routing("RS").with(|f| {
        (f.compression, f.price_type, f.target_party_id) = (Some(Flag::NO), field("2"), field(""));
    }));
    member.enter(&NewOrder::buy("b", 1, BZX_CALL).limit(price("1.00")).routing("RS"));
}

#[test]
fn a_field_of_another_market_and_a_multileg_cross_are_rejected_by_name() {
    let venue = Venue::start("");
    let mut socket = Socket::login(&venue, "BD01");
    let mut bytes = bytes_of(&buy("a", 1, "1.00"), 1);
    bytes[37] |= 4;
    socket.write(&bytes);
    let reject: OrderRejected = socket.expect();
    assert!(reject.cl_ord_id == "a" && reject.text == "Currency is not supported");
    (bytes[4], bytes[6]) = (0x5A, 2);
    socket.write(&bytes);
    assert_eq!(
        socket.expect::<CrossOrderRejected>().text,
        "New Order Cross Multileg is not supported"
    );
}

#[test]
fn a_login_is_held_to_its_efids_capacities_and_kind_of_port() {
    let keys = "efids = ['AAAA', 'BBBB']\ncapacities = ['firm']\nallow-iso = false";
    let venue = Venue::start(&(login_table("BD01", keys) + &login_table("PURG", "port = 'purge'")));
    let mut member = Member::login(&venue, "BD01");
    assert_eq!(member.enter(&buy("a", 1, "1")).fields.clearing_firm, field("AAAA"));
    assert_eq!(
        member
            .enter(&buy("b", 1, "1").with(|f| f.clearing_firm = field("BBBB")))
            .fields
            .clearing_firm,
        field("BBBB")
    );
    assert!(
        member.rejected(&buy("c", 1, "1").capacity(Capacity::MARKET_MAKER)).contains("Capacity")
    );
    assert!(
        member
            .rejected(&buy("c", 1, "1").with(|f| f.exec_inst = Some(ExecInst::ISO)))
            .contains("ISO")
    );
    let quote = QuoteUpdate::new("q").quote(CALL, Side::BUY, 1, price("1"));
    assert_eq!(member.ask::<QuoteUpdateRejected>(&quote).reason, QuoteReason::NOT_ENABLED);
    member.ask::<PurgeRejected>(&PurgeOrders {
        fields: CancelOrder::all("m").fields,
        ..<_>::default()
    });
    assert!(Member::login(&venue, "PURG").rejected(&buy("a", 1, "1")).contains("kind of port"));
}

#[test]
fn immediate_orders_never_rest() {
    let venue = Venue::start("");
    let (mut member, mut other) = (Member::login(&venue, "BD01"), Member::login(&venue, "BD02"));
    other.enter(&sell("s", 5, "1.00"));
    for order in [
        buy("a", 6, "1.00").time_in_force(TimeInForce::FOK),
        buy("a", 9, "1.00").ioc().with(|f| f.min_qty = Some(6)),
    ] {
        member.enter(&order);
        assert_eq!(member.expect::<OrderCancelled>().reason, Reason::NO_LIQUIDITY);
    }
    member.enter(&buy("a", 9, "1.00").ioc());
    assert_eq!(member.expect::<OrderExecution>().leaves_qty, 4);
    member.expect::<OrderCancelled>();
}

#[test]
fn refills_decrements_and_elections_are_restated() {
    let venue = Venue::start("");
    let (mut member, mut other) = (Member::login(&venue, "BD01"), Member::login(&venue, "BD02"));
    let id = member
        .enter(
            &sell("r", 30, "1.00")
                .with(|f| (f.max_floor, f.prevent_match) = (Some(5), field("DM"))),
        )
        .order_id;
    other.enter(&NewOrder::buy("stop", 1, CALL).limit(price("0.95")).stop(price("1.00")));
    other.enter(&buy("b", 5, "1.00"));
    member.expect::<OrderExecution>();
    let refill: OrderRestated = member.expect();
    assert_eq!(
        (refill.reason, refill.order_id, refill.fields.leaves_qty),
        (RestatementReason::RELOAD, id, Some(25))
    );
    assert_ne!(refill.fields.secondary_order_id, Some(id));
    assert_eq!(other.find::<OrderRestated>().cl_ord_id, "stop");

    let own = member.enter(&buy("own", 3, "1.00").with(|f| f.prevent_match = field("DM"))).order_id;
    let wash = member.find::<OrderRestated>();
    assert_eq!(
        (wash.reason, wash.fields.leaves_qty, wash.fields.secondary_order_id),
        (RestatementReason::WASH, Some(22), Some(own))
    );
}

#[test]
fn a_bust_reaches_both_members_with_the_names_of_orders_that_have_ended() {
    let mut venue = Venue::start("");
    Member::login(&venue, "BD01")
        .enter(&buy("b", 3, "1.00").with(|f| f.clearing_account = field("CLR")));
    let mut seller = Member::login(&venue, "BD02");
    seller.enter(&sell("s", 3, "1.00"));
    let fill: OrderExecution = seller.expect();
    venue.stop();
    venue.restart();
    let (mut buyer, mut seller) = (Member::login(&venue, "BD01"), Member::login(&venue, "BD02"));
    ctl(&venue, &["bust", &fill.exec_id.to_string()]);
    let bust: TradeCancelOrCorrect = buyer.expect();
    assert_eq!(
        (bust.exec_id, bust.orig_time, bust.qty, bust.corrected_price),
        (fill.exec_id, fill.time, 3, price("0"))
    );
    assert!(
        bust.cl_ord_id == "b"
            && bust.clearing_account == "CLR"
            && bust.fields.symbol == field(CALL)
    );
    assert_eq!(seller.expect::<TradeCancelOrCorrect>().cl_ord_id, "s");
}
