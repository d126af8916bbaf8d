//! Kilian's (1998) correction of the bias of least squares, which understates persistence.

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use super::bootstrap::{bootstrap_less_bias, mean_coefficients};
use super::equations::Equations;
use super::fit::Fit;
use super::question::Question;
use crate::linalg;
use crate::random::Seed;

/// The replicates that measure the bias.
pub const BIAS_REPLICATES: u64 = 1000;
/// Their streams lie beyond those of any job's own replicates.
const FIRST_STREAM: u64 = 1 << 63;

/// A model with as much of its bias removed as leaves it stable.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Corrected {
    /// With the corrected slopes and rescaled residuals.
    pub fit: Fit,
    /// The share of the bias that was removed, from 0 to 1.
    pub share: f64,
    /// What was subtracted from the coefficients of each unit, and last from the national VAR's.
    pub(super) removed: Vec<Array2<f64>>,
}

impl Corrected {
    pub fn new(fit: &Fit, seed: Seed) -> Result<Self, linalg::Error> {
        let mut rescaled = fit.clone();
        for equations in rescaled.blocks_mut() {
            equations.residuals *= equations.inflation();
        }
        let less = |bias: &[Array2<f64>], share: f64| {
            let removed: Vec<_> = bias.iter().map(|bias| bias * share).collect();
            let mut fit = rescaled.clone();
            fit.blocks_mut().zip(&removed).for_each(|(block, bias)| block.coefficients -= bias);
            Self { fit, share, removed }
        };
        let none: Vec<_> =
            fit.blocks().map(|block| Array2::zeros(block.coefficients.dim())).collect();
        if !fit.is_stable()? {
            return Ok(less(&none, 0.0));
        }
        let streams = FIRST_STREAM..FIRST_STREAM + BIAS_REPLICATES;
        let Some(means) = mean_coefficients(&rescaled, seed, streams) else {
            return Ok(less(&none, 0.0));
        };
        let bias: Vec<_> = fit.blocks().zip(means).map(|(block, mean)| bias(block, mean)).collect();
        for percent in (1..=100).rev() {
            let corrected = less(&bias, f64::from(percent) / 100.0);
            if corrected.fit.is_stable()? {
                return Ok(corrected);
            }
        }
        Ok(less(&none, 0.0))
    }

    /// As [`bootstrap`](super::bootstrap()), for responses and spillovers. Each replicate is drawn
    /// from the corrected model, and its own fit gets the same correction.
    pub fn bootstrap(
        &self,
        questions: &[Question],
        seed: Seed,
        replicates: std::ops::Range<u64>,
    ) -> Array2<f64> {
        assert!(!questions.iter().any(Question::is_forecast));
        bootstrap_less_bias(&self.fit, Some(&self.removed), questions, seed, replicates)
    }
}

/// The bias of the slopes, with the change of intercepts that keeps each equation through the
/// sample means.
fn bias(equations: &Equations, mean: Array2<f64>) -> Array2<f64> {
    let mut bias = mean - &equations.coefficients;
    let shift: Array1<f64> = -equations.means.dot(&bias.slice(ndarray::s![1.., ..]));
    bias.row_mut(0).assign(&shift);
    bias
}
