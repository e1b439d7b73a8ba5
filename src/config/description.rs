//! What a config comes to, once its series list is read.

use legwork_core::{Contract, Root};

use super::{Catalog, Config};
use crate::day::{eastern, engine_date};

/// A venue as it would start.
#[non_exhaustive]
pub struct Description {
    /// One line of counts.
    pub summary: String,
    /// In the order in which they get their symbols.
    pub series: Vec<Contract>,
    /// What is valid, but would have no effect.
    pub warnings: Vec<String>,
    /// In the order of their roots.
    underlyings: Vec<(Root, Root)>,
}

impl Description {
    /// The underlying of the class with this root.
    pub fn underlying(&self, root: Root) -> Root {
        let found = self.underlyings.binary_search_by_key(&root, |(root, _)| *root);
        found.map_or(root, |at| self.underlyings[at].1)
    }
}

impl Config {
    /// Reads the series list too, and describes the venue as it would start at `now_ns`.
    pub fn describe(&self, now_ns: u64) -> anyhow::Result<Description> {
        let (catalog, today) = (Catalog::load(self)?, eastern(now_ns).date());
        let series = catalog.series(today).into_owned();
        let underlyings: Vec<_> =
            catalog.classes().map(|(root, class)| (root, class.underlying(root))).collect();
        let (classes, units) = (underlyings.len(), self.matching.units());
        let summary = format!(
            "{} series, {classes} {}, {units} matching {}, {} durability",
            series.len(),
            if classes == 1 { "class" } else { "classes" },
            if units == 1 { "unit" } else { "units" },
            self.journal.durability,
        );
        let mut warnings = self.idle_risk_limits(&catalog);
        let today = engine_date(today);
        let mut expired = series.iter().filter(|contract| contract.expiry < today);
        if let Some(first) = expired.next() {
            let count = 1 + expired.count();
            warnings.push(format!("{count} expired series will not be listed, such as {first}"));
        }
        Ok(Description { summary, series, warnings, underlyings })
    }
}
