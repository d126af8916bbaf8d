//! Makes the priors and the floor on volatility relative to each series' usual surprise, so that no
//! answer depends on the series' units or origins.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};
use serde::Serialize;

use super::projection::Span;
use super::shape::Shape;
use crate::summary::quantile;

/// The settings that depend on the series' usual surprises.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Treatment {
    /// Whether the sampler sees centred and scaled series.
    pub standardise: bool,
    /// The least standard deviation of a series' own error, as a share of its usual surprise.
    pub volatility_floor: f64,
}

impl Treatment {
    pub fn needs_surprises(&self) -> bool {
        self.standardise || self.volatility_floor > 0.0
    }
}

/// The sampler sees each stacked series less its centre, over its scale.
pub struct Scaling {
    pub centres: Array1<f64>,
    pub scales: Array1<f64>,
    /// The least variance of each series' own error, on the sampler's scale.
    pub(super) floors: Array1<f64>,
}

impl Scaling {
    /// `series` runs over stacked series and dates. If the treatment needs their usual surprises,
    /// none of those may be zero.
    pub fn new(shape: &Shape, series: ArrayView2<f64>, treatment: Treatment) -> Self {
        let zeros = Array1::zeros(series.nrows());
        let mut scaling = Self { centres: zeros.clone(), scales: &zeros + 1.0, floors: zeros };
        if !treatment.needs_surprises() {
            return scaling;
        }
        let surprises = series.map_axis(Axis(1), |row| usual_surprise(row, shape.lags));
        if treatment.standardise {
            scaling.centres = series.sum_axis(Axis(1)) / series.ncols() as f64;
            scaling.scales.assign(&surprises);
            // All units share a variable's scale, so that its means and its pooling keep their sense.
            for variable in 0..shape.variables {
                let units = s![shape.stacked(0, variable)..;shape.variables];
                let median = quantile(&mut surprises.slice(units).to_vec(), 0.5);
                scaling.scales.slice_mut(units).fill(median);
            }
        }
        scaling.floors = (surprises * treatment.volatility_floor / &scaling.scales).pow2();
        scaling
    }

    pub(super) fn apply(&self, series: Array2<f64>) -> Array2<f64> {
        let [centres, scales] =
            [&self.centres, &self.scales].map(|x| x.view().insert_axis(Axis(1)));
        (series - centres) / scales
    }

    /// What the change of scale adds to one date's deviance.
    pub(super) fn deviance_per_period(&self) -> f64 {
        2.0 * self.scales.iter().copied().map(libm::log).sum::<f64>()
    }
}

/// The root mean square residual of a series on an intercept and its own lags. The series is finite
/// and not constant.
pub fn usual_surprise(series: ArrayView1<f64>, lags: usize) -> f64 {
    isard_stop::check();
    let spread = series.std(0.0);
    let scores = (&series - series.sum() / series.len() as f64) / spread;
    let ones = Array1::ones(series.len() - lags);
    let lagged = (1..=lags).map(|lag| scores.slice(s![lags - lag..series.len() - lag]));
    let left = Span::of(lagged.chain([ones.view()])).residuals(scores.slice(s![lags..]));
    spread * (left.dot(&left) / left.len() as f64).sqrt()
}
