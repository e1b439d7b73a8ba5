//! Every file in scenarios/.

use std::io;

use legwork_core::{Price, Qty, Sides, Status, Time};
use legwork_sim::{
    Action, Direct, Exchange, OrderKey, Report, Standing, StrategyKey, Traded, play,
};

use crate::{read, repository, scenario_files, story};

#[test]
fn every_scenario_holds() {
    let mut failures = Vec::new();
    for path in scenario_files() {
        let (outcome, _) = story(&read(&path));
        let path = path.strip_prefix(repository()).unwrap().display();
        assert!(outcome.held + outcome.failures.len() > 0, "{path} expects nothing");
        failures.extend(
            outcome.failures.iter().map(|it| format!("{path}:{}: {}", it.line, it.message)),
        );
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn every_scenario_goes_the_same_way_when_the_engine_is_restored_after_each_line() {
    for path in scenario_files() {
        let scenario = read(&path);
        let (mut unbroken, mut expected) = (Direct::new(&scenario), Vec::new());
        play(&scenario, &mut unbroken, &mut expected).unwrap();
        let (mut restored, mut actual) = (Restored(Direct::new(&scenario)), Vec::new());
        play(&scenario, &mut restored, &mut actual).unwrap();
        let path = path.display();
        assert_eq!(String::from_utf8(actual), String::from_utf8(expected), "{path}");
        assert_eq!(restored.0.engine().state_hash(), unbroken.engine().state_hash(), "{path}");
    }
}

#[test]
fn every_fill_is_explained_by_a_rule() {
    for path in scenario_files() {
        let (_, story) = story(&read(&path));
        let is_fill = |line: &&str| {
            line.contains(" at ") && line.contains(" buys ") || line.contains(" sells ")
        };
        let told = story.lines().filter(|line| line.starts_with("          "));
        for fill in told.filter(is_fill) {
            assert!(
                fill.contains("[EDGX 2") || fill.contains("[BZX 2"),
                "{}: {fill}",
                path.display()
            );
        }
    }
}

#[test]
fn the_paragraph_table_names_every_scenario_and_no_other() {
    let page = std::fs::read_to_string(repository().join("docs/rules.md")).unwrap();
    let links = page.split("](../").skip(1).filter_map(|rest| rest.split_once(')'));
    let mut linked: Vec<_> = links.map(|(link, _)| repository().join(link)).collect();
    linked.retain(|path| path.extension().is_some_and(|it| it == "scn"));
    let files = scenario_files();
    let unlisted: Vec<_> = files.iter().filter(|file| !linked.contains(file)).collect();
    let missing: Vec<_> = linked.iter().filter(|link| !files.contains(link)).collect();
    assert!(
        unlisted.is_empty() && missing.is_empty(),
        "unlisted {unlisted:?}, missing {missing:?}"
    );
}

/// An engine that is replaced by its own snapshot after each step.
struct Restored<'a>(Direct<'a>);

impl Restored<'_> {
    fn restore(&mut self) {
        let snapshot = postcard::to_stdvec(self.0.engine()).unwrap();
        *self.0.engine() = postcard::from_bytes(&snapshot).unwrap();
    }
}

impl Exchange for Restored<'_> {
    fn act(&mut self, action: &Action) -> io::Result<Vec<Report>> {
        self.0.act(action).inspect(|_| self.restore())
    }

    fn advance(&mut self, until: Time) -> io::Result<(Time, Vec<Report>)> {
        self.0.advance(until).inspect(|_| self.restore())
    }

    fn standing(&self, order: OrderKey) -> Option<Standing> {
        self.0.standing(order)
    }

    fn bbo(&self, traded: Traded) -> Sides<Option<(Price, Qty)>> {
        self.0.bbo(traded)
    }

    fn sbbo(&self, strategy: StrategyKey) -> Sides<Option<Price>> {
        self.0.sbbo(strategy)
    }

    fn status(&self, traded: Traded) -> Option<Status> {
        self.0.status(traded)
    }

    fn indicative(&self, traded: Traded) -> Option<(Price, Sides<Qty>)> {
        self.0.indicative(traded)
    }
}
