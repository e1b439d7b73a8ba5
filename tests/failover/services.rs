//! What a leader does beyond its own book goes on under the next: routing, OPRA and firm-wide limits.

use std::net::TcpListener;
use std::sync::atomic::Ordering::SeqCst;

use legwork_core::Qty;
use legwork_feed::opra::Body;
use legwork_net::boe::{LoginResponse, NewOrder, OrderCancelled, OrderExecution};

use crate::away_exchange::{AwayExchange, wait_until_it_routes};
use crate::cluster::Cluster;
use crate::load::{client_of, node_of};
use crate::member::{BZX_CALL, CALL, Member, TWO_UNITS, buy, price, sell};
use crate::opra_input::listen_until;

/// On a busy machine too, only the kill moves the lead.
fn steady_cluster(config: &str) -> Cluster {
    Cluster::on_loopback(3, &format!("cluster.election-timeout-ms = 2000\n{config}")).started()
}

fn cluster_and_opra() -> (Cluster, TcpListener) {
    let opra = TcpListener::bind("127.0.0.2:0").unwrap();
    let address = opra.local_addr().unwrap();
    let config = format!("feeds.opra = {{ addresses = ['{address}'], participant = 'E' }}");
    (steady_cluster(&config), opra)
}

fn member(cluster: &Cluster, login: &str) -> Member {
    Member(client_of(cluster, Member::session(login)))
}

/// Kills the member's node, and logs the member in to the next leader.
fn fail_over(cluster: &mut Cluster, member: &mut Member, meanwhile: impl FnOnce()) {
    cluster.node(node_of(&member.0)).kill();
    meanwhile();
    member.0.disconnect();
    member.0.connect().unwrap();
    member.expect::<LoginResponse>();
}

#[test]
fn a_fill_away_that_the_old_leader_never_heard_of_is_reported_once() {
    let mut away = AwayExchange::start();
    let mut cluster = steady_cluster(&away.config);
    let mut buyer = member(&cluster, "BD01");
    wait_until_it_routes(&[1, 2, 3].map(|node| cluster.node(node).address("away")), &mut buyer);
    away.line.holds_replies.store(true, SeqCst);
    buyer.enter(&buy("b", 15, "1.00").routing("RL"));
    away.line.wait_until_held();
    fail_over(&mut cluster, &mut buyer, || away.line.cut());
    away.expect_the_fill_and_the_rest(&mut buyer);
}

#[test]
fn a_new_leader_tells_opra_the_quotes_again_and_its_own_sales() {
    let (mut cluster, opra) = cluster_and_opra();
    let mut trader = member(&cluster, "BD01");
    let is_the_bid = |body: &Body| matches!(body, Body::Quote(it) if it.bid.qty == Qty(10));
    trader.enter(&buy("b", 10, "1.05"));
    listen_until(&opra, is_the_bid);
    fail_over(&mut cluster, &mut trader, || {});
    let mut seller = Some(member(&cluster, "BD02"));
    listen_until(&opra, |body| {
        if let Some(mut seller) = seller.take_if(|_| is_the_bid(body)) {
            seller.enter(&sell("s", 4, "1.05"));
        }
        matches!(body, Body::Sale { qty: Qty(4), .. })
    });
}

#[test]
fn a_sale_that_is_applied_again_after_a_power_loss_is_not_reported_again() {
    let (mut cluster, opra) = cluster_and_opra();
    member(&cluster, "BD01").enter(&buy("b", 10, "1.05"));
    for (from, to, qty) in [("data", "synced", 4), ("synced", "data", 3)] {
        // The Raft log and the vote are synced at once, and these two lazily.
        let parts = ["unit-1", "cluster.state"];
        (1..=3).for_each(|node| cluster.node(node).kill_and_copy(&parts, from, to));
        (1..=3).for_each(|node| cluster.spawn(node));
        member(&cluster, "BD02").enter(&sell(qty, qty, "1.05"));
        listen_until(&opra, |body| match body {
            Body::Sale { qty: sold, .. } => {
                assert_eq!(*sold, Qty(qty));
                true
            }
            _ => false,
        });
    }
}

#[test]
fn a_limit_across_units_counts_what_traded_under_the_old_leader() {
    let mut cluster =
        steady_cluster(&format!("{TWO_UNITS}risk = [{{ efid = 'BD01', volume = 10 }}]"));
    let mut bidder = member(&cluster, "BD01");
    for symbol in [CALL, BZX_CALL] {
        bidder.enter(&NewOrder::buy(symbol, 100, symbol).limit(price("1.00")));
    }
    let hit = |cluster: &Cluster, login, symbol| {
        member(cluster, login).enter(&NewOrder::sell("s", 5, symbol).limit(price("1.00")));
    };
    hit(&cluster, "BD02", CALL);
    bidder.expect::<OrderExecution>();
    fail_over(&mut cluster, &mut bidder, || {});
    bidder.expect_nothing();
    hit(&cluster, "BD03", BZX_CALL);
    bidder.expect::<OrderExecution>();
    let mut cancelled = [(); 2].map(|()| bidder.expect::<OrderCancelled>().cl_ord_id.to_string());
    cancelled.sort();
    assert_eq!(cancelled, [CALL, BZX_CALL]);
}
