//! The `[class.ROOT]` tables and the series list: what the venue lists.

use std::borrow::Cow;
use std::collections::BTreeMap;

use anyhow::{Context, ensure};
use jiff::civil::Date;
use legwork_core::{ClassSettings, Contract, Root, SettingError};
use serde::de::{DeserializeSeed, Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::Config;
use crate::series::{SeriesList, parse_root, sample_chain};

/// A symbol or a root, in any letter case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct RootName(pub(super) Root);

impl TryFrom<String> for RootName {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        parse_root(text.trim()).map(Self)
    }
}

/// Class settings, in the words that the engine reads.
#[derive(Clone, Default)]
pub(super) struct ClassTable(BTreeMap<&'static str, String>);

/// Read key by key, so that an error has the line of its own key or value.
impl<'de> Deserialize<'de> for ClassTable {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for ClassTable {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a table of class settings, under a header such as [class.XYZ]")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(key) = map.next_key::<Key>()? {
            self.0.insert(key.0, map.next_value_seed(key)?);
        }
        Ok(self)
    }
}

#[derive(Clone, Copy)]
struct Key(&'static str);

impl<'de> Deserialize<'de> for Key {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let key = String::deserialize(from)?;
        let known = ClassSettings::KEYS.iter().find(|(known, ..)| *known == key);
        known
            .map(|(known, ..)| Self(known))
            .ok_or_else(|| Error::custom(format!("unknown key `{key}` in a class")))
    }
}

impl<'de> DeserializeSeed<'de> for Key {
    type Value = String;

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<String, D::Error> {
        let mut value = words(&toml::Value::deserialize(from)?);
        if self.0 == "underlying" {
            value = parse_root(&value).map_err(Error::custom)?.to_string();
        }
        // Bounds may depend on other keys, and are checked with them.
        match ClassSettings::from_pairs([(self.0, &value)]) {
            Err(SettingError::Unreadable(_, cause)) => Err(Error::custom(cause)),
            _ => Ok(value),
        }
    }
}

fn words(value: &toml::Value) -> String {
    match value {
        toml::Value::String(text) => plain_amount(text).unwrap_or_else(|| text.trim().to_owned()),
        toml::Value::Boolean(is_on) => if *is_on { "on" } else { "off" }.to_owned(),
        toml::Value::Array(items) => items.iter().map(words).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}

/// An amount without its dollar sign, and with a point for its decimal comma.
pub(super) fn plain_amount(text: &str) -> Option<String> {
    let text = text.trim_matches(['$', ' ']);
    let (whole, cents) = text.split_once([',', '.']).unwrap_or((text, ""));
    let is_amount = !whole.is_empty()
        && cents.len() <= 2
        && whole.bytes().chain(cents.bytes()).all(|b| b.is_ascii_digit());
    is_amount.then(|| text.replace(',', "."))
}

#[derive(Clone, Deserialize)]
pub(super) struct ClassTables(BTreeMap<RootName, ClassTable>);

impl Default for ClassTables {
    fn default() -> Self {
        let class = |root: &str, rules: &str| {
            (
                RootName(root.parse().expect("a root")),
                ClassTable([("rules", rules.to_owned())].into()),
            )
        };
        Self([class("XYZ", "edgx"), class("ABC", "bzx")].into())
    }
}

impl ClassTables {
    pub(super) fn validate(&self, defaults: &ClassTable) -> anyhow::Result<()> {
        ClassSettings::from_pairs(&defaults.0).context("[class-defaults]")?;
        self.0.keys().try_for_each(|root| self.settings(root.0, defaults, None).map(drop))
    }

    fn settings(
        &self,
        root: Root,
        defaults: &ClassTable,
        underlying: Option<Root>,
    ) -> anyhow::Result<ClassSettings> {
        let listed = underlying
            .filter(|underlying| *underlying != root)
            .map(|name| ("underlying", name.to_string()));
        let own = self.0.get(&RootName(root)).into_iter().flat_map(|table| table.0.clone());
        let pairs = defaults.0.clone().into_iter().chain(listed).chain(own);
        let settings =
            ClassSettings::from_pairs(pairs).with_context(|| format!("[class.{root}]"))?;
        let configured = settings.underlying(root);
        let listed = underlying.unwrap_or(configured);
        ensure!(
            listed == configured,
            "the underlying of {root} is {configured} in the config, {listed} in the series list"
        );
        Ok(settings)
    }
}

/// The classes and series that the config asks for.
pub(crate) struct Catalog {
    classes: BTreeMap<Root, ClassSettings>,
    list: Option<SeriesList>,
}

impl Catalog {
    pub(crate) fn load(config: &Config) -> anyhow::Result<Self> {
        let list = config.series.as_deref().map(SeriesList::load).transpose()?;
        let listed = list.iter().flat_map(SeriesList::contracts).map(|contract| contract.root);
        let mut classes = BTreeMap::new();
        for root in config.class.0.keys().map(|root| root.0).chain(listed) {
            if let std::collections::btree_map::Entry::Vacant(entry) = classes.entry(root) {
                let underlying = list.as_ref().and_then(|list| list.underlying(root));
                entry.insert(config.class.settings(root, &config.class_defaults, underlying)?);
            }
        }
        classes.retain(|root, class| config.matching.covers(class.underlying(*root)));
        Ok(Self { classes, list })
    }

    pub(crate) fn classes(&self) -> impl Iterator<Item = (Root, &ClassSettings)> {
        self.classes.iter().map(|(root, settings)| (*root, settings))
    }

    /// Whether the series depend on the day, as the sample chains do.
    pub(crate) fn is_rolling(&self) -> bool {
        self.list.is_none()
    }

    /// In the order in which they get their symbols. Some may have expired.
    pub(crate) fn series(&self, today: Date) -> Cow<'_, [Contract]> {
        if let Some(list) = &self.list {
            let is_ours = |contract: &Contract| self.classes.contains_key(&contract.root);
            return match list.contracts() {
                all if all.iter().all(is_ours) => all.into(),
                all => all.iter().copied().filter(is_ours).collect(),
            };
        }
        let mut roots: Vec<_> = self.classes.keys().copied().collect();
        roots.sort_by_key(|root| root.as_str() != "XYZ");
        roots.into_iter().flat_map(|root| sample_chain(root, today)).collect()
    }
}
