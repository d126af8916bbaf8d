//! The unique stable solution, by Blanchard and Kahn's count of roots.
//!
//! Given last period's states and today's jumps, the equations fix every variable and the expected
//! jumps. That leaves a first-order system of nine quantities, whose stable subspace ties the jumps
//! to the states. The matrix sign function finds it, and is untroubled by repeated roots.

use ndarray::{Array2, ArrayView2, Axis, aview1, concatenate, s};
use serde::{Deserialize, Serialize};

use super::equations::{JUMPS, STATES};
use super::parameters::Parameters;
use super::{Failure, SHOCKS, VARIABLES};
use crate::linalg::{self, product};

/// States and jumps.
const ORDER: usize = STATES + JUMPS;
/// A root whose modulus is this near 1 is neither stable nor unstable.
const UNIT_CIRCLE: f64 = 1e-9;

/// x(t) = `transition` · states(t − 1) + `impact` · e(t), where the states lead [`VARIABLES`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Solution {
    pub(super) transition: Array2<f64>,
    pub(super) impact: Array2<f64>,
}

impl Solution {
    /// For horizons 0, 1, …, the response of each variable (rows) to each shock of size 1.
    pub fn responses(&self) -> impl Iterator<Item = Array2<f64>> {
        std::iter::successors(Some(self.impact.clone()), |last| {
            Some(product(self.transition.view(), last.slice(s![..STATES, ..])))
        })
    }
}

pub fn solve(parameters: &Parameters) -> Result<Solution, Failure> {
    let reduced = reduce(parameters)?;
    let (variables, expected) = reduced.view().split_at(Axis(0), VARIABLES.len());
    let states = variables.slice(s![..STATES, ..]);
    let dynamics =
        concatenate![Axis(0), states.slice(s![.., ..ORDER]), expected.slice(s![.., ..ORDER])];
    count_roots(dynamics.view())?;
    let policy = stable_policy(dynamics.view())?;

    // Today's jumps are those that put expectations on the stable subspace.
    let surprise = &expected - product(policy.view(), states);
    let given = |of: ArrayView2<f64>| {
        concatenate![Axis(1), of.slice(s![.., ..STATES]), of.slice(s![.., ORDER..])]
    };
    let jumps =
        linalg::solve(surprise.slice(s![.., STATES..ORDER]), given(surprise.view()).view())?;
    let solved = given(variables) - product(variables.slice(s![.., STATES..ORDER]), jumps.view());
    let (transition, impact) = solved.view().split_at(Axis(1), STATES);
    Ok(Solution { transition: transition.to_owned(), impact: impact.to_owned() })
}

/// The variables and then the expected jumps (rows), as linear functions of last period's states,
/// today's jumps and the shocks (columns).
fn reduce(parameters: &Parameters) -> Result<Array2<f64>, linalg::Error> {
    const COUNT: usize = VARIABLES.len();
    const UNKNOWNS: usize = COUNT + JUMPS;
    const TERMS: usize = UNKNOWNS + ORDER + SHOCKS.len();
    // The equations are linear, so their values at each unit vector are their coefficients.
    let mut coefficients = Array2::zeros((TERMS, UNKNOWNS));
    for (term, mut column) in coefficients.outer_iter_mut().enumerate() {
        let (now, expected) = (unit(term, 0), unit(term, COUNT));
        let (last, jumps) = (unit(term, UNKNOWNS), unit::<JUMPS>(term, UNKNOWNS + STATES));
        let residuals = parameters.residuals(&last, &now, &expected, &unit(term, UNKNOWNS + ORDER));
        let implied = parameters.jumps(&now);
        let definitions: [f64; JUMPS] = std::array::from_fn(|jump| implied[jump] - jumps[jump]);
        column.slice_mut(s![..COUNT]).assign(&aview1(&residuals));
        column.slice_mut(s![COUNT..]).assign(&aview1(&definitions));
    }
    let (unknown, given) = coefficients.t().split_at(Axis(1), UNKNOWNS);
    Ok(-linalg::solve(unknown, given)?)
}

/// The part from `first` on of the unit vector that has its 1 at `term`.
fn unit<const N: usize>(term: usize, first: usize) -> [f64; N] {
    std::array::from_fn(|index| f64::from(first + index == term))
}

fn count_roots(dynamics: ArrayView2<f64>) -> Result<(), Failure> {
    let roots = linalg::eigenvalues(dynamics)?;
    let within = |radius: f64| roots.iter().filter(|root| root.modulus() < radius).count();
    let stable = within(1.0 - UNIT_CIRCLE);
    match within(1.0 + UNIT_CIRCLE) - stable {
        0 if stable == STATES => Ok(()),
        0 if stable > STATES => Err(Failure::Indeterminate { stable }),
        0 => Err(Failure::Explosive { stable }),
        unit => Err(Failure::UnitRoots { stable, unit }),
    }
}

/// The jumps that, with given states, leave no weight on an unstable root.
fn stable_policy(dynamics: ArrayView2<f64>) -> Result<Array2<f64>, Failure> {
    let identity = Array2::<f64>::eye(ORDER);
    // Cayley's transform takes the inside of the unit circle to the left half-plane.
    let cayley = linalg::solve((&dynamics - &identity).view(), (&dynamics + &identity).view())?;
    let unstable = (sign(cayley)? + identity) / 2.0;
    let (on_states, on_jumps) = unstable.view().split_at(Axis(1), STATES);
    let fit = linalg::least_squares(on_jumps, on_states)?;
    let left_over = product(on_jumps, fit.coefficients.view()) - on_states;
    // If the jumps cannot offset every unstable root, the fit is poor or leans on rounding errors.
    let offsets = fit.rank == JUMPS
        && norm(&left_over) <= 1e-7 * norm(&unstable)
        && norm(&fit.coefficients) < 1e9;
    if offsets { Ok(-fit.coefficients) } else { Err(Failure::RankCondition) }
}

/// The matrix with the same invariant subspaces, and roots of −1 and 1 for those of the left and
/// right half-planes: Newton's iteration, scaled as in Higham's Functions of Matrices, chapter 5.
fn sign(mut matrix: Array2<f64>) -> Result<Array2<f64>, linalg::Error> {
    let mut change = f64::INFINITY;
    for _ in 0..100 {
        let inverse = linalg::inverse(matrix.view())?;
        let scale = if change > 0.01 { (norm(&inverse) / norm(&matrix)).sqrt() } else { 1.0 };
        let next = &matrix * (scale / 2.0) + inverse / (2.0 * scale);
        change = norm(&(matrix - &next)) / norm(&next);
        matrix = next;
        // Convergence is quadratic, so the error left is about the square of this change.
        if change < 1e-10 {
            return Ok(matrix);
        }
    }
    Err(linalg::Error::NoConvergence)
}

fn norm(matrix: &Array2<f64>) -> f64 {
    matrix.fold(0.0, |sum, entry| sum + entry * entry).sqrt()
}
