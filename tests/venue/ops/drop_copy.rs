//! The FIX drop copy, with a client that sends exactly what it is told to.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, ErrorKind, Write};
use std::net::TcpStream;

use legwork_net::boe::code::Capacity;
use legwork_net::boe::{
    ModifyOrder, OrderExecution, OrderModified, QuoteExecution, QuoteUpdate, code::Side,
};

use super::{ctl, leg_into_spread, trade};
use crate::harness::{PATIENCE, Venue};
use crate::member::{CALL, Member, TWO_UNITS, buy, field, price, sell};

pub const CONFIG: &str = "
[drop-copy]
listen = '127.0.0.1:0'
recipient = [
    { comp-id = 'BACK', password = 'secret', efids = ['BD01'] },
    { comp-id = 'CLEARER', password = 'other', efids = ['BD02', 'MM01'] },
    { comp-id = 'FAR', password = 'secret', efids = ['BD01'], allow = ['10.0.0.0/8'] },
]";

struct Fix {
    stream: BufReader<TcpStream>,
    name: &'static str,
    next: u64,
}

impl Fix {
    fn open(venue: &Venue, name: &'static str, next: u64) -> Self {
        let stream = TcpStream::connect(venue.address("drop copy")).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Self { stream: BufReader::new(stream), name, next }
    }

    fn log_on(venue: &Venue, name: &'static str, next: u64) -> Self {
        let mut fix = Self::open(venue, name, next);
        fix.send(
            "A",
            if name == "BACK" { "98=0|108=300|554=secret|" } else { "98=0|108=300|95=5|96=other|" },
        );
        fix
    }

    fn send(&mut self, kind: &str, fields: &str) {
        let body = format!(
            "35={kind}|49={}|56=LEGWORK|34={}|52=20270101-00:00:00|{fields}",
            self.name, self.next
        );
        let message = format!("8=FIX.4.2|9={}|{body}", body.len()).replace('|', "\x01");
        let sum = message.bytes().fold(0, u8::wrapping_add);
        self.stream.get_mut().write_all(format!("{message}10={sum:03}\x01").as_bytes()).unwrap();
        self.next += 1;
    }

