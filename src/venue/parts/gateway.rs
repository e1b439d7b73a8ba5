//! The BOE gateway, with its spool and its clerk.

use anyhow::Context;
use legwork_net::gateway::{Gateway, Unit};
use legwork_pin::Place;

use crate::Wiring;

pub(super) fn wire(wiring: &mut Wiring) -> anyhow::Result<()> {
    let rings = wiring.inputs("gateway").into_iter().zip(wiring.outputs("gateway"));
    let units = wiring.recover()?.into_iter().zip(rings);
    let units = units.map(|(projection, (input, log))| Unit { projection, input, log }).collect();
    let (settings, host) = (&wiring.config().boe, wiring.host());
    let spool_dir = host.data_dir.as_ref().map(|dir| dir.join("spool"));
    let (mut gateway, spool, clerk) =
        Gateway::open(settings, &host.network, units, host.folder.clone(), spool_dir.as_deref())
            .context("cannot open the BOE gateway")?;

    let status = wiring.status().clone();
    status.gateway.get_or_init(|| gateway.handle());
    gateway.accept_only_once(move || status.is_ready());
    wiring.listening("boe", gateway.address());
    wiring.add("gateway", Place::hot("gateway"), || Ok(gateway));
    wiring.add("spool", Place::background("spool"), || Ok(spool));
    wiring.add("clerk", Place::background("clerk"), || Ok(clerk));
    Ok(())
}
