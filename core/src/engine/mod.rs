//! One matching unit: its state, and the way of a command through it.

mod entry;
mod events;
mod execute;
mod modify;
mod passive;
mod place;
mod query;
mod snapshot;
mod timers;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use self::events::Events;
pub(crate) use self::execute::{Deal, Party};
pub(crate) use self::timers::Timer;
use self::timers::Timers;
use crate::auction::Auctions;
use crate::book::{Allocator, Books, Slot};
use crate::complex::ComplexDesk;
use crate::market::{Market, Watches};
use crate::risk::{Duplicates, Members, Monitors};
use crate::session::Queues;
use crate::{Command, Date, Event, Limits, Reason, RouteId, Time};

/// One matching unit. Its serde form, in a format such as postcard, is its snapshot.
///
/// ```
/// use legwork_core::*;
///
/// let mut engine = Engine::new(1, Limits::default());
/// let root = "XYZ".parse()?;
/// let (expiry, strike) = ("2027-03-19".parse()?, "50".parse()?);
/// let contract = Contract { root, expiry, strike, right: Right::Call };
/// engine.apply(Time(0), &Command::SetClass { root, settings: Box::default() });
/// engine.apply(Time(0), &Command::ListSeries { symbol: Symbol::from_number(1), contract });
/// engine.apply(Time(0), &Command::Open(Scope::All));
///
/// let sender = Sender { port: PortId(0), efid: "FIRM".parse()?, capacity: Capacity::Firm };
/// let order = |id, side| {
///     let price = Some(Price::cents(105));
///     Command::New(NewOrder::new(OrderId::new(id), sender, SeriesId(0), side, Qty(10), price))
/// };
/// engine.apply(Time(1), &order(1, Side::Sell));
/// let events = engine.apply(Time(2), &order(2, Side::Buy));
/// assert!(matches!(events[1], Event::Trade(Trade { qty: Qty(10), .. })));
/// # Ok::<(), ParseError>(())
/// ```
pub struct Engine {
    pub(crate) unit: u8,
    pub(crate) limits: Limits,
    pub(crate) now: Time,
    pub(crate) today: Option<Date>,
    pub(crate) can_route: bool,
    pub(crate) counters: Counters,
    pub(crate) market: Market,
    pub(crate) books: Books,
    pub(crate) watches: Watches,
    pub(crate) members: Members,
    pub(crate) monitors: Monitors,
    pub(crate) duplicates: Duplicates,
    pub(crate) auctions: Auctions,
    pub(crate) routes: FxHashMap<RouteId, Slot>,
    pub(crate) queues: Queues,
    pub(crate) complex: ComplexDesk,
    timers: Timers,

    // The rest holds nothing between commands, but for the last events.
    events: Events,
    pub(crate) allocator: Allocator,
    /// Reserve orders whose displayed size has just run out.
    pub(crate) to_refill: Vec<Slot>,
    pub(crate) lists: Lists,
}

/// The last of each number that the engine gives out.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Counters {
    pub stamp: u64,
    pub trade: u64,
    pub auction: u64,
    pub route: u64,
    pub display: u64,
    pub random: u64,
}

/// Steps a counter and returns its new value.
#[inline]
pub(crate) fn next<T: From<u64>>(counter: &mut u64) -> T {
    *counter += 1;
    T::from(*counter)
}

/// Spare lists of orders, so that procedures that call each other need not allocate.
pub(crate) struct Lists(Vec<Vec<Slot>>);

impl Lists {
    pub fn take(&mut self) -> Vec<Slot> {
        self.0.pop().unwrap_or_default()
    }

    pub fn give_back(&mut self, mut list: Vec<Slot>) {
        list.clear();
        self.0.push(list);
    }
}

/// A command that causes no more events or moves no more orders than this grows no buffer.
const USUAL_EVENTS: usize = 1 << 12;

impl Engine {
    /// An engine with no classes, for the matching unit numbered `unit` from 1.
    pub fn new(unit: u8, limits: Limits) -> Self {
        let mut engine = Self {
            unit,
            limits,
            now: Time(0),
            today: None,
            can_route: false,
            counters: Counters::default(),
            market: Market::default(),
            books: Books::new(),
            watches: Watches::new(),
            members: Members::default(),
            monitors: Monitors::default(),
            duplicates: Duplicates::default(),
            auctions: Auctions::new(),
            routes: FxHashMap::with_capacity_and_hasher(256, Default::default()),
            queues: Queues::default(),
            complex: ComplexDesk::default(),
            timers: Timers::new(),
            events: Events::with_capacity(USUAL_EVENTS),
            allocator: Allocator::new(),
            to_refill: Vec::with_capacity(USUAL_EVENTS),
            lists: Lists((0..4).map(|_| Vec::with_capacity(USUAL_EVENTS)).collect()),
        };
        engine.set_limits(limits);
        engine
    }

