//! What the other exchanges quote and trade.

use super::checks::is_option_price;
use crate::{AwayQuote, Engine, Price, Reason, SeriesId, Side, Ticks, ensure};

impl Engine {
    /// A side with no size, or at a price that no option has, is empty.
    pub(crate) fn away_quote(&mut self, id: SeriesId, quote: AwayQuote) -> Result<(), Reason> {
        self.market.lookup(id.into())?;
        let series = &mut self.market[id];
        let before = series.away;
        for side in Side::BOTH {
            let quoted =
                quote[side].map(|(price, qty)| (Ticks::CENT.round_milder(side, price), qty));
            let quoted = quoted.filter(|&(price, qty)| is_option_price(price) && !qty.is_zero());
            series.away[side] = quoted.map(|(price, _)| price);
            series.away_size[side] = quoted.map(|(_, qty)| qty).unwrap_or_default();
        }
        if series.away != before {
            self.watches.touch(id, series);
        }
        Ok(())
    }

    pub(crate) fn away_sale(
        &mut self,
        id: SeriesId,
        price: Price,
        complex: bool,
    ) -> Result<(), Reason> {
        self.market.lookup(id.into())?;
        ensure(is_option_price(price), Reason::PriceRange)?;
        self.note_sale(id, price, complex, self.market[id].nbbo());
        Ok(())
    }

    pub(crate) fn clear_away(&mut self) {
        for id in self.market.series_ids().collect::<Vec<_>>() {
            let cleared = self.away_quote(id, AwayQuote::default());
            debug_assert!(cleared.is_ok());
        }
    }
}
