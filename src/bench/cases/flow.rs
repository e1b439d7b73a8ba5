//! Members that fill a venue as fast as it will take their messages.

use std::ops::Range;
use std::process::{Child, Stdio};
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use legwork_bench::wire::PASSWORD;
use legwork_core::{Price, Symbol};
use legwork_net::boe::code::Side;
use legwork_net::boe::{CancelOrder, Credentials, Message, NewOrder, OrderAck, OrderCancelled};
use legwork_net::boe::{QuoteUpdate, Report};
use legwork_net::client::{Client, Session};

use super::Bench;
use crate::bench::rig::Venue;

pub(super) const PATIENCE: Duration = Duration::from_secs(300);
/// Messages sent before their replies are read.
const WINDOW: usize = 512;

pub(super) fn log_in(venue: &Venue, name: &str) -> Result<Client> {
    let session = Session::new(Credentials::new(name, PASSWORD)?).skipping_history();
    let mut client = Client::new(&[venue.process.address], session).with_patience(PATIENCE);
    client.connect()?;
    Ok(client)
}

/// The symbol of a series, counted from 0.
pub(super) fn symbol(series: usize) -> Symbol {
    Symbol::from_number(series as u64 + 1)
}

/// Starts a `legwork ctl`.
pub(super) fn order(venue: &Venue, args: &[&str]) -> Result<Child> {
    Ok(venue.control(args)?.stdout(Stdio::null()).spawn()?)
}

/// Runs a `legwork ctl` to its end.
pub(super) fn control(venue: &Venue, args: &[&str]) -> Result<()> {
    ensure!(order(venue, args)?.wait()?.success(), "`legwork ctl {}` failed", args.join(" "));
    Ok(())
}

/// Quotes 0.90 to 1.10 in each of `series`.
pub(super) fn quote(bench: &Bench, maker: &mut Client, series: Range<usize>) -> Result<()> {
    let series: Vec<_> = series.collect();
    for window in series.chunks(10 * WINDOW) {
        bench.go_on()?;
        for ten in window.chunks(10) {
            let both_sides = |update: QuoteUpdate, &series| {
                let update = update.quote(symbol(series), Side::BUY, 10, Price::cents(90));
                update.quote(symbol(series), Side::SELL, 10, Price::cents(110))
            };
            maker.queue(&ten.iter().fold(QuoteUpdate::new(ten[0]), both_sides))?;
        }
        for ten in window.chunks(10) {
            match maker.recv(PATIENCE)? {
                Report::QuoteUpdateAck(ack)
                    if ack.quotes.iter().filter(|it| it.order_id != 0).count() == 2 * ten.len() => {
                }
                other => bail!("the venue answered {other:?}"),
            }
        }
    }
    Ok(())
}

/// Queues message `number` of an endless flow on `series`: an order, and then its cancel.
pub(super) fn queue_churn(trader: &mut Client, number: usize, series: usize) -> Result<()> {
    let id = number / 2;
    match number % 2 {
        0 => {
            let price = Price::cents(95 + id as i64 % 10);
            trader.queue(&NewOrder::buy(id, 10, symbol(series)).limit(price))?;
        }
        _ => trader.queue(&CancelOrder::of(id))?,
    }
    Ok(())
}

/// Sends these messages of that flow, over the first `series` series.
pub(super) fn churn(
    bench: &Bench,
    trader: &mut Client,
    numbers: Range<usize>,
    series: usize,
) -> Result<()> {
    for first in numbers.clone().step_by(WINDOW) {
        bench.go_on()?;
        let window = first..numbers.end.min(first + WINDOW);
        window.clone().try_for_each(|number| queue_churn(trader, number, number / 2 % series))?;
        for _ in window {
            let frame = trader.recv_frame(PATIENCE)?;
            if ![OrderAck::TYPE, OrderCancelled::TYPE].contains(&frame.message_type()) {
                bail!("the venue answered {:?}", Report::decode(frame)?);
            }
        }
    }
    Ok(())
}
