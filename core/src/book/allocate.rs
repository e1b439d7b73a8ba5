//! Sharing an execution among the orders at one price: rule 21.8, for books and auctions alike.

use std::cmp::Reverse;

use super::{Books, LevelId, Order, Slot};
use crate::settings::Allocation;
use crate::{Qty, Tier};

/// Displayed size, or reserve.
#[derive(Clone, Copy)]
pub(crate) enum Part {
    Shown,
    Hidden,
}

/// An order that stands to trade, and what it has not yet been given.
#[derive(Clone, Copy)]
struct Claim {
    slot: Slot,
    sizes: [Qty; 2],
    customer: bool,
}

impl Claim {
    fn total(&self) -> Qty {
        self.sizes[0] + self.sizes[1]
    }
}

/// What one order gets in one tier. Those left out of a pro rata tier get a share of zero.
#[derive(Clone, Copy)]
pub(crate) struct Share {
    pub slot: Slot,
    pub qty: Qty,
    pub tier: Tier,
}

/// Gather claims, set `left`, run the tiers in the rule's order, and read `shares`.
pub(crate) struct Allocator {
    claims: Vec<Claim>,
    /// What remains to be given out.
    pub left: Qty,
    pub shares: Vec<Share>,
    /// Claims by owner: the owner, and the claim's position.
    owners: Vec<(u64, u32)>,
    /// For each owner, in time order: its first claim's position, and its start in `owners`.
    groups: Vec<(u32, u32)>,
    sizes: Vec<Qty>,
    remainders: Vec<(Reverse<u64>, u32)>,
}

/// Queues this long are allocated without growing a buffer.
const USUAL_CLAIMS: usize = 1 << 10;

impl Allocator {
    pub fn new() -> Self {
        Self {
            claims: Vec::with_capacity(USUAL_CLAIMS),
            left: Qty::ZERO,
            shares: Vec::with_capacity(USUAL_CLAIMS),
            owners: Vec::with_capacity(USUAL_CLAIMS),
            groups: Vec::with_capacity(USUAL_CLAIMS),
            sizes: Vec::with_capacity(USUAL_CLAIMS),
            remainders: Vec::with_capacity(USUAL_CLAIMS),
        }
    }

    /// Starts to give out `qty`, with no claims and no shares.
    #[inline]
    pub fn start(&mut self, qty: Qty) {
        self.shares.clear();
        self.resume(qty);
    }

    /// Starts to give out `qty` with no claims, after the shares so far.
    #[inline]
    pub fn resume(&mut self, qty: Qty) {
        self.claims.clear();
        self.left = qty;
    }

    /// All that the claims could still take.
    pub fn claimed(&self) -> Qty {
        self.claims.iter().map(Claim::total).sum()
    }

    #[inline]
    pub fn add(&mut self, slot: Slot, order: &Order) {
        let sizes = [order.shown, order.leaves - order.shown];
        self.claims.push(Claim { slot, sizes, customer: order.is_customer() });
    }

    /// Adds every order of a level.
    pub fn add_level(&mut self, books: &Books, level: LevelId) {
        books.queue(level).for_each(|slot| self.add(slot, &books[slot]));
    }

    /// Puts claims from several queues in time order.
    pub fn sort_by_time(&mut self, books: &Books) {
        self.claims.sort_unstable_by_key(|claim| books[claim.slot].stamp);
    }

    /// Puts the claims of one side in the order of their limits, and then in time order.
    pub fn sort_by_limit(&mut self, books: &Books) {
        self.claims.sort_unstable_by_key(|claim| {
            let order = &books[claim.slot];
            (std::cmp::Reverse(order.side.rank(order.full_reach())), order.stamp)
        });
    }

    /// Allocates among a book level's `eligible` orders, reading no further than it must.
    #[inline]
    pub fn share_level(
        &mut self,
        books: &Books,
        level: LevelId,
        allocation: Allocation,
        eligible: impl Fn(&Order) -> bool,
    ) {
        let mut in_front = Qty::ZERO;
        for slot in books.queue(level).filter(|&slot| eligible(&books[slot])) {
            let order = &books[slot];
            self.add(slot, order);
            if allocation == Allocation::Time || order.is_customer() {
                in_front += order.shown;
                if in_front >= self.left {
                    break;
                }
            }
        }
        self.share(allocation);
    }

    /// Rule 21.8: displayed size, then reserve in the same way.
    #[inline]
    pub fn share(&mut self, allocation: Allocation) {
        match allocation {
            Allocation::Time => {
                self.in_time_order(Part::Shown, Tier::Time, false);
                self.in_time_order(Part::Hidden, Tier::Reserve, false);
            }
            Allocation::CustomerThenProRata => {
                self.customers(Part::Shown, Tier::Customer);
                self.pro_rata(Part::Shown, Tier::ProRata);
                self.reserve_pro_rata();
            }
        }
    }

    /// Customers' reserve in time order, then other reserve pro rata.
    pub fn reserve_pro_rata(&mut self) {
        self.customers(Part::Hidden, Tier::Reserve);
        self.pro_rata(Part::Hidden, Tier::Reserve);
    }

