//! What a member can tell of its orders from its reports and the feeds.

mod reports;

use std::collections::{BTreeMap, HashMap};
use std::io;

use legwork_core::{AuctionKind, Cross, Handling, NewOrder, OrderId, Price, Qty, Side};
use legwork_feed::cboe::{self, Message, Symbol};
use legwork_net::boe;
use legwork_sim::{
    Action, OrderKey, Place, Quote, Report, Scenario, Standing, StrategyKey, Traded,
};

use super::feeds::Feeds;
use super::fills::Fills;
pub(super) use reports::why;

/// No auction has this id, which the venue takes as one of its first unit's.
const NO_AUCTION: u64 = legwork_core::AuctionId::new(0).on_wire(1);

#[derive(Default)]
struct Order {
    /// In the terms of the canonical strategy.
    side: Option<Side>,
    limit: Option<Price>,
    /// Zero before its acknowledgment and after its end.
    leaves: Qty,
    id: u64,
    /// The id under which the feeds show its latest refill.
    refill: Option<u64>,
    is_routable: bool,
    is_response: bool,
    is_unelected: bool,
    /// It is part of a cross, and so in an auction for as long as it lives.
    is_crossed: bool,
    is_exposed: bool,
    auction: Option<u64>,
    /// The order that the away exchange holds for it.
    routed: Option<boe::NewOrder>,
}

pub(super) struct Orders<'a> {
    scenario: &'a Scenario,
    orders: BTreeMap<OrderKey, Order>,
    /// Quotes' reports name them by id alone.
    by_id: HashMap<u64, OrderKey>,
    strategies: HashMap<StrategyKey, Symbol>,
    /// The orders of the latest cross, and the sides and sizes of the latest quote update.
    crossing: Vec<OrderKey>,
    quoting: Vec<(OrderKey, Price, Qty)>,
    fills: Fills,
}

impl<'a> Orders<'a> {
    pub fn new(scenario: &'a Scenario) -> Self {
        let (orders, by_id, strategies, crossing, quoting, fills) = Default::default();
        Self { scenario, orders, by_id, strategies, crossing, quoting, fills }
    }

    pub fn name_strategy(&mut self, strategy: StrategyKey, symbol: Symbol) {
        self.strategies.insert(strategy, symbol);
    }

    pub fn symbol(&self, traded: Traded) -> Option<Symbol> {
        match traded {
            Traded::Series(key) => Some(Symbol::new(key.symbol().as_str())),
            Traded::Strategy(key) => self.strategies.get(&key).copied(),
        }
    }

    pub fn engine_id(&self, order: OrderKey) -> OrderId {
        let id = self.orders.get(&order).and_then(|order| OrderId::from_wire(order.id));
        id.filter(|&(unit, _)| unit > 0).map_or(OrderId::FIRST_DISPLAY, |(_, id)| id)
    }

    pub fn auction_of(&self, order: OrderKey) -> u64 {
        self.orders.get(&order).and_then(|order| order.auction).unwrap_or(NO_AUCTION)
    }

    pub fn sending(&mut self, terms: &NewOrder, is_response: bool) {
        let order = Order {
            side: Some(terms.side),
            is_routable: terms.handling == Handling::Route,
            is_response,
            is_unelected: terms.stop.is_some(),
            ..Order::default()
        };
        self.orders.insert(OrderKey::of(terms.id), order);
    }

    pub fn sending_cross(&mut self, cross: &Cross) {
        let contras = cross.contras.iter().map(|contra| contra.id);
        self.crossing.clear();
        for id in [cross.agency.id].into_iter().chain(contras) {
            self.crossing.push(OrderKey::of(id));
            self.orders.insert(OrderKey::of(id), Order { is_crossed: true, ..Order::default() });
        }
    }

    pub fn sending_quote(&mut self, quote: &Quote) {
        let entry = |side| quote.levels[side].map(|(price, qty)| (quote.keys[side], price, qty));
        self.quoting = Side::BOTH.into_iter().filter_map(entry).collect();
    }

