//! Complex orders: EDGX 21.20 and BZX 21.18.

mod checks;
mod evaluate;
mod leg_prices;
mod legging;
mod matching;
mod opening;
mod shape;
mod solver;
mod strategy;
mod synthetic;

use std::collections::BTreeMap;

use arrayvec::ArrayVec;

pub(crate) use self::shape::Shape;
use self::solver::Solver;
use crate::book::Slot;
use crate::{Efid, MAX_LEGS, Price, StrategyId};

/// How many strategies each EFID has created today.
pub(crate) type Created = BTreeMap<Efid, u32>;

/// What complex orders need beside their books.
#[derive(Default)]
pub(crate) struct ComplexDesk {
    pub created: Created,
    /// Strategies with a leg that has changed.
    pub to_evaluate: Vec<StrategyId>,
    /// Orders to look at again, each with its turn.
    candidates: Vec<(u64, usize, Slot)>,
    solver: Solver,
    /// The leg prices last found.
    leg_prices: ArrayVec<Price, MAX_LEGS>,
}

fn gcd(one: u64, other: u64) -> u64 {
    if other == 0 { one } else { gcd(other, one % other) }
}
