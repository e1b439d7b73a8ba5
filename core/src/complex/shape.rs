//! What a strategy's legs say about it: BZX 21.17(b)(1), (3) and (5), and EDGX 21.20.04.

use arrayvec::ArrayVec;

use crate::market::Market;
use crate::{Contract, Legs, MAX_LEGS, Price, Right};

/// What a strategy is to its buyer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Nature {
    Debit,
    Credit,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Shape {
    pub largest_ratio: u32,
    /// No ratio is more than three times another.
    pub conforming: bool,
    /// All its legs are on one side, which in canonical form is the buy side.
    pub one_way: bool,
    /// All its legs are calls, or all are puts.
    pub one_right: bool,
    pub nature: Option<Nature>,
    /// The same, if legs of different expiries do not pair.
    pub european_nature: Option<Nature>,
    /// The most that a vertical, a true butterfly or a box can be worth.
    pub max_value: Option<Price>,
}

/// Legs in canonical order: by root, expiry, strike, then calls before puts.
type Terms = ArrayVec<(Contract, i32), MAX_LEGS>;

impl Shape {
    pub fn of(legs: &Legs, market: &Market) -> Self {
        let terms: Terms =
            legs.iter().map(|leg| (market.terms(leg.series).contract, leg.ratio)).collect();
        let sizes = || legs.iter().map(|leg| leg.size());
        let largest_ratio = sizes().max().unwrap_or(1);
        let first = terms[0].0;
        // Strikes of different roots do not compare.
        let comparable = terms.iter().all(|(contract, _)| contract.root == first.root);
        let nature =
            |across| comparable.then(|| butterfly(&terms).or_else(|| by_pairs(&terms, across)))?;
        Self {
            largest_ratio,
            conforming: sizes().all(|size| largest_ratio <= size.saturating_mul(3)),
            one_way: legs.iter().all(|leg| leg.ratio > 0),
            one_right: terms.iter().all(|(contract, _)| contract.right == first.right),
            nature: nature(true),
            european_nature: nature(false),
            max_value: max_value(&terms).filter(|_| comparable),
        }
    }
}

fn same_month_and_right(one: &Contract, other: &Contract) -> bool {
    (one.expiry, one.right) == (other.expiry, other.right)
}

/// The right and the two wings' widths of a butterfly.
fn wings(terms: &Terms) -> Option<(Right, Price, Price)> {
    let [(low, 1), (middle, -2), (high, 1)] = &terms[..] else { return None };
    (same_month_and_right(low, middle) && same_month_and_right(middle, high))
        .then(|| (low.right, middle.strike - low.strike, high.strike - middle.strike))
}

/// BZX 21.17(b)(3)(B)(i) and (ii).
fn butterfly(terms: &Terms) -> Option<Nature> {
    match wings(terms)? {
        (Right::Call, lower, upper) if lower >= upper => Some(Nature::Debit),
        (Right::Put, lower, upper) if lower <= upper => Some(Nature::Debit),
        _ => None,
    }
}

/// BZX 21.17(b)(3)(B)(iii). Contracts pair, so what is left of an unequal leg is a loner.
fn by_pairs(terms: &Terms, across_expiries: bool) -> Option<Nature> {
    let mut terms = terms.clone();
    let (mut debits, mut credits) = (false, false);
    let mut note = |debit: bool| *(if debit { &mut debits } else { &mut credits }) = true;
    for calendar in [false, true].into_iter().filter(|&calendar| across_expiries || !calendar) {
        for earlier in 0..terms.len() {
            for later in earlier + 1..terms.len() {
                let ((one, mine), (other, theirs)) = (terms[earlier], terms[later]);
                let alike = match calendar {
                    false => same_month_and_right(&one, &other),
                    true => (one.strike, one.right) == (other.strike, other.right),
                };
                if alike && mine.signum() * theirs.signum() < 0 {
                    let paired = mine.abs().min(theirs.abs()) * mine.signum();
                    (terms[earlier].1, terms[later].1) = (mine - paired, theirs + paired);
                    // The dearer of a pair: the lower call, the higher put, or the farther expiry.
                    let earlier_is_dearer = !calendar && one.right == Right::Call;
                    note((mine > 0) == earlier_is_dearer);
                }
            }
        }
    }
    terms.iter().filter(|loner| loner.1 != 0).for_each(|loner| note(loner.1 > 0));
    match (debits, credits) {
        (true, false) => Some(Nature::Debit),
        (false, true) => Some(Nature::Credit),
        _ => None,
    }
}

/// BZX 21.17(b)(5)(A).
fn max_value(terms: &Terms) -> Option<Price> {
    match &terms[..] {
        [(low, 1), (high, -1)] => same_month_and_right(low, high).then(|| high.strike - low.strike),
        [(low_call, 1), (low_put, -1), (high_call, -1), (high_put, 1)] => {
            let is_box = low_call.expiry == high_put.expiry
                && low_call.strike == low_put.strike
                && high_call.strike == high_put.strike;
            is_box.then(|| high_call.strike - low_call.strike)
        }
        _ => wings(terms).and_then(|(_, lower, upper)| (lower == upper).then_some(lower)),
    }
}
