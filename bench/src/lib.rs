//! Benchmarks and the load generator of Legwork.
