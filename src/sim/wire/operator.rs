//! The operator, whose commands go straight into the venue's input.
//!
//! It reads the log for what an operator needs: the numbers of series, refusals of its own
//! commands, trades to rule on, and how far the router has come. No expectation is judged from it.

use std::collections::HashMap;
use std::io;

use legwork::Wiring;
use legwork_core::{
    ClassSettings, Command, Event, OrderId, Price, Review, Root, SeriesId, Symbol, Time,
};
use legwork_journal::{Folder, Input, Record, Source};
use legwork_net::gateway::Instruction;
use legwork_pin::{Reader, Writer};
use legwork_sim::{Action, Report, Scenario, Trades};

const UNIT: u8 = 1;

pub(super) struct Operator {
    input: Writer,
    log: Reader,
    folder: Folder,
    /// The time and the source of the log's latest input.
    latest: (Time, Source),
    series: HashMap<Symbol, SeriesId>,
    classes: HashMap<Root, ClassSettings>,
    trades: Trades,
    refusals: Vec<Report>,
    has_route: bool,
    pub routes_started: usize,
    pub routes_done: usize,
}

impl Operator {
    pub fn new(wiring: &mut Wiring) -> Self {
        Self {
            input: wiring.inputs("scenario").remove(0),
            log: wiring.outputs("scenario").remove(0),
            folder: wiring.host().folder.clone(),
            latest: (Scenario::START, Source::Setup),
            series: HashMap::new(),
            classes: HashMap::new(),
            trades: Trades::default(),
            refusals: Vec::new(),
            has_route: false,
            routes_started: 0,
            routes_done: 0,
        }
    }

    pub fn has_route(&self) -> bool {
        self.has_route
    }

    pub fn take_refusals(&mut self) -> Vec<Report> {
        std::mem::take(&mut self.refusals)
    }

    pub fn carry_out(&mut self, scenario: &Scenario, action: &Action, now: Time) -> io::Result<()> {
        if let Action::Class(root, settings) = action {
            self.classes.insert(*root, *settings.clone());
        }
        let commands =
            action.operators_commands(scenario, |key| self.series.get(&key.symbol()).copied());
        commands.into_iter().try_for_each(|command| self.command(now, command))
    }

    pub fn command(&mut self, now: Time, command: Command) -> io::Result<()> {
        self.push(now, command, &[])
    }

    pub fn rule(
        &mut self,
        order: OrderId,
        root: Root,
        review: Review,
        theoretical: Option<Price>,
    ) -> io::Result<Report> {
        let (verdict, amendments) =
            match self.trades.rule(order, &self.classes[&root], review, theoretical) {
                Ok((verdict, amendments)) if amendments.is_empty() => return Ok(verdict),
                Ok(ruling) => ruling,
                Err(cause) => return Ok(Report::Impossible(cause)),
            };
        let instruction = Instruction::for_amendments(&self.folder, UNIT, &amendments);
        let attachment = postcard::to_stdvec(&Some(instruction.map_err(io::Error::other)?));
        self.push(
            self.latest.0,
            Command::Amend(amendments),
            &attachment.map_err(io::Error::other)?,
        )?;
        Ok(verdict)
    }

    fn push(&mut self, time: Time, command: Command, attachment: &[u8]) -> io::Result<()> {
        let input = Input { time, source: Source::Control, command: Some(command), attachment };
        let pushed = self.input.push(&Record::Input(input).to_vec());
        pushed.map_err(|_| io::Error::other("the line is too much for the operator's input"))
    }

    pub fn poll(&mut self) -> io::Result<usize> {
        let mut records = 0;
        while let Some(bytes) = self.log.peek() {
            match Record::decode(bytes).map_err(io::Error::other)? {
                Record::Input(input) => {
                    self.latest = (input.time, input.source);
                    self.has_route |= input.command == Some(Command::RouteLink(true));
                    self.routes_done +=
                        usize::from(matches!(input.command, Some(Command::RouteDone(_))));
                }
                Record::Event(Event::SeriesListed(listing)) => {
                    self.series.insert(listing.symbol, listing.series);
                }
                Record::Event(Event::Delisted(gone)) => {
                    self.series.retain(|_, id| gone != (*id).into())
                }
                Record::Event(Event::Routed(_)) => self.routes_started += 1,
                Record::Event(Event::Refused(reason)) if self.latest.1 == Source::Control => {
                    self.refusals.push(Report::Impossible(reason.text().into()));
                }
                Record::Event(event) => self.trades.record(&event),
                Record::End => self.trades.end_step(),
            }
            self.log.pop();
            records += 1;
        }
        Ok(records)
    }
}
