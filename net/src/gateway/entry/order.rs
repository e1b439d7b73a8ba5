//! New Order, New Complex Order and New Complex Instrument (sections 4.1.1, 4.1.3 and 4.1.11).

use legwork_core::{AuctionId, Command, Efid, Handling, Instrument, Leg, Legs, MtpAction, OrderId};
use legwork_core::{NewOrder, Price, Qty, Reserve, Right, Root, Side, TimeInForce};

use super::port::Port;
use super::values::{self, Refusal};
use super::{Call, Entry, Target};
use crate::boe::code::{DisplayIndicator, ExecInst, OrdType, Reason};
use crate::boe::{self, ClOrdId, Fields, NewComplexInstrument, NewComplexOrder};
use crate::gateway::PortKind;

const MAX_RATIO: u32 = 99_999;

impl Entry {
    #[inline]
    pub(super) fn new_order(
        &mut self,
        call: Call<'_>,
        message: &boe::NewOrder,
    ) -> Result<(), Refusal> {
        let boe::NewOrder { cl_ord_id, side, qty, fields } = message;
        self.check_name(call.port, *cl_ord_id)?;
        let (unit, listing) = self.units.series(fields)?;
        let order = self.terms(call.port, unit, listing.instrument, *side, *qty, fields)?;
        values::open_close(
            fields.open_close.unwrap_or_default(),
            order.sender.capacity,
            "OpenClose",
        )?;
        self.enter(call, *cl_ord_id, (unit, listing.underlying), order, fields)
    }

    pub(super) fn new_complex_order(
        &mut self,
        call: Call<'_>,
        message: &NewComplexOrder,
    ) -> Result<(), Refusal> {
        let NewComplexOrder { cl_ord_id, side, qty, position_effects, fields } = message;
        self.check_name(call.port, *cl_ord_id)?;
        let found = self.units.by_symbol(&fields.symbol.unwrap_or_default().0);
        let (unit, listing) = found
            .filter(|(_, listing)| listing.instrument.is_complex())
            .ok_or_else(|| Refusal::new(Reason::SYMBOL.0, "Symbol is not that of a strategy"))?;
        if position_effects.len() != listing.legs.len() {
            return Err(Refusal::admin(format_args!("NoLegs must be {}", listing.legs.len())));
        }
        let order = self.terms(call.port, unit, listing.instrument, *side, *qty, fields)?;
        for effect in position_effects {
            values::open_close(*effect, order.sender.capacity, "LegPositionEffect")?;
        }
        self.enter(call, *cl_ord_id, (unit, listing.underlying), order, fields)
    }

    /// The order that the fields describe, with no id yet.
    #[inline]
    fn terms(
        &self,
        port: u16,
        unit: usize,
        instrument: Instrument,
        side: boe::code::Side,
        qty: u32,
        fields: &Fields,
    ) -> Result<NewOrder, Refusal> {
        let port = self.port(port);
        self.check_common(fields)?;
        let efid = port.efid(fields.clearing_firm.unwrap_or_default(), "ClearingFirm")?;
        let sender = port.sender(efid, fields.capacity.unwrap_or_default())?;
        let (side, qty) = (values::side(side, "Side")?, values::qty(qty, "OrderQty")?);
        let (limit, stop) = prices(fields, instrument.is_complex())?;
        let mut order = NewOrder::new(OrderId::new(0), sender, instrument, side, qty, limit);
        order.stop = stop;
        order.tif = values::time_in_force(fields)?;
        order.iso = is_iso(port, fields)?;
        order.min_qty = fields.min_qty.filter(|qty| *qty > 0).map(Qty);
        order.reserve = reserve(fields)?;
        order.drill_through = fields.drill_thru_protection;
        order.group = values::group(fields.custom_group_id.unwrap_or(0));
        order.attribution = values::attribution(fields)?;
        if let Some(wire) = fields.auction_id.filter(|id| *id != 0) {
            let auction = AuctionId::from_wire(wire).filter(|(of, _)| usize::from(*of) == unit + 1);
            let unknown = || Refusal::admin(legwork_core::Reason::UnknownAuction);
            order.respond_to = Some(auction.ok_or_else(unknown)?.1);
        }
        apply_handling(port, fields, &mut order)?;
        Ok(order)
    }

