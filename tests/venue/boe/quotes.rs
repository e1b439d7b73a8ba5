//! Quotes, and cancel on disconnect.

use legwork_net::boe::code::*;
use legwork_net::boe::*;

use crate::harness::Venue;
use crate::member::*;

fn two_sided(id: &str, bid: (u32, &str), offer: (u32, &str)) -> QuoteUpdate {
    QuoteUpdate::new(id).quote(CALL, Side::BUY, bid.0, price(bid.1)).quote(
        CALL,
        Side::SELL,
        offer.0,
        price(offer.1),
    )
}

#[track_caller]
fn results(maker: &mut Member, update: &impl Message) -> String {
    maker
        .ask::<QuoteUpdateAck>(update)
        .quotes
        .iter()
        .map(|quote| char::from(quote.result.0))
        .collect()
}

/// Whether an order to sell at the lowest price finds a bid.
fn has_bid(venue: &Venue) -> bool {
    let mut member = Member::login(venue, "BD08");
    member.enter(&sell("probe", 1, "0.90").ioc());
    let report = member.next();
    member.0.logout().unwrap();
    matches!(report, Report::OrderExecution(_))
}

#[test]
fn each_quote_of_an_update_has_its_result() {
    let venue = Venue::start("");
    let mut maker = Member::login(&venue, "MM01");
    assert_eq!(results(&mut maker, &two_sided("1", (10, "0.95"), (10, "1.05"))), "AA");
    assert_eq!(results(&mut maker, &two_sided("2", (5, "0.95"), (10, "1.05"))), "RN");
    assert_eq!(results(&mut maker, &two_sided("3", (5, "0.96"), (0, "0"))), "LU");
    assert_eq!(results(&mut maker, &two_sided("4", (5, "0.965"), (1, "1.10"))), "pA");
    assert!(!has_bid(&venue), "a rejected quote pulls the old one");
}

#[test]
fn a_post_only_quote_that_would_lock_slides_or_is_rejected_as_it_says() {
    let venue = Venue::start("");
    let mut maker = Member::login(&venue, "MM01");
    Member::login(&venue, "BD01").enter(&sell("s", 1, "1.00"));
    let locking = |posting| QuoteUpdate { posting, ..two_sided("q", (5, "1.00"), (5, "1.10")) };
    assert_eq!(results(&mut maker, &locking(PostingInstruction::POST_ONLY)), "AA");
    assert_eq!(maker.expect::<QuoteRestated>().working_price, price("0.99"));
    assert_eq!(results(&mut maker, &locking(PostingInstruction::POST_ONLY_NO_SLIDE)), "PL");
    maker.expect_nothing();
    assert!(!has_bid(&venue));
}

#[test]
fn the_short_form_makes_the_same_quotes_and_their_fills_name_the_last_update() {
    let venue = Venue::start("");
    let (mut maker, mut taker) = (Member::login(&venue, "MM01"), Member::login(&venue, "BD01"));
    let id = maker.ask::<QuoteUpdateAck>(&two_sided("long", (10, "0.95"), (10, "1.05"))).quotes[1]
        .order_id;
    let offer = ShortQuote {
        symbol: Text::truncated(CALL),
        side: Side::SELL,
        open_close: OpenClose::NONE,
        price: 10_400,
        qty: 7,
    };
    let short = QuoteUpdateShort {
        quote_update_id: Text::truncated("short"),
        capacity: Capacity::MARKET_MAKER,
        posting: PostingInstruction::POST_ONLY,
        quotes: [offer].into_iter().collect(),
        ..<_>::default()
    };
    assert_eq!(results(&mut maker, &short), "L");
    taker.enter(&buy("b", 3, "1.04"));
    let fill: QuoteExecution = maker.expect();
    assert_eq!(
        (fill.order_id, fill.qty, fill.price, fill.leaves_qty, fill.side),
        (id, 3, price("1.04"), 4, Side::SELL)
    );
    assert!(fill.quote_update_id == "short" && fill.symbol == CALL && fill.contra_trader == "BD01");
}

