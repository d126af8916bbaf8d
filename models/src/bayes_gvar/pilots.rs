//! Short runs from several starts, of which a chain continues the best.
//!
//! With few factors the posterior has a mode for each choice of the variables that they follow, and
//! a chain stays in the one that it finds. Each pilot starts in one of them.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::blocks::in_blocks;
use super::design::Design;
use super::priors::Priors;
use super::projection::{Span, principal_directions};
use super::sampler::{Breakdown, Sampler};
use super::shape::Shape;
use super::state::{State, variances_of_changes};
use crate::random::Stream;

/// A pilot's deviance is the mean over the second half of these.
pub const PILOT_SWEEPS: usize = 200;
/// A variance below this share of the one that it came from is only rounding.
const NEGLIGIBLE: f64 = 1e-16;

/// Each way to share the factors among the variables as evenly as can be. A start lists the
/// variable that each factor follows, in increasing order.
pub fn pilot_starts(shape: &Shape) -> impl Iterator<Item = Vec<usize>> + use<> {
    let Shape { variables, factors, .. } = *shape;
    let (each, extra) = (factors / variables, factors % variables);
    let next_combination = move |chosen: &Vec<usize>| {
        let moved = (0..extra).rfind(|&at| chosen[at] + extra - at < variables)?;
        Some(chosen[..moved].iter().copied().chain(chosen[moved] + 1..).take(extra).collect())
    };
    std::iter::successors(Some((0..extra).collect()), next_combination).map(move |mut start| {
        start.extend((0..variables).cycle().take(each * variables));
        start.sort_unstable();
        start
    })
}

/// The last state and the mean deviance of a pilot. `random` gives the stream of each sweep, and
/// at 0 that of the start. A failure comes with its sweep.
pub fn run_pilot(
    design: &Design,
    priors: &Priors,
    start: &[usize],
    random: impl Fn(usize) -> Stream,
) -> Result<(State, f64), (Breakdown, usize)> {
    let state = principal_start(design, priors, start, &mut random(0));
    let (mut sampler, mut total) = (Sampler::new(design, priors, state), 0.0);
    for sweep in 1..=PILOT_SWEEPS {
        sampler.sweep(&mut random(sweep)).map_err(|breakdown| (breakdown, sweep))?;
        if sweep > PILOT_SWEEPS / 2 {
            total += sampler.deviance().map_err(|breakdown| (breakdown, sweep))?;
        }
    }
    Ok((sampler.into_state(), total / (PILOT_SWEEPS / 2) as f64))
}

/// A state whose factors are principal components of their variables' least-squares residuals.
pub(super) fn principal_start(
    design: &Design,
    priors: &Priors,
    start: &[usize],
    random: &mut Stream,
) -> State {
    let (shape, mut variances) = (&design.shape, variances_of_changes(design));
    let errors = least_squares_errors(design);
    let mut factors = Array2::zeros((0, shape.periods));
    for same in start.chunk_by(|a, b| a == b) {
        let of_variable = errors.slice(s![shape.stacked(0, same[0])..;shape.variables, ..]);
        let components = principal_components(of_variable, same.len());
        factors.append(Axis(0), components.view()).expect("the periods agree");
    }
    let (mut loadings, mut left) = (Array2::zeros((shape.series(), start.len())), errors.clone());
    for (factor, path) in factors.outer_iter().enumerate() {
        // Frisch and Waugh: a slope is that on what the other regressors leave of its own.
        let others = (0..start.len()).filter(|&other| other != factor);
        let others = Span::of(others.map(|other| factors.row(other)));
        let Some(own) = others.new_direction(path) else { continue };
        for (series, errors) in errors.outer_iter().enumerate() {
            loadings[[series, factor]] = errors.dot(&own) / path.dot(&own);
            left.row_mut(series).scaled_add(-loadings[[series, factor]], &path);
        }
    }
    let left = left.var_axis(Axis(1), 0.0);
    // National series, and those that are fitted exactly, keep the usual start.
    variances.zip_mut_with(&left, |usual, &left| {
        *usual = if left > NEGLIGIBLE * *usual { left } else { *usual };
    });
    let state = State::with_variances(shape, priors, variances, 1.0, random);
    State { loadings: in_blocks(shape, &loadings), factors, ..state }
}

/// Stacked series × period. The rows of national series, and of exact fits, are zero.
fn least_squares_errors(design: &Design) -> Array2<f64> {
    let shape = &design.shape;
    let mut errors = Array2::zeros((shape.series(), shape.periods));
    for (unit, regressors) in design.regressors_by_unit().enumerate() {
        let regressors = Span::of(regressors.columns());
        for series in (0..shape.variables).map(|variable| shape.stacked(unit, variable)) {
            let outcome = design.lag_of(series, 0);
            let left = regressors.residuals(outcome);
            if left.var(0.0) > NEGLIGIBLE * outcome.var(0.0) {
                errors.row_mut(series).assign(&left);
            }
        }
    }
    errors
}

/// The leading components of the standardised rows, each a row of mean square 1. Those beyond the
/// rows' rank are zero.
fn principal_components(rows: ArrayView2<f64>, count: usize) -> Array2<f64> {
    let spreads =
        rows.std_axis(Axis(1), 0.0).mapv(|spread| if spread > 0.0 { spread } else { 1.0 });
    let scores = &rows / &spreads.insert_axis(Axis(1));
    principal_directions(scores.view(), count) * (rows.ncols() as f64).sqrt()
}
