//! Reports as lines of text.

use legwork_net::boe::code::{QuoteReason, ResetResult};
use legwork_net::boe::{Fields, Report};

pub fn is_reject(report: &Report) -> bool {
    match report {
        Report::OrderRejected(_)
        | Report::CrossOrderRejected(_)
        | Report::QuoteUpdateRejected(_)
        | Report::ModifyRejected(_)
        | Report::CancelRejected(_)
        | Report::PurgeRejected(_)
        | Report::ComplexInstrumentRejected(_) => true,
        Report::QuoteUpdateAck(ack) => {
            ack.reason != QuoteReason::NONE || ack.quotes.iter().any(|q| q.result.is_reject())
        }
        Report::ResetRiskAck(ack) => ack.result != ResetResult::DONE,
        _ => false,
    }
}

pub fn line(report: &Report) -> String {
    match report {
        Report::OrderAck(m) => {
            format!("{} accepted as order {}: {}", m.cl_ord_id, m.order_id, terms(&m.fields))
        }
        Report::OrderModified(m) => format!("{} modified: {}", m.cl_ord_id, state(&m.fields)),
        Report::OrderRestated(m) => format!("{} {}: {}", m.cl_ord_id, m.reason, state(&m.fields)),
        Report::OrderCancelled(m) => format!("{} cancelled: {}", m.cl_ord_id, m.reason),
        Report::OrderExecution(m) => {
            let (side, symbol) =
                (m.fields.side.unwrap_or_default(), m.fields.symbol.unwrap_or_default());
            let fill = format!("{side} {} {symbol} at {}", m.qty, m.price);
            format!("{} filled: {fill} ({}), {} left", m.cl_ord_id, m.liquidity, m.leaves_qty)
        }
        Report::TradeCancelOrCorrect(m) => match m.corrected_price.raw() {
            0 => format!("{} trade busted: {} at {}", m.cl_ord_id, m.qty, m.price),
            _ => format!("{} trade at {} adjusted to {}", m.cl_ord_id, m.price, m.corrected_price),
        },
        Report::CrossOrderAck(m) => format!("{} accepted: auction {}", m.cross_id, m.auction_id),
        Report::CrossOrderCancelled(m) => format!("{} cancelled: {}", m.cross_id, m.reason),
        Report::QuoteUpdateAck(m) if m.reason == QuoteReason::NONE => {
            let results: Vec<_> = m.quotes.iter().map(|quote| quote.result.to_string()).collect();
            format!("{} quotes: {}", m.quote_update_id, results.join("; "))
        }
        Report::QuoteRestated(m) => {
            let quote = format!("{} {} {} at {}", m.side, m.leaves_qty, m.symbol, m.working_price);
            format!("{} {}: {quote}", m.quote_update_id, m.reason)
        }
        Report::QuoteCancelled(m) => {
            format!("{} cancelled: {} {}, {}", m.quote_update_id, m.side, m.symbol, m.reason)
        }
        Report::QuoteExecution(m) => {
            let fill = format!("{} {} {} at {}", m.side, m.qty, m.symbol, m.price);
            format!("{} filled: {fill} ({}), {} left", m.quote_update_id, m.liquidity, m.leaves_qty)
        }
        Report::ComplexInstrumentAccepted(m) => {
            let legs = m.legs.iter().map(|leg| {
                let expiry = leg.maturity_date;
                format!(
                    "{} {} {} ({expiry} {} {})",
                    leg.side, leg.ratio, leg.symbol, leg.strike_price, leg.cfi_code
                )
            });
            format!("strategy {}: {}", m.symbol, legs.collect::<Vec<_>>().join(", "))
        }
        Report::MassCancelAck(m) => format!("{} cancelled in all", m.cancelled),
        Report::ResetRiskAck(m) => format!("risk reset: {}", m.result),
        Report::OrderRejected(m) => format!("{} rejected ({}): {}", m.cl_ord_id, m.reason, m.text),
        Report::CrossOrderRejected(m) => {
            format!("{} rejected ({}): {}", m.cross_id, m.reason, m.text)
        }
        Report::ModifyRejected(m) => format!("modify rejected ({}): {}", m.reason, m.text),
        Report::CancelRejected(m) => format!("cancel rejected ({}): {}", m.reason, m.text),
        Report::PurgeRejected(m) => format!("purge rejected ({}): {}", m.reason, m.text),
        Report::ComplexInstrumentRejected(m) => {
            format!("strategy rejected ({}): {}", m.reason, m.text)
        }
        Report::QuoteUpdateAck(m) => format!("{} rejected: {}", m.quote_update_id, m.reason),
        Report::QuoteUpdateRejected(m) => format!("{} rejected: {}", m.quote_update_id, m.reason),
        Report::Logout(m) => format!("logged out ({}): {}", m.reason, m.text),
        other => format!("{other:?}"),
    }
}

fn terms(fields: &Fields) -> String {
    let (side, qty) = (fields.side.unwrap_or_default(), fields.order_qty.unwrap_or_default());
    let order = format!("{side} {qty} {}", fields.symbol.unwrap_or_default());
    match fields.price.filter(|price| price.raw() != 0) {
        Some(price) => format!("{order} at {price}"),
        None => order,
    }
}

fn state(fields: &Fields) -> String {
    match (fields.leaves_qty.unwrap_or_default(), fields.working_price.filter(|p| p.raw() != 0)) {
        (leaves, Some(price)) => format!("{leaves} left at {price}"),
        (leaves, None) => format!("{leaves} left"),
    }
}
