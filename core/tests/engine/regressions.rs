//! Short cases of faults once found, most by random flow. Each passes the whole audit too.

use legwork_core::Side::{Buy, Sell};
use legwork_core::*;

use crate::audit::audit;
use crate::seeds::{Step, small_engine};

const A: SeriesId = SeriesId(0);
const B: SeriesId = SeriesId(1);
const C: SeriesId = SeriesId(2);
const SPREAD: StrategyId = StrategyId(0);

/// An open class of three calls, and one strategy.
struct Case {
    steps: Vec<Step>,
    engine: Engine,
    now: Time,
}

impl Case {
    fn new(settings: &[(&str, &str)], ratios: &[i32]) -> Self {
        let mut case = Self { steps: Vec::new(), engine: small_engine(), now: Time(0) };
        case.set_class(settings);
        for number in 1..=3 {
            let (root, expiry) = ("XYZ".parse().unwrap(), Date::new(2027, 3, 19).unwrap());
            let contract =
                Contract { root, expiry, strike: Price::cents(1_000 * number), right: Right::Call };
            case.send(Command::ListSeries { symbol: Symbol::from_number(number as u64), contract });
        }
        case.send(Command::Open(Scope::All));
        let legs = [A, B, C].into_iter().zip(ratios).map(|(series, &ratio)| Leg { series, ratio });
        case.send(Command::CreateStrategy {
            port: PortId(0),
            efid: "F".parse().unwrap(),
            legs: legs.collect(),
        });
        case
    }

    fn set_class(&mut self, settings: &[(&str, &str)]) -> &[Event] {
        let settings = Box::new(ClassSettings::from_pairs(settings.iter().copied()).unwrap());
        self.send(Command::SetClass { root: "XYZ".parse().unwrap(), settings })
    }

    fn send(&mut self, command: Command) -> &[Event] {
        self.steps.push((self.now, command.clone()));
        audit(&self.steps);
        self.engine.apply(self.now, &command)
    }

    fn away(&mut self, series: SeriesId, bid: i64, ask: i64) -> &[Event] {
        let [bid, ask] = [bid, ask].map(|cents| Some((Price::cents(cents), Qty(10))));
        self.send(Command::Away { series, quote: Sides::new(bid, ask) })
    }

    /// A firm's order that starts no auction, unless `change` says otherwise.
    fn order(
        &mut self,
        (side, qty, instrument, cents): (Side, u32, impl Into<Instrument>, i64),
        change: impl FnOnce(&mut NewOrder),
    ) -> &[Event] {
        let sender =
            Sender { port: PortId(0), efid: "F".parse().unwrap(), capacity: Capacity::Firm };
        let id = OrderId::new(self.steps.len() as u64);
        let mut order =
            NewOrder::new(id, sender, instrument, side, Qty(qty), Some(Price::cents(cents)));
        order.expose = Some(false);
        change(&mut order);
        self.send(Command::New(order))
    }
}

fn plain(_: &mut NewOrder) {}

fn auctioned(order: &mut NewOrder) {
    order.expose = Some(true);
}

fn responds(order: &mut NewOrder) {
    order.respond_to = Some(AuctionId::new(1));
}

fn prices(events: &[Event], instrument: impl Into<Instrument> + Copy) -> Vec<i64> {
    let price = |event: &Event| match event {
        Event::Trade(trade) if trade.instrument == instrument.into() => {
            Some(trade.price.in_cents())
        }
        _ => None,
    };
    events.iter().filter_map(price).collect()
}

#[test]
fn a_response_that_cancels_its_own_firms_auctioned_order_ends_once() {
    for action in [MtpAction::CancelBoth, MtpAction::CancelOldest, MtpAction::Decrement] {
        for (instrument, qty) in [(A.into(), 5), (A.into(), 2), (Instrument::from(SPREAD), 9)] {
            let mtp = Some(Mtp { action, level: MtpLevel::Efid, group: None });
            let mut case = Case::new(&[], &[1, -1]);
            case.away(A, 90, 100);
            case.order((Buy, 5, instrument, 100), |order| {
                (order.expose, order.mtp) = (Some(true), mtp)
            });
            let events = case.order((Sell, qty, instrument, 100), |order| {
                responds(order);
                order.mtp = mtp;
            });
            assert!(prices(events, instrument).is_empty());
        }
    }
}

