//! How nodes join, are refused, are replaced and are operated.

use std::io::{Read, Write};
use std::net::UdpSocket;

use legwork_core::{Price, Qty, Time};
use legwork_feed::opra;
use legwork_journal::{Folder, Replayed};
use legwork_net::boe::code::{LoginStatus, Side};
use legwork_net::boe::{Credentials, NewOrder, OrderAck, OrderExecution, OrderRejected, Report};
use legwork_net::boe::{Frame, LoginResponse, Message};
use legwork_net::client::{Client, Session};

use crate::cluster::{Cluster, KEY};
use crate::harness::{PATIENCE, Venue, text, wait_for};
use crate::history::SYMBOLS;
use crate::load::{Load, client, node_of};

/// The answer to an order at $1.00. On a busy machine the lead may move, and take an order with it.
fn answer(client: &mut Client, side: Side, symbol: &str) -> Report {
    loop {
        let order = NewOrder::new(fastrand::u64(..), side, 1, symbol).limit(Price::cents(100));
        client.send(&order).unwrap();
        loop {
            match client.recv(PATIENCE).unwrap() {
                Report::OrderAck(ack) if ack.cl_ord_id == order.cl_ord_id => {
                    return Report::OrderAck(ack);
                }
                rejected @ Report::OrderRejected(_) => return rejected,
                Report::LoginResponse(_) => break,
                _ => {}
            }
        }
    }
}

fn enter(client: &mut Client, side: Side) -> OrderAck {
    answer(client, side, SYMBOLS[0]).try_into().unwrap()
}

fn wait_until_it_says(cluster: &mut Cluster, node: usize, words: &str) {
    wait_for(words, || cluster.node(node).said().contains(words).then_some(()));
}

pub fn empty(venue: &Venue) {
    std::fs::remove_dir_all(venue.data()).unwrap();
}

#[test]
fn a_follower_refuses_logins_and_actions_and_names_the_leader() {
    let cluster = Cluster::on_loopback(3, "").started();
    wait_for("a follower to name the leader", || {
        let leader = node_of(&client(&cluster, "BD01"));
        let (follower, mut login, mut answer) = (leader % 3 + 1, Vec::new(), Vec::new());
        Session::new(Credentials::new("BD02", "demo").unwrap()).login(&mut login);
        let mut stream = std::net::TcpStream::connect(cluster.boe(follower)).unwrap();
        stream.write_all(&login).and_then(|()| stream.read_to_end(&mut answer)).ok()?;
        let response = LoginResponse::decode(Frame::iter(&answer).next()?).unwrap();
        let halt = text(&cluster.ctl(follower, "halt XYZ").stderr);
        (response.status != LoginStatus::ACCEPTED
            && response.text.to_string().contains(&cluster.boe(leader).to_string())
            && halt.contains(&format!("ask node {leader}")))
        .then_some(())
    });
}

#[test]
fn a_node_that_starts_empty_or_far_behind_catches_up_while_trading_goes_on() {
    let config = "cluster.log-kib = 16\njournal.segment-kib = 128\njournal.snapshot-records = 1000";
    let mut cluster = Cluster::on_loopback(3, config).started();
    let load = Load::start(&cluster);
    let follower = load.leader() % 3 + 1;
    cluster.node(follower).kill();
    empty(cluster.node(follower));
    cluster.start(follower);
    assert!(cluster.node(follower).said().contains("copying from node"));

    let follower = load.leader() % 3 + 1;
    cluster.node(follower).kill();
    let first_segment = |cluster: &mut Cluster, node: usize| {
        let names = std::fs::read_dir(cluster.node(node).data().join("cluster")).unwrap();
        names.map(|entry| entry.unwrap().file_name()).min()
    };
    // The first segment to go may still have been written before the kill.
    for _ in 0..3 {
        let others = [follower % 3 + 1, (follower + 1) % 3 + 1];
        let before = others.map(|node| first_segment(&mut cluster, node));
        let has_moved = |cluster: &mut Cluster| {
            (0..2).all(|at| first_segment(cluster, others[at]) != before[at])
        };
        wait_for("the Raft log to move on", || has_moved(&mut cluster).then_some(()));
    }
    cluster.spawn(follower);
    wait_until_it_says(&mut cluster, follower, "copying from node");
    load.wait_for_orders(200);
    load.finish(&mut cluster);
}

