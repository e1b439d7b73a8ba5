//! A slow, obvious exchange: one list of orders in time order, searched afresh at every step.
//!
//! It knows open series with no away market and no price protections.

use std::cmp::Reverse;

use legwork_core::*;

#[derive(Clone, Copy)]
pub struct Order {
    pub id: OrderId,
    pub sender: Sender,
    pub series: SeriesId,
    pub side: Side,
    pub limit: Option<Price>,
    pub qty: Qty,
    pub leaves: Qty,
    pub tif: TimeInForce,
    pub is_quote: bool,
    /// The feed shows it, perhaps at its old price while a change is worked.
    pub displayed: bool,
}

impl Order {
    pub fn new(new: &NewOrder) -> Self {
        let NewOrder { id, sender, instrument, side, qty, limit, tif, .. } = *new;
        let Instrument::Series(series) = instrument else { panic!("the model has no strategies") };
        let (is_quote, displayed) = (false, false);
        Self { id, sender, series, side, limit, qty, leaves: qty, tif, is_quote, displayed }
    }

    pub fn reaches(&self, other: &Self) -> bool {
        let price = other.limit.unwrap();
        let within = match self.side {
            Side::Buy => self.limit.is_none_or(|limit| price <= limit),
            Side::Sell => self.limit.is_none_or(|limit| price >= limit),
        };
        self.series == other.series && self.side != other.side && within
    }

    fn is_customer(&self) -> bool {
        self.sender.capacity == Capacity::Customer
    }
}

#[derive(Default)]
pub struct Book {
    pub pro_rata: bool,
    /// Resting orders of every series, oldest first.
    pub orders: Vec<Order>,
    pub events: Vec<Event>,
    trades: u64,
}

impl Book {
    pub fn find(&self, id: OrderId) -> Option<Order> {
        self.orders.iter().copied().find(|order| order.id == id)
    }

    pub fn take(&mut self, id: OrderId) {
        self.orders.retain(|order| order.id != id);
    }

    pub fn best(&self, series: SeriesId, side: Side) -> Option<Price> {
        let orders = self.orders.iter().filter(|it| it.series == series && it.side == side);
        let prices = orders.map(|order| order.limit.unwrap());
        if side == Side::Buy { prices.max() } else { prices.min() }
    }

    pub fn meets_any(&self, taker: &Order) -> bool {
        self.orders.iter().any(|maker| taker.reaches(maker))
    }

    /// Trades an order that is not on the book, then rests or cancels what is left.
    /// Gives the price at which it rests.
    pub fn work(&mut self, mut taker: Order) -> Option<Price> {
        let within_reach = self.orders.iter().filter(|maker| taker.reaches(maker));
        let available: Qty = within_reach.map(|maker| maker.leaves).sum();
        let killed = taker.tif == TimeInForce::Fok && available < taker.leaves;
        // BOE 1.6.10: on EDGX a quote takes no liquidity from a market maker.
        let shunned = (self.pro_rata && taker.is_quote).then_some(Capacity::MarketMaker);
        while !killed && !taker.leaves.is_zero() {
            let nbbo = Sides::from_fn(|side| self.best(taker.series, side));
            let level = |maker: &Order| taker.reaches(maker) && maker.limit == nbbo[maker.side];
            let mut makers: Vec<_> = self.orders.iter().copied().filter(level).collect();
            makers.retain(|maker| Some(maker.sender.capacity) != shunned);
            if makers.is_empty() {
                break;
            }
            for (maker, qty, tier) in self.allocate(&makers, taker.leaves) {
                self.trade(&mut taker, maker, qty, tier, nbbo);
            }
        }
        if taker.leaves.is_zero() {
            return None;
        }
        match taker.limit.filter(|_| !taker.tif.is_immediate()) {
            Some(_) if self.meets_any(&taker) => self.cancel(taker, Reason::WouldRemove),
            Some(price) => self.rest(taker, price),
            None => self.cancel(taker, Reason::NoLiquidity),
        }
        self.find(taker.id)?.limit
    }

