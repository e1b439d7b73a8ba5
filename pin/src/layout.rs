//! Which stages share a thread, and which core each thread gets.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Idle;

/// How the stages of the hot path are spread over threads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Layout {
    /// `Dedicated` if cores are named for it, or if there is a core for each thread and one to
    /// spare. Otherwise `Compact`.
    #[default]
    Auto,
    /// Each group of stages has a thread.
    Dedicated,
    /// All stages take turns on one thread.
    Compact,
}

/// The threads section of the config.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct ThreadSettings {
    /// How stages are spread over threads.
    pub layout: Layout,
    /// What the hot path's threads do without work.
    pub idle: Idle,
    /// Whether the hot path's threads are pinned to cores.
    pub pin: bool,
    /// The core of the `compact` layout. By default, the highest allowed.
    pub core: Option<usize>,
    /// The `dedicated` layout's core for each group of stages. Groups given the same core take
    /// turns on one thread. Those left out get the highest allowed cores that are free.
    pub cores: BTreeMap<String, usize>,
}

impl Default for ThreadSettings {
    fn default() -> Self {
        let (layout, idle, cores) = Default::default();
        Self { layout, idle, pin: true, core: None, cores }
    }
}

impl ThreadSettings {
    /// Finds what would be wrong on any host, if these are the groups of the hot path's stages.
    pub fn check(&self, groups: &[&str]) -> Result<(), LayoutError> {
        let has_cores = self.layout == Layout::Auto && !self.cores.is_empty();
        check(self, groups, self.layout == Layout::Dedicated || has_cores)
    }
}

/// Where a stage runs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// On the hot path, in the named group. A group has one core in the `dedicated` layout.
    Hot(String),
    /// Off the hot path, on the named thread, which is not pinned and sleeps when idle.
    Background(String),
}

impl Place {
    /// Shorthand for [`Place::Hot`].
    pub fn hot(group: impl Into<String>) -> Self {
        Self::Hot(group.into())
    }

    /// Shorthand for [`Place::Background`].
    pub fn background(thread: impl Into<String>) -> Self {
        Self::Background(thread.into())
    }
}

/// Thread settings that cannot be met.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LayoutError {
    /// `cores` names something that is not a group of stages.
    #[error("`cores` names `{name}`, but the stages are: {known}")]
    UnknownGroup {
        /// The name in the settings.
        name: String,
        /// The names that exist.
        known: String,
    },
    /// Two spinning threads would share a core.
    #[error(
        "{threads} spinning threads need a core each, but there are {cores}; \
         allow more cores, or set `layout = \"compact\"` or `idle = \"yield\"`"
    )]
    TooFewCores {
        /// Threads that would spin.
        threads: usize,
        /// Cores to be had.
        cores: usize,
    },
    /// Cores are named in a setting that has no effect.
    #[error("`{setting}` has no effect with {because}; remove one of them")]
    Unused {
        /// The setting that names cores.
        setting: &'static str,
        /// The setting that overrides it.
        because: &'static str,
    },
}

/// One thread to start.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct ThreadPlan {
    pub name: String,
    pub places: Vec<Place>,
    pub core: Option<usize>,
    pub idle: Idle,
}

/// The hot path's threads, followed by the background's.
#[derive(Debug)]
pub(crate) struct Plan {
    dedicated: bool,
    hot_threads: usize,
    pub threads: Vec<ThreadPlan>,
}

impl Plan {
    pub fn new<'a>(
        settings: &ThreadSettings,
        places: impl IntoIterator<Item = &'a Place>,
        allowed: &[usize],
    ) -> Result<Self, LayoutError> {
        let (mut groups, mut background) = (Vec::new(), Vec::new());
        for place in places {
            let (names, name) = match place {
                Place::Hot(name) => (&mut groups, name.as_str()),
                Place::Background(name) => (&mut background, name.as_str()),
            };
            if !names.contains(&name) {
                names.push(name);
            }
        }
        let dedicated = match settings.layout {
            Layout::Auto if !settings.cores.is_empty() => true,
            Layout::Auto => settings.core.is_none() && allowed.len() > groups.len(),
            layout => layout == Layout::Dedicated,
        };
        check(settings, &groups, dedicated)?;
        let mut threads = if dedicated {
            dedicated_threads(settings, &groups, allowed)?
        } else {
            vec![compact_thread(settings, &groups, allowed)]
        };
        let hot_threads = threads.len();
        threads.extend(background.into_iter().map(|name| ThreadPlan {
            name: name.to_owned(),
            places: vec![Place::background(name)],
            core: None,
            idle: Idle::Sleep,
        }));
        Ok(Self { dedicated, hot_threads, threads })
    }
}

