//! Simulation from the model, written plainly, for the tests beside it.

mod dense;
mod posterior;

use ndarray::{Array1, Array2, Axis, s};
use rand::{RngExt, SeedableRng};
use rand_distr::Gamma;

use super::blocks::{in_blocks, in_rows, zeros_by_block};
use super::*;
use crate::random::Stream;
use crate::simd::{LANES, Lanes};
use crate::var::{Identification, Var};
use crate::volatility::geweke::{self, normal};
use crate::weights::Weights;

/// Tight, so that simulated data stay moderate.
const TIGHT: Priors = Priors {
    volatility: geweke::PRIORS,
    pooled_variance: 0.02,
    spread_shape: 5.0,
    spread_scale: 0.06,
    slope_spreads: Vec::new(),
    national_variance: 0.03,
    loading_variance: 0.1,
};

/// More units than lanes, blocks of unequal size, and periods that fill no whole register.
const AWKWARD: Shape = Shape {
    units: 11,
    variables: 3,
    national: 2,
    lags: 2,
    factors: 3,
    periods: 21,
    contemporaneous: false,
};
const EXTENDED: Shape = Shape { national: 3, contemporaneous: true, ..AWKWARD };

/// Unequal and not symmetric; the first unit has no neighbours.
fn weights(units: usize) -> Weights {
    Weights::proportional_to(units, |from, to| ((from * (to + 2)) % 5) as f64)
}

fn from_prior(shape: &Shape, priors: &Priors, random: &mut Stream) -> State {
    let mut normals = |size: (usize, usize), variance: f64| {
        Array2::from_shape_simple_fn(size, || variance.sqrt() * normal(random))
    };
    let pooled = normals((shape.variables, shape.unit_terms()), priors.pooled_variance);
    let mut loadings = normals((shape.series(), shape.factors), priors.loading_variance);
    loadings.slice_mut(s![..shape.same_date_terms(), ..]).fill(0.0);
    let gamma = Gamma::new(priors.spread_shape, 1.0).unwrap();
    let mut spread = pooled.map(|_| priors.spread_scale / random.sample(gamma));
    for &(variable, first) in &priors.slope_spreads {
        for slope in 0..2 * shape.variables * shape.lags {
            let lag = 1 + slope / shape.variables % shape.lags;
            spread[[variable, shape.shared_terms() + slope]] = (first / lag as f64).powi(2);
        }
    }
    let mut coefficients = zeros_by_block(shape, |terms| terms);
    for (series, (block, lane)) in shape.places().enumerate() {
        for (term, coefficient) in coefficients[block].iter_mut().enumerate() {
            let (mean, variance) = match series.checked_sub(shape.national) {
                None if term >= shape.national_terms() - shape.same_date_terms() + series => {
                    (0.0, 0.0)
                }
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

fn of_series(shape: &Shape, blocks: &[Vec<Lanes>], series: usize) -> Array1<f64> {
    let (block, lane) = place(shape, series);
    blocks[block].iter().map(|lanes| lanes.0[lane]).collect()
}

/// The VAR as X(t) = Σ G(j) X(t − j) + `solved` (`constant` + the equations' errors).
struct Stacked {
    constant: Array1<f64>,
    var: Var,
    solved: Array2<f64>,
}

impl Stacked {
    fn new(shape: &Shape, weights: &Weights, state: &State) -> Self {
        let Shape { units, variables, national, lags: p, .. } = *shape;
        let (count, weights, now) = (shape.series(), weights.to_dense(), shape.same_date_terms());
        let (mut constant, mut present) = (Array1::zeros(count), Array2::eye(count));
        let mut lags = vec![Array2::zeros((count, count)); p];
        for row in 0..count {
            let terms = of_series(shape, &state.coefficients, row);
            constant[row] = terms[0];
            let first = if row < national { terms.len() - now } else { 1 + national };
            (0..now).for_each(|column| present[[row, column]] -= terms[first + column]);
            for (lag, matrix) in lags.iter_mut().enumerate() {
                for column in (0..national).filter(|_| row < national || lag == 0) {
                    matrix[[row, column]] = terms[1 + lag * national + column];
                }
                for local in 0..units * variables {
                    let (other, term) = (local / variables, lag * variables + local % variables);
                    matrix[[row, national + local]] = if row < national {
                        terms[1 + national * p + term] / units as f64
                    } else {
                        let (unit, own) = ((row - national) / variables, 1 + national + now + term);
                        f64::from(unit == other) * terms[own]
                            + weights[[unit, other]] * terms[own + p * variables]
                    };
                }
            }
        }
        let (var, solved) = Var::from_structural(present.view(), &lags).unwrap();
        Self { constant, var, solved }
    }
}

/// New data, given the state and its factors, from fixed first dates. `floor` is the least variance
/// of every own error.
fn simulate(shape: &Shape, state: &State, floor: f64, random: &mut Stream) -> Design {
    let weights = weights(shape.units);
    let Stacked { constant, var, solved } = Stacked::new(shape, &weights, state);
    let common = in_rows(shape, &state.loadings).dot(&state.factors).reversed_axes();
    let own = |(period, row)| (variance(shape, state, row, period) + floor).sqrt() * normal(random);
    let innovations =
        (Array2::from_shape_fn(common.dim(), own) + common + constant).dot(&solved.t());
    let size = (shape.lags, shape.series());
    let first = Array2::from_shape_fn(size, |(date, row)| ((3 * row + date) as f64).sin());
    let series =
        ndarray::concatenate![Axis(0), first, var.simulate(first.view(), innovations.view())];
    Design::new(*shape, series.t().as_standard_layout().into_owned(), weights, Treatment::default())
}

/// Each national series and variable in units of its own, and each series from an origin of its own.
fn in_other_units(shape: &Shape, mut series: Series) -> Series {
    for (at, mut row) in series.outer_iter_mut().enumerate() {
        let scale = [30.0, 0.2, 4.0, 1.0, 0.05][shape.aggregate_of(Observable::Series(at)) % 5];
        row.mapv_inplace(|value| scale * (value + at as f64));
    }
    series
}

/// A shock of one standard deviation to a national series that is ordered first.
fn plain_shock(series: usize, of: &[usize], horizon: usize) -> Shock {
    Shock {
        block: vec![Observable::Series(series)],
        identification: Identification::Ordered(0),
        shocked: 0,
        impact: None,
        from_residuals: false,
        of: of.to_vec(),
        horizon,
    }
}

fn streams(count: usize) -> Vec<Stream> {
    (100..).take(count).map(seeded).collect()
}

fn seeded(seed: u64) -> Stream {
    Stream::seed_from_u64(seed)
}

fn record(design: &Design, state: &State, totals: &mut Totals) -> (Draw, FactorDraw) {
    Sampler::new(design, &TIGHT, state.clone()).record(totals).unwrap()
}