    /// Rule 21.8. BZX: by time. EDGX: Priority Customers by time, then the others pro rata.
    fn allocate(&self, makers: &[Order], mut left: Qty) -> Vec<(Order, Qty, Tier)> {
        let (first, others): (Vec<Order>, Vec<Order>) =
            makers.iter().partition(|maker| !self.pro_rata || maker.is_customer());
        let mut shares = Vec::new();
        for maker in first {
            let qty = maker.leaves.min(left);
            shares.push((maker, qty, if self.pro_rata { Tier::Customer } else { Tier::Time }));
            left -= qty;
        }
        let sizes: Vec<_> = others.iter().map(|maker| u64::from(maker.leaves.0)).collect();
        for (maker, qty) in others.into_iter().zip(pro_rata(&sizes, left.0.into())) {
            shares.push((maker, Qty(qty as u32), Tier::ProRata));
        }
        shares.retain(|share| !share.1.is_zero());
        shares
    }

    fn trade(
        &mut self,
        taker: &mut Order,
        mut maker: Order,
        qty: Qty,
        tier: Tier,
        nbbo: Sides<Option<Price>>,
    ) {
        self.hide(taker);
        taker.leaves -= qty;
        maker.leaves -= qty;
        self.replace(maker);
        self.trades += 1;
        let (id, price) = (TradeId::new(self.trades), maker.limit.unwrap());
        let (instrument, kind) = (taker.series.into(), TradeKind::Regular);
        self.events.push(Event::Trade(Trade {
            id,
            instrument,
            price,
            qty,
            taker: taker.side,
            kind,
            displayed: Some(maker.id),
            auction: None,
            package: None,
            legged: false,
            customer: taker.is_customer() || maker.is_customer(),
            nbbo,
        }));
        let parts = [
            (maker, *taker, Liquidity::Added, tier),
            (*taker, maker, Liquidity::Removed, Tier::Taker),
        ];
        for (order, contra, liquidity, tier) in parts {
            self.events.push(Event::Fill(Fill {
                trade: id,
                package: None,
                order: order.id,
                sender: order.sender,
                instrument,
                side: order.side,
                price,
                qty,
                leaves: order.leaves,
                limit: order.limit,
                liquidity,
                kind,
                tier,
                contra: Some((contra.sender.efid, contra.sender.capacity)),
            }));
        }
    }

    /// Changes a resting order where it stands.
    pub fn replace(&mut self, order: Order) {
        *self.orders.iter_mut().find(|it| it.id == order.id).unwrap() = order;
        self.orders.retain(|order| !order.leaves.is_zero());
    }

    /// Gives a resting order a smaller size, and leaves it its place.
    pub fn cut(&mut self, order: Order) {
        self.replace(order);
        self.changed(&order, true);
    }

    fn changed(&mut self, order: &Order, kept_priority: bool) {
        let (display, instrument) = (order.id, order.series.into());
        let (price, qty) = (order.limit.unwrap(), order.leaves);
        self.events.push(Event::Changed { display, instrument, price, qty, kept_priority });
    }

    fn rest(&mut self, order: Order, price: Price) {
        self.orders.push(Order { displayed: true, ..order });
        if order.displayed {
            return self.changed(&order, false);
        }
        self.events.push(Event::Displayed(Displayed {
            display: order.id,
            instrument: order.series.into(),
            side: order.side,
            price,
            qty: order.leaves,
            customer: order.is_customer(),
            efid: None,
            client: None,
        }));
    }

    pub fn cancel(&mut self, order: Order, reason: Reason) {
        let Order { id, sender: Sender { port, .. }, side, limit, leaves: qty, .. } = order;
        let cancelled = Cancelled { order: id, port, side, limit, qty, reason, contra: None };
        self.events.push(Event::Cancelled(cancelled));
        self.remove(order);
    }

    pub fn remove(&mut self, mut order: Order) {
        self.take(order.id);
        self.hide(&mut order);
    }

    pub fn hide(&mut self, order: &mut Order) {
        if std::mem::take(&mut order.displayed) {
            self.events.push(Event::Removed { display: order.id, instrument: order.series.into() });
        }
    }
}

/// Shares rounded down, then single contracts to the largest remainders, the earlier on a tie.
fn pro_rata(sizes: &[u64], qty: u64) -> Vec<u64> {
    let total: u64 = sizes.iter().sum();
    let qty = qty.min(total);
    let mut shares: Vec<_> = sizes.iter().map(|size| size * qty / total).collect();
    let mut by_remainder: Vec<_> = (0..sizes.len()).collect();
    by_remainder.sort_by_key(|&place| Reverse(sizes[place] * qty % total));
    let odd = qty - shares.iter().sum::<u64>();
    by_remainder.into_iter().take(odd as usize).for_each(|place| shares[place] += 1);
    shares
}
