//! The venue and everything connected to it, taking turns on one thread.
//!
//! The venue's clock stands still while a line is played. The line is over when each session has
//! had the answer to a probe sent after it, and each feed has delivered a marker sent after it.

use std::io;
use std::time::{Duration, Instant};

use anyhow::Context;
use legwork::{Config, Host, Stepped, Wiring};
use legwork_core::{Command, Date, PortId, Price, Qty, Scope, Time};
use legwork_journal::{FakeDisk, Folder};
use legwork_net::boe::{self, Message};
use legwork_net::io::{Network, NetworkSettings};
use legwork_pin::ControlledClock;
use legwork_sim::Scenario;

use super::away::Away;
use super::config::Logins;
use super::feeds::Feeds;
use super::operator::Operator;
use super::sessions::Sessions;

/// How long, by the real clock, the venue may take over one step.
const PATIENCE: Duration = Duration::from_secs(60);

pub(super) struct Rig {
    venue: Stepped,
    clock: ControlledClock,
    pub operator: Operator,
    pub sessions: Sessions,
    pub feeds: Feeds,
    pub away: Away,
}

impl Rig {
    pub fn start(logins: &Logins) -> anyhow::Result<Self> {
        let (feeds, mut away) = (Feeds::open()?, Away::open()?);
        let config = Config::parse(&logins.config(&feeds.addresses(), away.address()?))?;
        let clock = ControlledClock::new(Scenario::START.0);
        let network = Network::open(&NetworkSettings::default())?;
        let host = Host::new(Folder::fake(&FakeDisk::new(0)), network, clock.clock());
        let mut wiring = Wiring::new(&config, host)?;
        let operator = Operator::new(&mut wiring);
        let venue = wiring.stepped()?;
        let address = |service| venue.status().address(service).context("a socket is missing");
        away.send_opra_to(address("away")?)?;
        let sessions = Sessions::new(address("boe")?);
        let mut rig = Self { venue, clock, operator, sessions, feeds, away };
        rig.until("its start", |rig| rig.venue.status().is_ready())?;
        rig.until("its login at the away exchange", |rig| rig.operator.has_route())?;
        Ok(rig)
    }

    pub fn now(&self) -> Time {
        Time(self.clock.now_ns())
    }

    pub fn advance(&mut self, until: Time) {
        self.clock.advance_to(until.0);
    }

    /// The venue ends every session with the day, so the members log in again.
    pub fn start_day(&mut self, day: Date, start: Time) -> io::Result<()> {
        self.operator.command(self.now(), Command::Close(Scope::All))?;
        self.quiesce()?;
        self.advance(start);
        self.quiesce()?;
        let ports = self.sessions.ports();
        self.operator.command(start, Command::StartDay(day))?;
        self.until("the end of the day", |rig| rig.sessions.ports().is_empty())?;
        self.settle()?;
        ports.into_iter().try_for_each(|port| self.log_in(port))
    }

    /// Returns once the venue has applied the request.
    pub fn request(&mut self, port: PortId, message: &impl Message) -> io::Result<()> {
        if !self.sessions.ports().contains(&port) {
            self.log_in(port)?;
        }
        self.sessions.send(port, message)?;
        self.sessions.probe(port)?;
        self.until("a request", |rig| rig.sessions.are_quiet())
    }

    /// Returns once the venue has read what `tell` sends.
    pub fn tell_opra(
        &mut self,
        tell: impl FnOnce(&mut Away, Time) -> io::Result<()>,
    ) -> io::Result<()> {
        let read = |rig: &Self| rig.venue.status().away_lines()[0].messages();
        let (before, now) = (read(self), self.now());
        tell(&mut self.away, now)?;
        self.until("an OPRA message", |rig| read(rig) > before)
    }

    pub fn answer_route(
        &mut self,
        order: &boe::NewOrder,
        qty: Qty,
        price: Option<Price>,
    ) -> io::Result<()> {
        let before = self.operator.routes_done;
        self.away.answer(self.now(), order, qty, price)?;
        self.until("a routed order's return", |rig| rig.operator.routes_done > before)
    }

    /// Returns once all that the venue has to say at this time has arrived.
    pub fn quiesce(&mut self) -> io::Result<()> {
        self.settle()?;
        self.sessions.ports().into_iter().try_for_each(|port| self.sessions.probe(port))?;
        self.feeds.mark()?;
        self.until("its reports", |rig| {
            let is_routed = rig.away.orders_taken == rig.operator.routes_started;
            rig.sessions.are_quiet() && rig.feeds.are_quiet() && is_routed
        })
    }

    fn log_in(&mut self, port: PortId) -> io::Result<()> {
        self.sessions.log_in(port)?;
        self.until("a login", |rig| rig.sessions.are_quiet())
    }

    /// One stage's last step may give another something to do without counting as work.
    fn settle(&mut self) -> io::Result<()> {
        let mut idle_turns = 0;
        while idle_turns < 2 {
            idle_turns = if self.turn()? == 0 { idle_turns + 1 } else { 0 };
        }
        Ok(())
    }

    fn until(&mut self, what: &str, is_done: impl Fn(&Self) -> bool) -> io::Result<()> {
        let start = Instant::now();
        while !is_done(self) {
            if self.turn()? == 0 && !is_done(self) {
                std::thread::yield_now();
            }
            if start.elapsed() > PATIENCE {
                return Err(io::Error::other(format!("the venue did not get through {what}")));
            }
        }
        Ok(())
    }

    fn turn(&mut self) -> io::Result<usize> {
        let work = self.venue.turn().map_err(|error| io::Error::other(format!("{error:#}")))?;
        self.sessions.poll()?;
        self.feeds.poll(self.now())?;
        self.away.poll()?;
        Ok(work + self.operator.poll()?)
    }
}
