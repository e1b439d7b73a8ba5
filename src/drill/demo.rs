//! `legwork demo --cluster`: three nodes trade, the leader is killed, and nothing is lost.

use std::io::Write;
use std::net::SocketAddrV4;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::ensure;
use legwork::StopSignals;
use legwork_feed::{Feed, Servers, Subscriber, Subscription};
use legwork_net::client::ClientError;

use super::{Hosts, Member, NODES, PASSWORD, session};

const PACE: Duration = Duration::from_millis(4);
const PROGRESS_EVERY: Duration = Duration::from_secs(1);
const GAP_PROXY_PORT: u16 = 9601;
const SPIN_PORT: u16 = 9610;

struct Show {
    signals: StopSignals,
    start: Instant,
    member: Member,
    subscriber: Subscriber,
    orders: u64,
    trades: u64,
}

pub(crate) fn run(length: Duration) -> anyhow::Result<ExitCode> {
    let (signals, mut hosts, mut out) =
        (StopSignals::block()?, Hosts::new(None)?, std::io::stdout());
    // Every listener on this machine hears a broadcast, so the kernel picks the ports.
    let any_port = || SocketAddrV4::new([127, 255, 255, 255].into(), 0).into();
    let mut subscription = Subscription::new(Feed::Pitch, any_port());
    subscription.gap = Some(any_port());
    let mut subscriber = Subscriber::open(&subscription)?;
    let (&[a, gap], mut servers) = (subscriber.addresses(), Servers::new("BD02", "0001", PASSWORD))
    else {
        unreachable!("the subscription has two addresses")
    };
    for node in 1..=NODES {
        let ip = hosts.ip(node);
        let feed = format!(
            "[feeds.pitch]\na = '{a}'\ngap = '{gap}'\ngap-proxy = '{ip}:{GAP_PROXY_PORT}'\nspin = '{ip}:{SPIN_PORT}'\n"
        );
        hosts.add(&(feed + &hosts.cluster_table(node)))?;
        servers.add_node(Some((ip, GAP_PROXY_PORT).into()), Some((ip, SPIN_PORT).into()), 1);
        writeln!(out, "Node {node} is a process of its own, with BOE on {}.", hosts.boe(node))?;
    }
    subscriber.recover_from(servers)?;
    let member = hosts.login(1..=NODES, session("BD01")?)?;
    let mut show =
        Show { signals, start: Instant::now(), member, subscriber, orders: 0, trades: 0 };
    show.say(format!(
        "Node {} leads. A member trades there, and a subscriber reads PITCH.",
        show.member.host()
    ))?;
    show.trade(length / 3)?;

    let (old, killed_at) = (show.member.host(), Instant::now());
    hosts.kill(old);
    show.say(format!("SIGKILL to node {old}."))?;
    show.member.order()?;
    show.orders += 1;
    let (new, gap_ms) = (show.member.host(), killed_at.elapsed().as_millis());
    show.say(format!("Node {new} leads. The member has moved by itself: {gap_ms} ms from the kill to its next acknowledgment."))?;
    show.trade(length / 3)?;

    hosts.start(old)?;
    show.say(format!("Node {old} starts again, and catches up as a follower."))?;
    show.trade(length / 3)?;
    show.conclude(&hosts)?;
    Ok(ExitCode::SUCCESS)
}

impl Show {
    fn say(&self, line: String) -> std::io::Result<()> {
        writeln!(std::io::stdout(), "{:5.1} s  {line}", self.start.elapsed().as_secs_f64())
    }

    fn trade(&mut self, length: Duration) -> anyhow::Result<()> {
        let (end, mut progress_at) = (Instant::now() + length, Instant::now() + PROGRESS_EVERY);
        while Instant::now() < end {
            self.member.order()?;
            self.orders += 1;
            ensure!(!self.signals.wait(PACE), "interrupted");
            while self.subscriber.poll(|update| self.trades += u64::from(update.trade.is_some()))?
                > 0
            {}
            if Instant::now() >= progress_at {
                progress_at += PROGRESS_EVERY;
                let (orders, trades, number) =
                    (self.orders, self.trades, self.subscriber.position(1));
                self.say(format!("node {}: {orders} orders acknowledged, {trades} trades on PITCH, at sequence number {number}", self.member.host()))?;
            }
        }
        Ok(())
    }

    /// Has the new leader replay the member's whole day.
    fn conclude(mut self, hosts: &Hosts) -> anyhow::Result<()> {
        self.member.client.logout()?;
        let mut again = hosts.login(1..=NODES, session("BD01")?)?;
        loop {
            match again.next_report(Duration::ZERO) {
                Err(ClientError::Timeout) => break,
                report => drop(report?),
            }
        }
        let (reports, lost) = (&self.member.reports, self.subscriber.counts().lost);
        ensure!(
            again.reports.starts_with(reports),
            "the replay differs from what the member was sent"
        );
        ensure!(lost == 0, "the subscriber has lost {lost} messages");
        self.say(format!(
            "Node {} has replayed the member's {} reports with the same numbers and bytes.",
            again.host(),
            reports.len()
        ))?;
        Ok(())
    }
}
