//! The reports of an order's life (section 4.2).

use legwork_core::{
    Accepted, Cancelled, Fill, Instrument, Modified, Reason, Restated, Restatement,
};
use legwork_core::{StrategyAccepted, TradeKind};

use super::live::{Effects, Order};
use super::outbox::Port;
use super::{Doing, Projection, Sink};
use crate::boe::code::{
    self, Liquidity, Multileg, RestatementReason, RevisedLegs, SubLiquidity, TimeInForce,
};
use crate::boe::{ClOrdId, OrderRestated, Text};
use crate::boe::{
    ComplexInstrumentAccepted, Field, Fields, Leg, Message, ModifyOrder, NewComplexInstrument,
};
use crate::boe::{
    NewComplexOrder, NewOrder, OrderAck, OrderCancelled, OrderExecution, OrderModified,
};
use crate::gateway::note::PortFacts;

impl Projection {
    /// Keeps an order that the engine has accepted, with those of `fields` that only it knows.
    #[inline]
    pub(super) fn keep(&mut self, accepted: &Accepted, name: ClOrdId, fields: &mut Fields) -> u32 {
        let order = Order {
            id: accepted.order,
            name,
            port: accepted.sender.port.0,
            efid: accepted.sender.efid,
            capacity: accepted.sender.capacity,
            instrument: accepted.instrument,
            side: accepted.side,
            qty: accepted.qty.0,
            leaves: accepted.qty.0,
            limit: accepted.limit,
            booked: accepted.booked,
            traded: Default::default(),
            traded_before_today: Default::default(),
            echo: Default::default(),
            effects: Effects::default(),
            contras: 0,
            is_stop: fields.stop_px.is_some_and(|stop| stop.raw() != 0),
            was_routed: false,
            persists: matches!(fields.time_in_force, Some(TimeInForce::GTC | TimeInForce::GTD)),
        };
        (fields.price, fields.capacity, fields.clearing_firm) = (None, None, None);
        // An OSI root is given back as it came. The venue's own symbol need not be kept.
        fields.symbol.take_if(|_| fields.maturity_date.is_none_or(|date| date == 0));
        self.orders.add(order, fields)
    }

    pub(super) fn symbol<const N: usize>(&self, instrument: Instrument) -> Text<N> {
        self.directory
            .get(instrument)
            .map_or(Text::EMPTY, |listing| Text::from_bytes(&listing.symbol.bytes()))
    }

    /// Fills in all that is known of an order, if its port wants any optional field on an `M`.
    #[inline]
    pub(super) fn describe<M: Message>(&self, order: &Order, fields: &mut Fields) -> bool {
        let is_wanted = self.out.returns::<M>(order.port).is_some();
        if is_wanted {
            self.describe_fully(order, fields);
        }
        is_wanted
    }

    pub(super) fn describe_fully(&self, order: &Order, fields: &mut Fields) {
        fields.unpack(self.orders.echo(order));
        fields.symbol.get_or_insert_with(|| self.symbol(order.instrument));
        (fields.side, fields.capacity) = (Some(order.side.into()), Some(order.capacity.into()));
        (fields.price, fields.clearing_firm) = (order.limit, Some(Text(order.efid.bytes())));
        (fields.order_qty, fields.leaves_qty) = (Some(order.qty), Some(order.leaves));
        (fields.working_price, fields.display_price) = (order.booked, order.booked);
        fields.base_liquidity_indicator = order.booked.map(|_| Liquidity::ADDED);
        (fields.cum_qty, fields.avg_px) = (Some(order.traded.qty), Some(order.traded.average()));
        if order.persists {
            let today = order.traded.since(order.traded_before_today);
            fields.day_order_qty = Some(order.qty.saturating_sub(order.traded_before_today.qty));
            (fields.day_cum_qty, fields.day_avg_px) = (Some(today.qty), Some(today.average()));
        }
    }

