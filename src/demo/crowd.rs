//! The simulated members together: their timetable, and the market makers among them.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use legwork_core::{Price, Side};
use legwork_feed::cboe::{AuctionKind, Message};
use legwork_feed::{Feed, Subscriber};
use legwork_net::boe::code::{self, Capacity};
use legwork_net::boe::{NewOrder, QuoteUpdate};

use super::Shared;
use super::away::Away;
use super::member::Member;
use super::prices::{Prices, Series};
use super::stage::Stage;
use super::takers::Strategy;

const BEAT: Duration = Duration::from_millis(2);
/// The members stay this long after their last order, so that its auction ends.
const LINGER: Duration = Duration::from_millis(250);
/// The first maker's distance from the worth. Each further one is a cent wider.
pub(super) const HALF_SPREAD_CENTS: i64 = 5;
const SERIES_AN_UPDATE: usize = 10;

type Act = fn(&mut Crowd) -> anyhow::Result<()>;

/// What is done, how many milliseconds after the start, and then how often.
const TIMETABLE: [(Act, u64, u64); 11] = [
    (Crowd::requote, 100, 40),
    (Crowd::probe, 0, 2),
    (Crowd::rest_order, 0, 30),
    (Crowd::take, 50, 170),
    (Crowd::trade_away, 500, 500),
    (Crowd::undercut_for_sum, 1_000, 1_300),
    (Crowd::start_sum, 160, 1_300),
    (Crowd::start_bam, 250, 1_100),
    (Crowd::start_coa, 350, 700),
    (Crowd::rest_spread, 0, 200),
    (Crowd::take_spread, 450, 900),
];

pub(super) struct Crowd {
    pub prices: Prices,
    pub strategies: Vec<Strategy>,
    pub dice: fastrand::Rng,
    pub away: Away,
    pub makers: Vec<Member>,
    pub brokers: Vec<Member>,
    /// The simple and the complex orders that were left resting, oldest first, each with its broker.
    pub resting: [VecDeque<(usize, String)>; 2],
    /// The series in which another exchange has the best offer, and that offer.
    pub undercut: Option<(Series, Price)>,
    auction_feeds: Vec<Subscriber>,
    next_update: usize,
    shared: Arc<Shared>,
}

impl Crowd {
    /// Logs in, and quotes every series.
    pub fn gather(stage: &Stage, shared: Arc<Shared>) -> anyhow::Result<Self> {
        let addresses = [stage.address("boe")?];
        let log_in = |names: &[&str]| {
            names
                .iter()
                .map(|name| Member::log_in(&addresses, name, &shared))
                .collect::<Result<_, _>>()
        };
        let subscribe = |feed| anyhow::Ok(Subscriber::open(&stage.subscription(feed)?)?);
        let mut crowd = Self {
            prices: Prices::new(&stage.series),
            strategies: Vec::new(),
            dice: fastrand::Rng::new(),
            away: Away::new(stage.address("away")?)?,
            makers: log_in(&["MM03", "MM04", "MM05", "MM06"])?,
            brokers: log_in(&["BD03", "BD04", "BD05", "BD06", "BD07", "BD08"])?,
            resting: Default::default(),
            undercut: None,
            auction_feeds: vec![subscribe(Feed::Auction)?, subscribe(Feed::ComplexAuction)?],
            next_update: 0,
            shared,
        };
        (0..stage.series.len().div_ceil(SERIES_AN_UPDATE)).try_for_each(|_| crowd.requote())?;
        crowd.undercut_for_sum()?;
        crowd.create_strategies()?;
        Ok(crowd)
    }

    /// Keeps to the timetable. On a slow machine, what has fallen behind is done once and not made up for.
    pub fn trade(mut self, length: Duration) -> anyhow::Result<()> {
        let start = Instant::now();
        let mut due = TIMETABLE.map(|(_, first_ms, _)| Duration::from_millis(first_ms));
        let mut now = Duration::ZERO;
        while now < length && !self.shared.is_over.load(Relaxed) {
            now = start.elapsed();
            for ((act, _, every_ms), due) in
                TIMETABLE.into_iter().zip(&mut due).filter(|(_, due)| **due <= now)
            {
                act(&mut self)?;
                *due = (*due + Duration::from_millis(every_ms)).max(now);
            }
            self.listen()?;
        }
        let end = Instant::now() + LINGER;
        while Instant::now() < end {
            self.listen()?;
        }
        self.brokers.iter_mut().chain(&mut self.makers).try_for_each(Member::log_out)
    }

    fn listen(&mut self) -> anyhow::Result<()> {
        std::thread::sleep(BEAT);
        self.makers.iter_mut().chain(&mut self.brokers).try_for_each(Member::listen)?;
        let mut notices = Vec::new();
        for feed in &mut self.auction_feeds {
            feed.poll(|update| {
                notices.extend(
                    matches!(update.message, Message::AuctionNotice { .. })
                        .then(|| update.message.clone()),
                )
            })?;
        }
        notices.iter().try_for_each(|notice| self.respond(notice))
    }

    /// The away market and each maker update the next few series, which share an underlying.
    fn requote(&mut self) -> anyhow::Result<()> {
        let Some(chunk) = self.prices.series.chunks(SERIES_AN_UPDATE).nth(self.next_update) else {
            self.next_update = 0;
            self.prices.drift(&mut self.dice);
            return Ok(());
        };
        self.next_update += 1;
        chunk.iter().try_for_each(|series| self.away.quote(series))?;
        for (maker, distance) in self.makers.iter_mut().zip(HALF_SPREAD_CENTS..) {
            let mut update = QuoteUpdate::new(maker.id());
            for (series, side) in
                chunk.iter().flat_map(|series| Side::BOTH.map(|side| (series, side)))
            {
                let price = series.away_from_worth(side, distance - self.dice.i64(0..=1));
                update =
                    update.quote(series.symbol, wire_side(side), 10 * self.dice.u32(1..=6), price);
            }
            maker.send(&update)?;
        }
        Ok(())
    }

    /// Two makers answer each auction: at its price in SUM, and better than it in BAM and COA.
    fn respond(&mut self, notice: &Message) -> anyhow::Result<()> {
        let &Message::AuctionNotice { symbol, auction, kind, side, price, qty, .. } = notice else {
            return Ok(());
        };
        let (index, improvement) = match kind {
            AuctionKind::Sum => (0, 0),
            AuctionKind::Bam => (1, 1),
            _ => (2, 1),
        };
        self.shared.tally().auctions[index] += 1;
        let legs = self
            .strategies
            .iter()
            .find(|it| it.symbol.as_bytes() == symbol.trimmed())
            .map(|it| it.legs.len());
        let price =
            price + Price::cents(if side == Side::Buy { -improvement } else { improvement });
        self.dice.shuffle(&mut self.makers[1..]);
        for maker in &mut self.makers[..2] {
            let size = self.dice.u32(qty.0.div_ceil(2)..=qty.0);
            let order =
                NewOrder::new(maker.id(), wire_side(side.opposite()), size, symbol).limit(price);
            let order = order.capacity(Capacity::MARKET_MAKER).responding_to(auction);
            match legs {
                Some(legs) => maker.send(&order.complex(legs))?,
                None if kind != AuctionKind::Coa => maker.send(&order)?,
                None => {}
            }
        }
        Ok(())
    }
}

pub(super) fn wire_side(side: Side) -> code::Side {
    if side == Side::Buy { code::Side::BUY } else { code::Side::SELL }
}
