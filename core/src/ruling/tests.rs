use super::*;
use crate::Capacity::{Customer, Firm, Professional};
use crate::{
    Capacity, Instrument, Liquidity, OrderId, PortId, Sender, SeriesId, Sides, StrategyId, Tier,
};

/// An order's number, capacity and limit in cents.
type Party = (u64, Capacity, Option<i64>);

const BUYER: Party = (1, Firm, None);
const SELLER: Party = (2, Firm, None);

fn execution(
    id: u64,
    cents: i64,
    qty: u32,
    [bid, offer]: [i64; 2],
    parties: &[Party],
) -> Execution {
    let quote = |cents| (cents != 0).then(|| Price::cents(cents));
    let trade = Trade {
        id: TradeId::new(id),
        instrument: Instrument::Series(SeriesId(id as u32)),
        price: Price::cents(cents),
        qty: Qty(qty),
        taker: Side::Buy,
        kind: TradeKind::Regular,
        displayed: None,
        auction: None,
        package: None,
        legged: false,
        customer: parties.iter().any(|party| party.1 == Customer),
        nbbo: Sides::new(quote(bid), quote(offer)),
    };
    let fill = |(&(order, capacity, limit), side): (&Party, Side)| Fill {
        trade: trade.id,
        package: None,
        order: OrderId::new(order),
        sender: Sender { port: PortId(1), efid: "EFID".parse().unwrap(), capacity },
        instrument: trade.instrument,
        side,
        price: trade.price,
        qty: trade.qty,
        leaves: Qty::ZERO,
        limit: limit.map(Price::cents),
        liquidity: Liquidity::Added,
        kind: trade.kind,
        tier: Tier::Time,
        contra: None,
    };
    Execution { trade, fills: parties.iter().zip(Side::BOTH).map(fill).collect() }
}

fn simple(cents: i64, qty: u32, nbbo: [i64; 2], parties: [Party; 2]) -> Transaction {
    Transaction { package: None, legs: vec![execution(1, cents, qty, nbbo, &parties)] }
}

/// `buyer` buys one leg at 3.00 that is offered at 2.00, and sells one at its bid of 1.00.
/// With one complex order, the `others` are resting in the legs.
fn spread(buyer: Party, others: [Party; 2], legged: bool, snbbo: [i64; 2]) -> Transaction {
    let parties = [buyer, others[0]];
    let complex = &parties[..if legged { 1 } else { 2 }];
    let mut package = execution(1, 200, 10, snbbo, complex);
    package.trade.legged = legged;
    package.trade.instrument = StrategyId(0).into();
    package.fills.iter_mut().for_each(|fill| fill.instrument = StrategyId(0).into());
    let mut legs = vec![
        execution(2, 300, 10, [190, 200], &parties),
        execution(3, 100, 10, [100, 110], &[others[1], buyer]),
    ];
    for fill in legs.iter_mut().flat_map(|leg| &mut leg.fills) {
        let is_complex = complex.iter().any(|party| party.0 == fill.order.get());
        fill.package = is_complex.then_some(package.trade.id);
    }
    Transaction { package: Some(package), legs }
}

/// The verdict, and each amended trade's number and new price in cents.
fn rule(transaction: &Transaction, review: Review) -> (Verdict, Vec<(u64, Option<i64>)>) {
    let class = ClassSettings::default();
    let ruling = transaction.rule(review, |_| &class, |_| None).unwrap();
    let amended =
        ruling.amendments.iter().map(|it| (it.trade.id.get(), it.price.map(Price::in_cents)));
    (ruling.verdict, amended.collect())
}

fn adjusted(cents: i64) -> (Verdict, Vec<(u64, Option<i64>)>) {
    (Verdict::Adjusted, vec![(1, Some(cents))])
}

#[test]
fn an_error_starts_at_the_tables_amount_on_either_side() {
    let at = |cents, nbbo| rule(&simple(cents, 10, nbbo, [BUYER, SELLER]), Review::Obvious);
    assert_eq!(at(134, [100, 110]), (Verdict::NoError, vec![]));
    assert_eq!(at(135, [100, 110]), adjusted(125));
    assert_eq!(at(76, [100, 110]), (Verdict::NoError, vec![]));
    assert_eq!(at(75, [100, 110]), adjusted(85));
    assert_eq!(at(239, [190, 200]), (Verdict::NoError, vec![]));
    assert_eq!(at(340, [290, 300]), adjusted(330));
}

#[test]
fn the_adjustment_grows_with_size_and_never_worsens_the_price() {
    let of = |cents, qty| rule(&simple(cents, qty, [100, 110], [BUYER, SELLER]), Review::Obvious);
    let sizes = [50, 51, 250, 251, 1_000, 1_001];
    assert_eq!(sizes.map(|qty| of(200, qty)), [125, 140, 140, 148, 148, 155].map(adjusted));
    assert_eq!(of(135, 100), (Verdict::NoBetterPrice, vec![]));
}

