//! Cancelling many orders at once: mass cancels, purges and risk trips, and resetting after them.

use super::Usage;
use crate::book::{Place, Slot};
use crate::{Engine, Event, MassCancel, Reason, RiskOwner, RiskReset};

impl Engine {
    pub(crate) fn mass_cancel(&mut self, request: &MassCancel) {
        if request.lockout {
            let owner = request.efid.map_or(request.owner, RiskOwner::Efid);
            request.groups.iter().for_each(|&group| self.monitors.lock_group(owner, group));
            if request.groups.is_empty() {
                self.monitors.lock((owner, request.underlying));
            }
        }
        let count = self.cancel_matching(request);
        self.emit(Event::MassCancelled { count });
    }

    /// Cancels each account's orders, newest first, and returns how many.
    fn cancel_matching(&mut self, request: &MassCancel) -> u32 {
        let underlying = match request.underlying.map(|name| self.market.find_underlying(name)) {
            Some(None) => return 0,
            found => found.flatten(),
        };
        let mut slots = self.lists.take();
        for id in self.members.accounts(underlying) {
            let account = &self.members[id];
            if self.members.owners(account.port, account.efid).contains(&request.owner)
                && request.efid.is_none_or(|efid| efid == account.efid)
            {
                let orders = self.members.orders(&self.books, id);
                slots.extend(orders.filter(|&slot| self.is_covered(slot, request)));
            }
        }
        let count = slots.len() as u32;
        self.cancel_all(slots, request.reason);
        count
    }

    fn is_covered(&self, slot: Slot, request: &MassCancel) -> bool {
        let order = &self.books[slot];
        (if order.instrument.is_complex() { request.complex } else { request.simple })
            && (request.persistent || !order.lifetime.persists())
            && (request.groups.is_empty()
                || order.group.is_some_and(|id| request.groups.contains(&id)))
            && !self.is_in_bam(slot)
            && (order.place != Place::Routed || self.books.extra(slot).pending_cancel.is_none())
    }

    /// Counts part of an order's execution toward its owners' limits.
    #[inline(never)]
    pub(crate) fn count_risk(&mut self, slot: Slot, usages: &[Usage]) {
        let account = &self.members[self.books[slot].account];
        let owners = self.members.owners(account.port, account.efid);
        self.monitors.count(self.now, owners, self.market[account.underlying].name, usages);
    }

    /// Cancels the orders of whoever has tripped a limit. Returns whether anyone had.
    #[inline]
    pub(crate) fn enforce_trips(&mut self) -> bool {
        let any = self.monitors.any_tripped();
        if any {
            self.cancel_tripped();
        }
        any
    }

    #[cold]
    fn cancel_tripped(&mut self) {
        while let Some(((owner, underlying), measure)) = self.monitors.next_trip() {
            self.emit(Event::RiskTripped { owner, underlying, measure });
            let reason = underlying.map_or(Reason::RiskAcross, |_| Reason::RiskUnderlying);
            self.cancel_matching(&MassCancel { underlying, reason, ..MassCancel::new(owner) });
        }
    }

    pub(crate) fn reset_risk(&mut self, reset: RiskReset) {
        self.monitors.reset(reset);
        if let RiskReset::Across(owner) | RiskReset::Everything(owner) = reset {
            let by_operator = reset == RiskReset::Everything(owner);
            let owned = |port, efid| self.members.owners(port, efid).contains(&owner);
            self.duplicates.reset(by_operator, owned);
        }
        self.emit(Event::RiskReset(reset));
    }
}
