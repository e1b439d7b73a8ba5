//! The `[schedule]` table: which trading day it is, and how far that day has come.

use std::collections::BTreeMap;

use anyhow::ensure;
use jiff::civil::{Date, DateTime, Time, time};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

use super::calendar;

/// The parts of a trading day, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Hours {
    Queuing,
    Open,
    Closed,
}

/// Who moves the trading day on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Mode {
    /// Open at any hour. One day ends and the next begins at midnight.
    #[default]
    AlwaysOpen,
    /// By the times and holidays of the table.
    Calendar,
    /// By `legwork ctl` alone.
    Manual,
}

/// All times are Eastern.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields, default)]
pub(crate) struct Schedule {
    pub(crate) mode: Mode,
    #[serde(deserialize_with = "time_of_day")]
    queue: Time,
    #[serde(deserialize_with = "time_of_day")]
    open: Time,
    #[serde(deserialize_with = "time_of_day")]
    close: Time,
    #[serde(deserialize_with = "time_of_day")]
    early_close: Time,
    /// Whether the standing holidays and early closes of the US options markets apply.
    us_holidays: bool,
    #[serde(deserialize_with = "dates")]
    holidays: Vec<Date>,
    /// Days with a closing time of their own.
    #[serde(deserialize_with = "closing_times")]
    closes: BTreeMap<Date, Time>,
    /// A start refuses a clock that is more days than this past the journal.
    max_gap_days: u16,
}

impl Default for Schedule {
    fn default() -> Self {
        Self {
            mode: Mode::default(),
            queue: time(7, 30, 0, 0),
            open: time(9, 30, 0, 0),
            close: time(16, 0, 0, 0),
            early_close: time(13, 0, 0, 0),
            us_holidays: true,
            holidays: Vec::new(),
            closes: BTreeMap::new(),
            max_gap_days: 7,
        }
    }
}

impl Schedule {
    pub(crate) fn validate(&self) -> anyhow::Result<()> {
        ensure!(self.queue <= self.open, "schedule.queue is after schedule.open");
        ensure!(self.open < self.close, "schedule.close is not after schedule.open");
        for (day, close) in &self.closes {
            ensure!(
                self.open < *close,
                "schedule.closes has {day} close at {close}, which is not after schedule.open"
            );
        }
        let hours = Self { mode: Mode::Calendar, ..self.clone() };
        ensure!(
            self.mode == Mode::Calendar
                || hours == Self { mode: Mode::Calendar, ..Self::default() },
            "[schedule] has times or holidays, which only apply with mode = \"calendar\""
        );
        Ok(())
    }

    /// A host's clock that is far ahead would expire series and orders for good.
    pub(crate) fn check_gap(&self, journal: Date, clock: Date) -> anyhow::Result<()> {
        let days = (clock - journal).get_days();
        ensure!(
            self.mode != Mode::Calendar || days <= self.max_gap_days.into(),
            "the clock says {clock}, and the journal ends on {journal}; what expires in between cannot be brought back, so set the clock, or if it is right, set schedule.max-gap-days = {days} for this start"
        );
        Ok(())
    }

    /// The latest trading day that has begun by `now`, and the part of it that `now` is in.
    /// `None` if the operator decides.
    pub(crate) fn at(&self, now: DateTime) -> Option<(Date, Hours)> {
        let today = now.date();
        match self.mode {
            Mode::Manual => None,
            Mode::AlwaysOpen => Some((today, Hours::Open)),
            Mode::Calendar if !self.trades_on(today) || now.time() < self.queue => {
                let earlier =
                    std::iter::successors(today.yesterday().ok(), |day| day.yesterday().ok());
                earlier.into_iter().find(|day| self.trades_on(*day)).map(|day| (day, Hours::Closed))
            }
            Mode::Calendar if now.time() >= self.close_on(today) => Some((today, Hours::Closed)),
            Mode::Calendar if now.time() >= self.open => Some((today, Hours::Open)),
            Mode::Calendar => Some((today, Hours::Queuing)),
        }
    }

