//! The other exchanges' quotes, from OPRA.

use anyhow::Context;
use legwork_feed::away::{Away, Listings, UnitLink};
use legwork_pin::Place;

use crate::Wiring;

pub(super) fn wire(wiring: &mut Wiring) -> anyhow::Result<()> {
    let settings = wiring.config().away.clone();
    let listings = wiring.recover::<Listings>()?;
    // With no lines the stage is still needed once, to clear the quotes of a run that had them.
    if settings.lines.is_empty() && !listings.iter().any(Listings::has_quotes) {
        return Ok(());
    }
    let rings = wiring.inputs("away").into_iter().zip(wiring.outputs("away"));
    let units = listings.into_iter().zip(rings);
    let units = units.map(|(listings, (input, log))| UnitLink { listings, input, log }).collect();
    let own = wiring.config().feeds.opra.as_ref().map(|opra| opra.participant);
    let (away, monitor) = Away::open(&settings, own, &wiring.host().network, units)
        .context("cannot listen to OPRA")?;
    let away = match wiring.status().cluster() {
        Some(cluster) => away.under(&cluster.serving),
        None => away,
    };
    for &address in away.addresses() {
        wiring.listening("away", address.into());
    }
    wiring.status().away.get_or_init(|| monitor.counters());
    wiring.add("away", Place::hot("gateway"), || Ok(away));
    wiring.add("away-monitor", Place::background("feed-relay"), || Ok(monitor));
    Ok(())
}