fn check(settings: &ThreadSettings, groups: &[&str], dedicated: bool) -> Result<(), LayoutError> {
    let unused = |setting, because| Err(LayoutError::Unused { setting, because });
    match (settings.core.is_some(), !settings.cores.is_empty()) {
        (true, _) if !settings.pin => return unused("core", "`pin = false`"),
        (_, true) if !settings.pin => return unused("cores", "`pin = false`"),
        (true, _) if dedicated => return unused("core", "the dedicated layout"),
        (_, true) if !dedicated => return unused("cores", "the compact layout"),
        _ => {}
    }
    match settings.cores.keys().find(|name| !groups.contains(&name.as_str())) {
        Some(name) => {
            Err(LayoutError::UnknownGroup { name: name.clone(), known: groups.join(", ") })
        }
        None => Ok(()),
    }
}

fn compact_thread(settings: &ThreadSettings, groups: &[&str], allowed: &[usize]) -> ThreadPlan {
    ThreadPlan {
        name: "stages".to_owned(),
        places: groups.iter().copied().map(Place::hot).collect(),
        core: settings.core.or(allowed.last().copied()).filter(|_| settings.pin),
        idle: settings.idle,
    }
}

fn dedicated_threads(
    settings: &ThreadSettings,
    groups: &[&str],
    allowed: &[usize],
) -> Result<Vec<ThreadPlan>, LayoutError> {
    let mut threads: Vec<ThreadPlan> = Vec::new();
    for &group in groups {
        let (core, place) = (settings.cores.get(group).copied(), Place::hot(group));
        match threads.iter_mut().find(|thread| core.is_some() && thread.core == core) {
            Some(thread) => {
                thread.name = format!("{}+{group}", thread.name);
                thread.places.push(place);
            }
            None => threads.push(ThreadPlan {
                name: group.to_owned(),
                places: vec![place],
                core,
                idle: settings.idle,
            }),
        }
    }
    let is_free = |core: &usize| !settings.cores.values().any(|named| named == core);
    let free: Vec<usize> = allowed.iter().copied().filter(is_free).collect();
    let unplaced = threads.iter().filter(|thread| thread.core.is_none()).count();
    if unplaced > free.len() && settings.idle == Idle::Spin {
        let cores = threads.len() - unplaced + free.len();
        return Err(LayoutError::TooFewCores { threads: threads.len(), cores });
    }
    // With too few cores, the scheduler shares them out better than a fixed choice would.
    if settings.pin && unplaced <= free.len() {
        let unplaced_threads = threads.iter_mut().filter(|thread| thread.core.is_none());
        for (thread, &core) in unplaced_threads.zip(&free[free.len() - unplaced..]) {
            thread.core = Some(core);
        }
    }
    Ok(threads)
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.dedicated { "dedicated layout:" } else { "compact layout:" })?;
        let hot = &self.threads[..self.hot_threads];
        for thread in hot {
            match thread.core {
                Some(core) => write!(f, " {} on core {core},", thread.name)?,
                None => write!(f, " {} on any core,", thread.name)?,
            }
        }
        hot.first().map_or(Ok(()), |thread| write!(f, " {} when idle", thread.idle))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plan(cores: usize, change: impl FnOnce(&mut ThreadSettings)) -> Result<String, LayoutError> {
        let mut settings = ThreadSettings::default();
        change(&mut settings);
        let places = [
            Place::hot("gateway"),
            Place::hot("matcher"),
            Place::hot("gateway"),
            Place::background("drop"),
        ];
        let allowed: Vec<usize> = (0..cores).collect();
        Plan::new(&settings, &places, &allowed).map(|plan| plan.to_string())
    }

    #[test]
    fn the_default_is_dedicated_only_with_a_core_to_spare() {
        assert_eq!(
            plan(2, |_| {}).unwrap(),
            "compact layout: stages on core 1, backing off when idle"
        );
        assert_eq!(
            plan(3, |_| {}).unwrap(),
            "dedicated layout: gateway on core 1, matcher on core 2, backing off when idle"
        );
    }

    #[test]
    fn spinning_threads_never_share_a_core() {
        let dedicated = |idle| plan(1, |s| (s.layout, s.idle) = (Layout::Dedicated, idle));
        assert_eq!(dedicated(Idle::Spin), Err(LayoutError::TooFewCores { threads: 2, cores: 1 }));
        assert_eq!(
            dedicated(Idle::Yield).unwrap(),
            "dedicated layout: gateway on any core, matcher on any core, yielding when idle"
        );
    }

    #[test]
    fn groups_given_one_core_share_a_thread() {
        let shared = plan(4, |s| s.cores = [("gateway".into(), 2), ("matcher".into(), 2)].into());
        assert_eq!(
            shared.unwrap(),
            "dedicated layout: gateway+matcher on core 2, backing off when idle"
        );
    }

    #[test]
    fn a_misspelt_or_unused_core_setting_is_an_error() {
        let misspelt = plan(4, |s| s.cores = [("gatway".into(), 2)].into()).unwrap_err();
        assert_eq!(
            misspelt.to_string(),
            "`cores` names `gatway`, but the stages are: gateway, matcher"
        );
        let unused = plan(4, |s| (s.layout, s.core) = (Layout::Dedicated, Some(1)));
        assert!(matches!(unused, Err(LayoutError::Unused { setting: "core", .. })));
    }
}
