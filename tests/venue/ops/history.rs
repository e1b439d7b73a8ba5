//! `legwork journal`, beside a running venue.

use legwork_feed::cboe::Packet;
use legwork_net::boe::code::{Capacity, Side, TimeInForce};
use legwork_net::boe::{
    CancelOrder, ModifyOrder, NewOrder, NewOrderCross, OrderCancelled, OrderExecution,
    OrderModified,
};

use super::{ctl, leg_into_spread, on_data, rows, succeed, trade};
use crate::harness::{Venue, text};
use crate::member::{BZX_CALL, CALL, Member, TWO_UNITS, buy, price, sell};

#[test]
fn an_orders_story_is_found_by_any_of_its_names() {
    let venue = Venue::start("");
    let [mut buyer, mut seller] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    let id = buyer.enter(&buy("first", 10, "1.00")).order_id;
    buyer.ask::<OrderModified>(&ModifyOrder::new("second", "first", 10, price("1.05")));
    seller.enter(&sell("other", 4, "1.05"));
    buyer.expect::<OrderExecution>();
    buyer.ask::<OrderCancelled>(&CancelOrder::of("second"));
    buyer.rejected(&NewOrder::buy("lost", 1, "NOSUCH").limit(price("1.00")));

    let story = [
        "accepted first 10 1.0 10",
        "modified second 10 1.05 10",
        "filled second 4 1.05 6",
        "cancelled second 6 1.05 0",
    ];
    for name in ["first", "second", &id.to_string()] {
        assert_eq!(
            rows(&venue, &format!("order {name}"), "event cl_ord_id qty price leaves"),
            story
        );
    }
    assert_eq!(rows(&venue, "order lost", "event login"), ["rejected BD01/0001"]);
    assert_eq!(on_data("journal", &venue, "order nobody").status.code(), Some(1));
    assert_eq!(rows(&venue, "orders --efid BD02", "event"), ["accepted", "filled"]);
}

#[test]
fn trades_of_all_units_come_in_the_order_of_time_and_can_be_filtered() {
    let venue = Venue::start(TWO_UNITS);
    let [mut buyer, mut seller] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    trade(&mut buyer, &mut seller, "1", 1, "1.00");
    seller.enter(&NewOrder::sell("=1+1", 7, BZX_CALL).limit(price("2.00")));
    buyer.enter(&NewOrder::buy("abc", 7, BZX_CALL).limit(price("2.00")));
    buyer.expect::<OrderExecution>();
    seller.expect::<OrderExecution>();
    leg_into_spread(&mut buyer, &mut seller, Capacity::FIRM);

    let all = [
        "2 simple 1 BD01 BD02",
        "1 simple 7 BD01 BD02",
        "2 strategy 2 BD01 null",
        "2 leg 2 BD01 BD02",
        "2 leg 2 BD02 BD01",
    ];
    assert_eq!(rows(&venue, "trades", "unit book qty buy_efid sell_efid"), all);
    assert_eq!(rows(&venue, "trades --underlying abc", "sell_cl_ord_id"), ["=1+1"]);
    assert_eq!(rows(&venue, &format!("trades --symbol {CALL} --login BD02"), "qty"), ["1", "2"]);
    assert_eq!(rows(&venue, "days", "unit trades contracts"), ["1 1 7", "2 3 5"]);
    succeed(
        "journal",
        &venue,
        &format!("trades --unit 1 --out {}", venue.path("trades.csv").display()),
    );
    let mut csv = csv::Reader::from_path(venue.path("trades.csv")).unwrap();
    let row: std::collections::HashMap<String, String> = csv.deserialize().next().unwrap().unwrap();
    assert_eq!([&row["price"], &row["sell_cl_ord_id"]], ["2.00", "'=1+1"]);
}

#[test]
fn a_day_is_picked_out_with_the_names_of_orders_carried_into_it() {
    let mut venue = Venue::start("schedule.mode = 'manual'");
    ctl(&venue, "open");
    let [mut buyer, mut seller] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    trade(&mut buyer, &mut seller, "1", 1, "1.00");
    buyer.enter(&buy("carried", 2, "1.00").time_in_force(TimeInForce::GTC));
    let next = jiff::Zoned::now().date() + jiff::Span::new().days(2);
    ctl(&venue, &format!("start-day {next}"));
    ctl(&venue, "open");
    venue.stop();
    venue.restart();
    let mut seller = Member::login(&venue, "BD02");
    seller.enter(&sell("today", 2, "1.00"));
    seller.expect::<OrderExecution>();

    let days = rows(&venue, "days", "day");
    assert_eq!(days[1..], [next.to_string()]);
    assert_eq!(rows(&venue, &format!("trades --day {next}"), "buy_cl_ord_id"), ["carried"]);
    assert_eq!(rows(&venue, &format!("trades --to {}", days[0]), "buy_cl_ord_id"), ["b-1"]);
}