    /// What every message with optional fields has to pass.
    #[inline]
    pub(super) fn check_common(&self, fields: &Fields) -> Result<(), Refusal> {
        let is_member =
            |firm: boe::Text<4>| Efid::new(&firm.0).is_some_and(|efid| self.efids.contains(&efid));
        if fields.routing_firm_id.is_some_and(|firm| !firm.is_empty() && !is_member(firm)) {
            return Err(Refusal::admin("RoutingFirmID is not a member's EFID"));
        }
        values::check_fields(fields)
    }

    #[inline]
    fn enter(
        &mut self,
        call: Call<'_>,
        name: ClOrdId,
        (unit, underlying): (usize, Root),
        mut order: NewOrder,
        fields: &Fields,
    ) -> Result<(), Refusal> {
        if let Some(levels) = fields.risk_reset.filter(|levels| !levels.is_empty()) {
            self.reset_before_order(call, levels, (unit, underlying), &order)?;
        }
        order.id = self.units.take_ids(unit, 1);
        let target = Target {
            unit,
            id: order.id,
            is_market: order.limit.is_none(),
            is_stop: order.stop.is_some(),
        };
        self.under_way.insert((call.port, name), target);
        self.send(call, unit, Command::New(order));
        Ok(())
    }

    pub(super) fn new_strategy(
        &mut self,
        call: Call<'_>,
        message: &NewComplexInstrument,
    ) -> Result<(), Refusal> {
        let port = self.port(call.port);
        self.check_name(call.port, message.cl_ord_id)?;
        let efid = port.efid(message.fields.clearing_firm.unwrap_or_default(), "ClearingFirm")?;
        let (mut legs, mut home) = (Legs::new(), None);
        for leg in &message.legs {
            let (unit, leg) = self.leg(leg)?;
            if *home.get_or_insert(unit) != unit {
                return Err(Refusal::admin("Each LegSymbol must have the same underlying"));
            }
            legs.push(leg);
        }
        let unit = home
            .filter(|_| legs.len() >= 2)
            .ok_or_else(|| Refusal::admin("NoLegs must be from 2 to 12"))?;
        self.send(call, unit, Command::CreateStrategy { port: port.id, efid, legs });
        Ok(())
    }

    fn leg(&self, leg: &boe::Leg) -> Result<(usize, Leg), Refusal> {
        let by_terms =
            |right| self.units.by_contract(leg.symbol, leg.maturity_date, leg.strike_price, right);
        let found = match leg.cfi_code.as_bytes() {
            b"" if leg.maturity_date == 0 && leg.strike_price == Price::ZERO => {
                self.units.by_symbol(&leg.symbol.0)
            }
            b"OC" => by_terms(Right::Call),
            b"OP" => by_terms(Right::Put),
            b"E" => return Err(Refusal::unsupported("LegCFICode E (a stock leg)")),
            _ => return Err(Refusal::invalid("LegCFICode")),
        };
        let Some((unit, Instrument::Series(series))) =
            found.map(|(unit, listing)| (unit, listing.instrument))
        else {
            return Err(Refusal::new(Reason::SYMBOL.0, "LegSymbol is not a listed series"));
        };
        if !(1..=MAX_RATIO).contains(&leg.ratio) {
            return Err(Refusal::admin(format_args!("LegRatioQty must be from 1 to {MAX_RATIO}")));
        }
        let sign = if values::side(leg.side, "LegSide")? == Side::Buy { 1 } else { -1 };
        Ok((unit, Leg { series, ratio: sign * leg.ratio as i32 }))
    }
}

