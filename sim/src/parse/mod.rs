//! From a scenario's text to its steps.

mod expect;
mod market;
mod names;
mod orders;
mod risk;
mod setup;
mod words;

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use legwork_core::{
    ClassSettings, Date, FirmId, PortSettings, RiskOwner, RiskRule, RiskScope, Root, Time,
};

use crate::step::{Line, Step};
use crate::{MemberKey, OrderKey, Quote, Scenario, SeriesKey, Traded};
use names::Names;
use words::{Parsed, Words, plain, wrong};

const MAX_FILE_BYTES: u64 = 4 << 20;

/// Why a scenario cannot be played. The caller adds the file's name.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{cause}", line.map(|line| format!("line {line}: ")).unwrap_or_default())]
pub struct ScenarioError {
    /// The line, from 1, unless the whole file is at fault.
    pub line: Option<usize>,
    /// What was expected there.
    pub cause: String,
}

/// `path` if it is a file, or else the `.scn` files in and below it, sorted.
pub fn find_scenarios(path: &Path) -> io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut found = Vec::new();
    for entry in path.read_dir()? {
        let entry = entry?;
        let is_scenario = entry.path().extension().is_some_and(|it| it.eq_ignore_ascii_case("scn"));
        if is_scenario || entry.file_type()?.is_dir() {
            found.extend(find_scenarios(&entry.path())?);
        }
    }
    found.sort();
    Ok(found)
}

impl Scenario {
    /// Reads a file in any common encoding.
    pub fn read(path: &Path) -> Result<Self, ScenarioError> {
        let text = legwork_text::read(path, MAX_FILE_BYTES);
        text.map_err(|error| ScenarioError { line: None, cause: error.to_string() })?.parse()
    }
}

impl FromStr for Scenario {
    type Err = ScenarioError;

    fn from_str(text: &str) -> Result<Self, ScenarioError> {
        let mut parser = Parser::new();
        // Kept in case no scenario follows what looked like its title.
        let mut title_error = None;
        for (number, line) in (1..).zip(text.lines()) {
            let mut text = plain(line.split('#').next().unwrap_or_default());
            let error = |cause| ScenarioError { line: Some(number), cause };
            let step = if text.trim_matches([',', ' ']).is_empty() {
                text = plain(line).trim_matches([',', ' ']).into();
                Step::Remark
            } else {
                match parser.line(&text) {
                    Ok(step) => step,
                    Err(cause) if parser.is_blank() && could_be_title(&text) => {
                        title_error.get_or_insert(error(cause));
                        Step::Remark
                    }
                    Err(cause) => return Err(error(cause)),
                }
            };
            if !text.is_empty() {
                parser.scenario.lines.push(Line { number, text, step });
            }
        }
        if parser.classes.is_empty() {
            let cause = "expected a line such as `class XYZ rules=edgx`, found none".into();
            return Err(title_error.unwrap_or(ScenarioError { line: None, cause }));
        }
        Ok(parser.scenario)
    }
}

/// Prose above the first line of set-up: several words, none of them a setting or a price.
fn could_be_title(text: &str) -> bool {
    let is_set_up = |word: &str| {
        ["class", "series", "member", "expect"].iter().any(|it| it.eq_ignore_ascii_case(word))
    };
    !text.contains(['=', '@']) && text.split_once(' ').is_some_and(|(first, _)| !is_set_up(first))
}

struct Parser {
    scenario: Scenario,
    /// Each class's settings, as they were written and as they were understood.
    classes: HashMap<Root, (Vec<(String, String)>, ClassSettings)>,
    instruments: Names<Traded>,
    members: Names<MemberKey>,
    orders: Names<OrderKey>,
    /// The latest update of each quote, by the key of its bid.
    quotes: HashMap<OrderKey, Quote>,
    firms: HashMap<String, FirmId>,
    ports: Vec<PortSettings>,
    risk_rules: HashMap<(RiskOwner, RiskScope), Vec<RiskRule>>,
    today: Date,
    now: Time,
    waited: Duration,
}

type Statement = fn(&mut Parser, &mut Words) -> Parsed<Step>;

const STATEMENTS: &[(&str, Statement)] = &[
    ("class", Parser::class),
    ("series", Parser::list),
    ("strategy", Parser::strategy),
    ("member", Parser::add_members),
    ("port", Parser::port),
    ("limits", Parser::limits),
    ("seed", Parser::seed),
    ("open", Parser::open),
    ("close", Parser::close),
    ("halt", Parser::halt),
    ("resume", Parser::resume),
    ("luld", Parser::limit_state),
    ("day", Parser::day),
    ("away", Parser::away),
    ("last", Parser::last_sale),
    ("wait", Parser::wait),
    ("route-link", Parser::route_link),
    ("route-reply", Parser::route_reply),
    ("risk", Parser::risk),
    ("risk-reset", Parser::risk_reset),
    ("purge", Parser::purge),
    ("cancel", Parser::cancel),
    ("modify", Parser::modify),
    ("ruling", Parser::ruling),
    ("expect", Parser::expect),
];

impl Parser {
    fn new() -> Self {
        Self {
            scenario: Scenario::default(),
            classes: HashMap::new(),
            instruments: Names::new("a series or strategy"),
            members: Names::new("a member"),
            orders: Names::new("an order"),
            quotes: HashMap::new(),
            firms: HashMap::new(),
            ports: Vec::new(),
            risk_rules: HashMap::new(),
            today: Scenario::FIRST_DAY,
            now: Scenario::START,
            waited: Duration::ZERO,
        }
    }

    fn is_blank(&self) -> bool {
        self.classes.is_empty() && self.scenario.members.is_empty()
    }

    fn line(&mut self, text: &str) -> Parsed<Step> {
        let label = text.split_once(':').filter(|(id, _)| !id.trim_end().contains(' '));
        let mut words = Words::new(label.map_or(text, |(_, rest)| rest));
        let step = match label {
            Some((id, _)) => self.entry(id.trim_end(), &mut words)?,
            None => {
                let statement = words.choice(STATEMENTS);
                statement.map_err(|cause| cause.replacen(' ', " `ID:`, ", 1))?(self, &mut words)?
            }
        };
        words.end().map(|()| step)
    }

    fn member(&self, words: &mut Words) -> Parsed<MemberKey> {
        self.members.get(&words.next("a member")?)
    }

    fn order(&self, words: &mut Words) -> Parsed<OrderKey> {
        self.orders.get(&words.next("an order")?)
    }

    fn traded(&self, words: &mut Words) -> Parsed<Traded> {
        self.instruments.get(&words.next("a series or strategy")?)
    }

    fn series(&self, words: &mut Words) -> Parsed<SeriesKey> {
        match self.traded(words)? {
            Traded::Series(key) => Ok(key),
            strategy => wrong("a series and not a strategy", self.scenario.name(strategy)),
        }
    }

    /// The underlying of a class, or an underlying itself.
    fn underlying(&self, words: &mut Words) -> Parsed<Root> {
        let word = words.next("a class")?;
        let root = word.to_uppercase().parse::<Root>().ok();
        let mut underlyings = self.classes.iter().map(|(&root, class)| class.1.underlying(root));
        let own = root.and_then(|root| Some(self.classes.get(&root)?.1.underlying(root)));
        own.or_else(|| underlyings.find(|&known| Some(known) == root))
            .map_or_else(|| wrong("a class named on an earlier line", &word), Ok)
    }
}