    #[inline]
    pub(super) fn on_accepted(&mut self, accepted: &Accepted, sink: &mut impl Sink) {
        let at = if accepted.instrument.is_complex() {
            let Some(mut message) = self.step.request::<NewComplexOrder>() else { return };
            let at = self.keep(accepted, message.cl_ord_id, &mut message.fields);
            self.orders[at].effects = Effects::of(&message.position_effects);
            at
        } else {
            let Some(message) = &mut self.step.request::<NewOrder>() else { return };
            self.keep(accepted, message.cl_ord_id, &mut message.fields)
        };
        self.acknowledge(at, None, sink);
    }

    #[inline]
    fn acknowledge(&mut self, at: u32, restatement: Option<SubLiquidity>, sink: &mut impl Sink) {
        let order = &self.orders[at];
        let order_id = order.id.on_wire(self.out.unit);
        let mut ack = OrderAck {
            time: self.step.time,
            cl_ord_id: order.name,
            order_id,
            ..OrderAck::default()
        };
        if self.describe::<OrderAck>(order, &mut ack.fields) && restatement.is_some() {
            ack.fields.base_liquidity_indicator = Some(Liquidity::ADDED);
            ack.fields.sub_liquidity_indicator = restatement;
        }
        self.out.sequenced(order.port, &ack, sink);
    }

    /// Sections 1.6.2 and 1.6.3. Only GTC and GTD orders are live at either moment.
    pub(super) fn restate_all(
        &mut self,
        kind: SubLiquidity,
        wants: impl Fn(&PortFacts) -> bool,
        sink: &mut impl Sink,
    ) {
        let wanted = |port: &Port| port.definition.as_ref().is_some_and(|(facts, _)| wants(facts));
        let wanted: Vec<_> = self.out.ports.iter().map(wanted).collect();
        let is_due = |order: &Order| {
            order.persists && order.leaves > 0 && wanted.get(usize::from(order.port)) == Some(&true)
        };
        for at in self.orders.in_order(is_due) {
            self.acknowledge(at, Some(kind), sink);
        }
    }

    pub(super) fn on_modified(&mut self, modified: &Modified, sink: &mut impl Sink) {
        let Some(at) = self.orders.by_id(modified.order) else { return };
        let earlier_name = self.orders[at].name;
        if let Some(message) =
            self.step.request::<ModifyOrder>().filter(|_| self.step.doing == Doing::Modify)
        {
            self.orders.rename(at, message.cl_ord_id);
            let Fields { ord_type, max_floor, stop_px, routing_firm_id, .. } = message.fields;
            let (ord_type, stop_px) =
                (ord_type.filter(|kind| kind.0 != 0), stop_px.filter(|stop| stop.raw() != 0));
            if ord_type.is_some()
                || max_floor.is_some()
                || stop_px.is_some()
                || routing_firm_id.is_some()
            {
                self.orders.change_echo(at, |echo| {
                    (echo.ord_type, echo.max_floor) =
                        (ord_type.or(echo.ord_type), max_floor.or(echo.max_floor));
                    (echo.stop_px, echo.routing_firm_id) =
                        (stop_px.or(echo.stop_px), routing_firm_id.or(echo.routing_firm_id));
                });
            }
        }
        let order = &mut self.orders[at];
        (order.qty, order.leaves) = (modified.qty.0, modified.leaves.0);
        (order.limit, order.booked) = (modified.limit, modified.booked);
        let (order, time) = (&self.orders[at], self.step.time);
        let order_id = order.id.on_wire(self.out.unit);
        let mut report = OrderModified { time, cl_ord_id: order.name, order_id, ..<_>::default() };
        self.describe::<OrderModified>(order, &mut report.fields);
        report.fields.orig_cl_ord_id = Some(earlier_name);
        self.out.sequenced(order.port, &report, sink);
    }

