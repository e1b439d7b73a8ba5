//! A cluster of real processes under load: no acknowledged order is lost, none is doubled, and
//! there is only ever one history.
//!
//! The tests that cut a node off run in network namespaces, and so need root.

#[doc(hidden)]
#[path = "venue/away_exchange.rs"]
pub mod away_exchange;
#[path = "failover/cluster.rs"]
mod cluster;
#[path = "failover/divergence.rs"]
mod divergence;
#[doc(hidden)]
#[path = "venue/harness.rs"]
pub mod harness;
#[path = "failover/history.rs"]
mod history;
#[path = "failover/load.rs"]
mod load;
#[doc(hidden)]
#[expect(clippy::should_implement_trait, reason = "it is public only to leave parts of it unused")]
#[path = "venue/member.rs"]
pub mod member;
#[path = "failover/nodes.rs"]
mod nodes;
#[path = "venue/opra_input.rs"]
mod opra_input;
#[path = "failover/services.rs"]
mod services;
#[path = "failover/simulation/mod.rs"]
mod simulation;

use std::time::Duration;

use cluster::Cluster;
use load::Load;

/// Longer than any election, and than the silence after which nodes and members hang up.
const OUTAGE: Duration = Duration::from_secs(3);

fn kill_the_leader_and_let_it_rejoin(cluster: &mut Cluster, load: &Load) {
    let old = load.leader();
    cluster.node(old).kill();
    load.wait_for_another_leader(old);
    cluster.start(old);
    load.wait_for_orders(200);
}

fn freeze_the_leader_and_wake_it(cluster: &mut Cluster, load: &Load) {
    let old = load.leader();
    cluster.node(old).signal(libc::SIGSTOP);
    load.wait_for_another_leader(old);
    cluster.node(old).signal(libc::SIGCONT);
    load.wait_for_orders(200);
}

#[test]
fn a_killed_leader_and_a_frozen_one_lose_no_order_and_double_none() {
    let mut cluster = Cluster::on_loopback(3, "matching.split-at = ['N']").started();
    let load = Load::start(&cluster);
    kill_the_leader_and_let_it_rejoin(&mut cluster, &load);
    freeze_the_leader_and_wake_it(&mut cluster, &load);
    kill_the_leader_and_let_it_rejoin(&mut cluster, &load);
    load.finish(&mut cluster);
}

#[test]
#[ignore = "needs root, iproute2, ethtool and nftables"]
fn in_namespaces_a_kill_a_partition_a_freeze_and_a_rejoin_leave_one_history() {
    let mut cluster = Cluster::in_namespaces(3, "matching.split-at = ['N']").started();
    let load = Load::start(&cluster);
    kill_the_leader_and_let_it_rejoin(&mut cluster, &load);

    let old = load.leader();
    cluster.cut_off(old, true);
    load.wait_for_another_leader(old);
    std::thread::sleep(OUTAGE);
    cluster.cut_off(old, false);
    load.wait_for_orders(200);

    freeze_the_leader_and_wake_it(&mut cluster, &load);
    load.finish(&mut cluster);
}

#[test]
#[ignore = "needs root, iproute2, ethtool and nftables"]
fn in_namespaces_a_leader_cut_off_from_the_majority_acknowledges_and_publishes_nothing() {
    let mut cluster = Cluster::in_namespaces(3, "").started();
    let load = Load::start(&cluster);
    // The members and the subscriber still reach the leader.
    let old = load.leader();
    let followers: Vec<_> = (1..=3).filter(|node| *node != old).collect();
    followers.iter().for_each(|node| cluster.cut_off(*node, true));
    std::thread::sleep(OUTAGE);
    let before = load.counts();
    std::thread::sleep(OUTAGE);
    assert_eq!(load.counts(), before);

    // The others go on without it, so whatever it took in the meantime is overwritten.
    cluster.cut_off(old, true);
    followers.iter().for_each(|node| cluster.cut_off(*node, false));
    load.wait_for_another_leader(old);
    cluster.cut_off(old, false);
    load.wait_for_orders(200);
    load.finish(&mut cluster);
}

#[test]
fn five_nodes_trade_on_without_two() {
    let mut cluster = Cluster::on_loopback(5, "").started();
    let load = Load::start(&cluster);
    let dead = [(); 2].map(|()| {
        let old = load.leader();
        cluster.node(old).kill();
        load.wait_for_another_leader(old);
        old
    });
    dead.into_iter().for_each(|node| cluster.start(node));
    load.finish(&mut cluster);
}

#[test]
fn with_a_thread_for_each_stage_a_killed_leader_loses_no_order() {
    let config = "threads.layout = 'dedicated'\nthreads.pin = false";
    let mut cluster = Cluster::on_loopback(3, config).started();
    assert!(cluster.node(1).said().contains("cluster on any core"));
    let load = Load::start(&cluster);
    kill_the_leader_and_let_it_rejoin(&mut cluster, &load);
    let metrics = harness::text(&cluster.ctl(load.leader(), "metrics").stdout);
    for name in ["leads", "term", "committed", "applied{node=\"3\"}"] {
        assert!(metrics.contains(&format!("\nlegwork_cluster_{name} ")), "{metrics}");
    }
    load.finish(&mut cluster);
}

#[test]
fn the_demo_shows_a_failover_and_the_benchmark_times_one() {
    let succeed = |words: &str| {
        let output = harness::run(&Vec::from_iter(words.split(' ')));
        assert!(output.status.success(), "{}", harness::text(&output.stderr));
        harness::text(&output.stdout)
    };
    let shown = succeed("demo --cluster --seconds 2");
    assert!(shown.contains("The member has moved by itself"), "{shown}");
    let timed = succeed("bench --cluster --rounds 1 --round-ms 20 --json");
    let figures: serde_json::Value = serde_json::from_str(&timed).unwrap();
    assert!(figures["failover_max_ns"].as_u64().unwrap() > 0, "{figures}");
}
