//! Measures of a whole fit.

use std::f64::consts::TAU;

use super::fit::{Fit, Quality};
use super::kernels::{dot, sum, sum_of, sum_of_squares};

/// One that does not apply to the estimator, or is not defined, is NaN.
#[derive(Clone, Copy, Debug)]
pub struct Statistics {
    pub outcome_mean: f64,
    /// The squared, unweighted correlation of the outcome and its fitted value.
    pub r2_correlation: f64,
    pub rmse: f64,
    pub r2_adjusted: f64,
    pub log_likelihood: f64,
    pub aic: f64,
    pub bic: f64,
    /// McFadden's.
    pub r2_pseudo: f64,
}

impl Fit {
    pub fn statistics(&self, has_intercept: bool) -> Statistics {
        let (residuals, total_weight) = (self.sorted_residuals(), sum(&self.weights));
        let rows = self.rows.used as f64;
        let parameters = (self.equation.rank() + self.effect_parameters(&[])) as f64;
        let (rmse, r2_adjusted, log_likelihood, r2_pseudo) = match self.quality {
            Quality::LeastSquares { r2, .. } => {
                let variance = sum_of_squares(residuals, &self.weights) / total_weight;
                let has_constant = has_intercept || !self.design.sorted.factors.is_empty();
                let penalty = (rows - f64::from(has_constant)) / (rows - parameters);
                let adjusted =
                    r2.filter(|_| rows > parameters).map(|r2| 1.0 - (1.0 - r2) * penalty);
                let log_likelihood = (self.first_stages.is_none() && variance > 0.0)
                    .then(|| -rows / 2.0 * (1.0 + (TAU * variance).ln()));
                let known = |value: Option<f64>| value.unwrap_or(f64::NAN);
                (variance.sqrt(), known(adjusted), known(log_likelihood), f64::NAN)
            }
            Quality::Likelihood { log_likelihood, null_log_likelihood, .. } => {
                (f64::NAN, f64::NAN, log_likelihood, 1.0 - log_likelihood / null_log_likelihood)
            }
        };
        Statistics {
            outcome_mean: dot(&self.observed, &self.weights) / total_weight,
            r2_correlation: squared_correlation(&self.observed, residuals),
            rmse,
            r2_adjusted,
            log_likelihood,
            aic: 2.0 * parameters - 2.0 * log_likelihood,
            bic: parameters * rows.ln() - 2.0 * log_likelihood,
            r2_pseudo,
        }
    }
}

/// Of `observed` and `observed` − `residuals`. NaN if either is constant but for rounding.
fn squared_correlation(observed: &[f64], residuals: &[f64]) -> f64 {
    let [mean, bias] = [observed, residuals].map(|values| sum(values) / values.len() as f64);
    let fitted = move |y: f64, e: f64| (y - mean) - (e - bias);
    let of_observed = sum_of(observed, observed, observed, |y, _, _| (y - mean).powi(2));
    let of_fitted = sum_of(observed, residuals, residuals, |y, e, _| fitted(y, e).powi(2));
    let shared = sum_of(observed, residuals, residuals, |y, e, _| (y - mean) * fitted(y, e));
    let varies = observed.iter().any(|&y| y != observed[0]) && of_fitted > 1e-20 * of_observed;
    if varies { (shared / of_observed) * (shared / of_fitted) } else { f64::NAN }
}
