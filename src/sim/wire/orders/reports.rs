//! Reading members' BOE reports.

use std::io;

use legwork_core::{Price, Qty, Reason, Side};
use legwork_net::boe::code::{self, Liquidity, QuoteReason, QuoteResult, RestatementReason};
use legwork_net::boe::{self, ClOrdId, Fields, QuoteOutcome, Text};
use legwork_sim::{OrderKey, Party, Report, Why};

use super::super::fills::Fill;
use super::{Order, Orders};

/// A reject's text names its reason, unless the gateway has words of its own for it.
pub fn why(code: code::Reason, text: Text<60>) -> Why {
    let named = Reason::ALL.iter().find(|reason| text == reason.text());
    named.map_or_else(|| Why { text: text.to_string(), ..coded(code) }, |&reason| reason.into())
}

fn coded(code: code::Reason) -> Why {
    let reasons = Reason::ALL.iter().copied().filter(|reason| reason.code() == code.0);
    Why { text: code.to_string(), reasons: reasons.collect() }
}

/// The codes of a quote's reject are a list of their own, and too few to tell reasons apart.
fn untold(code: impl ToString) -> Why {
    Why { text: code.to_string(), reasons: Reason::ALL.into() }
}

fn unknown(what: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!("a report is about {what}, which no member knows of"))
}

