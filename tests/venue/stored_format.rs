//! A data folder of each format version, which every later release must start on.
//!
//! `LEGWORK_WRITE_FIXTURE=1 cargo test --test venue stored_format` writes the current version's
//! folder anew. Never do that to a version that has been released.

use std::path::{Path, PathBuf};

use legwork_core::Price;
use legwork_journal::{FORMAT_VERSION, Folder, Reader, Record};
use legwork_net::boe::code::TimeInForce;
use legwork_net::boe::{Credentials, NewOrder, OrderAck, OrderExecution};
use legwork_net::client::Client;

use crate::harness::{PATIENCE, Venue};

const SERIES: &str = "ABC,2099-01-16,50,call\nXYZ,2099-01-16,50,put\n";
const CONFIG: &str = "series = 'series.csv'\n[[risk]]\nefid = 'BD01'\nvolume = 1000";

fn fixture(version: u32) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/format-{version}/unit-1"))
}

fn new_venue() -> Venue {
    let venue = Venue::new(CONFIG);
    std::fs::write(venue.path("series.csv"), SERIES).unwrap();
    venue
}

fn login(venue: &Venue, name: &str) -> Client {
    Client::login(venue.address("boe"), Credentials::new(name, "demo").unwrap()).unwrap()
}

fn enter(client: &mut Client, order: NewOrder) {
    client.send(&order.limit(Price::cents(100))).unwrap();
    client.expect::<OrderAck>(PATIENCE).unwrap();
}

/// Two runs, each with a clean stop. They leave 3 of the GTC bid `first` and 5 of `second`, and
/// a reserve order in the other series.
fn write_fixture() {
    let mut venue = new_venue();
    venue.restart();
    let mut buyer = login(&venue, "BD01");
    for id in ["first", "second"] {
        enter(&mut buyer, NewOrder::buy(id, 5, "000001").time_in_force(TimeInForce::GTC));
    }
    // What few orders have is stored apart, and must be in the snapshot too.
    let mut reserve = NewOrder::buy("reserve", 9, "000002").time_in_force(TimeInForce::GTC);
    reserve.fields.max_floor = Some(2);
    enter(&mut buyer, reserve);
    venue.stop();
    venue.restart();
    enter(&mut login(&venue, "BD02"), NewOrder::sell("hit", 2, "000001"));
    venue.stop();

    let (from, to) = (venue.data().join("unit-1"), fixture(FORMAT_VERSION));
    let _ = std::fs::remove_dir_all(&to);
    std::fs::create_dir_all(&to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let mut bytes = std::fs::read(entry.path()).unwrap();
        if entry.path().extension().is_some_and(|extension| extension == "journal") {
            bytes.truncate(bytes.iter().rposition(|byte| *byte != 0).unwrap() + 32);
        }
        std::fs::write(to.join(entry.file_name()), bytes).unwrap();
    }
}

#[test]
fn a_folder_of_each_format_version_is_read_and_traded_on() {
    if std::env::var_os("LEGWORK_WRITE_FIXTURE").is_some() {
        write_fixture();
    }
    for version in 1..=FORMAT_VERSION {
        let mut venue = new_venue();
        let unit = venue.data().join("unit-1");
        std::fs::create_dir_all(&unit).unwrap();
        for entry in std::fs::read_dir(fixture(version)).unwrap().map(Result::unwrap) {
            std::fs::copy(entry.path(), unit.join(entry.file_name())).unwrap();
        }
        let (mut reader, mut traded) =
            (Reader::open(&Folder::open(venue.data()).unwrap(), 1).unwrap(), Vec::new());
        while let Some(record) = reader.next_record().unwrap() {
            if let Record::Event(legwork_core::Event::Trade(trade)) = record {
                traded.push((trade.qty.0, trade.price));
            }
        }
        assert_eq!(traded, [(2, Price::cents(100))]);

        // Without it, recovery cannot get around a snapshot that it does not understand.
        std::fs::remove_file(unit.join("0000000001.journal")).unwrap();
        venue.restart();
        let mut buyer = login(&venue, "BD01");
        enter(&mut login(&venue, "BD02"), NewOrder::sell("sweep", 10, "000001"));
        for expected in [("first", 3), ("second", 5)] {
            let fill = buyer.expect::<OrderExecution>(PATIENCE).unwrap();
            assert_eq!((fill.cl_ord_id.to_string().as_str(), fill.qty), expected);
        }
        venue.stop();
    }
}
