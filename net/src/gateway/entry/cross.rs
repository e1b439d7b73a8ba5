//! New Order Cross (section 4.1.2), which starts a BAM auction or crosses two customers.

use legwork_core::{Command, Contra, Cross, CrossMode, Efid, NewOrder, OrderId, Price, Sender};

use super::order::is_iso;
use super::port::Port;
use super::values::{self, Refusal};
use super::{Call, Entry, Target};
use crate::boe::code::{AutoMatch, CrossType, Reason, Switch};
use crate::boe::{Fields, NewOrderCross, Party};

impl Entry {
    pub(super) fn cross(&mut self, call: Call<'_>, message: &NewOrderCross) -> Result<(), Refusal> {
        let (port, fields) = (self.port(call.port), &message.fields);
        values::identifier(message.cross_id, "CrossID")?;
        match message.cross_type {
            CrossType::AIM => self.check_common(fields)?,
            CrossType::QCC | CrossType::SAM => {
                return Err(Refusal::unsupported("CrossType 2 or 3 (QCC, SAM)"));
            }
            _ => return Err(Refusal::invalid("CrossType")),
        }
        let (unit, listing) = self.units.series(fields)?;
        let side = values::side(message.agency_side, "CrossPrioritization")?;
        let qty = values::qty(message.qty, "OrderQty")?;
        let stop = Some(message.price)
            .filter(|price| *price > Price::ZERO)
            .ok_or_else(|| Refusal::invalid("Price"))?;
        let (agent, contras) = self.parties(call.port, message)?;

        let sender = party_sender(port, agent, &[])?;
        let mut agency =
            NewOrder::new(OrderId::new(0), sender, listing.instrument, side, qty, Some(stop));
        agency.iso = is_iso(port, fields)?;
        agency.mtp = values::mtp(fields.prevent_match.unwrap_or_default())?;
        agency.attribution = values::attribution(fields)?;
        let mut cross = Cross::new(agency);
        cross.mode = mode(fields)?;
        for party in contras {
            let sender = party_sender(port, party, &port.login.give_ups)?;
            cross.contras.push(Contra {
                id: agency.id,
                sender,
                qty: values::qty(party.qty, "AllocQty")?,
            });
        }

        let first = self.units.take_ids(unit, message.parties.len()).get();
        let ids = std::iter::once(&mut cross.agency.id)
            .chain(cross.contras.iter_mut().map(|c| &mut c.id));
        for ((id, party), number) in ids.zip(&message.parties).zip(first..) {
            *id = OrderId::new(number);
            let target = Target { unit, id: *id, is_market: false, is_stop: false };
            self.under_way.insert((call.port, party.cl_ord_id), target);
        }
        self.send(call, unit, Command::Cross(cross));
        Ok(())
    }

    /// The agency order and the contra orders, if their names, sides and sizes fit together.
    fn parties<'a>(
        &self,
        port: u16,
        message: &'a NewOrderCross,
    ) -> Result<(&'a Party, &'a [Party]), Refusal> {
        let [agent, contras @ ..] = &message.parties[..] else {
            return Err(Refusal::invalid("GroupCnt"));
        };
        if contras.is_empty() {
            return Err(Refusal::invalid("GroupCnt"));
        }
        for (at, party) in message.parties.iter().enumerate() {
            self.check_name(port, party.cl_ord_id)?;
            if message.parties[..at].iter().any(|earlier| earlier.cl_ord_id == party.cl_ord_id) {
                return Err(Refusal::new(Reason::DUPLICATE.0, "ClOrdID is that of another party"));
            }
            values::side(party.side, "Side")?;
            if (party.side == message.agency_side) != (at == 0) {
                return Err(Refusal::admin(
                    "Side must match CrossPrioritization on the first party only",
                ));
            }
        }
        let contra_qty: u64 = contras.iter().map(|party| u64::from(party.qty)).sum();
        if agent.qty != message.qty || contra_qty != u64::from(message.qty) {
            return Err(Refusal::admin("AllocQty must add up to OrderQty on each side"));
        }
        Ok((agent, contras))
    }
}

fn party_sender(port: &Port, party: &Party, give_ups: &[Efid]) -> Result<Sender, Refusal> {
    let given_up = Efid::new(&party.give_up_firm_id.0).filter(|efid| give_ups.contains(efid));
    let efid = given_up.map_or_else(|| port.efid(party.give_up_firm_id, "GiveUpFirmID"), Ok)?;
    let sender = port.sender(efid, party.capacity)?;
    values::open_close(party.open_close, sender.capacity, "OpenClose")?;
    values::printable(Some(party.account), "Account")?;
    values::printable(Some(party.clearing_account), "ClearingAccount")?;
    if party.frequent_trader_id.is_empty() {
        Ok(sender)
    } else {
        Err(Refusal::unsupported("FrequentTraderID"))
    }
}

fn mode(fields: &Fields) -> Result<CrossMode, Refusal> {
    let matching = match fields.auto_match.unwrap_or_default() {
        AutoMatch(0) | AutoMatch::OFF => CrossMode::SinglePrice,
        AutoMatch::MARKET => CrossMode::AutoMatch(None),
        AutoMatch::LIMIT => {
            let limit = fields.auto_match_price.filter(|price| *price > Price::ZERO);
            CrossMode::AutoMatch(Some(limit.ok_or_else(|| Refusal::invalid("AutoMatchPrice"))?))
        }
        _ => return Err(Refusal::invalid("AutoMatch")),
    };
    match (fields.last_priority.unwrap_or_default(), matching) {
        (Switch(0) | Switch::OFF, _) => Ok(matching),
        (Switch::ON, CrossMode::SinglePrice) => Ok(CrossMode::LastPriority),
        (Switch::ON, _) => Err(Refusal::admin("LastPriority and AutoMatch exclude each other")),
        _ => Err(Refusal::invalid("LastPriority")),
    }
}
