//! Every live order as its member knows it. Contracts are conserved and limits are kept.

use std::collections::BTreeMap;

use legwork_core::*;

use super::Market;

/// What a member knows of an order from what it sent and what it was told.
#[derive(Clone, Copy, Debug)]
pub(super) struct Live {
    pub sender: Sender,
    /// Its port's firm when it came in.
    pub firm: Option<FirmId>,
    pub instrument: Instrument,
    pub side: Side,
    pub limit: Option<Price>,
    pub stop: Option<Price>,
    pub handling: Handling,
    pub mtp: Option<Mtp>,
    pub has_own_buffer: bool,
    pub routed: bool,
    qty: Qty,
    leaves: Qty,
    /// Where it was last said to rest.
    pub booked: Option<Price>,
}

#[derive(Default)]
pub(super) struct Ledger {
    live: BTreeMap<OrderId, Live>,
    /// What each route may still fill.
    routes: BTreeMap<RouteId, Qty>,
}

impl Ledger {
    pub fn get(&self, id: OrderId) -> Option<&Live> {
        self.live.get(&id)
    }

    #[track_caller]
    fn of(&mut self, id: OrderId, port: PortId) -> &mut Live {
        let Some(live) = self.live.get_mut(&id) else { panic!("{id:?} is not live") };
        assert_eq!(live.sender.port, port, "{id:?} was reported to another port");
        live
    }

    fn add(&mut self, order: &NewOrder, firm: Option<FirmId>) {
        let NewOrder { id, sender, instrument, side, qty, limit, stop, handling, mtp, .. } = *order;
        assert!((Qty(1)..=Qty::MAX).contains(&qty), "{id:?} was accepted for {qty}");
        assert!(id < OrderId::FIRST_DISPLAY, "{id:?} is an id of the engine's");
        let (leaves, routed, has_own_buffer) = (qty, false, order.drill_through.is_some());
        let live = Live {
            sender,
            firm,
            instrument,
            side,
            limit,
            stop,
            handling,
            mtp,
            has_own_buffer,
            routed,
            qty,
            leaves,
            booked: None,
        };
        assert!(self.live.insert(id, live).is_none(), "{id:?} was already live");
    }

    pub fn event(&mut self, event: &Event, command: &Command, market: &Market) {
        match *event {
            Event::Accepted(accepted) => {
                self.accept(&accepted, command, market);
                self.of(accepted.order, accepted.sender.port).booked = accepted.booked;
            }
            Event::Cancelled(cancelled) => {
                let live = self.of(cancelled.order, cancelled.port);
                assert_eq!((cancelled.qty, cancelled.side), (live.leaves, live.side));
                let may_end = matches!(command, Command::RouteDone(_) | Command::StartDay(_));
                assert!(!live.routed || may_end, "{cancelled:?} could still fill away");
                self.live.remove(&cancelled.order);
            }
            Event::Modified(modified) => {
                let Command::Modify(asked) = command else { panic!("nobody asked for {event:?}") };
                assert_eq!((modified.order, modified.qty), (asked.order, asked.qty));
                let live = self.of(modified.order, modified.port);
                assert_eq!(modified.leaves, live.leaves + asked.qty - live.qty, "the size delta");
                assert!(asked.limit.is_none() || asked.limit == modified.limit);
                (live.qty, live.leaves, live.limit) = (asked.qty, modified.leaves, modified.limit);
                live.booked = modified.booked;
                live.stop = live.stop.map(|stop| asked.stop.unwrap_or(stop));
            }
            Event::Restated(restated) => {
                let live = self.of(restated.order, restated.port);
                if let Restatement::Decremented(_) = restated.why {
                    assert!(Qty::ZERO < restated.leaves && restated.leaves < live.leaves);
                    (live.qty, live.leaves) = (restated.qty, restated.leaves);
                }
                assert_eq!((restated.qty, restated.leaves), (live.qty, live.leaves));
                live.booked = restated.booked.or(live.booked);
                if restated.why == Restatement::Elected {
                    assert!(live.stop.take().is_some(), "{restated:?} had no stop");
                }
            }
            Event::Quoted { port, entry, order: Some(id), result } => {
                let Command::Quote(update) = command else { panic!("nobody asked for {event:?}") };
                assert_eq!(port, update.sender.port);
                self.quote(update, entry, id, result, market);
            }
            Event::Routed(routed) => {
                let live = self.of(routed.order, routed.sender.port);
                assert!(live.handling == Handling::Route && routed.qty <= live.leaves);
                assert!(live.limit.is_none_or(|limit| live.side.reaches(limit, routed.price)));
                assert_eq!(market.away(routed.series, routed.side.opposite()), Some(routed.price));
                live.routed = true;
                self.routes.insert(routed.route, routed.qty);
            }
            Event::Fill(fill) => self.fill(&fill, command),
            _ => {}
        }
    }

