//! Playing a scenario, line by line.

use std::io::{self, Write};
use std::time::Duration;

use legwork_core::Time;

use crate::judge::Judge;
use crate::ledger::Ledger;
use crate::narrate::Narrator;
use crate::step::{Line, Step};
use crate::{Action, Exchange, Report, Scenario};

/// How a scenario came out.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    /// The expectations that held.
    pub held: usize,
    /// Those that did not, and actions that could not be carried out.
    pub failures: Vec<Failure>,
}

/// A line that did not come out as written.
#[derive(Debug, PartialEq, Eq)]
pub struct Failure {
    /// Its number, from 1.
    pub line: usize,
    /// What it says, and what is so instead.
    pub message: String,
}

/// Plays all of `scenario` on a new `exchange`, and writes the story to `out`.
pub fn play(
    scenario: &Scenario,
    exchange: &mut dyn Exchange,
    out: &mut dyn Write,
) -> io::Result<Outcome> {
    let mut player = Player {
        scenario,
        exchange,
        out,
        now: Scenario::START,
        ledger: Ledger::new(scenario),
        narrator: Narrator::new(scenario),
        outcome: Outcome::default(),
    };
    for line in &scenario.lines {
        player.line(line)?;
    }
    Ok(player.outcome)
}

struct Player<'a> {
    scenario: &'a Scenario,
    exchange: &'a mut dyn Exchange,
    out: &'a mut dyn Write,
    now: Time,
    ledger: Ledger<'a>,
    narrator: Narrator<'a>,
    outcome: Outcome,
}

impl Player<'_> {
    fn line(&mut self, line: &Line) -> io::Result<()> {
        let truth = match &line.step {
            Step::Expect(expectation) => {
                let (scenario, exchange) = (self.scenario, &*self.exchange);
                Some(Judge { scenario, ledger: &self.ledger, exchange }.check(expectation))
            }
            _ => None,
        };
        let mark = if truth == Some(Ok(())) { "  ok" } else { "" };
        writeln!(self.out, "{:>4}  {}{mark}", line.number, line.text)?;
        match (&line.step, truth) {
            (_, Some(Ok(()))) => self.outcome.held += 1,
            (_, Some(Err(truth))) => self.fail(line, &truth)?,
            (Step::Act(action), _) => {
                if let Action::Day(_, start) = action {
                    self.now = *start;
                }
                let reports = self.exchange.act(action)?;
                self.tell(line, "", &reports)?;
            }
            (Step::WaitUntil(until), _) => self.wait(line, *until)?,
            _ => {}
        }
        Ok(())
    }

    fn wait(&mut self, line: &Line, until: Time) -> io::Result<()> {
        let start = self.now;
        while self.now < until {
            let reports;
            (self.now, reports) = self.exchange.advance(until)?;
            let when = format!("+{:?}: ", Duration::from_nanos(self.now.0 - start.0));
            self.tell(line, &when, &reports)?;
        }
        Ok(())
    }

    fn tell(&mut self, line: &Line, when: &str, reports: &[Report]) -> io::Result<()> {
        reports.iter().for_each(|report| self.ledger.record(report));
        for sentence in self.narrator.tell(reports, self.exchange) {
            writeln!(self.out, "          {when}{sentence}")?;
        }
        for report in reports {
            if let Report::Impossible(truth) = report {
                self.fail(line, truth)?;
            }
        }
        Ok(())
    }

    fn fail(&mut self, line: &Line, truth: &str) -> io::Result<()> {
        let message = format!("`{}` failed: {truth}", line.text);
        self.outcome.failures.push(Failure { line: line.number, message });
        writeln!(self.out, "          FAILED: {truth}")
    }
}
