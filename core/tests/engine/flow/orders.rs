//! What members send.

use legwork_core::*;

use super::{Feature, Flow};

impl Flow {
    pub(super) fn simple_order(&mut self) {
        if self.sometimes(Feature::Ports, 10)
            && let Some(mut again) = self.last_order
        {
            again.id = self.ids(1);
            return self.send(Command::New(again));
        }
        let (series, side) = (self.series(), self.side());
        let price = self.price(series.into(), side, 35);
        let mut order = self.order(series.into(), side, price);
        if self.sometimes(Feature::Routing, 40) {
            order.handling = Handling::Route;
        }
        if self.sometimes(Feature::Stops, 15) {
            order.stop = Some(self.price(series.into(), side, 70));
        }
        if self.sometimes(Feature::Instructions, 40) {
            order.adjust = self.pick(&[Adjust::Multiple, Adjust::Multiple, Adjust::Never]);
        }
        order.iso = self.sometimes(Feature::Instructions, 6);
        self.last_order = Some(order);
        self.send(Command::New(order));
    }

    pub(super) fn complex_order(&mut self) {
        let (strategy, side) = (self.strategy(), self.side());
        let legs = (self.strategies.is_empty() || self.chance(2)).then(|| self.legs());
        let fair = legs.as_ref().map_or(self.fair_value(strategy.into()), |it| self.net_value(it));
        let price = self.net_price(fair, side, 45);
        let mut order = self.order(strategy.into(), side, price);
        order.expose = self.pick(&[None, Some(true), Some(false), Some(false), Some(false)]);
        if order.sender.capacity == Capacity::MarketMaker && self.chance(40) {
            order.handling = Handling::ComplexOnly;
        }
        if self.sometimes(Feature::Instructions, 10) {
            let buffer = Price::cents(self.rng.i64(0..10));
            order.drill_through = Some(self.or_absurd_price(buffer));
        }
        order.on_halt = self.pick(&[None, Some(OnHalt::Keep), Some(OnHalt::Cancel)]);
        self.send(match legs {
            Some(legs) => Command::NewWithLegs { legs, order },
            None => Command::New(order),
        });
    }

    /// An order with the instructions that both books take.
    fn order(&mut self, instrument: Instrument, side: Side, price: Price) -> NewOrder {
        let quoting = self.sometimes(Feature::Quotes, 8);
        let sender = if quoting { self.quoter() } else { self.sender() };
        let limit = (!self.sometimes(Feature::MarketOrders, 8)).then_some(price);
        let mut order = NewOrder::new(self.ids(1), sender, instrument, side, self.qty(), limit);
        order.tif = match self.rng.u8(..100) {
            0..12 => TimeInForce::Ioc,
            12..18 => TimeInForce::Fok,
            18..35 => TimeInForce::Gtc,
            35..42 => TimeInForce::Gtd(self.expiry()),
            42..47 if self.has(Feature::Days) => TimeInForce::AtOpen,
            _ => TimeInForce::Day,
        };
        if self.sometimes(Feature::Reserve, 25) {
            let show = Qty(self.rng.u32(1..=5));
            let range = Qty(self.rng.u32(..show.0) * self.rng.u32(..2));
            let (show, range) = (self.or_absurd_qty(show), self.or_absurd_qty(range));
            order.reserve = Some(Reserve { show, range });
        }
        if self.has(Feature::Instructions) {
            if self.chance(10) {
                order.handling = Handling::PostOnly;
            }
            order.min_qty = self.chance(20).then(|| self.qty().min(order.qty));
            order.expose = self.pick(&[None, None, Some(true), Some(false)]);
            order.attribution.efid = self.chance(20);
        }
        order.mtp = self.mtp();
        order.group = self.chance(30).then(|| self.group());
        order
    }

    pub(super) fn create_strategy(&mut self) {
        let (Sender { port, efid, .. }, legs) = (self.sender(), self.legs());
        self.send(Command::CreateStrategy { port, efid, legs });
    }

    pub(super) fn respond(&mut self) {
        let notice = *self.rng.choice(&self.auctions).unwrap();
        let side = if self.chance(97) { notice.side.opposite() } else { notice.side };
        let near = notice.price.unwrap_or(self.fair_value(notice.instrument));
        let price = if self.chance(35) { near } else { self.net_price(near, side, 75) };
        let sender = if self.chance(30) { self.quoter() } else { self.sender() };
        let (id, qty) = (self.ids(1), self.qty());
        let mut order = match self.chance(10) {
            true => self.order(notice.instrument, side, price),
            false => NewOrder::new(id, sender, notice.instrument, side, qty, Some(price)),
        };
        (order.respond_to, order.mtp) = (Some(notice.auction), self.mtp());
        self.send(Command::New(order));
    }

