//! The classes, series and ports of a run, and the other exchanges.

use std::time::Duration;

use legwork_core::*;

use super::{Feature, Flow};

/// In a symmetric run every series trades around this price.
pub const SYMMETRIC_CENTRE: Price = Price::cents(2_000);

/// Expiry day in January 2027, strike, right and fair value in cents. One sits on the change of
/// tick size at $3, one just above zero, and one expires on the first day.
const CHAIN: [(u8, i64, Right, i64); 8] = [
    (29, 50, Right::Call, 120),
    (29, 45, Right::Call, 300),
    (29, 50, Right::Put, 150),
    (29, 55, Right::Call, 5),
    (29, 45, Right::Put, 30),
    (4, 50, Right::Call, 60),
    (29, 1, Right::Put, 95),
    (6, 50, Right::Put, 100),
];

/// Settings that a class takes now and then.
const VARIATIONS: &[(&str, &str)] = &[
    ("priority-orders", "on"),
    ("sum-period", "30ms"),
    ("coa-period", "20ms"),
    ("bam-period", "250ms"),
    ("drill-through-period", "50ms"),
    ("coa-show-price", "off"),
    ("coa-capacities", "customer"),
    ("cob-capacities", "customer,firm,market-maker"),
    ("sum-capacities", "customer,firm"),
    ("complex-open-delay", "50ms"),
    ("complex-open-wait", "200ms"),
    ("max-legging-legs", "2"),
    ("european-index", "on"),
    ("drill-through", "0.02"),
    ("complex-drill-through", "0.03"),
    ("complex-drill-through", "off"),
];

/// Without what depends on a price's size or sign.
const SYMMETRIC: &[(&str, &str)] = &[
    ("tick", "0.01"),
    ("fat-finger", "0.50"),
    ("quote-fat-finger", "0.05"),
    ("market-width", "0.20"),
    ("drill-through", "0.03"),
    ("complex-drill-through", "0.03"),
    ("adjusted", "on"),
    ("max-value-buffer", "1000"),
    ("debit-credit-buffer", "1000"),
];

/// Ports 0 to 3 take orders, and 4 to 6 quotes.
pub(super) const QUOTING_PORTS: std::ops::Range<u16> = 4..7;

impl Flow {
    pub(super) fn set_up(&mut self) {
        self.send(Command::StartDay(self.date(self.day)));
        let seed = self.rng.u64(..);
        self.send(Command::Seed(seed));
        for port in 0..QUOTING_PORTS.end {
            self.set_port(port);
        }
        let classes = if self.chance(20) { 2 } else { 1 };
        let fewest = if self.has(Feature::Complex) { 2 } else { 1 };
        for root in &["XYZ", "ABC"][..classes] {
            let root = root.parse().unwrap();
            self.roots.push(root);
            self.set_class(root);
            for place in 0..self.rng.usize(fewest..=3 * fewest) {
                self.list(root, place);
            }
        }
        if self.has(Feature::Routing) {
            self.send(Command::RouteLink(true));
        }
        if self.symmetric {
            self.listed().into_iter().for_each(|series| self.quote_away(series));
        }
        self.send(Command::Queue(Scope::All));
        if !self.sometimes(Feature::Days, 50) {
            self.send(Command::Open(Scope::All));
        }
        if self.has(Feature::Complex) {
            (0..self.rng.u8(1..4)).for_each(|_| self.create_strategy());
        }
    }

    pub(super) fn date(&self, day: u8) -> Date {
        Date::new(2027, 1, day.min(31)).unwrap()
    }

    pub(super) fn set_class(&mut self, root: Root) {
        let mut pairs = vec![("rules", self.pick(&["edgx", "edgx", "bzx"]))];
        pairs.push(("tick", self.pick(&["penny", "penny", "standard", "0.01"])));
        pairs.extend(VARIATIONS.iter().filter(|_| self.chance(20)));

        if self.symmetric {
            pairs.extend(SYMMETRIC);
        } else if self.chance(50) {
            pairs.push(("underlying", "XYZ"));
        }
        let settings = Box::new(ClassSettings::from_pairs(pairs).unwrap());
        self.send(Command::SetClass { root, settings });
    }

