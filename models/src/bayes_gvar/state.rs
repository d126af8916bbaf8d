//! The state of a Markov chain, and where a chain starts.

use ndarray::{Array1, Array2, Axis, s};
use rand::RngExt;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use super::blocks::{in_blocks, zeros_by_block};
use super::design::Design;
use super::priors::Priors;
use super::shape::Shape;
use crate::random::Stream;
use crate::simd::{LANES, Lanes, StreamKey};
use crate::summary::variance;
use crate::volatility::Processes;

/// All that one sweep hands to the next: a checkpoint.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct State {
    /// Block × term.
    pub(super) coefficients: Vec<Vec<Lanes>>,
    /// The mean and variance of the units' coefficients: variable × term.
    pub(super) pooled: Array2<f64>,
    pub(super) spread: Array2<f64>,
    /// Block × factor, and zero in the padding.
    pub(super) loadings: Vec<Vec<Lanes>>,
    /// Factor × period.
    pub(super) factors: Array2<f64>,
    /// Those of the blocks' idiosyncratic errors, then those of the factors.
    pub(super) volatility: Vec<Processes>,
}

impl State {
    /// Random factors and volatility levels, so that chains start apart.
    pub fn start(design: &Design, priors: &Priors, random: &mut Stream) -> Self {
        let (shape, variances) = (&design.shape, variances_of_changes(design));
        // A factor that starts too small for the data's units is one that the likelihood ignores,
        // and it may not grow for thousands of sweeps. One that is too large shrinks at once.
        let mean = variances.sum() / shape.series() as f64;
        let of_factors = if mean > 0.0 { mean / priors.loading_variance } else { 1.0 };
        Self::with_variances(shape, priors, variances, of_factors, random)
    }

    /// A start whose volatilities scatter about the series' `variances` and that `of_factors`.
    pub(super) fn with_variances(
        shape: &Shape,
        priors: &Priors,
        variances: Array1<f64>,
        of_factors: f64,
        random: &mut Stream,
    ) -> Self {
        let mut variances = in_blocks(shape, &variances.insert_axis(Axis(1))).concat();
        variances.resize(shape.blocks() + shape.factors.div_ceil(LANES), Lanes::splat(of_factors));
        let key = StreamKey::draw(random);
        // Padding and straight lines have no variance to start from.
        let start = |(block, variance): (usize, &Lanes)| {
            let variance = Lanes(variance.0.map(|value| if value > 0.0 { value } else { 1.0 }));
            Processes::start(variance, shape.periods, key, block)
        };
        let terms = (shape.variables, shape.unit_terms());
        let regressors: Vec<_> = shape.unit_regressors().collect();
        let spread = |(variable, term): (usize, usize)| {
            priors.fixed_spread(variable, regressors[term]).map_or(1.0, |spread| spread * spread)
        };
        let normal = || of_factors.sqrt() * random.sample::<f64, _>(StandardNormal);
        Self {
            coefficients: zeros_by_block(shape, |terms| terms),
            pooled: Array2::zeros(terms),
            spread: Array2::from_shape_fn(terms, spread),
            loadings: zeros_by_block(shape, |_| shape.factors),
            factors: Array2::from_shape_simple_fn((shape.factors, shape.periods), normal),
            volatility: variances.iter().enumerate().map(start).collect(),
        }
    }
}

/// The variance of each stacked series' first difference.
pub(super) fn variances_of_changes(design: &Design) -> Array1<f64> {
    let changes = design.series.slice(s![.., design.shape.lags..]).diff(1, Axis(1));
    changes.map_axis(Axis(1), |row| variance(&row.to_vec()))
}
