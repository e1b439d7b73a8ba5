//! Slows down those who guess passwords.

use std::collections::BTreeMap;
use std::net::IpAddr;

const FIRST_PAUSE_NS: u64 = 250_000_000;
const LONGEST_PAUSE_NS: u64 = 4_000_000_000;
/// Failures are forgotten after this long without another.
const MEMORY_NS: u64 = 600_000_000_000;
const MAX_CALLERS: usize = 4096;

/// An address and the login that it tries; `None` for all names that are not logins. Failures
/// from elsewhere, or on another login, never slow a member down.
pub(super) type Caller = (IpAddr, Option<usize>);

#[derive(Default)]
struct Record {
    failures: u32,
    not_before_ns: u64,
    is_checking: bool,
}

/// Lets each caller try one password at a time, with a pause that doubles after each failure.
#[derive(Default)]
pub(super) struct Door(BTreeMap<Caller, Record>);

impl Door {
    /// Whether `caller` may try now. If so, [`settle`](Self::settle) must follow.
    pub fn admit(&mut self, caller: Caller, now_ns: u64) -> bool {
        if self.0.len() >= MAX_CALLERS && !self.0.contains_key(&caller) {
            let idle = self.0.iter().filter(|(_, record)| !record.is_checking);
            let Some((&oldest, _)) = idle.min_by_key(|(_, record)| record.not_before_ns) else {
                return false;
            };
            self.0.remove(&oldest);
        }
        let record = self.0.entry(caller).or_default();
        if record.is_checking || now_ns < record.not_before_ns {
            return false;
        }
        if now_ns - record.not_before_ns > MEMORY_NS {
            record.failures = 0;
        }
        record.is_checking = true;
        true
    }

    pub fn settle(&mut self, caller: Caller, passed: bool, now_ns: u64) {
        let failures = self.0.remove(&caller).map_or(0, |record| record.failures);
        if !passed {
            let pause_ns = (FIRST_PAUSE_NS << failures.min(8)).min(LONGEST_PAUSE_NS);
            let (failures, not_before_ns) = (failures.saturating_add(1), now_ns + pause_ns);
            self.0.insert(caller, Record { failures, not_before_ns, is_checking: false });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GUESSER: Caller = (IpAddr::V4(std::net::Ipv4Addr::new(127, 0, 0, 2)), Some(0));

    #[test]
    fn the_pause_doubles_up_to_four_seconds_and_a_success_ends_it() {
        let (mut door, mut now_ns) = (Door::default(), 0);
        for pause_ms in [250, 500, 1000, 2000, 4000, 4000] {
            assert!(door.admit(GUESSER, now_ns));
            door.settle(GUESSER, false, now_ns);
            now_ns += pause_ms * 1_000_000;
            assert!(!door.admit(GUESSER, now_ns - 1));
        }
        assert!(door.admit(GUESSER, now_ns));
        door.settle(GUESSER, true, now_ns);
        assert!(door.admit(GUESSER, now_ns));
    }

    #[test]
    fn a_second_connection_waits_for_the_first_and_others_do_not() {
        let mut door = Door::default();
        assert!(door.admit(GUESSER, 0));
        assert!(!door.admit(GUESSER, 0));
        assert!(door.admit((GUESSER.0, Some(1)), 0));
    }
}
