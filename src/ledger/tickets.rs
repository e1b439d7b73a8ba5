//! Live orders as their members know them.

use std::collections::BTreeMap;

use legwork_core::{
    Command, Event, Fill, Instrument, NewOrder, OrderId, Price, Qty, QuoteResult, QuoteUpdate,
    Sender, Side,
};
use legwork_journal::{Input, Projection, Record};
use legwork_net::boe::code::OpenClose;
use legwork_net::boe::{ClOrdId, Fields, Request, Text};
use serde::{Deserialize, Serialize};

use super::{Ledger, note};

/// What a member wrote on an order that the engine has no use for.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Labels {
    /// For a quote, the id of the update that last touched it.
    pub cl_ord_id: ClOrdId,
    pub account: Text<16>,
    pub clearing_account: Text<4>,
    pub open_close: OpenClose,
}

/// One order or quote side.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Ticket {
    pub labels: Labels,
    pub sender: Sender,
    /// `None` for an order that gave its legs, until it is accepted.
    pub instrument: Option<Instrument>,
    pub side: Side,
    pub limit: Option<Price>,
    pub qty: Qty,
    pub leaves: Qty,
    pub filled: Qty,
    /// The sum of its fills' prices times their sizes.
    value: Price,
}

impl Ticket {
    pub fn new(
        labels: Labels,
        sender: Sender,
        instrument: Instrument,
        side: Side,
        qty: Qty,
        limit: Option<Price>,
    ) -> Self {
        let (filled, value) = (Qty::ZERO, Price::ZERO);
        Self {
            labels,
            sender,
            instrument: Some(instrument),
            side,
            limit,
            qty,
            leaves: qty,
            filled,
            value,
        }
    }

    fn of(labels: Labels, order: &NewOrder) -> Self {
        Self::new(labels, order.sender, order.instrument, order.side, order.qty, order.limit)
    }

    /// All that a fill tells of an order that was entered before the oldest kept record.
    pub fn guessed(fill: &Fill) -> Self {
        let ticket = Self::new(
            Labels::default(),
            fill.sender,
            fill.instrument,
            fill.side,
            fill.qty + fill.leaves,
            fill.limit,
        );
        Self {
            leaves: fill.leaves,
            filled: fill.qty,
            value: fill.price * fill.qty.0.into(),
            ..ticket
        }
    }

    pub fn average_price(&self) -> Price {
        Price::from_raw(self.value.raw() / i64::from(self.filled.0.max(1)))
    }
}

/// A [`Ledger`] with a [`Ticket`] for each live order. A ticket stays until its last step's end.
#[derive(Serialize, Deserialize)]
pub(crate) struct Tracker {
    pub ledger: Ledger,
    tickets: BTreeMap<OrderId, Ticket>,
    #[serde(skip)]
    step: Step,
}

#[derive(Default)]
struct Step {
    /// Of each order in the member's message.
    labels: Vec<Labels>,
    quotes: Option<QuoteUpdate>,
    ended: Vec<OrderId>,
}

impl Projection for Tracker {
    const NAME: &str = "tickets";

    fn new(unit: u8) -> Self {
        Self::from(Ledger::new(unit))
    }

    fn replay(&mut self, record: &Record<'_>) {
        self.ledger.replay(record);
        match record {
            Record::Input(input) => self.begin(input),
            Record::Event(event) => self.follow(event),
            Record::End => {
                self.step.ended.drain(..).for_each(|order| _ = self.tickets.remove(&order))
            }
        }
    }
}

impl From<Ledger> for Tracker {
    fn from(ledger: Ledger) -> Self {
        Self { ledger, tickets: BTreeMap::new(), step: Step::default() }
    }
}

impl Tracker {
    pub fn ticket(&self, order: OrderId) -> Option<&Ticket> {
        self.tickets.get(&order)
    }

    /// Of the `index`th order or quote in the message that is being handled.
    pub fn labels(&self, index: usize) -> Labels {
        self.step.labels.get(index).copied().unwrap_or_default()
    }

    /// The quote update that is being handled.
    pub fn quotes(&self) -> Option<&QuoteUpdate> {
        self.step.quotes.as_ref()
    }

