//! The bootstrap, with one replicate in each SIMD lane.
//!
//! The matrices of one replicate are too small for a BLAS. Across replicates every operation is the
//! same, so no loop has a tail, nothing is shuffled, and a replicate's result does not depend on its
//! lane or on the other lanes.
//!
//! `replicate` rebuilds and fits the sample. Each sort of question has a module that answers it.

mod coefficients;
mod conditions;
mod errors;
mod forecasts;
mod least_squares;
mod matrix;
mod network;
mod paths;
mod population;
mod refit;
mod replicate;
mod responses;
mod spillovers;

use std::ops::Range;

use ndarray::Array2;

use super::fit::Fit;
use super::question::Question;
use super::resampling::drawn_rows;
use crate::random::{Replicate, Seed};
use crate::simd::{self, Cell, vectorised};
use errors::{Draw, Transpose};
use replicate::{Answer, Replicates};

/// Calls `function::<C>` with the widest cell that this CPU has.
macro_rules! with_widest_cell {
    ($function:ident $arguments:tt) => {
        match simd::instruction_set() {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4(_) => $function::<simd::Avx512Cell> $arguments,
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3(_) => $function::<simd::Avx2Cell> $arguments,
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon(_) => $function::<simd::NeonCell> $arguments,
            _ => $function::<simd::ScalarCell> $arguments,
        }
    };
}

/// Draws of [`Fit::answer`], with a row for each cell of one question after another, and a column
/// for each replicate.
///
/// A replicate draws whole dates of residuals, rebuilds the sample from its first observations and
/// fits it again. Its forecasts continue the observed sample, with further drawn residuals. An
/// answer that is singular or not finite is NaN in all its cells.
pub fn bootstrap(
    fit: &Fit,
    questions: &[Question],
    seed: Seed,
    replicates: Range<u64>,
) -> Array2<f64> {
    bootstrap_less_bias(fit, None, questions, seed, replicates)
}

/// With `bias`, each replicate subtracts it from its coefficients, and rescales its residuals.
pub(super) fn bootstrap_less_bias(
    fit: &Fit,
    bias: Option<&[Array2<f64>]>,
    questions: &[Question],
    seed: Seed,
    replicates: Range<u64>,
) -> Array2<f64> {
    with_widest_cell!(draw_answers(fit, bias, questions, seed, replicates))
}

/// The mean over replicates of each unit's slopes, and last of the national VAR's, or `None` if
/// every replicate fails. Their first rows, the intercepts', mean nothing.
pub(super) fn mean_coefficients(
    fit: &Fit,
    seed: Seed,
    replicates: Range<u64>,
) -> Option<Vec<Array2<f64>>> {
    let (sums, count) = with_widest_cell!(sum_coefficients(fit, seed, replicates));
    let mut means = sums.into_iter().map(|sum| sum / count);
    let mut next = || means.next().expect("every coefficient has a sum");
    let blocks =
        fit.blocks().map(|block| Array2::from_shape_simple_fn(block.coefficients.dim(), &mut next));
    (count > 0.0).then(|| blocks.collect())
}

fn draw_answers<C: Transpose>(
    fit: &Fit,
    bias: Option<&[Array2<f64>]>,
    questions: &[Question],
    seed: Seed,
    replicates: Range<u64>,
) -> Array2<f64> {
    let (units, variables) = (fit.units.len(), fit.shape().variables);
    let leading: Vec<_> =
        questions.iter().flat_map(|asked| asked.leading_units(units, variables)).collect();
    let mut model = Replicates::<C>::new(fit, bias, &leading);
    let mut answers: Vec<_> = questions.iter().map(|asked| answer(fit, &model, asked)).collect();
    let cells: usize = questions.iter().map(|asked| asked.cells(units, variables)).sum();
    let count = (replicates.end - replicates.start) as usize;
    let mut results = vec![0.0; cells * count];
    let steps = questions.iter().map(Question::steps).max().unwrap_or(0);
    for_each_batch::<C>(fit, seed, replicates, steps, |draws, columns| {
        model.run(draws, &mut answers);
        let mut rows = results.chunks_exact_mut(count);
        for answer in &mut answers {
            let cells = answer.finish();
            let blemish = blemish(cells);
            for (cell, row) in cells.iter().zip(&mut rows) {
                let lanes = cell.lanes().iter().zip(blemish.lanes());
                for (result, (value, blemish)) in row[columns.clone()].iter_mut().zip(lanes) {
                    *result = value + blemish;
                }
            }
        }
    });
    Array2::from_shape_vec((cells, count), results).expect("the sizes agree")
}