    pub fn standing(&self, key: OrderKey, feeds: &Feeds) -> Option<Standing> {
        let order = self.orders.get(&key).filter(|order| !order.leaves.is_zero())?;
        let depth = feeds.depth(self.scenario[key].traded);
        let shown = order.refill.and_then(|id| depth.order(id)).or(depth.order(order.id));
        let place = match (shown, &order.routed) {
            (Some(shown), _) => {
                let attributed = shown.participant != legwork_feed::Text::BLANK;
                Place::Resting { price: shown.price, shown: shown.qty, attributed }
            }
            (_, Some(routed)) => Place::Routed(Qty(routed.qty), routed.fields.price?),
            _ if order.is_exposed || order.is_crossed => Place::Auctioning,
            _ if order.is_response => Place::Responding,
            _ if order.is_unelected => Place::Unelected,
            _ => Place::Queued(order.limit),
        };
        Some(Standing { leaves: order.leaves, place })
    }

    /// A notice does not name its order. It is for the order just sent, if that fits, and else for
    /// one in its instrument and on its side, for choice one that has left the book.
    pub fn read_auction(
        &mut self,
        news: &Message,
        action: Option<&Action>,
        feeds: &Feeds,
    ) -> Option<Report> {
        let &Message::AuctionNotice { symbol, auction, kind, side, price, qty, .. } = news else {
            let &Message::AuctionCancel { auction, .. } = news else { return None };
            let (key, order) =
                self.orders.iter_mut().find(|(_, it)| it.auction == Some(auction))?;
            order.is_exposed = false;
            return Some(Report::Changed(*key));
        };
        let sent = match action {
            Some(Action::Order(order, _)) => Some(OrderKey::of(order.id)),
            Some(Action::Modify(modify)) => Some(OrderKey::of(modify.order)),
            _ => None,
        };
        let fits = |(key, order): &(&OrderKey, &Order)| match order.is_crossed {
            true => order.auction == Some(auction),
            false => {
                order.side == Some(side) && self.symbol(self.scenario[**key].traded) == Some(symbol)
            }
        };
        let rank = |&(key, order): &(&OrderKey, &Order)| {
            (
                !order.is_crossed,
                Some(*key) != sent,
                !self.is_loose(*key, feeds),
                order.leaves.is_zero(),
            )
        };
        let key = *self.orders.iter().filter(fits).min_by_key(rank)?.0;
        let order = self.orders.get_mut(&key)?;
        (order.auction, order.is_exposed) = (Some(auction), true);
        let kind = match kind {
            cboe::AuctionKind::Sum => AuctionKind::Sum,
            cboe::AuctionKind::Bam => AuctionKind::Bam,
            _ => AuctionKind::Coa,
        };
        // The feeds have no way to leave a price out but to send zero.
        let price = Some(price).filter(|&price| price != Price::ZERO || order.limit == Some(price));
        Some(Report::Auction { order: key, kind, qty, price })
    }

    /// Nor does a routed order name the member's. It is for the oldest that fits and is nowhere else.
    pub fn read_routed(&mut self, routed: boe::NewOrder, feeds: &Feeds) -> io::Result<Report> {
        let fits = |(key, order): &(&OrderKey, &Order)| {
            let contract = self.scenario.lead(self.scenario[**key].traded).contract;
            let fields = &routed.fields;
            let terms = (
                Some(contract.expiry.number()),
                Some(contract.strike),
                Some(contract.right.into()),
            );
            order.is_routable
                && order.side.map(Into::into) == Some(routed.side)
                && order.leaves.0 >= routed.qty
                && fields.symbol.is_some_and(|root| root == contract.root.as_str())
                && (fields.maturity_date, fields.strike_price, fields.put_or_call) == terms
                && self.is_loose(**key, feeds)
        };
        let key = self.orders.iter().find(fits).map(|(key, _)| *key);
        let key =
            key.ok_or_else(|| io::Error::other(format!("no order fits the routed {routed:?}")))?;
        self.orders.entry(key).or_default().routed = Some(routed);
        Ok(Report::Changed(key))
    }

    /// It is live, but not known to be anywhere.
    fn is_loose(&self, key: OrderKey, feeds: &Feeds) -> bool {
        self.standing(key, feeds).is_some_and(|now| matches!(now.place, Place::Queued(_)))
    }

    /// The away exchange is about to fill `qty` of the order.
    pub fn take_route(&mut self, key: OrderKey, qty: Qty) -> Result<boe::NewOrder, String> {
        let (name, routed) =
            (&self.scenario[key].name, &mut self.orders.entry(key).or_default().routed);
        routed.take_if(|routed| routed.qty >= qty.0).ok_or_else(|| match routed {
            Some(routed) => format!("only {} of {name} are at the away exchange", routed.qty),
            None => format!("{name} is not at an away exchange"),
        })
    }
}