    fn begin(&mut self, input: &Input<'_>) {
        self.step.quotes = None;
        self.step.labels =
            note(input).and_then(|note| note.request()).map(labels).unwrap_or_default();
        match &input.command {
            Some(Command::New(order)) => {
                _ = self.tickets.insert(order.id, Ticket::of(self.labels(0), order))
            }
            Some(Command::NewWithLegs { order, .. }) => {
                self.tickets.insert(
                    order.id,
                    Ticket { instrument: None, ..Ticket::of(self.labels(0), order) },
                );
            }
            Some(Command::Cross(cross)) => {
                let agency = Ticket::of(self.labels(0), &cross.agency);
                self.tickets.insert(cross.agency.id, agency);
                for (contra, index) in cross.contras.iter().zip(1..) {
                    let (labels, side, qty) =
                        (self.labels(index), agency.side.opposite(), contra.qty);
                    self.tickets.insert(
                        contra.id,
                        Ticket { labels, sender: contra.sender, side, qty, leaves: qty, ..agency },
                    );
                }
            }
            Some(Command::Quote(update)) => self.step.quotes = Some(update.clone()),
            _ => {}
        }
    }

    fn follow(&mut self, event: &Event) {
        match *event {
            Event::Accepted(it) => self.change(it.order, it.qty, |ticket| {
                (ticket.instrument, ticket.side, ticket.limit, ticket.qty) =
                    (Some(it.instrument), it.side, it.limit, it.qty);
            }),
            Event::Modified(it) => {
                let name = self.labels(0).cl_ord_id;
                self.change(it.order, it.leaves, |ticket| {
                    (ticket.labels.cl_ord_id, ticket.limit, ticket.qty) = (name, it.limit, it.qty);
                });
            }
            Event::Restated(it) => self.change(it.order, it.leaves, |ticket| ticket.qty = it.qty),
            Event::Fill(fill) if fill.instrument.is_complex() || !self.is_complex(&fill) => {
                self.change(fill.order, fill.leaves, |ticket| {
                    ticket.filled += fill.qty;
                    ticket.value = ticket.value + fill.price * fill.qty.0.into();
                });
            }
            Event::Quoted {
                order: Some(order),
                result: QuoteResult::Cancelled | QuoteResult::Rejected(_),
                ..
            }
            | Event::Cancelled(legwork_core::Cancelled { order, .. })
            | Event::Rejected { order, .. } => self.change(order, Qty::ZERO, |_| {}),
            Event::Quoted { order: Some(order), entry, .. } => self.quote(order, entry.into()),
            _ => {}
        }
    }

    /// Whether the fill is of a complex order.
    pub fn is_complex(&self, fill: &Fill) -> bool {
        self.ticket(fill.order)
            .and_then(|ticket| ticket.instrument)
            .map_or(fill.package.is_some(), Instrument::is_complex)
    }

    fn change(&mut self, order: OrderId, leaves: Qty, change: impl FnOnce(&mut Ticket)) {
        let Some(ticket) = self.tickets.get_mut(&order) else { return };
        ticket.leaves = leaves;
        change(ticket);
        if leaves.is_zero() {
            self.step.ended.push(order);
        }
    }

    fn quote(&mut self, order: OrderId, index: usize) {
        let Some((update, entry)) =
            self.quotes().and_then(|update| Some((update, update.entries.get(index)?)))
        else {
            return;
        };
        let new = Ticket::new(
            self.labels(index),
            update.sender,
            entry.series.into(),
            entry.side,
            entry.qty,
            Some(entry.price),
        );
        let ticket = self.tickets.entry(order).or_insert(new);
        *ticket = Ticket {
            qty: ticket.filled + new.qty,
            filled: ticket.filled,
            value: ticket.value,
            ..new
        };
    }
}

fn labels(request: Request) -> Vec<Labels> {
    let of = |cl_ord_id, fields: &Fields| Labels {
        cl_ord_id,
        account: fields.account.unwrap_or_default(),
        clearing_account: fields.clearing_account.unwrap_or_default(),
        open_close: fields.open_close.unwrap_or_default(),
    };
    match request {
        Request::NewOrder(order) => vec![of(order.cl_ord_id, &order.fields)],
        Request::NewComplexOrder(order) => vec![of(order.cl_ord_id, &order.fields)],
        Request::ModifyOrder(modify) => vec![of(modify.cl_ord_id, &modify.fields)],
        Request::NewOrderCross(cross) => {
            let of = |party: &legwork_net::boe::Party| Labels {
                cl_ord_id: party.cl_ord_id,
                account: party.account,
                clearing_account: party.clearing_account,
                open_close: party.open_close,
            };
            cross.parties.iter().map(of).collect()
        }
        Request::QuoteUpdateShort(short) => labels(Request::QuoteUpdate(short.into())),
        Request::QuoteUpdate(update) => {
            let (cl_ord_id, account) = (update.quote_update_id.resized(), update.account);
            let of = |open_close| Labels {
                cl_ord_id,
                account,
                clearing_account: update.clearing_account,
                open_close,
            };
            update.quotes.iter().map(|quote| of(quote.open_close)).collect()
        }
        _ => Vec::new(),
    }
}
