//! The real binary, killed and damaged while members trade.

use std::process::Command;

use legwork_core::Price;
use legwork_net::boe::{Credentials, NewOrder, OrderAck, Report};
use legwork_net::client::{Client, Session};

use crate::harness::{PATIENCE, Venue};

/// The first series of the BZX class, where time alone gives priority.
const SYMBOL: &str = "00000V";
const BURST: usize = 3000;

fn login(venue: &Venue, name: &str) -> Client {
    Client::login(venue.address("boe"), Credentials::new(name, "demo").unwrap()).unwrap()
}

fn bid(number: usize) -> NewOrder {
    NewOrder::buy(number, 1, SYMBOL).limit(Price::cents(100))
}

/// A login that has the whole day replayed, and the bytes of that replay.
fn replay(venue: &Venue, name: &str) -> (Client, Vec<Vec<u8>>) {
    let mut client =
        Client::new(&[venue.address("boe")], Session::new(Credentials::new(name, "demo").unwrap()));
    client.connect().unwrap();
    let frames =
        std::iter::from_fn(|| client.poll_frame().unwrap().map(|frame| frame.bytes().to_vec()))
            .collect();
    (client, frames)
}

fn kill_in_mid_burst(config: &str) {
    let mut venue = Venue::start(&format!("boe.rate-limits = false\n{config}"));
    let mut buyer = login(&venue, "BD01");
    (0..BURST).for_each(|number| buyer.queue(&bid(number)).unwrap());
    let acknowledged = (0..200).map(|_| buyer.recv_frame(PATIENCE).unwrap().bytes().to_vec());
    let mut acknowledged: Vec<_> = acknowledged.collect();
    venue.kill();
    acknowledged.extend(std::iter::from_fn(|| {
        buyer.recv_frame(PATIENCE).ok().map(|frame| frame.bytes().to_vec())
    }));

    venue.restart();
    let (mut buyer, replayed) = replay(&venue, "BD01");
    assert!(
        replayed.starts_with(&acknowledged),
        "{} of {} replayed",
        replayed.len(),
        acknowledged.len()
    );
    let mut seller = login(&venue, "BD02");
    seller
        .send(&NewOrder::sell("all", BURST as u32, SYMBOL).limit(Price::cents(100)).ioc())
        .unwrap();
    for number in 0..replayed.len() {
        let Report::OrderExecution(fill) = buyer.recv(PATIENCE).unwrap() else {
            panic!("not an execution")
        };
        assert_eq!(fill.cl_ord_id.to_string(), number.to_string());
    }
    venue.stop();
}

#[test]
fn after_a_kill_in_mid_burst_orders_are_in_their_places_and_a_login_replays_the_same_bytes() {
    kill_in_mid_burst("");
}

#[test]
fn a_kill_in_mid_burst_loses_nothing_with_disk_durability_on_dedicated_threads() {
    kill_in_mid_burst(
        "journal.durability = 'disk'\nthreads.layout = 'dedicated'\nthreads.idle = 'yield'",
    );
}

#[test]
fn a_kill_in_mid_burst_loses_nothing_with_snapshots_under_way_on_two_units() {
    kill_in_mid_burst("journal.snapshot-records = 300\nmatching.split-at = ['N']");
}

/// A killed venue that has acknowledged twenty orders, one at a time, and its journal's file.
fn killed_venue() -> (Venue, std::path::PathBuf) {
    let mut venue = Venue::start("");
    let mut buyer = login(&venue, "BD01");
    for number in 0..20 {
        buyer.send(&bid(number)).unwrap();
        buyer.expect::<OrderAck>(PATIENCE).unwrap();
    }
    venue.kill();
    let segment = venue.data().join("unit-1/0000000001.journal");
    (venue, segment)
}

#[test]
fn a_torn_tail_is_dropped() {
    let (mut venue, segment) = killed_venue();
    let mut bytes = std::fs::read(&segment).unwrap();
    bytes.truncate(bytes.iter().rposition(|byte| *byte != 0).unwrap() - 3);
    std::fs::write(&segment, bytes).unwrap();
    venue.restart();
    assert_eq!(replay(&venue, "BD01").1.len(), 19);
}

#[test]
fn damage_stops_the_venue_until_the_operator_gives_up_what_follows() {
    let (mut venue, segment) = killed_venue();
    let mut bytes = std::fs::read(&segment).unwrap();
    let at = bytes.iter().rposition(|byte| *byte != 0).unwrap() - 1000;
    bytes[at - 8..at].iter_mut().for_each(|byte| *byte ^= 1);
    std::fs::write(&segment, &bytes).unwrap();
    let said = venue.refusal();
    assert!(said.contains("0000000001.journal is damaged at byte"), "{said}");
    assert!(std::fs::read(&segment).unwrap() == bytes);

    let mut serve = venue.serve();
    serve.arg("--discard-after-damage");
    venue.start_with(serve);
    assert!((1..20).contains(&replay(&venue, "BD01").1.len()));
}

const SMALL_SEGMENTS: &str = "boe.rate-limits = false\njournal.segment-kib = 128";

/// Sends orders until the venue gives up, and starts it again once `mend` has made room.
fn outgrow_the_disk(mut venue: Venue, mend: impl FnOnce()) {
    let mut buyer = login(&venue, "BD01");
    (0..BURST).for_each(|number| buyer.queue(&bid(number)).unwrap());
    let frames =
        std::iter::from_fn(|| buyer.recv_frame(PATIENCE).ok().map(|frame| frame.bytes().to_vec()));
    let acknowledged: Vec<_> = frames.collect();
    let (status, said) = venue.end();
    assert_eq!(status.code(), Some(2));
    assert!(
        said.contains("the journal cannot be written, so nothing more is acknowledged"),
        "{said}"
    );

    mend();
    venue.restart();
    assert!((1..BURST).contains(&acknowledged.len()));
    assert!(replay(&venue, "BD01").1.starts_with(&acknowledged));
}

/// The journal's next segment cannot be made, because its name is taken.
#[test]
fn a_journal_that_cannot_grow_stops_the_venue_and_loses_nothing_acknowledged() {
    let venue = Venue::start(SMALL_SEGMENTS);
    let obstacle = venue.data().join("unit-1/0000000003.journal");
    std::fs::create_dir(&obstacle).unwrap();
    outgrow_the_disk(venue, || std::fs::remove_dir(obstacle).unwrap());
}

#[test]
#[ignore = "needs root, to mount a small file system in a namespace of its own"]
fn a_full_file_system_stops_the_venue_and_loses_nothing_acknowledged() {
    let mut venue = Venue::new(SMALL_SEGMENTS);
    let data = venue.data();
    let mount =
        move |args: &[&str]| assert!(Command::new("mount").args(args).status().unwrap().success());
    std::fs::create_dir(&data).unwrap();
    let test = move || {
        // SAFETY: the call takes no memory, and changes only this thread's view of the mounts.
        assert_eq!(unsafe { libc::unshare(libc::CLONE_NEWNS) }, 0);
        let path = data.to_str().unwrap();
        mount(&["--make-rprivate", "/"]);
        mount(&["-t", "tmpfs", "-o", "size=360k", "tmpfs", path]);
        venue.restart();
        outgrow_the_disk(venue, || mount(&["-o", "remount,size=16m", path]));
    };
    std::thread::spawn(test).join().unwrap();
}
