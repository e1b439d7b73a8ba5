//! The multicast feeds, their recovery servers, and the line to OPRA.

use std::sync::Arc;

use anyhow::Context;
use legwork_feed::cboe::LoginStatus;
use legwork_feed::{Authority, Credentials, Projection, Stages};
use legwork_net::boe::Text;
use legwork_net::gateway::{Handle, Login};
use legwork_pin::Place;

use crate::Wiring;

pub(super) fn wire(wiring: &mut Wiring) -> anyhow::Result<()> {
    let settings = wiring.config().feeds.clone();
    if settings.is_off() {
        wiring.keep::<Projection>();
        return Ok(());
    }
    let mut projections = wiring.recover::<Projection>()?;
    projections.iter_mut().for_each(|it| it.reserve(wiring.config().limits.orders as usize));
    let units = projections.into_iter().zip(wiring.outputs("feed")).collect();
    let gateway = wiring.status().gateway().cloned().context("the gateway is wired first")?;
    let authority = authority(wiring.config().boe.logins.clone(), gateway);
    let cluster = wiring.status().cluster();
    let (lead, in_step) =
        cluster.map(|it| (it.caught_up.clone(), it.in_step.clone())).unwrap_or_default();
    let Stages { publisher, relay, spin, opra, .. } =
        Stages::open(&settings, &wiring.host().network, units, authority)
            .context("cannot open the feeds")?
            .under(&lead, &in_step);
    wiring.add("feed", Place::hot("feed"), || Ok(publisher));
    for (feed, line) in settings.lines() {
        wiring.listening(feed.name(), line.a.address.into());
    }
    if let Some(mut relay) = relay {
        if let Some(backfill) = relay.backfill_from(&wiring.host().folder) {
            wiring.add("feed-backfill", Place::background("feed-spin"), || Ok(backfill));
        }
        for (feed, address) in relay.addresses() {
            wiring.listening(&format!("{feed} gap proxy"), address);
        }
        wiring.add("feed-relay", Place::background("feed-relay"), || Ok(relay));
    }
    if let Some(spin) = spin {
        for (feed, unit, address) in spin.addresses() {
            wiring.listening(&format!("{feed} spin {unit}"), address);
        }
        wiring.add("feed-spin", Place::background("feed-spin"), || Ok(spin));
    }
    if let Some(opra) = opra {
        wiring.add("opra", Place::background("opra"), || Ok(opra));
    }
    Ok(())
}

/// The recovery servers take the logins of order entry.
fn authority(logins: Vec<Login>, gateway: Handle) -> Authority {
    Arc::new(move |given: &Credentials| {
        let is_user = |login: &&Login| login.username == Text::from_bytes(given.username.trimmed());
        let session = Text::from_bytes(given.session_sub_id.trimmed());
        let mut sessions = logins.iter().filter(is_user);
        let login = sessions.clone().find(|login| login.session_sub_id == session);
        // Only somebody who knows one of the user's passwords learns that a session does not exist.
        let password = Text::from_bytes(given.password.trimmed());
        let admits =
            |it: &Login| it.admits(given.peer, password) && !gateway.is_disabled(it.name());
        match (login.or(sessions.next()).is_some_and(admits), login) {
            (true, Some(_)) => LoginStatus::Accepted,
            (true, None) => LoginStatus::InvalidSession,
            (false, _) => LoginStatus::NotAuthorized,
        }
    })
}
