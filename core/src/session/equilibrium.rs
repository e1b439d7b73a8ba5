//! The price of an opening: most volume, least imbalance, nearest the midpoint.

use std::cmp::Reverse;

use crate::{Price, Side, Sides, Ticks};

/// Each side's levels with their sizes, from the lowest price up. Market orders lie beyond
/// [`Price::MAX`].
pub(super) type Interest = Sides<Vec<(Price, u64)>>;

/// The opening price, if anything can trade. Every valid increment inside `collar` is a candidate.
/// Without a `midpoint`, a tie goes to the middle of the prices that tie.
pub(super) fn find(
    interest: &Interest,
    ticks: Ticks,
    collar: Sides<Option<Price>>,
    midpoint: Option<Price>,
) -> Option<Price> {
    let (up, down) =
        (|it| ticks.round_bolder(Side::Buy, it), |it| ticks.round_bolder(Side::Sell, it));
    let (buys, sells) = (&interest[Side::Buy], &interest[Side::Sell]);
    let limits =
        buys.iter().chain(sells).map(|level| level.0).filter(|price| price.abs() <= Price::MAX);
    // Beyond all of these nothing changes any more, so no further price is a better candidate.
    let marks = limits.chain(midpoint.map(|it| it.clamp(-Price::MAX, Price::MAX)));
    let marks = marks.chain(collar[Side::Buy]).chain(collar[Side::Sell]);
    let lowest = collar[Side::Buy].map(up).or_else(|| marks.clone().min().map(down))?;
    let highest = collar[Side::Sell].map(down).or_else(|| marks.clone().max().map(up))?;

    let (mut buys, mut sells) = (buys.iter().peekable(), sells.iter().peekable());
    let (mut bid, mut offered) = (buys.clone().map(|level| level.1).sum::<u64>(), 0);
    let mut best = None;
    let mut from = lowest;
    while from <= highest {
        while let Some(level) = buys.next_if(|level| level.0 < from) {
            bid -= level.1;
        }
        while let Some(level) = sells.next_if(|level| level.0 <= from) {
            offered += level.1;
        }
        let changes = [buys.peek().map(|it| it.0), sells.peek().map(|it| it.0 - Price::CENT)];
        let to = down(changes.into_iter().flatten().fold(highest, Price::min));
        let merit = (bid.min(offered), Reverse(bid.abs_diff(offered)));
        // Volume rises and then falls, and imbalance falls and then rises, so ties are neighbours.
        match &mut best {
            Some((known, _, end)) if merit == *known => *end = to,
            Some((known, ..)) if merit < *known => {}
            _ => best = Some((merit, from, to)),
        }
        from = up(to + Price::CENT);
    }
    let (_, low, high) = best.filter(|((volume, _), ..)| *volume > 0)?;
    let aim = midpoint.unwrap_or(low.midpoint(high)).clamp(low, high);
    let nearest =
        if midpoint.is_some() && aim - down(aim) < up(aim) - aim { down(aim) } else { up(aim) };
    Some(nearest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_picks_what_trying_every_price_picks() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..3_000 {
            let ticks = Ticks::STANDARD;
            let prices: Vec<_> =
                (260..360).map(Price::cents).filter(|&it| ticks.allows(it)).collect();
            let interest = Sides::from_fn(|_| {
                let quoted =
                    prices.iter().map(|&price| (price, random.u64(..12).saturating_sub(8)));
                quoted.filter(|level| level.1 > 0).collect::<Vec<_>>()
            });
            let (bid, ask) =
                (Price::cents(random.i64(260..320)), Price::cents(random.i64(290..351)));
            let midpoint = bid.midpoint(ask);
            let size = |side: Side, price| {
                interest[side]
                    .iter()
                    .filter(|it| side.reaches(it.0, price))
                    .map(|it| it.1)
                    .sum::<u64>()
            };
            let merit = |price: Price| {
                let (bid, offered) = (size(Side::Buy, price), size(Side::Sell, price));
                (
                    bid.min(offered),
                    Reverse((bid.abs_diff(offered), (price - midpoint).abs())),
                    price,
                )
            };
            let candidates = prices.iter().copied().filter(|price| (bid..=ask).contains(price));
            let expected = candidates.map(merit).max().filter(|it| it.0 > 0).map(|it| it.2);
            assert_eq!(
                find(&interest, ticks, Sides::new(Some(bid), Some(ask)), Some(midpoint)),
                expected
            );
        }
    }
}