    fn set_limits(&mut self, limits: Limits) {
        self.limits = Limits { orders: limits.orders.min(Limits::MOST_ORDERS), ..limits };
        self.books.reserve_total(self.limits.orders as usize);
    }

    /// Fires what is due by `time`, then applies the command, and returns all that happened.
    /// A `time` before the last command's counts as the same instant.
    #[inline(always)]
    pub fn apply(&mut self, time: Time, command: &Command) -> &[Event] {
        self.events.clear();
        if self.timers.next().is_some_and(|deadline| deadline <= time) {
            self.run_timers(time);
        }
        self.now = self.now.max(time);
        let done = match command {
            Command::New(order) => self.new_passive(order),
            Command::Cancel { order, port } => self.cancel_plain(*order, *port),
            Command::Modify(modify) => self.modify_passive(modify),
            _ => false,
        };
        if !done {
            self.dispatch(command);
        }
        if self.watches.any_changed() {
            self.settle();
        }
        &self.events
    }

    #[inline(never)]
    fn dispatch(&mut self, command: &Command) {
        if let Err(reason) = self.carry_out(command) {
            self.emit(Event::Refused(reason));
        }
        self.enforce_trips();
    }

    fn carry_out(&mut self, command: &Command) -> Result<(), Reason> {
        match *command {
            Command::Tick => {}
            Command::New(ref order) => self.new_order(order),
            Command::Cancel { order, port } => self.cancel_request(order, port),
            Command::Modify(ref modify) => self.modify(modify),
            Command::Quote(ref update) => self.update_quotes(update),
            Command::Cross(ref cross) => self.new_cross(cross),
            Command::MassCancel(ref request) => self.mass_cancel(request),
            Command::CreateStrategy { port, efid, ref legs } => {
                _ = self.request_strategy(port, efid, legs)
            }
            Command::NewWithLegs { ref legs, ref order } => self.new_order_with_legs(legs, order),
            Command::ResetRisk(reset) => self.reset_risk(reset),
            Command::Away { series, quote } => self.away_quote(series, quote)?,
            Command::LastSale { series, price, complex } => {
                self.away_sale(series, price, complex)?
            }
            Command::ClearAway => self.clear_away(),
            Command::RouteLink(up) => self.can_route = up,
            Command::RouteFill { route, total, price } => self.route_filled(route, total, price)?,
            Command::RouteDone(route) => self.route_done(route)?,
            Command::StartDay(date) => self.start_day(date)?,
            Command::Queue(scope) => self.queue_for_opening(scope)?,
            Command::Open(scope) => self.open(scope)?,
            Command::Close(scope) => self.close(scope)?,
            Command::Halt(scope) => self.set_halted(scope, true)?,
            Command::Resume(scope) => self.set_halted(scope, false)?,
            Command::LimitState { underlying, on } => self.set_limit_state(underlying, on)?,
            Command::SetClass { root, ref settings } => self.set_class(root, settings)?,
            Command::ListSeries { symbol, contract } => self.list_series(symbol, contract)?,
            Command::Delist(series) => self.delist_one(series)?,
            Command::SetPort { port, ref settings } => {
                self.members.set_port(port, settings.clone())
            }
            Command::SetRisk(ref profile) => self.monitors.set(profile),
            Command::TripRisk { owner, measure } => _ = self.monitors.trip((owner, None), measure),
            Command::SetLimits(limits) => self.set_limits(limits),
            Command::Seed(seed) => self.counters.random = seed,
            Command::Amend(ref amendments) => {
                amendments.iter().for_each(|one| self.emit(Event::Amended(Box::new(one.clone()))));
            }
        }
        Ok(())
    }

    /// Follows up every change until nothing more can happen. In each series exposed orders come
    /// first, then adjusted orders, then stops. Complex orders act once the legs are still.
    #[inline(never)]
    pub(crate) fn settle(&mut self) {
        while self.watches.any_changed() {
            while let Some(series) = self.watches.next_changed(&mut self.market) {
                self.review_exposures(series);
                self.wake_adjusted(series);
                self.elect_stops(series);
                self.complex
                    .to_evaluate
                    .extend(&self.watches.of(&mut self.market[series]).strategies);
                self.watches.tidy(&mut self.market, series);
            }
            self.evaluate_strategies();
        }
    }

    #[inline(always)]
    pub(crate) fn emit(&mut self, event: Event) {
        self.events.push(event);
    }
}
