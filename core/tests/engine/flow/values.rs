//! The fields of commands: mostly sensible, and in some runs now and then absurd.

use std::time::Duration;

use legwork_core::*;

use super::market::QUOTING_PORTS;
use super::{Feature, Flow};

impl Flow {
    fn absurd(&mut self) -> bool {
        self.sometimes(Feature::Absurd, 3)
    }

    pub(super) fn or_absurd_price(&mut self, price: Price) -> Price {
        let most = Price::MAX.raw();
        let odd =
            [i64::MIN, i64::MAX, i64::MAX / 100 * 100, most, -most, most + 100, 0, 1, 100, -100];
        if self.absurd() { Price::from_raw(self.pick(&odd)) } else { price }
    }

    pub(super) fn or_absurd_qty(&mut self, qty: Qty) -> Qty {
        let odd = [0, Qty::MAX.0, Qty::MAX.0, Qty::MAX.0 + 1, 1 << 31, u32::MAX];
        if self.absurd() { Qty(self.pick(&odd)) } else { qty }
    }

    fn or_absurd_number(&mut self, number: u64) -> u64 {
        let odd = [0, 1, number / 2, 1 << 31, OrderId::FIRST_DISPLAY.get(), u64::MAX - 1, u64::MAX];
        if self.absurd() { self.pick(&odd) } else { number }
    }

    pub(super) fn qty(&mut self) -> Qty {
        let most = self.pick(&[3, 10, 10, 30, 120]);
        let qty = Qty(self.rng.u32(1..=most));
        self.or_absurd_qty(qty)
    }

    pub(super) fn side(&mut self) -> Side {
        self.pick(&Side::BOTH)
    }

    /// A valid price near fair value, past it `bold` times in a hundred.
    pub(super) fn price(&mut self, instrument: Instrument, side: Side, bold: u8) -> Price {
        let fair = self.fair_value(instrument);
        let Instrument::Series(series) = instrument else {
            return self.net_price(fair, side, bold);
        };
        let root = self.engine.series(series).map(|listing| listing.contract.root);
        let class = self.engine.classes().find(|class| Some(class.0) == root);
        let ticks = class.map_or(Ticks::CENT, |class| class.1.ticks());
        let rough = fair + ticks.lowest() * self.offset(side, bold);
        let price = Price::from_raw(rough.raw() - rough.raw() % ticks.at(rough).raw());
        self.or_absurd_price(price.max(ticks.lowest()))
    }

    /// As `price`, in cents.
    pub(super) fn net_price(&mut self, fair: Price, side: Side, bold: u8) -> Price {
        let price = fair + Price::CENT * self.offset(side, bold) * self.pick(&[1, 1, 2, 5]);
        self.or_absurd_price(price)
    }

    fn offset(&mut self, side: Side, bold: u8) -> i64 {
        let reach = if self.chance(3) { 6 * self.spread } else { self.spread };
        let distance = self.rng.i64(0..=reach);
        if self.chance(bold) == (side == Side::Buy) { distance } else { -distance }
    }

    /// The first of `count` new ids.
    pub(super) fn ids(&mut self, count: u64) -> OrderId {
        self.last_id += count;
        OrderId::new(self.or_absurd_number(self.last_id + 1 - count))
    }

    pub(super) fn live_order(&mut self) -> Option<OrderView> {
        let place = self.rng.usize(..self.engine.order_count().max(1));
        self.engine.orders().nth(place)
    }

    pub(super) fn series(&mut self) -> SeriesId {
        let series = self.rng.choice(self.listed()).map_or(0, |series| series.0);
        SeriesId(self.or_absurd_number(series.into()) as u32)
    }

    pub(super) fn strategy(&mut self) -> StrategyId {
        let strategy = self.rng.choice(&self.strategies).map_or(0, |strategy| strategy.0);
        StrategyId(self.or_absurd_number(strategy.into()) as u32)
    }

