//! Lines that move the market and the clock.

use std::time::Duration;

use legwork_core::{Date, Price, Review, Sides, Time};

use super::Parser;
use super::setup::date;
use super::words::{Parsed, Words, wrong};
use crate::step::Step;
use crate::{Action, Area};

/// The most that a scenario's `wait` lines may add up to.
const MAX_WAITED: Duration = Duration::from_secs(24 * 3600);
const ON_OFF: &[(&str, bool)] = &[("on", true), ("off", false)];

/// A whole hour of a day, in New York.
pub(super) fn eastern(day: Date, hour: i8) -> Parsed<Time> {
    let civil = jiff::civil::date(day.year() as i16, day.month() as i8, day.day() as i8);
    let zoned = civil.at(hour, 0, 0, 0).in_tz("America/New_York").map_err(|it| it.to_string())?;
    Ok(Time(zoned.timestamp().as_nanosecond() as u64))
}

impl Parser {
    fn area(&self, words: &mut Words) -> Parsed<Area> {
        match words.peek() {
            Some(word) if self.instruments.get(word).is_ok() => {
                self.series(words).map(Area::Series)
            }
            _ => {
                let underlying = self.underlying(words).map(Area::Underlying);
                underlying.map_err(|cause| cause.replacen("a class", "a series or class", 1))
            }
        }
    }

    pub(super) fn open(&mut self, words: &mut Words) -> Parsed<Step> {
        let area = if words.remaining() == 0 { Area::All } else { self.area(words)? };
        Ok(Step::Act(Action::Open(area)))
    }

    pub(super) fn close(&mut self, _: &mut Words) -> Parsed<Step> {
        Ok(Step::Act(Action::Close))
    }

    pub(super) fn halt(&mut self, words: &mut Words) -> Parsed<Step> {
        Ok(Step::Act(Action::Halt(self.area(words)?)))
    }

    pub(super) fn resume(&mut self, words: &mut Words) -> Parsed<Step> {
        Ok(Step::Act(Action::Resume(self.area(words)?)))
    }

    pub(super) fn limit_state(&mut self, words: &mut Words) -> Parsed<Step> {
        Ok(Step::Act(Action::LimitState(self.underlying(words)?, words.choice(ON_OFF)?)))
    }

    pub(super) fn day(&mut self, words: &mut Words) -> Parsed<Step> {
        let day = date(&words.next("a date")?)?;
        let start = eastern(day, 9)?;
        if start <= self.now {
            return wrong("a later day", &day.to_string());
        }
        (self.today, self.now) = (day, start);
        Ok(Step::Act(Action::Day(day, start)))
    }

    pub(super) fn wait(&mut self, words: &mut Words) -> Parsed<Step> {
        let period = words.period()?;
        self.waited = self.waited.saturating_add(period);
        if self.waited > MAX_WAITED {
            return Err("expected at most 24h of waiting in all; `day` moves to another day".into());
        }
        self.now = self.now + period;
        Ok(Step::WaitUntil(self.now))
    }

    pub(super) fn away(&mut self, words: &mut Words) -> Parsed<Step> {
        let series = self.series(words)?;
        let mut level = || {
            // A side with no price or no size is empty, as it is on OPRA.
            let level = words.level()?.filter(|it| it.0 != Price::ZERO && !it.1.is_zero());
            level.map(|(price, qty)| in_range(price).map(|price| (price, qty))).transpose()
        };
        Ok(Step::Act(Action::Away(series, Sides::new(level()?, level()?))))
    }

    pub(super) fn last_sale(&mut self, words: &mut Words) -> Parsed<Step> {
        let (series, price) = (self.series(words)?, in_range(words.price()?)?);
        Ok(Step::Act(Action::LastSale { series, price, complex: words.take("complex") }))
    }

    pub(super) fn ruling(&mut self, words: &mut Words) -> Parsed<Step> {
        let order = self.order(words)?;
        let reviews = [("obvious", Review::Obvious), ("catastrophic", Review::Catastrophic)];
        let review = words.choice(&reviews)?;
        let theoretical = words.take("@").then(|| words.price().and_then(in_range)).transpose()?;
        Ok(Step::Act(Action::Ruling(order, review, theoretical)))
    }

    pub(super) fn route_link(&mut self, words: &mut Words) -> Parsed<Step> {
        Ok(Step::Act(Action::RouteLink(words.choice(ON_OFF)?)))
    }

    pub(super) fn route_reply(&mut self, words: &mut Words) -> Parsed<Step> {
        let (order, qty) = (self.order(words)?, words.qty()?);
        let price = words.take("@").then(|| words.price().and_then(in_range)).transpose()?;
        Ok(Step::Act(Action::RouteReply { order, qty, price }))
    }
}

fn in_range(price: Price) -> Parsed<Price> {
    match price.is_whole_cents() && (Price::CENT..=Price::MAX).contains(&price) {
        true => Ok(price),
        false => wrong(&format!("whole cents from 0.01 to {}", Price::MAX), &price.to_string()),
    }
}
