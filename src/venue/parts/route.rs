//! The router to an away exchange.

use anyhow::Context;
use legwork_net::route::{Projection, Router};
use legwork_pin::Place;

use crate::Wiring;

pub(super) fn wire(wiring: &mut Wiring) -> anyhow::Result<()> {
    let (settings, projections) = (wiring.config().route.clone(), wiring.recover::<Projection>()?);
    if settings.is_none() && !projections.iter().any(Projection::is_in_use) {
        return Ok(());
    }
    let rings = wiring.inputs("router").into_iter().zip(wiring.outputs("router"));
    let units = projections.into_iter().zip(rings).map(|(state, (input, log))| (state, input, log));
    let gateway = wiring.status().gateway().context("the router needs the gateway")?.clone();
    let router =
        Router::open(settings.as_ref(), &wiring.host().network.kernel(), units.collect(), gateway)
            .context("cannot open the route")?;
    wiring.add("router", Place::background("router"), || Ok(router));
    Ok(())
}
