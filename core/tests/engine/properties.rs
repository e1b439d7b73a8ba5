//! The audit under random flow.

use std::cell::RefCell;
use std::collections::BTreeSet;

use crate::audit::audit;
use crate::flow::{Feature, Plan, script};
use crate::seeds::{check_seeds, seeds};

/// Audits the runs, and fails if none of them had one of the `expected` happenings.
fn audit_seeds(quick: u64, without: &[Feature], expected: &str) {
    let features: Vec<_> =
        Feature::ALL.iter().copied().filter(|it| !without.contains(it)).collect();
    let plan = Plan { features: &features, length: 300, symmetric: false };
    let seen = RefCell::new(BTreeSet::new());
    let salt = (without.len() as u64) << 32;
    check_seeds(
        quick,
        |seed| script(seed ^ salt, plan),
        |steps| {
            let found = audit(steps);
            seen.borrow_mut().extend(found);
        },
    );
    if seeds(quick).count() as u64 >= quick {
        let seen = seen.into_inner();
        let missed: Vec<_> = expected.split(", ").filter(|&it| !seen.contains(it)).collect();
        assert!(missed.is_empty(), "the flow never reached {missed:?}, only {seen:?}");
    }
}

#[test]
fn the_simple_book_keeps_every_rule_under_random_flow() {
    let expected = "Regular, Iso, Opening, Reopening, Sum, Bam, BamIso, CustomerCross, Routed, \
        Time, Customer, ProRata, Reserve, Response, Unrelated, Initiator, AutoMatch, Remainder, \
        Sum Early, Sum Filled, Bam Early, Bam Cancelled, Refilled, Repriced, Decremented, Elected, \
        WouldWash, RiskUnderlying, RiskAcross, Expired";
    audit_seeds(100, &[Feature::Complex, Feature::Absurd], expected);
}

#[test]
fn strategies_orders_and_auctions_together_keep_every_rule() {
    let expected = "Legged, Complex Regular, Complex Coa, Complex Opening, Complex Reopening, \
        Coa Deadline, Coa Early, Coa Cancelled, DrillThrough";
    audit_seeds(150, &[Feature::Absurd], expected);
}

#[test]
fn absurd_values_break_no_rule_and_never_panic() {
    audit_seeds(100, &[], "Regular, Legged, Bam");
}
