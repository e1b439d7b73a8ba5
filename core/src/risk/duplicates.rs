//! Duplicate order protection: BZX 21.17(c)(5).

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::market::ClassId;
use crate::{
    DuplicateAction, DuplicateLimit, Efid, NewOrder, PortId, Price, Qty, Reason, Side, Time,
};

/// What makes two orders of an EFID alike.
type Likeness = (ClassId, Side, Option<Price>, Qty);

/// The latest run of alike orders.
#[derive(Serialize, Deserialize)]
struct Run {
    like: Likeness,
    since: Time,
    count: u32,
    tripped: Option<(DuplicateAction, Likeness)>,
}

/// Runs, for the ports that have the protection.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Duplicates(BTreeMap<(PortId, Efid), Run>);

impl Duplicates {
    /// Counts an order, and says whether it may come in.
    pub fn admit(
        &mut self,
        now: Time,
        limit: DuplicateLimit,
        order: &NewOrder,
        class: ClassId,
    ) -> Result<(), Reason> {
        let like = (class, order.side, order.limit, order.qty);
        let run = self.0.entry((order.sender.port, order.sender.efid));
        let run = run.or_insert(Run { like, since: now, count: 0, tripped: None });
        if run.tripped.is_some_and(|(action, of)| action == DuplicateAction::Disable || of == like)
        {
            return Err(Reason::DuplicateOrder);
        }
        if run.like != like || limit.window.is_some_and(|window| now >= run.since + window) {
            (run.like, run.since, run.count) = (like, now, 0);
        }
        if run.count >= limit.count {
            run.tripped = Some((limit.action, like));
            return Err(Reason::DuplicateOrder);
        }
        run.count += 1;
        Ok(())
    }

    /// Resets the runs that `owned` picks. Only the operator brings back a disabled port.
    pub fn reset(&mut self, by_operator: bool, owned: impl Fn(PortId, Efid) -> bool) {
        self.0.retain(|&(port, efid), run| {
            let disabled =
                run.tripped.is_some_and(|(action, _)| action == DuplicateAction::Disable);
            !owned(port, efid) || disabled && !by_operator
        });
    }
}
