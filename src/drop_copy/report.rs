//! Executions and corrections as the bodies of Execution Reports.

use legwork_core::{Capacity, Efid, Event, Fill, Instrument, Liquidity, Price, Right, Side};
use legwork_net::boe::code::OpenClose;

use super::fix::{Body, utc};
use crate::control::Memo;
use crate::ledger::{Ledger, Ticket, Tracker, base36};

/// The reports that an event gives, each with the EFID that it belongs to. `tracker` has followed
/// the event, and `memo` is the operator's note on its step.
pub(super) fn reports(tracker: &Tracker, memo: Option<&Memo>, event: &Event) -> Vec<(Efid, Body)> {
    let ledger = &tracker.ledger;
    let ticket = |fill: &Fill| {
        let recalled = || memo.and_then(|memo| memo.ticket(fill.order));
        tracker
            .ticket(fill.order)
            .or_else(recalled)
            .copied()
            .unwrap_or_else(|| Ticket::guessed(fill))
    };
    let exec_id = |fill: &Fill| base36(fill.trade.on_wire(ledger.unit));
    match event {
        Event::Fill(fill) => {
            let head = Body::default().with(20, 0).with(17, exec_id(fill));
            vec![(fill.sender.efid, report(head, ledger, &ticket(fill), fill, fill.price))]
        }
        Event::Amended(amendment) => {
            let (transaction, mark) = if amendment.price.is_some() { (2, "A") } else { (1, "B") };
            let correction = |fill: &Fill| {
                let head =
                    Body::default().with(20, transaction).with(17, exec_id(fill) + "." + mark);
                let price = amendment.price.unwrap_or(fill.price);
                (
                    fill.sender.efid,
                    report(head.with(19, exec_id(fill)), ledger, &ticket(fill), fill, price),
                )
            };
            amendment.fills.iter().map(correction).collect()
        }
        _ => Vec::new(),
    }
}

/// The sizes and the limit are the order's own, so a leg's report has those of its strategy.
fn report(head: Body, ledger: &Ledger, ticket: &Ticket, fill: &Fill, price: Price) -> Body {
    let status = if fill.leaves.is_zero() { 2 } else { 1 };
    let multileg = match (fill.instrument, ticket.instrument) {
        (Instrument::Strategy(_), _) => 3,
        (_, Some(Instrument::Strategy(_))) => 2,
        _ => 1,
    };
    let position = Some(ticket.labels.open_close)
        .filter(|code| [OpenClose::OPEN, OpenClose::CLOSE].contains(code));
    let order = head
        .with(150, status)
        .with(39, status)
        .with(37, base36(fill.order.on_wire(ledger.unit)))
        .with(11, ticket.labels.cl_ord_id)
        .with(1, ticket.labels.account)
        .with(439, fill.sender.efid)
        .with(440, ticket.labels.clearing_account)
        .with(47, capacity(fill.sender.capacity))
        .maybe(77, position.map(|code| char::from(code.0)));
    let execution = instrument(order, ledger, fill.instrument)
        .with(442, multileg)
        .with(54, if fill.side == Side::Buy { 1 } else { 2 })
        .with(38, ticket.qty)
        .maybe(44, fill.limit)
        .with(32, fill.qty)
        .with(31, price)
        .with(151, fill.leaves)
        .with(14, ticket.filled)
        .with(6, ticket.average_price())
        .with(60, utc(ledger.time))
        .with(9730, liquidity(fill.liquidity));
    execution.maybe(382, fill.contra.map(|_| 1)).maybe(375, fill.contra.map(|(efid, _)| efid))
}

fn instrument(body: Body, ledger: &Ledger, instrument: Instrument) -> Body {
    let (symbol, underlying) = ledger.names(instrument).unzip();
    let series = match instrument {
        Instrument::Series(series) => ledger.series(series),
        Instrument::Strategy(_) => None,
    };
    let Some(contract) = series.map(|listing| listing.contract) else {
        return body.maybe(55, underlying).maybe(48, symbol);
    };
    body.with(55, contract.root)
        .maybe(48, symbol)
        .with(167, "OPT")
        .with(200, contract.expiry.number() / 100)
        .with(205, format_args!("{:02}", contract.expiry.day()))
        .with(201, u8::from(contract.right == Right::Call))
        .with(202, contract.strike)
}

fn capacity(capacity: Capacity) -> char {
    match capacity {
        Capacity::Customer => 'C',
        Capacity::Professional => 'U',
        Capacity::BrokerDealer => 'B',
        Capacity::MarketMaker => 'M',
        Capacity::AwayMarketMaker => 'N',
        Capacity::JointBackOffice => 'J',
        _ => 'F',
    }
}

fn liquidity(liquidity: Liquidity) -> char {
    match liquidity {
        Liquidity::Added => 'A',
        Liquidity::Removed => 'R',
        Liquidity::Routed => 'X',
        _ => 'C',
    }
}
