//! Nodes that differ from the others.

use std::time::Duration;

use legwork_core::{Command, Engine};
use legwork_journal::Folder;
use legwork_journal::replication::Note;

use crate::cluster::Cluster;
use crate::harness::{Venue, text, wait_for};
use crate::load::{client, node_of};
use crate::member::{Member, buy};
use crate::nodes::empty;

/// Gives the engine in a unit's newest snapshot one more class, as a fault in memory might have.
fn spoil_snapshot(unit: &std::path::Path) {
    let paths = std::fs::read_dir(unit).unwrap().map(|entry| entry.unwrap().path());
    let path =
        paths.filter(|path| path.extension().is_some_and(|it| it == "snapshot")).max().unwrap();
    let bytes = std::fs::read(&path).unwrap();
    let at = bytes.windows(7).position(|name| name == b"engine\0").unwrap();
    let ((mut engine, day_start), rest): ((Engine, u64), _) =
        postcard::take_from_bytes(&bytes[at + 40..]).unwrap();
    engine.apply(
        engine.now(),
        &Command::SetClass { root: "QQQ".parse().unwrap(), settings: Box::default() },
    );
    let body = postcard::to_stdvec(&(engine, day_start)).unwrap();
    let (len, checksum) = ((body.len() as u64).to_le_bytes(), crc32c::crc32c(&body).to_le_bytes());
    let head = [&bytes[at..at + 24], &len, &checksum].concat();
    std::fs::write(
        path,
        [&bytes[..at], &head, &crc32c::crc32c(&head).to_le_bytes(), &body, rest].concat(),
    )
    .unwrap();
}

#[test]
fn a_node_whose_state_differs_is_reported_and_never_leads() {
    let mut cluster = Cluster::on_loopback(3, "").started();
    client(&cluster, "BD01");
    cluster.compare();
    let victim = node_of(&client(&cluster, "BD02")) % 3 + 1;
    cluster.node(victim).stop();
    spoil_snapshot(&cluster.node(victim).data().join("unit-1"));
    cluster.start(victim);
    let said = wait_for("the mismatch to be reported", || {
        let answers = [1, 2, 3].map(|node| text(&cluster.ctl(node, "cluster compare").stderr));
        answers.into_iter().find(|answer| answer.contains("diverged"))
    });
    assert!(
        said.contains(&format!("node {victim} has diverged: the state of its unit 1")),
        "{said}"
    );
    assert!(cluster.node(victim).end().1.contains("this node never leads"));
    assert!(cluster.node(victim).refusal().contains("this node never leads"));

    empty(cluster.node(victim));
    cluster.start(victim);
    cluster.compare();
}

/// A member's `cluster.state`: its number, history and stage; the checkpoint's entry, term and
/// members; and each unit's position and hash.
type State = (
    (u16, u64, u8),
    (u64, u64),
    (Vec<legwork_cluster::Member>, Vec<u16>, Vec<u64>),
    Vec<(u64, u32)>,
);

/// A cluster in which no check comes by itself, since nothing trades and no election falls due. Each
/// node has saved the last one. Gives its leader too.
fn at_rest() -> (Cluster, usize) {
    let config = "cluster.election-timeout-ms = 2000\ncluster.log-kib = 16";
    let mut cluster = Cluster::on_loopback(3, config).started();
    cluster.compare();
    let leader = cluster.report(1)["leader"].as_u64().unwrap() as usize;
    wait_until_saved(&mut cluster, leader, [1, 2, 3]);
    (cluster, leader)
}

fn wait_until_saved<const N: usize>(cluster: &mut Cluster, leader: usize, nodes: [usize; N]) {
    // The last inputs are checked within a second.
    std::thread::sleep(Duration::from_millis(1500));
    let folders = nodes.map(|node| Folder::open(cluster.node(node).data()).unwrap());
    wait_for("the last check to be saved", || {
        let checked = cluster.report(leader)["journals_agree_at"].as_u64()?;
        folders.iter().all(|folder| stored(folder).1.0 == checked).then_some(())
    });
}

fn stored(folder: &Folder) -> State {
    Note::State.read(folder).unwrap().unwrap()
}

fn spoil_journal_hash(node: &Venue) {
    let folder = Folder::open(node.data()).unwrap();
    let mut state = stored(&folder);
    state.3[0].1 ^= 1;
    Note::State.write(&folder, &state).unwrap();
}

#[test]
fn two_nodes_that_differ_give_no_copy_that_would_settle_their_dispute() {
    let (mut cluster, _) = at_rest();
    (1..=3).for_each(|node| cluster.node(node).kill());
    spoil_journal_hash(cluster.node(1));
    empty(cluster.node(3));
    [1, 2].into_iter().for_each(|node| cluster.spawn(node));
    let said = |cluster: &mut Cluster| cluster.node(1).said() + &cluster.node(2).said();
    wait_for("the dispute", || said(&mut cluster).contains("journals differ").then_some(()));
    cluster.spawn(3);
    wait_for("a refusal", || cluster.node(3).said().contains("gives no copy").then_some(()));
    let said = said(&mut cluster);
    assert!(!said.contains("this node leads") && !said.contains("never leads"), "{said}");
}

#[test]
fn a_dispute_is_not_settled_by_one_side_going_down() {
    let (mut cluster, faulty) = at_rest();
    let (sound, behind) = (faulty % 3 + 1, (faulty + 1) % 3 + 1);
    cluster.node(behind).kill();
    let mut buyer = Member(client(&cluster, "BD01"));
    (0..500).for_each(|number| _ = buyer.enter(&buy(number, 1, "1.00")));
    drop(buyer);
    wait_until_saved(&mut cluster, faulty, [faulty, sound]);
    [faulty, sound].into_iter().for_each(|node| cluster.node(node).kill());
    spoil_journal_hash(cluster.node(faulty));
    [faulty, sound].into_iter().for_each(|node| cluster.spawn(node));
    let said = |cluster: &mut Cluster| cluster.node(faulty).said() + &cluster.node(sound).said();
    wait_for("the dispute", || said(&mut cluster).contains("journals differ").then_some(()));
    // The one that noticed may not have sent its own hashes yet.
    std::thread::sleep(Duration::from_millis(500));
    cluster.node(sound).kill();
    cluster.spawn(behind);
    let refusal = "another node's journals differ from its own";
    wait_for("a refusal", || cluster.node(behind).said().contains(refusal).then_some(()));
    assert!(!cluster.node(faulty).said().contains("this node leads"));
}

#[test]
fn a_node_that_has_diverged_since_the_last_check_is_found_out_before_it_leads() {
    let (mut cluster, old) = at_rest();
    let victim = old % 3 + 1;
    cluster.node(victim).stop();
    spoil_journal_hash(cluster.node(victim));
    cluster.spawn(victim);

    wait_for("the node to be found out", || {
        _ = cluster.ctl(old, &format!("cluster hand-over {victim}"));
        cluster.node(victim).said().contains("this node never leads").then_some(())
    });
    assert!(!cluster.node(victim).said().contains("this node leads"));
    assert_ne!(node_of(&client(&cluster, "BD01")), victim);
}
