//! What the brokers do: rest orders, take liquidity, trade spreads and start auctions.

use anyhow::Context;
use legwork_core::{Price, Right, Side};
use legwork_net::boe::code::{self, Capacity};
use legwork_net::boe::{CancelOrder, NewComplexInstrument, NewOrder, NewOrderCross, Report, Text};

use super::crowd::{Crowd, HALF_SPREAD_CENTS, wire_side};
use super::prices::Series;

/// The class under EDGX rules, which alone has SUM and BAM.
const EDGX_CLASS: &str = "XYZ";
/// How many simple and how many complex orders are left resting.
const MOST_RESTING: [usize; 2] = [60, 24];

/// Each leg's ratio, strike in dollars and right: two verticals, a straddle and a butterfly.
const SHAPES: [&[(i32, i64, Right)]; 4] = [
    &[(1, 50, Right::Call), (-1, 55, Right::Call)],
    &[(-1, 45, Right::Put), (1, 50, Right::Put)],
    &[(1, 50, Right::Call), (1, 50, Right::Put)],
    &[(1, 45, Right::Call), (-2, 50, Right::Call), (1, 55, Right::Call)],
];

/// A strategy as the venue holds it.
#[derive(Clone)]
pub(super) struct Strategy {
    pub symbol: Text<8>,
    /// Each leg's symbol and signed ratio.
    pub legs: Vec<(Text<8>, i64)>,
}

impl Crowd {
    /// Each shape in the nearest expiry of each class.
    pub fn create_strategies(&mut self) -> anyhow::Result<()> {
        let mut firsts = self.prices.series.clone();
        firsts.dedup_by_key(|series| series.contract.root);
        for (first, shape) in
            firsts.iter().flat_map(|first| SHAPES.map(|shape| (first.contract, shape)))
        {
            let mut request = NewComplexInstrument::new(self.brokers[0].id());
            for &(ratio, dollars, right) in shape {
                let contract =
                    legwork_core::Contract { strike: Price::cents(dollars * 100), right, ..first };
                let leg = self
                    .prices
                    .series
                    .iter()
                    .find(|it| it.contract == contract)
                    .context("the chain lacks a leg")?;
                request = request.leg(
                    wire_side(if ratio > 0 { Side::Buy } else { Side::Sell }),
                    ratio.unsigned_abs(),
                    leg.symbol,
                );
            }
            let (accepted, _) = self.brokers[0].ask(&request, |report| match report {
                Report::ComplexInstrumentAccepted(accepted) => Some(Ok(accepted)),
                Report::ComplexInstrumentRejected(reject) => {
                    Some(Err(anyhow::anyhow!("a strategy was refused: {}", reject.text)))
                }
                _ => None,
            })?;
            let accepted = accepted?;
            let signed = |side, ratio: u32| {
                if side == code::Side::BUY { i64::from(ratio) } else { -i64::from(ratio) }
            };
            let legs =
                accepted.legs.iter().map(|leg| (leg.symbol, signed(leg.side, leg.ratio))).collect();
            self.strategies.push(Strategy { symbol: accepted.symbol, legs });
        }
        Ok(())
    }

    /// Most trading is in the first few series, which the screen shows first.
    fn pick(&mut self, wanted: impl Fn(&Series) -> bool) -> Option<Series> {
        let found: Vec<_> = self.prices.series.iter().copied().filter(wanted).collect();
        let among = if self.dice.bool() { found.len().min(4) } else { found.len() };
        self.dice.choice(found[..among].iter().copied())
    }

    /// A random broker's order, which has no price yet.
    fn order(&mut self, symbol: impl std::fmt::Display) -> (usize, Side, NewOrder) {
        let (broker, side) =
            (self.dice.usize(1..self.brokers.len()), Side::BOTH[self.dice.usize(..2)]);
        let capacity = if self.dice.bool() { Capacity::CUSTOMER } else { Capacity::FIRM };
        let order = NewOrder::new(
            self.brokers[broker].id(),
            wire_side(side),
            self.dice.u32(1..=25),
            symbol,
        );
        (broker, side, order.capacity(capacity))
    }

    fn keep_resting(&mut self, book: usize, broker: usize, id: String) -> anyhow::Result<()> {
        self.resting[book].push_back((broker, id));
        let is_full = self.resting[book].len() > MOST_RESTING[book];
        let oldest = self.resting[book].pop_front_if(|_| is_full);
        oldest.map_or(Ok(()), |(broker, id)| self.brokers[broker].send(&CancelOrder::of(id)))
    }

