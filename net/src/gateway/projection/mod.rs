//! One unit's log as members' reports.

mod correction;
mod cross;
mod directory;
mod live;
mod order;
mod outbox;
mod quote;
mod reject;
mod table;

use std::collections::BTreeMap;

use legwork_core::{
    AuctionEnd, Command, Event, FirmId, Limits, OrderId, PortId, PortSettings, Reason, TradeId,
};
use legwork_journal::{Input, Record, Source};
use serde::{Deserialize, Deserializer, Serialize};

use super::entry::Target;
use super::note::{Note, PortFacts, Subject};
use super::spool::{Mark, Stream};
use super::{CancelOrders, Correction, Instruction, LoginName};
use crate::boe::code::{self, SubLiquidity};
use crate::boe::{ClOrdId, Frame, Message, Text};
pub(crate) use directory::{Directory, Listing};
use live::{Orders, Quotes};
use outbox::Outbox;

/// Takes what a projection has to say.
pub(crate) trait Sink {
    /// Whether a member may be listening. If not, unsequenced reports are not even made.
    fn is_live(&self) -> bool {
        false
    }

    /// A report, and where it goes in its stream.
    fn sequenced(&mut self, _stream: Stream, _offset: u64, _message: &[u8]) {}

    fn unsequenced(&mut self, _port: u16, _message: &[u8]) {}

    fn rejected(&mut self, _reason: code::Reason) {}

    fn fact(&mut self, _fact: Fact) {}
}

impl Sink for () {}

/// What the live gateway has to act on.
pub(crate) enum Fact {
    /// A name that was on its way in is live now, or never will be.
    Answered {
        port: u16,
        name: ClOrdId,
    },
    /// An input with a ticket has had all its events.
    Done {
        ticket: u64,
        cancelled: u32,
        time: u64,
    },
    LoggedIn {
        port: u16,
        ticket: u64,
    },
    Disabled {
        port: u16,
    },
    Enabled,
}

/// What the command of the current step is, as far as its reports care.
#[derive(Clone, Copy, Default, PartialEq)]
enum Doing {
    #[default]
    Other,
    Order(OrderId),
    Modify,
    Quote,
    /// A cross whose agency order has this id.
    Cross(OrderId),
}

/// The input whose events are coming. A snapshot falls between steps, so this is not in it.
#[derive(Default)]
struct Step {
    time: u64,
    port: u16,
    ticket: u64,
    doing: Doing,
    /// The member's message.
    request: Vec<u8>,
    is_quiet: bool,
    cancelled: u32,
    /// The away exchange of a routed fill.
    away: Text<4>,
    quoting: quote::Quoting,
    /// The cross's orders are live, and it has not been acknowledged.
    owes_cross_ack: bool,
    /// An auction has ended with no allocation.
    has_called_off: bool,
    /// Filled orders with reports still to come: their legs' fills, or a late cancel's reject.
    filled: Vec<OrderId>,
    corrections: Vec<Correction>,
}

impl Step {
    #[inline]
    fn frame(&self) -> Option<Frame<'_>> {
        Frame::iter(&self.request).next()
    }

    #[inline]
    fn request<M: Message>(&self) -> Option<M> {
        M::decode(self.frame()?).ok()
    }

    /// The id that every message starts with.
    #[inline]
    fn name<const N: usize>(&self) -> Text<N> {
        self.frame().map_or(Text::EMPTY, |frame| Text::from_bytes(frame.body()))
    }

    /// Whether a modify's ClOrdID is the OrigClOrdID that follows it.
    #[inline]
    fn keeps_its_name(&self) -> bool {
        let rest = self.frame().and_then(|frame| frame.body().get(20..));
        rest.is_some_and(|rest| Text::from_bytes(rest) == self.name::<20>())
    }
}

/// What the gateway has to remember of one unit's log: its listings, its live orders' names, and
/// each port's sequence numbers.
#[derive(Default, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub struct Projection {
    out: Outbox,
    directory: Directory,
    orders: Orders,
    quotes: Quotes,
    firms: BTreeMap<Text<16>, FirmId>,
    /// The unit's limit of live orders.
    capacity: u32,
    next_id: u64,
    last_trade: Option<TradeId>,
    /// Some series has taken orders since the last restatements.
    was_open: bool,
    #[serde(skip)]
    step: Step,
}

