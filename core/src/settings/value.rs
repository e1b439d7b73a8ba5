//! The text forms of class settings.

use std::time::Duration;

use super::{Rulebook, Table, Ticks};
use crate::{Capacity, ParseError, Price, Qty, Root, TimeInForce, parse_duration};

/// A setting's type. What `write` gives, `read` takes.
pub(super) trait Value: Sized {
    fn read(text: &str) -> Result<Self, ParseError>;
    fn write(&self) -> String;
}

/// A type whose values are a few words.
pub(super) trait Word: Copy + PartialEq + 'static {
    const WORDS: &'static [(&'static str, Self)];
}

impl<T: Word> Value for T {
    fn read(text: &str) -> Result<Self, ParseError> {
        let found = Self::WORDS.iter().find(|(word, _)| word.eq_ignore_ascii_case(text));
        found.map(|found| found.1).ok_or_else(|| {
            let words: Vec<_> = Self::WORDS.iter().map(|word| word.0).collect();
            ParseError::new(format!("one of {}", words.join(", ")), text)
        })
    }

    fn write(&self) -> String {
        Self::WORDS.iter().find(|word| word.1 == *self).map_or("", |word| word.0).into()
    }
}

impl Word for bool {
    const WORDS: &'static [(&'static str, Self)] =
        &[("on", true), ("off", false), ("true", true), ("false", false)];
}

impl Word for Rulebook {
    const WORDS: &'static [(&'static str, Self)] = &[("edgx", Self::Edgx), ("bzx", Self::Bzx)];
}

impl Word for Capacity {
    const WORDS: &'static [(&'static str, Self)] = &[
        ("customer", Self::Customer),
        ("professional", Self::Professional),
        ("firm", Self::Firm),
        ("broker-dealer", Self::BrokerDealer),
        ("market-maker", Self::MarketMaker),
        ("away-market-maker", Self::AwayMarketMaker),
        ("joint-back-office", Self::JointBackOffice),
    ];
}

/// A time in force without its expiry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Lifetime {
    Day,
    Ioc,
    Gtc,
    Gtd,
    AtOpen,
}

impl Lifetime {
    /// Whether it outlives the close.
    pub fn persists(self) -> bool {
        matches!(self, Self::Gtc | Self::Gtd)
    }
}

impl Word for Lifetime {
    const WORDS: &'static [(&'static str, Self)] = &[
        ("day", Self::Day),
        ("ioc", Self::Ioc),
        ("gtc", Self::Gtc),
        ("gtd", Self::Gtd),
        ("opg", Self::AtOpen),
    ];
}

impl From<TimeInForce> for Lifetime {
    #[inline]
    fn from(tif: TimeInForce) -> Self {
        match tif {
            TimeInForce::Day => Self::Day,
            TimeInForce::Ioc | TimeInForce::Fok => Self::Ioc,
            TimeInForce::Gtc => Self::Gtc,
            TimeInForce::Gtd(_) => Self::Gtd,
            TimeInForce::AtOpen => Self::AtOpen,
        }
    }
}

/// Limit or market.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pricing {
    Limit,
    Market,
}

impl Word for Pricing {
    const WORDS: &'static [(&'static str, Self)] =
        &[("limit", Self::Limit), ("market", Self::Market)];
}

impl From<Option<Price>> for Pricing {
    fn from(limit: Option<Price>) -> Self {
        limit.map_or(Self::Market, |_| Self::Limit)
    }
}

/// `all`, `none`, or words split by commas.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Eligible<T>(Option<Vec<T>>);

impl<T: PartialEq> Eligible<T> {
    pub fn has(&self, value: impl Into<T>) -> bool {
        self.0.as_ref().is_none_or(|listed| listed.contains(&value.into()))
    }
}

impl<T: Word> Value for Eligible<T> {
    fn read(text: &str) -> Result<Self, ParseError> {
        Ok(Self(match text.to_ascii_lowercase().as_str() {
            "all" => None,
            "none" => Some(Vec::new()),
            list => {
                Some(list.split(',').map(|word| T::read(word.trim())).collect::<Result<_, _>>()?)
            }
        }))
    }

    fn write(&self) -> String {
        match &self.0 {
            None => "all".into(),
            Some(listed) if listed.is_empty() => "none".into(),
            Some(listed) => listed.iter().map(T::write).collect::<Vec<_>>().join(","),
        }
    }
}

/// `default` leaves the value to other settings.
impl<T: Value> Value for Option<T> {
    fn read(text: &str) -> Result<Self, ParseError> {
        if text.eq_ignore_ascii_case("default") { Ok(None) } else { T::read(text).map(Some) }
    }

    fn write(&self) -> String {
        self.as_ref().map_or("default".into(), T::write)
    }
}

impl Value for Duration {
    fn read(text: &str) -> Result<Self, ParseError> {
        parse_duration(text)
    }

    fn write(&self) -> String {
        format!("{self:?}")
    }
}

impl Value for Qty {
    fn read(text: &str) -> Result<Self, ParseError> {
        u32::read(text).map(Self)
    }

    fn write(&self) -> String {
        self.to_string()
    }
}

impl Value for u32 {
    fn read(text: &str) -> Result<Self, ParseError> {
        text.parse().map_err(|_| ParseError::new("a whole number", text))
    }

    fn write(&self) -> String {
        self.to_string()
    }
}

impl Value for Ticks {
    fn read(text: &str) -> Result<Self, ParseError> {
        let ticks = match text.to_ascii_lowercase().as_str() {
            "standard" => Some(Self::STANDARD),
            "penny" => Some(Self::PENNY),
            tick => tick.parse().ok().and_then(Self::uniform),
        };
        ticks.ok_or_else(|| ParseError::new("standard, penny, or whole cents up to 1.00", text))
    }

    fn write(&self) -> String {
        match *self {
            Self::STANDARD => "standard".into(),
            Self::PENNY => "penny".into(),
            uniform => uniform.lowest().to_string(),
        }
    }
}

macro_rules! by_from_str {
    ($($type:ty),*) => {$(
        impl Value for $type {
            fn read(text: &str) -> Result<Self, ParseError> {
                text.parse()
            }

            fn write(&self) -> String {
                self.to_string()
            }
        }
    )*};
}
by_from_str!(Price, Root, Table);
