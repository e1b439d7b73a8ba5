//! What large pieces of work cost a bystander on the same matching unit.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use legwork_bench::wire::{PASSWORD, login_name};
use legwork_net::boe::{CancelOrder, Credentials, Frame, Message, ReplayComplete, Report};
use legwork_net::client::{Client, Session};

use super::flow::{PATIENCE, churn, control, log_in, order, queue_churn, quote};
use super::{Bench, Findings};
use crate::bench::rig::{CLASS_SERIES, MAKERS, Market, Venue};

/// Keeps one message in flight, so that no stall can begin or end unseen.
struct Bystander {
    client: Client,
    sent: usize,
    findings: Findings,
}

impl Bystander {
    /// Trades until `is_done`, and notes how long that took and its own longest wait.
    fn watch(&mut self, name: &str, mut is_done: impl FnMut() -> Result<bool>) -> Result<()> {
        let (began, mut longest, mut took) = (Instant::now(), Duration::ZERO, None);
        while took.is_none() {
            queue_churn(&mut self.client, self.sent, 0)?;
            self.sent += 1;
            let sent_at = Instant::now();
            self.client.flush()?;
            loop {
                if took.is_none() && is_done()? {
                    took = Some(began.elapsed());
                }
                match self.client.poll()? {
                    Some(Report::OrderAck(_) | Report::OrderCancelled(_)) => break,
                    Some(other) => bail!("the venue answered {other:?}"),
                    // `legwork ctl` and the venue's background threads may share this core.
                    None => std::thread::yield_now(),
                }
            }
            longest = longest.max(sent_at.elapsed());
            ensure!(began.elapsed() < PATIENCE, "the {name} did not end");
        }
        self.findings.add(format!("{name}_took_ns"), took.unwrap_or_default().as_nanos());
        self.findings.add(format!("{name}_longest_wait_ns"), longest.as_nanos());
        Ok(())
    }
}

pub(super) fn measure(bench: &Bench, size: usize) -> Result<Findings> {
    let config = format!("schedule.mode = 'manual'\nlimits.orders = {}", 3 * size + 1000);
    let (venue, _) =
        bench.rig.serve(&Market { series: CLASS_SERIES + size, traders: 2, config })?;
    control(&venue, &["open", "XYZ"])?;
    let mut makers = [log_in(&venue, MAKERS[0])?, log_in(&venue, MAKERS[1])?];
    quote(bench, &mut makers[0], CLASS_SERIES..CLASS_SERIES + size)?;
    quote(bench, &mut makers[1], CLASS_SERIES..CLASS_SERIES + size / 2)?;
    let mut trader = log_in(&venue, &login_name(1))?;
    churn(bench, &mut trader, 0..10 * size, CLASS_SERIES)?;
    trader.logout()?;
    // Otherwise one might still be under way.
    control(&venue, &["snapshot"])?;

    let client = log_in(&venue, &login_name(0))?;
    let mut bystander = Bystander { client, sent: 0, findings: Findings::default() };
    bystander.findings.add("size", size);
    bench.rig.as_member(|| {
        let began = Instant::now();
        bystander.watch("nothing", || Ok(began.elapsed() > Duration::from_millis(200)))?;
        opening(&mut bystander, &venue)?;
        mass_cancel(&mut bystander, &mut makers[1], size / 2 * 2)?;
        replay(&mut bystander, &venue, 10 * size)
    })?;
    Ok(bystander.findings)
}

fn opening(bystander: &mut Bystander, venue: &Venue) -> Result<()> {
    let mut operator = None;
    bystander.watch("opening", || {
        let Some(operator) = &mut operator else {
            operator = Some(order(venue, &["open"])?);
            return Ok(false);
        };
        let status = operator.try_wait()?;
        ensure!(status.is_none_or(|status| status.success()), "`legwork ctl open` failed");
        Ok(status.is_some())
    })
}

fn mass_cancel(bystander: &mut Bystander, maker: &mut Client, quotes: usize) -> Result<()> {
    maker.queue(&CancelOrder::all("all"))?;
    bystander.watch("mass_cancel", || {
        // A few at a time, so as not to keep the bystander's own reply waiting.
        for _ in 0..256 {
            match maker.poll()? {
                Some(Report::MassCancelAck(ack)) if ack.cancelled as usize == quotes => {
                    return Ok(true);
                }
                Some(Report::QuoteCancelled(_)) => {}
                Some(other) => bail!("the venue answered {other:?}"),
                None => break,
            }
        }
        Ok(false)
    })
}

fn replay(bystander: &mut Bystander, venue: &Venue, messages: usize) -> Result<()> {
    let (mut stream, mut bytes) = (TcpStream::connect(venue.process.address)?, Vec::new());
    Session::new(Credentials::new(&login_name(1), PASSWORD)?).login(&mut bytes);
    stream.write_all(&std::mem::take(&mut bytes))?;
    stream.set_nonblocking(true)?;
    let (mut buffer, mut replayed) = (vec![0; 64 << 10], 0);
    bystander.watch("replay", || {
        match stream.read(&mut buffer) {
            Ok(0) => bail!("the venue ended the replay"),
            Ok(len) => bytes.extend_from_slice(&buffer[..len]),
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            Err(error) => return Err(error.into()),
        }
        let (mut taken, mut is_complete) = (0, false);
        for frame in Frame::iter(&bytes) {
            taken += frame.bytes().len();
            replayed += usize::from(frame.sequence().number != 0);
            is_complete |= frame.message_type() == ReplayComplete::TYPE;
        }
        bytes.drain(..taken);
        Ok(is_complete)
    })?;
    ensure!(replayed == messages, "{replayed} of {messages} messages were replayed");
    Ok(())
}
