//! The names that a scenario gives.

use std::collections::HashMap;

use super::words::{Parsed, wrong};

const MAX_NAME_CHARS: usize = 40;

/// Names of one kind. Letter case matters only between names that differ in nothing else.
pub(super) struct Names<K> {
    kind: &'static str,
    by_lower_case: HashMap<String, Vec<(String, K)>>,
}

impl<K: Copy> Names<K> {
    /// `kind` is such as "a member".
    pub fn new(kind: &'static str) -> Self {
        Self { kind, by_lower_case: HashMap::new() }
    }

    pub fn add(&mut self, name: &str, key: K) -> Parsed<()> {
        if name.is_empty() || name.chars().count() > MAX_NAME_CHARS || name.contains(['@', '=']) {
            return wrong(&format!("a name of at most {MAX_NAME_CHARS} characters"), name);
        }
        if self.exact(name).is_some() {
            return Err(format!("expected a new name, but `{name}` is already {}", self.kind));
        }
        self.by_lower_case.entry(name.to_lowercase()).or_default().push((name.into(), key));
        Ok(())
    }

    pub fn exact(&self, name: &str) -> Option<K> {
        self.alike(name).iter().find(|(known, _)| known == name).map(|found| found.1)
    }

    pub fn get(&self, name: &str) -> Parsed<K> {
        match (self.exact(name), self.alike(name)) {
            (Some(key), _) | (_, &[(_, key)]) => Ok(key),
            _ => wrong(&format!("{} named on an earlier line", self.kind), name),
        }
    }

    fn alike(&self, name: &str) -> &[(String, K)] {
        self.by_lower_case.get(&name.to_lowercase()).map_or(&[], Vec::as_slice)
    }
}
