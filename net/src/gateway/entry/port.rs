//! What order entry keeps for one login: its permissions and its limits on rates.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

use arrayvec::ArrayVec;
use legwork_core::{Efid, FirmId, PortId, Sender};

use super::values::{self, Refusal};
use crate::boe::code::Capacity;
use crate::boe::{Sequence, Text};
use crate::gateway::{Login, PortKind};

const SECOND_NS: u64 = 1_000_000_000;

/// Counts within a second that starts with the first event (section 10).
#[derive(Clone, Copy, Default)]
struct Window {
    end_ns: u64,
    count: u32,
}

impl Window {
    #[inline]
    fn count(&mut self, now_ns: u64) -> u32 {
        if now_ns >= self.end_ns {
            *self = Self { end_ns: now_ns + SECOND_NS, count: 0 };
        }
        self.count = self.count.saturating_add(1);
        self.count
    }
}

pub(super) struct Port {
    pub login: Login,
    pub id: PortId,
    pub firm: FirmId,
    pub last_received: u32,
    efids: Vec<Efid>,
    rate_limit: u32,
    messages: Window,
    /// The latest kinds of mass cancel and risk reset, by their hash. `None` if they have no limit.
    repeats: Option<ArrayVec<(u64, Window), 16>>,
}

impl Port {
    pub fn new(login: &Login, id: PortId, firm: FirmId, has_limits: bool) -> Self {
        let usual = if login.port == PortKind::Quoting { 0 } else { 5000 };
        let limit =
            Some(login.rate_limit.unwrap_or(usual)).filter(|limit| has_limits && *limit > 0);
        Self {
            login: login.clone(),
            id,
            firm,
            last_received: 0,
            efids: login.efids(),
            rate_limit: limit.unwrap_or(u32::MAX),
            messages: Window::default(),
            repeats: has_limits.then(ArrayVec::new),
        }
    }

    /// Counts a message, and says whether it is past the rate limit.
    #[inline]
    pub fn count(
        &mut self,
        Sequence { unit, number }: Sequence,
        now_ns: u64,
    ) -> Result<bool, Text<60>> {
        if unit != 0 {
            return Err(Text::truncated("MatchingUnit must be 0"));
        }
        if number != 0 && number <= self.last_received {
            let last = self.last_received;
            return Err(Text::truncated(format_args!(
                "SequenceNumber {number} is not above {last}"
            )));
        }
        self.last_received = self.last_received.max(number);
        Ok(self.messages.count(now_ns) > self.rate_limit)
    }

    /// Counts a request, and says whether it is within `per_second` of its kind.
    pub fn may_repeat(&mut self, kind: impl Hash, per_second: u32, now_ns: u64) -> bool {
        let Some(repeats) = &mut self.repeats else { return true };
        let hash = BuildHasherDefault::<DefaultHasher>::new().hash_one(kind);
        let at = repeats.iter().position(|(known, _)| *known == hash).unwrap_or_else(|| {
            if repeats.is_full() {
                repeats.remove(0);
            }
            repeats.push((hash, Window::default()));
            repeats.len() - 1
        });
        repeats[at].1.count(now_ns) <= per_second
    }

    /// The EFID that `field` names, or the default if it is blank.
    #[inline]
    pub fn efid(&self, text: Text<4>, field: &str) -> Result<Efid, Refusal> {
        let found = self.efids.iter().find(|efid| text.is_empty() || efid.bytes() == text.0);
        let found =
            found.or_else(|| self.efids.iter().find(|efid| Efid::new(&text.0) == Some(**efid)));
        found
            .copied()
            .ok_or_else(|| Refusal::admin(format_args!("{field} is not allowed on this port")))
    }

    #[inline]
    pub fn sender(&self, efid: Efid, capacity: Capacity) -> Result<Sender, Refusal> {
        let capacity = values::capacity(capacity)?;
        if self.login.capacities.as_ref().is_some_and(|allowed| !allowed.contains(&capacity)) {
            return Err(Refusal::admin("Capacity is not allowed on this port"));
        }
        Ok(Sender { port: self.id, efid, capacity })
    }
}