    /// An order behind the market that is timed, and cancelled at once.
    pub fn probe(&mut self) -> anyhow::Result<()> {
        let Some(series) = self.pick(|series| series.worth > 500) else { return Ok(()) };
        let broker = &mut self.brokers[0];
        let id = broker.id();
        broker.time(
            &NewOrder::buy(&id, 1, series.symbol)
                .limit(series.away_from_worth(Side::Buy, 50))
                .routing("B"),
        )?;
        broker.send(&CancelOrder::of(id))
    }

    pub fn rest_order(&mut self) -> anyhow::Result<()> {
        let Some(series) = self.pick(|_| true) else { return Ok(()) };
        let (broker, side, order) = self.order(series.symbol);
        let order = order
            .limit(series.away_from_worth(side, HALF_SPREAD_CENTS + self.dice.i64(-1..10)))
            .routing("B");
        self.brokers[broker].send(&order)?;
        self.keep_resting(0, broker, order.cl_ord_id.to_string())
    }

    pub fn take(&mut self) -> anyhow::Result<()> {
        let Some(series) = self.pick(|_| true) else { return Ok(()) };
        let (broker, side, order) = self.order(series.symbol);
        let limit = series.away_from_worth(side.opposite(), HALF_SPREAD_CENTS + 2);
        self.brokers[broker].send(&order.limit(limit).ioc().routing("B"))
    }

    pub fn trade_away(&mut self) -> anyhow::Result<()> {
        let qty = self.dice.u32(1..=20);
        Ok(self.pick(|_| true).map_or(Ok(()), |series| self.away.sale(&series, qty))?)
    }

    /// SUM exposes an order that another exchange could fill at a better price than we can.
    pub fn undercut_for_sum(&mut self) -> anyhow::Result<()> {
        if let Some((series, _)) = self.undercut.take() {
            self.away.undercut(&series, None)?;
        }
        let is_fit = |it: &Series| {
            it.contract.root.as_str() == EDGX_CLASS
                && it.trades_in_pennies()
                && it.contract.right == Right::Put
        };
        self.undercut =
            self.pick(is_fit).map(|series| (series, series.away_from_worth(Side::Sell, 1)));
        Ok(self
            .undercut
            .map_or(Ok(()), |(series, offer)| self.away.undercut(&series, Some(offer)))?)
    }

    pub fn start_sum(&mut self) -> anyhow::Result<()> {
        let Some((series, offer)) = self.undercut else { return Ok(()) };
        let (broker, _, order) = self.order(series.symbol);
        let order = NewOrder { side: code::Side::BUY, ..order }
            .limit(offer)
            .capacity(Capacity::CUSTOMER)
            .routing("RS");
        self.brokers[broker].send(&order)?;
        self.keep_resting(0, broker, order.cl_ord_id.to_string())
    }

    /// A customer's order that its broker stops inside the market.
    pub fn start_bam(&mut self) -> anyhow::Result<()> {
        let is_fit = |it: &Series| {
            it.contract.root.as_str() == EDGX_CLASS
                && it.trades_in_pennies()
                && it.contract.right == Right::Call
        };
        let Some(series) = self.pick(is_fit) else { return Ok(()) };
        let (broker, side, order) = self.order(series.symbol);
        let stop = series.away_from_worth(side.opposite(), 1);
        self.brokers[broker].send(&NewOrderCross::new(
            order.cl_ord_id,
            order.side,
            order.qty * 4,
            series.symbol,
            stop,
        ))
    }

    /// An order in a random strategy, priced `cents` a contract beyond its worth.
    fn spread(&mut self, cents: i64, routing: &str, is_ioc: bool) -> anyhow::Result<()> {
        let Some(Strategy { symbol, legs }) = self.dice.choice(&self.strategies).cloned() else {
            return Ok(());
        };
        let worth: i64 = legs
            .iter()
            .filter_map(|(leg, ratio)| Some(self.prices.find(leg.as_bytes())?.worth * ratio))
            .sum();
        let reach = cents * legs.iter().map(|(_, ratio)| ratio.abs()).sum::<i64>();
        let (broker, side, order) = self.order(symbol);
        let order = order
            .limit(Price::cents(if side == Side::Buy { worth + reach } else { worth - reach }))
            .routing(routing);
        let order = if is_ioc { order.ioc() } else { order }.complex(legs.len());
        self.brokers[broker].send(&order)?;
        if is_ioc { Ok(()) } else { self.keep_resting(1, broker, order.cl_ord_id.to_string()) }
    }

    pub fn start_coa(&mut self) -> anyhow::Result<()> {
        self.spread(1, "BS", false)
    }

    pub fn rest_spread(&mut self) -> anyhow::Result<()> {
        let cents = -self.dice.i64(2..=6);
        self.spread(cents, "BL", false)
    }

    /// It trades with a resting spread, or with the legs.
    pub fn take_spread(&mut self) -> anyhow::Result<()> {
        self.spread(HALF_SPREAD_CENTS + 2, "BL", true)
    }
}
