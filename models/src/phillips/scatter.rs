//! Binned scatter plots of the variation that identifies the slope ψ.

use serde::{Deserialize, Serialize};

use super::Design;
use super::fitting::{Error, only};
use super::sample::Sample;

/// Means of (x, y) in bins of x with equal counts. Every series is net of the effects and of the
/// lagged relative price.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scatters {
    pub inflation_on_slack: Vec<[f64; 2]>,
    pub inflation_on_instrument: Vec<[f64; 2]>,
    pub slack_on_instrument: Vec<[f64; 2]>,
}

impl Design {
    pub fn scatters(&self, bins: usize) -> Result<Scatters, Error> {
        let Sample { keys, instruments, outcome, lagged_slack, effects, .. } = &self.sample;
        let net = |values: &[f64]| -> Result<Vec<f64>, Error> {
            let values = only(values, |row| !(outcome[row] + lagged_slack[row]).is_nan());
            let residuals = keys.model(values, &instruments[1..], *effects).ols()?.residuals();
            Ok(residuals.into_iter().filter(|value| !value.is_nan()).collect())
        };
        let inflation: Vec<_> = net(outcome)?.iter().map(|value| -value).collect();
        let (slack, instrument) = (net(lagged_slack)?, net(&instruments[0])?);
        Ok(Scatters {
            inflation_on_slack: binned(&slack, &inflation, bins),
            inflation_on_instrument: binned(&instrument, &inflation, bins),
            slack_on_instrument: binned(&instrument, &slack, bins),
        })
    }
}

fn binned(x: &[f64], y: &[f64], bins: usize) -> Vec<[f64; 2]> {
    let mut rows: Vec<_> = (0..x.len()).collect();
    rows.sort_by(|&a, &b| x[a].total_cmp(&x[b]));
    let bins = bins.min(rows.len());
    let means = |bin: usize| {
        let rows = &rows[bin * rows.len() / bins..(bin + 1) * rows.len() / bins];
        [x, y].map(|values| rows.iter().map(|&row| values[row]).sum::<f64>() / rows.len() as f64)
    };
    (0..bins).map(means).collect()
}
