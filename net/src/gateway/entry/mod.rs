//! Order entry: each member's message becomes inputs of the units that it concerns.
//!
//! A message that is refused here goes through the log as well, so that its reject keeps its
//! place among the replies.

mod cancel;
mod cross;
mod order;
mod port;
mod quote;
mod risk;
mod units;
pub(super) mod values;

use std::collections::{BTreeSet, VecDeque};

use hashbrown::DefaultHashBuilder;
use legwork_core::{Command, Efid, MassCancel, OrderId, PortId, Reason, RiskOwner};
use legwork_pin::{Table, Writer};

use super::note::{PortFacts, Subject};
use super::{CancelOrders, LoginName, PortKind, Projection, Roster, Settings};
use crate::boe::code::{QuoteReason, Reason as Code, ResetResult};
use crate::boe::{CancelOrder, ClOrdId, DecodeError, Frame, MassCancelAck, Message, ModifyOrder};
use crate::boe::{NewComplexInstrument, NewComplexOrder, NewOrder, NewOrderCross, PurgeOrders};
use crate::boe::{QuoteUpdate, QuoteUpdateShort, ResetRisk, ResetRiskAck, ReturnBitfields, Text};
use crate::io::ConnId;
use port::Port;
use units::Units;
use values::Refusal;

/// The message type of a cross in a strategy, which neither rulebook here has.
pub(super) const NEW_ORDER_CROSS_MULTILEG: u8 = 0x5A;
/// The longest message that can be valid is shorter. Of a longer one, the log keeps only this.
pub(super) const MAX_KEPT_BYTES: usize = 1024;
/// Orders and tickets on their way through the logs. Past it, members' input waits.
const MAX_UNDER_WAY: usize = 4096;

/// What to do once a ticket has come back from all of its inputs.
pub(super) enum Then {
    Nothing,
    Join(ConnId),
    Leave(ConnId),
    AckMassCancel(u16, MassCancelAck),
    AckReset(u16, ResetRiskAck),
}

/// What a logout ends.
#[derive(Clone, Copy)]
pub(super) enum Ending {
    /// A login that was never a session, so all orders stay.
    Refusal,
    /// The trading day. An order that lives overnight is not lost to this.
    Day,
    Session,
}

struct Awaited {
    ticket: u64,
    inputs: usize,
    then: Then,
}

/// A live order, or one on its way in.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub unit: usize,
    pub id: OrderId,
    pub is_market: bool,
    pub is_stop: bool,
}

/// One message being carried out.
#[derive(Clone, Copy)]
struct Call<'a> {
    port: u16,
    frame: Frame<'a>,
    now_ns: u64,
    /// The port has passed its rate limit.
    is_throttled: bool,
}

pub(super) struct Entry {
    units: Units,
    /// By port number. A login that has left the config has none.
    ports: Vec<Option<Port>>,
    /// The port of each login of the config.
    numbers: Vec<u16>,
    efids: BTreeSet<Efid>,
    /// Names that the projections do not know yet.
    under_way: Table<(u16, ClOrdId), Target, DefaultHashBuilder>,
    awaited: VecDeque<Awaited>,
    /// Tickets are times, so those of different runs and nodes differ.
    tickets: std::ops::Range<u64>,
}

impl Entry {
    pub fn new(settings: &Settings, roster: &Roster, links: Vec<(Projection, Writer)>) -> Self {
        let (mut ports, mut numbers) = (Vec::new(), Vec::new());
        ports.resize_with(
            roster.ports().map(|(_, port)| usize::from(port.0) + 1).max().unwrap_or(0),
            || None,
        );
        for login in &settings.logins {
            let (port, firm) = roster.ids_of(login);
            ports[usize::from(port.0)] = Some(Port::new(login, port, firm, settings.rate_limits));
            numbers.push(port.0);
        }
        Self {
            units: Units::new(links),
            ports,
            numbers,
            efids: settings.logins.iter().flat_map(|login| login.efids()).collect(),
            under_way: Table::with_capacity(2 * MAX_UNDER_WAY),
            awaited: VecDeque::with_capacity(MAX_UNDER_WAY),
            tickets: 0..0,
        }
    }

