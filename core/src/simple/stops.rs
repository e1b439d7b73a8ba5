//! Stop and stop limit orders: BZX 21.1(d)(10) and (11).

use super::Arrival;
use crate::book::{Drill, Place, Ranked, Slot};
use crate::{Engine, Price, Restatement, SeriesId, Side, Sides, Status};

impl Engine {
    /// Files an order under its stop price. The market may elect it at once.
    pub(crate) fn hold_stop(&mut self, slot: Slot) {
        let stop = self.books.extra(slot).stop.expect("a stop order has a stop price");
        let order = &mut self.books[slot];
        (order.place, order.price) = (Place::Stopped, stop);
        let order = *order;
        let series = &mut self.market[order.series()];
        let ladder = self.watches.of(series).stopped(&order);
        self.books.enqueue::<Ranked>(ladder, (order.side.opposite(), stop), slot, false);
        self.watches.touch(order.series(), series);
    }

    /// A last sale, ours or another exchange's. A complex print outside the NBBO is not one.
    #[inline]
    pub(crate) fn note_sale(
        &mut self,
        id: SeriesId,
        price: Price,
        complex: bool,
        nbbo: Sides<Option<Price>>,
    ) {
        let through = |side: Side| nbbo[side].is_some_and(|quote| side.betters(quote, price));
        if !(complex && Side::BOTH.into_iter().any(through)) {
            self.watches.sale(id, &self.market[id], price);
        }
    }

    /// Elects the stops that a last sale or their own side of the NBBO has reached. Those elected
    /// together go in the order of their entry, with one drill-through reference.
    pub(crate) fn elect_stops(&mut self, id: SeriesId) {
        let limit_state = self.market.underlying_of(id).limit_state;
        let (nbbo, status) = (self.market[id].nbbo(), self.market[id].status);
        let watch = self.watches.of(&mut self.market[id]);
        let sales = std::mem::take(&mut watch.sales);
        if status != Status::Open {
            return;
        }
        let mut elected = self.lists.take();
        for side in Side::BOTH {
            let Some(reached) = side.best(sales[side], nbbo[side]) else { continue };
            let stops = Some(watch.stops[side]).filter(|_| !limit_state);
            for ladder in stops.into_iter().chain([watch.stop_limits[side]]) {
                let levels = self.books.levels_reaching(ladder, side.opposite(), reached);
                elected.extend(levels.flat_map(|(level, _)| self.books.queue(level)));
            }
        }
        self.books.sort_by_time(&mut elected);
        for &slot in &elected {
            if self.books[slot].is_live() {
                self.elect(slot, nbbo[self.books[slot].side.opposite()]);
            }
        }
        self.lists.give_back(elected);
    }

    fn elect(&mut self, slot: Slot, reference: Option<Price>) {
        self.lift(slot);
        self.books.extra_mut(slot).stop = None;
        self.restate(slot, Restatement::Elected);
        let (side, series) = (self.books[slot].side, self.books[slot].series());
        if self.books[slot].limit.is_none() && reference.is_none() {
            match self.market_order_limit(series, side) {
                Ok(limit) => self.books[slot].limit = limit,
                Err(reason) => return self.cancel(slot, reason),
            }
        }
        // BOE3 1.6.7.2: it joins a drill-through that is under way.
        let front = self.books.front(&self.market[series].book[side]);
        match front.and_then(|front| Some((self.books[front].cap, self.books.extra(front).drill?)))
        {
            Some((price, Drill { buffer, deadline: Some(_) })) => {
                self.drill_from(slot, side.retreat(price, buffer), buffer);
            }
            _ => self.set_drill_through(
                slot,
                reference.or(self.market[series].national(side.opposite())),
            ),
        }
        self.work(slot, Arrival::Again);
        self.restate_price(slot, None);
    }
}
