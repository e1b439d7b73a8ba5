//! Putting a venue together: recovery first, then each stage with its rings.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, bail};
use legwork_cluster::{Joiner, Site, belongs_to_a_cluster};
use legwork_core::{Engine, Root};
use legwork_journal::{Appender, Archive, Folder, Projection, Replayed, restore};
use legwork_net::io::Network;
use legwork_pin::{Clock, Depth, Gate, Place, Reader, Stage, StageError, Writer, output_log, ring};

use super::matcher::Matcher;
use super::placement::{Placement, Symbols};
use super::plan::{Brief, Planner, SetupRecord};
use super::running::{Assembled, Recipe, Stepped, Venue};
use super::sequencer::{Sequencer, Watermark};
use super::setup::{Link, Setup};
use super::snapshots::Snapshots;
use super::standby::{Mirror, Standby};
use super::status::{RingDepth, Status, UnitStatus};
use super::timer::{Alarm, Timer};
use super::{firm_risk, parts};
use crate::config::{Catalog, Config};
use crate::day::eastern;

/// The most consumers that one unit's log can have.
const MAX_OUTPUTS: usize = 16;

/// What a venue runs on. Each part may be real or fake.
#[derive(Clone)]
#[non_exhaustive]
pub struct Host {
    /// Where the journals and snapshots are.
    pub folder: Folder,
    /// The folder's path, if it is on a real disk. Caches and the control socket go there too.
    pub data_dir: Option<PathBuf>,
    /// Opens the sockets.
    pub network: Network,
    /// The only source of time.
    pub clock: Clock,
}

impl Host {
    /// This machine. It makes the data folder if there is none, and locks it.
    pub fn real(config: &Config, data_dir: &Path) -> anyhow::Result<Self> {
        let (folder, network) = (Folder::lock(data_dir)?, Network::open(&config.network)?);
        Ok(Self {
            data_dir: Some(data_dir.to_owned()),
            ..Self::new(folder, network, Clock::system())
        })
    }

    /// A host of these parts, where the venue touches no file outside `folder`.
    pub fn new(folder: Folder, network: Network, clock: Clock) -> Self {
        Self { folder, data_dir: None, network, clock }
    }

    /// In a cluster, the folder must have joined before a venue is wired on it. If it has not, poll
    /// this until it is done.
    pub fn joiner(&self, config: &Config) -> anyhow::Result<Option<Joiner>> {
        let joiner = self.site(config)?.map(|site| Joiner::open(site, self.clock.now_ns()));
        Ok(joiner.transpose().context("cannot join the cluster")?.flatten())
    }

    fn site(&self, config: &Config) -> anyhow::Result<Option<Site>> {
        let Some(cluster) = &config.cluster else {
            if belongs_to_a_cluster(&self.folder)? {
                bail!(
                    "{} belongs to a cluster, and the config has no [cluster]; trading on it alone would start a second history",
                    self.folder.path().display()
                );
            }
            return Ok(None);
        };
        let splits = config.matching.splits();
        Ok(Some(Site::open(cluster, &config.journal, &splits, &self.folder, &self.network)?))
    }
}

struct Unit {
    engine: Engine,
    files: Appender,
    archive: Archive,
    log: Writer,
    gate: Gate,
    inputs: Vec<Reader>,
    unused_outputs: Vec<Reader>,
}

/// A venue that has recovered and has its stages, but does not run yet. More may be added.
pub struct Wiring {
    config: Config,
    host: Host,
    /// In a cluster, until its node is wired.
    site: Option<Site>,
    units: Vec<Unit>,
    status: Arc<Status>,
    placement: Placement,
    symbols: Symbols,
    recipes: Vec<Recipe>,
    rings: Vec<RingDepth>,
    addresses: Vec<(String, SocketAddr)>,
}