/// The limit and the stop price.
#[inline]
fn prices(fields: &Fields, is_complex: bool) -> Result<(Option<Price>, Option<Price>), Refusal> {
    let (has_limit, has_stop) = match fields.ord_type.unwrap_or_default() {
        OrdType(0) | OrdType::LIMIT => (true, false),
        OrdType::MARKET => (false, false),
        OrdType::STOP if !is_complex => (false, true),
        OrdType::STOP_LIMIT if !is_complex => (true, true),
        _ => return Err(Refusal::invalid("OrdType")),
    };
    let limit = match fields.price {
        Some(price) if has_limit && (is_complex || price > Price::ZERO) => Some(price),
        _ if has_limit => return Err(Refusal::invalid("Price")),
        None | Some(Price::ZERO) => None,
        Some(_) => return Err(Refusal::admin("Price is not allowed on a market or stop order")),
    };
    match fields.stop_px.filter(|stop| *stop != Price::ZERO) {
        stop if stop.is_some() == has_stop => Ok((limit, stop)),
        Some(_) => Err(Refusal::admin("StopPx needs OrdType Stop or Stop Limit")),
        None => Err(Refusal::invalid("StopPx")),
    }
}

#[inline]
pub(super) fn is_iso(port: &Port, fields: &Fields) -> Result<bool, Refusal> {
    match fields.exec_inst.unwrap_or_default() {
        ExecInst::NONE => Ok(false),
        ExecInst::ISO if port.login.allow_iso => Ok(true),
        ExecInst::ISO => Err(Refusal::admin("ExecInst ISO is not allowed on this port")),
        ExecInst(other) => {
            Err(Refusal::admin(format_args!("ExecInst {} is not supported", other.escape_ascii())))
        }
    }
}

#[inline]
fn reserve(fields: &Fields) -> Result<Option<Reserve>, Refusal> {
    match (fields.max_floor.unwrap_or(0), fields.display_range.unwrap_or(0)) {
        (0, 0) => Ok(None),
        (0, _) => Err(Refusal::admin("DisplayRange needs a MaxFloor")),
        (show, range) => Ok(Some(Reserve { show: Qty(show), range: Qty(range) })),
    }
}

/// The instructions that have port defaults. A default gives way to an instruction of the
/// order's own that it does not go with.
#[inline]
fn apply_handling(port: &Port, fields: &Fields, order: &mut NewOrder) -> Result<(), Refusal> {
    let (login, is_complex, is_response) =
        (&port.login, order.instrument.is_complex(), order.respond_to.is_some());
    values::check_route(fields)?;
    let stays_here = order.iso || order.min_qty.is_some() || order.tif == TimeInForce::Fok;
    (order.handling, order.expose) = match fields.routing_inst.filter(|given| !given.is_empty()) {
        Some(given) => values::routing(given, is_complex)?,
        None if is_complex || is_response || stays_here => (Handling::BookOnly, None),
        None if !login.default_routing.is_empty() => values::routing(login.default_routing, false)?,
        None if login.port == PortKind::Quoting => (Handling::BookOnly, None),
        None => (Handling::Route, None),
    };
    match fields.display_indicator.unwrap_or_default() {
        DisplayIndicator(0) | DisplayIndicator::DEFAULT if is_complex || is_response => {}
        DisplayIndicator(0) | DisplayIndicator::DEFAULT => {
            order.adjust = values::adjust(DisplayIndicator(login.default_display.0[0]))?;
        }
        given => order.adjust = values::adjust(given)?,
    }
    order.mtp = match values::mtp(fields.prevent_match.unwrap_or_default())? {
        None if is_response => values::mtp(login.default_mtp)?.map(|mut mtp| {
            mtp.action = MtpAction::CancelNewest;
            mtp
        }),
        None => values::mtp(login.default_mtp)?,
        given => given,
    };
    Ok(())
}
