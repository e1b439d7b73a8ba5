//! The operator's socket and the metrics, which share one reader of the logs.

use std::sync::{Arc, Mutex};

use anyhow::Context;
use legwork_pin::Place;

use crate::Wiring;
use crate::control::{Desk, Office, Socket, socket_in};
use crate::ledger::Ledger;
use crate::monitor::{Exporter, Metrics};

pub(super) fn wire(wiring: &mut Wiring) -> anyhow::Result<()> {
    let (settings, scrape_address) =
        (wiring.config().control.clone(), wiring.config().metrics.listen);
    let socket = settings.socket.or_else(|| wiring.host().data_dir.as_deref().map(socket_in));
    if socket.is_none() && scrape_address.is_none() {
        wiring.keep::<Ledger>();
        return Ok(());
    }
    let (desk, stage) = Desk::new(
        wiring.recover()?,
        wiring.inputs("control"),
        wiring.outputs("control"),
        wiring.status().lead(),
    );
    wiring.add("control", Place::background("control"), || Ok(stage));
    let status = wiring.status().clone();
    let gateway = status.gateway().context("the gateway is wired first")?.clone();

    if let Some(address) = scrape_address {
        let tcp = wiring
            .host()
            .network
            .kernel()
            .tcp(&[address], Exporter::LIMITS)
            .context("cannot serve metrics")?;
        wiring.listening("metrics", tcp.local_addresses()[0]);
        let exporter = Exporter::new(tcp, Metrics::new(&status, &desk, &gateway));
        wiring.add("metrics", Place::background("control"), || Ok(exporter));
    }
    if let Some(path) = socket {
        let (folder, clock) = (wiring.host().folder.clone(), wiring.host().clock.clone());
        let (logins, symbols) = (wiring.config().boe.logins.clone(), wiring.symbols());
        let office = Office {
            desk,
            status,
            gateway,
            logins,
            folder,
            clock,
            symbols,
            turn: Mutex::default(),
        };
        let socket = Socket::bind(&path, settings.group_access, Arc::new(office))
            .with_context(|| format!("cannot open the control socket {}", path.display()))?;
        wiring.add("control-socket", Place::background("control"), || Ok(socket));
    }
    Ok(())
}
