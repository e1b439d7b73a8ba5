//! The simple book: one series, in the national market.

mod adjust;
mod away;
mod checks;
mod drill_through;
mod matching;
mod quotes;
mod route;
mod stops;

/// Why an order is being worked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Arrival {
    /// Its member has just sent or changed it.
    New,
    /// The engine has moved it: out of a queue, a stop, or a price that it was held at.
    Again,
    /// It is back from SUM or from an away exchange, and is not exposed a second time.
    Returned,
}
