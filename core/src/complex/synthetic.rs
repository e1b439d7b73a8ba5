//! The SBBO and the SNBBO: EDGX 21.20(a)(11) and (12), BZX 21.18(a) and (h)(2).

use crate::market::Market;
use crate::settings::Choices;
use crate::{Price, SeriesId, Side, Sides, StrategyId};

impl Market {
    /// One side of a strategy's market, from a price for the matching side of each leg.
    #[inline]
    pub fn net_price(
        &self,
        strategy: StrategyId,
        side: Side,
        price: impl Fn(SeriesId, Side) -> Option<Price>,
    ) -> Option<Price> {
        self[strategy].legs.iter().try_fold(Price::ZERO, |net, leg| {
            Some(net + price(leg.series, leg.side(side))? * leg.ratio.into())
        })
    }

    /// A leg's price in the SBBO.
    #[inline]
    pub fn sbbo_component(&self, choices: &Choices, series: SeriesId, side: Side) -> Option<Price> {
        self[series].own(side).or(self[series].away[side].filter(|_| choices.sbbo_uses_nbbo))
    }

    pub fn sbbo(&self, strategy: StrategyId, side: Side) -> Option<Price> {
        let choices = self.settings(strategy).choices();
        self.net_price(strategy, side, |series, side| self.sbbo_component(choices, series, side))
    }

    /// The lowest or the highest price that legs inside our own quotes can add up to. It bounds
    /// a strategy even where a leg has no quote, since no leg trades below a cent.
    pub fn furthest_net(&self, strategy: StrategyId, side: Side) -> Option<Price> {
        self.net_price(strategy, side, |series, side| {
            self[series].own(side).or((side == Side::Buy).then_some(Price::CENT))
        })
    }

    pub fn snbbo(&self, strategy: StrategyId) -> Sides<Option<Price>> {
        let fills_zeros = self.settings(strategy).choices().zero_quote_rules;
        let national = |series: SeriesId, side| {
            let stand_in = || {
                let bid = self[series].national(Side::Buy).unwrap_or(Price::CENT);
                if side == Side::Buy { bid } else { bid + Price::CENT }
            };
            self[series].national(side).or_else(|| fills_zeros.then(stand_in))
        };
        Sides::from_fn(|side| self.net_price(strategy, side, national))
    }
}
