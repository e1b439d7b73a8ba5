//! `legwork bench --cluster`: what `quorum` durability costs, and how long a failover takes.

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::ensure;
use legwork::StopSignals;
use serde_json::json;

use super::{Hosts, Member, NODES};

const DURABILITIES: [&str; 3] = ["process", "disk", "quorum"];
/// Trading between two kills, in which the killed node recovers and catches up.
const BETWEEN_KILLS: Duration = Duration::from_secs(2);

/// Each round times each durability for `length`. As many failovers follow.
pub(crate) fn run(
    rounds: u16,
    length: Duration,
    data: Option<&Path>,
    as_json: bool,
) -> anyhow::Result<ExitCode> {
    let (signals, mut hosts) = (StopSignals::block()?, Hosts::new(data)?);
    let trade = |member: &mut Member, length: Duration| {
        let (start, mut times) = (Instant::now(), Vec::new());
        while start.elapsed() < length {
            times.push(member.order()?);
        }
        ensure!(!signals.wait(Duration::ZERO), "interrupted");
        Ok(times)
    };
    for node in 1..=NODES {
        hosts.add(&format!("[feeds]\n{}", hosts.cluster_table(node)))?;
    }
    let mut latencies = DURABILITIES.map(|_| Vec::new());
    let process = hosts.add("[feeds]\n")?;
    let disk = hosts.add("[feeds]\n[journal]\ndurability = 'disk'\n")?;
    for round in 0..=rounds {
        for (times, venue) in latencies.iter_mut().zip([process..=process, disk..=disk, 1..=NODES])
        {
            let mut member = hosts.login_afresh(venue, round)?;
            let timed = trade(&mut member, length)?;
            // The first round warms up.
            times.extend(timed.into_iter().filter(|_| round > 0));
            member.client.logout()?;
        }
    }
    [process, disk].into_iter().for_each(|host| hosts.kill(host));

    let (mut member, mut failovers) = (hosts.login_afresh(1..=NODES, rounds + 1)?, Vec::new());
    for _ in 0..rounds {
        let (leader, killed_at) = (member.host(), Instant::now());
        hosts.kill(leader);
        member.order()?;
        failovers.push(killed_at.elapsed());
        hosts.start(leader)?;
        trade(&mut member, BETWEEN_KILLS)?;
    }
    print(&mut latencies, &mut failovers, as_json)?;
    Ok(ExitCode::SUCCESS)
}

impl Hosts {
    /// With no replay, and with names for its orders that no earlier round has used.
    fn login_afresh(
        &self,
        hosts: impl IntoIterator<Item = usize>,
        round: u16,
    ) -> anyhow::Result<Member> {
        let session = super::session("BD01")?.skipping_history();
        Ok(Member { sent: u64::from(round) << 32, ..self.login(hosts, session)? })
    }
}

fn print(
    latencies: &mut [Vec<Duration>; 3],
    failovers: &mut [Duration],
    as_json: bool,
) -> std::io::Result<()> {
    latencies.iter_mut().for_each(|times| times.sort_unstable());
    failovers.sort_unstable();
    let at = |times: &[Duration], percent: usize| times[(times.len() * percent).div_ceil(100) - 1];
    let mut out = std::io::stdout();
    if as_json {
        let mut report = json!({
            "failovers": failovers.len(),
            "failover_p50_ns": at(failovers, 50).as_nanos() as u64,
            "failover_max_ns": at(failovers, 100).as_nanos() as u64,
            "optimised_build": !cfg!(debug_assertions),
        });
        for (name, times) in DURABILITIES.iter().zip(latencies) {
            for percent in [50, 99] {
                report[format!("{name}_ack_p{percent}_ns")] =
                    (at(times, percent).as_nanos() as u64).into();
            }
        }
        return writeln!(out, "{report:#}");
    }
    writeln!(
        out,
        "Order to acknowledgment over loopback, one order at a time, with no thread pinned or spinning."
    )?;
    writeln!(out, "{:<10}{:>10}{:>12}{:>12}", "durability", "orders", "median µs", "p99 µs")?;
    for (name, times) in DURABILITIES.iter().zip(latencies) {
        let [median, p99] = [50, 99].map(|percent| at(times, percent).as_secs_f64() * 1e6);
        writeln!(out, "{name:<10}{:>10}{median:>12.0}{p99:>12.0}", times.len())?;
    }
    let [median, longest] = [50, 100].map(|percent| at(failovers, percent).as_millis());
    let kills = failovers.len();
    writeln!(
        out,
        "From the leader's SIGKILL to the next acknowledgment: median {median} ms, longest {longest} ms, in {kills} kills."
    )
}
