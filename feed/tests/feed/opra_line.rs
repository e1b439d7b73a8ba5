//! The input line, as OPRA sees it.

use legwork_core::*;
use legwork_feed::opra::{self, Block, BlockBuilder, Body, Control, Interface};
use legwork_feed::{OpraSettings, Settings};
use legwork_net::io::{ConnId, Tcp, TcpEvent, TcpLimits};

use crate::rig::{MS, Rig, SECOND, contract, sender};

struct Opra {
    tcp: Tcp,
    conn: Option<ConnId>,
    /// The last block received.
    sequence: u32,
    integrities: usize,
}

fn start() -> (Rig, Opra) {
    let (mut settings, address) = (Settings::default(), "127.0.0.1:7000".parse().unwrap());
    let mut line = OpraSettings::new("127.0.0.1:6999".parse().unwrap(), 'E');
    line.addresses.push(address);
    settings.opra = Some(line);
    let mut rig = Rig::open(1, settings);
    let tcp = rig.fake.network().tcp(&[address], TcpLimits::default()).unwrap();
    let mut opra = Opra { tcp, conn: None, sequence: 0, integrities: 0 };
    // Only the backup address answers.
    opra.listen(&mut rig, 2 * SECOND);
    (rig, opra)
}

impl Opra {
    fn say(&mut self, body: Body) {
        let mut block = BlockBuilder::new(Interface::Input);
        assert!(block.push(&opra::Message { participant: b'O', body }.encode(Interface::Input)));
        self.tcp.send(self.conn.unwrap(), block.finish(0, Time(0))).unwrap();
    }

    /// The first series' quotes and sales, as text.
    fn listen(&mut self, rig: &mut Rig, period_ns: u64) -> Vec<String> {
        let mut heard = Vec::new();
        for _ in 0..100 {
            rig.turn(period_ns / 100);
            self.tcp.poll(rig.now_ns).unwrap();
            while let Some(event) = self.tcp.next_event() {
                match event {
                    TcpEvent::Accepted { conn, .. } => self.conn = Some(conn),
                    TcpEvent::Readable(conn) => self.read(conn, &mut heard),
                    _ => {}
                }
            }
        }
        heard
    }

    fn read(&mut self, conn: ConnId, heard: &mut Vec<String>) {
        let (bytes, first) = (self.tcp.received(conn).to_vec(), opra::Contract::of(&contract(0)));
        let mut rest = &bytes[..];
        while let Some((block, after)) = Block::split(Interface::Input, rest).unwrap() {
            let (expected, mut is_numbered) = (self.sequence, false);
            for message in block.messages().map(Result::unwrap) {
                assert_eq!(message.participant, b'E');
                is_numbered = matches!(message.body, Body::Quote(_) | Body::Sale { .. });
                match message.body {
                    Body::SequenceInquiry => self.say(Body::SequenceStatus(self.sequence)),
                    Body::Control(Control::InputIntegrity) => {
                        assert_eq!(block.sequence, expected);
                        self.integrities += 1;
                    }
                    Body::Quote(opra::Quote { contract, kind, bid, offer, .. })
                        if Some(contract) == first =>
                    {
                        heard.push(format!(
                            "{kind:?} {}@{} {}@{}",
                            bid.qty, bid.price, offer.qty, offer.price
                        ));
                    }
                    Body::Sale { condition, qty, price, .. } => {
                        heard.push(format!("{} {qty}@{price}", condition as char));
                    }
                    _ => {}
                }
            }
            if is_numbered {
                self.sequence += 1;
                assert_eq!(block.sequence, self.sequence);
            }
            rest = after;
        }
        self.tcp.consume(conn, bytes.len() - rest.len());
    }
}

fn enter(rig: &mut Rig, capacity: Capacity, side: Side, qty: u32, cents: i64) {
    let order = rig.order(sender(side as u16, capacity), SeriesId(0), side, qty, cents);
    rig.command(Command::New(order));
}

