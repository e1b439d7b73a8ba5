//! The model's answer to each kind of request.

use legwork_core::*;

use super::book::{Book, Order};

pub struct Model {
    pub book: Book,
    /// The increments below $3 and from there, in cents.
    ticks: (i64, i64),
    /// Quotes that have stepped aside for an earlier entry of their own update.
    pulled: Vec<Order>,
}

impl Model {
    pub fn new(pro_rata: bool, ticks: (i64, i64)) -> Self {
        let mut book = Book::default();
        book.pro_rata = pro_rata;
        Self { book, ticks, pulled: Vec::new() }
    }

    pub fn apply(&mut self, command: &Command) -> Vec<Event> {
        match command {
            Command::New(order) => self.new_order(Order::new(order)),
            &Command::Cancel { order, port } => match self.own(order, port) {
                Ok(order) => self.book.cancel(order, Reason::Requested),
                Err(reason) => self.tell(Event::CancelRejected { order, port, reason }),
            },
            Command::Modify(modify @ Modify { order, port, .. }) => {
                if let Err(reason) = self.modify(modify) {
                    self.tell(Event::ModifyRejected { order: *order, port: *port, reason });
                }
            }
            Command::MassCancel(request) => self.mass_cancel(request),
            Command::Quote(update) => {
                (0..update.entries.len()).for_each(|it| self.quote(update, it))
            }
            _ => panic!("the model does not know {command:?}"),
        }
        std::mem::take(&mut self.book.events)
    }

    fn tell(&mut self, event: Event) {
        self.book.events.push(event);
    }

    pub fn tick_at(&self, cents: i64) -> i64 {
        if cents < 300 { self.ticks.0 } else { self.ticks.1 }
    }

    fn check(&self, order: &Order) -> Result<(), Reason> {
        match order.limit.map(Price::in_cents) {
            _ if order.qty.is_zero() => Err(Reason::ZeroSize),
            Some(..=0) => Err(Reason::PriceRange),
            Some(cents) if cents % self.tick_at(cents) != 0 => Err(Reason::OffTick),
            None if !self.book.meets_any(order) => Err(Reason::NoMarket),
            _ => Ok(()),
        }
    }

    fn own(&self, id: OrderId, port: PortId) -> Result<Order, Reason> {
        self.book.find(id).filter(|order| order.sender.port == port).ok_or(Reason::UnknownOrder)
    }

    fn new_order(&mut self, new: Order) {
        let Order { id: order, sender, series, side, qty, limit, .. } = new;
        if let Err(reason) = self.check(&new) {
            return self.tell(Event::Rejected { order, port: sender.port, reason });
        }
        let (booked, instrument) = (self.book.work(new), series.into());
        let accepted = Accepted { order, sender, instrument, side, qty, limit, booked };
        self.book.events.insert(0, Event::Accepted(accepted));
    }

    /// The open size changes by as much as the total does. Only a size cut keeps priority.
    fn modify(&mut self, modify: &Modify) -> Result<(), Reason> {
        let &Modify { order, port, qty, limit, .. } = modify;
        let old = self.own(order, port)?;
        let filled = old.qty - old.leaves;
        if qty <= filled {
            self.book.cancel(old, Reason::Requested);
            return Ok(());
        }
        let leaves = qty - filled;
        let new = Order { qty, leaves, limit, ..old };
        self.check(&new)?;
        let kept_priority = limit == old.limit && qty < old.qty;
        let booked = if kept_priority {
            self.book.cut(new);
            limit
        } else {
            self.book.take(order);
            self.book.work(new)
        };
        let modified = Modified { order, port, qty, leaves, limit, booked, kept_priority };
        self.book.events.insert(0, Event::Modified(modified));
        Ok(())
    }

    fn mass_cancel(&mut self, request: &MassCancel) {
        let mut orders = self.book.orders.clone();
        orders.retain(|Order { sender, .. }| {
            let owners = [RiskOwner::Port(sender.port), RiskOwner::Efid(sender.efid)];
            owners.contains(&request.owner) && request.efid.is_none_or(|efid| efid == sender.efid)
        });
        orders.iter().for_each(|&order| self.book.cancel(order, request.reason));
        self.tell(Event::MassCancelled { count: orders.len() as u32 });
    }

    fn find_quote(&self, sender: Sender, series: SeriesId, side: Side) -> Option<Order> {
        let mut orders = self.book.orders.iter().chain(&self.pulled).copied();
        orders.find(|it| it.is_quote && (it.sender, it.series, it.side) == (sender, series, side))
    }

    fn quote(&mut self, update: &QuoteUpdate, entry: usize) {
        let (sender, QuoteEntry { series, side, price, qty }) =
            (update.sender, update.entries[entry]);
        let old = self.find_quote(sender, series, side);
        let id = old.map_or(OrderId::new(update.first_id.get() + entry as u64), |old| old.id);
        let mut new = Order::new(&NewOrder::new(id, sender, series, side, qty, Some(price)));
        (new.is_quote, new.displayed) = (true, old.is_some_and(|old| old.displayed));
        self.pulled.retain(|pulled| pulled.id != id);

        let replaced_later =
            update.entries[entry..].iter().any(|it| it.series == series && it.side != side);
        if let Some(mut other) = self.find_quote(sender, series, side.opposite())
            && other.displayed
            && replaced_later
            && !qty.is_zero()
            && new.reaches(&other)
        {
            self.book.take(other.id);
            self.book.hide(&mut other);
            self.pulled.push(other);
        }

        let may_remove = self.book.meets_any(&new);
        let in_place = old.filter(|old| old.displayed && old.limit == new.limit);
        let result = match (self.check(&new), old) {
            (Err(Reason::ZeroSize), _) => QuoteResult::Cancelled,
            (Err(reason), _) => QuoteResult::Rejected(reason),
            _ if in_place.is_some_and(|old| qty == old.leaves) => QuoteResult::Unchanged,
            _ if in_place.is_some_and(|old| qty < old.leaves) => QuoteResult::Reduced,
            (_, Some(_)) => QuoteResult::Replaced { may_remove },
            (_, None) => QuoteResult::New { may_remove },
        };
        let order = Some(id).filter(|_| old.is_some() || matches!(result, QuoteResult::New { .. }));
        self.tell(Event::Quoted { port: sender.port, entry: entry as u8, order, result });
        match result {
            QuoteResult::Unchanged => self.book.replace(new),
            QuoteResult::Reduced => self.book.cut(new),
            QuoteResult::Cancelled | QuoteResult::Rejected(_) => self.book.remove(new),
            _ => {
                self.book.take(id);
                self.book.work(new);
            }
        }
    }
}
