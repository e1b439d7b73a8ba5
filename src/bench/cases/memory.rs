//! The venue's memory, as the kernel counts it.

use anyhow::{Result, ensure};
use legwork_bench::wire::login_name;

use super::flow::{churn, control, log_in, quote};
use super::{Bench, Findings};
use crate::bench::rig::{CLASS_SERIES, MAKERS, Market};
use crate::doctor::Disk;

/// The journal and the replay spool take less than this for an order or a cancel.
const DISK_BYTES_A_COMMAND: u64 = 300;

/// One maker quotes every series, and another the first seventh of them.
pub(super) fn of_a_large_market(bench: &Bench, series: usize) -> Result<Findings> {
    let quotes = 2 * (series + series / 7);
    let config = format!("limits.orders = {}", quotes + 1000);
    let (venue, _) = bench.rig.serve(&Market { series, traders: 0, config })?;
    let mut findings = Findings::default();
    findings.add("series", series);
    findings.add("resting_quotes", quotes);
    findings.add("listed_bytes", venue.process.memory("VmRSS")?);
    let mut makers = [log_in(&venue, MAKERS[0])?, log_in(&venue, MAKERS[1])?];
    quote(bench, &mut makers[0], 0..series)?;
    quote(bench, &mut makers[1], 0..series / 7)?;
    control(&venue, &["snapshot"])?;
    findings.add("quoted_bytes", venue.process.memory("VmRSS")?);
    findings.add("peak_with_a_snapshot_bytes", venue.process.memory("VmHWM")?);
    Ok(findings)
}

/// Anonymous memory, which leaves out the journal's mapped files. It is read after a snapshot has
/// ended, so that no passing second copy of the state is in it.
pub(super) fn over_a_long_run(bench: &Bench, commands: usize) -> Result<Findings> {
    let (folder, needed) = (bench.rig.parent_folder(), commands as u64 * DISK_BYTES_A_COMMAND);
    let has_room = Disk::under(&folder)?.free_bytes > needed;
    ensure!(has_room, "this needs {} GiB free in {}", (needed >> 30) + 1, folder.display());
    let market = Market { series: CLASS_SERIES, traders: 1, ..Market::default() };
    let (venue, _) = bench.rig.serve(&market)?;
    let (mut trader, mut findings) = (log_in(&venue, &login_name(0))?, Findings::default());
    findings.add("commands", commands);
    for tenth in 0..10 {
        let numbers = commands * tenth / 10..commands * (tenth + 1) / 10;
        churn(bench, &mut trader, numbers, CLASS_SERIES)?;
        control(&venue, &["snapshot"])?;
        findings
            .add(format!("after_{}0_percent_bytes", tenth + 1), venue.process.memory("RssAnon")?);
    }
    Ok(findings)
}
