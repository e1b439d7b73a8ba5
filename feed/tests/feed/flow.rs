//! Random order flow of every kind that shows on a feed.

use fastrand::Rng;
use legwork_core::*;

use crate::rig::{Rig, SERIES_PER_CLASS, sender};

pub struct Flow {
    random: Rng,
    orders: Vec<(OrderId, PortId)>,
    pub strategies: Vec<StrategyId>,
    auctions: Vec<AuctionNotice>,
}

impl Flow {
    pub fn new(seed: u64) -> Self {
        let (orders, strategies, auctions) = Default::default();
        Self { random: Rng::with_seed(seed), orders, strategies, auctions }
    }

    pub fn step(&mut self, rig: &mut Rig) {
        let command = self.command(rig);
        for event in rig.command(command) {
            match event {
                Event::Accepted(accepted) => {
                    self.orders.push((accepted.order, accepted.sender.port))
                }
                Event::StrategyListed(listing) => self.strategies.push(listing.strategy),
                Event::Delisted(Instrument::Strategy(gone)) => {
                    self.strategies.retain(|&id| id != gone)
                }
                Event::AuctionStarted(notice) => self.auctions.push(notice),
                Event::AuctionEnded { auction, .. } => {
                    self.auctions.retain(|it| it.auction != auction)
                }
                _ => {}
            }
        }
    }

    fn command(&mut self, rig: &mut Rig) -> Command {
        let series = SeriesId(self.random.u32(..2 * SERIES_PER_CLASS));
        let recent = self.orders.iter().rev().nth(self.random.usize(..40)).copied();
        match (self.random.u32(..200), recent) {
            (0..30, Some((order, port))) => Command::Cancel { order, port },
            (30..55, Some((order, port))) => {
                let limit = rig.engine.order(order).and_then(|view| view.limit);
                let limit = limit.map(|limit| limit + Price::cents(self.random.i64(-1..=1)));
                Command::Modify(Modify::new(order, port, Qty(self.random.u32(1..30)), limit))
            }
            (55..70, _) => self.quotes(rig, series),
            (70..76, _) => {
                let bid = self.random.i64(92..104);
                let quote = Sides::new(bid, bid + 4);
                Command::Away {
                    series,
                    quote: Sides::from_fn(|side| Some((Price::cents(quote[side]), Qty(10)))),
                }
            }
            (76..80, _) => {
                let agency = self.order(rig, series.into());
                let agency = NewOrder::new(
                    agency.id,
                    agency.sender,
                    series,
                    agency.side,
                    agency.qty,
                    agency.limit,
                );
                let mut cross = Cross::new(agency);
                let sender = Sender { capacity: Capacity::Firm, ..agency.sender };
                cross.contras.push(Contra { id: rig.order_ids(1), sender, qty: agency.qty });
                Command::Cross(cross)
            }
            (80..86, _) if !self.auctions.is_empty() => {
                let AuctionNotice { auction, instrument, side, price, .. } = self.auctions[0];
                let (sender, qty) = (sender(5, Capacity::MarketMaker), Qty(self.random.u32(1..9)));
                let mut response = NewOrder::new(
                    rig.order_ids(1),
                    sender,
                    instrument,
                    side.opposite(),
                    qty,
                    price,
                );
                response.respond_to = Some(auction);
                Command::New(response)
            }
            (86..89, _) => {
                let other = SeriesId(series.0 ^ self.random.u32(1..SERIES_PER_CLASS));
                let legs = [Leg { series, ratio: 1 }, Leg { series: other, ratio: -1 }];
                let Sender { port, efid, .. } = sender(0, Capacity::Firm);
                Command::CreateStrategy { port, efid, legs: legs.into_iter().collect() }
            }
            (89, _) => Command::Halt(Scope::Series(series)),
            (90..93, _) => Command::Resume(Scope::All),
            (93..125, _) if !self.strategies.is_empty() => {
                let strategy = self.strategies[self.random.usize(..self.strategies.len())];
                Command::New(self.order(rig, strategy.into()))
            }
            _ => Command::New(self.order(rig, series.into())),
        }
    }

    fn order(&mut self, rig: &mut Rig, instrument: Instrument) -> NewOrder {
        let side = Side::BOTH[self.random.usize(..2)];
        let capacity =
            [Capacity::Customer, Capacity::Firm, Capacity::BrokerDealer][self.random.usize(..3)];
        let middle = if instrument.is_complex() { 0 } else { 100 };
        let cents = middle + self.random.i64(-3..7) * if side == Side::Buy { -1 } else { 1 };
        let sender = sender(self.random.u16(..5), capacity);
        let mut order = rig.order(sender, instrument, side, self.random.u32(1..30), cents);
        order.expose = Some(false);
        match self.random.u32(..20) {
            0 | 1 => {
                order.reserve = Some(Reserve { show: Qty(3), range: Qty(self.random.u32(..2)) })
            }
            2 => order.tif = TimeInForce::Ioc,
            3 | 4 => order.tif = TimeInForce::Gtc,
            5 => order.attribution.efid = true,
            6 => order.adjust = Adjust::Multiple,
            7 => order.qty = Qty(70_000),
            8 | 9 if instrument.is_complex() => order.expose = Some(true),
            8 | 9 => (order.expose, order.handling) = (Some(true), Handling::Route),
            _ => {}
        }
        order
    }

    fn quotes(&mut self, rig: &mut Rig, series: SeriesId) -> Command {
        let sender = sender(self.random.u16(6..8), Capacity::MarketMaker);
        let mut update = QuoteUpdate::new(rig.order_ids(20), sender);
        for series in [series, SeriesId(series.0 ^ 1)] {
            for (side, sign) in [(Side::Buy, -1), (Side::Sell, 1)] {
                let price = Price::cents(100 + sign * self.random.i64(1..5));
                update.entries.push(QuoteEntry {
                    series,
                    side,
                    price,
                    qty: Qty(self.random.u32(..20)),
                });
            }
        }
        Command::Quote(update)
    }
}
