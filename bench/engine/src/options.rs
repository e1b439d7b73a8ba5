//! A day's flow on an options exchange, spread evenly over every series.

use legwork_core::{
    Capacity, Command, Contra, Cross, Event, Handling, NewOrder, OrderId, Price, Qty, Scope,
    SeriesId, Side, Sides, StrategyId, TimeInForce,
};

use crate::desk::{Desk, broker, is_refusal, maker};

/// Market makers who quote every series.
const MAKERS: u16 = 2;
/// One series in this many is the lower leg of a vertical spread with resting orders.
const SPREAD_EVERY: usize = 25;

/// Of 1,000 commands, 550 are quotes in ten neighbouring series, 400 are away quotes, 40 are
/// orders that trade pro rata, 7 are complex orders that leg, and one each starts a SUM, a BAM
/// and a COA. Classes have EDGX rules.
pub struct OptionsFlow {
    desk: Desk,
    series: u32,
    spreads: Vec<StrategyId>,
    random: fastrand::Rng,
    batch: Vec<Command>,
    /// Trades so far.
    pub trades: u64,
    /// Auctions so far.
    pub auctions: u64,
    /// Rejects so far.
    pub refusals: u64,
}

/// In cents. Each strike is worth forty cents less than the one below.
fn value(series: SeriesId) -> i64 {
    1_200 - i64::from(series.0 % 25) * 40
}

impl OptionsFlow {
    /// An open market with every series quoted.
    pub fn new(series: u32) -> Self {
        let mut desk = Desk::new("edgx", series, series * 5);
        desk.must(&Command::Open(Scope::All));
        let random = fastrand::Rng::with_seed(1);
        let (spreads, batch) = (Vec::new(), Vec::new());
        let mut flow =
            Self { desk, series, spreads, random, batch, trades: 0, auctions: 0, refusals: 0 };
        for (number, first) in
            (0..MAKERS).flat_map(|it| (0..series).step_by(10).map(move |first| (it, first)))
        {
            let quotes = flow.quotes(number, first);
            flow.desk.must(&quotes);
        }
        for low in (0..series).step_by(SPREAD_EVERY) {
            let spread = flow.desk.spread(SeriesId(low), SeriesId(low + 1));
            flow.spreads.push(spread);
            for (side, cents) in [(Side::Buy, 33), (Side::Sell, 60)] {
                let order = flow.complex(spread, side, cents, TimeInForce::Day, false);
                flow.desk.must(&order);
            }
        }
        flow
    }

    fn quotes(&mut self, number: u16, first: u32) -> Command {
        let qty = self.random.u32(20..100);
        let random = &mut self.random;
        let quotes = (first..first + 10).map(SeriesId);
        let quotes =
            quotes.map(|it| (it, value(it) - random.i64(3..=5), value(it) + random.i64(3..=5)));
        self.desk.quotes(maker(number), qty, quotes)
    }

    fn order(&mut self, series: SeriesId, side: Side, through_cents: i64) -> NewOrder {
        let cents = value(series) + if side == Side::Buy { through_cents } else { -through_cents };
        let sender = broker(self.random.u16(..), Capacity::Customer);
        self.desk.order(sender, series, side, self.random.u32(1..20), cents)
    }

    fn complex(
        &mut self,
        spread: StrategyId,
        side: Side,
        cents: i64,
        tif: TimeInForce,
        coa: bool,
    ) -> Command {
        let mut order = self.desk.order(broker(0, Capacity::Firm), SeriesId(0), side, 2, cents);
        (order.instrument, order.tif, order.expose) = (spread.into(), tif, Some(coa));
        Command::New(order)
    }

    fn next_command(&mut self) -> Command {
        let series = SeriesId(self.random.u32(..self.series));
        let side = Side::BOTH[self.random.usize(..2)];
        let spread = self.spreads[series.0 as usize / SPREAD_EVERY];
        match self.random.u32(..1_000) {
            kind @ 0..550 => self.quotes(kind as u16 % MAKERS, series.0 / 10 * 10),
            550..950 => {
                let mut level = |sign: i64| {
                    Some((Price::cents(value(series) + sign * self.random.i64(4..=7)), Qty(50)))
                };
                Command::Away { series, quote: Sides::new(level(-1), level(1)) }
            }
            kind @ 950..991 => {
                let mut order = self.order(series, side, 5);
                order.tif = TimeInForce::Ioc;
                // SUM exposes what the book cannot fill at the NBBO.
                if kind == 990 {
                    (order.handling, order.qty) = (Handling::Route, Qty(500));
                    order.limit = self.order(series, side, 7).limit;
                }
                Command::New(order)
            }
            991 => {
                let mut agency = self.order(series, side, 0);
                agency.qty = Qty(50);
                let id: OrderId = self.order(series, side, 0).id;
                let mut cross = Cross::new(agency);
                cross.contras.push(Contra {
                    id,
                    sender: broker(0, Capacity::Firm),
                    qty: agency.qty,
                });
                Command::Cross(cross)
            }
            kind => self.complex(spread, Side::Buy, 50, TimeInForce::Ioc, kind == 992),
        }
    }

    /// Makes the next commands, so that making them is not timed.
    pub fn prepare(&mut self, commands: usize) {
        self.batch.clear();
        for _ in 0..commands {
            let command = self.next_command();
            self.batch.push(command);
        }
    }

    /// Applies the prepared commands, and reads every event.
    pub fn run(&mut self) {
        for command in &self.batch {
            for event in self.desk.apply(command) {
                self.trades += u64::from(matches!(event, Event::Trade(_)));
                self.auctions += u64::from(matches!(event, Event::AuctionStarted(_)));
                self.refusals += u64::from(is_refusal(event));
            }
        }
    }
}
