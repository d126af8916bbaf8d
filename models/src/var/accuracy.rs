//! Simple forecasts to beat, and the test of whether a model beats them.

use ndarray::{Array2, ArrayView2, s};

use crate::regression::Distribution;
use crate::summary::mean;

/// Each series' last value, for each of `steps` dates. `history` runs over dates and series.
pub fn random_walk(history: ArrayView2<f64>, steps: usize) -> Array2<f64> {
    let last = history.row(history.nrows() - 1);
    Array2::from_shape_fn((steps, history.ncols()), |(_, series)| last[series])
}

/// Each series' forecasts from its regression on a constant and its first lag.
pub fn autoregression(history: ArrayView2<f64>, steps: usize) -> Array2<f64> {
    let mut forecasts = Array2::zeros((steps, history.ncols()));
    for (series, mut forecasts) in history.columns().into_iter().zip(forecasts.columns_mut()) {
        let (past, present) = (series.slice(s![..-1]), series.slice(s![1..]));
        let [past_mean, present_mean] = [past, present].map(|part| part.sum() / part.len() as f64);
        let centred = &past - past_mean;
        let squares = centred.dot(&centred);
        // A series that has stood still says nothing of its slope.
        let slope =
            if squares > 0.0 { centred.dot(&(&present - present_mean)) / squares } else { 0.0 };
        let mut value = series[series.len() - 1];
        for forecast in &mut forecasts {
            value = present_mean + slope * (value - past_mean);
            *forecast = value;
        }
    }
    forecasts
}

/// A model's forecasts at one horizon, beside a benchmark's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Accuracy {
    /// The number of forecasts.
    pub count: usize,
    pub rmse: f64,
    pub rmse_benchmark: f64,
    /// Diebold and Mariano's statistic, with the factor of Harvey, Leybourne and Newbold. Negative
    /// values favour the model. NaN unless the forecasts outnumber the horizon and the losses differ.
    pub diebold_mariano: f64,
    /// Two-sided, from Student's t.
    pub p_value: f64,
}

impl Accuracy {
    /// From the squared errors at consecutive origins. `horizon` is 1 for the next date.
    pub fn of(model: &[f64], benchmark: &[f64], horizon: usize) -> Self {
        assert_eq!(model.len(), benchmark.len());
        let gaps: Vec<f64> = model.iter().zip(benchmark).map(|(own, other)| own - other).collect();
        let (count, steps, mean_gap) = (gaps.len() as f64, horizon as f64, mean(&gaps));
        let autocovariance = |lag: usize| {
            let pairs = gaps.iter().zip(gaps.iter().skip(lag));
            pairs.map(|(early, late)| (early - mean_gap) * (late - mean_gap)).sum::<f64>() / count
        };
        // Errors up to `horizon` − 1 origins apart share shocks. Bartlett's weights keep this positive.
        let overlap = (1..horizon).map(|lag| (1.0 - lag as f64 / steps) * autocovariance(lag));
        let variance = autocovariance(0) + 2.0 * overlap.sum::<f64>();
        let factor = (count + 1.0 - 2.0 * steps + steps * (steps - 1.0) / count) / count;
        let is_defined = gaps.len() > horizon && variance > 0.0;
        let statistic =
            if is_defined { mean_gap * (factor * count / variance).sqrt() } else { f64::NAN };
        Self {
            count: gaps.len(),
            rmse: mean(model).sqrt(),
            rmse_benchmark: mean(benchmark).sqrt(),
            diebold_mariano: statistic,
            p_value: Distribution::Student(gaps.len().saturating_sub(1)).p_value(statistic),
        }
    }
}
