//! One row for each trade, and one for each bust or adjustment.

use legwork_core::{Event, Fill, Price, Side, Trade};
use legwork_journal::Record;
use legwork_net::boe::ClOrdId;

use super::Search;
use super::scan::Journal;
use super::table::{Cell, Column};
use crate::control::Memo;
use crate::ledger::{Ledger, Ticket, eastern_time, word};

const COLUMNS: [Column; 28] = [
    ("time", 35),
    ("day", 0),
    ("unit", 0),
    ("event", 6),
    ("trade_id", 16),
    ("strategy_trade_id", 0),
    ("kind", 9),
    ("auction_id", 0),
    ("underlying", 0),
    ("symbol", 6),
    ("qty", 5),
    ("price", 7),
    ("new_price", 7),
    ("national_bid", 0),
    ("national_offer", 0),
    ("taker", 0),
    ("buy_efid", 4),
    ("buy_capacity", 0),
    ("buy_login", 0),
    ("buy_order_id", 0),
    ("buy_cl_ord_id", 0),
    ("sell_efid", 4),
    ("sell_capacity", 0),
    ("sell_login", 0),
    ("sell_order_id", 0),
    ("sell_cl_ord_id", 0),
    ("book", 0),
    ("instrument", 1),
];

/// A fill, and its order's name at the time.
type Party = (Fill, Option<ClOrdId>);

pub(super) fn export(journal: &Journal, search: &Search) -> anyhow::Result<()> {
    let (scan, output) = (journal.scan(&search.listing.period)?, &search.listing.output);
    let mut table = output.table(COLUMNS)?;
    // A trade's row waits for its fills, which come straight after it.
    let (mut open, mut parties, mut memo) = (None::<Trade>, Vec::new(), None::<Memo>);
    scan.run(!output.is_terminal(), |tracker, record| {
        let ledger = &tracker.ledger;
        let mut add = |event, trade: &Trade, parties: &[Party], new_price| {
            let is_wanted = search.wants_instrument(ledger, Some(trade.instrument))
                && parties.iter().any(|(fill, _)| search.wants_sender(ledger, fill.sender));
            if is_wanted {
                table.row(row(ledger, event, trade, parties, new_price))
            } else {
                Ok(())
            }
        };
        let party =
            |fill: &Fill, ticket: Option<&Ticket>| (*fill, ticket.map(|it| it.labels.cl_ord_id));
        if let Record::Event(Event::Fill(fill)) = record {
            parties.push(party(fill, tracker.ticket(fill.order)));
            return Ok(());
        }
        open.take().map_or(Ok(()), |trade| add("trade", &trade, &parties, None))?;
        parties.clear();
        match record {
            Record::Input(input) => memo = Memo::of(input),
            Record::Event(Event::Trade(trade)) => open = Some(*trade),
            Record::Event(Event::Amended(it)) => {
                let recalled = |fill: &Fill| {
                    party(fill, memo.as_ref().and_then(|memo| memo.ticket(fill.order)))
                };
                let parties: Vec<_> = it.fills.iter().map(recalled).collect();
                add(
                    if it.price.is_some() { "adjust" } else { "bust" },
                    &it.trade,
                    &parties,
                    it.price,
                )?;
            }
            _ => {}
        }
        Ok(())
    })?;
    table.finish()
}

fn row(
    ledger: &Ledger,
    event: &str,
    trade: &Trade,
    parties: &[Party],
    new_price: Option<Price>,
) -> [Cell; 28] {
    let unit = ledger.unit;
    let party = |side| {
        let (fill, name) = parties.iter().find(|(fill, _)| fill.side == side).copied().unzip();
        [
            Cell::maybe(fill.map(|fill| fill.sender.efid)),
            Cell::maybe(fill.map(|fill| word(fill.sender.capacity))),
            Cell::maybe(fill.map(|fill| ledger.login(fill.sender.port))),
            Cell::maybe(fill.map(|fill| fill.order.on_wire(unit))),
            Cell::maybe(name.flatten()),
        ]
    };
    let [buy_efid, buy_capacity, buy_login, buy_order, buy_name] = party(Side::Buy);
    let [sell_efid, sell_capacity, sell_login, sell_order, sell_name] = party(Side::Sell);
    let (symbol, underlying) = ledger.names(trade.instrument).unzip();
    let book = match (trade.instrument.is_complex(), trade.package) {
        (true, _) => "strategy",
        (false, Some(_)) => "leg",
        (false, None) => "simple",
    };
    [
        Cell::text(eastern_time(ledger.time)),
        Cell::maybe(ledger.day),
        Cell::Count(unit.into()),
        Cell::text(event),
        Cell::text(trade.id.on_wire(unit)),
        Cell::maybe(trade.package.map(|id| id.on_wire(unit))),
        Cell::text(word(trade.kind)),
        Cell::maybe(trade.auction.map(|id| id.on_wire(unit))),
        Cell::maybe(underlying),
        Cell::maybe(symbol),
        Cell::qty(Some(trade.qty)),
        Cell::Price(trade.price),
        Cell::price(new_price),
        Cell::price(trade.nbbo[Side::Buy]),
        Cell::price(trade.nbbo[Side::Sell]),
        Cell::text(word(trade.taker)),
        buy_efid,
        buy_capacity,
        buy_login,
        buy_order,
        buy_name,
        sell_efid,
        sell_capacity,
        sell_login,
        sell_order,
        sell_name,
        Cell::text(book),
        Cell::text(ledger.terms(trade.instrument)),
    ]
}
