//! The engine against a naive model, and its rules as properties of seeded random flow.
//!
//! `LEGWORK_SEEDS=N` runs more seeds, and `LEGWORK_SEED=N` replays one.

mod allocation;
mod audit;
mod flow;
mod mirror;
mod model;
mod properties;
mod regressions;
mod seeds;
mod snapshots;