#[test]
fn the_operator_hands_over_and_replaces_a_node_and_a_stopped_leader_hands_over_too() {
    let mut cluster = Cluster::on_loopback(3, "").started();
    let load = Load::start(&cluster);
    let old = load.leader();
    let next = old % 3 + 1;
    assert!(
        cluster
            .ask_leader(&format!("cluster hand-over {next}"))
            .contains(&format!("node {next} leads"))
    );
    load.wait_for_another_leader(old);

    let old = load.leader();
    cluster.node(old).stop();
    load.wait_for_another_leader(old);
    cluster.members =
        cluster.members.iter().copied().filter(|node| *node != old).chain([4]).collect();
    cluster.add_node();
    cluster.spawn(4);
    wait_until_it_says(&mut cluster, 4, "is not in the cluster");
    cluster.ask_leader(&format!("cluster replace {old} 4 {}", cluster.peer(4)));
    cluster.node(4).wait_until_ready();
    assert!(cluster.node(old).refusal().contains("has been replaced"));

    wait_for("the new node to lead", || {
        _ = cluster.ctl(load.leader(), "cluster hand-over 4");
        (load.leader() == 4).then_some(())
    });
    let table = text(&cluster.ctl(4, "cluster").stdout);
    assert!(
        table.contains(&cluster.peer(4).to_string())
            && !table.contains(&cluster.peer(old).to_string()),
        "{table}"
    );
    load.finish(&mut cluster);
}

#[test]
fn a_single_host_s_folder_becomes_the_first_node_and_then_trades_only_in_the_cluster() {
    let mut cluster = Cluster::on_loopback(3, "");
    let (alone, joined) = (cluster.single_host_config(2), cluster.config(2));
    cluster.node(2).configure(&alone);
    cluster.start(2);
    let mut buyer = client(&cluster, "BD01");
    let early = enter(&mut buyer, Side::BUY);
    cluster.node(2).stop();
    cluster.node(2).configure(&joined);
    let mut cluster = cluster.started();
    cluster.compare();

    cluster.node(2).kill();
    enter(&mut client(&cluster, "BD02"), Side::SELL);
    let fill = wait_for("the order from before to trade", || {
        OrderExecution::try_from(buyer.poll().unwrap()?).ok()
    });
    assert_eq!(fill.cl_ord_id, early.cl_ord_id);
    cluster.node(2).configure(&alone);
    assert!(cluster.node(2).refusal().contains("belongs to a cluster"));
}

#[test]
fn a_stranger_and_a_node_of_another_venue_are_refused() {
    let mut other = Cluster::on_loopback(3, "").started();
    other.node(3).stop();
    let mut cluster = Cluster::on_loopback(3, "").started();
    let wait_for_refusal = |cluster: &mut Cluster, why: &str| {
        cluster.spawn(3);
        wait_for(why, || {
            let said = [1, 2, 3].map(|node| cluster.node(node).said()).concat();
            said.contains(why).then_some(())
        });
        assert_ne!(cluster.report(1)["nodes"][2]["role"], "follower");
        cluster.node(3).kill();
    };
    cluster.compare();
    cluster.node(3).stop();
    std::fs::write(cluster.node(3).path("key"), KEY.to_uppercase()).unwrap();
    wait_for_refusal(&mut cluster, "it does not have this cluster's name and key");

    std::fs::write(cluster.node(3).path("key"), KEY).unwrap();
    empty(cluster.node(3));
    std::fs::rename(other.node(3).data(), cluster.node(3).data()).unwrap();
    wait_for_refusal(&mut cluster, "its data folder is of another venue");
    client(&cluster, "BD01");
}

