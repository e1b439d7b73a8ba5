//! The venue's services, each wired by a file of its own.

use super::Wiring;

/// Stages that share a thread are polled in this order, after the matchers and the journals.
pub(super) fn wire(_wiring: &mut Wiring) -> anyhow::Result<()> {
    Ok(())
}
