//! The scenarios of the rulebook, and the language that they are written in.

mod errors;
mod language;
mod rulebook;

use std::path::{Path, PathBuf};

use legwork_sim::{Direct, Outcome, Scenario, find_scenarios, play};

const SET_UP: &str = "class XYZ rules=edgx tick=0.01
series C50 XYZ 2027-03-19 50 call
series C55 XYZ 2027-03-19 55 call
strategy V +1 C50 -1 C55
member MMA MMB market-maker
member F1 F2 firm
member CUST customer
open
";

fn repository() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

fn scenario_files() -> Vec<PathBuf> {
    let files = find_scenarios(&repository().join("scenarios")).unwrap();
    assert!(files.len() > 50, "the scenarios are missing");
    files
}

fn read(path: &Path) -> Scenario {
    Scenario::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

fn story(scenario: &Scenario) -> (Outcome, String) {
    let mut story = Vec::new();
    let outcome = play(scenario, &mut Direct::new(scenario), &mut story).unwrap();
    (outcome, String::from_utf8(story).unwrap())
}
