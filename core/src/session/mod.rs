//! The trading day: listings, queuing, openings, halts and the close.

mod day;
mod equilibrium;
mod listing;
mod opening;
mod queue;

pub(crate) use queue::Queues;
