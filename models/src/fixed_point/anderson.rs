//! Anderson acceleration of the iteration x ← x + f(x), with a guard against overshooting.

use pulp::{Simd, WithSimd};

use super::aligned::{Aligned, LINE, parts_mut};
use crate::simd;

const TOLERANCE: f64 = 1e-11;
const MAX_EVALUATIONS: usize = 2000;
/// Differences of past steps that are kept.
const MEMORY: usize = 15;
/// An accelerated point is dropped when its gap is this many times the least so far.
const OVERSHOOT: f64 = 10.0;
/// A difference is left out when the newer ones explain all but this share of its square.
const INDEPENDENCE: f64 = 1e-13;
/// Each time the gap has shrunk by this factor, an evaluation is exact.
const RENEWAL: f64 = 1e-4;
/// From a distant start, one evaluation in this many is exact however slowly the gap shrinks.
const EXACT_PERIOD: usize = 32;

/// How closely f is evaluated.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Precision {
    Exact,
    /// Off by up to a millionth of the distance from the last exact evaluation.
    Rough,
}

/// Writes f(x) to its second argument.
type Step<'a> = dyn FnMut(&[f64], &mut [f64], Precision) + 'a;

/// The iteration did not reach a fixed point.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum NoConvergence {
    #[error("did not converge in {MAX_EVALUATIONS} evaluations (last gap {gap:.3e})")]
    Stalled { gap: f64 },
    #[error("did not converge: it overflowed after {evaluations} evaluations (last gap {gap:.3e})")]
    Overflowed { evaluations: usize, gap: f64 },
}

/// Moves `point` to a zero of `step`, which writes f(x) to its second argument. Most calls ask for
/// the `usual` precision; the first is exact, and so is the last, which is at that zero. Returns the
/// number of points tried.
pub(crate) fn find_zero(
    point: &mut [f64],
    usual: Precision,
    mut step: impl FnMut(&[f64], &mut [f64], Precision),
) -> Result<usize, NoConvergence> {
    let mut history = History::new(point.len());
    let mut residual = vec![0.0; point.len()];
    let (mut least, mut last, mut last_exact) = (f64::INFINITY, f64::INFINITY, f64::INFINITY);
    for evaluations in 1..=MAX_EVALUATIONS {
        isard_stop::check();
        let precision = if last <= RENEWAL * last_exact { Precision::Exact } else { usual };
        let (gap, precision) = evaluate(&mut step, point, &mut residual, precision, TOLERANCE);
        if gap < TOLERANCE {
            return Ok(evaluations);
        }
        if precision == Precision::Exact {
            last_exact = last_exact.min(gap);
        }
        if history.points > 1 && !(gap.is_finite() && gap <= OVERSHOOT * least) {
            history.retreat(point);
        } else if gap.is_finite() {
            (least, last) = (least.min(gap), gap);
            simd::instruction_set().dispatch(Advance {
                history: &mut history,
                point,
                residual: &residual,
            });
        } else {
            return Err(NoConvergence::Overflowed { evaluations, gap: last });
        }
    }
    Err(NoConvergence::Stalled { gap: last })
}

/// As [`find_zero`], for an f in logs that may start far from its zero. A step above 1 is scaled
/// to 1, and not accelerated. Returns whether f fell below `tolerance` within `limit` points.
pub(crate) fn find_distant_zero(
    point: &mut [f64],
    tolerance: f64,
    limit: usize,
    step: &mut Step,
) -> bool {
    let mut history = History::new(point.len());
    let mut residual = vec![0.0; point.len()];
    let (mut least, mut last, mut last_exact) = (f64::INFINITY, f64::INFINITY, f64::INFINITY);
    for round in 0..limit {
        isard_stop::check();
        // Rough evaluations build on the last exact one, so one that overflowed is repeated.
        let is_due =
            round % EXACT_PERIOD == 0 || last <= RENEWAL * last_exact || !last_exact.is_finite();
        let precision = if is_due { Precision::Exact } else { Precision::Rough };
        let (gap, precision) = evaluate(step, point, &mut residual, precision, tolerance);
        if gap < tolerance {
            return true;
        }
        if precision == Precision::Exact {
            last_exact = gap;
        }
        if history.points > 1 && !(gap.is_finite() && gap <= OVERSHOOT * least) {
            history.retreat(point);
            least = f64::INFINITY;
            continue;
        }
        if !gap.is_finite() {
            return false;
        }
        (least, last) = (least.min(gap), gap);
        if gap > 1.0 {
            point.iter_mut().zip(&residual).for_each(|(x, f)| *x += f / gap);
            history.points = 0;
        } else {
            let advance = Advance { history: &mut history, point, residual: &residual };
            simd::instruction_set().dispatch(advance);
        }
    }
    false
}

/// Returns the gap, and the precision that it has: a rough gap within `tolerance` is taken again.
fn evaluate(
    step: &mut Step,
    point: &[f64],
    residual: &mut [f64],
    precision: Precision,
    tolerance: f64,
) -> (f64, Precision) {
    step(point, residual, precision);
    let gap = simd::instruction_set().dispatch(
        #[inline(always)]
        || largest_magnitude(residual),
    );
    if gap < tolerance && precision == Precision::Rough {
        return evaluate(step, point, residual, Precision::Exact, tolerance);
    }
    (gap, precision)
}

