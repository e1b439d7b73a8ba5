//! `legwork bench --cluster`: what `quorum` durability costs, and how long a failover takes.

use std::io::Write;
use std::path::Path;
use std::process::{Command, ExitCode};
use std::time::{Duration, Instant};

use anyhow::{bail, ensure};
use legwork::StopSignals;
use legwork_net::boe::{LoginResponse, Message, OrderAck, OrderRejected};
use serde_json::{Value, json};

use super::{Hosts, Member, NODES, PATIENCE};

const DURABILITIES: [&str; 3] = ["process", "disk", "quorum"];
/// Trading goes on for this long after a kill, and again until the killed node has caught up.
const BETWEEN_KILLS: Duration = Duration::from_secs(1);

/// Orders on their way at a time in a burst, and the most in one, which bounds the journals.
const WINDOW: u64 = 2_000;
const MAX_BURST: u64 = 100_000;

#[derive(Default)]
struct Timing {
    latencies: Vec<Duration>,
    /// Each round's, in orders a second.
    rates: Vec<u64>,
}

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
    let mut timings = DURABILITIES.map(|_| Timing::default());
    let process = hosts.add("[feeds]\n")?;
    let disk = hosts.add("[feeds]\n[journal]\ndurability = 'disk'\n")?;
    for round in 0..=rounds {
        for (timing, venue) in timings.iter_mut().zip([process..=process, disk..=disk, 1..=NODES]) {
            let mut member = hosts.login_afresh(venue, round)?;
            let timed = trade(&mut member, length)?;
            let rate = member.burst(length)?;
            // The first round warms up.
            if round > 0 {
                timing.latencies.extend(timed);
                timing.rates.push(rate);
            }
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
        let deadline = Instant::now() + PATIENCE;
        while trade(&mut member, BETWEEN_KILLS).map(|_| !hosts.has_caught_up(leader))? {
            ensure!(Instant::now() < deadline, "node {leader} has not rejoined");
        }
    }
    print(&mut timings, &mut failovers, as_json)?;
    Ok(ExitCode::SUCCESS)
}

impl Member {
    /// Keeps a window of orders on their way, and returns how many were acknowledged a second.
    fn burst(&mut self, length: Duration) -> anyhow::Result<u64> {
        let (start, mut sent, mut acknowledged) = (Instant::now(), 0, 0);
        loop {
            let goes_on = sent < MAX_BURST && start.elapsed() < length;
            if goes_on && sent - acknowledged <= WINDOW / 2 {
                for _ in 0..WINDOW / 2 {
                    let order = self.next_order();
                    self.client.queue(&order)?;
                }
                sent += WINDOW / 2;
                self.client.flush()?;
            } else if sent == acknowledged {
                return Ok((acknowledged as f64 / start.elapsed().as_secs_f64()) as u64);
            }
            match self.client.recv_frame(PATIENCE)?.message_type() {
                OrderAck::TYPE => acknowledged += 1,
                OrderRejected::TYPE => bail!("an order of a burst was rejected"),
                LoginResponse::TYPE => bail!("the lead moved in a burst: this machine is too busy"),
                _ => {}
            }
        }
    }
}

impl Hosts {
    /// Whether a node knows the leader, and has applied all that it knows to be committed.
    fn has_caught_up(&self, node: usize) -> bool {
        let mut ctl = Command::new(std::env::current_exe().unwrap_or_default());
        ctl.args(["ctl", "cluster", "--json", "--data"])
            .arg(self.folder.path().join(node.to_string()));
        let report =
            ctl.output().ok().and_then(|it| serde_json::from_slice::<Value>(&it.stdout).ok());
        report.is_some_and(|it| {
            !it["leader"].is_null() && it["nodes"][node - 1]["applied"] == it["committed"]
        })
    }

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
    timings: &mut [Timing; 3],
    failovers: &mut [Duration],
    as_json: bool,
) -> std::io::Result<()> {
    for Timing { latencies, rates } in timings.iter_mut() {
        latencies.sort_unstable();
        rates.sort_unstable();
    }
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
        for (name, Timing { latencies: times, rates }) in DURABILITIES.iter().zip(timings) {
            report[format!("{name}_orders_a_second")] = rates[rates.len() / 2].into();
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
    writeln!(
        out,
        "{:<10}{:>10}{:>12}{:>12}{:>22}",
        "durability", "orders", "median µs", "p99 µs", "orders/s, pipelined"
    )?;
    for (name, Timing { latencies: times, rates }) in DURABILITIES.iter().zip(timings) {
        let [median, p99] = [50, 99].map(|percent| at(times, percent).as_secs_f64() * 1e6);
        writeln!(
            out,
            "{name:<10}{:>10}{median:>12.0}{p99:>12.0}{:>22}",
            times.len(),
            rates[rates.len() / 2]
        )?;
    }
    let [median, longest] = [50, 100].map(|percent| at(failovers, percent).as_millis());
    let kills = failovers.len();
    writeln!(
        out,
        "From the leader's SIGKILL to the next acknowledgment: median {median} ms, longest {longest} ms, in {kills} kills."
    )
}