    pub(super) fn cancel(&mut self) {
        let (order, port) = match self.live_order() {
            Some(view) if self.chance(90) => (view.id, view.sender.port),
            _ => (OrderId::new(self.rng.u64(..=self.last_id)), self.port()),
        };
        self.send(Command::Cancel { order, port });
    }

    pub(super) fn modify(&mut self) {
        let Some(view) = self.live_order() else { return };
        let port = if self.chance(97) { view.sender.port } else { self.port() };
        let mut modify = Modify::new(view.id, port, view.qty, view.limit);
        if self.chance(60) {
            modify.qty = self.qty();
        }
        if self.chance(50) {
            let market = self.sometimes(Feature::MarketOrders, 8);
            modify.limit = (!market).then(|| self.price(view.instrument, view.side, 35));
        }
        if self.has(Feature::Stops) && (view.state == OrderState::Stopped || self.chance(3)) {
            modify.stop = self.chance(60).then(|| self.price(view.instrument, view.side, 70));
        }
        if self.sometimes(Feature::Reserve, 20) {
            let show = Qty(self.rng.u32(..6));
            modify.show = Some(self.or_absurd_qty(show));
        }
        modify.cancel_on_reject = self.chance(20);
        self.send(Command::Modify(modify));
    }

    pub(super) fn quote(&mut self) {
        let mut update = QuoteUpdate::new(self.ids(20), self.quoter());
        update.post_only = self.chance(40);
        update.adjust =
            self.pick(&[Adjust::Single, Adjust::Single, Adjust::Multiple, Adjust::Never]);
        update.mtp = self.mtp();
        update.group = self.chance(30).then(|| self.group());
        for _ in 0..self.pick(&[0, 1, 2, 2, 2, 4, 4, 6, 20]) {
            let (series, side) = (self.series(), self.side());
            let price = self.price(series.into(), side, 12);
            let qty = if self.chance(10) { Qty::ZERO } else { self.qty() };
            update.entries.push(QuoteEntry { series, side, price, qty });
        }
        self.send(Command::Quote(update));
    }

    pub(super) fn cross(&mut self) {
        let (series, side) = (self.series(), self.side());
        let stop = match self.engine.nbbo(series.into()).both() {
            Some((bid, ask)) if bid <= ask && self.chance(80) => {
                Price::cents(self.rng.i64(bid.in_cents()..=ask.in_cents()))
            }
            _ => self.price(series.into(), side, 50),
        };
        let qty = if self.chance(40) { Qty(self.rng.u32(48..70)) } else { self.qty() };
        let mut agency = NewOrder::new(self.ids(1), self.sender(), series, side, qty, Some(stop));
        agency.iso = self.chance(10);
        agency.mtp = self.mtp().filter(|_| self.chance(30));
        let mut cross = Cross::new(agency);
        cross.mode = match self.rng.u8(..6) {
            0 => CrossMode::LastPriority,
            1 => CrossMode::AutoMatch(None),
            2 => CrossMode::AutoMatch(Some(self.net_price(stop, side.opposite(), 90))),
            _ => CrossMode::SinglePrice,
        };
        let mut left = qty;
        while !left.is_zero() && !cross.contras.is_full() {
            let part = if self.chance(70) { left } else { Qty(self.rng.u32(1..=left.0)) };
            left -= part;
            let sender = Sender { capacity: self.sender().capacity, ..agency.sender };
            cross.contras.push(Contra { id: self.ids(1), sender, qty: self.or_absurd_qty(part) });
        }
        self.send(Command::Cross(cross));
    }

    pub(super) fn mass_cancel(&mut self) {
        let mut cancel = MassCancel::new(self.owner());
        let port = self.port();
        cancel.efid = self.chance(20).then(|| self.efid(port));
        cancel.underlying = self.chance(30).then(|| self.root());
        if self.chance(30) {
            cancel.groups.extend([self.group(), self.group()]);
        }
        cancel.simple = self.chance(85);
        cancel.complex = self.chance(85);
        cancel.persistent = self.chance(70);
        cancel.lockout = self.sometimes(Feature::Risk, 30);
        self.send(Command::MassCancel(cancel));
    }
}
