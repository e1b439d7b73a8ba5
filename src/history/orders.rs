//! One row for each thing that happened to an order or a quote.

use std::collections::BTreeSet;
use std::process::ExitCode;

use legwork_core::{
    AuctionId, Capacity, Command, Efid, Event, Fill, Instrument, NewOrder, OrderId, PortId, Price,
};
use legwork_core::{Qty, QuoteResult, Restatement, Side, TimeInForce, TradeId};
use legwork_journal::{Input, Record};
use legwork_net::boe::{ClOrdId, Request};

use super::Search;
use super::scan::Journal;
use super::table::{Cell, Column};
use crate::console;
use crate::control::Memo;
use crate::ledger::{Ledger, Ticket, Tracker, eastern_time, note, parse_id, word};

const COLUMNS: [Column; 20] = [
    ("time", 35),
    ("day", 0),
    ("unit", 0),
    ("event", 15),
    ("order_id", 16),
    ("cl_ord_id", 12),
    ("login", 0),
    ("efid", 4),
    ("capacity", 0),
    ("account", 0),
    ("underlying", 0),
    ("symbol", 6),
    ("instrument", 0),
    ("side", 4),
    ("qty", 5),
    ("price", 7),
    ("leaves", 5),
    ("trade_id", 0),
    ("auction_id", 0),
    ("detail", 1),
];

/// `qty` and `price` are a fill's or a cancel's own, and otherwise the order's size and limit.
#[derive(Clone, Default)]
struct Row {
    event: &'static str,
    order: Option<OrderId>,
    cl_ord_id: ClOrdId,
    account: String,
    port: Option<PortId>,
    efid: Option<Efid>,
    capacity: Option<Capacity>,
    instrument: Option<Instrument>,
    side: Option<Side>,
    qty: Option<Qty>,
    price: Option<Price>,
    leaves: Option<Qty>,
    trade: Option<TradeId>,
    auction: Option<AuctionId>,
    detail: String,
}

impl Row {
    fn of(
        event: &'static str,
        order: OrderId,
        ticket: Option<&Ticket>,
        detail: impl ToString,
    ) -> Self {
        let row = Self { event, order: Some(order), detail: detail.to_string(), ..Self::default() };
        let Some(&Ticket { labels, sender, instrument, side, limit, qty, leaves, .. }) = ticket
        else {
            return row;
        };
        Self {
            cl_ord_id: labels.cl_ord_id,
            account: labels.account.to_string(),
            port: Some(sender.port),
            efid: Some(sender.efid),
            capacity: Some(sender.capacity),
            instrument,
            side: Some(side),
            qty: Some(qty),
            price: limit,
            leaves: Some(leaves),
            ..row
        }
    }

    fn of_fill(event: &'static str, fill: &Fill, ticket: Option<&Ticket>, detail: String) -> Self {
        let row =
            Self::of(event, fill.order, Some(ticket.unwrap_or(&Ticket::guessed(fill))), detail);
        let (instrument, side, qty, price) =
            (Some(fill.instrument), Some(fill.side), Some(fill.qty), Some(fill.price));
        Self { instrument, side, qty, price, trade: Some(fill.trade), ..row }
    }

    fn login<'a>(&self, ledger: &'a Ledger) -> &'a str {
        self.port.map_or("", |port| ledger.login(port))
    }

    fn is_wanted(&self, ledger: &Ledger, search: &Search) -> bool {
        search.wants_instrument(ledger, self.instrument)
            && search.wants_party(self.login(ledger), self.efid)
    }

    fn cells(&self, ledger: &Ledger) -> [Cell; 20] {
        let (symbol, underlying) = self.instrument.and_then(|it| ledger.names(it)).unzip();
        [
            Cell::text(eastern_time(ledger.time)),
            Cell::maybe(ledger.day),
            Cell::Count(ledger.unit.into()),
            Cell::text(self.event),
            Cell::maybe(self.order.map(|id| id.on_wire(ledger.unit))),
            Cell::text(self.cl_ord_id),
            Cell::text(self.login(ledger)),
            Cell::maybe(self.efid),
            Cell::maybe(self.capacity.map(word)),
            Cell::text(&self.account),
            Cell::maybe(underlying),
            Cell::maybe(symbol),
            Cell::maybe(self.instrument.map(|it| ledger.terms(it))),
            Cell::maybe(self.side.map(word)),
            Cell::qty(self.qty),
            Cell::price(self.price),
            Cell::qty(self.leaves),
            Cell::maybe(self.trade.map(|id| id.on_wire(ledger.unit))),
            Cell::maybe(self.auction.map(|id| id.on_wire(ledger.unit))),
            Cell::text(&self.detail),
        ]
    }
}

/// What rows need of the records before them.
#[derive(Default)]
struct Narrator {
    order: Option<NewOrder>,
    memo: Option<Memo>,
    /// The auction of the last trade.
    auction: Option<AuctionId>,
    /// The running auctions, each with its unit and its order.
    auctions: Vec<(u8, AuctionId, OrderId)>,
}

