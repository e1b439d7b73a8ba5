//! Every file in scenarios/.

use crate::{read, scenario_files, story};

#[test]
#[ignore = "needs the engine"]
fn every_scenario_holds() {
    let mut failures = Vec::new();
    for path in scenario_files() {
        let (outcome, _) = story(&read(&path));
        assert!(outcome.held + outcome.failures.len() > 0, "{} expects nothing", path.display());
        let named =
            |it: &legwork_sim::Failure| format!("{}:{}: {}", path.display(), it.line, it.message);
        failures.extend(outcome.failures.iter().map(named));
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