#[test]
fn a_new_leader_has_the_away_quotes_that_it_heard_as_a_follower() {
    let config = "away = { lines = [{ a = '127.0.0.1:0' }], silence-ms = 600000 }";
    let mut cluster = Cluster::on_loopback(3, config).started();
    let mut member = client(&cluster, "BD01");
    cluster.compare();
    let ask = |node: &Venue| {
        let replayed = Replayed::new(&Folder::open(node.data()).unwrap(), 1).unwrap();
        let engine = replayed.engine();
        let series = engine.find_symbol(SYMBOLS[0].parse().unwrap()).unwrap();
        (
            engine.series(series).unwrap().contract,
            engine.nbbo(series.into())[legwork_core::Side::Sell],
        )
    };
    // The followers hear a later offer than the leader does.
    let (old, socket) = (node_of(&member), UdpSocket::bind("127.0.0.2:0").unwrap());
    for node in 1..=3 {
        let contract = opra::Contract::of(&ask(cluster.node(node)).0).unwrap();
        let offer = Some((Price::cents(if node == old { 105 } else { 106 }), Qty(10)));
        let mut line = opra::AwayMarket::default();
        let datagram = line.quote(Time(1), b'C', contract, None, offer);
        socket.send_to(datagram, cluster.node(node).address("away")).unwrap();
    }
    cluster.node(old).kill();
    enter(&mut member, Side::BUY);
    let new = cluster.node(node_of(&member));
    wait_for("the away offer", || (ask(new).1 == Some(Price::cents(106))).then_some(()));
}

#[test]
fn a_login_that_one_config_adds_keeps_its_orders_under_a_leader_whose_config_differs() {
    let mut cluster = Cluster::on_loopback(3, "").started();
    client(&cluster, "BD01");
    // Each node would give the next free number to a login of its own.
    for (node, names) in [(1, ["NEW1", "NEW2"]), (2, ["NEW2", "NEW1"])] {
        let added = names.map(|name| {
            format!("{{ username = '{name}', password = 'demo', cancel-on-disconnect = 'none' }}")
        });
        let config = cluster.config(node).replace("}] }", &format!("}}, {}] }}", added.join(", ")));
        cluster.node(node).stop();
        cluster.node(node).configure(&config);
        cluster.start(node);
    }
    let login_on = |node: usize| {
        wait_for("the node to lead", || {
            (1..=3).for_each(|any| drop(cluster.ctl(any, &format!("cluster hand-over {node}"))));
            let session = Session::new(Credentials::new("NEW1", "demo").unwrap());
            let mut client = Client::new(&[cluster.boe(node)], session);
            client.connect().ok().filter(|_| node_of(&client) == node).map(|_| client)
        })
    };
    let ack = wait_for("an order on node 1", || {
        let (mut member, name) = (login_on(1), fastrand::u64(..));
        member.send(&NewOrder::buy(name, 1, SYMBOLS[0]).limit(Price::cents(100))).ok()?;
        member.expect::<OrderAck>(PATIENCE).ok()
    });
    let mut member = login_on(2);
    let mut replay = std::iter::from_fn(|| member.poll().unwrap());
    assert!(replay.any(|report| report == Report::OrderAck(ack.clone())));
}

#[test]
fn two_clusters_share_the_underlyings_and_fail_over_apart() {
    let ranges = ["matching.before = 'N'", "matching.from = 'N'"];
    let [mut first, second] = ranges.map(|range| Cluster::on_loopback(3, range).started());
    let (mut abc, mut xyz) = (client(&first, "BD01"), client(&second, "BD01"));
    for (cluster, member, own, other) in
        [(&first, &mut abc, "ABC", "XYZ"), (&second, &mut xyz, "XYZ", "ABC")]
    {
        let listed = cluster.ask_leader("series");
        assert!(listed.contains(own) && !listed.contains(other), "{listed}");
        enter(member, Side::BUY);
        // Each cluster has one class, whose chain ends before this symbol.
        OrderRejected::try_from(answer(member, Side::BUY, SYMBOLS[1])).unwrap();
    }
    let old = node_of(&abc);
    first.node(old).kill();
    enter(&mut xyz, Side::BUY);
    enter(&mut abc, Side::BUY);
    assert_ne!(node_of(&abc), old);
}