impl Wiring {
    /// Recovers from the host's folder, opens the sockets, and makes the stages that `config` asks for.
    pub fn new(config: &Config, host: Host) -> anyhow::Result<Self> {
        let site = host.site(config)?;
        let catalog = Catalog::load(config)?;
        let (units, statuses) =
            recover_units(config, &host.folder)?.into_iter().unzip::<_, _, Vec<_>, _>();
        let last_ns = units.iter().map(|unit| unit.engine.now().0).max().unwrap_or(0);
        if last_ns > 0 {
            config
                .schedule
                .check_gap(eastern(last_ns).date(), eastern(host.clock.now_ns()).date())?;
        }
        if host.clock.now_ns() < last_ns {
            tracing::warn!(journal = %eastern(last_ns), "the clock is behind the journal, so time goes on from there");
            host.clock.catch_up(last_ns);
        }
        let mut wiring = Self {
            placement: place_classes(config, &catalog, &units),
            config: config.clone(),
            host,
            units,
            status: Arc::new(Status {
                units: statuses,
                cluster: site.is_some().then(Default::default),
                ..Status::default()
            }),
            site,
            symbols: Symbols::after(None),
            recipes: Vec::new(),
            rings: Vec::new(),
            addresses: Vec::new(),
        };
        let records = wiring.recover::<SetupRecord>()?;
        wiring.symbols =
            Symbols::after(records.iter().filter_map(|record| record.last_symbol).max());
        parts::wire(&mut wiring)?;
        wiring.add_setup(catalog, records)?;
        firm_risk::wire(&mut wiring)?;
        Ok(wiring)
    }

    /// The config.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The folder, the network and the clock.
    pub fn host(&self) -> &Host {
        &self.host
    }

    /// The venue's counters, which fill in once it runs.
    pub fn status(&self) -> &Arc<Status> {
        &self.status
    }

    /// Each unit's engine as it was recovered, from unit 1 on.
    pub fn engines(&self) -> impl Iterator<Item = &Engine> {
        self.units.iter().map(|unit| &unit.engine)
    }

    /// Which unit each class is on.
    pub fn placement(&self) -> &Placement {
        &self.placement
    }

    /// The unit of a class or an underlying.
    pub fn unit_of(&self, name: Root) -> u8 {
        self.placement.unit_of(name)
    }

    /// Symbols for series that are listed while the venue runs.
    pub fn symbols(&self) -> Symbols {
        self.symbols.clone()
    }

    /// A new ring of encoded inputs to each unit. If a stage of the same `name` is on the hot path,
    /// an auction's end waits for what that stage has received.
    pub fn inputs(&mut self, name: &str) -> Vec<Writer> {
        self.inputs_with_backlogs(name).into_iter().map(|(ring, _)| ring).collect()
    }

    fn inputs_with_backlogs(&mut self, name: &str) -> Vec<(Writer, Depth)> {
        let bytes = (self.config.matching.input_ring_kib as usize) << 10;
        let rings = (1..).zip(&mut self.units).map(|(number, unit)| {
            let (writer, reader) = ring(bytes);
            let depth = reader.depth();
            self.rings.push(RingDepth {
                unit: number,
                direction: "input",
                name: name.to_owned(),
                depth: depth.clone(),
            });
            unit.inputs.push(reader);
            (writer, depth)
        });
        rings.collect()
    }

    /// A new reader of each unit's log, behind the journal. It must be read or dropped: one that
    /// falls behind holds the matcher back.
    ///
    /// # Panics
    /// On the seventeenth call.
    pub fn outputs(&mut self, name: &str) -> Vec<Reader> {
        let readers = (1..).zip(&mut self.units).map(|(number, unit)| {
            let reader = unit.unused_outputs.pop().expect("a log has too many readers");
            self.rings.push(RingDepth {
                unit: number,
                direction: "output",
                name: name.to_owned(),
                depth: reader.depth(),
            });
            reader
        });
        readers.collect()
    }

    /// How far the readers of that name are behind, from unit 1 on.
    pub(super) fn output_backlogs(&self, name: &str) -> impl Iterator<Item = Depth> {
        let rings = self.rings.iter().filter(move |it| it.direction == "output" && it.name == name);
        rings.map(|ring| ring.depth.clone())
    }

    /// Makes snapshots hold a projection. A service that is switched off calls this in place of
    /// [`recover`](Self::recover), so that it can be switched on later.
    pub fn keep<P: Projection>(&mut self) {
        self.units.iter_mut().for_each(|unit| unit.archive.keep::<P>());
    }

    /// Each unit's projection as of the journal's end, which is where [`outputs`](Self::outputs) start.
    pub fn recover<P: Projection>(&mut self) -> anyhow::Result<Vec<P>> {
        self.keep::<P>();
        let restored = (1..)
            .zip(self.status.units())
            .map(|(n, unit)| restore(&self.host.folder, n, unit.applied()));
        restored
            .collect::<Result<_, _>>()
            .with_context(|| format!("cannot recover the {} state", P::NAME))
    }