#[test]
fn best_quotes_trades_and_halts_are_reported_and_deeper_orders_are_not() {
    let (mut rig, mut opra) = start();
    enter(&mut rig, Capacity::Customer, Side::Buy, 10, 100);
    enter(&mut rig, Capacity::Firm, Side::Buy, 10, 99);
    enter(&mut rig, Capacity::Firm, Side::Sell, 13, 100);
    rig.command(Command::Halt(Scope::All));
    let expected = [
        "CustomerBid 10@1.00 0@0.00",
        "I 10@1.00",
        "Automatic 10@0.99 3@1.00",
        "Halted 0@0.00 0@0.00",
    ];
    assert_eq!(opra.listen(&mut rig, 10 * MS), expected);
    opra.integrities = 0;
    opra.listen(&mut rig, 3_500 * MS);
    assert_eq!(opra.integrities, 3);
}

#[test]
fn an_auction_shows_only_as_its_trade() {
    let (mut rig, mut opra) = start();
    let agency = rig.order(sender(0, Capacity::Customer), SeriesId(0), Side::Buy, 60, 100);
    let mut cross = Cross::new(agency);
    cross.contras.push(Contra {
        id: rig.order_ids(1),
        sender: sender(0, Capacity::Firm),
        qty: Qty(60),
    });
    rig.command(Command::Cross(cross));
    assert_eq!(opra.listen(&mut rig, 200 * MS), [""; 0]);
    rig.command(Command::Tick);
    let heard = opra.listen(&mut rig, 10 * MS);
    assert!(!heard.is_empty() && heard.iter().all(|sale| sale.starts_with("a ")), "{heard:?}");
}

#[test]
fn after_a_lost_line_opra_gets_each_sale_that_it_lacks_once_and_the_latest_quote() {
    let (mut rig, mut opra) = start();
    enter(&mut rig, Capacity::Firm, Side::Buy, 10, 100);
    enter(&mut rig, Capacity::Firm, Side::Sell, 1, 100);
    assert_eq!(opra.listen(&mut rig, 10 * MS).len(), 3);
    enter(&mut rig, Capacity::Firm, Side::Sell, 2, 100);
    rig.run(MS);
    opra.tcp.abort(opra.conn.unwrap());
    rig.run(MS);
    enter(&mut rig, Capacity::Firm, Side::Sell, 3, 100);
    assert_eq!(
        opra.listen(&mut rig, 4 * SECOND),
        ["I 2@1.00", "I 3@1.00", "Automatic 4@1.00 0@0.00"]
    );

    rig.restart();
    assert_eq!(opra.listen(&mut rig, 4 * SECOND), ["Automatic 4@1.00 0@0.00"]);
}

#[test]
fn no_quote_is_sent_between_opras_end_of_day_and_its_start_of_day() {
    let (mut rig, mut opra) = start();
    opra.say(Body::Control(Control::EndOfDay));
    opra.listen(&mut rig, MS);
    enter(&mut rig, Capacity::Firm, Side::Buy, 10, 100);
    assert_eq!(opra.listen(&mut rig, 10 * MS), [""; 0]);
    opra.say(Body::Control(Control::StartOfDay));
    assert_eq!(opra.listen(&mut rig, 10 * MS), ["Automatic 10@1.00 0@0.00"]);
}

#[test]
fn a_days_sales_are_not_sent_again_when_its_end_of_day_was_missed() {
    for is_down in [true, false] {
        let (mut rig, mut opra) = start();
        enter(&mut rig, Capacity::Firm, Side::Buy, 10, 100);
        enter(&mut rig, Capacity::Firm, Side::Sell, 1, 100);
        assert_eq!(opra.listen(&mut rig, 10 * MS).len(), 3);
        opra.sequence = 0;
        if is_down {
            opra.tcp.abort(opra.conn.unwrap());
            rig.run(MS);
            rig.now_ns += 20 * 3_600 * SECOND;
        } else {
            opra.say(Body::Control(Control::StartOfDay));
        }
        assert_eq!(opra.listen(&mut rig, 4 * SECOND), ["Automatic 9@1.00 0@0.00"]);
    }
}
