//! The book that a subscriber keeps from the public events.

use std::collections::BTreeMap;

use legwork_core::*;

use super::Market;

/// Each side of each instrument, best price first and then by time.
#[derive(Default)]
pub(super) struct PublicBook(BTreeMap<Instrument, Sides<Vec<Displayed>>>);

impl PublicBook {
    pub fn side(&self, instrument: impl Into<Instrument>, side: Side) -> &[Displayed] {
        self.0.get(&instrument.into()).map_or(&[], |book| &book[side])
    }

    /// The orders at the best price.
    pub fn top(&self, instrument: impl Into<Instrument>, side: Side) -> &[Displayed] {
        self.side(instrument, side).chunk_by(|a, b| a.price == b.price).next().unwrap_or_default()
    }

    pub fn best(&self, instrument: impl Into<Instrument>, side: Side) -> Option<Price> {
        self.side(instrument, side).first().map(|order| order.price)
    }

    /// Whether a Priority Customer is displayed at `price`, on either side.
    pub fn has_customer(&self, series: SeriesId, price: Price) -> bool {
        let mut orders = Side::BOTH.into_iter().flat_map(|side| self.side(series, side));
        orders.any(|order| order.customer && order.price == price)
    }

    /// The national best bid or offer.
    pub fn national(&self, market: &Market, series: SeriesId, side: Side) -> Option<Price> {
        let prices = [self.best(series, side), market.away(series, side)].into_iter().flatten();
        prices.reduce(|ours, away| if side.betters(away, ours) { away } else { ours })
    }

    pub fn event(&mut self, event: &Event, market: &Market) {
        match *event {
            Event::Displayed(order) => {
                assert!(market.is_open(order.instrument), "{order:?} is shown but not open");
                let mut shown =
                    Side::BOTH.into_iter().flat_map(|it| self.side(order.instrument, it));
                assert!(shown.all(|it| it.display != order.display), "{order:?} is shown twice");
                self.add(order);
            }
            Event::Changed { display, instrument, price, qty, kept_priority } => {
                let (queue, place) = self.find(instrument, display);
                if kept_priority {
                    assert!(price == queue[place].price && qty <= queue[place].qty, "{event:?}");
                    assert!(!qty.is_zero(), "{event:?} shows nothing");
                    queue[place].qty = qty;
                } else {
                    let order = queue.remove(place);
                    self.add(Displayed { price, qty, ..order });
                }
            }
            Event::Removed { display, instrument } => {
                let (queue, place) = self.find(instrument, display);
                queue.remove(place);
            }
            Event::Trade(Trade { instrument, qty, displayed: Some(display), .. }) => {
                let (queue, place) = self.find(instrument, display);
                queue[place].qty -= qty;
                if queue[place].qty.is_zero() {
                    queue.remove(place);
                }
            }
            _ => {}
        }
    }

    fn add(&mut self, order: Displayed) {
        assert!(!order.qty.is_zero(), "{order:?} shows nothing");
        assert!(order.instrument.is_complex() || order.price > Price::ZERO, "{order:?}");
        assert!(order.price.is_whole_cents(), "{order:?}");
        let queue = &mut self.0.entry(order.instrument).or_default()[order.side];
        let place = queue.partition_point(|other| order.side.reaches(other.price, order.price));
        queue.insert(place, order);
    }

    #[track_caller]
    fn find(&mut self, instrument: Instrument, display: OrderId) -> (&mut Vec<Displayed>, usize) {
        for side in Side::BOTH {
            if let Some(place) =
                self.side(instrument, side).iter().position(|it| it.display == display)
            {
                return (&mut self.0.get_mut(&instrument).unwrap()[side], place);
            }
        }
        panic!("{display:?} is not displayed");
    }

    /// The subscriber's book, statuses and quotes equal the engine's.
    pub fn compare(&mut self, engine: &Engine, market: &Market) {
        self.0.retain(|_, book| Side::BOTH.iter().any(|&side| !book[side].is_empty()));
        let stale = self.0.keys().find(|&&instrument| !market.is_open(instrument));
        assert_eq!(stale, None, "orders are shown in an instrument that is not open");
        for (&instrument, &status) in &market.statuses {
            assert_eq!(engine.status(instrument), Some(status), "{instrument:?}");
            for side in Side::BOTH {
                let mut ours = self.side(instrument, side).to_vec();
                if market.is_edgx(instrument) && !instrument.is_complex() {
                    let levels = ours.chunk_by_mut(|a, b| a.price == b.price);
                    levels.for_each(|level| level.sort_by_key(|order| !order.customer));
                }
                let ours = ours.iter().map(|order| {
                    let state = OrderState::Resting { price: order.price, shown: order.qty };
                    (Some(order.display), state, order.customer)
                });
                let theirs = engine.depth(instrument, side);
                let theirs =
                    theirs.map(|it| (it.display, it.state, it.sender.capacity.is_customer()));
                assert_eq!(ours.collect::<Vec<_>>(), theirs.collect::<Vec<_>>(), "{instrument:?}");

                let top = self.top(instrument, side);
                let qty = top.iter().map(|order| order.qty).sum();
                let level = top.first().map(|order| Level { price: order.price, qty });
                assert_eq!(engine.bbo(instrument)[side], level, "{instrument:?}");
                if let Instrument::Series(series) = instrument {
                    assert_eq!(engine.nbbo(instrument)[side], self.national(market, series, side));
                }
            }
        }
    }
}
