//! The matching units, as order entry sees them: what they list, and the way in.

use legwork_core::{
    Command, Contract, Date, Instrument, OrderId, PortId, Right, Root, Symbol, Time,
};
use legwork_journal::{Input, Source};
use legwork_pin::Writer;

use super::MAX_KEPT_BYTES;
use super::values::Refusal;
use crate::boe::code::{PutOrCall, Reason};
use crate::boe::{Fields, Text};
use crate::gateway::note::{Note, Subject};
use crate::gateway::projection::{Listing, Projection};
use crate::queue::Queue;

const MAX_NOTE_BYTES: usize = MAX_KEPT_BYTES + 128;
/// No command of the gateway's takes more, with its input's header.
const MAX_COMMAND_BYTES: usize = 768;

struct Unit {
    projection: Projection,
    input: Queue,
    next_id: u64,
}

pub(super) struct Units {
    units: Vec<Unit>,
    note: Box<[u8; MAX_NOTE_BYTES]>,
}

/// A listed instrument and the index of its unit.
pub(super) type Found<'a> = (usize, Listing<'a>);

impl Units {
    pub fn new(links: Vec<(Projection, Writer)>) -> Self {
        let unit = |(projection, input)| Unit { projection, input: Queue::new(input), next_id: 1 };
        Self { units: links.into_iter().map(unit).collect(), note: Box::new([0; MAX_NOTE_BYTES]) }
    }

    pub fn len(&self) -> usize {
        self.units.len()
    }

    #[inline]
    pub fn projections(&self) -> impl DoubleEndedIterator<Item = &Projection> + ExactSizeIterator {
        self.units.iter().map(|unit| &unit.projection)
    }

    pub fn projection(&self, unit: usize) -> &Projection {
        &self.units[unit].projection
    }

    #[inline]
    pub fn projection_mut(&mut self, unit: usize) -> &mut Projection {
        &mut self.units[unit].projection
    }

    #[inline]
    pub fn have_room(&mut self) -> bool {
        let needed = MAX_NOTE_BYTES + MAX_COMMAND_BYTES;
        self.units.iter_mut().map(|unit| usize::from(!unit.input.has_room(needed))).sum::<usize>()
            == 0
    }

    #[inline]
    pub fn are_clear(&self) -> bool {
        self.units.iter().all(|unit| unit.input.is_clear())
    }

    pub fn forget_overflow(&mut self) {
        self.units.iter_mut().for_each(|unit| unit.input.forget_overflow());
    }

    /// The first of `count` new order ids.
    #[inline]
    pub fn take_ids(&mut self, unit: usize, count: usize) -> OrderId {
        let Unit { projection, next_id, .. } = &mut self.units[unit];
        let first = projection.next_id().max(*next_id);
        *next_id = first + count as u64;
        OrderId::new(first)
    }

    #[inline]
    pub fn send(
        &mut self,
        unit: usize,
        port: u16,
        ticket: u64,
        subject: Subject<'_>,
        command: Option<Command>,
        now_ns: u64,
    ) {
        let note = Note { port: PortId(port), ticket, subject };
        let attachment = postcard::to_slice(&note, &mut self.note[..]).expect("a note is bounded");
        let input = Input { time: Time(now_ns), source: Source::Gateway, command, attachment };
        let encode = |slot: &mut [u8]| input.encode(slot).expect("a command is bounded");
        self.units[unit].input.push(attachment.len() + MAX_COMMAND_BYTES, encode);
    }

    #[inline]
    fn search<'a>(
        &'a self,
        find: impl Fn(&'a Projection) -> Option<Listing<'a>>,
    ) -> Option<Found<'a>> {
        self.projections().enumerate().find_map(|(index, unit)| Some((index, find(unit)?)))
    }

    #[inline]
    pub fn by_symbol(&self, symbol: &[u8]) -> Option<Found<'_>> {
        let symbol = Symbol::new(symbol)?;
        self.search(|unit| unit.directory().by_symbol(symbol))
    }

    pub fn by_contract(
        &self,
        root: Text<8>,
        expiry: u32,
        strike: legwork_core::Price,
        right: Right,
    ) -> Option<Found<'_>> {
        let (root, expiry) = (Root::new(root.as_bytes())?, Date::from_number(expiry)?);
        self.search(|unit| unit.directory().by_contract(&Contract { root, expiry, strike, right }))
    }

    /// The unit and the underlying of a RiskRoot, which may be a class's root.
    pub fn by_root(&self, root: Text<6>) -> Option<(usize, Root)> {
        let root = Root::new(root.as_bytes())?;
        self.projections()
            .enumerate()
            .find_map(|(index, unit)| Some((index, unit.directory().underlying(root)?)))
    }

    /// The series that a message names, by the venue's symbol or by OSI root and terms.
    #[inline]
    pub fn series(&self, fields: &Fields) -> Result<Found<'_>, Refusal> {
        let unknown = |text| Refusal::new(Reason::SYMBOL.0, text);
        let symbol = fields.symbol.ok_or_else(|| unknown("Symbol is required"))?;
        let expiry = fields.maturity_date.filter(|date| *date != 0);
        let strike = fields.strike_price.filter(|strike| strike.raw() != 0);
        let right = match fields.put_or_call.unwrap_or_default() {
            PutOrCall(0) => None,
            PutOrCall::PUT => Some(Right::Put),
            PutOrCall::CALL => Some(Right::Call),
            _ => return Err(Refusal::invalid("PutOrCall")),
        };
        match (expiry, strike, right) {
            (None, None, None) => match self.by_symbol(&symbol.0) {
                Some(found) if matches!(found.1.instrument, Instrument::Series(_)) => Ok(found),
                Some(_) => Err(unknown("Symbol is a strategy, which needs a New Complex Order")),
                None => Err(unknown("Symbol is not listed")),
            },
            (Some(expiry), Some(strike), Some(right)) => self
                .by_contract(symbol, expiry, strike, right)
                .ok_or_else(|| unknown("No such Symbol, MaturityDate, StrikePrice and PutOrCall")),
            _ => Err(unknown("An OSI Symbol needs MaturityDate, StrikePrice and PutOrCall")),
        }
    }
}
