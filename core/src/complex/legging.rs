//! Legging into the simple book: EDGX 21.20(c)(2)(F), BZX 21.18(g) and (h)(2).

use crate::book::Slot;
use crate::engine::{Deal, Party};
use crate::risk::same_party;
use crate::{Engine, Handling, Leg, Price, Qty, Reason, Side, StrategyId, Tier};

impl Engine {
    fn may_leg(&self, slot: Slot) -> bool {
        let order = &self.books[slot];
        let (strategy, class) =
            (&self.market[order.strategy()], self.market.settings(order.instrument));
        let (legs, shape, choices) = (&strategy.legs, &strategy.shape, class.choices());
        let exempt = order.is_customer()
            && (choices.customers_always_leg || self.books.extra(slot).coa_eligible);
        let restricted = match legs.len() {
            2 => shape.one_way && shape.one_right && !exempt,
            3 | 4 => shape.one_way,
            _ => false,
        };
        let zero_quote = |side: Side| {
            legs.iter().any(|leg| self.market[leg.series].national(side.opposite()).is_none())
                && legs.iter().any(|leg| leg.side(order.side) == side)
        };
        order.handling == Handling::BookOnly
            && legs.len() <= class.max_legging_legs.unwrap_or(choices.most_legging_legs) as usize
            && !restricted
            && !(choices.zero_quote_rules && Side::BOTH.into_iter().any(zero_quote))
    }

    /// The price within its cap at which an order can leg now, and how many whole units.
    pub(super) fn legging_offer(&self, slot: Slot) -> Option<(Price, Qty)> {
        let order = &self.books[slot];
        let (id, contra) = (order.strategy(), order.side.opposite());
        let price =
            self.market.net_price(id, contra, |series, side| self.market[series].own(side))?;
        if !order.side.reaches(order.cap, price) || !self.may_leg(slot) {
            return None;
        }
        let units = self.market[id].legs.iter().fold(order.leaves, |units, leg| {
            let (wanted, mut found) = (units.times(leg.size()), Qty::ZERO);
            for resting in self.books.at_best(&self.market[leg.series].book[leg.side(contra)]) {
                found += resting.leaves;
                if found >= wanted {
                    return units;
                }
            }
            Qty(found.0 / leg.size())
        });
        (!units.is_zero()).then_some((price, units))
    }

    /// The units that would fill every Priority Customer in the SBBO opposite to `side`, if any is.
    pub(super) fn units_for_customers(&self, id: StrategyId, side: Side) -> Option<Qty> {
        let needed = |leg: &Leg| {
            let resting =
                self.books.at_best(&self.market[leg.series].book[leg.side(side).opposite()]);
            let shown: Qty =
                resting.take_while(|order| order.is_customer()).map(|order| order.shown).sum();
            Qty(shown.0.div_ceil(leg.size()))
        };
        self.market[id].legs.iter().map(needed).max().filter(|units| !units.is_zero())
    }

    /// Trades `units` with the legs' best prices. Every leg is allocated before any trades, and no
    /// trip or stop acts until all have.
    pub(super) fn leg(&mut self, deal: &Deal, slot: Slot, units: Qty) {
        let order = self.books[slot];
        self.allocator.start(Qty::ZERO);
        for leg in &self.market[order.strategy()].legs {
            let ladder = &self.market[leg.series].book[leg.side(order.side).opposite()];
            let allocation = self.market.settings(leg.series).choices().allocation;
            self.allocator.resume(units.times(leg.size()));
            self.allocator.share_level(
                &self.books,
                ladder.best().expect("the leg has a price"),
                allocation,
                |_| true,
            );
        }
        // EDGX 21.20(b)(3), BZX 21.18(b)(3).
        let mut resting = self.allocator.shares.iter().map(|share| &self.books[share.slot]);
        if let Some(own) = resting.find(|resting| same_party(&order, resting)) {
            return self.cancel_against(slot, Reason::WouldWash, Some(own.id));
        }
        let taker = Party(slot, Tier::Taker);
        let mut deal = Deal { legged: true, ..*deal };
        let displayed = self.consume(slot, units, true);
        deal.package = Some(self.print(&deal, taker, None, units, displayed));
        for at in 0..self.allocator.shares.len() {
            let share = self.allocator.shares[at];
            if share.qty.is_zero() {
                continue;
            }
            let resting = &self.books[share.slot];
            if resting.instrument != deal.instrument {
                deal =
                    self.leg_deal(&deal, resting.series(), resting.side.opposite(), resting.price);
            }
            let displayed = self.consume(share.slot, share.qty, true);
            self.print(&deal, taker, Some(Party(share.slot, share.tier)), share.qty, displayed);
            self.retire_if_filled(share.slot);
        }
        self.retire_if_filled(slot);
        self.refill();
        self.enforce_trips();
    }
}
