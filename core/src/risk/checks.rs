//! The checks that every order passes on its way in: BZX 21.17(c), and BOE's port limits.

use crate::market::ClassId;
use crate::{
    Engine, GroupId, Instrument, MtpAction, NewOrder, OrderId, PortId, Price, Qty, Reason, Sender,
    Side, Status, TimeInForce, ensure,
};

impl Engine {
    /// What orders, responses and crosses all need: a listing, room, and a member in good standing.
    #[inline]
    pub(crate) fn check_entry(&mut self, new: &NewOrder) -> Result<(ClassId, Status), Reason> {
        self.members.meet(new.sender.port);
        let (class, status) = self.market.lookup(new.instrument)?;
        ensure(status != Status::Closed, Reason::Closed)?;
        self.check_id(new.id)?;
        let port = &self.members[new.sender.port];
        ensure(port.open_orders < port.settings.max_open_orders, Reason::TooManyOrders)?;
        self.check_size(new.sender.port, new.instrument, new.side, new.qty, new.limit)?;
        self.check_standing(new.sender, new.instrument, new.group)?;
        Ok((class, status))
    }

    #[inline(always)]
    pub(crate) fn check_id(&self, id: OrderId) -> Result<(), Reason> {
        ensure(id < OrderId::FIRST_DISPLAY && !self.books.has(id), Reason::DuplicateId)?;
        ensure(self.books.order_count() < self.limits.orders as usize, Reason::BookFull)
    }

    /// Rule 21.16: nothing new from a member who has tripped a limit or locked itself out.
    #[inline]
    pub(crate) fn check_standing(
        &self,
        sender: Sender,
        instrument: Instrument,
        group: Option<GroupId>,
    ) -> Result<(), Reason> {
        if !self.monitors.any_locked() {
            return Ok(());
        }
        let owners = self.members.owners(sender.port, sender.efid);
        self.monitors.admit(owners, self.market.underlying_of(instrument).name, group)
    }

    /// BZX 21.17(c)(3) and (4), EDGX 21.20.06(b). A market order is valued at the NBBO.
    #[inline]
    pub(crate) fn check_size(
        &self,
        port: PortId,
        instrument: Instrument,
        side: Side,
        qty: Qty,
        limit: Option<Price>,
    ) -> Result<(), Reason> {
        let port = &self.members[port].settings;
        let most = self.market.settings(instrument).max_size.min(port.max_size);
        ensure(!qty.is_zero(), Reason::ZeroSize)?;
        let fits = match instrument {
            Instrument::Series(_) => qty <= most,
            Instrument::Strategy(strategy) => {
                qty.times(self.market[strategy].shape.largest_ratio)
                    <= most.min(port.max_complex_size)
            }
        };
        ensure(fits, Reason::MaxSize)?;
        let Some(most) = port.max_notional else { return Ok(()) };
        let price = limit.or_else(|| self.nbbo(instrument)[side.opposite()]).unwrap_or_default();
        ensure(price.abs() * i64::from(qty.0) <= most, Reason::MaxNotional)
    }

    /// BZX 21.17(c)(1), EDGX 21.20.06(a): no limit more than a buffer through `reference`.
    pub(crate) fn check_fat_finger(
        &self,
        new: &NewOrder,
        limit: Price,
        reference: Option<Price>,
        times: i64,
    ) -> Result<(), Reason> {
        let own = self.members[new.sender.port].settings.fat_finger;
        let class = || Some(self.market.settings(new.instrument).fat_finger.at(limit)? * times);
        let Some((reference, buffer)) = reference.zip(own.or_else(class)) else { return Ok(()) };
        ensure(new.side.reaches(new.side.advance(reference, buffer), limit), Reason::FatFinger)
    }

    /// The instructions that mean the same on both books.
    pub(crate) fn check_common_instructions(
        &self,
        new: &NewOrder,
        status: Status,
    ) -> Result<(), Reason> {
        match new.tif {
            TimeInForce::Gtd(expiry) => ensure(expiry > self.now, Reason::BadExpiry)?,
            TimeInForce::AtOpen => ensure(status != Status::Open, Reason::AlreadyOpen)?,
            _ => {}
        }
        let sound =
            |reserve: crate::Reserve| reserve.range < reserve.show && reserve.show <= Qty::MAX;
        ensure(new.reserve.is_none_or(sound), Reason::BadReserve)
    }
}

impl MtpAction {
    /// Whether complex orders and quotes may have it.
    pub(crate) fn only_cancels_whole(self) -> bool {
        matches!(self, Self::CancelNewest | Self::CancelOldest | Self::CancelBoth)
    }
}
