//! What the members send: random orders, changes, quotes, crosses and spreads in a few series.

use fastrand::Rng;
use legwork_core::{Price, SeriesListing};
use legwork_net::boe::code::{Capacity, Side, TimeInForce};
use legwork_net::boe::{CancelOrder, ModifyOrder, NewComplexInstrument, NewOrder, NewOrderCross};
use legwork_net::boe::{QuoteUpdate, Report, Text};

use super::member::Member;

/// Every series trades around this price, in cents, and so every spread around zero.
const FAIR_CENTS: i64 = 150;

pub struct Trader {
    rng: Rng,
    /// A few series of each class.
    classes: Vec<Vec<SeriesListing>>,
    strategies: Vec<Text<8>>,
    /// The last BAM auction: its id, symbol, agency side and stop price.
    auction: Option<(u64, String, Side, Price)>,
    crosses: Vec<(u64, String, Side, Price)>,
    /// Recent orders: whose, the ClOrdID, the side and the fair price.
    recent: Vec<(&'static str, u64, Side, i64)>,
    last_id: u64,
}

impl Trader {
    pub fn new(seed: u64, mut listings: Vec<SeriesListing>) -> Self {
        listings.sort_by_key(|listing| (listing.underlying, listing.symbol));
        let classes = listings.chunk_by(|a, b| a.underlying == b.underlying);
        Self {
            rng: Rng::with_seed(seed),
            classes: classes.map(|class| class[..3].to_vec()).collect(),
            strategies: Vec::new(),
            auction: None,
            crosses: Vec::new(),
            recent: Vec::new(),
            last_id: 0,
        }
    }

    pub fn hear(&mut self, report: &Report) {
        match report {
            Report::ComplexInstrumentAccepted(it) if !self.strategies.contains(&it.symbol) => {
                self.strategies.push(it.symbol);
            }
            Report::CrossOrderAck(ack) => {
                let cross =
                    self.crosses.iter().find(|cross| Text::truncated(cross.0) == ack.cross_id);
                self.auction = cross
                    .cloned()
                    .map(|(_, symbol, side, stop)| (ack.auction_id, symbol, side, stop));
            }
            _ => {}
        }
    }

    pub fn series(&mut self) -> SeriesListing {
        let class = self.rng.choice(&self.classes).unwrap();
        *self.rng.choice(class).unwrap()
    }

    /// A price that is past fair value `bold` times in a hundred.
    pub fn price(&mut self, side: Side, bold: u8) -> Price {
        self.price_near(FAIR_CENTS, side, bold)
    }

    fn price_near(&mut self, fair_cents: i64, side: Side, bold: u8) -> Price {
        let distance = self.rng.i64(0..6);
        let up = (self.rng.u8(..100) < bold) == (side == Side::BUY);
        Price::cents(fair_cents + if up { distance } else { -distance })
    }

    /// Sends one message. No ClOrdID is ever used twice.
    pub fn act(&mut self, member: &mut Member) {
        self.last_id += 1;
        let (id, qty) = (self.last_id, self.rng.u32(1..20));
        let side = if self.rng.bool() { Side::BUY } else { Side::SELL };
        let symbol = self.series().symbol;
        match self.rng.u8(..100) {
            0 => member.send(&CancelOrder::all(id)),
            _ if member.quotes() => {
                let (bid, ask) =
                    (self.price(Side::BUY, 5), self.price(Side::SELL, 5) + Price::CENT);
                let quote = QuoteUpdate::new(id).quote(symbol, Side::BUY, qty - 1, bid);
                member.send(&quote.quote(symbol, Side::SELL, qty, ask));
            }
            1..22 => self.change(member, id, qty),
            22..27 => {
                let stop = self.price(side, 50);
                member.send(&NewOrderCross::new(id, side, qty * 4, symbol, stop));
                self.crosses.push((id, symbol.to_string(), side, stop));
            }
            27..33 => {
                let Some((auction, symbol, agency, stop)) = self.auction.clone() else { return };
                let side = if agency == Side::BUY { Side::SELL } else { Side::BUY };
                let price = self.price_near(stop.in_cents(), side, 80);
                member.send(
                    &NewOrder::new(id, side, qty, symbol).limit(price).responding_to(auction),
                );
            }
            33..36 => {
                let class = self.rng.choice(&self.classes).unwrap();
                let (long, short) = (class[0].symbol, class[self.rng.usize(1..3)].symbol);
                member.send(&NewComplexInstrument::new(id).leg(Side::BUY, 1, long).leg(
                    Side::SELL,
                    1,
                    short,
                ));
            }
            36..52 => {
                let Some(&strategy) = self.rng.choice(&self.strategies) else { return };
                let order =
                    NewOrder::new(id, side, qty, strategy).limit(self.price_near(0, side, 50));
                let routing = if self.rng.u8(..4) == 0 { "BS" } else { "BL" };
                member.send(&self.instruct(order).routing(routing).complex(2));
                self.recent.push((member.name, id, side, 0));
            }
            _ => {
                let mut order = NewOrder::new(id, side, qty, symbol).limit(self.price(side, 35));
                match self.rng.u8(..20) {
                    0 => order = order.stop(self.price(side, 70)),
                    1 | 2 => order.fields.max_floor = Some(qty.div_ceil(3)),
                    3 => order.fields.prevent_match = Some(Text::truncated("DF")),
                    _ => {}
                }
                let routing = if self.rng.u8(..3) == 0 { "R" } else { "B" };
                member.send(&self.instruct(order).routing(routing));
                self.recent.push((member.name, id, side, FAIR_CENTS));
            }
        }
    }

    fn instruct(&mut self, order: NewOrder) -> NewOrder {
        let tif = match self.rng.u8(..10) {
            0 => TimeInForce::IOC,
            1..4 => TimeInForce::GTC,
            _ => TimeInForce::DAY,
        };
        let capacity = if self.rng.u8(..3) == 0 { Capacity::CUSTOMER } else { Capacity::FIRM };
        order.time_in_force(tif).capacity(capacity)
    }

    /// Cancels or modifies one of the member's last orders, which may well be gone.
    fn change(&mut self, member: &mut Member, id: u64, qty: u32) {
        let mut own =
            (0..self.recent.len()).rev().filter(|&place| self.recent[place].0 == member.name);
        let Some(place) = own.nth(self.rng.usize(..4)) else { return };
        let (name, old, side, fair_cents) = self.recent.remove(place);
        if self.rng.bool() {
            return member.send(&CancelOrder::of(old));
        }
        member.send(&ModifyOrder::new(id, old, qty, self.price_near(fair_cents, side, 35)));
        self.recent.push((name, id, side, fair_cents));
    }
}
