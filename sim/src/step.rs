//! What one line of a scenario does or expects.

use std::ops::RangeInclusive;

use legwork_core::{
    Adjust, AwayQuote, ClassSettings, Command, Cross, Date, GroupId, Limits, MassCancel, Modify,
    Mtp, NewOrder, PortId, PortSettings, Price, Qty, Reason, Review, RiskProfile, RiskReset, Root,
    Scope, SeriesId, Side, Sides, Status, Time,
};

use crate::{MemberKey, OrderKey, Scenario, SeriesKey, StrategyKey, Traded};

/// Stands for a series that has expired, so that the engine refuses what is asked of it.
pub(crate) const UNLISTED: SeriesId = SeriesId(u32::MAX >> 1);

#[derive(Debug)]
pub(crate) struct Line {
    /// From 1.
    pub number: usize,
    /// As it was written, without its comment.
    pub text: String,
    pub step: Step,
}

impl Line {
    pub fn action(&self) -> Option<&Action> {
        match &self.step {
            Step::Act(action) => Some(action),
            _ => None,
        }
    }
}

#[derive(Debug)]
pub(crate) enum Step {
    /// A comment or a title.
    Remark,
    Act(Action),
    WaitUntil(Time),
    Expect(Expectation),
}

/// What a member, the operator or the away market does. In the engine's types here, an order's
/// id is its [`OrderKey`], and its instrument is found from that key.
#[derive(Clone, Debug)]
pub enum Action {
    /// Adds a class or changes it.
    Class(Root, Box<ClassSettings>),
    /// Lists a series.
    List(SeriesKey),
    /// A member asks for a strategy. With no member, the strategy is created for everyone.
    Create(StrategyKey, Option<MemberKey>),
    /// Sets members' ports.
    Ports(Vec<(PortId, PortSettings)>),
    /// Sets the matching unit's capacities.
    Limits(Limits),
    /// Seeds random refills.
    Seed(u64),
    /// Runs the opening.
    Open(Area),
    /// Closes the market.
    Close,
    /// Halts trading.
    Halt(Area),
    /// Ends a halt.
    Resume(Area),
    /// An underlying enters or leaves a limit state.
    LimitState(Root, bool),
    /// Closes the market, and starts this trading day at this time.
    Day(Date, Time),
    /// The other exchanges quote.
    Away(SeriesKey, AwayQuote),
    /// A trade elsewhere.
    LastSale {
        /// The series.
        series: SeriesKey,
        /// Its price.
        price: Price,
        /// It is a leg of a complex trade.
        complex: bool,
    },
    /// The link to the away exchange comes up or goes down.
    RouteLink(bool),
    /// The away exchange fills some of a routed order and returns the rest.
    RouteReply {
        /// The member's order.
        order: OrderKey,
        /// How many.
        qty: Qty,
        /// A price other than the routed one.
        price: Option<Price>,
    },
    /// Sets risk limits.
    Risk(RiskProfile),
    /// Clears a trip or a lockout.
    Reset(Reset),
    /// A member cancels many orders.
    Purge(MemberKey, MassCancel),
    /// An order, and the order whose auction it answers.
    Order(NewOrder, Option<OrderKey>),
    /// A quote update.
    Quote(Quote),
    /// A BAM auction or a customer cross.
    Cross {
        /// Its terms.
        cross: Box<Cross>,
        /// It asks for Last Priority, even if its mode is auto-match.
        last_priority: bool,
    },
    /// Cancels an order.
    Cancel(OrderKey),
    /// Changes an order.
    Modify(Modify),
    /// The operator rules on an order's latest trade, perhaps with an official's theoretical price.
    Ruling(OrderKey, Review, Option<Price>),
}

impl Action {
    /// The engine's commands for a line of set-up, the trading day or risk. Other lines have none.
    pub fn operators_commands(
        &self,
        scenario: &Scenario,
        listed: impl Fn(SeriesKey) -> Option<SeriesId>,
    ) -> Vec<Command> {
        let scope = |area| match area {
            Area::All => Scope::All,
            Area::Underlying(root) => Scope::Underlying(root),
            Area::Series(key) => Scope::Series(listed(key).unwrap_or(UNLISTED)),
        };
        vec![match self.clone() {
            Self::Class(root, settings) => Command::SetClass { root, settings },
            Self::List(key) => {
                Command::ListSeries { symbol: key.symbol(), contract: scenario[key].contract }
            }
            Self::Ports(ports) => {
                let set = |(port, settings)| Command::SetPort { port, settings };
                return ports.into_iter().map(set).collect();
            }
            Self::Limits(limits) => Command::SetLimits(limits),
            Self::Seed(seed) => Command::Seed(seed),
            Self::Open(area) => Command::Open(scope(area)),
            Self::Close => Command::Close(Scope::All),
            Self::Halt(area) => Command::Halt(scope(area)),
            Self::Resume(area) => Command::Resume(scope(area)),
            Self::LimitState(underlying, on) => Command::LimitState { underlying, on },
            Self::RouteLink(up) => Command::RouteLink(up),
            Self::Risk(profile) => Command::SetRisk(profile),
            Self::Reset(reset) => Command::ResetRisk(reset.what),
            _ => return Vec::new(),
        }]
    }
}

/// The series that an operator's action is for.
#[derive(Clone, Copy, Debug)]
pub enum Area {
    /// All of them.
    All,
    /// Those on one underlying.
    Underlying(Root),
    /// One.
    Series(SeriesKey),
}

/// A reset of risk controls.
#[derive(Clone, Copy, Debug)]
pub struct Reset {
    /// Whose.
    pub member: MemberKey,
    /// What is cleared. Only the operator can clear everything.
    pub what: RiskReset,
}

/// One or both sides of a member's quote in one series.
#[derive(Clone, Debug)]
pub struct Quote {
    /// Who quotes.
    pub member: MemberKey,
    /// The series.
    pub series: SeriesKey,
    /// The names of its two sides.
    pub keys: Sides<OrderKey>,
    /// The price and size of each side that changes. A size of zero pulls it.
    pub levels: Sides<Option<(Price, Qty)>>,
    /// It never removes liquidity.
    pub post_only: bool,
    /// What happens if it would lock the NBBO.
    pub adjust: Adjust,
    /// Match trade prevention.
    pub mtp: Option<Mtp>,
    /// Its group, for purges.
    pub group: Option<GroupId>,
}

impl Quote {
    /// The names of the sides that change, bid first.
    pub fn changed(&self) -> impl Iterator<Item = OrderKey> {
        Side::BOTH.into_iter().filter_map(|side| self.levels[side].map(|_| self.keys[side]))
    }
}

#[derive(Debug)]
pub(crate) enum Expectation {
    Order(OrderKey, OfOrder),
    Market(Traded, OfMarket),
}

#[derive(Debug)]
pub(crate) enum OfOrder {
    /// Totals per price, in its own instrument or in one leg.
    Fills(Option<SeriesKey>, Vec<(Qty, Price)>),
    Rests(Qty, Price),
    Shows(RangeInclusive<u32>),
    Routed(Qty, Price),
    Notice(Qty, Option<Price>),
    Attributed(bool),
    Is(State, Option<Reason>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    Filled,
    Cancelled,
    Rejected,
    Refused,
    Auctioning,
    Responding,
    Queued,
    Unelected,
}

#[derive(Debug)]
pub(crate) enum OfMarket {
    Bbo(Sides<Option<(Price, Qty)>>),
    Sbbo(Sides<Option<Price>>),
    Status(Status),
    /// The price, and the size that each side would trade.
    Indicative(Option<(Price, Sides<Qty>)>),
}
