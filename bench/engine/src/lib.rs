//! Markets and workloads for benchmarks of the engine, all through [`legwork_core::Engine::apply`].

mod desk;
mod options;

pub use desk::{Desk, broker, maker};
pub use options::OptionsFlow;

/// As in the venue.
#[global_allocator]
static ALLOCATOR: legwork_pin::HugePages = legwork_pin::HugePages;

/// The middle value.
pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Whether `cargo bench` was given a name, which only criterion's benchmarks have.
pub fn is_filtered() -> bool {
    std::env::args().skip(1).any(|argument| !argument.starts_with('-'))
}