#[test]
fn a_quote_that_removes_liquidity_is_acknowledged_before_its_fill_which_is_replayed() {
    let venue = Venue::start("");
    Member::login(&venue, "BD01").enter(&sell("s", 4, "1.00"));
    let mut maker = Member::login(&venue, "MM01");
    assert_eq!(results(&mut maker, &two_sided("1", (10, "1.00"), (10, "1.05"))), "DA");
    let fill = maker.frames(1);
    maker.0.logout().unwrap();
    assert_eq!(Member::resume(venue.address("boe"), Member::session("MM01")).frames(1), fill);
}

#[test]
fn a_bad_update_is_rejected_whole_with_its_reason() {
    let venue = Venue::start("");
    let mut maker = Member::login(&venue, "MM01");
    type Change = fn(&mut QuoteUpdate);
    let cases: [(QuoteReason, Change); 10] = [
        (QuoteReason::UPDATE_ID, |u| u.quote_update_id = Text::EMPTY),
        (QuoteReason::EFID, |u| u.clearing_firm = Text::truncated("MM02")),
        (QuoteReason::CAPACITY, |u| u.capacity = Capacity(b'?')),
        (QuoteReason::POSTING, |u| u.posting = PostingInstruction(0)),
        (QuoteReason::SESSION_ELIGIBILITY, |u| u.session_eligibility = SessionEligibility(b'?')),
        (QuoteReason::COUNT, |u| u.quotes.clear()),
        (QuoteReason::SYMBOL, |u| u.quotes[1].symbol = Text::truncated("nosuch")),
        (QuoteReason::MIXED_ROOTS, |u| u.quotes[1].symbol = Text::truncated(BZX_CALL)),
        (QuoteReason::SIDE, |u| u.quotes[1].side = Side(b'B')),
        (QuoteReason::OPEN_CLOSE, |u| u.quotes[1].open_close = OpenClose(b'?')),
    ];
    for (reason, change) in cases {
        let mut update = two_sided("1", (10, "0.95"), (10, "1.05"));
        change(&mut update);
        assert_eq!(maker.ask::<QuoteUpdateRejected>(&update).reason, reason);
    }
    assert!(!has_bid(&venue));
}

#[test]
fn a_logout_cancels_a_quoting_logins_quotes_and_not_an_order_logins_orders() {
    let venue = Venue::start("");
    let mut maker = Member::login(&venue, "MM01");
    results(&mut maker, &two_sided("1", (10, "0.95"), (10, "1.05")));
    let last = maker.0.logout().unwrap();
    assert!(
        matches!(&last[..], [Report::QuoteCancelled(a), Report::QuoteCancelled(b)] if a.side != b.side)
    );
    assert!(!has_bid(&venue));

    let mut member = Member::login(&venue, "BD01");
    member.enter(&buy("a", 1, "0.95"));
    assert_eq!(member.0.logout().unwrap(), []);
    assert!(has_bid(&venue));
}

#[test]
fn a_lost_connection_cancels_as_the_login_says() {
    let venue = Venue::start(
        &(login_table("ALL", "") + &login_table("DAY", "cancel-on-disconnect = 'day'")),
    );
    for (username, cancelled) in [("ALL", 2), ("DAY", 1)] {
        let mut member = Member::login(&venue, username);
        member.enter(&buy("day", 1, "0.95"));
        member.enter(&buy("gtc", 1, "0.95").time_in_force(TimeInForce::GTC));
        member.0.connect().unwrap();
        (0..cancelled)
            .for_each(|_| assert_eq!(member.expect::<OrderCancelled>().reason, Reason::ADMIN));
        member.expect_nothing();
    }
}

#[test]
fn a_crash_of_the_venue_counts_as_a_disconnect() {
    let mut venue = Venue::start("");
    let mut maker = Member::login(&venue, "MM01");
    assert_eq!(results(&mut maker, &two_sided("1", (10, "0.95"), (10, "1.05"))), "AA");
    assert!(has_bid(&venue));
    venue.kill();
    venue.restart();
    assert!(!has_bid(&venue));
}