#[test]
fn a_bid_that_is_moving_up_still_bounds_the_legs_of_the_auction_that_it_ends() {
    let mut case = Case::new(&[], &[1, -1]);
    case.away(A, 0, 110);
    case.order((Buy, 5, A, 110), plain);
    case.order((Sell, 5, B, 50), plain);
    case.order((Buy, 5, SPREAD, 59), auctioned);
    case.order((Sell, 5, SPREAD, 59), responds);
    let events = case.away(A, 0, 0);
    assert_eq!((prices(events, A), prices(events, B)), (vec![109], vec![50]));
}

#[test]
fn a_class_that_starts_to_allow_legging_trades_what_rests() {
    let mut case = Case::new(&[("max-legging-legs", "2")], &[1, -2, 1]);
    case.order((Sell, 5, A, 200), plain);
    case.order((Buy, 5, B, 100), plain);
    case.order((Sell, 5, C, 50), plain);
    case.order((Buy, 1, SPREAD, 50), plain);
    assert_eq!(prices(case.set_class(&[]), SPREAD), [50]);
}

#[test]
fn an_exposed_order_gets_our_displayed_price_when_the_away_market_crosses_it() {
    let mut case = Case::new(&[], &[1, -1]);
    case.order((Buy, 50, A, 130), plain);
    case.away(A, 135, 140);
    case.order((Sell, 9, A, 105), auctioned);
    assert_eq!(prices(case.away(A, 105, 120), A), [130]);
}

#[test]
fn a_quoting_port_takes_todays_gtd_order_in_the_first_hour_of_a_summer_day() {
    // Midnight of 2027-03-16 in New York, and minutes from then.
    let at = |minutes: u64| Time((1_805_169_600 + minutes * 60) * 1_000_000_000);
    for (expiry, is_taken) in [(at(16 * 60), true), (at(40 * 60), false)] {
        let mut case = Case::new(&[("rules", "edgx")], &[1, -1]);
        case.now = at(30);
        let settings = PortSettings::new(FirmId(0), PortKind::Quoting);
        case.send(Command::SetPort { port: PortId(0), settings });
        case.send(Command::StartDay(Date::new(2027, 3, 16).unwrap()));
        case.send(Command::Open(Scope::All));
        let events = case.order((Buy, 1, A, 50), |order| order.tif = TimeInForce::Gtd(expiry));
        assert_eq!(matches!(events[0], Event::Accepted(_)), is_taken, "{events:?}");
    }
}

/// An order that is out at an away exchange for all of its 5 contracts.
fn routed() -> (Case, OrderId) {
    let mut case = Case::new(&[], &[1, -1]);
    case.send(Command::StartDay(Date::new(2027, 3, 19).unwrap()));
    case.send(Command::Open(Scope::All));
    case.send(Command::RouteLink(true));
    case.away(A, 90, 100);
    let events = case.order((Buy, 5, A, 100), |order| order.handling = Handling::Route);
    let Some(&Event::Routed(routed)) = events.last() else { panic!("{events:?}") };
    (case, routed.order)
}

fn fills_away() -> Command {
    Command::RouteFill { route: RouteId::new(1), total: Qty(5), price: Price::cents(100) }
}

#[test]
fn a_series_expires_only_once_its_routed_order_is_back() {
    for (answer, fills) in [(fills_away(), &[100][..]), (Command::RouteDone(RouteId::new(1)), &[])]
    {
        let (mut case, _) = routed();
        assert_eq!(case.send(Command::Delist(A)), [Event::Refused(Reason::PendingFill)]);
        case.send(Command::Close(Scope::All));
        assert_eq!([A, B].map(|it| case.engine.status(it.into())), [Some(Status::Closed), None]);
        assert_eq!(prices(case.send(answer), A), fills);
        assert_eq!(case.engine.status(A.into()), None);
    }
}

