//! One simulated member's session, and the count of what all of them have seen.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use hdrhistogram::Histogram;
use legwork_net::boe::code::{Liquidity, Multileg};
use legwork_net::boe::{Credentials, Message, NewOrder, Report, ReturnBitfields};
use legwork_net::client::{Client, Session};

use super::{PASSWORD, Shared};

const PATIENCE: Duration = Duration::from_secs(30);
/// A wait for an acknowledgment spins this long, and then leaves the core to others.
const SPIN_FOR: Duration = Duration::from_micros(500);

pub(super) struct Tally {
    messages: u64,
    rejects: u64,
    last_reject: String,
    trades: u64,
    contracts: u64,
    spreads: u64,
    /// SUM, BAM and COA, as announced on the auction feeds.
    pub auctions: [u64; 3],
    acks_ns: Histogram<u64>,
}

impl Default for Tally {
    fn default() -> Self {
        let acks_ns =
            Histogram::new_with_max(PATIENCE.as_nanos() as u64, 3).expect("the bounds are valid");
        Self {
            messages: 0,
            rejects: 0,
            last_reject: String::new(),
            trades: 0,
            contracts: 0,
            spreads: 0,
            auctions: [0; 3],
            acks_ns,
        }
    }
}

impl Tally {
    /// A trade has two reports, and is counted by the one that removed liquidity.
    fn count(&mut self, report: &Report) {
        let reject = match report {
            Report::OrderExecution(fill) if fill.liquidity == Liquidity::REMOVED => {
                if fill.fields.multileg_reporting_type == Some(Multileg::PACKAGE) {
                    self.spreads += 1;
                } else {
                    (self.trades, self.contracts) =
                        (self.trades + 1, self.contracts + u64::from(fill.qty));
                }
                return;
            }
            Report::QuoteExecution(fill) if fill.liquidity == Liquidity::REMOVED => {
                (self.trades, self.contracts) =
                    (self.trades + 1, self.contracts + u64::from(fill.qty));
                return;
            }
            Report::OrderRejected(it) => it.text,
            Report::CrossOrderRejected(it) => it.text,
            Report::ComplexInstrumentRejected(it) => it.text,
            _ => return,
        };
        (self.rejects, self.last_reject) = (self.rejects + 1, reject.to_string());
    }

    fn ack_us(&self, quantile: f64) -> f64 {
        self.acks_ns.value_at_quantile(quantile) as f64 / 1e3
    }

    pub fn headline(&self) -> String {
        format!(
            "{} trades, {} spreads, median acknowledgment {:.0} µs",
            self.trades,
            self.spreads,
            self.ack_us(0.5)
        )
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [sum, bam, coa] = self.auctions;
        let why = if self.rejects > 0 {
            format!(" (the last: {})", self.last_reject)
        } else {
            String::new()
        };
        writeln!(f, "messages: {} sent, {} rejected{why}", self.messages, self.rejects)?;
        writeln!(f, "trades: {} in series, for {} contracts", self.trades, self.contracts)?;
        writeln!(f, "spreads: {} traded", self.spreads)?;
        writeln!(f, "auctions: {sum} SUM, {bam} BAM, {coa} COA")?;
        let [p50, p99, max] = [0.5, 0.99, 1.0].map(|quantile| self.ack_us(quantile));
        writeln!(
            f,
            "latency: p50 {p50:.1} µs, p99 {p99:.1} µs, max {max:.1} µs from order to acknowledgment"
        )?;
        writeln!(
            f,
            "  ({} orders one at a time, over loopback TCP, journal on; `legwork bench` measures under load)",
            self.acks_ns.len()
        )
    }
}

pub(super) struct Member {
    name: String,
    client: Client,
    last_id: u64,
    shared: Arc<Shared>,
}

impl Member {
    pub fn log_in(
        addresses: &[SocketAddr],
        name: &str,
        shared: &Arc<Shared>,
    ) -> anyhow::Result<Self> {
        let session =
            Session::new(Credentials::new(name, PASSWORD)?).returning(ReturnBitfields::all());
        let mut client = Client::new(addresses, session);
        client.connect().with_context(|| format!("{name} cannot log in"))?;
        Ok(Self { name: name.to_owned(), client, last_id: 0, shared: shared.clone() })
    }

    /// A ClOrdID that it has not used.
    pub fn id(&mut self) -> String {
        self.last_id += 1;
        format!("{}-{}", self.name, self.last_id)
    }

    pub fn send(&mut self, message: &impl Message) -> anyhow::Result<()> {
        self.shared.tally().messages += 1;
        self.client.send(message).with_context(|| format!("{} cannot send", self.name))
    }

    /// Takes the reports that have come.
    pub fn listen(&mut self) -> anyhow::Result<()> {
        while let Some(report) =
            self.client.poll().with_context(|| format!("{} lost its session", self.name))?
        {
            self.shared.tally().count(&report);
        }
        Ok(())
    }

    /// Sends a message and waits for the first report that `answer` takes. Returns how long that took too.
    pub fn ask<T>(
        &mut self,
        message: &impl Message,
        answer: impl Fn(Report) -> Option<T>,
    ) -> anyhow::Result<(T, Duration)> {
        self.shared.tally().messages += 1;
        let start = Instant::now();
        self.client.send(message)?;
        loop {
            let report = if start.elapsed() < SPIN_FOR {
                self.client.poll()
            } else {
                self.client.recv(PATIENCE).map(Some)
            };
            let Some(report) = report.with_context(|| format!("{} got no answer", self.name))?
            else {
                std::thread::yield_now();
                continue;
            };
            let took = start.elapsed();
            self.shared.tally().count(&report);
            if let Some(answer) = answer(report) {
                return Ok((answer, took));
            }
        }
    }

    /// Sends an order and times its acknowledgment.
    pub fn time(&mut self, order: &NewOrder) -> anyhow::Result<()> {
        let (is_accepted, took) = self.ask(order, |report| match report {
            Report::OrderAck(ack) if ack.cl_ord_id == order.cl_ord_id => Some(true),
            Report::OrderRejected(reject) if reject.cl_ord_id == order.cl_ord_id => Some(false),
            _ => None,
        })?;
        if is_accepted {
            self.shared.tally().acks_ns.saturating_record(took.as_nanos() as u64);
        }
        Ok(())
    }

    pub fn log_out(&mut self) -> anyhow::Result<()> {
        let reports =
            self.client.logout().with_context(|| format!("{} cannot log out", self.name))?;
        reports.iter().for_each(|report| self.shared.tally().count(report));
        Ok(())
    }
}
