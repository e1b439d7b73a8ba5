//! How long after an auction's end its sender has the fill.

use std::collections::HashMap;

use anyhow::{Context, Result, bail, ensure};
use legwork_bench::wire::login_name;
use legwork_core::Price;
use legwork_net::boe::code::Side;
use legwork_net::boe::{NewOrderCross, Report};
use legwork_pin::Clock;

use super::flow::{PATIENCE, log_in, quote, symbol};
use super::{Bench, Findings};
use crate::bench::rig::{CLASS_SERIES, MAKERS, Market};

const PERIOD_NS: u64 = 100_000_000;
/// It does not divide the period, so starts and ends do not fall together.
const SPACING_NS: u64 = 1_030_000;

/// The venue's clock and ours are both this host's.
pub(super) fn measure(bench: &Bench, auctions: usize) -> Result<Findings> {
    let config = "class-defaults.bam-period = '100ms'".to_owned();
    let (venue, _) = bench.rig.serve(&Market { series: CLASS_SERIES, traders: 1, config })?;
    let (mut maker, mut trader) = (log_in(&venue, MAKERS[0])?, log_in(&venue, &login_name(0))?);
    quote(bench, &mut maker, 0..CLASS_SERIES)?;
    let mut lateness_ns = bench.rig.as_member(|| {
        let (clock, mut ends, mut lateness_ns) = (Clock::system(), HashMap::new(), Vec::new());
        let (began_ns, mut sent) = (clock.now_ns(), 0);
        while lateness_ns.len() < auctions {
            let since_due_ns = clock.now_ns().checked_sub(began_ns + sent as u64 * SPACING_NS);
            if sent < auctions && since_due_ns.is_some() {
                bench.go_on()?;
                let series = symbol(sent % CLASS_SERIES);
                trader.send(&NewOrderCross::new(sent, Side::BUY, 50, series, Price::cents(100)))?;
                sent += 1;
            }
            ensure!(since_due_ns < Some(PATIENCE.as_nanos() as u64), "an auction did not end");
            match trader.poll()? {
                Some(Report::CrossOrderAck(ack)) => {
                    _ = ends.insert(ack.cross_id, ack.time + PERIOD_NS)
                }
                Some(Report::OrderExecution(fill)) => {
                    let heard_ns = clock.now_ns() as i64;
                    lateness_ns
                        .extend(ends.remove(&fill.cl_ord_id).map(|end| heard_ns - end as i64));
                }
                Some(other) => bail!("the venue answered {other:?}"),
                None => {}
            }
        }
        Ok(lateness_ns)
    })?;
    lateness_ns.sort_unstable();
    let mut findings = Findings::default();
    findings.add("auctions", auctions);
    for (name, percent) in [("least", 0), ("p50", 50), ("p99", 99), ("most", 100)] {
        let late_ns = lateness_ns.get((auctions - 1) * percent / 100).context("no auction ran")?;
        findings.add(format!("late_{name}_ns"), *late_ns);
    }
    Ok(findings)
}
