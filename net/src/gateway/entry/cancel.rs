//! Cancel Order, Modify Order and Purge Orders (sections 4.1.5, 4.1.6 and 4.1.9).

use legwork_core::{Command, GroupId, MassCancel, Modify, PortId, Price, Qty, RiskOwner};

use super::values::{self, Refusal};
use super::{Call, Entry, Target, Then};
use crate::boe::code::{ExecInst, Flag, OrdType, Reason, Switch};
use crate::boe::{CancelOrder, ClOrdId, Fields, MassCancelAck, ModifyOrder, PurgeOrders, Text};
use crate::gateway::note::Subject;

const IDENTICAL_PER_SECOND: u32 = 20;

/// MassCancelInst, or the same from the older fields.
#[derive(Clone, Copy, Hash)]
struct Style {
    by_efid: bool,
    reports_each: bool,
    acknowledges: bool,
    lockout: bool,
    simple: bool,
    complex: bool,
    persistent: bool,
}

impl Entry {
    #[inline]
    fn target(&self, port: u16, name: ClOrdId) -> Result<Target, Refusal> {
        self.find(port, name)
            .ok_or_else(|| Refusal::new(Reason::UNKNOWN_ORDER.0, "OrigClOrdID is not a live order"))
    }

    #[inline]
    pub(super) fn cancel(&mut self, call: Call<'_>, message: &CancelOrder) -> Result<(), Refusal> {
        let (port, fields) = (PortId(call.port), &message.fields);
        let legacy = fields.mass_cancel.unwrap_or_default();
        match (!legacy.is_empty(), fields.mass_cancel_inst.is_some_and(|text| !text.is_empty())) {
            (false, false) => {}
            (true, true) => {
                return Err(Refusal::admin("MassCancel and MassCancelInst exclude each other"));
            }
            _ if !message.orig_cl_ord_id.is_empty() => {
                return Err(Refusal::admin("OrigClOrdID must be empty in a mass cancel"));
            }
            _ => {
                return self.mass_cancel(
                    call,
                    RiskOwner::Port(port),
                    style(legacy, fields)?,
                    &[],
                    fields,
                );
            }
        }
        if fields.mass_cancel_lockout == Some(Switch::ON) {
            return Err(Refusal::admin("MassCancelLockout needs a MassCancel"));
        }
        self.port(call.port).efid(fields.clearing_firm.unwrap_or_default(), "ClearingFirm")?;
        let order = self.target(call.port, message.orig_cl_ord_id)?;
        self.send(call, order.unit, Command::Cancel { order: order.id, port });
        Ok(())
    }

    pub(super) fn modify(&mut self, call: Call<'_>, message: &ModifyOrder) -> Result<(), Refusal> {
        let order = self.target(call.port, message.orig_cl_ord_id)?;
        if call.is_throttled {
            self.send(
                call,
                order.unit,
                Command::Cancel { order: order.id, port: PortId(call.port) },
            );
            return Ok(());
        }
        let cancel_on_reject = match message.fields.cancel_orig_on_reject.unwrap_or_default() {
            Flag(0) => self.port(call.port).login.cancel_on_reject,
            Flag::YES => true,
            Flag::NO => false,
            _ => return Err(Refusal::invalid("CancelOrigOnReject")),
        };
        match self.change(call.port, order, message) {
            Ok(mut change) => {
                change.cancel_on_reject = cancel_on_reject;
                if message.cl_ord_id != message.orig_cl_ord_id {
                    self.under_way.insert((call.port, message.cl_ord_id), order);
                }
                self.send(call, order.unit, Command::Modify(change));
            }
            Err(refusal) => self.refuse(call, refusal, cancel_on_reject.then_some(order)),
        }
        Ok(())
    }

    fn change(&self, port: u16, order: Target, message: &ModifyOrder) -> Result<Modify, Refusal> {
        let fields = &message.fields;
        if message.cl_ord_id != message.orig_cl_ord_id {
            self.check_name(port, message.cl_ord_id)?;
        }
        self.check_common(fields)?;
        self.port(port).efid(fields.clearing_firm.unwrap_or_default(), "ClearingFirm")?;
        if fields.exec_inst.is_some_and(|given| given != ExecInst::NONE) {
            return Err(Refusal::unsupported("ExecInst on a modify"));
        }
        let qty = match fields.order_qty.ok_or_else(|| Refusal::invalid("OrderQty"))? {
            0 => Qty::ZERO,
            qty => values::qty(qty, "OrderQty")?,
        };
        let price = fields.price.ok_or_else(|| Refusal::invalid("Price"))?;
        let limit = match (fields.ord_type.unwrap_or_default(), order.is_stop) {
            (OrdType(0), _) if order.is_market && price == Price::ZERO => None,
            (OrdType(0), _) | (OrdType::LIMIT, false) | (OrdType::STOP_LIMIT, true) => Some(price),
            (OrdType::MARKET, false) | (OrdType::STOP, true) => None,
            _ => return Err(Refusal::admin("OrdType cannot change to or from a stop order")),
        };
        let mut change = Modify::new(order.id, PortId(port), qty, limit);
        change.stop = fields.stop_px.filter(|stop| *stop != Price::ZERO);
        change.show = fields.max_floor.map(Qty);
        Ok(change)
    }