    fn accept(&mut self, accepted: &Accepted, command: &Command, market: &Market) {
        let Accepted { order: id, sender, instrument, side, qty, limit, .. } = *accepted;
        let mut order = match command {
            Command::New(order) => {
                assert_eq!((instrument, side, qty), (order.instrument, order.side, order.qty));
                assert!(order.limit.is_none() || order.limit == limit);
                *order
            }
            Command::NewWithLegs { order, .. } => *order,
            Command::Cross(cross) if id == cross.agency.id => cross.agency,
            Command::Cross(_) => NewOrder::new(id, sender, instrument, side, qty, limit),
            _ => panic!("nobody asked for {accepted:?}"),
        };
        assert_eq!((order.id, order.sender), (id, sender));
        assert_ne!(market.statuses[&instrument], Status::Closed, "accepted while closed");
        (order.instrument, order.side, order.qty, order.limit) = (instrument, side, qty, limit);
        self.add(&order, market.firm(sender.port));
    }

    fn quote(
        &mut self,
        update: &QuoteUpdate,
        entry: u8,
        id: OrderId,
        result: QuoteResult,
        market: &Market,
    ) {
        let QuoteEntry { series, side, price, qty } = update.entries[usize::from(entry)];
        let mut quote = NewOrder::new(id, update.sender, series, side, qty, Some(price));
        quote.mtp = update.mtp;
        if update.post_only {
            quote.handling = Handling::PostOnly;
        }
        if let QuoteResult::New { .. } = result {
            assert_eq!(id.get(), update.first_id.get() + u64::from(entry));
            return self.add(&quote, market.firm(update.sender.port));
        }
        let old = self.of(id, update.sender.port);
        assert_eq!((old.instrument, old.side), (series.into(), side));
        assert_eq!(old.sender.efid, update.sender.efid);
        match result {
            QuoteResult::Unchanged => {
                assert_eq!((old.limit, old.leaves), (Some(price), qty));
                old.mtp = update.mtp;
            }
            QuoteResult::Reduced => {
                assert!(old.limit == Some(price) && qty < old.leaves);
                (old.qty, old.leaves, old.mtp) = (qty, qty, update.mtp);
            }
            QuoteResult::Replaced { .. } => {
                let firm = old.firm;
                self.live.remove(&id);
                self.add(&quote, firm);
            }
            _ => _ = self.live.remove(&id),
        }
    }

    fn fill(&mut self, fill: &Fill, command: &Command) {
        // A complex order's fills in its legs are judged with the package.
        if fill.package.is_some() && !fill.instrument.is_complex() {
            let simple = self.get(fill.order).is_some_and(|live| !live.instrument.is_complex());
            if !simple {
                return;
            }
        }
        if fill.kind == TradeKind::Routed {
            let Command::RouteFill { route, .. } = command else { panic!("nobody sent {fill:?}") };
            *self.routes.get_mut(route).expect("a route") -= fill.qty;
        }
        let live = self.of(fill.order, fill.sender.port);
        assert_eq!((fill.instrument, fill.side), (live.instrument, live.side));
        assert_eq!(fill.sender, live.sender);
        assert!(live.stop.is_none(), "{fill:?} is for a stop order that was not elected");
        let in_limit = live.limit.is_none_or(|limit| fill.side.reaches(limit, fill.price));
        assert!(in_limit, "{fill:?} is outside its limit {:?}", live.limit);
        let took = live.handling == Handling::PostOnly && fill.liquidity == Liquidity::Removed;
        assert!(!took, "{fill:?} removed liquidity, but is Post Only");
        assert_eq!(fill.leaves + fill.qty, live.leaves, "{fill:?}");
        live.leaves = fill.leaves;
        if fill.leaves.is_zero() {
            self.live.remove(&fill.order);
        }
    }

    /// The engine holds exactly the orders that members think it does.
    pub fn compare(&mut self, engine: &Engine) {
        for view in engine.orders() {
            let live = self.of(view.id, view.sender.port);
            assert_eq!((view.instrument, view.side), (live.instrument, live.side));
            assert_eq!(view.leaves, live.leaves, "{view:?}");
            assert!(live.limit.is_none() || live.limit == view.limit, "{view:?}");
            assert_eq!(view.state == OrderState::Stopped, live.stop.is_some(), "{view:?}");
            if let OrderState::Resting { price, .. } = view.state {
                assert_eq!(live.booked.or(live.limit), Some(price), "{view:?} moved unannounced");
            }
            live.routed = matches!(view.state, OrderState::Routed { .. });
            live.qty = view.qty;
        }
        let lost = self.live.keys().find(|&&id| engine.order(id).is_none());
        assert_eq!(lost, None, "an order vanished with no report");
        assert_eq!(engine.order_count(), self.live.len());
    }
}
