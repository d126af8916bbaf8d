//! Rows whose Poisson fit can be driven to zero at no cost to any other, so that no estimate exists
//! while they are in the sample (Correia, Guimarães and Zylkin).
//!
//! A row is separated if it has z > 0 for some combination z of terms and fixed effects that is 0
//! wherever y > 0 and at least 0 wherever y = 0. The first condition is met exactly, by a basis of
//! such combinations, rather than by giving the positive rows a huge weight, which iterative
//! absorption could not bear.

pub(super) mod barrier;
mod components;
mod null_space;

use microlp::{ComparisonOp, OptimizationDirection, Problem};

use self::components::one_way_rows;
pub(super) use self::null_space::NullSpace;
use super::design::Design;
use super::error::Error;
use super::kernels::{add_scaled, dot, vectorized};

/// The rectifier can take very long to converge; after this many rounds the simplex decides.
const MAX_RECTIFIER_ROUNDS: usize = 2_000;
/// Each costs a regression to find. Beyond this many, the barrier method is quicker.
const MAX_LISTED_EFFECTS: usize = 8;
/// With the largest value of a certificate near 1, the rows above this are separated.
const SEPARATED_ABOVE: f64 = 1e-4;

/// Some separated input rows, if there are any. No fixed-effect level may be all zeros.
pub(super) fn separated_rows(design: &Design, outcome: &[f64]) -> Result<Vec<u32>, Error> {
    let rows = &design.sorted.rows;
    let positive: Vec<bool> = rows.iter().map(|&row| outcome[row as usize] > 0.0).collect();
    if !positive.contains(&false) {
        return Ok(Vec::new());
    }
    let input_rows = |positions: Vec<usize>| positions.into_iter().map(|at| rows[at]).collect();
    let mut null_space = NullSpace::of_terms(design, &positive)?;
    match &design.sorted.factors[..] {
        [] | [_] if design.sorted.slopes.is_empty() => {}
        [first, second] if design.sorted.slopes.is_empty() && null_space.basis.is_empty() => {
            return Ok(input_rows(one_way_rows(first, second, &positive)));
        }
        _ => {
            if !null_space.add_effects(&design.sorted, MAX_LISTED_EFFECTS)? {
                return Ok(input_rows(barrier::search(design, &null_space.loose)?));
            }
        }
    }
    let certificate = match rectify(&null_space.basis, null_space.loose.len()) {
        Some(certificate) => certificate,
        None => solve_programme(null_space.basis, null_space.loose.len())?,
    };
    let values = null_space.loose.into_iter().zip(certificate);
    Ok(input_rows(values.filter(|(_, z)| *z > SEPARATED_ABOVE).map(|(row, _)| row).collect()))
}

/// The iterative rectifier: project on the orthonormal `basis`, cut off what is negative, repeat.
/// Gives a z that is nowhere negative, an empty one if there is none, or nothing if undecided.
pub(super) fn rectify(basis: &[Vec<f64>], rows: usize) -> Option<Vec<f64>> {
    let mut target = vec![1.0; rows];
    for _ in 0..MAX_RECTIFIER_ROUNDS {
        isard_stop::check();
        let mut fit = vec![0.0; rows];
        vectorized(
            #[inline(always)]
            || {
                for direction in basis {
                    add_scaled(&mut fit, dot(direction, &target), direction);
                }
            },
        );
        // The product of the target with any certificate never falls, so some value stays at 1.
        if fit.iter().all(|&value| value < 0.999) {
            return Some(Vec::new());
        }
        if fit.iter().all(|&value| value > -1e-8) {
            return Some(fit);
        }
        target = fit.into_iter().map(|value| value.max(0.0)).collect();
    }
    None
}

/// Maximises Σ z over the span of `basis`, with 0 ≤ z ≤ 1. The maximum is 0, or else at least 1.
pub(super) fn solve_programme(basis: Vec<Vec<f64>>, rows: usize) -> Result<Vec<f64>, Error> {
    let basis = echelon_form(basis, rows);
    let mut problem = Problem::new(OptimizationDirection::Maximize);
    let shares: Vec<_> =
        basis.iter().map(|vector| problem.add_var(vector.iter().sum(), (0.0, 1.0))).collect();
    for row in 0..rows {
        let entries = shares.iter().zip(&basis).map(|(&share, vector)| (share, vector[row]));
        let entries: Vec<_> = entries.filter(|(_, entry)| *entry != 0.0).collect();
        problem.add_constraint(&entries, ComparisonOp::Ge, 0.0);
        problem.add_constraint(&entries, ComparisonOp::Le, 1.0);
    }
    let solution = problem.solve().ok().and_then(|outcome| outcome.into_solution().ok());
    let solution = solution.ok_or(Error::SeparationUndecided)?;
    let mut certificate = vec![0.0; rows];
    if solution.objective() > 0.5 {
        for (&share, vector) in shares.iter().zip(&basis) {
            add_scaled(&mut certificate, solution.var_value(share), vector);
        }
    }
    Ok(certificate)
}

/// A basis of the same span in which each vector is 1 on a row where all others are 0. It is
/// sparse, and its zeros are exact, as the simplex needs.
fn echelon_form(mut basis: Vec<Vec<f64>>, rows: usize) -> Vec<Vec<f64>> {
    basis.iter_mut().for_each(|vector| vector.resize(rows, 0.0));
    for index in 0..basis.len() {
        isard_stop::check();
        let mut vector = std::mem::take(&mut basis[index]);
        let by_size = |&a: &usize, &b: &usize| vector[a].abs().total_cmp(&vector[b].abs());
        let pivot = (0..rows).max_by(by_size).expect("a basis vector has rows");
        let scale = vector[pivot];
        vector.iter_mut().for_each(|entry| *entry /= scale);
        for other in basis.iter_mut().filter(|other| !other.is_empty()) {
            let share = other[pivot];
            add_scaled(other, -share, &vector);
        }
        basis[index] = vector;
    }
    basis.iter_mut().flatten().filter(|entry| entry.abs() < 1e-8).for_each(|entry| *entry = 0.0);
    basis
}
