//! Text as people and spreadsheets save it: the one place where the config, the series list and
//! scenarios are decoded, and where their dates are read.

#![forbid(unsafe_code)]

mod date;
mod file;

pub use date::date;
pub use file::{TextError, decode, read};
