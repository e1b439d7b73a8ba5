//! Whether a node of a cluster may act.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

/// The term in which this node leads, if it does. Clones share it, and reading it is one load.
///
/// The default is a single host's, which leads for good.
#[derive(Clone, Debug)]
pub struct Lead(Arc<AtomicU64>);

impl Default for Lead {
    fn default() -> Self {
        Self(Arc::new(AtomicU64::new(1)))
    }
}

impl Lead {
    /// One that is not held yet.
    pub fn vacant() -> Self {
        Self(Arc::new(AtomicU64::new(0)))
    }

    /// A number above zero that differs from one time of leading to the next.
    #[inline]
    pub fn term(&self) -> Option<u64> {
        Some(self.0.load(Acquire)).filter(|term| *term != 0)
    }

    /// Whether this node leads.
    #[inline]
    pub fn is_held(&self) -> bool {
        self.term().is_some()
    }

    /// Takes the lead for a term, or gives it up.
    pub fn set(&self, term: Option<u64>) {
        self.0.store(term.unwrap_or(0), Release);
    }
}
