//! The venue's services, each wired by a file of its own.

mod away;
pub(super) mod cluster;
mod control;
mod drop_copy;
mod feeds;
mod gateway;
mod route;

use super::Wiring;

/// Stages that share a thread are polled in this order, after the matchers and the journals.
pub(super) fn wire(wiring: &mut Wiring) -> anyhow::Result<()> {
    gateway::wire(wiring)?;
    feeds::wire(wiring)?;
    away::wire(wiring)?;
    route::wire(wiring)?;
    drop_copy::wire(wiring)?;
    control::wire(wiring)?;
    Ok(())
}