    pub(super) fn on_restated(&mut self, restated: &Restated, sink: &mut impl Sink) {
        let Some(at) = self.orders.by_id(restated.order) else {
            return self.on_quote_restated(restated, sink);
        };
        self.ack_cross_before(restated.order, None, sink);
        let order = &mut self.orders[at];
        let comes_to_rest_at_its_limit = order.booked.is_none() && restated.booked == order.limit;
        (order.qty, order.leaves) = (restated.qty.0, restated.leaves.0);
        // One that is decremented on its way to the book has been told already where it will rest.
        order.booked = restated.booked.or(order.booked);
        let (reason, other) = match restated.why {
            Restatement::Refilled(display) => (RestatementReason::RELOAD, Some(display)),
            Restatement::Decremented(contra) => (RestatementReason::WASH, Some(contra)),
            Restatement::Repriced if std::mem::take(&mut order.was_routed) => {
                (RestatementReason::REROUTE, None)
            }
            Restatement::Repriced if !comes_to_rest_at_its_limit => {
                (RestatementReason::REPRICE, None)
            }
            _ => (RestatementReason::LIQUIDITY, None),
        };
        order.is_stop &= restated.why != Restatement::Elected;
        let (order, time, unit) = (&self.orders[at], self.step.time, self.out.unit);
        let mut report = OrderRestated {
            time,
            cl_ord_id: order.name,
            order_id: order.id.on_wire(unit),
            reason,
            ..<_>::default()
        };
        self.describe::<OrderRestated>(order, &mut report.fields);
        report.fields.secondary_order_id = other.map(|id| id.on_wire(unit));
        self.out.sequenced(order.port, &report, sink);
    }

    #[inline]
    pub(super) fn on_cancelled(&mut self, cancelled: &Cancelled, sink: &mut impl Sink) {
        let is_quiet = self.step.is_quiet && cancelled.reason == Reason::Requested;
        let Some(at) = self.orders.by_id(cancelled.order) else {
            return self.on_quote_cancelled(cancelled, is_quiet, sink);
        };
        self.ack_cross_before(cancelled.order, None, sink);
        let reason = code::Reason(cancelled.reason.code());
        if let Some(agency) = self.cancelled_cross(at) {
            return self.cancel_cross(agency, reason, sink);
        }
        (self.orders[at].leaves, self.orders[at].booked) = (0, None);
        let order = &self.orders[at];
        if !is_quiet {
            let mut report = OrderCancelled {
                time: self.step.time,
                cl_ord_id: order.name,
                reason,
                ..<_>::default()
            };
            self.describe::<OrderCancelled>(order, &mut report.fields);
            report.fields.orig_cl_ord_id = Some(order.name);
            report.fields.secondary_order_id = cancelled.contra.map(|id| id.on_wire(self.out.unit));
            self.out.sequenced(order.port, &report, sink);
        }
        self.orders.remove(at);
    }

    #[inline]
    pub(super) fn on_fill(&mut self, fill: &Fill, sink: &mut impl Sink) {
        let Some(at) = self.orders.by_id(fill.order) else { return self.on_quote_fill(fill, sink) };
        self.ack_cross_before(fill.order, None, sink);
        let order = &mut self.orders[at];
        if fill.instrument == order.instrument {
            order.traded.add(fill.qty.0, fill.price);
            order.leaves = fill.leaves.0;
        }
        let order = &self.orders[at];
        let contra = fill.contra.map(|(efid, _)| Text(efid.bytes()));
        let mut report = OrderExecution {
            time: self.step.time,
            cl_ord_id: order.name,
            exec_id: fill.trade.on_wire(self.out.unit),
            qty: fill.qty.0,
            price: fill.price,
            leaves_qty: fill.leaves.0,
            liquidity: fill.liquidity.into(),
            sub_liquidity: fill.kind.into(),
            contra_broker: if fill.kind == TradeKind::Routed {
                self.step.away
            } else {
                contra.unwrap_or_default()
            },
            fields: Fields::default(),
        };
        if self.describe::<OrderExecution>(order, &mut report.fields) {
            let fields = &mut report.fields;
            (fields.contra_trader, fields.contra_capacity) =
                (contra, fill.contra.map(|(_, capacity)| capacity.into()));
            (fields.base_liquidity_indicator, fields.sub_liquidity_indicator) =
                (Some(report.liquidity), Some(report.sub_liquidity));
            fields.multileg_reporting_type = Some(if order.instrument.is_complex() {
                Multileg::PACKAGE
            } else {
                Multileg::SINGLE
            });
            fields.secondary_exec_id = order.instrument.is_complex().then_some(report.exec_id);
        }
        if fill.instrument != order.instrument {
            self.make_it_a_leg(order, fill, &mut report);
        }
        self.out.sequenced(order.port, &report, sink);
        match (order.leaves, order.instrument) {
            (0, Instrument::Series(_)) if fill.kind != TradeKind::Routed => self.orders.remove(at),
            (0, instrument) if instrument == fill.instrument => self.step.filled.push(order.id),
            _ => {}
        }
    }

