//! The config file. Whatever it leaves out is as in the built-in venue.

mod classes;
mod description;
mod feeds;
mod matching;
mod risk;
mod syntax;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use anyhow::Context;
use legwork_core::Limits;
use legwork_journal::Durability;
use legwork_net::gateway::Roster;
use legwork_net::io::NetworkSettings;
use legwork_pin::ThreadSettings;
use serde::Deserialize;

pub(crate) use classes::Catalog;
use classes::{ClassTable, ClassTables};
pub use description::Description;
use feeds::Feeds;
use matching::Matching;
use risk::RiskTable;

use crate::day::Schedule;

const MAX_FILE_BYTES: u64 = 16 << 20;

/// A venue's settings, checked. The default is the built-in venue.
#[derive(Clone, Default, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields, default)]
pub struct Config {
    /// The series list. Without one, each class gets a sample chain.
    series: Option<PathBuf>,
    class: ClassTables,
    class_defaults: ClassTable,
    risk: Vec<RiskTable>,
    pub(crate) schedule: Schedule,
    pub(crate) matching: Matching,
    pub(crate) limits: Limits,
    pub(crate) journal: legwork_journal::Settings,
    pub(crate) cluster: Option<legwork_cluster::Settings>,
    pub(crate) threads: ThreadSettings,
    pub(crate) network: NetworkSettings,
    pub(crate) boe: legwork_net::gateway::Settings,
    pub(crate) route: Option<legwork_net::route::Settings>,
    pub(crate) feeds: Feeds,
    pub(crate) away: legwork_feed::away::Settings,
    pub(crate) drop_copy: crate::drop_copy::Settings,
    pub(crate) control: crate::control::Settings,
    pub(crate) metrics: crate::monitor::Settings,
}

impl Config {
    /// Reads a file. An error names the file, and the line or the key.
    pub fn load(path: &Path) -> anyhow::Result<Self> {
        let file = path.display().to_string();
        let text = legwork_text::read(path, MAX_FILE_BYTES).context(file.clone())?;
        let mut config = Self::parse_named(&text, &file)?;
        let beside = |file: PathBuf| path.parent().unwrap_or(Path::new("")).join(file);
        config.series = config.series.map(beside);
        config.control.socket = config.control.socket.map(beside);
        config.cluster.iter_mut().for_each(|it| it.key_file = beside(it.key_file.clone()));
        Ok(config)
    }

    /// Reads TOML. A relative path in it starts at the current folder.
    pub fn parse(text: &str) -> anyhow::Result<Self> {
        Self::parse_named(text, "config")
    }

    /// Takes the series from this file instead.
    pub fn set_series(&mut self, path: PathBuf) {
        self.series = Some(path);
    }

    fn parse_named(text: &str, file: &str) -> anyhow::Result<Self> {
        let mut config: Self = syntax::read(text, file)?;
        if config.cluster.is_some() && config.journal.durability == Durability::default() {
            config.journal.durability = Durability::Quorum;
        }
        config.validate().context(file.to_owned())?;
        Ok(config)
    }

    fn validate(&self) -> anyhow::Result<()> {
        self.class.validate(&self.class_defaults)?;
        self.schedule.validate()?;
        self.network.check().context("[network]")?;
        self.matching.validate(&self.limits)?;
        self.journal.validate().map_err(anyhow::Error::msg)?;
        self.cluster.iter().try_for_each(|it| it.validate()).map_err(anyhow::Error::msg)?;
        anyhow::ensure!(
            self.cluster.is_some() == (self.journal.durability == Durability::Quorum),
            "journal.durability is \"quorum\" in a config with [cluster], and only there"
        );
        self.boe.check().context("[boe]")?;
        self.route.iter().try_for_each(|route| route.check()).context("[route]")?;
        self.risk_profiles(&Roster::new(&self.boe, [])?)?;
        self.feeds.validate(self.matching.units())?;
        self.away.validate()?;
        self.drop_copy.validate(&self.boe.logins)?;
        let groups = self.hot_groups();
        self.threads.check(&Vec::from_iter(groups.iter().map(String::as_str))).context("[threads]")
    }

    /// The names that `threads.cores` may use.
    fn hot_groups(&self) -> Vec<String> {
        let mut groups = vec!["gateway".to_owned(), "timer".to_owned()];
        groups.extend((!self.feeds.is_off()).then(|| "feed".to_owned()));
        groups.extend(self.cluster.is_some().then(|| "cluster".to_owned()));
        for stage in ["matcher", "journal"] {
            match self.matching.units() {
                1 => groups.push(stage.to_owned()),
                units => groups.extend((1..=units).map(|unit| format!("{stage}-{unit}"))),
            }
        }
        groups
    }
}
