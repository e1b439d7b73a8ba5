//! From a scenario's actions to the engine's commands.

use legwork_core::{
    AuctionId, Command, CrossMode, Efid, Leg, Legs, MAX_LEGS, NewOrder, OrderId, OrderState,
    PortId, PortKind, Price, Qty, QuoteEntry, QuoteUpdate, Reason, Side,
};

use super::Direct;
use crate::{Action, OrderKey, Quote, Report, StrategyKey, Traded};

impl Direct<'_> {
    /// The error says why the action cannot be carried out.
    pub(super) fn commands(
        &mut self,
        action: &Action,
        reports: &mut Vec<Report>,
    ) -> Result<Vec<Command>, String> {
        let scenario = self.scenario;
        if let Some(refusal) = self.refusal_at_the_gateway(action) {
            reports.extend(refusal);
            return Ok(Vec::new());
        }
        let command = match action.clone() {
            Action::Create(key, member) => {
                let house = Efid::new(b"DESK").expect("an EFID may have four letters");
                let sender = member.map(|member| scenario[member].sender(PortKind::Order));
                let (port, efid) =
                    sender.map_or((PortId(u16::MAX), house), |it| (it.port, it.efid));
                Command::CreateStrategy { port, efid, legs: self.legs(key) }
            }
            Action::Day(date, _) => Command::StartDay(date),
            Action::Away(key, quote) => Command::Away { series: self.series_id(key), quote },
            Action::LastSale { series, price, complex } => {
                Command::LastSale { series: self.series_id(series), price, complex }
            }
            Action::RouteReply { order, qty, price } => return self.route_reply(order, qty, price),
            Action::Purge(_, purge) => Command::MassCancel(purge),
            Action::Order(order, responds) => self.order(order, responds),
            Action::Quote(quote) => self.quote(&quote),
            Action::Cross { mut cross, .. } => {
                if let Traded::Series(key) = scenario[OrderKey::of(cross.agency.id)].traded {
                    cross.agency.instrument = self.series_id(key).into();
                }
                Command::Cross(*cross)
            }
            Action::Ruling(order, review, theoretical) => {
                let root = scenario.lead(scenario[order].traded).contract.root;
                let (_, class) = self.engine.classes().find(|it| it.0 == root).expect("it stays");
                let ruling = self.trades.rule(self.id(order), class, review, theoretical);
                let (note, amendments) = ruling?;
                reports.push(note);
                Command::Amend(amendments)
            }
            Action::Cancel(key) => {
                let port = scenario[scenario[key].member].port(scenario[key].port);
                Command::Cancel { order: key.id(), port }
            }
            Action::Modify(mut modify) => {
                let traded = scenario[OrderKey::of(modify.order)].traded;
                if let Traded::Strategy(key) = traded {
                    (modify.qty, modify.limit) = scenario[key].canonical(modify.qty, modify.limit);
                }
                Command::Modify(modify)
            }
            _ => {
                return Ok(
                    action.operators_commands(scenario, |key| self.series.get(&key).copied())
                );
            }
        };
        Ok(vec![command])
    }

    /// The engine's commands cannot say these things, which a venue's gateway refuses.
    fn refusal_at_the_gateway(&self, action: &Action) -> Option<Vec<Report>> {
        let is_too_long = |key: StrategyKey| self.scenario[key].legs.len() > MAX_LEGS;
        let reject = |id, reason: Reason| Report::Rejected(OrderKey::of(id), reason.into());
        match *action {
            Action::Create(key, _) if is_too_long(key) => Some(Vec::new()),
            Action::Order(NewOrder { id, .. }, _) => {
                let traded = self.scenario[OrderKey::of(id)].traded;
                matches!(traded, Traded::Strategy(key) if is_too_long(key))
                    .then(|| vec![reject(id, Reason::TooManyLegs)])
            }
            // EDGX 21.19(b)(1)(B)(iii).
            Action::Cross { ref cross, last_priority: true }
                if cross.mode != CrossMode::LastPriority =>
            {
                let ids = [cross.agency.id].into_iter().chain(cross.contras.iter().map(|it| it.id));
                Some(ids.map(|id| reject(id, Reason::BadCross)).collect())
            }
            _ => None,
        }
    }

    fn legs(&self, strategy: StrategyKey) -> Legs {
        let leg = |&(series, ratio)| Leg { series: self.series_id(series), ratio };
        self.scenario[strategy].legs.iter().map(leg).collect()
    }

    fn order(&self, mut order: NewOrder, responds: Option<OrderKey>) -> Command {
        // The engine counts auctions from 1, so it refuses a response to an order that had none.
        let auction = |key| self.auctions.get(&key).copied().unwrap_or(AuctionId::new(0));
        order.respond_to = responds.map(auction);
        match self.scenario[OrderKey::of(order.id)].traded {
            Traded::Series(key) => {
                order.instrument = self.series_id(key).into();
                Command::New(order)
            }
            Traded::Strategy(key) => Command::NewWithLegs { legs: self.legs(key), order },
        }
    }

    fn quote(&mut self, quote: &Quote) -> Command {
        let sender = self.scenario[quote.member].sender(PortKind::Quoting);
        let mut update = QuoteUpdate::new(OrderId::new(self.next_quote_id), sender);
        self.next_quote_id += 2;
        (update.post_only, update.adjust) = (quote.post_only, quote.adjust);
        (update.mtp, update.group) = (quote.mtp, quote.group);
        let series = self.series_id(quote.series);
        let entry =
            |side| quote.levels[side].map(|(price, qty)| QuoteEntry { series, side, price, qty });
        update.entries.extend(Side::BOTH.into_iter().filter_map(entry));
        Command::Quote(update)
    }

    fn route_reply(
        &self,
        order: OrderKey,
        total: Qty,
        fill_price: Option<Price>,
    ) -> Result<Vec<Command>, String> {
        let name = &self.scenario[order].name;
        let state = self.engine.order(order.id()).map(|view| view.state);
        let Some(OrderState::Routed { route, price, qty }) = state else {
            return Err(format!("{name} is not at an away exchange"));
        };
        if total > qty {
            return Err(format!("only {qty} of {name} are at the away exchange"));
        }
        let fill = Command::RouteFill { route, total, price: fill_price.unwrap_or(price) };
        let fill = (!total.is_zero()).then_some(fill);
        Ok(fill.into_iter().chain([Command::RouteDone(route)]).collect())
    }
}