impl Orders<'_> {
    /// Acknowledgments come first, then trades, then the rest.
    pub fn read(&mut self, received: Vec<boe::Report>) -> io::Result<Vec<Report>> {
        let mut reports = Vec::new();
        for report in received {
            self.read_one(report, &mut reports)?;
        }
        let (mut first, rest): (Vec<_>, Vec<_>) =
            reports.into_iter().partition(|it| matches!(it, Report::Accepted(_)));
        first.extend(self.fills.take_trades().into_iter().chain(rest));
        Ok(first)
    }

    fn read_one(&mut self, report: boe::Report, out: &mut Vec<Report>) -> io::Result<()> {
        use boe::Report as Boe;
        match report {
            Boe::OrderAck(it) => {
                let key = self.follow(it.cl_ord_id, &it.fields)?.0;
                out.push(self.accept(key, it.order_id));
            }
            Boe::CrossOrderAck(it) => {
                for (at, party) in it.parties.iter().enumerate() {
                    let (key, order) = self.named(party.cl_ord_id)?;
                    (order.leaves, order.auction) =
                        (Qty(party.qty), Some(it.auction_id).filter(|&id| at == 0 && id != 0));
                    out.push(self.accept(key, party.order_id));
                }
            }
            Boe::QuoteUpdateAck(it) if it.reason == QuoteReason::NONE => {
                for (entry, outcome) in self.quoting.clone().into_iter().zip(it.quotes) {
                    self.quoted(entry, outcome, out);
                }
            }
            Boe::QuoteUpdateAck(boe::QuoteUpdateAck { reason, .. })
            | Boe::QuoteUpdateRejected(boe::QuoteUpdateRejected { reason, .. }) => {
                out.extend(
                    self.quoting.iter().map(|entry| Report::Rejected(entry.0, untold(reason))),
                );
            }
            Boe::OrderRejected(it) => {
                out.push(Report::Rejected(self.named(it.cl_ord_id)?.0, why(it.reason, it.text)));
            }
            Boe::CrossOrderRejected(it) => {
                out.extend(
                    self.crossing.iter().map(|&key| Report::Rejected(key, why(it.reason, it.text))),
                );
            }
            Boe::ModifyRejected(boe::ModifyRejected { cl_ord_id, reason, text, .. })
            | Boe::CancelRejected(boe::CancelRejected { cl_ord_id, reason, text, .. }) => {
                out.push(Report::ChangeRejected(self.named(cl_ord_id)?.0, why(reason, text)));
            }
            Boe::OrderModified(it) => {
                out.push(Report::Changed(self.follow(it.cl_ord_id, &it.fields)?.0))
            }
            Boe::OrderRestated(it) => {
                let (key, order) = self.follow(it.cl_ord_id, &it.fields)?;
                match it.reason {
                    RestatementReason::RELOAD => order.refill = it.fields.secondary_order_id,
                    RestatementReason::LIQUIDITY => order.is_unelected = false,
                    _ => {}
                }
                out.push(Report::Changed(key));
            }
            Boe::QuoteRestated(it) => {
                let (key, order) = self.numbered(it.order_id)?;
                order.leaves = Qty(it.leaves_qty);
                out.push(Report::Changed(key));
            }
            Boe::OrderCancelled(it) => {
                out.push(cancel(self.named(it.cl_ord_id)?, coded(it.reason)))
            }
            Boe::QuoteCancelled(it) => {
                out.push(cancel(self.numbered(it.order_id)?, coded(it.reason)))
            }
            Boe::CrossOrderCancelled(it) => {
                for party in it.parties {
                    out.push(cancel(self.named(party.cl_ord_id)?, coded(it.reason)));
                }
            }
            Boe::OrderExecution(it) => self.executed(&it)?,
            Boe::QuoteExecution(it) => self.quote_executed(&it)?,
            Boe::TradeCancelOrCorrect(it) => {
                let key = self.numbered(it.order_id)?.0;
                let to = Some(it.corrected_price).filter(|&price| price != Price::ZERO);
                out.extend(self.fills.correct(it.exec_id, key, to));
            }
            Boe::PurgeRejected(it) => out.push(Report::Impossible(it.text.to_string())),
            Boe::ResetRiskAck(it) if it.result != code::ResetResult::DONE => {
                out.push(Report::Impossible(it.result.to_string()));
            }
            _ => {}
        }
        Ok(())
    }

    fn named(&mut self, name: ClOrdId) -> io::Result<(OrderKey, &mut Order)> {
        let key = OrderKey(name.to_string().parse().map_err(|_| unknown(name))?);
        Ok((key, self.orders.get_mut(&key).ok_or_else(|| unknown(name))?))
    }

    fn numbered(&mut self, id: u64) -> io::Result<(OrderKey, &mut Order)> {
        let key = *self.by_id.get(&id).ok_or_else(|| unknown(id))?;
        Ok((key, self.orders.entry(key).or_default()))
    }

    /// Takes the open size and the limit from a report.
    fn follow(&mut self, name: ClOrdId, fields: &Fields) -> io::Result<(OrderKey, &mut Order)> {
        let (key, order) = self.named(name)?;
        order.leaves = Qty(fields.leaves_qty.unwrap_or(0));
        order.limit = fields.price.filter(|_| fields.ord_type != Some(code::OrdType::MARKET));
        Ok((key, order))
    }

    fn accept(&mut self, key: OrderKey, id: u64) -> Report {
        self.orders.entry(key).or_default().id = id;
        self.by_id.insert(id, key);
        Report::Accepted(key)
    }

    fn quoted(
        &mut self,
        (key, price, qty): (OrderKey, Price, Qty),
        outcome: QuoteOutcome,
        out: &mut Vec<Report>,
    ) {
        let (is_pulled, is_rejected) =
            (outcome.result == QuoteResult::CANCELLED, outcome.result.is_reject());
        if let Ok(before) = self.numbered(outcome.order_id) {
            match () {
                () if is_rejected => out.push(cancel(before, untold(outcome.result))),
                () if is_pulled => out.push(cancel(before, Reason::Requested.into())),
                () if before.0 != key => out.push(cancel(before, Why::replaced())),
                () => {}
            }
        }
        if is_rejected {
            out.push(Report::Rejected(key, untold(outcome.result)));
        } else if !is_pulled {
            self.orders.insert(key, Order { limit: Some(price), leaves: qty, ..Order::default() });
            out.push(self.accept(key, outcome.order_id));
        }
    }

    fn executed(&mut self, report: &boe::OrderExecution) -> io::Result<()> {
        let fields = &report.fields;
        let series = self.scenario.series_with(fields.symbol.unwrap_or_default().as_bytes());
        let is_leg = fields.multileg_reporting_type == Some(code::Multileg::LEG);
        let (key, order) = self.named(report.cl_ord_id)?;
        if !is_leg {
            order.leaves = Qty(report.leaves_qty);
        }
        let party = party(key, fields.side.unwrap_or_default(), order.leaves);
        self.fills.add(Fill {
            execution: report.exec_id,
            package: fields.secondary_exec_id.filter(|_| is_leg),
            series,
            price: report.price,
            qty: Qty(report.qty),
            is_taker: report.liquidity == Liquidity::REMOVED,
            party,
        });
        Ok(())
    }

    fn quote_executed(&mut self, report: &boe::QuoteExecution) -> io::Result<()> {
        let (key, order) = self.numbered(report.order_id)?;
        order.leaves = Qty(report.leaves_qty);
        self.fills.add(Fill {
            execution: report.exec_id,
            package: None,
            series: self.scenario.series_with(report.symbol.as_bytes()),
            price: report.price,
            qty: Qty(report.qty),
            is_taker: report.liquidity == Liquidity::REMOVED,
            party: party(key, report.side, Qty(report.leaves_qty)),
        });
        Ok(())
    }
}

fn party(order: OrderKey, side: code::Side, leaves: Qty) -> Party {
    let side = if side == code::Side::BUY { Side::Buy } else { Side::Sell };
    Party { order, side, leaves, basis: None }
}

fn cancel((key, order): (OrderKey, &mut Order), why: Why) -> Report {
    order.leaves = Qty::ZERO;
    Report::Cancelled(key, why)
}