    /// These tags' values in the next message, `-` for one that it lacks. `closed` if there is none.
    #[track_caller]
    fn read(&mut self, tags: &[u32]) -> String {
        let mut fields = BTreeMap::new();
        while !fields.contains_key(&10) {
            let mut field = Vec::new();
            match self.stream.read_until(1, &mut field) {
                Err(error) if error.kind() != ErrorKind::ConnectionReset => {
                    panic!("nothing came: {error}")
                }
                Err(_) | Ok(0) => return "closed".to_owned(),
                Ok(_) => {}
            }
            let (tag, value) =
                str::from_utf8(&field).unwrap().trim_end_matches('\x01').split_once('=').unwrap();
            fields.insert(tag.parse::<u32>().unwrap(), value.to_owned());
        }
        tags.iter()
            .map(|tag| fields.get(tag).map_or("-", String::as_str))
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// Shows that no report is waiting.
    #[track_caller]
    fn expect_nothing(&mut self) {
        self.send("1", "112=ping|");
        assert_eq!(self.read(&[35, 112]), "0 ping");
    }
}

#[test]
fn each_recipient_gets_its_own_executions_and_corrections_and_nothing_else() {
    let venue = Venue::start(&format!("{TWO_UNITS}{CONFIG}"));
    let [mut back, mut clearer] = ["BACK", "CLEARER"].map(|name| Fix::log_on(&venue, name, 1));
    assert_eq!([back.read(&[35, 34]), clearer.read(&[35, 34])], ["A 1", "A 1"]);
    let [mut buyer, mut maker] = ["BD01", "MM01"].map(|name| Member::login(&venue, name));
    buyer.enter(
        &buy("first", 10, "1.00")
            .capacity(Capacity::CUSTOMER)
            .with(|it| it.account = field("ACCT")),
    );
    buyer.ask::<OrderModified>(&ModifyOrder::new("second", "first", 12, price("1.05")));
    maker.send(&QuoteUpdate::new("q1").quote(CALL, Side::SELL, 4, price("1.05")));
    maker.find::<QuoteExecution>();
    let fill: OrderExecution = buyer.expect();

    let tags =
        [35, 20, 150, 11, 1, 439, 47, 55, 48, 201, 202, 54, 38, 44, 32, 31, 151, 14, 6, 9730, 375];
    assert_eq!(
        back.read(&tags),
        "8 0 1 second ACCT BD01 C XYZ 000001 1 50.00 1 12 1.05 4 1.05 8 4 1.05 A MM01"
    );
    let exec_id =
        clearer.read(&[17, 150, 11, 439, 54]).strip_suffix(" 2 q1 MM01 2").unwrap().to_owned();
    assert_eq!(u64::from_str_radix(&exec_id, 36), Ok(fill.exec_id));
    ctl(&venue, &format!("adjust {exec_id} 1.02"));
    assert_eq!(back.read(&[20, 19, 11, 31]), format!("2 {exec_id} second 1.02"));
    assert_eq!(clearer.read(&[20, 19, 11, 31]), format!("2 {exec_id} q1 1.02"));
    back.expect_nothing();
    clearer.expect_nothing();
}

#[test]
fn a_spread_gives_a_report_for_the_strategy_and_for_each_leg_and_so_does_its_bust() {
    let venue = Venue::start(CONFIG);
    let [mut buyer, mut maker] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    let [package, ..] = leg_into_spread(&mut buyer, &mut maker, Capacity::FIRM);
    ctl(&venue, &format!("bust {}", package.exec_id));
    let mut back = Fix::log_on(&venue, "BACK", 1);
    assert_eq!(back.read(&[35]), "A");
    for transaction in [0, 1] {
        let expected = ["3 1 2.00 2", "2 1 3.00 2", "2 2 1.00 2"]
            .map(|rest| format!("{transaction} spread {rest}"));
        assert_eq!([(); 3].map(|()| back.read(&[20, 11, 442, 54, 31, 14])), expected);
    }
}

#[test]
fn after_a_kill_numbers_go_on_nothing_is_lost_or_doubled_and_a_resend_fills_its_gaps() {
    let mut venue = Venue::start(CONFIG);
    let mut back = Fix::log_on(&venue, "BACK", 1);
    assert_eq!(back.read(&[35]), "A");
    let [mut buyer, mut seller] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    trade(&mut buyer, &mut seller, "1", 1, "1.00");
    let first_sent = back.read(&[34, 11, 52]).strip_prefix("2 b-1 ").unwrap().to_owned();
    back.expect_nothing();
    back.send("5", "");
    assert_eq!([back.read(&[35, 34]), back.read(&[])], ["5 4", "closed"]);
    trade(&mut buyer, &mut seller, "2", 2, "1.00");
    venue.kill();
    venue.restart();

    let mut back = Fix::log_on(&venue, "BACK", 4);
    assert_eq!([back.read(&[35, 34]), back.read(&[34, 11, 43])], ["A 5", "6 b-2 -"]);
    back.send("2", "7=1|16=0|");
    assert_eq!(back.read(&[35, 34, 123, 36]), "4 1 Y 2");
    assert_eq!(back.read(&[34, 11, 43, 122]), format!("2 b-1 Y {first_sent}"));
    assert_eq!([back.read(&[35, 34, 36]), back.read(&[34, 11, 43])], ["4 3 6", "6 b-2 Y"]);
    back.expect_nothing();
    venue.stop();
    assert_eq!(back.read(&[35, 58]), "5 The venue is stopping");
}

#[test]
fn a_trade_that_a_power_loss_took_from_the_journal_is_not_reported() {
    let mut venue = Venue::start(CONFIG);
    let trade_once = |venue: &Venue, name| {
        let [mut buyer, mut seller] = ["BD01", "BD02"].map(|name| Member::login(venue, name));
        trade(&mut buyer, &mut seller, name, 1, "1.00");
    };
    trade_once(&venue, "kept");
    venue.kill_and_copy(&["unit-1"], "data", "synced");
    venue.restart();
    trade_once(&venue, "lost");
    let mut clearer = Fix::log_on(&venue, "CLEARER", 1);
    assert_eq!([(); 3].map(|()| clearer.read(&[11])), ["-", "s-kept", "s-lost"]);
    venue.kill_and_copy(&["unit-1"], "synced", "data");
    venue.restart();
    trade_once(&venue, "new");

    let mut back = Fix::log_on(&venue, "BACK", 1);
    assert_eq!([(); 3].map(|()| back.read(&[34, 11])), ["1 -", "2 b-kept", "3 b-new"]);
    back.expect_nothing();
}

#[test]
fn a_long_backlog_reaches_a_late_reader_in_order() {
    let venue = Venue::start(&format!("boe.rate-limits = false\n{CONFIG}"));
    let [mut buyer, mut seller] = ["BD01", "BD02"].map(|name| Member::login(&venue, name));
    buyer.enter(&buy("big", 2_000, "1.00"));
    (0..2_000).for_each(|n| seller.send(&sell(n, 1, "1.00")));
    while buyer.expect::<OrderExecution>().leaves_qty > 0 {}
    let mut back = Fix::log_on(&venue, "BACK", 1);
    assert_eq!(back.read(&[35]), "A");
    (1..=2_000).for_each(|n| assert_eq!(back.read(&[34, 14]), format!("{} {n}", n + 1)));
}

#[test]
fn a_stranger_a_wrong_password_a_wrong_address_and_a_second_session_are_told_nothing() {
    let venue = Venue::start(CONFIG);
    let mut back = Fix::log_on(&venue, "BACK", 1);
    assert_eq!(back.read(&[35]), "A");
    let logon = |password| format!("98=0|108=30|141=Y|554={password}|");
    for (name, kind, password) in [
        ("WHO", "A", "secret"),
        ("BACK", "0", "secret"),
        ("BACK", "A", "secret"),
        ("CLEARER", "A", "secret"),
        ("FAR", "A", "secret"),
    ] {
        let mut fix = Fix::open(&venue, name, 1);
        fix.send(kind, &logon(password));
        assert_eq!(fix.read(&[35]), "closed", "{name}");
    }
    back.expect_nothing();
    assert!(!venue.said().contains("secret"));
    assert!(
        Venue::new(&CONFIG.replace("'MM01'", "'MM99'"))
            .refusal()
            .contains("no login has the EFID MM99")
    );
}

#[test]
fn the_recipients_own_numbers_and_messages_are_checked() {
    let venue = Venue::start(CONFIG);
    let mut back = Fix::log_on(&venue, "BACK", 5);
    assert_eq!([back.read(&[35]), back.read(&[35, 7, 16])], ["A", "2 1 0"]);
    back.next = 1;
    back.send("4", "43=Y|123=Y|36=6|");
    back.next = 6;
    back.send("D", "11=order|");
    assert_eq!(back.read(&[35, 45, 380]), "j 6 3");
    back.send("2", "7=99|16=0|");
    assert_eq!(back.read(&[35, 45]), "3 7");
    back.next = 2;
    back.send("0", "");
    assert_eq!(
        [back.read(&[58]), back.read(&[])],
        ["MsgSeqNum too low, expecting 8 but received 2", "closed"]
    );

    let mut back = Fix::open(&venue, "BACK", 1);
    back.send("A", "98=0|108=1|141=Y|554=secret|");
    assert_eq!(back.read(&[35, 34, 141]), "A 1 Y");
    let mut kinds: Vec<_> =
        std::iter::repeat_with(|| back.read(&[35])).take_while(|kind| kind != "closed").collect();
    kinds.retain(|kind| kind != "0");
    assert_eq!(kinds, ["1", "5"]);
}

#[test]
fn a_new_trading_day_starts_the_numbers_again() {
    let venue = Venue::start(&format!("schedule.mode = 'manual'\n{TWO_UNITS}{CONFIG}"));
    let mut back = Fix::log_on(&venue, "BACK", 1);
    assert_eq!(back.read(&[35]), "A");
    ctl(&venue, &format!("start-day {}", jiff::Zoned::now().date() + jiff::Span::new().days(2)));
    assert!(back.read(&[35, 58]).starts_with("5 End of day"));
    assert_eq!(Fix::log_on(&venue, "BACK", 1).read(&[35, 34]), "A 1");
}
