//! Ports, and the lists by which many of a member's orders are found at once.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::book::{Books, Origin, Slot};
use crate::market::UnderlyingId;
use crate::{Efid, FirmId, PortId, PortKind, PortSettings, RiskOwner, Sender};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct AccountId(pub u32);

/// The orders of one port and EFID on one underlying.
#[derive(Serialize, Deserialize)]
pub(crate) struct Account {
    pub port: PortId,
    pub efid: Efid,
    pub underlying: UnderlyingId,
    #[serde(skip)]
    newest: Option<Slot>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Port {
    pub settings: PortSettings,
    /// The operator gave the settings.
    pub is_set: bool,
    #[serde(skip)]
    pub open_orders: u32,
}

impl Port {
    /// Whether it is an order port with room, that does not look for duplicates.
    #[inline]
    pub fn takes_orders_unchecked(&self) -> bool {
        let PortSettings { kind, max_open_orders, ref duplicates, .. } = self.settings;
        kind == PortKind::Order && self.open_orders < max_open_orders && duplicates.is_none()
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Members {
    ports: Vec<Port>,
    accounts: Vec<Account>,
    #[serde(skip)]
    by_key: FxHashMap<u64, AccountId>,
    #[serde(skip)]
    by_underlying: FxHashMap<UnderlyingId, Vec<AccountId>>,
    /// Orders come in runs from one sender, so the last answer is often the next.
    #[serde(skip)]
    recent: Option<(u64, AccountId)>,
}

#[inline]
fn key(port: PortId, efid: Efid, underlying: UnderlyingId) -> u64 {
    efid.packed() << 32 | u64::from(port.0) << 16 | u64::from(underlying.0)
}

impl Members {
    /// Rebuilds what a snapshot leaves out, but for the orders.
    pub fn reindex(&mut self) {
        (0..self.accounts.len() as u32).for_each(|id| self.index(AccountId(id)));
    }

    fn index(&mut self, id: AccountId) {
        let Account { port, efid, underlying, .. } = self[id];
        self.by_key.insert(key(port, efid, underlying), id);
        self.by_underlying.entry(underlying).or_default().push(id);
    }

    /// Makes sure that a port exists.
    #[inline]
    pub fn meet(&mut self, port: PortId) {
        if usize::from(port.0) >= self.ports.len() {
            self.add_ports(port);
        }
    }

    #[cold]
    fn add_ports(&mut self, last: PortId) {
        self.ports.extend((self.ports.len() as u16..=last.0).map(|port| Port {
            settings: PortSettings::new(FirmId(u16::MAX - port), PortKind::Order),
            is_set: false,
            open_orders: 0,
        }));
    }

    pub fn set_port(&mut self, port: PortId, settings: PortSettings) {
        self.meet(port);
        let port = &mut self.ports[usize::from(port.0)];
        (port.settings, port.is_set) = (settings, true);
    }

    #[inline]
    pub fn port(&self, port: PortId) -> Option<&Port> {
        self.ports.get(usize::from(port.0))
    }

    /// The account, opened if it is new.
    #[inline(always)]
    pub fn account(&mut self, sender: Sender, underlying: UnderlyingId) -> AccountId {
        let key = key(sender.port, sender.efid, underlying);
        match self.recent {
            Some((recent, id)) if recent == key => id,
            _ => self.look_up(key, sender, underlying),
        }
    }

    #[inline(never)]
    fn look_up(&mut self, key: u64, sender: Sender, underlying: UnderlyingId) -> AccountId {
        let id = self.by_key.get(&key).copied().unwrap_or_else(|| {
            let id = AccountId(self.accounts.len() as u32);
            let Sender { port, efid, .. } = sender;
            self.accounts.push(Account { port, efid, underlying, newest: None });
            self.index(id);
            id
        });
        self.recent = Some((key, id));
        id
    }

    /// Every account, or those on one underlying, oldest first.
    pub fn accounts(&self, underlying: Option<UnderlyingId>) -> impl Iterator<Item = AccountId> {
        let all = if underlying.is_none() { 0..self.accounts.len() as u32 } else { 0..0 };
        let some = underlying.and_then(|underlying| self.by_underlying.get(&underlying));
        all.map(AccountId).chain(some.into_iter().flatten().copied())
    }

    /// Everyone that a port's and EFID's orders count for.
    #[inline]
    pub fn owners(&self, port: PortId, efid: Efid) -> [RiskOwner; 3] {
        [RiskOwner::Efid(efid), RiskOwner::Port(port), RiskOwner::Firm(self[port].settings.firm)]
    }

    /// An account's orders, newest first.
    pub fn orders<'a>(
        &self,
        books: &'a Books,
        id: AccountId,
    ) -> impl Iterator<Item = Slot> + use<'a> {
        std::iter::successors(self[id].newest, |&slot| books[slot].older)
    }

    #[inline(always)]
    pub fn add_order(&mut self, books: &mut Books, slot: Slot) {
        let order = &mut books[slot];
        self.ports[usize::from(order.sender.port.0)].open_orders +=
            u32::from(order.origin != Origin::Quote);
        order.older = self.accounts[order.account.0 as usize].newest.replace(slot);
        if let Some(older) = order.older {
            books[older].newer = Some(slot);
        }
    }

    #[inline(always)]
    pub fn remove_order(&mut self, books: &mut Books, slot: Slot) {
        let order = &books[slot];
        self.ports[usize::from(order.sender.port.0)].open_orders -=
            u32::from(order.origin != Origin::Quote);
        let (older, newer) = (order.older, order.newer);
        let newest = &mut self.accounts[order.account.0 as usize].newest;
        *newest = std::hint::select_unpredictable(newer.is_none(), older, *newest);
        books[slot.unless(newer)].older = older;
        books[slot.unless(older)].newer = newer;
    }
}

impl std::ops::Index<PortId> for Members {
    type Output = Port;
    #[inline]
    fn index(&self, port: PortId) -> &Port {
        &self.ports[usize::from(port.0)]
    }
}

impl std::ops::Index<AccountId> for Members {
    type Output = Account;
    #[inline]
    fn index(&self, id: AccountId) -> &Account {
        &self.accounts[id.0 as usize]
    }
}
