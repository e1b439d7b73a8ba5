//! Members trade, subscribe and take drop copies while the venue fails around them. Afterwards
//! what each was told must agree with the journal, and with everyone else.
//!
//! [`simulation`] does this to a venue on a fake clock, disk and network, and [`kills`] to the
//! real binary.

mod away;
mod history;
mod kills;
mod member;
mod outside;
mod recipient;
mod simulation;
mod trader;
mod verdict;
mod watcher;

const MILLISECOND: u64 = 1_000_000;
const SECOND: u64 = 1_000 * MILLISECOND;

/// Keeps a simulated venue cheap to start, and its rings and segments easy to fill.
const SMALL_VENUE: &str = "
boe.listen = '127.0.0.1:0'
boe.max-connections = 32
boe.max-unsent-bytes = 65536
journal.segment-kib = 128
limits.orders = 2000
matching.input-ring-kib = 128
matching.output-ring-kib = 128
";

/// The number in an environment variable, if it is set.
fn number_from(variable: &str) -> Option<u64> {
    std::env::var(variable).ok().map(|text| text.parse().expect(variable))
}