/// NaN if any value is: without its sign, its bits are above those of every number.
#[inline(always)]
fn largest_magnitude(values: &[f64]) -> f64 {
    f64::from_bits(values.iter().map(|value| value.abs().to_bits()).max().unwrap_or(0))
}

/// The recent values of f and of g = x + f.
struct History {
    /// Points seen since the start or the last retreat.
    points: usize,
    /// The latest f, the latest g, and room for the next point.
    latest: Aligned,
    /// A ring of `MEMORY` slots, each a difference of f followed by that of g.
    differences: Aligned,
    /// Inner products of the differences of f, by slot.
    gram: [[f64; MEMORY]; MEMORY],
}

impl History {
    fn new(dimension: usize) -> Self {
        let width = dimension.next_multiple_of(LINE);
        Self {
            points: 0,
            latest: Aligned::zeros(3 * width),
            differences: Aligned::zeros(2 * MEMORY * width),
            gram: [[0.0; MEMORY]; MEMORY],
        }
    }

    /// Forgets everything, and goes on from the last g.
    fn retreat(&mut self, point: &mut [f64]) {
        let [_, target, _] = parts_mut(&mut self.latest);
        point.copy_from_slice(&target[..point.len()]);
        self.points = 0;
    }
}

/// Records f at `point`, and moves `point` to g − ΔG m, where m minimises |f − ΔF m|.
struct Advance<'a> {
    history: &'a mut History,
    point: &'a mut [f64],
    residual: &'a [f64],
}

impl WithSimd for Advance<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { history: History { points, latest, differences, gram }, point, residual } = self;
        let [step, target, next] = parts_mut(latest);
        let (width, kept) = (step.len(), MEMORY.min(*points));
        let newest = *points % MEMORY;
        *points += 1;

        let [step_change, target_change] =
            parts_mut(&mut differences[2 * width * newest..][..2 * width]);
        for ((change, step), &f) in step_change.iter_mut().zip(&mut *step).zip(residual) {
            *change = f - std::mem::replace(step, f);
        }
        let targets = point.iter().zip(residual).map(|(x, f)| x + f);
        for ((change, target), g) in target_change.iter_mut().zip(&mut *target).zip(targets) {
            *change = g - std::mem::replace(target, g);
        }

        let column = |slot: usize, half: usize| &differences[(2 * slot + half) * width..][..width];
        let slots: [usize; MEMORY] = std::array::from_fn(|age| (newest + MEMORY - age) % MEMORY);
        let mut mix = [0.0; MEMORY];
        for (&slot, projection) in slots[..kept].iter().zip(&mut mix) {
            let [with_newest, with_step] = dots(simd, column(slot, 0), [column(newest, 0), step]);
            (gram[slot][newest], gram[newest][slot]) = (with_newest, with_newest);
            *projection = with_step;
        }
        solve_normal_equations(gram, &slots[..kept], &mut mix);

        next.copy_from_slice(target);
        for (&slot, weight) in slots[..kept].iter().zip(mix) {
            for (next, change) in next.iter_mut().zip(column(slot, 1)) {
                *next -= weight * change;
            }
        }
        point.copy_from_slice(&next[..point.len()]);
    }
}

#[inline(always)]
fn dots<S: Simd>(simd: S, column: &[f64], [first, second]: [&[f64]; 2]) -> [f64; 2] {
    let mut sums = [simd.splat_f64s(0.0); 2];
    let others = S::as_simd_f64s(first).0.iter().zip(S::as_simd_f64s(second).0);
    for (&value, (&first, &second)) in S::as_simd_f64s(column).0.iter().zip(others) {
        sums[0] = simd.mul_add_e_f64s(value, first, sums[0]);
        sums[1] = simd.mul_add_e_f64s(value, second, sums[1]);
    }
    [simd.reduce_sum_f64s(sums[0]), simd.reduce_sum_f64s(sums[1])]
}

/// Turns the projections in `mix` into least-squares weights by symmetric elimination, newest
/// difference first. One that depends on newer ones, as it must with few places, gets no weight.
#[inline(always)]
fn solve_normal_equations(
    gram: &[[f64; MEMORY]; MEMORY],
    slots: &[usize],
    mix: &mut [f64; MEMORY],
) {
    let kept = slots.len();
    // Whole rows, with the projection last, are two vectors wide: no loop has a ragged end.
    let mut system = [[0.0; MEMORY + 1]; MEMORY];
    for ((row, &slot), &projection) in system.iter_mut().zip(slots).zip(mix.iter()) {
        for (entry, &other) in row.iter_mut().zip(slots) {
            *entry = gram[slot][other];
        }
        row[MEMORY] = projection;
    }
    let mut inverse_pivots = [0.0; MEMORY];
    for (age, &slot) in slots.iter().enumerate() {
        let (pivot_row, older_rows) = system[age..kept].split_first_mut().expect("a kept row");
        if pivot_row[age] > INDEPENDENCE * gram[slot][slot] {
            inverse_pivots[age] = 1.0 / pivot_row[age];
            for (row, shared) in older_rows.iter_mut().zip(&pivot_row[age + 1..]) {
                let factor = shared * inverse_pivots[age];
                for (entry, pivot_entry) in row.iter_mut().zip(&*pivot_row) {
                    *entry -= factor * pivot_entry;
                }
            }
        }
    }
    for age in (0..kept).rev() {
        let explained: f64 =
            (age + 1..kept).rev().map(|older| system[age][older] * mix[older]).sum();
        mix[age] = (system[age][MEMORY] - explained) * inverse_pivots[age];
    }
}