    /// Makes a service's address known, as `boe`'s is.
    pub fn listening(&mut self, service: &str, address: SocketAddr) {
        self.addresses.push((service.to_owned(), address));
    }

    pub(super) fn address(&self, service: &str) -> Option<SocketAddr> {
        self.addresses.iter().find(|(name, _)| name == service).map(|(_, address)| *address)
    }

    pub(super) fn add_boxed(&mut self, name: &str, place: Place, stage: Box<dyn Stage + Send>) {
        let build = Box::new(|| Ok(stage as Box<dyn Stage>));
        self.recipes.push(Recipe { name: name.to_owned(), place, watermark: None, build });
    }

    /// Adds a stage, which `build` makes on the stage's own thread.
    pub fn add<S: Stage + 'static>(
        &mut self,
        name: &str,
        place: Place,
        build: impl FnOnce() -> Result<S, StageError> + Send + 'static,
    ) {
        let is_source =
            self.rings.iter().any(|ring| ring.direction == "input" && ring.name == name);
        let watermark = (is_source && matches!(place, Place::Hot(_))).then(Watermark::default);
        self.recipes.push(Recipe {
            name: name.to_owned(),
            place,
            watermark,
            build: Box::new(|| Ok(Box::new(build()?))),
        });
    }

    /// Runs the stages on threads, as the config lays them out.
    pub fn start(self) -> anyhow::Result<Venue> {
        if self.config.matching.lock_memory {
            legwork_pin::lock_memory().context("matching.lock-memory cannot be met")?;
        }
        let threads = self.config.threads.clone();
        Venue::start(self.assemble(false)?, &threads)
    }

    /// Leaves the polling of the stages to the caller. Nothing then runs on another thread.
    pub fn stepped(self) -> anyhow::Result<Stepped> {
        Stepped::new(self.assemble(true)?)
    }

    fn add_setup(&mut self, catalog: Catalog, records: Vec<SetupRecord>) -> anyhow::Result<()> {
        let gateway = self.status.gateway.get().expect("the gateway is wired first");
        let brief = Brief {
            config: self.config.clone(),
            risk: self.config.risk_profiles(gateway.roster())?,
            catalog: Arc::new(catalog),
            placement: self.placement.clone(),
            symbols: self.symbols(),
        };
        let links = self.inputs_with_backlogs("schedule").into_iter().zip(self.outputs("schedule"));
        let links = links.zip(self.engines()).map(|(((ring, backlog), log), engine)| {
            let known = engine.classes().map(|(root, _)| root).collect();
            Link { ring, backlog, log: Some(log), known, class: None }
        });
        let mut links: Vec<_> = links.collect();
        let (schedule, status) = (self.config.schedule.clone(), self.status.clone());
        let Some(cluster) = status.cluster().cloned() else {
            let units: Vec<_> = self.engines().zip(&records).collect();
            let planner = Planner::start(&brief, &units, self.host.clock.now_ns());
            let setup = Setup::new(planner, schedule, links, status);
            self.add("setup", Place::hot("timer"), || Ok(setup));
            return Ok(());
        };
        let logs = links.iter_mut().filter_map(|link| link.log.take());
        let units = self.engines().zip(records).zip(logs);
        let units =
            units.map(|((engine, record), log)| (Mirror::of(engine), record, log)).collect();
        let setup = Setup::new(Planner::idle(&brief), schedule, links, status.clone());
        let standby = Standby::new(setup, brief, units, cluster, status);
        self.add("setup", Place::hot("timer"), || Ok(standby));
        Ok(())
    }

    /// Adds the stages that need every ring to be known.
    fn assemble(mut self, is_stepped: bool) -> anyhow::Result<Assembled> {
        let ticks = self.inputs_with_backlogs("ticks").into_iter().zip(self.status.units());
        let timer = Timer::new(
            ticks.map(|((ring, backlog), unit)| Alarm::new(unit.clone(), ring, backlog)).collect(),
        );
        self.add("timer", Place::hot("timer"), || Ok(timer));

        let services = std::mem::take(&mut self.recipes);
        let watermarks: Vec<_> =
            services.iter().filter_map(|recipe| recipe.watermark.clone()).collect();
        let inputs = self.units.iter_mut().map(|unit| std::mem::take(&mut unit.inputs));
        let mut sequencers: Vec<_> =
            inputs.map(|rings| Sequencer::new(rings, watermarks.clone())).collect();
        let decided = match self.site.take().zip(self.status.cluster().cloned()) {
            Some(node) => {
                parts::cluster::wire(&mut self, node, std::mem::take(&mut sequencers), is_stepped)?
            }
            None => Vec::new(),
        };
        let (mut sequencers, mut decided) = (sequencers.into_iter(), decided.into_iter());
        let (mut archives, is_alone, now_ns) =
            (Vec::new(), self.units.len() == 1, self.host.clock.now_ns());
        for (number, unit) in (1..).zip(std::mem::take(&mut self.units)) {
            let named =
                |stage: &str| if is_alone { stage.to_owned() } else { format!("{stage}-{number}") };
            let Unit { engine, files, archive, log, gate, .. } = unit;
            let depth = gate.depth();
            self.rings.push(RingDepth {
                unit: number,
                direction: "output",
                name: "journal".to_owned(),
                depth,
            });
            let status = self.status.units[usize::from(number) - 1].clone();
            let (journal, preparer, syncer) = files.into_stages(gate);
            let (name, place) = (named("matcher"), Place::hot(named("matcher")));
            if let Some(inputs) = sequencers.next() {
                self.add(&name, place, move || {
                    Ok(Matcher::new(inputs, engine, log, status, now_ns))
                });
            } else if let Some(inputs) = decided.next() {
                self.add(&name, place, move || {
                    Ok(Matcher::new(inputs, engine, log, status, now_ns))
                });
            }
            self.add(&named("journal"), Place::hot(named("journal")), || Ok(journal));
            self.add(&named("segments"), Place::background("upkeep"), || Ok(preparer));
            self.add(&named("sync"), Place::background(named("sync")), || Ok(syncer));
            archives.push(archive);
        }
        let every = self.config.journal.snapshot_records;
        let snapshots = Snapshots::new(archives.clone(), self.status.clone(), every, is_stepped);
        self.add("snapshots", Place::background("upkeep"), || Ok(snapshots));
        self.recipes.extend(services);

        self.rings.sort_by_key(|ring| ring.direction != "input");
        self.status.rings.get_or_init(|| self.rings);
        self.status.addresses.get_or_init(|| self.addresses);
        Ok(Assembled {
            recipes: self.recipes,
            archives,
            status: self.status,
            clock: self.host.clock,
        })
    }
}