    /// One more than the highest port number.
    pub fn ports(&self) -> usize {
        self.ports.len()
    }

    pub fn port_of(&self, login: usize) -> u16 {
        self.numbers[login]
    }

    #[inline]
    fn port(&self, port: u16) -> &Port {
        self.ports[usize::from(port)].as_ref().expect("a session's port is in the config")
    }

    #[inline]
    fn port_mut(&mut self, port: u16) -> &mut Port {
        self.ports[usize::from(port)].as_mut().expect("a session's port is in the config")
    }

    pub fn name(&self, port: u16) -> LoginName {
        self.port(port).login.name()
    }

    pub fn projections(&self) -> impl DoubleEndedIterator<Item = &Projection> + ExactSizeIterator {
        self.units.projections()
    }

    #[inline]
    pub fn projection_mut(&mut self, unit: usize) -> &mut Projection {
        self.units.projection_mut(unit)
    }

    pub fn is_enabled(&self, port: u16) -> bool {
        self.port(port).login.enabled
            && !self.projections().any(|unit| unit.is_disabled(PortId(port)))
    }

    /// The member's last sequence number that is in a log.
    pub fn last_journaled(&self, port: u16) -> u32 {
        self.projections().map(|unit| unit.last_received(port)).max().unwrap_or(0)
    }

    /// Starts a session's count of the member's sequence numbers, and returns the last.
    pub fn resume(&mut self, port: u16) -> u32 {
        self.port_mut(port).last_received = self.last_journaled(port);
        self.port(port).last_received
    }

    /// Whether another message may be taken now.
    #[inline]
    pub fn has_room(&mut self) -> bool {
        self.under_way.count() + self.awaited.len() < MAX_UNDER_WAY && self.units.have_room()
    }

    /// Whether every input has reached its ring.
    pub fn is_clear(&self) -> bool {
        self.units.are_clear()
    }

    #[inline]
    pub fn retry_overflow(&mut self) {
        if !self.is_clear() {
            self.units.have_room();
        }
    }

    /// Takes one application message. An error is a breach of the protocol, which ends the session.
    #[inline]
    pub fn submit(
        &mut self,
        port: u16,
        frame: Frame<'_>,
        in_replay: bool,
        now_ns: u64,
    ) -> Result<(), Text<60>> {
        let is_throttled = self.port_mut(port).count(frame.sequence(), now_ns)?;
        let call = Call { port, frame, now_ns, is_throttled };
        let outcome = match frame.message_type() {
            NewOrder::TYPE => self.decoded(call, in_replay, Self::new_order)?,
            CancelOrder::TYPE => self.decoded(call, in_replay, Self::cancel)?,
            ModifyOrder::TYPE => self.decoded(call, in_replay, Self::modify)?,
            QuoteUpdate::TYPE => self.decoded(call, in_replay, Self::quote)?,
            QuoteUpdateShort::TYPE => {
                self.decoded(call, in_replay, |entry, call, short: &QuoteUpdateShort| {
                    entry.quote(call, &short.clone().into())
                })?
            }
            NewComplexOrder::TYPE => self.decoded(call, in_replay, Self::new_complex_order)?,
            NewComplexInstrument::TYPE => self.decoded(call, in_replay, Self::new_strategy)?,
            NewOrderCross::TYPE => self.decoded(call, in_replay, Self::cross)?,
            PurgeOrders::TYPE => self.decoded(call, in_replay, Self::purge)?,
            ResetRisk::TYPE => self.decoded(call, in_replay, Self::reset_risk)?,
            NEW_ORDER_CROSS_MULTILEG => {
                Err(Refusal::admin("New Order Cross Multileg is not supported"))
            }
            other => return Err(Text::truncated(DecodeError::UnknownType(other))),
        };
        if let Err(refusal) = outcome {
            self.refuse(call, refusal, None);
        }
        Ok(())
    }

