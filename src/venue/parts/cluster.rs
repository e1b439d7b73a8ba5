//! Raft, between each unit's sequencer and its matcher.

use anyhow::Context;
use legwork_cluster::{Handle, Inputs, Node, Site, Unit};
use legwork_pin::{Layout, Place, Reader, ring};

use crate::Wiring;
use crate::venue::sequencer::{InputOrder, Sequencer};

/// Gives the sequencers to a node, and returns what the cluster commits for each unit.
pub(in crate::venue) fn wire(
    wiring: &mut Wiring,
    (site, handle): (Site, Handle),
    sequencers: Vec<Sequencer>,
    is_stepped: bool,
) -> anyhow::Result<Vec<Reader>> {
    let (status, logs) = (wiring.status().clone(), wiring.outputs("cluster"));
    let bytes = (wiring.config().matching.input_ring_kib as usize) << 10;
    let mut publishers = wiring.output_backlogs("feed");
    let units =
        sequencers.into_iter().zip(logs).zip(status.units()).map(move |((inputs, log), unit)| {
            let (committed, decided) = ring(bytes);
            let (publisher, journal) = (publishers.next(), unit.journal.clone());
            (Unit { inputs: Box::new(inputs), committed, log, publisher, journal }, decided)
        });
    let (units, decided) = units.unzip();
    let gateway = status.gateway().cloned().zip(wiring.address("boe"));
    let gateway = gateway.context("the gateway is wired first")?;
    let (node, helpers) =
        Node::open(site, units, handle, gateway, wiring.host().clock.clone(), is_stepped)
            .context("cannot take this node's place in the cluster")?;
    wiring.listening("cluster", node.address());

    // It spins only if it is sure of a core that is not the matcher's.
    let threads = &wiring.config().threads;
    let has_core = threads.cores.contains_key("cluster")
        || threads.layout == Layout::Dedicated && threads.cores.is_empty();
    let place = if has_core { Place::hot("cluster") } else { Place::background("cluster") };
    wiring.add("cluster", place, || Ok(node));
    wiring.add_boxed("raft-sync", Place::background("raft-sync"), helpers.sync);
    wiring.add_boxed("raft-segments", Place::background("upkeep"), helpers.segments);
    wiring.add_boxed("cluster-keeper", Place::background("cluster-keeper"), helpers.keeper);
    Ok(decided)
}

impl Inputs for Sequencer {
    fn peek(&mut self, now_ns: u64) -> Option<&[u8]> {
        self.peek_in_strict_order(now_ns)
    }

    fn pop(&mut self) {
        InputOrder::pop(self);
    }

    fn discard(&mut self) -> usize {
        self.clear()
    }
}

impl InputOrder for Reader {
    #[inline]
    fn peek(&mut self, _now_ns: u64, _deadline_ns: u64) -> Option<&[u8]> {
        Reader::peek(self)
    }

    #[inline]
    fn pop(&mut self) {
        Reader::pop(self);
    }

    fn is_busy(&self) -> bool {
        false
    }
}
