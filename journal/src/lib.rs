//! The log, snapshots and recovery of Legwork.
