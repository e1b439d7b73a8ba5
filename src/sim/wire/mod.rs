//! A scenario on a whole venue, through its sockets.
//!
//! Members speak BOE, the away market speaks OPRA and takes routed orders over BOE, and all that
//! the judge learns comes from members' reports and the feeds. Only the operator's lines go
//! straight into the venue's input.

mod away;
mod config;
mod feeds;
mod fills;
mod operator;
mod orders;
mod requests;
mod rig;
mod sessions;

use std::collections::HashMap;
use std::io;

use legwork_core::{
    AwayQuote, MAX_LEGS, NewOrder, PortId, PortKind, Price, Qty, Reason, RiskReset, Rulebook, Side,
    Sides, Status, Time,
};
use legwork_feed::cboe::{self, Symbol};
use legwork_net::boe::{self, CancelOrder};
use legwork_sim::{
    Action, Exchange, MemberKey, OrderKey, Quote, Report, Scenario, SeriesKey, Standing,
    StrategyKey, Traded, Why,
};

use config::Logins;
use orders::Orders;
use rig::Rig;

pub struct Wire<'a> {
    scenario: &'a Scenario,
    logins: Logins<'a>,
    rig: Rig,
    orders: Orders<'a>,
    away_quotes: HashMap<SeriesKey, AwayQuote>,
    /// The feeds have one status for a closed market and a halted one.
    is_closed: bool,
}

impl<'a> Wire<'a> {
    /// An empty venue before the open of the first day, in memory but for its sockets.
    pub fn start(scenario: &'a Scenario) -> io::Result<Self> {
        let logins = Logins::new(scenario);
        let rig = Rig::start(&logins).map_err(|error| io::Error::other(format!("{error:#}")))?;
        let (orders, away_quotes) = (Orders::new(scenario), HashMap::new());
        Ok(Self { scenario, logins, rig, orders, away_quotes, is_closed: false })
    }

    fn port(&self, order: OrderKey) -> PortId {
        self.scenario[self.scenario[order].member].port(self.scenario[order].port)
    }

    /// Sends whatever the action takes. The reports returned are those that no socket will bring.
    fn send(&mut self, action: &Action) -> io::Result<Vec<Report>> {
        let scenario = self.scenario;
        let impossible = |cause| Ok(vec![Report::Impossible(cause)]);
        match *action {
            Action::Order(order, responds) => return self.order(order, responds),
            Action::Quote(ref quote) => return self.quote(quote),
            Action::Create(strategy, member) => {
                let refusal = self.create(strategy, member)?.err();
                let note = |why| Report::Note(format!("the strategy is refused: {why}"));
                return Ok(refusal.map(note).into_iter().collect());
            }
            Action::Cross { ref cross, last_priority } => {
                let agency = OrderKey::of(cross.agency.id);
                self.orders.sending_cross(cross);
                let symbol = self.orders.symbol(scenario[agency].traded).unwrap_or_default();
                self.rig
                    .request(self.port(agency), &requests::cross(cross, last_priority, symbol))?;
            }
            Action::Cancel(order) => {
                self.rig.request(self.port(order), &CancelOrder::of(order.0))?;
            }
            Action::Modify(mut modify) => {
                let order = OrderKey::of(modify.order);
                if let Traded::Strategy(key) = scenario[order].traded {
                    (modify.qty, modify.limit) = scenario[key].canonical(modify.qty, modify.limit);
                }
                self.rig.request(self.port(order), &requests::modify(&modify))?;
            }
            Action::Purge(member, ref purge) => {
                let request = requests::purge(purge, scenario[member].efid());
                self.rig.request(self.logins.purge_port(member), &request)?;
            }
            Action::Reset(reset) if !matches!(reset.what, RiskReset::Everything(_)) => {
                let (port, request) = requests::reset(reset.what, &scenario[reset.member]);
                self.rig.request(port, &request)?;
            }
            Action::Away(series, quote) => {
                self.away_quotes.insert(series, quote);
                self.rig
                    .tell_opra(|away, now| away.quote(now, &scenario[series].contract, quote))?;
            }
            Action::LastSale { series, price, complex } => {
                let contract = &scenario[series].contract;
                self.rig.tell_opra(|away, now| away.sale(now, contract, price, complex))?;
            }
            Action::RouteReply { order, qty, price } => {
                match self.orders.take_route(order, qty) {
                    Ok(routed) => self.rig.answer_route(&routed, qty, price)?,
                    Err(cause) => return impossible(cause),
                };
            }
            Action::Ruling(order, review, theoretical) => {
                let root = scenario.lead(scenario[order].traded).contract.root;
                let id = self.orders.engine_id(order);
                return Ok(vec![self.rig.operator.rule(id, root, review, theoretical)?]);
            }
            Action::Day(day, start) => {
                self.is_closed = false;
                self.rig.start_day(day, start)?;
            }
            _ => {
                self.is_closed &= !matches!(action, Action::Open(_));
                self.is_closed |= matches!(action, Action::Close);
                self.rig.operator.carry_out(scenario, action, self.rig.now())?;
            }
        }
        Ok(Vec::new())
    }