#[test]
fn bam_orders_are_counted_under_50_and_from_50_up() {
    let venue = Venue::start("");
    let mut member = Member::login(&venue, "BD01");
    member.enter(&buy("bid", 1, "1.00"));
    member.enter(&sell("offer", 1, "1.20"));
    for qty in [49, 10, 50] {
        member.send(&NewOrderCross::new(qty, Side::BUY, qty, CALL, price("1.10")));
        (0..2).for_each(|_| _ = member.find::<OrderExecution>());
    }
    assert_eq!(
        rows(&venue, "bam", "size orders contracts contracts_traded"),
        ["under 50 2 59 59", "50 or more 1 50 50"]
    );
}

#[test]
fn a_feed_that_was_off_is_exported_with_unbroken_sequence_numbers() {
    let venue = Venue::start("");
    let [mut buyer, mut seller] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    let exec_id = trade(&mut buyer, &mut seller, "1", 1, "1.00").exec_id;
    let capture = on_data("journal", &venue, "pcap pitch").stdout;
    let mut capture = pcap_file::pcap::PcapReader::new(&capture[..]).unwrap();
    let (mut next, mut executions) = (1, 0);
    while let Some(frame) = capture.next_packet() {
        let frame = frame.unwrap().data;
        let header_sum: u32 =
            frame[14..34].chunks(2).map(|word| u32::from(word[0]) << 8 | u32::from(word[1])).sum();
        assert_eq!((header_sum % 0xffff, &frame[36..38]), (0, &30_001_u16.to_be_bytes()[..]));
        let packet = Packet::parse(&frame[42..]).unwrap();
        if packet.sequence != 0 {
            assert_eq!(packet.sequence, next);
            next += packet.messages().count() as u32;
        }
        executions += packet
            .messages()
            .filter(|it| it.windows(8).any(|bytes| bytes == exec_id.to_le_bytes()) && it[1] == 0x23)
            .count();
    }
    assert_eq!(executions, 1);
}

#[test]
fn verification_passes_a_sound_journal_and_names_a_damaged_file() {
    let mut venue = Venue::start("");
    let [mut buyer, mut seller] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    trade(&mut buyer, &mut seller, "1", 1, "1.00");
    assert!(succeed("journal", &venue, "verify").contains("gives the same events"));
    venue.stop();
    let files =
        std::fs::read_dir(venue.data().join("unit-1")).unwrap().map(|file| file.unwrap().path());
    let first =
        files.filter(|path| path.extension().is_some_and(|it| it == "journal")).min().unwrap();
    let mut bytes = std::fs::read(&first).unwrap();
    let at = bytes.windows(3).position(|it| it == b"s-1").unwrap();
    bytes[at] ^= 1;
    std::fs::write(&first, bytes).unwrap();
    let output = on_data("journal", &venue, "verify");
    assert_eq!(output.status.code(), Some(1));
    assert!(text(&output.stdout).contains(first.to_str().unwrap()), "{}", text(&output.stdout));
    assert_eq!(on_data("journal", &venue, "trades").status.code(), Some(2));
}

#[test]
fn what_retention_has_kept_is_read_and_ruled_on_with_its_names() {
    let mut venue = Venue::start("schedule.mode = 'manual'\njournal.retain-days = 0");
    let mut old_trade = None;
    for days in 2..5 {
        ctl(
            &venue,
            &format!("start-day {}", jiff::Zoned::now().date() + jiff::Span::new().days(days)),
        );
        ctl(&venue, "open");
        let [mut buyer, mut seller] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
        old_trade
            .get_or_insert(trade(&mut buyer, &mut seller, &days.to_string(), 1, "1.00").exec_id);
        ctl(&venue, "snapshot");
        venue.stop();
        venue.restart();
    }
    assert_eq!(
        rows(&venue, "trades --from 2020-01-01", "symbol buy_login buy_cl_ord_id"),
        ["000001 BD01/0001 b-4"]
    );
    assert!(succeed("journal", &venue, "verify").contains("gives the same events"));
    assert!(
        super::refused(&venue, &format!("bust {}", old_trade.unwrap())).contains("no longer has")
    );
    ctl(&venue, &format!("bust {}", old_trade.unwrap() + 2));
}
