//! `legwork ctl cluster`.

use std::fmt::Write;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use clap::{Args, Subcommand};
use legwork_cluster::{Handle, Member, NodeId, NodeReport, Report, Request};
use serde::{Deserialize, Serialize};

use super::perform::Errand;

const PATIENCE: Duration = Duration::from_secs(10);
/// Hashing a state replays the journal since the last snapshot.
const COMPARE_PATIENCE: Duration = Duration::from_secs(600);
const LOOK_EVERY: Duration = Duration::from_millis(5);

#[derive(Args, Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[command(args_conflicts_with_subcommands = true)]
pub(super) struct Cluster {
    /// Print JSON
    #[arg(long)]
    #[serde(default)]
    json: bool,
    #[command(subcommand)]
    change: Option<Change>,
}

#[derive(Subcommand, Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
enum Change {
    /// Makes another node the leader
    HandOver {
        /// By default, the follower that is furthest along
        node: Option<NodeId>,
    },
    /// Takes a node out of the cluster for good, and puts a new one in
    Replace {
        /// The number of the node that goes
        old: NodeId,
        /// A number that the cluster has never had
        new: NodeId,
        /// Where the other nodes reach the new one, such as 10.0.0.4:9500
        address: SocketAddr,
    },
    /// Has each node compare its engines' states with the leader's
    Compare,
}

impl Errand<'_> {
    /// Journals who asked, while this node still can.
    fn note(&self, action: String) -> anyhow::Result<()> {
        self.send(&self.memo(action), [(1, None)]).map(drop)
    }

    pub(super) fn cluster(&self, Cluster { json, change }: Cluster) -> anyhow::Result<String> {
        let node = self.office.status.cluster().context("this venue is a single host")?;
        let before = node.report();
        match change {
            None if json => Ok(serde_json::to_string_pretty(&before)?),
            None => Ok(table(&before)?),
            Some(Change::HandOver { node: to }) => {
                self.note(format!(
                    "ask for a handover to {}",
                    to.map_or("any node".to_owned(), |to| format!("node {to}"))
                ))?;
                ask(node, Request::HandOver(to))?;
                let leader =
                    wait(node, PATIENCE, |now| now.leader.filter(|_| now.leader != before.node))?;
                Ok(format!("node {leader} leads"))
            }
            Some(Change::Replace { old, new, address }) => {
                self.note(format!("ask to replace node {old} with node {new} at {address}"))?;
                ask(node, Request::Replace(old, Member { id: new, address }))?;
                let is_done =
                    |now: &Report| !now.is_changing && now.nodes.iter().any(|it| it.id == new);
                wait(node, PATIENCE, |now| is_done(now).then_some(()))?;
                Ok(format!("node {new} has replaced node {old}; start it on an empty data folder"))
            }
            Some(Change::Compare) => compare(node, before.committed),
        }
    }
}

/// Why this node takes no action, if it takes none.
pub(super) fn refusal(node: &Handle) -> Option<String> {
    let Report { leader, node: own, .. } = node.report();
    (!node.serving.is_held()).then(|| match leader.filter(|_| leader != own) {
        Some(leader) => format!("this node follows; ask node {leader}, which leads"),
        None => "the cluster has no leader at the moment".to_owned(),
    })
}

fn ask(node: &Handle, request: Request) -> anyhow::Result<()> {
    let answer = node.ask(request).recv_timeout(PATIENCE).context("the node does not answer")?;
    answer.map_err(anyhow::Error::msg)
}

fn wait<T>(
    node: &Handle,
    patience: Duration,
    outcome: impl Fn(&Report) -> Option<T>,
) -> anyhow::Result<T> {
    let deadline = Instant::now() + patience;
    while Instant::now() < deadline {
        if let Some(outcome) = outcome(&node.report()) {
            return Ok(outcome);
        }
        std::thread::sleep(LOOK_EVERY);
    }
    bail!("it has not come about yet; `legwork ctl cluster` shows how things stand")
}

fn compare(node: &Handle, since: u64) -> anyhow::Result<String> {
    ask(node, Request::Compare)?;
    let agrees = |it: &NodeReport| it.states_agree_at > Some(since);
    let report = wait(node, COMPARE_PATIENCE, |now| {
        let is_settled = now.nodes.iter().all(|it| agrees(it) || it.applied.is_none());
        (is_settled || !node.serving.is_held()).then(|| now.clone())
    })?;
    let faults = report.nodes.iter().filter(|it| !agrees(it)).map(
        |NodeReport { id, role, fault, .. }| match (*role, fault) {
            ("diverged", Some(why)) => format!("node {id} has diverged: {why}"),
            _ => format!("node {id} ({role}) has not been compared"),
        },
    );
    match faults.collect::<Vec<_>>() {
        none if none.is_empty() => Ok(format!("all {} nodes agree", report.nodes.len())),
        faults => bail!("{}", faults.join("; ")),
    }
}

fn table(report: &Report) -> Result<String, std::fmt::Error> {
    fn shown(value: Option<impl ToString>) -> String {
        value.map_or("-".to_owned(), |value| value.to_string())
    }
    let Report { name, term, committed, .. } = report;
    let (mut text, own) = (String::new(), shown(report.node));
    writeln!(
        text,
        "cluster {} as node {own} sees it: term {term}, {committed} entries committed",
        name.escape_debug()
    )?;
    writeln!(text, "{:<6}{:<13}{:<23}{:<23}applied", "node", "role", "address", "BOE")?;
    for NodeReport { id, role, address, boe, applied, fault, .. } in &report.nodes {
        writeln!(
            text,
            "{id:<6}{role:<13}{:<22} {:<22} {}",
            address.to_string(),
            shown(*boe),
            shown(*applied)
        )?;
        fault.iter().try_for_each(|why| writeln!(text, "      {why}"))?;
    }
    let (journals, states) = (shown(report.journals_agree_at), shown(report.states_agree_at));
    writeln!(
        text,
        "last found the same as the leader's: journals at entry {journals}, states at entry {states}"
    )?;
    Ok(text)
}
