//! Simulation from the model, written plainly, for the tests beside it.

mod dense;
mod posterior;

use ndarray::{Array1, Array2, Axis};
use rand::{RngExt, SeedableRng};
use rand_distr::Gamma;

use super::blocks::{in_blocks, in_rows, zeros_by_block};
use super::*;
use crate::random::Stream;
use crate::simd::LANES;
use crate::volatility::geweke::{self, normal};
use crate::weights::Weights;

/// Tight, so that simulated data stay moderate.
const TIGHT: Priors = Priors {
    volatility: geweke::PRIORS,
    pooled_variance: 0.02,
    spread_shape: 5.0,
    spread_scale: 0.06,
    national_variance: 0.03,
    loading_variance: 0.1,
};

/// More units than lanes, blocks of unequal size, and periods that fill no whole register.
const AWKWARD: Shape =
    Shape { units: 11, variables: 3, national: 2, lags: 2, factors: 3, periods: 21 };

/// Unequal and not symmetric; the first unit has no neighbours.
fn weights(units: usize) -> Weights {
    Weights::proportional_to(units, |from, to| ((from * (to + 2)) % 5) as f64)
}

fn from_prior(shape: &Shape, priors: &Priors, random: &mut Stream) -> State {
    let mut normals = |size: (usize, usize), variance: f64| {
        Array2::from_shape_simple_fn(size, || variance.sqrt() * normal(random))
    };
    let pooled = normals((shape.variables, shape.unit_terms()), priors.pooled_variance);
    let loadings = normals((shape.series(), shape.factors), priors.loading_variance);
    let gamma = Gamma::new(priors.spread_shape, 1.0).unwrap();
    let spread = pooled.map(|_| priors.spread_scale / random.sample(gamma));
    let mut coefficients = zeros_by_block(shape, |terms| terms);
    for (series, (block, lane)) in shape.places().enumerate() {
        for (term, coefficient) in coefficients[block].iter_mut().enumerate() {
            let (mean, variance) = match series.checked_sub(shape.national) {
                None => (0.0, priors.national_variance),
                Some(local) => {
                    let at = [local % shape.variables, term];
                    (pooled[at], spread[at])
                }
            };
            coefficient.0[lane] = mean + variance.sqrt() * normal(random);
        }
    }
    let volatility = (0..shape.blocks() + shape.factors.div_ceil(LANES))
        .map(|_| geweke::from_prior(&priors.volatility, shape.periods, random))
        .collect();
    let (loadings, factors) = (in_blocks(shape, &loadings), Array2::zeros((0, 0)));
    let mut state = State { coefficients, pooled, spread, loadings, factors, volatility };
    state.factors = Array2::from_shape_fn((shape.factors, shape.periods), |(factor, period)| {
        variance(shape, &state, shape.series() + factor, period).sqrt() * normal(random)
    });
    state
}

/// The block and lane of a stacked series or, counting on from those, of a factor.
fn place(shape: &Shape, process: usize) -> (usize, usize) {
    match process.checked_sub(shape.series()) {
        None => shape.places().nth(process).unwrap(),
        Some(factor) => (shape.blocks() + factor / LANES, factor % LANES),
    }
}

fn variance(shape: &Shape, state: &State, process: usize, period: usize) -> f64 {
    let (block, lane) = place(shape, process);
    state.volatility[block].path[period + 1].0[lane].exp()
}

fn of_series(shape: &Shape, blocks: &[Vec<crate::simd::Lanes>], series: usize) -> Array1<f64> {
    let (block, lane) = place(shape, series);
    blocks[block].iter().map(|lanes| lanes.0[lane]).collect()
}

/// The VAR in the form X(t) = constant + Σ G(j) X(t − j) + ε(t).
struct Stacked {
    constant: Array1<f64>,
    lags: Vec<Array2<f64>>,
}

impl Stacked {
    fn new(shape: &Shape, weights: &Weights, state: &State) -> Self {
        let Shape { units, variables, national, lags: p, .. } = *shape;
        let (count, weights) = (shape.series(), weights.to_dense());
        let mut stacked =
            Self { constant: Array1::zeros(count), lags: vec![Array2::zeros((count, count)); p] };
        for row in 0..count {
            let terms = of_series(shape, &state.coefficients, row);
            stacked.constant[row] = terms[0];
            for (lag, matrix) in stacked.lags.iter_mut().enumerate() {
                for column in (0..national).filter(|_| row < national || lag == 0) {
                    matrix[[row, column]] = terms[1 + lag * national + column];
                }
                for local in 0..units * variables {
                    let (other, term) = (local / variables, lag * variables + local % variables);
                    matrix[[row, national + local]] = if row < national {
                        terms[1 + national * p + term] / units as f64
                    } else {
                        let unit = (row - national) / variables;
                        f64::from(unit == other) * terms[1 + national + term]
                            + weights[[unit, other]] * terms[1 + national + p * variables + term]
                    };
                }
            }
        }
        stacked
    }

    fn fitted(&self, series: &Series, date: usize) -> Array1<f64> {
        let add = |sum, (lag, matrix): (usize, &Array2<f64>)| {
            sum + matrix.dot(&series.column(date - 1 - lag))
        };
        self.lags.iter().enumerate().fold(self.constant.clone(), add)
    }
}

/// New data, given the state and its factors, from fixed first dates.
fn simulate(shape: &Shape, state: &State, random: &mut Stream) -> Design {
    let weights = weights(shape.units);
    let stacked = Stacked::new(shape, &weights, state);
    let common = in_rows(shape, &state.loadings).dot(&state.factors);
    let size = (shape.series(), shape.lags + shape.periods);
    let mut series = Array2::from_shape_fn(size, |(row, date)| ((3 * row + date) as f64).sin());
    for (period, common) in common.axis_iter(Axis(1)).enumerate() {
        let own = |row| variance(shape, state, row, period).sqrt() * normal(random);
        let values = stacked.fitted(&series, shape.lags + period)
            + common
            + Array1::from_shape_fn(size.0, own);
        series.column_mut(shape.lags + period).assign(&values);
    }
    Design::new(*shape, series, weights)
}

fn seeded(seed: u64) -> Stream {
    Stream::seed_from_u64(seed)
}

fn record(design: &Design, state: &State, totals: &mut Totals) -> (Draw, FactorDraw) {
    Sampler::new(design, TIGHT, state.clone()).record(totals).unwrap()
}