    pub(super) fn purge(&mut self, call: Call<'_>, message: &PurgeOrders) -> Result<(), Refusal> {
        let fields = &message.fields;
        let mut style = style(message.mass_cancel, fields)?;
        let is_legacy = fields.mass_cancel_inst.is_none_or(|text| text.is_empty());
        style.acknowledges |= is_legacy && fields.mass_cancel_id.is_some_and(|id| !id.is_empty());
        let owner = RiskOwner::Firm(self.port(call.port).firm);
        self.mass_cancel(call, owner, style, &message.custom_group_ids, fields)
    }

    fn mass_cancel(
        &mut self,
        call: Call<'_>,
        owner: RiskOwner,
        style: Style,
        groups: &[u16],
        fields: &Fields,
    ) -> Result<(), Refusal> {
        let (cancel, unit) = self.filter(call.port, owner, style, groups, fields)?;
        let id = fields.mass_cancel_id.unwrap_or_default();
        if style.acknowledges {
            values::identifier(id, "MassCancelID")?;
        }
        let kind = (groups, cancel.underlying, cancel.efid, style);
        if !self.port_mut(call.port).may_repeat(kind, IDENTICAL_PER_SECOND, call.now_ns) {
            return Err(Refusal::new(
                Reason::RATE.0,
                "More than 20 identical mass cancels in a second",
            ));
        }
        let units = unit.map_or(0..self.units.len(), |unit| unit..unit + 1);
        let then =
            Then::AckMassCancel(call.port, MassCancelAck { mass_cancel_id: id, ..<_>::default() });
        let ticket =
            if style.acknowledges { self.wait_for(units.len(), then, call.now_ns) } else { 0 };
        let bytes = call.frame.bytes();
        let subject =
            if style.reports_each { Subject::Request(bytes) } else { Subject::QuietRequest(bytes) };
        for unit in units {
            self.units.send(
                unit,
                call.port,
                ticket,
                subject,
                Some(Command::MassCancel(cancel.clone())),
                call.now_ns,
            );
        }
        Ok(())
    }

    /// Which orders to cancel, and on which unit if only one.
    fn filter(
        &self,
        port: u16,
        owner: RiskOwner,
        style: Style,
        groups: &[u16],
        fields: &Fields,
    ) -> Result<(MassCancel, Option<usize>), Refusal> {
        if fields.routing_firm_id.is_some_and(|firm| !firm.is_empty()) {
            return Err(Refusal::unsupported("RoutingFirmID on a mass cancel"));
        }
        let mut cancel = MassCancel::new(owner);
        (cancel.simple, cancel.complex) = (style.simple, style.complex);
        (cancel.persistent, cancel.lockout) = (style.persistent, style.lockout);
        cancel.groups = groups.iter().copied().map(GroupId).collect();
        if style.by_efid {
            let firm = fields.clearing_firm.ok_or_else(|| Refusal::invalid("ClearingFirm"))?;
            cancel.efid = (!firm.is_empty())
                .then(|| self.port(port).efid(firm, "ClearingFirm"))
                .transpose()?;
        }
        if cancel.lockout && cancel.efid.is_none() {
            return Err(Refusal::admin("A lockout needs a ClearingFirm and the filter by it"));
        }
        let Some(root) = fields.risk_root.filter(|root| !root.is_empty()) else {
            return Ok((cancel, None));
        };
        if !groups.is_empty() {
            return Err(Refusal::admin("RiskRoot and CustomGroupID exclude each other"));
        }
        let found = self.units.by_root(root);
        let (unit, underlying) =
            found.ok_or_else(|| Refusal::new(Reason::SYMBOL.0, "RiskRoot is not listed"))?;
        cancel.underlying = Some(underlying);
        Ok((cancel, Some(unit)))
    }
}

fn style(legacy: Text<1>, fields: &Fields) -> Result<Style, Refusal> {
    let (letters, field) = match fields.mass_cancel_inst.filter(|text| !text.is_empty()) {
        Some(text) => (text, "MassCancelInst"),
        None => {
            let lockout = match fields.mass_cancel_lockout.unwrap_or_default() {
                Switch(0) | Switch::OFF => b'N',
                Switch::ON => b'L',
                _ => return Err(Refusal::invalid("MassCancelLockout")),
            };
            let [filter, reports] = match &legacy.0 {
                b"1" => *b"AM",
                b"2" => *b"FM",
                b"3" => *b"AS",
                b"4" => *b"FS",
                _ => [0; 2],
            };
            (Text::from_bytes(&[filter, reports, lockout]), "MassCancel")
        }
    };
    let choices: [&[u8]; 5] = [b"AF", b"MSB", b"NL", b"BSC", b"CP"];
    let given = letters.as_bytes();
    if given.len() > choices.len()
        || given.iter().zip(choices).any(|(letter, choice)| !choice.contains(letter))
    {
        return Err(Refusal::invalid(field));
    }
    let letters = letters.0;
    Ok(Style {
        by_efid: letters[0] == b'F',
        reports_each: letters[1] != b'S',
        acknowledges: matches!(letters[1], b'S' | b'B'),
        lockout: letters[2] == b'L',
        simple: letters[3] != b'C',
        complex: letters[3] != b'S',
        persistent: letters[4] != b'P',
    })
}
