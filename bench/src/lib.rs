//! Benchmarks and the load generator of Legwork.

pub mod wire;
