//! Nodes that differ from the others.

use legwork_cluster::Member;
use legwork_core::{Command, Engine};
use legwork_journal::Folder;
use legwork_journal::replication::Note;

use crate::cluster::Cluster;
use crate::harness::{text, wait_for};
use crate::load::{client, node_of};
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
type State = ((u16, u64, u8), (u64, u64), (Vec<Member>, Vec<u16>, Vec<u64>), Vec<(u64, u32)>);

#[test]
fn a_node_that_has_diverged_since_the_last_check_is_found_out_before_it_leads() {
    // No check comes before the takeover, since nothing trades and no election falls due.
    let mut cluster = Cluster::on_loopback(3, "cluster.election-timeout-ms = 2000").started();
    cluster.compare();
    let old = cluster.report(1)["leader"].as_u64().unwrap() as usize;
    let (victim, checked) = (old % 3 + 1, cluster.report(old)["states_agree_at"].as_u64().unwrap());
    let folder = Folder::open(cluster.node(victim).data()).unwrap();
    let stored = || Note::State.read::<State>(&folder).unwrap().unwrap();
    wait_for("the check to be saved", || (stored().1.0 >= checked).then_some(()));
    cluster.node(victim).stop();
    let mut state = stored();
    state.3[0].1 ^= 1;
    Note::State.write(&folder, &state).unwrap();
    cluster.spawn(victim);

    wait_for("the node to be found out", || {
        _ = cluster.ctl(old, &format!("cluster hand-over {victim}"));
        cluster.node(victim).said().contains("this node never leads").then_some(())
    });
    assert!(!cluster.node(victim).said().contains("this node leads"));
    assert_ne!(node_of(&client(&cluster, "BD01")), victim);
}