    pub(super) fn legs(&mut self) -> Legs {
        let mut listed: Vec<_> = self.engine.listings().collect();
        self.rng.shuffle(&mut listed);
        let underlying = listed.first().map(|listing| listing.underlying);
        listed.retain(|listing| Some(listing.underlying) == underlying);
        listed.truncate(self.pick(&[2, 2, 2, 3, 3, 4, 5]));
        let mut legs = Legs::new();
        for SeriesListing { series, .. } in listed {
            let mut ratio = self.pick(&[1, 1, 1, 1, 1, 1, 2, 2, 3, 5]) * self.pick(&[1, -1]);
            if self.absurd() {
                ratio = self.pick(&[0, i32::MIN, i32::MAX, 999_999, -999_998]);
            }
            legs.push(Leg { series: if self.absurd() { self.series() } else { series }, ratio });
        }
        legs
    }

    pub(super) fn root(&mut self) -> Root {
        let root = *self.rng.choice(&self.roots).unwrap();
        if self.absurd() { "NOSUCH".parse().unwrap() } else { root }
    }

    pub(super) fn port(&mut self) -> PortId {
        let port = self.rng.u16(..QUOTING_PORTS.end);
        PortId(self.or_absurd_number(port.into()) as u16)
    }

    /// Each of the four firms has two EFIDs.
    pub(super) fn efid(&mut self, port: PortId) -> Efid {
        Efid::new(&[b'A' + (port.0 % 4) as u8, self.pick(b"1112")]).unwrap()
    }

    pub(super) fn sender(&mut self) -> Sender {
        use Capacity::*;
        let port = if self.absurd() { self.port() } else { PortId(self.rng.u16(..self.firms)) };
        let capacity =
            self.pick(&[Customer, Customer, Professional, Firm, BrokerDealer, MarketMaker]);
        Sender { port, efid: self.efid(port), capacity }
    }

    pub(super) fn quoter(&mut self) -> Sender {
        let port = if self.absurd() { self.port() } else { PortId(self.rng.u16(QUOTING_PORTS)) };
        let capacity = if self.chance(95) { Capacity::MarketMaker } else { Capacity::Firm };
        Sender { port, efid: self.efid(port), capacity }
    }

    pub(super) fn owner(&mut self) -> RiskOwner {
        let port = self.port();
        match self.rng.u8(..3) {
            0 => RiskOwner::Port(port),
            1 => RiskOwner::Efid(self.efid(port)),
            _ => RiskOwner::Firm(FirmId(port.0 % 4)),
        }
    }

    pub(super) fn group(&mut self) -> GroupId {
        GroupId(self.rng.u16(..3))
    }

    pub(super) fn expiry(&mut self) -> Time {
        let soon = self.now + Duration::from_millis(self.rng.u64(..3_000));
        Time(self.or_absurd_number(soon.0))
    }

    pub(super) fn mtp(&mut self) -> Option<Mtp> {
        use MtpAction::*;
        self.sometimes(Feature::Prevention, 50).then(|| Mtp {
            action: match self.chance(60) {
                true => self.pick(&[CancelNewest, CancelOldest, CancelBoth]),
                false => self.pick(&[CancelSmallest, Decrement, DecrementLeaves]),
            },
            level: self.pick(&[MtpLevel::Firm, MtpLevel::Firm, MtpLevel::Efid]),
            group: self.pick(&[None, None, None, Some(1), Some(2)]),
        })
    }

    /// Sends an earlier command again with a few bytes changed, if it still decodes.
    pub(super) fn garble(&mut self) {
        let (_, earlier) = self.rng.choice(&self.steps).unwrap();
        let mut bytes = postcard::to_stdvec(earlier).unwrap();
        bytes.extend([0; 16]);
        for _ in 0..self.rng.u8(1..4) {
            let place = self.rng.usize(..bytes.len() - 15);
            let any = self.rng.u8(..);
            bytes[place] = self.pick(&[0, 1, 2, 0xff, any]);
        }
        match postcard::from_bytes(&bytes) {
            // The first reserves as much memory as it is told to, and the second ends the run.
            Ok(Command::SetLimits(_) | Command::StartDay(_)) | Err(_) => {}
            Ok(command) => self.send(command),
        }
    }
}
