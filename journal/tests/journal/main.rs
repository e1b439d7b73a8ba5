//! The journal through its public interface, on a fake disk and on real files.

mod crashes;
mod damage;
mod snapshots;
mod unit;