    /// Restates a complex order's execution in the terms of one leg.
    pub(super) fn make_it_a_leg(&self, order: &Order, fill: &Fill, report: &mut OrderExecution) {
        let legs = self.directory.get(order.instrument).map_or(&[][..], |listing| listing.legs);
        let index = legs.iter().position(|leg| Instrument::from(leg.series) == fill.instrument);
        let times_ratio =
            |qty: u32| qty.saturating_mul(index.map_or(1, |index| legs[index].size()));
        let fields = &mut report.fields;
        report.leaves_qty = times_ratio(order.leaves);
        (fields.symbol, fields.side) = (Some(self.symbol(fill.instrument)), Some(fill.side.into()));
        fields.open_close = index.map(|index| order.effects.leg(index));
        for qty in [
            &mut fields.order_qty,
            &mut fields.cum_qty,
            &mut fields.day_order_qty,
            &mut fields.day_cum_qty,
        ] {
            *qty = qty.map(times_ratio);
        }
        (fields.avg_px, fields.day_avg_px) = (None, None);
        fields.multileg_reporting_type = Some(Multileg::LEG);
        fields.secondary_exec_id = fill.package.map(|trade| trade.on_wire(self.out.unit));
    }

    pub(super) fn on_strategy(&mut self, accepted: &StrategyAccepted, sink: &mut impl Sink) {
        let Some(request) = self.step.request::<NewComplexInstrument>() else { return };
        let Some(strategy) = self.directory.get(accepted.strategy.into()) else { return };
        // A root names a leg only together with its terms.
        let returns = self.out.returns::<ComplexInstrumentAccepted>(accepted.port.0);
        let terms = [Field::LegCfiCode, Field::LegMaturityDate, Field::LegStrikePrice];
        let by_osi = request.legs.iter().any(|leg| !leg.cfi_code.is_empty())
            && returns.is_some_and(|returns| terms.iter().all(|term| returns.returns(*term)));
        let legs = strategy.legs.iter().filter_map(|leg| {
            let series = self.directory.get(leg.series.into())?;
            let contract = series.contract?;
            Some(Leg {
                symbol: Text::from_bytes(
                    &if by_osi { contract.root } else { series.symbol }.bytes(),
                ),
                cfi_code: Text::from_bytes(if contract.right == legwork_core::Right::Call {
                    b"OC"
                } else {
                    b"OP"
                }),
                maturity_date: contract.expiry.number(),
                strike_price: contract.strike,
                ratio: leg.size(),
                side: leg.side(legwork_core::Side::Buy).into(),
            })
        });
        let report = ComplexInstrumentAccepted {
            time: self.step.time,
            cl_ord_id: request.cl_ord_id,
            symbol: Text::from_bytes(&strategy.symbol.bytes()),
            revised_legs: if accepted.revised {
                RevisedLegs::REVISED
            } else {
                RevisedLegs::AS_SENT
            },
            securities: accepted.created,
            legs: legs.take(request.legs.capacity()).collect(),
            fields: Fields::default(),
        };
        self.out.sequenced(accepted.port.0, &report, sink);
    }
}