    /// Priority Customers, in time order.
    pub fn customers(&mut self, part: Part, tier: Tier) {
        self.in_time_order(part, tier, true);
    }

    #[inline]
    fn in_time_order(&mut self, part: Part, tier: Tier, only_customers: bool) {
        for at in 0..self.claims.len() {
            if self.left.is_zero() {
                break;
            }
            let claim = self.claims[at];
            let qty = claim.sizes[part as usize].min(self.left);
            if !qty.is_zero() && (claim.customer || !only_customers) {
                self.give(at, part, qty, tier);
            }
        }
    }

    #[inline]
    fn give(&mut self, at: usize, part: Part, qty: Qty, tier: Tier) {
        let claim = &mut self.claims[at];
        claim.sizes[part as usize] -= qty;
        self.left -= qty;
        self.shares.push(Share { slot: claim.slot, qty, tier });
    }

    /// In proportion to each order's size.
    pub fn pro_rata(&mut self, part: Part, tier: Tier) {
        if self.left.is_zero() {
            return;
        }
        self.sizes.clear();
        self.sizes.extend(self.claims.iter().map(|claim| claim.sizes[part as usize]));
        self.apportion();
        for at in 0..self.claims.len() {
            if !self.claims[at].sizes[part as usize].is_zero() {
                self.give(at, part, self.sizes[at], tier);
            }
        }
    }

    /// In proportion to each owner's displayed total, up to its `allowance`. An owner's share
    /// goes to its orders in time order.
    pub fn pro_rata_by_owner(
        &mut self,
        tier: Tier,
        owner: impl Fn(Slot) -> u64,
        allowance: impl Fn(Slot) -> Qty,
    ) {
        if self.left.is_zero() {
            return;
        }
        self.group_by(owner);
        self.sizes.clear();
        for &(first, start) in &self.groups {
            let total: Qty = group(&self.owners, start).map(|at| self.claims[at].sizes[0]).sum();
            self.sizes.push(total.min(allowance(self.claims[first as usize].slot)));
        }
        self.apportion();
        let owners = std::mem::take(&mut self.owners);
        for number in 0..self.groups.len() {
            for at in group(&owners, self.groups[number].1) {
                let qty = self.claims[at].sizes[0].min(self.sizes[number]);
                if !qty.is_zero() {
                    self.sizes[number] -= qty;
                    self.give(at, Part::Shown, qty, tier);
                }
            }
        }
        self.owners = owners;
    }

    /// Ignores what each owner claims beyond its `most`: customers' size last, reserve first.
    /// Returns the number of owners.
    pub fn cap_by_owner(
        &mut self,
        owner: impl Fn(Slot) -> u64,
        most: impl Fn(Slot) -> Qty,
    ) -> usize {
        self.group_by(owner);
        for &(first, start) in &self.groups {
            let mut room = most(self.claims[first as usize].slot);
            for (part, customers) in [(0, true), (0, false), (1, true), (1, false)] {
                for at in group(&self.owners, start) {
                    let claim = &mut self.claims[at];
                    if claim.customer == customers {
                        claim.sizes[part] = claim.sizes[part].min(room);
                        room -= claim.sizes[part];
                    }
                }
            }
        }
        self.groups.len()
    }

    fn group_by(&mut self, owner: impl Fn(Slot) -> u64) {
        self.owners.clear();
        self.owners.extend(self.claims.iter().map(|claim| owner(claim.slot)).zip(0..));
        self.owners.sort_unstable();
        self.groups.clear();
        let mut start = 0;
        for claims in self.owners.chunk_by(|one, other| one.0 == other.0) {
            self.groups.push((claims[0].1, start));
            start += claims.len() as u32;
        }
        self.groups.sort_unstable();
    }

    /// Cuts `sizes` to their shares of `left`: rounded down, then single contracts to the largest
    /// remainders, the earlier on a tie.
    fn apportion(&mut self) {
        let total: u64 = self.sizes.iter().map(|size| u64::from(size.0)).sum();
        let qty = u64::from(self.left.0);
        if total <= qty {
            return;
        }
        self.remainders.clear();
        let mut odd = qty as usize;
        for (size, at) in self.sizes.iter_mut().zip(0..) {
            let scaled = u64::from(size.0) * qty;
            *size = Qty((scaled / total) as u32);
            odd -= size.0 as usize;
            self.remainders.push((Reverse(scaled % total), at));
        }
        if odd > 0 {
            self.remainders.select_nth_unstable(odd - 1);
            self.remainders[..odd].iter().for_each(|&(_, at)| self.sizes[at as usize].0 += 1);
        }
    }
}

/// The positions of the claims of the owner that starts at `start`.
fn group(owners: &[(u64, u32)], start: u32) -> impl Iterator<Item = usize> {
    let rest = &owners[start as usize..];
    rest.iter().take_while(|entry| entry.0 == rest[0].0).map(|entry| entry.1 as usize)
}