impl Serialize for Projection {
    fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, to)
    }
}

impl<'de> Deserialize<'de> for Projection {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let mut projection = Self::deserialize(from)?;
        projection.directory.rebuild_indexes();
        projection.orders.rebuild_indexes();
        projection.quotes.rebuild_index();
        Ok(projection)
    }
}

impl legwork_journal::Projection for Projection {
    const NAME: &'static str = "boe";

    fn new(unit: u8) -> Self {
        let mut projection = Self { capacity: Limits::default().orders, ..Self::default() };
        projection.out.unit = unit;
        projection
    }

    fn replay(&mut self, record: &Record<'_>) {
        self.apply(record, &mut ());
    }
}

impl Projection {
    /// Follows one record, and hands each sequenced report that it causes to `deliver`.
    pub fn report(&mut self, record: &Record<'_>, deliver: impl FnMut(PortId, Frame<'_>)) {
        struct Reports<F>(F);
        impl<F: FnMut(PortId, Frame<'_>)> Sink for Reports<F> {
            fn sequenced(&mut self, stream: Stream, _: u64, message: &[u8]) {
                Frame::iter(message).for_each(|frame| self.0(PortId(stream.port), frame));
            }
        }
        self.apply(record, &mut Reports(deliver));
    }

    #[inline]
    pub(crate) fn apply(&mut self, record: &Record<'_>, sink: &mut impl Sink) {
        match record {
            Record::Input(input) => self.on_input(input, sink),
            Record::Event(event) => self.on_event(event, sink),
            Record::End => self.on_end(sink),
        }
    }

    #[inline]
    fn on_input(&mut self, input: &Input<'_>, sink: &mut impl Sink) {
        let step = &mut self.step;
        (step.time, step.ticket, step.cancelled) = (input.time.0, 0, 0);
        (step.doing, step.is_quiet, step.has_called_off) = (Doing::Other, false, false);
        step.request.clear();
        match (input.source, &input.command) {
            (Source::Gateway, command) => {
                if let Some(note) = Note::decode(input.attachment) {
                    self.on_note(&note, command.as_ref(), sink);
                }
            }
            (Source::Router, _) => step.away = Text::from_bytes(input.attachment),
            (_, Some(Command::SetLimits(limits))) => {
                self.capacity = limits.orders;
                if sink.is_live() {
                    self.reserve();
                }
            }
            (Source::Control, _) => match postcard::take_from_bytes(input.attachment) {
                Ok((Some(Instruction::Enable(port)), _)) => {
                    self.out.port(port.0).is_disabled = false;
                    sink.fact(Fact::Enabled);
                }
                Ok((Some(Instruction::Disable(port)), _)) => {
                    self.out.port(port.0).is_disabled = true;
                    sink.fact(Fact::Disabled { port: port.0 });
                }
                Ok((Some(Instruction::Correct(corrections)), _)) => step.corrections = corrections,
                Ok((None, _)) | Err(_) => {}
            },
            _ => {}
        }
    }

    #[inline]
    fn on_note(&mut self, note: &Note<'_>, command: Option<&Command>, sink: &mut impl Sink) {
        (self.step.port, self.step.ticket) = (note.port.0, note.ticket);
        let port = self.out.port(note.port.0);
        if let Some(frame) = note.frame() {
            port.last_received = port.last_received.max(frame.sequence().number);
            self.step.request.extend_from_slice(frame.bytes());
        }
        match (note.subject, command) {
            (Subject::Request(_), Some(command)) => self.on_command(command),
            (Subject::QuietRequest(_), _) => self.step.is_quiet = true,
            (Subject::Refusal { code, text, .. }, _) => {
                self.reject(code, text, sink);
                // The cancel that may follow is not the member's, and gets no reject of its own.
                self.step.request.clear();
            }
            (Subject::Port(facts), Some(Command::SetPort { settings, .. })) => {
                port.definition = Some((facts, settings.clone()));
                self.firms.insert(facts.firm, settings.firm);
            }
            (Subject::LoggedIn(cancels, returns), _) => {
                port.session = Some(cancels);
                port.returns = postcard::from_bytes(returns).unwrap_or_default();
                sink.fact(Fact::LoggedIn { port: note.port.0, ticket: note.ticket });
            }
            (Subject::LoggedOut, _) => port.session = None,
            (Subject::LoggedOutForTheDay, _) => (port.session, port.last_received) = (None, 0),
            _ => {}
        }
    }

    #[inline]
    fn on_command(&mut self, command: &Command) {
        let (doing, first_id, ids) = match command {
            Command::New(order) => (Doing::Order(order.id), order.id.get(), 1),
            Command::Modify(_) => (Doing::Modify, 0, 0),
            Command::Quote(update) => {
                self.begin_quoting(update);
                (Doing::Quote, update.first_id.get(), update.entries.len())
            }
            Command::Cross(cross) => {
                (Doing::Cross(cross.agency.id), cross.agency.id.get(), 1 + cross.contras.len())
            }
            _ => return,
        };
        self.step.doing = doing;
        self.next_id = self.next_id.max(first_id + ids as u64);
    }

    #[inline]
    fn on_event(&mut self, event: &Event, sink: &mut impl Sink) {
        match event {
            Event::Accepted(accepted) => match self.step.doing {
                Doing::Order(id) if id == accepted.order => self.on_accepted(accepted, sink),
                Doing::Cross(agency) => self.on_party_accepted(agency, accepted),
                _ => {}
            },
            Event::Fill(fill) => self.on_fill(fill, sink),
            Event::Cancelled(cancelled) => self.on_cancelled(cancelled, sink),
            Event::Modified(modified) => self.on_modified(modified, sink),
            Event::Restated(restated) => self.on_restated(restated, sink),
            Event::Quoted { entry, order, result, .. } => {
                self.on_quoted(*entry, *order, *result, sink)
            }
            Event::QuoteRejected { reason, .. } => self.on_quote_rejected(*reason, sink),
            Event::Rejected { order, reason, .. } => {
                if matches!(self.step.doing, Doing::Order(id) | Doing::Cross(id) if id == *order) {
                    self.reject_for(*reason, sink);
                }
            }
            Event::CancelRejected { order, reason: Reason::TooLate, .. } => {
                self.reject_late_cancel(*order, sink)
            }
            Event::CancelRejected { reason, .. }
            | Event::ModifyRejected { reason, .. }
            | Event::StrategyRejected { reason, .. } => {
                self.reject_for(*reason, sink);
            }
            Event::AuctionStarted(notice) => {
                self.ack_cross_before(notice.order, Some(notice.auction), sink)
            }
            Event::AuctionEnded { end: AuctionEnd::Cancelled, .. } => {
                self.step.has_called_off = true
            }
            Event::Trade(trade) => self.last_trade = Some(trade.id),
            Event::Routed(routed) => {
                if let Some(at) = self.orders.by_id(routed.order) {
                    self.orders[at].was_routed = true;
                }
            }
            Event::StrategyAccepted(accepted) => self.on_strategy(accepted, sink),
            Event::MassCancelled { count } => self.step.cancelled = *count,
            Event::Amended(amendment) => self.on_amended(amendment, sink),
            Event::DayStarted(_) => self.on_new_day(sink),
            Event::SeriesListed(_)
            | Event::StrategyListed(_)
            | Event::Delisted(_)
            | Event::Status { .. } => {
                self.directory.apply(event);
                self.was_open |= !self.directory.is_closed();
            }
            _ => {}
        }
    }

    fn reject_for(&mut self, reason: Reason, sink: &mut impl Sink) {
        self.reject(reason.code(), Text::from_bytes(reason.text().as_bytes()), sink);
    }

    #[inline]
    fn on_end(&mut self, sink: &mut impl Sink) {
        let Step { port, ticket, cancelled, time, .. } = self.step;
        match self.step.doing {
            // It claimed no name, and a later order may have claimed this one since.
            Doing::Modify if self.step.keeps_its_name() => {}
            Doing::Order(_) | Doing::Modify => {
                sink.fact(Fact::Answered { port, name: self.step.name() })
            }
            Doing::Quote => self.ack_quotes(sink),
            Doing::Cross(agency) => self.end_cross(agency, sink),
            Doing::Other => {}
        }
        while let Some(id) = self.step.filled.pop() {
            if let Some(at) = self.orders.by_id(id) {
                self.orders.remove(at);
            }
        }
        self.step.corrections.clear();
        if self.was_open && self.directory.is_closed() {
            self.was_open = false;
            self.restate_all(
                SubLiquidity::DONE_FOR_DAY,
                |port| port.done_for_day_restatements,
                sink,
            );
        }
        if ticket != 0 {
            sink.fact(Fact::Done { ticket, cancelled, time });
        }
    }

    /// Both directions count from 1 again (section 1.6.3).
    fn on_new_day(&mut self, sink: &mut impl Sink) {
        self.out.day += 1;
        self.was_open = false;
        for port in &mut self.out.ports {
            (port.mark, port.last_received) = (Mark::default(), 0);
            // The day's start ends the session, also if a crash keeps its logout from the log.
            port.session = port.session.map(|cancels| cancels.min(CancelOrders::Day));
        }
        for at in self.orders.in_order(|order| order.traded.qty > 0) {
            self.orders[at].traded_before_today = self.orders[at].traded;
        }
        self.restate_all(SubLiquidity::CARRIED, |port| port.carried_restatements, sink);
    }
}