/// Changes nothing in the folder until every unit has been read and found sound.
fn recover_units(config: &Config, folder: &Folder) -> anyhow::Result<Vec<(Unit, Arc<UnitStatus>)>> {
    let (count, found) = (config.matching.units(), folder.units()?);
    let path = folder.path().display();
    if let Some(last) = found.last().filter(|last| **last > count) {
        bail!(
            "{path} holds {last} matching units and the config has {count}; give it matching.split-at as before"
        );
    }
    if let Some((missing, _)) = (1..).zip(&found).find(|(expected, unit)| expected != *unit) {
        bail!("{path} has lost the folder of matching unit {missing}; restore it from a copy");
    }
    let replayed =
        (1..=count).map(|unit| Replayed::new(folder, unit)).collect::<Result<Vec<_>, _>>()?;
    let units = (1..).zip(replayed).map(|(number, replayed)| {
        let resumed = replayed.resume(&config.journal)?;
        let status = UnitStatus::new(&resumed);
        if status.applied() > 0 {
            let (orders, replayed) = (resumed.engine.order_count(), status.replayed());
            tracing::info!(
                unit = number,
                orders,
                snapshot = resumed.snapshot,
                replayed,
                "recovered"
            );
        }
        let (log, gate, unused_outputs) =
            output_log((config.matching.output_ring_kib as usize) << 10, MAX_OUTPUTS);
        let archive = Archive::new(folder, number, &config.journal);
        let (engine, files) = (resumed.engine, resumed.files);
        Ok((
            Unit { engine, files, archive, log, gate, inputs: Vec::new(), unused_outputs },
            Arc::new(status),
        ))
    });
    units.collect()
}

fn place_classes(config: &Config, catalog: &Catalog, units: &[Unit]) -> Placement {
    let mut placement = Placement::new(config.matching.splits());
    for (number, unit) in (1..).zip(units) {
        unit.engine
            .classes()
            .for_each(|(root, class)| placement.pin(root, class.underlying(root), number));
    }
    for (root, class) in catalog.classes() {
        let underlying = class.underlying(root);
        placement.pin(root, underlying, placement.unit_of_underlying(underlying));
    }
    placement
}