    fn trades_on(&self, day: Date) -> bool {
        !(calendar::is_weekend(day)
            || self.holidays.contains(&day)
            || self.us_holidays && calendar::is_holiday(day))
    }

    fn close_on(&self, day: Date) -> Time {
        let is_early = self.us_holidays && calendar::closes_early(day);
        let usual = if is_early { self.early_close.min(self.close) } else { self.close };
        self.closes.get(&day).copied().unwrap_or(usual)
    }
}

/// A date or a time, in quotation marks or as TOML's own type.
fn words(value: toml::Value) -> String {
    match value {
        toml::Value::String(text) => text,
        toml::Value::Datetime(moment) => moment.to_string(),
        other => other.to_string(),
    }
}

fn read_time<E: Error>(value: toml::Value) -> Result<Time, E> {
    let text = words(value);
    let mut readings = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M%p"]
        .into_iter()
        .map(|f| Time::strptime(f, text.trim()));
    readings
        .find_map(Result::ok)
        .ok_or_else(|| E::custom(format!("{text:?} is not a time of day such as 09:30")))
}

fn read_date<E: Error>(text: &str) -> Result<Date, E> {
    legwork_text::date(text.trim()).map_err(E::custom)
}

fn time_of_day<'de, D: Deserializer<'de>>(from: D) -> Result<Time, D::Error> {
    read_time(toml::Value::deserialize(from)?)
}

fn dates<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<Date>, D::Error> {
    Vec::deserialize(from)?.into_iter().map(|value| read_date(&words(value))).collect()
}

fn closing_times<'de, D: Deserializer<'de>>(from: D) -> Result<BTreeMap<Date, Time>, D::Error> {
    toml::Table::deserialize(from)?
        .into_iter()
        .map(|(day, time)| Ok((read_date(&day)?, read_time(time)?)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(table: &str, now: &str) -> String {
        let schedule: Schedule = toml::from_str(&format!("mode = 'calendar'\n{table}")).unwrap();
        let (day, hours) = schedule.at(now.parse().unwrap()).unwrap();
        format!("{day} {hours:?}")
    }

    #[test]
    fn a_day_queues_opens_and_closes() {
        assert_eq!(at("", "2027-03-02T07:29:59"), "2027-03-01 Closed");
        assert_eq!(at("", "2027-03-02T07:30"), "2027-03-02 Queuing");
        assert_eq!(at("", "2027-03-02T09:30"), "2027-03-02 Open");
        assert_eq!(at("", "2027-03-02T16:00"), "2027-03-02 Closed");
    }

    #[test]
    fn weekends_and_holidays_belong_to_the_day_before() {
        assert_eq!(at("", "2027-03-28T12:00"), "2027-03-25 Closed");
        assert_eq!(at("us-holidays = false", "2027-03-26T12:00"), "2027-03-26 Open");
        assert_eq!(at("holidays = ['2027-03-02']", "2027-03-02T12:00"), "2027-03-01 Closed");
    }

    #[test]
    fn a_day_may_close_early() {
        assert_eq!(at("", "2027-11-26T13:00"), "2027-11-26 Closed");
        assert_eq!(at("closes = { 2027-11-26 = '13:15' }", "2027-11-26T13:00"), "2027-11-26 Open");
    }

    #[test]
    fn dates_and_times_may_be_written_in_several_ways() {
        assert_eq!(
            at("holidays = [2027-03-02, '3/3/2027']", "2027-03-03T12:00"),
            "2027-03-01 Closed"
        );
        assert_eq!(at("open = '9:45'\nclose = '4:15 pm'", "2027-03-02T16:14"), "2027-03-02 Open");
        assert_eq!(at("open = 09:45:00", "2027-03-02T09:44"), "2027-03-02 Queuing");
    }

    #[test]
    fn times_that_would_be_ignored_are_refused() {
        let schedule: Schedule = toml::from_str("open = '10:00'").unwrap();
        assert!(schedule.validate().unwrap_err().to_string().contains("mode = \"calendar\""));
    }
}