/// What the rest of the gateway asks.
impl Projection {
    /// Makes room for the unit's limit of orders, so that none of them has to wait for a table to grow.
    pub(crate) fn reserve(&mut self) {
        self.orders.reserve(self.capacity as usize);
        self.quotes.reserve(self.capacity as usize);
    }

    pub(crate) fn unit(&self) -> u8 {
        self.out.unit
    }

    pub(crate) fn day(&self) -> u32 {
        self.out.day
    }

    pub(crate) fn total(&self) -> u64 {
        self.out.total
    }

    pub(crate) fn stream(&self, port: u16) -> Stream {
        self.out.stream(port)
    }

    pub(crate) fn marks(&self) -> impl ExactSizeIterator<Item = Mark> {
        self.out.ports.iter().map(|port| port.mark)
    }

    fn of_port<T: Default>(&self, port: u16, read: impl FnOnce(&outbox::Port) -> T) -> T {
        self.out.ports.get(usize::from(port)).map(read).unwrap_or_default()
    }

    pub(crate) fn mark(&self, port: u16) -> Mark {
        self.of_port(port, |port| port.mark)
    }

    pub(crate) fn last_received(&self, port: u16) -> u32 {
        self.of_port(port, |port| port.last_received)
    }

    pub(crate) fn session(&self, port: u16) -> Option<CancelOrders> {
        self.of_port(port, |port| port.session)
    }

