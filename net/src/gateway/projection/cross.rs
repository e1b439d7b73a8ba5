//! The reports of a whole cross (sections 4.2.2 and 4.2.13). Its orders have ids in a row.

use arrayvec::ArrayVec;
use legwork_core::{Accepted, AuctionId, OrderId};

use super::{Doing, Fact, Projection, Sink};
use crate::boe::code::Reason;
use crate::boe::{Allocation, CrossOrderAck, CrossOrderCancelled, Fields, NewOrderCross, Text};

impl Projection {
    pub(super) fn on_party_accepted(&mut self, agency: OrderId, accepted: &Accepted) {
        let Some(cross) = self.step.request::<NewOrderCross>() else { return };
        let index = accepted.order.get().wrapping_sub(agency.get());
        let Some(party) = cross.parties.get(index as usize) else { return };
        let mut fields = cross.fields.clone();
        (fields.cross_id, fields.cross_type) = (Some(cross.cross_id), Some(cross.cross_type));
        (fields.cross_prioritization, fields.alloc_qty) =
            (Some(cross.agency_side), Some(party.qty));
        (fields.give_up_firm_id, fields.open_close) =
            (Some(Text(accepted.sender.efid.bytes())), Some(party.open_close));
        (fields.account, fields.cmta_number) = (Some(party.account), Some(party.cmta_number));
        fields.clearing_account = Some(party.clearing_account);
        let at = self.keep(accepted, party.cl_ord_id, &mut fields);
        self.orders[at].contras = if index == 0 { cross.parties.len() as u8 - 1 } else { 0 };
        self.step.owes_cross_ack = true;
    }

    /// The acknowledgment names the auction, so it waits until that starts, but never until after
    /// another report about one of the cross's orders.
    #[inline]
    pub(super) fn ack_cross_before(
        &mut self,
        order: OrderId,
        auction: Option<AuctionId>,
        sink: &mut impl Sink,
    ) {
        if self.step.owes_cross_ack
            && let Doing::Cross(agency) = self.step.doing
            && order >= agency
            && let Some(at) = self.orders.by_id(agency)
        {
            self.step.owes_cross_ack = false;
            let auction_id = auction.map_or(0, |auction| auction.on_wire(self.out.unit));
            for at in self.parties(at) {
                self.orders.change_echo(at, |echo| echo.auction_id = Some(auction_id));
            }
            let (fields, parties) = self.describe_cross(at);
            let (time, cross_id) = (self.step.time, fields.cross_id.unwrap_or_default());
            self.out.sequenced(
                self.step.port,
                &CrossOrderAck { time, cross_id, auction_id, parties, fields },
                sink,
            );
        }
    }

    pub(super) fn end_cross(&mut self, agency: OrderId, sink: &mut impl Sink) {
        self.ack_cross_before(agency, None, sink);
        self.step.owes_cross_ack = false;
        for party in self.step.request::<NewOrderCross>().iter().flat_map(|cross| &cross.parties) {
            sink.fact(Fact::Answered { port: self.step.port, name: party.cl_ord_id });
        }
    }

    /// The agency order's row, if cancelling the order in row `at` ends a cross with no fill.
    #[inline]
    pub(super) fn cancelled_cross(&self, at: u32) -> Option<u32> {
        let is_agency = |at: &u32, distance| {
            self.orders[*at].contras >= distance && self.orders[*at].traded.qty == 0
        };
        if is_agency(&at, 1) {
            return Some(at);
        }
        // When an auction is called off, its contra orders go before its agency order.
        let id = self.step.has_called_off.then(|| self.orders[at].id.get())?;
        (1..=10).find_map(|distance| {
            let earlier = OrderId::new(id.checked_sub(u64::from(distance))?);
            self.orders.by_id(earlier).filter(|at| is_agency(at, distance))
        })
    }

    /// One report stands for all its orders, whose own events are then passed over.
    pub(super) fn cancel_cross(&mut self, agency: u32, reason: Reason, sink: &mut impl Sink) {
        let (fields, parties) = self.describe_cross(agency);
        let (time, cross_id) = (self.step.time, fields.cross_id.unwrap_or_default());
        let report = CrossOrderCancelled { time, cross_id, reason, parties, fields };
        self.out.sequenced(self.orders[agency].port, &report, sink);
        self.parties(agency).into_iter().for_each(|at| self.orders.remove(at));
    }

    /// The rows of the agency order and of its live contra orders.
    fn parties(&self, agency: u32) -> ArrayVec<u32, 11> {
        let (first, contras) = (self.orders[agency].id.get(), self.orders[agency].contras);
        (first..=first + u64::from(contras))
            .filter_map(|id| self.orders.by_id(OrderId::new(id)))
            .collect()
    }

    fn describe_cross(&self, agency: u32) -> (Fields, ArrayVec<Allocation, 11>) {
        let fields_of = |at| {
            let mut fields = Fields::default();
            self.describe_fully(&self.orders[at], &mut fields);
            fields
        };
        let allocation = |at| {
            let (order, fields) = (&self.orders[at], fields_of(at));
            Allocation {
                cl_ord_id: order.name,
                order_id: order.id.on_wire(self.out.unit),
                side: order.side.into(),
                qty: order.qty,
                capacity: order.capacity.into(),
                open_close: fields.open_close.unwrap_or_default(),
                give_up_firm_id: Text(order.efid.bytes()),
                account: fields.account.unwrap_or_default(),
                cmta_number: fields.cmta_number.unwrap_or_default(),
                clearing_account: fields.clearing_account.unwrap_or_default(),
            }
        };
        (fields_of(agency), self.parties(agency).into_iter().map(allocation).collect())
    }
}