    fn order(
        &mut self,
        mut order: NewOrder,
        responds: Option<OrderKey>,
    ) -> io::Result<Vec<Report>> {
        let key = OrderKey::of(order.id);
        let (named, port) = (&self.scenario[key], self.port(key));
        let auction = responds.map(|auctioned| self.orders.auction_of(auctioned));
        if matches!(named.traded, Traded::Strategy(key) if self.scenario[key].multiple < 0) {
            order.side = order.side.opposite();
        }
        self.orders.sending(&order, responds.is_some());
        let Traded::Strategy(strategy) = named.traded else {
            let symbol = self.orders.symbol(named.traded).unwrap_or_default();
            self.rig.request(port, &requests::order(&order, symbol, auction))?;
            return Ok(Vec::new());
        };
        let symbol = match self.create(strategy, Some(named.member))? {
            Ok(symbol) => symbol,
            Err(why) => return Ok(vec![Report::Rejected(key, why)]),
        };
        let strategy = &self.scenario[strategy];
        let multiple = strategy.multiple.unsigned_abs();
        (order.qty, order.limit) = strategy.canonical(order.qty, order.limit);
        if let Some(reserve) = &mut order.reserve {
            (reserve.show, reserve.range) =
                (reserve.show.times(multiple), reserve.range.times(multiple));
        }
        let request = requests::order(&order, symbol, auction).complex(strategy.legs.len());
        self.rig.request(port, &request).map(|()| Vec::new())
    }

    fn create(
        &mut self,
        strategy: StrategyKey,
        member: Option<MemberKey>,
    ) -> io::Result<Result<Symbol, Why>> {
        if self.scenario[strategy].legs.len() > MAX_LEGS {
            return Ok(Err(Reason::TooManyLegs.into()));
        }
        let Some(request) = requests::strategy(&self.scenario[strategy]) else {
            return Err(io::Error::other("BOE carries strategies of at most 12 legs"));
        };
        let port = member.map(|member| self.scenario[member].port(PortKind::Order));
        self.rig.request(port.unwrap_or(self.logins.desk_port()), &request)?;
        let answer = self.rig.sessions.take_one(|report| match report {
            boe::Report::ComplexInstrumentAccepted(it) => {
                Some(Ok(Symbol::new(it.symbol.to_string())))
            }
            boe::Report::ComplexInstrumentRejected(it) => {
                Some(Err(orders::why(it.reason, it.text)))
            }
            _ => None,
        });
        let answer =
            answer.ok_or_else(|| io::Error::other("New Complex Instrument had no answer"))?;
        Ok(answer.inspect(|&symbol| self.orders.name_strategy(strategy, symbol)))
    }

    fn quote(&mut self, quote: &Quote) -> io::Result<Vec<Report>> {
        if !self.logins.suit(quote) {
            let cause = "BOE takes a quote's mtp= and multi-adjust from its port, so all of one \
                         member's quotes must have the same";
            return Err(io::Error::other(cause));
        }
        let sender = self.scenario[quote.member].sender(PortKind::Quoting);
        self.orders.sending_quote(quote);
        self.rig.request(sender.port, &requests::quote(quote, sender)).map(|()| Vec::new())
    }

    /// Waits for all that the venue has to say, and reads it.
    fn listen(&mut self, action: Option<&Action>) -> io::Result<Vec<Report>> {
        self.rig.quiesce()?;
        let mut reports = self.orders.read(self.rig.sessions.take_all())?;
        let feeds = &mut self.rig.feeds;
        let (news, routed) = (feeds.take_auction_news(), self.rig.away.take_routed());
        let auctions = news.iter().filter_map(|it| self.orders.read_auction(it, action, feeds));
        let at = reports.iter().take_while(|it| matches!(it, Report::Accepted(_))).count();
        reports.splice(at..at, auctions.collect::<Vec<_>>());
        for order in routed {
            reports.push(self.orders.read_routed(order, feeds)?);
        }
        reports.extend(self.rig.operator.take_refusals());
        Ok(reports)
    }

    /// BZX 21.18(a) uses the NBBO of a leg that has no price here.
    fn leg_price(&self, series: SeriesKey, side: Side) -> Option<Price> {
        let away = self.away_quotes.get(&series).and_then(|quote| quote[side]);
        let away = away.filter(|_| self.scenario[series].rules == Rulebook::Bzx);
        self.bbo(Traded::Series(series))[side].or(away).map(|(price, _)| price)
    }
}

impl Exchange for Wire<'_> {
    fn act(&mut self, action: &Action) -> io::Result<Vec<Report>> {
        let mut reports = self.send(action)?;
        reports.extend(self.listen(Some(action))?);
        Ok(reports)
    }

    fn advance(&mut self, until: Time) -> io::Result<(Time, Vec<Report>)> {
        self.rig.advance(until);
        Ok((until, self.listen(None)?))
    }

    fn standing(&self, order: OrderKey) -> Option<Standing> {
        self.orders.standing(order, &self.rig.feeds)
    }

    fn bbo(&self, traded: Traded) -> Sides<Option<(Price, Qty)>> {
        self.orders
            .symbol(traded)
            .map(|symbol| self.rig.feeds.top(traded, symbol))
            .unwrap_or_default()
    }

    fn sbbo(&self, strategy: StrategyKey) -> Sides<Option<Price>> {
        let strategy = &self.scenario[strategy];
        Sides::from_fn(|side| {
            strategy.legs.iter().try_fold(Price::ZERO, |net, &(series, ratio)| {
                let ratio = ratio / strategy.multiple;
                let price =
                    self.leg_price(series, if ratio > 0 { side } else { side.opposite() })?;
                Some(net + price * ratio.into())
            })
        })
    }

    fn status(&self, traded: Traded) -> Option<Status> {
        Some(match self.rig.feeds.depth(traded).status(self.orders.symbol(traded)?)? {
            cboe::Status::Trading => Status::Open,
            cboe::Status::Halted if self.is_closed => Status::Closed,
            cboe::Status::Halted => Status::Halted,
            _ => Status::Queuing,
        })
    }

    fn indicative(&self, traded: Traded) -> Option<(Price, Sides<Qty>)> {
        self.rig.feeds.indicative(self.orders.symbol(traded)?)
    }
}