impl Narrator {
    fn rows(&mut self, tracker: &Tracker, record: &Record<'_>) -> Vec<Row> {
        match record {
            Record::Input(input) => self.begin(input).into_iter().collect(),
            Record::Event(Event::Amended(it)) => {
                let ticket = |fill: &Fill| self.memo.as_ref()?.ticket(fill.order);
                let (event, price) =
                    it.price.map_or(("busted", it.trade.price), |price| ("adjusted", price));
                let detail = self.with_operator(format!(
                    "trade {} at {}",
                    it.trade.id.on_wire(tracker.ledger.unit),
                    it.trade.price
                ));
                let row = |fill| Row {
                    price: Some(price),
                    leaves: None,
                    ..Row::of_fill(event, fill, ticket(fill), detail.clone())
                };
                it.fills.iter().map(row).collect()
            }
            Record::Event(event) => self.event(tracker, event).into_iter().collect(),
            Record::End => Vec::new(),
        }
    }

    /// A message that the gateway refused has no events, so its row comes from its input.
    fn begin(&mut self, input: &Input<'_>) -> Option<Row> {
        self.memo = Memo::of(input);
        self.order = match &input.command {
            Some(Command::New(order) | Command::NewWithLegs { order, .. }) => Some(*order),
            _ => None,
        };
        let note = note(input)?;
        let detail = note.refusal()?.to_string();
        let (event, cl_ord_id, qty) = match note.request()? {
            Request::NewOrder(it) => ("rejected", it.cl_ord_id, Some(it.qty)),
            Request::NewComplexOrder(it) => ("rejected", it.cl_ord_id, Some(it.qty)),
            Request::NewOrderCross(it) => ("rejected", it.cross_id, Some(it.qty)),
            Request::QuoteUpdate(it) => ("rejected", it.quote_update_id.resized(), None),
            Request::QuoteUpdateShort(it) => ("rejected", it.quote_update_id.resized(), None),
            Request::ModifyOrder(it) => ("modify-rejected", it.orig_cl_ord_id, None),
            Request::CancelOrder(it) => ("cancel-rejected", it.orig_cl_ord_id, None),
            _ => return None,
        };
        Some(Row {
            event,
            cl_ord_id,
            port: Some(note.port()),
            qty: qty.map(Qty),
            detail,
            ..Row::default()
        })
    }

    fn with_operator(&self, what: impl ToString) -> String {
        what.to_string()
            + &self
                .memo
                .as_ref()
                .map(|memo| format!("; {} by {}", memo.action, memo.operator))
                .unwrap_or_default()
    }

    fn event(&mut self, tracker: &Tracker, event: &Event) -> Option<Row> {
        let unit = tracker.ledger.unit;
        let row =
            |event, order, detail: String| Row::of(event, order, tracker.ticket(order), detail);
        let booked = |price: Option<Price>| price.map(|price| format!("booked at {price}"));
        let list =
            |parts: Vec<Option<String>>| parts.into_iter().flatten().collect::<Vec<_>>().join(", ");
        Some(match *event {
            Event::Accepted(it) => {
                let order = self.order.filter(|order| order.id == it.order);
                let detail = list(vec![order.map(|order| instructions(&order)), booked(it.booked)]);
                Row {
                    auction: order.and_then(|order| order.respond_to),
                    ..row("accepted", it.order, detail)
                }
            }
            Event::Rejected { order, reason, .. } => row("rejected", order, reason.to_string()),
            Event::CancelRejected { order, reason, .. } => {
                row("cancel-rejected", order, reason.to_string())
            }
            Event::ModifyRejected { order, reason, .. } => {
                row("modify-rejected", order, reason.to_string())
            }
            Event::Cancelled(it) => Row {
                qty: Some(it.qty),
                ..row("cancelled", it.order, self.with_operator(it.reason))
            },
            Event::Modified(it) => {
                let priority =
                    if it.kept_priority { "kept its priority" } else { "lost its priority" };
                row("modified", it.order, list(vec![Some(priority.to_owned()), booked(it.booked)]))
            }
            Event::Restated(it) => {
                let event = match it.why {
                    Restatement::Refilled(_) => "refilled",
                    Restatement::Decremented(_) => "decremented",
                    Restatement::Elected => "elected",
                    _ => "repriced",
                };
                row(event, it.order, booked(it.booked).unwrap_or_default())
            }
            Event::Quoted { entry, order, result, .. } => {
                quote(tracker, entry.into(), order, result)?
            }
            Event::QuoteRejected { port, reason } => {
                let (cl_ord_id, efid) = (
                    tracker.labels(0).cl_ord_id,
                    tracker.quotes().map(|update| update.sender.efid),
                );
                Row {
                    event: "rejected",
                    cl_ord_id,
                    port: Some(port),
                    efid,
                    detail: reason.to_string(),
                    ..Row::default()
                }
            }
            Event::Trade(trade) => {
                self.auction = trade.auction;
                return None;
            }
            Event::Fill(ref fill) => {
                let is_leg = !fill.instrument.is_complex() && tracker.is_complex(fill);
                let contra = fill.contra.map(|(efid, _)| format!("with {efid}"));
                let parts = [
                    word(fill.kind),
                    word(fill.tier),
                    format!("trade {}", fill.trade.on_wire(unit)),
                ]
                .map(Some);
                let detail = list(parts.into_iter().chain([contra]).collect());
                let event = if is_leg { "leg-filled" } else { "filled" };
                Row {
                    auction: self.auction,
                    ..Row::of_fill(event, fill, tracker.ticket(fill.order), detail)
                }
            }
            Event::AuctionStarted(it) => {
                self.auctions.push((unit, it.auction, it.order));
                let price = it.price.map(|price| format!("at {price}"));
                Row {
                    auction: Some(it.auction),
                    ..row("auction-started", it.order, list(vec![Some(word(it.kind)), price]))
                }
            }
            Event::AuctionEnded { auction, kind, end, .. } => {
                let (.., order) =
                    self.auctions.extract_if(.., |it| (it.0, it.1) == (unit, auction)).next()?;
                Row {
                    auction: Some(auction),
                    ..row("auction-ended", order, format!("{}, {}", word(kind), word(end)))
                }
            }
            Event::Routed(it) => Row {
                qty: Some(it.qty),
                price: Some(it.price),
                ..row("routed", it.order, String::new())
            },
            _ => return None,
        })
    }
}