fn answer<'a, C: Transpose>(
    fit: &'a Fit,
    model: &Replicates<C>,
    question: &'a Question,
) -> Box<dyn Answer<C> + 'a> {
    let cells = vec![C::ZERO; question.cells(fit.units.len(), fit.shape().variables)];
    let forecasts =
        |forecast, cells| forecasts::Forecasts::new(model, (forecast, &fit.sample.sizes), cells);
    match question {
        Question::Responses { impulse, sizes } => {
            Box::new(responses::Responses::new(model, fit.shape(), (impulse, sizes), cells))
        }
        Question::Spillovers { impulse, origins } => {
            Box::new(spillovers::Spillovers::new(model, (impulse, origins), cells))
        }
        Question::Forecasts(forecast) => Box::new(forecasts(*forecast, cells)),
        Question::Conditional { forecast, given } => {
            Box::new(conditions::Conditional::new(model, forecasts(*forecast, cells), given))
        }
    }
}

/// The sums over the replicates that did not fail, in their order, and how many those are.
fn sum_coefficients<C: Transpose>(
    fit: &Fit,
    seed: Seed,
    replicates: Range<u64>,
) -> (Vec<f64>, f64) {
    let mut model = Replicates::<C>::new(fit, None, &[]);
    let mut answers: [Box<dyn Answer<C>>; 1] = [Box::new(coefficients::Estimates::new(fit))];
    let (mut sums, mut count) = (vec![0.0; answers[0].finish().len()], 0.0);
    for_each_batch::<C>(fit, seed, replicates, 0, |draws, columns| {
        model.run(draws, &mut answers);
        let cells = answers[0].finish();
        let blemish = blemish(cells);
        for lane in (0..columns.len()).filter(|&lane| blemish.lanes()[lane] == 0.0) {
            sums.iter_mut().zip(cells).for_each(|(sum, cell)| *sum += cell.lanes()[lane]);
            count += 1.0;
        }
    });
    (sums, count)
}

/// Passes on the drawn dates of as many replicates at a time as a cell has lanes, with the
/// positions among `replicates` of those that are wanted.
fn for_each_batch<C: Cell>(
    fit: &Fit,
    seed: Seed,
    replicates: Range<u64>,
    steps: usize,
    mut visit: impl FnMut(&[Draw], Range<usize>),
) {
    let count = (replicates.end - replicates.start) as usize;
    let mut draws = vec![Draw::default(); fit.periods() + steps];
    for first in (0..count).step_by(C::LANES) {
        isard_stop::check();
        for lane in 0..C::LANES {
            let replicate = Replicate(replicates.start + (first + lane) as u64);
            let rows = drawn_rows(seed, replicate, fit.shape().lags, fit.periods());
            draws.iter_mut().zip(rows).for_each(|(draw, row)| draw[lane] = row as u32);
        }
        visit(&draws, first..count.min(first + C::LANES));
    }
}

/// Zero in the lanes where every cell is finite, and NaN in the others.
fn blemish<C: Cell>(cells: &[C]) -> C {
    let mut blemish = C::ZERO;
    vectorised!(|cpu: Cpu<C>| {
        let mut sum = cpu.splat(0.0);
        for cell in cells {
            sum += cpu.load(cell) * 0.0;
        }
        cpu.store(&mut blemish, sum);
    });
    blemish
}
