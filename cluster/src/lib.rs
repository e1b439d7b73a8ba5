//! Replication and failover, over the `raft` crate.
//!
//! Raft sits between each unit's sequencer and its matcher. The leader's [`Node`] proposes the
//! sequenced inputs, and every node hands them to its matchers once a majority has synced them. So
//! a node's journal, and all that members see, holds only what is committed.
//!
//! A folder that is empty, or too far behind for the Raft log, first gets a copy through a [`Joiner`].

mod audit;
mod channel;
mod error;
mod handle;
mod join;
mod keeper;
mod mesh;
mod message;
mod node;
mod proposal;
mod settings;
mod state;
mod store;

pub use error::Error;
pub use handle::{Handle, NodeReport, Report, Request};
pub use join::{Joiner, belongs_to_a_cluster};
pub use node::{Helpers, Inputs, Node, Unit};
pub use settings::{Member, NodeId, Settings, Site};
