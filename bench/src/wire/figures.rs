//! Sums up the rounds of one load.

use hdrhistogram::Histogram;
use serde::Serialize;

use super::{Load, Round};

/// A peer holds a rate if it answers this share of it.
const HOLDS: f64 = 0.97;

/// Nanoseconds, to three digits, up to ten minutes.
pub(super) fn histogram() -> Histogram<u64> {
    Histogram::new_with_max(600_000_000_000, 3).expect("the bounds are valid")
}

/// Pairs of rounds at one load: the venue's, and the echo's next to it.
pub struct Tally {
    pub(super) load: Load,
    pub(super) ack: Histogram<u64>,
    pub(super) feed: Histogram<u64>,
    pub(super) echo: Histogram<u64>,
    feed_missed: u64,
    pairs: Vec<Pair>,
}

struct Pair {
    p50_ratio: f64,
    p99_ratio: f64,
    ack_rate: f64,
    echo_rate: f64,
}

/// The results at one load. Percentiles are over all rounds. Ratios and rates are medians of the
/// pairs, so that one disturbed round does not move them.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
#[expect(missing_docs, reason = "docs/bench.md has the table of these keys")]
pub struct Figures {
    pub connections: usize,
    pub offered_per_second: u32,
    pub acks_per_second: u64,
    pub echoes_per_second: u64,
    pub samples: u64,
    pub ack_p50_ns: u64,
    pub ack_p99_ns: u64,
    pub ack_p999_ns: u64,
    pub ack_max_ns: u64,
    pub feed_p50_ns: u64,
    pub feed_p99_ns: u64,
    pub feed_missed: u64,
    pub echo_p50_ns: u64,
    pub echo_p99_ns: u64,
    pub echo_p999_ns: u64,
    pub echo_max_ns: u64,
    pub p50_ratio: f64,
    pub p99_ratio: f64,
}

impl Figures {
    /// Whether the venue fell behind the offered rate.
    pub fn is_saturated(&self) -> bool {
        (self.acks_per_second as f64) < HOLDS * f64::from(self.offered_per_second)
    }
}

impl Tally {
    /// No rounds yet.
    pub fn new(load: Load) -> Self {
        let (ack, feed, echo) = (histogram(), histogram(), histogram());
        Self { load, ack, feed, echo, feed_missed: 0, pairs: Vec::new() }
    }

    /// Adds a pair.
    pub fn add(&mut self, venue: &Round, echo: &Round) {
        let ratio = |quantile| {
            let [ack, echo] = [venue, echo].map(|round| round.reply.value_at_quantile(quantile));
            ack as f64 / echo as f64
        };
        let (ack_rate, echo_rate) = (venue.replies_per_second, echo.replies_per_second);
        self.pairs.push(Pair {
            p50_ratio: ratio(0.5),
            p99_ratio: ratio(0.99),
            ack_rate,
            echo_rate,
        });
        self.ack += &venue.reply;
        self.feed += &venue.feed;
        self.echo += &echo.reply;
        self.feed_missed += venue.feed_missed;
    }

    /// The results so far.
    pub fn figures(&self) -> Figures {
        let median = |of: fn(&Pair) -> f64| median(self.pairs.iter().map(of).collect());
        let two_places = |ratio: f64| (ratio * 100.0).round() / 100.0;
        Figures {
            connections: self.load.connections,
            offered_per_second: self.load.rate,
            acks_per_second: median(|pair| pair.ack_rate).round() as u64,
            echoes_per_second: median(|pair| pair.echo_rate).round() as u64,
            samples: self.ack.len(),
            ack_p50_ns: self.ack.value_at_quantile(0.5),
            ack_p99_ns: self.ack.value_at_quantile(0.99),
            ack_p999_ns: self.ack.value_at_quantile(0.999),
            ack_max_ns: self.ack.max(),
            feed_p50_ns: self.feed.value_at_quantile(0.5),
            feed_p99_ns: self.feed.value_at_quantile(0.99),
            feed_missed: self.feed_missed,
            echo_p50_ns: self.echo.value_at_quantile(0.5),
            echo_p99_ns: self.echo.value_at_quantile(0.99),
            echo_p999_ns: self.echo.value_at_quantile(0.999),
            echo_max_ns: self.echo.max(),
            p50_ratio: two_places(median(|pair| pair.p50_ratio)),
            p99_ratio: two_places(median(|pair| pair.p99_ratio)),
        }
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    match values.len() {
        0 => 0.0,
        len => values[(len - 1) / 2].midpoint(values[len / 2]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn round(latency_ns: u64, replies_per_second: f64) -> Round {
        let mut reply = histogram();
        reply.record(latency_ns).unwrap();
        Round { reply, feed: histogram(), feed_missed: 0, replies_per_second }
    }

    #[test]
    fn the_ratio_is_the_median_of_the_pairs() {
        let mut tally =
            Tally::new(Load { rate: 100, connections: 1, duration: Default::default() });
        for (ack_ns, echo_ns, rate) in [(120, 100, 90.0), (1900, 100, 10.0), (260, 200, 100.0)] {
            tally.add(&round(ack_ns, rate), &round(echo_ns, 100.0));
        }
        let figures = tally.figures();
        assert_eq!((figures.p50_ratio, figures.ack_p50_ns, figures.ack_max_ns), (1.3, 260, 1900));
        assert!(figures.is_saturated());
    }
}