#[test]
fn each_cancel_of_a_routed_order_has_one_answer_and_a_purge_has_none() {
    use Reason::{PendingFill, TooLate};
    for expected in [&[][..], &[TooLate], &[PendingFill, TooLate]] {
        let ((mut case, order), port) = (routed(), PortId(0));
        let purge = Command::MassCancel(MassCancel::new(RiskOwner::Port(port)));
        let cancels = expected.iter().map(|_| Command::Cancel { order, port });
        let commands = [purge].into_iter().chain(cancels).chain([fills_away()]);
        let events = commands.flat_map(|command| case.send(command).to_vec());
        let answers = events.filter_map(|event| match event {
            Event::CancelRejected { reason, .. } => Some(reason),
            _ => None,
        });
        assert_eq!(answers.collect::<Vec<_>>(), expected);
    }
}

#[test]
fn an_adjusted_order_that_reopens_at_its_limit_is_restated() {
    let mut case = Case::new(&[], &[1, -1]);
    case.away(A, 90, 101);
    case.order((Buy, 5, A, 105), |order| order.handling = Handling::BookOnly);
    case.send(Command::Halt(Scope::All));
    case.away(A, 90, 120);
    let is_told = |event: &Event| matches!(event, Event::Restated(it) if it.booked == Some(Price::cents(105)));
    assert!(case.send(Command::Resume(Scope::All)).iter().any(is_told));
}

#[test]
fn a_response_beyond_what_the_legs_can_add_up_to_trades_at_the_most_that_they_can() {
    let mut case = Case::new(&[], &[1, -1]);
    case.order((Sell, 5, A, 120), plain);
    case.order((Buy, 5, SPREAD, 102), plain);
    case.order((Sell, 2, SPREAD, 96), auctioned);
    case.order((Buy, 3, SPREAD, 136), responds);
    case.now = Time(1_000_000_000);
    assert_eq!(prices(case.send(Command::Tick), SPREAD), [119]);
}

#[test]
fn a_modify_gives_a_quote_no_reserve() {
    let mut case = Case::new(&[], &[1, -1]);
    let (port, order) = (PortId(1), OrderId::new(100));
    case.send(Command::SetPort { port, settings: PortSettings::new(FirmId(1), PortKind::Quoting) });
    let sender = Sender { port, efid: "M".parse().unwrap(), capacity: Capacity::MarketMaker };
    let mut update = QuoteUpdate::new(order, sender);
    let price = Price::cents(100);
    update.entries.push(QuoteEntry { series: A, side: Buy, price, qty: Qty(9) });
    case.send(Command::Quote(update));
    let mut modify = Modify::new(order, port, Qty(9), Some(price));
    modify.show = Some(Qty(1));
    let events = case.send(Command::Modify(modify));
    assert_eq!(events[0], Event::ModifyRejected { order, port, reason: Reason::BadReserve });
}

#[test]
fn an_order_that_meets_nothing_leaves_the_same_state_after_a_restore() {
    let mut case = Case::new(&[], &[1, -1]);
    // It leaves an idle watch on each leg.
    case.order((Buy, 1, SPREAD, 10), plain);
    case.send(Command::MassCancel(MassCancel::new(RiskOwner::Port(PortId(0)))));
    let mut restored: Engine =
        postcard::from_bytes(&postcard::to_stdvec(&case.engine).unwrap()).unwrap();
    case.order((Buy, 1, A, 100), |order| {
        (order.tif, order.sender.efid) = (TimeInForce::Ioc, "NEW".parse().unwrap())
    });
    restored.apply(case.now, &case.steps.last().unwrap().1);
    assert_eq!(restored.state_hash(), case.engine.state_hash());
}