    /// The checks that all messages share, and then `carry_out`.
    #[inline]
    fn decoded<M: Message>(
        &mut self,
        call: Call<'_>,
        in_replay: bool,
        carry_out: impl FnOnce(&mut Self, Call<'_>, &M) -> Result<(), Refusal>,
    ) -> Result<Result<(), Refusal>, Text<60>> {
        let is_quote = matches!(M::TYPE, QuoteUpdate::TYPE | QuoteUpdateShort::TYPE);
        let decoded = M::decode(call.frame);
        let message = match &decoded {
            Ok(message) => message,
            Err(error @ (DecodeError::TooShort | DecodeError::TooLong)) => {
                return Err(Text::truncated(error));
            }
            Err(error) if is_quote => return Ok(Err(Refusal::new(QuoteReason::COUNT.0, error))),
            Err(error) => return Ok(Err(Refusal::admin(error))),
        };
        let kind = self.port(call.port).login.port;
        let is_allowed = match M::TYPE {
            PurgeOrders::TYPE => kind == PortKind::Purge,
            NewOrderCross::TYPE => kind == PortKind::Order,
            _ if is_quote => kind == PortKind::Quoting,
            _ => kind != PortKind::Purge,
        };
        let (wrong_port, too_fast) = match M::TYPE {
            _ if is_quote => (QuoteReason::NOT_ENABLED.0, Some(QuoteReason::RATE.0)),
            ResetRisk::TYPE => (ResetResult::DISABLED.0, Some(ResetResult::IGNORED.0)),
            CancelOrder::TYPE | ModifyOrder::TYPE | PurgeOrders::TYPE => (Code::ADMIN.0, None),
            _ => (Code::ADMIN.0, Some(Code::RATE.0)),
        };
        Ok(match too_fast.filter(|_| call.is_throttled) {
            _ if in_replay => Err(Refusal::new(Code::IN_REPLAY.0, "Received during replay")),
            _ if !is_allowed => {
                Err(Refusal::new(wrong_port, "MessageType is not allowed on this kind of port"))
            }
            Some(code) => Err(Refusal::new(code, "The port's message rate limit is exceeded")),
            None => carry_out(self, call, message),
        })
    }

    /// Rejects the message, and cancels `order` if there is one.
    #[cold]
    fn refuse(&mut self, call: Call<'_>, Refusal { code, text }: Refusal, order: Option<Target>) {
        let mut kept = [0; MAX_KEPT_BYTES];
        let request = call.frame.shortened(&mut kept);
        let command =
            order.map(|order| Command::Cancel { order: order.id, port: PortId(call.port) });
        let (unit, subject) =
            (order.map_or(0, |order| order.unit), Subject::Refusal { request, code, text });
        self.units.send(unit, call.port, 0, subject, command, call.now_ns);
    }

    #[inline]
    fn send(&mut self, call: Call<'_>, unit: usize, command: Command) {
        let subject = Subject::Request(call.frame.bytes());
        self.units.send(unit, call.port, 0, subject, Some(command), call.now_ns);
    }

    #[inline]
    fn find(&self, port: u16, name: ClOrdId) -> Option<Target> {
        let under_way = self.under_way.get(&(port, name)).copied();
        under_way.or_else(|| self.projections().find_map(|unit| unit.find(port, name)))
    }

    /// Checks a name for a new order.
    #[inline]
    fn check_name(&self, port: u16, name: ClOrdId) -> Result<(), Refusal> {
        values::identifier(name, "ClOrdID")?;
        match self.find(port, name) {
            Some(_) => Err(Refusal::new(Code::DUPLICATE.0, "ClOrdID is that of a live order")),
            None => Ok(()),
        }
    }

    /// The order is live under this name now, or never will be.
    #[inline]
    pub fn answered(&mut self, port: u16, name: ClOrdId) {
        self.under_way.remove(&(port, name));
    }

    /// A ticket for `inputs` inputs.
    fn wait_for(&mut self, inputs: usize, then: Then, now_ns: u64) -> u64 {
        let ticket = self.tickets.end.max(now_ns).max(1);
        self.tickets.end = ticket + 1;
        self.awaited.push_back(Awaited { ticket, inputs, then });
        ticket
    }

    /// One input with this ticket has come back, having cancelled so many orders.
    pub fn done(&mut self, ticket: u64, cancelled: u32, time: u64) -> Option<Then> {
        let at = self.awaited.binary_search_by_key(&ticket, |awaited| awaited.ticket).ok()?;
        let awaited = &mut self.awaited[at];
        if let Then::AckMassCancel(_, ack) = &mut awaited.then {
            (ack.time, ack.cancelled) = (time, ack.cancelled.saturating_add(cancelled));
        }
        awaited.inputs -= 1;
        if awaited.inputs > 0 { None } else { self.awaited.remove(at).map(|awaited| awaited.then) }
    }

    /// Whether the ticket is from before this gateway last took over.
    pub fn is_foreign(&self, ticket: u64) -> bool {
        !self.tickets.contains(&ticket)
    }

    pub fn log_in(&mut self, port: u16, returns: &ReturnBitfields, then: Then, now_ns: u64) {
        let mut buffer = [0; MAX_KEPT_BYTES];
        let returns =
            postcard::to_slice(returns, &mut buffer).expect("32 bitfields of 24 bytes fit");
        let subject = Subject::LoggedIn(self.port(port).login.cancel_on_disconnect, returns);
        let ticket = self.wait_for(self.units.len(), then, now_ns);
        (0..self.units.len())
            .for_each(|unit| self.units.send(unit, port, ticket, subject, None, now_ns));
    }

    /// Cancels as the port's setting says, as far as the kind of `ending` allows.
    pub fn log_out(&mut self, port: u16, ending: Ending, then: Then, now_ns: u64) {
        let (at_most, subject) = match ending {
            Ending::Refusal => (CancelOrders::None, Subject::LoggedOut),
            Ending::Day => (CancelOrders::Day, Subject::LoggedOutForTheDay),
            Ending::Session => (CancelOrders::All, Subject::LoggedOut),
        };
        let which = self.port(port).login.cancel_on_disconnect.min(at_most);
        let ticket = self.wait_for(self.units.len(), then, now_ns);
        for unit in 0..self.units.len() {
            let command = self.cancel_on_disconnect(unit, port, which);
            self.units.send(unit, port, ticket, subject, command, now_ns);
        }
    }

    /// Logs out a session that ended with an earlier run or on another node, if there is one.
    pub fn end_orphan(&mut self, unit: usize, port: u16, now_ns: u64) {
        if let Some(which) = self.units.projection(unit).session(port) {
            let command = self.cancel_on_disconnect(unit, port, which);
            self.units.send(unit, port, 0, Subject::LoggedOut, command, now_ns);
        }
    }

    fn cancel_on_disconnect(&self, unit: usize, port: u16, which: CancelOrders) -> Option<Command> {
        let mut cancel = MassCancel::new(RiskOwner::Port(PortId(port)));
        cancel.reason = Reason::Disconnected;
        // Section 10: a disconnect after the close leaves what lives overnight.
        cancel.persistent = which == CancelOrders::All && !self.units.projection(unit).is_closed();
        (which != CancelOrders::None).then_some(Command::MassCancel(cancel))
    }

    /// Starts to write to the logs: ends the sessions that were left open, and sets the ports.
    pub fn take_over(&mut self, now_ns: u64) {
        self.tickets.start = self.tickets.end.max(now_ns);
        for unit in 0..self.units.len() {
            // Stamped with the earliest time, so that they go ahead of other sources' inputs.
            let ports = self.units.projection(unit).marks().len();
            (0..=u16::MAX).take(ports).for_each(|port| self.end_orphan(unit, port, 0));
            for Port { login, id, firm, .. } in self.ports.iter().flatten() {
                let facts = PortFacts {
                    name: login.name(),
                    firm: login.firm(),
                    carried_restatements: login.carried_restatements,
                    done_for_day_restatements: login.done_for_day_restatements,
                };
                let settings = login.for_engine(*firm);
                if !self.units.projection(unit).has_port(id.0, &facts, &settings) {
                    let command = Command::SetPort { port: *id, settings };
                    self.units.send(unit, id.0, 0, Subject::Port(facts), Some(command), now_ns);
                }
            }
        }
    }

    /// What was sent may never come back, since this node has lost the lead.
    pub fn forget_all_under_way(&mut self) {
        self.under_way = Table::with_capacity(2 * MAX_UNDER_WAY);
        self.awaited.clear();
        self.units.forget_overflow();
    }
}
