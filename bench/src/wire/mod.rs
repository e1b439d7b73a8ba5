//! Latency as a member sees it: the parts of `legwork bench`.
//!
//! The member is an open loop. Each message has a time at which it is due, whatever became of
//! those before it, and its latency counts from that time. A stall therefore shows in every
//! message that it delays.

mod connection;
mod echo;
mod figures;
mod member;
mod plot;
mod process;
mod script;

pub use echo::serve_echo;
pub use figures::{Figures, Tally};
pub use member::{Load, Member, Round};
pub use plot::plot_percentiles;
pub use process::Process;
pub use script::{PASSWORD, login_name};
