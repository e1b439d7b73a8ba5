//! The metrics, in Prometheus's text format. Each scrape reads counters that are kept anyway.

use std::fmt::{Display, Write};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use legwork_feed::away::Counters;
use legwork_net::gateway::Handle;
use legwork_pin::{Clock, Progress};

use super::logs::DROPPED_LINES;
use crate::control::Desk;
use crate::ledger::word;
use crate::venue::{RingDepth, Status, UnitStatus};

#[derive(Clone)]
pub(crate) struct Metrics {
    status: Arc<Status>,
    desk: Desk,
    gateway: Handle,
}

/// Label values are all our own words, so none needs escaping.
struct Page(String);

impl Page {
    fn head(&mut self, name: &str, kind: &str, help: &str) {
        let _ = writeln!(self.0, "# HELP legwork_{name} {help}\n# TYPE legwork_{name} {kind}");
    }

    fn sample(&mut self, name: &str, labels: &str, value: impl Display) {
        let _ = match labels {
            "" => writeln!(self.0, "legwork_{name} {value}"),
            _ => writeln!(self.0, "legwork_{name}{{{labels}}} {value}"),
        };
    }

    fn family<V: Display>(
        &mut self,
        name: &str,
        help: &str,
        samples: impl IntoIterator<Item = (String, V)>,
    ) {
        self.head(name, if name.ends_with("_total") { "counter" } else { "gauge" }, help);
        samples.into_iter().for_each(|(labels, value)| self.sample(name, &labels, value));
    }

    fn single(&mut self, name: &str, help: &str, value: impl Display) {
        self.family(name, help, [(String::new(), value)]);
    }
}

fn label(name: &str, value: impl Display) -> String {
    format!("{name}=\"{value}\"")
}

fn seconds(ns: u64) -> f64 {
    ns as f64 / 1e9
}

impl Metrics {
    pub fn new(status: &Arc<Status>, desk: &Desk, gateway: &Handle) -> Self {
        Self { status: status.clone(), desk: desk.clone(), gateway: gateway.clone() }
    }

    pub fn text(&self, now_ns: u64) -> String {
        let host_ns = Clock::system().now_ns();
        let mut page = Page(String::new());
        page.family(
            "build_info",
            "The running version.",
            [(label("version", env!("CARGO_PKG_VERSION")), 1)],
        );
        page.single(
            "log_lines_dropped_total",
            "Log lines lost because nothing read them.",
            DROPPED_LINES.load(Relaxed),
        );
        page.single(
            "clock_offset_seconds",
            "The venue's time less the host's.",
            now_ns.wrapping_sub(host_ns).cast_signed() as f64 / 1e9,
        );
        self.trading(&mut page);
        self.sessions(&mut page);
        self.away(&mut page);
        self.journal(&mut page);
        self.cluster(&mut page);
        self.stages(&mut page);
        page.0
    }

    fn cluster(&self, page: &mut Page) {
        let Some(cluster) = self.status.cluster() else { return };
        let report = cluster.report();
        page.single(
            "cluster_leads",
            "1 while this node serves members.",
            u8::from(cluster.serving.is_held()),
        );
        page.single("cluster_term", "Raft's term, which rises with each election.", report.term);
        page.single(
            "cluster_committed",
            "Raft entries known to be on a majority.",
            report.committed,
        );
        let applied =
            report.nodes.iter().filter_map(|it| Some((label("node", it.id), it.applied?)));
        page.family("cluster_applied", "Entries applied, by each node that is up.", applied);
    }

    fn trading(&self, page: &mut Page) {
        let tally = self.desk.books().tally.clone();
        let inputs =
            tally.inputs.iter().map(|(source, count)| (label("source", word(source)), count));
        page.family("inputs_total", "Inputs journaled.", inputs);
        page.single("orders_total", "Orders accepted.", tally.orders);
        page.single("quotes_total", "Quote sides entered, changed or pulled.", tally.quotes);
        page.single("trades_total", "Trades here in series, legs included.", tally.trades);
        page.single("contracts_total", "Contracts in those trades.", tally.contracts);
        page.single("routed_orders_total", "Orders sent to an away exchange.", tally.routed);
        page.single("risk_trips_total", "Risk limits reached.", tally.risk_trips);
        page.family(
            "auctions_total",
            "Auctions started.",
            tally.auctions.iter().map(|(kind, n)| (label("kind", word(kind)), n)),
        );
        let by_reason = |(reason, count)| (label("reason", word(reason)), count);
        page.family(
            "rejects_total",
            "Requests that the engine rejected.",
            tally.rejects.into_iter().map(by_reason),
        );
        page.family(
            "cancels_total",
            "Orders and quotes cancelled.",
            tally.cancels.into_iter().map(by_reason),
        );
    }

