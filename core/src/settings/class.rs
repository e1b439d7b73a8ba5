//! The settings of an option class.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::value::{Eligible, Lifetime, Pricing, Value};
use super::{Choices, Rulebook, Table, Ticks};
use crate::{Capacity, MAX_LEGS, ParseError, Price, Qty, Root};

/// A class setting that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SettingError {
    /// No setting has this key.
    #[error("unknown class setting {0:?}")]
    Unknown(String),
    /// The value is not of the setting's type.
    #[error("class setting `{0}`: {1}")]
    Unreadable(&'static str, ParseError),
    /// The value is outside what the rules allow.
    #[error("class setting `{0}` must be {1}")]
    OutOfBounds(&'static str, &'static str),
}

macro_rules! settings {
    ($($(#[doc = $doc:literal])+ $field:ident: $type:ty, $key:literal = $default:literal;)*) => {
        /// How a class trades. The config file, scenarios and the journal all use these keys.
        ///
        /// ```
        /// # use legwork_core::ClassSettings;
        /// let class = ClassSettings::from_pairs([("rules", "bzx"), ("coa-period", "500ms")]);
        /// assert!(class.is_ok());
        /// assert!(ClassSettings::from_pairs([("coa-period", "501ms")]).is_err());
        /// ```
        #[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(try_from = "BTreeMap<String, String>", into = "BTreeMap<String, String>")]
        pub struct ClassSettings {
            $($(#[doc = $doc])+ pub(crate) $field: $type,)*
        }

        impl Default for ClassSettings {
            fn default() -> Self {
                Self { $($field: Value::read($default).expect("a default is valid"),)* }
            }
        }

        impl ClassSettings {
            /// Each setting's key, default and meaning.
            pub const KEYS: &[(&str, &str, &str)] = &[$(($key, $default, concat!($($doc),+)),)*];

            fn set(&mut self, key: &str, value: &str) -> Result<(), SettingError> {
                match key.to_ascii_lowercase().as_str() {
                    $($key => {
                        let value = Value::read(value.trim());
                        self.$field = value.map_err(|why| SettingError::Unreadable($key, why))?;
                    })*
                    _ => return Err(SettingError::Unknown(key.into())),
                }
                Ok(())
            }
        }

        impl From<ClassSettings> for BTreeMap<String, String> {
            fn from(class: ClassSettings) -> Self {
                Self::from([$(($key.into(), class.$field.write()),)*])
            }
        }
    };
}

settings! {
    /// The rulebook: `edgx` or `bzx`.
    rules: Rulebook, "rules" = "edgx";
    /// `standard`, `penny`, or one increment for every price.
    ticks: Ticks, "tick" = "penny";
    /// The underlying, if it is not the class's own root.
    underlying: Option<Root>, "underlying" = "default";
    /// Adjusted series, which the buy put check leaves alone.
    adjusted: bool, "adjusted" = "off";
    /// European-style index options.
    european_index: bool, "european-index" = "off";
    /// The largest order, or a complex order's largest leg.
    max_size: Qty, "max-size" = "999999";
    /// How far a limit order may be through the NBBO or SNBBO. Doubled before the open.
    fat_finger: Table, "fat-finger" = "1.99:0.50/5:0.75/10:1/20:1.50/50:2/100:3/4%";
    /// How far a quote may be through the NBBO.
    quote_fat_finger: Table, "quote-fat-finger" = "5%[0.05..1]";
    /// The widest NBBO, by its midpoint, in which a market order is accepted.
    market_width: Table, "market-width" = "100%[5..10]";
    /// The highest offer at which a market sell with no bid becomes a limit order.
    no_bid_offer: Price, "no-bid-offer" = "0.50";
    /// How far a simple order may trade through the NBBO in one step.
    drill_through: Table, "drill-through" = "5:0.10/20:0.20/50:0.30/100:0.40/0.50";
    /// How far a complex order may trade through the SNBBO in one step.
    complex_drill_through: Table, "complex-drill-through" = "5%[0.02..0.25]";
    /// How long an order rests at a drill-through price.
    drill_through_period: Duration, "drill-through-period" = "1s";
    /// Priority Orders in BAM, and Priority Complex Order status in a BZX COA.
    priority_orders: bool, "priority-orders" = "off";
    /// The Step Up Mechanism. On by default where the rulebook has it.
    sum: Option<bool>, "sum" = "default";
    /// How long SUM exposes an order.
    sum_period: Duration, "sum-period" = "100ms";
    /// The smallest order that SUM exposes.
    sum_min_size: Qty, "sum-min-size" = "1";
    /// The largest order that SUM exposes.
    sum_max_size: Qty, "sum-max-size" = "999999";
    /// Whose orders SUM exposes.
    sum_capacities: Eligible<Capacity>, "sum-capacities" = "all";
    /// Which of `limit` and `market` orders SUM exposes.
    sum_order_types: Eligible<Pricing>, "sum-order-types" = "all";
    /// How long a BAM auction lasts.
    bam_period: Duration, "bam-period" = "100ms";
    /// How much a small order in a penny-wide market must be improved by.
    bam_improvement: Price, "bam-improvement" = "0.01";
    /// Whether the class has complex orders.
    complex: bool, "complex" = "on";
    /// The most legs in a strategy.
    max_legs: u32, "max-legs" = "16";
    /// The most legs that may trade with the simple book. By default 4 on EDGX and 16 on BZX.
    max_legging_legs: Option<u32>, "max-legging-legs" = "default";
    /// The times in force of complex orders, from `day`, `ioc`, `gtc`, `gtd` and `opg`.
    complex_lifetimes: Eligible<Lifetime>, "complex-times-in-force" = "all";
    /// Whose complex orders may rest on the book.
    cob_capacities: Eligible<Capacity>, "cob-capacities" = "all";
    /// The times in force that may rest on the complex book.
    cob_lifetimes: Eligible<Lifetime>, "cob-times-in-force" = "all";
    /// How long a COA lasts.
    coa_period: Duration, "coa-period" = "100ms";
    /// Whose orders may start a COA.
    coa_capacities: Eligible<Capacity>, "coa-capacities" = "all";
    /// The times in force that may start a COA.
    coa_lifetimes: Eligible<Lifetime>, "coa-times-in-force" = "all";
    /// The most legs in a COA.
    coa_max_legs: u32, "coa-max-legs" = "16";
    /// Whether a COA's notice gives its price.
    coa_shows_price: bool, "coa-show-price" = "on";
    /// How long after its legs a strategy starts to open.
    complex_open_delay: Duration, "complex-open-delay" = "0s";
    /// How long a strategy waits for a valid opening price before it opens without a trade.
    complex_open_wait: Duration, "complex-open-wait" = "30s";
    /// How far a spread may be priced outside its possible values.
    max_value_buffer: Price, "max-value-buffer" = "0.10";
    /// How far a debit strategy may be priced as a credit, and the reverse.
    debit_credit_buffer: Price, "debit-credit-buffer" = "0.10";
    /// The credit up to which an order that buys every leg is accepted.
    buy_strategy_buffer: Price, "buy-strategy-buffer" = "0";
    /// The distance from the theoretical price that makes an obvious error.
    obvious_error: Table, "obvious-error" = "1.99:0.25/5:0.40/10:0.50/20:0.80/50:1/100:1.50/2";
    /// What an obvious error's adjustment adds to the theoretical price, before the size modifier.
    obvious_adjustment: Table, "obvious-error-adjustment" = "2.99:0.15/0.30";
    /// The width, by its bid, that makes a quote wide.
    wide_quote: Table, "wide-quote" = "1.99:0.75/5:1.25/10:1.50/20:2.50/50:3/100:4.50/6";
    /// The distance that makes a catastrophic error, and its adjustment.
    catastrophic_error: Table, "catastrophic-error" = "1.99:0.50/5:1/10:1.50/20:2/50:2.50/100:3/4";
}

impl ClassSettings {
    /// The defaults, changed by these keys and values. Letter case does not matter.
    pub fn from_pairs<K: AsRef<str>, V: AsRef<str>>(
        pairs: impl IntoIterator<Item = (K, V)>,
    ) -> Result<Self, SettingError> {
        let mut class = Self::default();
        for (key, value) in pairs {
            class.set(key.as_ref(), value.as_ref())?;
        }
        class.check_bounds()?;
        Ok(class)
    }

    /// The rulebook.
    pub fn rules(&self) -> Rulebook {
        self.rules
    }

    /// The minimum increments of simple orders.
    pub fn ticks(&self) -> Ticks {
        self.ticks
    }

    /// The underlying of the class `root` with these settings.
    pub fn underlying(&self, root: Root) -> Root {
        self.underlying.unwrap_or(root)
    }

    #[inline]
    pub(crate) fn choices(&self) -> &'static Choices {
        self.rules.choices()
    }

    /// The bounds that the filings set, and those of good sense.
    fn check_bounds(&self) -> Result<(), SettingError> {
        let within_ms = |period: Duration, least: u64, most: u64| {
            (Duration::from_millis(least)..=Duration::from_millis(most)).contains(&period)
        };
        let cents = |amount: Price| amount.is_whole_cents() && amount.abs() == amount;
        let legs = |legs: u32| (2..=MAX_LEGS as u32).contains(&legs);
        let choices = self.choices();
        let legging = self.max_legging_legs.unwrap_or(2);
        let improvement = self.bam_improvement;
        let amount = "whole cents, and not negative";
        let bounds = [
            ("bam-period", within_ms(self.bam_period, 100, 1_000), "from 100ms to 1s"),
            ("sum-period", within_ms(self.sum_period, 1, 1_000), "from 1ms to 1s"),
            ("coa-period", within_ms(self.coa_period, 1, 500), "from 1ms to 500ms"),
            ("drill-through-period", within_ms(self.drill_through_period, 1, 3_000), "1ms to 3s"),
            ("complex-open-wait", within_ms(self.complex_open_wait, 0, 30_000), "at most 30s"),
            ("complex-open-delay", within_ms(self.complex_open_delay, 0, 30_000), "at most 30s"),
            ("sum", choices.simple_auctions || self.sum != Some(true), "off under BZX rules"),
            ("sum-min-size", self.sum_min_size <= self.sum_max_size, "at most `sum-max-size`"),
            ("max-size", (Qty(1)..=Qty::MAX).contains(&self.max_size), "from 1 to 999999"),
            ("max-legs", legs(self.max_legs), "from 2 to 16"),
            ("coa-max-legs", legs(self.coa_max_legs), "from 2 to 16"),
            (
                "max-legging-legs",
                (2..=choices.most_legging_legs).contains(&legging),
                "from 2 to 4 under EDGX rules, and to 16 under BZX rules",
            ),
            ("bam-improvement", cents(improvement) && improvement > Price::ZERO, "0.01 or more"),
            ("no-bid-offer", cents(self.no_bid_offer), amount),
            ("max-value-buffer", cents(self.max_value_buffer), amount),
            ("debit-credit-buffer", cents(self.debit_credit_buffer), amount),
            ("buy-strategy-buffer", cents(self.buy_strategy_buffer), amount),
        ];
        match bounds.iter().find(|(_, holds, _)| !holds) {
            Some(&(key, _, bound)) => Err(SettingError::OutOfBounds(key, bound)),
            None => Ok(()),
        }
    }
}

impl TryFrom<BTreeMap<String, String>> for ClassSettings {
    type Error = SettingError;

    fn try_from(pairs: BTreeMap<String, String>) -> Result<Self, SettingError> {
        Self::from_pairs(pairs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_read_back_as_they_were_written() {
        let pairs =
            [("Rules", "BZX"), ("sum-period", "1500us"), ("cob-capacities", "customer, firm")];
        let class = ClassSettings::from_pairs(pairs).unwrap();
        assert_eq!(ClassSettings::try_from(BTreeMap::from(class.clone())), Ok(class));
    }

    #[test]
    fn a_setting_outside_the_filings_bounds_is_refused_by_name() {
        for (key, value) in [
            ("bam-period", "99ms"),
            ("bam-period", "1001ms"),
            ("sum-period", "1001ms"),
            ("coa-period", "501ms"),
            ("drill-through-period", "3001ms"),
            ("complex-open-wait", "31s"),
            ("max-legging-legs", "5"),
            ("tick", "0.001"),
            ("colour", "red"),
        ] {
            let error = ClassSettings::from_pairs([(key, value)]).unwrap_err();
            assert!(error.to_string().contains(key), "{error}");
        }
    }
}
