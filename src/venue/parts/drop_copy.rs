//! The FIX drop copy.

use anyhow::Context;
use legwork_pin::Place;

use crate::Wiring;
use crate::drop_copy::{DropCopy, TCP_LIMITS};
use crate::ledger::Tracker;

pub(super) fn wire(wiring: &mut Wiring) -> anyhow::Result<()> {
    let settings = wiring.config().drop_copy.clone();
    if settings.is_off() {
        // Rulings and `legwork journal` start from it too.
        wiring.keep::<Tracker>();
        return Ok(());
    }
    let (recovered, host) = (wiring.recover()?, wiring.host());
    let tcp = host
        .network
        .kernel()
        .tcp(&[settings.listen], TCP_LIMITS)
        .context("cannot open the drop copy")?;
    let (address, dir) =
        (tcp.local_addresses()[0], host.data_dir.as_ref().map(|dir| dir.join("drop-copy")));
    let stage = DropCopy::open(
        &settings,
        tcp,
        wiring.status().clone(),
        &host.folder,
        recovered,
        dir.as_deref(),
    )?;
    wiring.listening("drop copy", address);
    wiring.add("drop-copy", Place::background("drop-copy"), || Ok(stage));
    Ok(())
}