    fn sessions(&self, page: &mut Page) {
        let gateway = &self.gateway;
        page.single("boe_requests_total", "Application messages from members.", gateway.requests());
        page.single("boe_reports_total", "Application messages for members.", gateway.reports());
        let rejects = gateway.rejects().filter(|(code, _)| code.0.is_ascii_alphanumeric());
        let rejects = rejects.map(|(code, count)| (label("code", char::from(code.0)), count));
        page.family(
            "boe_rejects_total",
            "Rejects sent, the gateway's own included, by BOE reason code.",
            rejects,
        );
        page.single(
            "boe_sessions",
            "Logins connected.",
            gateway.logins().filter(|(_, is_in)| *is_in).count(),
        );
        page.single("boe_refused_logins_total", "Logins refused.", gateway.refused_logins());
        page.single(
            "boe_dropped_sessions_total",
            "Sessions ended for a fault of the member's.",
            gateway.dropped_sessions(),
        );
    }

    fn away(&self, page: &mut Page) {
        let mut by_line = |name, help, value: fn(&Counters) -> u64| {
            page.family(
                name,
                help,
                (1..)
                    .zip(self.status.away_lines())
                    .map(|(n, line)| (label("line", n), value(line))),
            );
        };
        by_line("away_messages_total", "Messages read from OPRA.", Counters::messages);
        by_line("away_gaps_total", "Gaps in OPRA's sequence numbers.", Counters::gaps);
        by_line("away_missed_total", "Blocks lost in those gaps.", Counters::missed);
        by_line("away_bad_total", "Datagrams that were not OPRA blocks.", Counters::bad);
        by_line("away_silent", "1 while a line is silent.", |line| line.is_silent().into());
    }

    fn journal(&self, page: &mut Page) {
        let mut by_unit = |name, help, value: fn(&UnitStatus) -> f64| {
            page.family(
                name,
                help,
                (1..).zip(self.status.units()).map(|(n, unit)| (label("unit", n), value(unit))),
            );
        };
        by_unit("journal_records_total", "Records that the matcher has written.", |unit| {
            unit.applied() as f64
        });
        by_unit("journal_lag_records", "Records that members may not see yet.", |unit| {
            unit.applied().saturating_sub(unit.journal().released()) as f64
        });
        by_unit("journal_unsynced_records", "Records that a power loss could take.", |unit| {
            unit.applied().saturating_sub(unit.journal().synced()) as f64
        });
        by_unit("journal_out_of_space", "1 if no next segment can be made.", |unit| {
            u8::from(unit.journal().preparation_failure().is_some()).into()
        });
        by_unit("snapshot_lag_records", "Records that a restart would replay.", |unit| {
            unit.applied().saturating_sub(unit.snapshot()) as f64
        });
        by_unit("timer_lateness_max_seconds", "The latest that a timer has fired.", |unit| {
            seconds(unit.timer_lateness_ns())
        });
    }

    fn stages(&self, page: &mut Page) {
        let labels = |ring: &RingDepth| {
            [
                label("unit", ring.unit),
                label("direction", ring.direction),
                label("stage", &ring.name),
            ]
            .join(",")
        };
        let rings = || self.status.rings().iter();
        page.family(
            "ring_depth_bytes",
            "Bytes waiting in a ring.",
            rings().map(|it| (labels(it), it.depth.bytes())),
        );
        page.family(
            "ring_capacity_bytes",
            "A ring's size.",
            rings().map(|it| (labels(it), it.depth.capacity_bytes())),
        );
        let stages =
            || self.status.stages().iter().map(|stage| (label("stage", stage.name()), stage));
        page.family(
            "stage_turns_total",
            "Polls, idle ones too.",
            stages().map(|(labels, it)| (labels, it.turns())),
        );
        page.family(
            "stage_work_total",
            "Messages, records or packets handled.",
            stages().map(|(labels, it)| (labels, it.work())),
        );
        page.head(
            "stage_latency_seconds",
            "histogram",
            "How long a poll took that had work to do.",
        );
        stages().for_each(|(labels, stage)| histogram(page, &labels, stage));
    }
}

fn histogram(page: &mut Page, labels: &str, stage: &Progress) {
    let mut count = 0;
    for (bound_ns, polls) in stage.busy_polls() {
        count += polls;
        let bound = bound_ns.map_or("+Inf".to_owned(), |ns| seconds(ns).to_string());
        page.sample(
            "stage_latency_seconds_bucket",
            &format!("{labels},{}", label("le", bound)),
            count,
        );
    }
    page.sample("stage_latency_seconds_sum", labels, seconds(stage.busy_ns()));
    page.sample("stage_latency_seconds_count", labels, count);
}