    /// Whether the operator has disabled the port.
    pub fn is_disabled(&self, port: PortId) -> bool {
        self.of_port(port.0, |port| port.is_disabled)
    }

    pub(super) fn has_port(&self, port: u16, facts: &PortFacts, settings: &PortSettings) -> bool {
        self.of_port(port, |port| {
            port.definition.as_ref().is_some_and(|known| (&known.0, &known.1) == (facts, settings))
        })
    }

    /// Every login that the log has known, with its port.
    pub fn logins(&self) -> impl Iterator<Item = (LoginName, PortId)> {
        let ports = self.out.ports.iter().zip(0..=u16::MAX);
        ports.filter_map(|(port, number)| Some((port.definition.as_ref()?.0.name, PortId(number))))
    }

    pub(crate) fn firms(&self) -> impl Iterator<Item = (Text<16>, FirmId)> {
        self.firms.iter().map(|(name, firm)| (*name, *firm))
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.directory.is_closed()
    }

    #[inline]
    pub(crate) fn directory(&self) -> &Directory {
        &self.directory
    }

    /// The lowest order id that the log has not used.
    #[inline]
    pub(crate) fn next_id(&self) -> u64 {
        self.next_id
    }

    #[inline]
    pub(super) fn find(&self, port: u16, name: ClOrdId) -> Option<Target> {
        let order = &self.orders[self.orders.by_name(port, name)?];
        let unit = usize::from(self.unit()) - 1;
        Some(Target {
            unit,
            id: order.id,
            is_market: order.limit.is_none(),
            is_stop: order.is_stop,
        })
    }
}
