//! Routing, with a second venue as the away exchange.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use legwork_core::{Contract, Date, Price, Qty, Right, Time};
use legwork_feed::opra::{self, AwayMarket};
use legwork_net::boe::code::{Liquidity, Reason, RestatementReason};
use legwork_net::boe::*;

use crate::harness::{Venue, wait_for};
use crate::member::*;

/// The line between the two venues, which can hold either direction up, and be cut.
#[derive(Default)]
struct Line {
    holds_orders: AtomicBool,
    holds_replies: AtomicBool,
    /// Reads that wait because they are held, heartbeats apart.
    held: AtomicUsize,
    ends: Mutex<Vec<TcpStream>>,
}

impl Line {
    fn to(far: SocketAddr) -> (Arc<Self>, SocketAddr) {
        let (line, listener) = (Arc::<Self>::default(), TcpListener::bind("127.0.0.1:0").unwrap());
        let (ours, address) = (line.clone(), listener.local_addr().unwrap());
        std::thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let Ok(far) = TcpStream::connect(far) else { return };
                let clones = || [&near, &far].map(|end| end.try_clone().unwrap());
                ours.ends.lock().unwrap().extend(clones());
                for ([near, far], is_reply) in [(clones(), false), (clones(), true)] {
                    let line = ours.clone();
                    std::thread::spawn(move || {
                        if is_reply {
                            line.carry(far, near, true)
                        } else {
                            line.carry(near, far, false)
                        }
                    });
                }
            }
        });
        (line, address)
    }

    fn carry(&self, mut from: TcpStream, mut to: TcpStream, is_reply: bool) {
        let (mut bytes, holds) =
            ([0; 4096], if is_reply { &self.holds_replies } else { &self.holds_orders });
        while let Ok(len @ 1..) = from.read(&mut bytes) {
            if len > 10 && holds.load(SeqCst) {
                self.held.fetch_add(1, SeqCst);
                wait_for("the line to be let go", || (!holds.load(SeqCst)).then_some(()));
            }
            if to.write_all(&bytes[..len]).is_err() {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    }

    fn wait_until_held(&self) {
        wait_for("a message on the line", || (self.held.load(SeqCst) > 0).then_some(()));
    }

    /// Loses what is held, and carries the next connection as usual.
    fn cut(&self) {
        self.ends.lock().unwrap().drain(..).for_each(|end| _ = end.shutdown(Shutdown::Both));
        self.holds_orders.store(false, SeqCst);
        self.holds_replies.store(false, SeqCst);
    }
}

const OPRA: &str = "away = { lines = [{ a = '127.0.0.1:0' }], silence-ms = 600000 }\n";

/// The away exchange offers 10 at 1.00, says that it offers 15, and our member will want 15.
struct Market {
    home: Venue,
    line: Arc<Line>,
    member: Member,
    seller: Member,
    _away: Venue,
}

impl Market {
    fn new() -> Self {
        let away = Venue::start("");
        let mut seller = Member::login(&away, "BD02");
        seller.enter(&sell("s", 10, "1.00"));
        let (line, address) = Line::to(away.address("boe"));
        let route = format!(
            "addresses = ['{address}'], username = 'BD01', password = 'demo', name = 'CBOE', silence-timeout-ms = 0"
        );
        let home = Venue::start(&format!("{OPRA}route = {{ {route} }}"));
        let mut member = Member::login(&home, "BD01");
        show_away_offers(&home, &mut member);
        let probe = NewOrder::buy("probe", 1, PUT).limit(price("1.00")).routing("RL");
        wait_for("the link", || (first_price(&mut member, &probe) == price("0")).then_some(()));
        Self { home, line, member, seller, _away: away }
    }

    fn send_order(&mut self) {
        self.member.enter(&buy("b", 15, "1.00").routing("RL"));
    }

    /// The one fill that there may be, on both venues.
    #[track_caller]
    fn expect_the_fill(&mut self) {
        let fill: OrderExecution = self.member.expect();
        assert_eq!(
            (fill.qty, fill.price, fill.leaves_qty, fill.liquidity),
            (10, price("1.00"), 5, Liquidity::ROUTED)
        );
        assert_eq!(fill.contra_broker, "CBOE");
        assert_eq!(self.seller.expect::<OrderExecution>().qty, 10);
    }

    #[track_caller]
    fn expect_back(&mut self, leaves: u32) {
        let back: OrderRestated = self.member.expect();
        assert_eq!(
            (back.reason, back.fields.leaves_qty),
            (RestatementReason::REROUTE, Some(leaves))
        );
        self.member.expect_nothing();
    }
}

/// The price at which an order goes straight to the book, or zero. It is then cancelled.
fn first_price(member: &mut Member, probe: &NewOrder) -> Price {
    let booked = member.enter(probe).fields.working_price.unwrap();
    member.send(&CancelOrder::of(probe.cl_ord_id));
    member.find::<OrderCancelled>();
    booked
}

/// Returns once an order that would lock the offers shows that the venue knows of them.
fn show_away_offers(venue: &Venue, member: &mut Member) {
    let expiry = Date::from_number(nearest_expiry()).unwrap();
    let (mut feed, socket) = (AwayMarket::default(), UdpSocket::bind("127.0.0.1:0").unwrap());
    for (symbol, right) in [(CALL, Right::Call), (PUT, Right::Put)] {
        let contract =
            Contract { root: "XYZ".parse().unwrap(), expiry, strike: price("50"), right };
        let (contract, offer) =
            (opra::Contract::of(&contract).unwrap(), Some((price("1.00"), Qty(15))));
        let probe = NewOrder::buy("probe", 1, symbol).limit(price("1.00")).routing("BL");
        wait_for("the away quote", || {
            socket
                .send_to(feed.quote(Time(0), b'C', contract, None, offer), venue.address("away"))
                .unwrap();
            (first_price(member, &probe) == price("0.99")).then_some(())
        });
    }
}

#[test]
fn a_routable_order_trades_away_and_the_rest_comes_back() {
    let mut market = Market::new();
    market.send_order();
    market.expect_the_fill();
    market.expect_back(5);
}

#[test]
fn an_order_is_exposed_before_it_is_routed_by_default() {
    let mut market = Market::new();
    let ack = market.member.enter(&buy("b", 10, "1.00"));
    let fill: OrderExecution = market.member.expect();
    assert!(fill.liquidity == Liquidity::ROUTED && fill.time - ack.time >= 100_000_000, "{fill:?}");
}

#[test]
fn a_cancel_while_routed_waits_for_the_late_reply() {
    let mut market = Market::new();
    market.line.holds_replies.store(true, SeqCst);
    market.send_order();
    market.line.wait_until_held();
    market.member.send(&CancelOrder::of("b"));
    market.member.expect_nothing();
    market.line.holds_replies.store(false, SeqCst);
    market.expect_the_fill();
    assert_eq!(market.member.expect::<OrderCancelled>().reason, Reason::USER);
    market.member.expect_nothing();
}

#[test]
fn a_fill_whose_report_is_lost_with_the_link_arrives_once_by_replay() {
    let mut market = Market::new();
    market.line.holds_replies.store(true, SeqCst);
    market.send_order();
    market.line.wait_until_held();
    market.line.cut();
    market.expect_the_fill();
    market.expect_back(5);
}

#[test]
fn an_order_that_is_lost_with_the_link_comes_back_and_is_routed_afresh() {
    let mut market = Market::new();
    market.line.holds_orders.store(true, SeqCst);
    market.send_order();
    market.line.wait_until_held();
    market.line.cut();
    market.expect_the_fill();
    market.expect_back(5);
}

#[test]
fn a_kill_while_routed_loses_no_fill_and_doubles_none() {
    let mut market = Market::new();
    market.line.holds_replies.store(true, SeqCst);
    market.send_order();
    market.line.wait_until_held();
    market.home.kill();
    market.line.cut();
    market.home.restart();
    market.member = Member::resume(market.home.address("boe"), market.member.0.session().clone());
    market.expect_the_fill();
    market.expect_back(5);
}

#[test]
fn with_no_route_a_routable_order_is_handled_as_not_routable() {
    let Market { mut home, .. } = Market::new();
    home.kill();
    home.configure(OPRA);
    home.restart();
    let mut member = Member::login(&home, "BD01");
    show_away_offers(&home, &mut member);
    assert_eq!(
        member.enter(&buy("b", 15, "1.00").routing("RL")).fields.working_price,
        Some(price("0.99"))
    );
}
