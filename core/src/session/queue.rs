//! Orders that wait for an opening: rule 21.7(b), EDGX 21.20(c)(2)(A), BZX 21.18(c)(1).

use std::time::Duration;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize, Serializer};

use super::equilibrium::Interest;
use crate::book::{Place, Slot};
use crate::engine::{Timer, next};
use crate::settings::Lifetime;
use crate::{Engine, Event, Indicative, Instrument, Reason, Side, Sides, Status};

const INDICATIVE_PERIOD: Duration = Duration::from_secs(5);

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Queues {
    /// Instruments that have had orders queued since the last indicative prices.
    #[serde(serialize_with = "in_order")]
    waiting: FxHashSet<Instrument>,
    #[serde(skip)]
    to_indicate: Vec<Instrument>,
    #[serde(skip)]
    pub(super) interest: Interest,
}

fn in_order<S: Serializer>(waiting: &FxHashSet<Instrument>, to: S) -> Result<S::Ok, S::Error> {
    let mut instruments: Vec<_> = waiting.iter().collect();
    instruments.sort_unstable();
    instruments.serialize(to)
}

impl Engine {
    /// Puts a working order in the queue of an instrument that is not open.
    #[inline(never)]
    pub(crate) fn queue(&mut self, slot: Slot, status: Status) {
        let (instrument, lifetime) = (self.books[slot].instrument, self.books[slot].lifetime);
        if lifetime == Lifetime::Ioc {
            return self.cancel(slot, why_not_trading(status));
        }
        if instrument.is_complex()
            && let Err(reason) = self.check_may_rest(slot)
        {
            return self.cancel(slot, reason);
        }
        self.books[slot].stamp = next(&mut self.counters.stamp);
        self.join_queue(slot);
        self.await_opening(instrument);
    }

    /// A queued order is not displayed, and ranks at its limit.
    fn join_queue(&mut self, slot: Slot) {
        self.lift(slot);
        self.hide(slot);
        let reserve = self.books.extra(slot).reserve;
        let order = &mut self.books[slot];
        order.shown = reserve.map_or(order.leaves, |reserve| reserve.show.min(order.leaves));
        (order.price, order.cap, order.iso) = (order.full_reach(), order.full_reach(), false);
        self.link(slot);
    }

    fn await_opening(&mut self, instrument: Instrument) {
        if self.queues.waiting.is_empty() {
            self.set_timer(self.next_period(INDICATIVE_PERIOD), Timer::Indicate);
        }
        self.queues.waiting.insert(instrument);
    }

    /// An instrument's book in time priority, in a list to be given back.
    pub(super) fn book_in_time_order(&mut self, instrument: Instrument) -> Vec<Slot> {
        let mut slots = self.lists.take();
        let book = self.market.book(instrument);
        slots.extend(Side::BOTH.into_iter().flat_map(|side| self.books.all(book[side])));
        self.books.sort_by_time(&mut slots);
        slots
    }

    /// Moves an instrument to a status other than open. Its orders keep their time priority.
    pub(crate) fn suspend(&mut self, instrument: Instrument, status: Status) {
        let before = self.market.status(instrument);
        if before == status {
            return;
        }
        self.set_status(instrument, status);
        let reason = why_not_trading(status);
        self.suspend_auctions(instrument, status, reason);
        let slots = self.book_in_time_order(instrument);
        for &slot in &slots {
            if status == Status::Closed && !self.books[slot].lifetime.persists() {
                self.cancel(slot, Reason::Expired);
            } else if status == Status::Halted && self.is_cancelled_by_halt(slot) {
                self.cancel(slot, reason);
            } else {
                self.join_queue(slot);
            }
        }
        if slots.iter().any(|&slot| self.books[slot].place == Place::Book)
            && status != Status::Closed
        {
            self.await_opening(instrument);
        }
        self.lists.give_back(slots);
    }

    pub(super) fn set_status(&mut self, instrument: Instrument, status: Status) {
        match instrument {
            Instrument::Series(series) => {
                self.market[series].status = status;
                self.watches.touch(series, &self.market[series]);
            }
            Instrument::Strategy(strategy) => self.market[strategy].status = status,
        }
        self.emit(Event::Status { instrument, status });
    }

    /// Publishes what each queue's opening would do now.
    pub(crate) fn indicate(&mut self) {
        let mut waiting = std::mem::take(&mut self.queues.to_indicate);
        waiting.extend(self.queues.waiting.drain());
        waiting.sort_unstable();
        waiting.retain(|&instrument| {
            let queuing = matches!(self.status(instrument), Some(Status::Queuing | Status::Halted));
            queuing && Side::BOTH.iter().any(|&side| !self.market.book(instrument)[side].is_empty())
        });
        for &instrument in &waiting {
            let (price, reopening) = match instrument {
                Instrument::Series(id) => {
                    (self.simple_equilibrium(id), self.market[id].status == Status::Halted)
                }
                Instrument::Strategy(id) => {
                    (self.complex_equilibrium(id), self.market[id].reopening)
                }
            };
            let size = |side| {
                price.map(|price| self.interest_at(instrument, side, price)).unwrap_or_default()
            };
            self.emit(Event::Indicative(Indicative {
                instrument,
                price,
                interest: Sides::from_fn(size),
                reopening,
            }));
        }
        if !waiting.is_empty() {
            self.set_timer(self.next_period(INDICATIVE_PERIOD), Timer::Indicate);
        }
        self.queues.waiting.extend(waiting.drain(..));
        self.queues.to_indicate = waiting;
    }
}

fn why_not_trading(status: Status) -> Reason {
    match status {
        Status::Halted => Reason::Halted,
        Status::Closed => Reason::Closed,
        Status::Queuing | Status::Open => Reason::NotOpen,
    }
}
