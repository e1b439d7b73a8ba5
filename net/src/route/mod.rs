//! Routing (rule 21.9): the engine's routed orders go to an away exchange as BOE IOCs.
//!
//! An order is sent once at most, and goes back to the engine only when the exchange has said
//! what became of it, or has shown by a complete replay that it never had it. So no lost link,
//! late reply or restart can fill it twice.

mod link;
mod projection;
mod settings;

use std::collections::BTreeMap;
use std::io;

use legwork_core::{Capacity, Command, Event, Qty, RouteId, Routed, Time};
use legwork_journal::{Input, Projection as _, Record, Source};
use legwork_pin::{Reader, Stage, StageError, Writer};

pub use projection::Projection;
pub use settings::Settings;

use crate::boe::{ClOrdId, NewOrder, Report, Text};
use crate::gateway::Handle;
use crate::io::Network;
use crate::queue::Queue;
use link::{Link, News};

const RECORDS_PER_POLL: usize = 4096;
const MAX_INPUT_BYTES: usize = 128;

struct Unit {
    projection: Projection,
    input: Queue,
    log: Reader,
}

impl Unit {
    fn send(&mut self, command: Command, attachment: &[u8], now_ns: u64) {
        let input = Input {
            time: Time(now_ns),
            source: Source::Router,
            command: Some(command),
            attachment,
        };
        self.input.push(MAX_INPUT_BYTES, |slot| input.encode(slot).expect("a reply is short"));
    }
}

/// An order that the exchange may have.
struct Open {
    unit: usize,
    route: RouteId,
    qty: u32,
    is_acknowledged: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// Another node leads.
    Following,
    /// Routing is being turned off, so that the orders routed before this node led are known.
    TakingOver {
        ticket: u64,
        units: usize,
    },
    Leading,
}

/// The stage that routes. It belongs on a background thread.
pub struct Router {
    units: Vec<Unit>,
    link: Option<Link>,
    efid: Option<Text<4>>,
    exchange: Text<4>,
    gateway: Handle,
    term: Option<u64>,
    phase: Phase,
    open: BTreeMap<ClOrdId, Open>,
    is_stopping: bool,
}

impl Router {
    /// Takes each unit's projection, input ring and log, from unit 1 on. It acts only while
    /// `gateway` leads. With no settings it only turns off the routing of an earlier run.
    pub fn open(
        settings: Option<&Settings>,
        network: &Network,
        units: Vec<(Projection, Writer, Reader)>,
        gateway: Handle,
    ) -> io::Result<Self> {
        let unit = |(projection, input, log)| Unit { projection, input: Queue::new(input), log };
        Ok(Self {
            units: units.into_iter().map(unit).collect(),
            link: settings.map(|settings| Link::new(settings, network)).transpose()?,
            efid: settings.and_then(|settings| settings.efid),
            exchange: settings.map_or(Text::EMPTY, |settings| settings.name),
            gateway,
            term: None,
            phase: Phase::Following,
            open: BTreeMap::new(),
            is_stopping: false,
        })
    }

    fn set_link(&mut self, is_up: bool, attachment: &[u8], now_ns: u64) {
        self.units
            .iter_mut()
            .for_each(|unit| unit.send(Command::RouteLink(is_up), attachment, now_ns));
    }

    fn begin_term(&mut self, now_ns: u64) {
        self.open.clear();
        self.link.iter_mut().for_each(|link| link.start_over(false));
        self.units.iter_mut().for_each(|unit| unit.input.forget_overflow());
        self.phase = Phase::Following;
        if self.term.is_some() {
            self.phase = Phase::TakingOver { ticket: now_ns, units: self.units.len() };
            // Stamped with the earliest time, so that it goes ahead of members' orders.
            self.set_link(false, &now_ns.to_le_bytes(), 0);
        }
    }

    /// Whatever is out now may have been sent by an earlier run or another node.
    fn take_over(&mut self) {
        self.phase = Phase::Leading;
        for (unit, Unit { projection, .. }) in self.units.iter().enumerate() {
            let open = |routed: &Routed| Open {
                unit,
                route: routed.route,
                qty: routed.qty.0,
                is_acknowledged: false,
            };
            self.open.extend(projection.out().map(|(name, routed)| (name, open(routed))));
        }
        if !self.open.is_empty() {
            tracing::warn!(
                orders = self.open.len(),
                "routed orders wait for the away exchange's replay"
            );
        }
        self.link.iter_mut().for_each(|link| link.start_over(!self.open.is_empty()));
    }