    pub(super) fn list(&mut self, root: Root, place: usize) {
        let (day, strike, right, _) = CHAIN[place % CHAIN.len()];
        let strike = Price::cents(100 * strike);
        let contract = Contract { root, expiry: self.date(day), strike, right };
        self.last_symbol += 1;
        self.send(Command::ListSeries { symbol: Symbol::from_number(self.last_symbol), contract });
    }

    pub(super) fn listed(&self) -> Vec<SeriesId> {
        self.engine.listings().map(|listing| listing.series).collect()
    }

    pub(super) fn fair_value(&self, instrument: Instrument) -> Price {
        match instrument {
            Instrument::Series(_) if self.symmetric => SYMMETRIC_CENTRE,
            Instrument::Series(series) => {
                let Some(SeriesListing { contract, .. }) = self.engine.series(series) else {
                    return Price::cents(100);
                };
                let terms =
                    (contract.expiry.day(), contract.strike.in_cents() / 100, contract.right);
                let found = CHAIN.iter().find(|row| (row.0, row.1, row.2) == terms);
                Price::cents(found.map_or(100, |row| row.3))
            }
            Instrument::Strategy(strategy) => {
                self.engine.strategy(strategy).map_or(Price::ZERO, |it| self.net_value(&it.legs))
            }
        }
    }

    pub(super) fn net_value(&self, legs: &Legs) -> Price {
        let value = |leg: &Leg| self.fair_value(leg.series.into()) * i64::from(leg.ratio);
        legs.iter().map(value).fold(Price::ZERO, |sum, value| sum + value)
    }

    pub(super) fn set_any_port(&mut self) {
        let port = self.port().0;
        self.set_port(port);
    }

    fn set_port(&mut self, port: u16) {
        let kind = if QUOTING_PORTS.contains(&port) { PortKind::Quoting } else { PortKind::Order };
        let mut settings = PortSettings::new(FirmId(port % 4), kind);
        if self.sometimes(Feature::Ports, 50) {
            match self.rng.u8(..7) {
                0 => settings.max_size = self.qty(),
                1 => settings.max_complex_size = self.qty(),
                2 => settings.max_notional = Some(self.or_absurd_price(Price::cents(2_000))),
                3 => settings.fat_finger = Some(self.or_absurd_price(Price::cents(3))),
                4 => settings.max_open_orders = self.qty().0,
                5 => settings.complex_on_halt = Some(self.pick(&[OnHalt::Keep, OnHalt::Cancel])),
                _ => {
                    settings.duplicates = Some(DuplicateLimit {
                        count: self.rng.u32(..3),
                        window: self.pick(&[
                            None,
                            Some(Duration::from_millis(5)),
                            Some(Duration::MAX),
                        ]),
                        action: self.pick(&[DuplicateAction::Reject, DuplicateAction::Disable]),
                    });
                }
            }
        }
        self.send(Command::SetPort { port: PortId(port), settings });
    }

    pub(super) fn away(&mut self) {
        if !self.symmetric && self.chance(2) {
            return self.send(Command::ClearAway);
        }
        let series = self.series();
        self.quote_away(series);
    }

    fn quote_away(&mut self, series: SeriesId) {
        let quote = Sides::from_fn(|side| {
            let shown = self.symmetric || self.chance(90);
            shown.then(|| (self.price(series.into(), side, 8), self.qty()))
        });
        self.send(Command::Away { series, quote });
    }

    pub(super) fn last_sale(&mut self) {
        let (series, side) = (self.series(), self.side());
        let (price, complex) = (self.price(series.into(), side, 50), self.chance(20));
        self.send(Command::LastSale { series, price, complex });
    }

    pub(super) fn route_link(&mut self) {
        let up = self.chance(70);
        self.send(Command::RouteLink(up));
    }

    /// A fill, the same fill again, or the end of a routed order.
    pub(super) fn route_reply(&mut self) {
        let place = self.rng.usize(..self.routes.len());
        let (routed, filled) = self.routes[place];
        let total = Qty(self.rng.u32(filled.0..=routed.qty.0));
        if self.chance(50) {
            self.routes[place].1 = total;
        } else {
            self.routes.remove(place);
            self.send(Command::RouteDone(routed.route));
            if self.chance(90) {
                return;
            }
        }
        let (total, price) = (self.or_absurd_qty(total), self.or_absurd_price(routed.price));
        self.send(Command::RouteFill { route: routed.route, total, price });
    }
}