fn quote(
    tracker: &Tracker,
    index: usize,
    order: Option<OrderId>,
    result: QuoteResult,
) -> Option<Row> {
    let (event, detail) = match result {
        QuoteResult::Rejected(reason) => ("quote-rejected", reason.to_string()),
        QuoteResult::Cancelled => ("quote-pulled", String::new()),
        _ => ("quoted", word(result)),
    };
    let (update, labels) = (tracker.quotes()?, tracker.labels(index));
    let entry = update.entries.get(index)?;
    let ticket = Ticket::new(
        labels,
        update.sender,
        entry.series.into(),
        entry.side,
        entry.qty,
        Some(entry.price),
    );
    let leaves = Some(if event == "quoted" { entry.qty } else { Qty::ZERO });
    Some(Row { order, leaves, ..Row::of(event, update.first_id, Some(&ticket), detail) })
}

fn instructions(order: &NewOrder) -> String {
    let tif = match order.tif {
        TimeInForce::Gtd(until) => format!("gtd {}", eastern_time(until)),
        other => word(other),
    };
    let parts = [
        order.limit.is_none().then(|| "market".to_owned()),
        Some(tif),
        Some(word(order.handling)),
        order.iso.then(|| "iso".to_owned()),
        order.stop.map(|price| format!("stop {price}")),
        order.min_qty.map(|qty| format!("min {qty}")),
        order.reserve.map(|reserve| format!("shows {}", reserve.show)),
        order.mtp.map(|mtp| format!("mtp {}", word(mtp.action))),
        order.respond_to.map(|_| "auction response".to_owned()),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

/// Writes the rows that `keep` and the search want. Returns how many.
fn write(
    journal: &Journal,
    search: &Search,
    mut keep: impl FnMut(u8, &Row) -> bool,
) -> anyhow::Result<u64> {
    let (scan, output) = (journal.scan(&search.listing.period)?, &search.listing.output);
    let (mut table, mut narrator, mut count) = (output.table(COLUMNS)?, Narrator::default(), 0);
    scan.run(!output.is_terminal(), |tracker, record| {
        for row in narrator.rows(tracker, record) {
            if row.is_wanted(&tracker.ledger, search) && keep(tracker.ledger.unit, &row) {
                table.row(row.cells(&tracker.ledger))?;
                count += 1;
            }
        }
        Ok(())
    })?;
    table.finish().map(|()| count)
}

pub(super) fn export(journal: &Journal, search: &Search) -> anyhow::Result<()> {
    write(journal, search, |_, _| true).map(drop)
}

/// An order may have got the name late in its life, so a first pass finds the orders that had it.
pub(super) fn story(journal: &Journal, id: &str, search: &Search) -> anyhow::Result<ExitCode> {
    let mut orders: BTreeSet<_> = parse_id(id).and_then(OrderId::from_wire).into_iter().collect();
    let (name, mut narrator) =
        (id.parse::<ClOrdId>().ok().filter(|name| !name.is_empty()), Narrator::default());
    journal.scan(&search.listing.period)?.run(true, |tracker, record| {
        let named =
            narrator.rows(tracker, record).into_iter().filter(|row| Some(row.cl_ord_id) == name);
        orders.extend(named.filter_map(|row| Some((tracker.ledger.unit, row.order?))));
        Ok(())
    })?;
    let is_its = |unit, row: &Row| {
        row.order.map_or(Some(row.cl_ord_id) == name, |order| orders.contains(&(unit, order)))
    };
    if write(journal, search, is_its)? == 0 {
        console::note(format_args!("legwork: no recorded order has the OrderID or ClOrdID {id:?}"));
        return Ok(ExitCode::FAILURE);
    }
    Ok(ExitCode::SUCCESS)
}