    fn follow_log(&mut self, unit: usize, now_ns: u64) -> Result<usize, StageError> {
        for count in 0..RECORDS_PER_POLL {
            let Unit { projection, log, .. } = &mut self.units[unit];
            let Some(bytes) = log.peek() else { return Ok(count) };
            let record = Record::decode(bytes)?;
            projection.replay(&record);
            let mut routed = None;
            match (&record, &mut self.phase) {
                (Record::Event(Event::Routed(order)), Phase::Leading) => routed = Some(*order),
                (Record::Input(input), Phase::TakingOver { ticket, units }) => {
                    *units -= usize::from(
                        input.source == Source::Router && input.attachment == ticket.to_le_bytes(),
                    );
                }
                _ => {}
            }
            log.pop();
            routed.into_iter().for_each(|routed| self.route(unit, &routed, now_ns));
            if matches!(self.phase, Phase::TakingOver { units: 0, .. }) {
                self.take_over();
            }
        }
        Ok(RECORDS_PER_POLL)
    }

    fn route(&mut self, unit: usize, routed: &Routed, now_ns: u64) {
        let projection = &self.units[unit].projection;
        let name = projection.name(routed.route);
        let capacity = match routed.sender.capacity {
            Capacity::MarketMaker => Capacity::AwayMarketMaker,
            other => other,
        };
        let order =
            projection.contract(routed.series).filter(|_| !self.is_stopping).map(|contract| {
                NewOrder::new(name, routed.side.into(), routed.qty.0, contract.root)
                    .osi(contract.expiry.number(), contract.strike, contract.right.into())
                    .limit(routed.price)
                    .capacity(capacity.into())
                    .ioc()
                    .routing("BL")
                    .with(|fields| fields.clearing_firm = self.efid)
            });
        if order.zip(self.link.as_mut()).is_some_and(|(order, link)| link.send(&order)) {
            self.open.insert(
                name,
                Open { unit, route: routed.route, qty: routed.qty.0, is_acknowledged: false },
            );
        } else {
            self.units[unit].send(Command::RouteDone(routed.route), &[], now_ns);
        }
    }

    fn on_news(&mut self, news: News, now_ns: u64) {
        match news {
            News::Up => {
                tracing::info!("the link to the away exchange is up");
                self.set_link(true, &[], now_ns);
                let unknown: Vec<_> = self
                    .open
                    .iter()
                    .filter(|(_, open)| !open.is_acknowledged)
                    .map(|(name, _)| *name)
                    .collect();
                unknown.into_iter().for_each(|name| self.close(name, now_ns));
            }
            News::Down => self.set_link(false, &[], now_ns),
            News::Report(Report::OrderAck(ack)) => {
                self.open
                    .get_mut(&ack.cl_ord_id)
                    .into_iter()
                    .for_each(|open| open.is_acknowledged = true);
            }
            News::Report(Report::OrderExecution(fill)) => {
                let Some(&Open { unit, route, qty, .. }) = self.open.get(&fill.cl_ord_id) else {
                    return;
                };
                let total = Qty(qty.saturating_sub(fill.leaves_qty));
                self.units[unit].send(
                    Command::RouteFill { route, total, price: fill.price },
                    self.exchange.as_bytes(),
                    now_ns,
                );
                if fill.leaves_qty == 0 {
                    self.close(fill.cl_ord_id, now_ns);
                }
            }
            News::Report(Report::OrderCancelled(cancelled)) => {
                self.close(cancelled.cl_ord_id, now_ns)
            }
            News::Report(Report::OrderRejected(rejected)) => {
                tracing::warn!(why = %rejected.text, "the away exchange rejected a routed order");
                self.close(rejected.cl_ord_id, now_ns);
            }
            News::Report(Report::TradeCancelOrCorrect(amended)) => {
                tracing::warn!(order = %amended.cl_ord_id, "the away exchange amended a routed fill");
            }
            News::Report(_) => {}
        }
    }

    fn close(&mut self, name: ClOrdId, now_ns: u64) {
        if let Some(Open { unit, route, .. }) = self.open.remove(&name) {
            self.units[unit].send(Command::RouteDone(route), &[], now_ns);
        }
    }
}

impl Stage for Router {
    fn poll(&mut self, now_ns: u64) -> Result<usize, StageError> {
        let term = self.gateway.term();
        if std::mem::replace(&mut self.term, term) != term && !self.is_stopping {
            self.begin_term(now_ns);
        }
        let mut work = 0;
        for unit in 0..self.units.len() {
            self.units[unit].input.has_room(0);
            work += self.follow_log(unit, now_ns)?;
        }
        // What comes during a stop is replayed at the next start.
        if let Some(link) =
            self.link.as_mut().filter(|_| self.phase == Phase::Leading && !self.is_stopping)
        {
            work += link.poll(now_ns)?;
            while let Some(news) = self.link.as_mut().and_then(Link::next) {
                work += 1;
                self.on_news(news, now_ns);
            }
        }
        Ok(work)
    }

    fn stop(&mut self, now_ns: u64) {
        self.is_stopping = true;
        if self.phase == Phase::Leading {
            self.set_link(false, &[], now_ns);
        }
    }

    fn is_busy(&self) -> bool {
        self.units.iter().any(|unit| !unit.input.is_clear())
    }
}