#[test]
fn an_obvious_error_with_a_customer_is_busted_but_not_with_a_professional() {
    let with =
        |capacity| rule(&simple(200, 1, [100, 110], [BUYER, (2, capacity, None)]), Review::Obvious);
    assert_eq!(with(Customer), (Verdict::BustedForCustomer, vec![(1, None)]));
    assert_eq!(with(Professional), adjusted(125));
}

#[test]
fn a_catastrophic_error_is_adjusted_unless_that_breaks_a_customers_limit() {
    let of = |cents, limit| {
        rule(
            &simple(cents, 500, [100, 110], [BUYER, (2, Customer, Some(limit))]),
            Review::Catastrophic,
        )
    };
    assert_eq!(of(159, 100), (Verdict::NoError, vec![]));
    assert_eq!(of(300, 160), adjusted(160));
    assert_eq!(of(300, 161), (Verdict::BustedForLimit, vec![(1, None)]));
}

#[test]
fn without_a_valid_quote_an_official_must_give_the_theoretical_price() {
    let class = ClassSettings::default();
    let mut opening = simple(300, 1, [100, 175], [BUYER, SELLER]);
    opening.legs[0].trade.kind = TradeKind::Opening;
    let in_market = |nbbo| simple(300, 1, nbbo, [BUYER, SELLER]);
    for transaction in [opening, in_market([0, 0]), in_market([120, 110]), in_market([100, 0])] {
        let refused = transaction.rule(Review::Obvious, |_| &class, |_| None);
        assert_eq!(refused, Err(RulingError::NoTheoreticalPrice(TradeId::new(1))));
        let ruling = transaction.rule(Review::Obvious, |_| &class, |_| Some(Price::cents(100)));
        assert_eq!(ruling.unwrap().amendments[0].price, Some(Price::cents(115)));
    }
    assert_eq!(rule(&in_market([0, 300]), Review::Obvious).0, Verdict::NoError);
    assert_eq!(rule(&in_market([300, 0]), Review::Obvious).0, Verdict::NoError);
}

#[test]
fn a_legged_error_is_adjusted_even_for_a_customer_and_the_net_price_follows() {
    let legged =
        spread((1, Customer, Some(200)), [SELLER, (3, Customer, Some(100))], true, [80, 100]);
    assert_eq!(
        rule(&legged, Review::Obvious),
        (Verdict::Adjusted, vec![(1, Some(115)), (2, Some(215))])
    );
}

#[test]
fn a_broken_limit_in_one_leg_busts_every_leg() {
    let legged = spread(BUYER, [(2, Customer, Some(300)), (3, Firm, None)], true, [80, 100]);
    let all = vec![(1, None), (2, None), (3, None)];
    assert_eq!(rule(&legged, Review::Obvious), (Verdict::BustedForLimit, all));
}

#[test]
fn between_complex_orders_the_spread_market_must_be_wide_or_traded_through() {
    let in_market = |snbbo| rule(&spread(BUYER, [SELLER; 2], false, snbbo), Review::Obvious).0;
    assert_eq!(in_market([160, 176]), Verdict::FairNetPrice);
    assert_eq!(in_market([160, 175]), Verdict::Adjusted);
    assert_eq!(in_market([150, 224]), Verdict::FairNetPrice);
    assert_eq!(in_market([150, 225]), Verdict::Adjusted);
    assert_eq!(in_market([240, 250]), Verdict::Adjusted);
}

#[test]
fn between_complex_orders_a_customer_busts_an_obvious_error_and_its_net_limit_a_catastrophic_one() {
    let with_limit = |limit| spread(BUYER, [(2, Customer, Some(limit)); 2], false, [80, 100]);
    assert_eq!(rule(&with_limit(0), Review::Obvious).0, Verdict::BustedForCustomer);
    let mut transaction = with_limit(200);
    transaction.legs[0].trade.nbbo = Sides::new(Some(Price::cents(140)), Some(Price::cents(150)));
    assert_eq!(rule(&transaction, Review::Catastrophic).0, Verdict::BustedForLimit);
    transaction.package.as_mut().unwrap().fills[1].limit = Some(Price::cents(100));
    let amended = vec![(1, Some(100)), (2, Some(200))];
    assert_eq!(rule(&transaction, Review::Catastrophic), (Verdict::Adjusted, amended));
}

#[test]
fn a_sweep_is_judged_by_the_nbbo_before_its_first_trade_and_a_later_order_by_its_own() {
    let step = [
        execution(1, 110, 1, [100, 110], &[BUYER, SELLER]),
        execution(2, 300, 1, [100, 300], &[BUYER, SELLER]),
        execution(3, 300, 1, [100, 300], &[(3, Firm, None), SELLER]),
    ];
    let step = step
        .map(|it| Execution { trade: Trade { instrument: SeriesId(0).into(), ..it.trade }, ..it });
    let verdict =
        |id| rule(&Transaction::containing(TradeId::new(id), &step).unwrap(), Review::Obvious).0;
    assert_eq!([1, 2, 3].map(verdict), [Verdict::NoError, Verdict::Adjusted, Verdict::NoError]);
}
