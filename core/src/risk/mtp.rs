//! Match trade prevention: rule 21.1(g), as BOE's PreventMatch field describes it.

use std::cmp::Ordering;

use crate::book::{Order, Slot};
use crate::{Engine, MtpAction, MtpLevel, Qty, Reason, Restatement};

/// Whether two orders have asked not to trade with each other.
#[inline]
pub(crate) fn same_party(one: &Order, other: &Order) -> bool {
    one.mtp.zip(other.mtp).is_some_and(|(mine, theirs)| {
        let same = match mine.level {
            MtpLevel::Firm => one.firm == other.firm,
            MtpLevel::Efid => one.sender.efid == other.sender.efid,
        };
        same && mine.level == theirs.level
            && mine.group.zip(theirs.group).is_none_or(|(a, b)| a == b)
    })
}

impl Engine {
    /// Does what the incoming order asks in place of a trade. At least one of the two ends.
    #[cold]
    pub(crate) fn prevent_match(&mut self, incoming: Slot, resting: Slot) {
        let action = |slot| self.books[slot].mtp.map(|mtp| mtp.action);
        let decrements =
            |slot| matches!(action(slot), Some(MtpAction::Decrement | MtpAction::DecrementLeaves));
        let (mine, theirs) = (self.books[incoming].leaves, self.books[resting].leaves);
        let (newest, oldest) = match (action(incoming), mine.cmp(&theirs)) {
            (Some(MtpAction::CancelNewest), _) => (true, false),
            (Some(MtpAction::CancelOldest), _) => (false, true),
            (Some(MtpAction::CancelBoth), _) | (_, Ordering::Equal) => (true, true),
            // A resting order that did not ask for decrements is not sent a restatement.
            (_, Ordering::Less) => (true, decrements(incoming) && !decrements(resting)),
            (_, Ordering::Greater) => (false, true),
        };
        let decrement = decrements(incoming) && newest != oldest;
        let restate_total = action(incoming) == Some(MtpAction::Decrement);
        for (slot, other, ends) in [(resting, incoming, oldest), (incoming, resting, newest)] {
            let contra = self.books[other].id;
            // A response goes with the auction whose order has just been cancelled.
            if !self.books[slot].is_live() {
                continue;
            }
            if ends {
                self.cancel_against(slot, Reason::WouldWash, Some(contra));
            } else if decrement {
                let cut = mine.min(theirs);
                self.books[slot].qty -= if restate_total { cut } else { Qty::ZERO };
                self.shrink(slot, self.books[slot].leaves - cut);
                self.restate(slot, Restatement::Decremented(contra));
            }
        }
    }
}
