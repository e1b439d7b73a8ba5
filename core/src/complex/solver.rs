//! Whole numbers within bounds whose weighted sum is exact.
//!
//! The search first spreads the difference over the legs in proportion to their room, which leaves
//! less than the largest ratio `R`. If there is any solution, there is then one within `2R` single
//! steps: order the steps toward it so that their running sum stays within `R` of the goal, and
//! drop every stretch that returns to a sum already seen. A bitset of reachable sums finds it.

use super::gcd;

/// One leg's possible prices in cents, and the one that it stands at.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    pub ratio: i64,
    pub low: i64,
    pub high: i64,
    pub at: i64,
}

impl Span {
    /// How many steps can move the sum in `direction`.
    fn room(&self, direction: i64) -> i64 {
        if self.ratio * direction > 0 { self.high - self.at } else { self.at - self.low }
    }

    fn weight(&self) -> i64 {
        self.ratio.abs()
    }

    /// Takes steps that raise the sum, or if negative lower it, and returns the change.
    fn step(&mut self, steps: i64) -> i64 {
        self.at += steps * self.ratio.signum();
        steps * self.weight()
    }
}

#[derive(Default)]
pub(super) struct Solver {
    /// For each leg, the sums that the legs before it can reach.
    layers: Vec<u64>,
}

impl Solver {
    /// Moves each `at` within its bounds so that they add up to `net`, if that can be done.
    pub fn solve(&mut self, spans: &mut [Span], net: i64) -> bool {
        if spans.iter().any(|span| span.low > span.high) {
            return false;
        }
        let mut gap = net - spans.iter().map(|span| span.ratio * span.at).sum::<i64>();
        let (direction, distance) = (gap.signum(), gap.abs());
        let room: i64 = spans.iter().map(|span| span.weight() * span.room(direction)).sum();
        let free = spans.iter().filter(|span| span.low < span.high);
        let divisor = free.fold(0, |divisor, span| gcd(divisor, span.ratio.unsigned_abs()));
        if gap == 0 || distance > room || !gap.unsigned_abs().is_multiple_of(divisor) {
            return gap == 0;
        }
        for span in spans.iter_mut() {
            let share = i128::from(distance) * i128::from(span.room(direction)) / i128::from(room);
            gap -= span.step(share as i64 * direction);
        }
        for span in spans.iter_mut() {
            gap -= span.step((gap.abs() / span.weight()).min(span.room(direction)) * direction);
        }
        if gap == 0 {
            return true;
        }
        // Near answers are the usual ones, and the cheapest to look for.
        let most = 2 * spans.iter().map(Span::weight).max().unwrap_or(1);
        let depths =
            std::iter::successors(Some(2), |&steps| (steps < most).then(|| most.min(steps * 8)));
        depths.into_iter().any(|steps| self.search(spans, gap, steps))
    }

    /// Closes `gap` with at most `steps` steps. The heaviest leg is tried move by move, so the
    /// bitsets need only span what the others can add up to.
    fn search(&mut self, spans: &mut [Span], gap: i64, steps: i64) -> bool {
        let heaviest = (0..spans.len()).max_by_key(|&at| spans[at].weight()).unwrap_or(0);
        let order = (0..spans.len()).filter(|&at| at != heaviest);
        let radius = steps * order.clone().map(|at| spans[at].weight()).max().unwrap_or(0);
        let words = (2 * radius as usize + 1).div_ceil(64);
        self.layers.clear();
        self.layers.resize(words, 0);
        self.layers[radius as usize / 64] = 1 << (radius % 64);
        for at in order.clone() {
            let start = self.layers.len();
            self.layers.extend_from_within(start - words..);
            for direction in [1, -1] {
                // Moves of 1, 2, 4 and so on make up every number of steps.
                let (mut left, mut size) = (spans[at].room(direction).min(steps), 1);
                while left > 0 {
                    let taken = size.min(left);
                    spread(&mut self.layers[start..], taken * spans[at].weight() * direction);
                    (left, size) = (left - taken, size * 2);
                }
            }
        }
        let mut gap = gap;
        for (at, layer) in [heaviest].into_iter().chain(order.rev()).zip(self.layers.rchunks(words))
        {
            let span = &mut spans[at];
            let reachable = |sum: i64| {
                let bit = usize::try_from(sum + radius).ok().filter(|&bit| bit < words * 64);
                bit.is_some_and(|bit| layer[bit / 64] >> (bit % 64) & 1 == 1)
            };
            let mut moves = (0..=steps).flat_map(|size| [size, -size]);
            let fits = |taken: &i64| {
                taken.abs() <= span.room(taken.signum()) && reachable(gap - taken * span.weight())
            };
            // Only the heaviest leg, which goes first, can find no move.
            let Some(taken) = moves.find(fits) else { return false };
            gap -= span.step(taken);
        }
        true
    }
}

/// Adds to a set of sums each of its members plus `shift`.
fn spread(bits: &mut [u64], shift: i64) {
    let (words, offset) = (shift.unsigned_abs() as usize / 64, shift.unsigned_abs() as u32 % 64);
    let word =
        |bits: &[u64], at: Option<usize>| at.and_then(|at| bits.get(at)).copied().unwrap_or(0);
    if shift > 0 {
        for at in (words..bits.len()).rev() {
            let carried = word(bits, (at - words).checked_sub(1)).unbounded_shr(64 - offset);
            bits[at] |= bits[at - words] << offset | carried;
        }
    } else {
        for at in 0..bits.len().saturating_sub(words) {
            let carried = word(bits, Some(at + words + 1)).unbounded_shl(64 - offset);
            bits[at] |= bits[at + words] >> offset | carried;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn every_sum(spans: &[Span]) -> BTreeSet<i64> {
        spans.iter().fold([0].into(), |sums: BTreeSet<i64>, span| {
            let moved = |sum: i64| (span.low..=span.high).map(move |at| sum + at * span.ratio);
            sums.into_iter().flat_map(moved).collect()
        })
    }

    #[test]
    fn prices_are_found_exactly_when_brute_force_finds_them() {
        let (mut random, mut solver) = (fastrand::Rng::with_seed(7), Solver::default());
        for _ in 0..1_500 {
            let (largest, widest) = [(3, 3), (9, 6), (40, 25), (250, 4)][random.usize(..4)];
            let span = |random: &mut fastrand::Rng| {
                let (low, width) = (random.i64(1..50), random.i64(0..=widest));
                let ratio = random.i64(1..=largest) * [1, -1][random.usize(..2)];
                Span { ratio, low, high: low + width, at: low + random.i64(0..=width) }
            };
            let spans: Vec<_> = (0..random.usize(2..=4)).map(|_| span(&mut random)).collect();
            let sums = every_sum(&spans);
            let range = sums.first().unwrap() - 2..=sums.last().unwrap() + 2;
            for _ in 0..20 {
                let (net, mut found) = (random.i64(range.clone()), spans.clone());
                assert_eq!(solver.solve(&mut found, net), sums.contains(&net), "{spans:?} {net}");
                if sums.contains(&net) {
                    assert_eq!(found.iter().map(|span| span.ratio * span.at).sum::<i64>(), net);
                    assert!(found.iter().all(|span| (span.low..=span.high).contains(&span.at)));
                }
            }
        }
    }
}
