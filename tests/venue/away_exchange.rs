//! A second venue as the away exchange, and the line to it.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use legwork_core::{Contract, Date, Price, Qty, Right, Time};
use legwork_feed::opra::{self, AwayMarket};
use legwork_net::boe::code::{Liquidity, RestatementReason};
use legwork_net::boe::{CancelOrder, NewOrder, OrderCancelled, OrderExecution, OrderRestated};

use crate::harness::{Venue, wait_for};
use crate::member::{CALL, Member, PUT, nearest_expiry, price, sell};

pub const OPRA: &str = "away = { lines = [{ a = '127.0.0.1:0' }], silence-ms = 600000 }\n";

/// It offers 10 at 1.00 and says that it offers 15, which our member will want.
pub struct AwayExchange {
    pub line: Arc<Line>,
    /// What a venue's config needs to route there.
    pub config: String,
    seller: Member,
    _venue: Venue,
}

impl AwayExchange {
    pub fn start() -> Self {
        let venue = Venue::start("");
        let mut seller = Member::login(&venue, "BD02");
        seller.enter(&sell("s", 10, "1.00"));
        let (line, address) = Line::to(venue.address("boe"));
        let route = format!(
            "addresses = ['{address}'], username = 'BD01', password = 'demo', name = 'CBOE', silence-timeout-ms = 0"
        );
        Self { line, config: format!("{OPRA}route = {{ {route} }}"), seller, _venue: venue }
    }

    /// The one fill that there may be, on both venues.
    #[track_caller]
    pub fn expect_the_fill(&mut self, buyer: &mut Member) {
        let fill: OrderExecution = buyer.expect();
        assert_eq!(
            (fill.qty, fill.price, fill.leaves_qty, fill.liquidity),
            (10, price("1.00"), 5, Liquidity::ROUTED)
        );
        assert_eq!(fill.contra_broker, "CBOE");
        assert_eq!(self.seller.expect::<OrderExecution>().qty, 10);
    }

    /// That fill, and then the return of the other five.
    #[track_caller]
    pub fn expect_the_fill_and_the_rest(&mut self, buyer: &mut Member) {
        self.expect_the_fill(buyer);
        let back: OrderRestated = buyer.expect();
        assert_eq!((back.reason, back.fields.leaves_qty), (RestatementReason::REROUTE, Some(5)));
        buyer.expect_nothing();
    }
}

/// Returns once the member's venue, which hears OPRA on `lines`, would route an order.
pub fn wait_until_it_routes(lines: &[SocketAddr], member: &mut Member) {
    show_away_offers(lines, member);
    let probe = NewOrder::buy("probe", 1, PUT).limit(price("1.00")).routing("RL");
    wait_for("the link", || (first_price(member, &probe) == price("0")).then_some(()));
}

/// The price at which an order goes straight to the book, or zero. It is then cancelled.
fn first_price(member: &mut Member, probe: &NewOrder) -> Price {
    let booked = member.enter(probe).fields.working_price.unwrap();
    member.send(&CancelOrder::of(probe.cl_ord_id));
    member.find::<OrderCancelled>();
    booked
}

/// Returns once an order that would lock the offers shows that the venue knows of them.
pub fn show_away_offers(lines: &[SocketAddr], member: &mut Member) {
    let expiry = Date::from_number(nearest_expiry()).unwrap();
    let (mut feed, socket) = (AwayMarket::default(), UdpSocket::bind("127.0.0.1:0").unwrap());
    for (symbol, right) in [(CALL, Right::Call), (PUT, Right::Put)] {
        let contract =
            Contract { root: "XYZ".parse().unwrap(), expiry, strike: price("50"), right };
        let (contract, offer) =
            (opra::Contract::of(&contract).unwrap(), Some((price("1.00"), Qty(15))));
        let probe = NewOrder::buy("probe", 1, symbol).limit(price("1.00")).routing("BL");
        wait_for("the away quote", || {
            let datagram = feed.quote(Time(0), b'C', contract, None, offer);
            lines.iter().for_each(|line| _ = socket.send_to(datagram, line).unwrap());
            (first_price(member, &probe) == price("0.99")).then_some(())
        });
    }
}

/// The line between the two venues, which can hold either direction up, and be cut.
#[derive(Default)]
pub struct Line {
    pub holds_orders: AtomicBool,
    pub holds_replies: AtomicBool,
    /// Reads that wait because they are held, heartbeats apart.
    held: AtomicUsize,
    ends: Mutex<Vec<TcpStream>>,
}

impl Line {
    pub fn to(far: SocketAddr) -> (Arc<Self>, SocketAddr) {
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

    pub fn wait_until_held(&self) {
        wait_for("a message on the line", || (self.held.load(SeqCst) > 0).then_some(()));
    }

    /// Loses what is held, and carries the next connection as usual.
    pub fn cut(&self) {
        self.ends.lock().unwrap().drain(..).for_each(|end| _ = end.shutdown(Shutdown::Both));
        self.holds_orders.store(false, SeqCst);
        self.holds_replies.store(false, SeqCst);
    }
}
